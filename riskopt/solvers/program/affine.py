"""The part of a term that is affine in the weights and the user's variables, as matrices."""

from __future__ import annotations

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from riskopt.data.market import Market
from riskopt.solvers import matrices
from riskopt.solvers.matrices import Matrix
from riskopt.terms.base import Parts, Term
from riskopt.terms.forms import as_rows
from riskopt.terms.variables import Variable, variables_in, with_variables
from riskopt.values import Array

WEIGHTS = ""
"""The name of the weights among the blocks of variables. No `Variable` can have it."""


class Sum(NamedTuple):
    """offset + Σ blocks[name] @ (that block of variables) + Σ c × term over the `rest`."""

    offset: Array
    blocks: dict[str, Matrix]
    rest: Parts = ()


def gather(term: Term, market: Market, elements: Array | None = None) -> Sum:
    """Some elements of a term, by default all, with their affine parts added up."""
    if elements is None:
        labels = term.labels(market)
        elements = np.arange(1 if labels is None else len(labels))
    parts, constant = term.split()
    offset, blocks, rest = np.full(len(elements), float(constant)), dict[str, Matrix](), []
    for c, part in parts:
        if (found := _affine(part, market)) is None:
            rest += [(c, part)] if c else []
            continue
        rows = elements if len(found.offset) > 1 else 0 * elements
        offset += c * found.offset[rows]
        for name, matrix in found.blocks.items():
            taken = matrix if len(rows) == len(found.offset) else matrix[rows]
            taken = taken if c == 1 else c * taken
            blocks[name] = taken + blocks[name] if name in blocks else taken
    return Sum(offset, blocks, tuple(rest))


def _affine(part: Term, market: Market) -> Sum | None:
    if isinstance(part, Variable):
        size = part.start(market).size
        return Sum(np.zeros(size), {part.name: matrices.selection(np.arange(size), size)})
    if (rows := as_rows(part.fast_form(market))) is not None:
        size = len(market.assets)
        matrix = rows.matrix if rows.picks is None else matrices.selection(rows.picks, size)
        return Sum(rows.offset, {WEIGHTS: matrix})
    if part.is_integer or next(variables_in(part), None) is None:
        return None
    return market.cached((part, "affine"), lambda: _differentiated(part, market))


def _differentiated(part: Term, market: Market) -> Sum | None:
    """From the formula, where cvxpy sees that it is affine, and it has no auxiliary variables."""
    shapes = {WEIGHTS: (len(market.assets),)}
    shapes |= {each.name: each.start(market).shape for each in variables_in(part)}
    named = {name: cp.Variable(shape, value=np.zeros(shape)) for name, shape in shapes.items()}
    formula = part.expression(named[WEIGHTS], with_variables(market, named))
    names = {variable.id: name for name, variable in named.items()}
    if not formula.is_affine() or any(each.id not in names for each in formula.variables()):
        return None
    blocks = {}
    for variable, slopes in formula.grad.items():
        shape = variable.size, formula.size
        rows = sparse.csr_array(
            (slopes if sparse.issparse(slopes) else np.reshape(slopes, shape)).T
        )
        blocks[names[variable.id]] = matrices.from_entries(*matrices.entries(rows), shape[::-1])
    return Sum(np.atleast_1d(formula.value).astype(float), blocks)
