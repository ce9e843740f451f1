"""Ipopt (Wächter and Biegler 2006), with exact first and second derivatives.

It is reached through cyipopt where that is installed, and otherwise through CasADi.
"""

from __future__ import annotations

import time
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from riskopt.errors import SolverError
from riskopt.solvers import interrupts, tolerances
from riskopt.solvers.backends import calls, meter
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

_STATUS = {0: CONVERGED, 1: CONVERGED, 6: CONVERGED, 2: INFEASIBLE, 4: DIVERGED}
_STEP_TOO_SMALL = 3  # the optimum, to the last digits that rounding allows
_FIRST_ERROR, _INVALID_NUMBER = -10, -13  # from the first down, it did not solve the problem
_PRINT_LEVELS = range(13)
_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": tolerances.SOLVER_FINE,
    "constr_viol_tol": tolerances.SOLVER,
    "acceptable_tol": tolerances.SOLVER_ACCEPTABLE,
    "acceptable_constr_viol_tol": tolerances.ACCEPTABLE_VIOLATION,
    "acceptable_iter": 5,
    "bound_relax_factor": 0.0,  # else weights end just outside their bounds
    "diverging_iterates_tol": tolerances.IPOPT_DIVERGED,
    "check_derivatives_for_naninf": "yes",
    "max_iter": 600,
}
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
_REFINE = {
    **{f"warm_start_{name}": tolerances.IPOPT_WARM_START for name in _PUSHES},
    "mu_init": tolerances.IPOPT_WARM_START,
    "warm_start_init_point": "yes",
    "max_iter": 60,
}


@cache
def interface() -> Any:
    """The module whose `Problem` calls Ipopt. A cyipopt that is there but broken is an error."""
    return import_module("cyipopt" if find_spec("cyipopt") else f"{__name__}_casadi")


def staying_near(problem: SmoothProblem, has_ratio: bool) -> dict[str, Any]:
    """Options for a non-convex problem. A large barrier would drag every start to one centre."""
    near = dict.fromkeys(_PUSHES[:2], tolerances.IPOPT_LOCAL_PUSH)
    barrier = tolerances.IPOPT_LOCAL_BARRIER
    if has_ratio:  # summed over many variables, the barrier would push the denominator to infinity
        return {**near, "mu_init": min(barrier, tolerances.IPOPT_TOTAL_BARRIER / problem.size)}
    return {**near, "mu_init": barrier, "expect_infeasible_problem": "yes"}


class _Callbacks:
    """The names and shapes that cyipopt asks for."""

    def __init__(self, problem: SmoothProblem, deadline: float, raised: list[BaseException]):
        self.problem, self.deadline, self.raised, self.iterations = problem, deadline, raised, 0
        self.rows, self.columns = problem.jacobian_pattern
        self.first = self.rows == 0
        # Ipopt refuses constraints with no entries at all, as constant ones have. They get a zero.
        self._zeros = np.zeros(int(len(problem.row_lower) > 0 and self.first.all()), int)
        self._values, self._jacobian = memoized(problem.values), memoized(problem.jacobian)

    def objective(self, x: Array) -> float:
        return float(self._values(x)[0])

    def constraints(self, x: Array) -> Array:
        return self._values(x)[1:]

    def gradient(self, x: Array) -> Array:
        return np.bincount(self.columns[self.first], self._jacobian(x)[self.first], len(x))

    def jacobian(self, x: Array) -> Array:
        return np.append(self._jacobian(x)[~self.first], self._zeros)

    def jacobianstructure(self) -> Pattern:
        rows, columns = self.rows[~self.first] - 1, self.columns[~self.first]
        return np.append(rows, self._zeros), np.append(columns, self._zeros)

    def hessian(self, x: Array, multipliers: Array, factor: float) -> Array:
        try:
            return self.problem.hessian(x, np.append(factor, multipliers))
        except Exception as error:  # cyipopt drops it, from this callback alone
            self.raised.append(error)
            raise

    def hessianstructure(self) -> Pattern:
        return self.problem.hessian_pattern

    def intermediate(self, mode: int, iteration: int, *progress: float) -> bool:
        self.iterations = iteration
        return not self.raised and time.monotonic() < self.deadline


def _run(
    problem: SmoothProblem, start: list[Array], deadline: float, chosen: Mapping[str, Any]
) -> tuple[Local, int, str]:
    """Where it ended, and its status as a number and in words."""
    limits = problem.x_lower, problem.x_upper, problem.row_lower, problem.row_upper
    with interrupts.deferred() as raised, np.errstate(all="ignore"):
        callbacks = _Callbacks(problem, deadline, raised)
        nlp = interface().Problem(problem.size, len(problem.row_lower), callbacks, *limits)
        for name, value in chosen.items():
            nlp.add_option(name, value)
        x, info = nlp.solve(*start)
    status, words = _STATUS.get(info["status"], STOPPED), info["status_msg"].decode()
    return Local(x, status, info["mult_g"], callbacks.iterations, "ipopt"), info["status"], words


def solve(
    problem: SmoothProblem,
    start: Array | Local,
    deadline: float,
    extras: Mapping[str, Any] | None = None,
) -> Local:
    """One local solve, from a point or, to refine it, from another solver's result."""
    if isinstance(start, Local):
        gradient, ours = -problem.against_bounds(start), _OPTIONS | _REFINE
        point = [start.x, start.multipliers, gradient.clip(0), (-gradient).clip(0)]
    else:
        point, ours = [start], _OPTIONS
    chosen = {**ours, **(extras or {})}
    (local, code, words), seconds = meter.timed(lambda: _run(problem, point, deadline, chosen))
    meter.record("ipopt", problem, chosen, seconds)
    # A derivative may fail at the edge of its domain. The iterate there is for the verdict.
    if code <= _FIRST_ERROR and not (code == _INVALID_NUMBER and local.iterations):
        raise SolverError(f"ipopt failed with status {code} ({words})")
    if problem.is_endless(local.x):
        return local._replace(status=DIVERGED)
    if code == _STEP_TOO_SMALL and problem.is_stationary(local):
        return local._replace(status=CONVERGED)
    return local


def require_valid(options: Mapping[str, Any]) -> None:
    """Name an option that Ipopt refuses. They are tried together first, as one may need another."""
    if options and (complaint := _complaint(options)):
        name = next((n for n in options if _complaint({n: options[n]})), next(iter(options)))
        raise calls.refused("ipopt", name, options[name], complaint)


def _complaint(options: Mapping[str, Any]) -> str | None:
    """From a solve in one variable, since only a solve finds that a linear solver is missing."""
    if not all(isinstance(value, int | float | str) for value in options.values()):
        return "it takes a number or text."
    zero, one = np.zeros(1), np.ones(1)
    trial = SmoothProblem(np.ones((1, 1)), zero, zero, zero, -one, one, [], np.copy, {}, 1)
    quiet = {"print_level": 0} if options.get("print_level", 0) in _PRINT_LEVELS else {}
    try:
        _, code, words = _run(trial, [zero], np.inf, {**options, **quiet, "sb": "yes"})
    except (TypeError, OverflowError):
        return "it has none of that name, or the value is not allowed. Write a real as 1.0, not 1."
    if code > _FIRST_ERROR:
        return None
    return f"it ends with status {code}, {words!r}. This build of Ipopt may lack what it asks for."
