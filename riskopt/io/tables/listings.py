"""Finds the tables with a row an asset, among titles and notes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from riskopt.data.cells import words
from riskopt.data.cells.dates import is_date
from riskopt.data.cells.numbers import is_fraction, is_missing, is_number, is_unit, is_word
from riskopt.errors import DataError, listing
from riskopt.io.tables import roles
from riskopt.io.tables.grid import Grid, Hints, at
from riskopt.io.tables.opening import first_found
from riskopt.io.tables.records import Records
from riskopt.io.tables.roles import Role
from riskopt.io.tables.source import require_size
from riskopt.io.tables.totals import ends_in_total

_LABELS = words.TICKER + words.NAME
Rows = dict[int, list[str]]


def read_records(
    raw: bytes, hints: Hints, wanted: Sequence[Role], *, numeric: bool = True, headed: bool = False
) -> Records:
    """The file's first table with a `wanted` heading, or else its largest, without its total."""
    tables = read_tables(raw, hints, wanted, numeric=numeric, headed=headed)
    fitting = (t for t in tables if t.headed(roles.TICKER) and any(map(t.headed, wanted)))
    table = next(fitting, None) or max(
        tables, key=lambda t: (any(map(t.headed, wanted)), len(t.rows) * len(t.filled))
    )
    rows = table.rows[:-1] if (numeric or headed) and ends_in_total(table) else table.rows
    return within_header(
        replace(table, rows=rows, doubts=left_out([t for t in tables if t is not table]))
    )


def read_tables(
    raw: bytes, hints: Hints, wanted: Sequence[Role], *, numeric: bool = True, headed: bool = False
) -> list[Records]:
    """Every table in a file. Those with the same header, such as two accounts, are joined.

    `wanted` are the roles of its columns of values. A `headed` table has a header, whatever its
    words.
    """

    def find(grid: Grid) -> list[Records] | None:
        rows = {row: cells for row in range(len(grid)) if any(cells := grid.cells(row))}
        rows = {r: c for r, c in rows.items() if not c[0].startswith("# ") or _has_number(c)}
        require_size(len(rows), max(map(len, rows.values()), default=0))
        tables: dict[tuple[object, ...], Records] = {}
        for title, section, has_header in _sections(rows):
            found = _table(grid, hints, section, wanted, numeric, headed, has_header)
            if found is not None:
                found.title = title
                kind = (
                    words.mentions(title, words.HISTORY),
                    "|".join(found.header).casefold().rstrip("|"),
                )
                if tables.setdefault(kind, found) is not found:
                    tables[kind].rows += found.rows
                    tables[kind].joined = True
        return list(tables.values()) or None

    return first_found(raw, hints, find)


def left_out(tables: list[Records]) -> list[str]:
    """A warning on tables that were not read. Pairs of a name and a value are no table."""
    wide = [table for table in tables if table.header and len(table.filled) > 2]
    names = [t.title[:40] or f"from {t.grid.place(t.rows[0]).lower()}" for t in wide]
    return [f"Left out the file's other tables: {listing(dict.fromkeys(names), 4)}."] * bool(names)


def within_header(table: Records) -> Records:
    """The table, unless a row runs past its header."""
    for row, cells in zip(table.rows, table.cells, strict=True):
        if any(cells[len(table.header or table.cells[0]) :]):
            raise DataError(
                f"{table.grid.place(row)} has more cells than the first row. If a name or a number "
                "has a comma in it, put it in quotes."
            )
    return table


def is_marked(header: list[str]) -> bool:
    """Whether each row starts with its table's title, and then "Header", "Data" or "Total"."""
    return at(header, 1) == "Header"


def _sections(rows: Rows) -> list[tuple[str, Rows, bool]]:
    """The rows, cut before each header: a title, the rows, and whether a header leads them."""
    order = list(rows)
    tops = [i for i, row in enumerate(order) if _is_header(rows, row, order[i + 1 : i + 3])]
    sections: list[tuple[str, Rows, bool]] = []
    for start, stop in pairwise([0, *tops, len(order)]):
        section, title = {row: rows[row] for row in order[start:stop]}, ""
        if section and is_marked(header := rows[order[start]]):
            title = header[0]
        elif start and len(said := list(filter(None, rows[order[start - 1]]))) == 1:
            title = said[0]
            del sections[-1][1][order[start - 1]]
        sections.append((title, section, bool(sections)))
    return sections


def _is_header(rows: Rows, row: int, following: list[int]) -> bool:
    """A row of words that has known headings, or that stands over numbers after a blank line."""
    cells = rows[row]
    if is_marked(cells):
        return True
    if any(is_number(cell) or is_date(cell) for cell in cells):
        return False
    if (known := sum(any(map(role.is_all_of, cells)) for role in roles.OF_STATEMENTS)) > 2:
        return True
    below = next((rows[next_row] for next_row in following if _has_number(rows[next_row])), [])
    over = sum(is_number(cell) and is_word(at(cells, c)) for c, cell in enumerate(below))
    top = row - (sum(map(bool, rows.get(row - 1, []))) == 1)  # its title
    return over > 0 and (known == 2 or (over > 1 and top > 0 and top - 1 not in rows))


