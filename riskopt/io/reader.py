"""Returns from the files that people have."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from riskopt.data.gaps import record_first_prices
from riskopt.data.span import Span
from riskopt.data.summary import day, frequency, summarize
from riskopt.errors import DataError, listing
from riskopt.io.doubts import doubts_on, rate_warnings
from riskopt.io.kinds import KINDS, settled_kind, simple_returns
from riskopt.io.tables.grid import Hints
from riskopt.io.tables.layout import read_numbers, stem
from riskopt.io.tables.roles import named
from riskopt.io.tables.source import FilePath, naming, require_size

__all__ = ["read_returns"]

_KIND_NAMES = {
    "prices": "prices",
    "returns": "decimal returns",
    "percent": "percent returns",
    "log": "log returns",
}
_PERIODS = {"monthly": "M", "quarterly": "Q", "annual": "Y"}


def read_returns(
    path: FilePath | Sequence[FilePath],
    *,
    kind: str = "auto",
    table: str | int | None = None,
    sheet: str | int | None = None,
    column: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    start: str | int | None = None,
    end: str | int | None = None,
) -> pd.DataFrame:
    """Simple decimal returns, a column an asset and oldest first, from a file as it was saved.

    It reads CSV and other text (also in .gz or .zip), Excel and Parquet. A gap stays NaN. Where
    the file is ambiguous, a DataError names the argument that settles it. `.attrs["summary"]`
    says what was read.

    Args:
        path: A file, or several to join on their dates.
        kind: "prices", "returns" (decimal), "percent" or "log". "auto" tells the first three apart.
        table: In a file of several tables, words from a title or a number from 1.
        sheet: A workbook's sheet or a zip's file, by name or by number from 1.
        column: The field to read, such as "Open". The default prefers the adjusted close, and "*"
            reads every column as an asset.
        dayfirst: Whether 01/02/2024 is 1 February.
        decimal: The decimal mark, "." or ",".
        encoding: The code page of text that is not Unicode, such as "cp1250".
        missing: A code that the file has for a gap, such as 0 or "closed"; or several.
        start: The first date to keep, as 2003, "2003-06" or "2003-06-30".
        end: The last date to keep. Warnings concern only the rows that are kept.
    """
    if kind not in KINDS:
        raise DataError(f"kind must be one of {listing(KINDS)}; got {kind!r}.")
    hints = Hints(table, sheet, column, dayfirst, decimal, encoding, missing)
    span = Span(start, end)
    paths = [path] if isinstance(path, str) or not isinstance(path, Sequence) else list(path)
    if not paths:
        raise DataError("No file was given. Name at least one.")
    frames, sources, doubts = [], [], []
    starts: list[pd.Index] = []
    for each in paths:
        with naming(each):
            numbers = read_numbers(each, hints, kind)
            settled = settled_kind(numbers, kind)
            if settled == "prices":
                starts.append(_first_dates(numbers.table))
                numbers.warnings += rate_warnings(numbers.table) if kind == "auto" else []
            frames.append(simple_returns(numbers, settled))
        name = Path(each).name
        choices = f" ({'; '.join(numbers.choices)})" if numbers.choices else ""
        sources.append(f"{_KIND_NAMES[settled]} in {name}{choices}")
        doubts += [
            f"{name}: {warning}" for warning in doubts_on(numbers, frames[-1], settled, span)
        ]
    returns = span.of(frames[0] if len(frames) == 1 else _joined(frames, paths, doubts))
    source = ", ".join(sources[:3]) + (f" and {len(paths) - 3} more files" * (len(paths) > 3))
    returns.attrs.update(source=source, warnings=doubts, summary=summarize(returns, source, doubts))
    if len(starts) == len(paths):
        record_first_prices(returns, dict(zip(returns.columns, chain(*starts), strict=True)))
    warn(doubts)
    return returns


def read_table(path: FilePath, hints: Hints = Hints(), name: str = "value") -> pd.DataFrame:
    """A file's numbers by date as they stand, such as market caps. `name` picks among fields."""
    with naming(path):
        numbers = read_numbers(path, hints, named(name))
    warn([*numbers.warnings, *dict.fromkeys(text for _, text in numbers.by_date)], path)
    return numbers.table


def warn(doubts: Sequence[str], path: FilePath | None = None) -> None:
    """Warn whoever called the reader that calls this."""
    for doubt in doubts:
        warnings.warn(doubt if path is None else f"{Path(path).name}: {doubt}", stacklevel=3)


def _first_dates(prices: pd.DataFrame) -> pd.Index:
    values = prices.to_numpy()
    first, late = np.zeros(values.shape[1], dtype=int), np.isnan(values[0])
    first[late] = np.isnan(values[:, late]).argmin(axis=0)
    return prices.index[first]


def _joined(frames: list[pd.DataFrame], paths: list[FilePath], doubts: list[str]) -> pd.DataFrame:
    if {tuple(frame.columns) for frame in frames} == {(frames[0].columns[0],)}:
        # One heading for every file names a field, not an asset.
        frames = [f.set_axis([stem(p)], axis=1) for f, p in zip(frames, paths, strict=True)]
        doubts.append("The files have one heading, so their assets were named after them.")
    owners: dict[str, FilePath] = {}
    spacings: dict[str, FilePath] = {}
    for frame, path in zip(frames, paths, strict=True):
        if not isinstance(frame.index, pd.DatetimeIndex):
            raise DataError(f"{path} has no dates to join the files on. Add a column of dates.")
        if repeated := [name for name in frame.columns if name in owners]:
            raise DataError(
                f"{listing(repeated)} stand in both {owners[repeated[0]]} and {path}. Keep each "
                "asset in one file."
            )
        owners.update(dict.fromkeys(frame.columns, path))
        spacings.setdefault(frequency(frame.index).split()[0], path)
    spacings.pop("irregular", None)
    if len(spacings) > 1:
        found = " and ".join(f"{path} is {spacing}" for spacing, path in spacings.items())
        raise DataError(f"The files differ in frequency: {found}. Give files of one frequency.")
    period = _PERIODS.get(next(iter(spacings), ""))
    if period and not _share_days(frames, period):
        ends = [f.index.to_period(period).to_timestamp(how="end").normalize() for f in frames]
        if all(dates.is_unique for dates in ends):
            frames = [f.set_axis(d.as_unit("us")) for f, d in zip(frames, ends, strict=True)]
            doubts.append("The files date a period differently, so each row got its last day.")
    dates = frames[0].index.append([frame.index for frame in frames[1:]]).unique()
    require_size(len(dates), len(owners))
    for frame, path in zip(frames[1:], paths[1:], strict=True):
        if len(frames) == 2 and frame.index.intersection(frames[0].index).empty:
            raise DataError(
                f"{paths[0]} and {path} have no date in common: they start on "
                f"{day(frames[0].index[0])} and {day(frame.index[0])}. Give files that overlap."
            )
    dates = dates.sort_values().rename("date")
    return pd.concat([frame.reindex(dates) for frame in frames], axis=1).copy()


def _share_days(frames: list[pd.DataFrame], period: str) -> bool:
    """Whether the files agree on the day that stands for each period."""
    dates = frames[0].index.append([frame.index for frame in frames[1:]]).unique()
    return bool(dates.to_period(period).is_unique)
