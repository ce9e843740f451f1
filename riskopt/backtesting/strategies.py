"""What a backtest takes as a strategy: a model, a function, or just weights."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from types import FunctionType
from typing import Any

import numpy as np
import pandas as pd

from riskopt.backtesting.dated import Inputs
from riskopt.backtesting.entries import Entries
from riskopt.data.labels import as_floats, positions
from riskopt.data.market import Market
from riskopt.errors import DataError, ModelError
from riskopt.models.core.strategy import Strategy
from riskopt.values import brief, freeze

_MOST_NET = 5  # weights that sum to more are in percent or in money


def by_name(strategies: Any) -> dict[str, Any]:
    """The strategies by name. A lone one is named "strategy"."""
    lone = _is_rule(strategies) or is_weights(strategies)
    given = {"strategy": strategies} if lone else strategies
    if not isinstance(given, Mapping) or not given:
        raise ModelError('A backtest takes models by name, such as {"gmv": models.gmv()}.')
    for name, strategy in given.items():
        if not isinstance(name, str) or not (_is_rule(strategy) or is_weights(strategy)):
            raise ModelError(
                "Each strategy needs text as its name, and a model such as gmv(), with its "
                "brackets, a function from a Market to weights, or weights by asset; got "
                f"{name!r}: {strategy!r}."
            )
    return dict(given)


def is_weights(strategy: Any) -> bool:
    """Whether a strategy is just weights, constant or by date."""
    if isinstance(strategy, Mapping):
        return bool(strategy) and all(isinstance(weight, Real) for weight in strategy.values())
    return isinstance(strategy, pd.Series | pd.DataFrame)


def _is_rule(strategy: Any) -> bool:
    # One of riskopt's own functions builds a model, and was given without being called.
    ours = isinstance(strategy, FunctionType | type) and str(strategy.__module__).startswith(
        "riskopt."
    )
    return isinstance(strategy, Strategy) or (callable(strategy) and not ours)


def weight_entries(given: Any, what: str, inputs: Inputs, assets: Market) -> Entries:
    """Weights as `Entries` of arrays. An asset left out or blank is zero; a blank row is no row."""
    dated = isinstance(given, pd.DataFrame)
    table = given.dropna(how="all") if dated else pd.Series(given).to_frame().T
    weights = np.zeros((len(table), len(assets.assets)))
    weights[:, positions(table.columns, assets.assets, what)] = as_floats(table.fillna(0), what)
    if not len(table) or not np.isfinite(weights).all():
        raise DataError(f"Some of {what} are infinite, or there are none. Give finite numbers.")
    if (net := np.abs(weights @ assets.funded).max()) > _MOST_NET:
        raise DataError(
            f"The sum of {what} reaches {net:g}. Give shares of wealth: 60% is 0.6. Name any "
            "futures in unfunded."
        )
    return Entries(what, inputs.clock, weights.__getitem__, table.index if dated else None)


def text_of(strategy: Any) -> str:
    """How results record a strategy."""
    if isinstance(strategy, Strategy):
        return repr(strategy)
    if isinstance(strategy, pd.DataFrame):
        return f"Weights on {len(strategy)} dates"
    if is_weights(strategy):
        shown = brief(freeze(strategy))
        return "Fixed weights" if shown == "…" else f"Fixed weights {shown}"
    return str(getattr(strategy, "__name__", type(strategy).__name__))
