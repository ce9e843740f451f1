"""Drawdowns of the uncompounded cumulative return, which are convex (Chekhlov et al. 2005)."""

from __future__ import annotations

from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np
from cvxpy.transforms import indicator

from riskopt.data.market import Market
from riskopt.terms import phrases, typeset
from riskopt.terms.active import with_active
from riskopt.terms.forms import Tail
from riskopt.terms.scenarios import (
    KinkedTerm,
    TailTerm,
    entropic_expression,
    entropic_weights,
    tail_mean_expression,
    tail_weights,
    unit_of,
)
from riskopt.values import Array


class DrawdownTerm(KinkedTerm):
    """A convex, increasing measure of the drawdowns, of degree one.

    They follow the periods as a path through time, so probabilities are refused.
    """

    degree = 1

    def measure(self, depths: cp.Expression) -> cp.Expression:
        """The measure, of drawdowns of about unit size."""
        raise NotImplementedError

    def gradient(self, depths: Array) -> Array:
        """Its gradient in the drawdowns."""
        raise NotImplementedError

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        unit = unit_of(market) * len(market.dates) ** 0.5  # how far a random walk strays
        returns = market.return_matrix / unit @ w
        depth = cp.Variable(returns.size, nonneg=True)
        rules = indicator([depth[0] >= -returns[0], depth[1:] >= depth[:-1] - returns[1:]])
        return unit * (self.measure(depth) + rules)

    def row_weights(self, w: Array, market: Market) -> Array:
        depths, since = _falls(market, 1).losses(w)
        gradient = self.gradient(depths)
        # Each drawdown counts the periods since its peak.
        starts = np.bincount(since, gradient, len(gradient) + 1)[:-1]
        return np.asarray(np.cumsum(starts - gradient) + gradient)


def _falls(market: Market, weight: float) -> Tail:
    return Tail(market.return_matrix, np.full(len(market.return_matrix), weight), path=True)


def _equal(count: int) -> Array:
    return np.full(count, 1 / count)


@with_active
@dataclass(frozen=True)
class MaxDrawdown(DrawdownTerm):
    """The largest fall of the summed returns from an earlier peak, the start included.

    Examples:
        >>> import riskopt as ro
        >>> round(ro.MaxDrawdown().value([1], [[0.1], [-0.2], [-0.1], [0.3]]), 6)
        0.3
    """

    active: bool = field(default=False, kw_only=True)
    latex = r"\operatorname{MaxDrawdown}(w)"
    phrase = "maximum drawdown"
    is_percent = True

    def measure(self, depths: cp.Expression) -> cp.Expression:
        return cp.max(depths)

    def gradient(self, depths: Array) -> Array:
        return tail_weights(depths, 0.5 / len(depths))

    def fast_form(self, market: Market) -> Tail:
        return _falls(market, 1)


@with_active
@dataclass(frozen=True)
class CDaR(TailTerm, DrawdownTerm):
    """Conditional drawdown at risk: the mean of the deepest `alpha` of the rows' drawdowns.

    Examples:
        >>> import riskopt as ro
        >>> round(ro.CDaR(0.5).value([1], [[0.1], [-0.2], [-0.1], [0.3]]), 6)
        0.25
    """

    active: bool = field(default=False, kw_only=True)
    is_percent = True

    def measure(self, depths: cp.Expression) -> cp.Expression:
        return tail_mean_expression(depths, self.alpha, _equal(depths.size))

    def gradient(self, depths: Array) -> Array:
        return tail_weights(depths, self.alpha)

    def fast_form(self, market: Market) -> Tail:
        return _falls(market, 1 / (self.alpha * len(market.return_matrix)))

    @property
    def latex(self) -> str:
        return typeset.of_tail("CDaR", self.alpha)

    @property
    def phrase(self) -> str:
        return f"mean of the deepest {phrases.percent(self.alpha)} of drawdowns (CDaR)"


@with_active
@dataclass(frozen=True)
class EDaR(TailTerm, DrawdownTerm):
    """Entropic drawdown at risk: min over z > 0 of z log(mean of exp(d/z) / α) (Cajas 2021).

    d is each row's drawdown. It lies between `CDaR(alpha)` and `MaxDrawdown()`.

    Examples:
        >>> import riskopt as ro
        >>> round(ro.EDaR(0.5).value([1], [[0.1], [-0.2], [0.1], [0.3]]), 4)
        0.1723
    """

    active: bool = field(default=False, kw_only=True)
    is_percent = True

    def measure(self, depths: cp.Expression) -> cp.Expression:
        return entropic_expression(depths, self.alpha, _equal(depths.size))

    def gradient(self, depths: Array) -> Array:
        return entropic_weights(depths, self.alpha, _equal(len(depths)))[0]

    @property
    def latex(self) -> str:
        return typeset.of_tail("EDaR", self.alpha)

    @property
    def phrase(self) -> str:
        return f"entropic drawdown at risk at {phrases.percent(self.alpha)}"


@with_active
@dataclass(frozen=True)
class Ulcer(DrawdownTerm):
    """The Ulcer index, √(mean of d²), where d is each row's drawdown (Martin and McCann 1989).

    Examples:
        >>> import riskopt as ro
        >>> round(ro.Ulcer().value([1], [[0.1], [-0.4], [0.1], [0.3]]), 4)
        0.25
    """

    active: bool = field(default=False, kw_only=True)
    latex = r"\operatorname{Ulcer}(w)"
    phrase = "Ulcer index"
    is_percent = True

    def measure(self, depths: cp.Expression) -> cp.Expression:
        return cp.norm(depths) / depths.size**0.5

    def gradient(self, depths: Array) -> Array:
        return np.asarray(depths / (np.linalg.norm(depths) * len(depths) ** 0.5 or 1.0))
