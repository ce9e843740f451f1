"""Functions that are sums over single columns, and the least of any weighted sum of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskopt.caching import cached_property
from riskopt.solvers.tolerances import TINY
from riskopt.values import Array


class Minimiser(NamedTuple):
    x: Array
    sensitivity: Array
    """−dx/dq, for x's linear coefficient q. It is zero on a bound or a breakpoint."""
    slopes: Array
    """By layer and column: the weighted sum's slope just above the breakpoint."""
    rises: Array
    """The weighted sum's."""


@dataclass(frozen=True, eq=False)
class Functions:
    """fⱼ(x) = constant[j] + Σᵢ of these, for x within its bounds:

        linear·x + curvature·x²/2 + impact·|x − centre|^(3/2) + Σ rises·max(x − breakpoints, 0)

    The coefficients have a row a function. Each column's breakpoints are in rising order.
    """

    lower: Array
    upper: Array
    constant: Array
    linear: Array
    curvature: Array
    breakpoints: Array
    rises: Array
    centre: Array
    impact: Array | None

    @cached_property
    def _impact_slopes(self) -> Array:
        return _signed_root(self.breakpoints - self.centre) * 1.5

    @cached_property
    def _flat_rises(self) -> Array:
        return self.rises.reshape(len(self.rises), -1)

    def minimiser(self, y: Array, linear: Array, curvature: Array) -> Minimiser:
        """The least Σ yⱼfⱼ(x) + linear'x + Σ curvature·x²/2, column by column, in closed form.

        The slope rises with x. So x lies above the breakpoints after which it is still negative,
        and on that segment the slope is a quadratic in √|x − centre|.
        """
        q, a = y @ self.linear + linear, y @ self.curvature + curvature
        rises = (y @ self._flat_rises).reshape(self.breakpoints.shape)
        impact = None if self.impact is None else y @ self.impact
        slopes = a * self.breakpoints + q
        if impact is not None:
            slopes += impact * self._impact_slopes
        risen, floor, ceiling = 0.0, self.lower, self.upper
        for points, rise, slope in zip(self.breakpoints, rises, slopes, strict=True):
            risen = risen + rise
            slope += risen
            passed = slope < 0
            q += rise * passed
            ceiling = np.minimum(ceiling, np.where(passed, np.inf, points))
        if impact is None:
            sensitivity = 1 / a
            free = -q * sensitivity
        else:
            descent, half = -(q + a * self.centre), 0.75 * impact
            size = np.abs(descent)
            root = size / (half + np.sqrt(half * half + a * size) + TINY)
            free = self.centre + np.copysign(root * root, descent)
            sensitivity = 1 / (a + half / (root + TINY))
        x = np.maximum(np.minimum(free, ceiling), floor)
        return Minimiser(x, sensitivity * (x == free), slopes, rises)

    def values(self, x: Array) -> Array:
        values = self.constant + self.linear @ x + self.curvature @ (x * x) / 2
        values += self._flat_rises @ np.maximum(x - self.breakpoints, 0).ravel()
        if self.impact is not None:
            moves = np.abs(x - self.centre)
            values += self.impact @ (moves * np.sqrt(moves))
        return np.asarray(values)

    def gradients(self, x: Array, which: slice) -> Array:
        """Of some functions. On a breakpoint it is the slope below it."""
        gradients = self.linear[which] + self.curvature[which] * x
        for layer, points in enumerate(self.breakpoints):
            gradients += self.rises[which, layer] * (x > points)
        if self.impact is not None and self.impact[which].any():
            gradients += self.impact[which] * (1.5 * _signed_root(x - self.centre))
        return np.asarray(gradients)

    def shares(self, found: Minimiser) -> Array:
        """How much of each rise a subgradient takes that makes the minimiser stationary."""
        tied = np.clip(1 - found.slopes / np.maximum(found.rises, TINY), 0, 1)
        return np.where(found.x == self.breakpoints, tied, found.x > self.breakpoints)


def _signed_root(values: Array) -> Array:
    return np.asarray(np.copysign(np.sqrt(np.abs(values)), values))
