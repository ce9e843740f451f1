"""The cost of moving weights into other disjuncts, to second order, as the others adjust."""

from __future__ import annotations

import numpy as np

from riskopt.solvers.kernels.sqp import Pieces, Relaxed
from riskopt.solvers.methods.tree.disjuncts import Disjuncts
from riskopt.solvers.methods.tree.relaxer import Relaxer
from riskopt.solvers.tolerances import IN_DISJUNCT, KKT_REGULARISATION, ROUNDING, TINY
from riskopt.values import Array


class Moves:
    """From an optimum on `hull`. `cost` and `length` are by disjunct and asset."""

    def __init__(self, disjuncts: Disjuncts, hull: Pieces, at: Relaxed, relaxer: Relaxer) -> None:
        assert at.w is not None
        assert at.minorant is not None
        x, multipliers = at.w, at.minorant.multipliers
        hessian, rows = relaxer.curvature(at)
        slopes = hull.lines(hull.distance(x).argmin(axis=0))[0]
        rows = np.vstack([rows, slopes[1:][multipliers[1:] > 0]])
        inside = hull.valid & (hull.low + IN_DISJUNCT < x) & (x < hull.high - IN_DISJUNCT)
        free = self._free = np.flatnonzero(inside.any(axis=0))
        unit = np.abs(hessian.diagonal()).mean() or np.abs(at.minorant.gradient).max() or 1.0
        rows = unit * rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True), TINY)
        self._links, self._hessian = np.vstack([hessian[free], rows]), hessian
        system = np.zeros((len(self._links),) * 2)
        system[:, : len(free)] = self._links[:, free]
        system[: len(free), len(free) :] = rows[:, free].T
        regularisation = np.where(
            np.arange(len(system)) < len(free), KKT_REGULARISATION, -KKT_REGULARISATION
        )
        inverse = np.linalg.inv(system + unit * np.diag(regularisation))
        self._response = inverse @ self._links
        stiffness = hessian.diagonal() - (self._links * self._response).sum(axis=0)
        stiffness[free] = 1 / np.maximum(inverse.diagonal()[: len(free)], ROUNDING / unit)
        self._stiffness = np.maximum(stiffness, KKT_REGULARISATION * unit)
        self._slope = disjuncts.all.weighted(multipliers)[0] + at.minorant.gradient
        self._low, self._high = disjuncts.all.low - x, disjuncts.all.high - x
        cost, to = at.minorant.costs(disjuncts.all, self._stiffness)
        self.cost = cost - at.minorant.gradient * x - multipliers @ hull.values(x)
        self.length = to - x

    def pairs(self, first: tuple[Array, Array], second: tuple[Array, Array]) -> Array:
        """The cost of each of some moves with each of others. Both are (disjuncts, assets)."""
        ones, others = first[1], second[1]
        cross = self._hessian[ones][:, others] - self._links[:, ones].T @ self._response[:, others]
        stiffness = np.tile(self._stiffness[others], (len(ones), 1))
        place = np.full(len(self._stiffness), -1)
        place[self._free] = np.arange(len(self._free))
        forced = place[ones] >= 0
        # A free weight that is forced into a disjunct no longer gives way to the second move.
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
