"""cvxpy's non-linear atoms in Pyomo, on object arrays of expressions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from operator import mul
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import DivisionExpression
from scipy import special

from riskopt.solvers.backends.pyomo.writer import DOWN, Role, Writer
from riskopt.solvers.verdict.candidate import UnsupportedError
from riskopt.values import Array

_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    **{name: getattr(pyo, name) for name in ("exp", "log", "sin", "cos")},
    # SCIP has no other functions.
    "tan": lambda x: pyo.sin(x) / pyo.cos(x),
    "sinh": lambda x: (pyo.exp(x) - pyo.exp(-x)) / 2,
    "tanh": lambda x: 1 - 2 / (1 + pyo.exp(2 * x)),
    "asinh": lambda x: pyo.log(x + pyo.sqrt(1 + x**2)),
    "atanh": lambda x: (pyo.log(1 + x) - pyo.log(1 - x)) / 2,
    "log1p": lambda x: pyo.log(1 + x),
    "logistic": lambda x: pyo.log(1 + pyo.exp(x)),
    "xexp": lambda x: x * pyo.exp(x),
    "multiply": mul,
    "DivExpression": lambda x, y: x / y,
}
_POSITIVE_ARGUMENTS = ("log", "entr", "rel_entr", "kl_div", "xexp", "GeoMean")


def translate(into: Writer, node: Any, args: list[Array], push: int) -> Any:
    """The atom's elements."""
    name = type(node).__name__.removesuffix("Approx")
    if name in _POSITIVE_ARGUMENTS:
        for tree, values in zip(node.args, args, strict=True):
            _keep_positive(into, tree, values)
    if name in _ELEMENTWISE:
        return _each(_ELEMENTWISE[name], *args)
    rule = getattr(_Rules(into, node, push), name, None)
    if rule is None:
        raise UnsupportedError(
            f"cvxpy's {name} has no Pyomo form here. Write the term with norms, powers, abs, max, "
            "log and exp, or use backend='cvxpy'."
        )
    return rule(*args)


def _each(function: Callable[..., Any], *args: Array) -> Array:
    spread = np.broadcast_arrays(*args)
    result = np.empty(spread[0].size, dtype=object)
    result[:] = [function(*items) for items in zip(*(a.ravel() for a in spread), strict=True)]
    return result.reshape(spread[0].shape)


def _keep_positive(into: Writer, tree: Any, values: Array) -> None:
    if not tree.is_nonneg():
        for value in values.ravel():
            into.require(value >= 0)


def _squares(items: Sequence[Any] | Array) -> Any:
    return pyo.quicksum([item**2 for item in items])


def _quotient(items: Array, divisor: Any) -> Any:
    return DivisionExpression((_squares(items), divisor))  # the operator would simplify 0 / y


