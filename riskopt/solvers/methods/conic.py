"""Convex problems and ratios, through cvxpy's conic and quadratic solvers."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import cvxpy as cp

from riskopt.errors import InfeasibleError, SolverError, UnboundedError
from riskopt.solvers.backends import cvxpy_backend
from riskopt.solvers.backends.compact import Compact
from riskopt.solvers.backends.cvxpy_backend import CONIC_SOLVERS
from riskopt.solvers.backends.formulation import Formulation
from riskopt.solvers.backends.tails import Tails
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.options import Options
from riskopt.solvers.presolve import ratio
from riskopt.solvers.program import magnitude
from riskopt.solvers.verdict.candidate import Candidate, Find, NoRewardError, UnsupportedError


@dataclass(frozen=True)
class Conic(Method):
    """With a `step`, Clarabel keeps further from the cones' edges, and gets past most stalls."""

    solver: str | None = None
    """None stands for the one that the user named."""
    step: float | None = None
    sharpens: bool = False
    """Whether it takes the tightest tolerances for a ratio, or a point that lacks only proof."""

    def accepts(self, task: Task) -> bool:
        backend, named = task.options.backend, task.options.solver
        if not task.structure.one_optimum:
            return False
        if self.solver is not None:
            return not (backend == "pyomo" and task.structure.edits.made)
        through_cvxpy = backend == "cvxpy" or (backend == "auto" and named != "scip")
        return through_cvxpy and named in cvxpy_backend.installed()

    def route(self, task: Task) -> Route:
        solver, structure = str(self.solver or task.options.solver), task.structure
        text = "a convex solve" + (f" with steps of {self.step}" if self.step else "")
        if structure.convex:
            return Route("cvxpy", solver, text)
        if solver not in CONIC_SOLVERS and (
            structure.edits.made or not ratio.is_quadratic(structure)
        ):
            raise UnsupportedError(f"{solver} cannot take this ratio. Use clarabel or scs.")
        return Route("cvxpy", solver, f"the ratio transform, then {text}")

    def run(self, task: Task, find: Find) -> Candidate:
        solver, options = self.route(task).solver, task.options
        if self.step is not None:
            unproved = task.known is not None or not task.structure.convex
            settings = cvxpy_backend.careful(self.step, self.sharpens and unproved)
            options = replace(options, solver=solver, solver_options=settings)
        if task.structure.convex:
            return _at_its_scale(task, self._convex(task, solver, options), solver, options)
        if solver in CONIC_SOLVERS:
            return _ratio(task, solver, options)
        step = ratio.as_quadratic(task.structure)
        with _seeking_reward():
            return step.undo(cvxpy_backend.solve_convex(Formulation(step.program), solver, options))

    def _convex(self, task: Task, solver: str, options: Options) -> Candidate:
        """Our own first try is compact. A retry gains from stating the problem another way."""
        program, first = task.program, self.solver == "clarabel" and self.step is None
        if not first or task.native.held or options.reuse is not None:
            return cvxpy_backend.solve_convex(task.native.formulation, solver, options)
        tails = Tails(program, options.hints)
        while True:
            try:
                found = cvxpy_backend.solve_convex(Compact(program, tails), solver, options)
            except UnboundedError:
                if not tails.is_partial:
                    raise
                tails = Tails(program, (), whole=True)
            else:
                if options.expired or not tails.grow(found.weights):
                    return found


def _at_its_scale(task: Task, found: Candidate, solver: str, options: Options) -> Candidate:
    """An optimum far below the usual size is solved again at its own scale."""
    program = task.program
    size = magnitude(program.objective, program.market, found.weights[None])
    if task.native.held or options.expired or not 1e-9 < size / program.scale < 1e-3:
        return found
    closer = Formulation(replace(program, reference=found.weights))
    try:
        return cvxpy_backend.solve_convex(closer, solver, options)
    except (SolverError, InfeasibleError, UnboundedError) as error:
        note = f"A second solve at the optimum's own scale failed: {str(error).rstrip('.')}."
        return replace(found, notes=(note,))


@contextmanager
def _seeking_reward() -> Iterator[None]:
    try:
        yield
    except InfeasibleError as error:
        raise NoRewardError("No portfolio with a positive reward meets the constraints.") from error


def _ratio(task: Task, solver: str, options: Options) -> Candidate:
    """Any concave reward over any convex risk, under any convex constraints.

    A variable that stands for the number 1 is swapped with the constants of cvxpy's cone program,
    which makes it the transform's t. No term is rewritten.
    """
    structure, formulation = task.structure, task.native.formulation
    assert structure.ratio is not None
    program, (coefficient, *sides) = structure.program, structure.ratio
    sizes = [magnitude(side, program.market, program.points) for side in sides]
    known = len(formulation.helpers)
    top, bottom = (formulation.of(side) / size for side, size in zip(sides, sizes, strict=True))
    one, level = cp.Variable(), cp.Variable()
    unused = {c.id for c in formulation.original.constraints[len(formulation.constraints) :]}
    constraints = [c for c in formulation.problem.constraints if c.id not in unused]
    constraints += [*formulation.helpers[known:], top >= one, bottom <= level, 0 * one <= 1]
    problem = cp.Problem(cp.Minimize(level), constraints)
    try:
        with _seeking_reward():
            shown = cvxpy_backend.solve_problem(problem, solver, options, formulation.w, 1.0, one)
    except UnboundedError as error:
        raise ratio.riskless() from error
    least, t = float(level.value), float(one.value)
    try:
        ratio.untransformed(formulation.w.value, t, least)
    except UnboundedError:
        # Only at the optimum does a tiny t or risk show that the ratio has no highest value.
        if any(each.floor > least - 1e-6 * max(least, 1) for each in shown):
            raise
        raise SolverError(f"{solver} stopped short of the optimum") from None
    for variable in problem.variables():
        variable.save_value(variable.value / t)
    evidence = tuple(ratio.on_ratio(structure, each, sizes[0] / sizes[1], 1) for each in shown)
    found = cvxpy_backend.candidate_of(formulation, problem, solver, evidence)
    # The ratio is 1/level, and a bound moves t times as far in y as in w.
    factor = abs(coefficient) * sizes[0] / sizes[1] * t / least**2 / program.scale
    return replace(found, duals={name: factor * dual for name, dual in found.duals.items()})
