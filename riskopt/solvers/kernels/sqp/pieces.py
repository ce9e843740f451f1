"""Functions that are sums over the assets, each summand affine on a few intervals of its weight."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskopt.caching import cached_property
from riskopt.solvers.standard import Standard
from riskopt.solvers.verdict.evidence import largest_weight
from riskopt.values import Array


@dataclass(frozen=True, eq=False)
class Pieces:
    """Arrays are by (function,) piece and asset. Function 0 belongs to the objective."""

    low: Array
    high: Array
    valid: Array
    slope: Array
    level: Array

    @classmethod
    def box_of(cls, standard: Standard) -> Pieces:
        """One piece for each column, between its bounds, and no separable sums."""
        low, high, none = (
            standard.lower[None],
            standard.upper[None],
            np.zeros((1, 1, standard.size)),
        )
        return cls(low, high, low <= high, none, none)

    @cached_property
    def box(self) -> tuple[Array, Array]:
        return (
            np.where(self.valid, self.low, np.inf).min(axis=0),
            np.where(self.valid, self.high, -np.inf).max(axis=0),
        )

    def only(self, valid: Array) -> Pieces:
        return Pieces(self.low, self.high, valid, self.slope, self.level)

    def distance(self, w: Array) -> Array:
        """From each weight to each of its valid pieces."""
        apart = np.maximum(np.maximum(self.low - w, w - self.high), 0.0)
        return np.where(self.valid, apart, np.inf)

    def lines(self, piece: Array) -> tuple[Array, Array]:
        """Slopes and levels by function and asset, on one piece for each asset."""
        assets = np.arange(len(piece))
        return self.slope[:, piece, assets], self.level[:, piece, assets]

    def values(self, w: Array, piece: Array | None = None) -> Array:
        """By function and asset; on the nearest piece, unless others are named."""
        slope, level = self.lines(self.distance(w).argmin(axis=0) if piece is None else piece)
        return np.asarray(slope * w + level)

    def weighted(self, multipliers: Array) -> tuple[Array, Array]:
        """The slopes and levels of Σ multiplier × function."""
        shape, count = self.low.shape, len(multipliers)
        slope, level = (multipliers @ part.reshape(count, -1) for part in (self.slope, self.level))
        return slope.reshape(shape), level.reshape(shape)


class Minorant(NamedTuple):
    """constant + gradient'w + Σ multiplier × function: a Lagrangian, with tangents taken at x.

    It lies below the objective wherever the rows hold, whatever x and the multipliers are. So its
    least value, which is found asset by asset, is a dual bound that rests on no solver's word.
    """

    x: Array
    constant: float
    gradient: Array
    multipliers: Array
    rounding: float = 0.0
    """A reduced cost up to this is rounding error."""

    def costs(self, pieces: Pieces, curve: Array | None = None) -> tuple[Array, Array]:
        """The least on each piece, and where. `curve` adds ½ curve (w − x)², and is positive.

        On a piece with no end, reduced costs are charged by the rule of `Multipliers`.
        """
        slope, level = pieces.weighted(self.multipliers)
        slope, x = slope + self.gradient, self.x
        if curve is None:
            at = np.where(slope > 0, pieces.low, pieces.high)
            if (endless := np.isinf(at) & (np.abs(slope) <= self.rounding)).any():
                end = x + np.sign(at) * (np.abs(x) + largest_weight(x))
                at = np.where(endless, np.clip(end, pieces.low, pieces.high), at)
        else:
            at = np.minimum(np.maximum(x - slope / curve, pieces.low), pieces.high)
            level = level + curve / 2 * (at - x) ** 2
        return np.where(pieces.valid, slope * at + level, np.inf), at

    def least(self, pieces: Pieces) -> float:
        return self.constant + float(self.costs(pieces)[0].min(axis=0).sum())
