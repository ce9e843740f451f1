"""One line on what was read."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from riskopt.data.market import Market
from riskopt.data.returns import infer_periods_per_year

_SUMMARY = "summary of the data"

_FREQUENCIES = {
    365: "daily with weekends",
    252: "daily",
    52: "weekly",
    26: "fortnightly",
    12: "monthly",
    4: "quarterly",
    2: "half-yearly",
    1: "annual",
}


def day(label: object) -> str:
    """A row's label in a message."""
    if isinstance(label, pd.Timestamp):
        return str(label).removesuffix(" 00:00:00")
    return f"row {label}"


def frequency(dates: pd.Index) -> str:
    """Such as "daily" or "monthly"."""
    if not isinstance(dates, pd.DatetimeIndex):
        return "no dates"
    if not dates.normalize().is_unique:
        return "intraday"
    return _FREQUENCIES.get(int(infer_periods_per_year(dates) or 0), "irregular dates")


def summarize(returns: pd.DataFrame, source: str = "", warnings: Iterable[str] = ()) -> str:
    """Assets, rows, span, frequency and source in one line; then a line for each warning."""
    rows, assets = returns.shape
    parts = [f"{assets} asset{'s' * (assets != 1)}", f"{rows} row{'s' * (rows != 1)}"]
    if isinstance(returns.index, pd.DatetimeIndex):
        parts.append(f"{day(returns.index[0])} to {day(returns.index[-1])}")
    parts.append(frequency(returns.index))
    if gapped := int(np.isnan(returns.to_numpy()).any(axis=0).sum()):
        parts.append(f"{gapped} with gaps")
    line = f"Read {', '.join(parts)}{source and f', from {source}'}."
    return "\n".join([line, *(f"Warning: {warning}" for warning in warnings)])


def describe(market: Market) -> str:
    """The summary of what a market was read from, or else of what it holds."""
    return market.cached(_SUMMARY, lambda: _contents(market))


def with_summary(market: Market, summary: str) -> Market:
    """A new `market`, for which `describe` now gives `summary`."""
    market.cached(_SUMMARY, lambda: summary)
    return market


def _contents(market: Market) -> str:
    if market.returns is None:
        return f"Read the moments of {len(market.assets)} assets."
    return summarize(market.returns)
