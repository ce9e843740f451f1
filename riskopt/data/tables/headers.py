"""What the rows above a table say about each column: its asset, and its field."""

from __future__ import annotations

import re
from itertools import accumulate
from typing import NamedTuple

from riskopt.data.tables import words
from riskopt.data.tables.grid import at
from riskopt.data.tables.numbers import is_unit
from riskopt.data.tables.source import pick
from riskopt.errors import DataError, listing

_PREFERRED = {
    "auto": words.ADJUSTED + words.RETURN + words.CLOSE + words.LOG_RETURN,
    "prices": words.ADJUSTED + words.CLOSE,
    "quotes": words.CLOSE + words.ADJUSTED,
    "returns": words.RETURN,
    "percent": words.RETURN,
    "log": words.LOG_RETURN + words.RETURN,
}


class Header(NamedTuple):
    """A name for each column, and for tables such as open, high, low, close, a field."""

    names: list[str]
    fields: list[str] | None


def header_rows(head: list[list[str]]) -> list[list[str]]:
    """The last unbroken run of rows above the data, without its comments."""
    rows: list[list[str]] = []
    for cells in reversed(head):
        if any(cells):
            rows.insert(0, cells)
        elif rows:
            break
    return [cells for cells in rows if not cells[0].startswith("#")] or [
        [cells[0].lstrip("# "), *cells[1:]] for cells in rows[-1:]
    ]


def captions(rows: list[list[str]], columns: list[int], date_column: int) -> list[str]:
    """The one row that heads the columns: the one that says "Date", or else the last."""
    filled = [cells for cells in rows if any(at(cells, column) for column in columns)]
    dated = [cells for cells in filled if words.key(at(cells, date_column)) in words.DATE]
    # USD and EUR may be assets, so they are units only under another full row.
    units = len(filled) > 1 and all(
        is_unit(at(filled[-1], c)) and at(filled[-2], c) for c in columns
    )
    return (dated or filled[: len(filled) - units] or [[]])[-1]


def read_header(
    head: list[list[str]], rows: list[list[str]], columns: list[int], date_column: int
) -> Header:
    """The asset and field of each of `columns`. A blank name means that the file gives none."""
    labelled = [
        (words.key(at(cells, date_column)), [at(cells, column) for column in columns])
        for cells in rows[-4:]
        if any(at(cells, column) for column in columns)
    ]
    field_rows = [cells for label, cells in labelled if _are_fields(label, cells, len(labelled))]
    if not field_rows:
        row = captions(rows, columns, date_column)
        names = [at(row, column) for column in columns]
        return _split_names(names) or Header(names, None)
    fields = _unmerged(field_rows[-1]) if len(labelled) > 1 else field_rows[-1]
    single = len(set(fields)) == len(fields)
    for label, cells in reversed(labelled):
        titled = single and label and label not in words.TICKER + words.NAME + words.DATE
        if cells not in field_rows and cells[0] and not (titled and not all(cells[1:] or [""])):
            return Header(_unmerged(cells), fields)
    stated = (c[1] for c in head if len(c) > 1 and words.key(c[0]) in (*words.TICKER, "security"))
    return Header([next(stated, "") if single else ""] * len(fields), fields)


def choose_field(fields: list[str], kind: str, wanted: str | None) -> str:
    """The field to read: the one that is wanted, or the best that suits `kind`."""
    distinct = list(dict.fromkeys(fields))
    if wanted is not None:
        return distinct[pick(wanted, distinct, "column")]
    by_key = {words.key(field): field for field in reversed(distinct)}
    for word in (*_PREFERRED[kind], *words.VALUE):
        if word in by_key:
            return by_key[word]
    if len(distinct) == 1:
        return distinct[0]
    raise DataError(
        f"It is not clear which of the columns {listing(distinct)} to read"
        f"{'' if kind == 'auto' else f' as {kind}'}. Choose one with column= (--column)."
    )


def _unmerged(cells: list[str]) -> list[str]:
    """A merged cell heads the blank columns to its right too."""
    return list(accumulate(cells, lambda left, cell: cell or left, initial=""))[1:]


def _are_fields(label: str, cells: list[str], rows: int) -> bool:
    """LOW and OPEN are also tickers, so a few such words do not make a row of fields."""
    if label in words.FIELD_LABEL and rows > 1:
        return True
    keys = [words.key(cell) for cell in cells if cell]
    known = [key for key in keys if key in words.FIELDS]
    if set(keys) <= set(words.VALUE):
        return True
    return not words.SERIES.isdisjoint(known) and (
        len(known) == len(keys) or (len(set(known)) >= 3 and 3 * len(known) >= len(keys))
    )


def _split_names(names: list[str]) -> Header | None:
    """AAPL.Close and Close_AAPL, where assets have several fields."""
    for pattern in (
        r"(?P<name>.+?)[._ ](?P<field>(?i:adj[._ ]*)?[A-Za-z]+)",
        r"(?P<field>(?i:adj[._ ]*)?[A-Za-z]+)[._ ](?P<name>.+)",
    ):
        found = [match for name in names if (match := re.fullmatch(pattern, name))]
        keys = {words.key(match["field"]) for match in found}
        if len(found) == len(names) and len(keys) > 1 and keys <= words.FIELDS:
            assets = [match["name"] for match in found]
            if len(set(assets)) < len(assets) and keys & words.SERIES:
                return Header(assets, [match["field"] for match in found])
    return None
