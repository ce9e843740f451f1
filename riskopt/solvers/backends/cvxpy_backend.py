"""Convex problems through cvxpy's conic and quadratic solvers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np

from riskopt.errors import InfeasibleError, SolverError, UnboundedError
from riskopt.solvers.backends import cones
from riskopt.solvers.backends.formulation import Formulation
from riskopt.solvers.backends.quiet import silenced
from riskopt.solvers.options import Options
from riskopt.solvers.program import TOLERANCE
from riskopt.solvers.threads import muted_warnings
from riskopt.solvers.verdict.candidate import Candidate, UnsupportedError
from riskopt.solvers.verdict.evidence import Evidence, Stated, reach_of

CONIC_SOLVERS = ("clarabel", "scs")
"""Those that take any cone, in cvxpy's own layout."""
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
_CLARABEL_SAFE = {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-8}
_LARGE = 200
_TIME_LIMITS = {
    **dict.fromkeys(("clarabel", "osqp", "highs"), "time_limit"),
    "scs": "time_limit_secs",
    "gurobi": "TimeLimit",
}
_TREE_BOUNDS: dict[str, Callable[[Any], float]] = {
    "highs": lambda stats: stats.mip_dual_bound,
    "scip": lambda stats: stats["model"].getDualbound(),
    "gurobi": lambda stats: stats.ObjBound,
}


@cache
def installed() -> frozenset[str]:
    """cvxpy's solvers for convex problems, in lower case."""
    from cvxpy.reductions.solvers import defines

    convex = {*defines.CONIC_SOLVERS, *defines.QP_SOLVERS}
    return frozenset(name.lower() for name in defines.INSTALLED_SOLVERS if name in convex)


def careful(step: float) -> dict[str, Any]:
    """Clarabel's settings for a retry."""
    return {**_CLARABEL_SAFE, "max_step_fraction": step}


def settings(solver: str, options: Options, problem: cp.Problem) -> dict[str, Any]:
    """Tolerances tight enough for the check, and the time left."""
    chosen = dict(_SETTINGS.get(solver, {}))
    if solver == "clarabel" and max(v.size for v in problem.variables()) > _LARGE:
        chosen |= {} if problem.is_qp() else _CLARABEL_SAFE
    if solver == "scip":
        seconds = min(options.seconds_left, 1e9)
        return {
            "scip_params": {
                "numerics/feastol": 1e-8,
                "limits/gap": 1e-7 if options.gap is None else options.gap,
                "limits/time": seconds,
                **options.extras(solver),
            }
        }
    if solver == "highs" and options.gap is not None:
        chosen["mip_rel_gap"] = options.gap
    if options.time_limit is not None and solver in _TIME_LIMITS:
        chosen[_TIME_LIMITS[solver]] = options.seconds_left
    return {**chosen, **options.extras(solver)}


@contextmanager
def calling(solver: str) -> Iterator[None]:
    """Turn cvxpy's failures into ours."""
    try:
        with muted_warnings(), silenced() if solver == "scip" else nullcontext():
            yield
    except cp.SolverError as error:
        if "cannot" not in str(error) and "not installed" not in str(error):
            raise SolverError(f"{solver} failed, from numerical trouble or a limit") from error
        raise UnsupportedError(
            f"{solver} cannot take this kind of problem. Leave solver unset, or name one such as "
            f"clarabel. cvxpy says: {' '.join(str(error).split())}"
        ) from error


def solve_problem(
    problem: cp.Problem,
    solver: str,
    options: Options,
    w: cp.Variable | None = None,
    scale: float = 1.0,
    constant: cp.Variable | None = None,
) -> tuple[Evidence, ...]:
    """Leave a point in the problem's variables, or raise. The evidence is on `scale` × objective.

    Whatever the status, a point is for the verdict to judge. See `cones.swapped` for `constant`.
    """
    chosen = settings(solver, options, problem)
    with calling(solver):
        data, chain, inverse = problem.get_problem_data(solver.upper(), solver_opts=chosen)
        stuffed = data["param_prob"]
        if constant is not None:
            data["A"], data["b"] = cones.swapped(stuffed, constant, data["A"], data["b"])
        warm = bool(problem.parameters())
        raw = chain.solve_via_data(problem, data, warm, options.verbose, chosen)
        inner = chain.solver.invert(raw, inverse[-1])
        if inner.status == cp.INFEASIBLE:
            raise InfeasibleError("No portfolio meets the constraints.", proved=True)
        if inner.status == cp.UNBOUNDED:
            raise UnboundedError("The objective improves without limit.")
        if inner.status not in cp.settings.SOLUTION_PRESENT:
            raise SolverError(f"{solver} stopped with status {inner.status!r}")
        problem.unpack_results(raw, chain, inverse)
    if _is_tree(problem, solver):
        if solver not in _TREE_BOUNDS:
            return ()
        bound = _TREE_BOUNDS[solver](problem.solver_stats.extra_stats) + inverse[-1]["offset"]
        return (Stated(scale * float(bound)),) if abs(bound) < 1e19 else ()
    reach = 1.0 if w is None or w.value is None else reach_of(w.value)
    return cones.conditions(stuffed, inner, constant, reach, scale)


def _is_tree(problem: cp.Problem, solver: str) -> bool:
    """SCIP branches on any problem, and what cvxpy reports as its duals are not."""
    return solver == "scip" or bool(problem.is_mixed_integer())


def solve_convex(formulation: Formulation, solver: str, options: Options) -> Candidate:
    """A convex formulation, with or without integers."""
    problem, w = formulation.problem, formulation.w
    if all(variable is not w for variable in problem.variables()):
        raise UnboundedError("Nothing in the model involves the weights. Add a budget or bounds.")
    evidence = solve_problem(problem, solver, options, w, formulation.program.scale)
    return candidate_of(formulation, problem, solver, evidence)


def candidate_of(
    formulation: Formulation, solved: cp.Problem, solver: str, evidence: tuple[Evidence, ...]
) -> Candidate:
    """What a solve has left in the formulation's variables."""
    require_added(formulation, solver)
    return Candidate(
        np.array(formulation.w.value),
        "cvxpy",
        solver,
        evidence,
        formulation.variables(),
        {} if _is_tree(solved, solver) else formulation.duals(),
        iterations=solved.solver_stats.num_iters,
        solver_seconds=solved.solver_stats.solve_time,
    )


def require_added(formulation: Formulation, solver: str) -> None:
    """Check the constraints that the user added to the native problem."""
    for constraint in formulation.added:
        if np.max(constraint.violation()) > TOLERANCE:
            raise SolverError(f"{solver} broke the added constraint {constraint}")
