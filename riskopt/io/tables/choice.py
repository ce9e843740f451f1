"""Which of a table's columns are read, and under what names."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskopt.data.cells import words
from riskopt.data.returns import infer_periods_per_year
from riskopt.errors import DataError, listing
from riskopt.io.tables.body import LABELS, Body
from riskopt.io.tables.fields import Fields, find_fields
from riskopt.io.tables.found import Numbers
from riskopt.io.tables.grid import at
from riskopt.io.tables.headers import (
    Examine,
    Header,
    captions,
    choose_field,
    is_field,
    is_no_asset,
    read_header,
)
from riskopt.io.tables.roles import Role
from riskopt.io.tables.source import pick
from riskopt.values import Array

EVERY_COLUMN = "*"
_LATEST = 250
_OVERRULE = "To read every column as an asset, give column='*' (--column)."


@dataclass
class Choice:
    """Chooses by the `wanted` column, then by the headings, then by the numbers.

    `kind` is a kind of series; or the role of other values, such as scores or volumes, which are
    not to be told from prices.
    """

    body: Body
    found: Numbers
    kind: str | Role
    wanted: str | None
    stem: str

    def of_wide(self, columns: list[int], index: pd.Index) -> tuple[Array, list[str]]:
        """The values and names of the assets, in a table with a row a date."""
        body, key = self.body, self.body.index_column or 0
        if self.wanted == EVERY_COLUMN:
            header = Header([at(captions(body.header, columns, key), c) for c in columns])
        else:
            examine = self._examiner(columns, index, np.arange(len(index)))
            header = read_header(body.block.head, body.header, columns, key, examine)
        fields = header.fields or [""] * len(columns)
        if not any(header.names) and (not header.fields or len(set(fields)) < len(fields)):
            # Each time that the first field comes round, another asset starts.
            counts = np.cumsum([field == fields[0] for field in fields])
            names = [f"{self.stem} {n}" if counts[-1] > 1 else self.stem for n in counts]
            header, named = header._replace(names=names), listing(dict.fromkeys(names), 3)
            self.found.warnings.append(f"No header names the assets, so they are called {named}.")
        self.require_names(columns, header.fields or header.names)
        kept, names = self._kept(header, lambda i: _is_notes(body, columns[i]))
        return self._numbers([columns[i] for i in kept], names), names

    def of_rows(
        self, labels: list[str], values: Array, index: pd.Index
    ) -> tuple[list[int], list[str]]:
        """The positions and names of the assets, in a table with a column a date."""
        header, rows = Header(labels), [["", *labels]]
        if self.wanted != EVERY_COLUMN and not isinstance(self.kind, Role):
            examine = _examiner(lambda some, at: values[at][:, some], index, np.arange(len(index)))
            header = read_header(rows, rows, list(range(1, len(labels) + 1)), 0, examine)
        return self._kept(header, lambda _: False)

    def of_long(self, columns: list[int], index: pd.Index, tickers: Array) -> Array:
        """The value in each row, in a table with a row for each date and asset."""
        body, close = self.body, None
        if body.header and columns[-1] >= len(body.captions) and not body.is_text(columns[-1]):
            raise DataError(
                "Some rows have more values than the header has names. If numbers have commas in "
                "them, put them in quotes."
            )
        columns = [c for c in columns if not body.is_text(c)] or columns
        columns = [c for c in columns if at(body.keys, c) not in LABELS] or columns
        fields = [at(body.captions, c) or f"column {c + 1}" for c in columns]
        if len(fields) > 1 and words.SERIES.isdisjoint(map(words.key, fields)):
            rows = np.flatnonzero(tickers == pd.Series(tickers[:100_000]).mode()[0])
            shown = self._examiner(columns, index, rows)(list(range(len(columns))))
            close = fields[shown.assets[0]] if shown and shown.single and shown.assets else None
        heading = self._field(fields, close)
        return self._numbers([columns[fields.index(heading)]], [heading])[:, 0]

    def require_names(self, columns: list[int], names: list[str]) -> None:
        if not all(names):
            column = columns[names.index("")]
            row = int(np.argmax(self.body.table[column].notna().to_numpy()))
            raise DataError(
                f"{self.body.place(row)} has a value in column {column + 1}, which has no name. "
                "Name the column; or, if numbers have commas in them, put them in quotes."
            )

    def _kept(self, header: Header, is_notes: Callable[[int], bool]) -> tuple[list[int], list[str]]:
        names, fields, close, assets = header
        if fields:
            try:
                heading = self._field(fields, close)
            except DataError as error:
                alone = len(set(fields)) == len(fields) and not self.wanted
                raise DataError(f"{error} {_OVERRULE}" if alone else str(error)) from None
            unknown = [field for field in fields if field != heading and not is_field(field)]
            if 2 * len(unknown) >= len(set(fields)) == len(fields) and not (self.wanted or close):
                self.found.warnings.append(
                    f"Beside {heading!r}, {listing(unknown, 6)} were taken for fields of the same "
                    f"asset, and left out. {_OVERRULE}"
                )
            kept = [i for i, field in enumerate(fields) if words.key(field) == words.key(heading)]
            exact = [i for i in kept if fields[i] == heading]
            kept = exact if len({names[i] for i in kept}) < len(kept) else kept
            if lacking := set(names) - {names[i] for i in kept}:
                raise DataError(
                    f"There is no column {heading!r} for {listing(sorted(lacking))}. Choose one "
                    "that every asset has with column= (--column)."
                )
        elif self.wanted not in (None, EVERY_COLUMN):
            kept = [pick(str(self.wanted), names, "column")]
        else:
            notes = {i for i in range(len(names)) if is_notes(i)}
            others = set() if assets is None else set(range(len(names))) - notes - set(assets)
            if self.wanted is None and not all(map(is_no_asset, names)):
                others |= {i for i, name in enumerate(names) if is_no_asset(name)} - notes
            kept = sorted(set(range(len(names))) - notes - others) or sorted(notes)
            self._say_left_out(names, sorted(notes), sorted(others))
        return kept, [self.body.grid.label(names[i]) or self.stem for i in kept]

    def _say_left_out(self, names: list[str], notes: list[int], others: list[int]) -> None:
        say = self.found.warnings.append
        if notes:
            say(f"Left out the columns of text: {listing(names[i] for i in notes)}.")
        if others:
            left = listing(names[i] for i in others)
            say(f"Left out {left}: they are fields, such as a volume. {_OVERRULE}")

    def _field(self, fields: list[str], close: str | None) -> str:
        self.found.heading = heading = choose_field(fields, self.kind, self.wanted, close)
        self.found.choices.append(f"column {heading!r}")
        if heading == close and not self.wanted and words.key(heading) not in words.SERIES:
            self.found.warnings.append(
                f"By their numbers, {listing(dict.fromkeys(fields), 6)} are fields and not assets, "
                f"so only {heading!r} was read. Choose another with column=. {_OVERRULE}"
            )
        return heading

    def _numbers(self, columns: list[int], names: list[str]) -> Array:
        key = words.key(self.found.heading)
        if self.found.crsp or key in words.CRSP_RETURN:
            self.body.gap_codes += words.CRSP_LETTERS
        values = self.body.numbers(columns, names)
        if key in words.CRSP_PRICE and self.found.crsp:
            # CRSP marks the middle of bid and ask with a minus, and no price with a zero.
            return np.where(values == 0, np.nan, np.abs(values))
        return values

    def _examiner(self, columns: list[int], index: pd.Index, rows: Array) -> Examine:
        if isinstance(self.kind, Role):
            return lambda _: None

        def sample(some: list[int], at: Array) -> Array:
            return self.body.sample([columns[i] for i in some], at)

        plain = _examiner(sample, index, rows)

        def examine(some: list[int]) -> Fields | None:
            rest = [i for i, c in enumerate(some) if not self.body.is_abbreviated(columns[c])]
            if len(rest) in (0, len(some)):
                return plain(some)
            found = plain([some[i] for i in rest]) or Fields(list(range(len(rest))), len(rest) == 1)
            return found._replace(assets=[rest[i] for i in found.assets])

        return examine


def _examiner(sample: Callable[[list[int], Array], Array], index: pd.Index, rows: Array) -> Examine:
    """Looks at the latest of these rows, and at the first, which shows an adjusted price."""
    rows = rows[index[rows].argsort()] if index.dtype.kind in "Mif" else rows
    periods = infer_periods_per_year(index[rows[-_LATEST:]])

    def examine(some: list[int]) -> Fields | None:
        if len(rows) <= _LATEST:
            return find_fields(sample(some, rows), periods)
        values = sample(some, rows[np.r_[0, 0, -_LATEST:0]])
        values[1] = np.nan
        return find_fields(values, periods)

    return examine


def _is_notes(body: Body, column: int) -> bool:
    if not body.is_text(column):
        return False
    cells = body.table[column].dropna().astype(str)
    return not cells.str.contains(r"^\W*\d|\d\W*$").any()
