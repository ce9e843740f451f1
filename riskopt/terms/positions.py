"""Terms about which assets are held or traded at all. They need bounded weights.

Cash is no position and is not traded, so none of them counts it.
"""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from cvxpy.transforms import indicator

from riskopt.data.market import Market
from riskopt.errors import ModelError
from riskopt.terms import phrases, typeset
from riskopt.terms.base import Term
from riskopt.terms.linear import Groups
from riskopt.terms.stepwise import Hinges, LeastMove
from riskopt.values import Array


def _moves(w: cp.Expression, origin: Array, assets: Array) -> tuple[cp.Expression, Array, Array]:
    """w − origin for some assets, with how far each can go down and up."""
    low, high = (np.broadcast_to(end, w.shape)[assets] - origin[assets] for end in w.get_bounds())
    moves = w - origin if origin.any() else w
    return moves if len(assets) == w.size else moves[assets], low, high


def _summed(form: Hinges, assets: Array, switches: cp.Expression) -> cp.Expression:
    jumps = np.broadcast_to(form.jump, form.origin.shape)
    return (jumps if form.members is None else form.members * jumps)[..., assets] @ switches


def stepwise_expression(form: Hinges | LeastMove, w: cp.Expression, market: Market) -> Any:
    """A form's big-M formula. Its jumps are alike on both sides, or lie on one side alone."""
    if isinstance(form, LeastMove):
        return _least_move_expression(form, w)
    assets = np.flatnonzero(form.jump)
    rest = form.rest.expression(w, market) if form.rest else 0.0
    if not len(assets):
        return cp.Constant(form.value(form.origin)) + rest
    moves, low, high = _moves(w, form.origin, assets)
    moved = cp.Variable(len(assets), boolean=True)
    if not np.any(form.jump_above):
        rules = [moves >= cp.multiply(low.clip(max=0), moved)]
    elif np.any(form.jump_below):
        rules = [moves <= cp.multiply(high, moved), moves >= cp.multiply(low, moved)]
    else:
        excess = cp.Variable(len(assets), bounds=[0, high.clip(0)])
        rules = [excess >= moves, excess <= cp.multiply(high.clip(0), moved)]
        rest = rest + np.broadcast_to(form.above, w.shape)[assets] @ excess
    return _summed(form, assets, moved) + rest + indicator(rules)


def _sides(
    w: cp.Expression, origin: Array, assets: Array, least: Any, most: float
) -> tuple[cp.Expression, cp.Expression, list[cp.Constraint]]:
    """Switches for up and down: 0 at the origin, and 1 at `least` or more from it.

    `most` ≥ `least`."""
    moves, low, high = _moves(w, origin, assets)
    low, high = np.minimum(low, 0), np.maximum(high, 0)
    up, down = cp.Variable(len(assets), boolean=True), cp.Variable(len(assets), boolean=True)
    return (
        up,
        down,
        [
            moves <= cp.multiply(high, up),
            moves >= cp.multiply(low, down),
            moves >= least - cp.multiply(most - low, 1 - up),
            -moves >= least - cp.multiply(most + high, 1 - down),
            up + down <= 1,
            down <= (low < 0),
        ],
    )


def _least_move_expression(form: LeastMove, w: cp.Expression) -> cp.Expression:
    """The smallest move from the origin that is not zero."""
    origin, counted = form
    assets = np.flatnonzero(counted)
    _, low, high = _moves(w, origin, assets)
    most = max(high.max(), -low.min(), 0.0)
    least = cp.Variable(bounds=[0, most])
    return least - indicator(_sides(w, origin, assets, least, most)[2])


class _Count(Term):
    is_integer = True

    def stepwise(self, market: Market) -> Hinges:
        raise NotImplementedError

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return stepwise_expression(self.stepwise(market), w, market)

    def evaluate(self, w: Array, market: Market) -> Any:
        return self.stepwise(market).value(w)


@dataclass(frozen=True)
class Cardinality(_Count):
    """The number of assets held, long or short. A minimum on it needs a `SmallestPosition` too.

    Args:
        groups: Count in each group, one element a group: a map from asset to group, a `Column`,
            or `Groups()` for the market's own.
        side: "long" or "short" counts those positions alone.

    Examples:
        >>> import riskopt as ro
        >>> model = ro.models.gmv(long_only=True).subject_to(ro.Cardinality() <= 2)
        >>> model.solve(ro.Market(cov=[[1, 0, 0], [0, 3, 0], [0, 0, 4]])).weights.round(6).tolist()
        [0.75, 0.25, 0.0]
    """

    groups: Any = None
    _: KW_ONLY
    side: str = "both"
    reads = ()

    def __post_init__(self) -> None:
        self._choice("side", ("both", "long", "short"))
        if isinstance(self.groups, str):
            raise ModelError('Cardinality takes groups first. For a side, write side="long".')
        if self.groups is not None and not isinstance(self.groups, Groups):
            object.__setattr__(self, "groups", Groups(self.groups))

    def labels(self, market: Market) -> pd.Index | None:
        return None if self.groups is None else self.groups.labels(market)

    def stepwise(self, market: Market) -> Hinges:
        members = None if self.groups is None else self.groups.membership(market)[1]
        risky = market.risky
        short, long = risky * (self.side != "long"), risky * (self.side != "short")
        return Hinges(0 * risky, jump_below=short, jump_above=long, members=members)

    @property
    def latex(self) -> str:
        w = {"both": "w", "long": "w^+", "short": "w^-"}[self.side]
        return rf"\|{w}\|_0" if self.groups is None else rf"\left(\|{w}_g\|_0\right)_g"

    @property
    def phrase(self) -> str:
        what = "holdings" if self.side == "both" else f"{self.side} positions"
        return f"the number of {what}" + " in each group" * (self.groups is not None)


