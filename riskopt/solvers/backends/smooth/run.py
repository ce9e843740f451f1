"""Answers from local solvers: one solve where that is enough, else a search."""

from __future__ import annotations

import time
from functools import partial
from typing import Any

import numpy as np

from riskopt.errors import InfeasibleError, SolverError, UnboundedError
from riskopt.solvers.answer import BEST_FOUND, GLOBAL, Answer, UnsupportedError
from riskopt.solvers.backends.smooth import ipopt, slsqp
from riskopt.solvers.backends.smooth.engine import Engine
from riskopt.solvers.backends.smooth.problem import (
    CONVERGED,
    DIVERGED,
    INFEASIBLE,
    Local,
    SmoothProblem,
)
from riskopt.solvers.methods.search.multistart import Search
from riskopt.solvers.methods.search.record import Attempt, Record
from riskopt.solvers.methods.search.starts import Starts
from riskopt.solvers.methods.search.survey import best_basins, survey
from riskopt.solvers.options import Options
from riskopt.solvers.program import TOLERANCE, Program
from riskopt.terms.ratios import Ratio
from riskopt.values import Array

LOCAL_SOLVERS = ("ipopt", "slsqp")
_MOST_FOR_SCOUTING = 150  # variables; above it SLSQP's dense steps cost more than Ipopt's


def local_solver(options: Options) -> str:
    """The one named, else Ipopt, else SLSQP."""
    if options.solver in LOCAL_SOLVERS:
        if options.solver == "ipopt" and not ipopt.available():
            raise UnsupportedError(f"Ipopt is not installed. {ipopt.INSTALL}")
        return options.solver
    return "ipopt" if ipopt.available() else "slsqp"


def _settings(
    program: Program, problem: SmoothProblem, solver: str, options: Options
) -> dict[str, Any]:
    """The solver's options for a non-convex problem."""
    has_ratio = any(isinstance(part, Ratio) for part in program.parts)
    near = ipopt.staying_near(problem, has_ratio) if solver == "ipopt" else {}
    return {**near, **options.extras(solver)}


def _answer(program: Program, problem: SmoothProblem, local: Local, backend: str) -> Answer:
    found = problem.multipliers(local)
    rows = [
        found[problem.slots[row.name]] if row.name in problem.slots else row.bound * np.nan
        for row in program.rows
    ]
    answer = Answer(local.x[: problem.assets].copy(), backend, local.solver)
    answer.duals, answer.iterations = program.duals(rows), local.iterations
    if local.solver == "slsqp" and not ipopt.available():
        answer.notes.append(f"Ipopt is not installed, so SLSQP was used. {ipopt.INSTALL}")
    return answer


def solve_once(
    program: Program,
    problem: SmoothProblem,
    backend: str,
    solver: str,
    options: Options,
    convex: bool,
) -> tuple[Answer, Array]:
    """The answer, and all variables, of a problem whose local optima are global."""
    start = Starts(program, problem, np.random.default_rng(options.seed)).centre()
    if start is None:
        raise InfeasibleError("No portfolio meets the linear constraints.", proved=True)
    began = time.perf_counter()
    if solver == "ipopt":
        settings = (
            options.extras(solver) if convex else _settings(program, problem, solver, options)
        )
        local = ipopt.solve(problem, problem.lift(start), options.deadline, settings)
    else:
        local = slsqp.solve(
            problem,
            problem.lift(start),
            options.deadline,
            iterations=2000,
            extras=options.extras(solver),
        )
    if local.status == DIVERGED:
        raise UnboundedError("The objective improves without limit.")
    if local.status == INFEASIBLE:
        raise InfeasibleError(f"{solver} found no portfolio that meets the constraints.")
    if local.status != CONVERGED or problem.assess(local.x)[1] > TOLERANCE:
        late = time.monotonic() > options.deadline
        cause = "ran out of time after" if late else "did not converge in"
        raise SolverError(f"{solver} {cause} {local.iterations} iterations")
    if solver == "slsqp" and not problem.is_stationary(local):
        raise SolverError("slsqp stalled short of the optimum")
    answer = _answer(program, problem, local, backend)
    answer.solver_seconds = time.perf_counter() - began
    return answer, local.x


