"""A minimum on the bets, as a shrinkage of the covariance (Deguest et al. 2013, Proposition 4)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from riskopt.data.market import Market
from riskopt.errors import DataError, ModelError
from riskopt.estimators.covariance import CovarianceEstimator
from riskopt.factors.base import Factors, require_factors
from riskopt.factors.pca import PCA
from riskopt.values import Array

_CLOSEST = 1e-6  # to K bets, where the multiplier is infinite


@dataclass(frozen=True)
class ENBShrinkage(CovarianceEstimator):
    """The covariance whose minimum-variance portfolio has `target` effective bets of order 2.

    It is Σ + ν B'(target × diag(e²) − ee')B, which is (3.14). B holds the loadings; e is the
    exposures of `enb_constrained(target, factors, order=2)`, and ν that minimum's multiplier. Where
    the minimum does not bind it is Σ. In any other model it shrinks, but promises no ENB.

    Args:
        target: From 1 to below the number of factors.
        factors: The bets. They must be portfolios of the assets, so not `Observed`.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.datasets.pension7()
        >>> weights = ro.models.gmv(covariance=ro.estimators.ENBShrinkage(5)).solve(market).weights
        >>> round(ro.ENB(order=2).value(weights, market), 6)
        5.0
    """

    target: float
    factors: Factors = PCA()

    def __post_init__(self) -> None:
        self._number("target", lambda bets: 1 <= bets < np.inf, "a number of bets, 1 or more")
        require_factors(self.factors, "ENBShrinkage")

    def matrix(self, market: Market) -> Array:
        fit = self.factors.fit(market)
        if fit.unmixing is None:
            raise ModelError(
                "ENBShrinkage needs factors that are portfolios of the assets. Use PCA, ICA or "
                "MinimumTorsion, or put the minimum in a model with enb_constrained."
            )
        if market.risk.singular:
            raise DataError(
                "The covariance is singular, so it has no single minimum-variance portfolio to "
                "shrink. Give more rows, or Market(cov=LedoitWolf().estimate(returns))."
            )
        net = fit.unmixing.sum(axis=1)
        loadings = np.abs(net) / np.abs(net).max()
        if _bets(loadings) >= self.target - 1e-12:
            return market.cov_matrix
        if self.target > len(net) - _CLOSEST:
            raise ModelError(
                f"No finite shrinkage gives {self.target:g} bets on {len(net)} factors. Lower the "
                "target, or use factor_parity."
            )
        offset = _offset(loadings, self.target)
        sizes = _sizes(loadings, offset)
        strength = 1 / (1 + self.target * offset / (sizes @ sizes))  # ν‖e‖²
        e = np.where(net < 0, -sizes, sizes) / np.linalg.norm(sizes)
        toward = self.target * np.diag(e * e) - np.outer(e, e)
        return np.asarray(market.cov_matrix + strength * fit.matrix.T @ toward @ fit.matrix)


def _bets(exposures: Array) -> float:
    return float((exposures**2).sum() ** 2 / (exposures**4).sum())


def _sizes(loadings: Array, offset: float) -> Array:
    """The greatest roots of x³ + offset × x = loadings, which are the optimality conditions."""
    x = max(-offset, 0) ** 0.5 + np.cbrt(loadings) + 1e-9
    for _ in range(200):  # from above the root, Newton's steps only fall
        x, last = np.minimum((2 * x**3 + loadings) / (3 * x * x + offset), x), x
        if (x == last).all():
            break
    return np.asarray(x)


def _offset(loadings: Array, target: float) -> float:
    """Exposures go from equal to proportional to `loadings` as the offset rises."""
    from scipy.optimize import brentq

    def surplus(stretched: float) -> float:
        return _bets(_sizes(loadings, np.sinh(stretched))) - target

    return float(np.sinh(brentq(surplus, -40, 40, xtol=1e-14)))
