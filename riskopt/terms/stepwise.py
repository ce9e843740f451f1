"""Forms of the terms that look at one weight at a time, and ask on which side of a point it is."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from riskopt.values import Array

HELD = 1e-8  # a smaller weight or trade is a solver's rounding


@dataclass(frozen=True, eq=False)
class Hinges:
    """Σᵢ fᵢ(wᵢ), where fᵢ is zero at its origin, and has a jump and a slope on each side of it.

    Attributes:
        below, above: The cost of each unit of distance from the origin, on that side.
        jump_below, jump_above: The cost of being on that side at all.
        members: For a term with many elements, a row each: the assets that it sums over.
        rest: A term for whatever is to be added that has no such form.
    """

    origin: Array
    below: Array | float = 0.0
    above: Array | float = 0.0
    jump_below: Array | float = 0.0
    jump_above: Array | float = 0.0
    members: Array | None = None
    rest: Any = None

    @property
    def jumps(self) -> bool:
        return bool(np.any(self.jump_below) or np.any(self.jump_above))

    @property
    def jump(self) -> Array:
        """The larger of the two."""
        return np.asarray(np.maximum(self.jump_below, self.jump_above))

    def times(self, factor: Array | float) -> Hinges:
        sides = ("below", "above", "jump_below", "jump_above")
        return replace(self, **{side: factor * getattr(self, side) for side in sides})

    def line(self, side: Array) -> tuple[Array, Array]:
        """Each fᵢ's slope and intercept on a side: −1, 0 or 1. Assets are on the last axis."""
        slope = (side > 0) * self.above - (side < 0) * self.below
        jump = (side > 0) * self.jump_above + (side < 0) * self.jump_below
        return slope, jump - slope * self.origin

    def value(self, w: Array) -> Any:
        """Without `rest`."""
        moved = w - self.origin
        each = np.where(moved > 0, self.above * moved, -self.below * moved)
        each += (moved > HELD) * self.jump_above + (moved < -HELD) * self.jump_below
        return float(each.sum()) if self.members is None else self.members @ each


class LeastMove(NamedTuple):
    """The least distance from its origin, among the `counted` weights that are not at it."""

    origin: Array
    counted: Array

    def value(self, w: Array) -> float:
        moves = np.abs(w - self.origin) * self.counted
        return float(moves[moves > HELD].min(initial=np.inf))
