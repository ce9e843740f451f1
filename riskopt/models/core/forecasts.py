"""A market for each period of a plan: from a list of them, or from one whose forecasts decay."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskopt.data.columns import Column
from riskopt.data.market import Market, as_market
from riskopt.data.revision import with_inputs
from riskopt.errors import DataError, listing

MEAN = "mean"


class Forecasts(Market):
    """The first period's market, which carries the later ones to the plan that reads them."""

    later: tuple[Market, ...]


def as_forecasts(data: Any) -> Market:
    """One market, or a list of them. A list of lists of numbers is a table of returns."""
    listed = isinstance(data, list | tuple)
    if not (listed and any(isinstance(each, Market | pd.DataFrame) for each in data)):
        return as_market(data)
    first, *later = map(as_market, data)
    return _joined(first, (_like(first, each, period) for period, each in enumerate(later, 2)))


def with_inputs_by_period(market: Market, inputs: Mapping[str, Any]) -> Market:
    """For listed markets, an input is for all of them, or is a list of arrays or tables."""
    if not isinstance(market, Forecasts):
        return with_inputs(market, inputs)
    markets = [market, *market.later]
    split = [dict[str, Any]() for _ in markets]
    for name, given in inputs.items():
        listed = isinstance(given, list | tuple) and name != "previous"
        listed = listed and not any(np.isscalar(each) or isinstance(each, list) for each in given)
        if listed and len(given) != len(markets):
            raise DataError(
                f"The plan has {len(markets)} markets, and {name} lists {len(given)}. Give one for "
                "each, or one for all."
            )
        for period, own in enumerate(split[:1] if name == "previous" else split):
            own[name] = given[period] if listed else given
    first, *later = map(with_inputs, markets, split)
    return _joined(first, later)


def _joined(first: Market, later: Iterable[Market]) -> Market:
    forecasts = first.view(Forecasts)
    vars(forecasts)["later"] = tuple(later)
    return forecasts


def by_period(market: Market, periods: int) -> list[Market]:
    """The markets that were listed, or else the same one throughout."""
    # Later periods are measured, and their terms checked, as if they began from today's holdings.
    held = (*market.hints, np.zeros(len(market.assets)))[0]
    if not isinstance(market, Forecasts):
        after = market if market.hints else market.view().revised(previous=held)
        return [market, *[after] * (periods - 1)]
    if (count := 1 + len(market.later)) != periods:
        raise DataError(
            f"The plan has {periods} periods, and got {count} markets. Give one for each period, "
            "or one Market for all."
        )
    value = market.value
    later = (each.view().revised(previous=held, value=each.value or value) for each in market.later)
    return [market, *later]


def decayed(market: Market, factors: Mapping[str, float]) -> Market:
    """The market with its means, or columns of these names, multiplied."""
    changes: dict[str, Any] = {}
    for name, factor in factors.items():
        if name == MEAN:
            changes[MEAN] = factor * market.mean_vector
            continue
        table = changes.setdefault("columns", market.columns)
        Column(name).entries(table, market.assets[:0], None)  # which refuses an unknown name
        if not pd.api.types.is_numeric_dtype(table[name]):
            raise DataError(f"The column {name!r} is not of numbers, so it cannot decay.")
        table[name] = factor * table[name]
    return market.view().revised(**changes) if set(factors.values()) - {1} else market


def _like(first: Market, market: Market, period: int) -> Market:
    """A later period's market, with its assets in the first one's order."""
    if not market.assets.equals(first.assets):
        sides = {"lacks": (first, market), "adds": (market, first)}
        odd = {verb: a.assets[~a.assets.isin(b.assets)] for verb, (a, b) in sides.items()}
        if faults := [f"{verb} {listing(names, 5)}" for verb, names in odd.items() if len(names)]:
            raise DataError(
                f"The market of period {period} {' and '.join(faults)}. Give every period the "
                "assets of the first."
            )
        market = market.subset(assets=market.assets.get_indexer(first.assets))
    if market.hints and not np.array_equal(market.hints, first.hints):
        raise DataError(
            f"The market of period {period} has previous holdings of its own, but those are what "
            "the plan holds in the period before. Give previous= to the first market alone."
        )
    if market.cash != first.cash:
        raise DataError(
            f"The cash asset is {first.cash!r} in period 1 and {market.cash!r} in period {period}. "
            "Give every market the same cash=."
        )
    return market
