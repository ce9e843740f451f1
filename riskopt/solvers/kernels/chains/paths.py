"""Each asset's best path, given linear prices on its weights: a weighted fused lasso with bounds.

    minimise  Σₜ ½aₜwₜ² + qₜwₜ + rₜ·max(wₜ − k, 0) + buyₜ·max(Δₜ, 0) + sellₜ·max(−Δₜ, 0),

for Δₜ = wₜ − wₜ₋₁, within lowerₜ ≤ wₜ ≤ upperₜ. By dynamic programming (Johnson 2013), wₜ is wₜ₋₁
clipped to a no-trade band. Let Gₜ(x) be the slope, at wₜ = x, of all that period t and the later
ones cost. The band's ends solve Gₜ = −buyₜ and Gₜ = sellₜ, and

    Gₜ(x) = aₜx + qₜ + rₜ·[x > k] + clip(Gₜ₊₁(x), −buyₜ₊₁, sellₜ₊₁).

The root of an increasing function plus a clipped one is the root without the clip, clipped between
the roots at the clip's two ends. Unrolled, that takes T steps on arrays over periods and assets.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from riskopt.caching import cached_property
from riskopt.values import Array


@dataclass(frozen=True, eq=False)
class Paths:
    """Each array has a row a period and a column an asset, but for `start` and `breakpoint`."""

    curvature: Array
    buy: Array
    sell: Array
    lower: Array
    upper: Array
    start: Array
    breakpoint: Array
    rise: Array

    @cached_property
    def _sums(self) -> list[tuple[Array, Array | None]]:
        """For each period s and every t up to it: 1 / Σa, and Σr / Σa, over t to s."""
        sums = []
        for s in range(len(self.curvature)):
            inverse = 1 / self.curvature[s::-1].cumsum(axis=0)[::-1]
            rises = self.rise[s::-1].cumsum(axis=0)[::-1] * inverse if self._bends else None
            sums.append((inverse, rises))
        return sums

    @cached_property
    def _bends(self) -> bool:
        return bool(self.rise.any())

    def minimiser(self, q: Array) -> Array:
        """The weights, a row a period."""
        periods, through = len(q), q.cumsum(axis=0)
        # For each end of the band of period t: the slope that is sought, plus Σq before t.
        levels = np.stack([-self.buy, self.sell]) + (through - q)
        bands = np.empty_like(levels)
        for s in reversed(range(periods)):
            ends, level = bands[:, : s + 1], levels[:, : s + 1]
            if s == periods - 1:
                ends[:] = self._roots(s, level - through[s])
            else:
                np.maximum(ends, self._roots(s, level - (through[s] + self.sell[s + 1])), out=ends)
                np.minimum(ends, self._roots(s, level - (through[s] - self.buy[s + 1])), out=ends)
            np.minimum(np.maximum(ends, self.lower[s], out=ends), self.upper[s], out=ends)
        path, held = np.empty_like(q), self.start
        for t in range(periods):
            held = np.minimum(np.maximum(held, bands[0, t]), bands[1, t], out=path[t])
        return path

    def _roots(self, s: int, level: Array) -> Array:
        """Where Σ a·x + r·[x > k], over the periods from each t to s, reaches the level."""
        inverse, rises = self._sums[s]
        level *= inverse
        if rises is None:
            return level
        return np.asarray(np.minimum(level, np.maximum(level - rises, self.breakpoint)))

    def trades(self, path: Array) -> Array:
        return np.diff(path, axis=0, prepend=self.start[None])

    def cost(self, path: Array, trades: Array, q: Array) -> float:
        total = np.vdot(self.curvature * path / 2 + q, path)
        total += np.maximum(self.buy * trades, -self.sell * trades).sum()
        if self._bends:
            total += np.vdot(self.rise, np.maximum(path - self.breakpoint, 0))
        return float(total)

    def runs(self, path: Array, trades: Array) -> tuple[Array, Array]:
        """Each weight's run of periods without a trade, by number; and −dw/dq within that run.

        A run moves as one, unless the holdings, a bound or the breakpoint hold it in place.
        """
        runs = np.cumsum((trades != 0) | (self.buy + self.sell == 0), axis=0)
        held = (runs == 0) | (path <= self.lower) | (path >= self.upper)
        if self._bends:
            held |= (path == self.breakpoint) & (self.rise > 0)
        keys = runs * path.shape[1] + np.arange(path.shape[1])
        totals = np.bincount(keys.ravel(), np.where(held, np.inf, self.curvature).ravel())
        return runs, 1 / totals[keys]

    def subgradients(self, path: Array, trades: Array, q: Array) -> tuple[Array, Array]:
        """Slopes of the trades' costs λ and of the rises, which show that the path is optimal.

        They meet aw + q + rise's slope + λₜ − λₜ₊₁ = 0, but for the multiplier of a bound. Going
        back finds the range of each λₜ that the later periods allow; going forward picks from it.
        """
        slopes = self.curvature * path + q
        least, most = self.rise * (path > self.breakpoint), self.rise * (path >= self.breakpoint)
        falls = np.where(path <= self.lower, -np.inf, slopes + least)
        rises = np.where(path >= self.upper, np.inf, slopes + most)
        low, high = np.zeros((2, len(path) + 1, path.shape[1]))
        low[:-1] = np.where(trades > 0, self.buy, -self.sell)
        high[:-1] = np.where(trades < 0, -self.sell, self.buy)
        for t in reversed(range(len(path))):
            allowed = low[t + 1] - rises[t], high[t + 1] - falls[t]
            low[t], high[t] = np.minimum(np.maximum(allowed, low[t]), high[t])
        chosen = np.clip(0.0, low, high)
        for t in range(len(path)):
            wanted = chosen[t] + slopes[t] + least[t]
            chosen[t + 1] = np.minimum(np.maximum(wanted, low[t + 1]), high[t + 1])
        return chosen[:-1], np.clip(np.diff(chosen, axis=0) - slopes, least, most)
