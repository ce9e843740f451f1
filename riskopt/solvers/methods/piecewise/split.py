"""A guess for a small problem, by DAQP on a variable for each segment of each weight.

Its dense steps cost the cube of that count, but on a few dozen assets less than Python's own do.
"""

from __future__ import annotations

import numpy as np

from riskopt.solvers.backends import daqp
from riskopt.solvers.methods.piecewise.problem import Problem
from riskopt.solvers.methods.piecewise.segments import Guess
from riskopt.solvers.options import Options

_MOST_VARIABLES = 90
_RIDGE = 1e-7  # tells a weight's segments apart; Newton's steps then remove its effect
_ON_A_KNOT = 1e-10


def split_guess(problem: Problem, options: Options) -> Guess | None:
    """None unless the problem is small, and quadratic in its objective alone."""
    size, count = problem.assets, len(problem.kinks) + 1
    quadratic = bool(problem.squares) and not any(j for j, _, _ in problem.squares)
    plain = problem.impact is None and len(problem.lower) == size and count > 1
    if not (quadratic and plain) or size * count > _MOST_VARIABLES:
        return None
    inner = np.sort(problem.kinks.clip(problem.lower, problem.upper), axis=0)
    knots, anchor = np.vstack([problem.lower, inner, problem.upper]), inner[0]
    values = problem.tangents(anchor, problem.kinks <= anchor)[0]
    slopes = np.hstack([problem.tangents(anchor, problem.kinks <= end)[1] for end in knots[:-1]])
    # The first segment runs down from the anchor, and the others up.
    lower, upper = np.zeros((count, size)), np.diff(knots, axis=0)
    lower[0], upper[0] = -upper[0], 0
    floors = np.where(np.arange(len(values)) < problem.equalities, -np.inf, -values)
    hessian = sum(2 * c * square.factor * square.risk.matrix for _, c, square in problem.squares)
    hessian = np.tile(hessian, (count, count)) + _RIDGE * np.eye(size * count)
    limits = np.append(lower, floors[1:]), np.append(upper, -values[1:])
    found = daqp.solve(hessian, slopes[0], slopes[1:], *limits, options)
    if found is None:
        return None
    x = anchor + found.x.reshape(count, size).sum(axis=0)
    nearest = knots[np.abs(knots - x).argmin(axis=0), np.arange(size)]
    y = np.append(1.0, found.multipliers[size * count :])
    binding = (y != 0) | (np.arange(len(y)) >= problem.equalities)
    binding[0] = False
    return Guess(np.where(np.abs(nearest - x) < _ON_A_KNOT, nearest, x), y, binding)
