"""One model, on one data set, by one solver: what happens inside a child process."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from riskopt.bench import accuracy, probes
from riskopt.bench.solver import AUTO, Solver
from riskopt.bench.transform import RatioModel, conic, is_ratio
from riskopt.data.builtin import simulated
from riskopt.data.market import Market
from riskopt.errors import InfeasibleError, RiskoptError, SolverError, UnboundedError
from riskopt.models.catalogue.classic import min_cvar
from riskopt.models.core.strategy import Strategy
from riskopt.solvers import progress
from riskopt.solvers.backends import cvxpy_backend
from riskopt.solvers.backends.facts import facts_of
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program
from riskopt.solvers.solution import Solution
from riskopt.solvers.solve import prepare
from riskopt.solvers.verdict.candidate import Candidate, UnsupportedError

Row = dict[str, Any]

SOLVED, TIME_LIMIT, CRASHED, UNSUPPORTED = "solved", "time limit", "crashed", "unsupported"
_LONG = 1.0  # seconds; beside such a solve, the costs of a first call do not show
_SETUP_SECONDS = 30  # for imports, or for the check of an answer
_STATUSES = (
    (UnsupportedError, UNSUPPORTED),
    (InfeasibleError, "infeasible"),
    (UnboundedError, "unbounded"),
    (SolverError, "failed"),
    (RiskoptError, "invalid"),
)


@dataclass(frozen=True)
class Task:
    """What a row of the results measures."""

    model: Strategy
    market: Market
    solver: Solver
    time_limit: float
    repeats: int
    seed: int
    accuracy: float | None = None
    log: Path | None = None
    """With a file here, the task is one solve that prints to it, and nothing is measured."""
    ratio: RatioModel | None = None
    """Where `model` is a ratio's transform: the way back to the ratio."""

    def options(self) -> Options:
        """New each time, because making them starts the clock."""
        named = None if self.solver.name == AUTO else self.solver.name
        asked = {}
        if named and self.accuracy:
            facts = facts_of(named, self.solver.backend)
            asked = dict.fromkeys(facts.tolerances, self.accuracy) | dict.fromkeys(
                facts.relative, 0.0
            )
        return Options(
            self.solver.backend,
            named,
            self.seed,
            time_limit=self.time_limit,
            gap=self.accuracy,
            retry=named is None,
            diagnose=False,
            solver_options={**asked, **self.solver.options},
            seen=[],
        )


class _Run(NamedTuple):
    seconds: float
    outcome: Solution | RiskoptError
    seen: list[Candidate]
    """The check keeps a bad point from users, and a benchmark wants to know how bad it was."""
    calls: probes.Calls

    @property
    def point(self) -> Solution | Candidate | None:
        if isinstance(self.outcome, Solution):
            return self.outcome
        return self.seen[-1] if self.seen and isinstance(self.outcome, SolverError) else None

    @property
    def inside(self) -> float:
        """Seconds in the named solver; or in riskopt's own methods, with any that failed."""
        if self.calls.seconds:  # but for a search, earlier calls were for other problems
            searched = self.point is not None and self.point.search is not None
            return sum(self.calls.seconds) if searched else self.calls.seconds[-1]
        points: list[Any] = self.seen or [self.point]
        known = [p.solver_seconds for p in points if p and p.solver_seconds is not None]
        return min(sum(known), self.seconds) if known else np.nan


def measure(task: Task, starting: Callable[[float], None]) -> Row:
    """The row for a task. `starting` is told, before each step, how long that step may take."""
    starting(task.time_limit + _SETUP_SECONDS)
    rows, (backends, task) = {}, _formulated(task)
    for backend in backends:
        entry = replace(task, solver=replace(task.solver, backend=backend))
        rows[backend] = (_measured if task.log is None else _logged)(entry, starting)
        if rows[backend]["status"] != UNSUPPORTED:
            return rows[backend]
    return rows.get("cvxpy", rows[backend])


def _formulated(task: Task) -> tuple[list[str], Task]:
    """The backends to try, and the task with any ratio transformed.

    A named solver gets cvxpy's formulation of a convex problem and Pyomo's of any other. It gets
    the other only if it cannot take that one, and never one of riskopt's direct routes.
    """
    name, backend = task.solver.name, task.solver.backend
    if name == AUTO:
        return [backend], task
    in_cvxpy = name in (*cvxpy_backend.installed(), "ipopt", "slsqp")
    backends = [backend] if backend != AUTO else ["cvxpy"] * in_cvxpy + ["pyomo"]
    options = Options("cvxpy", seed=task.seed, time_limit=task.time_limit, diagnose=False)
    try:
        prepared = prepare(task.model.bind(task.market, options), options)[0]
        if is_ratio(prepared.task) and not (form := conic(prepared.task)).cones.exponents:
            ratio = RatioModel(prepared, form)
            return backends, replace(task, model=ratio.model, ratio=ratio)
    except RiskoptError:  # the solve meets it again, and the row has it
        return backends[:1], task
    structure = prepared.task.structure
    return backends if structure.convex or structure.one_optimum else backends[::-1], task


