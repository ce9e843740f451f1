"""A mean difference in a linear program, as the highest of some of its tangent planes.

The mean difference is convex and piecewise linear, with a piece for each order of the scenarios.
Every tangent lies below it, so any set of them gives a relaxation (Kelley 1960). The relaxation's
optima zigzag. So a line search towards each keeps a best point, and the tangents are taken close
to that (Franc and Sonnenburg 2009). The search minimises the measure times its multiplier, plus
the rest of the objective.
"""

from __future__ import annotations

import numpy as np

from riskopt.solvers.kernels.simplex import LinearProgram
from riskopt.solvers.tolerances import SOLVER_FINE, TANGENT_GAP
from riskopt.terms.scenario_forms import MeanDifference
from riskopt.values import Array

_STEPS = (0.02, 0.2)  # from the best point towards the relaxation's, where tangents are taken
_LOG_LEAST_STEP, _HALVINGS = -12.0, 8  # of the line search, which bisects the step's logarithm
_USEFUL = 0.1  # the share of the shortfall that some tangent must cut off


class Planes:
    """The tangents so far. The variable `level` lies above them, in units of `unit`."""

    def __init__(self, form: MeanDifference, level: int, unit: float) -> None:
        self.form, self.level, self.unit = form, level, unit
        self._rows = np.zeros(0, int)
        self._best: tuple[Array, float] | None = None

    def grow(self, lp: LinearProgram, w: Array) -> bool:
        """Add tangents; False if the last solve has the measure's value at w already."""
        value, level = self.form.value(w) / self.unit, lp.x[self.level]
        if value - level <= TANGENT_GAP * value + 2 * SOLVER_FINE:
            return False
        best = self._searched(lp, w)
        tangents = [self.form.tangent(best + step * (w - best)) for step in _STEPS]
        reached = max(slopes @ w + constant for slopes, constant in tangents) / self.unit
        if reached - level < _USEFUL * (value - level):
            tangents.append(self.form.tangent(w))
        slopes, constants = (np.array(each) / self.unit for each in zip(*tangents, strict=True))
        matrix = np.column_stack([slopes, -np.ones(len(slopes))])
        columns = np.broadcast_to(np.append(np.arange(len(w)), self.level), matrix.shape)
        self._rows = np.append(self._rows, lp.constraints(matrix, -constants, columns=columns))
        return True

    def _searched(self, lp: LinearProgram, w: Array) -> Array:
        """The best point on the way from the last one to w."""
        cost = lp.costs[self.level]
        rest, multiplier = lp.value - cost * lp.x[self.level], lp.y[self._rows].sum() or cost
        start, rest_at_start = self._best or (w, rest)
        losses = self.form.shortfalls(start)
        change, low, high = self.form.shortfalls(w) - losses, _LOG_LEAST_STEP, 0.0
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            slope = self.form.slopes(losses + np.exp(middle) * change) @ change / self.unit
            rising = multiplier * slope + rest - rest_at_start > 0
            low, high = (low, middle) if rising else (middle, high)
        step = np.exp(low) if high else 1.0
        self._best = start + step * (w - start), rest_at_start + step * (rest - rest_at_start)
        return self._best[0]
