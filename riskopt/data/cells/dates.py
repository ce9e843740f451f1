"""Dates as people spell them. A month, quarter or year stands for its last day."""

from __future__ import annotations

import calendar
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskopt.data.cells import words
from riskopt.errors import DataError

_MONTHS = {name: i + 1 for i, names in enumerate(words.MONTHS) for name in names.split()}
# Any longer start of a name serves too, such as "Juill".
_MONTHS |= {name[:n]: month for name, month in _MONTHS.items() for n in range(4, len(name))}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_TIME = re.compile(
    r"(?:t|,? )(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?"
    r" ?(?:z|[a-z]{3,4})? ?(?:([-+])(\d\d):?(\d\d)?)?(?: ?\[?[a-z]+/[a-z_]+\]?)?$"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[日.]?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_MONTH = re.compile(r"(?P<y>\d{4})[-/m](?P<m>\d\d?)|(?P<m2>\d\d?)[-/](?P<y2>\d{4})")
_QUARTER = re.compile(r"(?P<y>\d{4})[- ]?q(?P<m>[1-4])|q(?P<m2>[1-4])[- ]?(?P<y2>\d{4})")
_NAMED = re.compile(r"(?:(\d+)(?:st|nd|rd|th)?[-/. ]*)?([^\W\d_]+)[-/., ]*(\d+)(?:\D{1,4}(\d+))?")
_EXCEL_ORIGIN = datetime(1899, 12, 30)


class _Parts(NamedTuple):
    year: int
    month: int
    day: int | None
    either_order: bool = False
    short_year: bool = False


@lru_cache(maxsize=2**15)
def is_date(cell: str) -> bool:
    """Whether a cell has a date's shape. Dates that are bare numbers do not show by shape."""
    if _YEAR_FIRST.fullmatch(cell):
        return True
    return 5 < len(cell) < 60 and _parts(_split(cell)[0]) is not None


def are_serials(cells: Sequence[str]) -> bool:
    """Whether whole numbers run as dates do, as yyyymmdd, yyyymm, serials or Unix times."""
    if len(cells) < 2 or not all(cell.isascii() and cell.isdecimal() for cell in cells):
        return False
    numbers = np.array(cells, dtype=float)
    steps = np.diff(numbers)
    if all(re.fullmatch(r"(1[89]|2[01])\d\d(0\d|1[012])([0-3]\d)?", cell) for cell in cells):
        return len(cells[0]) == 8 or set(np.abs(steps)) <= {1, 89, 3, 91}
    ordered = (steps > 0).all() or (steps < 0).all()
    if ordered and len(cells[0]) in (10, 13, 16, 19) and cells[0][0] == "1":
        minutes = np.median(steps) / 10 ** (len(cells[0]) - 10) / 60
        return bool(minutes % 1 == 0)
    serials = 20_000 < numbers.min() and numbers.max() < 60_000
    return bool(ordered and serials and np.median(np.abs(steps)) in (1, 7, 30, 30.5, 31))


def first_of_dates(cells: Sequence[str]) -> int | None:
    """Where a row's dates start, if they fill the rest of it: the header of a row an asset."""
    filled = [i for i, cell in enumerate(cells) if cell and i > 0]
    dated = list(takewhile(lambda i: is_date(cells[i]), reversed(filled)))
    if len(dated) < 2:
        dated = list(takewhile(lambda i: cells[i].isdecimal(), reversed(filled)))
        if len(dated) < 4 or not are_serials([cells[i] for i in dated]):
            return None
    return dated[-1] if 2 * len(dated) >= len(filled) else None


def parse_dates(
    cells: Sequence[str], dayfirst: bool | None, place: Callable[[int], str], evenly: bool = True
) -> tuple[pd.DatetimeIndex, pd.TimedeltaIndex]:
    """The local time in each cell, and its offset from UTC.

    Dates that run `evenly`, as those of a series do, may show by their steps if the day is first.
    """
    if all(map(_ISO.fullmatch, cells)):
        with suppress(ValueError):  # the slow way below names the cell
            days = pd.to_datetime(cells, format="%Y-%m-%d")
            return days, pd.TimedeltaIndex(np.zeros(len(days), "timedelta64[s]"))
    split = [_split(cell) for cell in cells]
    parts = [_parts(day) or _numeric_parts(day) for day, _, _ in split]
    loose = [(i, part) for i, part in enumerate(parts) if part and part.either_order]
    if loose:
        _refuse_short_year_first(loose, cells, dayfirst)
        dayfirst = _day_comes_first(loose, cells, evenly) if dayfirst is None else dayfirst
    stamps = []
    for i, (part, (_, time, _)) in enumerate(zip(parts, split, strict=True)):
        try:
            if part is None:
                raise ValueError("its form is not known")
            year, month, day = part[:3]
            if part.either_order and dayfirst and day is not None:
                month, day = day, month
            last = calendar.monthrange(year, month)[1]
            stamps.append(datetime(year, month, last if day is None else day) + time)
        except (ValueError, OverflowError) as error:
            raise DataError(
                f"{place(i)} has {cells[i]!r}, which is not a date ({error}). Correct it."
            ) from None
    return pd.DatetimeIndex(stamps), pd.TimedeltaIndex([offset for _, _, offset in split])


def numeric_dates(numbers: Sequence[float], place: Callable[[int], str]) -> pd.DatetimeIndex | None:
    """yyyymmdd, yyyymm, years, Excel serials or Unix times; None for any other numbers."""
    values = np.asarray(numbers, dtype=float)
    middle, whole = np.median(values), bool((values % 1 == 0).all())
    if whole and (1800_00_00 < middle < 2200_00_00 or 1800_00 < middle < 2200_00):
        return parse_dates([f"{value:.0f}" for value in values], None, place)[0]
    low, high = values.min(), values.max()
    if whole and 1800 <= low and high <= 2200:
        return pd.DatetimeIndex([datetime(int(year), 12, 31) for year in values])
    if 5_000 < low and high < 80_000:
        seconds = np.round(values * 86_400)
        return pd.DatetimeIndex([_EXCEL_ORIGIN + timedelta(seconds=s) for s in seconds])
    for per_second in (1, 1e3, 1e6, 1e9):
        if 1e8 < low / per_second and high / per_second < 5e9:
            return pd.DatetimeIndex((values / per_second * 1e6).round().astype("datetime64[us]"))
    return None


def _split(cell: str) -> tuple[str, timedelta, timedelta]:
    """The day's text, the time of day, and the offset from UTC."""
    text = _WEEKDAY.sub("", " ".join(cell.casefold().split()))
    found = _TIME.search(text) if ":" in text else None
    if found is None:
        return text, timedelta(), timedelta()
    hour, minute, second, half, sign, zone_hour, zone_minute = found.groups()
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    seconds = float((second or "0").replace(",", "."))
    offset = timedelta(hours=int(zone_hour or 0), minutes=int(zone_minute or 0))
    time = timedelta(hours=hours, minutes=int(minute), seconds=seconds)
    return text[: found.start()], time, -offset if sign == "-" else offset


def _parts(text: str) -> _Parts | None:
    if found := _YEAR_FIRST.fullmatch(text):
        return _Parts(int(found[1]), int(found[2]), int(found[3]))
    if found := _YEAR_LAST.fullmatch(text):
        return _Parts(_year(found[4]), int(found[1]), int(found[3]), True, len(found[4]) == 2)
    for pattern, months in ((_MONTH, 1), (_QUARTER, 3)):
        if found := pattern.fullmatch(text):
            year, period = found["y"] or found["y2"], found["m"] or found["m2"]
            return _Parts(int(year), int(period) * months, None)
    if (found := _NAMED.fullmatch(text)) and found[2] in _MONTHS:
        figures = [figure for figure in (found[1], found[3], found[4]) if figure]
        *days, year = reversed(figures) if len(figures[0]) == 4 else figures
        if len(days) < 2 and len(year) in (2, 4) and all(len(day) < 3 for day in days):
            return _Parts(_year(year), _MONTHS[found[2]], int(days[0]) if days else None)
    return None


def _numeric_parts(text: str) -> _Parts | None:
    if re.fullmatch(r"\d{6}(\d\d)?", text):
        return _Parts(int(text[:4]), int(text[4:6]), int(text[6:]) if text[6:] else None)
    if re.fullmatch(r"[1-7]\d{4}", text):  # a cell that lost its date format
        day = _EXCEL_ORIGIN + timedelta(days=int(text))
        return _Parts(day.year, day.month, day.day)
    return None


def _year(text: str) -> int:
    """Two digits name the latest such year up to five years from now."""
    if len(text) == 4:
        return int(text)
    return 2000 + int(text) - 100 * (2000 + int(text) > date.today().year + 5)


def _day_comes_first(loose: list[tuple[int, _Parts]], cells: Sequence[str], evenly: bool) -> bool:
    day_first = next((cells[i] for i, part in loose if part.month > 12), None)
    month_first = next((cells[i] for i, part in loose if (part.day or 0) > 12), None)
    if day_first and month_first and day_first != month_first:
        raise DataError(
            f"The dates mix day-first ({day_first!r}) and month-first ({month_first!r}). "
            "Write them one way, such as 2024-01-31."
        )
    differing = next((cells[i] for i, part in loose if part.month != part.day), None)
    if not differing or day_first or month_first:
        return day_first is not None
    triples = {(part.year, part.month, part.day or 0) for _, part in loose}
    even = _is_even(triples), _is_even({(year, day, month) for year, month, day in triples})
    if even[0] == even[1] or not evenly:
        raise DataError(
            f"The date {differing!r} is ambiguous: the day or the month could come first, and no "
            "other date shows which. Give dayfirst=True or False (--dayfirst or --monthfirst)."
        )
    return even[1]


def _is_even(triples: set[tuple[int, int, int]]) -> bool:
    """Whether dates are a fixed step apart, or months apart, or the days of a working week."""
    if any(0 in triple for triple in triples):
        return False
    days = np.array(sorted(date(*triple) for triple in triples), dtype="datetime64[D]")
    steps = np.diff(days).astype(int)
    if len(steps) < 2 or np.ptp(steps) <= 7 * (steps.min() > 20):
        return True
    return bool(np.is_busday(days).all() and np.busday_count(days[:-1], days[1:]).max() <= 2)


def _refuse_short_year_first(
    loose: list[tuple[int, _Parts]], cells: Sequence[str], dayfirst: bool | None
) -> None:
    """24/01/15, 24/01/16 are two days in 2024 sooner than days a year apart."""
    if dayfirst is None and all(p.short_year and 1 <= p.year % 100 <= 31 for _, p in loose):
        firsts, lasts = {p.month for _, p in loose}, {p.year for _, p in loose}
        if len(lasts) > len(firsts) and all((p.day or 0) <= 12 for _, p in loose):
            raise DataError(
                f"The date {cells[loose[0][0]]!r} is ambiguous: the year could come first. If it "
                "does, write it with four digits; if not, give dayfirst=True or False "
                "(--dayfirst or --monthfirst)."
            )
