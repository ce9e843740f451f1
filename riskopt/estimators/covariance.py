"""Covariance estimators."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskopt.data.covariance import Covariance, checked_covariance, standardize
from riskopt.data.labels import aligned_square
from riskopt.data.market import Data, Market, as_market
from riskopt.errors import DataError, ModelError
from riskopt.estimators.means import MeanEstimator
from riskopt.values import Array, Value


class CovarianceEstimator(Value):
    """Base of covariance estimators. A subclass writes `matrix`.

    Examples:
        >>> import numpy as np
        >>> import riskopt as ro
        >>> class Diagonal(ro.estimators.CovarianceEstimator):
        ...     def matrix(self, market):
        ...         return np.diag(market.return_matrix.var(axis=0, ddof=1))
        >>> Diagonal().estimate([[0.1, 0.2], [-0.1, -0.2]]).round(6).to_numpy().tolist()
        [[0.02, 0.0], [0.0, 0.08]]
    """

    def matrix(self, market: Market) -> Array:
        """The covariance, in the market's order of assets."""
        raise NotImplementedError

    def apply(self, market: Market) -> Market:
        """The market with this estimate in place of its covariance."""
        risky = market if market.cash is None else market.subset(assets=market.risky > 0)
        risk = checked_covariance(self.matrix(risky), risky.assets, f"the estimate of {self!r}")
        if risky is not market:  # shrinkage must not lend cash a variance
            matrix = np.zeros((len(market.assets),) * 2)
            matrix[np.ix_(market.risky > 0, market.risky > 0)] = risk.matrix
            risk = Covariance(matrix)
        return market.revised(risk=risk)

    def estimate(self, data: Data) -> pd.DataFrame:
        """The covariance, labelled by asset."""
        return self.apply(as_market(data)).cov


@dataclass(frozen=True)
class Sample(CovarianceEstimator):
    """The sample covariance, which divides by T−1.

    Examples:
        >>> import riskopt as ro
        >>> ro.estimators.Sample().estimate([[0.1], [-0.1], [0]]).round(6).to_numpy().tolist()
        [[0.01]]
    """

    def matrix(self, market: Market) -> Array:
        return market.sample_risk.matrix

    def apply(self, market: Market) -> Market:
        return market.revised(risk=market.sample_risk)


@dataclass(frozen=True)
class LedoitWolf(CovarianceEstimator):
    """Shrinkage toward a multiple of the identity (Ledoit and Wolf 2004). It divides by T.

    Examples:
        >>> import riskopt as ro
        >>> few_rows = ro.datasets.simulated(30, 20)  # whose sample covariance is singular
        >>> ro.models.gmv(covariance=ro.estimators.LedoitWolf()).solve(few_rows).optimality
        'global'
    """

    def matrix(self, market: Market) -> Array:
        rows, size = market.scenarios, len(market.assets)
        sample = market.sample_risk.matrix * (1 - 1 / rows.count)
        target = np.trace(sample) / size * np.eye(size)
        distance = ((sample - target) ** 2).sum()
        norms = np.einsum("ti,ti->t", rows.centred, rows.centred)
        error = (rows.average(norms**2) - (sample**2).sum()) / rows.count
        share = np.clip(error / distance, 0, 1) if distance else 0.0
        return np.asarray(sample + share * (target - sample))


@dataclass(frozen=True)
class EWMA(CovarianceEstimator):
    """Exponentially weighted covariance: a row's weight halves every `halflife` rows.

    It is taken about the weighted mean and corrected for bias, as in pandas' `ewm().cov()`.

    Examples:
        >>> import riskopt as ro
        >>> returns = ro.datasets.simulated(2).returns
        >>> variance = ro.estimators.EWMA(60).estimate(returns).iloc[0, 0]
        >>> print(round(variance / returns["Sim01"].ewm(halflife=60).var().iloc[-1], 6))
        1.0
    """

    halflife: float

    def __post_init__(self) -> None:
        self._number("halflife", lambda rows: 0.1 <= rows < np.inf, "a number of rows, 0.1 or more")

    def matrix(self, market: Market) -> Array:
        age = np.arange(len(market.return_matrix))[::-1]
        weights = 0.5 ** (age / self.halflife)
        return np.atleast_2d(np.cov(market.return_matrix, rowvar=False, aweights=weights))


@dataclass(frozen=True)
class _Foreign(CovarianceEstimator):
    """A scikit-learn estimator, or any object with `estimate(data)`."""

    estimator: Any

    def __repr__(self) -> str:
        return repr(self.estimator)

    def matrix(self, market: Market) -> Array:
        if hasattr(self.estimator, "estimate"):
            return aligned_square(self.estimator.estimate(market), market.assets, "the estimate")
        from sklearn.base import clone

        try:
            fitted = clone(self.estimator, safe=False).fit(market.return_matrix)
            return np.asarray(fitted.covariance_)
        except (ValueError, FloatingPointError, AttributeError) as error:
            raise DataError(
                f"{self!r} gave no covariance: {error}. Change its settings or use LedoitWolf()."
            ) from error


def as_estimator(estimator: Any) -> CovarianceEstimator:
    """One of ours, or a wrapped scikit-learn estimator."""
    if isinstance(estimator, CovarianceEstimator):
        return estimator
    if isinstance(estimator, MeanEstimator):
        raise ModelError(
            f"{type(estimator).__name__} estimates means, so give it as mean=. For the posterior "
            "covariance too, use mean=BlackLitterman(..., posterior_covariance=True)."
        )
    usable = hasattr(estimator, "fit") or hasattr(estimator, "estimate")
    if isinstance(estimator, type) or not usable:
        raise ModelError(
            "covariance must be an estimator such as LedoitWolf(), or one of scikit-learn's; got "
            f"{type(estimator).__name__}. A matrix goes in Market(cov=...)."
        )
    return _Foreign(estimator)


def nearest_covariance(cov: Any) -> pd.DataFrame:
    """A positive semidefinite repair of `cov` that keeps its variances.

    The correlations become the nearest valid ones in the Frobenius norm (Higham 2002).

    Examples:
        >>> import riskopt as ro
        >>> ro.estimators.nearest_covariance([[1, 1.2], [1.2, 1]]).round(4).to_numpy().tolist()
        [[1.0, 1.0], [1.0, 1.0]]
    """
    names = cov.index if isinstance(cov, pd.DataFrame) else pd.RangeIndex(len(cov))
    matrix = aligned_square(cov, names, "the covariance")
    if (np.diag(matrix) <= 0).any():
        raise DataError("Every variance must be positive for a repair. Correct the diagonal first.")
    spread, target = standardize((matrix + matrix.T) / 2)
    correction = np.zeros_like(target)
    for _ in range(1000):
        shifted = target - correction
        eigenvalues, vectors = np.linalg.eigh(shifted)
        valid = (vectors * np.maximum(eigenvalues, 0)) @ vectors.T
        correction = valid - shifted
        target = valid.copy()
        np.fill_diagonal(target, 1)
        if np.abs(np.diag(valid) - 1).max() < 1e-12:
            break
    repaired = Covariance(standardize(valid)[1] * np.outer(spread, spread))
    return pd.DataFrame((repaired.matrix + repaired.matrix.T) / 2, names, names)
