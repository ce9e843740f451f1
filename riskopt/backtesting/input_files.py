"""A backtest's own inputs from files: by asset, by date, or a folder with a file a date."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from riskopt.errors import DataError, listing
from riskopt.io.folders import file_or_folder
from riskopt.io.tables.grid import Hints

Reader: TypeAlias = Callable[[Any], Any]
_FLAGS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


def dated_or(
    path: str | PathLike[str], by_asset: Reader, what: str, hints: Hints = Hints(), name: str = ""
) -> Any:
    """A table with a row a date, as its numbers stand; or else what `by_asset` reads.

    Among several fields, it is the one whose heading says `name`, or else `what`.
    """
    from riskopt.io.reader import read_table

    try:
        table = read_table(path, hints, name or what)
    except DataError as undated:
        try:
            found = by_asset(path)
        except DataError as error:
            raise DataError(
                f"{path} holds no {what}. As a dated table: {undated} As one value for each "
                f"asset: {error}"
            ) from None
        if _runs_by_date(found):
            raise
        return found
    return table if isinstance(table.index, pd.DatetimeIndex) else by_asset(path)


def _runs_by_date(table: pd.Series | pd.DataFrame) -> bool:
    from riskopt.data.cells.dates import is_date

    return all(is_date(name) and not name.isdecimal() for name in map(str, table.index))


def read_universe(path: str | PathLike[str], hints: Hints = Hints()) -> Any:
    """Membership, as flags or weights: by asset, by date, or in a folder with a file a date."""
    found = file_or_folder(path, partial(_members, hints=hints))
    if not isinstance(found, dict):
        return found
    if not all(isinstance(members, pd.Series) for members in found.values()):
        raise DataError(f"Each file in {path} must have one value an asset, such as its weight.")
    return pd.DataFrame(found).T


def _members(path: str | PathLike[str], hints: Hints) -> Any:
    from riskopt.data.cells.dates import parse_dates
    from riskopt.io.side_files import read_columns, read_weights

    spelling = {name: getattr(hints, name) for name in ("decimal", "encoding")}
    try:
        what = "members, as numbers, or as TRUE and FALSE beside a first column of dates or names"
        return dated_or(path, partial(read_weights, units="decimal", **spelling), what, hints)
    except DataError as not_numbers:
        try:
            words = read_columns(path, **spelling).fillna("false")
            flags = words.map(lambda word: _FLAGS[str(word).lower()])
        except (DataError, KeyError):
            raise not_numbers from None
    if not _runs_by_date(flags):
        return _one(dict(flags.items()), "member", Path(path))
    return flags.set_axis(parse_dates(list(map(str, flags.index)), hints.dayfirst, str)[0])


def read_all_columns(
    files: Iterable[tuple[str | None, Path]], read: Reader, hints: Hints = Hints()
) -> dict[str, Any]:
    """`columns` for a backtest. A named file is one column; any other has a column a heading."""
    columns: dict[str, Any] = {}
    for name, path in files:
        if name is None or path.is_dir():
            tables = file_or_folder(path, read)
            if isinstance(tables, pd.DataFrame) and _runs_by_date(tables):
                raise DataError(
                    f"{path} has a row a date, so it is one column. Name it: --columns "
                    f'alpha={path.name}, or in a study, columns = {{ alpha = "{path.name}" }}.'
                )
            found = _by_heading(tables)
            found = found if name is None else {name: _one(found, name, path)}
        else:
            table = dated_or(path, read, f"values of {name!r}", hints, name)
            dated = isinstance(table.index, pd.DatetimeIndex)
            found = {name: table if dated else _one(dict(table.items()), name, path)}
        if repeated := columns.keys() & found.keys():
            raise DataError(f"More than one file has the column {listing(repeated)}. Keep one.")
        columns |= found
    return columns


def _by_heading(tables: Any) -> dict[str, Any]:
    if isinstance(tables, pd.DataFrame):
        return dict(tables.items())
    headings = dict.fromkeys(name for table in tables.values() for name in table)
    gap = pd.Series(dtype=float)
    return {
        name: pd.DataFrame({date: table.get(name, gap) for date, table in tables.items()}).T
        for name in headings
    }


def _one(columns: dict[str, Any], name: str, path: Path) -> Any:
    if name not in columns and len(columns) > 1:
        raise DataError(f"{path} has the columns {listing(columns)}. Head one of them {name!r}.")
    return columns.get(name, next(iter(columns.values())))
