"""Branching on the direction of K exposures, which is all that is not convex in a minimum on ENB.

A node names the largest exposure and its sign, and bounds each ratio r of another to it, which is
linear in the weights. The shares that meet the minimum form a convex set, so a supporting plane
gives Σ c r² ≥ 0. With secants where c > 0 and tangents where c < 0, that is a linear cut.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from riskopt.solvers import tolerances
from riskopt.solvers.kernels.branch_and_bound import Visit
from riskopt.solvers.kernels.sqp import Pieces, Relaxed
from riskopt.solvers.methods.tree.incumbent import Incumbent
from riskopt.solvers.methods.tree.relaxer import Relaxer
from riskopt.solvers.methods.tree.residual import Lifted
from riskopt.solvers.verdict.evidence import largest_weight
from riskopt.terms.bets import Bets
from riskopt.values import Array

_ROUNDS = 4  # of cuts at one node
_PROMISING, _CLOSE = (
    0.03,
    1e-3,
)  # shortfalls of ENB that earn a local solve: by signs, and by ratios
_SECANT_STEPS, _BISECTIONS = 8, 4  # toward the point where a plane supports the feasible shares
_SHORT_OF = 0.02  # of the way there: each step stops so far short, and the search ends so near


class Cone(NamedTuple):
    """low ≤ exposures / (sign × the `largest`) ≤ high. Each cut is its c and its tangent point."""

    largest: int
    low: Array
    high: Array
    planes: Array
    points: Array
    start: Relaxed


class Directions:
    """With no `target`, the objective is −rate × ENB + constant, and the cutoff sets the target.

    `improve` is given the relaxed points that are worth a local solve.
    """

    def __init__(
        self,
        bets: Bets,
        target: float | Callable[[float], float],
        pieces: Pieces,
        relaxer: Relaxer | Lifted,
        incumbent: Incumbent,
        improve: Callable[[Relaxed], None],
    ) -> None:
        self._measure, self._pieces, self._relaxer = bets.measure, pieces, relaxer
        self._incumbent, self._improve, self._target = incumbent, improve, target
        self._size, self._signed = bets.matrix.shape[1], len(bets.fit.matrix)
        matrix = relaxer.matrix if isinstance(relaxer, Lifted) else bets.matrix
        matrix = matrix / np.sqrt(bets.measure.relative)[:, None]
        self._matrix = matrix / np.abs(matrix).max()
        self._tried: set[bytes] = set()
        self._stuck = np.inf
        """The least bound that no branching can raise. Nodes above it stay open, unsplit."""

    @property
    def target(self) -> float:
        """The ENB that a point needs, to be of any use."""
        return self._target(self._incumbent.cutoff) if callable(self._target) else self._target

    def visit(self, cone: Cone | None) -> Visit:
        return self._root() if cone is None else self._visit(cone)

    def _solve(self, start: Relaxed | None, cuts: Array | None) -> tuple[Relaxed, float]:
        if not callable(self._target):
            relaxed = self._relaxer.solve(self._pieces, start, self._incumbent.cutoff, cuts)
            return relaxed, relaxed.bound
        relaxed = self._relaxer.solve(self._pieces, start, cuts=cuts)
        return relaxed, self._incumbent.cutoff if relaxed.bound == np.inf else -np.inf

    def _root(self) -> Visit:
        relaxed, bound = self._solve(None, None)
        if relaxed.w is None:
            return Visit(bound)
        self._improve(self._portfolio(relaxed))
        exposures = self._matrix @ relaxed.w
        count, cones = len(exposures), []
        if self.target > count:
            return Visit(self._incumbent.cutoff)
        for flip in (1, -1):
            for largest in np.argsort(-np.abs(exposures)):
                low, high, none = -np.ones(count), np.ones(count), np.zeros((0, count))
                low[self._signed :] = 0  # a residual is a norm
                low[largest] = high[largest] = -flip if exposures[largest] < 0 else flip
                if largest < self._signed or flip == 1:
                    cones.append(Cone(largest, low, high, none, none, relaxed))
        return Visit(bound, tuple(cones))

    def _visit(self, cone: Cone) -> Visit:
        bound, low, high = -np.inf, cone.low, cone.high
        if self.target > len(low):
            return Visit(self._incumbent.cutoff)
        for _ in range(_ROUNDS):
            relaxed, shown = self._solve(cone.start, self._cuts(cone))
            bound = max(bound, shown)
            if bound >= min(self._incumbent.cutoff, self._stuck):
                return Visit(bound)
            if isinstance(self._relaxer, Lifted) and self._relaxer.exhausted:
                return Visit(bound)
            if relaxed.w is None:
                return Visit(bound, _halves(cone, int((high - low).argmax()), (low + high) / 2))
            exposures = self._matrix @ relaxed.w
            size = abs(exposures[cone.largest])
            if size < tolerances.NOISE * largest_weight(relaxed.w):
                return Visit(bound)  # every cone holds a portfolio with no exposure
            ratios, cone = np.clip(exposures / size, low, high), cone._replace(start=relaxed)
            bets = self._bets(ratios**2)
            self._try(relaxed, ratios, bets)
            if self.target > len(low):
                return Visit(self._incumbent.cutoff)
            if bets > (1 - tolerances.ALL_BUT_MET) * self.target and self._is_loose(relaxed):
                self._stuck = bound - tolerances.RESIDUAL_GAP * abs(bound)
                return Visit(bound)
            if bound >= self._incumbent.cutoff or bets >= self.target:
                return Visit(bound)
            plane = self._plane(ratios**2)
            errors = np.maximum(plane, 0) * (high - ratios) * (ratios - low)
            kept = slice(-2 * len(low), None)
            planes, points = np.vstack([cone.planes, plane]), np.vstack([cone.points, ratios])
            cone = cone._replace(planes=planes[kept], points=points[kept])
            if errors.sum() > -0.5 * plane @ ratios**2:
                break
        chosen = int((errors if errors.any() else high - low).argmax())
        return Visit(bound, _halves(cone, chosen, ratios), -bets)

    def _try(self, relaxed: Relaxed, ratios: Array, bets: float) -> None:
        """A local solve once for each pattern of signs, and again from points that all but hold."""
        assert relaxed.w is not None
        short = 1 - bets / self.target
        if short < tolerances.FEASIBILITY:
            self._incumbent.offer(relaxed.w[: self._size], relaxed.variables)
        key = (
            (np.round(2 * ratios) if short < _CLOSE else 9 * np.sign(ratios)).astype(int).tobytes()
        )
        if (short < _PROMISING or self._incumbent.weights is None) and key not in self._tried:
            self._tried.add(key)
            self._improve(self._portfolio(relaxed))

    def _is_loose(self, relaxed: Relaxed) -> bool:
        """Whether the point counts on a residual that it lacks, and no portfolio comes near it."""
        assert relaxed.w is not None
        if not (isinstance(self._relaxer, Lifted) and self._relaxer.overstates(relaxed.w)):
            return False
        return (
            0
            < tolerances.RESIDUAL_GAP * abs(relaxed.bound)
            < self._incumbent.value - relaxed.bound
            < np.inf
        )

    def _portfolio(self, relaxed: Relaxed) -> Relaxed:
        """Without the residual's own coordinate."""
        assert relaxed.w is not None
        lifted = len(relaxed.w) > self._size
        return Relaxed(relaxed.bound, relaxed.w[: self._size]) if lifted else relaxed

    def _bets(self, squares: Array) -> float:
        return self._measure.value(squares * self._measure.relative)

    def _plane(self, squares: Array) -> Array:
        """c, from where the line to parity meets the minimum: from a point just short of it."""
        squares, target = squares / squares.mean(), self.target
        near, far = 0.0, 1.0
        below, above = self._bets(squares) - target, len(squares) - target
        for step in range(_SECANT_STEPS + _BISECTIONS if below < 0 else 0):
            # ENB is flat at parity, so the root of the distance from it is the nearer to a line.
            ends = np.sqrt(np.maximum(len(squares) - target - np.array([below, above, 0]), 0))
            secant = (1 - _SHORT_OF) * (ends[0] - ends[2]) / (ends[0] - ends[1])
            share = secant if step < _SECANT_STEPS else 0.5
            middle = near + share * (far - near)
            surplus = self._bets(squares + middle * (1 - squares)) - target
            if surplus >= 0:
                far, above = middle, surplus
                continue
            near, enough = middle, surplus > _SHORT_OF * (self._bets(squares) - target)
            below = surplus
            if enough:
                break
        relative = self._measure.relative
        plane = self._measure.gradient((squares + near * (1 - squares)) * relative)[1] * relative
        return np.asarray(plane / (np.abs(plane).max() or 1.0))

    def _cuts(self, cone: Cone) -> Array:
        low, high, planes, largest = cone.low, cone.high, cone.planes, cone.largest
        points, rising = np.clip(cone.points, low, high), planes > 0
        slopes = np.vstack(
            [np.eye(len(low)), -np.eye(len(low)), planes * np.where(rising, low + high, 2 * points)]
        )
        levels = -(planes * np.where(rising, low * high, points**2)).sum(axis=1)
        slopes[:, largest] += low[largest] * np.concatenate([-low, high, levels])
        slopes[largest, largest] = low[largest]
        cuts = slopes[slopes.any(axis=1)] @ self._matrix
        return np.asarray(
            cuts / np.maximum(np.abs(cuts).max(axis=1, keepdims=True), tolerances.TINY)
        )


def _halves(cone: Cone, chosen: int, ratios: Array) -> tuple[Cone, ...]:
    """At zero first, and then between the point and the middle."""
    low, high = cone.low[chosen], cone.high[chosen]
    if high - low < tolerances.NARROWEST_RATIO:
        return ()
    cut = 0.0 if low < 0 < high else (ratios[chosen] + (low + high) / 2) / 2
    below, above = cone.high.copy(), cone.low.copy()
    below[chosen] = above[chosen] = cut
    halves = cone._replace(high=below), cone._replace(low=above)
    return halves if ratios[chosen] <= cut else halves[::-1]
