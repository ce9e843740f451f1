"""A block's columns: which one labels the rows, which names assets, and the numbers in the rest."""

from __future__ import annotations

import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice

import numpy as np
import pandas as pd

from riskopt.data.cells import words
from riskopt.data.cells.dates import are_serials, is_date, numeric_dates, parse_dates
from riskopt.data.cells.numbers import (
    decimal_mark,
    is_number,
    is_word,
    not_a_number,
    to_numbers,
)
from riskopt.errors import DataError
from riskopt.io.tables.blocks import Block
from riskopt.io.tables.grid import Hints, at
from riskopt.io.tables.headers import captions, header_rows
from riskopt.values import Array

LABELS = words.TICKER + words.NAME + words.CODE
_STORED = frozenset([int, float, Decimal])


class Body:
    """The parsed rows of a block, with the header lined up above them."""

    def __init__(self, block: Block, hints: Hints) -> None:
        self.block, self.grid, self._hints = block, block.grid, hints
        self._sample = [self.grid.cells(row) for row in block.rows[:5]]
        self.header = block.head if block.sideways else self._lined_up(header_rows(block.head))
        width = max(map(len, [*self._sample, *self.header[-1:]]))
        key = block.date_column or 0
        self.captions = captions(self.header, [c for c in range(width) if c != key] or [0], key)
        self.keys = [words.key(at(self.captions, column)) for column in range(width)]
        self.index_column = self._index_column()
        self._skip_undated_ends()
        self._as_text = {c for c, k in enumerate(self.keys) if k in LABELS}
        self._as_text |= set(range(block.sideways))
        self._as_text |= {self.index_column} if self.index_column is not None else set()
        self.decimal = hints.decimal or decimal_mark(self._spelt(), self.grid.delimiter)
        self.table = self._parsed()
        self.numeric = [
            isinstance(kind, np.dtype) and kind.kind in "fiu" for kind in self.table.dtypes
        ]
        self.percent_signs: set[bool] = set()
        self.gap_codes = hints.gap_codes

    def place(self, position: int) -> str:
        return self.grid.place(self.block.rows[position])

    def is_blank(self, column: int) -> bool:
        cells = self.table[column]
        return bool(
            cells.isna().all() or (not self.numeric[column] and not any(self._texts(column)))
        )

    def is_text(self, column: int) -> bool:
        """Whether a column has words, and no numbers."""
        if self.numeric[column]:
            return False
        if any(map(is_number, islice(self._texts(column), 1000))):
            return False
        return any(map(is_word, islice(self._texts(column), 1000)))

    def counts_rows(self, column: int) -> bool:
        """Whether a column holds whole numbers that number the rows or repeat part of the date."""
        key = at(self.keys, column)
        firsts = [at(cells, column) for cells in self._sample]
        if firsts in (list("01234"), list("12345")) and self.numeric[column]:
            return bool((np.diff(self.table[column]) == 1).all())
        if key not in ("", "id", *words.COUNTER, *words.DATE) or not self.numeric[column]:
            return False
        values = self.table[column].to_numpy(dtype=float)
        whole = bool(np.isfinite(values).all() and (values % 1 == 0).all())
        return whole and (key in words.DATE or bool((np.abs(np.diff(values)) == 1).mean() > 0.5))

    def names(self, column: int) -> Array:
        """A column of asset names."""
        if column not in self._as_text:
            self._as_text.add(column)
            self.table = self._parsed()
        codes, distinct = pd.factorize(self.table[column].fillna(""))
        if "" in distinct:
            row = int(np.argmax(codes == distinct.get_loc("")))
            raise DataError(f"{self.place(row)} names no asset. Give its name, or remove the row.")
        return np.asarray(np.array([self.grid.label(n) for n in distinct], dtype=object)[codes])

    def sample(self, columns: list[int], rows: Array) -> Array:
        """Some numbers, to tell the columns by. A cell that is not one is NaN, and no error."""
        part = self.table.iloc[rows, columns]
        plain = np.array([self.numeric[column] for column in columns])
        values = np.empty(part.shape)
        values[:, plain] = part.loc[:, plain].to_numpy(dtype=float)
        for i in np.flatnonzero(~plain):
            values[:, i] = self._spelt_numbers(part.iloc[:, i])[0]
        return values

    def is_abbreviated(self, column: int) -> bool:
        """Whether a column holds figures such as 3,10M, which no price is written as."""
        cells = [] if self.numeric[column] else list(islice(self._texts(column), 50))
        return 2 * sum(bool(words.MAGNITUDE.fullmatch(cell)) for cell in cells) > len(cells)

    def numbers(self, columns: list[int], names: list[str]) -> Array:
        """The numbers in some columns, NaN for gaps. This is the last use of the grid's cells."""
        self.grid.release()
        plain = np.array([self.numeric[column] for column in columns])
        if plain.all() and columns == list(range(columns[0], columns[-1] + 1)):
            values: Array = self.table.iloc[:, columns[0] : columns[-1] + 1].to_numpy(dtype=float)
        else:
            values = np.empty((len(self.table), len(columns)), order="F")
            for i, (column, name) in enumerate(zip(columns, names, strict=True)):
                values[:, i] = self.table[column] if plain[i] else self._checked(column, name)
        if any(np.nan_to_num(values[:, i]).any() for i in np.flatnonzero(plain)):
            self.percent_signs.add(False)
        if np.isinf([np.fmin.reduce(values, None), np.fmax.reduce(values, None)]).any():
            row, i = np.argwhere(np.isinf(values))[0]
            raise DataError(
                f"{self.place(row)} has an infinite value for {names[i]!r}. Correct it, or leave "
                "it blank."
            )
        return values

    def index(self) -> tuple[pd.Index, pd.TimedeltaIndex | None]:
        """Each row's date, number or label; and for spelt dates, their offsets from UTC."""
        if self.index_column is None:
            return pd.RangeIndex(len(self.table)), None
        if (
            self.block.date_column is None
            and self.keys[self.index_column] == "month"
            and "year" in self.keys
        ):
            return self._dates_in_parts()
        codes, distinct = pd.factorize(self.table[self.index_column].fillna(""))
        cells = distinct.tolist()

        def place(code: int) -> str:
            return self.place(int(np.argmax(codes == code)))

        if self.block.date_column is not None:
            stamps, offsets = parse_dates(cells, self._hints.dayfirst, place)
            return stamps[codes], offsets[codes]
        key = self.keys[self.index_column]
        odd = [i for i, cell in enumerate(cells) if not re.fullmatch(r"-?\d{1,19}([.,]\d+)?", cell)]
        labels = len(odd) == len(cells) and key not in words.DAY
        if labels and not any(re.search(r"\d[-/. ]\d", cell) for cell in cells):
            return pd.Index(cells)[codes], None
        if odd:
            raise DataError(
                f"{place(odd[0])} has {cells[odd[0]][:60]!r} where a date should be. Write dates "
                "such as 2024-01-31."
            )
        numbers = np.array([float(cell.replace(",", ".")) for cell in cells])
        dates = numeric_dates(numbers.tolist(), place)
        if dates is not None and not (key in words.COUNTER and numbers.max() < 5000):
            return dates[codes], None
        counted = not (numbers % 1).any() and np.abs(numbers).max() < (
            1e5 if key in words.DATE else 1e15
        )
        if not counted and key not in ("time", "t"):
            raise DataError(
                f"{place(0)} has {cells[0]!r} where a date or a row's number should be. Write "
                "dates such as 2024-01-31, or give the column an asset's name."
            )
        return pd.Index(numbers.astype(int) if counted else numbers)[codes], None

    def _dates_in_parts(self) -> tuple[pd.Index, pd.TimedeltaIndex]:
        """Dates from the columns year, month and perhaps day."""
        columns = [self.keys.index(key) for key in ("year", "month", "day") if key in self.keys]
        parts = [[str(cell).removesuffix(".0") for cell in self.table[c]] for c in columns]
        return parse_dates(list(map("-".join, zip(*parts, strict=True))), None, self.place)

    def _parsed(self) -> pd.DataFrame:
        table = self.grid.body(self.block.rows, self._as_text, self.decimal)
        short = table.shape[1] < len(self.keys)
        return table.reindex(columns=range(len(self.keys))) if short else table

    def _lined_up(self, rows: list[list[str]]) -> list[list[str]]:
        """R, and text in columns, leave out the heading of the row labels."""
        if not rows:
            return rows
        last = rows[-1]
        one_more = all(len(cells) == len(last) + 1 for cells in self._sample)
        filled = any(cells[-1] for cells in self._sample)
        short = one_more and filled and last[0] and words.key(last[0]) not in words.DATE
        if short and (self.block.date_column == 0 or self._first_column_labels()):
            return [*rows[:-1], ["", *last]]
        if self.grid.delimiter == " " and len(last) > max(map(len, self._sample)):
            raise DataError(
                "The header has more words than the rows have values, so the names are not clear. "
                "Put names with spaces in quotes, or save the table as CSV."
            )
        return rows

    def _first_column_labels(self) -> bool:
        """Whether the first column, whatever its heading, holds labels and not values."""
        cells = [self.grid.cell(row, 0) for row in self.block.rows[:200]]
        if all(map(is_word, cells)):
            return True
        if not all(cell.isdecimal() for cell in cells) or len(cells) < 2:
            return False
        first, counted = float(cells[0]), (np.diff(np.array(cells, dtype=float)) == 1).all()
        return bool(counted and (first <= 1 or 1800 < first < 2200)) or are_serials(cells)

    def _index_column(self) -> int | None:
        if self.block.sideways:
            return next((c for c in range(self.block.sideways) if at(self._sample[0], c)), 0)
        if self.block.date_column is not None:
            # CRSP puts the dates on which a name holds beside the date of the row.
            headed = (self.keys.index(word) for word in words.DAY if word in self.keys)
            dated = (c for c in headed if all(is_date(at(cells, c)) for cells in self._sample))
            first = self.block.date_column
            return first if at(self.keys, first) in words.DATE else next(dated, first)
        for word in words.DATE:
            if word in self.keys:
                column = self.keys.index(word)
                # DAY and TIME are also tickers.
                if column == 0 or all(at(cells, column).isdecimal() for cells in self._sample):
                    return column
        first = next((c for c in range(len(self.keys)) if any(at(r, c) for r in self._sample)), 0)
        whole = all(at(cells, first).isdecimal() for cells in self._sample)
        unnamed = bool(self.header) and not self.keys[first] and not at(self.captions, first)
        if len(self.keys) > 1 and (unnamed or (whole and self.keys[first] in words.COUNTER)):
            return first
        return 0 if len(self.keys) > 1 and self._first_column_labels() else None

    def _skip_undated_ends(self) -> None:
        """Where dates are bare numbers, a row without one has so far passed for data."""
        rows, column = self.block.rows, self.index_column
        if column is None or self.block.sideways or len(rows) < 4:
            return
        if are_serials([self.grid.cell(row, column) for row in rows[1:3]]):
            for end in (0, -1):
                if not any(map(str.isdigit, self.grid.cell(rows[end], column))):
                    self.block.strays.append(rows.pop(end))

    def _spelt(self) -> Iterator[str]:
        for row in self.block.rows:
            cells = self.grid.spelt(row)
            yield from (c for i, c in enumerate(cells) if c and i not in self._as_text)

    def _texts(self, column: int) -> Iterator[str]:
        cells = self.table[column].to_numpy(dtype=object)
        return (str(cell).strip() for cell in cells if not pd.isna(cell))

    def _spelt_numbers(self, column: pd.Series) -> tuple[Array, Array, Array]:
        """As `to_numbers`, for cells that may also be numbers already."""
        cells = column.to_numpy(dtype=object)
        kinds = list(map(type, cells))
        if _STORED.isdisjoint(kinds):
            return to_numbers(list(map(str, cells)), self.decimal)
        stored = np.fromiter(map(_STORED.__contains__, kinds), bool, len(cells))
        values, percent, refused = np.empty(len(cells)), stored & False, stored & False
        values[stored] = cells[stored]
        spelt = to_numbers(list(map(str, cells[~stored])), self.decimal)
        values[~stored], percent[~stored], refused[~stored] = spelt
        return values, percent, refused

    def _checked(self, column: int, name: str) -> Array:
        values, percent, refused = self._spelt_numbers(self.table[column])
        cells = self.table[column].to_numpy(dtype=object)
        for row in np.flatnonzero(refused).tolist():
            if (cell := str(cells[row]).strip()) in self.gap_codes:
                continue
            if is_date(cell):
                raise DataError(
                    f"{self.place(row)} has the date {cell!r} among its values. Keep one column "
                    "of dates, or put one beside each series."
                )
            raise not_a_number(
                cell,
                f"{self.place(row)}, column {name!r},",
                self.decimal,
                [text for text in cells if isinstance(text, str)],
                f"; if it marks a gap, give missing={cell[:60]!r} (--missing)",
            )
        self.percent_signs.update(np.unique(percent[np.abs(values) > 0]).tolist())
        return values
