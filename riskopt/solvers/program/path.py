"""The columns of a plan, which stand where one portfolio's weights do in any other program."""

from __future__ import annotations

import numpy as np
import pandas as pd

from riskopt.data.market import Market
from riskopt.values import Array


class PathMarket(Market):
    """Its assets are each period's weights and then, if any term needs them, each period's trades.

    It has no data. The terms of a plan carry their own period's market.

    Attributes:
        names: The real assets.
        start: The holdings before the first period; zero where none are given.
    """

    def __init__(self, first: Market, periods: int, has_trades: bool) -> None:
        super().__init__(mean=[0.0])
        self._mean, self._periods_per_year = None, first.periods_per_year
        self.names, self.periods, self.has_trades = first.assets, periods, has_trades
        self.start = (*first.hints, np.zeros(len(self.names)))[0]
        blocks: list[object] = [*range(1, periods + 1)]
        blocks += [f"trade {period}" for period in blocks] * has_trades
        levels = pd.Index(blocks), self.names.to_flat_index()
        codes = np.divmod(np.arange(len(blocks) * len(self.names)), len(self.names))
        self.assets = pd.MultiIndex(levels, codes, verify_integrity=False)

    @property
    def hints(self) -> tuple[Array, ...]:
        return (self.point_of(self.start),) if self.start.any() else ()

    def block(self, period: int, of_trades: bool = False) -> slice:
        """The columns of one period, counted from 0."""
        first = (period + of_trades * self.periods) * len(self.names)
        return slice(first, first + len(self.names))

    def path_of(self, point: Array) -> Array:
        """The weights, a row a period."""
        return point.reshape(-1, len(self.names))[: self.periods]

    def point_of(self, path: Array, unit: float = 1.0) -> Array:
        """The columns for a row of weights a period, or for one portfolio held throughout."""
        path = np.broadcast_to(path, (self.periods, len(self.names)))
        if not self.has_trades:
            return path.flatten()
        return np.append(path, np.diff(path, axis=0, prepend=self.start[None] / unit))


def gross_size(w: Array, market: Market) -> float:
    """Σ|w|; in a plan, that of its largest portfolio."""
    return float(np.abs(market.path_of(w) if isinstance(market, PathMarket) else w).sum(-1).max())