class _Rules:
    """A method for each atom, named as its class in cvxpy."""

    def __init__(self, into: Writer, node: Any, push: int) -> None:
        self._into, self._node, self._push = into, node, push

    def _along(self, function: Callable[[Array], Any], x: Array) -> Any:
        """`function` of each slice along the atom's axis."""
        axis = getattr(self._node, "axis", None)
        if axis is None:
            return _each(lambda _: function(x.ravel()), np.zeros(()))
        slices = np.moveaxis(x, axis, -1).reshape(-1, x.shape[axis])
        return _each(lambda i: function(slices[i]), np.arange(len(slices))).reshape(
            self._node.shape
        )

    def _largest(self, items: Sequence[Any] | Array, side: int = 1) -> Any:
        """The maximum, or for side −1 the minimum."""
        if len(items) == 1:
            return items[0]
        if self._push != side:
            halves = items[: len(items) // 2], items[len(items) // 2 :]
            a, b = (self._into.named(self._largest(half, side)) for half in halves)
            return (a + b + side * abs(a - b)) / 2
        bound = self._into.auxiliary((max if side > 0 else min, list(items)))
        # The atom that holds this one may be monotone only while it keeps its sign.
        if self._node.is_nonpos() if side > 0 else self._node.is_nonneg():
            self._into.require(side * bound <= 0)
        for item in items:
            self._into.require(bound >= item if side > 0 else bound <= item)
        return bound

    def _size(self, x: Any) -> Any:
        if self._push != DOWN:
            return abs(x)
        bound = self._largest([x, -x])
        bound.setlb(0)
        return bound

    def _shaped(self, element: Any, shape: Any, side: int = 1) -> Any:
        """A named part that the atom rises with, or for side −1 falls with."""
        return self._into.named(element, Role(side * self._push, shape, int(shape == "norm")))

    def _entropy(self, x: Any, side: int = 1) -> Any:
        if isinstance(x, float):
            return float(special.entr(x))
        return self._shaped(-(x * pyo.log(x)), "entropy", side)

    def _divergence(self, x: Any, y: Any) -> Any:
        return -self._entropy(x, -1) - x * self._shaped(pyo.log(y), "log", -1)

    def entr(self, x: Array) -> Any:
        return _each(self._entropy, x)

    def rel_entr(self, x: Array, y: Array) -> Any:
        return _each(self._divergence, x, y)

    def kl_div(self, x: Array, y: Array) -> Any:
        return _each(lambda a, b: self._divergence(a, b) - a + b, x, y)

    def abs(self, x: Array) -> Any:
        return _each(self._size, x)

    def maximum(self, *args: Array) -> Any:
        return _each(lambda *items: self._largest(items), *args)

    def minimum(self, *args: Array) -> Any:
        return _each(lambda *items: self._largest(items, -1), *args)

    def max(self, x: Array) -> Any:
        return self._along(self._largest, x)

    def min(self, x: Array) -> Any:
        return self._along(lambda items: self._largest(items, -1), x)

    def cummax(self, x: Array) -> Any:
        peaks = np.moveaxis(x, self._node.axis, 0).copy()
        for i in range(1, len(peaks)):
            peaks[i : i + 1] = self.maximum(peaks[i - 1 : i], peaks[i : i + 1])
        return np.moveaxis(peaks, 0, self._node.axis)

    def norm1(self, x: Array) -> Any:
        return self._along(lambda items: pyo.quicksum([self._size(item) for item in items]), x)

    def norm_inf(self, x: Array) -> Any:
        return self._along(lambda items: self._largest([*items, *(-item for item in items)]), x)

    def sum_largest(self, x: Array) -> Any:
        if self._push != DOWN:
            raise UnsupportedError("sum_largest can only be minimised or bounded above.")

        def total(items: Array) -> Any:
            level = self._into.auxiliary((np.median, list(items)))
            excesses = [self._largest([item - level, 0.0]) for item in items]
            return float(self._node.k) * level + pyo.quicksum(excesses)

        return self._along(total, x)

    def huber(self, x: Array) -> Any:
        limit = float(self._node.M.value)

        def loss(item: Any) -> Any:
            if self._push != DOWN:
                return item**2 - self._largest([abs(item) - limit, 0.0]) ** 2
            inner = self._into.auxiliary(0.0)
            return inner**2 + 2 * limit * self._size(item - inner)

        return _each(loss, x)

    def Power(self, x: Array) -> Any:
        power = float(self._node.p.value)
        # In a convex problem cvxpy reads an odd power as defined for x ≥ 0 only.
        if power < 0 or power % 1 or (power % 2 and power > 1 and self._into.convex):
            _keep_positive(self._into, self._node.args[0], x)
        if power == 0.5:
            return _each(pyo.sqrt, x)
        return _each(lambda item: item ** (power if power % 1 else int(power)), x)

    def Pnorm(self, x: Array) -> Any:
        power = float(self._node.p)
        if power == 2:
            return self._along(lambda items: self._shaped(pyo.sqrt(_squares(items)), "norm"), x)
        if power < 1:
            _keep_positive(self._into, self._node.args[0], x)
        sizes = self.abs(x) if power > 1 and power % 2 else x
        powers = _each(lambda size: size**power, sizes)
        if power < 0:
            powers = _each(lambda item: self._shaped(item, "inverse", -1), powers)
        return self._along(lambda items: pyo.quicksum(items) ** (1 / power), powers)

    def quad_over_lin(self, x: Array, y: Array) -> Any:
        divisor = y.item()
        if isinstance(divisor, float):
            return self._along(lambda items: _squares(items) / divisor, x)
        _keep_positive(self._into, self._node.args[1], y)
        return self._along(lambda items: self._shaped(_quotient(items, divisor), "quotient"), x)

    def QuadForm(self, x: Array, matrix: Array) -> Any:
        return self.MulExpression(x.ravel(), self.MulExpression(matrix, x.ravel()))

    def MulExpression(self, left: Array, right: Array) -> Any:
        rows, columns = np.atleast_2d(left), right.reshape(len(right), -1).T
        result = _each(
            lambda i, j: pyo.quicksum([a * b for a, b in zip(rows[i], columns[j], strict=True)]),
            np.arange(len(rows))[:, None],
            np.arange(len(columns)),
        )
        return result.reshape(left.shape[:-1] + right.shape[1:])

    def log_sum_exp(self, x: Array) -> Any:
        return self._along(lambda items: pyo.log(pyo.quicksum([pyo.exp(i) for i in items])), x)

    def GeoMean(self, x: Array) -> Any:
        shares = [float(share) for share in self._node.w]

        def mean(items: Array) -> Any:
            pairs = zip(shares, items, strict=True)
            return reduce(mul, [item**share for share, item in pairs if share])

        return self._along(mean, x)

    def Prod(self, x: Array) -> Any:
        return self._along(lambda items: reduce(mul, items), x)
