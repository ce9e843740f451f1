"""A quadratic beside costs and caps on turnover, where few weights leave their starting point.

The problem is the least q(x) + s₀(x) with sⱼ(x) ≤ 0, linear rows and bounds, for a convex quadratic
q and separable, convex, piecewise linear functions s. The method is column generation. Each weight
in the working set is confined to one linear segment, the others stay where they are, and DAQP
solves that small QP. Its multipliers price a move of every weight, up and down, and the best moves
join the set. When none gains, the optimality conditions of the whole problem hold.
"""

from __future__ import annotations

import numpy as np

from riskopt.solvers import matrices
from riskopt.solvers.kernels import daqp
from riskopt.solvers.options import Options
from riskopt.solvers.standard import Result, Standard
from riskopt.solvers.tolerances import ENTERING, ROUNDING
from riskopt.terms.forms import Quadratic
from riskopt.values import Array

_FEW = 48  # weights, which are all in the working set, since choosing among them costs more
_MOST = 128  # in the working set; beyond it, Newton's method on all the segments is faster
_FIRST, _ROUNDS = 32, 16
_DROPPING = 4  # rounds in which weights may leave the set; after them it only grows, and so ends


def suits(standard: Standard) -> bool:
    """For one that the piecewise kernel takes: whether all its curvature is the objective's."""
    plain = all(not j and isinstance(form, Quadratic) for j, _, form, *_ in standard.parts)
    return plain and standard.size == standard.assets


def solve(standard: Standard, start: Array, options: Options) -> Result | None:
    """The optimum, or None if too many weights move. The multipliers stay in `options.memory`."""
    lower, upper, (breakpoints, rises, _) = standard.lower, standard.upper, standard.separable
    if (lower > upper).any():
        return None
    matrix, size, curved = matrices.dense(standard.matrix), standard.size, len(standard.linear)
    squares = [(c, form) for _, c, form in standard.of_kind(Quadratic)]
    ends = np.concatenate([breakpoints, [lower, upper]])
    floors = np.concatenate([np.full(curved - 1, -np.inf), standard.row_lower])
    caps = np.concatenate([np.zeros(curved - 1), standard.row_upper])
    x, memory = np.minimum(np.maximum(start, lower), upper), options.memory
    y, count = (memory or {}).get(__name__, (None, _FIRST))
    chosen, is_feasible, iterations = np.zeros(size, bool), False, 0
    for turn in range(_ROUNDS):
        # The functions' values, and their slopes to the right and to the left of x.
        moves, curve, values = x - breakpoints, np.zeros(size), standard.constant.copy()
        for c, square in squares:
            own = c * square.gradient(x)
            curve += own
            values[0] += own @ (x - square.centre) / 2 + c * square.factor * square.constant
        passed, reached = rises * (moves > 0), rises * (moves >= 0)
        values += standard.linear @ x + passed.reshape(curved, -1) @ moves.ravel()
        left, right = standard.linear + passed.sum(axis=1), standard.linear + reached.sum(axis=1)
        left[0] += curve
        right[0] += curve
        if y is None or len(y) != curved + len(matrix):
            y = _first_multipliers(standard, matrix, (left[0] + right[0]) / 2)
        of_rows = y[curved:] @ matrix
        falling, rising = y[:curved] @ left + of_rows, y[:curved] @ right + of_rows
        up, down = np.where(x < upper, -rising, -np.inf), np.where(x > lower, falling, -np.inf)
        gains = np.maximum(up, down)
        if turn:
            gaining = np.count_nonzero(gains > ENTERING * np.abs(right[0]).max())
            if not gaining:
                break
            count = min(2 * gaining, max(_FIRST, np.count_nonzero(chosen)))
        columns = np.arange(size)
        if size > _FEW:
            chosen = (ends != x).all(axis=0) | (chosen & (turn >= _DROPPING or not is_feasible))
            count = min(count, size - 1)
            chosen[np.argpartition(np.where(chosen, np.inf, -gains), count)[:count]] = True
            if not turn:  # a purchase and a sale in each row at a limit, so that it can hold
                totals = matrix @ x
                tight = (totals <= standard.row_lower) | (totals >= standard.row_upper)
                members = matrix[tight | (y[curved:] != 0)] != 0
                for gain in up, down:
                    chosen[np.where(members, gain, -np.inf).argmax(axis=1)] = True
                chosen[x.argmax()] = True
            if len(columns := np.flatnonzero(chosen)) > _MOST:
                return None
        at, near, rises_next = x[columns], ends.take(columns, 1), (up > down)[columns]
        below = np.where(near < at, near, -np.inf).max(axis=0)
        above = np.where(near > at, near, np.inf).min(axis=0)
        on_end = (near == at).any(axis=0)
        low = np.maximum(np.where(on_end & rises_next, at, below), lower[columns])
        high = np.minimum(np.where(on_end & ~rises_next, at, above), upper[columns])
        slopes = np.where(rises_next, right.take(columns, 1), left.take(columns, 1))
        rows, now = (
            np.concatenate([slopes[1:], matrix.take(columns, 1)]),
            np.concatenate([values[1:], matrix @ x]),
        )
        hessian = np.asarray(sum(2 * c * q.factor * q.risk.block(columns) for c, q in squares))
        limits = np.concatenate([low - at, floors - now]), np.concatenate([high - at, caps - now])
        found, is_feasible = daqp.solve_elastic(hessian, slopes[0], rows, *limits)
        if found is None:
            return None
        at = at + found.x
        x[columns] = np.where(at < low + ROUNDING, low, np.where(at > high - ROUNDING, high, at))
        y = np.concatenate([[1.0], found.multipliers[len(columns) :]])
        iterations += found.iterations
    else:
        return None
    if not is_feasible:
        return None
    if memory is not None:
        memory[__name__] = y, _FIRST // 2 + 3 * np.count_nonzero(x != start) // 2
    # At a breakpoint, the subgradient that leaves the least reduced cost.
    jump = rising - falling
    share = np.minimum(np.maximum(-falling / np.where(jump > 0, jump, np.inf), 0), 1)
    evidence = standard.conditions(x, values, left + share * (right - left), y[1:])
    of_bounds = -evidence.reduced_costs * ((x == lower) | (x == upper))
    shares = np.where(moves == 0, share, moves > 0)
    return Result(x, of_bounds, y[curved:], y[:curved], (evidence,), iterations, shares)


def _first_multipliers(standard: Standard, matrix: Array, gradient: Array) -> Array:
    """Each equality takes the one that best fits the gradient."""
    rows = matrix * (standard.row_lower == standard.row_upper)[:, None]
    fitted = -(rows @ gradient) / np.maximum((rows * rows).sum(axis=1), 1)
    return np.concatenate([[1.0], np.zeros(len(standard.linear) - 1), fitted])
