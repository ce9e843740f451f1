"""Convex problems and ratios, through cvxpy's conic and quadratic solvers."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import cvxpy as cp

from riskopt.errors import InfeasibleError, SolverError, UnboundedError
from riskopt.solvers.backends import cvxpy_backend
from riskopt.solvers.backends.cone_program import ConeProgram
from riskopt.solvers.backends.cvxpy_backend import CONIC_SOLVERS
from riskopt.solvers.backends.kept import kept_cone_program
from riskopt.solvers.backends.series import FEW_SCENARIOS
from riskopt.solvers.kernels.scenarios import ScenarioSet, calm_guess
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.options import Options
from riskopt.solvers.presolve import ratio
from riskopt.solvers.presolve.bridges import breakpoints_as_rows, roots_squared, soft_rows_as_slacks
from riskopt.solvers.program import magnitude
from riskopt.solvers.standard import Result
from riskopt.solvers.tolerances import NO_RISK, RATIO_SOLVED
from riskopt.solvers.verdict.candidate import Candidate, Find, NoRewardError, UnsupportedError
from riskopt.terms.forms import Tail

_TAILS = 3  # how many times a tail's own scenarios are taken at a guess


@dataclass(frozen=True)
class Conic(Method):
    """With a `step`, Clarabel keeps further from the cones' edges, and gets past most stalls."""

    solver: str | None = None
    """None stands for the one that the user named."""
    step: float | None = None
    sharpens: bool = False
    """Whether it takes the tightest tolerances for a ratio, or a point that lacks only proof."""

    def accepts(self, task: Task) -> bool:
        if self.solver is None:
            return goes_through_cvxpy(task)
        edited_in_pyomo = task.options.backend == "pyomo" and task.structure.edits.made
        return task.structure.one_optimum and not edited_in_pyomo

    def route(self, task: Task) -> Route:
        solver, structure = str(self.solver or task.options.solver), task.structure
        text = "a convex solve" + (f" with steps of {self.step}" if self.step else "")
        if structure.convex:
            return Route("cvxpy", solver, text)
        if solver not in CONIC_SOLVERS and not ratio.is_quadratic(structure):
            raise UnsupportedError(f"{solver} cannot take this ratio. Use clarabel or scs.")
        return Route("cvxpy", solver, f"the ratio transform, then {text}")

    def run(self, task: Task, find: Find) -> Candidate:
        solver, options = self.route(task).solver, task.options
        if self.step is not None:
            unproved = task.known is not None or not task.structure.convex
            settings = cvxpy_backend.careful(self.step, self.sharpens and unproved)
            options = replace(options, solver=solver, solver_options=settings)
        if task.structure.convex:
            # Our own first try is on the standard form. A retry gains from the terms as written.
            first = self.solver == "clarabel" and self.step is None
            if first and not task.native.held:
                return _with_scenario_generation(task, solver, options)
            return cvxpy_backend.solve_convex(task.native.formulation, solver, options)
        if solver in CONIC_SOLVERS:
            return _ratio(task, solver, options)
        transformed = ratio.homogenised(task.structure)
        assert transformed is not None
        squared = roots_squared(transformed.standard)
        program = ConeProgram(transformed.sides, squared.standard, {}, dense=False)
        with _seeking_reward():
            result = squared.undo(_solve(program, solver, options))
        found = transformed.candidate(task.structure, result, solver, "cvxpy")
        return replace(found, solver_seconds=program.problem.solution.attr["solve_time"])


def goes_through_cvxpy(task: Task) -> bool:
    """Whether the solver that the user named is to get the problem from cvxpy."""
    backend, named = task.options.backend, task.options.solver
    wanted = backend == "cvxpy" or (backend == "auto" and named != "scip")
    return wanted and task.structure.one_optimum and named in cvxpy_backend.installed()


def _solve(program: ConeProgram, solver: str, options: Options) -> Result:
    problem, hessian = program.problem, program.hessian
    return program.result(
        cvxpy_backend.solve_problem(problem, solver, options, program, hessian=hessian)
    )


def _with_scenario_generation(task: Task, solver: str, options: Options) -> Candidate:
    """A long tail measure begins with the few scenarios that a guess puts in or near its tail."""
    memory = options.memory
    hard = breakpoints_as_rows(task.standard, memory is not None).then(soft_rows_as_slacks)
    scenarios = {
        form: ScenarioSet(form)
        for _, _, form in hard.standard.of_kind(Tail)
        if form.threshold and not form.path
        if len(form.rates) > FEW_SCENARIOS and form.rates.sum() > 2 * _TAILS
    }
    for form, chosen in scenarios.items():
        chosen.enter_worst((*options.hints, calm_guess(form))[0], _TAILS, task.program.size)
    while True:
        if scenarios or memory is None:
            program = ConeProgram(task.program, hard.standard, scenarios)
        else:
            program = kept_cone_program(task.program, hard.standard, memory)
        try:
            result = _solve(program, solver, options)
        except UnboundedError:
            if not scenarios:
                raise
            scenarios = {}
            continue
        w = result.x[: task.program.size]
        missed = [len(chosen.enter_worst(w, 1)[0]) for chosen in scenarios.values()]
        if options.expired or not any(missed):
            break
        for chosen in scenarios.values():
            chosen.enter_worst(w, _TAILS, len(w))
    found = task.lowered.candidate(hard.undo(result), solver, "cvxpy")
    duals = {name: dual for name, dual in program.duals().items() if name in program.rows}
    seconds = program.problem.solution.attr["solve_time"]
    return replace(found, duals=found.duals | duals, solver_seconds=seconds)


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
    sizes = [magnitude(side, program.market, program.points, program.units) for side in sides]
    known = len(formulation.auxiliary)
    top, bottom = (formulation.of(side) / size for side, size in zip(sides, sizes, strict=True))
    one, level = cp.Variable(), cp.Variable()
    unused = {c.id for c in formulation.original.constraints[len(formulation.constraints) :]}
    constraints = [c for c in formulation.problem.constraints if c.id not in unused]
    constraints += [*formulation.auxiliary[known:], top >= one, bottom <= level, 0 * one <= 1]
    problem = cp.Problem(cp.Minimize(level), constraints)
    try:
        with _seeking_reward():
            shown = cvxpy_backend.solve_problem(problem, solver, options, formulation, 1.0, one)
    except UnboundedError as error:
        raise ratio.riskless() from error
    least, t = float(level.value), float(one.value)
    try:
        if least < NO_RISK:
            raise ratio.riskless()
        named = {name: each.value for name, each in formulation.named.items()}
        t = ratio.divisor(program, formulation.w.value, named, t)
    except UnboundedError:
        # Only at the optimum does a tiny t or risk show that the ratio has no highest value.
        if any(each.dual_bound > least - RATIO_SOLVED * max(least, 1) for each in shown):
            raise
        raise SolverError(f"{solver} stopped short of the optimum") from None
    for variable in problem.variables():
        variable.save_value(variable.value / t)
    evidence = tuple(ratio.on_ratio(structure, each, sizes[0] / sizes[1]) for each in shown)
    found = cvxpy_backend.candidate_of(formulation, problem, solver, evidence)
    # The ratio is 1/level, and a bound moves t times as far in y as in w.
    factor = abs(coefficient) * sizes[0] / sizes[1] * t / least**2 / program.scale
    return replace(found, duals={name: factor * dual for name, dual in found.duals.items()})
