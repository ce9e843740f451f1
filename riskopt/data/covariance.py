"""Covariances as the solvers use them: a matrix, its root, and products with weights."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from riskopt.caching import cached_property
from riskopt.data.labels import aligned_square
from riskopt.errors import DataError
from riskopt.values import Array

# A correlation eigenvalue this far below the largest is rounding error.
RANK_TOLERANCE = 1e-12
_WORTH_KEEPING = 200  # assets; a smaller product costs less than to look it up
# Dividing by a specific variance below this share of the whole would lose too many digits.
_LITTLE_SPECIFIC = 1e-6


class Covariance:
    """A dense positive semidefinite matrix."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix

    @cached_property
    def diagonal(self) -> Array:
        """Each asset's variance."""
        return np.diag(self.matrix)

    @cached_property
    def cholesky(self) -> Array | None:
        """Upper triangular R with R'R = Σ, or None when Σ is singular."""
        upper, failed = linalg.lapack.dpotrf(self.matrix, clean=True)
        if failed or (np.diag(upper) ** 2 <= 100 * RANK_TOLERANCE * self.diagonal).any():
            return None
        return np.asarray(upper)

    @property
    def singular(self) -> bool:
        """Whether some non-zero portfolio has no variance."""
        return self.cholesky is None

    @cached_property
    def precisions(self) -> Array:
        """The diagonal of Σ⁻¹, or an upper bound on it, which may be infinite."""
        if self.cholesky is None:
            return np.full(len(self.diagonal), np.inf)
        return np.asarray((linalg.lapack.dtrtri(self.cholesky)[0] ** 2).sum(axis=1))

    @cached_property
    def root(self) -> Any:
        """R with R'R = Σ; it has as many rows as Σ has rank."""
        if self.cholesky is not None:
            return self.cholesky
        spread, correlation = standardize(self.matrix)
        eigenvalues, vectors = np.linalg.eigh(correlation)
        kept = eigenvalues > RANK_TOLERANCE * eigenvalues[-1]
        return (vectors[:, kept] * np.sqrt(eigenvalues[kept])).T * spread

    def times(self, w: Array) -> Array:
        """Σw. The kernel, the check and the report each ask for it at the same weights."""
        if np.ndim(w) != 1 or len(w) < _WORTH_KEEPING:
            return np.asarray(self.matrix @ w)
        key, last = np.asarray(w, float).tobytes(), vars(self).get("_last")
        if last is None or last[0] != key:
            last = vars(self)["_last"] = key, self.matrix @ w
        return np.array(last[1])

    def solve(self, b: Array) -> Array:
        """An x with Σx = b, if there is one. Where Σ is singular, the caller must check that."""
        if self.singular:
            return np.asarray(np.linalg.lstsq(self.matrix, b, rcond=None)[0])
        return np.asarray(linalg.cho_solve((self.cholesky, False), b))

    def block(self, assets: Array) -> Array:
        """The covariance of some assets, by position."""
        return self.matrix[assets][:, assets]

    def take(self, assets: Array) -> Covariance:
        """The same, in this covariance's own form."""
        return Covariance(self.block(assets))

    def extended(self, variances: Array) -> Covariance:
        """With more assets, which have these variances and are correlated with none."""
        return Covariance(linalg.block_diag(self.matrix, np.diag(variances)))


class SampleCovariance(Covariance):
    """X'X / (T−1). A solver that needs only a few assets never pays for the whole matrix."""

    def __init__(self, centred: Array) -> None:
        self._centred, self._divisor = centred, len(centred) - 1

    @cached_property
    def matrix(self) -> Array:  # type: ignore[override]
        """The dense matrix."""
        return np.asarray(self._centred.T @ self._centred / self._divisor)

    @property
    def _from_rows(self) -> bool:
        return "matrix" not in vars(self) and self._centred.shape[1] > 120

    @cached_property
    def diagonal(self) -> Array:
        if self._from_rows:
            return np.asarray(np.einsum("ti,ti->i", self._centred, self._centred) / self._divisor)
        return np.diag(self.matrix)

    def times(self, w: Array) -> Array:
        if self._from_rows:
            return np.asarray(self._centred @ w @ self._centred / self._divisor)
        return super().times(w)

    def block(self, assets: Array) -> Array:
        if self._from_rows and 2 * len(assets) < self._centred.shape[1]:
            some = self._centred[:, assets]
            return np.asarray(some.T @ some / self._divisor)
        return super().block(assets)


