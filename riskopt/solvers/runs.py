"""How each general route runs a job."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from riskopt.errors import InfeasibleError, SolverError, UnboundedError
from riskopt.solvers import integer
from riskopt.solvers.answer import BEST_FOUND, GLOBAL, Answer, UnsupportedError
from riskopt.solvers.backends import cvxpy_backend
from riskopt.solvers.backends.formulation import Formulation
from riskopt.solvers.backends.smooth import build, run
from riskopt.solvers.backends.smooth.engine import Engine
from riskopt.solvers.backends.smooth.problem import SmoothProblem
from riskopt.solvers.job import Job
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program, magnitude
from riskopt.solvers.program.structure import Structure
from riskopt.solvers.threads import one_thread
from riskopt.terms.variance import Ridge, Variance
from riskopt.values import Array


def through_cvxpy(job: Job, solver: str, options: Options) -> Answer:
    """A convex problem. An optimum far below the usual size is solved again at its own scale."""
    program = job.program
    answer = cvxpy_backend.solve_convex(job.formulation, solver, options)
    size = magnitude(program.objective, program.market, answer.weights[None])
    if not job.held and not program.is_integer and 1e-7 < size / program.scale < 1e-3:
        closer = Formulation(replace(program, reference=answer.weights))
        try:
            return cvxpy_backend.solve_convex(closer, solver, options)
        except SolverError as error:
            answer.notes.append(f"A second solve at the optimum's own scale failed: {error}.")
    return answer


def _smooth(job: Job, backend: str) -> tuple[SmoothProblem, str, list[str], object]:
    """The job for a local solver, its backend's name, notes, and the bridge if there is one."""
    notes: list[str] = []
    if backend == "cvxpy":
        return build.from_formulation(job.formulation), backend, notes, None
    if backend == "auto":
        try:
            problem = build.from_program(job.program)
        except UnsupportedError:
            notes.append("cvxpy has no derivatives for this model, so it went through Pyomo.")
        else:
            fast = problem.size == problem.assets and not any(
                isinstance(block, Engine) for block in problem.blocks
            )
            return problem, "direct" if fast else "cvxpy", notes, None
    from riskopt.solvers.backends.pyomo.bridge import Bridge

    bridge = Bridge(job.native)
    return bridge.problem, "pyomo", notes, bridge


def locally(job: Job, backend: str, solver: str | None) -> Answer:
    """With a solver, one local solve; without, a search."""
    program, options = job.program, job.options
    relaxed = None if solver else _relaxed(job)
    problem, name, notes, bridge = _smooth(job, backend)
    if solver:
        try:
            answer, x = run.solve_once(program, problem, name, solver, options, job.convex)
        except UnboundedError as error:  # a conic solver can tell whether it truly is
            if job.edited:
                raise
            raise SolverError(f"the iterates of {solver} diverged") from error
        _require_tight(job, problem, x)
    else:
        with one_thread():
            answer, x = run.search(program, problem, name, options, relaxed, _goal(job), job.edited)
    if solver and job.is_ratio:
        assert job.structure.ratio is not None
        reward = job.structure.ratio[1].evaluate(answer.weights, program.market)
        # A local optimum of such a ratio is global only where the reward is positive.
        if reward <= 0 or np.abs(answer.weights).max() > 1e3:
            raise SolverError(f"{solver} found no finite portfolio with a positive reward")
    if bridge is not None:
        bridge.load(x)  # type: ignore[attr-defined]
    elif backend == "cvxpy":
        job.formulation.w.save_value(answer.weights)
    answer.notes += notes
    return answer


def _require_tight(job: Job, problem: SmoothProblem, x: Array) -> None:
    """At an optimum the helper variables are pressed tight, and give the objective's true value."""
    program = job.program
    true = program.direction * program.value(x[: program.size]) / program.scale
    if not job.new_objective and abs(problem.assess(x)[0] - true) > 1e-5 * max(abs(true), 0.1):
        raise SolverError("the local solver stopped short of the optimum")


def _relaxed(job: Job) -> Array | None:
    """The optimum without the non-convex rows: a start, and a test of the rest's feasibility."""
    program, structure = job.program, job.structure
    easy = [row for row in program.hard if row not in structure.nonconvex_rows]
    relaxed = program.keeping(easy)
    if not structure.convex_objective and Structure(relaxed).ratio is None:
        relaxed = relaxed.seeking(Variance() if program.market.has_risk else Ridge())
    for attempt in (relaxed, relaxed.seeking(Ridge())):
        try:
            return job.find(attempt, job.options.inner()).weights
        except (UnboundedError, SolverError, InfeasibleError) as error:
            last = error  # the search does without this start
    if isinstance(last, InfeasibleError) and not job.edited:
        raise last
    return None


def _goal(job: Job) -> float | None:
    """The best that the objective can be, where that is known before the search."""
    program = job.program
    if job.new_objective or program.has_soft_rows:
        return None
    if job.exact is not None and not job.edited and (w := job.exact.weights()) is not None:
        return program.value(w)
    return float(program.best_possible) if np.isfinite(program.best_possible) else None


def through_pyomo_solver(job: Job, solver: str) -> Answer:
    """Any solver that Pyomo can call."""
    from riskopt.solvers.backends.pyomo import external

    program, options = job.program, job.options
    external.require(solver, cvxpy_backend.installed())
    endless = options.time_limit is None and not job.convex
    seconds = external.DEFAULT_SECONDS if endless else options.seconds_left
    result = external.solve(job.native, solver, seconds, extras=options.extras(solver))
    proves = job.convex or external.is_global(solver)
    if result.status == "infeasible":
        raise InfeasibleError("No portfolio meets the constraints.", proved=proves)
    if result.status == "unbounded":
        raise UnboundedError("The objective improves without limit.")
    if result.weights is None:
        raise SolverError(f"{solver} ended with status {result.status!r} and no portfolio")
    answer = Answer(result.weights, "pyomo", solver, solver_seconds=result.seconds)
    if result.multipliers:
        answer.duals = program.duals(result.multipliers[row.name] for row in program.rows)
    if result.status != "solved" or not proves:
        answer.optimality = BEST_FOUND
        if proves and result.bound is not None:
            answer.bound = result.bound * program.scale
        answer.notes.append(f"{solver} ended with status {result.status!r}, without a proof.")
    return answer


def branch_and_bound(job: Job, backend: str, solver: str) -> Answer:
    """An integer problem, then the continuous one on the positions that it chose."""
    if backend == "cvxpy":
        answer = cvxpy_backend.solve_convex(job.formulation, solver, job.options)
    else:
        answer = through_pyomo_solver(job, solver)
    if job.edited:
        return answer
    fixed: Program = integer.with_positions_fixed(job.program, answer.weights)
    polished = job.find(fixed, job.options.inner(hints=(answer.weights,), time_limit=None))
    names = {row.name for row in job.program.rows if not integer.has_integers(row.term)}
    answer.weights = polished.weights
    answer.duals = {name: dual for name, dual in polished.duals.items() if name in names}
    answer.notes.append("The duals hold for the chosen set of positions.")
    if answer.optimality == GLOBAL:
        answer.bound = None
    return answer
