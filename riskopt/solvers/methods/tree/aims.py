"""Smooth objectives and rows, as the steps of a node's solve need them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from riskopt.caching import cached_property
from riskopt.solvers.program import Program, Row
from riskopt.terms.forms import Affine, Quadratic, Root, Smooth, Weighted, leaves
from riskopt.values import Array


class Aim:
    """A smooth function. `back` leads from a floor on it to a floor on the minimised objective."""

    def __init__(self, form: Smooth, size: int, back: Callable[[Any], Any] = np.positive) -> None:
        self.form, self.back, self._size = form, back, size
        self.quadratic = all(isinstance(leaf, Affine | Quadratic) for _, leaf in leaves(form))

    def near(self, x: Array) -> Aim:
        """What to minimise in a step from x."""
        return self

    def rate(self, x: Array) -> float:
        """How fast the objective rises with this function."""
        return 1.0

    @cached_property
    def _expansion(self) -> tuple[float, Array, Array]:
        zero = np.zeros(self._size)
        return self.form.value(zero), self.form.gradient(zero), self.form.hessian(zero)

    def tangent(self, x: Array) -> tuple[float, Array]:
        if not self.quadratic:
            return self.form.value(x), self.form.gradient(x)
        value, linear, hessian = self._expansion
        bent = hessian @ x
        return value + float((linear + bent / 2) @ x), linear + bent

    def hessian(self, x: Array) -> Array:
        return self._expansion[2] if self.quadratic else self.form.hessian(x)


class _Squared(Aim):
    """c × a root + constant, through its square."""

    def __init__(self, c: float, root: Root, constant: float, size: int) -> None:
        super().__init__(
            root.square, size, lambda floor: c * np.maximum(floor, 0.0) ** 0.5 + constant
        )
        self._c = c

    def rate(self, x: Array) -> float:
        return float(np.divide(self._c / 2, self.form.value(x) ** 0.5))


class Fraction(Aim):
    """constant − c × reward / risk, by Dinkelbach's (1967) parameter. No risk is below `least`."""

    def __init__(
        self, c: float, reward: Smooth, risk: Smooth, constant: float, least: float, size: int
    ) -> None:
        super().__init__(risk, size)
        self._sides, self._c, self._constant, self._least = (reward, risk), c, constant, least
        self.quadratic = False

    def near(self, x: Array) -> Aim:
        reward, risk = self._sides
        ratio = max(reward.value(x) / max(risk.value(x), self._least), 0.0)

        def back(floor: Any) -> Any:
            return self._constant - self._c * (ratio - np.minimum(floor, 0.0) / self._least)

        step = Aim(Weighted([(ratio, risk), (-1.0, reward)]), self._size, back)
        step.quadratic = False
        return step

    def rate(self, x: Array) -> float:
        return self._c / self._sides[1].value(x)


def aim_of(base: Program, alone: bool) -> Aim:
    """For a smooth objective. A root is squared where it is `alone`, with no sums beside it."""
    form = base.form
    assert isinstance(form, Smooth)
    (c, first), *more = leaves(form)
    if alone and not more and c > 0 and isinstance(first, Root):
        return _Squared(c, first, base.objective.split()[1], base.size)
    return Aim(form, base.size)


def curved_row(row: Row) -> tuple[Aim, float]:
    """A smooth inequality as a function that is at most zero, and its fall as the bound rises."""
    form, bound, size = row.form, float(row.bound[0]), len(row.market.assets)
    assert isinstance(form, Smooth)
    if isinstance(form, Root) and row.sense == "<=" and bound > 0:
        return Aim(Weighted([(0.5 / bound**2, form.square)], -0.5), size), 1 / bound
    factor = row.sign / float(row.scale[0])
    return Aim(Weighted([(factor, form)], -factor * bound), size), factor
