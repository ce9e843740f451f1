"""Tells a file's format from its first bytes; an ending is often wrong."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from riskopt.errors import DataError
from riskopt.io.tables.delimited import TextGrid
from riskopt.io.tables.grid import Grid, Hints
from riskopt.io.tables.source import unpacked
from riskopt.io.tables.workbooks import ParquetGrid, sheets

T = TypeVar("T")


def first_found(raw: bytes, hints: Hints, find: Callable[[Grid], T | None]) -> T:
    """What `find` gives for the file, or for the first sheet on which it gives anything."""
    content, member = unpacked(raw, hints.sheet)
    if content is not raw and content.startswith((b"PK", b"\x1f\x8b")):
        content, _ = unpacked(content, None)
    sheet = hints.sheet if member is None else None
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        grids = sheets(content, sheet)
    elif sheet is not None:
        raise DataError("Only a workbook or a zip has sheets. Leave out sheet= (--sheet).")
    elif not content or content.isspace():
        raise DataError("The file is empty. Save the table in it again.")
    elif content.startswith(b"PAR1") and b"\0" in content:
        grids = iter([ParquetGrid(content)])
    else:
        grids = iter([TextGrid(content, hints)])
    for grid in grids:
        if (found := find(grid)) is not None:
            return found
    raise DataError(
        "No rows of data were found. Give a row of names with rows of values below it; a "
        "workbook of formulas must first be calculated and saved."
    )
