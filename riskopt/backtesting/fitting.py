"""The work at one rebalance: what a worker is sent, and what it sends back."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from riskopt.backtesting.first_trade import out_of_cash
from riskopt.backtesting.halts import around_frozen
from riskopt.backtesting.universe import Window
from riskopt.caching import one_call
from riskopt.data.account import Account
from riskopt.data.labels import aligned
from riskopt.data.market import Market
from riskopt.errors import DataError, RiskoptError, listing
from riskopt.estimators.covariance import CovarianceEstimator
from riskopt.factors.pca import spectrum, spectrum_is_affordable
from riskopt.models.core.model import Model
from riskopt.models.core.restriction import Restriction
from riskopt.models.core.strategy import Strategy
from riskopt.models.wrappers.plan import Plan
from riskopt.models.wrappers.wrapper import solved
from riskopt.solvers.options import Options
from riskopt.solvers.solution import Solution
from riskopt.solvers.threads import one_thread
from riskopt.values import Array

Rule: TypeAlias = Strategy | Callable[[Market], Any]
"""A model, or any function from a Market to weights."""


class Fit(NamedTuple):
    """A strategy's choice at one rebalance, with a weight for every asset of the backtest."""

    weights: Array
    facts: dict[str, Any]
    notes: list[str]
    waived: list[str]
    duals: dict[str, float]


class Holdings(NamedTuple):
    """What a strategy that is fitted in order is told.

    Attributes:
        weights: For every asset of the backtest; None before the first trade, out of cash.
        value: The wealth, in money, if it is known.
        frozen: True for the holdings that a Model must keep as they are; None for none.
        account: The lots, where the weights are those of a taxable account.
    """

    weights: Array | None
    value: float | None
    frozen: Array | None = None
    account: Account | None = None


Outcome: TypeAlias = Fit | RiskoptError


@one_call()
def fit_all(window: Window, strategies: Mapping[str, Rule], options: Options) -> dict[str, Outcome]:
    """Each strategy on one shared market, so that folds and factors are fitted once."""
    with one_thread():
        try:
            market = _market(window)
        except RiskoptError as error:
            return dict.fromkeys(strategies, error)
        return {name: _fit(each, market, window, options) for name, each in strategies.items()}


def market_to_prepare(window: Window, value: float | None) -> Market | None:
    """The first window's, with even holdings, so that it is the same after a resume."""
    try:
        market = _market(window, value)
    except RiskoptError:  # the fit on that window reports it
        return None
    return market.revised(previous=np.full(len(market.assets), 1 / len(market.assets)))


def fit_held(
    window: Window, strategy: Rule, options: Options, held: Holdings, like: Market | None
) -> Outcome:
    """A strategy that may read its holdings or its wealth. It is prepared on the market `like`."""
    with one_thread():
        try:
            market = _market(window, held.value)
        except RiskoptError as error:
            return error
        return _fit(strategy, market, window, options, held, like)


def _market(window: Window, value: float | None = None) -> Market:
    if window.refusal is not None:
        raise DataError(window.refusal)
    if not len(window.columns):
        remedy = ", shorten the window, or raise max_missing" * (window.values is not None)
        raise DataError(f"No asset is eligible. {' '.join(window.notes)} Start later{remedy}.")
    is_model = isinstance(window.cov, CovarianceEstimator)
    every = len(window.columns) == len(window.universe)
    assets = window.universe if every else window.universe[window.columns]
    returns, cov, table = None, None if is_model else window.cov, window.table
    if window.values is not None:
        returns = pd.DataFrame(window.values, window.dates, assets, copy=False)
    else:  # the Market then takes its assets, and their order, from these
        table = pd.DataFrame(index=assets) if table is None else table.loc[assets]
        if cov is not None:
            cash = window.cash is not None and window.cash not in cov
            cov = cov.reindex(index=assets, columns=assets)
            if cash:
                cov.loc[window.cash] = cov[window.cash] = 0.0
    market = Market(
        returns,
        benchmark=window.benchmark,
        periods_per_year=window.periods_per_year,
        groups=window.groups,
        gaps="common_rows",
        cash=window.cash,
        index=window.index,
        mean=window.mean,
        cov=cov,
        columns=table,
        value=value,
        unfunded=[name for name in window.unfunded if name in assets],
    )
    return window.cov.apply(market) if is_model else market


def _fit(
    strategy: Rule,
    market: Market,
    window: Window,
    options: Options,
    held: Holdings | None = None,
    like: Market | None = None,
) -> Outcome:
    stated, unheld, waived = strategy, market, list[str]()
    if held is not None:
        weights = np.zeros(len(window.universe)) if held.weights is None else held.weights
        market = market.revised(previous=weights[window.columns])
        market.account = held.account
    try:
        if isinstance(strategy, Strategy):
            strategy, waived = _restated(strategy, unheld, window, held)
            if isinstance(strategy, Model | Plan) and held and held.frozen is not None:
                frozen = pd.Series(held.weights, window.universe)[held.frozen]
                strategy, loosened = around_frozen(strategy, market, frozen, window.unfunded)
                waived += loosened
            like = like if strategy is stated else None
            answer = solved(strategy, market, replace(options, started=time.monotonic()), like)
        else:
            answer = strategy(market)
        w = _weights(answer.weights if isinstance(answer, Solution) else answer, market)
    except RiskoptError as error:
        return error
    except Exception as error:
        error.add_note(f"In the backtest's window for {window.date}.")
        raise
    weights = np.zeros(len(window.universe))
    weights[window.columns] = w
    if not isinstance(answer, Solution):
        facts = {"optimality": "none", **concentration(w, market)}
        return Fit(weights, facts, list(market.notes), [], {})
    chosen = {k: v for k, v in answer.facts.items() if isinstance(v, int | float | str)}
    facts = {"optimality": answer.optimality, **concentration(w, market), **chosen}
    return Fit(weights, facts, list(answer.notes), waived, answer.duals)


def _restated(
    strategy: Strategy, unheld: Market, window: Window, held: Holdings | None
) -> tuple[Strategy, list[str]]:
    """The model for the assets that are eligible, and notes on what it had to let go of."""
    waived = []
    if len(unheld.assets) < len(window.universe):
        cut = Restriction(
            window.universe, unheld.assets, window.groups, is_universe=True, columns=window.table
        )
        strategy = cut.of(strategy)
        waived += cut.notes
    if held is not None and held.weights is None:
        strategy, freed = out_of_cash(strategy, unheld)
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


def concentration(w: Array, market: Market | None = None) -> dict[str, float]:
    """ENC of order 2, ENB of order 1 on all principal components, and the risk-weight index.

    The ENB is NaN for a large factor model, whose eigenvectors would cost far more than a solve.
    """
    if market is None or not market.has_risk:
        return {"assets": len(w), **({"enc": float(1 / (w @ w))} if w.any() else {})}
    parts, enb = w * market.risk.times(w), np.nan
    if not parts.any():
        return {"assets": len(w)}
    if spectrum_is_affordable(market):
        variances, vectors = market.cached("spectrum", lambda: spectrum(market.cov_matrix))
        if not (bets := variances * (vectors @ w) ** 2).any():
            return {"assets": len(w)}
        shares = bets[bets > 0] / bets.sum()
        enb = float(np.exp(-shares @ np.log(shares)))
    return {
        "assets": len(w),
        "enc": float(1 / (w @ w)),
        "enb": enb,
        "risk_weight_index": float(parts.sum() ** 2 / (parts @ parts)),
    }
