"""What one share of each lot cost, from a column that gives that or the cost of the whole lot."""

from __future__ import annotations

import numpy as np

from riskopt.data.cells import words
from riskopt.errors import DataError, listing
from riskopt.io.tables import roles
from riskopt.io.tables.records import Records
from riskopt.io.tables.source import pick
from riskopt.values import Array

SHARE, LOT = "share", "lot"
# Two columns of costs may differ by commissions and by cents, but not by more than this share.
_SAME_COST = 0.1
# A cost and a gain add up to the value, on this share of the rows, to within this share of it.
_MOST_ROWS, _SAME_SUM = 0.8, 0.005
# A usual lot's cost lies within the first factor of its price; the other reading, past the second.
_LIKELY, _UNLIKELY = 3.0, 8.0


def costs_of_a_share(
    table: Records, used: Array, shares: Array, prices: Array, per: str
) -> tuple[Array, dict[int, str]]:
    """For every row; and by position, what is wrong with rows of `used` whose columns disagree."""
    asked = table.hints.column
    columns = [pick(asked, table.headings, "column")] if asked else table.headed(roles.COST)
    columns = [column for column in columns if table.has_numbers(column)]
    if not columns:
        raise DataError(
            "No column gives the lots' costs. Head one 'Cost per share' or 'Total cost', or name "
            "it in column= (--cost-column)."
        )
    figures = {column: table.numbers([column], strict=())[:, 0] for column in columns}
    kinds = {column: _by_heading(table, column) for column in columns}
    if per != "auto":
        chosen = next((c for c in columns if kinds[c] == per), None)
        kinds = {chosen or next((c for c in columns if not kinds[c]), columns[0]): per}
    said = next((c for c, kind in kinds.items() if kind), None)

    def each(column: int, kind: str | None) -> Array:
        return np.asarray(figures[column] / (shares if kind == LOT else 1.0))

    if said is None:
        said = columns[0]
        kinds[said] = _by_figures(table, said, used, figures[said], shares, prices)
    for column in (column for column, kind in kinds.items() if not kind):
        for kind in (SHARE, LOT):
            if _mostly(np.isclose(each(column, kind), each(said, kinds[said]), _SAME_COST)[used]):
                kinds[column] = kind
    first = {kind: column for column, kind in reversed(kinds.items()) if kind}
    if len(first) == 1:
        return each(said, kinds[said]), {}
    # The whole lot's cost has the more digits.
    whole, single = each(first[LOT], LOT), each(first[SHARE], SHARE)
    clash = (
        f"has costs under {listing(table.headings[c] for c in first.values())} that disagree. "
        "Correct it, or name the right column in column= (--cost-column)"
    )
    apart = used & (np.abs(whole - single) > _SAME_COST * np.abs(whole) + 0.01)
    return np.where(np.isnan(whole), single, whole), dict.fromkeys(np.flatnonzero(apart), clash)


def _by_heading(table: Records, column: int) -> str | None:
    heading = table.headings[column]
    if words.mentions(heading, words.OF_A_SHARE):
        return SHARE
    if words.mentions(heading, words.OF_A_LOT):
        return LOT
    own = heading == "basis" and "acquired" in table.header  # as in an Account's table
    return SHARE if own else None


def _by_figures(
    table: Records, column: int, used: Array, costs: Array, shares: Array, prices: Array
) -> str:
    """By a column of gains, or else by which reading lies near the prices."""
    known = used & (costs > 0) & (shares > 0)
    costs, shares, prices = costs[known], shares[known], prices[known]
    if (shares == 1).all():
        return SHARE
    readings, worth = {SHARE: costs * shares, LOT: costs}, shares * prices
    for gains in table.headed(roles.GAIN):
        spent = worth - table.numbers([gains], strict=())[known, 0]
        fits = [k for k, c in readings.items() if _mostly(abs(c - spent) <= _SAME_SUM * worth)]
        if len(fits) == 1:
            return fits[0]
    if (priced := worth > 0).any():
        off = {k: np.exp(np.median(abs(np.log(c / worth))[priced])) for k, c in readings.items()}
        near, far = sorted(off, key=off.__getitem__)
        if off[near] < _LIKELY and off[far] > _UNLIKELY:
            what = "one share" if near == SHARE else "the whole lot"
            table.doubts.append(
                f"{table.headings[column]!r} was read as the cost of {what}, by the prices."
            )
            return near
    at = int(np.argmax(shares != 1))
    raise DataError(
        f"{table.grid.place(np.array(table.rows)[known][at])} has {costs[at]:,.2f} under "
        f"{table.headings[column]!r} for {shares[at]:g} shares, which may be the cost of each or "
        "of all. Head the column 'Cost per share' or 'Total cost', or give cost_per='share' or "
        "'lot' (--cost-per)."
    )


def _mostly(fits: Array) -> bool:
    return bool(len(fits) and fits.mean() >= _MOST_ROWS)
