"""Rows of cells, whatever the format that they came in."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskopt.errors import DataError
from riskopt.io.tables.source import require_size


@dataclass(frozen=True)
class Hints:
    """What the user said about a file. None leaves it to the evidence."""

    table: str | int | None = None
    sheet: str | int | None = None
    column: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing: Any = None

    @property
    def gap_codes(self) -> list[str]:
        """`missing`, which is one code or several, as text."""
        if self.missing is None:
            return []
        several = isinstance(self.missing, Iterable) and not isinstance(self.missing, str)
        return [str(code).strip() for code in (self.missing if several else [self.missing])]

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise DataError(f"decimal must be '.' or ','; got {self.decimal!r}.")
        if self.dayfirst not in (None, True, False):
            raise DataError(f"dayfirst must be True or False; got {self.dayfirst!r}.")


class Grid:
    """A text file, a sheet or a Parquet table.

    Attributes:
        sheet: Its name, where the file has several.
        delimiter: What divides the cells of a text file.
        guessed_encoding: The code page of a text file that did not show its own.
        header_rows: How many rows hold names, where the format says so.
        doubts: Warnings from putting its cells in order.
    """

    sheet = ""
    delimiter = ""
    guessed_encoding = ""
    header_rows: int | None = None
    doubts: Sequence[str] = ()

    def __len__(self) -> int:
        raise NotImplementedError

    def cells(self, row: int) -> list[str]:
        """A row's cells as trimmed text."""
        raise NotImplementedError

    def body(self, rows: Sequence[int], as_text: Collection[int], decimal: str) -> pd.DataFrame:
        """Some rows, with columns by position. Those that are not plain numbers hold objects."""
        raise NotImplementedError

    def cell(self, row: int, column: int) -> str:
        """One cell, for less than the cost of its row."""
        return at(self.cells(row), column)

    def values(self, row: int) -> Sequence[Any]:
        """A row's cells, with the types that the format gives them."""
        return self.cells(row)

    def rebuilt(self, rows: Iterable[Sequence[Any]], place: Callable[[int], str]) -> Grid:
        """A grid from the same file, with its cells in another order."""
        grid = SheetGrid(rows, self.sheet)
        grid.delimiter, grid.guessed_encoding = self.delimiter, self.guessed_encoding
        vars(grid).update(place=place, label=self.label)
        return grid

    def spelt(self, row: int) -> list[str]:
        """`cells`, with blanks for numbers that the format stores as numbers."""
        return self.cells(row)

    def number(self, row: int, column: int) -> float | None:
        """A cell that the format stores as a number."""
        return None

    def release(self) -> None:
        """Let go of the cells, once `body` has been taken, to make room for what follows."""

    def label(self, cell: str) -> str:
        """The name that a cell stands for. macOS stores an accent apart from its letter."""
        return unicodedata.normalize("NFC", cell)

    def place(self, row: int) -> str:
        """A row as its user would find it."""
        return f"Row {row + 1}"

    def encoding_warnings(self, names: Iterable[object]) -> list[str]:
        """A warning when a name rests on a guessed code page."""
        foreign = next((name for name in map(str, names) if not name.isascii()), None)
        if foreign is None or not self.guessed_encoding:
            return []
        return [
            f"The text is not UTF-8, and was read as {self.guessed_encoding}. If {foreign!r} is "
            "misspelt, give encoding= (--encoding)."
        ]


class SheetGrid(Grid):
    """A sheet's cells."""

    def __init__(self, rows: Iterable[Sequence[Any]], sheet: str) -> None:
        self.sheet = sheet
        self._rows: list[Sequence[Any]] = []
        width = 0
        for row in rows:
            end = len(row)
            while end and row[end - 1] in (None, ""):
                end -= 1
            self._rows.append(row[:end])
            width = max(width, len(row))
            require_size(len(self._rows), width)

    def __len__(self) -> int:
        return len(self._rows)

    def values(self, row: int) -> Sequence[Any]:
        return self._rows[row]

    def cells(self, row: int) -> list[str]:
        return [_text(cell) for cell in self.values(row)]

    def cell(self, row: int, column: int) -> str:
        cells = self.values(row)
        return _text(cells[column]) if column < len(cells) else ""

    def spelt(self, row: int) -> list[str]:
        return [cell.strip() if isinstance(cell, str) else "" for cell in self.values(row)]

    def number(self, row: int, column: int) -> float | None:
        cells = self.values(row)
        stored = column < len(cells) and type(cells[column]) in (int, float)
        return float(cells[column]) if stored else None

    def body(self, rows: Sequence[int], as_text: Collection[int], decimal: str) -> pd.DataFrame:
        cells = np.full((len(rows), max(len(self._rows[row]) for row in rows)), None)
        for i, row in enumerate(rows):
            cells[i, : len(self._rows[row])] = self._rows[row]
        table = pd.DataFrame(cells, dtype=object)
        return with_text(table, as_text).infer_objects()


def _text(cell: Any) -> str:
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    if isinstance(cell, float):
        return "" if cell != cell else str(cell).removesuffix(".0")
    return str(cell).strip()


def with_text(table: pd.DataFrame, columns: Collection[int]) -> pd.DataFrame:
    """The table, with these columns as trimmed text."""
    for column in set(columns) & set(table.columns):
        codes, distinct = pd.factorize(table[column], use_na_sentinel=False)
        table[column] = np.array([_text(cell) for cell in distinct], dtype=object)[codes]
    return table


def at(cells: Sequence[str], column: int) -> str:
    """A cell of a row that may stop short."""
    return cells[column] if column < len(cells) else ""
