"""Wide, long and many-field tables, each turned to a column an asset and a row a date."""

from __future__ import annotations

import re
from pathlib import Path

import pandas as pd

from riskopt.data.cells import words
from riskopt.data.cells.dates import parse_dates
from riskopt.data.labels import require_unique
from riskopt.errors import DataError
from riskopt.io.tables.blocks import Block, find_blocks
from riskopt.io.tables.body import LABELS, Body
from riskopt.io.tables.choice import EVERY_COLUMN, Choice
from riskopt.io.tables.found import Numbers
from riskopt.io.tables.grid import Hints, at
from riskopt.io.tables.opening import first_found
from riskopt.io.tables.paired import on_one_calendar
from riskopt.io.tables.roles import Role
from riskopt.io.tables.rows import (
    dates_of,
    live_rows,
    lookalike_warnings,
    once_each,
    pivot,
    zone_warnings,
)
from riskopt.io.tables.source import FilePath, file_bytes, pick
from riskopt.values import Array


def read_numbers(path: FilePath, hints: Hints, kind: str | Role = "auto") -> Numbers:
    """The table in a file. `kind` only steers the choice among columns such as price and return."""
    blocks = first_found(
        file_bytes(path), hints, lambda grid: find_blocks(on_one_calendar(grid, hints))
    )
    found = Numbers()
    body = Body(_chosen(blocks, hints, found), hints)
    choice = Choice(body, found, kind, hints.column, stem(path))
    table = _sideways(body, choice, hints) if body.block.sideways else _upright(body, choice, found)
    if len(body.percent_signs) > 1:
        raise DataError("Some values have a percent sign and some have none. Write them one way.")
    found.percent_signs = True in body.percent_signs
    found.warnings += [*body.grid.doubts, *body.grid.encoding_warnings(table.columns)]
    found.keep(table, hints.gap_codes)
    # Datastream heads every series that it lacks "#ERROR", and those are gone by now.
    require_unique(found.table.columns, "the header")
    if hints.column != EVERY_COLUMN and not isinstance(kind, Role):
        found.drop_flags()
    return found


def stem(path: FilePath) -> str:
    """A file's name without its endings, so that BRK.B.csv.gz is BRK.B."""
    return re.sub(r"(?i)(\.(csv|tsv|txt|dat|xls[xm]?|parquet|pq|gz|zip))+$", "", Path(path).name)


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


def _sideways(body: Body, choice: Choice, hints: Hints) -> pd.DataFrame:
    """A row an asset. The columns before the dates say more about it, and are passed over."""
    columns = [c for c in range(body.block.sideways, body.table.shape[1]) if _is_content(body, c)]
    cells = [at(body.captions, column) for column in columns]
    choice.require_names(columns, cells)
    index, offsets = parse_dates(cells, hints.dayfirst, lambda _: "The header")
    assets = body.names(body.index_column or 0).tolist()
    values = body.numbers(columns, cells).T
    kept, names = choice.of_rows(assets, values, index)
    return once_each(pd.DataFrame(values[:, kept], dates_of(index, offsets), names))


def _upright(body: Body, choice: Choice, found: Numbers) -> pd.DataFrame:
    index, offsets = body.index()
    found.warnings += zone_warnings(index)
    for row in body.block.strays:
        beside = index[0 if row < body.block.rows[0] else -1]
        found.by_date.append((beside, f"{body.grid.place(row)} has no date, and was left out."))
    columns = [c for c in range(body.table.shape[1]) if c != body.index_column]
    columns = [c for c in columns if _is_content(body, c)]
    found.crsp = any(key in words.PERMANENT for key in body.keys)
    ticker = _ticker_column(body, columns, index)
    if not set(columns) - {ticker}:
        raise DataError("The table has no column of values. Give a column for each asset.")
    if ticker is None:
        tickers = None
        values, names = choice.of_wide(columns, index)
    else:
        tickers = _tickers(body, ticker, found)
        values = choice.of_long([c for c in columns if c != ticker], index, tickers)
    if (live := live_rows(index)).any():
        said = "The row at {} is a quote in the course of a day, and was left out."
        found.by_date += [(time.normalize(), said.format(time)) for time in index[live].unique()]
        values, index = values[~live], index[~live]
        offsets, tickers = (None if each is None else each[~live] for each in (offsets, tickers))
    if tickers is None:
        return once_each(pd.DataFrame(values, dates_of(index, offsets), names, copy=False))
    table = pivot(values, dates_of(index, offsets, tickers), tickers)
    found.warnings += lookalike_warnings(table.columns)
    return table


def _ticker_column(body: Body, columns: list[int], index: pd.Index) -> int | None:
    """The column that names each row's asset, in a long table."""
    if body.index_column is None:
        return None
    repeats = len(index) > 1.2 * index.nunique()
    by_key = {at(body.keys, column): column for column in reversed(columns)}
    for word in words.PERMANENT + LABELS:
        column = by_key.get(word)
        if column is not None and len(columns) > 1:
            codes = (
                not body.table[column].head(50).astype(str).str.contains(r"^-?\d*[.,]\d+$").any()
            )
            if body.is_text(column) or (codes and (repeats or word in words.TICKER)):
                return column
    if not repeats:
        return None
    texts = [column for column in columns if body.is_text(column)]
    keyed = (c for c in texts or columns[:-1] if _is_key(body.table[c], index, bool(texts)))
    return next(keyed, texts[0] if texts else None)


def _is_key(cells: pd.Series, index: pd.Index, text: bool) -> bool:
    """Whether a column tells the rows of one date apart, with names that come back on others."""
    codes = text or (cells.dtype.kind in "fiu" and not (cells % 1).any())
    if not codes or cells.hasnans or 2 * cells.nunique() > len(cells):
        return False
    return bool(pd.MultiIndex.from_arrays([index, cells]).is_unique)


def _tickers(body: Body, column: int, found: Numbers) -> Array:
    """Each row's asset. CRSP's tickers serve while each belongs to one stock and stays with it."""
    names = body.names(column)
    key = at(body.keys, column)
    other = next((body.keys.index(word) for word in words.TICKER if word in body.keys), column)
    if key in words.PERMANENT and other != column:
        pairs = pd.DataFrame({"id": names, "ticker": body.table[other]}).drop_duplicates()
        if pairs.id.is_unique and pairs.ticker.is_unique and pairs.ticker.fillna("").all():
            return body.names(other)
        found.choices.append(f"assets by {body.captions[column]}")
    return names
