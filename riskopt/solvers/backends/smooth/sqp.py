"""Sequential quadratic programming with exact second derivatives, and DAQP for each step.

It is for variables with no bounds. There SLSQP spends most of its iterations on learning the
curvature. SLSQP still takes over where the rows' tangents contradict each other, or steps crawl.
"""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from riskopt.solvers.backends import daqp
from riskopt.solvers.backends.smooth import slsqp
from riskopt.solvers.backends.smooth.problem import CONVERGED, STOPPED, Local, SmoothProblem
from riskopt.solvers.program import TOLERANCE
from riskopt.solvers.verdict.evidence import reach_of
from riskopt.values import Array

_MOST_STEPS = 30
_MOST_SHORT = 5  # steps that were cut to a tenth or less
_FIRMNESS = 10.0  # the curvature added across a row that binds, beside the problem's largest
_FLAT = 1e-7
_HIT = 1e-2  # of an optimum's length


class _Point(NamedTuple):
    x: Array
    objective: float
    down: Array
    """How far each row may fall, as a negative number."""
    up: Array
    broken: Array


class _Step(NamedTuple):
    move: Array
    multipliers: Array
    slope: float
    is_newton: bool
    """Whether the curvature was the problem's own, so that the next error is this one squared."""


def suits(problem: SmoothProblem) -> bool:
    return bool(np.isinf(problem.x_lower).all() and np.isinf(problem.x_upper).all())


def scout(
    problem: SmoothProblem,
    start: Array,
    deadline: float,
    extras: Mapping[str, Any],
    known: Sequence[Local] = (),
) -> Local:
    """A quick solve for a search, which has the `known` optima so far, best first."""
    first = _solve(problem, start, deadline, known)
    if first.status == CONVERGED:
        return first
    crawled = first.iterations >= _MOST_SHORT
    if crawled and known and problem.assess(first.x)[0] > problem.assess(known[0].x)[0]:
        return first  # mostly toward exposures of zero, where no count of bets is defined
    second = slsqp.scout(problem, first.x, deadline, extras)
    return second._replace(iterations=first.iterations + second.iterations)


def _solve(problem: SmoothProblem, start: Array, deadline: float, known: Sequence[Local]) -> Local:
    """A local optimum to about eight digits, or else the point where it stopped.

    A Newton step that all but hits a `known` optimum ends there, as the next would only confirm it.
    """
    places = np.reshape([optimum.x for optimum in known], (len(known), len(start)))
    radii = _HIT**2 * (places * places).sum(axis=1)
    here, short = _point(problem, start), 0
    multipliers, prices = np.zeros(len(here.up)), np.full(len(here.up), abs(here.objective))
    # A cap's curvature fades but never drops out, or steps would leap out of a narrow region.
    bends = np.append(1.0, np.where(np.isfinite(problem.row_lower), 0.0, prices))
    for count in range(1, _MOST_STEPS):
        if (step := _step(problem, here, bends, multipliers)) is None:
            break
        if known and step.is_newton:
            misses = places - (here.x + step.move)
            if (hits := (misses * misses).sum(axis=1) < radii).any():
                return known[int(hits.argmax())]._replace(iterations=count)
        multipliers, sizes = step.multipliers, np.abs(step.multipliers)
        prices = np.maximum(1.5 * sizes, (prices + sizes) / 2)
        here, share, settled = _descent(problem, here, step, prices)
        if settled:
            return Local(here.x, CONVERGED, multipliers, count, "newton")
        bends[1:] += np.where(multipliers, share, 0.5) * (multipliers - bends[1:])
        short += share <= 0.1
        if not share or short >= _MOST_SHORT or time.monotonic() > deadline:
            break
    return Local(here.x, STOPPED, 0 * multipliers, count, "newton")


def _point(problem: SmoothProblem, x: Array) -> _Point:
    values = problem.values(x)
    down, up = problem.row_lower - values[1:], problem.row_upper - values[1:]
    return _Point(x, float(values[0]), down, up, np.maximum(np.maximum(down, -up), 0))


def _step(problem: SmoothProblem, point: _Point, bends: Array, last: Array) -> _Step | None:
    """The optimum of a convex model. `bends` weighs each function's curvature in it.

    The equalities are taken to bind, and the rows that had a multiplier in the `last` step.
    """
    jacobian, hessian = problem.dense_jacobian(point.x), problem.dense_hessian(point.x, bends)
    gradient, rows = jacobian[0], jacobian[1:]
    squares = (jacobian * jacobian).sum(axis=1)
    unit = float(np.abs(hessian).max() + squares[0] ** 0.5)
    # A square that is zero along a binding row changes no step there, and makes the model convex.
    binding = np.logical_or(point.down == point.up, last)
    limits = np.where(last < 0, point.down, np.where(binding, point.up, 0.0))
    firm = rows.T * (_FIRMNESS * binding / (squares[1:] + 1e-300))
    curvature = hessian / unit + firm.dot(rows)
    linear = gradient / unit - firm.dot(limits)
    if not math.isfinite(unit + linear.dot(linear) + point.objective):
        return None
    factor, failed = lapack.dpotrf(curvature)
    is_newton = not failed and factor.diagonal().min() ** 2 > _FLAT
    if not is_newton:
        least = lapack.dsyevr(curvature, compute_v=False, range="I", il=1, iu=1)[0][0]
        curvature.flat[:: len(linear) + 1] += 2 * abs(least) + _FLAT
    found = daqp.solve_loosely(curvature, linear, rows, point.down, point.up)
    if found is None:
        return None
    return _Step(found.x, unit * found.multipliers, float(gradient.dot(found.x)), is_newton)


def _descent(
    problem: SmoothProblem, here: _Point, step: _Step, prices: Array
) -> tuple[_Point, float, bool]:
    """A point with a lower objective plus fines, its share of the step, and whether it is final."""
    fine = float(prices.dot(here.broken))
    merit, fall = here.objective + fine, step.slope - fine
    small = min(abs(merit), 1.0) * (1e-5 if step.is_newton else 1e-10) + 1e-16
    length = float(np.abs(step.move).max())
    share = 1.0 if length <= 1 else min(1.0, reach_of(here.x) / length)
    for _ in range(12):
        there = _point(problem, here.x + share * step.move)
        fine = float(prices.dot(there.broken))
        change = there.objective + fine - merit
        near = share == 1 and abs(change) < small and max(abs(fall), 100 * fine) < small
        if near and there.broken.max(initial=0) < TOLERANCE / 10:
            return there, share, True
        if change <= 1e-4 * share * fall:
            return there, share, False
        # To the lowest point of the parabola through what is known.
        share *= min(0.5, max(0.1, share * fall / (2 * (share * fall - change) or -1.0)))
    return here, 0.0, False
