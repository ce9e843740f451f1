"""The search as a method: the best of many local solves, refined to full accuracy."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import partial

import numpy as np

from riskopt.errors import InfeasibleError, SolverError, UnboundedError
from riskopt.solvers import interrupts
from riskopt.solvers.backends.smooth import ipopt, slsqp, sqp
from riskopt.solvers.backends.smooth.engine import Engine
from riskopt.solvers.backends.smooth.local import Smoothed, local_solver, settings
from riskopt.solvers.backends.smooth.problem import CONVERGED, Local, SmoothProblem
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.methods.relaxation import relax
from riskopt.solvers.methods.search.multistart import Search
from riskopt.solvers.methods.search.record import Attempt, Record
from riskopt.solvers.methods.search.survey import best_basins, narrowed, survey
from riskopt.solvers.options import Multistart, Options
from riskopt.solvers.presolve.exact_bets import recognise
from riskopt.solvers.program import Program
from riskopt.solvers.threads import one_thread
from riskopt.solvers.tolerances import (
    FEASIBILITY,
    GOAL_OF_ZERO,
    RESOLUTION,
    SAME_VALUE,
    SLSQP_REFINE,
)
from riskopt.solvers.verdict.candidate import Candidate, Find
from riskopt.solvers.verdict.evidence import Stated
from riskopt.solvers.verdict.ray import UncheckedRayError
from riskopt.values import Array

_MOST_DENSE = 150  # variables; above it SLSQP's dense steps cost more than Ipopt's


class MultistartSearch(Method):
    """Any continuous problem that no earlier method has a trustworthy point for."""

    def accepts(self, task: Task) -> bool:
        wanted = task.known is None or task.known.refuted
        return wanted and not (task.structure.one_optimum or task.structure.integer)

    def route(self, task: Task) -> Route:
        task.structure.require_sound()
        text, outlook = (
            "multistart search with local solves",
            "best_found, unless certify=True gives a proof",
        )
        return Route(task.options.backend, local_solver(task.options), text, outlook)

    def run(self, task: Task, find: Find) -> Candidate:
        relaxed, shown = relax(task, find)
        smoothed = Smoothed(task.program, task.native, task.options.backend)
        with one_thread():
            return _search(task, smoothed, relaxed, shown.dual_bound)


def from_one_start(task: Task, w: Array) -> Candidate | None:
    """The local optimum near a point that another method has found."""
    options = replace(task.options.with_grace(), hints=(w,), search=Multistart(1))
    smoothed = Smoothed(task.program, task.native, task.options.backend)
    try:
        with one_thread():
            return _search(replace(task, options=options), smoothed, None, -np.inf)
    except (SolverError, InfeasibleError, UnboundedError):
        interrupts.check()
        return None


def _goal(task: Task) -> float | None:
    """A bound on the minimised objective that the search is likely to reach."""
    program, edits = task.program, task.structure.edits
    if edits.new_objective or program.has_soft_rows:
        return None
    exact = None if edits.made else recognise(task.structure)
    if exact is not None and (w := exact.weights()) is not None:
        return program.direction * program.value(w)
    limit = program.direction * program.best_possible
    return float(limit) if np.isfinite(limit) else None


def _searcher(
    program: Program, problem: SmoothProblem, options: Options, goal: float | None, bound: float
) -> Search:
    """Unless Ipopt is named, dense steps search small problems, several times faster."""
    # cvxpy's smooth form has many lifted variables at their bounds, which suits Ipopt far better.
    lifted = any(isinstance(block, Engine) for block in problem.blocks)
    small = options.solver != "ipopt" and problem.size <= _MOST_DENSE and not lifted
    if small and options.solver != "slsqp" and sqp.suits(problem):
        newton = sqp.LocalSQP(problem, options.deadline)
        return Search(program, problem, newton, "newton", options, goal, bound)
    name = "slsqp" if small else local_solver(options)
    solve = slsqp.roughly if name == "slsqp" else ipopt.solve
    local = partial(
        solve, deadline=options.deadline, extras=settings(program, problem, name, options)
    )
    return Search(program, problem, local, name, options, goal, bound)


def _search(task: Task, smoothed: Smoothed, relaxed: Array | None, bound: float) -> Candidate:
    program, problem, options, goal = task.program, smoothed.problem, task.options, _goal(task)
    began, final, record = time.perf_counter(), local_solver(options), None
    run = _searcher(program, problem, options, goal, bound)
    large = problem.size > _MOST_DENSE and options.solver != "ipopt"
    if large and not task.structure.edits.made:
        rough = survey(program, options, relaxed, _MOST_DENSE)
        if rough is not None and (quick := _finished_narrowly(task, rough, goal, bound)):
            smoothed, run = quick
            problem, record = smoothed.problem, run.record
        elif rough is not None:
            record = run.finish(rough, best_basins(rough))
    if record is None or record.best is None:
        run = _searcher(program, problem, options, goal, bound)
        record = run.run(relaxed)
    if record.best is None or record.best.local is None or record.is_unbounded:
        raise _nothing_found(run)
    notes, local = list(run.starts.notes), record.best.local
    if run.solver != "ipopt":
        refined = _refined(program, problem, record.best, final, options.with_grace().deadline)
        if refined is None and final == "ipopt":
            notes.append(
                "Ipopt could not refine the best point, so it stands as the search left it."
            )
        if refined is not None:
            local = record.best.local = refined
    failed = sum(attempt.local is None for attempt in record.attempts)
    if failed:
        notes.append(f"{failed} of {len(record.attempts)} starts failed; see solution.search.")
    if local.status != CONVERGED:
        notes.append("The best point is feasible, but the local solver had not converged there.")
    if record.runaways:
        notes.append(
            f"The model seems unbounded: {len(record.runaways)} starts ran off to endless leverage "
            "with a better objective. This is the best finite local optimum. Bound the weights."
        )
    if run.timed_out:
        notes.append(f"The time limit ended the search after {len(record.attempts)} starts.")
    found, (starts, optima) = smoothed.candidate(local), record.tables(program)
    return replace(
        found,
        evidence=(Stated(bound if goal is None else max(bound, goal)),),
        duals=found.duals if local.status == CONVERGED else {},
        notes=(*found.notes, *notes),
        search=starts,
        optima=optima,
        iterations=int(starts["iterations"].sum()),
        solver_seconds=time.perf_counter() - began,
    )


def _finished_narrowly(
    task: Task, rough: Record, goal: float | None, bound: float
) -> tuple[Smoothed, Search] | None:
    """The survey's basins, solved on few scenarios; None unless the others made no difference."""
    program, options, basins = task.program, task.options, best_basins(rough)
    if not basins and len(rough.attempts) == 1:  # a lone start that ended just outside the rows
        basins = [rough.attempts[0].weights] if rough.attempts[0].local else []
    narrow = narrowed(program, basins) if options.backend == "auto" else None
    if narrow is None:
        return None
    smoothed = Smoothed(narrow, task.native, options.backend)
    run = _searcher(program, smoothed.problem, options, goal, bound)
    ends = run.finish(rough, basins).attempts[len(rough.attempts) :]
    for end in ends:
        if end.local is None or end.violation > FEASIBILITY:
            return None
        whole = program.direction * program.value(end.weights, end.named) / narrow.scale
        if whole > end.merit + RESOLUTION * abs(end.merit):
            return None
    return smoothed, run


