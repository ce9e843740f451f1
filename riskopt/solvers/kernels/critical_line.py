"""The critical line (Markowitz 1956): the optimum of a QP, as its limits move along a line.

Between corners the same constraints bind, so the optimum and its multipliers move linearly, by one
solve of the KKT system on the free columns. At a corner one constraint begins or ceases to bind.
This is the parametric active-set method of Best (1996), for any bounds and linear rows.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from riskopt.solvers.tolerances import KKT_RESIDUAL, ROUNDING
from riskopt.values import Array

_MOST_CORNERS = 24  # between two points; with more, solving afresh is the faster


class Optimum(NamedTuple):
    """Each array has an entry for every column, and then for every row."""

    lower: Array
    upper: Array
    values: Array
    multipliers: Array
    """Positive where an upper limit binds, and zero where none does."""


def follow(
    start: Optimum,
    lower: Array,
    upper: Array,
    matrix: Array,
    hessian_rows: Callable[[Array], Array],
) -> tuple[Optimum, int] | None:
    """The optimum at other limits, and the corners passed. None at a degenerate or far one."""
    size, (low, high, z, y) = matrix.shape[1], start
    if (np.isfinite(low) != np.isfinite(lower)).any() or (np.isinf(high) != np.isinf(upper)).any():
        return None
    equal = lower == upper
    side = np.where(equal, 1.0, np.sign(y))
    # The moves that would reach the new limits, if no corner lay between.
    of_low, of_high = (
        np.where(new == old, 0.0, new - old) for new, old in ((lower, low), (upper, high))
    )
    for corners in range(_MOST_CORNERS):
        dz = np.where(side != 0, np.where(side > 0, upper, lower) - z, 0.0)
        free, rows = np.flatnonzero(side[:size] == 0), np.flatnonzero(side[size:])
        pushed, count, binding = np.flatnonzero(dz[:size]), len(free), matrix[rows]
        curvature, change = hessian_rows(free), dz[pushed] @ hessian_rows(pushed)
        system = np.zeros((count + len(rows),) * 2)
        system[:count, :count], system[count:, :count] = curvature[:, free], binding[:, free]
        system[:count, count:] = system[count:, :count].T
        wanted = np.concatenate([-change[free], dz[size + rows] - binding @ dz[:size]])
        if not 0 < count >= len(rows):
            return None
        *_, step, failed = lapack.dgesv(system, wanted)
        if failed:
            return None
        dz[free], dy = step[:count], np.zeros(len(z))
        dz[size:], dy[size + rows] = matrix @ dz[:size], step[count:]
        dy[:size] = -(change + step[:count] @ curvature + step[count:] @ binding) * side[:size] ** 2
        # What is left before each of three events, and how fast it runs out.
        room = np.array([z - low, high - z, side * y]).clip(0)
        speed = np.array([of_low - dz, dz - of_high, -side * dy])
        possible = np.array([side == 0, side == 0, ~equal]) & (speed > ROUNDING)
        times = np.where(possible, room / speed, np.inf)
        event, which = divmod(int(times.argmin()), len(z))
        if (length := times[event, which]) >= 1:
            z = np.where(side != 0, np.where(side > 0, upper, lower), z + dz)
            sound = np.abs(matrix @ z[:size] - z[size:]).max(initial=0) < KKT_RESIDUAL
            return (Optimum(lower, upper, z, y + dy), corners) if sound else None
        z, y = z + length * dz, y + length * dy
        low, high = low + length * of_low, high + length * of_high
        of_low, of_high = (1 - length) * of_low, (1 - length) * of_high
        side[which], y[which] = (-1, 1, 0)[event], 0.0
    return None
