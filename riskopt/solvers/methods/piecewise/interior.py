"""An interior-point method (Mehrotra 1992), which finds the segments from any start.

Each kink has a variable u ≥ max(x − kink, 0). It is eliminated by hand, so that a step costs one
factorisation of the covariance's size, or of the factors' and rows'.
"""

from __future__ import annotations

import numpy as np

from riskopt.solvers.methods.piecewise.problem import Point, Problem
from riskopt.solvers.methods.piecewise.segments import Guess
from riskopt.values import Array


class Path:
    """The iterate. `s` and `z` are slacks and multipliers: of bounds, u, u − (x − kink), rows."""

    def __init__(self, problem: Problem) -> None:
        self._problem, lower, upper, kinks = problem, problem.lower, problem.upper, problem.kinks
        self._typical = typical = 1 / problem.assets
        movable = lower < upper
        self._free = np.flatnonzero(movable)
        floors, caps = (np.flatnonzero(np.isfinite(end) & movable) for end in (lower, upper))
        self._bounded, self._ends = np.append(floors, caps), np.append(lower[floors], upper[caps])
        self._signs = np.repeat([1.0, -1.0], [len(floors), len(caps)])
        self._live = problem.jumps.any(axis=0) & (kinks > lower) & (kinks < upper)
        if problem.impact is not None:
            self._live |= (problem.impact > 0) & movable
        self._kinked, self._kinks = np.nonzero(self._live)[1], kinks[self._live]
        self._jumps = problem.jumps[:, self._live]
        self._passed = problem.jumps * ((kinks <= lower) & ~self._live)
        self._passed_slopes = self._passed.sum(axis=1)
        self._passed_offsets = -(self._passed * kinks).sum(axis=(1, 2))
        edges = np.cumsum([0, len(self._ends), *[len(self._kinks)] * 2, problem.equalities - 1])
        self._parts = [slice(*pair) for pair in zip(edges, edges[1:], strict=False)]  # noqa: RUF007
        self._impact = np.zeros(edges[-1])
        if problem.impact is not None:
            self._impact[edges[1] : edges[3]] = np.tile(problem.impact[self._live], 2)
        margin = np.minimum((upper - lower) / 3, typical)
        self.x = np.clip(typical, lower + margin, upper - margin)
        moves = self.x[self._kinked] - self._kinks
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
        curved = len(self._jumps)
        values[:curved] += self._jumps @ u + self._passed_slopes @ self.x + self._passed_offsets
        slopes[:curved] += self._passed_slopes
        return values, slopes

    def step(self) -> bool:
        """Move on; False where the method has broken down, as it does if nothing is feasible."""
        problem, s, z, y, free = self._problem, self.s, self.z, self.y, self._free
        bounds, rises, falls, rows = self._parts
        size, curved, first = len(self.x), len(self._jumps), problem.equalities
        kinked, bounded, signs, jumps = self._kinked, self._bounded, self._signs, self._jumps[1:]
        values, slopes = self._functions(s[rises])
        slope, prices = y @ slopes, y[:curved] @ self._jumps
        stiffness = z / s
        bent, pull = stiffness, 0.0
        if problem.impact is not None:
            pull = 1.5 * self._impact * np.sqrt(s)
            bent = stiffness + pull / (2 * s)
        ease = 1 / (bent[rises] + bent[falls])
        share = bent[falls] * ease
        extra = np.bincount(bounded, bent[bounds], size) + 0.0
        extra += np.bincount(kinked, bent[rises] * share, size)
        for j in range(1, curved):
            slopes[j] += np.bincount(kinked, jumps[j - 1] * share, size)
        give = np.zeros((len(y) - 1, len(y) - 1))
        give.ravel()[:: len(y)][: first - 1] = 1 / stiffness[rows]
        give[: curved - 1, : curved - 1] += (jumps * ease) @ jumps.T
        solve = problem.system(y, free, extra[free], slopes[1:].take(free, 1), give)
        if solve is None:
            return False

        def direction(target: Array, misses: Array) -> tuple[Array, Array, Array, Array]:
            aim = target / s
            push = aim - pull
            spare = push[rises] + push[falls] - prices
            a = np.bincount(bounded, signs * push[bounds], size) - slope
            a -= np.bincount(kinked, push[falls] - share * spare, size)
            b = -misses[1:]
            b[: first - 1] -= target[rows] / z[rows]
            b[: curved - 1] -= jumps @ (spare * ease)
            dx = np.zeros(size)
            dx[free], dy = solve(a[free], b)
            moves = dx[kinked]
            du = (spare - dy[: curved - 1] @ jumps) * ease + share * moves
            of_rows = (aim[rows] - z[rows] - dy[: first - 1]) / stiffness[rows]
            ds = np.concatenate([signs * dx[bounded], du, du - moves, of_rows])
            return dx, dy, ds, aim - z - stiffness * ds

        def longest(ds: Array, dz: Array) -> float:
            return 1 / max(-float(np.minimum(ds / s, dz / z).min(initial=0)), 1e-9)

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
        return bool(length > 1e-6 and self.error < 1e9)

    def point(self) -> Point:
        """The iterate as it stands."""
        rises, falls = (self.z[part] for part in self._parts[1:3])
        shares = 1.0 * (self._problem.kinks <= self._problem.lower)
        shares[self._live] = falls / (rises + falls)
        return Point(self.x, self.y, shares)

    def guess(self) -> Guess:
        """Whatever has a slack below its multiplier is taken to bind."""
        bounds, rises, falls, rows = self._parts
        tight, x = self.s < self._typical * self.z, self.x.copy()
        on = tight[rises] & tight[falls]
        x[self._kinked[on]] = self._kinks[on]
        x[self._bounded[tight[bounds]]] = self._ends[tight[bounds]]
        binding = np.ones(len(self.y), dtype=bool)
        binding[1 : self._problem.equalities] = self.s[rows] < self.z[rows]
        y = self.y * binding
        binding[0] = False
        return Guess(x.clip(self._problem.lower, self._problem.upper), y, binding)
