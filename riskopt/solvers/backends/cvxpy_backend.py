"""Convex problems through cvxpy's conic and quadratic solvers."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np

from riskopt.errors import InfeasibleError, SolverError, UnboundedError
from riskopt.solvers.answer import BEST_FOUND, GLOBAL, Answer, UnsupportedError
from riskopt.solvers.backends.formulation import Formulation
from riskopt.solvers.backends.quiet import silenced
from riskopt.solvers.options import Options
from riskopt.solvers.program import TOLERANCE

_SETTINGS: dict[str, dict[str, Any]] = {
    "clarabel": {
        **dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-11),
        # "Almost solved" then means solved to the usual standard.
        **dict.fromkeys(("reduced_tol_gap_abs", "reduced_tol_gap_rel", "reduced_tol_feas"), 1e-7),
        "max_iter": 400,
        "max_threads": 1,
    },
    "osqp": {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iter": 100_000, "polishing": True},
    "scs": {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iters": 50_000},
    "highs": {"primal_feasibility_tolerance": 1e-9, "mip_rel_gap": 1e-7, "mip_abs_gap": 1e-9},
    "daqp": {"primal_tol": 1e-10},
}
# Pressed to 1e-11, Clarabel sometimes passes a good answer and then breaks down. That is cheap to
# retry on a small problem; retries and large problems stop sooner.
CLARABEL_SAFE = {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-8}
_LARGE = 200
_TIME_LIMITS = {
    **dict.fromkeys(("clarabel", "osqp", "highs"), "time_limit"),
    "scs": "time_limit_secs",
    "gurobi": "TimeLimit",
}


@cache
def installed() -> frozenset[str]:
    """cvxpy's solvers for convex problems, in lower case."""
    from cvxpy.reductions.solvers import defines

    convex = {*defines.CONIC_SOLVERS, *defines.QP_SOLVERS}
    return frozenset(name.lower() for name in defines.INSTALLED_SOLVERS if name in convex)


def settings(solver: str, options: Options, problem: cp.Problem) -> dict[str, Any]:
    """Tolerances tight enough for the check, and the time left."""
    chosen = dict(_SETTINGS.get(solver, {}))
    if solver == "clarabel" and max(v.size for v in problem.variables()) > _LARGE:
        chosen |= {} if problem.is_qp() else CLARABEL_SAFE
    if solver == "scip":
        seconds = min(options.seconds_left, 1e9)
        return {
            "scip_params": {
                "numerics/feastol": 1e-8,
                "limits/gap": 1e-7,
                "limits/time": seconds,
                **options.extras(solver),
            }
        }
    if options.time_limit is not None and solver in _TIME_LIMITS:
        chosen[_TIME_LIMITS[solver]] = options.seconds_left
    return {**chosen, **options.extras(solver)}


@contextmanager
def calling(solver: str) -> Iterator[None]:
    """Turn cvxpy's failures into ours. Its warnings restate the status, which is read after."""
    try:
        with warnings.catch_warnings(), silenced() if solver == "scip" else nullcontext():
            warnings.simplefilter("ignore", UserWarning)
            yield
    except cp.SolverError as error:
        if "failed" in str(error):
            raise SolverError(f"{solver} failed, from numerical trouble or a limit") from error
        raise UnsupportedError(
            f"{solver} cannot take this kind of problem. Leave solver unset, or name one such as "
            f"clarabel. cvxpy says: {' '.join(str(error).split())}"
        ) from error


def require_solved(problem: cp.Problem, solver: str) -> None:
    """Raise what the problem's status calls for."""
    if problem.status == cp.INFEASIBLE:
        raise InfeasibleError("No portfolio meets the constraints.", proved=True)
    if problem.status == cp.UNBOUNDED:
        raise UnboundedError("The objective improves without limit.")
    if not _is_optimal(problem, solver) and not _has_incumbent(problem, solver):
        raise SolverError(f"{solver} stopped with status {problem.status!r}")


def _is_optimal(problem: cp.Problem, solver: str) -> bool:
    if problem.status == cp.OPTIMAL_INACCURATE and solver == "scip":
        return bool(problem.solver_stats.extra_stats["scip_status"] == "gaplimit")
    almost = problem.status == cp.OPTIMAL_INACCURATE and solver == "clarabel"
    return bool(problem.status == cp.OPTIMAL or almost)


def _has_incumbent(problem: cp.Problem, solver: str) -> bool:
    """Whether branch and bound reached a limit with a portfolio in hand."""
    stopped = problem.status in (cp.OPTIMAL_INACCURATE, cp.USER_LIMIT)
    return stopped and (solver == "scip" or bool(problem.is_mixed_integer()))


def solve_problem(problem: cp.Problem, solver: str, options: Options) -> None:
    """Solve any cvxpy problem, or raise."""
    with calling(solver):
        problem.solve(solver=solver.upper(), **settings(solver, options, problem))
    require_solved(problem, solver)


def solve_convex(formulation: Formulation, solver: str, options: Options) -> Answer:
    """The optimum of a convex formulation."""
    problem = formulation.problem
    solve_problem(problem, solver, options)
    require_added(formulation, solver)
    if formulation.w.value is None:
        raise UnboundedError("Nothing in the model involves the weights. Add a budget or bounds.")
    proved = _is_optimal(problem, solver)
    return Answer(
        np.array(formulation.w.value),
        "cvxpy",
        solver,
        GLOBAL if proved else BEST_FOUND,
        notes=[] if proved else [f"{solver} reached its limit before it had a proof."],
        duals=formulation.duals(),
        iterations=problem.solver_stats.num_iters,
        solver_seconds=problem.solver_stats.solve_time,
    )


def require_added(formulation: Formulation, solver: str) -> None:
    """Check the constraints that the user added to the native problem."""
    for constraint in formulation.added:
        if np.max(constraint.violation()) > TOLERANCE:
            raise SolverError(f"{solver} broke the added constraint {constraint}")
