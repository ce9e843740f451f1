"""One model, on one data set, by one solver: what happens inside a child process."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from riskopt.bench.solver import AUTO, Solver
from riskopt.data.builtin import simulated
from riskopt.data.market import Market
from riskopt.errors import InfeasibleError, RiskoptError, SolverError, UnboundedError
from riskopt.models.catalogue.classic import min_cvar
from riskopt.models.core.strategy import Strategy
from riskopt.solvers.methods.table import first_method
from riskopt.solvers.options import Options
from riskopt.solvers.program import TOLERANCE, Program
from riskopt.solvers.solution import Solution
from riskopt.solvers.solve import find, prepare
from riskopt.solvers.verdict.candidate import UnsupportedError
from riskopt.values import Array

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

    def options(self) -> Options:
        """New each time, because making them starts the clock."""
        named = None if self.solver.name == AUTO else self.solver.name
        return Options(
            self.solver.backend,
            named,
            self.seed,
            time_limit=self.time_limit,
            retry=named is None,
            diagnose=False,
            solver_options=self.solver.options,
        )


def measure(task: Task, starting: Callable[[float], None]) -> Row:
    """The row for a task. `starting` is told, before each step, how long that step may take."""
    # A tiny problem loads the solver's code, so that it counts in neither time nor memory.
    tiny = replace(task, model=min_cvar(0.2, long_only=True), market=simulated(3, 10), time_limit=2)
    starting(tiny.time_limit + 10)
    _timed(tiny)
    starting(task.time_limit)
    held, modules = _peak_megabytes(), len(sys.modules)
    runs = [_timed(task)]
    memory = _peak_megabytes() - held
    seconds, outcome = runs[0]
    if isinstance(outcome, Solution) and seconds < task.time_limit:
        if seconds < _LONG or len(sys.modules) > modules:
            runs.clear()
        # Repeats steady a short timing. A long one needs none, and would hold up the suite.
        while not runs or (len(runs) < task.repeats and sum(run[0] for run in runs) < 3 * _LONG):
            starting(task.time_limit)
            runs.append(_timed(task))
    failed = [run for run in runs if not isinstance(run[1], Solution)]
    seconds, outcome = failed[0] if failed else sorted(runs, key=lambda r: r[0])[len(runs) // 2]
    starting(task.time_limit + 10)
    if isinstance(outcome, Solution):
        row = _of_solution(task, outcome, seconds)
    else:
        row = _of_error(task, outcome, seconds)
    if seconds >= task.time_limit:
        row["status"] = TIME_LIMIT
    return {**row, "seconds": seconds, "memory_mb": memory}


def _timed(task: Task) -> tuple[float, Solution | RiskoptError]:
    market = task.market.subset()  # a copy, with no covariance or factors from an earlier solve
    began = time.perf_counter()
    try:
        outcome: Solution | RiskoptError = task.model.run(market, task.options())
    except RiskoptError as error:
        outcome = error
    return time.perf_counter() - began, outcome


def _of_solution(task: Task, solution: Solution, seconds: float) -> Row:
    try:
        program = task.model.bind(task.market, task.options())
    except RiskoptError as error:
        return {"status": "invalid", "message": str(error)}
    for row in program.rows:
        if row.pending is not None:
            program = program.swapping(row, row.at(solution.constraints.at[row.name, "bound"]))
    fallbacks = [note for note in solution.notes if note.startswith("Fell back")]
    if fallbacks and task.solver.name != AUTO:
        return {"status": "failed", "message": fallbacks[0]}
    inside = np.nan if solution.solver_seconds is None else min(solution.solver_seconds, seconds)
    return {
        **_judged(program, *solution.point),
        "build_seconds": seconds - inside,
        "solve_seconds": inside,
        "iterations": None if solution.iterations is None else int(solution.iterations),
        "optimality": solution.optimality,
        "route": f"{solution.backend}:{solution.solver}",
        "message": " ".join(fallbacks),
    }


def _of_error(task: Task, error: RiskoptError, seconds: float) -> Row:
    status = next(status for kind, status in _STATUSES if isinstance(error, kind))
    row = {"status": status, "message": str(error)}
    if status == "failed" and seconds < task.time_limit / 2:
        # The check keeps bad weights from users. Solve again without it, to see how bad they are.
        with suppress(RiskoptError), np.errstate(all="ignore"):  # the row has the error already
            ready, _ = prepare(task.model.bind(task.market, task.options()), task.options())
            found = first_method(ready.task).run(ready.task, find)
            if (
                found is not None
                and ready.stated.violation(found.weights, found.variables) > TOLERANCE
            ):
                row.update(_judged(ready.stated, found.weights, found.variables))
    return row


def _judged(program: Program, w: Array, named: dict[str, Array]) -> Row:
    violation = program.violation(w, named)
    return {
        "status": SOLVED if violation <= TOLERANCE else "inaccurate",
        "objective": program.value(w, named),
        "violation": violation,
        "direction": program.direction,
        "scale": program.scale,
    }


def _peak_megabytes() -> float:
    """The most that this process has held, plus the most that a solver's executable has."""
    if sys.platform == "win32":
        return np.nan
    import resource

    whose = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    peak = sum(resource.getrusage(who).ru_maxrss for who in whose)
    return peak / (2**20 if sys.platform == "darwin" else 2**10)
