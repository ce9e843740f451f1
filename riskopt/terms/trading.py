"""Leverage, and the size and cost of the trade from the previous holdings."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from riskopt.data.labels import aligned
from riskopt.data.market import Market
from riskopt.errors import ModelError
from riskopt.terms.base import Term
from riskopt.values import Array, Labelled


@dataclass(frozen=True)
class Leverage(Term):
    """The size of the book: Σ|w| for "gross", or the "long" or "short" side alone, as a size."""

    side: str = "gross"

    def __post_init__(self) -> None:
        self._choice("side", ("gross", "long", "short"))

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return cp.sum({"gross": cp.abs, "long": cp.pos, "short": cp.neg}[self.side](w))

    def evaluate(self, w: Array, market: Market) -> float:
        long, short = w[w > 0].sum(), -w[w < 0].sum()
        return float({"gross": long + short, "long": long, "short": short}[self.side])


@dataclass(frozen=True)
class Turnover(Term):
    """Two-way turnover, Σ|w − previous|: purchases plus sales."""

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return cp.sum(cp.abs(w - market.previous_vector))

    def evaluate(self, w: Array, market: Market) -> float:
        return float(np.abs(w - market.previous_vector).sum())


@dataclass(frozen=True)
class TradingCost(Term):
    """Σ linear·|Δ| + impact·|Δ|^(3/2) for the trades Δ = w − previous.

    Each rate is one number for all assets, or is given by asset name.
    """

    linear: Any = 0
    impact: Any = 0

    def __post_init__(self) -> None:
        self._freeze("linear", "impact")
        for field in ("linear", "impact"):
            if not isinstance(getattr(self, field), Labelled | tuple):
                self._number(field, lambda rate: 0 <= rate < np.inf, "a rate of zero or more")

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        trades = cp.abs(w - market.previous_vector)
        cost, impact = _rates(self.linear, market) @ trades, _rates(self.impact, market)
        return cost + impact @ cp.power(trades, 1.5) if impact.any() else cost


def _rates(given: Any, market: Market) -> Array:
    if not isinstance(given, Labelled | tuple):
        return np.full(len(market.assets), float(given))
    rates = aligned(given, market.assets, "the cost rates")
    if (rates < 0).any():
        raise ModelError("Some trading cost rates are negative. Give zero or more for each asset.")
    return rates
