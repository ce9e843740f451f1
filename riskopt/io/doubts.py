"""Warnings on the returns that were read from a file."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from riskopt.data.cells import words
from riskopt.data.span import Span
from riskopt.data.summary import day
from riskopt.errors import listing
from riskopt.io.tables.found import Numbers
from riskopt.values import Array

_SPLITS = np.log([1.5, 2, 3, 4, 5, 6, 7, 8, 10])


RowsInUse = Callable[[pd.Index], Any]
_in_use: ContextVar[RowsInUse | None] = ContextVar("rows in use", default=None)


@contextmanager
def concerning(rows: RowsInUse) -> Iterator[None]:
    """Files read in here warn only of the rows, by position, that `rows` picks from their dates.

    It serves a caller that needs a whole file and will use a part, as a backtest does.
    """
    token = _in_use.set(rows)
    try:
        yield
    finally:
        _in_use.reset(token)


def doubts_on(numbers: Numbers, returns: pd.DataFrame, kind: str, span: Span) -> list[str]:
    """The warnings on one file that concern the rows in `span`."""
    used = span.covers(returns.index)
    if (pick := _in_use.get()) and isinstance(returns.index, pd.DatetimeIndex):
        dates = returns.index[used][pick(returns.index[used])]
        if len(dates):
            span = Span(dates[0].date(), dates[-1].date())
            used = span.covers(returns.index)
    labels = pd.Index([label for label, _ in numbers.by_date])
    dated = compress((text for _, text in numbers.by_date), span.covers(labels))
    doubts = [*numbers.warnings, *dict.fromkeys(dated)]
    if kind == "prices" and words.key(numbers.heading) not in words.ADJUSTED:
        doubts += _split_warnings(returns, used)
    if kind == "percent" and used.any():
        doubts += _unit_warnings(returns[used].dropna(axis=1, how="all"))
    return doubts


def rate_warnings(prices: pd.DataFrame) -> list[str]:
    """A yield drifts as a price does, so only its name shows what it is."""
    rates = [name for name in prices if words.RATE.search(name) and prices[name].median() < 25]
    if not rates:
        return []
    return [
        f"{listing(rates)} may be interest rates. They were read as prices, but the relative "
        "change in a yield is no return. Use the prices of a bond, or a total-return index."
    ]


def _split_warnings(returns: pd.DataFrame, used: Array) -> list[str]:
    values = returns.to_numpy()
    jumps = (values < -0.31) | (values > 0.9)
    found = []
    for column in np.flatnonzero(jumps.any(axis=0)):
        moves = np.abs(np.log1p(values[:, column].clip(-1 + 1e-15)))
        rows = np.flatnonzero(jumps[:, column] & used)
        others = moves[~jumps[:, column] & ~np.isnan(moves)]
        usual = others.mean() if len(others) else 0.0
        for row in rows[moves[rows] > 8 * usual]:
            # The day's own move comes on top of a split. Falls of a third are common enough
            # without one that they count only when the next days are calm.
            calm = np.nansum(moves[row + 1 : row + 6]) <= 10 * usual
            slack = np.where(_SPLITS < 0.5, 0.02 * calm, 0.08)
            if moves[row] > _SPLITS[-1] or (np.abs(moves[row] - _SPLITS) < slack).any():
                found.append((-moves[row], column, row))
    if not found:
        return []
    assets = len({column for _, column, _ in found})
    examples = "; ".join(
        f"{returns.columns[column]!r} {values[row, column]:+.0%} at {day(returns.index[row])}"
        for _, column, row in sorted(found)[:5]
    )
    more = f"; and {len(found) - 5} more, in {assets} assets in all" if len(found) > 5 else ""
    return [
        f"Some price jumps look like unadjusted splits: {examples}{more}. They were kept as "
        "returns. If they are splits, use adjusted prices."
    ]


def _unit_warnings(returns: pd.DataFrame) -> list[str]:
    values = returns.to_numpy()
    size = np.nanmean(np.abs(values), axis=0)
    small = (size < np.median(size) / 30) & ((values < 0).mean(axis=0) > 0.25)
    if not small.any():
        return []
    return [
        f"The returns of {listing(returns.columns[small])} are tiny beside the others. They were "
        "read as percent too; check that they are not decimals."
    ]
