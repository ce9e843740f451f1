"""Mehrotra's (1992) predictor-corrector method, which finds the segments from any start.

It solves the `Problem` with a variable u ≥ max(x − breakpoint, 0) for each breakpoint. Those
variables and all slacks are eliminated by hand, so that a step costs one factorisation of the
covariance's size, or of the factors' and rows'.
"""

from __future__ import annotations

import numpy as np

from riskopt.solvers.kernels.piecewise.active_set import Guess
from riskopt.solvers.kernels.piecewise.problem import Point, Problem
from riskopt.solvers.tolerances import DIVERGED, MACHINE, SHORTEST_STEP
from riskopt.values import Array


class Path:
    """The iterate. `s` and `z` are slacks and multipliers: of bounds, u, u − (x − b), and rows."""

    def __init__(self, problem: Problem) -> None:
        self._problem, lower, upper, breakpoints = (
            problem,
            problem.lower,
            problem.upper,
            problem.breakpoints,
        )
        self._typical = typical = 1 / problem.assets
        movable = lower < upper
        self._free = np.flatnonzero(movable)
        floors, caps = (np.flatnonzero(np.isfinite(end) & movable) for end in (lower, upper))
        self._bounded, self._ends = np.append(floors, caps), np.append(lower[floors], upper[caps])
        self._signs = np.repeat([1.0, -1.0], [len(floors), len(caps)])
        self._live = problem.rises.any(axis=0) & (breakpoints > lower) & (breakpoints < upper)
        if problem.impact is not None:
            self._live |= (problem.impact > 0) & movable
        self._columns, self._breakpoints = np.nonzero(self._live)[1], breakpoints[self._live]
        self._rises = problem.rises[:, self._live]
        self._passed = problem.rises * ((breakpoints <= lower) & ~self._live)
        self._passed_slopes = self._passed.sum(axis=1)
        self._passed_offsets = -(self._passed * breakpoints).sum(axis=(1, 2))
        edges = np.cumsum(
            [0, len(self._ends), *[len(self._breakpoints)] * 2, problem.equalities - 1]
        )
        self._parts = [slice(*pair) for pair in zip(edges, edges[1:], strict=False)]  # noqa: RUF007
        self._impact = np.zeros(edges[-1])
        if problem.impact is not None:
            self._impact[edges[1] : edges[3]] = np.tile(problem.impact[self._live], 2)
        margin = np.minimum((upper - lower) / 3, typical)
        self.x = np.clip(typical, lower + margin, upper - margin)
        moves = self.x[self._columns] - self._breakpoints
        u = np.maximum(moves, 0) + typical / 2
        room = np.maximum(np.abs(self._functions(u)[0][1 : problem.equalities]), 0.1)
        within = self._signs * (self.x[self._bounded] - self._ends)
        self.s = np.concatenate([within, u, u - moves, room])
        self.z = 0.3 * typical / self.s
        self.z[self._parts[3]] *= problem.assets**0.5
        self.y = np.concatenate(
            [[1], self.z[self._parts[3]], 0 * problem.offsets[problem.equalities :]]
        )
        self.error = np.inf
        """The duality gap, or what is left of the start's infeasibility if that is more."""
        self._left = 1.0

    def _functions(self, u: Array) -> tuple[Array, Array]:
        values, slopes = self._problem.smooth(self.x)
        curved = len(self._rises)
        values[:curved] += self._rises @ u + self._passed_slopes @ self.x + self._passed_offsets
        slopes[:curved] += self._passed_slopes
        return values, slopes

    def step(self) -> bool:
        """One iteration. False where the method has broken down, as it does if nothing is feasible.

        The affine-scaling predictor aims at s·z = 0. How far it gets sets the centring parameter,
        and the corrector adds that target and the predictor's second-order error.
        """
        problem, s, z, y, free = self._problem, self.s, self.z, self.y, self._free
        bounds, excesses, margins, rows = self._parts
        size, curved, first = len(self.x), len(self._rises), problem.equalities
        columns, bounded, signs, rises = self._columns, self._bounded, self._signs, self._rises[1:]
        values, slopes = self._functions(s[excesses])
        slope, weighted_rises = y @ slopes, y[:curved] @ self._rises
        barrier = z / s
        diagonal, of_impact = barrier, 0.0
        if problem.impact is not None:
            of_impact = 1.5 * self._impact * np.sqrt(s)
            diagonal = barrier + of_impact / (2 * s)
        # Eliminating u leaves each column a diagonal term, and each curved row a dense one.
        inverse = 1 / (diagonal[excesses] + diagonal[margins])
        share = diagonal[margins] * inverse
        extra = np.bincount(bounded, diagonal[bounds], size) + 0.0
        extra += np.bincount(columns, diagonal[excesses] * share, size)
        for j in range(1, curved):
            slopes[j] += np.bincount(columns, rises[j - 1] * share, size)
        regularisation = np.zeros((len(y) - 1, len(y) - 1))
        regularisation.ravel()[:: len(y)][: first - 1] = 1 / barrier[rows]
        regularisation[: curved - 1, : curved - 1] += (rises * inverse) @ rises.T
        solve = problem.system(y, free, extra[free], slopes[1:].take(free, 1), regularisation)
        if solve is None:
            return False

        def direction(target: Array, misses: Array) -> tuple[Array, Array, Array, Array]:
            centred = target / s
            push = centred - of_impact
            spare = push[excesses] + push[margins] - weighted_rises
            a = np.bincount(bounded, signs * push[bounds], size) - slope
            a -= np.bincount(columns, push[margins] - share * spare, size)
            b = -misses[1:]
            b[: first - 1] -= target[rows] / z[rows]
            b[: curved - 1] -= rises @ (spare * inverse)
            dx = np.zeros(size)
            dx[free], dy = solve(a[free], b)
            moves = dx[columns]
            du = (spare - dy[: curved - 1] @ rises) * inverse + share * moves
            of_rows = (centred[rows] - z[rows] - dy[: first - 1]) / barrier[rows]
            ds = np.concatenate([signs * dx[bounded], du, du - moves, of_rows])
            return dx, dy, ds, centred - z - barrier * ds

        def longest(ds: Array, dz: Array) -> float:
            return 1 / max(-float(np.minimum(ds / s, dz / z).min(initial=0)), MACHINE)

        # The predictor, then the corrector.
        dx, dy, ds, dz = direction(np.zeros(len(s)), values)
        length, gap = min(longest(ds, dz), 1), s @ z
        if len(s):
            centring = ((s + length * ds) @ (z + length * dz) / gap) ** 3
            dx, dy, ds, dz = direction(centring * gap / len(s) - length * ds * dz, values)
        length = min(0.99 * longest(ds, dz), 1)
        self.x, self.s, self.z = self.x + length * dx, s + length * ds, z + length * dz
        y[1:] += length * dy
        y[1:first] = self.z[rows]
        self._left *= 1 - length
        self.error = max(self.s @ self.z, self._left)
        return bool(length > SHORTEST_STEP and self.error < DIVERGED)

    def point(self) -> Point:
        """The iterate as it stands."""
        excesses, margins = (self.z[part] for part in self._parts[1:3])
        shares = 1.0 * (self._problem.breakpoints <= self._problem.lower)
        shares[self._live] = margins / (excesses + margins)
        return Point(self.x, self.y, shares)

    def guess(self) -> Guess:
        """Whatever has a slack below its multiplier is taken to bind."""
        bounds, excesses, margins, rows = self._parts
        tight, x = self.s < self._typical * self.z, self.x.copy()
        on = tight[excesses] & tight[margins]
        x[self._columns[on]] = self._breakpoints[on]
        x[self._bounded[tight[bounds]]] = self._ends[tight[bounds]]
        binding = np.ones(len(self.y), dtype=bool)
        binding[1 : self._problem.equalities] = self.s[rows] < self.z[rows]
        y = self.y * binding
        binding[0] = False
        return Guess(x.clip(self._problem.lower, self._problem.upper), y, binding)
