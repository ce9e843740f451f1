"""The kinds of evidence. Each gives a dual bound, which the minimised objective cannot pass."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from riskopt.caching import cached_property
from riskopt.solvers import matrices
from riskopt.solvers.propagation import propagated
from riskopt.solvers.tolerances import BALANCED, LEAST_MULTIPLIER, MACHINE
from riskopt.values import Array


class Evidence(Protocol):
    @property
    def dual_bound(self) -> float:
        """Minus infinity, or NaN, shows nothing."""


class Stated(NamedTuple):
    """From a closed form, a full listing, a relaxation, or the least open node of a tree."""

    dual_bound: float


@dataclass(frozen=True)
class Mapped:
    """Evidence on a reformulated objective, and the rising function that leads back."""

    inner: Evidence
    back: Callable[[float], float]

    @property
    def dual_bound(self) -> float:
        inner = self.inner.dual_bound
        return self.back(inner) if inner > -np.inf else -np.inf


@dataclass(frozen=True, kw_only=True)
class Multipliers:
    """The optimality conditions of a convex problem, recomputed at x.

    The problem is the least f(x) with lower ≤ g(x) ≤ upper and x within its bounds. The Lagrangian
    f + y'(g − limit) lies below f wherever the rows hold, and above its own tangent at x. So its
    value, less each reduced cost times the whole range over which that variable could move
    downhill, is a dual bound (Neumaier and Shcherbina 2004).

    Over an endless range only a reduced cost of zero leaves a bound. So one that is rounding error,
    beside the terms that it sums, is charged for the variable's size plus the largest weight.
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
    """Positive where an upper limit binds."""
    weights: slice = field(default_factory=lambda: slice(None))
    """Their columns."""
    hard: Array | bool = True
    """The rows that hold as they stand: not soft ones, nor those of a cone."""
    scale: float = 1.0
    """f times this is in the user's units."""

    @cached_property
    def _signed(self) -> tuple[Array, Array]:
        """The multipliers that have a limit on their side, and those limits."""
        limit = np.where(self.y > 0, self.upper, self.lower)
        finite = np.isfinite(limit)
        return self.y * finite, np.where(finite, limit, 0)

    @cached_property
    def reduced_costs(self) -> Array:
        return np.asarray(self.gradient + self._signed[0] @ self.jacobian)

    def _room(self, lower: Array | float, upper: Array | float) -> Array:
        return np.where(self.reduced_costs > 0, self.x - lower, upper - self.x)

    @property
    def dual_residual(self) -> float:
        """The largest reduced cost, in f's units, along which a variable is free to move."""
        room = self._room(self.x_lower, self.x_upper)
        return float(np.max(np.abs(self.reduced_costs) * np.clip(room, 0, 1)))

    @cached_property
    def dual_bound(self) -> float:
        reduced, terms, near = np.abs(self.reduced_costs), self._terms, self._near
        room = self._room(self.x_lower, self.x_upper)
        if (far := (room > near) & (reduced > BALANCED * terms)).any():
            far &= reduced > BALANCED * (terms + self._noise(terms))
        if far.any():
            room = np.minimum(room, self._room(*self._implied_bounds()))
            # An interior point leaves a multiplier on the bound of a column that does nothing.
            idle = self._is_bound & (abs(self.jacobian) @ (far & np.isinf(room)) != 0)
            if self.y[idle].any():
                return replace(self, y=np.where(idle, 0.0, self.y)).dual_bound
        return self._after(np.where(far, room, np.minimum(room, near)))

    @property
    def estimate(self) -> float:
        """The dual bound if all reduced costs were rounding error. It proves nothing."""
        return self._after(np.minimum(self._room(self.x_lower, self.x_upper), self._near))

    @cached_property
    def _terms(self) -> Array:
        return np.asarray(np.abs(self.gradient) + np.abs(self._signed[0]) @ abs(self.jacobian))

    @cached_property
    def _near(self) -> Array:
        return np.abs(self.x) + largest_weight(self.x[self.weights])

    @cached_property
    def _is_bound(self) -> Array:
        """Whether each row is a plain bound on one column."""
        counts = np.bincount(matrices.entries(self.jacobian)[0], minlength=len(self.y))
        return np.asarray((counts == 1) & self.hard)

    def _after(self, moves: Array) -> float:
        """The Lagrangian's tangent, once each variable has moved so far downhill."""
        y, limit = self._signed
        charges = np.abs(self.reduced_costs) @ moves + MACHINE * self._terms @ self._near
        return float(self.scale * (self.objective + y @ (self.rows - limit) - charges))

    def _noise(self, terms: Array) -> Array:
        """What each column would sum if its rows bound as a middling weight's do.

        Where they are all slack, its own terms are only the solver's noise. A row that is a plain
        bound says nothing of the column's size, but one of a cone ties it to the cone's others.
        """
        rows, columns, values = matrices.entries(self.jacobian)
        shared, norms = ~self._is_bound[rows], np.zeros(len(terms))
        np.maximum.at(norms, columns[shared], np.abs(values[shared]))
        norms[self.weights] += norms[self.weights] == 0
        return norms * max(
            float(np.median(terms[self.weights] / norms[self.weights])), LEAST_MULTIPLIER
        )

    def _implied_bounds(self) -> tuple[Array, Array]:
        """The tangent of a convex row holds wherever that row does."""
        shift, free = self.rows - self.jacobian @ self.x, np.where(self.hard, 0.0, np.inf)
        box = (np.broadcast_to(end, self.x.shape) + 0.0 for end in (self.x_lower, self.x_upper))
        return propagated(self.jacobian, self.lower - shift - free, self.upper - shift + free, *box)


def largest_weight(w: Array) -> float:
    """The size of scaled weights: the whole budget, or the largest position if that is more."""
    return max(1.0, float(np.abs(w).max()))
