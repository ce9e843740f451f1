"""CSV, TSV and other delimited text. pandas parses the rows that hold data."""

from __future__ import annotations

import csv
import re
import warnings
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from riskopt.data.cells import words
from riskopt.errors import DataError
from riskopt.io.tables.decoding import as_utf8
from riskopt.io.tables.grid import Grid, Hints
from riskopt.io.tables.lines import Lines
from riskopt.io.tables.source import MOST_COLUMNS, require_size
from riskopt.io.writing import unguarded
from riskopt.values import Array

_DECLARED = re.compile(rb'"?sep=([\t -~])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_SPACED = re.compile(r'"[^"]*"|\S+')
# A spreadsheet that splits at semicolons leaves them at the end of lines of commas.
_CLOSED_LINE = re.compile(r"[^;,]*,[^;]*;+")
_SHORT = 80
_CELLS_AT_ONCE = 12_000_000


class TextGrid(Grid):
    """The lines of a text file, split into cells only when asked."""

    def __init__(self, raw: bytes, hints: Hints) -> None:
        data, self.guessed_encoding = as_utf8(raw, hints.encoding)
        opening = data[:200].decode(errors="ignore").lstrip()
        if re.match(r"<[!?h]|\{\s*\"|\[\s*[\[{]|%PDF|version https://git-lfs", opening, re.I):
            raise DataError(
                f"This is not a table: it starts with {opening[:30]!r}. A download may have "
                "failed. Save the table as CSV or .xlsx."
            )
        declared = _DECLARED.match(data)
        self._lines = lines = Lines(data[declared.end() :] if declared else data)
        ends = [lines[row].rstrip() for row in range(min(len(lines), 20)) if lines[row].strip()]
        if not declared and all(_CLOSED_LINE.fullmatch(line) for line in ends):
            self._lines = lines = Lines(re.sub(rb"(?m);+(?=[ \r]*$)", b"", data))
        self.delimiter = declared[1].decode() if declared else _delimiter(lines, hints.decimal)
        self._mark = self.delimiter
        if self.delimiter == " ":
            tabbed = ("\t".join(_SPACED.findall(lines[row])) for row in range(len(lines)))
            self._lines, self._mark = Lines("\n".join(tabbed).encode()), "\t"

    def __len__(self) -> int:
        return len(self._lines)

    def cells(self, row: int) -> list[str]:
        line = self._lines[row]
        if len(line) > MOST_COLUMNS:
            require_size(1, self._width(line))
        if '"' not in line:
            return [cell.strip() for cell in line.split(self._mark)]
        try:
            cells = next(csv.reader([line], delimiter=self._mark, skipinitialspace=True))
        except csv.Error as error:
            raise DataError(f"{self.place(row)} is malformed: {error}. Correct it.") from None
        return [cell.strip() for cell in cells]

    def cell(self, row: int, column: int) -> str:
        if column == 0:
            first, found, _ = self._lines.start_of(row, _SHORT).partition(self._mark)
            first = first.strip()
            if found and '"' not in first:
                return first
            if found and _QUOTED.fullmatch(first):
                return first[1:-1].strip()
        return super().cell(row, column)

    def release(self) -> None:
        self._lines = Lines(b"")

    def label(self, cell: str) -> str:
        return super().label(unguarded(cell))

    def place(self, row: int) -> str:
        return f"Line {row + 1}"

    def body(self, rows: Sequence[int], as_text: Collection[int], decimal: str) -> pd.DataFrame:
        widths = (self._width(self._lines[row]) for row in rows)
        last = self._lines[rows[-1]]
        unended = len(rows) > 2 and not last.endswith("\n")
        if unended and all(
            self._width(last) < self._width(self._lines[row]) for row in rows[-9:-1]
        ):
            raise DataError(
                f"{self.place(rows[-1])} stops early, so the file may be cut short. Fetch it "
                "again, or complete that line."
            )
        if self.delimiter == " ":
            counts = [self._width(self._lines[row]) for row in rows]
            if min(counts) < max(counts):
                raise DataError(
                    f"{self.place(rows[counts.index(min(counts))])} has fewer values than others, "
                    "and spaces do not show which is missing. Write NA for it, or save as CSV."
                )
        try:
            try:
                table = self._parsed(rows, next(widths), as_text, decimal)
            except pd.errors.ParserError:  # a later row may be wider; counting them all is slow
                table = self._parsed(rows, max(widths, default=1), as_text, decimal)
        except (pd.errors.ParserError, OverflowError) as error:
            raise self._malformed(rows, str(error).strip()) from None
        if len(table) != len(rows):
            raise self._malformed(rows, "lines run together")
        return table

    def _width(self, line: str) -> int:
        return (_QUOTED.sub("", line) if '"' in line else line).count(self._mark) + 1

    def _parsed(
        self, rows: Sequence[int], width: int, as_text: Collection[int], decimal: str
    ) -> pd.DataFrame:
        require_size(len(rows), width)
        texts = [column for column in as_text if column < width]
        sample = (self._lines[row] for row in rows[:: max(1, len(rows) // 50)])
        # It slows pandas down, and without it a padded cell is merely read as text.
        padded = b'"' in self._lines.data or any(f"{self._mark} " in line for line in sample)
        numbers = np.empty((len(rows), width), order="F")
        spelt: dict[int, list[tuple[slice, Array]]] = {}
        # By parts, into one array: fresh memory for a large table costs more than the parsing.
        # pandas warns of columns of mixed cells, which are dealt with afterwards.
        with (
            warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning),
            pd.read_csv(
                # A made-up header tells pandas the width.
                self._lines.stream(self._mark.join(map(str, range(width))), rows),
                sep=self._mark,
                # The prefix keeps pandas from taking the ticker NA for a gap.
                converters=dict.fromkeys(texts, lambda cell: "=" + cell.strip()),
                decimal=decimal,
                na_values=words.GAPS,
                keep_default_na=False,
                skipinitialspace=padded,
                skip_blank_lines=False,
                chunksize=max(_CELLS_AT_ONCE // width, 500),
            ) as parts,
        ):
            done = 0
            for part in parts:
                span, done = slice(done, done + len(part)), done + len(part)
                if not isinstance(part.index, pd.RangeIndex) or done > len(rows):
                    raise pd.errors.ParserError("a quote stands inside a cell")
                for column, (_, cells) in enumerate(part.items()):
                    if cells.dtype.kind in "fiu":
                        numbers[span, column] = cells.to_numpy()
                    else:
                        cells = cells.str[1:] if column in texts else cells
                        spelt.setdefault(column, []).append((span, cells.to_numpy(dtype=object)))
        table = pd.DataFrame(numbers[:done], copy=False)
        for column, pieces in spelt.items():
            whole = sum(len(cells) for _, cells in pieces) == done
            mixed = np.empty(done, object) if whole else numbers[:done, column].astype(object)
            for span, cells in pieces:
                mixed[span] = cells
            table.isetitem(column, pd.Series(mixed, dtype=object, copy=False))
        return table

    def _malformed(self, rows: Sequence[int], reason: str) -> DataError:
        for row in rows:
            if self._lines[row].count('"') % 2:
                return DataError(f"{self.place(row)} has a quote that is never closed. Correct it.")
        return DataError(f"The table is malformed ({reason}). Save it again as CSV.")


def _delimiter(lines: Lines, decimal: str | None) -> str:
    """The mark on most lines. Commas come late, since they also stand inside numbers."""
    spread = (lines.start_of(row, 500) for row in range(0, len(lines), len(lines) // 100 or 1))
    sample = [_QUOTED.sub("q", line) for line in spread if line.strip() and line[0] != "#"]
    figures = [re.fullmatch(r"-?[\d.]+(,\d+)? ?%?", line.strip()) for line in sample[1:]]
    if figures and all(figures) and not re.search(r"[,;\t|]", sample[0]):
        return "\t"  # one column, in which a comma is part of a number
    # Titles and footers are fewer than the lines that end in a number.
    telling = [line for line in sample if re.search(r"\d\W*$|[,;\t|]\s*$", line[-20:])]
    sample = telling if 3 * len(telling) > len(sample) else sample
    patterns = {";": ";", "\t": r"(?<![,\t])\t+(?![,\t])", "|": r"\|", ",": ",", " ": r"\S +\S"}
    if decimal == ",":
        patterns[","] = r"\D,|,\D"
    for mark, pattern in patterns.items():
        if 2 * sum(mark in line and bool(re.search(pattern, line)) for line in sample) > len(
            sample
        ):
            return mark
    return "\t" if decimal == "," or any("\t" in line for line in sample) else ","
