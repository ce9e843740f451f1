"""Effective numbers of bets and of constituents (Deguest et al. 2013)."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from riskopt.data.market import Market
from riskopt.errors import ModelError, listing
from riskopt.factors.base import FactorFit, Factors, require_factors
from riskopt.factors.pca import PCA
from riskopt.terms import phrases, typeset
from riskopt.terms.base import Term
from riskopt.terms.forms import Aims, Smooth
from riskopt.terms.shares import EffectiveNumber, normalized_budgets, sign_patterns
from riskopt.terms.variance import Ridge
from riskopt.values import Array


def _check_order(term: Term) -> None:
    term._number("order", lambda order: 0 < order < np.inf, "a positive number, such as 1 or 2")


@dataclass(frozen=True)
class ENB(Term):
    """Effective number of bets: how many uncorrelated factors share the variance.

    With exposures e and shares p = e²/‖e‖², it is exp(−Σ p log p) at order 1, and
    (Σ pᵅ)^(1/(1−α)) at any other order α. It lies between 1 and the number of factors K.

    Args:
        factors: The bets. With fewer than all, the shares are of the variance that they explain.
        order: α. Order 2 is the inverse Herfindahl index.
        budgets: Unequal target shares, by factor name. The measure is then K where they are met.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(cov=[[0.01, 0], [0, 0.04]])
        >>> [round(ro.ENB().value(w, market), 6) for w in ([1, 0], [2 / 3, 1 / 3])]
        [1.0, 2.0]
    """

    factors: Factors = PCA()
    order: float = 1
    _: KW_ONLY
    budgets: Any = None
    degree = 0
    reads = ("cov",)

    def __post_init__(self) -> None:
        require_factors(self.factors, "ENB")
        _check_order(self)
        self._freeze("budgets")

    def measure(self, market: Market) -> EffectiveNumber:
        """The function of the bets' variances."""
        bets = self.factors.fit(market).bets
        budgets = normalized_budgets(self.budgets, bets)
        if not budgets.all():
            raise ModelError(
                f"The budgets of {listing(bets[budgets == 0])} are zero, and any exposure is then "
                "infinitely far from them. Give small ones, or bound FactorExposure at zero."
            )
        return EffectiveNumber(self.order, budgets)

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        fit = self.factors.fit(market)
        unit = (fit.total_variance / len(fit.assets)) ** 0.5
        variances = cp.square(fit.matrix / unit @ w)
        if fit.residual_root is not None:
            variances = cp.hstack([variances, cp.sum_squares(fit.residual_root / unit @ w)])
        return self.measure(market).expression(variances)

    def fast_form(self, market: Market) -> Bets:
        return Bets(self.factors.fit(market), self.measure(market))

    def limits(self, market: Market) -> tuple[float, float]:
        return float(self.budgets is None), len(self.factors.fit(market).bets)

    def aims(self, market: Market, near: Array, rng: np.random.Generator, most: int) -> Aims:
        matrix = self.factors.fit(market).matrix
        sizes = np.sqrt(self.measure(market).relative[: len(matrix)])
        return Aims(matrix, sign_patterns(matrix @ near, rng, most) * sizes)

    def notes(self, w: Array, market: Market) -> list[str]:
        return list(self.factors.fit(market).notes)

    @property
    def latex(self) -> str:
        return typeset.function("ENB", typeset.figure(self.order), self.factors)

    @property
    def phrase(self) -> str:
        return f"the effective number of bets (ENB) on {phrases.factors_named(self.factors)}"


class Bets(Smooth):
    """The effective number of variances, each the sum of some squared exposures."""

    curvature = 0

    def __init__(self, fit: FactorFit, measure: EffectiveNumber) -> None:
        self.fit, self.measure = fit, measure
        residual = [] if fit.residual_root is None else [fit.residual_root]
        self.matrix = np.vstack([fit.matrix, *residual])
        self.bet = np.minimum(np.arange(len(self.matrix)), len(fit.matrix))

    def _variances(self, exposures: Array) -> Array:
        return np.bincount(self.bet, exposures * exposures)

    def value(self, w: Array) -> float:
        return self.measure.value(self._variances(self.matrix @ w))

    def gradient(self, w: Array) -> Array:
        exposures = self.matrix @ w
        value, log_gradient = self.measure.gradient(self._variances(exposures))
        return np.asarray((2 * value * exposures * log_gradient[self.bet]) @ self.matrix)

    def hessian(self, w: Array) -> Array:
        exposures = self.matrix @ w
        variances = self._variances(exposures)
        value, log_gradient = self.measure.gradient(variances)
        curve = self.measure.hessian(variances)[np.ix_(self.bet, self.bet)]
        inner = 4 * np.outer(exposures, exposures) * curve + np.diag(
            2 * value * log_gradient[self.bet]
        )
        return np.asarray(self.matrix.T @ inner @ self.matrix)


@dataclass(frozen=True)
class PowerSum(Term):
    """Σ|w|ᵅ, or the entropy −Σ w log w at order 1: the convex or concave core of ENC."""

    order: float

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        if self.order == 1:
            return cp.sum(cp.entr(w))
        if self.order == 2:
            return cp.sum_squares(w)
        return cp.sum(cp.power(cp.abs(w) if self.order > 1 else w, self.order, approx=False))

    def evaluate(self, w: Array, market: Market) -> float:
        if self.order <= 1 and w.min() < -1e-7:
            return np.nan
        held = np.abs(w[w != 0])
        return float(-held @ np.log(held) if self.order == 1 else (held**self.order).sum())


class OfCore(Term):
    """A monotone function of a convex or concave core, so that a lower bound on it is convex."""

    def core(self) -> tuple[Term, bool]:
        """The core, and whether the term rises with it."""
        raise NotImplementedError

    def core_at(self, level: float) -> tuple[float, float]:
        """The core's value where the term has this level, and its derivative in the level."""
        raise NotImplementedError

    def of_core(self, core: float) -> float:
        """The term's level where the core has this value."""
        raise NotImplementedError


@dataclass(frozen=True)
class ENC(OfCore):
    """Effective number of constituents: (Σ|w|ᵅ)^(1/(1−α)), or exp(−Σ w log w) at order 1.

    A lower bound on it is convex. Orders of 1 or less are defined for long-only weights alone.

    Examples:
        >>> import riskopt as ro
        >>> round(ro.ENC().value([0.5, 0.5, 0], ro.datasets.simulated(3)), 6)
        2.0
    """

    order: float = 2
    phrase = "the effective number of constituents (ENC)"
    reads = ()

    def __post_init__(self) -> None:
        _check_order(self)

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        core = PowerSum(self.order).expression(w, market)
        return cp.exp(core if self.order == 1 else cp.log(core) / (1 - self.order))

    def evaluate(self, w: Array, market: Market) -> float:
        return self.of_core(PowerSum(self.order).evaluate(w, market))

    def core(self) -> tuple[Term, bool]:
        return Ridge() if self.order == 2 else PowerSum(self.order), self.order <= 1

    def core_at(self, level: float) -> tuple[float, float]:
        if self.order == 1:
            return float(np.log(level)), 1 / level
        return level ** (1 - self.order), (1 - self.order) * level**-self.order

    def of_core(self, core: float) -> float:
        if self.order == 1:
            return float(np.exp(core))
        return float(np.maximum(core, 0.0) ** (1 / (1 - self.order)))

    @property
    def latex(self) -> str:
        return typeset.function("ENC", typeset.figure(self.order))
