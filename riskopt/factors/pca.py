"""Principal components, and two rules for how many to keep."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskopt.data.covariance import RANK_TOLERANCE, LowRankCovariance, standardize
from riskopt.data.market import Market
from riskopt.errors import DataError, ModelError
from riskopt.factors.base import FactorFit, Factors, orientation, portfolio_factors
from riskopt.values import Array

MOST_DENSE = 1_000  # assets of a factor model whose eigenvectors are found unasked: under a second


@dataclass(frozen=True)
class PCA(Factors):
    """The principal components of the covariance, largest variance first.

    Args:
        n: How many to keep: a count, None for all, or a rule that picks K in [2, N−1]. "velicer"
            (1976) leaves the least squared partial correlations. "lassance" is the rule printed in
            Lassance et al. (2022), 6.1.4: the least Σᵢ≠ⱼ (C − VV')ᵢⱼ², with C the correlations and
            V the first K unit eigenvectors of the covariance.

    Examples:
        >>> import riskopt as ro
        >>> ro.factors.PCA("lassance").fit(ro.datasets.pension7()).loadings.shape
        (2, 7)
    """

    n: int | str | None = None
    phrase = "principal components"

    def __post_init__(self) -> None:
        if isinstance(self.n, str):
            self._choice("n", _RULES)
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
            rule = f"{self.n.capitalize()}'s rule"
            if rank < 3:
                raise DataError(
                    f"{rule} chooses between 2 and N−1 factors, so it needs a covariance of rank 3 "
                    f"or more; this one has rank {rank}. Give the number of factors instead."
                )
            count = 2 + int(np.argmin(_RULES[self.n](market.cov_matrix)[1:]))
            notes = (f"{rule} kept {count} factors.",)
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


def spectrum_is_affordable(market: Market) -> bool:
    """Whether to report on principal components unasked, which makes a factor model dense."""
    return len(market.assets) <= MOST_DENSE or not isinstance(market.risk, LowRankCovariance)


def spectrum(matrix: Array) -> tuple[Array, Array]:
    """The positive eigenvalues, largest first, and their eigenvectors as rows."""
    values, vectors = np.linalg.eigh(matrix)
    kept = np.flatnonzero(values > RANK_TOLERANCE / 10 * values[-1])[::-1]
    return values[kept], vectors.T[kept]


def _velicer(cov: Array) -> list[float]:
    """The sum of squared partial correlations that K = 1, 2, ... components leave."""
    _, left = standardize(cov)
    values, vectors = spectrum(left)
    scores = []
    for value, vector in zip(values[:-1], vectors[:-1], strict=True):
        left = left - value * np.outer(vector, vector)
        # An asset that the components explain in full has no partial correlations.
        precision = np.where(np.diag(left) > 1e-10, 1 / np.maximum(np.diag(left), 1e-10), 0.0)
        scores.append(precision @ (left * left) @ precision - np.count_nonzero(precision))
    return scores


def _lassance(cov: Array) -> list[float]:
    """The sum of squares off the diagonal of C − VV', for K = 1, 2, ..."""
    _, left = standardize(cov)
    scores = []
    for vector in spectrum(cov)[1][:-1]:
        left = left - np.outer(vector, vector)
        scores.append(np.vdot(left, left) - left.diagonal() @ left.diagonal())
    return scores


_RULES = {"velicer": _velicer, "lassance": _lassance}
