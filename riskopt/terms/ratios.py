"""Ratios of a reward to a risk."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.wraps import nonneg_wrap
from cvxpy.transforms import indicator

from riskopt.data.market import Market
from riskopt.errors import ModelError
from riskopt.terms import phrases, typeset
from riskopt.terms.base import Term
from riskopt.terms.downside import DownsideDeviation
from riskopt.terms.forms import Affine, Quotient, Smooth
from riskopt.terms.linear import LinearTerm, Mean
from riskopt.terms.variance import Volatility
from riskopt.values import Array


class RatioTerm(Term):
    """A term that is one term over another, which must be positive."""

    def sides(self) -> tuple[Term, Term]:
        """The numerator and the denominator."""
        raise NotImplementedError

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        top, bottom = (side.expression(w, market) for side in self.sides())
        risk = self.sides()[1]
        smooth = isinstance(risk.fast_form(market), Smooth)
        if bottom.is_convex() and (not smooth or len(bottom.variables()) > 1):
            # One variable above a nonsmooth risk keeps the ratio's Hessian sparse.
            unit = abs(risk.evaluate(np.full(w.size, 1 / w.size), market)) or 1.0
            level = cp.Variable(nonneg=True, value=1.0)
            return top / unit / level + indicator([bottom / unit <= level])
        # cvxpy lifts a norm to its epigraph, which is exact where the reward is positive.
        return (top if bottom.is_smooth() else nonneg_wrap(top)) / nonneg_wrap(bottom)

    def fast_form(self, market: Market) -> Quotient | None:
        top, bottom = (side.fast_form(market) for side in self.sides())
        if isinstance(top, Smooth) and isinstance(bottom, Smooth):
            return Quotient(top, bottom)
        return None

    def evaluate(self, w: Array, market: Market) -> Any:
        return np.divide(*(side.evaluate(w, market) for side in self.sides()))

    def labels(self, market: Market) -> None:
        if any(side.labels(market) is not None for side in self.sides()):
            raise ModelError(f"Both sides of {self!r} must be single numbers.")

    def notes(self, w: Array, market: Market) -> list[str]:
        return [note for side in self.sides() for note in side.notes(w, market)]


@dataclass(frozen=True)
class Ratio(RatioTerm):
    """One term over another, also written `Mean() / CVaR()`.

    Maximising a concave reward over a convex risk is solved globally.

    Examples:
        >>> import riskopt as ro
        >>> returns = [[0.1], [-0.2], [0.2], [0.1]]
        >>> round(ro.Ratio(ro.Mean(), ro.WorstLoss()).value([1], returns), 6)
        0.25
    """

    reward: Term
    risk: Term
    reads = ()

    def __post_init__(self) -> None:
        if not (isinstance(self.reward, Term) and isinstance(self.risk, Term)):
            raise ModelError("Ratio takes two terms, as in Ratio(Mean(), CVaR()).")

    def sides(self) -> tuple[Term, Term]:
        return self.reward, self.risk

    @property
    def latex(self) -> str:
        return typeset.fraction(typeset.formula(self.reward), typeset.formula(self.risk))

    @property
    def phrase(self) -> str:
        return f"ratio of {phrases.operand(self.reward)} to {phrases.operand(self.risk)}"


@dataclass(frozen=True)
class Sharpe(RatioTerm):
    """(μ'w − risk_free) / √(w'Σw). With `annualized`, the ratio and `risk_free` are both annual.

    With `active` it is the information ratio: both sides are measured from the benchmark or index.

    Examples:
        >>> import riskopt as ro
        >>> round(ro.Sharpe(0.02).value([1], ro.Market(mean=[0.08], cov=[[0.04]])), 6)
        0.3
    """

    risk_free: float = 0
    _: KW_ONLY
    annualized: bool = False
    active: bool = False
    phrase = "Sharpe ratio"
    is_per_period = True
    reads = ("mean", "cov")

    def __post_init__(self) -> None:
        self._number("risk_free", np.isfinite, "a finite rate")

    def sides(self) -> tuple[Term, Term]:
        both: dict[str, Any] = {"annualized": self.annualized, "active": self.active}
        return Mean(**both) - self.risk_free, Volatility(**both)

    @property
    def latex(self) -> str:
        excess = typeset.signed_sum([(1, Mean(active=self.active).latex)], -self.risk_free)
        return typeset.fraction(excess, Volatility(active=self.active).latex)


@dataclass(frozen=True)
class Sortino(RatioTerm):
    """(μ'w − target) / √(mean of min(r − target, 0)²) (Sortino and Price 1994).

    With `annualized`, the ratio and `target` are both annual.

    Examples:
        >>> import riskopt as ro
        >>> round(ro.Sortino().value([1], [[0.1], [-0.2], [0.2], [0.1]]), 4)
        0.5
    """

    target: float = 0
    _: KW_ONLY
    annualized: bool = False
    active: bool = False
    phrase = "Sortino ratio"
    is_per_period = True
    reads = ("mean", "returns")

    def __post_init__(self) -> None:
        self._number("target", np.isfinite, "a finite rate")

    def sides(self) -> tuple[Term, Term]:
        both = {"annualized": self.annualized, "active": self.active}
        return Mean(**both) - self.target, DownsideDeviation(self.target, **both)

    @property
    def latex(self) -> str:
        excess = typeset.signed_sum([(1, r"\mu^\top w")], -self.target)
        return typeset.fraction(excess, DownsideDeviation(self.target).latex)


@dataclass(frozen=True)
class _AverageVolatility(LinearTerm):
    def fast_form(self, market: Market) -> Affine:
        return Affine(np.sqrt(market.risk.diagonal))


@dataclass(frozen=True)
class DiversificationRatio(RatioTerm):
    """Σwᵢσᵢ / √(w'Σw) (Choueifaty and Coignard 2008).

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(cov=[[0.09, 0], [0, 0.16]])
        >>> round(ro.DiversificationRatio().value([0.5, 0.5], market), 6)
        1.4
    """

    latex = r"\frac{\sigma^\top w}{\sqrt{w^\top \Sigma w}}"
    phrase = "diversification ratio"
    reads = ("cov",)

    def sides(self) -> tuple[Term, Term]:
        return _AverageVolatility(), Volatility()
