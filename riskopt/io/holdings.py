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
from riskopt.data.labels import as_floats, require_unique
from riskopt.data.summary import day
from riskopt.errors import DataError, listing
from riskopt.io.reader import warn
from riskopt.io.tables.decoding import as_utf8
from riskopt.io.tables.grid import Grid, Hints
from riskopt.io.tables.layout import read_numbers
from riskopt.io.tables.listings import read_records
from riskopt.io.tables.opening import first_found
from riskopt.io.tables.positions import PRICES, SHARES, VALUES, WEIGHTS, Positions
from riskopt.io.tables.source import FilePath, file_bytes, naming
from riskopt.io.tables.units import LARGEST_WEIGHT, UNITS, decimals, require_finite

__all__ = ["read_prices", "read_shares", "read_weights"]

_HEADINGS = words.WEIGHT + words.MARKET_VALUE + words.SHARES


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
    with a warning, and `.attrs["cash"]` is its weight. The other arguments are those of
    `read_returns`.
    """
    hints = Hints(sheet=sheet, column=column, decimal=decimal, encoding=encoding)
    with naming(path):
        if units not in (*UNITS, "value"):
            raise DataError(f"units must be one of {listing((*UNITS, 'value'))}; got {units!r}.")
        raw = file_bytes(path)
        if re.match(rb"[\xef\xbb\xbf\xfe\xff\0\s]*\{", raw):
            return _saved_weights(as_utf8(raw, encoding)[0].decode())
        table = Positions(read_records(raw, hints, _HEADINGS).upright(_HEADINGS))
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

    Lots of one asset are added up, and `.attrs["cash"]` is the money in the rows of cash. The
    arguments are those of `read_returns`.
    """
    hints = Hints(sheet=sheet, column=column, decimal=decimal, encoding=encoding)
    with naming(path):
        headings = words.SHARES + words.MAYBE_SHARES
        table = Positions(read_records(file_bytes(path), hints, headings).upright(headings))
        counts = table.numbers(table.shares_column())
        money = table.numbers(table.columns.get(VALUES))
        # A sweep fund, or a trade that has yet to settle, has a value but no count.
        swept = (
            np.isnan(counts) & ~np.isnan(money) & np.isnan(table.numbers(table.columns.get(PRICES)))
        )
        if (swept & ~table.cash).any():
            names = listing(table.names[swept & ~table.cash])
            table.doubts.append(
                f"{names} have a value but no count or price, and were taken as cash."
            )
        table.cash |= swept
        # A fund named Cash has shares, as any other has.
        apart = table.unnamed | (table.cash & (np.isnan(counts) | table.only_cash))
        shares = table.by_asset(counts, apart, "count of shares", add=True).rename("shares")
        cash = np.where(np.isnan(money), counts, money)[apart & table.cash]
        shares.attrs["cash"] = float(np.nansum(cash))
        if (lost := apart & ~table.cash).any():
            table.doubts.append(f"Left out the rows with no ticker: {listing(table.names[lost])}.")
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
    headings = words.CLOSE + words.ADJUSTED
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
            table = Positions(read_records(raw, hints, headings).upright(headings))
            quoted, doubts = table.numbers(table.price_column()), table.doubts
            prices = table.by_asset(quoted, table.unnamed | np.isnan(quoted), "price", add=False)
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
    figures = [first for first in firsts if first.isdecimal()]
    return 2 * len(dated) >= len(rows) or words.key(firsts[0]) in words.DAY or are_serials(figures)


def _weights(table: Positions, units: str, prices: Any) -> pd.Series:
    column, holds = table.weights_column(units)
    heading = table.records.headings[column]
    if holds == WEIGHTS:
        values = decimals(table.records, [column], units, LARGEST_WEIGHT, whole=True)[:, 0]
        if units == "percent" and abs(np.nansum(values) - 0.01) < 2e-4:
            table.doubts.append("As percent, the weights sum to 1%. They may be decimals.")
    else:
        values = table.numbers(column)
        if holds == SHARES:
            values = _worth(table, values, heading, prices)
        total = np.nansum(values)
        if not total > 0.01 * np.nansum(np.abs(values)):
            raise DataError(
                f"The values under {heading!r} sum to {total:g}, so they give no weights. Add a "
                "row for the cash."
            )
        values = values / total
        what = "market values" if holds == VALUES else "counts of shares, times their prices,"
        table.doubts.append(
            f"The {what} under {heading!r} were divided by their total, {total:,.2f}, to give "
            "weights. They must be in one currency."
        )
    apart = table.unnamed
    weights = table.by_asset(values, apart, "weight", add=holds != WEIGHTS).rename("weight")
    if apart.any():
        weights.attrs["cash"] = float(np.nansum(values[apart & table.cash]))
        table.doubts.append(
            f"Left out the rows with no ticker, which hold {np.nansum(values[apart]):.2%}: "
            f"{listing(table.names[apart])}."
        )
    return weights


def _worth(table: Positions, counts: Any, heading: str, prices: Any) -> Any:
    """What each row's shares are worth."""
    if prices is not None:
        given = pd.Series(prices)
        require_unique(given.index, "the prices")
        each = as_floats(given.rename(str).reindex(table.names), "the prices")
    elif PRICES in table.columns:
        each = table.numbers(table.columns[PRICES])
    else:
        doubt = "" if SHARES in table.columns else " If they are percent, write the sign: 60%."
        raise DataError(
            f"The numbers under {heading!r} count shares, and need prices to become weights. Add "
            f"a column headed 'price', or in Python give prices=.{doubt}"
        )
    priced = ~table.cash & ~table.unnamed
    require_finite(each[priced], table.names[priced], "price")
    worth = counts * np.where(table.cash & np.isnan(each), 1, each)
    money = table.numbers(table.columns.get(VALUES))
    return np.where(table.cash & np.isnan(worth), money, worth)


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
