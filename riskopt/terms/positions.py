"""Terms about which assets are held at all. They need integer variables and bounded weights."""

from __future__ import annotations

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from cvxpy.transforms import indicator

from riskopt.data.market import Market
from riskopt.terms.base import Term
from riskopt.values import Array

HELD = 1e-8  # a smaller weight is a solver's rounding, not a position


@dataclass(frozen=True)
class Cardinality(Term):
    """The number of assets held, long or short.

    Example:
        `Cardinality() <= 10`
    """

    is_integer = True

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        low, high = w.get_bounds()
        held = cp.Variable(w.size, boolean=True)
        rules = [w <= cp.multiply(high, held), w >= cp.multiply(low, held)]
        return cp.sum(held) + indicator(rules)

    def evaluate(self, w: Array, market: Market) -> float:
        return float((np.abs(w) > HELD).sum())


@dataclass(frozen=True)
class SmallestPosition(Term):
    """The least |w| among the assets held.

    Example:
        `SmallestPosition() >= 0.02`: hold at least 2% of an asset, or none of it.
    """

    is_integer = True

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        low, high = w.get_bounds()
        low, high = np.minimum(low, 0), np.maximum(high, 0)
        most = max(high.max(), -low.min())
        least = cp.Variable(bounds=[0, most])
        long, short = cp.Variable(w.size, boolean=True), cp.Variable(w.size, boolean=True)
        rules = [
            w <= cp.multiply(high, long),
            w >= cp.multiply(low, short),
            w >= least - cp.multiply(most - low, 1 - long),
            -w >= least - cp.multiply(most + high, 1 - short),
            long + short <= 1,
            short <= (low < 0),
        ]
        return least - indicator(rules)

    def evaluate(self, w: Array, market: Market) -> float:
        return float(np.abs(w)[np.abs(w) > HELD].min(initial=np.inf))
