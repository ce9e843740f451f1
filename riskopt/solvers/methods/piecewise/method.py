"""The segments are tried from a first guess, and else from points of the interior path."""

from __future__ import annotations

import time

import numpy as np

from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.methods.piecewise.interior import Path
from riskopt.solvers.methods.piecewise.problem import Point, Problem
from riskopt.solvers.methods.piecewise.reading import Reading, functions_of
from riskopt.solvers.methods.piecewise.segments import guess_at, settle
from riskopt.solvers.methods.piecewise.split import split_guess
from riskopt.solvers.methods.quadratic import ActiveSet
from riskopt.solvers.options import Options
from riskopt.solvers.verdict.candidate import Candidate, Find
from riskopt.values import Array

_FROM_A_HINT, _FROM_THE_PATH, _PATH_STEPS = 24, 8, 80
_NEAR, _END = 1e-3, 1e-11


class Segments(Method):
    """Quadratics, costs, turnover and leverage, in the objective or capped; and linear rows."""

    def accepts(self, task: Task) -> bool:
        # What the active-set method takes and fails on is most often infeasible.
        fits = task.direct and functions_of(task.program) is not None
        return fits and not ActiveSet().accepts(task)

    def route(self, task: Task) -> Route:
        return Route("direct", "segments", "Newton's method on each weight's linear segment")

    def run(self, task: Task, find: Find) -> Candidate | None:
        began, program = time.perf_counter(), task.program
        functions = functions_of(program)
        assert functions is not None
        reading = Reading(program, functions)
        if (reading.problem.lower > reading.problem.upper).any():
            return None
        even = np.full(program.size, 1 / program.size)
        start = (*task.options.hints, *program.market.hints, even)[0]
        point, steps = _solve(reading.problem, start, task.options)
        if point is None:
            return None
        w, evidence, duals = reading.answer(point)
        seconds = time.perf_counter() - began
        return Candidate(
            w,
            "direct",
            "segments",
            (evidence,),
            duals=duals,
            iterations=steps,
            solver_seconds=seconds,
        )


def _solve(problem: Problem, start: Array, options: Options) -> tuple[Point | None, int]:
    """Where many portfolios tie the segments may never settle, and the path ends the work."""
    guess = None if options.hints else split_guess(problem, options)
    point, steps = settle(problem, guess or guess_at(problem, start), _FROM_A_HINT, options)
    if point is not None:
        return point, steps
    path, near = Path(problem), _NEAR
    for _ in range(_PATH_STEPS):
        if options.expired or path.error < _END or not path.step():
            break
        steps += 1
        if path.error < near:
            point, more = settle(problem, path.guess(), _FROM_THE_PATH, options)
            steps, near = steps + more, path.error / 300
            if point is not None:
                return point, steps
    return path.point() if path.error < 1e-7 else None, steps
