"""The data of a backtest, and what each window may know of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from riskopt.backtesting.dated import Inputs
from riskopt.backtesting.schedule import Period, label
from riskopt.data.frames import as_history
from riskopt.data.labels import as_floats, cash_position, group_of_each, require_unique
from riskopt.data.references import index_on, require_whole
from riskopt.errors import DataError, listing
from riskopt.values import Array

CONSTANT = "a constant return"


class Choice(NamedTuple):
    """A window's assets by position, their market weights, and the others by what befell them."""

    columns: Array
    benchmark: Array | None
    left_out: dict[str, pd.Index]
    notes: list[str]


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
    cash: Any
    index: Array | None
    mean: pd.Series | None
    cov: Any
    table: pd.DataFrame | None
    """The user's columns, for all of the universe."""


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
        periods: list[Period],
        inputs: Inputs,
        *,
        cash: Any,
        index: Any,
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
        self.inputs, self.cash, self.notes = inputs, cash, list[str]()
        self.risky = np.ones(len(self.assets), dtype=bool)
        if cash is not None:
            self.risky[cash_position(cash, self.assets)] = False
            if isinstance(groups, Mapping | pd.Series) and cash not in groups:
                groups = pd.concat([pd.Series(groups), pd.Series({cash: cash})])
        self.index = None if index is None else index_on(index, self.dates)
        if self.index is not None:
            used = slice(0 if expanding else periods[0].first, periods[-1].stop)
            require_whole(self.index[used], self.dates[used])
        self.groups = None if groups is None else group_of_each(groups, self.assets)
        self.periods_per_year = periods_per_year
        if top is not None and market_weights is None:
            raise DataError("top picks assets by market weight. Give market_weights too.")
        self.sizes = None if market_weights is None else self._sizes(market_weights)
        self._choices: dict[Period, Choice] = {}

    def window(self, period: Period) -> Window:
        """The window before `period.start`."""
        columns, benchmark, left_out, _ = self.choice(period)
        rows = slice(0 if self.expanding else period.first, period.start)
        values, inputs = self.values[rows], self.inputs
        if len(columns) < len(self.assets):
            values = np.ascontiguousarray(values[:, columns])
        cov = None if inputs.cov is None else inputs.cov(period.start)
        if isinstance(cov, pd.DataFrame):
            names = self.assets[columns]
            cov = cov.loc[cov.index.isin(names), cov.columns.isin(names)]
        return Window(
            label(self.dates[period.start]),
            values,
            self.dates[rows],
            self.assets,
            columns,
            benchmark,
            self.groups,
            self.periods_per_year,
            tuple(f"{what}: {listing(names)}." for what, names in left_out.items()),
            None if self.risky[columns].all() else self.cash,
            None if self.index is None else self.index[rows],
            None if inputs.mean is None else inputs.mean(period.start).iloc[columns],
            cov,
            inputs.columns(period.start),
        )

    def choice(self, period: Period) -> Choice:
        """Which assets may be held from `period.start`."""
        if period not in self._choices:
            self._choices[period] = self._choose(period)
        return self._choices[period]

    def _choose(self, period: Period) -> Choice:
        rows = slice(period.first, period.start)
        past, gaps = self.values[rows], self.missing[rows]
        if not len(past):
            raise DataError(
                f"No rows lie in the window before {label(self.dates[period.start])}. Lengthen it."
            )
        trading = ~gaps[-1] & (past[-1] > -1)
        complete = gaps.mean(axis=0) <= self.max_missing if gaps.any() else trading
        moving = (np.fmax.reduce(past) - np.fmin.reduce(past) > 1e-14) | ~self.risky
        eligible = trading & complete & moving
        reasons = {
            "no price on the last row": ~trading & ~gaps.all(axis=0),
            "too many missing returns": trading & ~complete,
            CONSTANT: trading & complete & ~moving,
        }
        sizes = None if self.sizes is None else self.sizes[period.start - 1]
        if sizes is not None and self.top is not None:
            reasons["no market weight"] = eligible & self.risky & ~(sizes > 0)
            ranks = np.argsort(-np.where(eligible & self.risky, sizes, 0), kind="stable")
            largest = (sizes > 0) & np.isin(np.arange(len(sizes)), ranks[: self.top])
            eligible = eligible & (largest | ~self.risky)
        columns, notes = np.flatnonzero(eligible & self.risky), []
        if self.draw is not None and len(columns) < self.draw:
            notes.append(f"Only {len(columns)} assets were eligible for a draw of {self.draw}.")
        elif self.draw is not None:
            rng = np.random.default_rng([self.seed, period.start])
            columns = rng.choice(columns, self.draw, replace=False)
        if len(columns):  # cash alone is no universe
            columns = np.union1d(columns, np.flatnonzero(eligible & ~self.risky))
        benchmark = None
        if sizes is not None and sizes[columns].sum() > 0:
            benchmark = sizes[columns] / sizes[columns].sum()
        left_out = {
            f"Left out, for {reason}": self.assets[out]
            for reason, out in reasons.items()
            if out.any()
        }
        return Choice(columns, benchmark, left_out, notes)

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
        lacking = self.assets[self.risky].difference(given.columns, sort=False)
        if len(lacking) == self.risky.sum():
            raise DataError(
                f"The market weights lack every asset: they name {listing(given.columns, 3)}, and "
                f"the returns {listing(self.assets, 3)}. Name them alike."
            )
        if len(lacking):
            self.notes.append(f"Not in the market weights, and so zero: {listing(lacking, 5)}.")
        try:
            table = given.sort_index().reindex(columns=self.assets)
            latest = table.reindex(self.dates, method="ffill")
        except (TypeError, ValueError):
            raise DataError(
                "The market weights and the returns are not indexed alike. Index both by date."
            ) from None
        sizes = as_floats(latest, "the market weights")
        if (sizes < 0).any() or np.isinf(sizes).any():
            raise DataError("Some market weights are negative or infinite. Correct them.")
        return np.asarray(np.nan_to_num(sizes))
