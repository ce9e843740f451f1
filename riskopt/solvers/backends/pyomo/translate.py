"""The one translator from cvxpy expressions to Pyomo expressions.

Affine operations are carried out on sparse matrices, so each linear expression is written once,
flat. Non-linear results and their arguments become named expressions, which are shared.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.atom import Atom
from pyomo.core.expr import (
    DivisionExpression,
    LinearExpression,
    MonomialTermExpression,
    ProductExpression,
)
from scipy import sparse

from riskopt.solvers.backends.pyomo import atoms
from riskopt.solvers.backends.pyomo.writer import DOWN, EXACT, UP, Role, Writer
from riskopt.solvers.verdict.candidate import UnsupportedError
from riskopt.values import Array


@dataclass(frozen=True)
class _Affine:
    """matrix @ symbols + offset, with the elements in column-major order."""

    matrix: Any
    offset: Array


def _push_on(node: Atom, index: int, push: int) -> int:
    """How an atom that is pressed presses one of its arguments."""
    argument = node.args[index]
    if (
        isinstance(node, DivExpression)
        and index
        and not (argument.is_nonneg() or argument.is_nonpos())
    ):
        return EXACT  # 1/y falls on each side of zero, but not across it
    return push if node.is_incr(index) else -push if node.is_decr(index) else EXACT


class Translator(Writer):
    """Writes trees into `model`.

    `push` says whether the problem presses an expression down or up. A nonsmooth atom that is
    pressed the convex way becomes a variable with linear constraints, which solvers can handle.
    """

    def __init__(self, model: pyo.ConcreteModel, convex: bool) -> None:
        super().__init__(model, convex)
        self._symbols: list[Any] = []
        self._seen: dict[tuple[int, int], tuple[cp.Expression, _Affine]] = {}
        self._written: dict[int, Array] = {}

    def bind(self, variable: cp.Variable, members: list[Any]) -> None:
        """Let Pyomo variables stand for a cvxpy one."""
        ends = (np.broadcast_to(end, variable.shape).ravel("F") for end in variable.get_bounds())
        for member, low, high in zip(members, *ends, strict=True):
            member.bounds = (float(low), float(high))
            if variable.attributes["boolean"] or variable.attributes["integer"]:
                member.domain = pyo.Binary if variable.attributes["boolean"] else pyo.Integers
        self._seen[id(variable), EXACT] = variable, self._register(members)

    def elements(self, node: cp.Expression, push: int) -> list[Any]:
        """The node's elements as Pyomo expressions."""
        found = self._visit(node, push)
        matrix = sparse.csr_array(found.matrix)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        columns, values, ends = matrix.indices.tolist(), matrix.data.tolist(), matrix.indptr
        return [
            self._row(columns[start:stop], values[start:stop], constant)
            for start, stop, constant in zip(
                ends[:-1], ends[1:], found.offset.tolist(), strict=True
            )
        ]

    def argument(self, node: cp.Expression, push: int) -> Array:
        """The node as an array of numbers, variables and named expressions."""
        key = id(self._visit(node, push))
        if key not in self._written:
            flat = np.empty(node.size, dtype=object)
            flat[:] = [self.named(element) for element in self.elements(node, push)]
            self._written[key] = flat
        return self._written[key].reshape(node.shape, order="F")

    def exponential_cone(self, x: cp.Expression, y: cp.Expression, z: cp.Expression) -> None:
        """y exp(x / y) ≤ z. The left side is one part, so that it can be lifted whole."""
        sides = (self.argument(side, EXACT).ravel() for side in (x, y, z))
        for above, below, most in zip(*sides, strict=True):
            growth = pyo.exp(DivisionExpression((above, below)))
            self.require(self.named(ProductExpression((below, growth)), Role(DOWN, "cone")) <= most)

    def _row(self, columns: list[int], values: list[float], constant: float) -> Any:
        terms = [
            (value, self._symbols[column]) for column, value in zip(columns, values, strict=True)
        ]
        if len(terms) == 1 and values[0] == 1 and not constant:
            return terms[0][1]
        linear = [MonomialTermExpression(term) for term in terms if term[1].is_variable_type()]
        total: Any = (
            LinearExpression([*linear, constant] if constant else linear) if linear else constant
        )
        curved = [value * symbol for value, symbol in terms if not symbol.is_variable_type()]
        return total + pyo.quicksum(curved) if curved else total

    def _register(self, elements: list[Any]) -> _Affine:
        known = np.array([isinstance(element, float | int) for element in elements])
        rows = np.flatnonzero(~known)
        columns = len(self._symbols) + np.arange(len(rows))
        self._symbols += [elements[row] for row in rows]
        matrix = sparse.csr_array(
            (np.ones(len(rows)), (rows, columns)), (len(known), len(self._symbols))
        )
        return _Affine(
            matrix, np.array([e if k else 0.0 for e, k in zip(elements, known, strict=True)])
        )

    def _visit(self, node: cp.Expression, push: int) -> _Affine:
        # A smooth tree is written once, however it is pressed, unless that makes it convex.
        way = DOWN if node.is_convex() else UP
        convex = node.is_convex() != node.is_concave() and push == way
        if not convex and node.is_linearizable_convex() and node.is_linearizable_concave():
            push = EXACT
        if (id(node), push) not in self._seen:
            found = self._translate(node, push)
            self._seen[id(node), push] = node, found
        return self._seen[id(node), push][1]

    def _translate(self, node: cp.Expression, push: int) -> _Affine:
        if node.is_constant():
            value = node.value.toarray() if sparse.issparse(node.value) else node.value
            return _Affine(sparse.csr_array((node.size, 0)), np.ravel(value, "F").astype(float))
        if isinstance(node, cp.Variable):
            first = np.zeros(node.size) if node.value is None else np.ravel(node.value, "F")
            self.bind(node, [self.auxiliary(float(value)) for value in first])
            return self._seen[id(node), EXACT][1]
        if not isinstance(node, Atom):
            raise UnsupportedError(f"{type(node).__name__} has no Pyomo form. Use backend='cvxpy'.")
        pushes = [_push_on(node, i, push) for i in range(len(node.args))]
        if isinstance(node, AffAtom) and node.is_atom_convex() and node.is_atom_concave():
            return self._affine(node, pushes)
        arguments = [self.argument(arg, side) for arg, side in zip(node.args, pushes, strict=True)]
        result = atoms.translate(self, node, arguments, push)
        elements = np.ravel(np.asarray(result, dtype=object), "F")
        role = Role(push, sign=1 if node.is_nonneg() else -1 if node.is_nonpos() else 0)
        return self._register([self.named(element, role) for element in elements])

    def _affine(self, node: Atom, pushes: list[int]) -> _Affine:
        """cvxpy gives the atom's matrix, as its gradient in stand-in variables."""
        inner = {
            index: (cp.Variable(arg.shape, value=np.zeros(arg.shape)), self._visit(arg, side))
            for index, (arg, side) in enumerate(zip(node.args, pushes, strict=True))
            if not arg.is_constant()
        }
        alone = node.copy([inner[i][0] if i in inner else arg for i, arg in enumerate(node.args)])
        gradients, width = alone.grad, len(self._symbols)
        matrix = sparse.csr_array((node.size, width))
        offset = np.ravel(np.broadcast_to(alone.value, node.shape), "F").astype(float)
        for variable, found in inner.values():
            jacobian = gradients[variable]
            if not sparse.issparse(jacobian):
                jacobian = np.reshape(jacobian, (variable.size, -1))
            jacobian = sparse.csr_array(jacobian.T)
            wide = found.matrix.copy()
            wide.resize(wide.shape[0], width)
            matrix, offset = matrix + jacobian @ wide, offset + jacobian @ found.offset
        return _Affine(matrix, offset)
