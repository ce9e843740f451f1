"""Output files."""

from __future__ import annotations

import io
import math
import os
import re
import shutil
import tempfile
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskopt.errors import DataError

_FORMULA = re.compile(r"'*[\s=+\-@]")
_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}
_EXCEL_ROWS, _EXCEL_COLUMNS = 1_048_576, 16_384


def write_atomic(path: str | PathLike[str], content: str | bytes) -> None:
    """Write a whole file or leave the old one as it was."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    try:
        if target.exists() and not target.is_file():
            raise DataError(f"Cannot write {path}: it is a folder or a device. Name a file.")
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".riskopt-") as folder:
            draft = Path(folder) / "draft"
            with draft.open("wb") as stream:
                stream.write(content.encode() if isinstance(content, str) else content)
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
    except OSError as error:
        raise DataError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None


def write_table(path: str | PathLike[str], table: pd.DataFrame) -> None:
    """Write a table as .csv, .tsv or .xlsx. No text in it can run as a formula."""
    ending = Path(path).suffix.lower()
    if ending == ".xlsx":
        write_atomic(path, _workbook(_rows(table)))
    elif ending in _DELIMITERS:
        write_atomic(path, _delimited(_rows(table), _DELIMITERS[ending]))
    else:
        raise DataError(f"Cannot write a table to {path}. End its name in .csv, .tsv or .xlsx.")


def unguarded(cell: str) -> str:
    """Text without the apostrophe that `write_table` puts before a would-be formula."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _rows(table: pd.DataFrame) -> list[list[Any]]:
    index, columns = table.index, table.columns
    labels = ["" if name is None else str(name) for name in index.names]
    rows: list[list[Any]] = [
        [*(labels if level == columns.nlevels - 1 else [""] * len(labels)), *map(_cell, names)]
        for level, names in enumerate(map(columns.get_level_values, range(columns.nlevels)))
    ]
    for label, *values in table.itertuples(name=None):
        rows.append([_cell(cell) for cell in (*(label if index.nlevels > 1 else [label]), *values)])
    return rows


def _cell(value: Any) -> Any:
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, pd.Timestamp):
        local = value.tz_localize(None)
        return local.date() if local == local.normalize() else local.to_pydatetime()
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return None if math.isnan(value) else value
    return value if isinstance(value, int) else str(value)


def _delimited(rows: list[list[Any]], delimiter: str) -> bytes:
    def field(cell: Any) -> str:
        if not isinstance(cell, str):
            return "" if cell is None else str(cell)
        text = f"'{cell}" if _FORMULA.match(cell) else cell
        # A spreadsheet may split on a delimiter other than ours, and start a formula there.
        return '"' + text.replace('"', '""') + '"' if re.search('[",;|\t\r\n]', text) else text

    text = "".join(delimiter.join(map(field, row)) + "\n" for row in rows)
    # Without a mark, Excel takes UTF-8 for the local code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _workbook(rows: list[list[Any]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if len(rows) > _EXCEL_ROWS or len(rows[0]) > _EXCEL_COLUMNS:
        raise DataError("The table is too large for an Excel sheet. Write it as .csv.")
    book = Workbook()
    for i, row in enumerate(rows, 1):
        for j, value in enumerate(row, 1):
            if isinstance(value, str) and ILLEGAL_CHARACTERS_RE.search(value):
                raise DataError(f"Excel cannot hold the characters in {value!r}. Write a .csv.")
            cell = book.active.cell(i, j, str(value) if value in (math.inf, -math.inf) else value)
            if isinstance(value, str) and value:
                cell.data_type = "s"
                cell.quotePrefix = _FORMULA.match(value) is not None
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
