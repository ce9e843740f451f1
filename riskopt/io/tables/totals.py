"""The rows that repeat others: totals, subtotals, and a position's own lots."""

from __future__ import annotations

from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskopt.data.cells import words
from riskopt.data.cells.numbers import is_word
from riskopt.errors import DataError
from riskopt.io.tables.records import Records, is_blank
from riskopt.io.tables.units import sums_to
from riskopt.values import Array

# A total and its rows are rounded apart, and may be priced a moment apart.
AGREES = 1e-3
# A row that is called a total and comes this near to a sum is one, though a wrong one.
NEAR = 0.05
_EXACT = 1e-9
# Fractions of a share are given to a few decimals.
SAME_COUNT = 1e-4
_OF_A_TOTAL = frozenset((*words.TOTAL, *words.WHOLE, *words.FILLER, *words.POSITIONS, "grand"))


class Total(NamedTuple):
    """A row's position, the amount that it states, and the nearest sum of the rows beside it."""

    position: int
    stated: float
    found: float

    def is_within(self, share: float) -> bool:
        return abs(self.stated - self.found) <= share * abs(self.stated)


def only_says_total(label: str) -> bool:
    """Whether a label is such as "Account Total", and unlike "Total Bond Fund"."""
    return words.mentions(label, words.TOTAL) and _OF_A_TOTAL.issuperset(words.split(label))


def ends_in_total(table: Records) -> bool:
    """Whether the last row is a total. Total is a company too, so it must be apart or add up."""
    label = next((c for c in table.cells[-1] if is_word(c) and not is_blank(c)), "")
    if len(table.rows) < 2 or not (words.mentions(label, words.TOTAL) or not table.cells[-1][0]):
        return False
    if only_says_total(label) and table.rows[-2] + 1 < table.rows[-1]:
        return True
    for column in table.filled[1:] if only_says_total(label) or not label else ():
        with suppress(DataError):  # no fault, unless the column is read
            *parts, last = table.numbers([column])[:, 0]
            if last and len(parts) > 1 and Total(0, last, np.nansum(parts)).is_within(5 * AGREES):
                return True
    return False


def find_totals(rows: pd.DataFrame, amounts: Array) -> list[Total]:
    """The totals among a statement's rows, at any depth, above or below what they sum."""
    said, bare, cash = (rows[name].to_numpy() for name in ("says_total", "bare", "cash"))
    suspects = said | ((bare | (rows["name"] == "").to_numpy()) & ~cash)
    parts = np.where(suspects & ~rows["priced"], 0.0, np.nan_to_num(amounts))
    # A group of rows starts at a gap in the file, and on either side of cash or of a total.
    edge = suspects | cash
    starts = np.flatnonzero(np.r_[True, (np.diff(rows["row"]) != 1) | edge[1:] | edge[:-1], True])
    whole = sums_to(amounts, 1, 100) or sums_to(rows["weights"].to_numpy(), 1, 100)
    totals: dict[int, Total] = {}
    # Twice, since a sum may take in a later suspect that proves to be a holding.
    for i in np.tile(np.flatnonzero(suspects), 2).tolist():
        parts[i] = 0.0
        totals[i], count = _nearest_sum(i, amounts[i], parts, cash, starts)
        if not _is_total(rows, totals[i], count, whole):
            del totals[i]
            parts[i] = np.nan_to_num(amounts[i])
    return list(totals.values())


def _is_total(rows: pd.DataFrame, total: Total, count: int, whole: bool) -> bool:
    """It takes two signs of three: the row says so, it is bare, and it is the sum of `count` rows.

    The amounts are `whole` if they add up as weights do with every row counted.
    """
    row, above = rows.iloc[total.position], rows.iloc[max(total.position - 1, 0)]
    plain = only_says_total(row["name"])
    if not row["says_total"]:
        sums = total.is_within(AGREES) if count > 1 else row["bare"] and total.is_within(_EXACT)
        return bool(sums) and not (whole and np.isfinite(row["weights"]))
    if row["cash"]:  # "Total cash" may be the only row of cash
        return total.position > 0 and above["cash"] and total.is_within(AGREES)
    if row["bare"] or (plain and len(words.split(row["name"])) > 1):
        return True
    if plain and abs(row["shares"] * row["prices"] - row["values"]) > NEAR * abs(row["values"]):
        return True  # a spreadsheet sums the prices too
    if row["priced"]:  # such as "OAK Total" under its lots; a fund named Total has a price too
        added = set(words.split(row["name"])) ^ set(words.split(above["name"]))
        own = above["priced"] and bool(added) and added <= set(words.TOTAL)
        return (plain or own or row["unnamed"]) and total.is_within(AGREES)
    if count > 1:
        return (plain or not whole) and total.is_within(NEAR if not whole else AGREES)
    return not whole and total.is_within(AGREES) and (plain or rows["says_total"].sum() > 1)


def _nearest_sum(
    i: int, stated: float, parts: Array, cash: Array, ends: Array
) -> tuple[Total, int]:
    """Among the runs from row `i` to one of `ends`, with or without cash; and its count of rows."""
    both = np.array([parts, parts * ~cash])
    sums, counts = (np.pad(each.cumsum(axis=1), ((0, 0), (1, 0))) for each in (both, both != 0))
    runs = (sums[:, ends] - sums[:, [i]]) * np.sign(ends - i)
    sizes = np.abs(counts[:, ends] - counts[:, [i]])
    best = np.where(sizes > 0, np.abs(runs - stated), np.inf).argmin()
    found = runs.flat[best] if sizes.flat[best] else np.nan
    return Total(i, stated, float(found)), int(sizes.flat[best])


def find_footer(rows: pd.DataFrame, amounts: Array, summing: Array) -> Array:
    """The bare rows that end a table, after a total or a gap, such as "Buying power"."""
    loose = (rows["bare"] & ~rows["cash"]).to_numpy() & ~summing
    last = max(np.flatnonzero(~rows["bare"].to_numpy() & ~summing), default=len(rows))
    after = np.arange(len(rows)) > last
    past_total = np.cumsum(summing & after) > 0
    # One that a later total takes in is a holding.
    past_total &= np.cumsum(summing[::-1])[::-1] == 0
    past_gap = np.cumsum(after & (np.diff(rows["row"], prepend=0) > 1)) > 0
    return np.asarray(loose & (past_total | (past_gap & np.isnan(amounts))))


def find_lots(rows: pd.DataFrame) -> Array:
    """Which rows are lots of a position that has a row of its own.

    They say so; or they stand beside it with no name, or with a date that it lacks, and add up to
    its count.
    """
    names, counts, dated, unnamed, marked = (
        rows[name].to_numpy() for name in ("name", "shares", "dated", "unnamed", "says_lot")
    )
    lots = marked & rows["name"].isin(names[~marked]).to_numpy()
    counted = ~np.isnan(counts) & ~(unnamed & (rows["says_total"] | rows["cash"])).to_numpy()
    for own, step in product(np.flatnonzero(counted & ~unnamed).tolist(), (1, -1)):
        i, total = own + step, 0.0
        while 0 <= i < len(rows) and counted[i] and counted[own] and not lots[i]:
            if not (
                (unnamed[i] and step > 0) or (names[i] == names[own] and dated[i] > dated[own])
            ):
                break
            total += counts[i]
            if Total(own, counts[own], total).is_within(SAME_COUNT):
                lots[np.arange(own + step, i + step, step)] = True
                counted[own] = False
                break
            i += step
    return np.asarray(lots)
