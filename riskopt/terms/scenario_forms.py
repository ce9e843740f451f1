"""The forms that are functions of the portfolio's loss in each scenario."""

from __future__ import annotations

from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np

from riskopt.caching import cached_property
from riskopt.values import Array

_ROUNDED = 1e-9  # so that 5% of 100 rows is 5 of them, whatever the last digit of the sum


class Nonsmooth:
    """A scalar function that has no derivative at some weights."""

    def bends(self, side: float) -> bool:
        """Whether it is convex, for a `side` of 1; or concave, for −1."""
        return side > 0

    def value(self, w: Array) -> float:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class OfReturns:
    """A scenario's loss is its target, or else zero, less returns @ w."""

    returns: Array
    targets: Array | None = field(default=None, kw_only=True)

    def shortfalls(self, w: Array) -> Array:
        gains = self.returns @ w
        return np.asarray(-gains if self.targets is None else self.targets - gains)

    def targets_at(self, rows: Array) -> Array:
        return np.zeros(len(rows)) if self.targets is None else self.targets[rows]


@dataclass(frozen=True, eq=False)
class Tail(OfReturns, Nonsmooth):
    """Σ rates·max(loss, 0); with `threshold`, the least z + Σ rates·max(loss − z, 0).

    On a `path` a row's loss is the fall from the last peak: the sum of the losses since then.
    """

    rates: Array
    threshold: bool = True
    path: bool = False

    @cached_property
    def is_worst(self) -> bool:
        """Whether no loss can pass the threshold with gain, so that this is the largest loss."""
        return self.threshold and bool(self.rates.min() >= 1)

    @cached_property
    def _sums(self) -> Array:
        return np.vstack([0 * self.returns[:1], np.cumsum(self.returns, axis=0)])

    def losses(self, w: Array) -> tuple[Array, Array]:
        """Each row's loss, and the first of the rows that it sums."""
        if not self.path:
            return self.shortfalls(w), np.arange(len(self.returns))
        path = np.append(0, -np.cumsum(self.shortfalls(w)))
        peaks = np.maximum.accumulate(path)
        since = np.maximum.accumulate(np.where(path == peaks, np.arange(len(path)), 0))
        return (peaks - path)[1:], since[1:]

    def exposures(self, rows: Array, since: Array) -> Array:
        """The coefficients of some rows' losses, given where each begins."""
        return self._sums[since[rows]] - self._sums[rows + 1] if self.path else -self.returns[rows]

    def offsets(self, rows: Array, since: Array) -> Array:
        """The constants of those losses."""
        if self.targets is None or not self.path:
            return self.targets_at(rows)
        sums = np.append(0, np.cumsum(self.targets))
        return np.asarray(sums[rows + 1] - sums[since[rows]])

    def value(self, w: Array) -> float:
        return self.of_losses(self.losses(w)[0])

    def of_losses(self, losses: Array) -> float:
        if not self.threshold:
            return float(self.rates @ np.maximum(losses, 0))
        order = self.worst(losses)
        mass = self.rates[order]
        return float((1 - np.cumsum(mass) + mass).clip(0, mass) @ losses[order])

    def worst(self, losses: Array) -> Array:
        """The rows by falling loss, at least as far as the threshold. The rest are not sorted."""
        least = float(self.rates.min())
        if least * (len(losses) - 3) <= 1:
            return np.argsort(-losses)
        some = np.argpartition(-losses, count := int(1 / least) + 2)[:count]
        return some[np.argsort(-losses[some])]

    def expression(self, w: cp.Expression) -> cp.Expression:
        """For a measure that is not on a path."""
        unit = float(np.abs(self.returns).mean()) or 1.0
        losses = self.targets_at(np.arange(len(self.rates))) / unit - self.returns / unit @ w
        if self.is_worst:
            return unit * cp.max(losses)
        z = cp.Variable(value=0.0) if self.threshold else 0.0
        return unit * (z + self.rates @ cp.pos(losses - z))


@dataclass(frozen=True, eq=False)
class MeanDifference(OfReturns, Nonsmooth):
    """factor · Σ pₛpₜ|lossₛ − lossₜ|, over all s and t."""

    probabilities: Array
    factor: float

    def slopes(self, values: Array) -> Array:
        """Its derivative in each value: the probability below it, less that above."""
        order, slopes = np.argsort(values), np.empty(len(values))
        mass = self.probabilities[order]
        slopes[order] = 2 * self.factor * mass * (2 * np.cumsum(mass) - mass - 1)
        return slopes

    def tangent(self, w: Array) -> tuple[Array, float]:
        """The coefficients and the constant of a plane that touches it at w, and is never above."""
        slopes = self.slopes(self.shortfalls(w))
        return -slopes @ self.returns, 0.0 if self.targets is None else float(slopes @ self.targets)

    def value(self, w: Array) -> float:
        losses = self.shortfalls(w)
        return float(self.slopes(losses) @ losses)


@dataclass(frozen=True, eq=False)
class Quantile(OfReturns):
    """The least loss that is exceeded with a probability of at most `alpha`. It is not convex."""

    probabilities: Array
    alpha: float

    @property
    def room(self) -> float:
        """The most that the scenarios beyond it may weigh."""
        return self.alpha * (1 + _ROUNDED)

    def _worst_first(self, losses: Array, room: float) -> tuple[Array, int]:
        """The scenarios in order, and how many of the first fit in so much probability."""
        order = np.argsort(-losses, kind="stable")
        fit = np.searchsorted(np.cumsum(self.probabilities[order]), room, "right")
        return order, min(int(fit), len(order) - 1)

    def of(self, losses: Array) -> float:
        order, beyond = self._worst_first(losses, self.room)
        return float(losses[order[beyond]])

    def value(self, w: Array) -> float:
        return self.of(self.shortfalls(w))

    def _tail(self, rows: Array, rates: Array) -> Tail:
        return Tail(
            self.returns[rows], rates, targets=None if self.targets is None else self.targets[rows]
        )

    def worst_of(self, rows: Array) -> Tail:
        """The worst loss among some scenarios."""
        return self._tail(rows, np.ones(len(rows)))

    def mean_beyond(self, times: float) -> Tail:
        """CVaR at so many times `alpha`."""
        alpha = min(times * self.alpha, (1 + self.alpha) / 2)
        return Tail(self.returns, self.probabilities / alpha, targets=self.targets)

    def with_left(self, w: Array, share: float, freed: int | None = None) -> Tail:
        """The CVaR of so much of the tail, once the rest of it, as it is at w, is set aside.

        With none left it is the worst of the other losses. Either is nowhere below the quantile,
        unless one more scenario is `freed`.
        """
        order, aside = self._worst_first(self.shortfalls(w), (1 - share) * self.room)
        rows = order[aside:]
        rows = rows[rows != freed] if len(rows) > 1 else rows
        if not share:
            return self.worst_of(rows)
        left = self.alpha - self.probabilities[order[:aside]].sum()
        return self._tail(rows, self.probabilities[rows] / left)
