"""Measures of the portfolio's return in each scenario, by the scenarios' probabilities."""

from __future__ import annotations

from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np
from cvxpy.transforms import indicator

from riskopt.data.market import Market
from riskopt.data.scenarios import Scenarios
from riskopt.terms import phrases, typeset
from riskopt.terms.active import with_active
from riskopt.terms.base import Term
from riskopt.terms.forms import Smooth, Tail
from riskopt.values import Array


def tail_mean_expression(
    losses: cp.Expression, alpha: float, probabilities: Array
) -> cp.Expression:
    """The mean of the worst `alpha` of the losses (Rockafellar and Uryasev 2000)."""
    threshold = cp.Variable(value=0.0)
    return threshold + probabilities / alpha @ cp.pos(losses - threshold)


def tail_weights(losses: Array, alpha: float, probabilities: Array | None = None) -> Array:
    """Each scenario's weight in the mean of the worst `alpha` of the losses."""
    order, weights = np.argsort(-losses), np.empty(len(losses))
    mass = np.ones(len(losses)) if probabilities is None else probabilities[order]
    tail = alpha * mass.sum()
    weights[order] = np.clip(tail - (np.cumsum(mass) - mass), 0, mass) / tail
    return weights


def entropic_expression(losses: cp.Expression, alpha: float, probabilities: Array) -> cp.Expression:
    """The least z log(E exp(loss/z) / α) over z > 0, for losses of about unit size."""
    count = len(probabilities)
    level, z = cp.Variable(value=10.0), cp.Variable(nonneg=True, value=1.0)
    mass = cp.Variable(count, value=np.ones(count))
    # Inside the exponent, a tiny probability does not meet a huge mass.
    odds = z * np.log(count * probabilities) if np.ptp(probabilities) else 0
    cone = cp.ExpCone(losses - level + odds, z * np.ones(count), mass)
    return level + indicator([cone, cp.sum(mass) / count <= alpha * z])


def entropic_weights(losses: Array, alpha: float, probabilities: Array) -> tuple[Array, float]:
    """The probabilities tilted by exp(rate × loss) to a relative entropy of −log α; the rate."""
    from scipy.optimize import brentq

    spread = np.ptp(losses) or 1.0
    below = (losses - losses.max()) / spread

    def excess(log_rate: float) -> float:
        exponents = np.exp(log_rate) * below
        mass = probabilities * np.exp(exponents)
        return float(np.log(alpha / mass.sum()) + mass @ exponents / mass.sum())

    # With too few scenarios in the tail the rate is infinite, and the measure is the worst loss.
    log_rate = 35.0 if not excess(35.0) > 0 else brentq(excess, -35.0, 35.0, xtol=1e-13)
    mass = probabilities * np.exp(np.exp(log_rate) * below)
    return mass / mass.sum(), np.exp(log_rate) / spread


def unit_of(market: Market) -> float:
    """The size of a typical return, which keeps auxiliary variables near 1."""
    return market.cached("unit", lambda: float(market.scenarios.centred.std()))


class KinkedTerm(Term):
    """A convex term with a breakpoint, and so an auxiliary variable, for each scenario."""

    reads = ("returns",)

    def row_weights(self, w: Array, market: Market) -> Array:
        """How much a loss in each scenario adds to the term."""
        raise NotImplementedError

    def subgradient(self, w: Array, market: Market) -> Array:
        return np.asarray(-self.row_weights(w, market) @ market.scenarios.returns)

    def evaluate(self, w: Array, market: Market) -> float:
        return float(self.subgradient(w, market) @ w)  # Euler's identity, at degree one


@dataclass(frozen=True)
class TailTerm(Term):
    """A term with a tail probability."""

    alpha: float = 0.05
    degree = 1
    reads = ("returns",)

    def __post_init__(self) -> None:
        self._probability("alpha")


