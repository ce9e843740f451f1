"""The data of a backtest, and what each window may know of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskopt.backtesting.schedule import Period, label
from riskopt.data.frames import as_history
from riskopt.data.labels import as_floats, group_of_each, require_unique
from riskopt.errors import DataError, listing
from riskopt.values import Array


@dataclass(frozen=True, eq=False)
class Window:
    """All that a strategy sees at one rebalance. Nothing in it is from the rows that are held."""

    date: str
    values: Array
    dates: pd.Index
    universe: pd.Index
    columns: Array
    benchmark: Array | None
    groups: pd.Series | None
    periods_per_year: float | None
    notes: tuple[str, ...]


def checked_table(returns: Any) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Returns as floats in time order, and notes on what that took. Gaps stay."""
    history = as_history(returns)
    table, values = history.frame(), history.values
    if table.empty:
        raise DataError("The returns are empty. Give a row a period and a column an asset.")
    if not (table.index.is_unique and table.index.is_monotonic_increasing):
        raise DataError(
            "The returns' rows must run from oldest to newest with no date repeated, or a window "
            "could see the future. Index them by date, with pd.to_datetime, and drop the repeats."
        )
    impossible = (values < -1) | np.isinf(values)
    if impossible.any():
        row, column = np.argwhere(impossible)[0]
        raise DataError(
            f"{table.columns[column]!r} has a return of {values[row, column]:g} on "
            f"{label(table.index[row])}. A backtest compounds simple decimal returns, which are "
            "finite and at least -1. Divide percentages by 100, or correct the row."
        )
    return table, history.notes


class Universe:
    """Chooses each window's assets and rows. See `backtest` for the arguments."""

    def __init__(
        self,
        returns: pd.DataFrame,
        *,
        expanding: bool,
        max_missing: float,
        market_weights: Any,
        top: int | None,
        draw: int | None,
        seed: int,
        groups: Any,
        periods_per_year: float | None,
    ) -> None:
        self.values = np.ascontiguousarray(returns.to_numpy())
        self.dates, self.assets = returns.index, returns.columns
        self.missing = np.isnan(self.values)
        self.expanding, self.max_missing, self.top = expanding, max_missing, top
        self.draw, self.seed = draw, seed
        self.groups = None if groups is None else group_of_each(groups, self.assets)
        self.periods_per_year = periods_per_year
        if top is not None and market_weights is None:
            raise DataError("top picks assets by market weight. Give market_weights too.")
        self.sizes = None if market_weights is None else self._sizes(market_weights)

    def window(self, period: Period) -> Window:
        """The window before `period.start`."""
        rows = slice(period.first, period.start)
        past, gaps = self.values[rows], self.missing[rows]
        if not len(past):
            raise DataError(
                f"No rows lie in the window before {label(self.dates[period.start])}. Lengthen it."
            )
        trading = ~gaps[-1] & (past[-1] > -1)
        complete = gaps.mean(axis=0) <= self.max_missing if gaps.any() else trading
        moving = np.fmax.reduce(past) > np.fmin.reduce(past)
        eligible = trading & complete & moving
        reasons = {
            "no price on the last row": ~trading & ~gaps.all(axis=0),
            "too many missing returns": trading & ~complete,
            "a constant return": trading & complete & ~moving,
        }
        sizes = None if self.sizes is None else self.sizes[period.start - 1]
        if sizes is not None and self.top is not None:
            reasons["no market weight"] = eligible & ~(sizes > 0)
            ranked = np.argsort(-np.where(eligible, sizes, 0), kind="stable")[: self.top]
            eligible = eligible & (sizes > 0) & np.isin(np.arange(len(sizes)), ranked)
        notes = [
            f"Left out, for {reason}: {listing(self.assets[out])}."
            for reason, out in reasons.items()
            if out.any()
        ]
        columns = np.flatnonzero(eligible)
        if self.draw is not None and len(columns) < self.draw:
            notes.append(f"Only {len(columns)} assets were eligible for a draw of {self.draw}.")
        elif self.draw is not None:
            rng = np.random.default_rng([self.seed, period.start])
            columns = np.sort(rng.choice(columns, self.draw, replace=False))
        kept = slice(0, period.start) if self.expanding else rows
        values = self.values[kept]
        benchmark = None
        if sizes is not None and sizes[columns].sum() > 0:
            benchmark = sizes[columns] / sizes[columns].sum()
        return Window(
            label(self.dates[period.start]),
            values if len(columns) == len(eligible) else np.ascontiguousarray(values[:, columns]),
            self.dates[kept],
            self.assets,
            columns,
            benchmark,
            self.groups,
            self.periods_per_year,
            tuple(notes),
        )

    def _sizes(self, given: Any) -> Array:
        """For each row, the latest market weights dated no later than it; zero where unknown."""
        if isinstance(given, Mapping | pd.Series):
            given = pd.DataFrame([list(dict(given).values())], self.dates[:1], list(given.keys()))
        if not isinstance(given, pd.DataFrame):
            raise DataError(
                "market_weights takes a DataFrame with a row a date and a column an asset, or one "
                "value for each asset by name."
            )
        require_unique(given.columns, "the market weights")
        require_unique(given.index, "the market weights' dates")
        unknown = self.assets.difference(given.columns, sort=False)
        if len(unknown):
            raise DataError(
                f"The market weights lack {listing(unknown)}. Give each asset a column, empty "
                "where it has no weight, or drop it from the returns."
            )
        try:
            latest = given.sort_index()[self.assets].reindex(self.dates, method="ffill")
        except (TypeError, ValueError):
            raise DataError(
                "The market weights and the returns are not indexed alike. Index both by date."
            ) from None
        sizes = as_floats(latest, "the market weights")
        if (sizes < 0).any() or np.isinf(sizes).any():
            raise DataError("Some market weights are negative or infinite. Correct them.")
        return np.asarray(np.nan_to_num(sizes))
