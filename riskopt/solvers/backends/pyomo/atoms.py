"""cvxpy's non-linear atoms in Pyomo, on object arrays of expressions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from operator import mul
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo

from riskopt.solvers.verdict.candidate import UnsupportedError
from riskopt.values import Array

if TYPE_CHECKING:
    from riskopt.solvers.backends.pyomo.translate import Translator

_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    **{name: getattr(pyo, name) for name in ("exp", "sin", "cos", "tan", "sinh", "tanh")},
    **{name: getattr(pyo, name) for name in ("log", "asinh", "atanh")},
    "log1p": lambda x: pyo.log(1 + x),
    "entr": lambda x: -x * pyo.log(x),
    "logistic": lambda x: pyo.log(1 + pyo.exp(x)),
    "xexp": lambda x: x * pyo.exp(x),
    "rel_entr": lambda x, y: x * (pyo.log(x) - pyo.log(y)),
    "kl_div": lambda x, y: x * (pyo.log(x) - pyo.log(y)) - x + y,
    "multiply": mul,
    "DivExpression": lambda x, y: x / y,
}
_POSITIVE_ARGUMENTS = ("log", "entr", "rel_entr", "kl_div", "GeoMean")


def translate(into: Translator, node: Any, args: list[Array], push: int) -> Any:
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


def _keep_positive(into: Translator, tree: Any, values: Array) -> None:
    if tree.is_affine() and not tree.is_nonneg():
        for value in values.ravel():
            into.require(value >= 0)


def _squares(items: Sequence[Any] | Array) -> Any:
    return pyo.quicksum([item**2 for item in items])


class _Rules:
    """A method for each atom, named as its class in cvxpy."""

    def __init__(self, into: Translator, node: Any, push: int) -> None:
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
        if self._push != side:
            return reduce(lambda a, b: (a + b + side * abs(a - b)) / 2, items)
        bound = self._into.helper((max if side > 0 else min, list(items)))
        for item in items:
            self._into.require(bound >= item if side > 0 else bound <= item)
        return bound

    def _size(self, x: Any) -> Any:
        if self._push != 1:
            return abs(x)
        bound = self._largest([x, -x])
        bound.setlb(0)
        return bound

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
        if self._push != 1:
            raise UnsupportedError("sum_largest can only be minimised or bounded above.")

        def total(items: Array) -> Any:
            level = self._into.helper((np.median, list(items)))
            excesses = [self._largest([item - level, 0.0]) for item in items]
            return float(self._node.k) * level + pyo.quicksum(excesses)

        return self._along(total, x)

    def huber(self, x: Array) -> Any:
        limit = float(self._node.M.value)

        def loss(item: Any) -> Any:
            if self._push != 1:
                return item**2 - self._largest([abs(item) - limit, 0.0]) ** 2
            inner = self._into.helper(0.0)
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
            return self._along(lambda items: pyo.sqrt(_squares(items)), x)
        if power < 1:
            _keep_positive(self._into, self._node.args[0], x)
        sizes = self.abs(x) if power > 1 and power % 2 else x
        return self._along(
            lambda items: pyo.quicksum([i**power for i in items]) ** (1 / power), sizes
        )

    def quad_over_lin(self, x: Array, y: Array) -> Any:
        _keep_positive(self._into, self._node.args[1], y)
        return self._along(lambda items: _squares(items) / y.item(), x)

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
            logs = [
                share * pyo.log(item) for share, item in zip(shares, items, strict=True) if share
            ]
            return pyo.exp(pyo.quicksum(logs))

        return self._along(mean, x)

    def Prod(self, x: Array) -> Any:
        return self._along(lambda items: reduce(mul, items), x)
