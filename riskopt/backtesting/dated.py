"""The user's own inputs, constant or by date, and which entry of each a rebalance may see."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskopt.backtesting.schedule import label
from riskopt.data.labels import require_unique
from riskopt.data.returns import infer_periods_per_year
from riskopt.errors import DataError, listing
from riskopt.estimators.covariance import CovarianceEstimator
from riskopt.values import Array

Entry = Callable[[int], Any]
"""What a rebalance sees of one input, given the first row that it holds."""


class Inputs:
    """`mean`, `cov` and `columns`, as `backtest` takes them. `first` is the first row held."""

    def __init__(self, returns: pd.DataFrame, first: int, mean: Any, cov: Any, columns: Any):
        self.rows, self.assets, self.first = returns.index, returns.columns, first
        if columns is not None and not isinstance(columns, Mapping | pd.DataFrame):
            raise DataError(
                'columns takes values by name, as in columns={"alpha": table}; or one DataFrame '
                "with a row an asset."
            )
        given = {} if columns is None else columns
        require_unique(pd.Index(list(given)), "the columns")
        self._columns = {n: self._vectors(v, f"the column {n!r}") for n, v in given.items()}
        self.mean = None if mean is None else self._vectors(mean, "the mean")
        self.cov = None if cov is None else self._matrices(cov)

    def columns(self, row: int) -> pd.DataFrame | None:
        """A row for every asset of the backtest."""
        table = {name: entry(row) for name, entry in self._columns.items()}
        return pd.DataFrame(table, self.assets) if table else None

    def _vectors(self, given: Any, what: str) -> Entry:
        if isinstance(given, pd.DataFrame):
            self._require_assets(given.columns, f"the headings of {what}")
            table, seen = given.reindex(columns=self.assets), self._seen(given.index, what)
            return lambda row: table.iloc[seen[row]].rename(None)
        if isinstance(given, Mapping):
            given = pd.Series(dict(given))
        if not isinstance(given, pd.Series):
            if np.shape(given) != self.assets.shape:
                raise DataError(
                    f"Give {what} as a Series by asset, or as a DataFrame with a row a date and a "
                    "column an asset."
                )
            given = pd.Series(list(given), self.assets)
        self._require_assets(given.index, f"the labels of {what}")
        constant = given.reindex(self.assets)
        return lambda row: constant

    def _require_assets(self, names: pd.Index, what: str) -> None:
        require_unique(names, what)
        if not names.isin(self.assets).any():
            raise DataError(
                f"None of {what} ({listing(names, 3)}) is an asset. Give a Series by asset, or a "
                "DataFrame with a row a date and a column an asset."
            )

    def _matrices(self, given: Any) -> Entry:
        if isinstance(given, pd.DataFrame) and given.index.nlevels > given.columns.nlevels:
            dates = given.index.unique(0)  # as from returns.rolling(n).cov()
            seen = self._seen(dates, "the covariance")
            return lambda row: given.xs(dates[seen[row]])
        if isinstance(given, Mapping) and all(isinstance(row, Mapping) for row in given.values()):
            given = pd.DataFrame(given)
        if isinstance(given, Mapping | pd.Series):
            entries = [self._matrix(entry) for _, entry in given.items()]
            seen = self._seen(pd.Index(list(given.keys())), "the covariance")
            return lambda row: entries[seen[row]]
        constant = self._matrix(given)
        return lambda row: constant

    def _matrix(self, given: Any) -> Any:
        if isinstance(given, CovarianceEstimator | pd.DataFrame):
            return given
        if np.shape(given) != self.assets.shape * 2:
            raise DataError(
                "cov takes a matrix with a row and a column an asset, a FactorModel, or a mapping "
                f"from dates to either; got {type(given).__name__} of shape {np.shape(given)}."
            )
        return pd.DataFrame(np.array(given), self.assets, self.assets)

    def _seen(self, dates: pd.Index, what: str) -> Array:
        """For each row of returns, the position of the latest entry known before it began."""
        try:
            known, opening = _on_one_clock(dates, self.rows)
            order = known.argsort()
            latest = known[order].searchsorted(opening, side="left") - 1
        except (TypeError, ValueError):
            raise DataError(
                f"The entries of {what} are labelled like {listing(dates, 1)}, and the returns "
                f"like {label(self.rows[0])}. Index both by date, with pd.to_datetime."
            ) from None
        require_unique(known, f"the dates of {what}")
        if latest[self.first] < 0:
            usable = self.rows[latest >= 0]
            later = f", or start the backtest on {label(usable[0])}" if len(usable) else ""
            raise DataError(
                f"No entry of {what} is dated before the first rebalance, on "
                f"{label(self.rows[self.first])}. Give an earlier one{later}."
            )
        return np.asarray(order[latest])


def _on_one_clock(dates: pd.Index, rows: pd.Index) -> tuple[pd.Index, pd.Index]:
    """When each entry is known, and when each row of returns begins."""
    if dates.hasnans:
        raise ValueError("an entry has no date")
    if not isinstance(rows, pd.DatetimeIndex | pd.PeriodIndex):
        if (dates.dtype.kind in "iuf") != (rows.dtype.kind in "iuf"):
            raise TypeError("numbers and dates")
        return dates, rows
    if isinstance(dates, pd.PeriodIndex):
        known = dates.end_time
    elif dates.dtype.kind in "iuf":
        raise TypeError("numbers and dates")
    else:
        known = pd.to_datetime(dates, format="ISO8601")
    if known.tz is not None and getattr(rows, "tz", None) is not None:
        known = known.tz_convert(rows.tz)
    opening = rows.start_time if isinstance(rows, pd.PeriodIndex) else _opening(rows)
    return known.tz_localize(None).as_unit("us"), opening.as_unit("us")


def _opening(rows: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """A row is dated by its end, so an entry from inside a week or month would show its return."""
    times = rows.tz_localize(None)
    days = times.normalize()
    if not days.is_unique:  # bars within a day: each begins as the last ends
        after = times[:-1] + pd.Timedelta(microseconds=1)
        return times[:1].append(after)
    daily = (infer_periods_per_year(days) or 0) >= 252
    if daily or days.is_month_start.all():
        return days
    after = days[:1].append(days[:-1] + pd.offsets.BDay())
    return after.where(after < days, days)
