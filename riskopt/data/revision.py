"""A market with some of its inputs replaced. Only those are checked again."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from typing import Any

import pandas as pd

from riskopt.data.assets import checked_value
from riskopt.data.columns import checked_columns
from riskopt.data.labels import aligned, as_floats
from riskopt.data.market import Market
from riskopt.data.moments import doubts
from riskopt.data.references import checked_holdings
from riskopt.errors import DataError

_HOLDINGS = {"previous": "the previous holdings", "benchmark": "the benchmark"}
_FIXED = {"self", "periods_per_year", "gaps", "notes", "cash", "unfunded", "annualized"}
REPLACEABLE = frozenset(inspect.signature(Market.__init__).parameters) - _FIXED
"""The arguments of Market that are data. The others say what the data means."""
SEPARATE = frozenset({"mean", "cov", "value", "groups", "columns", "account", *_HOLDINGS})
"""Those that nothing else in a Market is worked out from."""


def with_inputs(market: Market, inputs: Mapping[str, Any]) -> Market:
    """Each input is labelled, or in the order of the assets. Columns not named stay as they are."""
    for name, given in inputs.items():
        if given is None:
            raise DataError(f"{name} is None. Give its values, or leave it out.")
    if market.account or "account" in inputs:
        for name in inputs.keys() & {"previous", "value"}:
            raise DataError(f"The account supplies {name}. Give another account in its place.")
    if "columns" in inputs:
        inputs = {**inputs, "columns": _merged_columns(market, inputs["columns"])}
    if market.given_periods != 1:
        inputs = {**inputs, **_for_one_period(market, inputs)}
    moves_moments = not inputs.keys().isdisjoint({"mean", "cov", "returns"})
    if moves_moments and market.notes:
        outdated, market = doubts(market), market.view()
        market.notes = tuple(note for note in market.notes if note not in outdated)
    if not inputs.keys() <= SEPARATE:
        rebuilt = _rebuilt(market, inputs)
        rebuilt.given_periods = market.given_periods
        rebuilt.mix = rebuilt.mix if "index" in inputs else market.mix
        return rebuilt
    new = market.view()
    new._cache = {}
    for name, given in inputs.items():
        if name == "mean":
            new._mean = aligned(market.mean_with_cash(given), market.assets, "the mean")
        elif name == "cov":
            new = new.with_covariance(_as_table(given))
        elif name == "value":
            new.value = checked_value(given)
        elif name == "account":
            new._hold(given)
            new.notes = _without_notes_on(new.notes, "previous")
        elif name == "groups":
            new.groups = market.group_of_each(given)
        elif name == "columns":
            new._columns = given
        else:
            vector, notes = checked_holdings(given, market.assets, _HOLDINGS[name])
            setattr(new, f"_{name}", vector)
            new.notes = (*_without_notes_on(new.notes, name), *notes)
    new.notes += doubts(new) if moves_moments else ()
    return new


def _for_one_period(market: Market, inputs: Mapping[str, Any]) -> dict[str, Any]:
    """New moments are annual where the market's own were."""
    found, periods = dict[str, Any](), market.given_periods
    if "mean" in inputs:
        mean = aligned(market.mean_with_cash(inputs["mean"], periods), market.assets, "the mean")
        found["mean"] = pd.Series(mean / periods, market.assets)
    if "cov" in inputs:
        found["cov"] = market.with_covariance(_as_table(inputs["cov"]), periods).given["cov"]
    return found


def _as_table(cov: Any) -> Any:
    return pd.DataFrame(cov) if isinstance(cov, Mapping) else cov


def _without_notes_on(notes: tuple[str, ...], holdings: str) -> tuple[str, ...]:
    return tuple(note for note in notes if not note.startswith(f"Not in {_HOLDINGS[holdings]},"))


def _merged_columns(market: Market, given: Any) -> pd.DataFrame:
    new, old = checked_columns(given, market.assets), market._columns
    if old is None or old.columns.isin(new.columns).all():
        return new
    return pd.concat([old.loc[:, ~old.columns.isin(new.columns)], new], axis=1)


def _rebuilt(market: Market, inputs: Mapping[str, Any]) -> Market:
    """Through the constructor, since the means, the covariance or the holdings may follow."""
    if "cov" in inputs:  # by itself, or it could set another order for the assets
        market = market.with_covariance(_as_table(inputs["cov"]))
        inputs = {name: given for name, given in inputs.items() if name != "cov"}
    arguments, notes = {**market.given, **inputs}, market.notes
    if "account" in inputs:
        arguments |= {"previous": None, "value": None}
        notes = _without_notes_on(notes, "previous")
    if "returns" in inputs:
        arguments["returns"] = _in_order(inputs["returns"], market.assets)
        dropped = market._history.notes if market._history else ()
        notes = tuple(note for note in notes if note not in dropped)
    else:
        arguments["returns"] = market.returns
    if market._probabilities is not None:
        arguments.setdefault("probabilities", pd.Series(market._probabilities, market.dates))
    for name in _HOLDINGS.keys() & inputs.keys():
        notes = _without_notes_on(notes, name)
    return Market(**arguments, periods_per_year=market.periods_per_year, notes=notes)


def _in_order(returns: Any, assets: pd.Index) -> pd.DataFrame:
    if isinstance(returns, pd.DataFrame):
        places = pd.Series(range(returns.shape[1]), returns.columns)
        return returns.iloc[:, aligned(places, assets, "the returns").astype(int)]
    values = as_floats(returns, "the returns")
    if values.ndim != 2 or values.shape[1] != len(assets):
        raise DataError(
            f"Expected returns with a row a period and {len(assets)} columns, one an asset; "
            f"got shape {values.shape}."
        )
    return pd.DataFrame(values, columns=assets)
