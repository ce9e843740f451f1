"""Principal components, and Velicer's rule for how many to keep."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskopt.data.covariance import RANK_TOLERANCE, standardize
from riskopt.data.market import Market
from riskopt.errors import DataError, ModelError
from riskopt.factors.base import FactorFit, Factors, orientation, portfolio_factors
from riskopt.values import Array


@dataclass(frozen=True)
class PCA(Factors):
    """The principal components of the covariance, largest variance first.

    Args:
        n: How many to keep: a count, "velicer" for Velicer's (1976) rule, or None for all.
    """

    n: int | str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.n, str):
            self._choice("n", ["velicer"])
        elif self.n is not None:
            self._count("n")

    def extract(self, market: Market) -> FactorFit:
        variances, vectors = spectrum(market.cov_matrix)
        rank, size = len(variances), len(market.assets)
        notes: tuple[str, ...] = ()
        if self.n is None:
            count = rank
            if rank < size:
                notes = (f"The covariance is singular: only {rank} of {size} components vary.",)
        elif isinstance(self.n, str):
            count = velicer(market.cov_matrix)
            notes = (f"Velicer's rule kept {count} factors.",)
        elif self.n > size:
            raise ModelError(f"{self!r} asks for more factors than the {size} assets. Lower n.")
        elif self.n > rank:
            raise DataError(
                f"{self!r} asks for {self.n} factors, but the covariance is singular with rank "
                f"{rank}. Lower n, or give more rows."
            )
        else:
            count = self.n
        directions = vectors[:count] * orientation(vectors[:count])[:, None]
        spread = np.sqrt(variances[:count])[:, None]
        names = pd.Index([f"PC{k + 1}" for k in range(count)])
        return portfolio_factors(market, names, directions * spread, directions / spread, notes)


def spectrum(matrix: Array) -> tuple[Array, Array]:
    """The positive eigenvalues, largest first, and their eigenvectors as rows."""
    values, vectors = np.linalg.eigh(matrix)
    kept = np.flatnonzero(values > RANK_TOLERANCE / 10 * values[-1])[::-1]
    return values[kept], vectors.T[kept]


def velicer(cov: Array) -> int:
    """The K in [2, N−1] that leaves the least sum of squared partial correlations."""
    _, left = standardize(cov)
    values, vectors = spectrum(left)
    if len(values) < 3:
        raise DataError(
            "Velicer's rule chooses between 2 and N−1 factors, so it needs a covariance of rank 3 "
            f"or more; this one has rank {len(values)}. Give the number of factors instead."
        )
    scores = []
    for value, vector in zip(values[:-1], vectors[:-1], strict=True):
        left = left - value * np.outer(vector, vector)
        # An asset that the components explain in full has no partial correlations.
        precision = np.where(np.diag(left) > 1e-10, 1 / np.maximum(np.diag(left), 1e-10), 0.0)
        scores.append(precision @ (left * left) @ precision - np.count_nonzero(precision))
    return 2 + int(np.argmin(scores[1:]))
