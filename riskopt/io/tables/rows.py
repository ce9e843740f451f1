"""A table's rows, one a date."""

from __future__ import annotations

import re
from unicodedata import normalize

import numpy as np
import pandas as pd

from riskopt.errors import DataError, listing
from riskopt.io.tables.source import require_size
from riskopt.values import Array


def live_rows(index: pd.Index) -> Array:
    """Which rows are a quote in the course of the first or last day, in a table of daily closes."""
    none = np.zeros(len(index), dtype=bool)
    if not isinstance(index, pd.DatetimeIndex) or index.is_normalized:
        return none
    dates = index.normalize()
    clock, ends = index - dates, (dates == dates.min()) | (dates == dates.max())
    usual = clock[~ends].unique()
    # Summer time gives a second hour, and a close on a half day is on the hour too.
    if (
        dates[~ends].nunique() < 2
        or len(usual) > 2
        or index[~ends].nunique() > dates[~ends].nunique()
    ):
        return none
    hours = ((clock - usual[0]) % pd.Timedelta(hours=1) == pd.Timedelta(0)) & (
        usual.max() > pd.Timedelta(0)
    )
    return np.asarray(ends & ~clock.isin(usual) & ~hours)


def dates_of(index: pd.Index, offsets: pd.Index | None, tickers: Array | None = None) -> pd.Index:
    """Local dates for one row a day, so that exchanges line up; times for intraday rows."""
    if not isinstance(index, pd.DatetimeIndex):
        return index
    days = index.normalize()
    if not days.equals(index):
        rows = pd.DataFrame(
            {"time": index, "day": days, "asset": 0 if tickers is None else tickers}
        )
        rows = rows.drop_duplicates()
        if rows.duplicated(["day", "asset"]).mean() > 0.25:
            # Clocks go back in autumn, and only UTC keeps such rows in order.
            days = index - offsets if offsets is not None and offsets.nunique() > 1 else index
    return days.as_unit("us").rename("date")


def zone_warnings(index: pd.Index) -> list[str]:
    """Midnight in Tokyo is the afternoon before in UTC, and then Mondays show as Sundays."""
    if not isinstance(index, pd.DatetimeIndex):
        return []
    late = index[index.hour >= 12]
    if (late.day_of_week == 6).any() and not late.day_of_week.isin([4, 5]).any():
        return [
            "Rows fall late on Sundays and never on Fridays, so the dates may be a day early. "
            "If they were converted to UTC, save them in the exchange's own time."
        ]
    return []


def _conflict(date: object, asset: object, values: pd.Series) -> DataError:
    when = str(date).removesuffix(" 00:00:00")
    return DataError(
        f"The date {when} is a duplicate with conflicting values for {asset!r}: "
        f"{listing(values.dropna().unique().tolist())}. Keep one of the rows."
    )


def once_each(table: pd.DataFrame) -> pd.DataFrame:
    if table.index.is_unique:
        return table
    repeated = table[table.index.duplicated(keep=False)].groupby(level=0)
    differ = repeated.max() > repeated.min()
    if differ.any(axis=None):
        row, column = np.argwhere(differ.to_numpy())[0]
        date, asset = differ.index[row], differ.columns[column]
        raise _conflict(date, asset, table.loc[table.index == date, asset])
    return table.groupby(level=0, sort=False).first()


def pivot(values: Array, index: pd.Index, tickers: Array) -> pd.DataFrame:
    rows, dates = pd.factorize(index)
    columns, assets = pd.factorize(tickers)
    require_size(len(dates), len(assets))
    table = np.full((len(dates), len(assets)), np.nan, order="F")
    given = ~np.isnan(values)
    table[rows[given], columns[given]] = values[given]
    overwritten = given & (table[rows, columns] != values)
    if overwritten.any():
        i = overwritten.argmax()
        same = (rows == rows[i]) & (columns == columns[i])
        raise _conflict(index[i], tickers[i], pd.Series(values[same]))
    return pd.DataFrame(table, dates.rename(index.name), list(assets), copy=False)


def lookalike_warnings(names: pd.Index) -> list[str]:
    """In a long table, one mistyped name would quietly become an asset."""
    keys = names.map(lambda name: re.sub(r"\W", "", normalize("NFKC", name).casefold()))
    alike = names[keys.duplicated(keep=False)]
    if alike.empty:
        return []
    return [
        f"These names differ only in case or punctuation, and were kept apart: {listing(alike)}."
    ]
