"""Estimators of expected returns."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskopt.data.labels import aligned, as_floats
from riskopt.data.market import Data, Market, as_market
from riskopt.errors import DataError, ModelError
from riskopt.values import Array, Labelled, Value


class MeanEstimator(Value):
    """Base of estimators of expected returns. A subclass writes `vector`."""

    def vector(self, market: Market) -> Array:
        """The means, in the market's order of assets."""
        raise NotImplementedError

    def apply(self, market: Market) -> Market:
        """The market with this estimate in place of its means."""
        return market.revised(mean=aligned(self.vector(market), market.assets, "the means"))

    def estimate(self, data: Data) -> pd.Series:
        """The means, labelled by asset."""
        return self.apply(as_market(data)).mean


@dataclass(frozen=True)
class EqualSharpe(MeanEstimator):
    """The prior that all assets have one Sharpe ratio: μ = sharpe × σ (Deguest et al. 2013).

    The ratio is per period. Its size does not move a maximum-Sharpe portfolio.
    """

    sharpe: float = 1.0

    def __post_init__(self) -> None:
        self._number("sharpe", lambda ratio: 0 < ratio < np.inf, "a positive number")

    def vector(self, market: Market) -> Array:
        return np.asarray(self.sharpe * np.sqrt(market.risk.diagonal))


@dataclass(frozen=True)
class ShrunkMean(MeanEstimator):
    """Means pulled toward that of the minimum-variance portfolio, m (Jorion 1986).

    Args:
        intensity: From 0 to 1. The default is Jorion's, (N+2) / (N+2 + T(μ−m)'Σ⁻¹(μ−m)).
    """

    intensity: float | None = None

    def __post_init__(self) -> None:
        if self.intensity is not None:
            self._number("intensity", lambda share: 0 <= share <= 1, "between 0 and 1")

    def vector(self, market: Market) -> Array:
        if market.cash is not None:
            mean, risky = market.mean_vector.copy(), market.risky > 0
            mean[risky] = self.vector(market.subset(assets=risky))
            return mean
        if market.risk.singular:
            raise DataError(
                "ShrunkMean needs the inverse of the covariance, which is singular. "
                "Use covariance=LedoitWolf(), or give more rows."
            )
        mean, size = market.mean_vector, len(market.assets)
        least = np.linalg.solve(market.cov_matrix, np.ones(size))
        spread = mean - least @ mean / least.sum()
        intensity = self.intensity
        if intensity is None:
            distance = spread @ np.linalg.solve(market.cov_matrix, spread)
            intensity = (size + 2) / (size + 2 + len(market.return_matrix) * distance)
        return np.asarray(mean - intensity * spread)


@dataclass(frozen=True)
class BlackLitterman(MeanEstimator):
    """The benchmark's implied means, π = aversion × Σb, moved toward views.

    The posterior is π + τΣP'(τPΣP' + Ω)⁻¹(q − Pπ) (Black and Litterman 1992).

    Args:
        views: Expected returns by asset name; or a list of (portfolio, expected return) pairs,
            such as `[({"A": 1, "B": -1}, 0.02)]`.
        risk_aversion: Of the investor who holds the market's benchmark.
        tau: The prior's uncertainty, as a share of Σ.
        variances: Ω's diagonal, one for each view in order. The default is that of τPΣP'.
        annualized: The views and their variances are in annual terms.
    """

    views: Any = ()
    _: KW_ONLY
    risk_aversion: float = 2.5
    tau: float = 0.05
    variances: Any = None
    annualized: bool = False

    def __post_init__(self) -> None:
        self._freeze("views", "variances")
        for field in ("risk_aversion", "tau"):
            self._number(field, lambda value: 0 < value < np.inf, "a positive number")
        paired = isinstance(self.views, tuple) and all(
            isinstance(view, tuple) and len(view) == 2 for view in self.views
        )
        if not (paired or isinstance(self.views, Labelled)):
            raise ModelError("Give views as {asset: return}, or as [({asset: weight}, return)].")

    def vector(self, market: Market) -> Array:
        prior = self.risk_aversion * market.risk.times(market.benchmark_vector)
        views = self.views
        if isinstance(views, Labelled):
            views = [({name: 1}, expected) for name, expected in views.items()]
        if not views:
            return prior
        names, year = pd.RangeIndex(len(views)), market.year(self.annualized)
        picks = np.array([aligned(view, market.assets, "a view", fill=0.0) for view, _ in views])
        expected = aligned([value for _, value in views], names, "the views") / year
        cross = self.tau * np.array([market.risk.times(pick) for pick in picks])
        noise = np.diag(cross @ picks.T)
        if self.variances is not None:
            given = as_floats(self.variances, "the views' variances")
            noise = aligned(given, names, "the views' variances") / year**2
        spread = cross @ picks.T + np.diag(noise)
        if (noise < 0).any() or np.linalg.matrix_rank(spread) < len(views):
            raise ModelError("The views are empty or repeat one another. Give positive variances.")
        return np.asarray(prior + np.linalg.solve(spread, expected - picks @ prior) @ cross)
