"""The rows between two dates that a user typed."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from riskopt.data.summary import day
from riskopt.errors import DataError
from riskopt.values import Array


class Span:
    """The rows from `start` to `end`, both included. A year or a month counts in full."""

    def __init__(self, start: object = None, end: object = None) -> None:
        self._start, self._end = start, end
        self._first = None if start is None else _period(start, "--start").start_time
        self._last = None if end is None else _period(end, "--end").end_time.floor("us")

    def covers(self, labels: pd.Index) -> Array:
        """Which of these rows lie in the span."""
        inside = np.ones(len(labels), dtype=bool)
        if isinstance(labels, pd.DatetimeIndex):
            inside &= True if self._first is None else labels >= self._first
            inside &= True if self._last is None else labels <= self._last
        return inside

    def of(self, returns: pd.DataFrame) -> pd.DataFrame:
        """The rows of a table that lie in the span."""
        if self._start is None and self._end is None:
            return returns
        if not isinstance(returns.index, pd.DatetimeIndex):
            raise DataError("--start and --end need dates, and the data has none. Leave them out.")
        chosen = returns.loc[self._first : self._last]
        if chosen.empty:
            raise DataError(
                f"No rows lie from {self._start or 'the start'} to {self._end or 'the end'}: the "
                f"data runs from {day(returns.index[0])} to {day(returns.index[-1])}. Correct "
                "--start or --end."
            )
        return chosen


def _period(text: object, option: str) -> pd.Period:
    found = re.fullmatch(
        r"(\d{4})(?:-?(\d\d)(?:-?(\d\d))?)?", str(text).strip().removesuffix(" 00:00:00")
    )
    try:
        if found and 1700 <= int(found[1]) <= 2200:
            parts = [part for part in found.groups() if part]
            year, month, date = map(int, [*parts, "1", "1"][:3])
            return pd.Timestamp(year, month, date).to_period("YMD"[len(parts) - 1])
        reason = ""
    except ValueError as error:
        reason = f" ({error})"
    raise DataError(f"{option} takes a date as 2003, 2003-06 or 2003-06-30; got {text!r}{reason}.")
