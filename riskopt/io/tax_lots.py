"""A broker's export of tax lots, and of the sales that realised gains."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from riskopt.data.cells import words
from riskopt.errors import DataError, listing
from riskopt.io.holdings import money_in
from riskopt.io.reader import warn
from riskopt.io.tables import currencies, roles
from riskopt.io.tables.dated_rows import DatedRows
from riskopt.io.tables.grid import Hints
from riskopt.io.tables.listings import left_out, read_tables, within_header
from riskopt.io.tables.lot_costs import LOT, SHARE, costs_of_a_share
from riskopt.io.tables.positions import PRICES, SHARES, VALUES, Positions
from riskopt.io.tables.records import Records
from riskopt.io.tables.roles import Role
from riskopt.io.tables.rows import lookalike_warnings
from riskopt.io.tables.source import FilePath, file_bytes, naming
from riskopt.io.tables.totals import AGREES, SAME_COUNT, only_says_total
from riskopt.values import Array

__all__ = ["read_lots"]

# A count times a price that is further from the value is quoted in another unit, as a bond's is.
_SAME_UNIT = 0.05


def read_lots(
    path: FilePath,
    *,
    cost_per: str = "auto",
    column: str | None = None,
    sheet: str | int | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """A row a tax lot, for `Account`: `asset`, `shares`, `basis` (of one share) and `acquired`.

    It has `account` and `lot` too, where the file names them, and its index is the file's lines.
    A position that stands beside its own lots is checked against them, and left out.

    Args:
        cost_per: "share" or "lot", where neither the heading nor the figures show what a cost
            is of. The other arguments are those of `read_returns`.
        column: The heading of the costs.

    Returns:
        The lots. `.attrs["prices"]` are the file's prices, and `.attrs["cash"]` its cash: by
        account, if there are several. A bad row then spoils its own account alone, with a warning,
        and `.attrs["errors"]` has the messages.
    """
    hints = Hints(sheet=sheet, column=column, dayfirst=dayfirst, decimal=decimal, encoding=encoding)
    with naming(path), np.errstate(all="ignore"):
        if cost_per not in ("auto", SHARE, LOT):
            raise DataError(f"cost_per must be 'auto', 'share' or 'lot'; got {cost_per!r}.")
        tables = read_tables(file_bytes(path), hints, [roles.SHARES, roles.ACQUIRED], headed=True)
        table = _with_headings(
            [t for t in tables if not _is_history(t)], roles.ACQUIRED, "acquired"
        )
        lots = _lots(DatedRows(table, table.headed(roles.ACQUIRED)[0]), cost_per)
    names, others = pd.Index(lots["asset"].unique()), [t for t in tables if t is not table]
    warn([*table.warnings(names), *lookalike_warnings(names), *left_out(others)], path)
    return lots


def read_sales(
    path: FilePath,
    *,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """A row a sale, with `asset`, `date` and `gain`. Accounts and errors are as in `read_lots`."""
    hints = Hints(dayfirst=dayfirst, decimal=decimal, encoding=encoding)
    with naming(path):
        if (raw := file_bytes(path)).strip().removeprefix(b"account,") == b"asset,date,gain":
            return pd.DataFrame()  # as `riskopt rebalance` leaves it, when nothing was sold
        tables = read_tables(raw, hints, [roles.GAIN, roles.SOLD], headed=True)
        table = _with_headings(tables, roles.SOLD, "date sold")
        found = DatedRows(table, table.headed(roles.SOLD)[0])
        if not (best := roles.GAIN.best(table.header)):
            raise DataError("No column gives the sales' gains. Head one 'gain'.")
        # Short-term and long-term gains may have a column each.
        gains = pd.DataFrame(table.numbers(best, strict=())).sum(axis=1, min_count=1).to_numpy()
        dated, named = ~np.isnat(found.dates), found.names != ""
        totals = np.array([words.mentions(name, words.TOTAL) for name in found.names], bool)
        found.fault(named & ~dated & ~totals, "has no date of sale. Give it")
        found.fault(dated & ~(named & np.isfinite(gains)), "needs an asset and a gain. Give both")
        sales = found.finished(dated, "gain", date=found.dates, gain=gains)
    warn(table.warnings(sales["asset"]), path)
    return sales


def _is_history(table: Records) -> bool:
    sold = any(words.mentions(heading, words.OF_A_SALE) for heading in table.header)
    return sold or words.mentions(table.title, words.HISTORY)


def _with_headings(tables: list[Records], dates: Role, heading: str) -> Records:
    dated = [table for table in tables if table.headed(dates)]
    if not dated:
        raise DataError(
            f"No table has a column of {dates.name}s. Export each lot, and not only the positions; "
            f"or head that column {heading!r}."
        )
    if len(dated) > 1:
        places = listing(table.grid.place(table.rows[0]).lower() for table in dated)
        raise DataError(f"The tables from {places} have different columns. Give them one header.")
    return within_header(dated[0])


def _lots(found: DatedRows, cost_per: str) -> pd.DataFrame:
    table, dated = found.table, ~np.isnat(found.dates)
    hints, table.hints = table.hints, Hints(decimal=table.hints.decimal)  # `column` is the costs'
    if not (table.headed(roles.SHARES) or table.headed(roles.MAYBE_SHARES)):
        raise DataError("No column gives the lots' counts of shares. Head one 'shares'.")
    rows, table.hints = Positions(table, SHARES).rows(), hints
    shares, prices, values = (rows[role].to_numpy() for role in (SHARES, PRICES, VALUES))
    summed = rows["says_total"] & rows["cash"].shift(fill_value=False)  # as "Total cash" may be
    cash, captions = (rows["cash"] & ~summed).to_numpy() & ~dated, rows["caption"].to_numpy()
    totals = _totals(rows, set(found.names[dated])) & ~dated
    held = dated | ~(cash | totals | np.isnan(shares))
    currencies.require_one(rows["currency"][held | cash])
    unnamed = found.names == ""
    above = pd.Series(found.names).mask(unnamed | ~(held | captions)).ffill().fillna("")
    found.names = np.where(held, above, found.names)
    found.fault(held & (found.names == ""), "names no asset. Give its name")
    other = ~np.isclose(shares * prices, values, _SAME_UNIT) & (values / shares > 0)
    prices = np.where(other, values / shares, prices)
    basis, clashes = costs_of_a_share(table, dated, shares, prices, cost_per)
    sums = _positions(found, held, shares, basis, rows["says_lot"].to_numpy(), unnamed)
    lots = held & ~sums
    _check(found, lots, shares, basis)
    for position, sentence in clashes.items():
        found.fault(lots & (np.arange(len(lots)) == position), sentence)
    if (lost := ~(held | cash | totals | captions) & ~unnamed).any():
        table.doubts.append(f"Left out {listing(found.names[lost])}, with no date and no count.")
    named = table.headed(roles.LOT_NAME)
    more = {"lot": np.array(table.texts(named[0]), object)} if named else {}
    result = found.finished(lots, "basis", shares=shares, basis=basis, acquired=found.dates, **more)
    quoted = pd.Series(prices, found.names)[held & (prices > 0)].groupby(level=0, sort=False)
    agreed = quoted.max() <= (1 + AGREES) * quoted.min()
    result.attrs |= {"cash": _cash(found, rows, cash), "prices": quoted.first()[agreed].to_dict()}
    return result


def _totals(rows: pd.DataFrame, assets: set[str]) -> Array:
    """Such as "Total", or "OAK Total" under its lots; but not a fund named Total Bond."""
    said = rows["says_total"].to_numpy().copy()
    for position in np.flatnonzero(said & ~(rows["bare"] | rows["unnamed"])):
        name = rows["name"].iat[position]
        said[position] = only_says_total(name) or not assets.isdisjoint(name.split())
    return np.asarray(said)


def _positions(
    found: DatedRows, held: Array, shares: Array, basis: Array, marked: Array, unnamed: Array
) -> Array:
    """The rows that sum an asset's lots. One that they do not add up to is a fault."""
    sums, dated = np.zeros(len(held), bool), ~np.isnat(found.dates)
    for own in _by_holding(found, held):
        whole = ~marked[own] if marked[own].any() else ~dated[own]
        if not whole.any() and _leads_its_lots(own, found.dates, shares, basis, unnamed):
            whole = own == own[0]
        if whole.any() and not whole.all():
            stated, counted = shares[own[whole]].sum(), np.nansum(shares[own[~whole]])
            sums[own[whole]] = True
            if not abs(stated - counted) <= SAME_COUNT * abs(stated):
                found.fault(
                    np.arange(len(held)) == own[whole][0],
                    f"has {stated:g} shares and is not a dated lot, and that asset's lots have "
                    f"{counted:g}. Give every lot, with its date",
                )
    return sums


