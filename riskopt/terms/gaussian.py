"""Value at risk and expected shortfall of a normal return. Both are convex."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import cvxpy as cp

from riskopt.data.market import Market
from riskopt.estimators.cornish_fisher import ESExpansion, VaRExpansion
from riskopt.terms import phrases, typeset
from riskopt.terms.base import Term
from riskopt.terms.forms import Affine, Weighted
from riskopt.terms.variance import Volatility


@dataclass(frozen=True)
class _Gaussian(Term):
    alpha: float
    expansion: ClassVar[type[VaRExpansion]]
    reads = ("mean", "cov")

    def __post_init__(self) -> None:
        self._number("alpha", lambda p: 0 < p <= 0.5, "a tail probability, such as 0.05 for 95%")

    @property
    def multiplier(self) -> float:
        """The loss beyond the mean, in volatilities."""
        return float(self.expansion(self.alpha).multiplier(0.0, 0.0))

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return self.multiplier * Volatility().expression(w, market) - market.mean_vector @ w

    def fast_form(self, market: Market) -> Weighted:
        spread = Volatility().fast_form(market)
        return Weighted([(self.multiplier, spread), (-1.0, Affine(market.mean_vector))])


@dataclass(frozen=True)
class GaussianVaR(_Gaussian):
    """Value at risk of a normal return, −μ − zσ, as a positive loss.

    Args:
        alpha: The tail probability; z is the normal quantile there.

    Examples:
        >>> import riskopt as ro
        >>> round(ro.GaussianVaR(0.05).value([1], ro.Market(mean=[0], cov=[[0.01]])), 4)
        0.1645
    """

    alpha: float = 0.01
    expansion = VaRExpansion
    is_percent = is_per_period = True

    @property
    def latex(self) -> str:
        return typeset.of_tail("VaR", self.alpha)

    @property
    def phrase(self) -> str:
        return f"normal value at risk at {phrases.percent(self.alpha)}"


@dataclass(frozen=True)
class GaussianES(_Gaussian):
    """Expected shortfall of a normal return, −μ + σφ(z)/α, as a positive loss.

    Args:
        alpha: The tail probability; z is the normal quantile there.

    Examples:
        >>> import riskopt as ro
        >>> round(ro.GaussianES(0.05).value([1], ro.Market(mean=[0], cov=[[0.01]])), 4)
        0.2063
    """

    alpha: float = 0.05
    expansion = ESExpansion
    is_percent = is_per_period = True

    @property
    def latex(self) -> str:
        return typeset.of_tail("ES", self.alpha)

    @property
    def phrase(self) -> str:
        return f"normal expected shortfall at {phrases.percent(self.alpha)}"
