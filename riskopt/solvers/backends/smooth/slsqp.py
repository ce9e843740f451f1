"""SciPy's SLSQP: dense, quick on small problems, and always installed."""

from __future__ import annotations

import time
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from riskopt.solvers.backends import meter
from riskopt.solvers.backends.smooth.problem import (
    CONVERGED,
    DIVERGED,
    INFEASIBLE,
    STOPPED,
    Local,
    SmoothProblem,
    memoized,
)
from riskopt.solvers.threads import muted_warnings
from riskopt.solvers.tolerances import (
    FEASIBILITY,
    SLSQP_DAMPING,
    SLSQP_FEASIBLE,
    SLSQP_SEARCH,
    SLSQP_SOLVE,
)
from riskopt.values import Array

_LINE_SEARCH_STALLED = 8
_MOST_STALLED = 10


def roughly(
    problem: SmoothProblem, start: Array, deadline: float, extras: Mapping[str, Any]
) -> Local:
    """A quick, slightly loose solve for a search."""
    run = partial(solve, problem, start, deadline, SLSQP_SEARCH, 300, extras=extras)
    found = run(gives_up=True)
    if found.status == INFEASIBLE and problem.assess(start)[1] <= FEASIBILITY:
        found = run(
            gives_up=True, damping=SLSQP_DAMPING
        )  # the first step had leapt out of a narrow region
    return found


def solve(
    problem: SmoothProblem,
    start: Array,
    deadline: float,
    accuracy: float = SLSQP_SOLVE,
    iterations: int = 500,
    gives_up: bool = False,
    damping: float = 1.0,
    extras: Mapping[str, Any] | None = None,
) -> Local:
    """One local solve. `damping` scales the objective, and with it the first steps' length."""
    lower, upper = problem.row_lower, problem.row_upper
    equal = np.flatnonzero(lower == upper)
    floors = np.flatnonzero(np.isfinite(lower) & (lower != upper))
    caps = np.flatnonzero(np.isfinite(upper) & (lower != upper))
    unequal = np.concatenate([floors, caps])
    signs = np.concatenate([np.ones(len(floors)), -np.ones(len(caps))])
    levels = np.concatenate([lower[floors], upper[caps]])
    values, jacobian = memoized(problem.values), memoized(problem.dense_jacobian)
    equal_at, unequal_at, targets = equal + 1, unequal + 1, lower[equal]
    constraints = [
        {
            "type": "eq",
            "fun": lambda x: values(x)[equal_at] - targets,
            "jac": lambda x: jacobian(x)[equal_at],
        },
        {
            "type": "ineq",
            "fun": lambda x: signs * (values(x)[unequal_at] - levels),
            "jac": lambda x: signs[:, None] * jacobian(x)[unequal_at],
        },
    ]

    least, stalled = np.inf, 0

    def watch(x: Array) -> None:
        nonlocal least, stalled
        if time.monotonic() > deadline or problem.is_endless(x):
            raise StopIteration
        if gives_up:
            # Near a local minimum of infeasibility SLSQP wanders for hundreds of iterations.
            found = values(x)[1:]
            violation = np.maximum(lower - found, found - upper).max(initial=0)
            stalled = 0 if violation < 0.98 * least or violation < SLSQP_FEASIBLE else stalled + 1
            least = np.inf if violation < SLSQP_FEASIBLE else min(least, violation)
            if stalled >= _MOST_STALLED:
                raise StopIteration

    chosen = {"ftol": damping * accuracy, "maxiter": iterations, **(extras or {})}
    with np.errstate(all="ignore"), muted_warnings():
        began = time.perf_counter()
        result = minimize(
            lambda x: damping * values(x)[0],
            start,
            jac=lambda x: damping * jacobian(x)[0],
            method="SLSQP",
            bounds=Bounds(problem.x_lower, problem.x_upper),
            constraints=[
                c for c, rows in zip(constraints, (equal, unequal), strict=True) if len(rows)
            ],
            callback=watch,
            options=chosen,
        )
        meter.record("slsqp", problem, chosen, time.perf_counter() - began)
        feasible = problem.assess(result.x)[1] <= FEASIBILITY
    multipliers = np.zeros(len(lower))
    found = result.get("multipliers", np.zeros(len(equal) + len(unequal)))
    np.subtract.at(multipliers, equal, found[: len(equal)])
    np.subtract.at(multipliers, unequal, signs * found[len(equal) :])
    if problem.is_endless(result.x):
        status = DIVERGED
    elif feasible:
        # At this accuracy the line search often stalls on rounding error, at the optimum.
        status = CONVERGED if result.get("status", 0) in (0, _LINE_SEARCH_STALLED) else STOPPED
    else:
        status = INFEASIBLE if time.monotonic() < deadline else STOPPED
    return Local(result.x, status, multipliers / damping, int(result.get("nit", 0)), "slsqp")
