"""A program's linear rows as bounds and one matrix, and the way back from their multipliers."""

from __future__ import annotations

import numpy as np

from riskopt.solvers.program import Program
from riskopt.solvers.verdict.evidence import Multipliers, reach_of
from riskopt.values import Array


class LinearRows:
    """lower ≤ w ≤ upper, and row_lower ≤ matrix @ w ≤ row_upper with rows of size 1."""

    def __init__(self, program: Program) -> None:
        self._program, size = program, program.size
        self.lower, self.upper = np.full(size, -np.inf), np.full(size, np.inf)
        blocks, lowers, uppers = [np.zeros((0, size))], [np.zeros(0)], [np.zeros(0)]
        for row in program.rows:
            assert row.affine is not None
            level, picks = (row.bound - row.affine.offset) / row.scale, row.affine.picks
            if picks is None:
                blocks.append(row.affine.dense(size) / row.scale[:, None])
                lowers.append(level - np.inf if row.sense == "<=" else level)
                uppers.append(level + np.inf if row.sense == ">=" else level)
                continue
            if row.sense != "<=":
                self.lower[picks] = np.maximum(self.lower[picks], level)
            if row.sense != ">=":
                self.upper[picks] = np.minimum(self.upper[picks], level)
        self.matrix = np.concatenate(blocks)
        self.row_lower, self.row_upper = np.concatenate(lowers), np.concatenate(uppers)

    def conditions(self, w: Array, value: float, slope: Array, of_rows: Array) -> Multipliers:
        """Evidence on a convex objective, from its minimised value and a subgradient at `w`."""
        return Multipliers(
            x=w,
            x_lower=self.lower,
            x_upper=self.upper,
            objective=value,
            gradient=slope,
            rows=self.matrix @ w,
            jacobian=self.matrix,
            lower=self.row_lower,
            upper=self.row_upper,
            y=-of_rows,
            reach=reach_of(w),
        )

    def duals(self, of_bounds: Array, of_rows: Array) -> dict[str, Array]:
        """By row name, from d(minimised objective)/d(bound) of the bounds and the matrix rows."""
        duals, start, unclaimed = {}, 0, of_bounds.copy()
        for row in self._program.rows:
            assert row.affine is not None
            picks = row.affine.picks
            if picks is None:
                found = of_rows[start : start + len(row.bound)] / row.scale
                start += len(row.bound)
            else:
                level, left = row.bound - row.affine.offset, unclaimed[picks]
                floor = (left > 0) & (level == self.lower[picks]) & (row.sense != "<=")
                cap = (left < 0) & (level == self.upper[picks]) & (row.sense != ">=")
                found = np.where(floor | cap, left, 0.0)
                unclaimed[picks] -= found
            duals[row.name] = self._program.direction * found
        return duals