@dataclass(frozen=True)
class TradeCount(_Count):
    """The number of assets whose weight is not the previous one.

    A minimum on it needs a `SmallestTrade` too.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(cov=[[1, 0, 0], [0, 1, 0], [0, 0, 1]], previous=[0.6, 0.3, 0.1])
        >>> model = ro.models.gmv(long_only=True).subject_to(ro.TradeCount() <= 2)
        >>> model.solve(market).weights.round(6).tolist()
        [0.35, 0.3, 0.35]
    """

    latex = r"\|w - w^0\|_0"
    phrase = "the number of trades"
    reads = ("previous",)

    def stepwise(self, market: Market) -> Hinges:
        return Hinges(market.previous_vector, jump_below=market.risky, jump_above=market.risky)


@dataclass(frozen=True)
class CountFromBelow(_Count):
    """A count, or fees, where no move is smaller than `least`. This formula can be pushed up."""

    count: Term
    least: float

    def labels(self, market: Market) -> pd.Index | None:
        return self.count.labels(market)

    def stepwise(self, market: Market) -> Hinges:
        form = self.count.stepwise(market)
        assert isinstance(form, Hinges)
        return form

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        form = self.stepwise(market)
        assets = np.flatnonzero(form.jump)
        up, down, rules = _sides(w, form.origin, assets, self.least, self.least)
        moved = float(np.any(form.jump_above)) * up + float(np.any(form.jump_below)) * down
        return _summed(form, assets, moved) - indicator(rules)


class _Smallest(Term):
    is_integer = True

    def stepwise(self, market: Market) -> LeastMove:
        raise NotImplementedError

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return stepwise_expression(self.stepwise(market), w, market)

    def evaluate(self, w: Array, market: Market) -> float:
        return self.stepwise(market).value(w)


@dataclass(frozen=True)
class SmallestPosition(_Smallest):
    """The least |w| among the assets held. A minimum says: hold that much of an asset, or none.

    Examples:
        >>> import riskopt as ro
        >>> model = ro.models.gmv(long_only=True).subject_to(ro.SmallestPosition() >= 0.3)
        >>> model.solve(ro.Market(cov=[[1, 0], [0, 3]])).weights.round(6).tolist()
        [0.7, 0.3]
    """

    latex = r"\min_{i:\, w_i \ne 0} |w_i|"
    phrase = "the smallest position"
    is_percent = True
    reads = ()

    def stepwise(self, market: Market) -> LeastMove:
        return LeastMove(0 * market.risky, market.risky)


@dataclass(frozen=True)
class SmallestTrade(_Smallest):
    """The least |w − previous| among the assets traded; infinite when none is.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(cov=[[1, 0], [0, 1]], previous=[0.52, 0.48])
        >>> model = ro.models.gmv(long_only=True).subject_to(ro.SmallestTrade() >= 0.05)
        >>> model.solve(market).weights.round(6).tolist()
        [0.52, 0.48]
    """

    latex = r"\min_{i:\, w_i \ne w^0_i} |w_i - w^0_i|"
    phrase = "the smallest trade"
    is_percent = True
    reads = ("previous",)

    def stepwise(self, market: Market) -> LeastMove:
        return LeastMove(market.previous_vector, market.risky)


@dataclass(frozen=True)
class LargePositions(Term):
    """Σ wᵢ over the weights that exceed `above`.

    The UCITS rule is `Weights() <= 0.1` with `LargePositions(0.05) <= 0.4`.

    Examples:
        >>> import riskopt as ro
        >>> ro.LargePositions(0.25).value([0.5, 0.25, 0.25], ro.datasets.simulated(3))
        0.5
    """

    above: float
    is_integer = True
    is_percent = True
    reads = ()

    def __post_init__(self) -> None:
        self._number("above", lambda level: 0 < level < np.inf, "a positive weight, such as 0.05")

    def stepwise(self, market: Market) -> Hinges:
        risky = market.risky
        return Hinges(np.full(len(risky), float(self.above)), 0.0, risky, 0.0, self.above * risky)

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return stepwise_expression(self.stepwise(market), w, market)

    def evaluate(self, w: Array, market: Market) -> Any:
        return self.stepwise(market).value(w)

    @property
    def latex(self) -> str:
        return rf"\sum_{{i:\, w_i > {typeset.figure(self.above)}}} w_i"

    @property
    def phrase(self) -> str:
        return f"the total of positions above {phrases.percent(self.above)}"
