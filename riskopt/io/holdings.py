"""What a broker or a fund says is held: weights, market values, or counts of shares."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskopt.data.cells import words
from riskopt.data.cells.dates import are_serials, is_date
from riskopt.data.cells.numbers import is_number
from riskopt.data.labels import as_floats, require_unique
from riskopt.data.summary import day
from riskopt.errors import DataError, listing
from riskopt.io.reader import warn
from riskopt.io.statement import Statement
from riskopt.io.tables import currencies, roles
from riskopt.io.tables.decoding import as_utf8
from riskopt.io.tables.grid import Grid, Hints
from riskopt.io.tables.layout import read_numbers
from riskopt.io.tables.opening import first_found
from riskopt.io.tables.positions import PRICES, SHARES, VALUES, WEIGHTS
from riskopt.io.tables.rows import lookalike_warnings
from riskopt.io.tables.source import FilePath, file_bytes, naming
from riskopt.io.tables.units import LARGEST_WEIGHT, UNITS, as_decimals, require_finite
from riskopt.values import Array

__all__ = ["read_prices", "read_shares", "read_weights"]


def read_weights(
    path: FilePath,
    *,
    units: str = "auto",
    column: str | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    prices: Mapping[Any, float] | pd.Series | None = None,
) -> pd.Series:
    """Weights by asset, as decimals, from a table or from a solution saved as JSON.

    Percent shows by its sign, by "%" in the heading, or by a sum of 100. Market values are divided
    by their total, with a warning. `units` ("decimal", "percent" or "value") settles the rest.
    Share counts need `prices`, or a column of them. A row of cash with no ticker is left out,
    with a warning, and `.attrs["cash"]` is its weight. `.attrs["summary"]` says what was read.
    The other arguments are those of `read_returns`.
    """
    hints = Hints(sheet=sheet, column=column, decimal=decimal, encoding=encoding)
    with naming(path):
        if units not in (*UNITS, "value"):
            raise DataError(f"units must be one of {listing((*UNITS, 'value'))}; got {units!r}.")
        raw = file_bytes(path)
        if re.match(rb"[\xef\xbb\xbf\xfe\xff\0\s]*\{", raw):
            return _saved_weights(as_utf8(raw, encoding)[0].decode())
        table = Statement(raw, hints, WEIGHTS, units)
        weights = _weights(table, units, prices)
    warn(table.doubts, path)
    return weights


def read_shares(
    path: FilePath,
    *,
    column: str | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.Series:
    """The count of shares held in each asset, from a broker's file.

    Lots and accounts are added up. The arguments are those of `read_returns`. `.attrs` has:

    - `cash`: the money in the rows of cash.
    - `prices`: what one share of each asset is worth, in the account's currency. It is not
      the quoted price for those that are `converted`: foreign shares, pence, bonds and options.
    - `value`: the worth of it all; None if a price is missing, or there are several `currencies`.
    - `conflicts`: a sentence for each way in which the file disagrees with itself.
    - `summary`: what was read, from which columns, and what it is worth.
    """
    hints = Hints(sheet=sheet, column=column, decimal=decimal, encoding=encoding)
    with naming(path):
        table = Statement(file_bytes(path), hints, SHARES)
        table.take_uncounted_as_cash()
        table.warn_of_other_cash()
        rows, cash = table.rows, _is_money(table.rows)
        apart = rows["unnamed"].to_numpy() | cash
        counts = table.numbers(SHARES, ~apart)
        shares = _by_asset(table, counts, apart, "count of shares", add=True).rename("shares")
        if (lost := apart & ~cash).any():
            table.doubts.append(f"Left out the rows with no ticker: {listing(rows['name'][lost])}.")
        currencies.require_one(rows["currency"][cash])
        money = float(_cash(table, cash).sum())
        prices = pd.Series(table.unit_values, rows["name"])[~apart].dropna()
        prices = prices[~prices.index.duplicated()]
        mixed = currencies.several(rows["currency"])
        worth = (shares * prices).where(shares != 0, 0.0).sum(skipna=False) + money
        value = None if mixed or np.isnan(worth) else float(worth)
        shares.attrs.update(
            cash=money,
            prices=prices.to_dict(),
            converted=list(
                rows["name"][~apart & (table.unit_values != rows[PRICES]) & rows[PRICES].notna()]
            ),
            value=value,
            currencies=mixed,
            conflicts=table.conflicts,
            summary=_summary(table, len(shares), (SHARES, PRICES, VALUES), value, money),
        )
    warn(table.doubts, path)
    return shares


def read_prices(
    path: FilePath,
    *,
    column: str | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.Series:
    """Each asset's latest price, from a table by date or one with a row an asset."""
    hints = Hints(sheet=sheet, column=column, decimal=decimal, encoding=encoding)
    with naming(path):
        raw = file_bytes(path)
        if first_found(raw, hints, _runs_by_date):
            # Shares trade at the close, not at the adjusted close.
            numbers = read_numbers(path, hints, "quotes")
            prices, doubts = numbers.table.ffill().iloc[-1], numbers.warnings
            if len(stale := prices.index[numbers.table.iloc[-1].isna()]):
                when = day(numbers.table.index[-1])
                doubts.append(f"{listing(stale)} had no price on {when}, so the last was taken.")
        else:
            table = Statement(raw, hints, PRICES)
            quoted, doubts = table.numbers(PRICES, ~_is_money(table.rows)), table.doubts
            apart = table.rows["unnamed"].to_numpy() | np.isnan(quoted)
            prices = _by_asset(table, quoted, apart, "price", add=False)
            if mixed := currencies.several(table.rows["quoted_in"][~apart]):
                doubts.append(f"The prices are in {listing(mixed)}. Orders need them in one.")
    warn(doubts, path)
    return prices.rename("price").rename_axis("asset")