@with_active
@dataclass(frozen=True)
class CVaR(TailTerm, KinkedTerm):
    """Conditional value at risk: the mean loss in the worst `alpha` of the rows.

    Examples:
        >>> import riskopt as ro
        >>> round(ro.CVaR(0.5).value([1], [[0.1], [-0.2], [0.2], [-0.1]]), 6)
        0.15
    """

    active: bool = field(default=False, kw_only=True)
    is_percent = is_per_period = True

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        unit, scenarios = unit_of(market), market.scenarios
        return unit * tail_mean_expression(
            scenarios.returns / -unit @ w, self.alpha, scenarios.probabilities
        )

    def row_weights(self, w: Array, market: Market) -> Array:
        scenarios = market.scenarios
        return tail_weights(-(scenarios.returns @ w), self.alpha, scenarios.probabilities)

    def fast_form(self, market: Market) -> Tail:
        return Tail(market.scenarios.returns, market.scenarios.probabilities / self.alpha)

    @property
    def latex(self) -> str:
        return typeset.of_tail("CVaR", self.alpha)

    @property
    def phrase(self) -> str:
        return f"mean loss in the worst {phrases.percent(self.alpha)} (CVaR)"


@with_active
@dataclass(frozen=True)
class EVaR(TailTerm):
    """Entropic value at risk: min over z > 0 of z log(E exp(loss/z) / α) (Ahmadi-Javid 2012).

    Examples:
        >>> import riskopt as ro
        >>> returns = [[0.1], [-0.2], [0.2], [-0.1]]
        >>> [ro.EVaR(0.5).value([1], returns) > loss for loss in (0.15, 0.2)]  # CVaR, worst
        [True, False]
    """

    active: bool = field(default=False, kw_only=True)
    is_percent = is_per_period = True

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        unit, scenarios = unit_of(market), market.scenarios
        return unit * entropic_expression(
            scenarios.returns / -unit @ w, self.alpha, scenarios.probabilities
        )

    def fast_form(self, market: Market) -> Smooth:
        return _Entropic(market.scenarios, self.alpha)

    @property
    def latex(self) -> str:
        return typeset.of_tail("EVaR", self.alpha)

    @property
    def phrase(self) -> str:
        return f"entropic value at risk at {phrases.percent(self.alpha)}"


@dataclass(frozen=True)
class _Entropic(Smooth):
    """EVaR as the mean loss under the tilted measure whose relative entropy is −log α."""

    scenarios: Scenarios
    alpha: float
    cone_a_row = True
    curvature = 1

    def _tilt(self, w: Array) -> tuple[Array, float]:
        return entropic_weights(
            -(self.scenarios.returns @ w), self.alpha, self.scenarios.probabilities
        )

    def value(self, w: Array) -> float:
        return float(self.gradient(w) @ w)

    def gradient(self, w: Array) -> Array:
        return np.asarray(-self._tilt(w)[0] @ self.scenarios.returns)

    def hessian(self, w: Array) -> Array:
        tilted, rate = self._tilt(w)
        centred = self.scenarios.returns - tilted @ self.scenarios.returns
        cov = (centred.T * tilted) @ centred
        along = cov @ w
        return np.asarray(rate * (cov - np.outer(along, along) / (along @ w or 1.0)))


@with_active
@dataclass(frozen=True, kw_only=True)
class Semivariance(Term):
    """Σ min(r − mean, 0)² / (T−1): the part of the sample variance that lies below the mean.

    Examples:
        >>> import riskopt as ro
        >>> round(ro.Semivariance().value([1], [[0.1], [-0.2], [0.1]]), 6)
        0.02
    """

    annualized: bool = False
    active: bool = False
    latex = r"\frac{1}{T-1} \sum_t \min\left((r_t - \bar r)^\top w, 0\right)^2"
    phrase = "semivariance"
    is_per_period = True
    reads = ("returns",)

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        scenarios = market.scenarios
        periods = market.year(self.annualized) / (len(scenarios.centred) - 1)
        return periods * cp.sum_squares(cp.neg(scenarios.as_sample(scenarios.centred) @ w))

    def fast_form(self, market: Market) -> Smooth:
        scenarios = market.scenarios
        return _SquaredLosses(scenarios.centred, market.year(self.annualized) * scenarios.shares(1))


