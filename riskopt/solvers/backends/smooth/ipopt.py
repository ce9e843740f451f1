"""Ipopt through cyipopt, with exact first and second derivatives."""

from __future__ import annotations

import time
from collections.abc import Mapping
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from riskopt.solvers.backends.smooth.problem import (
    CONVERGED,
    DIVERGED,
    INFEASIBLE,
    STOPPED,
    Local,
    Pattern,
    SmoothProblem,
    memoized,
)
from riskopt.values import Array

INSTALL = "Install it with riskopt's `ipopt` extra, or an official build of cyipopt."
_STATUS = {0: CONVERGED, 1: CONVERGED, 6: CONVERGED, 2: INFEASIBLE, 4: DIVERGED}
_STEP_TOO_SMALL = 3  # the optimum, to the last digits that rounding allows
_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-10,
    "constr_viol_tol": 1e-9,
    "acceptable_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-8,
    "acceptable_iter": 5,
    "bound_relax_factor": 0.0,  # else weights end just outside their bounds
    "diverging_iterates_tol": 1e9,
    "check_derivatives_for_naninf": "yes",
    "max_iter": 600,
}
_REFINE = {
    "mu_init": 1e-9,
    "warm_start_init_point": "yes",
    **dict.fromkeys(("warm_start_bound_push", "warm_start_slack_bound_push"), 1e-9),
    **dict.fromkeys(("warm_start_bound_frac", "warm_start_slack_bound_frac"), 1e-9),
    "warm_start_mult_bound_push": 1e-9,
    "max_iter": 60,
}


@cache
def available() -> bool:
    """Whether some build of cyipopt can be imported."""
    try:
        if find_spec("cyipopt") is None:
            return False
        import cyipopt  # noqa: F401
    except (ImportError, ValueError):
        return False
    return True


def staying_near(problem: SmoothProblem, has_ratio: bool) -> dict[str, Any]:
    """Options for a non-convex problem. A large barrier would drag every start to one centre."""
    near = {"bound_push": 1e-4, "bound_frac": 1e-4}
    if has_ratio:  # summed over many helpers, the barrier would push the denominator to infinity
        return {**near, "mu_init": min(1e-3, 0.01 / problem.size)}
    return {**near, "mu_init": 1e-3, "expect_infeasible_problem": "yes"}


class _Callbacks:
    """The names and shapes that cyipopt asks for."""

    def __init__(self, problem: SmoothProblem, deadline: float) -> None:
        self.problem, self.deadline, self.iterations = problem, deadline, 0
        self.rows, self.columns = problem.jacobian_pattern
        self.first = self.rows == 0
        self._values, self._slopes = memoized(problem.values), memoized(problem.jacobian)

    def objective(self, x: Array) -> float:
        return float(self._values(x)[0])

    def constraints(self, x: Array) -> Array:
        return self._values(x)[1:]

    def gradient(self, x: Array) -> Array:
        return np.bincount(self.columns[self.first], self._slopes(x)[self.first], len(x))

    def jacobian(self, x: Array) -> Array:
        return np.asarray(self._slopes(x)[~self.first])

    def jacobianstructure(self) -> Pattern:
        return self.rows[~self.first] - 1, self.columns[~self.first]

    def hessian(self, x: Array, multipliers: Array, factor: float) -> Array:
        return self.problem.hessian(x, np.append(factor, multipliers))

    def hessianstructure(self) -> Pattern:
        return self.problem.hessian_pattern

    def intermediate(self, mode: int, iteration: int, *progress: float) -> bool:
        self.iterations = iteration
        return time.monotonic() < self.deadline


def solve(
    problem: SmoothProblem,
    start: Array | Local,
    deadline: float,
    extras: Mapping[str, Any] | None = None,
) -> Local:
    """One local solve, from a point or, to refine it, from another solver's result."""
    import cyipopt

    callbacks = _Callbacks(problem, deadline)
    nlp = cyipopt.Problem(
        n=problem.size,
        m=len(problem.row_lower),
        problem_obj=callbacks,
        lb=problem.x_lower,
        ub=problem.x_upper,
        cl=problem.row_lower,
        cu=problem.row_upper,
    )
    extra = _REFINE if isinstance(start, Local) else {}
    for name, value in {**_OPTIONS, **extra, **(extras or {})}.items():
        nlp.add_option(name, value)
    with np.errstate(all="ignore"):
        if isinstance(start, Local):
            pull = -problem.pull(start)
            x, info = nlp.solve(
                start.x, list(start.multipliers), list(pull.clip(0)), list((-pull).clip(0))
            )
        else:
            x, info = nlp.solve(start)
    nlp.close()
    status = _STATUS.get(info["status"], STOPPED)
    local = Local(x, status, np.asarray(info["mult_g"]), callbacks.iterations, "ipopt")
    if problem.is_endless(x):
        return local._replace(status=DIVERGED)
    if info["status"] == _STEP_TOO_SMALL and problem.is_stationary(local):
        return local._replace(status=CONVERGED)
    return local
