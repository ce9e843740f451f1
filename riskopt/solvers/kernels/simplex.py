"""A linear program that grows between solves. HiGHS's simplex method solves its dual.

The dual has a row for each variable, so constraints are cheap, however many. One that may be
broken at a penalty is a column with an upper bound, and needs no variable of its own.
"""

from __future__ import annotations

from threading import current_thread, main_thread

import numpy as np

from riskopt.solvers import matrices
from riskopt.solvers.matrices import Matrix
from riskopt.solvers.options import Options
from riskopt.solvers.tolerances import SOLVER_FINE
from riskopt.solvers.verdict.evidence import Multipliers
from riskopt.values import Array

_SETTINGS: dict[str, bool | float | str] = {
    "output_flag": False,
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": SOLVER_FINE,
    "dual_feasibility_tolerance": SOLVER_FINE,
}
_BRIEF = 100_000  # entries
_NONE = np.zeros(0, np.int32)


class LinearProgram:
    """The least costs'x, plus the penalties of broken constraints. Its numbers should be near 1."""

    def __init__(self) -> None:
        import highspy

        self._highs, self._statuses = highspy.Highs(), highspy.HighsModelStatus
        for name, value in _SETTINGS.items():
            self._highs.setOptionValue(name, value)
        self.costs, self._lower, self._levels = np.zeros(0), np.zeros(0), np.zeros(0)
        self._least, self._most = np.zeros(0), np.zeros(0)
        self._watched = False
        self._entries: list[tuple[Array, Array, Array]] = []
        self.x, self.y, self.iterations = np.zeros(0), np.zeros(0), 0

    def variables(
        self, costs: Array, free: Array | bool = False, within: tuple[int, Array] | None = None
    ) -> Array:
        """New variables, `free` or at least zero. They may join one existing constraint."""
        count, lower = len(costs), np.where(free, -np.inf, 0 * costs)
        new, upper = len(self.costs) + np.arange(count), np.where(free, -costs, np.inf)
        if within is None:
            self._highs.addRows(count, -costs, upper, 0, _NONE, _NONE, np.zeros(0))
        else:
            rows, starts = np.full(count, within[0], np.int32), np.arange(count, dtype=np.int32)
            self._highs.addRows(count, -costs, upper, count, starts, rows, within[1])
            self._entries.append((rows, new, within[1]))
        self.costs, self._lower = np.append(self.costs, costs), np.append(self._lower, lower)
        return new

    def constraints(
        self,
        matrix: Matrix,
        levels: Array,
        penalty: Array | float = np.inf,
        equal: Array | bool = False,
        columns: Array | None = None,
    ) -> Array:
        """matrix @ x is at most `levels`, or `equal`. `columns` gives each entry's variable."""
        count, first = len(levels), len(self._levels)
        rows, where, entries = matrices.entries(matrix)
        where = (where if columns is None else columns[rows, where]).astype(np.int32)
        starts = np.searchsorted(rows, np.arange(count)).astype(np.int32)
        most = np.full(count, penalty)
        least = np.where(equal, -most, 0.0)
        self._highs.addCols(count, levels, least, most, len(rows), starts, where, entries)
        self._entries.append((first + rows, where, entries))
        self._levels = np.append(self._levels, levels)
        self._least, self._most = np.append(self._least, least), np.append(self._most, most)
        return first + np.arange(count)

    def solve(self, options: Options) -> bool | None:
        """True with `x` and `y` at the optimum; False if it may be unbounded; else None."""
        highs = self._highs
        if options.time_limit is not None:  # its clock runs on from one solve to the next
            highs.setOptionValue("time_limit", highs.getRunTime() + options.seconds_left)
        # Python sees Ctrl-C only while it runs, so a long solve calls back to it.
        if highs.getNumNz() > _BRIEF and current_thread() is main_thread() and not self._watched:
            highs.cbSimplexInterrupt.subscribe(lambda event: None)
            self._watched = True
        highs.run()
        self.iterations += int(highs.getInfoValue("simplex_iteration_count")[1])
        if (status := highs.getModelStatus()) != self._statuses.kOptimal:
            empty = (self._statuses.kInfeasible, self._statuses.kUnboundedOrInfeasible)
            return False if status in empty else None
        solution = highs.getSolution()
        self.x = np.array(solution.row_dual)
        self.y = np.array(solution.col_value).clip(self._least, self._most)
        return True

    @property
    def value(self) -> float:
        """The objective at the last optimum, with its penalties."""
        return float(-self._levels[: len(self.y)] @ self.y)

    def conditions(self, constant: float, weights: slice) -> Multipliers:
        """A soft constraint costs at least y times its excess, so it counts as any other."""
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = matrices.from_entries(rows, columns, values, (len(self.y), len(self.x)))
        return Multipliers(
            x=self.x, x_lower=self._lower, x_upper=np.inf, y=self.y, weights=weights,
            objective=float(self.costs @ self.x) + constant, gradient=self.costs,
            rows=np.atleast_1d(matrix @ self.x), jacobian=matrix, hard=np.isinf(self._most),
            lower=np.where(self._least < 0, self._levels, -np.inf), upper=self._levels,
        )  # fmt: skip
