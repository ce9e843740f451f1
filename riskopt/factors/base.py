"""What every choice of factors gives: uncorrelated, unit-variance bets."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from riskopt.data.market import Data, Market, as_market
from riskopt.errors import ModelError
from riskopt.values import Array, Value


@dataclass(frozen=True, eq=False)
class FactorFit:
    """Factors fitted to a market. A portfolio's exposures are `loadings @ w`.

    Attributes:
        names: The factors' names.
        assets: The assets' names.
        matrix: The K×N loadings as an array.
        unmixing: K×N; factor returns are `unmixing @ asset returns`. None for observed factors.
        series: The T×K factor returns, where the market has equally likely rows.
        total_variance: The sum of the assets' variances.
        residual_root: R such that ‖Rw‖² is the variance of one more bet, the residual.
        notes: What the user should know of the fit.
    """

    names: pd.Index
    assets: pd.Index
    matrix: Array
    unmixing: Array | None
    series: Array | None
    total_variance: float
    residual_root: Array | None = None
    notes: tuple[str, ...] = ()

    @property
    def loadings(self) -> pd.DataFrame:
        """A row a factor, a column an asset."""
        return pd.DataFrame(self.matrix, self.names, self.assets, copy=True)

    @property
    def explained(self) -> pd.Series:
        """Each factor's share of the assets' total variance."""
        return pd.Series((self.matrix**2).sum(axis=1) / self.total_variance, self.names)

    @property
    def bets(self) -> pd.Index:
        """The factors' names, then "residual" where it counts as a bet."""
        return self.names if self.residual_root is None else pd.Index([*self.names, "residual"])

    def variances(self, w: Array) -> Array:
        """The variance that a portfolio takes from each bet."""
        parts = (self.matrix @ w) ** 2
        if self.residual_root is None:
            return np.asarray(parts)
        return np.append(parts, ((self.residual_root @ w) ** 2).sum())


class Factors(Value):
    """Base of factor choices. A subclass writes `extract`."""

    phrase: ClassVar[str]
    """What a report calls them. Without one it shows the repr."""

    def extract(self, market: Market) -> FactorFit:
        """Fit the factors, without caching."""
        raise NotImplementedError

    def fit(self, data: Data) -> FactorFit:
        """The factors of this data; `.loadings` is a K×N DataFrame."""
        market = as_market(data)
        return market.cached(self, lambda: self.extract(market))


def portfolio_factors(
    market: Market, names: pd.Index, loadings: Array, unmixing: Array, notes: tuple[str, ...] = ()
) -> FactorFit:
    """The fit of factors that are themselves portfolios of the assets."""
    plain = market.has_returns and market.scenarios.equal
    series = market.return_matrix @ unmixing.T if plain else None
    total = float(market.risk.diagonal.sum())
    return FactorFit(names, market.assets, loadings, unmixing, series, total, notes=notes)


def orientation(loadings: Array) -> Array:
    """A sign for each row that does not depend on the order of the assets.

    A factor is turned so that its loadings sum to more than zero; where they cancel, so that
    the largest is positive.
    """
    total = loadings.sum(axis=1)
    largest = loadings[np.arange(len(loadings)), np.abs(loadings).argmax(axis=1)]
    return np.where(np.where(np.abs(total) > 1e-9 * np.abs(largest), total, largest) < 0, -1.0, 1.0)


def require_factors(factors: object, owner: str) -> None:
    """Raise unless `factors` is a choice of factors."""
    if not isinstance(factors, Factors):
        raise ModelError(
            f"{owner} takes factors such as PCA(5), ICA(3) or MinimumTorsion(); "
            f"got {type(factors).__name__}."
        )
