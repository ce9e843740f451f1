"""Affine arithmetic (de Figueiredo and Stolfi 2004): ranges of a formula over many boxes at once.

Unlike plain intervals it keeps the linear dependence on the inputs, so a range is too wide only by
the square of the box's size.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from riskopt.solvers.tolerances import ROUNDING
from riskopt.values import Array


class Enclosure:
    """centre + Σ slopesᵢ tᵢ ± radius, for a box's own coordinates −1 ≤ t ≤ 1.

    The last axis runs over the boxes, and the first of `slopes` over t. Each operation widens the
    radius by its rounding error. Where a formula may be undefined, the ends are NaN.
    """

    def __init__(self, centre: Array, slopes: Array, radius: Array | float = 0.0) -> None:
        self.centre, self.slopes = centre, slopes
        linear = np.abs(slopes).sum(axis=0)
        self.radius = radius + ROUNDING * (np.abs(centre) + linear + radius)
        self.reach = linear + self.radius

    @property
    def lower(self) -> Array:
        return np.asarray(self.centre - self.reach)

    def __getitem__(self, rows: Any) -> Enclosure:
        return Enclosure(self.centre[rows], self.slopes[:, rows], self.radius[rows])

    def mapped(self, matrix: Array) -> Enclosure:
        """matrix @ self."""
        return Enclosure(matrix @ self.centre, matrix @ self.slopes, np.abs(matrix) @ self.radius)

    def __add__(self, other: Enclosure | float) -> Enclosure:
        if not isinstance(other, Enclosure):
            return Enclosure(self.centre + other, self.slopes, self.radius)
        centre, slopes = self.centre + other.centre, self.slopes + other.slopes
        return Enclosure(centre, slopes, self.radius + other.radius)

    def __mul__(self, other: Enclosure | float) -> Enclosure:
        if not isinstance(other, Enclosure):
            return Enclosure(self.centre * other, self.slopes * other, self.radius * abs(other))
        slopes = self.centre * other.slopes + other.centre * self.slopes
        radius = np.abs(self.centre) * other.radius + np.abs(other.centre) * self.radius
        return Enclosure(self.centre * other.centre, slopes, radius + self.reach * other.reach)

    def __pow__(self, power: float) -> Enclosure:
        """But for a square, by Taylor's theorem on a positive range."""
        if power == 2:
            return self * self
        ends = np.where(self.lower > 0, [self.lower, self.centre + self.reach], np.nan)
        centre = np.where(self.lower > 0, self.centre, np.nan)
        slope = power * centre ** (power - 1)
        curvature = abs(power * (power - 1)) * (ends ** (power - 2)).max(axis=0)
        radius = np.abs(slope) * self.radius + curvature * self.reach**2 / 2
        return Enclosure(centre**power, slope * self.slopes, radius)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Enclosure:
        return self * -1.0

    def __sub__(self, other: Enclosure | float) -> Enclosure:
        return self + -other

    def __truediv__(self, other: Enclosure | float) -> Enclosure:
        return self * other**-1.0

    def __rtruediv__(self, other: float) -> Enclosure:
        return self**-1.0 * other
