"""A covariance smoothed in both directions of time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from riskopt.data.market import Market
from riskopt.estimators.covariance import CovarianceEstimator
from riskopt.values import Array


@dataclass(frozen=True)
class TwoSidedEWMA(CovarianceEstimator):
    """The covariance with row t weighted by 2^(−|t − middle| / halflife).

    Those are the weights that exponential smoothing, run forward and then backward, gives the
    middle of a long window. It is our reading of section 7 of Meucci et al. (2015), which gives
    no formula. It describes the window's middle; for a forecast from its end, use `EWMA`.

    Examples:
        >>> import riskopt as ro
        >>> ro.estimators.TwoSidedEWMA(26).estimate(ro.datasets.simulated(4, 104)).shape
        (4, 4)
    """

    halflife: float

    def __post_init__(self) -> None:
        self._number("halflife", lambda rows: 0.1 <= rows < np.inf, "a number of rows, 0.1 or more")

    def matrix(self, market: Market) -> Array:
        rows = np.arange(len(market.return_matrix))
        weights = 0.5 ** (np.abs(rows - rows.mean()) / self.halflife)
        return np.atleast_2d(np.cov(market.return_matrix, rowvar=False, aweights=weights))
