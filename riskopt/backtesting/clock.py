"""When an entry of a dated input is known, and so the first row of returns that may see it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from riskopt.backtesting.schedule import label
from riskopt.data.labels import require_unique
from riskopt.data.returns import infer_periods_per_year
from riskopt.errors import DataError, listing
from riskopt.values import Array

_INSTANT = pd.Timedelta(microseconds=1)
_DAY = pd.Timedelta(days=1)
_ROWS_FOR_SPACING = 13  # a year of months shows the longest of them


class Clock:
    """A row is dated by its end, and is traded at the close of the row before it."""

    def __init__(self, rows: pd.Index) -> None:
        self.rows, self.notes = rows, list[str]()

    def first_rows(self, dates: pd.Index, what: str) -> tuple[Array, pd.Index]:
        """For each entry, the first row that may see it; and the entries' labels, as dates.

        An entry from before the data has a negative row, as if the rows went further back.
        """
        try:
            if dates.hasnans:
                raise ValueError("an entry has no date")
            if (dates.dtype.kind in "iuf") != (self.rows.dtype.kind in "iuf"):
                raise TypeError("numbers and dates")
            if isinstance(self.rows, pd.DatetimeIndex | pd.PeriodIndex):
                dates = _as_times(dates)
                first = _rows_after(*self._on_one_clock(dates, what))
            else:
                first = self.rows.searchsorted(dates, side="right")
        except (TypeError, ValueError):
            raise DataError(
                f"The entries of {what} are labelled like {listing(dates, 1)}, and the returns "
                f"like {label(self.rows[0])}. Index both by date, with pd.to_datetime."
            ) from None
        require_unique(dates, f"the dates of {what}")
        return np.asarray(first), dates

    def _on_one_clock(self, known: pd.DatetimeIndex, what: str) -> tuple[pd.Index, pd.Index]:
        """When each entry is known, and the time that it must precede to be seen by each row."""
        rows = self.rows
        if isinstance(rows, pd.PeriodIndex):
            return known.tz_localize(None), rows.start_time
        if not _has_times(known):  # each is known at the close of its day, in any time zone
            return known.tz_localize(None), _opening_days(rows.tz_localize(None))
        if _has_times(rows) and known.tz is not None and rows.tz is not None:
            return known.tz_convert(None), _closes_before(rows.tz_convert(None)) + _INSTANT
        zoned = [times.tz is not None for times in (known, rows)]
        known = (known.tz_convert(rows.tz) if all(zoned) else known).tz_localize(None)
        rows = rows.tz_localize(None)
        if _has_times(rows):
            if any(zoned):
                self.notes.append(
                    f"Only one of {what} and the returns has a time zone, so both were read on "
                    "the same wall clock. Give each its zone, with tz_localize."
                )
            return known, _closes_before(rows) + _INSTANT
        self.notes.append(
            f"The entries of {what} carry a time and the returns do not, so each was taken as "
            "known at that day's close. Stamp the returns with their closing time to check that."
        )
        return known, _closes_before(rows) + _DAY if _is_daily(rows) else _opening_days(rows)


def _as_times(dates: pd.Index) -> pd.DatetimeIndex:
    """A period is known at its end: for days and longer ones, at the close of the last day."""
    if isinstance(dates, pd.PeriodIndex):
        ends = dates.end_time
        return ends if _has_times((dates + 1).start_time) else ends.normalize()
    try:
        return pd.to_datetime(dates, format="ISO8601")
    except ValueError:  # offsets differ across a change of the clocks
        if any(pd.Timestamp(date).tz is None for date in dates):
            raise
        return pd.to_datetime(dates, format="ISO8601", utc=True)


def _rows_after(known: pd.Index, openings: pd.Index) -> Array:
    times, opens = (each.as_unit("us").asi8 for each in (known, openings))
    opens = np.minimum.accumulate(opens[::-1])[::-1]  # a wall clock runs back once a year
    spacing = max((opens[-1] - opens[0]) // max(len(opens) - 1, 1), 1)
    earlier = np.maximum(opens[0] - times - 1, 0) // spacing
    return np.asarray(np.searchsorted(opens, times, side="right") - earlier)


def _has_times(dates: pd.DatetimeIndex) -> bool:
    wall = dates.tz_localize(None)
    return bool((wall != wall.normalize()).any())


def _is_daily(days: pd.DatetimeIndex) -> bool:
    return (infer_periods_per_year(days) or 0) >= 252


def _closes_before(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The end of the row before each. The first is taken to be as long as any near it."""
    near = times[:_ROWS_FOR_SPACING]
    longest = (near[1:] - near[:-1]).max() if len(near) > 1 else _DAY
    return (times[:1] - longest).append(times[:-1])


def _opening_days(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The first day that each row covers: an entry from then on would show its return."""
    days = times.normalize()
    if not days.is_unique:  # bars within a day; one that ends at midnight is of the day before
        return (times - _INSTANT).normalize()
    if _is_daily(days) or days.is_month_start.all():
        return days
    after = _closes_before(days) + pd.offsets.BDay()
    return after.where(after < days, days)
