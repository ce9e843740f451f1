"""Small tables with a row an asset: weights, bounds, groups and the like."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

import numpy as np
import pandas as pd

from riskopt.data.cells import words
from riskopt.data.cells.dates import is_date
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
from riskopt.io.tables import roles
from riskopt.io.tables.grid import Grid, Hints, at
from riskopt.io.tables.roles import Role
from riskopt.io.tables.source import pick
from riskopt.values import Array

# A column that the command line can name has an option of its own.
_OPTIONS = {
    "weight": " (--weights-column)",
    "share": " (--weights-column)",
    "group": " (--groups-column)",
    "mean": " (--mean-column)",
}


@dataclass(eq=False)
class Records:
    """A header, which is blank where the file has none, and the rows below it."""

    grid: Grid
    hints: Hints
    header: list[str]
    rows: list[int]
    title: str = ""
    joined: bool = False
    """Whether its rows stood under several copies of the header."""
    doubts: list[str] = field(default_factory=list)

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
        return next(self._labels(), self.filled[0])

    def _labels(self) -> Iterator[int]:
        for column in self.headed(roles.TICKER):
            if roles.TICKER.is_all_of(self.header[column]) or self._varies(column):
                yield column
        yield from filter(self._varies, self.headed(roles.NAME))
        first, rest = self.texts(self.filled[0]), self.filled[1:]
        counter = any(first == [str(i + start) for i in range(len(first))] for start in (0, 1))
        counter = counter and len(rest) > 1 and any(map(is_word, self.texts(rest[0])))
        if self._tells_rows_apart(lead := rest[0] if counter else self.filled[0]):
            yield lead
        yield from filter(self._varies, self.headed(roles.DESCRIPTION))
        yield from (c for c in rest[:-1] if self._tells_rows_apart(c, strictly=True))
        yield lead

    def _varies(self, column: int) -> bool:
        """A fund's own name or code stands on every row of its holdings."""
        return len(set(self.texts(column))) > (len(self.rows) > 1)

    def _tells_rows_apart(self, column: int, strictly: bool = False) -> bool:
        names = [name for name in self.texts(column) if name]
        heading = at(self.header, column)
        figures = self.has_numbers(column) and any(r.rank(heading) for r in roles.OF_FIGURES)
        other = figures or words.key(heading) in words.GROUP + words.ACCOUNT
        if other or len(set(names)) < len(names):
            return False
        codes = all(map(str.isdecimal, names)) and len(set(map(len, names))) == 1
        worded = not any(map(is_number, names)) or (codes and len(names[0]) > 3)
        worded = worded and not any(map(is_date, names)) and not roles.DATE.rank(heading)
        return len(names) >= 0.75 * len(self.rows) and (worded or not strictly)

    def upright(self, wanted: Iterable[Role]) -> Records:
        """A row an asset, where the file has names along the top and one row of values."""
        first = self.texts(self.filled[0])[0]
        across = not any(role.is_all_of(h) for role in (*wanted, roles.TICKER) for h in self.header)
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

    def headed(self, role: Role) -> list[int]:
        """The columns whose headings have this role, the best first."""
        return role.among(self.header)

    def warnings(self, names: Iterable[object]) -> list[str]:
        return [*self.doubts, *self.grid.encoding_warnings(names)]

    def texts(self, column: int) -> list[str]:
        return [at(row, column) for row in self.cells]

    def has_numbers(self, column: int) -> bool:
        return any(is_number(at(row, column)) for row in self.cells)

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

    def value_column(self, role: Role, *, numeric: bool = True) -> int:
        """The column that was asked for, or whose heading has the role, or the only one."""
        if self.hints.column is not None:
            return pick(self.hints.column, self.headings, "column")
        others = [column for column in self.filled if column != self.label_column]
        fitting = [c for c in others if not numeric or self.has_numbers(c)] or others
        headed = role.best([at(self.header, c) for c in others])
        fitting = [others[i] for i in headed] or fitting
        if not fitting:
            raise DataError(f"There is no column of {role.name}s. Put one beside the names.")
        if len(fitting) > 1:
            raise self.unclear(fitting, role.name)
        return fitting[0]

    def unclear(self, columns: list[int], what: str) -> DataError:
        return DataError(
            f"It is not clear which of {listing(self.headings[c] for c in columns)} holds the "
            f"{what}s. Head that column {'shares' if what == 'share' else what!r}"
            + (f", or give column={_OPTIONS[what]}." if what in _OPTIONS else ".")
        )

    def numbers(self, columns: list[int], strict: Iterable[int] | None = None) -> Array:
        """A row an asset; NaN for blanks, and for bad cells in rows that `strict` leaves out."""
        decimal = self.hints.decimal or self._decimal_mark(columns)
        checked = set(self.rows if strict is None else strict)
        values = np.full((len(self.rows), len(columns)), np.nan)
        for i, (row, cells) in enumerate(zip(self.rows, self.cells, strict=True)):
            for j, column in enumerate(columns):
                stored, cell = self.grid.number(row, column), at(cells, column)
                try:
                    values[i, j] = to_number(cell, decimal) if stored is None else stored
                except ValueError:
                    if row in checked:
                        place = self.grid.place(row)
                        raise not_a_number(cell, place, decimal, self.texts(column), "") from None
        return values

    @cached_property
    def _spelt(self) -> list[list[str]]:
        return [self.grid.spelt(row) for row in self.rows]

    def _decimal_mark(self, columns: list[int]) -> str:
        """The mark that these columns show; or, if they leave it open, that the others show."""
        own = [at(cells, column) for cells in self._spelt for column in columns]
        if any("." in cell or "," in cell for cell in own):
            with suppress(DataError):
                return decimal_mark(chain(own, *self._spelt), self.grid.delimiter)
        return decimal_mark(own, self.grid.delimiter)

    def has_percent_signs(self, column: int) -> Array:
        return np.array([has_percent(cell) for cell in self.texts(column)])


def is_blank(label: str) -> bool:
    """Whether a cell names nothing. NA is a ticker."""
    return not label.strip("-–— ") or label.casefold() in ("n/a", "#n/a")
