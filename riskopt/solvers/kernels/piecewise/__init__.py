"""Convex quadratics plus separable functions, in the objective or capped, with no extra variables.

The primal-dual active-set method is tried from a first guess. If it does not settle, it is tried
again from points along an interior-point method's central path.
"""

from __future__ import annotations

import numpy as np

from riskopt.solvers.kernels.piecewise.active_set import Guess, guess_at, settle
from riskopt.solvers.kernels.piecewise.interior import Path
from riskopt.solvers.kernels.piecewise.linking import solve_linked
from riskopt.solvers.kernels.piecewise.problem import Point, Problem
from riskopt.solvers.options import Options
from riskopt.solvers.standard import Result, Standard
from riskopt.solvers.tolerances import KKT_RESIDUAL, PATH_ACCEPTABLE, PATH_END, PATH_NEAR
from riskopt.terms.forms import Piecewise, Quadratic
from riskopt.values import Array

_FROM_A_GUESS, _FROM_THE_PATH, _PATH_STEPS = 24, 8, 80


def suits(standard: Standard) -> bool:
    """Whether some function has a square, and only the objective has any impact."""
    known = standard.consists_of(Quadratic, Piecewise) and any(standard.of_kind(Quadratic))
    return known and not any(j for j, _, _ in standard.of_kind(Piecewise))


def solve(standard: Standard, start: Array, options: Options) -> Result | None:
    """The optimum of a standard form with hard constraints, from a guess at the weights."""
    if (standard.lower > standard.upper).any():
        return None
    problem, factors, order = Problem.of(standard)
    point, steps = None, 0
    if standard.size > standard.assets:
        point, steps = solve_linked(problem, start, _solve, options)
    if point is None:
        point, steps = _solve(problem, start, options)
    if point is None:
        return None
    (x, y, shares), curved = point, len(standard.linear)
    values, gradients = problem.tangents(x, shares)
    y, of_rows = y * factors / factors[0], np.empty(len(order))
    of_rows[order] = y[curved:]
    values, gradients = (
        values[:curved] / factors[:curved],
        gradients[:curved] / factors[:curved, None],
    )
    evidence = standard.conditions(x, values, gradients, np.append(y[1:curved], of_rows))
    if not evidence.dual_bound > -np.inf:  # as when a variable with no curvature has run away
        return None
    reduced = evidence.reduced_costs
    of_bounds = -reduced * (np.abs(reduced) * factors[0] > KKT_RESIDUAL)
    return Result(x, of_bounds, of_rows, y[:curved], (evidence,), steps, shares)


def _solve(problem: Problem, start: Array | Guess, options: Options) -> tuple[Point | None, int]:
    """Where many portfolios tie, the active set may never settle, and the path ends the work."""
    guess = start if isinstance(start, Guess) else guess_at(problem, start)
    point, steps = settle(problem, guess, _FROM_A_GUESS, options)
    if point is not None:
        return point, steps
    path, near = Path(problem), PATH_NEAR
    for _ in range(_PATH_STEPS):
        if options.expired or path.error < PATH_END or not path.step():
            break
        steps += 1
        if path.error < near:
            point, more = settle(problem, path.guess(), _FROM_THE_PATH, options)
            steps, near = steps + more, path.error / 300
            if point is not None:
                return point, steps
    return path.point() if path.error < PATH_ACCEPTABLE else None, steps