def without_foreign_cash(weights: pd.Series, assets: pd.Index, cash: Any = None) -> pd.Series:
    """A file's weights, with its rows of cash in the asset `cash`; or, with none, left out."""
    rows = [
        name
        for name in weights.index.difference(assets, sort=False)
        if words.mentions(str(name), words.CASH) or words.CURRENCY.fullmatch(str(name))
    ]
    kept, amount = weights.drop(rows), weights[rows].sum()
    if cash is not None and (amount := amount + weights.attrs.get("cash", 0.0)):
        kept[cash] = kept.get(cash, 0.0) + amount
        warn([f"The file's {amount:.2%} of cash was put in {cash!r}."])
    elif rows:
        warn([f"Left out {listing(rows)}, with {amount:.2%}: the data has no cash."])
    return kept


def _runs_by_date(grid: Grid) -> bool | None:
    """Whether most rows start with a date. None for a sheet with no table."""
    rows = [
        cells for row in range(min(len(grid), 60)) if sum(map(bool, cells := grid.cells(row))) > 1
    ]
    if not rows:
        return None
    firsts = [next(filter(None, cells)) for cells in rows]
    dated = [first for first in firsts if is_date(first)]
    # Counts beside prices are a statement's positions, unless they run over several dates.
    for cells in (cells for cells in rows if not any(map(is_number, cells))):
        counted = roles.SHARES.among(cells) and roles.PRICE.among(cells)
        if counted and not (roles.DATE.among(cells) and len(set(dated)) > 1):
            return False
    figures = [first for first in firsts if first.isdecimal()]
    return 2 * len(dated) >= len(rows) or words.key(firsts[0]) in words.DAY or are_serials(figures)


def _is_money(rows: pd.DataFrame) -> Array:
    """Which rows are sums of cash. A fund named for cash has shares, and CASH is a ticker."""
    plain = np.array([words.key(name) in words.CASH for name in rows["name"]], dtype=bool)
    plain &= ((rows["name"] != "CASH") | (rows[PRICES] == 1)).to_numpy()
    unpriced = rows[PRICES].isna() & rows[PRICES].notna().any()
    return np.asarray(rows["cash"] & (rows["unnamed"] | rows[SHARES].isna() | unpriced | plain))


def _cash(table: Statement, cash: Array) -> Array:
    amounts = pd.DataFrame({role: table.numbers(role, cash) for role in (VALUES, SHARES, PRICES)})
    return np.where(cash, np.nan_to_num(money_in(amounts)), 0.0)


def money_in(rows: pd.DataFrame) -> Array:
    """The amount in each row, if it is one of cash: that may stand under any of these headings."""
    return np.asarray(rows[[VALUES, SHARES, PRICES]].bfill(axis=1)[VALUES])


def _by_asset(table: Statement, values: Array, apart: Array, what: str, *, add: bool) -> pd.Series:
    """The values of the rows that are not set `apart`. Lots of one asset add up or agree."""
    series = pd.Series(values, pd.Index(table.rows["name"].tolist(), name="asset"))[~apart]
    if series.empty:
        raise DataError(f"No asset has a {what}. Give a row for each asset.")
    require_finite(series.to_numpy(), series.index, what)
    table.doubts += lookalike_warnings(series.index.unique())
    if add and not series.index.is_unique:
        repeated = listing(series.index[series.index.duplicated()].unique())
        table.doubts.append(f"The rows of {repeated} were added up.")
        return series.groupby(level=0, sort=False).sum()
    if what == "price":
        series = series[~series.reset_index().duplicated().to_numpy()]
    require_unique(series.index, "the file")
    return series


