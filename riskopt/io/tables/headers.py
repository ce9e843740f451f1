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
from riskopt.io.tables import roles
from riskopt.io.tables.fields import Fields
from riskopt.io.tables.grid import at
from riskopt.io.tables.roles import Role
from riskopt.io.tables.source import pick

_ADJUSTED, _RETURN, _LOG = (
    Role("series", (), known) for known in (words.ADJUSTED, words.RETURN, words.LOG_RETURN)
)
_PREFERRED = {
    "auto": [_ADJUSTED, _RETURN, roles.PRICE, _LOG],
    "prices": [_ADJUSTED, roles.PRICE],
    "quotes": [roles.PRICE],
    "returns": [_RETURN],
    "percent": [_RETURN],
    "log": [_LOG, _RETURN],
}
_MOST_FIELDS = 30
_SHORT_NAME = re.compile(r"[A-Z0-9.^=-]{1,4}")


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
        if found is None or not found.single:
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


def choose_field(fields: list[str], kind: str | Role, wanted: str | None, close: str | None) -> str:
    """The field to read: the one that is wanted, or the best for a kind of series or a role."""
    distinct = list(dict.fromkeys(fields))
    if wanted is not None:
        return distinct[pick(wanted, distinct, "column")]
    suited = [kind] if isinstance(kind, Role) else _PREFERRED[kind]
    vague = (
        [] if close and words.key(close) not in words.VALUE else [Role("value", (), words.VALUE)]
    )
    for role in [*suited, *vague]:
        if len(best := role.best(distinct)) == 1:
            return distinct[best[0]]
    if close and words.key(close) not in words.FIELDS:
        return close
    if len(distinct) == 1:
        return distinct[0]
    asked = kind.name if isinstance(kind, Role) else kind
    as_kind = "" if asked in ("auto", "value", "quotes") else f" as {asked}"
    raise DataError(
        f"It is not clear which of the columns {listing(distinct)} to read{as_kind}. "
        "Choose one with column= (--column)."
    )


def _unmerged(cells: list[str]) -> list[str]:
    """A merged cell heads the blank columns to its right too."""
    return list(accumulate(cells, lambda left, cell: cell or left, initial=""))[1:]


def _are_fields(label: str, cells: list[str], rows: int) -> bool:
    """A close or a NAV makes a table one asset's. LOW and NAV are also tickers, among others."""
    if label in words.FIELD_LABEL and rows > 1:
        return True
    cells = [cell for cell in cells if cell]
    keys = [words.key(cell) for cell in cells]
    if set(keys) <= set(words.VALUE):
        return True
    closes = [cells[i] for i in roles.PRICE.among(cells)] if len(cells) <= _MOST_FIELDS else []
    tickers = all(cell == cell.upper() for cell in cells)
    for cell in closes:
        plain = roles.PRICE.is_all_of(cell) and words.mentions(cell, words.CLOSE + words.ADJUSTED)
        # In "DE Close, BA Close", the other words are names.
        plain = plain and (len(closes) == 1 or words.key(cell) in words.SERIES)
        if plain and not (tickers and _SHORT_NAME.fullmatch(cell)):
            return True
    known = [key for key, cell in zip(keys, cells, strict=True) if is_field(cell)]
    if len(closes) == 1 and 0 < len(known) == len(keys) - 1 and not is_field(closes[0]):
        return not tickers and words.SERIES.isdisjoint(known)
    return not words.SERIES.isdisjoint(known) and (
        len(known) == len(keys) or (len(set(known)) >= 3 and 3 * len(known) >= len(keys))
    )


def is_field(heading: str) -> bool:
    return words.key(heading) in words.FIELDS or is_no_asset(heading)


def is_no_asset(heading: str) -> bool:
    """Whether a heading is that of a volume or a code."""
    return words.key(heading) in words.VOLUME or words.split(heading)[-1:] == ("code",)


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
