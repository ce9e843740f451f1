"""Finds a table with a row an asset, among titles, notes and totals."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np

from riskopt.data.cells import words
from riskopt.data.cells.numbers import (
    is_fraction,
    is_missing,
    is_number,
    is_unit,
    is_word,
    to_number,
)
from riskopt.errors import DataError
from riskopt.io.tables.grid import Grid, Hints, at
from riskopt.io.tables.opening import first_found
from riskopt.io.tables.records import LABELS, Records, is_blank
from riskopt.io.tables.source import require_size


def read_records(
    raw: bytes,
    hints: Hints,
    headings: Collection[str],
    *,
    numeric: bool = True,
    headed: bool = False,
) -> Records:
    """The table in a file. `headings` are the words that its columns of values may have.

    A `headed` table has a header, whatever its words.
    """
    return first_found(raw, hints, lambda grid: _find(grid, hints, headings, numeric, headed))


def _find(
    grid: Grid, hints: Hints, headings: Collection[str], numeric: bool, headed: bool
) -> Records | None:
    table = {row: cells for row in range(len(grid)) if any(cells := grid.cells(row))}
    table = {r: c for r, c in table.items() if not c[0].startswith("# ") or _has_number(c)}
    require_size(len(table), max(map(len, table.values()), default=0))
    wide = [row for row, cells in table.items() if sum(map(bool, cells)) > 1 or any(cells[1:])]
    if not wide:
        names = [row for row, cells in table.items() if len(cells[0].split()) < 4]
        # A cover sheet is passed over; a file of names alone is told what it lacks.
        return Records(grid, hints, [], names) if len(names) > 1 and not grid.sheet else None
    # Pairs such as "Shares outstanding, 100" may stand above a table of many columns.
    filled = [sum(map(bool, table[row])) for row in wide]
    start = next((i for i, count in enumerate(filled) if count > 2), 0)
    if (headings or headed) and filled[start] > 3 and not _has_number(table[wide[start]]):
        wide = wide[start:] if any(_has_number(table[row]) for row in wide[start:]) else wide
    top = _header_row(table, wide, headings, numeric)
    top = wide[0] if top is None and headed else top
    header = [] if top is None else table[top]
    first = wide[0] if top is None else top + 1
    # With no header, a name just above the first value is an asset whose value is blank.
    while top is None and first - 1 in table and " " not in table[first - 1][0]:
        if len(table[first - 1]) == 1 or words.key(table[first - 1][0]) in headings:
            break
        first -= 1
    rows = [row for row in table if row >= first]
    rows = [row for row in rows if table[row] != header]
    if header and rows and not table[rows[0]][0] and all(map(is_unit, table[rows[0]])):
        units = table[rows.pop(0)]
        header = [f"{cell} (%)" if "%" in at(units, i) else cell for i, cell in enumerate(header)]
    # What follows a row of totals is no holding either.
    for end in range(max(len(rows) - 4, 3), len(rows)) if numeric else ():
        totalled = words.mentions(table[rows[end - 1]][0], words.TOTAL)
        if (
            totalled
            and _is_footer(table, rows[:end], numeric)
            and _adds_to_one(table[rows[end - 1]])
        ):
            del rows[end:]
            break
    while rows and _is_footer(table, rows, numeric or headed):
        rows.pop()
    if not rows:
        return None
    short = all(len(table[row]) == len(header) + 1 and table[row][-1] for row in rows)
    if short and at(header, 0) and words.key(header[0]) not in LABELS:
        header = ["", *header]  # R leaves out the first heading
    for row in rows:
        if any(table[row][len(header) or len(table[rows[0]]) :]):
            raise DataError(
                f"{grid.place(row)} has more cells than the first row. If a name or a number has a "
                "comma in it, put it in quotes."
            )
    return Records(grid, hints, header, rows)


def _has_number(cells: list[str]) -> bool:
    return any(map(is_number, cells[1:]))


def _header_row(
    table: dict[int, list[str]], wide: list[int], headings: Collection[str], numeric: bool
) -> int | None:
    for row in wide[:50]:
        keys = {words.key(cell) for cell in table[row] if cell}
        known = keys.intersection(headings) and not _has_number(table[row])
        if known and (keys.intersection(LABELS) or row == wide[0] or not numeric or len(keys) < 3):
            return row
    for row in wide[:50]:
        cells = table[row]
        labelled = words.key(cells[0]) in LABELS and (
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


def _is_footer(table: dict[int, list[str]], rows: list[int], numeric: bool) -> bool:
    """A note, or a row of totals. An asset with a blank value is neither."""
    cells = table[rows[-1]]
    apart = rows[-1] - 1 not in table
    if not any(cells[1:]):
        if not words.key(cells[0]):  # a rule, or a fence
            return True
        prose = " " in cells[0] or sum(map(bool, table[rows[0]])) > 2
        return len(cells[0].split()) > 3 or ":" in cells[0] or (apart and prose)
    said = [cell for cell in cells if is_word(cell) and not is_blank(cell)]
    if numeric and (not said or words.mentions(said[0], words.TOTAL)):
        plain = apart and words.key(cells[0]) in words.TOTAL
        if plain or ((said or is_blank(cells[0])) and _adds_up([table[r] for r in rows], said)):
            return True
    return ":" in cells[0] and " " in cells[0] and not _has_number(cells)


def _adds_to_one(cells: list[str]) -> bool:
    return any(re.fullmatch(r"(1|100)([.,]0+)? ?%?", cell) for cell in cells)


def _adds_up(rows: list[list[str]], said: list[str]) -> bool:
    """Total is also a company, so its row is left out only when it is the sum of the others."""
    # A total lacks what a holding has, such as a price. "Total Bond Fund" may be half of a book.
    sparse = sum(not is_blank(cell) for cell in rows[-1]) < sum(not is_blank(c) for c in rows[0])
    if said and words.key(said[0]) not in words.TOTAL and not sparse and not _adds_to_one(rows[-1]):
        return False
    for column in range(1, len(rows[-1])):
        for decimal in ".,":
            try:
                *parts, total = (to_number(at(cells, column), decimal) for cells in rows)
            except ValueError:
                continue
            if (
                len(parts) > 1 - sparse
                and total
                and abs(np.nansum(parts) - total) <= 0.005 * abs(total)
            ):
                return True
    return False
