"""A minimum on ENB with nothing else on the weights, which has an exact convex form."""

from __future__ import annotations

from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.presolve.exact_bets import recognise
from riskopt.solvers.verdict.candidate import Candidate, Find
from riskopt.solvers.verdict.evidence import Stated


class ExactForm(Method):
    def accepts(self, task: Task) -> bool:
        return task.direct and recognise(task.structure) is not None

    def route(self, task: Task) -> Route:
        exact = recognise(task.structure)
        solver = "closed form" if exact and exact.at_parity else "exact convex form"
        return Route("direct", solver, "the exact convex form of ENB")

    def run(self, task: Task, find: Find) -> Candidate | None:
        exact, program = recognise(task.structure), task.program
        if exact is None or (w := exact.weights()) is None:
            return None
        optimum = Stated(program.direction * program.value(w))
        return Candidate(w, "direct", self.route(task).solver, (optimum,), duals=exact.duals(w))
