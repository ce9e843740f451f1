"""The linear rows that tie the columns together, as mixes of a few distinct rows.

Bands on factor exposures repeat the risk model's own rows, twice. Products with the distinct rows
are the cost of a Newton step, so each is stored once, and industry dummies as a sparse matrix.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse

from riskopt.solvers import matrices
from riskopt.solvers.matrices import Matrix
from riskopt.solvers.tolerances import PARALLEL
from riskopt.values import Array

_SPARSE_ROW = 0.2  # the largest share of its entries that such a row fills


@lru_cache(maxsize=4)
def _probes(size: int) -> Array:
    return np.random.default_rng(0).uniform(1, 2, (2, size))


class DistinctRows:
    """The rows of some matrices, each as a multiple of one in `dense` or, after those, `sparse`.

    Rows are taken to be parallel if their products with two random vectors are. A false match would
    give a point that fails its check, never a wrong answer.

    Attributes:
        places, multiples: For each row of the matrices, in order, its distinct row and its factor.
        count: Of distinct rows.
    """

    def __init__(self, blocks: Sequence[Matrix], size: int) -> None:
        first, second = (
            np.concatenate([block @ probe[: block.shape[1]] for block in blocks])
            for probe in _probes(size)
        )
        angles = np.arctan(second / np.where(first == 0, 1, first))
        order = np.argsort(angles, kind="stable")
        groups = np.empty(len(order), int)
        groups[order] = np.cumsum(np.diff(angles[order], prepend=-np.inf) > PARALLEL) - 1
        leaders = np.unique(groups, return_index=True)[1]
        self.multiples = first / np.where(first == 0, 1, first)[leaders[groups]]
        full, thin, start = [np.zeros((0, size))], [], 0
        ranks = np.zeros(len(first), int)  # negative for a sparse row
        for block in blocks:
            own = np.sort(leaders[(start <= leaders) & (leaders < start + block.shape[0])]) - start
            is_thin = np.zeros(len(own), bool)
            if sparse.issparse(block):
                is_thin = np.diff(block.indptr)[own] <= _SPARSE_ROW * size
            if is_thin.any():
                thin.append(block[own[is_thin]])
                thin[-1].resize(is_thin.sum(), size)
            if not is_thin.all():
                rows = matrices.dense(block[own[~is_thin]])
                full.append(np.pad(rows, ((0, 0), (0, size - rows.shape[1]))))
            ranks[start + own], start = np.where(is_thin, 2, 1), start + block.shape[0]
        self.dense = np.concatenate(full)
        self.sparse = matrices.stacked(thin) if thin else None
        self._transposed = None if self.sparse is None else self.sparse.T.tocsr()
        ranks[np.append(np.flatnonzero(ranks == 1), np.flatnonzero(ranks == 2))] = range(
            len(leaders)
        )
        self.places, self.count = ranks[leaders[groups]], len(leaders)

    def times(self, x: Array) -> Array:
        return self.dense @ x if self.sparse is None else np.append(self.dense @ x, self.sparse @ x)

    def transposed_times(self, v: Array) -> Array:
        count = len(self.dense)
        product = v[:count] @ self.dense
        return product if self._transposed is None else product + self._transposed @ v[count:]

    def gram(self, weights: Array, above: Array) -> Array:
        """M diag(weights) M', where M is the rows `above` and then these."""
        roots = np.sqrt(weights)
        scaled = np.concatenate([above, self.dense])
        scaled *= roots
        corner = scaled @ scaled.T
        if self.sparse is None:
            return np.asarray(corner)
        thin = self.sparse.copy()
        thin.data *= roots[thin.indices]
        side = thin @ scaled.T
        thin.data *= roots[thin.indices]
        return np.block([[corner, side.T], [side, (thin @ self._transposed).toarray()]])
