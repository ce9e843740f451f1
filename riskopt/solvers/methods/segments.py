"""Quadratics beside costs, turnover and leverage, by the piecewise kernel."""

from __future__ import annotations

import numpy as np

from riskopt.solvers.kernels import piecewise, working_set
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.methods.quadratic import is_dense_qp
from riskopt.solvers.presolve.bridges import soft_bounds_as_breakpoints, soft_rows_as_slacks
from riskopt.solvers.verdict.candidate import Candidate, Find

_MOST_ENTRIES = 4e6  # of its dense rows, where a `Variable` brings one for each asset


class Segments(Method):
    """They may be in the objective or capped, with soft rows and the user's own variables."""

    def accepts(self, task: Task) -> bool:
        if not task.direct:
            return False
        standard = task.squared.standard
        small = not task.program.variables or np.prod(standard.matrix.shape) <= _MOST_ENTRIES
        # A dense QP that the active-set method has failed on is most often infeasible.
        return bool(small) and piecewise.suits(standard) and not is_dense_qp(standard)

    def route(self, task: Task) -> Route:
        return Route("direct", "segments", "Newton's method on each weight's linear segment")

    def run(self, task: Task, find: Find) -> Candidate | None:
        hard = task.squared.then(soft_bounds_as_breakpoints).then(soft_rows_as_slacks)
        even = np.full(task.program.size, 1 / task.program.size)
        standard, starts, found = hard.standard, task.hints or (even,), None
        if working_set.suits(standard):  # it starts from the holdings, which are the last hint
            found = working_set.solve(standard, starts[-1], task.options)
        found = found or piecewise.solve(standard, starts[0], task.options)
        return found and task.lowered.candidate(hard.undo(found), "segments")