def _logged(task: Task, starting: Callable[[float], None]) -> Row:
    assert task.log is not None
    starting(task.time_limit + _SETUP_SECONDS)
    with probes.output_to(task.log), progress.shown(True):
        refused = isinstance(_timed(task, verbose=True).outcome, UnsupportedError)
    return {"status": UNSUPPORTED if refused else SOLVED, "message": ""}


def _measured(task: Task, starting: Callable[[float], None]) -> Row:
    # A tiny problem loads the solver's code, so that it counts in neither time nor memory.
    tiny = replace(task, model=min_cvar(0.2, long_only=True), market=simulated(3, 10), time_limit=2)
    starting(tiny.time_limit + _SETUP_SECONDS)
    _timed(tiny)
    held = probes.peak_megabytes()
    starting(task.time_limit)
    loaded, runs = probes.loaded(), [_timed(task)]
    memory = probes.peak_megabytes() - held
    if runs[0].point and not _ran_out(task, runs[0]):
        if runs[0].seconds < _LONG or probes.loaded() != loaded:
            runs.clear()
        # Two solves give a spread. More of a long one would hold up the suite.
        while len(runs) < (task.repeats if _total(runs) < 3 * _LONG else min(task.repeats, 2)):
            starting(task.time_limit)
            runs.append(_timed(task))
    costs = np.array([run.seconds if np.isnan(run.inside) else run.inside for run in runs])
    middle = runs[np.argsort(costs)[len(runs) // 2]]
    run = next((run for run in runs if not run.point), middle)
    starting(task.time_limit + _SETUP_SECONDS)
    row = {**_of_run(task, run), "seconds": run.seconds, "memory_mb": memory, "repeats": len(runs)}
    row |= run.calls.described(task.solver.backend)
    for name, times in (("spread", costs), ("total_spread", [run.seconds for run in runs])):
        if len(runs) > 1 and np.median(times) > 0:
            row[name] = float(np.ptp(times) / np.median(times))
    if _ran_out(task, run):
        row["status"] = TIME_LIMIT
    return row


def _total(runs: list[_Run]) -> float:
    return sum(run.seconds for run in runs)


def _timed(task: Task, verbose: bool = False) -> _Run:
    market = task.market.subset()  # a copy, with no covariance or factors from an earlier solve
    options, began = replace(task.options(), verbose=verbose), time.perf_counter()
    with probes.calls_of(task.solver.name) as calls:
        try:
            outcome: Solution | RiskoptError = task.model.run(market, options)
        except RiskoptError as error:
            outcome = error
    return _Run(time.perf_counter() - began, outcome, options.seen or [], calls)


def _ran_out(task: Task, run: _Run) -> bool:
    cut_short = isinstance(run.outcome, Solution) and "cut_short" in run.outcome.facts
    return cut_short or run.seconds >= task.time_limit


def _of_run(task: Task, run: _Run) -> Row:
    outcome, point = run.outcome, run.point
    if isinstance(outcome, Solution):
        fallbacks = [note for note in outcome.notes if note.startswith("Fell back")]
        if fallbacks and task.solver.name != AUTO:
            return {"status": "failed", "message": fallbacks[0]}
        row = {"optimality": outcome.optimality, "message": " ".join(fallbacks)}
    else:
        status = next(status for kind, status in _STATUSES if isinstance(outcome, kind))
        row = {"status": status, "message": str(outcome)}
    if point is None:
        return row
    try:
        errors = _errors(task, run, point)
    except RiskoptError as error:
        status = "unbounded" if isinstance(error, UnboundedError) else "invalid"
        return {"status": status, "message": str(error)}
    if np.isfinite(errors["objective"]):
        row["status"] = SOLVED if accuracy.meets(errors, task.accuracy) else "inaccurate"
    if row.get("status") == SOLVED and not isinstance(outcome, Solution):
        row["message"] = ""
    return {
        "status": "failed",
        **row,
        **errors,
        "build_seconds": run.seconds - run.inside,
        "solve_seconds": run.inside,
        "iterations": None if point.iterations is None else int(point.iterations),
        "route": f"{point.backend}:{point.solver}",
    }


@np.errstate(all="ignore")
def _errors(task: Task, run: _Run, point: Solution | Candidate) -> dict[str, float]:
    w, named = point.point if isinstance(point, Solution) else (point.weights, point.variables)
    found = accuracy.errors(_program(task, run.outcome), w, named, run.seen)
    if task.ratio is None:
        return found
    # The evidence is of the transform, and the portfolio is held to the ratio as stated.
    stated = accuracy.errors(task.ratio.stated, *task.ratio.point(w, named), [])
    return stated | {name: found[name] for name in ("dual_residual", "duality_gap")}


def _program(task: Task, outcome: Solution | RiskoptError) -> Program:
    """With a number for each bound that takes a first solve."""
    options = task.options()
    program = task.model.bind(task.market, options)
    if not isinstance(outcome, Solution):
        return prepare(program, options)[0].stated
    for row in program.rows:
        if row.pending is not None:
            program = program.swapping(row, row.at(outcome.constraints.at[row.name, "bound"]))
    return program
