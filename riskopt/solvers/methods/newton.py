"""Smooth measures of the scenarios under linear constraints, by SQP.

A conic solver needs a variable for every scenario. This works in the model's own variables alone.
"""

from __future__ import annotations

import numpy as np

from riskopt.solvers.kernels.sqp import SQP, Pieces, Relaxed, smooth_function
from riskopt.solvers.kernels.sqp.objectives import Fraction, Objective, on_columns
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.presolve.bridges import least_as_epigraph
from riskopt.solvers.tolerances import NEWTON_GAP
from riskopt.solvers.verdict.candidate import Candidate, Find
from riskopt.terms.forms import Least, Quotient, Smooth, leaves

_MOST_COLUMNS = 1200


def _has_many_cones(form: object) -> bool:
    if isinstance(form, Quotient):
        return _has_many_cones(form.bottom)
    if not isinstance(form, Smooth):
        return isinstance(form, Least)
    return any(isinstance(leaf, Smooth) and leaf.cone_a_row for _, leaf in leaves(form))


class Newton(Method):
    """A smooth convex objective, the highest least of smooth concave ones, or a ratio."""

    def accepts(self, task: Task) -> bool:
        if not task.direct or task.standard.size > _MOST_COLUMNS or not task.standard.is_polyhedral:
            return False
        forms = [part.form for part in task.standard.parts]
        known = all(isinstance(form, Smooth) for form in forms) or len(forms) == 1
        return known and any(map(_has_many_cones, forms)) and task.structure.one_optimum

    def route(self, task: Task) -> Route:
        return Route("direct", "newton", "Newton's method, with an active-set method for each step")

    def run(self, task: Task, find: Find) -> Candidate | None:
        smooth = least_as_epigraph(task.standard)
        standard, assets = smooth.standard, task.program.size
        if (standard.lower > standard.upper).any():
            return None
        objective = Objective(smooth_function(standard, 0), standard.size)
        ratios = list(standard.of_kind(Quotient))
        for _, c, ratio in ratios:
            reward = on_columns(ratio.top, slice(0, assets), standard.size)
            risk = on_columns(ratio.bottom, slice(0, assets), standard.size)
            objective = Fraction(-c, reward, risk, standard.constant[0], 0.0, standard.size)
        sqp, box = SQP.of(standard, objective, task.options), Pieces.box_of(standard)
        x = np.append(np.full(assets, 1 / assets), np.zeros(standard.size - assets))
        if standard.size > task.standard.size:  # the epigraph starts on its highest function
            x[-1] = max(
                smooth_function(standard, j).value(x) for j in range(1, len(standard.linear))
            )
        y = np.ones(len(standard.linear) - 1) / max(len(standard.linear) - 1, 1)
        found = sqp.solve(box, Relaxed(-np.inf, x, y=y), gap=NEWTON_GAP)
        if found.w is None or any(ratio.top.value(found.w[:assets]) <= 0 for *_, ratio in ratios):
            return None
        return task.lowered.candidate(smooth.undo(sqp.result(found, box, standard)), "newton")
