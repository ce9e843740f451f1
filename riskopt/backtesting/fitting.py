"""The work at one rebalance: what a worker is sent, and what it sends back."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from riskopt.backtesting.holdings import HoldingsNeeded, UnheldMarket, out_of_cash
from riskopt.backtesting.universe import Window
from riskopt.caching import one_call
from riskopt.data.labels import aligned
from riskopt.data.market import Market
from riskopt.errors import DataError, RiskoptError, listing
from riskopt.estimators.covariance import CovarianceEstimator
from riskopt.factors.pca import spectrum
from riskopt.models.core.restriction import Restriction
from riskopt.models.core.strategy import Strategy
from riskopt.models.wrappers.wrapper import solved
from riskopt.solvers.options import Options
from riskopt.solvers.solution import Solution
from riskopt.solvers.threads import one_thread
from riskopt.values import Array

Kind = TypeVar("Kind", bound=Market)
Rule: TypeAlias = Strategy | Callable[[Market], Any]
"""A model, or any function from a Market to weights."""


class Fit(NamedTuple):
    """A strategy's choice at one rebalance, with a weight for every asset of the backtest."""

    weights: Array
    facts: dict[str, Any]
    notes: list[str]
    waived: list[str]


Outcome: TypeAlias = Fit | RiskoptError | None
"""None stands for a strategy that asked for its holdings."""


@one_call()
def fit_all(window: Window, strategies: Mapping[str, Rule], options: Options) -> dict[str, Outcome]:
    """Each strategy on one shared market, so that folds and factors are fitted once."""
    with one_thread():
        try:
            market = _market(UnheldMarket, window)
        except RiskoptError as error:
            return dict.fromkeys(strategies, error)
        return {name: _fit(each, market, window, options) for name, each in strategies.items()}


def fit_held(window: Window, strategy: Rule, options: Options, held: Array | None) -> Outcome:
    """A strategy that reads its holdings, which are None for the first trade, out of cash."""
    with one_thread():
        previous = np.zeros(len(window.columns)) if held is None else held[window.columns]
        unheld = _market(UnheldMarket, window) if held is None else None
        return _fit(strategy, _market(Market, window, previous), window, options, unheld)


def _market(kind: type[Kind], window: Window, previous: Array | None = None) -> Kind:
    if not len(window.columns):
        raise DataError(
            f"No asset is eligible. {' '.join(window.notes)} Start later, shorten the window, or "
            "raise max_missing."
        )
    is_model = isinstance(window.cov, CovarianceEstimator)
    every = len(window.columns) == len(window.universe)
    assets = window.universe if every else window.universe[window.columns]
    market = kind(
        pd.DataFrame(window.values, window.dates, assets, copy=False),
        previous=previous,
        benchmark=window.benchmark,
        periods_per_year=window.periods_per_year,
        groups=window.groups,
        gaps="common_rows",
        cash=window.cash,
        index=window.index,
        mean=window.mean,
        cov=None if is_model else window.cov,
        columns=window.table,
    )
    return window.cov.apply(market) if is_model else market


def _fit(
    strategy: Rule,
    market: Market,
    window: Window,
    options: Options,
    first_trade: UnheldMarket | None = None,
) -> Outcome:
    waived: list[str] = []
    try:
        if isinstance(strategy, Strategy):
            strategy, waived = _restated(strategy, market, window, first_trade)
            answer = solved(strategy, market, replace(options, started=time.monotonic()))
        else:
            answer = strategy(market)
        w = _weights(answer.weights if isinstance(answer, Solution) else answer, market)
    except HoldingsNeeded:
        return None
    except RiskoptError as error:
        return error
    except Exception as error:
        error.add_note(f"In the backtest's window for {window.date}.")
        raise
    weights = np.zeros(len(window.universe))
    weights[window.columns] = w
    if not isinstance(answer, Solution):
        facts = {"optimality": "none", **_concentration(w, market)}
        return Fit(weights, facts, list(market.notes), [])
    chosen = {k: v for k, v in answer.facts.items() if isinstance(v, int | float | str)}
    facts = {"optimality": answer.optimality, **_concentration(w, market), **chosen}
    return Fit(weights, facts, list(answer.notes), waived)


def _restated(
    strategy: Strategy, market: Market, window: Window, first_trade: UnheldMarket | None
) -> tuple[Strategy, list[str]]:
    """The model for the assets that are eligible, and notes on what it had to let go of."""
    waived = []
    if len(market.assets) < len(window.universe):
        cut = Restriction(
            window.universe, market.assets, window.groups, is_universe=True, columns=window.table
        )
        strategy = cut.of(strategy)
        waived += cut.notes
    if first_trade is not None:
        strategy, freed = out_of_cash(strategy, first_trade)
        if freed:
            waived.append(
                f"The first trade, out of cash, was freed of {listing(freed)}. To start from "
                "holdings, give previous."
            )
    return strategy, waived


def _weights(given: Any, market: Market) -> Array:
    if isinstance(given, pd.Series) and given.index.equals(market.assets):
        given = given.to_numpy()
    if given is None:
        raise DataError("The strategy returned None. Return weights by asset, or a Solution.")
    return aligned(given, market.assets, "the strategy's weights", fill=0.0)


def _concentration(w: Array, market: Market) -> dict[str, float]:
    """ENC of order 2, ENB of order 1 on all principal components, and the risk-weight index."""
    variances, vectors = market.cached("spectrum", lambda: spectrum(market.cov_matrix))
    bets, parts = variances * (vectors @ w) ** 2, w * (market.cov_matrix @ w)
    if not bets.any():
        return {"assets": len(w)}
    shares = bets[bets > 0] / bets.sum()
    return {
        "assets": len(w),
        "enc": float(1 / (w @ w)),
        "enb": float(np.exp(-shares @ np.log(shares))),
        "risk_weight_index": float(parts.sum() ** 2 / (parts @ parts)),
    }
