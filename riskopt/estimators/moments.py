"""A portfolio's second, third and fourth central moments, with their derivatives.

They form no co-kurtosis tensor, and accept complex weights, for complex-step derivatives.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from riskopt.data.scenarios import Scenarios
from riskopt.values import Array

DEGREES = np.array([2.0, 3.0, 4.0])


class Moments(Protocol):
    """(m2, m3, m4) as functions of the weights."""

    def values(self, w: Array) -> Array:
        """The three moments."""

    def gradients(self, w: Array) -> Array:
        """A row a moment, a column a weight."""

    def hessian(self, w: Array, mix: Array) -> Array:
        """The Hessian of mix · (m2, m3, m4)."""

    def comoments(self) -> tuple[Array, Array, Array]:
        """For a few weights: the gradients are 2 M₂w, 3 M₃(w ⊗ w) and 4 M₄(w ⊗ w ⊗ w)."""


class SeriesMoments:
    """Moments of `centred @ w`, at a cost of O(TN). `ddof` applies to m2 only.

    The rows are equally likely, unless they are those of some `scenarios`.
    """

    def __init__(self, centred: Array, ddof: int = 0, scenarios: Scenarios | None = None) -> None:
        rows = scenarios or Scenarios(centred)
        self.centred = centred
        self.shares = np.array([rows.shares(ddof), rows.probabilities, rows.probabilities])

    def _powers(self, series: Array) -> Array:
        """The first three powers, each row by its share in the next moment."""
        powers = self.shares * series
        powers[1] *= series
        powers[2] *= series * series
        return np.asarray(powers)

    def values(self, w: Array) -> Array:
        series = self.centred @ w
        return np.asarray(self._powers(series) @ series)

    def gradients(self, w: Array) -> Array:
        return np.asarray(self._powers(self.centred.dot(w)).dot(self.centred) * DEGREES[:, None])

    def hessian(self, w: Array, mix: Array) -> Array:
        series, (a, b, c) = self.centred.dot(w), mix.tolist()
        weights = 2 * a * self.shares[0] + (6 * b + 12 * c * series) * series * self.shares[1]
        return np.asarray((self.centred.T * weights).dot(self.centred))

    def comoments(self) -> tuple[Array, Array, Array]:
        powers = [self.centred]
        for _ in range(2):
            powers.append(
                (powers[-1][:, :, None] * self.centred[:, None]).reshape(len(powers[0]), -1)
            )
        second, third, fourth = (
            self.centred.T * shares @ power
            for shares, power in zip(self.shares, powers, strict=True)
        )
        return second, third, fourth


class IndependentMoments:
    """Moments of a sum of independent factors (Lassance et al. 2022, Proposition 5)."""

    def __init__(self, centred: Array) -> None:
        square = centred * centred
        self.variance = square.mean(axis=0)
        self.third = (square * centred).mean(axis=0)
        self.fourth_cumulant = (square * square).mean(axis=0) - 3 * self.variance**2
        self._slopes = 2 * self.variance, 3 * self.third, 4 * self.fourth_cumulant

    def values(self, w: Array) -> Array:
        square = w * w
        m2 = self.variance @ square
        m4 = self.fourth_cumulant @ (square * square) + 3 * m2 * m2
        return np.array([m2, self.third @ (square * w), m4])

    def gradients(self, w: Array) -> Array:
        (by_2, by_3, by_4), square = self._slopes, w * w
        fourth = (by_4 * square + 3 * by_2.dot(square) * by_2) * w
        return np.array([by_2 * w, by_3 * square, fourth])

    def hessian(self, w: Array, mix: Array) -> Array:
        (by_2, by_3, by_4), (a, b, c) = self._slopes, mix.tolist()
        second = by_2 * w
        found: Array = 6 * c * second * second[:, None]
        level = a + 3 * c * second.dot(w)
        found.flat[:: len(w) + 1] += level * by_2 + w * (2 * b * by_3 + 3 * c * by_4 * w)
        return found

    def comoments(self) -> tuple[Array, Array, Array]:
        second, units = np.diag(self.variance), np.eye(len(self.variance))
        third = np.einsum("i,ij,ik->ijk", self.third, units, units)
        fourth = np.einsum("i,ij,ik,il->ijkl", self.fourth_cumulant, units, units, units)
        fourth += 3 * np.multiply.outer(second, second)
        return second, third.reshape(len(units), -1), fourth.reshape(len(units), -1)
