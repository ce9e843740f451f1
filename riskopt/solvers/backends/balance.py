"""Bring the argument of every homogeneous atom near 1, without changing any value.

A daily variance of 1e-4 sits at a solver's tolerance, and dividing the whole expression does
not help, because the solver sees the cone inside it. So f(x) becomes sᵈ f(x/s).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.pnorm import Pnorm
from cvxpy.atoms.quad_form import QuadForm
from cvxpy.transforms import indicator

from riskopt.solvers.tolerances import TINY
from riskopt.values import Array

_DEGREE_ONE = (
    cp.abs, cp.norm1, cp.norm_inf, cp.max, cp.min, cp.maximum, cp.minimum, cp.sum_largest,
    cp.cummax, cp.rel_entr, Pnorm,
)  # fmt: skip
Values = list[Any] | None


class Balancer:
    """Rescales trees in the weights `w`, and gathers the constraints of their indicators."""

    def __init__(self, w: cp.Variable, points: Array) -> None:
        self.w = w
        self.points = points
        self.auxiliary: list[cp.Constraint] = []
        self.product: Callable[[Any], cp.Expression | None] | None = None
        """Gives a stand-in for matrix @ w, or None."""
        self._seen: dict[int, tuple[cp.Expression, cp.Expression, Values]] = {}

    def __call__(self, expression: cp.Expression) -> cp.Expression:
        with np.errstate(all="ignore"):
            return self._visit(expression)[0]

    def _visit(self, node: cp.Expression) -> tuple[cp.Expression, Values]:
        if id(node) not in self._seen:
            self._seen[id(node)] = (node, *self._rewrite(node))
        return self._seen[id(node)][1:]

    def _rewrite(self, node: cp.Expression) -> tuple[cp.Expression, Values]:
        count = len(self.points)
        if node is self.w:
            return node, list(self.points)
        if isinstance(node, indicator):
            for rule in node.args:
                self.auxiliary.append(rule.copy([self._visit(side)[0] for side in rule.args]))
            return cp.Constant(0.0), [0.0] * count
        if not isinstance(node, Atom) or node.is_constant():
            value = node.value if not node.args or isinstance(node, Atom) else None
            return node, None if value is None else [value] * count
        args, known = map(list, zip(*map(self._visit, node.args), strict=True))
        if any(values is None for values in known):
            return node.copy(args), None
        values = [node.numeric([at[i] for at in known]) for i in range(count)]
        if self.product and type(node) is MulExpression and args[1] is self.w:
            stand_in = self.product(known[0][0]) if args[0].is_constant() else None
            return node.copy(args) if stand_in is None else stand_in, values
        return _rescaled(node, args, known), values


def _rescaled(node: Atom, args: list[cp.Expression], known: list[Any]) -> cp.Expression:
    by_norm = isinstance(node, cp.quad_over_lin | Pnorm)
    if isinstance(node, DivExpression) and args[1].is_constant() and not args[1].parameters():
        return cp.multiply(1 / args[1].value, args[0])
    if isinstance(node, _DEGREE_ONE):
        size = _size([value for values in known for value in values], by_norm)
        sizes, factor = [size] * len(args), size
    elif isinstance(node, cp.quad_over_lin):
        sizes = [_size(known[0], by_norm), 1.0 if args[1].is_constant() else _size(known[1])]
        factor = sizes[0] ** 2 / sizes[1]
    elif isinstance(node, DivExpression):
        sizes = [_size(known[1])] * 2
        factor = 1.0
    elif isinstance(node, Power):
        sizes = [_size(known[0])]
        factor = sizes[0] ** float(node.p.value)
    elif isinstance(node, QuadForm) and args[1].is_constant():
        factor = _size([np.abs(known[1][0]).max()])
        sizes = [1.0, factor]
    else:
        return node.copy(args)
    scaled = [arg if size == 1 else (1 / size) * arg for arg, size in zip(args, sizes, strict=True)]
    return node.copy(scaled) if factor == 1 else factor * node.copy(scaled)


def _size(values: list[Any], by_norm: bool = False) -> float:
    """The nearest power of ten; 1 for what is near enough already, or has no size."""
    sizes = np.array([np.linalg.norm(v) if by_norm else np.abs(v).max() for v in values])
    size = sizes[np.isfinite(sizes)].max(initial=0)
    if size < TINY or 0.2 < size < 20:
        return 1.0
    return float(10.0 ** np.round(np.log10(size)))
