"""One step of the SQP: a quadratic program in the weights that are free to move."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from riskopt.solvers.kernels import daqp
from riskopt.solvers.kernels.sqp.objectives import Objective
from riskopt.solvers.kernels.sqp.pieces import Pieces
from riskopt.solvers.tolerances import KKT_RESIDUAL, NEGLIGIBLE_COEFFICIENT
from riskopt.solvers.verdict.evidence import largest_weight
from riskopt.values import Array

_RESTORATION_PENALTY = 1e3  # on a violation, beside the squared length of the step that removes it


class Model(NamedTuple):
    """The problem at x. Rows are the curved ones, then the linear ones, then any cuts."""

    objective: Objective
    value: float
    gradient: Array
    matrix: Array
    levels: Array


class Step:
    """The rows as linear functions of a move from x, by some assets, each within one piece."""

    def __init__(
        self,
        pieces: Pieces,
        piece: Array,
        assets: Array,
        x: Array,
        model: Model,
        lower: Array,
        upper: Array,
    ) -> None:
        self.x, self.assets, self.model = x, assets, model
        self.slope, level = pieces.lines(piece)
        levels = np.concatenate([self.slope[1:] @ x + level[1:].sum(axis=1), model.levels])
        self.matrix = np.concatenate([self.slope[1:], model.matrix])[:, assets]
        self.gradient = (model.gradient + self.slope[0])[assets]
        self.low, self.high = pieces.low[piece[assets], assets], pieces.high[piece[assets], assets]
        excess = levels - np.minimum(np.maximum(levels, lower), upper)
        slight = np.abs(excess) <= KKT_RESIDUAL
        levels -= excess * slight
        self.lower, self.upper, self.excess = lower - levels, upper - levels, excess * ~slight
        self.broken = not slight.all()

    def block(self, function: Objective) -> Array:
        return function.hessian(self.x).take(self.assets, 0).take(self.assets, 1)

    def take(self, hessian: Array) -> tuple[Array, Array] | None:
        return self._solve(hessian, self.gradient, self.matrix, [])

    def restore(self, hessian: Array) -> tuple[Array, Array, bool] | None:
        """Feasibility restoration: a short move that leaves the least share of each violation.

        It also says whether that share is none.
        """
        size, worst = len(hessian), np.abs(self.excess).max()
        whole = np.eye(size + 1)
        whole[:size, :size] = hessian
        linear = np.append(np.zeros(size), _RESTORATION_PENALTY * largest_weight(self.x))
        matrix = np.column_stack([self.matrix, -self.excess / worst])
        found = self._solve(whole, linear, matrix, [0.0])
        if found is None:
            return None
        levels = self.matrix @ (found[0] - self.x)[self.assets]
        return *found, bool(
            np.maximum(levels - self.upper, self.lower - levels).max() <= KKT_RESIDUAL
        )

    def _solve(
        self, hessian: Array, linear: Array, matrix: Array, lowest: list[float]
    ) -> tuple[Array, Array] | None:
        at, unit = self.x[self.assets], hessian.trace() / len(hessian)
        # A row that no move can change is left out, if it holds.
        used = np.abs(matrix).max(axis=1) > NEGLIGIBLE_COEFFICIENT
        if self.excess[~used].any():
            return None
        lower = np.concatenate([self.low - at, lowest, self.lower[used]])
        upper = np.concatenate([self.high - at, [np.inf] * len(lowest), self.upper[used]])
        found = daqp.solve_loosely(hessian / unit, linear / unit, matrix[used], lower, upper)
        if found is None:
            return None
        x, y, ends = self.x.copy(), np.zeros(len(used)), found.multipliers[: len(at)]
        moved = np.minimum(np.maximum(at + found.x[: len(at)], self.low), self.high)
        x[self.assets] = np.where(ends < 0, self.low, np.where(ends > 0, self.high, moved))
        y[used] = unit * found.multipliers[len(hessian) :]
        return x, y
