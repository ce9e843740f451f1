"""Matrices that are dense if small or half full, since SciPy's sparse ones cost 0.1 ms a call."""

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
    if shape[0] * shape[1] <= max(_MOST_DENSE, 2 * len(rows)):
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


def stacked(blocks: Sequence[Matrix]) -> Matrix:
    """One below another."""
    if all(isinstance(block, np.ndarray) for block in blocks):
        return np.concatenate(blocks)
    values, columns, counts = (
        np.concatenate(each) for each in zip(*map(_row_by_row, blocks), strict=True)
    )
    starts = np.append(0, np.cumsum(counts))
    return sparse.csr_array((values, columns, starts), (len(counts), blocks[0].shape[1]))


def _row_by_row(matrix: Matrix) -> tuple[Array, Array, Array]:
    """The stored values and their columns, and how many each row has."""
    if isinstance(matrix, np.ndarray):
        rows, columns = np.divmod(places := np.flatnonzero(matrix != 0), max(matrix.shape[1], 1))
        return matrix.ravel()[places], columns, np.bincount(rows, minlength=len(matrix))
    matrix = matrix.tocsr()
    return matrix.data, matrix.indices, np.diff(matrix.indptr)


def beside(blocks: Sequence[Matrix]) -> Matrix:
    if len(blocks) == 1:
        return blocks[0]
    if all(isinstance(block, np.ndarray) for block in blocks):
        return np.concatenate(blocks, axis=1)
    starts, listed = np.cumsum([0, *(block.shape[1] for block in blocks)]), map(entries, blocks)
    moved = [(r, c + start, v) for (r, c, v), start in zip(listed, starts, strict=False)]
    rows, columns, values = map(np.concatenate, zip(*moved, strict=True))
    return from_entries(rows, columns, values, (blocks[0].shape[0], starts[-1]))


def rows_times(matrix: Matrix, factors: Array) -> Matrix:
    """Each row times its factor."""
    if isinstance(matrix, np.ndarray):
        return matrix * factors[:, None]
    values, columns, counts = _row_by_row(matrix)
    starts = np.append(0, np.cumsum(counts))
    return sparse.csr_array(
        (values * np.repeat(factors, counts), columns.copy(), starts), matrix.shape
    )


def largest(matrix: Matrix, axis: int) -> Array:
    """The largest magnitude in each column (axis 0) or row (axis 1)."""
    if isinstance(matrix, np.ndarray):
        return np.asarray(np.abs(matrix).max(axis=axis, initial=0))
    found, (values, columns, counts) = np.zeros(matrix.shape[1 - axis]), _row_by_row(matrix)
    if axis == 0:
        np.maximum.at(found, columns, np.abs(values))
    elif len(values):
        starts = (np.cumsum(counts) - counts)[counts > 0]
        found[counts > 0] = np.maximum.reduceat(np.abs(values), starts)
    return found


def smallest(matrix: Matrix) -> float:
    """The least magnitude that is not zero."""
    values = np.abs(matrix if isinstance(matrix, np.ndarray) else matrix.data)
    return float(values.min(initial=np.inf, where=values > 0))


def row_medians(matrix: Matrix) -> Array:
    """The lower median of each row's magnitudes that are not zero; zero for an empty row."""
    if isinstance(matrix, np.ndarray) and matrix.size:
        places = matrix.shape[1] - np.count_nonzero(matrix, axis=1) // 2 - 1
        return np.asarray(np.sort(np.abs(matrix))[np.arange(len(matrix)), places])
    rows, _, values = entries(matrix)
    counts = np.bincount(rows, minlength=matrix.shape[0])
    ordered = np.append(np.abs(values)[np.lexsort((np.abs(values), rows))], 0.0)
    return ordered[np.where(counts > 0, np.cumsum(counts) - counts // 2 - 1, -1)]
