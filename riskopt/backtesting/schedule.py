"""When to rebalance, and on which rows to estimate."""

from __future__ import annotations

import datetime
import re
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeGuard

import numpy as np
import pandas as pd

from riskopt.errors import DataError, ModelError, listing
from riskopt.values import Array

_UNITS = {"D": (1, "D"), "W": (1, "W"), "M": (1, "M"), "Q": (3, "M"), "Y": (12, "M")}


class Span(NamedTuple):
    """A count of rows (unit None), days, weeks or months."""

    size: int
    unit: str | None


class Period(NamedTuple):
    """Rows [first, start) are the window, and [start, stop) are held."""

    first: int
    start: int
    stop: int


def span_of(given: Any, what: str, least: int) -> Span:
    """A row count, or text such as "5Y"."""
    if isinstance(given, Integral) and not isinstance(given, bool) and int(given) >= least:
        return Span(int(given), None)
    found = re.fullmatch(r"([1-9]\d{0,3})? ?([DWMQY])", str(given).strip().upper())
    if not isinstance(given, str) or found is None:
        raise ModelError(
            f"{what} must be a number of rows, at least {least}, or a calendar span in D, W, M, Q "
            f"or Y, such as '5Y' or '6M'; got {given!r}."
        )
    factor, unit = _UNITS[found[2]]
    return Span(int(found[1] or 1) * factor, unit)


def label(date: Any) -> str:
    """A row's label as text, with no time of day where it has none."""
    if isinstance(date, pd.Timestamp) and date == date.normalize():
        return f"{date:%Y-%m-%d}"
    return str(date)


def rows_between(index: pd.Index, start: Any, end: Any) -> slice:
    """The rows from `start` to `end`, both included. "2007" as an end is all of 2007."""
    dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)

    def bound(given: Any) -> Any:
        if dated and isinstance(given, Integral) and not 1000 <= int(given) <= 9999:
            raise ValueError("a number must be a year")
        if dated and (isinstance(given, Integral) or type(given) is datetime.date):
            return str(given)
        return int(given) if isinstance(given, str) and index.dtype.kind in "iu" else given

    try:
        first, stop = index.slice_locs(bound(start), bound(end))
    except (TypeError, ValueError, KeyError):
        raise DataError(
            f"Cannot place start={start!r} and end={end!r} among rows labelled like "
            f"{label(index[0])}. Write them in the same way."
        ) from None
    return slice(int(first), int(stop))


def offset_of(span: Span) -> pd.DateOffset:
    """A calendar span as pandas counts it."""
    name = {"D": "days", "W": "weeks", "M": "months"}[span.unit or "D"]
    return pd.DateOffset(**{name: span.size})


def lists_dates(rebalance: Any) -> TypeGuard[Collection[Any]]:
    """Whether `rebalance` names its dates."""
    return isinstance(rebalance, Iterable) and not isinstance(rebalance, str)


def schedule(
    index: pd.Index,
    window: Any,
    rebalance: Any,
    start: Any,
    end: Any,
    earliest: int = 0,
    arrivals: Iterable[int] = (),
) -> list[Period]:
    """Every holding period from `start` to `end`.

    With no `start`, none begins before the row `earliest`. With no `rebalance`, one begins at the
    start and on each of the rows `arrivals`.
    """
    length = Span(0, None) if window is None else span_of(window, "window", 2)
    firsts = _window_starts(index, length)
    ready = np.flatnonzero(firsts >= 0)
    if not len(ready):
        raise DataError(
            f"A window of {window!r} leaves none of the {len(index)} rows to hold a portfolio "
            "over. Shorten the window, or give more rows."
        )
    rows = rows_between(index, start, end)
    begin = max(int(ready[0]), earliest) if start is None else rows.start
    if begin < ready[0]:
        raise DataError(
            f"start={start!r} leaves no room for a window of {window!r} before it. The earliest "
            f"start is {label(index[ready[0]])}."
        )
    if rebalance is None:
        wanted = np.array([begin, *arrivals])
    elif lists_dates(rebalance):
        wanted = _rows_from(index, list(rebalance))
    else:
        step = span_of(rebalance, "rebalance", 1)
        clock = _ordinals(_calendar(index), step.unit) if step.unit else np.arange(len(index))
        turns = (clock[begin:] - clock[begin : begin + 1]) // step.size
        wanted = begin + np.flatnonzero(np.diff(turns, prepend=-1))
    starts = np.unique(wanted[(begin <= wanted) & (wanted < rows.stop)]).tolist()
    if not starts:
        what = "No rebalance dates" if lists_dates(rebalance) else "No rows"
        raise DataError(
            f"{what} lie between start={start!r} and end={end!r}. Portfolios can be held from "
            f"{label(index[max(ready[0], earliest)])} to {label(index[-1])}."
        )
    stops = [*starts[1:], rows.stop]
    return [Period(int(firsts[a]), a, b) for a, b in zip(starts, stops, strict=True)]


def _rows_from(index: pd.Index, dates: list[Any]) -> Array:
    """The first row on or after each date."""
    try:
        if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
            if any(isinstance(date, Real) != (index.dtype.kind in "iuf") for date in dates):
                raise TypeError("numbers and dates")
            return np.asarray(index.searchsorted(dates))
        times = [d.start_time if isinstance(d, pd.Period) else pd.Timestamp(d) for d in dates]
        if any(isinstance(date, Real) for date in dates) or any(map(pd.isna, times)):
            raise TypeError("numbers and dates")
        zone = getattr(index, "tz", None)
        local = [t.tz_convert(zone) if t.tz and zone else t.tz_localize(None) for t in times]
        placed = pd.DatetimeIndex([t if t.tz else t.tz_localize(zone) for t in local], tz=zone)
        ends = index.end_time if isinstance(index, pd.PeriodIndex) else index
        return np.asarray(ends.as_unit("us").searchsorted(placed.as_unit("us")))
    except (TypeError, ValueError):
        raise DataError(
            f"Cannot place the rebalance dates {listing(dates, 2)} among rows labelled like "
            f"{label(index[0])}. Write them in the same way."
        ) from None


def _calendar(index: pd.Index) -> pd.DatetimeIndex:
    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if not isinstance(dates, pd.DatetimeIndex):
        raise DataError(
            "A calendar span needs returns indexed by date, and these are not. Give window and "
            "rebalance as numbers of rows."
        )
    return dates.tz_localize(None)


def _ordinals(dates: pd.DatetimeIndex, unit: str) -> Array:
    return np.asarray(dates.to_period(unit).asi8)


def _window_starts(index: pd.Index, length: Span) -> Array:
    """For each row, where the window before it begins; negative where the data is too short."""
    if length.unit is None:
        return np.arange(len(index)) - length.size
    dates = _calendar(index)
    opening = dates - offset_of(length)
    firsts = np.where(opening >= dates[0], dates.searchsorted(opening), -1)
    # The first row of a week or month looks back over whole ones, wherever holidays fall.
    clock = _ordinals(dates, length.unit)
    opens = np.diff(clock, prepend=clock[0]) > 0
    sparse = bool((np.diff(clock[:3]) > 0).all())
    earliest = clock[0] + (length.unit == "M" and dates[0].day > 7 and not sparse)
    whole = np.where(clock - length.size >= earliest, clock.searchsorted(clock - length.size), -1)
    return np.where(opens, whole, firsts)