def _summary(
    table: Statement, count: int, read: tuple[str, ...], value: float | None, cash: float = 0.0
) -> str:
    columns = [table.heading(role) for role in read if role in table.main.columns]
    text = f"Read {count} holding{'s' * (count != 1)} from {listing(columns)}"
    if value is not None:
        text += f", worth {value:,.2f}" + f" with {cash:,.2f} of cash" * bool(cash)
    return text + ("." if table.total is None else f". The file's total is {table.total:,.2f}.")


def _source_of_weights(table: Statement, units: str) -> str:
    """Weights, or else values, or else counts."""
    columns, rows = table.main.columns, table.rows
    if table.main.settled:
        return table.main.settled
    # Each of several accounts has its own percentages, and pending cash has none.
    partial = rows[WEIGHTS].isna().any() or not rows["name"][~rows["unnamed"]].is_unique
    if VALUES in columns and (partial or table.has_several_accounts):
        return VALUES
    order = (VALUES, SHARES) if units == "value" else (WEIGHTS, VALUES, SHARES)
    return next(role for role in order if role in columns)


def _weights(table: Statement, units: str, prices: Any) -> pd.Series:
    source, total = _source_of_weights(table, units), None
    rows, heading = table.rows, table.heading(source)
    apart = rows["unnamed"].to_numpy()
    values = table.numbers(source, ~apart | rows["cash"].to_numpy())
    # Values in a stated unit, such as capitalisations, are taken as they stand.
    if source == WEIGHTS or (source == VALUES and units in UNITS[1:]):
        signed, said = rows["signed"].to_numpy(), roles.says_percent(heading)
        values = as_decimals(values, signed, said, units, LARGEST_WEIGHT, whole=True)
        if units == "percent" and abs(np.nansum(values) - 0.01) < 2e-4:
            table.doubts.append("As percent, the weights sum to 1%. They may be decimals.")
    else:
        if source == SHARES:
            values = _worth(table, values, heading, prices)
        if source == VALUES or prices is None:
            currencies.require_one(rows["currency" if source == VALUES else "quoted_in"])
        total = float(np.nansum(values))
        if not total > 0.01 * np.nansum(np.abs(values)):
            raise DataError(
                f"The values under {heading!r} sum to {total:g}, so they give no weights. Add a "
                "row for the cash."
            )
        values = values / total
        what = "market values" if source == VALUES else "counts of shares, times their prices,"
        table.doubts.append(
            f"The {what} under {heading!r} were divided by their total, {total:,.2f}, to give "
            "weights."
        )
        table.warn_of_other_cash()
    weights = _by_asset(table, values, apart, "weight", add=source != WEIGHTS).rename("weight")
    weights.attrs["summary"] = _summary(table, len(weights), (source,), total)
    if apart.any():
        weights.attrs["cash"] = float(np.nansum(values[apart & rows["cash"]]))
        table.doubts.append(
            f"Left out the rows with no ticker, which hold {np.nansum(values[apart]):.2%}: "
            f"{listing(rows['name'][apart])}."
        )
    return weights


def _worth(table: Statement, counts: Array, heading: str, prices: Any) -> Array:
    """What each row's shares are worth."""
    rows, cash = table.rows, _is_money(table.rows)
    priced = ~cash & ~rows["unnamed"].to_numpy()
    if prices is not None:
        given = pd.Series(prices)
        require_unique(given.index, "the prices")
        each = as_floats(given.rename(str).reindex(rows["name"]), "the prices")
    elif PRICES in table.main.columns:
        each = table.numbers(PRICES, priced)
    else:
        doubt = " If they are percent, write the sign: 60%." * bool(table.main.settled)
        raise DataError(
            f"The numbers under {heading!r} count shares, and need prices to become weights. Add "
            f"a column headed 'price', or in Python give prices=.{doubt}"
        )
    require_finite(each[priced], pd.Index(rows["name"][priced]), "price")
    return np.where(cash, _cash(table, cash), counts * each)


def _saved_weights(text: str) -> pd.Series:
    def once_each(pairs: list[tuple[str, object]]) -> dict[str, object]:
        require_unique(pd.Index([name for name, _ in pairs]), "the file")
        return dict(pairs)

    try:
        document = json.loads(text, object_pairs_hook=once_each, parse_int=float)
    except (ValueError, RecursionError) as error:
        raise DataError(f"The JSON is malformed ({error}). Save the solution again.") from None
    if document.get("format") == "riskopt.solution" and document.get("version") != 1:
        raise DataError("This solution was saved by a newer riskopt. Upgrade to read it.")
    weights = document.get("weights", document)
    if (
        not isinstance(weights, dict)
        or not weights
        or not all(isinstance(weight, float) and np.isfinite(weight) for weight in weights.values())
    ):
        raise DataError(
            "The JSON has no weights by asset. Give a file from `riskopt solve --output x.json`."
        )
    return pd.Series(weights, name="weight").rename_axis("asset")
