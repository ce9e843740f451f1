"""A broker's or a fund's file as one list of positions, checked against its own totals."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd

from riskopt.data.cells import words
from riskopt.data.cells.dates import is_date
from riskopt.data.cells.numbers import is_number
from riskopt.errors import DataError, listing
from riskopt.io.tables import currencies, roles
from riskopt.io.tables.grid import Hints, at
from riskopt.io.tables.listings import is_marked, left_out, read_tables, within_header
from riskopt.io.tables.positions import PRICES, ROLES, SHARES, VALUES, WEIGHTS, Positions
from riskopt.io.tables.records import Records
from riskopt.io.tables.roles import Role
from riskopt.io.tables.totals import (
    AGREES,
    NEAR,
    Total,
    find_footer,
    find_lots,
    find_totals,
    only_says_total,
)
from riskopt.values import Array


class Statement:
    """The positions in a file, without its trades, totals, lots and captions.

    Attributes:
        rows: A row a position or a sum of cash, as `Positions.rows` gives them.
        main: The table that says most, whose headings are the ones reported.
        total: The file's own total of all its values, if it has one.
        doubts: Warnings so far.
        conflicts: Those of them on which the file disagrees with itself.
    """

    def __init__(self, raw: bytes, hints: Hints, wanted: str, units: str = "auto") -> None:
        asked = [ROLES[wanted], roles.MAYBE_SHARES]
        asked += [roles.VALUE, roles.SHARES] if wanted == WEIGHTS else []
        tables = read_tables(raw, hints, asked)
        first, *others = _of_holdings(tables)
        self.main = Positions(within_header(first.upright(asked)), wanted, units)
        self._read, self.rows = [self.main], self.main.rows()
        joined = [t for t in others if self._join(Positions(within_header(t), wanted, units))]
        self._unread = [t for t in tables if t is not first and t not in joined]
        self.conflicts: list[str] = []
        self.doubts = [*self.main.records.warnings(self.rows["name"]), *left_out(self._unread)]
        self._drop_captions()
        self.rows = self.rows[~find_lots(self.rows)]
        self.total = self._drop_totals()
        self._require_positions()

    def heading(self, role: str) -> str:
        return self.main.records.headings[self.main.columns[role]]

    def numbers(self, role: str, where: Array | None = None) -> Array:
        """A role's figures, with an error for a bad cell in the rows that are used."""
        rows = self.rows["row"] if where is None else self.rows["row"][where]
        for table in self._read:
            if role in table.columns and len(rows):
                table.records.numbers([table.columns[role]], strict=rows)
        return np.asarray(self.rows[role])

    @property
    def has_several_accounts(self) -> bool:
        records = self.main.records
        column = next((c for c, h in enumerate(records.header) if _is_account(h)), None)
        named = column is not None and len(set(records.texts(column)) - {""}) > 1
        return named or records.joined or len(self._read) > 1

    @cached_property
    def unit_values(self) -> Array:
        """What one share is worth in the account's currency, where its price is quoted otherwise.

        That is so of foreign shares, pence, bonds and options. Any other row whose count times its
        price is not its value is a conflict.
        """
        shares, prices, values = (self.rows[role].to_numpy() for role in (SHARES, PRICES, VALUES))
        implied = values / np.where(shares == 0, np.nan, shares)
        units = currencies.unit_of(implied / np.where(prices == 0, np.nan, prices))
        pairs = self.rows[["quoted_in", "currency"]].to_numpy()
        foreign = np.array([quoted != valued for quoted, valued in pairs])
        off = np.abs(shares * prices - values) > AGREES * np.nansum(np.abs(values))
        if (wrong := off & np.isnan(units) & ~foreign).any():
            self._conflict(
                f"The count times the price is not the value under {self.heading(VALUES)!r} for "
                f"{listing(self.rows['name'][wrong])}."
            )
        as_quoted = (units == 1) | np.isnan(implied) | (np.isnan(units) & ~foreign & (prices > 0))
        exact = np.isclose(implied, prices, rtol=AGREES) | np.isnan(implied)
        return np.asarray(np.where(np.where(foreign, exact, as_quoted), prices, implied))

    def warn_of_other_cash(self) -> None:
        """Cash in a summary may be of another date or currency, so it is named and not counted."""
        places = [
            f"{table.grid.place(row)} speaks of cash outside the holdings, which was not counted."
            for table in self._unread
            for row, cells in zip(table.rows, table.cells, strict=True)
            if any(map(is_number, cells)) and any(words.mentions(c, words.CASH) for c in cells)
        ]
        self.doubts += [] if self.rows["cash"].any() else places[:1]

    def take_uncounted_as_cash(self) -> None:
        """A value with no count or price is cash, such as a sweep fund, if a total bears it out."""
        rows = self.rows
        unknown = rows["bare"] & rows[VALUES].notna() & ~rows["cash"]
        if unknown.any():
            said = f"{listing(rows['name'][unknown])} have a value but no count or price"
            largest = rows[VALUES][unknown].max()
            as_total = Total(0, largest, rows[VALUES].sum() - largest)
            if self.total is None and as_total.is_within(NEAR):
                raise DataError(f"{said}, and may be a total. Name that row 'Total' or 'Cash'.")
            say = self._conflict if self.total is None else self.doubts.append
            say(f"{said}, and were taken as cash.")
            self.rows = rows.assign(cash=rows["cash"] | unknown)

    def _conflict(self, sentence: str) -> None:
        self.conflicts.append(sentence)
        self.doubts.append(sentence)

    def _join(self, table: Positions) -> bool:
        """Add a table of other assets, or another account with its own cash; but no repeat."""
        rows = table.rows()
        role = next((r for r in (SHARES, VALUES, WEIGHTS) if r in self.main.columns), PRICES)
        held, more = (
            each[~(each["unnamed"] | each["says_total"] | each["cash"])].groupby("name")[role].sum()
            for each in (self.rows, rows)
        )
        if len(shared := more.index.intersection(held.index)):
            if np.allclose(more, held.reindex(more.index), rtol=AGREES):
                return False
            if not (rows["cash"].any() and self.rows["cash"].any()):
                raise DataError(
                    f"{listing(shared)} stand in two tables with different columns, which may be "
                    "two accounts or two views of one. Keep one table, or give both one header."
                )
        self.rows = pd.concat([self.rows, rows]).sort_values("row", ignore_index=True)
        self._read.append(table)
        return True

    def _drop_captions(self) -> None:
        """A lone cell heads a group of rows; in a table of two columns it lacks its value."""
        captions = self.rows["caption"] & (len(self.main.records.filled) > 2)
        if len(names := self.rows["name"][captions & self.rows["name"].str.fullmatch(r"[A-Z.]+")]):
            self.doubts.append(f"Left out {listing(names)}, which have no figures.")
        self.rows = self.rows[~captions]

    def _drop_totals(self) -> float | None:
        """Leave out the totals and the footer, and give the total of all the values."""
        rows = self.rows
        role = next(r for r in (VALUES, WEIGHTS, SHARES, PRICES) if r in self.main.columns)
        totals = find_totals(rows, rows[role].to_numpy())
        summing = np.isin(np.arange(len(rows)), [total.position for total in totals])
        footer = find_footer(rows, rows[role].to_numpy(), summing)
        if footer.any():
            self.doubts.append(f"Left out {listing(rows['name'][footer])}, below the holdings.")
        self.rows = rows[~summing & ~footer]
        last = self.rows.tail(1)
        if role != WEIGHTS and any(map(only_says_total, last["name"][last[PRICES].isna()])):
            self._conflict(
                f"{listing(last['name'])} is not the sum of the rows, and was read as an asset."
            )
        held, whole = {"", *self.rows["currency"]}, None
        for total in totals if role == VALUES and not currencies.several(held) else ():
            name, row, currency = rows[["name", "row", "currency"]].iloc[total.position]
            other = currency not in held or words.mentions(name, words.OTHER_FIGURE)
            if other or not abs(total.stated * total.found) > 0:
                continue
            if total._replace(stated=2 * total.stated).is_within(AGREES):
                raise DataError(
                    f"The rows add up to twice the total of {total.stated:,.2f}, so some are "
                    "subtotals or lots of others. Remove them, or put 'Total' in their names."
                )
            if not total.is_within(AGREES):
                self._conflict(
                    f"{self.main.records.grid.place(row)} gives a total of {total.stated:,.2f}, "
                    f"which is {abs(total.stated / total.found - 1):.1%} off the sum of its rows, "
                    f"{total.found:,.2f}."
                )
            if np.isclose(total.found, self.rows[VALUES].sum()):
                whole = total.stated
        return whole

    def _require_positions(self) -> None:
        records, rows = self.main.records, self.rows
        if rows["unnamed"].all() and rows["dated"].any():
            raise DataError("The rows have dates, and name no asset. Add a column headed 'symbol'.")
        if len(nameless := rows["row"][rows["name"] == ""]):
            raise records.nameless(nameless.iat[0])
        counts = self.main.numbers(self.main.columns.get(SHARES))
        for column, heading in enumerate(records.header):
            cells = records.texts(column)
            if words.mentions(heading, (*words.TRADE, "type")) and any(
                counts[[words.mentions(cell, words.SALE) for cell in cells]] > 0
            ):
                raise DataError(
                    f"The table lists trades, with sales under {heading!r}. Give the positions."
                )
            dates = set(filter(is_date, cells)) if words.mentions(heading, words.AS_OF) else ()
            if len(dates) > 1 and not rows["name"].is_unique:
                raise DataError(f"The holdings are of several dates, under {heading!r}. Keep one.")


