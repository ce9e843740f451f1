"""The form of a function of one block of columns, as a form in all of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from riskopt.caching import cached_property
from riskopt.data.covariance import Covariance
from riskopt.solvers import matrices
from riskopt.terms.forms import (
    Affine,
    Form,
    Least,
    Piecewise,
    Quadratic,
    Root,
    Rows,
    Smooth,
    Weighted,
    at_last_point,
)
from riskopt.terms.stepwise import Hinges, LeastMove
from riskopt.terms.substitution import OnBlock
from riskopt.values import Array


class Summand(NamedTuple):
    """factor × form(x[columns])."""

    factor: float
    form: Any
    columns: slice


class BlockCovariance(Covariance):
    """Block diagonal: a multiple of a covariance on each of some blocks, and zero elsewhere."""

    def __init__(self, blocks: Sequence[Summand], size: int) -> None:
        self.blocks, self._size = blocks, size

    @cached_property
    def matrix(self) -> Array:  # type: ignore[override]
        matrix = np.zeros((self._size, self._size))
        for factor, risk, columns in self.blocks:
            matrix[columns, columns] = factor * risk.matrix
        return matrix

    @cached_property
    def diagonal(self) -> Array:
        return _filled(self._size, [(at, c * risk.diagonal) for c, risk, at in self.blocks])

    @cached_property
    def precisions(self) -> Array:
        found = _filled(self._size, [(at, risk.precisions / c) for c, risk, at in self.blocks])
        return np.where(found > 0, found, np.inf)

    @property
    def singular(self) -> bool:
        return not self.diagonal.all() or any(block.form.singular for block in self.blocks)

    @cached_property
    def root(self) -> Any:
        roots = (_widened(c**0.5 * risk.root, at, self._size) for c, risk, at in self.blocks)
        return sparse.vstack([sparse.csr_array(root) for root in roots], "csr")

    @at_last_point
    def times(self, w: Array) -> Array:
        return _filled(self._size, [(at, c * risk.times(w[at])) for c, risk, at in self.blocks])


def on_block(form: Form | None, columns: slice, size: int) -> Form | None:
    """None for a tail, whose scenarios would be mostly zeros: its formula serves."""
    match form:
        case Affine() | Quadratic() | Piecewise():
            wide: Form = summed([Summand(1.0, form, columns)], size)
            return wide
        case Rows() if form.picks is not None:
            return Rows(form.offset, picks=form.picks + columns.start)
        case Rows():
            return Rows(form.offset, _widened(form.matrix, columns, size))
        case Root():
            return Root(summed([Summand(1.0, form.square, columns)], size))
        case Weighted():
            parts: Any = [(c, on_block(part, columns, size)) for c, part in form.parts]
            return Weighted(parts, form.constant)
        case Least():
            return Least([OnBlock(part, columns) for part in form.parts])
        case Smooth():
            return OnBlock(form, columns)
    return None


def steps_on_block(form: Hinges | LeastMove, columns: slice, size: int) -> Hinges | LeastMove:
    """The origin is repeated in every block, so that all periods share a layer of breakpoints."""
    origin = np.resize(form.origin, size)
    if isinstance(form, LeastMove):
        return LeastMove(origin, _filled(size, [(columns, form.counted)]))
    sides = ("below", "above", "jump_below", "jump_above")
    wide: Any = {side: _filled(size, [(columns, getattr(form, side))]) for side in sides}
    if form.members is not None:
        wide["members"] = _filled((len(form.members), size), [(columns, form.members)])
    return replace(form, origin=origin, **wide)


def summed(summands: Sequence[Summand], size: int) -> Any:
    """The one form of positive multiples of affine, quadratic or piecewise forms, all of one kind.

    No two may share a column.
    """
    first = summands[0].form
    if isinstance(first, Affine):
        slopes = _filled(size, [(at, c * form.coefficients) for c, form, at in summands])
        return Affine(slopes, sum(c * form.offset for c, form, _ in summands))
    if isinstance(first, Quadratic):
        blocks = [Summand(c * form.factor, form.risk, at) for c, form, at in summands]
        centres = [(at, form.centre) for _, form, at in summands if np.any(form.centre)]
        constant = sum(c * form.factor * form.constant for c, form, _ in summands)
        centre = _filled(size, centres) if centres else 0.0
        return Quadratic(BlockCovariance(blocks, size), 1.0, centre, constant)
    shape = (*first.breakpoints.shape[:-1], size)
    impacts = [(at, c * form.impact) for c, form, at in summands if form.impact is not None]
    return Piecewise(
        _filled(shape, [(at, form.breakpoints) for _, form, at in summands]),
        _filled(shape, [(at, c * form.above) for c, form, at in summands]),
        _filled(shape, [(at, c * form.below) for c, form, at in summands]),
        _filled(shape, impacts) if impacts else None,
    )


def _filled(shape: int | tuple[int, ...], pieces: list[tuple[slice, Any]]) -> Array:
    filled = np.zeros(shape)
    for columns, values in pieces:
        filled[..., columns] = values
    return filled


def _widened(matrix: matrices.Matrix, columns: slice, size: int) -> matrices.Matrix:
    rows, places, values = matrices.entries(matrix)
    return matrices.from_entries(rows, places + columns.start, values, (matrix.shape[0], size))
