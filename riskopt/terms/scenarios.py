"""Measures of the portfolio's return in each row of the data, all rows equally likely."""

from __future__ import annotations

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from cvxpy.transforms import indicator

from riskopt.data.market import Market
from riskopt.terms.base import Term
from riskopt.terms.forms import Smooth
from riskopt.values import Array


def tail_mean_expression(losses: cp.Expression, alpha: float) -> cp.Expression:
    """The mean of the worst `alpha` of the losses (Rockafellar and Uryasev 2000)."""
    threshold = cp.Variable(value=0.0)
    return threshold + cp.sum(cp.pos(losses - threshold)) / (alpha * losses.size)


def tail_weights(losses: Array, alpha: float) -> Array:
    """Each row's weight in the mean of the worst `alpha` of the losses."""
    count = alpha * len(losses)
    weights = np.empty(len(losses))
    weights[np.argsort(-losses)] = np.clip(count - np.arange(len(losses)), 0, 1) / count
    return weights


def unit_of(market: Market) -> float:
    """The size of a typical return, which keeps helper variables near 1."""
    return market.cached("unit", lambda: float(market.centred.std()))


class KinkedTerm(Term):
    """A convex term with a kink, and so a helper variable, for each row of the data."""

    def row_weights(self, w: Array, market: Market) -> Array:
        """How much a loss in each row adds to the term."""
        raise NotImplementedError

    def subgradient(self, w: Array, market: Market) -> Array:
        return np.asarray(-self.row_weights(w, market) @ market.return_matrix)

    def evaluate(self, w: Array, market: Market) -> float:
        return float(self.subgradient(w, market) @ w)  # Euler's identity, at degree one


@dataclass(frozen=True)
class TailTerm(Term):
    """A term with a tail probability."""

    alpha: float = 0.05

    def __post_init__(self) -> None:
        self._probability("alpha")


@dataclass(frozen=True)
class CVaR(TailTerm, KinkedTerm):
    """Conditional value at risk: the mean loss in the worst `alpha` of the rows."""

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        unit = unit_of(market)
        return unit * tail_mean_expression(market.return_matrix / -unit @ w, self.alpha)

    def row_weights(self, w: Array, market: Market) -> Array:
        return tail_weights(-(market.return_matrix @ w), self.alpha)


@dataclass(frozen=True)
class EVaR(TailTerm):
    """Entropic value at risk: min over z > 0 of z log(E exp(loss/z) / α) (Ahmadi-Javid 2012)."""

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        unit, rows = unit_of(market), len(market.return_matrix)
        level, z = cp.Variable(value=10.0), cp.Variable(nonneg=True, value=1.0)
        mass = cp.Variable(rows, value=np.ones(rows))
        losses = market.return_matrix / -unit @ w
        cone = cp.ExpCone(losses - level, z * np.ones(rows), mass)
        return unit * (level + indicator([cone, cp.sum(mass) / rows <= self.alpha * z]))

    def fast_form(self, market: Market) -> Smooth:
        return _Entropic(market.return_matrix, self.alpha)


@dataclass(frozen=True)
class _Entropic(Smooth):
    """EVaR as the mean loss under the tilted measure whose relative entropy is −log α."""

    returns: Array
    alpha: float

    def _tilt(self, w: Array) -> tuple[Array, float]:
        from scipy.optimize import brentq
        from scipy.special import entr, softmax

        losses = -(self.returns @ w)
        spread = np.ptp(losses) or 1.0

        def excess(log_rate: float) -> float:
            tilted = softmax(losses * (np.exp(log_rate) / spread))
            return float(np.log(self.alpha * len(losses)) - entr(tilted).sum())

        # With too few rows in the tail the rate is infinite, and EVaR is the worst loss.
        log_rate = 35.0 if not excess(35.0) > 0 else brentq(excess, -35.0, 35.0, xtol=1e-13)
        rate = np.exp(log_rate) / spread
        return softmax(losses * rate), rate

    def value(self, w: Array) -> float:
        return float(self.gradient(w) @ w)

    def gradient(self, w: Array) -> Array:
        return np.asarray(-self._tilt(w)[0] @ self.returns)

    def hessian(self, w: Array) -> Array:
        tilted, rate = self._tilt(w)
        centred = self.returns - tilted @ self.returns
        cov = (centred.T * tilted) @ centred
        along = cov @ w
        return np.asarray(rate * (cov - np.outer(along, along) / (along @ w or 1.0)))


@dataclass(frozen=True, kw_only=True)
class Semivariance(KinkedTerm):
    """Σ min(r − mean, 0)² / (T−1): the part of the sample variance that lies below the mean."""

    annualized: bool = False

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        periods = market.year(self.annualized) / (len(market.centred) - 1)
        return periods * cp.sum_squares(cp.neg(market.centred @ w))

    def row_weights(self, w: Array, market: Market) -> Array:
        shortfalls = np.maximum(-(market.centred @ w), 0)
        periods = market.year(self.annualized) / (len(shortfalls) - 1)
        return np.asarray(2 * periods * (shortfalls - shortfalls.mean()))

    def evaluate(self, w: Array, market: Market) -> float:
        return super().evaluate(w, market) / 2


@dataclass(frozen=True)
class MeanAbsoluteDeviation(KinkedTerm):
    """The mean of |r − mean| (Konno and Yamazaki 1991)."""

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        # Deviations sum to zero, so the losses are half of the total, with half the dense rows.
        return 2 / len(market.centred) * cp.sum(cp.neg(market.centred @ w))

    def row_weights(self, w: Array, market: Market) -> Array:
        below = market.centred @ w < 0
        return np.asarray(2 * (below - below.mean()) / len(below))


@dataclass(frozen=True)
class WorstLoss(KinkedTerm):
    """The largest loss in any row."""

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return cp.max(-market.return_matrix @ w)

    def row_weights(self, w: Array, market: Market) -> Array:
        rows = market.return_matrix
        return tail_weights(-(rows @ w), 0.5 / len(rows))


@dataclass(frozen=True, kw_only=True)
class LogGrowth(Term):
    """The mean of log(1 + r), which the Kelly portfolio maximises. It needs decimal returns."""

    annualized: bool = False

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        periods = market.year(self.annualized) / len(market.return_matrix)
        return periods * cp.sum(cp.log(1 + market.return_matrix @ w))

    def fast_form(self, market: Market) -> Smooth:
        periods = market.year(self.annualized) / len(market.return_matrix)
        return _Growth(market.return_matrix, periods)


@dataclass(frozen=True)
class _Growth(Smooth):
    returns: Array
    factor: float

    def value(self, w: Array) -> float:
        return self.factor * float(np.log1p(self.returns @ w).sum())

    def gradient(self, w: Array) -> Array:
        return np.asarray(self.factor / (1 + self.returns @ w) @ self.returns)

    def hessian(self, w: Array) -> Array:
        relative = self.returns / (1 + self.returns @ w)[:, None]
        return np.asarray(-self.factor * relative.T @ relative)
