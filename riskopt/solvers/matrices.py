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
    if shape[0] * shape[1] > _MOST_DENSE:
        return sparse.csr_array((np.broadcast_to(values, len(rows)), (rows, columns)), shape)
    matrix = np.zeros(shape)
    matrix[rows, columns] = values
    return matrix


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
    listed = sparse.csr_array(matrix).tocoo()
    kept = listed.data != 0
    return listed.row[kept], listed.col[kept], listed.data[kept]


def dense(matrix: Matrix) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else np.asarray(matrix.toarray())


def stacked(blocks: Sequence[Matrix]) -> Matrix:
    """One below another."""
    if all(isinstance(block, np.ndarray) for block in blocks):
        return np.concatenate(blocks)
    return sparse.vstack([sparse.csr_array(block) for block in blocks], "csr")


def beside(blocks: Sequence[Matrix]) -> Matrix:
    if all(isinstance(block, np.ndarray) for block in blocks):
        return np.concatenate(blocks, axis=1)
    return sparse.hstack([sparse.csr_array(block) for block in blocks], "csr")


def rows_times(matrix: Matrix, factors: Array) -> Matrix:
    """Each row times its factor."""
    if isinstance(matrix, np.ndarray):
        return matrix * factors[:, None]
    return sparse.csr_array(matrix.multiply(factors[:, None]))


def largest(matrix: Matrix, axis: int) -> Array:
    """The largest magnitude in each column (axis 0) or row (axis 1)."""
    if isinstance(matrix, np.ndarray) or not matrix.shape[axis]:
        return np.asarray(np.abs(dense(matrix)).max(axis=axis, initial=0))
    return np.asarray(abs(matrix).max(axis=axis).toarray().ravel())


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
