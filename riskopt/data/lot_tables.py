"""The checks of an account's lots, sales, prices and dates. Each error names its row."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskopt.data.labels import as_floats, require_unique
from riskopt.errors import DataError, listing
from riskopt.values import Array

LOT_COLUMNS = ("asset", "shares", "basis", "acquired")
SALE_COLUMNS = ("asset", "date", "gain")
_DAYS = "datetime64[s]"


def checked_day(given: Any, what: str) -> pd.Timestamp:
    day = _days(pd.Series([given]))[0]
    if np.isnat(day):
        raise DataError(f'{what} must be a date, such as "2026-06-30"; got {given!r}.')
    return pd.Timestamp(day)


def checked_lots(given: Any, date: pd.Timestamp) -> pd.DataFrame:
    """A copy with numbers and dates, and with any further columns. Lots of no shares are gone."""
    table = _table(given, LOT_COLUMNS, "lots")
    shares, basis = _numbers(table, "shares", "lots"), _numbers(table, "basis", "lots")
    refuse(table, shares < 0, "lots", "has a negative count of shares. Leave out short lots")
    refuse(table, basis < 0, "lots", "has a negative basis. Give what one share cost")
    acquired = _past_days(table, "acquired", "lots", date)
    table = table.assign(shares=shares, basis=basis, acquired=acquired)
    return table if shares.all() else table[shares > 0]


def checked_sales(given: Any, date: pd.Timestamp) -> pd.DataFrame:
    table = _table([] if given is None else given, SALE_COLUMNS, "sales")
    days = _past_days(table, "date", "sales", date)
    return table.assign(date=days, gain=_numbers(table, "gain", "sales"))


def checked_prices(given: Any, date: pd.Timestamp) -> pd.Series:
    """By asset, without those that have none. Of a table by date, the last row up to `date`."""
    if isinstance(given, pd.DataFrame):
        days = _days(given.index.to_series())
        if not (known := np.flatnonzero(days <= date.to_datetime64())).size:
            raise DataError(
                f"The table of prices has no row dated {date:%Y-%m-%d} or earlier. Give a price "
                "for each asset, or a table with a row a date."
            )
        given = given.iloc[known[np.argsort(days[known], kind="stable")[-1]]]
    if not isinstance(given, pd.Series | Mapping):
        raise DataError("Give each asset's price by name, as a Series or a mapping.")
    prices = pd.Series(given)
    require_unique(prices.index, "the prices")
    values = as_floats(prices, "the prices")
    if (bad := (values <= 0) | np.isinf(values)).any():
        raise DataError(
            f"The price of {listing(prices.index[bad])} is {values[bad][0]:g}, and must be above "
            "zero. Correct it, or leave the asset out."
        )
    known = ~np.isnan(values)
    return pd.Series(values[known], prices.index[known].rename("asset"), name="price")


def refuse(table: pd.DataFrame, bad: Any, what: str, fault: str) -> None:
    """Raise at the first bad row, by its label: in a table from a file, that is its line."""
    if len(rows := np.flatnonzero(bad)):
        more = f" So do rows {listing(table.index[rows[1:]], 5)}." * (len(rows) > 1)
        asset = table["asset"].iloc[rows[0]]
        named = "" if pd.isna(asset) else f" ({listing([asset])})"
        raise DataError(f"Row {listing(table.index[rows[:1]])} of the {what}{named} {fault}.{more}")


def _table(given: Any, columns: tuple[str, ...], what: str) -> pd.DataFrame:
    wanted = f"The {what} must be a table with the columns {listing(columns)}"
    try:
        table = pd.DataFrame(given, copy=True)  # without the `attrs`, which pandas would copy often
    except (ValueError, TypeError):
        raise DataError(f"{wanted}; got {type(given).__name__}.") from None
    if not len(table):
        return pd.DataFrame(columns=list(dict.fromkeys([*columns, *table.columns])))
    require_unique(table.columns, f"the columns of the {what}")
    if lacking := [name for name in columns if name not in table]:
        raise DataError(f"{wanted}. Add {listing(lacking)}.")
    if "account" in table and len(names := table["account"].unique()) > 1:
        raise DataError(
            f"The {what} are of several accounts: {listing(names, 5)}. Make an Account of each, "
            'as from groupby("account").'
        )
    refuse(table, table["asset"].isna(), what, "names no asset. Give its name")
    return table


def _numbers(table: pd.DataFrame, column: str, what: str) -> Array:
    values = pd.to_numeric(table[column], errors="coerce").to_numpy(float, na_value=np.nan)
    refuse(table, ~np.isfinite(values), what, f"has no number under {column!r}. Give one")
    return np.asarray(values)


def _past_days(table: pd.DataFrame, column: str, what: str, date: pd.Timestamp) -> Array:
    days = _days(table[column])
    refuse(table, np.isnat(days), what, f'has no date under {column!r}. Write it as "2026-06-30"')
    late = f"is dated after the account, which is of {date:%Y-%m-%d}. Correct one of the dates"
    refuse(table, days > date.to_datetime64(), what, late)
    return days


def _days(given: pd.Series) -> Array:
    """The calendar day of each, or NaT. Text must be year first, so no order is guessed."""
    if isinstance(given.dtype, pd.PeriodDtype):
        given = given.dt.end_time
    if given.dtype.kind != "M":
        texts = [
            str(each).strip()[:10] if isinstance(each, str | datetime.date | np.datetime64) else ""
            for each in given
        ]
        given = pd.to_datetime(pd.Series(texts, dtype=object), format="%Y-%m-%d", errors="coerce")
    elif given.dt.tz is not None:
        given = given.dt.tz_localize(None)
    return np.asarray(given.to_numpy().astype("datetime64[D]").astype(_DAYS))
