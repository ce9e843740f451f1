"""The columns of one table of holdings, and what each of its rows says."""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache
from itertools import permutations

import numpy as np
import pandas as pd

from riskopt.data.cells import words
from riskopt.data.cells.dates import is_date
from riskopt.data.cells.numbers import is_number, is_word
from riskopt.errors import DataError
from riskopt.io.tables import currencies, roles
from riskopt.io.tables.grid import at
from riskopt.io.tables.records import Records, is_blank
from riskopt.io.tables.source import pick
from riskopt.io.tables.totals import only_says_total
from riskopt.io.tables.units import LARGEST_WEIGHT, sums_to
from riskopt.values import Array

WEIGHTS, VALUES, SHARES, PRICES = "weights", "values", "shares", "prices"
ROLES = {WEIGHTS: roles.WEIGHT, PRICES: roles.PRICE, VALUES: roles.VALUE, SHARES: roles.SHARES}
_MOST_TO_MULTIPLY = 20
# A product of two columns that is this near a third, on most rows, is no accident.
_SAME_PRODUCT, _MOST_ROWS = 2e-3, 0.8


class Positions:
    """A table with a row a position, read for its weights, shares or prices.

    Attributes:
        columns: The column of each role that shows.
        settled: The role of the column that was asked for, or that was the only one.
    """

    def __init__(self, records: Records, wanted: str, units: str = "auto") -> None:
        self.records, self.settled = records, ""
        self._figures: dict[int, Array] = {}
        for column in records.filled:
            if column != records.label_column and records.has_numbers(column):
                with suppress(DataError):  # no fault, unless the column is read
                    self._figures[column] = records.numbers([column], strict=())[:, 0]
        self._rows = pd.DataFrame(map(self._described, records.cells))
        self._headed = self._by_headings()
        self.columns = self._chosen()
        fitting = (VALUES, SHARES) if units == "value" else (WEIGHTS, VALUES, SHARES)
        if records.hints.column is not None:
            self._settle(pick(records.hints.column, records.headings, "column"), wanted, units)
        elif self.columns.keys().isdisjoint(fitting if wanted == WEIGHTS else [wanted]):
            self._settle(self._only_column(wanted, units), wanted, units)

    def numbers(self, column: int | None) -> Array:
        """A column as it stands; blanks for one that the table lacks."""
        blank = np.full(len(self.records.rows), np.nan)
        return blank if column is None else self._figures.get(column, blank)

    def _by_headings(self) -> dict[str, list[int]]:
        """The columns that headings give to each role, the best first."""
        records = self.records
        found: dict[str, list[int]] = {}
        free = {c: at(records.header, c) for c in records.filled if c != records.label_column}
        for name, role in ROLES.items():
            headings = [free.get(column, "") for column in range(len(records.header))]
            headed = role.among(headings)
            if name == VALUES:
                money = roles.MAYBE_VALUE.among(headings)
                headed += [c for c in money if c not in headed and self._is_money(c, found)]
            found[name] = [c for c in headed if records.has_numbers(c)]
            free = {c: h for c, h in free.items() if c not in headed and not roles.says_percent(h)}
        if not found[SHARES] and (found[PRICES] or found[VALUES]):
            found[SHARES] = [c for c in records.headed(roles.MAYBE_SHARES) if c in self._figures]
        return found

    def _is_money(self, column: int, found: dict[str, list[int]]) -> bool:
        """The word "Value" may head weights, and "Amount" counts; the other headings tell."""
        heading, counted = self.records.header[column], self.records.headed(roles.SHARES)
        if column in counted or (words.key(heading) == "amount" and found[PRICES] and not counted):
            return False
        if found[PRICES] or found[WEIGHTS] or counted:
            return True
        values = self.numbers(column)
        return bool((np.abs(values) > LARGEST_WEIGHT).any()) and not self._is_all(column)

    def _is_all(self, column: int) -> bool:
        """Whether a column adds up as weights do, with or without the rows that say total."""
        values = self.numbers(column)
        return sums_to(values, 1, 100) or sums_to(values[~self._rows["says_total"]], 1, 100)

    def _chosen(self) -> dict[str, int]:
        """Each role's column. Numbers choose among equal headings, and place unknown ones."""
        header, product = self.records.header, self._product()
        found: dict[str, int] = {}
        for name, headed in self._headed.items():
            best = ROLES[name].best([at(header, c) for c in headed])
            tied = [headed[i] for i in best] or headed
            if name == VALUES and headed:
                found[name] = min(headed, key=lambda c: len(self._currencies(c, found | product)))
            elif len(tied) == 1 or (name in product and (product[name] in tied or not tied)):
                found[name] = tied[0] if len(tied) == 1 else product[name]
        if VALUES in product and product[VALUES] not in found.values():
            found.setdefault(VALUES, product[VALUES])
        told = {name for name, columns in self._headed.items() if columns}
        if not (told & {WEIGHTS, VALUES} or told >= {SHARES, PRICES}):
            whole = [c for c in self._unknown() if c not in found.values() and self._is_all(c)]
            if len(whole) == 1 < len(self._figures):
                found[WEIGHTS] = whole[0]
        return found

    def _currencies(self, column: int, columns: dict[str, int]) -> list[str]:
        return currencies.several(self._valued_in(columns | {VALUES: column}))

    def _valued_in(self, columns: dict[str, int]) -> list[str]:
        quoted = currencies.quoted_in(self.records, columns.get(PRICES))
        if VALUES not in columns:
            return quoted
        shares, prices, values = (self.numbers(columns.get(r)) for r in (SHARES, PRICES, VALUES))
        rates = values / np.where(shares * prices == 0, np.nan, shares * prices)
        return currencies.valued_in(self.records, columns[VALUES], quoted, rates)

    def _unknown(self) -> list[int]:
        """The columns of numbers whose headings say nothing against any role."""
        taken = {c for headed in self._headed.values() for c in headed}
        others = (*words.OTHER_FIGURE, *words.DAY, *words.ACCOUNT)
        return [
            c
            for c in self._figures
            if c not in taken and not words.mentions(at(self.records.header, c), others)
        ]

    def _product(self) -> dict[str, int]:
        """Shares times price is value, in any language. Counts are the whole numbers."""
        headed, unknown = self._headed, self._unknown()
        counts, prices = headed[SHARES] or unknown, headed[PRICES] or unknown
        pool = dict.fromkeys([*counts, *prices, *headed[VALUES], *unknown])
        for triple in permutations(pool, 3) if len(pool) <= _MOST_TO_MULTIPLY else ():
            if triple[0] not in counts or triple[1] not in prices or triple[2] in headed[PRICES]:
                continue
            shares, price, value = map(self.numbers, triple)
            given = np.isfinite(shares * price * value) & (value != 0)
            fits = np.isclose((shares * price)[given], value[given], rtol=_SAME_PRODUCT)
            told = headed[SHARES] or headed[PRICES] or (_is_whole(shares) and not _is_whole(price))
            if told and given.sum() > 1 and fits.mean() >= _MOST_ROWS:
                return dict(zip((SHARES, PRICES, VALUES), triple, strict=True))
        return {}

    def _only_column(self, wanted: str, units: str) -> int:
        """The one column that could have the role, where no heading settles it."""
        records, role = self.records, ROLES[wanted]
        if tied := self._headed[wanted]:
            raise records.unclear(tied, role.name)
        column = records.value_column(roles.MAYBE_SHARES if wanted == SHARES else role)
        heading, values = records.headings[column], self.numbers(column)
        weights = roles.says_percent(heading) or bool(records.has_percent_signs(column).any())
        weights = weights or (
            wanted == SHARES and not _is_whole(values) and sums_to(values, 1, 100)
        )
        taken = column in self.columns.values() or words.mentions(heading, words.OTHER_FIGURE)
        if (taken and units == "auto") or (weights and wanted != WEIGHTS):
            what = "counts of shares" if wanted == SHARES else wanted
            raise DataError(
                f"The table has no {what}: the column {heading!r} holds other figures, not {what}. "
                f"Give them, in a column headed {wanted if wanted == SHARES else role.name!r}."
            )
        return column

    def _settle(self, column: int, wanted: str, units: str) -> None:
        """Read this column. Weights may come from weights, values or counts."""
        role = next((name for name, headed in self._headed.items() if column in headed), None)
        role = role or next((name for name, c in self.columns.items() if c == column), None)
        if wanted != WEIGHTS:
            role = wanted
        elif role != SHARES and units != "auto":
            role = VALUES if units == "value" else WEIGHTS
        elif role in (None, PRICES):
            role = SHARES if self._may_count_shares(column) else WEIGHTS
        self.settled = str(role)
        self.columns = {r: c for r, c in self.columns.items() if c != column} | {str(role): column}

    def _may_count_shares(self, column: int) -> bool:
        """Whole numbers under an unknown heading are weights only if they add up as weights do."""
        heading, values = at(self.records.header, column), self.numbers(column)
        if column not in self._figures or roles.says_percent(heading) or not _is_whole(values):
            return False
        total = np.nansum(values[~self._rows["says_total"]])
        total = total if total in (1, 100) else np.nansum(values)
        if self.records.has_percent_signs(column).any() or (not heading and sums_to(total, 100)):
            return False
        if total == 100 and heading:
            self.records.doubts.append(
                f"The whole numbers under {heading!r} sum to 100, and were read as percent. If "
                "they count shares, head them 'shares'."
            )
        return total not in (1, 100) and (total != 0 or bool((abs(values) > LARGEST_WEIGHT).any()))

    def rows(self) -> pd.DataFrame:
        """What each row says: its name, its figures, its currencies, and signs of what it is."""
        records, columns = self.records, self.columns
        rows = self._rows.assign(
            row=records.rows,
            signed=WEIGHTS in columns and records.has_percent_signs(columns[WEIGHTS]),
            quoted_in=currencies.quoted_in(records, columns.get(PRICES)),
            currency=self._valued_in(columns),
            **{role: self.numbers(columns.get(role)) for role in ROLES},
        )
        sizes = [WEIGHTS, VALUES, SHARES]
        rows.loc[rows["short"], sizes] = -rows.loc[rows["short"], sizes].abs()
        # A row is bare if it lacks what the table's positions have. One price may just be missing.
        has = rows[[role for role in (SHARES, PRICES) if role in columns]].notna()
        rows["priced"] = has.all(axis=1) & (has.shape[1] > 0)
        rows["bare"] = ~has.any(axis=1) & (has.shape[1] > 0)
        plain = rows["unnamed"] | rows["name"].map(only_says_total)
        rows["bare"] |= ~has.all(axis=1) & rows["says_total"] & plain
        rows["cash"] |= (rows["bare"] | rows["unnamed"]) & rows["near_cash"] & ~rows["says_total"]
        # A fund with no ticker may stand in an account of the type "Cash".
        rows["cash"] &= ~(rows["unnamed"] & rows[PRICES].notna() & ~rows[PRICES].isin([0, 1, 100]))
        # The one figure of a row of cash is its amount, even in a column to the side.
        figures = pd.DataFrame(self._figures, rows.index)
        lone = rows["cash"] & (figures.count(axis=1) == 1) & rows[sizes].isna().all(axis=1)
        rows.loc[lone, VALUES] = figures[lone].sum(axis=1)
        return rows

    def _described(self, cells: list[str]) -> dict[str, object]:
        header, label = self.records.header, at(cells, self.records.label_column)
        unnamed = is_blank(label) or (is_date(label) and not label.isdecimal())
        texts = [cell for cell in cells if _is_text(cell)]
        said = texts if unnamed else [label]
        money = [cell for cell in said if words.mentions(cell, words.CASH)]
        total = [cell for cell in said if words.mentions(cell, words.TOTAL)]
        shorts = [at(header, c) for c, cell in enumerate(cells) if cell.casefold() == "short"]
        return {
            "name": self.records.grid.label(
                (total or money or [max(said, key=len, default="")])[0]
            ),
            "unnamed": unnamed,
            "cash": bool(money),
            "near_cash": any(words.mentions(cell, words.CASH + words.NEAR_CASH) for cell in texts),
            "says_total": bool(total),
            "says_lot": any(words.key(cell) in words.LOT for cell in texts if cell != label),
            "short": any(words.mentions(heading, words.SIDE) for heading in shorts),
            "dated": any(map(is_date, cells)),
            "caption": sum(map(bool, cells)) == 1 and not any(map(is_number, cells)),
        }


@lru_cache(maxsize=2**14)
def _is_text(cell: str) -> bool:
    return is_word(cell) and not is_date(cell)


def _is_whole(values: Array) -> bool:
    return not (values[np.isfinite(values)] % 1).any()