class LowRankCovariance(Covariance):
    """B'B + diag(d). The N×N matrix is formed only for a caller that asks for it."""

    def __init__(self, loadings: Array, specific: Array) -> None:
        self.loadings = loadings
        self.specific = specific

    @cached_property
    def matrix(self) -> Array:  # type: ignore[override]
        """The dense matrix."""
        return np.asarray(self.loadings.T @ self.loadings + np.diag(self.specific))

    @cached_property
    def diagonal(self) -> Array:
        return np.asarray((self.loadings**2).sum(axis=0) + self.specific)

    @cached_property
    def precisions(self) -> Array:
        endless = np.full(len(self.bare), np.inf)
        return np.asarray(np.divide(1, self.specific, endless, where=~self.bare))

    @property
    def bare(self) -> Array:
        """Which assets have no specific risk."""
        return self.specific <= RANK_TOLERANCE * self.diagonal

    @property
    def singular(self) -> bool:
        bare = np.flatnonzero(self.bare)
        return bool(len(bare) and np.linalg.matrix_rank(self.take(bare).loadings) < len(bare))

    @cached_property
    def root(self) -> Any:
        blocks = [sparse.csr_array(self.loadings), sparse.diags_array(np.sqrt(self.specific))]
        return sparse.vstack(blocks, format="csr")

    def times(self, w: Array) -> Array:
        return np.asarray(self.loadings.T @ (self.loadings @ w) + self.specific * w)

    def solve(self, b: Array) -> Array:
        """By Woodbury's identity, with a Schur complement for assets with no specific risk."""
        bare = self.specific <= _LITTLE_SPECIFIC * self.diagonal
        inverse = 1 / np.where(bare, np.inf, self.specific)
        scaled, tied = self.loadings * inverse, self.loadings[:, bare]
        capacitance = np.eye(len(scaled)) + scaled @ self.loadings.T
        exposures, through = (np.linalg.solve(capacitance, rhs) for rhs in (scaled @ b, tied))
        schur = tied.T @ through + np.diag(self.specific[bare])
        of_bare = np.linalg.lstsq(schur, b[bare] - exposures @ tied, rcond=None)[0]
        x = inverse * (b - (exposures + through @ of_bare) @ self.loadings)
        x[bare] = of_bare
        return np.asarray(x)

    def block(self, assets: Array) -> Array:
        return self.take(assets).matrix

    def take(self, assets: Array) -> LowRankCovariance:
        return LowRankCovariance(self.loadings[:, assets], self.specific[assets])

    def extended(self, variances: Array) -> LowRankCovariance:
        loadings = np.pad(self.loadings, ((0, 0), (0, len(variances))))
        return LowRankCovariance(loadings, np.append(self.specific, variances))

    @cached_property
    def factored(self) -> tuple[Array, Any]:
        """A small matrix, and one that may be sparse, whose product is the loadings."""
        return np.eye(len(self.loadings)), self.loadings


def standardize(matrix: Array) -> tuple[Array, Array]:
    """Volatilities and correlations. A riskless asset keeps a row of zeros."""
    spread = np.sqrt(np.abs(np.diag(matrix)))
    divisor = np.where(spread > 0, spread, 1.0)
    return spread, matrix / np.outer(divisor, divisor)


def _require_nearly_symmetric(matrix: Array, names: pd.Index, what: str) -> None:
    _, correlation = standardize(matrix)
    skew = np.abs(correlation - correlation.T)
    if skew.max() > 1e-8:
        i, j = np.unravel_index(skew.argmax(), skew.shape)
        raise DataError(
            f"Entries ({names[i]}, {names[j]}) and ({names[j]}, {names[i]}) of {what} differ "
            f"({matrix[i, j]:.6g} and {matrix[j, i]:.6g}), so it is not symmetric. Correct the "
            "entry, or pass (cov + cov.T) / 2."
        )


def checked_covariance(given: Any, names: pd.Index, what: str = "the covariance") -> Covariance:
    """A user's matrix, aligned by name, once it is known to be a covariance."""
    matrix = aligned_square(given, names, what)
    if not np.array_equal(matrix, matrix.T):
        _require_nearly_symmetric(matrix, names, what)
        matrix = (matrix + matrix.T) / 2
    covariance = Covariance(matrix)
    if covariance.singular:
        eigenvalues = np.linalg.eigvalsh(standardize(matrix)[1])
        if eigenvalues[0] < -1e-9 * abs(eigenvalues[-1]):
            raise DataError(
                f"Some portfolios would have negative variance: {what} is not positive "
                f"semidefinite. It has the negative eigenvalue "
                f"{np.linalg.eigvalsh(matrix)[0]:.6g} ({eigenvalues[0]:.6g} as a correlation "
                "matrix). Correct it, or repair it with riskopt.estimators.nearest_covariance(cov)."
            )
        if eigenvalues[-1] <= 0:
            raise DataError(f"Every entry of {what} is zero. Give at least one risky asset.")
    return covariance
