"""The rows and columns of a table of holdings, by their headings or else by their numbers."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from itertools import permutations

import numpy as np
import pandas as pd

from riskopt.data.cells import words
from riskopt.data.cells.numbers import has_percent, is_word
from riskopt.data.labels import require_unique
from riskopt.errors import DataError, listing
from riskopt.io.tables.grid import at
from riskopt.io.tables.records import Records, is_blank
from riskopt.io.tables.units import LARGEST_WEIGHT, require_finite, says_percent
from riskopt.values import Array

WEIGHTS, VALUES, SHARES, PRICES = "weights", "market values", "shares", "prices"


class Positions:
    """A row a position.

    Attributes:
        names: Each row's ticker, or for a row with none, its description.
        unnamed: Which rows have no ticker.
        cash: Which rows speak of cash.
        doubts: Warnings so far.
    """

    def __init__(self, records: Records) -> None:
        self.records = records
        labels = records.texts(records.label_column)
        self.unnamed = np.array([is_blank(label) for label in labels])
        names, cash = [], []
        for row, cells, label in zip(records.rows, records.cells, labels, strict=True):
            said = [cell for cell in cells if is_word(cell)] if is_blank(label) else [label]
            if not said:
                raise records.nameless(row)
            money = [cell for cell in said if words.mentions(cell, words.CASH)]
            names.append(records.grid.label((money or said)[0]))
            cash.append(bool(money))
        self.names, self.cash = pd.Index(names, name="asset"), np.array(cash)
        # CASH in capitals is a ticker.
        self.only_cash = np.array([words.key(n) in words.CASH and n != "CASH" for n in names])
        self.doubts = records.grid.encoding_warnings(names)

    def numbers(self, column: int | None) -> Array:
        """A column as it stands; blanks for one that the table lacks."""
        if column is None:
            return np.full(len(self.names), np.nan)
        return self.records.numbers([column])[:, 0]

    def by_asset(self, values: Array, apart: Array, what: str, *, add: bool) -> pd.Series:
        """The values of the rows that are not set `apart`. Lots of one asset add up or agree."""
        series = pd.Series(values, self.names)[~apart]
        if series.empty:
            raise DataError(f"No asset has a {what}. Give a row for each asset.")
        require_finite(series.to_numpy(), series.index, what)
        if add and not series.index.is_unique:
            repeated = listing(series.index[series.index.duplicated()].unique())
            self.doubts.append(f"The rows of {repeated} were added up.")
            return series.groupby(level=0, sort=False).sum()
        if what == "price":
            series = series[~series.reset_index().duplicated().to_numpy()]
        require_unique(series.index, "the file")
        return series

    @cached_property
    def columns(self) -> dict[str, int]:
        """The columns whose meaning shows."""
        records, found = self.records, {}
        header = [at(records.header, column) for column in records.filled]
        amounts = {
            column: words.key(heading)
            for column, heading in zip(records.filled, header, strict=True)
            if column in self._figures and not has_percent(heading)
        }
        for meaning, keys in (
            (SHARES, words.SHARES),
            (VALUES, words.MARKET_VALUE),
            (PRICES, words.CLOSE),
        ):
            if headed := [c for key in keys for c in amounts if amounts[c] == key]:
                found[meaning] = headed[0]
        counts = [c for c in amounts if words.mentions(records.headings[c], words.SHARES)]
        if len(counts) == 1 and counts[0] not in found.values() and self._is_whole(counts[0]):
            found.setdefault(SHARES, counts[0])
        found = self._product(found) | found
        rest = [c for c in self._figures if c not in found.values()]
        money = [c for c in rest if amounts.get(c) in words.MAYBE_VALUE and self._is_large(c)]
        if money and not self._sums_to_one(money[0]):
            found.setdefault(VALUES, money[0])
        weights = records.headed(words.WEIGHT)
        if weights is not None and weights != records.label_column:
            found[WEIGHTS] = weights
        elif (
            len(whole := [c for c in rest if self._sums_to_one(c)]) == 1 and len(self._figures) > 1
        ):
            found[WEIGHTS] = whole[0]
        return found

    def weights_column(self, units: str) -> tuple[int, str]:
        """The column to take weights from, and what it holds."""
        order: tuple[str, ...] = (VALUES, SHARES) if units == "value" else (WEIGHTS, VALUES, SHARES)
        if VALUES in self.columns and WEIGHTS in self.columns:
            # Each of several accounts has its own percentages, and pending cash has none.
            blank = np.isnan(self.numbers(self.columns[WEIGHTS])).any()
            order = (VALUES,) if blank or not self.names[~self.unnamed].is_unique else order
        best = next((self.columns[meaning] for meaning in order if meaning in self.columns), None)
        if best is None or self.records.hints.column is not None:
            best = self.records.value_column((), "weight")
        meaning = next((name for name, column in self.columns.items() if column == best), None)
        if meaning == SHARES:
            return best, SHARES
        if units != "auto":
            return best, VALUES if units == "value" else WEIGHTS
        if meaning in (WEIGHTS, VALUES):
            return best, str(meaning)
        return best, SHARES if self._may_count_shares(best) else WEIGHTS

    def shares_column(self) -> int:
        if self.records.hints.column is None and SHARES in self.columns:
            return self.columns[SHARES]
        column = self.records.value_column(words.MAYBE_SHARES, "share")
        others = {self.columns.get(WEIGHTS), self.columns.get(VALUES)}
        fractions = column in self._figures and not self._is_whole(column)
        if self.records.hints.column is None and (
            column in others or (fractions and self._sums_to_one(column))
        ):
            raise DataError(
                f"The column {self.records.headings[column]!r} holds weights or market values, "
                "not counts of shares. Give the counts, in a column headed 'shares'."
            )
        return column

    def price_column(self) -> int:
        if self.records.hints.column is None and PRICES in self.columns:
            return self.columns[PRICES]
        column = self.records.value_column(words.CLOSE + words.ADJUSTED, "price")
        if self.records.hints.column is None and column in self.columns.values():
            raise DataError("The table has no prices. Give them, in a column headed 'price'.")
        return column

    @cached_property
    def _figures(self) -> dict[int, Array]:
        """The columns of numbers."""
        figures = {}
        for column in self.records.filled:
            if column != self.records.label_column and self.records.has_numbers(column):
                with suppress(DataError):  # no fault, unless the column is read
                    figures[column] = self.numbers(column)
        return figures

    def _product(self, known: dict[str, int]) -> dict[str, int]:
        """Shares times price is value, in any language. Counts are the whole numbers."""
        if len(self._figures) > 20:
            return {}
        for triple in permutations(self._figures, 3):
            found = dict(zip((SHARES, PRICES, VALUES), triple, strict=True))
            shares, price, value = (self._figures[column] for column in triple)
            given = np.isfinite(shares * price * value) & (value != 0)
            if given.sum() < 2 or any(known.get(m, c) != c for m, c in found.items()):
                continue
            if np.isclose((shares * price)[given], value[given], rtol=2e-3).mean() >= 0.8:
                told = self._is_whole(triple[0]) and not self._is_whole(triple[1])
                if told or known.keys() & {SHARES, PRICES}:
                    return found
        return {}

    def _is_whole(self, column: int) -> bool:
        values = self._figures[column]
        return not (values[np.isfinite(values)] % 1).any()

    def _is_large(self, column: int) -> bool:
        return bool((np.abs(self._figures[column]) > LARGEST_WEIGHT).any())

    def _sums_to_one(self, column: int) -> bool:
        total = np.nansum(self._figures[column])
        return bool(min(abs(total - 1), abs(total / 100 - 1)) < 0.02)

    def _may_count_shares(self, column: int) -> bool:
        """Whole numbers under an unknown heading are weights only if they add up as weights do."""
        heading = at(self.records.header, column)
        if column not in self._figures or says_percent(heading) or not self._is_whole(column):
            return False
        values = self._figures[column]
        total = np.nansum(values)
        if self.records.has_percent_signs(column).any() or (not heading and abs(total - 100) < 2):
            return False
        if total == 100 and heading:
            self.doubts.append(
                f"The whole numbers under {heading!r} sum to 100, and were read as percent. If "
                "they count shares, head them 'shares'."
            )
        return total not in (1, 100) and (total != 0 or self._is_large(column))
