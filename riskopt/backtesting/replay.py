"""A finished backtest's weights on every row, rebuilt from those of its rebalances."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from riskopt.backtesting.dated import Inputs
from riskopt.backtesting.ledger import Earnings, carried
from riskopt.backtesting.result import Backtest
from riskopt.backtesting.schedule import label
from riskopt.backtesting.universe import halted_rows
from riskopt.data.labels import positions
from riskopt.data.market import Market
from riskopt.errors import DataError
from riskopt.values import Array

ROUNDING = 1e-10
"""In a row's return: less is no difference."""


class Held(NamedTuple):
    """The weights at the start of every row, and its return before costs."""

    weights: Array
    gross: Array


class Replay:
    """One strategy of a backtest, on the returns that it ran on.

    Attributes:
        rows: The rows of `returns` that were held.
        assets: A Market with no data: the names, with their cash and futures.
        portfolio: What the strategy held.
        costs: What each kind of cost added to each row's return.
    """

    def __init__(self, result: Backtest, name: str, returns: pd.DataFrame) -> None:
        dates, settings, values = result.returns.index, result.settings, returns.to_numpy()
        found = returns.index.get_indexer(dates)
        if found[0] < 0 or (np.diff(found) != 1).any():
            raise DataError(
                f"The returns must have the backtest's rows, from {label(dates[0])} to "
                f"{label(dates[-1])}, and no others between. Give those that it ran on."
            )
        self.rows = slice(found[0], found[-1] + 1)
        self.assets = Market(
            columns=pd.DataFrame(index=returns.columns),
            cash=settings.get("cash"),
            unfunded=settings.get("unfunded"),
        )
        halted = halted_rows(np.isnan(values)) if settings.get("halts") == "hold" else None
        self.earnings = Earnings(
            np.nan_to_num(values[self.rows]),
            result.risk_free.to_numpy(),
            self.assets.funded,
            None if halted is None else halted[self.rows],
        )
        table = result.weights[name].loc[:, result.weights[name].any()]
        targets = np.zeros((len(table), returns.shape[1]))
        targets[:, positions(table.columns, returns.columns, "the backtest's holdings")] = table
        self._starts, self._drift = dates.get_indexer(table.index), settings["hold"] == "drift"
        self.portfolio = self._held(targets, self._starts, self._drift)
        self.costs = _cost_parts(result, name).mul(-1 - self.portfolio.gross, axis=0)
        off = abs(self.portfolio.gross + self.costs.sum(axis=1) - result.returns[name]) > ROUNDING
        if off.any():
            raise DataError(
                f"These returns do not give the backtest's own on {label(off.idxmax())}. Give "
                "those that it ran on, or run it again."
            )

    def benchmark(self, given: Any, inputs: Inputs) -> Held:
        """One by date drifts between its entries. A constant one is reset when the portfolio is."""
        sizes = inputs.sizes(given, self.assets.risky > 0)
        sizes.require_entry(self.rows.start)
        starts, drift = self._starts, self._drift
        if sizes.dates is not None:
            starts, drift = np.flatnonzero(np.diff(sizes.seen[self.rows], prepend=-1)), True
        targets = np.array([sizes(self.rows.start + start) for start in starts])
        if not targets.any(axis=1).all():
            raise DataError("The benchmark has no weight on some dates. Fill or drop those rows.")
        return self._held(targets / targets.sum(axis=1, keepdims=True), starts, drift)

    def _held(self, targets: Array, starts: Array, drift: bool) -> Held:
        weights, gross = np.zeros_like(self.earnings.returns), np.zeros(len(self.earnings.returns))
        for target, start, stop in zip(targets, starts, [*starts[1:], len(gross)], strict=True):
            path = carried(target, self.earnings.rows(slice(start, stop)), drift)
            count = 1 + np.append(path.gross[:-1] <= -1, True).argmax()  # ruin closes positions
            kept = slice(start, start + count)
            weights[kept], gross[kept] = path.opening[:count], path.gross[:count]
        return Held(weights, gross)


def _cost_parts(result: Backtest, name: str) -> pd.DataFrame:
    if name in result.cost_parts:
        return result.cost_parts[name]
    earlier = {} if result.costs is None else {"linear": result.costs[name]}  # then the only kind
    return pd.DataFrame(earlier, result.returns.index, dtype=float)
