"""Linear programs of tail measures, drawdowns and costs, with scenarios added as they matter."""

from __future__ import annotations

import numpy as np

from riskopt.errors import UnboundedError
from riskopt.solvers.kernels import scenario_lp
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.presolve import ratio
from riskopt.solvers.presolve.bridges import breakpoints_as_rows
from riskopt.solvers.verdict.candidate import Candidate, Find
from riskopt.terms.scenario_forms import MeanDifference, Tail

_MOST_SHORT = 100  # assets; cutting planes slow down with each weight that no bound holds at zero


class ScenarioGeneration(Method):
    """Tail measures, drawdowns, turnover and linear costs: summed, capped, or in a ratio."""

    def accepts(self, task: Task) -> bool:
        if not task.direct:
            return False
        transformed = ratio.homogenised(task.structure)
        standard = task.standard if transformed is None else transformed.standard
        shorts = np.count_nonzero(task.standard.lower[: standard.assets] < 0)
        if shorts > _MOST_SHORT and any(standard.of_kind(MeanDifference)):
            return False
        is_plain_lp = task.standard.is_polyhedral and not task.standard.parts
        return standard.consists_of(Tail, MeanDifference) and not is_plain_lp

    def route(self, task: Task) -> Route:
        text = "the simplex method, with scenarios added as they matter"
        if next(task.standard.of_kind(MeanDifference), None):
            text = "the simplex method, with cutting planes"
        first = "the ratio transform, then " * task.structure.is_ratio
        return Route("direct", "highs", first + text)

    def run(self, task: Task, find: Find) -> Candidate | None:
        options = task.options
        if (transformed := ratio.homogenised(task.structure)) is None:
            flat = breakpoints_as_rows(task.standard)
            found = scenario_lp.solve(flat.standard, options, options.hints)
            return found and task.lowered.candidate(flat.undo(found), "highs")
        found = scenario_lp.solve(transformed.standard, options, options.hints)
        try:
            return found and transformed.candidate(task.structure, found, "highs")
        except UnboundedError:
            return None  # a vertex cannot tell a tie from a ratio with no highest value
