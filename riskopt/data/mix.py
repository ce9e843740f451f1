"""An index that is a mix of the data's own series, such as a liability."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from riskopt.data.covariance import Covariance, checked_covariance, standardize
from riskopt.data.labels import aligned, as_floats, positions
from riskopt.data.scenarios import Scenarios
from riskopt.errors import DataError, listing
from riskopt.values import Array

_COLLINEAR = 1e-10  # a singular value this far below the largest is rounding error
# The share of an index's variance that is left by rounding, where the assets span it.
_SPANNED_IN_ROWS, _SPANNED_IN_MOMENTS = 1e-24, 1e-12


class Regression(NamedTuple):
    """An index on the assets: the portfolio that follows it best, and the variance that is left."""

    betas: Array
    residual: float


class Mix(NamedTuple):
    """What given moments say of such an index. Where they are silent, its rows speak."""

    name: str
    mean: float | None = None
    regression: Regression | None = None

    def aligned(self, names: pd.Index | None, assets: pd.Index, periods: float) -> Mix:
        """For one of so many periods, and with betas that were by `names` in the assets' order."""
        mean, regression = self.mean and self.mean / periods, self.regression
        if regression is not None:
            betas = aligned(pd.Series(regression.betas, names), assets, "the covariance", fill=0.0)
            regression = Regression(betas, regression.residual / periods)
        return Mix(self.name, mean, regression)

    def within(self, risk: Covariance | None, assets: Array) -> Mix:
        """For some of the assets, by position."""
        if self.regression is None or risk is None:
            return self
        betas, residual = self.regression
        cross = risk.times(betas)
        block = risk.block(assets)
        return self._replace(regression=regressed(block, cross[assets], cross @ betas + residual))


class Parted(NamedTuple):
    """A Market's arguments without the series of a mix, and what they said of it."""

    returns: Any
    mean: Any
    cov: Any
    series: pd.Series | None
    mix: Mix


def as_mix(index: Any, returns: Any) -> pd.Series | None:
    """The weights by name, where `index` names series and is not itself a series of returns."""
    if isinstance(index, str):
        return pd.Series({index: 1.0})
    if isinstance(index, pd.Series):
        columns = getattr(returns, "columns", ())
        named = returns is None or (index.index.isin(columns).all() and len(index) < len(returns))
        index = index.to_dict() if named and not isinstance(index.index, pd.DatetimeIndex) else None
    if not isinstance(index, Mapping):
        return None
    weights = as_floats(list(index.values()), "the index's weights")
    if weights.ndim != 1 or not np.isfinite(weights).all() or not weights.any():
        raise DataError('index takes a finite weight for each series, as in {"Liability": 1}.')
    return pd.Series(weights, list(index))


def parted(weights: pd.Series, returns: Any, mean: Any, cov: Any) -> Parted:
    """Takes the mix out of each argument that covers it. Without returns, all must."""
    names, series = weights.index, None
    pieces = [str(name) if w == 1 else f"{w:g} × {name}" for name, w in weights.items()]
    mix = Mix(" + ".join(pieces))
    if isinstance(cov, Mapping):
        cov = pd.DataFrame(cov)
    labelled = isinstance(cov, pd.DataFrame)  # beside returns, any other is of the assets alone
    if not isinstance(returns, pd.DataFrame) and (
        returns is not None or not (labelled or cov is None)
    ):
        raise DataError("An index that names series needs them labelled. Give DataFrames.")
    if returns is not None:
        where = positions(names, returns.columns, "the index")
        values = as_floats(returns.iloc[:, where], "the index's returns") @ weights.to_numpy()
        series, returns = pd.Series(values, returns.index), returns.drop(columns=names)
    if isinstance(mean, pd.Series | Mapping):
        mean = mean if isinstance(mean, pd.Series) else pd.Series(dict(mean))
    elif mean is not None and returns is None:
        if cov is None:
            raise DataError("An index that names series needs them labelled. Give mean by name.")
        mean = pd.Series(aligned(mean, cov.index, "the mean"), cov.index)
    if isinstance(mean, pd.Series) and (returns is None or names.isin(mean.index).any()):
        own = aligned(mean.iloc[positions(names, mean.index, "the index")], names, "the mean")
        mix, mean = mix._replace(mean=float(own @ weights)), mean.drop(names)
    if labelled and (returns is None or names.isin(cov.index).any()):
        joint, every = checked_covariance(cov, cov.index).matrix, cov.index
        held, rest = np.zeros(len(every)), np.flatnonzero(~every.isin(names))
        held[positions(names, every, "the index")] = weights
        if not len(rest):
            raise DataError(f"The index takes {listing(names)}, and leaves no asset. Add some.")
        block, cross = joint[np.ix_(rest, rest)], joint @ held
        mix = mix._replace(regression=regressed(block, cross[rest], float(held @ cross)))
        cov = pd.DataFrame(block, every[rest], every[rest])
    return Parted(returns, mean, cov, series, mix)


def regressed(cov: Array, cross: Array, variance: float) -> Regression:
    """From the assets' covariance, their covariances with the index, and its variance."""
    spread, correlation = standardize(cov)
    spread = np.where(spread > 0, spread, 1.0)
    betas = linalg.lstsq(correlation, cross / spread, cond=_COLLINEAR)[0] / spread
    residual = float(variance - cross @ betas)
    return Regression(betas, residual if residual > _SPANNED_IN_MOMENTS * variance else 0.0)


def regressed_on_rows(scenarios: Scenarios, index: Array) -> Regression:
    """From the index's return in each scenario."""
    root = np.sqrt(scenarios.shares(1))
    assets, target = root[:, None] * scenarios.centred, root * (index - scenarios.average(index))
    betas = linalg.lstsq(assets, target, cond=_COLLINEAR, lapack_driver="gelsy")[0]
    residual = float(np.square(target - assets @ betas).sum())
    return Regression(betas, residual if residual > _SPANNED_IN_ROWS * (target @ target) else 0.0)
