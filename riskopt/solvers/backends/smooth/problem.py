"""A smooth program in the shape that local solvers want, whichever backend made it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from riskopt.caching import cached_property
from riskopt.errors import InfeasibleError
from riskopt.solvers.presolve.dependent import independent
from riskopt.solvers.tolerances import AT_BOUND, ROUNDING, RUN_AWAY, STATIONARY
from riskopt.solvers.verdict.evidence import Multipliers
from riskopt.values import Array

CONVERGED, INFEASIBLE, DIVERGED, STOPPED = "converged", "infeasible", "diverged", "stopped"
ABANDONED = "abandoned"  # on its way to nothing better than a known optimum
Pattern = tuple[Array, Array]


def memoized(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Remembers the last point, where a solver asks for the objective and the rows in turn."""
    last: list[tuple[bytes, Array]] = []

    def at(x: Array) -> Array:
        key = x.tobytes()
        if not last or last[0][0] != key:
            last[:] = [(key, function(x))]
        return last[0][1]

    return at


class Block(Protocol):
    """Non-linear functions that add to some rows. Row 0 is the objective."""

    rows: Array
    jacobian_pattern: Pattern
    hessian_pattern: Pattern
    """In the lower triangle."""

    def values(self, x: Array) -> Array: ...

    def jacobian(self, x: Array) -> Array: ...

    def hessian(self, x: Array, multipliers: Array) -> Array:
        """Of Σ multiplier × function, with a multiplier for each of `rows`."""


class Local(NamedTuple):
    """Where a local solver ended."""

    x: Array
    status: str
    multipliers: Array
    """Of the general rows."""
    iterations: int
    solver: str


