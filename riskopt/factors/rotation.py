"""Any rotation of uncorrelated factors is uncorrelated too (Lassance et al. 2022, section 3)."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from riskopt.data.labels import aligned
from riskopt.data.market import Data, Market, as_market
from riskopt.errors import DataError, ModelError
from riskopt.factors.base import FactorFit, Factors, require_factors
from riskopt.factors.pca import PCA
from riskopt.values import Array, number


@dataclass(frozen=True)
class Rotated(Factors):
    """The factors RY, named F1, F2 and so on, for an orthogonal R and other factors Y.

    Args:
        factors: Y.
        rotation: R, a row a new factor; or, for two factors, an angle θ in radians, which stands
            for [[cos θ, −sin θ], [sin θ, cos θ]].

    Examples:
        >>> import riskopt as ro
        >>> bets, market = ro.factors.Rotated(ro.factors.PCA(2), 0.35), ro.datasets.pension7()
        >>> weights = ro.models.factor_parity(bets).solve(market).weights
        >>> ro.analyze(weights, market, bets).bets["share"].round(6).tolist()
        [0.5, 0.5]
    """

    factors: Factors
    rotation: Any
    phrase = "rotated factors"

    def __post_init__(self) -> None:
        require_factors(self.factors, "Rotated")
        if isinstance(self.rotation, pd.DataFrame):
            object.__setattr__(self, "rotation", self.rotation.to_numpy())
        self._freeze("rotation")
        orthogonal(self.rotation)

    def extract(self, market: Market) -> FactorFit:
        fit, rotation = self.factors.fit(market), orthogonal(self.rotation)
        require_size(rotation, len(fit.names))
        return FactorFit(
            names=pd.Index([f"F{k + 1}" for k in range(len(rotation))]),
            assets=fit.assets,
            matrix=rotation @ fit.matrix,
            unmixing=None if fit.unmixing is None else rotation @ fit.unmixing,
            series=None if fit.series is None else fit.series @ rotation.T,
            total_variance=fit.total_variance,
            residual_root=fit.residual_root,
            notes=fit.notes,
        )


def orthogonal(given: Any) -> Array:
    """The matrix that an angle, or a table of numbers, stands for."""
    if isinstance(given, Real):
        angle = number(given, "The angle")
        return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ModelError("A rotation is an angle in radians, or a square matrix of numbers.")
    if not np.allclose(matrix @ matrix.T, np.eye(len(matrix)), rtol=0, atol=1e-8):
        raise ModelError(
            "The rotation is not orthogonal, so the factors would be correlated. Give a matrix "
            "whose rows have unit length and are perpendicular, to eight decimals."
        )
    return matrix


def require_size(rotation: Array, count: int) -> None:
    """Raise unless the rotation is of `count` factors."""
    if len(rotation) != count:
        raise ModelError(
            f"The rotation is of {len(rotation)} factors, and there are {count}. Give a "
            f"{count}×{count} matrix, or keep {len(rotation)} factors."
        )


def parity_rotation(weights: Any, data: Data, factors: Factors = PCA()) -> Rotated:
    """A rotation of the factors on which this portfolio has equal exposures (Proposition 2).

    Every portfolio has one, which is why decorrelation alone cannot choose the bets. This one
    turns only the plane of the portfolio's exposures and the vector of their signs.

    Examples:
        >>> import riskopt as ro
        >>> market, fund = ro.datasets.pension7(), [0.04, 0.16, 0.25, 0.25, 0.13, 0.13, 0.04]
        >>> round(ro.ENB(ro.factors.parity_rotation(fund, market)).value(fund, market), 6)
        7.0
    """
    require_factors(factors, "parity_rotation")
    market = as_market(data)
    loadings, w = factors.fit(market).matrix, aligned(weights, market.assets, "the weights")
    size = np.linalg.norm(exposures := loadings @ w)
    if size <= 1e-10 * np.linalg.norm(loadings * w):
        raise DataError("The portfolio has no variance on these factors. Check the weights.")
    start, end = exposures / size, np.where(exposures < 0, -1, 1) / len(exposures) ** 0.5
    turn = np.outer(end, start) - np.outer(start, end)
    return Rotated(factors, np.eye(len(start)) + turn + turn @ turn / (1 + start @ end))
