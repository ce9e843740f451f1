"""Excel and Parquet, whose cells have types."""

from __future__ import annotations

import io
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from riskopt.errors import DataError
from riskopt.io.tables.grid import Grid, SheetGrid, with_text
from riskopt.io.tables.source import pick, require_size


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

    def values(self, row: int) -> Sequence[Any]:
        if row < len(self._rows):
            return self._rows[row]
        return list(self._table.iloc[row - len(self._rows)].tolist())

    def spelt(self, row: int) -> list[str]:
        # Looking for a decimal mark in every row of a large typed table would find nothing.
        return super().spelt(row) if row < 200 else []

    def place(self, row: int) -> str:
        return f"Row {row + 1 - len(self._rows)}"

    def body(self, rows: Sequence[int], as_text: Collection[int], decimal: str) -> pd.DataFrame:
        return with_text(self._table.iloc[np.array(rows) - len(self._rows)].copy(), as_text)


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
