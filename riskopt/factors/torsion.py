"""Minimum-torsion bets: the uncorrelated factors closest to the assets (Meucci et al. 2015)."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from riskopt.data.covariance import standardize
from riskopt.data.market import Data, Market, as_market
from riskopt.errors import DataError, ModelError, listing
from riskopt.factors.base import FactorFit, Factors, portfolio_factors, require_factors
from riskopt.values import Array

_MOST_ITERATIONS = 2000


class Torsion(NamedTuple):
    """The matrices of Meucci's (19) to (21)."""

    riccati_root: Array
    perturbation: Array
    loadings: Array
    unmixing: Array
    notes: tuple[str, ...]


@dataclass(frozen=True)
class MinimumTorsion(Factors):
    """One uncorrelated bet for each asset, named after it and tracking it as closely as possible.

    A singular covariance has its zero eigenvalues raised first, and the fit says so in a note.

    Args:
        exact: False gives the closed-form approximation (23), which keeps the volatilities.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(cov=[[0.04, 0.03], [0.03, 0.04]])
        >>> round(ro.ENB(ro.factors.MinimumTorsion()).value([0.5, 0.5], market), 6)
        2.0
        >>> round(ro.ENB(ro.factors.PCA()).value([0.5, 0.5], market), 6)
        1.0
    """

    _: KW_ONLY
    exact: bool = True
    phrase = "minimum-torsion bets"

    def extract(self, market: Market) -> FactorFit:
        riskless = market.risk.diagonal <= 0
        if riskless.any():
            raise DataError(
                f"{listing(market.assets[riskless])} have no variance, so no bet can track them. "
                "Drop them, or use PCA."
            )
        found = minimum_torsion(market.cov_matrix, self.exact)
        return portfolio_factors(market, market.assets, found.loadings, found.unmixing, found.notes)


def normalized_tracking_error(data: Data, factors: Factors = MinimumTorsion()) -> float:
    """How far bets Z lie from the assets F: √(mean of Var((Zₖ − Fₖ) / σₖ)), Meucci's (12).

    Bets have no size or order of their own, so each is scaled, and paired with an asset, to track
    best. That gives √(mean of 1 − ρₖ²), from 0 to 1, which `MinimumTorsion()` minimises.

    Examples:
        >>> import riskopt as ro
        >>> round(ro.factors.normalized_tracking_error(ro.Market(cov=[[1, 0.6], [0.6, 1]])) ** 2, 6)
        0.1
    """
    from scipy.optimize import linear_sum_assignment

    require_factors(factors, "normalized_tracking_error")
    market = as_market(data)
    fit, variances = factors.fit(market), market.risk.diagonal
    if fit.unmixing is None or len(fit.names) != len(variances) or not variances.all():
        raise ModelError(
            f"The tracking error needs one bet made from each of the {len(variances)} assets, and "
            "all must vary. Keep every component. For factors of your own, give their returns as "
            "the data."
        )
    explained = fit.matrix**2 / variances
    paired = explained[linear_sum_assignment(explained, maximize=True)]
    return float(max(1 - paired.mean(), 0) ** 0.5)


def minimum_torsion(cov: Array, exact: bool = True) -> Torsion:
    """Recursion (20), with the bets scaled to unit variance."""
    spread, correlation = standardize(cov)
    correlation, notes = _filtered(correlation)
    stretch = np.ones(len(cov))
    root, inverse_root = _roots(correlation)
    rotation = np.eye(len(cov))
    if exact:
        stretch, converged = _stretch(correlation, np.diag(root))
        rotation = _roots(correlation * np.outer(stretch, stretch))[1] * stretch @ root
        if not converged:
            notes += (f"Minimum torsion had not converged after {_MOST_ITERATIONS} iterations.",)
    return Torsion(
        riccati_root=root,
        perturbation=stretch[:, None] * rotation,
        loadings=rotation @ root * spread,
        unmixing=rotation @ inverse_root / spread,
        notes=notes,
    )


def _stretch(correlation: Array, stretch: Array) -> tuple[Array, bool]:
    """The fixed point of d ← diag((dCd)^½) / d, which is steps 1 to 3 of (20) in one."""
    for _ in range(_MOST_ITERATIONS):
        values, vectors = np.linalg.eigh(correlation * np.outer(stretch, stretch))
        previous, stretch = stretch, vectors**2 @ np.sqrt(np.maximum(values, 0)) / stretch
        if np.abs(stretch - previous).max() < 1e-11:
            return stretch, True
    return stretch, False


def _roots(matrix: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values**0.5) @ vectors.T, (vectors * values**-0.5) @ vectors.T


def _filtered(correlation: Array) -> tuple[Array, tuple[str, ...]]:
    values, vectors = np.linalg.eigh(correlation)
    zero = values < 1e-10 * values[-1]
    if not zero.any():
        return correlation, ()
    # Small enough to leave the variances alone, large enough for a stable inverse root.
    floor = min(values[~zero][0], 1e-4)
    raised = standardize((vectors * np.where(zero, floor, values)) @ vectors.T)[1]
    return raised, (
        f"The covariance is singular, so its eigenvalues were filtered for minimum torsion: "
        f"{zero.sum()} of {len(values)} correlation eigenvalues were raised from 0 to {floor:.2g}.",
    )
