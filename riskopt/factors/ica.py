"""Independent components: the rotation of the principal components with least dependence."""

from __future__ import annotations

import warnings
from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd

from riskopt.data.market import Market
from riskopt.errors import DataError
from riskopt.factors.base import FactorFit, Factors, orientation, portfolio_factors
from riskopt.factors.pca import PCA
from riskopt.values import Array

_GAUSSIAN_LOG_COSH = 0.3745672074914380  # E[log cosh Z]
_SCREENING_TOLERANCE = 1e-4
_FINAL_TOLERANCE = 1e-13  # on 1 − cos(angle), so the angle is good to about 1e-6


@dataclass(frozen=True)
class ICA(Factors):
    """Independent components by FastICA with the log cosh contrast (Hyvärinen 1999).

    They are ordered by the variance that they explain, and signed like principal components.

    Args:
        n: How many: a count, "velicer", or None for all.
        seed: Seeds the starting rotations.
        starts: How many rotations to start from; the most non-Gaussian result is kept.
        max_iterations: For each start. A fit that has not converged by then carries a note.
    """

    n: int | str | None = None
    _: KW_ONLY
    seed: int = 0
    starts: int = 4
    max_iterations: int = 500

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", PCA(self.n).n)
        self._count("seed", 0)
        self._count("starts")
        self._count("max_iterations")

    def extract(self, market: Market) -> FactorFit:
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
                "uncorrelated, but not the most independent. Nearly Gaussian returns cause this.",
            )
        names = pd.Index([f"IC{k + 1}" for k in range(len(rotation))])
        return portfolio_factors(
            market, names, rotation @ principal.matrix, rotation @ principal.unmixing, notes
        )

    def _rotation(self, white: Array) -> tuple[Array, bool]:
        size = white.shape[1]
        rng = np.random.default_rng(self.seed)
        guesses = [np.eye(size), *rng.standard_normal((self.starts - 1, size, size))]
        screened = [self._iterate(white, guess, _SCREENING_TOLERANCE)[0] for guess in guesses]
        best = max(screened, key=lambda rotation: _negentropy(white @ rotation.T))
        return self._iterate(white, best, _FINAL_TOLERANCE)

    def _iterate(self, white: Array, guess: Array, tolerance: float) -> tuple[Array, bool]:
        from sklearn import config_context
        from sklearn.decomposition import FastICA
        from sklearn.exceptions import ConvergenceWarning

        ica = FastICA(
            whiten=False, w_init=guess, tol=tolerance, max_iter=self.max_iterations, fun=_contrast
        )
        with warnings.catch_warnings(), config_context(skip_parameter_validation=True):
            warnings.simplefilter("ignore", ConvergenceWarning)  # reported in the fit's notes
            ica.fit(white)
        return ica.components_, ica.n_iter_ < self.max_iterations


def _contrast(sources: Array) -> tuple[Array, Array]:
    """scikit-learn's log cosh contrast, without its Python loop over the components."""
    slope = np.tanh(sources)
    return slope, 1 - np.einsum("kt,kt->k", slope, slope) / sources.shape[1]


def _whiten(series: Array) -> Array:
    """Unit sample covariance by the least rotation; a shrunk covariance leaves some to remove."""
    centred = series - series.mean(axis=0)
    values, vectors = np.linalg.eigh(centred.T @ centred / len(centred))
    if values[0] < 1e-10 * values[-1]:
        raise DataError(
            f"{len(series)} rows are too few for {len(values)} independent components. "
            "Lower n, or give more rows."
        )
    return np.asarray(centred @ (vectors / np.sqrt(values)) @ vectors.T)


def log_cosh(x: Array) -> Array:
    """log cosh x, safe for large x."""
    size = np.abs(x)
    return np.asarray(size + np.log1p(np.exp(-2 * size)) - np.log(2))


def _negentropy(sources: Array) -> float:
    return float(((log_cosh(sources).mean(axis=0) - _GAUSSIAN_LOG_COSH) ** 2).sum())
