"""Drawdowns of the uncompounded cumulative return, which are convex (Chekhlov et al. 2005)."""

from __future__ import annotations

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from cvxpy.transforms import indicator

from riskopt.data.market import Market
from riskopt.terms.scenarios import (
    KinkedTerm,
    TailTerm,
    tail_mean_expression,
    tail_weights,
    unit_of,
)
from riskopt.values import Array


def _row_weights(w: Array, market: Market, alpha: float) -> Array:
    """For the mean of the deepest `alpha` of the drawdowns: each counts the rows since its peak."""
    path = np.append(0, np.cumsum(market.return_matrix @ w))
    peaks = np.maximum.accumulate(path)
    since = np.maximum.accumulate(np.where(path == peaks, np.arange(len(path)), 0))
    tail = np.append(0, tail_weights((peaks - path)[1:], alpha))
    return np.asarray(np.cumsum(np.bincount(since, tail, len(path)) - tail)[:-1])


def _drawdown_variables(w: cp.Expression, market: Market) -> tuple[cp.Variable, cp.Expression]:
    """Upper bounds on the drawdowns in units of a typical return, and what holds them up."""
    returns = market.return_matrix / unit_of(market) @ w
    depth = cp.Variable(returns.size, nonneg=True)
    return depth, indicator([depth[0] >= -returns[0], depth[1:] >= depth[:-1] - returns[1:]])


@dataclass(frozen=True)
class MaxDrawdown(KinkedTerm):
    """The largest fall of the summed returns from an earlier peak, the start included."""

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        depth, rules = _drawdown_variables(w, market)
        return unit_of(market) * (cp.max(depth) + rules)

    def row_weights(self, w: Array, market: Market) -> Array:
        return _row_weights(w, market, 0.5 / len(market.return_matrix))


@dataclass(frozen=True)
class CDaR(TailTerm, KinkedTerm):
    """Conditional drawdown at risk: the mean of the deepest `alpha` of the rows' drawdowns."""

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        depth, rules = _drawdown_variables(w, market)
        return unit_of(market) * (tail_mean_expression(depth, self.alpha) + rules)

    def row_weights(self, w: Array, market: Market) -> Array:
        return _row_weights(w, market, self.alpha)
