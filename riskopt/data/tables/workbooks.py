"""Excel and Parquet, whose cells have types."""

from __future__ import annotations

import io
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from riskopt.data.tables.grid import Grid
from riskopt.data.tables.source import pick, require_size
from riskopt.errors import DataError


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

    def _row(self, row: int) -> Sequence[Any]:
        return self._rows[row]

    def cells(self, row: int) -> list[str]:
        return [_text(cell) for cell in self._row(row)]

    def cell(self, row: int, column: int) -> str:
        cells = self._row(row)
        return _text(cells[column]) if column < len(cells) else ""

    def spelt(self, row: int) -> list[str]:
        return [cell.strip() if isinstance(cell, str) else "" for cell in self._row(row)]

    def number(self, row: int, column: int) -> float | None:
        cells = self._row(row)
        stored = column < len(cells) and type(cells[column]) in (int, float)
        return float(cells[column]) if stored else None

    def body(self, rows: Sequence[int], as_text: Collection[int], decimal: str) -> pd.DataFrame:
        table = pd.DataFrame([self._rows[row] for row in rows], dtype=object)
        return _with_text(table, as_text).infer_objects()


class ParquetGrid(SheetGrid):
    """A Parquet table, with its column names as the first rows and its index as first columns."""

    def __init__(self, raw: bytes) -> None:
        with _opening("Parquet file", "pyarrow"):
            from pyarrow import parquet

            file = parquet.ParquetFile(io.BytesIO(raw))
            require_size(file.metadata.num_rows, file.metadata.num_columns)
            table = file.read().to_pandas()
        if not isinstance(table.index, pd.RangeIndex):
            table = table.reset_index(allow_duplicates=True)
        levels = range(table.columns.nlevels)
        super().__init__([table.columns.get_level_values(i).tolist() for i in levels], "")
        self.header_rows = len(levels)
        self._table = table.set_axis(range(table.shape[1]), axis=1)

    def __len__(self) -> int:
        return len(self._rows) + len(self._table)

    def _row(self, row: int) -> Sequence[Any]:
        if row < len(self._rows):
            return self._rows[row]
        return list(self._table.iloc[row - len(self._rows)].tolist())

    def spelt(self, row: int) -> list[str]:
        # Looking for a decimal mark in every row of a large typed table would find nothing.
        return super().spelt(row) if row < 200 else []

    def place(self, row: int) -> str:
        return f"Row {row + 1 - len(self._rows)}"

    def body(self, rows: Sequence[int], as_text: Collection[int], decimal: str) -> pd.DataFrame:
        return _with_text(self._table.iloc[np.array(rows) - len(self._rows)].copy(), as_text)


def sheets(raw: bytes, wanted: str | int | None) -> Iterator[Grid]:
    """The sheet that is wanted, or else each visible sheet in turn."""
    modern = raw.startswith(b"PK")
    what = ("Excel workbook", "openpyxl" if modern else "xlrd")
    with _opening(*what):
        if modern:
            from openpyxl import load_workbook

            book = load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            names = [sheet.title for sheet in book.worksheets]
            shown = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
        else:
            from xlrd import open_workbook

            book = open_workbook(file_contents=raw, logfile=io.StringIO(), ragged_rows=True)
            names = book.sheet_names()
            shown = [sheet.name for sheet in book.sheets() if not sheet.visibility]
    for name in shown if wanted is None else [names[pick(wanted, names, "sheet")]]:
        with _opening(*what):
            if modern:
                book[name].reset_dimensions()  # many programs record them wrongly
                rows = book[name].values
            else:
                rows = _old_rows(book, name)
            grid = SheetGrid(rows, name if len(names) > 1 else "")
        yield grid


def _old_rows(book: Any, name: str) -> Iterator[list[Any]]:
    """The rows of a sheet in an .xls file, where dates, errors and truth values are numbers."""
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    for row in book.sheet_by_name(name).get_rows():
        yield [value(cell) for cell in row]


@contextmanager
def _opening(what: str, package: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # styles that it cannot keep
            yield
    except ImportError:
        raise DataError(
            f"Reading this {what} needs {package}. Run: pip install 'riskopt[files]'."
        ) from None
    except DataError:
        raise
    except Exception as error:  # these libraries raise errors of many types for a damaged file
        raise DataError(
            f"This is not a readable {what} ({error}). If it is damaged, has a password or is in "
            "another format, save it again as .xlsx or CSV."
        ) from error


def _text(cell: Any) -> str:
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    if isinstance(cell, float):
        return "" if cell != cell else str(cell).removesuffix(".0")
    return str(cell).strip()


def _with_text(table: pd.DataFrame, columns: Collection[int]) -> pd.DataFrame:
    for column in set(columns) & set(table.columns):
        codes, distinct = pd.factorize(table[column], use_na_sentinel=False)
        table[column] = np.array([_text(cell) for cell in distinct], dtype=object)[codes]
    return table
