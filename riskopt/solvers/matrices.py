"""Matrices that are dense while they are small, since SciPy's sparse ones cost 0.1 ms a call."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from riskopt.values import Array

Matrix: TypeAlias = Any
"""A NumPy array or a SciPy CSR array."""

_MOST_DENSE = 20_000  # entries; a smaller matrix costs less to fill than to index


def from_entries(rows: Array, columns: Array, values: Any, shape: tuple[int, int]) -> Matrix:
    """The matrix with these entries, of which no two may share a place."""
    if shape[0] * shape[1] <= _MOST_DENSE:
        matrix = np.zeros(shape)
        matrix[rows, columns] = values
        return matrix
    order, starts = np.argsort(rows, kind="stable"), np.zeros(shape[0] + 1, int)
    np.cumsum(np.bincount(rows, minlength=shape[0]), out=starts[1:])
    return sparse.csr_array(((values + 0.0 * rows)[order], columns[order], starts), shape)


def selection(columns: Array, size: int, values: Any = 1.0) -> Matrix:
    """Rows of the identity, each times its value."""
    return from_entries(np.arange(len(columns)), columns, values, (len(columns), size))


def zeros(height: int, width: int) -> Matrix:
    none = np.zeros(0, int)
    return from_entries(none, none, 0.0, (height, width))


def entries(matrix: Matrix) -> tuple[Array, Array, Array]:
    """The rows, columns and values of the entries that are not zero, row by row."""
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(matrix)
        return rows, columns, matrix[rows, columns]
    matrix = matrix.tocsr()
    rows, kept = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr)), matrix.data != 0
    return rows[kept], matrix.indices[kept], matrix.data[kept]


def dense(matrix: Matrix) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else np.asarray(matrix.toarray())


def _joined(blocks: Sequence[Matrix], axis: int) -> Matrix:
    if all(isinstance(block, np.ndarray) for block in blocks):
        return np.concatenate(blocks, axis)
    starts, listed = np.cumsum([0, *(block.shape[axis] for block in blocks)]), []
    for block, start in zip(blocks, starts, strict=False):
        rows, columns, values = entries(block)
        listed.append((rows, columns + start, values) if axis else (rows + start, columns, values))
    rows, columns, values = map(np.concatenate, zip(*listed, strict=True))
    shape = (blocks[0].shape[0], starts[-1]) if axis else (starts[-1], blocks[0].shape[1])
    return from_entries(rows, columns, values, shape)


def stacked(blocks: Sequence[Matrix]) -> Matrix:
    """One below another."""
    return _joined(blocks, 0)


def beside(blocks: Sequence[Matrix]) -> Matrix:
    return _joined(blocks, 1)


def rows_times(matrix: Matrix, factors: Array) -> Matrix:
    """Each row times its factor."""
    if isinstance(matrix, np.ndarray):
        return matrix * factors[:, None]
    rows, columns, values = entries(matrix)
    return from_entries(rows, columns, values * factors[rows], matrix.shape)


def largest(matrix: Matrix, axis: int) -> Array:
    """The largest magnitude in each column (axis 0) or row (axis 1)."""
    if isinstance(matrix, np.ndarray):
        return np.asarray(np.abs(matrix).max(axis=axis, initial=0))
    found, listed = np.zeros(matrix.shape[1 - axis]), entries(matrix)
    np.maximum.at(found, listed[1 - axis], np.abs(listed[2]))
    return found


def smallest(matrix: Matrix) -> float:
    """The least magnitude that is not zero."""
    values = np.abs(matrix if isinstance(matrix, np.ndarray) else matrix.data)
    return float(values.min(initial=np.inf, where=values > 0))


def row_medians(matrix: Matrix) -> Array:
    """The lower median of each row's magnitudes that are not zero; zero for an empty row."""
    rows, _, values = entries(matrix)
    counts = np.bincount(rows, minlength=matrix.shape[0])
    ordered = np.append(np.abs(values)[np.lexsort((np.abs(values), rows))], 0.0)
    return ordered[np.where(counts > 0, np.cumsum(counts) - counts // 2 - 1, -1)]
