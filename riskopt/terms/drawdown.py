"""Drawdowns of the uncompounded cumulative return, which are convex (Chekhlov et al. 2005)."""

from __future__ import annotations

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from cvxpy.transforms import indicator

from riskopt.data.market import Market
from riskopt.terms.base import Term
from riskopt.terms.scenarios import TailTerm, tail_mean_expression, tail_weights, unit_of
from riskopt.values import Array


def _drawdowns(w: Array, market: Market) -> Array:
    path = np.cumsum(market.return_matrix @ w)
    return np.asarray(np.maximum.accumulate(np.maximum(path, 0)) - path)


def _drawdown_variables(w: cp.Expression, market: Market) -> tuple[cp.Variable, cp.Expression]:
    """Upper bounds on the drawdowns in units of a typical return, and what holds them up."""
    returns = market.return_matrix / unit_of(market) @ w
    depth = cp.Variable(returns.size, nonneg=True)
    return depth, indicator([depth[0] >= -returns[0], depth[1:] >= depth[:-1] - returns[1:]])


@dataclass(frozen=True)
class MaxDrawdown(Term):
    """The largest fall of the summed returns from an earlier peak, the start included."""

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        depth, rules = _drawdown_variables(w, market)
        return unit_of(market) * (cp.max(depth) + rules)

    def evaluate(self, w: Array, market: Market) -> float:
        return float(_drawdowns(w, market).max())


@dataclass(frozen=True)
class CDaR(TailTerm):
    """Conditional drawdown at risk: the mean of the deepest `alpha` of the rows' drawdowns."""

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        depth, rules = _drawdown_variables(w, market)
        return unit_of(market) * (tail_mean_expression(depth, self.alpha) + rules)

    def evaluate(self, w: Array, market: Market) -> float:
        depths = _drawdowns(w, market)
        return float(tail_weights(depths, self.alpha) @ depths)
