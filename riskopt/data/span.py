"""The rows between two dates that a user typed."""

from __future__ import annotations

import re

import pandas as pd

from riskopt.data.summary import day
from riskopt.errors import DataError


def between(returns: pd.DataFrame, start: str | None, end: str | None) -> pd.DataFrame:
    """The rows from `start` to `end`, both included. A year or a month counts in full."""
    if start is None and end is None:
        return returns
    if not isinstance(returns.index, pd.DatetimeIndex):
        raise DataError("--start and --end need dates, and the data has none. Leave them out.")
    first = None if start is None else _period(start, "--start").start_time
    last = None if end is None else _period(end, "--end").end_time.floor("us")
    chosen = returns.loc[first:last]
    if chosen.empty:
        raise DataError(
            f"No rows lie from {start or 'the start'} to {end or 'the end'}: the data runs from "
            f"{day(returns.index[0])} to {day(returns.index[-1])}. Correct --start or --end."
        )
    return chosen


def _period(text: str, option: str) -> pd.Period:
    found = re.fullmatch(r"(\d{4})(?:-?(\d\d)(?:-?(\d\d))?)?", str(text).strip())
    try:
        if found and 1700 <= int(found[1]) <= 2200:
            parts = [part for part in found.groups() if part]
            year, month, date = map(int, [*parts, "1", "1"][:3])
            return pd.Timestamp(year, month, date).to_period("YMD"[len(parts) - 1])
        reason = ""
    except ValueError as error:
        reason = f" ({error})"
    raise DataError(f"{option} takes a date as 2003, 2003-06 or 2003-06-30; got {text!r}{reason}.")
