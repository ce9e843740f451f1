"""Covariances that keep the variances, and take the noise out of the correlations."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from riskopt.data.covariance import RANK_TOLERANCE, standardize
from riskopt.data.market import Market
from riskopt.estimators.covariance import CovarianceEstimator, Sample, as_estimator
from riskopt.values import Array, same


@dataclass(frozen=True)
class Denoised(CovarianceEstimator):
    """Correlations whose eigenvalues below σ²(1 + √(N/T))² are replaced by their average.

    That is the upper edge of the Marchenko-Pastur law, which the eigenvalues of pure noise
    follow (Laloux et al. 1999). The diagonal is then scaled back to the variances.

    Args:
        covariance: The estimator to start from. The default is the sample covariance.
        noise: σ², the share of the variance that is noise. Less keeps more factors. "fit" fits
            the law to the eigenvalues' density by least squares (López de Prado 2020, chapter 2).

    Examples:
        >>> import numpy as np
        >>> import riskopt as ro
        >>> noise = np.random.default_rng(0).normal(0, 0.01, (100, 20))
        >>> cov = ro.estimators.Denoised().estimate(noise).to_numpy()
        >>> bool(np.allclose(cov, np.diag(noise.var(axis=0, ddof=1))))
        True
    """

    covariance: Any = None
    _: KW_ONLY
    noise: float | str = 1

    def __post_init__(self) -> None:
        if self.covariance is not None:
            as_estimator(self.covariance)
        if not same(self.noise, "fit"):
            self._number("noise", lambda share: 0 < share <= 1, "above 0 and at most 1, or 'fit'")

    def matrix(self, market: Market) -> Array:
        start = Sample() if self.covariance is None else as_estimator(self.covariance)
        matrix = start.apply(market).cov_matrix.copy()
        risky = np.ix_(*[np.diag(matrix) > 0] * 2)
        spread, correlation = standardize(matrix[risky])
        values, vectors = np.linalg.eigh(correlation)
        ratio = len(values) / market.scenarios.count
        noise = _fitted_noise(values, ratio) if isinstance(self.noise, str) else self.noise
        below = values <= noise * (1 + ratio**0.5) ** 2
        if below.any():
            values[below] = max(values[below].mean(), 0)
        matrix[risky] = standardize((vectors * values) @ vectors.T)[1] * np.outer(spread, spread)
        return matrix


def _fitted_noise(values: Array, ratio: float, bandwidth: float = 0.01) -> float:
    """The σ² at which the law's density is nearest a Gaussian kernel estimate of the values'."""
    low, high = (1 - ratio**0.5) ** 2, (1 + ratio**0.5) ** 2
    points = np.linspace(low, high, 1000)[1:-1]
    law = np.sqrt((high - points) * (points - low)) / (2 * np.pi * ratio * points)
    grid = np.arange(0, high + bandwidth, bandwidth / 5)
    density = np.zeros(len(grid))
    for value in values[(values > RANK_TOLERANCE * values[-1]) & (values < high + 8 * bandwidth)]:
        near = slice(*np.searchsorted(grid, [value - 8 * bandwidth, value + 8 * bandwidth]))
        density[near] += np.exp(-0.5 * ((grid[near] - value) / bandwidth) ** 2)
    density /= len(values) * bandwidth * np.sqrt(2 * np.pi)

    def best(levels: Array) -> float:
        scaled = levels[:, None]
        misfits = ((np.interp(scaled * points, grid, density) - law / scaled) ** 2).sum(axis=1)
        return float(levels[misfits.argmin()])

    # The misfit has many local minima, so the whole range is tried before a closer look.
    rough = best(np.arange(1, 201) / 200)
    return best(np.minimum(rough + np.arange(-49, 50) / 10_000, 1))


@dataclass(frozen=True)
class Gerber(CovarianceEstimator):
    """Correlations that count co-movements, and ignore their size (Gerber et al. 2022).

    An asset moves in a row if its return is at least `threshold` × its volatility away from zero.
    The correlation is (rows where both move one way − rows where they move apart) / rows where
    either moves. The volatilities are the sample's.

    Examples:
        >>> import riskopt as ro
        >>> returns = [[0.1, 0.1], [-0.1, 0.1], [0.1, 0.0], [-0.1, -0.1], [0.1, 0.1]]
        >>> cov = ro.estimators.Gerber().estimate(returns).to_numpy()
        >>> round(float(cov[0, 1] / (cov[0, 0] * cov[1, 1]) ** 0.5), 4)
        0.4
    """

    threshold: float = 0.5

    def __post_init__(self) -> None:
        self._number("threshold", lambda size: 0 < size < np.inf, "a positive number, such as 0.5")

    def matrix(self, market: Market) -> Array:
        rows, spread = market.scenarios, np.sqrt(market.sample_risk.diagonal)
        moved = np.abs(rows.returns) >= self.threshold * spread
        signs = np.sign(rows.returns) * moved * np.sqrt(rows.probabilities)[:, None]
        sizes = np.abs(signs)
        both = sizes.T @ sizes
        either = np.diag(both) + np.diag(both)[:, None] - both
        correlation = signs.T @ signs / np.where(either > 0, either, 1.0)
        np.fill_diagonal(correlation, 1)
        return np.asarray(correlation * np.outer(spread, spread))
