"""Guess each weight's segment and the rows that bind, solve one linear system, and correct both.

This is the primal-dual active-set method (Hintermüller, Ito and Kunisch 2002). It ends on the
exact optimum, in a step or two from a good guess, but from a poor one it may not end at all.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from riskopt.solvers.kernels.piecewise.problem import Point, Problem
from riskopt.solvers.options import Options
from riskopt.solvers.tolerances import KKT_RESIDUAL, ROUNDING
from riskopt.values import Array

_SETBACKS = 4  # steps that bring no fewer corrections, before it gives up
# Far from the optimum, a fading proximal term shortens the steps, which then overshoot fewer
# breakpoints. Its first size is for each asset, since the gradients are scaled to about 1.
_DAMPED_STEPS, _DAMPING, _FADING = 8, 0.25, 0.6


class Guess(NamedTuple):
    """Variables that are exactly on a breakpoint or a bound start fixed there."""

    x: Array
    y: Array
    binding: Array


def guess_at(problem: Problem, w: Array) -> Guess:
    """From a portfolio alone. Its equalities take the multipliers that best fit the gradient."""
    x = np.zeros(len(problem.lower))
    x[: len(w)] = w
    x = x.clip(problem.lower, problem.upper)
    values, slopes = problem.tangents(x, (np.sign(x - problem.breakpoints) + 1) / 2)
    y, first = np.zeros(len(values)), problem.equalities
    y[[0, *(j for j, _, _ in problem.squares)]] = 1
    binding = (values > -KKT_RESIDUAL) | (y > 0)
    binding[0], binding[first:] = False, True
    inside = (x > problem.lower) & (x < problem.upper)
    rows = slopes[first:] * inside
    y[first:] = -(rows @ (y @ slopes)) / np.maximum((rows * rows).sum(axis=1), 1)
    return Guess(x, y, binding)


def settle(
    problem: Problem, guess: Guess, steps: int, options: Options
) -> tuple[Point | None, int]:
    """The optimum, if so many steps reach it; and the steps taken."""
    x, y, binding = guess.x.copy(), guess.y.copy(), guess.binding
    breakpoints, lower, upper = problem.breakpoints, problem.lower, problem.upper
    ends = np.concatenate([breakpoints.clip(lower, upper), [lower, upper]])
    left, right = _beside(ends, x)
    fixed = (ends == x).any(axis=0)
    low, high = np.where(fixed, x, left), np.where(fixed, x, right)
    one_sided, last = np.arange(len(y)) < problem.equalities, np.inf
    changes, setbacks = list[int](), 0
    for step in range(steps + 1):
        above, free = breakpoints <= low, low < high
        values, slopes = problem.tangents(x, above)
        slack = binding & one_sided & (y < 0)
        reduced = y @ slopes
        ties = (problem.weighted_rises(np.maximum(y, 0)) * (breakpoints == low)).sum(axis=0)
        error = max(np.abs(reduced[free]).max(initial=0), np.abs(values[binding]).max(initial=0))
        up = ~free & (reduced < -ROUNDING) & (x < upper)
        down = ~free & (reduced - ties > ROUNDING) & (x > lower)
        out, broken = (x < low) | (x > high), ~binding & (values > ROUNDING)
        broken[0] = False
        changes.append(int(np.count_nonzero(up | down | out) + np.count_nonzero(slack | broken)))
        is_damped = step < _DAMPED_STEPS and changes[0] > len(x) / 2
        if step > 3 and not is_damped and changes[-1] > max(4, 0.9 * changes[-3]):
            setbacks += 1
        if not changes[-1]:
            if error < ROUNDING or last / 4 < error < KKT_RESIDUAL:
                share = (1 - reduced / np.where(ties > 0, ties, np.inf)).clip(0, 1)
                return Point(x, y, np.where(~free & (breakpoints == x), share, above)), step
            last = error
        elif step or not free.any():  # a guess's multipliers are too rough to overrule it
            x, last = x.clip(low, high), np.inf
            left, right = _beside(ends, x)
            low = np.where(down, left, np.where(out, x, low))
            high = np.where(up, right, np.where(out, x, high))
            binding = (binding & ~slack) | broken
            y[slack], free = 0, low < high
            values, slopes = problem.tangents(x, breakpoints <= low)
            reduced = y @ slopes
        if step == steps or setbacks == _SETBACKS or options.expired or not error < np.inf:
            break
        moving, rows = np.flatnonzero(free), np.flatnonzero(binding)
        edge = slopes.take(rows, 0).take(moving, 1)
        extra = _impact_curvature(problem, x, reduced)
        if is_damped:
            extra += _DAMPING * problem.assets * _FADING**step
        solve = problem.system(y, moving, extra[moving], edge, np.zeros((len(rows), len(rows))))
        if solve is None:
            break
        dx, dy = solve(-reduced[moving], -values[rows])
        x[moving] += dx
        y[rows] += dy
    return None, step


def _beside(ends: Array, x: Array) -> tuple[Array, Array]:
    """The nearest ends strictly below and above."""
    below, above = np.where(ends < x, ends, -np.inf), np.where(ends > x, ends, np.inf)
    return below.max(axis=0), above.min(axis=0)


def _impact_curvature(problem: Problem, x: Array, slope: Array) -> Array:
    """It is infinite on the breakpoint: there, the secant to the trade that ends the gain."""
    if problem.impact is None:
        return np.zeros(len(x))
    sizes, rates = np.abs(x - problem.breakpoints), 1.5 * problem.impact
    secant = rates**2 / np.maximum(np.abs(slope), ROUNDING)
    return np.asarray(np.where(sizes > 0, rates / (2 * np.sqrt(sizes)), secant).sum(axis=0))
