"""Tells prices, decimal returns and percent returns apart, and makes simple returns of each."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskopt.data.cells import words
from riskopt.data.returns import infer_periods_per_year
from riskopt.data.summary import day
from riskopt.errors import DataError, listing
from riskopt.io.tables.found import Numbers
from riskopt.values import Array

KINDS = ("auto", "prices", "returns", "percent", "log")
_RECENT = 1000


class _Profile(NamedTuple):
    """Figures on each column's latest values."""

    size: Array  # mean absolute value
    step: Array  # mean absolute change
    spread: Array
    negative: Array  # the share of values below zero
    rows: Array


def settled_kind(numbers: Numbers, kind: str) -> str:
    """What the table holds, as declared or as the evidence shows."""
    if numbers.percent_signs:
        if kind == "prices":
            raise DataError("The values have percent signs, so they are not prices. Drop kind=.")
        return "log" if kind == "log" else "percent"
    if kind != "auto":
        return kind
    if numbers.french:
        if re.search("Number of Firms|Firm Size|Market Cap|Sum of|Average of", numbers.title):
            raise DataError(
                f"The table {numbers.title!r} does not hold returns. Choose another with table= "
                "(--table)."
            )
        return "percent"
    heading = words.key(numbers.heading)
    if heading in words.ADJUSTED + words.CLOSE:
        return "prices"
    if heading in words.LOG_RETURN:
        return "log"
    table = numbers.table
    profile = _profile(table.to_numpy())
    drifts = (profile.size > 4 * profile.step) & (profile.negative < 0.1)
    if heading not in words.RETURN and not (profile.negative[~drifts] > 0).any():
        _require_prices(profile, drifts)
        return "prices"
    said_percent = "%" in numbers.heading or all("%" in name for name in table.columns)
    kind = "percent" if said_percent else _unit(table, profile.size[~drifts], profile.size)
    # A bill's return also drifts above zero, but stays small.
    levels = drifts & (profile.size > (15 if kind == "percent" else 0.5)) & (profile.rows > 2)
    if levels.any() and heading not in words.RETURN:
        raise _mixed(table, levels)
    return kind


def simple_returns(numbers: Numbers, kind: str) -> pd.DataFrame:
    """Simple decimal returns. `numbers.table` is used up."""
    table = numbers.table
    if kind == "prices":
        return _from_prices(table)
    if kind == "log":
        with np.errstate(over="ignore"):
            returns = np.expm1(table)
        _refuse(table, table.to_numpy() > 10, "is too large for a log return. Check kind= (--kind)")
        return returns
    returns = table / 100 if kind == "percent" and not numbers.percent_signs else table
    _refuse(
        table,
        returns.to_numpy() < -1,
        "is a loss of more than everything. Correct it, or give the right kind= (--kind); if it "
        "marks a gap, give it as missing= (--missing)",
    )
    return returns


def _profile(values: Array) -> _Profile:
    figures = []
    for column in values.T:
        seen = column[-_RECENT:]
        if not np.abs(seen).min() > 0:  # a zero may stand for a missing price
            seen = column[np.abs(column) > 0][-_RECENT:]
            seen = seen if len(seen) else np.zeros(1)
        rows = len(seen)
        step = np.abs(seen[1:] - seen[:-1]).sum() / max(rows - 1, 1)
        centred = seen - seen.sum() / rows
        spread, negative = (centred @ centred / rows) ** 0.5, np.count_nonzero(seen < 0) / rows
        figures.append((np.abs(seen).sum() / rows, step, spread, negative, rows))
    return _Profile(*np.array(figures).T)


def _require_prices(profile: _Profile, drifts: Array) -> None:
    # A price wanders far beyond its usual step, and a gross return such as 1.01 does not.
    jitters = (profile.step > 0.8 * profile.spread) & (profile.rows >= 12)
    if (np.abs(profile.size - 1) < 0.1).all() and jitters.mean() > 0.5:
        raise DataError(
            "The values stay near 1, as gross returns (1 + r) do. Subtract 1 from them; or, if "
            "they are prices, give kind='prices' (--kind)."
        )
    steady = drifts | ((profile.size > 2 * profile.step) & (profile.size > 20))
    if steady.mean() <= 0.5 or profile.size.max() < 0.5:
        raise DataError(
            "The values are never negative, but do not move as prices do, so their kind is "
            "ambiguous. Give kind='prices', 'returns' or 'percent' (--kind)."
        )


def _unit(table: pd.DataFrame, moving: Array, sizes: Array) -> str:
    """The limits are typical moves that few assets reach: 7% a day, 20% a month, 45% a year."""
    size = float(np.median(moving if len(moving) else sizes))
    periods = infer_periods_per_year(table.index)
    decimal, percent = (0.1, 0.6) if periods is None else np.array([0.45, 1.6]) / np.cbrt(periods)
    ruinous = np.nanmin(table.to_numpy()) < -1
    if size <= decimal and not ruinous:
        return "returns"
    if size >= percent or (ruinous and size > decimal):
        return "percent"
    if ruinous:
        odd = table.columns[(table < -1).any()]
        raise DataError(
            f"Most values are small, as decimal returns are, but {listing(odd)} fall below -1. "
            "Correct those, name a code for a gap with missing= (--missing), or give "
            "kind='percent' or kind='log' (--kind)."
        )
    raise DataError(
        f"The unit is ambiguous: a typical value of {size:.2g} could be {size:.0%} or {size:.2g}%. "
        "Give kind='returns' for decimals or kind='percent' (--kind)."
    )


def _mixed(table: pd.DataFrame, levels: Array) -> DataError:
    return DataError(
        f"The columns {listing(table.columns[levels])} look like prices, and "
        f"{listing(table.columns[~levels])} like returns. Keep one kind in a file, or read "
        "one column with column= (--column)."
    )


def _refuse(table: pd.DataFrame, wrong: Array, reason: str) -> None:
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        raise DataError(
            f"The value {table.iat[row, column]:g} for {table.columns[column]!r} at "
            f"{day(table.index[row])} {reason}."
        )


def _from_prices(table: pd.DataFrame) -> pd.DataFrame:
    """Each price against the asset's last one, so a holiday has no return and loses no move."""
    prices = table.to_numpy()
    if (lowest := np.fmin.reduce(prices, axis=None)) <= 0:
        wrong = prices <= 0
        codes = np.unique(prices[wrong])
        remedy = "If the values are returns, give kind='returns' or 'percent' (--kind)"
        if len(codes) == 1 and (lowest == 0 or lowest <= -1):
            remedy = f"If it marks a gap, give missing={lowest:g} (--missing)"
        _refuse(table, wrong, f"is not a positive price. {remedy}")
    if len(prices) < 2:
        raise DataError("One row of prices gives no return. Give at least two.")
    # In place and by parts: fresh memory for a large table costs more than the arithmetic.
    try:
        prices.flags.writeable = True
    except ValueError:  # the memory is Arrow's
        prices = prices.copy(order="F")
    for start in range(0, prices.shape[1], 32):
        part = prices[:, start : start + 32]
        earlier = pd.DataFrame(part).ffill().to_numpy() if np.isnan(part).any() else part
        part[1:] = part[1:] / earlier[:-1] - 1
    return pd.DataFrame(prices[1:], table.index[1:], table.columns, copy=False)
