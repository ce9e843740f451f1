"""The kinds of evidence. Each gives a floor: a value that direction × objective cannot go below."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from riskopt.caching import cached_property
from riskopt.values import Array


class Evidence(Protocol):
    @property
    def floor(self) -> float:
        """In the user's units. Minus infinity, or NaN, shows nothing."""


class Stated(NamedTuple):
    """From a closed form, a full listing, a relaxation, or a tree's least open node."""

    floor: float


@dataclass(frozen=True)
class Mapped:
    """Evidence on a reformulated objective, and the rising function that leads back."""

    inner: Evidence
    back: Callable[[float], float]

    @property
    def floor(self) -> float:
        inner = self.inner.floor
        return self.back(inner) if inner > -np.inf else -np.inf


@dataclass(frozen=True, kw_only=True)
class Multipliers:
    """The optimality conditions of a convex problem, recomputed at x.

    The problem is the least f(x) with lower ≤ g(x) ≤ upper and x within its bounds. The Lagrangian
    f + y'(g − limit) lies below f wherever the rows hold, and above its own tangent at x. So the
    floor is its value, less what its slope would gain if each variable moved downhill: to its
    bound, or by its own size plus `reach` where that is nearer. Nothing is divided by the size of
    y, so huge multipliers can hide nothing.
    """

    x: Array
    x_lower: Array | float
    x_upper: Array | float
    objective: float
    gradient: Array
    rows: Array
    jacobian: Any
    lower: Array
    upper: Array
    y: Array
    """Positive where an upper limit pushes back."""
    reach: float = 1.0
    scale: float = 1.0
    """f times this is in the user's units."""

    @property
    def dual_residual(self) -> float:
        """The Lagrangian's steepest slope, in f's units, along which a variable is free to move."""
        y = self.y * np.isfinite(np.where(self.y > 0, self.upper, self.lower))
        slope = self.gradient + y @ self.jacobian
        room = np.where(slope > 0, self.x - self.x_lower, self.x_upper - self.x)
        return float(np.max(np.abs(slope) * np.clip(room, 0, 1)))

    @cached_property
    def floor(self) -> float:
        limit = np.where(self.y > 0, self.upper, self.lower)
        pushes = np.isfinite(limit)
        y = self.y * pushes
        lagrangian = self.objective + y @ (self.rows - np.where(pushes, limit, 0))
        slope = self.gradient + y @ self.jacobian
        rounding = 1e-16 * (np.abs(y) @ abs(self.jacobian))
        room = np.where(slope > 0, self.x - self.x_lower, self.x_upper - self.x)
        size = np.abs(self.x) + self.reach
        gain = np.abs(slope) @ np.minimum(room, size) + rounding @ size
        return float(self.scale * (lagrangian - gain))


def reach_of(w: Array) -> float:
    """How far a weight may be from its optimum: the whole budget, or the largest position."""
    return max(1.0, float(np.abs(w).max()))
