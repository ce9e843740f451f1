"""What it would cost to move weights into other cells, to second order, as the others adjust."""

from __future__ import annotations

import numpy as np

from riskopt.solvers.methods.tree.cells import NEAR, Cells
from riskopt.solvers.methods.tree.pieces import Pieces
from riskopt.solvers.methods.tree.relaxer import Relaxer
from riskopt.solvers.methods.tree.stepper import Relaxed
from riskopt.values import Array

_GIVE = 1e-7  # binding rows yield by this much, so that the system can always be solved


class Moves:
    """From an optimum on `hull`. `cost` and `length` are by cell and asset."""

    def __init__(self, cells: Cells, hull: Pieces, at: Relaxed, relaxer: Relaxer) -> None:
        assert at.w is not None
        assert at.minorant is not None
        x, prices = at.w, at.minorant.prices
        hessian, rows = relaxer.curvature(at)
        slopes = hull.lines(hull.distance(x).argmin(axis=0))[0]
        rows = np.vstack([rows, slopes[1:][prices[1:] > 0]])
        inside = hull.valid & (hull.low + NEAR < x) & (x < hull.high - NEAR)
        free = self._free = np.flatnonzero(inside.any(axis=0))
        unit = np.abs(hessian.diagonal()).mean() or np.abs(at.minorant.pull).max() or 1.0
        rows = unit * rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-300)
        self._links, self._hessian = np.vstack([hessian[free], rows]), hessian
        system = np.zeros((len(self._links),) * 2)
        system[:, : len(free)] = self._links[:, free]
        system[: len(free), len(free) :] = rows[:, free].T
        give = np.where(np.arange(len(system)) < len(free), _GIVE, -_GIVE)
        inverse = np.linalg.inv(system + unit * np.diag(give))
        self._response = inverse @ self._links
        stiffness = hessian.diagonal() - (self._links * self._response).sum(axis=0)
        stiffness[free] = 1 / np.maximum(inverse.diagonal()[: len(free)], 1e-12 / unit)
        self._stiffness = np.maximum(stiffness, _GIVE * unit)
        self._slope = cells.all.priced(prices)[0] + at.minorant.pull
        self._low, self._high = cells.all.low - x, cells.all.high - x
        cost, to = at.minorant.costs(cells.all, self._stiffness)
        self.cost = cost - at.minorant.pull * x - prices @ hull.values(x)
        self.length = to - x

    def pairs(self, first: tuple[Array, Array], second: tuple[Array, Array]) -> Array:
        """The cost of each of some moves together with each of others; both are (cells, assets)."""
        ones, others = first[1], second[1]
        cross = self._hessian[ones][:, others] - self._links[:, ones].T @ self._response[:, others]
        stiffness = np.tile(self._stiffness[others], (len(ones), 1))
        place = np.full(len(self._stiffness), -1)
        place[self._free] = np.arange(len(self._free))
        forced = place[ones] >= 0
        # A free weight that is forced into a cell no longer gives way to the second move.
        yielding = self._response[place[ones[forced]]][:, others]
        cross[forced] = yielding * self._stiffness[ones[forced], None]
        stiffness[forced] += yielding * cross[forced]
        alone = place[others] >= 0
        cross[:, alone], stiffness[:, alone] = 0, self._stiffness[others[alone]]
        slope, length = self._slope[second], self.length[second]
        jump = self.cost[second] - (slope + self._stiffness[others] * length / 2) * length
        slope = slope + cross * self.length[first][:, None]
        length = np.clip(-slope / stiffness, self._low[second], self._high[second])
        return np.asarray(
            self.cost[first][:, None] + jump + (slope + stiffness * length / 2) * length
        )
