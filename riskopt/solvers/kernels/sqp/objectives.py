"""Smooth functions, as the steps of the SQP need them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from riskopt.caching import cached_property
from riskopt.solvers.standard import Standard
from riskopt.solvers.tolerances import RATIO_MARGIN
from riskopt.terms.forms import Affine, Quadratic, Root, Smooth, Weighted, leaves
from riskopt.terms.substitution import OnBlock
from riskopt.values import Array


def on_columns(form: Smooth, block: slice, size: int) -> Smooth:
    return form if block.stop - block.start == size else OnBlock(form, block)


def smooth_function(standard: Standard, function: int, factor: float = 1.0) -> Weighted:
    """`factor` times one function of a standard form, all of whose parts are smooth."""
    linear = standard.linear[function]
    parts = [
        (
            factor * part.coefficient,
            on_columns(part.form, standard.blocks[part.block], standard.size),
        )
        for part in standard.parts
        if part.function == function
    ]
    parts += [(factor, Affine(linear))] if linear.any() or not parts else []
    return Weighted(parts, factor * float(standard.constant[function]))


class Objective:
    """A smooth function. `back` leads from a dual bound on it to one on the stated objective."""

    def __init__(self, form: Smooth, size: int, back: Callable[[Any], Any] = np.positive) -> None:
        self.form, self.back, self.size = form, back, size
        self.quadratic = all(isinstance(leaf, Affine | Quadratic) for _, leaf in leaves(form))

    @property
    def is_restated(self) -> bool:
        """Whether it only stands for the stated objective, as a root's square does."""
        return type(self) is not Objective

    def near(self, x: Array) -> Objective:
        """What to minimise in a step from x."""
        return self

    def rate(self, x: Array) -> float:
        """How fast the stated objective rises with this function."""
        return 1.0

    @cached_property
    def _expansion(self) -> tuple[float, Array, Array]:
        zero = np.zeros(self.size)
        return self.form.value(zero), self.form.gradient(zero), self.form.hessian(zero)

    @cached_property
    def gram(self) -> Array:
        """Of a quadratic: the symmetric C whose (1, x)'C(1, x) it is."""
        value, linear, hessian = self._expansion
        return np.asarray(np.block([[2 * value, linear], [linear[:, None], hessian]]) / 2)

    def value(self, x: Array) -> float:
        return self.tangent(x)[0] if self.quadratic else self.form.value(x)

    def tangent(self, x: Array) -> tuple[float, Array]:
        if not self.quadratic:
            return self.form.value(x), self.form.gradient(x)
        value, linear, hessian = self._expansion
        product = hessian @ x
        return value + float((linear + product / 2) @ x), linear + product

    def hessian(self, x: Array) -> Array:
        return self._expansion[2] if self.quadratic else self.form.hessian(x)


class _Squared(Objective):
    """c × a root + constant, through its square."""

    def __init__(self, c: float, root: Root, constant: float, size: int) -> None:
        super().__init__(
            root.square, size, lambda bound: c * np.maximum(bound, 0.0) ** 0.5 + constant
        )
        self._c = c

    def rate(self, x: Array) -> float:
        return float(np.divide(self._c / 2, self.form.value(x) ** 0.5))


def squared_if_root(form: Weighted, size: int) -> Objective:
    """For an objective with no separable sum beside it. A lone root takes one step as a square."""
    (c, first), *more = leaves(form)
    if not more and c > 0 and isinstance(first, Root):
        return _Squared(c, first, form.constant, size)
    return Objective(form, size)


class Fraction(Objective):
    """constant − c × reward / risk, by Dinkelbach's (1967) parameter.

    No point has a ratio above q if q × risk − reward is never negative. Where it may be, the ratio
    passes q by at most that shortfall over the `least` risk, which may be zero if it is not known.
    """

    def __init__(
        self, c: float, reward: Smooth, risk: Smooth, constant: float, least: float, size: int
    ) -> None:
        super().__init__(risk, size)
        self._sides, self._c, self._constant, self._least = (reward, risk), c, constant, least
        self.quadratic = False

    def near(self, x: Array) -> Objective:
        (reward, risk), least = self._sides, self._least
        ratio = max(np.divide(reward.value(x), max(risk.value(x), least)), 0.0)
        ratio *= 1 if least else 1 + RATIO_MARGIN

        def back(bound: Any) -> Any:
            beyond = np.where(bound >= 0, 0.0, -bound / least if least else np.inf)
            return self._constant - self._c * (ratio + beyond)

        step = Objective(Weighted([(ratio, risk), (-1.0, reward)]), self.size, back)
        step.quadratic = False
        return step

    def rate(self, x: Array) -> float:
        return self._c / self._sides[1].value(x)
