"""Rows of cells, whatever the format that they came in."""

from __future__ import annotations

import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import pandas as pd

from riskopt.errors import DataError


@dataclass(frozen=True)
class Hints:
    """What the user said about a file. None leaves it to the evidence."""

    table: str | int | None = None
    sheet: str | int | None = None
    column: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None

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
    """

    sheet = ""
    delimiter = ""
    guessed_encoding = ""
    header_rows: int | None = None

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


def at(cells: Sequence[str], column: int) -> str:
    """A cell of a row that may stop short."""
    return cells[column] if column < len(cells) else ""
