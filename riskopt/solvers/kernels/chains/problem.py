"""A plan's standard form, as a path for each asset and a few rows that couple them."""

from __future__ import annotations

import numpy as np

from riskopt.caching import cached_property
from riskopt.data.covariance import LowRankCovariance
from riskopt.solvers import matrices
from riskopt.solvers.kernels.chains.paths import Paths
from riskopt.solvers.plans.forms import BlockCovariance
from riskopt.solvers.standard import Standard
from riskopt.terms.forms import Quadratic
from riskopt.values import Array

# Beyond these a sparse interior-point method is the faster: a step here takes the square of the
# periods, the square of the distinct rows, and the cube of the multipliers.
_MOST_PERIODS, _MOST_PAIRS, _MOST_MULTIPLIERS = 64, 2e7, 2000


class UnsuitedError(Exception):
    """The standard form has something that the method cannot take."""


class Problem:
    """minimise Σ (cost of each asset's path) + Σ (m'wₜ)² / 2R, with lower ≤ m'wₜ ≤ upper.

    The coupling rows are the constraints, for which R is 0, and then the factors' exposures, which
    meet their limits of 0 once R times their multiplier is taken off.

    Attributes:
        vectors: The distinct m, a row each. Most periods have the same ones.
        period, vector: For each coupling row, its period t, and which of those it is.
        compliance: R.
    """

    def __init__(self, standard: Standard, periods: int) -> None:
        """The columns are the weights and then the trades, which the first rows define."""
        self.standard, self.count = standard, standard.assets // 2
        self.shape = periods, self.count // periods
        plain = standard.size == standard.assets and len(standard.linear) == 1
        ends = standard.lower[self.count :], standard.upper[self.count :]
        if not (plain and standard.consists_of(Quadratic) and np.isinf(ends).all()):
            raise UnsuitedError
        constraints = len(standard.row_lower) - self.count
        if periods > _MOST_PERIODS or constraints > _MOST_MULTIPLIERS:
            raise UnsuitedError
        self._distinct: dict[bytes, int] = {}
        rows = self._constraints()
        curvature, self.slopes = np.zeros(self.shape), standard.linear[0].copy()
        rows += self._factors(curvature)
        self.vectors = np.frombuffer(b"".join(self._distinct)).reshape(-1, self.shape[1])
        pairs = self.vectors.size * len(self.vectors) / 2
        if not 0 < len(rows) <= _MOST_MULTIPLIERS or pairs > _MOST_PAIRS:
            raise UnsuitedError
        self.period, self.vector, self.compliance = map(np.array, zip(*rows, strict=True))
        factors = np.zeros(len(rows) - constraints)
        self.lower = np.append(standard.row_lower[self.count :], factors)
        self.upper = np.append(standard.row_upper[self.count :], factors)
        self.penalty = np.append(standard.row_penalty[self.count :], factors + np.inf)
        self.paths = self._paths(curvature)
        if 2 * np.count_nonzero(curvature, axis=1).min() <= self.shape[1]:
            raise UnsuitedError  # nearly a linear program

    def prices(self, v: Array) -> Array:
        """What the multipliers add to the slope of each weight."""
        places = self.period * len(self.vectors) + self.vector
        table = np.bincount(places, v, self.shape[0] * len(self.vectors))
        return np.asarray(table.reshape(self.shape[0], -1) @ self.vectors)

    def values(self, path: Array) -> Array:
        """Of the coupling rows."""
        return np.asarray((path @ self.vectors.T)[self.period, self.vector])

    def gram(self, runs: Array, sensitivities: Array) -> Array:
        """MJM', where J ties the periods of each run, as one product over pairs of each kind."""
        (early, late), products, places = self._pairs
        tied = (runs[early] == runs[late]) * sensitivities[early]
        return np.asarray((tied @ products.T).take(places, mode="wrap"))

    @cached_property
    def _pairs(self) -> tuple[tuple[Array, Array], Array, Array]:
        """The pairs of periods, the products of pairs of vectors, and each entry's place."""
        in_time, of_periods = _numbered_pairs(self.shape[0], self.period)
        (one, other), of_vectors = _numbered_pairs(len(self.vectors), self.vector)
        return in_time, self.vectors[one] * self.vectors[other], of_periods * len(one) + of_vectors

    def _number(self, vector: Array) -> int:
        return self._distinct.setdefault(vector.tobytes(), len(self._distinct))

    def _constraints(self) -> list[tuple[int, int, float]]:
        """Each must be on the weights of one period."""
        matrix = self.standard.matrix[self.count :]
        rows, columns, values = matrices.entries(matrix)
        blocks, assets = np.divmod(columns, self.shape[1])
        periods, table = np.zeros(matrix.shape[0], int), np.zeros((matrix.shape[0], self.shape[1]))
        periods[rows], table[rows, assets] = blocks, values
        if (periods[rows] != blocks).any() or (periods >= self.shape[0]).any():
            raise UnsuitedError
        return [(t, self._number(row), 0.0) for t, row in zip(periods, table, strict=True)]

    def _factors(self, curvature: Array) -> list[tuple[int, int, float]]:
        """Specific risk goes to `curvature`, and the slope at zero to `slopes`."""
        rows, loadings, known = [], np.zeros(0), list[tuple[int, float]]()
        for _, c, form in self.standard.of_kind(Quadratic):
            if not isinstance(form.risk, BlockCovariance):
                raise UnsuitedError
            if np.any(form.centre):
                self.slopes += c * form.gradient(np.zeros(2 * self.count))
            for factor, risk, columns in form.risk.blocks:
                if not isinstance(risk, LowRankCovariance) or columns.start >= self.count:
                    raise UnsuitedError
                t, weight = columns.start // self.shape[1], 2 * c * form.factor * factor
                curvature[t] += weight * risk.specific
                if not np.array_equal(risk.loadings, loadings):
                    loadings = risk.loadings  # each factor's are scaled to at most 1
                    sized = zip(loadings, np.abs(loadings).max(axis=1).tolist(), strict=True)
                    known = [(self._number(m / size), size) for m, size in sized if size]
                rows += [(t, number, 1 / (weight * size**2)) for number, size in known]
        return rows

    def _paths(self, curvature: Array) -> Paths:
        """Trades may have a breakpoint at zero, and each asset one that all periods share."""
        standard, shape = self.standard, (-1, 2, *self.shape)
        points, rises = standard.separable.breakpoints, standard.separable.rises[0]
        points, rises = points.reshape(shape), rises.reshape(shape)
        breakpoint = np.where(rises[:, 0] > 0, points[:, 0], -np.inf).max((0, 1), initial=-np.inf)
        breakpoint[np.isinf(breakpoint)] = 0
        if rises[:, 1][points[:, 1] != 0].any() or rises[:, 0][points[:, 0] != breakpoint].any():
            raise UnsuitedError
        lower, upper, sell = (
            each.reshape(shape)[0, side]
            for each, side in ((standard.lower, 0), (standard.upper, 0), (-self.slopes, 1))
        )
        rise, spread = rises.sum(axis=0)
        start = standard.row_lower[: self.shape[1]]
        return Paths(curvature, spread - sell, sell, lower, upper, start, breakpoint, rise)


def _numbered_pairs(count: int, members: Array) -> tuple[tuple[Array, Array], Array]:
    """The unordered pairs of so many things; and for each two of `members`, their pair's number."""
    one, other = np.triu_indices(count)
    numbers = np.empty((count, count), int)
    numbers[one, other] = numbers[other, one] = np.arange(len(one))
    return (one, other), numbers.take(members, axis=1)[members]