def _table(
    grid: Grid,
    hints: Hints,
    table: Rows,
    wanted: Sequence[Role],
    numeric: bool,
    headed: bool,
    has_header: bool,
) -> Records | None:
    wide = [row for row, cells in table.items() if sum(map(bool, cells)) > 1 or any(cells[1:])]
    if not wide:
        names = [row for row, cells in table.items() if len(cells[0].split()) < 4]
        # A cover sheet is passed over; a file of names alone is told what it lacks.
        return Records(grid, hints, [], names) if len(names) > 1 and not grid.sheet else None
    # Pairs such as "Shares outstanding, 100" may stand above a table of many columns.
    filled = [sum(map(bool, table[row])) for row in wide]
    start = next((i for i, count in enumerate(filled) if count > 2), 0)
    if (wanted or headed) and filled[start] > 3 and not _has_number(table[wide[start]]):
        wide = wide[start:] if any(_has_number(table[row]) for row in wide[start:]) else wide
    top = min(table) if has_header else _header_row(table, wide, wanted, numeric)
    top = wide[0] if top is None and headed else top
    header = [] if top is None else table[top]
    first = wide[0] if top is None else top + 1
    # With no header, a name just above the first value is an asset whose value is blank.
    while top is None and first - 1 in table and " " not in table[first - 1][0]:
        if len(table[first - 1]) == 1 or any(r.is_all_of(table[first - 1][0]) for r in wanted):
            break
        first -= 1
    rows = [row for row in table if row >= first]
    rows = [row for row in rows if table[row] != header]
    if header and rows and not table[rows[0]][0] and all(map(is_unit, table[rows[0]])):
        units = table[rows.pop(0)]
        header = [f"{cell} (%)" if "%" in at(units, i) else cell for i, cell in enumerate(header)]
    last = max((row for row in rows if _has_number(table[row])), default=max(rows, default=0) - 1)
    while rows and _is_note(table, rows, any(row not in table for row in range(last, rows[-1]))):
        rows.pop()
    if not rows:
        return None
    short = all(len(table[row]) == len(header) + 1 and table[row][-1] for row in rows)
    if short and at(header, 0) and words.key(header[0]) not in _LABELS:
        header = ["", *header]  # R leaves out the first heading
    return Records(grid, hints, header, rows)


def _has_number(cells: list[str]) -> bool:
    return any(map(is_number, cells[1:]))


def _header_row(table: Rows, wide: list[int], wanted: Sequence[Role], numeric: bool) -> int | None:
    for row in (row for row in wide[:50] if not _has_number(table[row])):
        keys = {words.key(cell) for cell in table[row] if cell}
        known = any(role.is_all_of(cell) for role in wanted for cell in table[row])
        plain = keys.intersection(_LABELS) or row == wide[0] or not numeric or len(keys) < 3
        partly = roles.TICKER.among(table[row]) and any(role.among(table[row]) for role in wanted)
        if (known and plain) or partly:
            return row
    for row in wide[:50]:
        cells = table[row]
        labelled = words.key(cells[0]) in _LABELS and (
            not numeric or not any("." in c for c in cells)
        )
        if labelled and words.key(cells[0]) not in ("stock", "fund", "name", "company"):
            return row
    if not table[wide[0]][0] and (len(wide) == 1 or table[wide[1]][0]):
        return wide[0]
    if not numeric:
        return None
    top, *rest = (table[row] for row in wide)
    if rest and not any(map(is_fraction, top)):
        across = all(is_fraction(cells[0]) for cells in rest)
        if across or all(len(cells) == len(top) + 1 for cells in rest):
            return wide[0]
    first = next((row for row in wide if _has_number(table[row])), wide[-1])
    above = [row for row in wide if row < first and not all(map(is_missing, table[row][1:]))]
    return above[-1] if above else None


def _is_note(table: Rows, rows: list[int], apart: bool) -> bool:
    """Whether the last row is prose or a rule. An asset with a blank value is neither."""
    cells = table[rows[-1]]
    if any(cells[1:]):
        sentence = ":" in cells[0] or (apart and len(cells[0].split()) > 3)
        return sentence and " " in cells[0] and not _has_number(cells)
    several = sum(map(bool, table[rows[0]])) > 2
    spaced = " " in cells[0] and (apart or (several and len(cells) == 1))
    prose = spaced or len(cells[0].split()) > 3 or ":" in cells[0]
    return prose or (apart and several) or not words.key(cells[0])
