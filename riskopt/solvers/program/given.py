"""Terms whose coefficients a reformulation has worked out."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from riskopt.data.market import Market
from riskopt.solvers import matrices
from riskopt.solvers.matrices import Matrix
from riskopt.solvers.program.affine import WEIGHTS, Sum
from riskopt.terms.base import Term, combine
from riskopt.terms.forms import Affine, Piecewise, Quadratic, Root, Rows, Tail, as_rows
from riskopt.terms.variables import Variable
from riskopt.values import Array


@dataclass(frozen=True)
class Given(Term):
    """A form as a term."""

    form: Affine | Rows | Quadratic | Root | Piecewise | Tail
    __hash__ = object.__hash__  # so that no two are compared, array by array

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return self.form.expression(w)

    def labels(self, market: Market) -> pd.Index | None:
        return pd.RangeIndex(len(self.form.offset)) if isinstance(self.form, Rows) else None

    def fast_form(self, market: Market) -> Affine | Rows | Quadratic | Root | Piecewise | Tail:
        return self.form


@dataclass(frozen=True)
class Product(Term):
    """matrix @ variable: one number, if the matrix has one row."""

    matrix: Matrix
    variable: Term
    __hash__ = object.__hash__

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        product = self.matrix @ cp.vec(self.variable.expression(w, market), "C")
        return product if product.size > 1 else product[0]

    def evaluate(self, w: Array, market: Market) -> Any:
        return np.squeeze(self.matrix @ np.atleast_1d(self.variable.evaluate(w, market)))

    def labels(self, market: Market) -> pd.Index | None:
        return pd.RangeIndex(self.matrix.shape[0]) if self.matrix.shape[0] > 1 else None

    def fast_form(self, market: Market) -> Affine | Rows | None:
        """Once the variable has been fixed."""
        if (inner := as_rows(self.variable.fast_form(market))) is None:
            return None
        return _affine(self.matrix @ inner.offset, self.matrix @ inner.dense(len(market.assets)))


def _affine(offset: Array, matrix: Matrix) -> Affine | Rows:
    matrix = matrices.dense(matrix)
    return Affine(matrix[0], float(offset[0])) if len(offset) == 1 else Rows(offset, matrix)


def as_term(total: Sum, variables: dict[str, Variable], size: int) -> Term:
    """The term of a sum, for `size` weights."""
    blocks = dict(total.blocks)
    on_weights = blocks.pop(WEIGHTS, np.zeros((len(total.offset), size)))
    parts = [*total.rest, *((1, Product(m, variables[name])) for name, m in blocks.items())]
    if len(total.offset) == 1 and parts and not matrices.dense(on_weights).any():
        return combine(tuple(parts), float(total.offset[0]))
    if len(total.offset) == 1:
        return combine((*parts, (1, Given(_affine(0 * total.offset, on_weights)))), total.offset[0])
    return combine((*parts, (1, Given(_affine(total.offset, on_weights)))))
