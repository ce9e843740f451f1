"""Risk budgets: how the assets, or groups of them, share the portfolio's risk."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from cvxpy.transforms import indicator
from scipy.linalg import lapack

from riskopt.data.market import Market
from riskopt.errors import DataError, ModelError
from riskopt.terms.base import Term
from riskopt.terms.forms import Aims, Smooth
from riskopt.terms.linear import Groups
from riskopt.terms.shares import normalized_budgets, sign_patterns
from riskopt.values import Array


@dataclass(frozen=True)
class _Budgeted(Term):
    budgets: Any = None
    _: KW_ONLY
    groups: Any = None

    def __post_init__(self) -> None:
        self._freeze("budgets")
        if self.groups is not None and not isinstance(self.groups, Groups):
            object.__setattr__(self, "groups", Groups(self.groups))

    def targets(self, market: Market) -> tuple[Array | None, Array]:
        """The membership matrix, when budgets are by group, and the target shares."""
        if self.groups is None:
            budgets = 1 if self.budgets is None else self.budgets
            by_asset = market.by_asset(budgets, "the budgets", cash=0.0) * market.risky
            return None, normalized_budgets(by_asset, market.assets)
        names, membership = self.groups.membership(market)
        if (membership.sum(axis=0) != 1).any() or not membership.any(axis=1).all():
            raise ModelError("Risk budgets by group need each asset in exactly one group.")
        return membership, normalized_budgets(self.budgets, names)

    def asset_budgets(self, market: Market) -> Array:
        """Each asset's share; a group's budget is split equally among its members."""
        return _spread(*self.targets(market))


def _spread(membership: Array | None, shares: Array) -> Array:
    return shares if membership is None else shares / membership.sum(axis=1) @ membership


@dataclass(frozen=True)
class BudgetGap(_Budgeted):
    """Σ (share − budget)², where an asset's share of the variance is wᵢ(Σw)ᵢ / w'Σw.

    It is zero at risk parity (Maillard et al. 2010).

    Args:
        budgets: By asset name, as a `Column`, or by group name when `groups` is given; they are
            taken as shares of their total. The default is equal ones. Cash has none.
        groups: A map from asset to group, or `Groups(...)`.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(cov=[[0.01, 0], [0, 0.04]])
        >>> round(ro.BudgetGap().value([0.5, 0.5], market), 6)  # the shares are 0.2 and 0.8
        0.18
    """

    degree = 0
    latex = r"\sum_i \left(\frac{w_i (\Sigma w)_i}{w^\top \Sigma w} - \beta_i\right)^2"
    phrase = "squared gap to the risk budgets"
    reads = ("cov",)

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        membership, budgets = self.targets(market)
        unit = market.risk.diagonal.mean()
        parts = cp.multiply(w, market.cov_matrix / unit @ w)
        if membership is not None:
            parts = membership @ parts
        return cp.sum_squares(parts / cp.sum_squares(market.cov_root / unit**0.5 @ w) - budgets)

    def fast_form(self, market: Market) -> ShareGap:
        return market.cached(self, lambda: ShareGap(market.cov_matrix, *self.targets(market)))

    def limits(self, market: Market) -> tuple[float, float]:
        return 0, np.inf

    def aims(self, market: Market, near: Array, rng: np.random.Generator, most: int) -> Aims:
        signs = np.ones((1, len(near)))
        if near.min() < -1e-9:
            signs = np.vstack([signs, sign_patterns(near, rng, most - 1)])
        budgets = self.asset_budgets(market)
        rays = np.array([budgeted_weights(market.cov_matrix, budgets, s) for s in signs])
        return Aims(None, rays * np.sign(rays.sum(axis=1))[:, None])

    def notes(self, w: Array, market: Market) -> list[str]:
        misses = np.abs(self.fast_form(market).misses(w))
        if misses.max() < 1e-6:
            return []
        names = market.assets if self.groups is None else self.groups.labels(market)
        return [
            f"The risk budgets are not met exactly. The parity reached: the furthest share, of "
            f"{names[misses.argmax()]!r}, is {misses.max():.2%} of the variance from its budget."
        ]


@dataclass(frozen=True)
class RiskShare(Term):
    """Each asset's share of the variance, wᵢ(Σw)ᵢ / w'Σw, or each group's total. It is not convex.

    Args:
        groups: A map from asset to group, a `Column`, or `Groups(...)`.

    Examples:
        >>> import riskopt as ro
        >>> capped = ro.models.gmv(long_only=True).subject_to(ro.RiskShare() <= 0.6)
        >>> market = ro.Market(cov=[[1, 0], [0, 4]])
        >>> ro.RiskShare().value(capped.solve(market).weights, market).round(4).tolist()
        [0.6, 0.4]
    """

    groups: Any = None
    degree = 0
    is_percent = True
    reads = ("cov",)

    def __post_init__(self) -> None:
        if self.groups is not None and not isinstance(self.groups, Groups):
            object.__setattr__(self, "groups", Groups(self.groups))

    def _summed(self, parts: Any, market: Market) -> Any:
        return parts if self.groups is None else self.groups.membership(market)[1] @ parts

    def labels(self, market: Market) -> pd.Index:
        return market.assets if self.groups is None else self.groups.labels(market)

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        unit = market.risk.diagonal.mean()
        parts = self._summed(cp.multiply(w, market.cov_matrix / unit @ w), market)
        return parts / cp.sum_squares(market.cov_root / unit**0.5 @ w)

    def evaluate(self, w: Array, market: Market) -> Any:
        parts = w * market.risk.times(w)
        return self._summed(parts / parts.sum(), market)

    @property
    def latex(self) -> str:
        share = r"\frac{w_i (\Sigma w)_i}{w^\top \Sigma w}"
        return share if self.groups is None else rf"\sum_{{i \in \text{{group}}}} {share}"

    @property
    def phrase(self) -> str:
        return f"each {'asset' if self.groups is None else 'group'}'s share of the risk"


@dataclass(frozen=True)
class ShareGap(Smooth):
    cov: Array
    membership: Array | None
    budgets: Array
    curvature = 0

    def _grouped(self, by_asset: Array) -> Array:
        return by_asset if self.membership is None else self.membership @ by_asset

    @property
    def asset_budgets(self) -> Array:
        return _spread(self.membership, self.budgets)

    def misses(self, w: Array) -> Array:
        parts = w * (self.cov @ w)
        return np.asarray(self._grouped(parts / parts.sum()) - self.budgets)

    def value(self, w: Array) -> float:
        misses = self.misses(w)
        return float(misses @ misses)

    def _centred_misses(self, w: Array) -> Array:
        """Each asset's miss, less the share-weighted mean miss."""
        misses = self.misses(w)
        by_asset = misses if self.membership is None else misses @ self.membership
        return np.asarray(by_asset - misses @ (misses + self.budgets))

    def gradient(self, w: Array) -> Array:
        marginal, centred = self.cov @ w, self._centred_misses(w)
        return np.asarray(2 * (centred * marginal + self.cov @ (centred * w)) / (w @ marginal))

    def hessian(self, w: Array) -> Array:
        marginal, centred = self.cov @ w, self._centred_misses(w)
        variance = w @ marginal
        moves = np.diag(marginal) + w[:, None] * self.cov
        jacobian = self._grouped(moves - np.outer(2 * w * marginal / variance, marginal)) / variance
        half = centred[:, None] * self.cov - np.outer(self.gradient(w), marginal)
        return np.asarray(2 * jacobian.T @ jacobian + 2 * (half + half.T) / variance)


