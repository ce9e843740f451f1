"""A program as each modelling layer has it, compiled when it is first asked for."""

from __future__ import annotations

from typing import TYPE_CHECKING

import cvxpy as cp
import numpy as np

from riskopt.caching import cached_property
from riskopt.errors import ModelError, SolverError, UnboundedError, listing
from riskopt.solvers.backends.cvxpy_backend import careful, solve_problem
from riskopt.solvers.backends.formulation import Formulation
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program
from riskopt.solvers.program.shapes import has_integers
from riskopt.solvers.program.structure import Structure, is_convex
from riskopt.solvers.standard import lower
from riskopt.solvers.standard.bounds import implied_bounds
from riskopt.solvers.tolerances import FEASIBILITY
from riskopt.terms.linear import Exposure
from riskopt.values import Array

if TYPE_CHECKING:
    from riskopt.solvers.backends.pyomo.model import NativeModel


class Native:
    """With `held`, the user has the compiled problem, so that no method may build another."""

    def __init__(self, structure: Structure, options: Options, held: bool = False) -> None:
        self._structure, self._options, self.held = structure, options, held

    @cached_property
    def formulation(self) -> Formulation:
        program = self._structure.program
        self._structure.require_sound()
        if any(part.is_integer for part in program.parts):
            return Formulation(program, weight_box(program, self._options))
        return Formulation(program)

    @cached_property
    def pyomo(self) -> NativeModel:
        from riskopt.solvers.backends.pyomo.model import NativeModel

        return NativeModel(self.formulation, self._structure.convex)

    def edited_value(self, backend: str) -> float:
        """The user's own objective after a solve, in the units and direction of the evidence."""
        formulation = self.formulation
        if backend == "pyomo":
            return self.pyomo.minimised_value * formulation.program.scale
        goal = formulation.problem.objective
        return (
            float((-1 if isinstance(goal, cp.Maximize) else 1) * goal.value)
            * formulation.program.scale
        )


def weight_box(program: Program, options: Options) -> tuple[Array, Array]:
    """Finite bounds on each weight, which the constraints imply. They size the big-M rows.

    Where propagation finds none, it is the dual bound of a solve for that weight's extreme.
    """
    low, high = (end[: program.size] for end in implied_bounds(lower(program).standard))
    if np.isfinite(low).all() and np.isfinite(high).all():
        return np.minimum(low, high), high
    usable = [r for r in program.hard if not has_integers(r.term, r.market) and is_convex(r)]
    formulation = Formulation(program.seeking(Exposure(0)).keeping(usable))
    cost = cp.Parameter(len(low))
    problem = cp.Problem(cp.Minimize(cost @ formulation.w), formulation.constraints)
    for ends, sign in ((low, 1), (high, -1)):
        for asset in np.flatnonzero(np.isinf(ends)):
            cost.value = sign * np.eye(1, len(low), int(asset))[0]
            try:
                ends[asset] = sign * (_dual_bound(problem, formulation, options) - FEASIBILITY)
            except UnboundedError as error:
                terms = listing(dict.fromkeys(part for part in program.parts if part.is_integer))
                raise ModelError(
                    f"{terms} needs bounded weights, and nothing bounds "
                    f"{program.market.assets[asset]!r}. Add Weights() >= 0, or a cap on Leverage()."
                ) from error
    return low, high


def _dual_bound(problem: cp.Problem, formulation: Formulation, options: Options) -> float:
    """As for a model, Clarabel gets past most stalls with shorter steps."""
    failure: object = "the time limit has passed"
    for step in (None, 0.9, 0.7):
        if options.expired:
            break
        named = (
            {} if step is None else {"solver": "clarabel", "solver_options": careful(step, False)}
        )
        try:
            shown = solve_problem(problem, "clarabel", options.inner(**named), formulation)
        except SolverError as error:
            failure = error
            continue
        if np.isfinite(bound := max((each.dual_bound for each in shown), default=-np.inf)):
            return bound
        failure = "clarabel stopped short of a dual bound"
    raise SolverError(
        f"The bounds that the constraints put on each weight were not found: {failure}. "
        "State them, as with Weights() >= -1 and Weights() <= 1"
    )