def _refined(
    program: Program, problem: SmoothProblem, best: Attempt, solver: str, deadline: float
) -> Local | None:
    """The same optimum to full accuracy."""
    assert best.local is not None
    if solver == "ipopt":
        try:
            local = ipopt.solve(problem, best.local, deadline)
        except SolverError:  # the caller notes that the point is not refined
            return None
    else:
        local = slsqp.solve(problem, best.local.x, deadline, accuracy=SLSQP_REFINE, iterations=60)
    merit, violation = problem.assess(local.x)
    broken = program.violation(local.x[: problem.assets], problem.variables(local.x))
    feasible = max(violation, broken) <= FEASIBILITY
    no_worse = merit <= best.merit + SAME_VALUE * abs(best.merit) + GOAL_OF_ZERO
    return local if local.status == CONVERGED and feasible and no_worse else None


def _nothing_found(run: Search) -> Exception:
    attempts = run.record.attempts
    if all(attempt.local is None for attempt in attempts):
        return SolverError(f"Every start of the search {attempts[0].status}")
    if runaways := run.record.runaways:
        furthest = min(runaways, key=lambda attempt: attempt.merit)
        along = run.starts.endless(furthest.weights)
        return UncheckedRayError(Candidate(along, "direct", run.solver, variables=furthest.named))
    if run.timed_out:
        return SolverError(
            f"The time limit ended the search after {len(attempts)} starts, before it had found "
            "a feasible portfolio. Allow more time"
        )
    return InfeasibleError(
        f"The search found no feasible portfolio in {len(attempts)} starts. That does not prove "
        "that there is none; certify=True asks for a proof."
    )
