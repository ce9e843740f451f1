"""Any installed solver on a Pyomo model, by name."""

from __future__ import annotations

import tempfile
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn import generate_standard_repn

from riskopt.errors import SolverError, suggestion
from riskopt.solvers import tolerances
from riskopt.solvers.backends import calls, cvxpy_backend, scripted
from riskopt.solvers.backends.facts import Facts, facts_of, solvers
from riskopt.solvers.backends.pyomo import interfaces
from riskopt.solvers.backends.pyomo.bridge import Bridge
from riskopt.solvers.backends.pyomo.interfaces import Ending
from riskopt.solvers.backends.pyomo.lifting import lifted
from riskopt.solvers.backends.pyomo.model import NativeModel
from riskopt.solvers.backends.pyomo.writing import as_matrices, write_nl
from riskopt.solvers.options import Options
from riskopt.solvers.verdict.candidate import UnsupportedError
from riskopt.solvers.verdict.evidence import Evidence, Stated
from riskopt.values import Array


class Result(NamedTuple):
    """How an outside solver ended. Its point, if it has one, is left in the native model."""

    status: str
    """"solved", "infeasible", "unbounded" or the solver's own word."""
    weights: Array | None
    evidence: tuple[Evidence, ...]
    """The dual bound of branch and bound, and the optimality conditions of a convex problem."""
    multipliers: dict[str, Array]
    seconds: float
    iterations: int | None = None


def available(solver: str) -> bool:
    """Whether it can be called on a Pyomo model. No other program is ever started."""
    facts = facts_of(solver, "pyomo")
    if facts.script:
        return find_spec(facts.script.package) is not None
    return interfaces.find(solver, facts) is not None


def require(solver: str) -> None:
    """Raise unless it can."""
    if available(solver):
        return
    if solver in cvxpy_backend.installed() and not facts_of(solver).script:
        raise UnsupportedError(f"Pyomo cannot call {solver} here. Use backend='cvxpy'.")
    known = sorted({*cvxpy_backend.installed(), "ipopt", "slsqp"})
    others = [] if solver in solvers() else [*known, *solvers()]
    remedy = f"Install it, or use one of {', '.join(known)}.{suggestion(solver, others)}"
    raise UnsupportedError(
        f"The solver {solver!r} is not installed. {facts_of(solver).install or remedy}"
    )


def solve(
    native: NativeModel, solver: str, options: Options, cutoff: float | None = None
) -> Result:
    """Solve a copy of the model. With a `cutoff`, only better points count as feasible."""
    require(solver)
    facts = facts_of(solver, "pyomo")
    if not native.convex:
        facts = replace(facts, settings={**facts.settings, **facts.when_not_convex})
    if any(role.shape in ("entropy", "cone") for role in native.roles.values()):
        facts = replace(facts, settings={**facts.settings, **facts.for_entropy})
    with interfaces.hushed():
        model = lifted(native, nonlinear=facts.nonconvex)
    objective, sense, constant = _minimised(model, native, facts, cutoff)
    branches = facts.nonconvex or native.has_integers
    start = options.hints[0].tolist() if options.hints and branches and cutoff is None else []
    start_at = ComponentMap(zip((model.w[name] for name in native.assets), start, strict=False))

    def run() -> Ending:
        with calls.guarded(solver, facts, options), interfaces.hushed():
            if facts.script:
                return _by_script(solver, facts, model, objective, options, start_at)
            return interfaces.call(solver, facts, model, options, wants_duals=not branches)

    ending = run()
    if ending.status == calls.EITHER:  # without an objective, nothing can be unbounded
        objective.set_value(0)
        again = run()
        status = calls.UNBOUNDED if again.has_point else again.status
        ending = Ending(calls.INFEASIBLE if status == calls.EITHER else status, ending.seconds)
    evidence: tuple[Evidence, ...] = ()
    if branches and ending.bound is not None and abs(ending.bound) < tolerances.SOLVER_INFINITY:
        evidence = (Stated(native.scale * (ending.bound + constant)),)
    if not ending.has_point:
        return Result(ending.status, None, evidence, {}, ending.seconds)
    _load(native, model, solver)
    multipliers, duals = {}, ending.duals
    if duals:

        def dual_of(constraint: Any) -> float:
            return float(duals.get(model.find_component(constraint), 0.0))

        multipliers = {name: -np.array([*map(dual_of, rows)]) for name, rows in native.rows.items()}
        evidence += (Bridge(native).conditions(lambda constraint: sense * dual_of(constraint)),)
    weights = np.array([variable.value or 0.0 for variable in native.weights])
    return Result(ending.status, weights, evidence, multipliers, ending.seconds, ending.iterations)


def _minimised(
    model: Any, native: NativeModel, facts: Facts, cutoff: float | None
) -> tuple[Any, int, float]:
    """The objective, rewritten; its sense before; and the constant that was taken out of it.

    Interfaces differ on the signs of a maximum's duals and bound. A constant would widen the gap.
    """
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    sense = int(objective.sense)
    constant = float(generate_standard_repn(sense * objective.expr, quadratic=False).constant)
    loss = sense * objective.expr - constant
    if cutoff is not None:
        model.cutoff = pyo.Constraint(expr=loss <= sense * cutoff - constant)
    if facts.nonconvex and np.isfinite(native.best_possible) and not native.new_objective:
        # A bound that the solver could not derive lets it stop as soon as it gets there.
        model.best = pyo.Var(bounds=(sense * native.best_possible - constant, None))
        model.attained = pyo.Constraint(expr=model.best >= loss)
        loss = model.best
    objective.set_value(loss)
    objective.sense = pyo.minimize
    return objective, sense, constant


def _by_script(
    solver: str, facts: Facts, model: Any, objective: Any, options: Options, start: Any
) -> Ending:
    with tempfile.TemporaryDirectory() as folder:
        problem: scripted.Matrices | str = str(path := Path(folder) / "problem.nl")
        try:
            if facts.nonconvex:
                variables, constraints = write_nl(model, path)
            else:
                problem, variables, constraints = as_matrices(model, objective.expr)
        except InfeasibleConstraintException:  # a row that fixed variables break
            return Ending(calls.INFEASIBLE, 0.0)
        first = {i: start[variable] for i, variable in enumerate(variables) if variable in start}
        reply = scripted.run(
            facts, solver, problem, calls.settings(solver, facts, options), options, first
        )
    if reply.x is not None:
        for variable, value in zip(variables, reply.x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
    duals = {} if reply.duals is None else dict(zip(constraints, reply.duals, strict=True))
    has_point = reply.x is not None
    return Ending(reply.status, reply.seconds, has_point, duals, reply.bound, reply.iterations)


def _load(native: NativeModel, model: Any, solver: str) -> None:
    for variable in native.model.component_data_objects(pyo.Var):
        variable.set_value(model.find_component(variable).value, skip_validation=True)
    for constraint in native.added:
        if min(constraint.lslack(), constraint.uslack()) < -tolerances.FEASIBILITY:
            raise SolverError(f"{solver} broke the added constraint {constraint.name}")
