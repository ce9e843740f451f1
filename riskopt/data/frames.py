"""A user's DataFrame or array, put in the order and form in which a file would be read."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from riskopt.data.cells.dates import is_date, parse_dates
from riskopt.data.cells.numbers import to_numbers
from riskopt.data.gaps import FIRST_PRICES
from riskopt.data.labels import as_floats, require_unique
from riskopt.errors import DataError, listing
from riskopt.values import Array

_DIGITS = re.compile(r"(1[89]|2[01])\d\d((0[1-9]|1[012])([0-3]\d)?)?")


class History(NamedTuple):
    """Returns, a row a period."""

    values: Array
    dates: pd.Index
    assets: pd.Index
    notes: tuple[str, ...] = ()

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, self.dates, self.assets)


def as_history(returns: Any) -> History:
    """Floats, oldest first, without empty rows at the ends. Other gaps stay, and so do labels."""
    if isinstance(returns, str) or hasattr(type(returns), "__fspath__"):
        raise DataError(f"Expected returns, not a path. Use riskopt.read_returns({returns!r}).")
    if isinstance(returns, pd.DataFrame | pd.Series):
        table = returns.to_frame() if isinstance(returns, pd.Series) else returns
        require_unique(table.columns, "the returns' columns")
        history = _oldest_first(History(_floats(table), table.index, table.columns))
        # From `read_returns`, an empty row holds some asset's first price.
        return history if FIRST_PRICES in table.attrs else _trimmed(history)
    values = as_floats(returns, "the returns")
    if values.ndim != 2:
        raise DataError(
            f"Returns need a row a period and a column an asset; got shape {values.shape}."
        )
    return _trimmed(History(values, pd.RangeIndex(len(values)), pd.RangeIndex(values.shape[1])))


def _floats(table: pd.DataFrame) -> Array:
    values = table.to_numpy()
    if values.dtype.kind in "fiu":
        return np.array(values, dtype=float)
    values, faults = np.empty(table.shape), {}
    for i, (name, column) in enumerate(table.items()):
        if column.dtype.kind in "fiu":
            values[:, i] = column.to_numpy(dtype=float, na_value=np.nan)
            continue
        cells = list(map(str, column.tolist()))
        values[:, i], _, refused = to_numbers(cells, ".")
        if refused.any():
            faults[name] = cells[refused.argmax()]
    if faults:
        raise DataError(
            f"The returns' columns {listing(faults)} are not numeric: one holds "
            f"{next(iter(faults.values()))[:60]!r}. Move dates to the index and drop text, or "
            "load the file with riskopt.read_returns."
        )
    return values


def _oldest_first(history: History) -> History:
    values, labels, assets, _ = history
    times = _times(labels)
    # Rows drawn with replacement are scenarios, and the order of the draw is the one that counts.
    if times is None or times.is_monotonic_increasing or times.hasnans:
        return history
    if not times.is_unique and not times.is_monotonic_decreasing:
        return history
    empty = [np.isnan(values[row]).all() for row in (0, -1)]
    if times.is_monotonic_decreasing and empty[0] and not empty[1]:
        raise DataError(
            "The rows run newest first and the newest is empty, as when pct_change() is taken of "
            "prices in that order: each return then runs backwards in time. Use "
            "prices.iloc[::-1].pct_change(); or, if the returns are right, drop the empty row."
        )
    order = times.argsort()
    return History(values[order], labels[order], assets, ("The rows were put in date order.",))


def _times(labels: pd.Index) -> pd.Index | None:
    """What to sort the rows by, where their labels are dates in any form."""
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        return labels
    if len(labels) < 2 or isinstance(labels, pd.RangeIndex | pd.MultiIndex):
        return None
    ends = [str(labels[0]), str(labels[-1])]
    if all(map(_DIGITS.fullmatch, ends)):
        dated = labels.is_monotonic_decreasing or len(ends[0]) > 4  # 1999 may just number a row
        return labels.astype(str) if dated else None
    if all(map(is_date, ends)):
        with suppress(DataError):  # then they are only labels
            local, offsets = parse_dates([str(label) for label in labels], None, str)
            return local - offsets
    return None


def _trimmed(history: History) -> History:
    values, dates, assets, notes = history
    if not values.size or not (np.isnan(values[0]).all() or np.isnan(values[-1]).all()):
        return history
    filled = np.flatnonzero(~np.isnan(values).all(axis=1))
    if not len(filled):
        return history
    kept = slice(filled[0], filled[-1] + 1)
    count = len(values) - len(values[kept])
    note = f"Left out {count} empty row{'s' * (count > 1)} at the start or end of the returns."
    return History(values[kept], dates[kept], assets, (*notes, note))
