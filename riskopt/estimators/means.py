"""Estimators of expected returns."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from riskopt.data.covariance import Covariance
from riskopt.data.labels import aligned
from riskopt.data.market import Data, Market, as_market
from riskopt.errors import DataError, ModelError
from riskopt.estimators.views import view_pairs
from riskopt.values import Array, Labelled, Value


class MeanEstimator(Value):
    """Base of estimators of expected returns. A subclass writes `vector`.

    Examples:
        >>> import numpy as np
        >>> import riskopt as ro
        >>> class Median(ro.estimators.MeanEstimator):
        ...     def vector(self, market):
        ...         return np.median(market.return_matrix, axis=0)
        >>> Median().estimate([[0.01], [0.02], [0.3]]).tolist()
        [0.02]
    """

    def vector(self, market: Market) -> Array:
        """The means, in the market's order of assets."""
        raise NotImplementedError

    def apply(self, market: Market) -> Market:
        """The market with this estimate in place of its means."""
        return market.revised(mean=aligned(self.vector(market), market.assets, "the means"))

    def over(self, risk_free: float, market: Market) -> MeanEstimator:
        """The estimator for a model that deducts this rate a period."""
        return self

    def estimate(self, data: Data) -> pd.Series:
        """The means, labelled by asset."""
        return self.apply(as_market(data)).mean


@dataclass(frozen=True)
class EqualSharpe(MeanEstimator):
    """The prior that all assets have one Sharpe ratio: μ = sharpe × σ (Deguest et al. 2013).

    The ratio is per period. Its size does not move a maximum-Sharpe portfolio.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(cov=[[0.01, 0], [0, 0.04]])
        >>> ro.estimators.EqualSharpe(0.5).estimate(market).round(6).tolist()
        [0.05, 0.1]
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

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(mean=[0.04, 0.08], cov=[[0.01, 0], [0, 0.01]])
        >>> ro.estimators.ShrunkMean(0.5).estimate(market).round(6).tolist()
        [0.05, 0.07]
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
            intensity = (size + 2) / (size + 2 + market.scenarios.count * distance)
        return np.asarray(mean - intensity * spread)


@dataclass(frozen=True)
class BlackLitterman(MeanEstimator):
    """The benchmark's implied means, π = risk_free + aversion × Σb, moved toward views.

    The posterior mean is π + τΣP'(τPΣP' + Ω)⁻¹(q − Pπ) (Black and Litterman 1992). The posterior
    covariance of returns is Σ + τΣ − τΣP'(τPΣP' + Ω)⁻¹PτΣ (He and Litterman 1999).

    Args:
        views: Expected returns by asset name; or a list of (portfolio, expected return) pairs,
            such as `[({"A": 1, "B": -1}, 0.02)]`.
        risk_aversion: Of the investor who holds the market's benchmark.
        tau: The prior's uncertainty, as a share of Σ.
        variances: Ω's diagonal. The default is that of τPΣP', which is a confidence of 0.5.
        annualized: The views and their variances are in annual terms.
        confidences: In place of `variances`, a number c from 0 to 1. Alone, a view then moves the
            weights that share of the way to where certainty would (Idzorek 2005), so its
            variance is (1 − c)/c × τp'Σp. Like `variances`, it is one number for all the views,
            a list in their order, or a mapping where the views are one.
        posterior_covariance: A model also takes the posterior covariance, in place of Σ.
        risk_free: What aversion × Σb is in excess of; annual with `annualized`. The default is the
            rate of the model's `Sharpe`, or else zero. Views on assets are then total returns.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(cov=[[0.04, 0], [0, 0.01]], benchmark=[0.5, 0.5])
        >>> views = ro.estimators.BlackLitterman({0: 0.09}, confidences=0.25)
        >>> views.estimate(market).round(4).tolist()
        [0.06, 0.0125]
    """

    views: Any = ()
    _: KW_ONLY
    risk_aversion: float = 2.5
    tau: float = 0.05
    variances: Any = None
    annualized: bool = False
    confidences: Any = None
    posterior_covariance: bool = False
    risk_free: float | None = None

    def __post_init__(self) -> None:
        self._freeze("views", "variances", "confidences")
        for field in ("risk_aversion", "tau"):
            self._number(field, lambda value: 0 < value < np.inf, "a positive number")
        self._choice("posterior_covariance", (True, False))
        if self.risk_free is not None:
            self._number("risk_free", np.isfinite, "a finite rate")
        view_pairs(self.views, "views")
        if self.confidences is not None:
            if self.variances is not None:
                raise ModelError("BlackLitterman takes variances or confidences. Leave one out.")
            shares = self._by_view(self.confidences, "the confidences")
            if ((shares < 0) | (shares > 1)).any():
                raise ModelError(f"Confidences run from 0 to 1; got {self.confidences!r}.")

    def over(self, risk_free: float, market: Market) -> BlackLitterman:
        if self.risk_free is not None:
            return self
        return replace(self, risk_free=risk_free * market.year(self.annualized))

    def vector(self, market: Market) -> Array:
        prior = self.risk_aversion * market.risk.times(market.benchmark_vector)
        prior = prior + (self.risk_free or 0) / market.year(self.annualized) * market.funded
        picks, expected, gain = market.cached(self, lambda: self._update(market))
        return np.asarray(prior + (expected - picks @ prior) @ gain)

    def covariance(self, data: Data) -> pd.DataFrame:
        """The posterior covariance of returns, labelled by asset."""
        market = as_market(data)
        picks, _, gain = market.cached(self, lambda: self._update(market))
        learned = market.cov_matrix @ picks.T @ gain
        matrix = (1 + self.tau) * market.cov_matrix - self.tau * (learned + learned.T) / 2
        return pd.DataFrame(matrix, market.assets, market.assets)

    def apply(self, market: Market) -> Market:
        risk = Covariance(self.covariance(market).to_numpy()) if self.posterior_covariance else None
        return super().apply(market).revised(risk=risk)

    def _update(self, market: Market) -> tuple[Array, Array, Array]:
        """P, q and (τPΣP' + Ω)⁻¹PτΣ, for the views that have any confidence."""
        views, year = view_pairs(self.views, "views"), market.year(self.annualized)
        shape = len(views), len(market.assets)
        picks = np.reshape([aligned(p, market.assets, "a view", fill=0.0) for p, _ in views], shape)
        expected = self._by_view([value for _, value in views], "the views") / year
        cross = self.tau * np.reshape([market.risk.times(pick) for pick in picks], shape)
        noise = np.diag(cross @ picks.T)
        if self.variances is not None:
            noise = self._by_view(self.variances, "the views' variances") / year**2
        elif self.confidences is not None:
            shares = self._by_view(self.confidences, "the confidences")
            held = shares > 0
            picks, expected, cross = picks[held], expected[held], cross[held]
            noise = noise[held] * (1 / shares[held] - 1)
        spread = cross @ picks.T + np.diag(noise)
        if (noise < 0).any() or (len(picks) and Covariance(spread).singular):
            raise ModelError(
                "The views are empty or repeat one another. Give positive variances, or "
                "confidences below 1."
            )
        return picks, expected, np.linalg.solve(spread, cross)

    def _by_view(self, given: Any, what: str) -> Array:
        named = isinstance(self.views, Labelled)
        names = pd.Index(list(self.views)) if named else pd.RangeIndex(len(self.views))
        return aligned([given] * len(names) if np.isscalar(given) else given, names, what)
