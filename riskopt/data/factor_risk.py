"""A factor risk model, aligned to a market's assets."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from riskopt.caching import cached_property
from riskopt.data.covariance import Covariance, LowRankCovariance
from riskopt.values import Array

# Below this many entries, or above this share of non-zeros, a dense matrix is the faster.
_FEW_ENTRIES, _MOSTLY_FULL = 20_000, 0.4


class RiskModel:
    """What `Market(cov=)` takes in place of a matrix. `FactorModel` is the one kind."""

    annualized: bool

    @property
    def assets(self) -> pd.Index | None:
        """The assets that it names, if it holds its own data."""
        raise NotImplementedError

    def as_annual(self) -> RiskModel:
        """The model with its own figures taken to be for a year."""
        raise NotImplementedError

    def apply(self, market: Any) -> Any:
        """The market with this model as its covariance."""
        raise NotImplementedError


class FactorCovariance(LowRankCovariance):
    """B'FB + diag(d), with named factors.

    Attributes:
        exposures: B, with a row a factor. It is a CSR array where it is large and mostly zeros.
        source: The model that it was aligned from.
    """

    def __init__(
        self,
        names: pd.Index,
        exposures: Any,
        factor_cov: Covariance,
        specific: Array,
        source: RiskModel | None = None,
    ) -> None:
        self.names, self.exposures = names, _compressed(exposures)
        self.factor_cov, self.specific, self.source = factor_cov, specific, source

    @cached_property
    def loadings(self) -> Array:  # type: ignore[override]
        """The exposures to uncorrelated factors of unit variance, which are dense."""
        return np.asarray(self.factor_cov.root @ self.exposures)

    @cached_property
    def diagonal(self) -> Array:
        spread = self.exposures * (self.factor_cov.matrix @ self.exposures)
        return np.asarray(spread.sum(axis=0) + self.specific)

    @cached_property
    def _by_asset(self) -> Any:
        return self.exposures.T

    def times(self, w: Array) -> Array:
        common = self._by_asset @ self.factor_cov.times(self.exposures @ w)
        return np.asarray(common + self.specific * w)

    def take(self, assets: Array) -> FactorCovariance:
        return self._with(self.exposures[:, assets], self.specific[assets], self.source)

    def extended(self, variances: Array) -> FactorCovariance:
        if sparse.issparse(exposures := self.exposures):
            shape = len(self.names), len(self.specific) + len(variances)
            exposures = sparse.csr_array(
                (exposures.data, exposures.indices, exposures.indptr), shape
            )
        else:
            exposures = np.pad(exposures, ((0, 0), (0, len(variances))))
        return self._with(exposures, np.append(self.specific, variances), None)

    @cached_property
    def factored(self) -> tuple[Array, Any]:
        return self.factor_cov.root, self.exposures

    @cached_property
    def parts(self) -> dict[str, LowRankCovariance]:
        """The two covariances that sum to this one."""
        return {
            "factor": self._with(self.exposures, 0 * self.specific, None),
            "specific": LowRankCovariance(np.zeros((0, len(self.specific))), self.specific),
        }

    def _with(self, exposures: Any, specific: Array, source: RiskModel | None) -> FactorCovariance:
        return FactorCovariance(self.names, exposures, self.factor_cov, specific, source)


def _compressed(matrix: Any) -> Any:
    if np.prod(matrix.shape) <= _FEW_ENTRIES:
        return matrix.toarray() if sparse.issparse(matrix) else matrix
    if sparse.issparse(matrix):
        return matrix
    filled = matrix != 0
    if np.count_nonzero(filled) > _MOSTLY_FULL * matrix.size:
        return matrix
    # Several times as fast as csr_array(matrix), which goes by way of coordinates.
    places, width = np.flatnonzero(filled), matrix.shape[1]
    starts = np.searchsorted(places, width * np.arange(len(matrix) + 1))
    columns = places - np.repeat(width * np.arange(len(matrix)), np.diff(starts))
    return sparse.csr_array((matrix.ravel()[places], columns, starts), matrix.shape)
