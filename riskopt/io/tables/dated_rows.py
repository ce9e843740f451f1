"""A table whose rows are dated lots or sales, perhaps of several accounts."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from riskopt.data.cells import words
from riskopt.data.cells.dates import is_date, parse_dates
from riskopt.errors import DataError
from riskopt.io.tables import roles
from riskopt.io.tables.records import Records, is_blank
from riskopt.values import Array

_BARE_DATE = re.compile(r"[1-7]\d{4}|(19|20)\d{6}")  # a spreadsheet's serial, or yyyymmdd
_LEADING_TICKER = re.compile(r"[A-Z][A-Z0-9./-]{0,9}(?= )")


class DatedRows:
    """Each row's asset, account and date, and the faults that rows have been found to have.

    Attributes:
        names: Blank where a row names no asset.
        accounts: None where the file does not tell accounts apart.
        lines: The rows' numbers, as their user would find them.
    """

    def __init__(self, table: Records, dates: int) -> None:
        self.table, self._faults = table, dict[int, str]()
        self.lines = np.array([int(table.grid.place(row).split()[-1]) for row in table.rows])
        titles = self._titles()
        named = (roles.TICKER, roles.NAME, roles.DESCRIPTION)
        columns = [c for role in named for c in table.headed(role) if not self._is_of_lot(c)]
        table.label_column = columns[0] if columns else dates
        self.names = self._texts(columns[0]) if columns else self._in_titles(titles)
        self.accounts: Array | None = None
        if headed := table.headed(roles.ACCOUNT):
            stated = pd.Series(self._texts(headed[0]))
            self.accounts = stated.mask(stated == "").ffill().fillna("").to_numpy(object)
        elif columns and len(set(titles)) > 1:
            self.accounts = titles
        self.dates = self._dates(dates)

    @property
    def is_of_several(self) -> bool:
        return self.accounts is not None and len(set(self.accounts)) > 1

    def fault(self, where: Array, sentence: str) -> None:
        for position in np.flatnonzero(where):
            self._faults.setdefault(int(position), sentence)

    def finished(self, kept: Array, spoilt: str, **columns: Array) -> pd.DataFrame:
        """The table by line. One account's fault is raised; of several, each is set aside.

        The bad rows then have no figure under `spoilt`, so that no Account can be made of them.
        """
        errors: dict[str, str] = {}
        for position, sentence in sorted(self._faults.items()):
            name = f" ({self.names[position]!r})" * bool(self.names[position])
            message = f"{self.table.grid.place(self.table.rows[position])}{name} {sentence}."
            if self.accounts is None or not self.is_of_several:
                raise DataError(message)
            errors.setdefault(self.accounts[position], message)
        self.table.doubts += [f"In the account {name!r}: {text}" for name, text in errors.items()]
        leading = {} if self.accounts is None else {"account": self.accounts}
        found = pd.DataFrame(
            leading | {"asset": self.names} | columns, pd.Index(self.lines, name="line")
        )
        bad = np.isin(np.arange(len(found)), list(self._faults))
        found = found.assign(**{spoilt: found[spoilt].mask(bad)})[kept | bad]
        found.attrs["errors"] = errors
        return found

    def _texts(self, column: int) -> Array:
        cells = self.table.texts(column)
        spelt = {cell: "" if is_blank(cell) else self.table.grid.label(cell) for cell in set(cells)}
        return np.array([spelt[cell] for cell in cells], object)

    def _is_of_lot(self, column: int) -> bool:
        return words.mentions(self.table.header[column], words.LOT)

    def _titles(self) -> Array:
        """For each row, the lone cell above its own copy of the header."""
        table, titles = self.table, {}
        if not table.joined:
            return np.full(len(table.rows), table.title, object)
        title, above, own = "", list[str](), set(table.rows)
        for row in range(max(own) + 1):
            cells = table.grid.cells(row)
            if cells == table.header:
                title = above[0] if len(above) == 1 else f"from {table.grid.place(row).lower()}"
                title = "" if words.key(cells[1]) == "header" else title
            titles[row], above = title, list(filter(None, cells)) or above
        return np.array([titles[row] for row in table.rows], object)

    def _in_titles(self, titles: Array) -> Array:
        """As in "ALD Lot Details", where a table has no column of names."""
        tickers = {title: _LEADING_TICKER.match(title) for title in set(titles)}
        if not all(found and words.mentions(t, words.LOT) for t, found in tickers.items()):
            raise DataError("The rows name no asset. Add a column headed 'symbol'.")
        spelt = {title: found[0] for title, found in tickers.items() if found}
        return np.array([spelt[title] for title in titles], object)

    def _dates(self, column: int) -> Array:
        """NaT where a row has none. The order of day and month is that of the whole column."""
        table = self.table
        cells = pd.Series(table.texts(column))
        spelt = [cell for cell in cells.unique() if is_date(cell) or _BARE_DATE.fullmatch(cell)]
        days: dict[str, pd.Timestamp] = {}
        while spelt and not days:
            wrong = list[int]()

            def place(position: int, wrong: list[int] = wrong) -> str:
                wrong.append(position)
                return ""

            try:
                stamps = parse_dates(spelt, table.hints.dayfirst, place, evenly=False)[0]
                days = dict(zip(spelt, stamps.normalize(), strict=True))
            except DataError:
                if not wrong:  # the fault is the whole column's
                    raise
                cell = spelt.pop(wrong[0])
                self.fault(cells == cell, f"has {cell!r}, which is not a date. Correct it")
        return np.asarray(pd.to_datetime(cells.map(days)).to_numpy())
