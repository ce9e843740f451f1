"""What a trading rule knows when it chooses the coming period's weights."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from riskopt.data.market import Market
from riskopt.errors import DataError, ModelError
from riskopt.values import Array

Interval: TypeAlias = int | str | None


@dataclass(frozen=True, eq=False)
class State:
    """The past on every path at once. Until paths part, the path axis has length 1.

    Attributes:
        step: How many periods the rule has run.
        value: The portfolio's value on each path; it starts at 1.
        held: Paths × assets: the last weights, as returns have moved them. Zero at step 0.
        history: Rows × assets: the real returns so far, which all paths share.
        simulated: Steps × paths × assets: the simulated returns that follow them.
        memory: The rule's own store, carried from period to period. Keep arrays whose first
            axis is the paths, and replace them rather than write into them.
        notes: Append what the user should know.
    """

    step: int
    value: Array
    held: Array
    history: Array
    simulated: Array
    memory: dict[str, Any]
    notes: list[str]
    # Both reach into the future, so rules see them only through the methods below.
    _market: Market = field(repr=False)
    _dates: pd.DatetimeIndex | None = field(repr=False)

    @property
    def assets(self) -> pd.Index:
        """The assets' names."""
        return self._market.assets

    @property
    def rows(self) -> int:
        """How many returns are known, real and simulated."""
        return len(self.history) + len(self.simulated)

    @property
    def date(self) -> pd.Timestamp | None:
        """The coming period's date, if the data has dates."""
        return None if self._dates is None else self._dates[self.rows]

    def due(self, every: Interval) -> bool:
        """Whether the coming period opens an interval: a row count, "1M", "3M", "1Y" and so on.

        Step 0 opens every interval, and is the only one to open None.
        """
        if self.step == 0 or every is None:
            return self.step == 0
        if not isinstance(every, str):
            return self.step % every == 0
        if self._dates is None:
            raise DataError(
                f"The interval {every!r} needs dates, and the data has none. Give the rule a "
                "number of rows instead, such as 21 for a month of days."
            )
        span = months_in(every)
        last, coming = (
            (date.year * 12 + date.month - 1) // span
            for date in (self._dates[self.rows - 1], self._dates[self.rows])
        )
        return bool(coming != last)

    def window(self, rows: int) -> tuple[Array, Array]:
        """The last `rows` returns, as their shared real part and their simulated part."""
        if rows > self.rows and not self._market.has_returns:
            raise DataError(
                "The rule needs past returns, and the Market has only moments. Give it returns, "
                "or put fixed weights in ConstantMix."
            )
        if rows > self.rows:
            raise DataError(
                f"The rule looks back {rows} rows, and only {self.rows} come before its start. "
                "Shorten its window, or start it later."
            )
        simulated = self.simulated[max(len(self.simulated) - rows, 0) :]
        return self.history[len(self.history) - rows + len(simulated) :], simulated

    def past(self, rows: int) -> Array:
        """Rows × paths × assets: the last `rows` returns, oldest first."""
        real, simulated = self.window(rows)
        shared = np.broadcast_to(real[:, None], (len(real), *simulated.shape[1:]))
        return np.concatenate([shared, simulated])

    def market(self, path: int, rows: int) -> Market:
        """The last `rows` returns of one path, with its holdings, for a model to solve."""
        real, simulated = self.window(rows)
        dates = None if self._dates is None else self._dates[self.rows - rows : self.rows]
        return Market(
            pd.DataFrame(np.concatenate([real, simulated[:, path]]), dates, self.assets),
            previous=self.held[path],
            benchmark=self._market.benchmark,
            groups=self._market.groups,
            columns=self._market.columns,
            cash=self._market.cash,
            periods_per_year=self._market.periods_per_year,
        )


def months_in(span: str) -> int:
    """The months in a span such as "3M" or "1Y"."""
    found = re.fullmatch(r"([1-9][0-9]{0,3})?([MY])", span.upper())
    if found is None:
        raise ModelError(
            f"An interval is a number of rows, a span such as '1M' or '1Y', or None; got {span!r}."
        )
    return int(found[1] or 1) * (12 if found[2] == "Y" else 1)


def calendar(market: Market, ahead: int = 0) -> pd.DatetimeIndex | None:
    """The market's dates and `ahead` more at the same pace, or None where it has none."""
    dates = market.dates if market.has_returns else None
    if isinstance(dates, pd.PeriodIndex):
        dates = dates.to_timestamp()
    if not isinstance(dates, pd.DatetimeIndex):
        return None
    if not (dates.is_monotonic_increasing and dates.is_unique):
        raise DataError(
            "A rule runs through time, and the dates are out of order or repeated. Sort them, "
            "and keep one row for each."
        )
    pace = (dates[1:] - dates[:-1]).median()
    months = round(pace / pd.Timedelta(days=30.44))
    if pace >= pd.Timedelta(days=27):
        pace = pd.DateOffset(months=months)
    elif pace == pd.Timedelta(days=1) and (dates.day_of_week >= 5).mean() < 0.1:
        pace = pd.offsets.BDay()
    return dates.append(pd.date_range(dates[-1] + pace, periods=ahead, freq=pace))


def drift(weights: Array, returns: Array) -> tuple[Array, Array]:
    """The weights after a period's returns, and the portfolio's growth; zeros after ruin."""
    gains = weights * returns
    growth = np.maximum(1 + gains.sum(axis=1), 0.0)
    scale = np.divide(1, growth, out=np.zeros_like(growth), where=growth > 0)
    return (weights + gains) * scale[:, None], growth
