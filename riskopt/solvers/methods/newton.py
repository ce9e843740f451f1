"""Smooth measures of the scenarios under linear constraints, by SQP.

A conic solver needs a variable for every scenario. This works in the model's own variables alone.
"""

from __future__ import annotations

import numpy as np

from riskopt.solvers.kernels.sqp import SQP, Pieces, Relaxed, smooth_function
from riskopt.solvers.kernels.sqp.objectives import Fraction, Objective, on_columns
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.options import Options
from riskopt.solvers.presolve.bridges import least_as_epigraph
from riskopt.solvers.program.affine import WEIGHTS
from riskopt.solvers.standard import Result, Standard
from riskopt.solvers.tolerances import NEAR_ONE, NEWTON_GAP
from riskopt.solvers.verdict.candidate import Candidate, Find
from riskopt.terms.forms import Least, Quotient, Smooth, leaves
from riskopt.values import Array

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
        standard, assets = task.standard, task.program.size
        if (standard.lower > standard.upper).any():
            return None
        x = np.append(np.full(assets, 1 / assets), np.zeros(standard.size - assets))
        solve = _maximin if any(standard.of_kind(Least)) else _smooth
        found = solve(standard, x, task.options)
        return found and task.lowered.candidate(found, "newton")


def _smooth(standard: Standard, x: Array, options: Options) -> Result | None:
    objective, weights = (
        Objective(smooth_function(standard, 0), standard.size),
        standard.blocks[WEIGHTS],
    )
    ratios = list(standard.of_kind(Quotient))
    for _, c, ratio in ratios:
        reward, risk = (on_columns(f, weights, standard.size) for f in (ratio.top, ratio.bottom))
        objective = Fraction(-c, reward, risk, standard.constant[0], 0.0, standard.size)
    sqp, box = SQP.of(standard, objective, options), Pieces.box_of(standard)
    y = np.ones(len(standard.linear) - 1) / max(len(standard.linear) - 1, 1)
    found = sqp.solve(box, Relaxed(-np.inf, x, y=y), gap=NEWTON_GAP)
    if found.w is None or any(ratio.top.value(found.w[weights]) <= 0 for *_, ratio in ratios):
        return None
    return sqp.result(found, box, standard)


def _maximin(standard: Standard, x: Array, options: Options) -> Result | None:
    """On the epigraph, whose variable is scaled to move about as far as a weight does."""
    (_, c, least, _, block), found, unit = standard.parts[0], None, np.inf
    while True:
        w = x[standard.blocks[block]]
        steepest = max(np.abs(c * part.gradient(w)).max() for part in least.parts)
        if not 0 < steepest < unit / NEAR_ONE:  # else the last unit was too coarse to end on
            return found
        epigraph = least_as_epigraph(standard, unit := steepest)
        solved = _smooth(epigraph.standard, np.append(x, c * least.value(w) / unit), options)
        if solved is None:
            return found
        found = epigraph.undo(solved)
        x = found.x
