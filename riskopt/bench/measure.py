"""One model, on one data set, by one solver: what happens inside a child process."""

from __future__ import annotations

import re
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from riskopt.bench import accuracy
from riskopt.bench.solver import AUTO, Solver
from riskopt.data.builtin import simulated
from riskopt.data.market import Market
from riskopt.errors import InfeasibleError, RiskoptError, SolverError, UnboundedError
from riskopt.models.catalogue.classic import min_cvar
from riskopt.models.core.strategy import Strategy
from riskopt.solvers.backends import worker
from riskopt.solvers.backends.facts import facts_of
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program
from riskopt.solvers.solution import Solution
from riskopt.solvers.solve import prepare
from riskopt.solvers.verdict.candidate import Candidate, UnsupportedError

Row = dict[str, Any]

SOLVED, TIME_LIMIT, CRASHED, UNSUPPORTED = "solved", "time limit", "crashed", "unsupported"
_LONG = 1.0  # seconds; beside such a solve, the costs of a first call do not show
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

    @property
    def point(self) -> Solution | Candidate | None:
        if isinstance(self.outcome, Solution):
            return self.outcome
        return self.seen[-1] if self.seen and isinstance(self.outcome, SolverError) else None

    @property
    def inside(self) -> float:
        """Seconds in solvers, those that `auto` fell back from included."""
        points: list[Any] = self.seen or [self.point]
        known = [p.solver_seconds for p in points if p and p.solver_seconds is not None]
        return min(sum(known), self.seconds) if known else np.nan


def measure(task: Task, starting: Callable[[float], None]) -> Row:
    """The row for a task. `starting` is told, before each step, how long that step may take."""
    # A tiny problem loads the solver's code, so that it counts in neither time nor memory.
    tiny = replace(task, model=min_cvar(0.2, long_only=True), market=simulated(3, 10), time_limit=2)
    starting(tiny.time_limit + 30)
    _timed(tiny)
    starting(task.time_limit)
    held, loaded = _peak_megabytes(), (len(sys.modules), worker.process_ids())
    runs = [_timed(task)]
    memory = _peak_megabytes() - held
    if runs[0].point and runs[0].seconds < task.time_limit:
        if runs[0].seconds < _LONG or (len(sys.modules), worker.process_ids()) != loaded:
            runs.clear()
        # Repeats steady a short timing. A long one needs none, and would hold up the suite.
        while not runs or (len(runs) < task.repeats and sum(r.seconds for r in runs) < 3 * _LONG):
            starting(task.time_limit)
            runs.append(_timed(task))
    costs = np.array([run.seconds if np.isnan(run.inside) else run.inside for run in runs])
    middle = runs[np.argsort(costs)[len(runs) // 2]]
    run = next((run for run in runs if not run.point), middle)
    starting(task.time_limit + 10)
    row = {**_of_run(task, run), "seconds": run.seconds, "memory_mb": memory, "repeats": len(runs)}
    if len(runs) > 1 and np.median(costs) > 0:
        row["spread"] = float(np.ptp(costs) / np.median(costs))
    if run.seconds >= task.time_limit or _was_cut_short(run):
        row["status"] = TIME_LIMIT
    return row


def _timed(task: Task) -> _Run:
    market = task.market.subset()  # a copy, with no covariance or factors from an earlier solve
    options, began = task.options(), time.perf_counter()
    try:
        outcome: Solution | RiskoptError = task.model.run(market, options)
    except RiskoptError as error:
        outcome = error
    return _Run(time.perf_counter() - began, outcome, options.seen or [])


def _was_cut_short(run: _Run) -> bool:
    return isinstance(run.outcome, Solution) and "cut_short" in run.outcome.facts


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
        program = _program(task, outcome)
    except RiskoptError as error:
        return {"status": "invalid", "message": str(error)}
    w, named = point.point if isinstance(point, Solution) else (point.weights, point.variables)
    with np.errstate(all="ignore"):
        errors = accuracy.errors(program, w, named, run.seen)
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


def _peak_megabytes() -> float:
    """The most that this process has held, plus the most that a solver's own process has."""
    if sys.platform == "win32":
        return np.nan
    import resource

    whose = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    peak = sum(resource.getrusage(who).ru_maxrss for who in whose)
    for status in (Path(f"/proc/{pid}/status") for pid in worker.process_ids()):
        found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
        peak += int(found[1]) if found else 0
    return peak / (2**20 if sys.platform == "darwin" else 2**10)
