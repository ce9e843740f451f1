"""Large factor models by the dual Newton kernel, and volatilities beside other terms."""

from __future__ import annotations

import numpy as np

from riskopt.solvers.kernels import dual_newton, piecewise, roots
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.presolve.bridges import (
    soft_rows_as_slacks,
)
from riskopt.solvers.standard import Result, Standard
from riskopt.solvers.verdict.candidate import Candidate, Find
from riskopt.terms.forms import Piecewise, Quadratic, RobustRoot, Root
from riskopt.values import Array

_FEWEST_ASSETS = 200  # with fewer, the kernels that take dense risk are as fast
_MOST_MULTIPLIERS = 1000  # each step factorises a dense matrix of that order


def _is_known(task: Task) -> bool:
    return task.direct and task.standard.consists_of(Quadratic, Root, Piecewise, RobustRoot)


def _start(task: Task, standard: Standard) -> Array:
    weights = (*task.hints, np.full(task.program.size, 1 / task.program.size))[0]
    return np.append(weights, np.full(standard.assets - len(weights), np.abs(weights).sum()))


class DualNewton(Method):
    """Factor risk on many assets, with few constraints that tie them together."""

    def accepts(self, task: Task) -> bool:
        if task.program.size <= _FEWEST_ASSETS or not _is_known(task):
            return False
        standard = roots.majorised(task.rooted.standard)
        most = min(standard.assets, _MOST_MULTIPLIERS)
        return dual_newton.suits(standard) and dual_newton.multipliers(standard) <= most

    def route(self, task: Task) -> Route:
        return Route("direct", "dual newton", "Newton's method on the dual of the factor model")

    def run(self, task: Task, find: Find) -> Candidate | None:
        plain, memory = task.rooted, task.options.memory
        solver = ({} if memory is None else memory).setdefault(__name__, dual_newton.Solver())
        found = roots.solve(
            plain.standard,
            lambda standard, start: solver.solve(standard, start, task.options),
            _start(task, plain.standard),
        )
        return found and task.lowered.candidate(plain.undo(found), "dual newton")


class SegmentsOnRoots(Method):
    """A volatility that is robust, softly capped or added to other terms, with any covariance."""

    def accepts(self, task: Task) -> bool:
        if not _is_known(task) or task.program.variables:
            return False
        if not (any(task.standard.of_kind(RobustRoot)) or any(task.squared.standard.of_kind(Root))):
            return False
        return piecewise.suits(roots.majorised(task.rooted.standard))

    def route(self, task: Task) -> Route:
        return Route("direct", "segments", "Newton's method on segments, with each root majorised")

    def run(self, task: Task, find: Find) -> Candidate | None:
        plain = task.rooted

        def kernel(standard: Standard, start: Array) -> Result | None:
            hard = soft_rows_as_slacks(standard)
            found = piecewise.solve(hard.standard, start, task.options)
            return found and hard.undo(found)

        found = roots.solve(plain.standard, kernel, _start(task, plain.standard))
        return found and task.lowered.candidate(plain.undo(found), "segments")