@dataclass
class SmoothProblem:
    """Minimise row 0 of g(x) = Ax + offset + blocks, with lower ≤ g ≤ upper for the others.

    The weights come first in x. Linear rows in one variable become bounds, so that solvers keep
    to the domains of log and sqrt; the rest are the general rows, less the equalities that others
    imply. Presolve has not seen those that a formula or a user's edit brings.
    """

    matrix: Any
    offset: Array
    lower: Array
    upper: Array
    x_lower: Array
    x_upper: Array
    blocks: Sequence[Block]
    lift: Callable[[Array], Array]
    """A full start from weights."""
    slots: dict[str, Array]
    """The rows of each of the program's constraints."""
    assets: int
    named: dict[str, Array] = field(default_factory=dict)
    """Where in x each of the user's variables is."""
    load: Callable[[Array], None] | None = None
    """Leaves a point in the native problem's variables."""

    def __post_init__(self) -> None:
        self.matrix = sparse.csr_array(self.matrix)
        self.matrix.eliminate_zeros()
        self.size = self.matrix.shape[1]
        self.curved = np.zeros(len(self.offset), dtype=bool)
        for block in self.blocks:
            self.curved[block.rows] = True
        single = (np.diff(self.matrix.indptr) == 1) & ~self.curved
        single[0] = False
        self._absorb(np.flatnonzero(single))
        general = ~single & ~self._implied(~single & ~self.curved & (self.lower == self.upper))
        self.kept = np.flatnonzero(general)
        """The objective, then the general rows."""
        self._place = np.cumsum(general) - 1
        self._linear = self.matrix[self.kept].tocoo()
        small = len(self.kept) * self.size <= 40_000
        self._product = self._linear.toarray() if small else self._linear.tocsr()
        self._offset = self.offset[self.kept]
        self._targets = [self._place[block.rows] for block in self.blocks]
        self.row_lower, self.row_upper = self.lower[self.kept[1:]], self.upper[self.kept[1:]]

    def __getstate__(self) -> dict[str, Any]:
        """Workers get lifted starts, so the modelling layer behind `lift` stays at home."""
        return {**vars(self), "lift": None, "load": None}

    def _absorb(self, rows: Array) -> None:
        self._sources = np.zeros((2, self.size), dtype=int)
        """The row behind each variable's lower and upper bound, or 0."""
        at = self.matrix.indptr[rows]
        for row, column, slope in zip(
            rows, self.matrix.indices[at], self.matrix.data[at], strict=True
        ):
            ends = (self.lower[row] - self.offset[row], self.upper[row] - self.offset[row])
            low, high = sorted(end / slope for end in ends)
            if low >= self.x_lower[column] and low > -np.inf:
                self.x_lower[column], self._sources[0, column] = low, row
            if high <= self.x_upper[column] and high < np.inf:
                self.x_upper[column], self._sources[1, column] = high, row
        if (self.x_lower > self.x_upper + ROUNDING).any():
            raise InfeasibleError("A weight's lower bound is above its upper bound.", proved=True)
        self.x_upper = np.maximum(self.x_upper, self.x_lower)

    def _implied(self, equalities: Array) -> Array:
        own = np.concatenate([np.arange(self.assets), *map(np.ravel, self.named.values())])
        block = self.matrix[:, own]
        rows = np.flatnonzero(equalities & (np.diff(block.indptr) == np.diff(self.matrix.indptr)))
        implied, levels = np.zeros(len(equalities), dtype=bool), (self.upper - self.offset)[rows]
        ends = self.x_lower[own], self.x_upper[own]
        implied[rows] = ~independent(block[rows].toarray(), levels, *ends)
        return implied

    def variables(self, x: Array) -> dict[str, Array]:
        return {name: np.asarray(x[places]) for name, places in self.named.items()}

    def values(self, x: Array) -> Array:
        """The objective, then the general rows."""
        found = self._product @ x + self._offset
        for block, targets in zip(self.blocks, self._targets, strict=True):
            found[targets] += block.values(x)
        return np.asarray(found)

    @cached_property
    def jacobian_pattern(self) -> Pattern:
        """Of `values`. An entry may be repeated, and then adds up."""
        patterns = [block.jacobian_pattern for block in self.blocks]
        rows = [self._linear.row, *(self._place[rows] for rows, _ in patterns)]
        return np.concatenate(rows), np.concatenate([self._linear.col, *(c for _, c in patterns)])

    def jacobian(self, x: Array) -> Array:
        return np.concatenate([self._linear.data, *(block.jacobian(x) for block in self.blocks)])

    @cached_property
    def _flat_pattern(self) -> Array:
        return np.asarray(self.jacobian_pattern[0] * self.size + self.jacobian_pattern[1])

    def dense_jacobian(self, x: Array) -> Array:
        flat = np.bincount(self._flat_pattern, self.jacobian(x), len(self.kept) * self.size)
        return flat.reshape(-1, self.size)

    @cached_property
    def hessian_pattern(self) -> Pattern:
        rows, columns = (
            np.concatenate([np.zeros(0, int), *(b.hessian_pattern[axis] for b in self.blocks)])
            for axis in (0, 1)
        )
        return rows, columns

    def hessian(self, x: Array, multipliers: Array) -> Array:
        """Of multipliers · values."""
        pairs = zip(self.blocks, self._targets, strict=True)
        return np.concatenate([[], *(block.hessian(x, multipliers[at]) for block, at in pairs)])

    def is_endless(self, x: Array) -> bool:
        """Whether the weights have run away, beside the levels that the constraints name."""
        return not np.abs(x[: self.assets]).max() < RUN_AWAY * self._extent

    @cached_property
    def _extent(self) -> float:
        levels = np.abs(np.concatenate([self.lower - self.offset, self.upper - self.offset]))
        return float(levels[np.isfinite(levels)].max(initial=1))

    def assess(self, x: Array) -> tuple[float, float]:
        """The scaled objective, and the worst violation of any row or bound."""
        found = self.values(x)
        gaps = [self.row_lower - found[1:], found[1:] - self.row_upper]
        worst = np.concatenate([*gaps, self.x_lower - x, x - self.x_upper]).max(initial=0)
        if not np.isfinite(found).all():
            return np.inf, np.inf
        return float(found[0]), float(worst)

    def against_bounds(self, local: Local) -> Array:
        """Minus the Lagrangian's gradient: at an optimum, what the bounds push back against."""
        weights = np.append(1.0, local.multipliers)
        rows, columns = self.jacobian_pattern
        return -np.bincount(columns, self.jacobian(local.x) * weights[rows], self.size)

    def conditions(self, x: Array, multipliers: Array, scale: float = 1.0) -> Multipliers:
        """The optimality conditions at x, which are evidence if the problem is convex."""
        values = self.values(x)
        slopes = sparse.csr_array((self.jacobian(x), self.jacobian_pattern), (len(values), len(x)))
        return Multipliers(
            x=x,
            x_lower=self.x_lower,
            x_upper=self.x_upper,
            objective=values[0],
            gradient=slopes[[0]].toarray()[0],
            rows=values[1:],
            jacobian=slopes[1:],
            lower=self.row_lower,
            upper=self.row_upper,
            y=multipliers,
            weights=slice(0, self.assets),
            scale=scale,
        )

    def is_stationary(self, local: Local) -> bool:
        """Whether the tangent promises little more, beside the objective's own gradient."""
        found = self.conditions(local.x, local.multipliers)
        return bool(found.objective - found.estimate <= STATIONARY * np.abs(found.gradient).max())

    def multipliers(self, local: Local) -> Array:
        """A multiplier for every row; those of bounds follow from stationarity."""
        reduced, found = self.against_bounds(local), np.zeros(len(self.offset))
        found[self.kept[1:]] = local.multipliers
        side = (reduced > 0).astype(int)
        source = self._sources[side, np.arange(self.size)]
        near = np.abs(local.x - np.where(side, self.x_upper, self.x_lower)) < AT_BOUND
        held = np.flatnonzero((source > 0) & near)
        found[source[held]] = reduced[held] / self.matrix.data[self.matrix.indptr[source[held]]]
        return found
