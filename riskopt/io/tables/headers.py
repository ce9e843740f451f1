"""What the rows above a table say about each column: its asset, and its field."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from itertools import accumulate, chain, permutations, takewhile
from typing import NamedTuple

from riskopt.data.cells import words
from riskopt.data.cells.dates import is_date
from riskopt.data.cells.numbers import is_missing, is_unit
from riskopt.errors import DataError, listing
from riskopt.io.tables.fields import Fields
from riskopt.io.tables.grid import at
from riskopt.io.tables.source import pick

_PREFERRED = {
    "auto": words.ADJUSTED + words.RETURN + words.CLOSE + words.LOG_RETURN,
    "prices": words.ADJUSTED + words.CLOSE,
    "quotes": words.CLOSE + words.ADJUSTED,
    "returns": words.RETURN,
    "percent": words.RETURN,
    "log": words.LOG_RETURN + words.RETURN,
}


Examine = Callable[[list[int]], Fields | None]


class Header(NamedTuple):
    """A name for each column, and for tables such as open, high, low, close, a field.

    Attributes:
        close: The field that the numbers show to be the price.
        assets: Where several assets' fields have no common names, the columns of the assets.
    """

    names: list[str]
    fields: list[str] | None = None
    close: str | None = None
    assets: list[int] | None = None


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
    """The one row that heads the columns: the one that says "Date", or else the last of names."""
    filled = [cells for cells in rows if any(at(cells, column) for column in columns)]
    labels = [words.key(at(cells, date_column)) for cells in filled]
    if dated := [cells for cells, label in zip(filled, labels, strict=True) if label in words.DATE]:
        return dated[-1]
    if len(filled) > 1 and not _are_names(filled[-1], labels[-1], columns):
        pairs = zip(filled, labels, strict=True)
        named = {label: cells for cells, label in pairs if _are_names(cells, label, columns)}
        # USD and EUR may be assets, so they give way only to another full row.
        full = [cells for cells in named.values() if all(at(cells, c) for c in columns)]
        return named.get("name") or (full or filled)[-1]
    return (filled or [[]])[-1]


def _are_names(cells: list[str], label: str, columns: list[int]) -> bool:
    names = [
        name for column in columns if not is_missing(name := at(cells, column)) or name == "NA"
    ]
    about = label in words.DESCRIPTOR or all(map(is_unit, names)) or all(map(is_date, names))
    return not about and len(set(names)) == len(names)


def read_header(
    head: list[list[str]],
    rows: list[list[str]],
    columns: list[int],
    date_column: int,
    examine: Examine,
) -> Header:
    """The asset and field of each of `columns`. A blank name means that the file gives none.

    `examine` says what the numbers show of some columns, by their positions in `columns`.
    """
    labelled = [
        (words.key(at(cells, date_column)), [at(cells, column) for column in columns])
        for cells in rows[-4:]
        if any(at(cells, column) for column in columns)
    ]
    field_rows = [cells for label, cells in labelled if _are_fields(label, cells, len(labelled))]
    close = None
    # "Values" may head several assets, or one asset's fields.
    if (
        len(field_rows) == 1 < len(labelled)
        and words.key("".join(set(field_rows[0]))) in words.VALUE
    ):
        found = examine(list(range(len(columns))))
        if found and found.single:
            labelled = [row for row in labelled if row[1] not in field_rows]
            field_rows = []
    if not field_rows:
        row = captions(rows, columns, date_column)
        names = [at(row, column) for column in columns]
        for assets, fields in chain(_crossed([cells for _, cells in labelled]), _split(names)):
            if header := _confirmed(assets, fields, examine):
                return header
        found = examine(list(range(len(columns))))
        if found is None or not (found.single or _names_a_series(names, found.assets)):
            return Header(names, assets=found.assets if found else None)
        field_rows = [[name or f"column {i + 1}" for i, name in enumerate(names)]]
        close = field_rows[0][found.assets[0]] if found.single and found.assets else None
    fields = _unmerged(field_rows[-1]) if len(labelled) > 1 else field_rows[-1]
    single = len(set(fields)) == len(fields)
    for label, cells in reversed(labelled):
        titled = single and label and label not in words.TICKER + words.NAME + words.DATE
        several = close is not None and len(set(filter(None, cells))) > 1
        blank = all(is_missing(cell) and cell != "NA" for cell in cells)
        if cells in field_rows or label in words.DESCRIPTOR or several or blank:
            continue
        if cells[0] and not (titled and not all(cells[1:] or [""])):
            return Header(_unmerged(cells), fields, close)
    stated = (c[1] for c in head if len(c) > 1 and words.key(c[0]) in (*words.TICKER, "security"))
    return Header([next(stated, "") if single else ""] * len(fields), fields, close)


def choose_field(fields: list[str], kind: str, wanted: str | None, close: str | None) -> str:
    """The field to read: the one that is wanted, or the best that suits `kind`."""
    distinct = list(dict.fromkeys(fields))
    if wanted is not None:
        return distinct[pick(wanted, distinct, "column")]
    by_key = {words.key(field): field for field in reversed(distinct)}
    for word in (
        *_PREFERRED.get(kind, _PREFERRED["auto"]),
        *(() if close and words.key(close) not in words.VALUE else words.VALUE),
    ):
        if word in by_key:
            return by_key[word]
    if close and words.key(close) not in words.FIELDS:
        return close
    if len(distinct) == 1:
        return distinct[0]
    as_kind = "" if kind in ("auto", "values", "quotes") else f" as {kind}"
    raise DataError(
        f"It is not clear which of the columns {listing(distinct)} to read{as_kind}. "
        "Choose one with column= (--column)."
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


def _names_a_series(names: list[str], assets: list[int]) -> bool:
    """Beside a volume or a change, a column headed "Close" is a field and no ticker."""
    return len(assets) < 12 and any(words.key(names[i]) in words.SERIES for i in assets)


def _crossed(rows: list[list[str]]) -> Iterator[tuple[list[str], list[str]]]:
    """Each way to take one header row for several assets and another for their fields."""
    pairs = permutations(map(_unmerged, rows), 2)
    return ((assets, fields) for assets, fields in pairs if len(set(assets)) > 1)


def _split(names: list[str]) -> Iterator[tuple[list[str], list[str]]]:
    """Each way to part names such as AAPL.Close, Close_AAPL and AAPL(PH) into asset and field."""
    for pattern in (
        r"(?P<name>.+) - (?P<field>.+)",
        r"(?P<name>.+?) ?\((?P<field>[^()]+)\)",
        r"(?P<name>.+?)[._ ](?P<field>(?i:adj[._ ]*|px_)?[^\W_]+)",
        r"(?P<field>(?i:adj[._ ]*|px_)?[^\W_]+)[._ ](?P<name>.+)",
        r"(?P<name>[^\W_]+)[-._ :](?P<field>.+)",
    ):
        found = list(takewhile(bool, (re.fullmatch(pattern, name) for name in names)))
        if len(found) == len(names):
            yield [m["name"] for m in found if m], [m["field"] for m in found if m]


def _confirmed(assets: list[str], fields: list[str], examine: Examine) -> Header | None:
    """The header, if the words or the first asset's numbers show that these are its fields."""
    first = [i for i, asset in enumerate(assets) if asset == assets[0]]
    keys = set(map(words.key, fields))
    if len(set(assets)) == len(assets) or len(keys) < 2 or "" in assets:
        return None
    if keys <= words.FIELDS and keys & words.SERIES:
        return Header(assets, fields)
    distinct = len(set(zip(assets, fields, strict=True))) == len(assets)
    found = examine(first) if distinct and len(first) == len(set(fields)) else None
    if found is None or not found.single:
        return None
    return Header(assets, fields, fields[first[found.assets[0]]] if found.assets else None)
