"""The uncertainty sets of Goldfarb and Iyengar (2003): given by the user, or calibrated."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special

from riskopt.data.covariance import Covariance, checked_covariance
from riskopt.data.labels import aligned
from riskopt.data.market import Market
from riskopt.errors import DataError, ModelError
from riskopt.factors.base import Factors
from riskopt.factors.observed import regress
from riskopt.values import Array, Value, as_frame


class Ellipsoids(NamedTuple):
    """The sets in the coordinates where G is the identity and F is diagonal."""

    loadings: Array
    factor_variances: Array
    radii: Array
    residual_variances: Array
    mean_radii: Array


@dataclass(frozen=True)
class UncertaintySets(Value):
    """A factor model whose loadings and means are known only to lie in sets.

    Asset i's loadings lie within `radii[i]` of its column of `loadings`, in the norm √(x'Gx).

    Args:
        loadings: V, a row a factor and a column an asset.
        factor_cov: F, the factors' covariance.
        metric: G, positive definite.
        radii: ρ, by asset.
        residual_variances: The highest specific variances, by asset. The default is none.
        mean_radii: How far each mean may lie from the market's. The default is not at all.

    Examples:
        >>> import riskopt as ro
        >>> sets = ro.factors.UncertaintySets([[1]], factor_cov=[[0.04]], metric=[[1]], radii=[0.5])
        >>> round(ro.WorstCaseVariance(sets).value([1], ro.Market(mean=[0.05])), 6)  # 1.5² × 0.04
        0.09
    """

    loadings: Any
    _: KW_ONLY
    factor_cov: Any
    metric: Any
    radii: Any
    residual_variances: Any = None
    mean_radii: Any = None

    def __post_init__(self) -> None:
        self._freeze(*vars(self))

    def on(self, market: Market) -> Ellipsoids:
        """The sets, aligned with the market's assets."""
        table = as_frame(self.loadings)
        labelled = isinstance(self.loadings, Mapping)
        loadings = np.array(
            [
                aligned(row if labelled else row.to_numpy(), market.assets, "the loadings")
                for _, row in table.iterrows()
            ]
        )
        factor_cov = _square(self.factor_cov, table.index, "factor_cov")
        metric = _square(self.metric, table.index, "metric")
        if metric.singular:
            raise DataError("The metric G is singular, so the sets are unbounded. Give a full one.")
        sizes = []
        for field in ("radii", "residual_variances", "mean_radii"):
            given = getattr(self, field)
            if given is None or np.isscalar(given):
                given = [given or 0.0] * len(market.assets)
            sizes.append(aligned(given, market.assets, field))
            if (sizes[-1] < 0).any():
                raise DataError(f"{field} has negative entries. Give zero or more for each asset.")
        return _diagonalized(loadings, factor_cov.matrix, metric.matrix, *sizes)


def uncertainty(factors: Factors | UncertaintySets, confidence: float, data: Market) -> Ellipsoids:
    """The user's sets, or those that a regression on `factors` gives at this confidence."""
    if isinstance(factors, UncertaintySets):
        return data.cached(factors, lambda: factors.on(data))
    return data.cached((factors, confidence), lambda: _calibrated(factors, confidence, data))


def _calibrated(factors: Factors, confidence: float, market: Market) -> Ellipsoids:
    rows = len(market.return_matrix)
    fit = factors.fit(market)
    count = len(fit.names)
    if fit.series is None or (fit.unmixing is not None and count >= len(market.assets)):
        raise ModelError(
            f"{factors!r} has as many factors as there are assets, so no residual is left and the "
            "uncertainty set is a point. Keep fewer, as in PCA('velicer') or PCA(3)."
        )
    betas, residuals = regress(market, fit.series, fit.names)
    freedom = rows - count - 1
    variances = (residuals**2).sum(axis=0) / freedom
    centred = fit.series - fit.series.mean(axis=0)
    metric = centred.T @ centred
    radii = np.sqrt(count * special.fdtri(count, freedom, confidence) * variances)
    mean_radii = np.sqrt(special.fdtri(1, freedom, confidence) * variances / rows)
    return _diagonalized(betas, metric / (rows - 1), metric, radii, variances, mean_radii)


def _square(given: Any, names: pd.Index, what: str) -> Covariance:
    return checked_covariance(as_frame(given) if isinstance(given, Mapping) else given, names, what)


def _diagonalized(loadings: Array, factor_cov: Array, metric: Array, *sizes: Array) -> Ellipsoids:
    variances, axes = linalg.eigh(factor_cov, metric)
    return Ellipsoids(axes.T @ metric @ loadings, np.maximum(variances, 0), *sizes)
