"""Wide, long and many-field tables, each turned to a column an asset and a row a date."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from unicodedata import normalize

import numpy as np
import pandas as pd

from riskopt.data.labels import require_unique
from riskopt.data.tables import words
from riskopt.data.tables.blocks import Block, find_blocks
from riskopt.data.tables.body import Body
from riskopt.data.tables.dates import parse_dates
from riskopt.data.tables.grid import Hints, at
from riskopt.data.tables.headers import choose_field, read_header
from riskopt.data.tables.opening import first_found
from riskopt.data.tables.source import FilePath, file_bytes, pick, require_size
from riskopt.errors import DataError, listing
from riskopt.values import Array

_MISSING_CODES = (-99.99, -999.0)


@dataclass
class Numbers:
    """A file's table, with what the file says about it.

    Attributes:
        table: A column an asset and a row a date, oldest first.
        heading: The field that was read, such as "Adj Close", where there was a choice.
        title: The table's own title.
        french: Whether the file is from Kenneth French's library.
        percent_signs: Whether the cells had them. They have been divided by 100.
        choices: The sheet, table and column that were taken.
    """

    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    heading: str = ""
    title: str = ""
    french: bool = False
    percent_signs: bool = False
    choices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_numbers(path: FilePath, hints: Hints, kind: str = "auto") -> Numbers:
    """The table in a file. `kind` only steers the choice among columns such as price and return."""
    blocks = first_found(file_bytes(path), hints, find_blocks)
    found = Numbers()
    body = Body(_chosen(blocks, hints, found), hints)
    dates_on_top = body.block.date_column is None and body.has_dates_on_top()
    index, offsets = (pd.RangeIndex(len(body.table)), None) if dates_on_top else body.index()
    found.warnings += _zone_warnings(index)
    columns = [c for c in range(body.table.shape[1]) if c != body.index_column]
    columns = [c for c in columns if _is_content(body, c)]
    ticker = _ticker_column(body, columns, index)
    if not set(columns) - {ticker}:
        raise DataError("The table has no column of values. Give a column for each asset.")
    if ticker is None:
        values, names = _wide(body, columns, kind, hints, found, _stem(path))
        if dates_on_top:
            assets = body.names(body.index_column or 0).tolist()
            index, offsets = parse_dates(names, hints.dayfirst, lambda _: "The header")
            values, names = values.T, assets
        require_unique(pd.Index(names), "the header")
        table = _once_each(pd.DataFrame(values, _days(index, offsets), names, copy=False))
    else:
        columns.remove(ticker)
        tickers = body.names(ticker)
        values = _long_values(body, columns, kind, hints, found)
        table = _pivot(values, _days(index, offsets, tickers), tickers)
        found.warnings += _lookalike_warnings(table.columns)
    if len(body.percent_signs) > 1:
        raise DataError("Some values have a percent sign and some have none. Write them one way.")
    found.percent_signs = True in body.percent_signs
    found.warnings += body.grid.encoding_warnings(table.columns)
    found.table = _tidy(table, found)
    return found


def _chosen(blocks: list[Block], hints: Hints, found: Numbers) -> Block:
    titles = [block.title or f"table {i + 1}" for i, block in enumerate(blocks)]
    position = 0 if hints.table is None else pick(hints.table, titles, "table")
    block = blocks[position]
    preamble = " ".join(" ".join(cells) for cells in blocks[0].head[:5])
    found.french = re.search(r"file was created .*(CRSP|Bloomberg) database", preamble) is not None
    found.title = block.title
    if block.grid.sheet:
        found.choices.append(f"sheet {block.grid.sheet!r}")
    if len(blocks) > 1:
        found.choices.append(f"table {position + 1} of {len(blocks)}, {titles[position]!r}")
        if hints.table is None and not found.french:
            found.warnings.append(
                f"Only the first of {len(blocks)} tables was read; the next starts at "
                f"{block.grid.place(blocks[1].rows[0]).lower()}. Choose with table= (--table)."
            )
    return block


def _is_content(body: Body, column: int) -> bool:
    named = any(at(cells, column) for cells in body.header[-3:] if len(body.header) > 1)
    if not at(body.captions, column) and not named and body.is_blank(column):
        return False
    return len(body.table) < 2 or not body.header or not body.counts_rows(column)


def _stem(path: FilePath) -> str:
    """A file's name without its endings, so that BRK.B.csv.gz is BRK.B."""
    return re.sub(r"(?i)(\.(csv|tsv|txt|dat|xls[xm]?|parquet|pq|gz|zip))+$", "", Path(path).name)


def _ticker_column(body: Body, columns: list[int], index: pd.Index) -> int | None:
    """The column that names each row's asset, in a long table."""
    if body.index_column is None:
        return None
    repeats = len(index) > 1.2 * index.nunique()
    by_key = {at(body.keys, column): column for column in reversed(columns)}
    for word in words.TICKER + words.NAME:
        column = by_key.get(word)
        if column is not None and len(columns) > 1:
            codes = (
                not body.table[column].head(50).astype(str).str.contains(r"^-?\d*[.,]\d+$").any()
            )
            if body.is_text(column) or (codes and (repeats or word in words.TICKER)):
                return column
    return next((column for column in columns if body.is_text(column)), None) if repeats else None


