"""Any installed Pyomo solver, by name. SCIP is the one that gives proofs."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common import tee
from pyomo.opt import TerminationCondition as Ended

from riskopt.errors import SolverError, suggestion
from riskopt.solvers.backends.pyomo.bridge import Bridge
from riskopt.solvers.backends.pyomo.model import NativeModel
from riskopt.solvers.backends.quiet import silenced
from riskopt.solvers.options import Options
from riskopt.solvers.verdict.candidate import UnsupportedError
from riskopt.solvers.verdict.evidence import Evidence, Stated
from riskopt.values import Array

_ALIASES = {"scip": "scip_direct"}
_GLOBAL = ("scip", "baron", "couenne", "maingo")
_OPTIONS: dict[str, dict[str, Any]] = {
    "scip_direct": {"display/verblevel": 0, "numerics/feastol": 1e-9, "limits/gap": 1e-7},
    "highs": {"primal_feasibility_tolerance": 1e-9, "mip_rel_gap": 1e-7},
}
_SOLVED = (Ended.optimal, Ended.globallyOptimal, Ended.locallyOptimal)


class Result(NamedTuple):
    """How an outside solver ended. Its point, if it has one, is left in the native model."""

    status: str
    """"solved", "infeasible", "unbounded" or the solver's own word."""
    weights: Array | None
    evidence: tuple[Evidence, ...]
    """A tree's own bound; else the optimality conditions, which count if the problem is convex."""
    multipliers: dict[str, Array]
    seconds: float


def is_global(solver: str) -> bool:
    """Whether the solver's optimum of a non-convex problem is proved."""
    return solver.startswith(_GLOBAL)


@contextmanager
def _quiet() -> Iterator[None]:
    """Pyomo logs what we raise or report ourselves."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


@contextmanager
def _uncaptured() -> Iterator[None]:
    """Pyomo reads a solver's output from a pipe, in a thread. SCIP holds the interpreter's lock,
    so once its warnings fill that pipe, both would wait for ever.
    """
    mode = tee.OVERRIDE_CAPTURE_OUTPUT
    tee.OVERRIDE_CAPTURE_OUTPUT = tee.CaptureOutputMode.DISABLE_FD_CAPTURE
    try:
        with silenced():
            yield
    finally:
        tee.OVERRIDE_CAPTURE_OUTPUT = mode


def available(solver: str) -> bool:
    """Whether Pyomo knows the name and finds the solver. No other program is ever started."""
    name = _ALIASES.get(solver, solver)
    with _quiet():
        return name in pyo.SolverFactory and bool(pyo.SolverFactory(name).available(False))


def require(solver: str, others: frozenset[str] = frozenset()) -> None:
    """Raise unless the solver is installed."""
    if not available(solver):
        known = sorted({*others, "highs", "ipopt", "slsqp"})
        remedy = f"Install it, or use one of {', '.join(known)}.{suggestion(solver, known)}"
        if solver.startswith("scip"):
            remedy = "Install it with riskopt's `scip` extra, or pip install pyscipopt."
        raise UnsupportedError(f"The solver {solver!r} is not installed. {remedy}")


def lifted(native: NativeModel, solver: str) -> Any:
    """A copy with a variable for each named part. A global solver branches on those."""
    model = native.model.clone()
    model.lifted, model.link = pyo.VarList(), pyo.ConstraintList()
    for part in model.part.values():
        # A solver of quadratic programs takes squares in the objective, but no quadratic rows.
        if is_global(solver) or part.expr.polynomial_degree() in (0, 1):
            variable = model.lifted.add()
            variable.set_value(pyo.value(part, exception=False), skip_validation=True)
            model.link.add(variable == part.expr)
            part.set_value(variable)
    return model


def solve(
    native: NativeModel,
    solver: str,
    options: Options,
    cutoff: float | None = None,
) -> Result:
    """Solve a copy of the model. With a `cutoff`, only better points count as feasible."""
    require(solver)
    name = _ALIASES.get(solver, solver)
    with _quiet():
        model = lifted(native, solver)
    goal = next(model.component_data_objects(pyo.Objective, active=True))
    lower = goal.sense == pyo.minimize
    if cutoff is not None:
        model.cutoff = pyo.Constraint(expr=goal.expr <= cutoff if lower else goal.expr >= cutoff)
    if is_global(solver) and np.isfinite(native.best_possible) and not native.new_objective:
        # A bound that the solver could not derive lets it stop as soon as it gets there.
        model.best = pyo.Var(
            bounds=(native.best_possible, None) if lower else (None, native.best_possible)
        )
        model.attained = pyo.Constraint(
            expr=model.best >= goal.expr if lower else model.best <= goal.expr
        )
        goal.set_value(model.best)
    is_tree = is_global(solver) or native.has_integers
    if not is_tree:
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    limit = {} if options.time_limit is None else {"timelimit": options.seconds_left}
    chosen = dict(_OPTIONS.get(name, {}))
    if options.gap is not None:
        chosen |= {key: options.gap for key in chosen if key.endswith("gap")}
    began = time.perf_counter()
    try:
        with _quiet(), _uncaptured():
            results = pyo.SolverFactory(name).solve(
                model,
                load_solutions=False,
                options=chosen | options.extras(solver),
                **limit,
            )
            if len(results.solution):
                model.solutions.load_from(results)
    except Exception as error:
        raise UnsupportedError(
            f"{solver} cannot take this problem ({type(error).__name__}: {str(error)[:200]}). "
            "Leave solver unset, or name one for non-linear problems, such as ipopt or scip."
        ) from error
    ended = results.solver.termination_condition
    status = "solved" if ended in _SOLVED else str(ended)
    bound = results.problem.lower_bound if lower else results.problem.upper_bound
    evidence: tuple[Evidence, ...] = ()
    if is_tree and bound is not None and abs(bound) < 1e19:
        evidence = (Stated(goal.sense * native.scale * float(bound)),)
    elapsed = time.perf_counter() - began
    if not len(results.solution):
        return Result(status, None, evidence, {}, elapsed)
    for variable in native.model.component_data_objects(pyo.Var):
        variable.set_value(model.find_component(variable).value, skip_validation=True)
    for constraint in native.added:
        if min(constraint.lslack(), constraint.uslack()) < -1e-7:
            raise SolverError(f"{solver} broke the added constraint {constraint.name}")
    multipliers = {}
    if hasattr(model, "dual"):
        for row, members in native.rows.items():
            duals = [model.dual.get(model.find_component(member), np.nan) for member in members]
            multipliers[row] = np.array(duals) * (-1 if lower else 1)
        evidence = (
            Bridge(native).conditions(lambda c: model.dual.get(model.find_component(c), 0.0)),
        )
    weights = np.array([variable.value or 0.0 for variable in native.weights])
    return Result(status, weights, evidence, multipliers, elapsed)