def _of_holdings(tables: list[Records]) -> list[Records]:
    """The table that says most about holdings, and then any others that may hold more."""

    def standing(table: Records) -> tuple[bool, bool, bool]:
        asked = table.hints.column in table.header
        titled = is_marked(table.header) and words.mentions(table.title, words.POSITIONS)
        return asked, titled, bool(_shown(table)) and not _lists_trades(table)

    best = max(tables, key=lambda table: (standing(table), len(_shown(table)), len(table.filled)))
    alike = (t for t in tables if standing(t) == standing(best) and standing(t)[2])
    listed = (t for t in alike if t is not best and not _is_summary(t))
    return [best, *(table for table in listed if _shown(table)[0] == _shown(best)[0])]


def _shown(table: Records) -> list[Role]:
    """The figures that a table's headings name, the most telling first."""
    order = (roles.SHARES, roles.VALUE, roles.MAYBE_VALUE, roles.WEIGHT, roles.PRICE)
    found = [role for role in order if table.headed(role)]
    return list(dict.fromkeys(roles.VALUE if role is roles.MAYBE_VALUE else role for role in found))


def _lists_trades(table: Records) -> bool:
    headed = any(words.mentions(heading, words.TRADE) for heading in table.header)
    return (headed and not table.headed(roles.VALUE)) or words.mentions(table.title, words.HISTORY)


def _is_account(heading: str) -> bool:
    return words.mentions(heading, words.ACCOUNT) and not roles.says_percent(heading)


def _is_summary(table: Records) -> bool:
    """Whether a table has a row an account, or a row a class of assets."""
    return words.mentions(at(table.header, table.label_column), words.ACCOUNT + words.GROUP)
