"""The work at one rebalance: what a worker is sent, and what it sends back."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from riskopt.backtesting.holdings import HoldingsNeeded, UnheldMarket, out_of_cash
from riskopt.backtesting.universe import Window
from riskopt.data.labels import aligned
from riskopt.data.market import Market
from riskopt.errors import DataError, RiskoptError
from riskopt.factors.pca import spectrum
from riskopt.models.core.restriction import Restriction
from riskopt.models.core.strategy import Strategy
from riskopt.models.wrappers.wrapper import solved
from riskopt.solvers.options import Options
from riskopt.solvers.threads import one_thread
from riskopt.values import Array

Kind = TypeVar("Kind", bound=Market)


class Fit(NamedTuple):
    """A strategy's choice at one rebalance, with a weight for every asset of the backtest."""

    weights: Array
    facts: dict[str, Any]
    notes: list[str]


Outcome: TypeAlias = Fit | RiskoptError | None
"""None stands for a strategy that asked for its holdings."""


def fit_all(
    window: Window, strategies: Mapping[str, Strategy], options: Options
) -> dict[str, Outcome]:
    """Each strategy on one shared market, so that folds and factors are fitted once."""
    with one_thread():
        try:
            market = _market(UnheldMarket, window)
        except RiskoptError as error:
            return dict.fromkeys(strategies, error)
        return {name: _fit(each, market, window, options) for name, each in strategies.items()}


def fit_held(window: Window, strategy: Strategy, options: Options, held: Array) -> Outcome:
    """A strategy that reads its holdings."""
    with one_thread():
        market = _market(Market, window, held[window.columns])
        unheld = None if held.any() else _market(UnheldMarket, window)
        return _fit(strategy, market, window, options, unheld)


def _market(kind: type[Kind], window: Window, previous: Array | None = None) -> Kind:
    if not len(window.columns):
        raise DataError(
            f"No asset is eligible. {' '.join(window.notes)} Start later, shorten the window, or "
            "raise max_missing."
        )
    return kind(
        pd.DataFrame(window.values, window.dates, window.universe[window.columns], copy=False),
        previous=previous,
        benchmark=window.benchmark,
        periods_per_year=window.periods_per_year,
        groups=window.groups,
        gaps="common_rows",
    )


def _fit(
    strategy: Strategy,
    market: Market,
    window: Window,
    options: Options,
    first_trade: UnheldMarket | None = None,
) -> Outcome:
    notes = list(window.notes)
    try:
        if len(market.assets) < len(window.universe):
            cut = Restriction(window.universe, market.assets, window.groups, whole_book=True)
            strategy = cut.of(strategy)
            notes += cut.notes
        if first_trade is not None:
            strategy = out_of_cash(strategy, first_trade)
        solution = solved(strategy, market, replace(options, started=time.monotonic()))
        if solution.weights.index.equals(market.assets):
            w = solution.weights.to_numpy()
        else:
            w = aligned(solution.weights, market.assets, "the strategy's weights", fill=0.0)
    except HoldingsNeeded:
        return None
    except RiskoptError as error:
        return error
    except Exception as error:
        error.add_note(f"In the backtest's window for {window.date}.")
        raise
    weights = np.zeros(len(window.universe))
    weights[window.columns] = w
    chosen = {k: v for k, v in solution.facts.items() if isinstance(v, int | float | str)}
    facts = {"optimality": solution.optimality, **_concentration(w, market), **chosen}
    return Fit(weights, facts, [*notes, *solution.notes])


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
