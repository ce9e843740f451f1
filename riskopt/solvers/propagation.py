"""Bound propagation (Savelsbergh 1994): the bounds on x that lower ≤ matrix @ x ≤ upper implies."""

from __future__ import annotations

import numpy as np

from riskopt.solvers import matrices
from riskopt.solvers.matrices import Matrix
from riskopt.solvers.tolerances import IMPLIED_MARGIN, MACHINE
from riskopt.values import Array

_ROUNDS = 3


def propagated(
    matrix: Matrix, lower: Array, upper: Array, low: Array, high: Array
) -> tuple[Array, Array]:
    """Tighter `low` and `high`. Each entry has the room that the others of its row leave.

    An implied bound lies a little outside the true one, so that it never takes a row's multiplier.
    """
    low, high = low.copy(), high.copy()
    rows, columns, values = matrices.entries(matrix)
    sides = [
        (sign * values[kept], rows[kept], columns[kept], sign * limits)
        for sign, limits in ((1, upper), (-1, lower))
        if (kept := np.isfinite(limits)[rows]).any()
    ]
    with np.errstate(all="ignore"):
        for slopes, row, column, limits in sides * _ROUNDS:
            least = slopes * np.where(slopes > 0, low[column], high[column])
            ends = (limits[row] - _of_the_others(least, row, len(limits))) / slopes
            ends += np.sign(slopes) * IMPLIED_MARGIN * np.abs(ends)
            np.fmin.at(high, column[slopes > 0], ends[slopes > 0])
            np.fmax.at(low, column[slopes < 0], ends[slopes < 0])
    return low, high


def _of_the_others(least: Array, rows: Array, count: int) -> Array:
    """For each entry, at most the sum of the other entries of its row."""
    endless = np.isinf(least)
    finite = np.where(endless, 0.0, least)

    def total(values: Array) -> Array:
        return np.bincount(rows, values, count)[rows]

    # Taking a huge entry from a sum that holds it leaves its rounding error.
    rounding = MACHINE * total(np.abs(finite)) * (total(finite != 0) > (finite != 0))
    return np.where(total(endless) > endless, -np.inf, total(finite) - finite - rounding)
