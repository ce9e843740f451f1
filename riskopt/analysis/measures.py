"""Diversification measures of one portfolio on one market."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskopt.caching import one_call
from riskopt.data.labels import aligned
from riskopt.data.market import Data, Market, as_market
from riskopt.errors import DataError
from riskopt.estimators.covariance import as_estimator
from riskopt.factors.base import FactorFit, Factors
from riskopt.factors.pca import PCA
from riskopt.terms.bets import ENB, ENC
from riskopt.values import Array

_HEDGED = 1e-20  # of the variance that uncorrelated assets would have: less is rounding error


@dataclass(frozen=True, eq=False)
class Analysis:
    """The result of `analyze`. Figures are per period of the data.

    Attributes:
        measures: `volatility`; `ENC1`, `ENB1` and so on, by order; and `GLR`, the variance over
            the weighted mean of the assets' variances (Goetzmann et al. 2005).
        assets: By asset: `weight`; `marginal_risk`, ∂σ/∂w; `risk_contribution`, their product,
            which sums to the volatility; and `risk_share`, which sums to 1.
        bets: By factor: `exposure`; `share`, the diversification distribution; and
            `implied_premium`, the Sharpe ratio that would make this portfolio the best, relative
            to the first factor's (Deguest et al. 2013, Table 3).
        notes: Remarks on the data, the factors, and measures that do not apply.
    """

    measures: pd.Series
    assets: pd.DataFrame
    bets: pd.DataFrame
    notes: list[str]


@one_call()
def analyze(
    weights: Any,
    data: Data,
    factors: Factors = PCA(),
    *,
    orders: Sequence[float] = (1, 2),
    covariance: Any = None,
) -> Analysis:
    """Measure any portfolio: effective bets and constituents, and where its risk comes from.

    Args:
        weights: By asset name. They need not sum to one, so factor exposures will do too.
        data: A Market, or returns.
        factors: The bets, such as `PCA()`, `MinimumTorsion()` or `Observed(factor_returns)`.
        orders: The orders of ENB and ENC.
        covariance: An estimator. The default is the market's covariance.

    Examples:
        >>> import riskopt as ro
        >>> found = ro.analyze([0.5, 0.5], ro.Market(cov=[[0.01, 0], [0, 0.04]]))
        >>> found.assets["risk_share"].round(6).tolist()
        [0.2, 0.8]
    """
    market = as_market(data)
    if covariance is not None:
        market = as_estimator(covariance).apply(market)
    w = aligned(weights, market.assets, "the weights")
    bets = [ENB(factors, order) for order in orders]
    fit, covariances = factors.fit(market), market.risk.times(w)
    variance = float(w @ covariances)
    _require_risk(min(variance, fit.variances(w).sum()), w, market)
    notes = [*market.notes, *fit.notes]
    measures = {"volatility": variance**0.5}
    for order in orders:
        if np.isnan(enc := ENC(order).evaluate(w, market)):
            notes.append(f"ENC of order {order:g} is not defined with short positions.")
        measures[f"ENC{order:g}"] = enc
    measures |= {f"ENB{term.order:g}": term.evaluate(w, market) for term in bets}
    average = float(w @ market.risk.diagonal)
    measures["GLR"] = variance / average if average > 0 else np.nan
    if average <= 0:
        notes.append("The GLR ratio is not defined: the weighted mean variance is not positive.")
    marginal = covariances / variance**0.5
    assets = pd.DataFrame(
        {
            "weight": w,
            "marginal_risk": marginal,
            "risk_contribution": w * marginal,
            "risk_share": risk_shares(w, market),
        },
        market.assets,
    )
    return Analysis(pd.Series(measures), assets, _bets(fit, w, notes), notes)


def risk_shares(w: Array, market: Market) -> Array:
    """Each asset's share of the variance: wᵢ(Σw)ᵢ / w'Σw."""
    parts = w * market.risk.times(w)
    _require_risk(parts.sum(), w, market)
    return np.asarray(parts / parts.sum())


def _require_risk(variance: float, w: Array, market: Market) -> None:
    if variance <= _HEDGED * float(market.risk.diagonal @ (w * w)):
        raise DataError(
            "The portfolio has no variance, or none on these factors, so there is no risk to "
            "share out. Check the weights."
        )


def _bets(fit: FactorFit, w: Array, notes: list[str]) -> pd.DataFrame:
    variances = fit.variances(w)
    exposures = np.append(fit.matrix @ w, np.sqrt(variances[len(fit.names) :]))
    # On uncorrelated unit-variance factors the best exposures are proportional to Sharpe ratios.
    base = int(np.argmax(np.abs(exposures) > 1e-9 * np.abs(exposures).max()))
    if base:
        notes.append(f"Premiums are relative to {fit.bets[base]!r}, the first with any exposure.")
    columns = {
        "exposure": exposures,
        "share": variances / variances.sum(),
        "implied_premium": exposures / abs(exposures[base]),
    }
    return pd.DataFrame(columns, fit.bets)
