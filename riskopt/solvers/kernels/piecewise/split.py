"""A guess for a small problem, by DAQP on a variable for each segment of each weight.

Its dense steps cost the cube of that count, but on a few dozen assets less than Python's own do.
"""

from __future__ import annotations

import numpy as np

from riskopt.solvers.kernels import daqp
from riskopt.solvers.kernels.piecewise.active_set import Guess
from riskopt.solvers.kernels.piecewise.problem import Problem
from riskopt.solvers.options import Options
from riskopt.solvers.tolerances import SEGMENT_RIDGE, SHORT

_MOST_VARIABLES = 90


def split_guess(problem: Problem, options: Options) -> Guess | None:
    """None unless the problem is small, and quadratic in its objective alone."""
    size, count = problem.assets, len(problem.breakpoints) + 1
    quadratic = bool(problem.squares) and not any(j for j, _, _ in problem.squares)
    plain = problem.impact is None and len(problem.lower) == size and count > 1
    if not (quadratic and plain) or size * count > _MOST_VARIABLES:
        return None
    inner = np.sort(problem.breakpoints.clip(problem.lower, problem.upper), axis=0)
    ends, anchor = np.vstack([problem.lower, inner, problem.upper]), inner[0]
    values = problem.tangents(anchor, problem.breakpoints <= anchor)[0]
    slopes = np.hstack(
        [problem.tangents(anchor, problem.breakpoints <= end)[1] for end in ends[:-1]]
    )
    # The first segment runs down from the anchor, and the others up.
    lower, upper = np.zeros((count, size)), np.diff(ends, axis=0)
    lower[0], upper[0] = -upper[0], 0
    floors = np.where(np.arange(len(values)) < problem.equalities, -np.inf, -values)
    hessian = sum(2 * c * square.factor * square.risk.matrix for _, c, square in problem.squares)
    hessian = np.tile(hessian, (count, count)) + SEGMENT_RIDGE * np.eye(size * count)
    limits = np.append(lower, floors[1:]), np.append(upper, -values[1:])
    found = daqp.solve(hessian, slopes[0], slopes[1:], *limits, options)
    if found is None:
        return None
    x = anchor + found.x.reshape(count, size).sum(axis=0)
    nearest = ends[np.abs(ends - x).argmin(axis=0), np.arange(size)]
    y = np.append(1.0, found.multipliers[size * count :])
    binding = (y != 0) | (np.arange(len(y)) >= problem.equalities)
    binding[0] = False
    return Guess(np.where(np.abs(nearest - x) < SHORT, nearest, x), y, binding)