@dataclass(frozen=True)
class _SquaredLosses(Smooth):
    """Σ shares·min(returns @ w, 0)². Only its Hessian jumps where a scenario's return is zero."""

    returns: Array
    shares: Array
    cone_a_row = True
    curvature = 1

    def value(self, w: Array) -> float:
        return float(self.shares @ np.minimum(self.returns @ w, 0) ** 2)

    def gradient(self, w: Array) -> Array:
        return np.asarray(2 * self.shares * np.minimum(self.returns @ w, 0) @ self.returns)

    def hessian(self, w: Array) -> Array:
        below = self.returns @ w < 0
        scaled = self.returns[below] * np.sqrt(2 * self.shares[below])[:, None]
        return np.asarray(scaled.T @ scaled)


@with_active
@dataclass(frozen=True)
class MeanAbsoluteDeviation(KinkedTerm):
    """The mean of |r − mean| (Konno and Yamazaki 1991).

    Examples:
        >>> import riskopt as ro
        >>> round(ro.MeanAbsoluteDeviation().value([1], [[0.1], [-0.2], [0.2], [-0.1]]), 6)
        0.15
    """

    active: bool = field(default=False, kw_only=True)
    latex = r"\frac{1}{T} \sum_t \left|(r_t - \bar r)^\top w\right|"
    phrase = "mean absolute deviation"
    is_percent = is_per_period = True

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        # Deviations sum to zero, so the losses are half of the total, with half the dense rows.
        return 2 * market.scenarios.probabilities @ cp.neg(market.scenarios.centred @ w)

    def row_weights(self, w: Array, market: Market) -> Array:
        scenarios = market.scenarios
        below = scenarios.centred @ w < 0
        return np.asarray(2 * scenarios.probabilities * (below - scenarios.average(below)))

    def fast_form(self, market: Market) -> Tail:
        return Tail(market.scenarios.centred, 2 * market.scenarios.probabilities, threshold=False)


@with_active
@dataclass(frozen=True)
class WorstLoss(KinkedTerm):
    """The largest loss in any row that can happen.

    Examples:
        >>> import riskopt as ro
        >>> ro.WorstLoss().value([1], [[0.1], [-0.2], [0.2], [-0.1]])
        0.2
    """

    active: bool = field(default=False, kw_only=True)
    latex = r"\max_t \left(-r_t^\top w\right)"
    phrase = "worst loss"
    is_percent = is_per_period = True

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return cp.max(-market.scenarios.returns @ w)

    def row_weights(self, w: Array, market: Market) -> Array:
        scenarios = market.scenarios.returns
        return tail_weights(-(scenarios @ w), 0.5 / len(scenarios))

    def fast_form(self, market: Market) -> Tail:
        return Tail(market.scenarios.returns, np.ones(len(market.scenarios.returns)))


@dataclass(frozen=True, kw_only=True)
class LogGrowth(Term):
    """The mean of log(1 + r), which the Kelly portfolio maximises. It needs decimal returns.

    Examples:
        >>> import riskopt as ro
        >>> round(ro.LogGrowth().value([1], [[0.5], [-0.5]]), 4)  # log(0.75) / 2
        -0.1438
    """

    annualized: bool = False
    latex = r"\frac{1}{T} \sum_t \log\left(1 + r_t^\top w\right)"
    phrase = "expected log growth"
    is_percent = is_per_period = True
    reads = ("returns",)

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        form = self.fast_form(market)
        return form.shares @ cp.log(1 + form.returns @ w)

    def fast_form(self, market: Market) -> _Growth:
        scenarios = market.scenarios
        return _Growth(scenarios.returns, market.year(self.annualized) * scenarios.probabilities)


@dataclass(frozen=True)
class _Growth(Smooth):
    returns: Array
    shares: Array
    cone_a_row = True
    curvature = -1

    def value(self, w: Array) -> float:
        return float(self.shares @ np.log1p(self.returns @ w))

    def gradient(self, w: Array) -> Array:
        return np.asarray(self.shares / (1 + self.returns @ w) @ self.returns)

    def hessian(self, w: Array) -> Array:
        relative = self.returns / (1 + self.returns @ w)[:, None]
        return np.asarray(-(relative.T * self.shares) @ relative)
