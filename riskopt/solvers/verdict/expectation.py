"""A portfolio's expected return and volatility, by the forecasts that its model used."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from riskopt.data.market import Market
from riskopt.errors import DataError
from riskopt.solvers.program import Program
from riskopt.solvers.solution import Expected
from riskopt.terms.alpha import alpha_of, basis_of
from riskopt.values import Array


def expected(program: Program, w: Array) -> Expected | None:
    """None where the market has neither means nor a covariance."""
    market, figures = program.market, {}
    alpha = alpha_of(program.objective, program.maximize, program.parts, market)
    with suppress(DataError):  # the market has no means
        mean = market.mean_vector if alpha is None else alpha.values
        figures["mean"] = float(mean @ w)
        if market.has_benchmark and not market.has_index:
            figures["active_return"] = figures["mean"] - float(mean @ market.benchmark_vector)
        elif market.has_index and alpha is None:
            figures["active_return"] = figures["mean"] - market.index_mean
    if market.has_risk:
        figures["volatility"] = _volatility(market, w)
        if market.own_moments[1] and market.has_benchmark and not market.has_index:
            figures["tracking_error"] = _volatility(market, w - market.benchmark_vector)
    budget = 1.0 if program.budget is None else abs(float(program.budget.bound[0]))
    basis = basis_of(market, alpha)
    found = Expected(figures, basis, market.periods_per_year, budget, market.stamp)
    return found if figures else None


def _volatility(market: Market, w: Array) -> float:
    if market.own_moments[1]:
        return float(np.sqrt(max(float(w @ market.risk.times(w)), 0.0)))
    scenarios = market.scenarios  # a model of tails may never have formed the covariance
    returns = scenarios.returns @ w
    return float(np.sqrt(scenarios.shares(1) @ (returns - scenarios.probabilities @ returns) ** 2))
