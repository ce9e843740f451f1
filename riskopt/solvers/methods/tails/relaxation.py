"""The linear program on the scenarios that have mattered so far, which bounds the whole one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from riskopt.solvers.backends.simplex import LinearProgram
from riskopt.solvers.program.sums import Sum
from riskopt.terms.forms import Piecewise, Tail
from riskopt.values import Array

_BROKEN = 1e-10
_AT_LEAST = 30  # scenarios that may enter in a round


@dataclass
class _Scenarios:
    """A tail term in the program."""

    form: Tail
    prices: Array
    owner: int | None
    """The constraint that it is part of; None for the objective."""
    threshold: int | None
    excesses: Array
    """Each scenario's variable for its loss beyond the threshold, or −1."""
    entered: set[int]


class Relaxation:
    """x is the weights, then helpers. If `homogeneous`, constants multiply the variable `one`.

    Losses are measured in `unit`.
    """

    def __init__(self, size: int, aim: Sum, unit: float, homogeneous: bool) -> None:
        self.lp, self.size, self.unit = LinearProgram(), size, unit
        self._tails: list[_Scenarios] = []
        self._pins: list[tuple[Array, Array, Array]] = []
        self.scale = self._size_of(aim)
        linear, constant = _affine_part(aim)
        self.weights, self.constant = self.lp.variables(linear / self.scale), constant / self.scale
        self.one = None
        if homogeneous:
            self.one = int(self.lp.variables(np.array([self.constant]), floor=0)[0])
            self.constant = 0.0
        self._add_forms(aim, self.scale, None)

    def rows(
        self,
        columns: Array,
        values: Array,
        levels: Array,
        price: Array | float,
        equal: bool = False,
    ) -> Array:
        if self.one is not None and levels.any():
            columns, values = _joined(columns, values, self.one, -levels)
            levels = 0 * levels
        return self.lp.constraints(columns, values, levels, price, equal)

    def bounds(self, assets: Array, sign: float, levels: Array, price: float, equal: bool) -> Array:
        """sign × (w − level) is at most zero, or is zero."""
        signs = np.full((len(assets), 1), sign)
        found = self.rows(assets[:, None], signs, sign * levels, price, equal)
        if price == np.inf:
            self._pins.append((found, assets, levels))
        return found

    def cap(self, parts: Sum, price: float) -> tuple[Array, float]:
        """Hold a sum to zero or less. Gives the constraint, and what it was divided by."""
        size, (linear, constant) = self._size_of(parts), _affine_part(parts)
        level, price = np.array([-constant / size]), price * size / self.scale
        found = self.rows(self.weights, linear[None] / size, level, price)
        self._add_forms(parts, size, int(found[0]))
        return found, size

    def at_least_one(self, negated: Sum) -> float:
        """Hold a ratio's reward to the level that is returned, which `one` does not multiply."""
        assert self.one is not None
        size, (linear, constant) = self._size_of(negated), _affine_part(negated)
        row = _joined(self.weights, linear[None] / size, self.one, constant / size)
        self._add_forms(negated, size, int(self.lp.constraints(*row, -np.ones(1), np.inf)[0]))
        return size

    def _size_of(self, parts: Sum) -> float:
        rates = [c * (f.above + f.below).max() / 2 for c, f in parts.of_kind(Piecewise)]
        tails = [c * self.unit for c, _ in parts.of_kind(Tail)]
        return float(max([np.abs(parts.linear).max(), *rates, *tails])) or 1.0

    def _helpers(self, prices: Array, owner: int | None, floor: float = 0) -> Array:
        if owner is None:
            return self.lp.variables(prices, floor)
        return self.lp.variables(0 * prices, floor, (owner, prices))

    def _add_forms(self, parts: Sum, size: float, owner: int | None) -> None:
        for c, kinked in parts.of_kind(Piecewise):
            assets = np.flatnonzero(jumps := c / size * (kinked.above + kinked.below))
            columns, values, prices = assets[:, None], np.ones((len(assets), 1)), jumps[assets]
            if owner is not None:
                columns, values = _joined(columns, values, self._helpers(prices, owner), -1)
            self.rows(columns, values, kinked.kinks[assets], prices if owner is None else np.inf)
        for c, form in parts.of_kind(Tail):
            price, threshold = c * self.unit / size, None
            if form.threshold:  # no drawdown is below zero
                floor = 0 if form.path else -np.inf
                threshold = int(self._helpers(np.array([price]), owner, floor)[0])
            unknown, prices = np.full(len(form.prices), -1), price * form.prices
            self._tails.append(_Scenarios(form, prices, owner, threshold, unknown, set()))

    def begin(self, guess: Array) -> None:
        """Twice each tail at a guess, so that its threshold has a floor."""
        for tail in self._tails:
            losses, since = tail.form.losses(guess)
            worst = np.argsort(-losses)
            count = np.searchsorted(np.cumsum(tail.form.prices[worst]), 2) + 10
            self._enter(tail, worst[:count] if tail.form.threshold else worst, since)

    def grow(self) -> bool:
        """Add the scenarios whose losses the last solve left out; False if there are none."""
        x, grown = self.lp.x, False
        for tail in self._tails:
            losses, since = tail.form.losses(x[: self.size])
            beyond = losses / self.unit - np.where(tail.excesses < 0, 0, x[tail.excesses])
            if tail.threshold is not None:
                beyond -= x[tail.threshold]
            broken = np.flatnonzero(beyond > _BROKEN)
            fresh = [key not in tail.entered for key in _keys(broken, since)]
            broken = broken[np.array(fresh, dtype=bool)]
            worst = broken[np.argsort(-beyond[broken])]
            if tail.form.path and tail.form.is_worst:  # the deepest of each fall
                worst = worst[np.sort(np.unique(since[worst], return_index=True)[1])]
            if len(worst):
                grown = True
                self._enter(tail, worst[: max(_AT_LEAST, len(tail.entered))], since)
        return grown

    def _enter(self, tail: _Scenarios, rows: Array, since: Array) -> None:
        tail.entered.update(_keys(rows, since))
        columns, values = self.weights, tail.form.exposures(rows, since) / self.unit
        if tail.threshold is not None:
            columns, values = _joined(columns, values, tail.threshold, -1)
        price: Array | float = np.inf
        if tail.form.is_worst:
            pass
        elif tail.owner is None and not tail.form.path:
            price = tail.prices[rows]
        else:
            new = rows[tail.excesses[rows] < 0]
            tail.excesses[new] = self._helpers(tail.prices[new], tail.owner)
            columns, values = _joined(columns, values, tail.excesses[rows], -1)
        self.lp.constraints(columns, values, np.zeros(len(rows)), price)

    def pinned(self, w: Array) -> Array:
        """A bound that has a multiplier is that weight's value by definition."""
        w = w.copy()
        for rows, assets, levels in self._pins:
            binding = self.lp.y[rows] != 0
            w[assets[binding]] = levels[binding]
        return w


def _affine_part(parts: Sum) -> tuple[Array, float]:
    """With the slope below each kink, so that only its jump is left."""
    linear, constant = parts.linear, parts.constant
    for c, form in parts.of_kind(Piecewise):
        linear, constant = linear - c * form.below, constant + c * (form.below @ form.kinks)
    return linear, constant


def _joined(
    columns: Array, values: Array, column: Array | int, value: Array | float
) -> tuple[Array, Array]:
    """The rows with one more entry each."""
    shape = len(values), values.shape[1] + 1
    wider, longer = np.empty(shape, dtype=int), np.empty(shape)
    wider[:, :-1], wider[:, -1], longer[:, :-1], longer[:, -1] = columns, column, values, value
    return wider, longer


def _keys(rows: Array, since: Array) -> list[int]:
    return list((rows * len(since) + since[rows]).tolist())
