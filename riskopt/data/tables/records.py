"""Small tables with a row an asset: weights, bounds, groups and the like."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from riskopt.data.labels import require_unique
from riskopt.data.tables import words
from riskopt.data.tables.grid import Grid, Hints, at
from riskopt.data.tables.numbers import (
    decimal_mark,
    has_percent,
    is_missing,
    is_number,
    is_unit,
    is_word,
    not_a_number,
    to_number,
)
from riskopt.data.tables.source import pick, require_size
from riskopt.errors import DataError, listing
from riskopt.values import Array

_LABELS = words.TICKER + words.NAME
_TOTALS = ("total", "totals", "sum", "summe", "gesamt", "grandtotal")


@dataclass
class Records:
    """A header, which is blank where the file has none, and the rows below it."""

    grid: Grid
    hints: Hints
    header: list[str]
    rows: list[int]

    @cached_property
    def cells(self) -> list[list[str]]:
        return [self.grid.cells(row) for row in self.rows]

    @cached_property
    def filled(self) -> list[int]:
        """The columns that have a heading or a value."""
        rows = [self.header, *self.cells]
        return [c for c in range(max(map(len, rows))) if any(at(row, c) for row in rows)]

    @cached_property
    def label_column(self) -> int:
        """The column of asset names."""
        named = self.headed(_LABELS)
        if named is not None:
            return named
        first = [at(row, self.filled[0]) for row in self.cells]
        counter = any(first == [str(i + start) for i in range(len(first))] for start in (0, 1))
        if counter and len(self.filled) > 2 and any(map(is_word, self.texts(self.filled[1]))):
            return self.filled[1]
        return self.filled[0]

    def headed(self, keys: Collection[str]) -> int | None:
        """The column with the earliest of these headings."""
        found = [words.key(cell) for cell in self.header]
        return next((found.index(key) for key in keys if key in found), None)

    def texts(self, column: int) -> list[str]:
        return [at(row, column) for row in self.cells]

    def assets(self) -> pd.Index:
        names = self.texts(self.label_column)
        if "" in names:
            place = self.grid.place(self.rows[names.index("")])
            raise DataError(f"{place} names no asset. Give its name, or remove the row.")
        index = pd.Index([self.grid.label(name) for name in names], name="asset")
        require_unique(index, "the file")
        return index

    def value_column(self, keys: Collection[str], what: str, *, numeric: bool = True) -> int:
        """The column that was asked for, or that has one of these headings, or the only one."""
        if self.hints.column is not None:
            return pick(self.hints.column, self.header, "column")
        others = [column for column in self.filled if column != self.label_column]
        if (found := self.headed(keys)) is not None and found in others:
            return found
        fitting = [c for c in others if not numeric or any(map(is_number, self.texts(c)))]
        if len(fitting or others) == 1:
            return (fitting or others)[0]
        headings = [at(self.header, column) or f"column {column + 1}" for column in others]
        raise DataError(
            f"It is not clear which of {listing(headings)} holds the {what}s. "
            f"Head that column {what!r}, or give column=."
        )

    def numbers(self, columns: list[int]) -> Array:
        """A row an asset; NaN for blanks."""
        rows = map(self.grid.spelt, self.rows)
        spelt = (at(cells, column) for cells in rows for column in columns)
        decimal = self.hints.decimal or decimal_mark(spelt, self.grid.delimiter)
        values = np.empty((len(self.rows), len(columns)))
        for i, (row, cells) in enumerate(zip(self.rows, self.cells, strict=True)):
            for j, column in enumerate(columns):
                stored = self.grid.number(row, column)
                try:
                    values[i, j] = (
                        to_number(at(cells, column), decimal) if stored is None else stored
                    )
                except ValueError:
                    raise not_a_number(at(cells, column), self.grid.place(row), decimal) from None
        return values

    def has_percent_signs(self, column: int) -> Array:
        return np.array([has_percent(cell) for cell in self.texts(column)])


def find_records(
    grid: Grid, hints: Hints, headings: Collection[str], *, numeric: bool = True
) -> Records | None:
    """The table in a grid. `headings` are the words that its columns of values may have."""
    table = {row: cells for row in range(len(grid)) if any(cells := grid.cells(row))}
    table = {r: c for r, c in table.items() if not c[0].startswith("# ") or _has_number(c)}
    require_size(len(table), max(map(len, table.values()), default=0))
    wide = [row for row, cells in table.items() if sum(map(bool, cells)) > 1 or any(cells[1:])]
    if not wide:
        return None
    top = _header_row(table, wide, headings, numeric)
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
    while rows and _is_footer(table, rows, numeric):
        rows.pop()
    if not rows:
        return None
    short = all(len(table[row]) == len(header) + 1 and table[row][-1] for row in rows)
    if short and at(header, 0) and words.key(header[0]) not in _LABELS:
        header = ["", *header]  # R leaves out the first heading
    for row in rows:
        if any(table[row][len(header) or len(table[rows[0]]) :]):
            raise DataError(
                f"{grid.place(row)} has more cells than the first row. If a name or a number has a "
                "comma in it, put it in quotes."
            )
    return Records(grid, hints, header, rows)


def is_fraction(cell: str) -> bool:
    """Whether a cell is a number that could not be a name, as 0700 could."""
    return is_number(cell) and not cell.isdecimal()


def _has_number(cells: list[str]) -> bool:
    return any(map(is_number, cells[1:]))


def _header_row(
    table: dict[int, list[str]], wide: list[int], headings: Collection[str], numeric: bool
) -> int | None:
    for row in wide[:50]:
        keys = {words.key(cell) for cell in table[row] if cell}
        known = keys.intersection(headings) and not _has_number(table[row])
        if known and (keys.intersection(_LABELS) or row == wide[0] or not numeric or len(keys) < 3):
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


def _is_footer(table: dict[int, list[str]], rows: list[int], numeric: bool) -> bool:
    """A note, or a row of totals. An asset with a blank value is neither."""
    cells = table[rows[-1]]
    apart = rows[-1] - 1 not in table
    if not any(cells[1:]):
        if not words.key(cells[0]):  # a rule, or a fence
            return True
        return len(cells[0].split()) > 3 or ":" in cells[0] or (apart and " " in cells[0])
    if words.key(cells[0]) in _TOTALS and numeric:
        return apart or _adds_up([table[row] for row in rows])
    return ":" in cells[0] and " " in cells[0] and not _has_number(cells)


def _adds_up(rows: list[list[str]]) -> bool:
    """Total is also a company, so its row is left out only when it is the sum of the others."""
    for column in range(1, len(rows[-1])):
        for decimal in ".,":
            try:
                *parts, total = (to_number(at(cells, column), decimal) for cells in rows)
            except ValueError:
                continue
            if len(parts) > 1 and abs(np.nansum(parts) - total) <= 0.005 * abs(total):
                return True
    return False
