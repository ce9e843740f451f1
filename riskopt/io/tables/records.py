"""Small tables with a row an asset: weights, bounds, groups and the like."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np
import pandas as pd

from riskopt.data.cells import words
from riskopt.data.cells.numbers import (
    decimal_mark,
    has_percent,
    is_number,
    is_word,
    not_a_number,
    to_number,
)
from riskopt.data.labels import require_unique
from riskopt.errors import DataError, listing
from riskopt.io.tables.grid import Grid, Hints, at
from riskopt.io.tables.source import pick
from riskopt.values import Array

LABELS = words.TICKER + words.NAME
# A column that the command line can name has an option of its own.
_OPTIONS = {
    "weight": " (--weights-column)",
    "share": " (--weights-column)",
    "group": " (--groups-column)",
    "mean": " (--mean-column)",
}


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
    def headings(self) -> list[str]:
        """What to call each column."""
        return [at(self.header, c) or f"column {c + 1}" for c in range(self.filled[-1] + 1)]

    @cached_property
    def label_column(self) -> int:
        """The column of asset names: by its heading, or else the first that tells rows apart."""
        named = self.headed(LABELS)
        if named is not None:
            return named
        first = self.texts(self.filled[0])
        counter = any(first == [str(i + start) for i in range(len(first))] for start in (0, 1))
        if counter and len(self.filled) > 2 and any(map(is_word, self.texts(self.filled[1]))):
            return self.filled[1]
        if self._tells_rows_apart(self.filled[0]):
            return self.filled[0]
        coded = self.headed(words.CODE)
        others = (c for c in self.filled[1:-1] if self._tells_rows_apart(c, strictly=True))
        return next(others, self.filled[0]) if coded is None else coded

    def _tells_rows_apart(self, column: int, strictly: bool = False) -> bool:
        names = [name for name in self.texts(column) if name]
        if words.key(at(self.header, column)) in words.GROUP or len(set(names)) < len(names):
            return False
        codes = all(map(str.isdecimal, names)) and len(set(map(len, names))) == 1
        worded = not any(map(is_number, names)) or (codes and len(names[0]) > 3)
        return len(names) >= 0.75 * len(self.rows) and (worded or not strictly)

    def upright(self, headings: Collection[str]) -> Records:
        """A row an asset, where the file has names along the top and one row of values."""
        first = self.texts(self.filled[0])[0]
        across = self.headed(headings) is None and self.headed(words.TICKER) is None
        if not (across and len(self.rows) == 1 and self.header):
            return self
        if len(self.filled) <= 2 and not is_number(first):
            return self
        labelled = not is_number(first) or not at(self.header, self.filled[0])
        columns, row = self.filled[labelled:], self.rows[0]
        values = self.grid.values(row)
        names = [self.grid.label(at(self.header, column)) for column in columns]
        require_unique(pd.Index(names), "the header")
        cells = [values[column] if column < len(values) else "" for column in columns]
        grid = self.grid.rebuilt(zip(names, cells, strict=True), lambda _: self.grid.place(row))
        return Records(grid, replace(self.hints, column=None), [], list(range(len(columns))))

    def headed(self, keys: Collection[str]) -> int | None:
        """The column with the earliest of these headings."""
        found = [words.key(cell) for cell in self.header]
        return next((found.index(key) for key in keys if key in found), None)

    def texts(self, column: int) -> list[str]:
        return [at(row, column) for row in self.cells]

    def has_numbers(self, column: int) -> bool:
        return any(map(is_number, self.texts(column)))

    def assets(self) -> pd.Index:
        names = self.texts(self.label_column)
        if "" in names:
            raise self.nameless(self.rows[names.index("")])
        index = pd.Index([self.grid.label(name) for name in names], name="asset")
        require_unique(index, "the file")
        return index

    def nameless(self, row: int) -> DataError:
        return DataError(
            f"{self.grid.place(row)} names no asset. Give its name, or remove the row."
        )

    def value_column(self, keys: Collection[str], what: str, *, numeric: bool = True) -> int:
        """The column that was asked for, or that has one of these headings, or the only one."""
        if self.hints.column is not None:
            return pick(self.hints.column, self.headings, "column")
        others = [column for column in self.filled if column != self.label_column]
        if (found := self.headed(keys)) is not None and found in others:
            return found
        fitting = [c for c in others if not numeric or self.has_numbers(c)]
        if len(fitting or others) == 1:
            return (fitting or others)[0]
        if not fitting:
            raise DataError(f"There is no column of {what}s. Put one beside the names.")
        raise DataError(
            f"It is not clear which of {listing(self.headings[c] for c in fitting)} holds the "
            f"{what}s. Head that column {'shares' if what == 'share' else what!r}"
            + (f", or give column={_OPTIONS[what]}." if what in _OPTIONS else ".")
        )

    def numbers(self, columns: list[int]) -> Array:
        """A row an asset; NaN for blanks."""
        decimal = self.hints.decimal or self._decimal_mark(columns)
        values = np.empty((len(self.rows), len(columns)))
        for i, (row, cells) in enumerate(zip(self.rows, self.cells, strict=True)):
            for j, column in enumerate(columns):
                stored = self.grid.number(row, column)
                try:
                    values[i, j] = (
                        to_number(at(cells, column), decimal) if stored is None else stored
                    )
                except ValueError:
                    cell, place = at(cells, column), self.grid.place(row)
                    raise not_a_number(cell, place, decimal, self.texts(column), "") from None
        return values

    @cached_property
    def _spelt(self) -> list[list[str]]:
        return [self.grid.spelt(row) for row in self.rows]

    def _decimal_mark(self, columns: list[int]) -> str:
        """The mark that these columns show; or, if they leave it open, that the others show."""
        try:
            spelt = (at(cells, column) for cells in self._spelt for column in columns)
            return decimal_mark(spelt, self.grid.delimiter)
        except DataError:
            return decimal_mark(chain.from_iterable(self._spelt), self.grid.delimiter)

    def has_percent_signs(self, column: int) -> Array:
        return np.array([has_percent(cell) for cell in self.texts(column)])


def is_blank(label: str) -> bool:
    """Whether a cell names nothing. NA is a ticker."""
    return not label.strip("-–— ") or label.casefold() in ("n/a", "#n/a")
