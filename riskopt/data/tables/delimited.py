"""CSV, TSV and other delimited text. pandas parses the rows that hold data."""

from __future__ import annotations

import csv
import io
import re
import warnings
from collections.abc import Collection, Iterator, Sequence

import pandas as pd

from riskopt.data.tables.decoding import decoded_lines
from riskopt.data.tables.grid import Grid, Hints
from riskopt.data.tables.numbers import MISSING
from riskopt.data.tables.source import MOST_COLUMNS, require_size
from riskopt.data.writing import unguarded
from riskopt.errors import DataError

_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*\n?', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_SPACED = re.compile(r'"[^"]*"|\S+')
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"[^"]*$')
_MOST_LINES_IN_A_CELL = 20


class TextGrid(Grid):
    """The lines of a text file, split into cells only when asked."""

    def __init__(self, raw: bytes, hints: Hints) -> None:
        self._lines, self.guessed_encoding = decoded_lines(raw, hints.encoding)
        lines = self._lines
        opening = "".join(line[:200] for line in lines[:5]).lstrip()
        if re.match(r"<[!?h]|\{\s*\"|\[\s*[\[{]|%PDF|version https://git-lfs", opening, re.I):
            raise DataError(
                f"This is not a table: it starts with {opening[:30]!r}. A download may have "
                "failed. Save the table as CSV or .xlsx."
            )
        _join_quoted(lines)
        declared = _DECLARED.fullmatch(lines[0]) if lines else None
        if declared:
            lines[0] = ""
        self.delimiter = declared[1] if declared else _delimiter(lines, hints.decimal)
        self._mark = self.delimiter
        if self.delimiter == " ":
            self._lines, self._mark = ["\t".join(_SPACED.findall(line)) for line in lines], "\t"

    def __len__(self) -> int:
        return len(self._lines)

    def cells(self, row: int) -> list[str]:
        line = self._lines[row]
        if len(line) > MOST_COLUMNS:
            require_size(1, _QUOTED.sub("", line).count(self._mark) + 1)
        if '"' not in line:
            return [cell.strip() for cell in line.split(self._mark)]
        try:
            cells = next(csv.reader([line], delimiter=self._mark, skipinitialspace=True))
        except csv.Error as error:
            raise DataError(f"{self.place(row)} is malformed: {error}. Correct it.") from None
        return [cell.strip() for cell in cells]

    def cell(self, row: int, column: int) -> str:
        line = self._lines[row]
        if column == 0:
            end = line.find(self._mark)
            first = (line if end < 0 else line[:end]).strip()
            if '"' not in first:
                return first
            if _QUOTED.fullmatch(first):
                return first[1:-1].strip()
        return super().cell(row, column)

    def label(self, cell: str) -> str:
        return unguarded(cell)

    def place(self, row: int) -> str:
        return f"Line {row + 1}"

    def body(self, rows: Sequence[int], as_text: Collection[int], decimal: str) -> pd.DataFrame:
        lines = [self._lines[row] for row in rows]
        widths = [
            (_QUOTED.sub("", line) if '"' in line else line).count(self._mark) + 1 for line in lines
        ]
        width = max(widths)
        require_size(len(lines), width)
        if self.delimiter == " " and min(widths) < width:
            raise DataError(
                f"{self.place(rows[widths.index(min(widths))])} has fewer values than others, and "
                "spaces do not show which is missing. Write NA for it, or save the table as CSV."
            )
        texts = [column for column in as_text if column < width]
        try:
            with warnings.catch_warnings():
                # Columns of mixed cells are read one cell at a time afterwards.
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)
                table = pd.read_csv(
                    # A made-up header tells pandas the width.
                    _Stream(iter([self._mark.join(map(str, range(width))), *lines])),
                    sep=self._mark,
                    index_col=False,
                    # The prefix keeps pandas from taking the ticker NA for a gap.
                    converters=dict.fromkeys(texts, lambda cell: "=" + cell.strip()),
                    decimal=decimal,
                    na_values=MISSING,
                    keep_default_na=False,
                    skipinitialspace=True,
                    skip_blank_lines=False,
                )
        except (pd.errors.ParserError, OverflowError) as error:
            raise self._malformed(rows, str(error).strip()) from None
        if len(table) != len(lines):
            raise self._malformed(rows, "lines run together")
        table.columns = pd.RangeIndex(width)
        for column in texts:
            table[column] = table[column].str[1:]
        return table

    def _malformed(self, rows: Sequence[int], reason: str) -> DataError:
        for row in rows:
            if self._lines[row].count('"') % 2:
                return DataError(f"{self.place(row)} has a quote that is never closed. Correct it.")
        return DataError(f"The table is malformed ({reason}). Save it again as CSV.")


class _Stream(io.TextIOBase):
    """Lines as a file, so that a large table is not copied whole."""

    def __init__(self, lines: Iterator[str]) -> None:
        self._lines = lines

    def read(self, size: int | None = -1) -> str:
        taken, length = [], 0
        for line in self._lines:
            taken.append(line if line.endswith("\n") else line + "\n")
            length += len(line)
            if size is not None and 0 <= size <= length:
                break
        return "".join(taken)


def _join_quoted(lines: list[str]) -> None:
    """Make one line of a row that has a line break inside quotes. Later lines keep their place."""
    for row, line in enumerate(lines):
        if '"' in line and line.count('"') % 2 and _OPEN_QUOTE.search(line.replace('""', "")):
            for end in range(row + 1, min(row + _MOST_LINES_IN_A_CELL, len(lines))):
                if lines[end].count('"') % 2:
                    lines[row : end + 1] = [""] * (end - row) + ["".join(lines[row : end + 1])]
                    break


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """The mark on most lines. Commas come late, since they also stand inside numbers."""
    spread = (line[:2000] for line in lines[:: max(1, len(lines) // 200)])
    sample = [_QUOTED.sub("q", line) for line in spread if line.strip() and line[0] != "#"]
    # Titles and footers are fewer than the lines that end in a number.
    telling = [line for line in sample if re.search(r"\d\W*$|[,;\t|]\s*$", line)]
    sample = telling if 3 * len(telling) > len(sample) else sample
    patterns = {";": ";", "\t": r"(?<![,\t])\t+(?![,\t])", "|": r"\|", ",": ",", " ": r"\S +\S"}
    if decimal == ",":
        patterns[","] = r"\D,|,\D"
    for mark, pattern in patterns.items():
        if 2 * sum(re.search(pattern, line) is not None for line in sample) > len(sample):
            return mark
    return "\t" if decimal == "," or any("\t" in line for line in sample) else ","
