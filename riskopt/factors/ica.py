"""Independent components: the rotation of the principal components with least dependence."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd

from riskopt.data.market import Market
from riskopt.errors import DataError
from riskopt.factors.ascent import Summit, contrast, deflation, symmetric
from riskopt.factors.base import FactorFit, Factors, orientation, portfolio_factors
from riskopt.factors.pca import PCA
from riskopt.limits import require_within
from riskopt.values import Array

_ALGORITHMS = {"symmetric": symmetric, "deflation": deflation}


@dataclass(frozen=True)
class ICA(Factors):
    """The rotation y of the principal components that maximises Σₖ |E log cosh yₖ − E log cosh Z|.

    That is FastICA's contrast (Hyvärinen 1999), with Z standard normal. The components are ordered
    by the variance that they explain, and signed like principal components.

    Args:
        n: How many: a count, a rule that `PCA` knows, or None for all.
        seed: Seeds the starting rotations.
        starts: How many rotations to start from; the most non-Gaussian result is kept.
        max_iterations: For each ascent. A fit that has not converged by then carries a note.
        algorithm: "symmetric" turns all the components together, and its first start is the
            principal components. "deflation" finds one at a time from random starts, so its
            result depends on which it meets first; with `starts=1` it is MATLAB's default.

    Examples:
        >>> import riskopt as ro
        >>> ro.factors.ICA(3, algorithm="deflation").fit(ro.datasets.simulated(6)).loadings.shape
        (3, 6)
    """

    n: int | str | None = None
    _: KW_ONLY
    seed: int = 0
    starts: int = 4
    max_iterations: int = 500
    algorithm: str = "symmetric"
    phrase = "independent components"

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", PCA(self.n).n)
        self._count("seed", 0)
        self._count("starts")
        self._count("max_iterations")
        self._choice("algorithm", _ALGORITHMS)

    def extract(self, market: Market) -> FactorFit:
        market.require_equal_rows()
        principal = PCA(self.n).fit(market)
        if principal.series is None or principal.unmixing is None:
            raise DataError(
                "Independent components need the return series, and the Market has only moments. "
                "Give it a table of returns, or use PCA."
            )
        rotation, converged = self._rotation(_whiten(principal.series))
        loadings = rotation @ principal.matrix
        order = np.argsort(-(loadings**2).sum(axis=1), kind="stable")
        rotation = (rotation * orientation(loadings)[:, None])[order]
        notes = principal.notes
        if not converged:
            notes += (
                f"ICA did not converge in {self.max_iterations} iterations: the factors are "
                "uncorrelated, but not the most independent. Raise max_iterations, or lower n.",
            )
        names = pd.Index([f"IC{k + 1}" for k in range(len(rotation))])
        return portfolio_factors(
            market, names, rotation @ principal.matrix, rotation @ principal.unmixing, notes
        )

    def _rotation(self, white: Array) -> Summit:
        size = len(white)
        starts = [np.eye(size)] if self.algorithm == "symmetric" else []
        rng = np.random.default_rng(self.seed)
        require_within(self.starts * size**2, "numbers", "ICA's starts times its factors squared")
        left, _, right = np.linalg.svd(rng.standard_normal((self.starts - len(starts), size, size)))
        climb = _ALGORITHMS[self.algorithm]
        summits = [climb(white, start, self.max_iterations) for start in (*starts, *left @ right)]
        return max(summits, key=lambda summit: contrast(summit.rotation @ white))


def _whiten(series: Array) -> Array:
    """K×T, of unit sample covariance; a shrunk covariance leaves some correlation to remove."""
    centred = series - series.mean(axis=0)
    values, vectors = np.linalg.eigh(centred.T @ centred / len(centred))
    if values[0] < 1e-10 * values[-1]:
        raise DataError(
            f"{len(series)} rows are too few for {len(values)} independent components. "
            "Lower n, or give more rows."
        )
    return np.asarray((vectors / np.sqrt(values)) @ vectors.T @ centred.T)
