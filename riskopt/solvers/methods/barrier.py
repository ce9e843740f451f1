"""Variances with a logarithmic barrier.

Cross-validating a penalised risk parity solves some eighty of these, and a conic solver takes ten
times as long.
"""

from __future__ import annotations

import numpy as np

from riskopt.solvers.kernels import barrier
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.standard import Result
from riskopt.solvers.tolerances import WELL_INSIDE
from riskopt.solvers.verdict.candidate import Candidate, Find
from riskopt.terms.barrier import LogSum
from riskopt.terms.forms import Quadratic


class Barrier(Method):
    """The optimum under the budget alone, if it meets the other rows too."""

    first_try = True

    def accepts(self, task: Task) -> bool:
        budget = task.program.budget
        if not task.direct or budget is None or budget.bound[0] < 0 or task.program.variables:
            return False
        standard = task.standard
        logs, squares = list(standard.of_kind(LogSum)), list(standard.of_kind(Quadratic))
        plain = standard.is_polyhedral and standard.consists_of(LogSum, Quadratic)
        centred = not (standard.linear.any() or any(np.any(form.centre) for *_, form in squares))
        return bool(
            plain and centred and squares and len(logs) == 1 and logs[0][2].coefficients.all()
        )

    def route(self, task: Task) -> Route:
        return Route("direct", "newton", "Newton's method on the barrier")

    def run(self, task: Task, find: Find) -> Candidate | None:
        program, standard = task.program, task.standard
        budget = next(place for place in task.lowered.rows if place.row is program.budget)
        matrix = sum(
            c * form.factor * form.risk.matrix for _, c, form in standard.of_kind(Quadratic)
        )
        _, c, logs = next(standard.of_kind(LogSum))
        found = barrier.solve(np.asarray(matrix), c * logs.coefficients, budget.row.bound[0])
        if found is None or program.violation(found[0]) > WELL_INSIDE:
            return None
        w, y = found[0], np.zeros(len(standard.row_lower))
        y[budget.indices] = found[1] / budget.factors
        value = program.direction * program.value(w) / program.scale
        gradient = 2 * matrix @ w - c * logs.coefficients / w
        evidence = standard.conditions(w, np.array([value]), gradient[None], y)
        return task.lowered.candidate(Result(w, 0 * w, y, np.ones(1), (evidence,)), "newton")
