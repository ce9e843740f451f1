"""The data of a backtest, and what each window may know of it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from riskopt.backtesting.dated import Inputs
from riskopt.backtesting.entries import Entries
from riskopt.backtesting.ledger import Earnings
from riskopt.backtesting.schedule import Period, label
from riskopt.data.columns import with_gaps
from riskopt.data.frames import as_history
from riskopt.data.market import Market
from riskopt.data.references import index_on, require_whole
from riskopt.errors import DataError, listing
from riskopt.estimators.factor_model import FactorModel
from riskopt.values import Array, Labelled

CONSTANT = "a constant return"
_NO_PRICE = "no price on the last row"


class Choice(NamedTuple):
    """A window's assets by position, and the others by what befell them."""

    columns: Array
    left_out: dict[str, pd.Index]
    notes: list[str]


@dataclass(frozen=True, eq=False)
class Window:
    """All that a strategy sees at one rebalance. Nothing in it is from the rows that are held."""

    date: str
    values: Array | None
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
    unfunded: tuple[Any, ...]
    refusal: str | None
    """Why nothing may be fitted here, if an input is too old."""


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
    """Chooses each window's assets and rows. See `backtest` for the arguments.

    `assets` is a Market with no data: the names, with their cash and futures.
    """

    def __init__(
        self,
        returns: pd.DataFrame,
        assets: Market,
        inputs: Inputs,
        periods: list[Period],
        *,
        windowed: bool,
        index: Any,
        expanding: bool,
        max_missing: float,
        sizes: Entries | None,
        top: int | None,
        draw: int | None,
        seed: int,
        groups: Any,
        periods_per_year: float | None,
        halts: str,
    ) -> None:
        self.values = np.ascontiguousarray(returns.to_numpy())
        self.dates, self.assets = returns.index, returns.columns
        self.missing = np.isnan(self.values)
        self.halted = halted_rows(self.missing) if halts == "hold" else None
        self.windowed, self.expanding, self.max_missing = windowed, expanding, max_missing
        self.sizes, self.top, self.draw, self.seed = sizes, top, draw, seed
        self.inputs, self.cash, self.unfunded = inputs, assets.cash, assets.unfunded
        self.risky, self.funded = assets.risky > 0, assets.funded
        self.index = None if index is None else index_on(index, self.dates)
        if self.index is not None:
            used = slice(0 if expanding else periods[0].first, periods[-1].stop)
            require_whole(self.index[used], self.dates[used])
        self.groups = None if groups is None else assets.group_of_each(groups)
        self.periods_per_year = periods_per_year
        if top is not None and sizes is None:
            raise DataError("top picks assets by market weight. Give market_weights too.")
        self._choices: dict[Period, Choice] = {}

    def window(self, period: Period, frozen: Array | None = None) -> Window:
        """The window before `period.start`. `frozen` marks halted holdings to have in it too."""
        columns, left_out, _ = self.choice(period)
        rows = slice(0 if self.expanding else period.first, period.start)
        values, inputs = self.values[rows], self.inputs
        if frozen is not None:
            columns = np.union1d(columns, np.flatnonzero(frozen))
            values = np.where(self.missing[rows] & frozen, 0, values)  # which is what they earned
        if len(columns) < len(self.assets):
            values = np.ascontiguousarray(values[:, columns])
        cov = None if inputs.cov is None else inputs.cov(period.start)
        if isinstance(cov, pd.DataFrame):
            names = self.assets[columns]
            cov = cov.loc[cov.index.isin(names), cov.columns.isin(names)]
        expired = (each.expired(period.start) for each in (*inputs.forecasts, self.sizes) if each)
        return Window(
            label(self.dates[period.start]),
            values if self.windowed else None,
            self.dates[rows],
            self.assets,
            columns,
            self.benchmark(period.start, columns),
            self.groups,
            self.periods_per_year,
            tuple(f"{what}: {listing(names)}." for what, names in left_out.items()),
            None if self.risky[columns].all() else self.cash,
            self.index[rows] if self.index is not None and self.windowed else None,
            None if inputs.mean is None else self._mean(period.start).iloc[columns],
            cov,
            inputs.columns(period.start),
            self.unfunded,
            next(filter(None, expired), None),
        )

    def _mean(self, row: int) -> pd.Series:
        """With no window to average over, cash that has no entry is taken to earn what it did."""
        assert self.inputs.mean is not None
        mean = self.inputs.mean(row)
        if self.windowed or self.cash is None or pd.notna(mean[self.cash]):
            return mean
        return mean.mask(~self.risky, self.values[row - 1, ~self.risky][0] if row else 0.0)

    def benchmark(self, row: int, columns: Array) -> Array | None:
        """The market weights that this row sees, as shares among these assets."""
        sizes = np.zeros(1) if self.sizes is None else self.sizes(row)[columns]
        return sizes / sizes.sum() if sizes.sum() > 0 else None

    def earnings(self, period: Period, interest: Array) -> Earnings:
        """What the rows that are held pay."""
        rows = slice(period.start, period.stop)
        halted = None if self.halted is None else self.halted[rows]
        returns = np.where(self.missing[rows], 0, self.values[rows])
        return Earnings(returns, interest, self.funded, halted)

    def frozen(self, row: int) -> Array:
        """The assets that a rebalance may not trade. One that has left the universe is sold."""
        if self.halted is None:
            return np.zeros(len(self.assets), dtype=bool)
        return np.asarray(self.halted[row] & self._members(row))

    def choice(self, period: Period) -> Choice:
        """Which assets may be held from `period.start`."""
        if period not in self._choices:
            self._choices[period] = self._choose(period)
        return self._choices[period]

    def _members(self, row: int) -> Array:
        listed = True if self.inputs.members is None else self.inputs.members(row)
        return np.asarray(listed | ~self.risky)

    def _choose(self, period: Period) -> Choice:
        eligible, reasons = self._by_window(period) if self.windowed else self._by_price(period)
        members = self._members(period.start)
        eligible = eligible & members
        if self.sizes is not None and self.top is not None:
            sizes = self.sizes(period.start)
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
        left_out = {
            f"Left out, for {reason}": self.assets[out & members]
            for reason, out in reasons.items()
            if (out & members).any()
        }
        return Choice(columns, left_out, notes)

    def _by_window(self, period: Period) -> tuple[Array, dict[str, Array]]:
        """The assets with enough returns to estimate from, and the others by reason."""
        rows = slice(period.first, period.start)
        past, gaps = self.values[rows], self.missing[rows]
        if not len(past):
            raise DataError(
                f"No rows lie in the window before {label(self.dates[period.start])}. Lengthen it."
            )
        trading = ~gaps[-1] & (past[-1] > -1)
        complete = gaps.mean(axis=0) <= self.max_missing if gaps.any() else trading
        moving = (np.fmax.reduce(past) - np.fmin.reduce(past) > 1e-14) | ~self.risky
        return trading & complete & moving, {
            _NO_PRICE: ~trading & ~gaps.all(axis=0),
            "too many missing returns": trading & ~complete,
            CONSTANT: trading & complete & ~moving,
        }

    def _by_price(self, period: Period) -> tuple[Array, dict[str, Array]]:
        """With no window, the assets that have a price and a risk; and the others by reason."""
        row, members = period.start, self.inputs.members
        trading = self.values[row - 1] > -1 if row else ~self.missing[0]
        listed = ~self.missing[:row].all(axis=0)
        if members is not None and members.dates is not None:  # it vouches for a first price
            trading = trading | ~listed
        covered = self._in_risk_model(row) | ~self.risky
        return trading & covered, {
            _NO_PRICE: ~trading & listed,
            "no entry in the risk model": trading & ~covered,
        }

    def _in_risk_model(self, row: int) -> Array:
        cov = None if self.inputs.cov is None else self.inputs.cov(row)
        if isinstance(cov, pd.DataFrame):
            square = cov.reindex(index=self.assets, columns=self.assets)
            return np.asarray(pd.notna(np.diag(square)))
        if isinstance(cov, FactorModel) and isinstance(cov.factors, Labelled):
            given = [*cov.factors.values(), cov.specific]
            table = self.inputs.columns(row)
            return np.asarray(~np.isnan([with_gaps(v, table, self.assets) for v in given]).any(0))
        return np.ones(len(self.assets), dtype=bool)


def halted_rows(missing: Array) -> Array:
    """True where an asset that has traded before had no return on the row before."""
    halted = missing & np.logical_or.accumulate(~missing, axis=0)
    return np.vstack([np.zeros_like(halted[:1]), halted[:-1]])
