"""The size of the book, and of the trade from the previous holdings.

Cash is not a position and is not traded, so none of the totals here counts it.
"""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from riskopt.data.market import Market
from riskopt.terms import phrases, typeset
from riskopt.terms.base import Term

# Stored pickles look for the two costs in this module.
from riskopt.terms.costs import BorrowingCost as BorrowingCost
from riskopt.terms.costs import TradingCost as TradingCost
from riskopt.terms.forms import Piecewise
from riskopt.terms.linear import ByAsset, Groups
from riskopt.terms.stepwise import Hinges
from riskopt.values import Array


def without_cash(vector: Any, market: Market) -> Any:
    """The elements of an array or a cvxpy vector that are not cash."""
    return vector if market.cash is None else vector[np.flatnonzero(market.risky)]


@dataclass(frozen=True)
class Leverage(Term):
    """The size of the book: Σ|w| for "gross", or the "long" or "short" side alone, as a size.

    Args:
        active: Of the weights less the benchmark's. Half of the gross is the active share.
        groups: In each group, one element a group: a map from asset to group, a `Column`, or
            `Groups()` for the market's own.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.datasets.simulated(2)
        >>> [ro.Leverage(side).value([1.5, -0.5], market) for side in ("gross", "long", "short")]
        [2.0, 1.5, 0.5]
    """

    side: str = "gross"
    _: KW_ONLY
    active: bool = False
    groups: Any = None
    reads = ()
    is_percent = True

    def __post_init__(self) -> None:
        self._choice("side", ("gross", "long", "short"))
        if self.groups is not None and not isinstance(self.groups, Groups):
            object.__setattr__(self, "groups", Groups(self.groups))

    def labels(self, market: Market) -> pd.Index | None:
        return None if self.groups is None else self.groups.labels(market)

    def _whole(self, market: Market) -> Piecewise:
        risky = market.risky
        origin = market.benchmark_vector if self.active else 0 * risky
        return Piecewise(origin, risky * (self.side != "short"), risky * (self.side != "long"))

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        size = {"gross": cp.abs, "long": cp.pos, "short": cp.neg}[self.side]
        sizes = size(without_cash(w - market.benchmark_vector if self.active else w, market))
        if self.groups is None:
            return cp.sum(sizes)
        return self.groups.membership(market)[1][:, market.risky > 0] @ sizes

    def fast_form(self, market: Market) -> Piecewise | None:
        return self._whole(market) if self.groups is None else None

    def stepwise(self, market: Market) -> Hinges | None:
        if self.groups is None:
            return None
        form, members = self._whole(market), self.groups.membership(market)[1]
        return Hinges(form.breakpoints, form.below, form.above, members=members)

    def evaluate(self, w: Array, market: Market) -> Any:
        form = self.stepwise(market)
        return super().evaluate(w, market) if form is None else form.value(w)

    @property
    def latex(self) -> str:
        each, over = (
            typeset.weights(self.active, "i"),
            r"{i \in \text{group}}" if self.groups else "i",
        )
        sides = {"long": rf"\max({each}, 0)", "short": rf"\max(-{each}, 0)", "gross": f"|{each}|"}
        plain = self.side == "gross" and self.groups is None
        return (
            rf"\|{typeset.weights(self.active)}\|_1"
            if plain
            else rf"\sum_{over} {sides[self.side]}"
        )

    @property
    def phrase(self) -> str:
        return f"{self.side} exposure" + " in each group" * (self.groups is not None)


@dataclass(frozen=True)
class Trades(ByAsset):
    """w − previous, one element an asset: above zero for a purchase, below for a sale.

    Args:
        assets: Only these: names, or a `Column` of true and false. The default is all.
        cash: False leaves out the market's cash asset.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(cov=[[1, 0], [0, 1]], previous=[1, 0])
        >>> ro.models.gmv().subject_to(ro.Trades() <= 0.25).solve(market).weights.round(6).tolist()
        [0.75, 0.25]
    """

    assets: Any = None
    _: KW_ONLY
    cash: bool = True
    reads = ("previous",)
    is_percent = True

    def origin(self, market: Market) -> Array:
        return market.previous_vector

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return (w - market.previous_vector)[self._picks(market)]

    @property
    def latex(self) -> str:
        return typeset.picked("(w - w^0)", self.assets)

    @property
    def phrase(self) -> str:
        return phrases.each("trade", self.assets)


@dataclass(frozen=True)
class Turnover(Term):
    """Two-way turnover, Σ|w − previous|: purchases plus sales.

    Examples:
        >>> import riskopt as ro
        >>> ro.Turnover().value([0.75, 0.25], ro.Market(mean=[0.04, 0.08], previous=[0.5, 0.5]))
        0.5
    """

    latex = r"\|w - w^0\|_1"
    phrase = "turnover"
    reads = ("previous",)
    is_percent = True

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return cp.sum(cp.abs(without_cash(w - market.previous_vector, market)))

    def fast_form(self, market: Market) -> Piecewise:
        return Piecewise(market.previous_vector, market.risky, market.risky)
