"""The quantile factor model (Chen et al. 2019; Flint and Landman 2020, section 6.1)."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskopt.data.market import Data, Market, as_market
from riskopt.errors import SolverError
from riskopt.estimators.covariance import CovarianceEstimator
from riskopt.factors.observed import Observed, regress
from riskopt.values import Array


@dataclass(frozen=True)
class QuantileFactorModel(CovarianceEstimator):
    """The covariance of α(τ) + β(τ)F + ε(0.5): slopes at a quantile, residuals at the median.

    At τ = 0.5 it is the sample covariance.

    Args:
        quantile: τ, strictly between 0 and 1.
        factors: Your own factor returns, a column a factor. The default is the market and its
            square, where the market is the benchmark if there is one, and else equal weights.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.datasets.simulated(3, 120)
        >>> median = ro.estimators.QuantileFactorModel(0.5).estimate(market)
        >>> print(round((median / market.cov).iloc[0, 1], 6))
        1.0
    """

    quantile: float = 0.5
    _: KW_ONLY
    factors: Any = None

    def __post_init__(self) -> None:
        self._probability("quantile")
        if self.factors is not None and not isinstance(self.factors, Observed):
            object.__setattr__(self, "factors", Observed(self.factors))

    def coefficients(self, data: Data) -> pd.DataFrame:
        """A row for the intercept and for each factor, and a column an asset."""
        market = as_market(data)
        names = ["intercept", *self._factors(market).columns]
        return pd.DataFrame(self._fit(market, self.quantile), names, market.assets, copy=True)

    def series(self, market: Market) -> Array:
        """The T×N quantile returns, less their means."""
        if self.quantile == 0.5:
            return market.centred
        factors = self._factors(market).to_numpy()
        change = self._fit(market, self.quantile) - self._fit(market, 0.5)
        return np.asarray(market.centred + (factors - factors.mean(axis=0)) @ change[1:])

    def matrix(self, market: Market) -> Array:
        series = self.series(market)
        return np.asarray(series.T @ series / (len(series) - 1))

    def _factors(self, market: Market) -> pd.DataFrame:
        def build() -> pd.DataFrame:
            market.require_equal_rows()
            if self.factors is not None:
                frame = self.factors.on(market).astype(float)
            else:
                returns, weights = market.return_matrix, market.benchmark
                if weights is None or not weights.sum():
                    index = returns.mean(axis=1)
                else:
                    index = returns @ weights.to_numpy() / weights.sum()
                frame = pd.DataFrame({"market": index, "market_squared": index**2}, market.dates)
            regress(market, frame.to_numpy(), frame.columns)  # refuses collinear factors, few rows
            return frame

        return market.cached(("quantile factors", self.factors), build)

    def _fit(self, market: Market, quantile: float) -> Array:
        return market.cached(
            ("quantile slopes", self.factors, quantile),
            lambda: quantile_regression(
                self._factors(market).to_numpy(), market.return_matrix, quantile
            ),
        )


def quantile_regression(factors: Array, returns: Array, quantile: float) -> Array:
    """Exact intercepts and slopes (Koenker and Bassett 1978), a column an asset.

    They are the multipliers of: maximise y'a with X'a = (1 − τ)X'1 and 0 ≤ a ≤ 1. Only y differs
    between assets, so HiGHS keeps one small program and starts each from the last.
    """
    import highspy

    centre, spread, units = factors.mean(axis=0), factors.std(axis=0), returns.std(axis=0)
    design = np.column_stack([np.ones(len(factors)), (factors - centre) / spread])
    rows = len(design)
    every = np.arange(rows, dtype=np.int32)
    program = highspy.Highs()
    program.setOptionValue("output_flag", False)
    program.setOptionValue("presolve", "off")
    program.addVars(rows, np.zeros(rows), np.ones(rows))
    for column in design.T:
        total = (1 - quantile) * column.sum()
        program.addRow(total, total, rows, every, np.ascontiguousarray(column))
    found = []
    for series in (returns / units).T:
        program.changeColsCost(rows, every, -series)
        program.run()
        if program.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            status = program.modelStatusToString(program.getModelStatus())
            raise SolverError(
                f"The regression at quantile {quantile:g} ended as {status!r}. Use a quantile "
                "further from 0 and 1, or other factors."
            )
        found.append(program.getSolution().row_dual)
    scaled = -np.array(found).T * units
    slopes = scaled[1:] / spread[:, None]
    return np.vstack([scaled[0] - centre @ slopes, slopes])