def _wide(
    body: Body, columns: list[int], kind: str, hints: Hints, found: Numbers, stem: str
) -> tuple[Array, list[str]]:
    names, fields = read_header(body.block.head, body.header, columns, body.index_column or 0)
    if not any(names) and not fields:
        names = [stem] if len(columns) == 1 else [f"{stem} {i + 1}" for i in range(len(columns))]
        found.warnings.append(f"No header was found, so the assets are named {listing(names, 3)}.")
    if not all(fields or names):
        column = columns[(fields or names).index("")]
        row = int(np.argmax(body.table[column].notna().to_numpy()))
        raise DataError(
            f"{body.place(row)} has a value in column {column + 1}, which has no name. Name the "
            "column; or, if numbers have commas in them, put them in quotes or give decimal=','."
        )
    if fields:
        found.heading = choose_field(fields, kind, hints.column)
        found.choices.append(f"column {found.heading!r}")
        kept = [i for i, name in enumerate(fields) if words.key(name) == words.key(found.heading)]
        kept = kept if len(set(names)) > 1 else [i for i in kept if fields[i] == found.heading]
        if lacking := set(names) - {names[i] for i in kept}:
            raise DataError(
                f"There is no column {found.heading!r} for {listing(sorted(lacking))}. Choose one "
                "that every asset has with column= (--column)."
            )
    elif hints.column is not None:
        kept = [pick(hints.column, names, "column")]
    else:
        notes = [i for i, column in enumerate(columns) if _is_notes(body, column)]
        kept = sorted(set(range(len(columns))) - set(notes)) or notes
        if notes:
            left = listing(names[i] for i in notes)
            found.warnings.append(f"Left out the columns of text: {left}.")
    names = [body.grid.label(names[i]) or stem for i in kept]
    return body.numbers([columns[i] for i in kept], names), names


def _is_notes(body: Body, column: int) -> bool:
    if not body.is_text(column):
        return False
    cells = body.table[column].dropna().astype(str)
    return not cells.str.contains(r"^\W*\d|\d\W*$").any()


def _long_values(body: Body, columns: list[int], kind: str, hints: Hints, found: Numbers) -> Array:
    columns = [column for column in columns if not body.is_text(column)] or columns
    fields = [at(body.captions, column) for column in columns]
    found.heading = choose_field(fields, kind, hints.column)
    found.choices.append(f"column {found.heading!r}")
    width = len(body.captions)
    if body.header and columns[-1] >= width:
        raise DataError(
            "Some rows have more values than the header has names. If numbers have commas in "
            "them, put them in quotes."
        )
    return body.numbers([columns[fields.index(found.heading)]], [found.heading])[:, 0]


def _days(index: pd.Index, offsets: pd.Index | None, tickers: Array | None = None) -> pd.Index:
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


def _zone_warnings(index: pd.Index) -> list[str]:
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


def _once_each(table: pd.DataFrame) -> pd.DataFrame:
    if table.index.is_unique:
        return table
    repeated = table[table.index.duplicated(keep=False)].groupby(level=0)
    differ = repeated.max() > repeated.min()
    if differ.any(axis=None):
        row, column = np.argwhere(differ.to_numpy())[0]
        date, asset = differ.index[row], differ.columns[column]
        raise _conflict(date, asset, table.loc[table.index == date, asset])
    return table.groupby(level=0, sort=False).first()


def _pivot(values: Array, index: pd.Index, tickers: Array) -> pd.DataFrame:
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


def _lookalike_warnings(names: pd.Index) -> list[str]:
    """In a long table, one mistyped name would quietly become an asset."""
    keys = names.map(lambda name: re.sub(r"\W", "", normalize("NFKC", name).casefold()))
    alike = names[keys.duplicated(keep=False)]
    if alike.empty:
        return []
    return [
        f"These names differ only in case or punctuation, and were kept apart: {listing(alike)}."
    ]


def _tidy(table: pd.DataFrame, found: Numbers) -> pd.DataFrame:
    """Oldest first, with codes for "missing" as gaps, and no row or column that is all gaps."""
    values = table.to_numpy()
    if np.fmin.reduce(values, axis=None) <= max(_MISSING_CODES):
        table = table.mask(np.isin(values, _MISSING_CODES))
    missing = np.isnan(table.to_numpy())
    empty_rows, empty_columns = missing.all(axis=1), missing.all(axis=0)
    if empty_columns.all():
        raise DataError("Every value in the table is missing. Save it again with its numbers.")
    if empty_columns.any():
        names = listing(table.columns[empty_columns])
        found.warnings.append(f"Left out the assets with no values: {names}.")
    if empty_rows.any() or empty_columns.any():
        table = table.loc[~empty_rows, ~empty_columns]
    return table.sort_index() if table.index.dtype.kind in "Mif" else table