@dataclass(frozen=True)
class GeometricMean(_Budgeted):
    """Π wᵢ^bᵢ for budgets b, of long-only weights. The arguments are those of `BudgetGap`.

    Maximising its ratio to a convex, homogeneous risk makes each asset's share of that risk bᵢ.

    Examples:
        >>> import riskopt as ro
        >>> round(ro.GeometricMean().value([0.8, 0.2], ro.datasets.simulated(2)), 6)
        0.4
    """

    degree = 1
    latex = r"\prod_i w_i^{\beta_i}"
    phrase = "geometric mean of the weights"
    reads = ()

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        budgets = self.asset_budgets(market)
        held = np.flatnonzero(budgets)
        # Exponential cones, since solvers are unreliable on the power cone behind cp.geo_mean.
        mean = cp.Variable(nonneg=True, value=0.5)
        below = budgets[held] @ cp.rel_entr(mean, len(held) * w[held]) <= 0
        return (mean - indicator([below])) / len(held)

    def evaluate(self, w: Array, market: Market) -> float:
        budgets = self.asset_budgets(market)
        return float(np.exp(budgets[budgets > 0] @ np.log(w[budgets > 0])))


def budgeted_weights(cov: Array, budgets: Array, signs: Array, start: Array | None = None) -> Array:
    """The y with these signs and yᵢ(Σy)ᵢ = budgetᵢ, so of unit variance; or one a row of signs.

    Newton's method on ½y'Σy − Σ b log|y| (Spinu 2013). A zero budget gets a zero weight.
    """
    if not budgets.all():
        held, weights = budgets > 0, np.zeros(signs.shape)
        kept = cov[np.ix_(held, held)], budgets[held], signs[..., held]
        weights[..., held] = budgeted_weights(*kept)
        return weights
    variances = cov.diagonal()
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        y = signs * (np.sqrt(budgets / variances) if start is None else np.abs(start))
        factor, last = None, np.inf
        for iteration in range(200):
            marginal = y.dot(cov)
            size = np.sqrt((y * marginal).sum(axis=-1, keepdims=True))
            y, marginal = y / size, marginal / size
            error = np.abs(y * marginal / budgets - 1).max()
            if error < 1e-12 or (last <= error < 1e-9):
                return np.asarray(y)
            if iteration < 3 and start is None:
                # Solving each asset's own quadratic is cheap, and brings Newton near.
                others = signs * (marginal - variances * y)
                own = 2 * budgets / (others + np.sqrt(others**2 + 4 * variances * budgets))
                y = signs * np.sqrt(own * np.abs(y))
                continue
            if not np.isfinite(error):
                break
            barrier, gradient = budgets / (y * y), marginal - budgets / y
            if y.ndim == 2:
                hessians = cov + barrier[:, None] * np.eye(len(cov))
                step = np.linalg.solve(hessians, gradient[..., None])[..., 0]
            else:
                if factor is None or error > 0.02 * last:  # else the last factor still serves
                    hessian = cov.copy()
                    hessian.flat[:: len(y) + 1] += barrier
                    factor, failed = lapack.dpotrf(hessian.T, overwrite_a=True, clean=False)
                    if failed:
                        break
                step = lapack.dpotrs(factor, gradient)[0]
            y, last = y - step / np.maximum(1, (step / y).max(axis=-1, keepdims=True) / 0.8), error
    raise DataError(
        "No portfolio has these risk shares: the covariance is singular, and some mix of the "
        "assets has no variance. Drop an asset, or use covariance=LedoitWolf()."
    )