def _by_holding(found: DatedRows, held: Array) -> Iterator[Array]:
    """The positions of the rows of each asset in each account."""
    keys = pd.DataFrame(
        {"account": "" if found.accounts is None else found.accounts, "asset": found.names}
    )
    places = np.flatnonzero(held)
    return (places[own] for own in keys[held].groupby(["account", "asset"]).indices.values())


def _leads_its_lots(own: Array, dates: Array, shares: Array, basis: Array, unnamed: Array) -> bool:
    """Whether a dated first row has the count and the cost of the others, and is no equal fill."""
    first, rest = own[0], own[1:]
    if not len(rest) or abs(shares[first] - shares[rest].sum()) > SAME_COUNT * shares[first]:
        return False
    if not np.isclose(shares[first] * basis[first], shares[rest] @ basis[rest], AGREES):
        return False
    alike = np.allclose(basis[own], basis[first], AGREES)
    return not alike or bool(unnamed[rest].all() and dates[first] in dates[rest])


def _check(found: DatedRows, lots: Array, shares: Array, basis: Array) -> None:
    table = found.table
    found.fault(lots & np.isnat(found.dates), "has no date of purchase. Give each lot's")
    found.fault(lots & ~np.isfinite(shares), "has no count of shares. Give it")
    found.fault(lots & (shares < 0), "is a short lot. Leave those out")
    found.fault(lots & (shares > 0) & ~np.isfinite(basis), "has no cost. Give it, or 0")
    found.fault(lots & (basis < 0), "has a negative basis. Give what the lot cost")
    basis[shares == 0] = 0
    for column, heading in enumerate(table.header):
        if words.mentions(heading, (*words.TRADE, "type")):
            sold = np.array([words.mentions(cell, words.SALE) for cell in table.texts(column)])
            found.fault(lots & sold, "is a sale. Give the lots that are held, and not the trades")


def _cash(found: DatedRows, rows: pd.DataFrame, cash: Array) -> Any:
    amounts = money_in(rows)
    found_none = cash & np.isnan(amounts)
    if found_none.any():
        found.table.doubts.append(f"Left out {listing(rows['name'][found_none])}, with no amount.")
    amounts = pd.Series(np.where(cash, np.nan_to_num(amounts), 0.0))
    if not found.is_of_several:
        return float(amounts.sum())
    return amounts.groupby(found.accounts, sort=False).sum().to_dict()
