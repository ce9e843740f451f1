"""What a portfolio is expected to earn and risk, in the figures that a manager asks for first."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from riskopt.data.labels import aligned
from riskopt.data.market import Data, as_market
from riskopt.errors import DataError
from riskopt.solvers.solution import Solution
from riskopt.terms import Mean, TrackingError, Turnover, Volatility
from riskopt.values import number

VISIBLE = 5e-5
"""The least weight or trade that shows at two decimals of a percent."""
# The figures of return and risk, each with the power of time that it grows by.
_ORDER = {
    "mean": 1, "volatility": 0.5, "sharpe": 0.5, "risk_free": 1, "active_return": 1,
    "tracking_error": 0.5,
}  # fmt: skip


def performance(weights: Any, data: Data, *, risk_free: float | None = None) -> pd.Series:
    """Expected return, volatility and Sharpe ratio, on the market's own means and covariance.

    For a Solution, on the data that it was solved on, they are by the means or alpha and the
    covariance that its model used. `.attrs["basis"]` says which.

    Args:
        weights: By asset name, as shares of wealth; or a Solution.
        data: A Market, or returns.
        risk_free: Per period. The default is what the net weight would earn in the market's cash
            asset, or else zero.

    Returns:
        `mean`, `volatility`, `sharpe` and its `risk_free`. With a benchmark or an index, also
        `active_return` and `tracking_error`. With previous holdings, `turnover` (purchases plus
        sales) and the count of `trades`. A figure that the market cannot give is left out.
        They are annual where the data's frequency is known, which `.attrs["annualized"]` says.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(mean=[0.005], cov=[[0.0012]], periods_per_year=12)
        >>> ro.performance([1], market).round(4).to_dict()
        {'mean': 0.06, 'volatility': 0.12, 'sharpe': 0.5, 'risk_free': 0.0}
    """
    market = as_market(data)
    given = weights.weights if isinstance(weights, Solution) else weights
    w = aligned(given, market.assets, "the weights")
    annual = market.periods_per_year is not None
    year, found = market.year(annual), {}
    rate = None if risk_free is None else number(risk_free, "risk_free")
    with suppress(DataError):  # the market has no means
        found["mean"] = Mean(annualized=annual).value(w, market)
    if market.has_risk:
        found["volatility"] = Volatility(annualized=annual).value(w, market)
    if market.has_index and "mean" in found:
        found["active_return"] = found["mean"] - year * market.index_mean
    elif market.has_benchmark and "mean" in found:
        found["active_return"] = Mean(annualized=annual, active=True).value(w, market)
    if market.has_risk and (market.has_index or market.has_benchmark):
        found["tracking_error"] = TrackingError(annualized=annual).value(w, market)
    own = weights._expected if isinstance(weights, Solution) else None
    if own is not None and own.stamp == market.stamp:
        found |= {name: year ** _ORDER[name] * value for name, value in own.figures.items()}
    basis = own.basis if own and own.stamp == market.stamp else "the data's means and covariance"
    if "mean" in found and "volatility" in found:
        if rate is None:
            rate = 0.0 if market.cash is None else (w @ market.funded) * market.mean[market.cash]
        # What is all in cash but for a solver's rounding has no ratio.
        riskiest = market.risk.diagonal.max() if market.has_risk else 0.0
        if found["volatility"] > 1e-6 * np.sqrt(year * riskiest):
            found["sharpe"] = (found["mean"] - year * rate) / found["volatility"]
            found["risk_free"] = year * rate + 0.0
    found = {name: found[name] for name in _ORDER if name in found}
    if market.previous is not None:
        found["turnover"] = Turnover().value(w, market)
        found["trades"] = np.sum(market.risky * np.abs(w - market.previous_vector) >= VISIBLE)
    figures = pd.Series(found, dtype=float)
    figures.attrs |= {"annualized": annual, "basis": basis}
    return figures