def _searcher(
    program: Program, problem: SmoothProblem, options: Options, goal: float | None
) -> Search:
    """Unless Ipopt is named, SLSQP scouts small problems, where it is several times faster."""
    # cvxpy's smooth form has many lifted variables at their bounds, which suits Ipopt far better.
    lifted = any(isinstance(block, Engine) for block in problem.blocks)
    small = options.solver != "ipopt" and problem.size <= _MOST_FOR_SCOUTING and not lifted
    name = "slsqp" if small else local_solver(options)
    solve = slsqp.scout if name == "slsqp" else ipopt.solve
    local = partial(
        solve, deadline=options.deadline, extras=_settings(program, problem, name, options)
    )
    return Search(program, problem, local, name, options, goal)


def search(
    program: Program,
    problem: SmoothProblem,
    backend: str,
    options: Options,
    relaxed: Array | None,
    goal: float | None,
    edited: bool,
) -> tuple[Answer, Array]:
    """The best of many local solves, refined to full accuracy, and all its variables."""
    began = time.perf_counter()
    final, run = local_solver(options), _searcher(program, problem, options, goal)
    record = None
    if problem.size > _MOST_FOR_SCOUTING and options.solver != "ipopt" and not edited:
        rough = survey(program, options, relaxed, _MOST_FOR_SCOUTING)
        if rough is not None:
            record = run.finish(rough, best_basins(rough))
    if record is None or record.best is None:
        run = _searcher(program, problem, options, goal)
        record = run.run(relaxed)
    if record.best is None or record.best.local is None or record.is_unbounded:
        raise _nothing_found(record, run.timed_out)
    notes = []
    local = record.best.local
    if run.solver == "slsqp":
        refined = _refined(program, problem, record.best, final)
        if refined is None and final == "ipopt":
            notes.append("Ipopt could not refine the best point, so SLSQP's result stands.")
        if refined is not None:
            local = record.best.local = refined
    answer = _answer(program, problem, local, backend)
    answer.search, answer.optima = record.tables(program)
    answer.iterations = int(answer.search["iterations"].sum())
    answer.solver_seconds = time.perf_counter() - began
    proved = run.reached_goal()
    answer.optimality, answer.bound = (GLOBAL, goal) if proved else (BEST_FOUND, None)
    failed = sum(attempt.local is None for attempt in record.attempts)
    if failed:
        notes.append(f"{failed} of {len(record.attempts)} starts failed; see solution.search.")
    if local.status != CONVERGED:
        answer.duals = {}
        notes.append("The best point is feasible, but the local solver had not converged there.")
    if record.runaways:
        notes.append(
            f"The model seems unbounded: {record.runaways} starts ran off to endless leverage with "
            "a better objective. This is the best finite local optimum. Bound the weights."
        )
    if run.timed_out:
        notes.append(f"The time limit ended the search after {len(record.attempts)} starts.")
    answer.notes += notes
    return answer, local.x


def _refined(program: Program, problem: SmoothProblem, best: Attempt, solver: str) -> Local | None:
    """The same optimum to full accuracy. It is short, so the time limit does not cut it."""
    assert best.local is not None
    if solver == "ipopt":
        local = ipopt.solve(problem, best.local, np.inf)
    else:
        local = slsqp.solve(problem, best.local.x, np.inf, accuracy=1e-15, iterations=60)
    merit, violation = problem.assess(local.x)
    feasible = max(violation, program.violation(local.x[: problem.assets])) <= TOLERANCE
    no_worse = merit <= best.merit + 1e-6 * abs(best.merit) + 1e-14
    return local if local.status == CONVERGED and feasible and no_worse else None


def _nothing_found(record: Record, timed_out: bool) -> Exception:
    attempts = record.attempts
    if all(attempt.local is None for attempt in attempts):
        return SolverError(f"Every start of the search {attempts[0].status}")
    if record.runaways:
        return UnboundedError("The objective improves without limit.")
    if timed_out:
        return SolverError(
            f"The time limit ended the search after {len(attempts)} starts, before it had found "
            "a feasible portfolio. Allow more time"
        )
    return InfeasibleError(
        f"The search found no feasible portfolio in {len(attempts)} starts. That does not prove "
        "that there is none; certify=True asks for a proof."
    )
