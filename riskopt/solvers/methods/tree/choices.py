"""Branching on the interval that a weight lies in: held or not, traded or not, long or short."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riskopt.caching import cached_property
from riskopt.solvers.kernels.branch_and_bound import Visit
from riskopt.solvers.kernels.sqp import Pieces, Relaxed
from riskopt.solvers.methods.tree.disjuncts import Disjuncts
from riskopt.solvers.methods.tree.incumbent import Incumbent
from riskopt.solvers.methods.tree.perspective import (
    perspective_bound,
    sharpened,
    split_curvature,
)
from riskopt.solvers.methods.tree.relaxer import Relaxer
from riskopt.solvers.tolerances import (
    KKT_RESIDUAL,
    LEAST_MOVE_SQUARED,
    LEAST_STIFFNESS,
    SUM_EXCESS,
    TIE,
    TINY,
)
from riskopt.values import Array


class Node(NamedTuple):
    allowed: Array
    start: Relaxed | None = None


class Reading(NamedTuple):
    """How a relaxed point stands with the true functions."""

    disjunct: Array
    distance: Array
    """To that disjunct."""
    excess: Array
    """Of each pure row, where it is broken."""
    shortfall: Array
    """By asset: how far the hull lies below the functions that matter, each as a share."""

    @property
    def feasible(self) -> bool:
        return not (self.distance.any() or self.excess.any())


class Choices:
    def __init__(self, disjuncts: Disjuncts, relaxer: Relaxer, incumbent: Incumbent) -> None:
        self.disjuncts, self.relaxer, self.incumbent = disjuncts, relaxer, incumbent
        market = disjuncts.parts.program.market
        spread = market.risk.diagonal if market.has_risk else np.ones(len(market.assets))
        self._stiffness = spread + LEAST_STIFFNESS * spread.mean()

    @cached_property
    def curve(self) -> Array | None:
        """The diagonal that can be taken out of a quadratic objective's Hessian."""
        smooth = self.relaxer.smooth
        if smooth is None or not smooth.sqp.objective.quadratic:
            return None
        curvature = split_curvature(smooth.sqp.objective.form)
        return None if curvature is None else np.maximum(curvature[1], TINY)

    def root_bound(self, root: Relaxed) -> float:
        """The perspective bound, which is worth its time only where the tree has not closed."""
        smooth, w = self.relaxer.smooth, self.incumbent.weights
        if smooth is None or w is None:
            return -np.inf
        return perspective_bound(smooth, self.disjuncts.all, replace(root, w=w))

    def read(self, w: Array, allowed: Array, hull: Pieces) -> Reading:
        disjuncts, parts = self.disjuncts, self.disjuncts.parts
        disjunct, distance = disjuncts.locate(w, allowed)
        true = disjuncts.all.values(w, disjunct)
        excess = np.where(parts.pure, true.sum(axis=1) - parts.limits, 0.0)
        excess[excess < SUM_EXCESS] = 0
        under = (true - hull.values(w))[(excess > 0) | ~parts.pure]
        largest = np.abs(true).max(axis=1, keepdims=True)[(excess > 0) | ~parts.pure]
        under[under <= KKT_RESIDUAL * largest] = 0
        shares = under / np.maximum(under.max(axis=1, keepdims=True), TINY)
        return Reading(disjunct, distance, excess, shares.sum(axis=0))

    def offer(self, relaxed: Relaxed, disjunct: Array, exact: bool = False) -> float:
        """An `exact` point was solved on its own choices, and so has better digits, and duals."""
        assert relaxed.w is not None
        w, switches = self.disjuncts.point(relaxed.w, disjunct)
        named = {**relaxed.variables, **switches}
        return self.incumbent.offer(w, named, *((relaxed.duals, TIE) if exact else ()))

    def visit(self, node: Node) -> Visit:
        disjuncts, incumbent = self.disjuncts, self.incumbent
        allowed = disjuncts.narrowed(node.allowed)
        if allowed is None:
            return Visit(np.inf)
        hull = disjuncts.hull(allowed)
        relaxed = self.relaxer.solve(hull, node.start, incumbent.cutoff)
        if relaxed.bound >= incumbent.cutoff:
            return Visit(relaxed.bound)
        if relaxed.w is None:
            return Visit(relaxed.bound, self._blindly(allowed, node.start))
        bound, left, discarded = relaxed.bound, allowed, np.inf
        if relaxed.back is not None and relaxed.minorant is not None and incumbent.cutoff < np.inf:
            curve = self.curve if relaxed.y is not None else None
            least, extra = sharpened(
                relaxed.minorant, disjuncts.all.only(allowed), disjuncts.parts, curve
            )
            bound = max(bound, relaxed.back(least))
            if bound >= incumbent.cutoff:
                return Visit(bound)
            hopeless = allowed & (relaxed.back(least + extra) >= incumbent.cutoff)
            if hopeless.any():
                left, discarded = allowed & ~hopeless, incumbent.cutoff
        reading = self.read(relaxed.w, left, hull)
        if reading.feasible:
            self.offer(relaxed, reading.disjunct)
        halves = self._halves(relaxed.w, left, reading) or ((left,) if left is not allowed else ())
        return Visit(bound, tuple(Node(half, relaxed) for half in halves), discarded=discarded)

    def _halves(self, w: Array, allowed: Array, reading: Reading) -> tuple[Array, ...]:
        """Split the asset that is furthest from settled, so that both halves move the most."""
        disjuncts = self.disjuncts
        own = disjuncts.choosing(reading.disjunct)
        other = disjuncts.all.only(allowed & ~own).distance(w).min(axis=0)
        outside, split = reading.distance > 0, np.isfinite(other)
        score = np.where(
            outside, reading.distance**2, (other**2 + LEAST_MOVE_SQUARED) * reading.shortfall
        )
        score = np.where(split, score * self._stiffness, 0.0)
        asset = int(score.argmax())
        if not score[asset] > 0:
            return ()
        first = own[:, asset]
        if outside[asset]:
            below = disjuncts.all.high[:, asset] < w[asset]
            first = below == below[reading.disjunct[asset]]
        return parted(allowed, asset, first)

    def _blindly(self, allowed: Array, start: Relaxed | None) -> tuple[Node, ...]:
        """A node that could not be solved may have parts that can."""
        own = self.disjuncts.choosing(allowed.argmax(axis=0))
        undecided = np.flatnonzero((allowed & ~own).any(axis=0))
        if not len(undecided):
            return ()
        asset = int(undecided[0])
        return tuple(Node(half, start) for half in parted(allowed, asset, own[:, asset]))


def parted(allowed: Array, asset: int, first: Array) -> tuple[Array, Array]:
    """Two nodes: with one asset in these disjuncts, and in its others."""
    halves = allowed.copy(), allowed.copy()
    halves[0][:, asset] &= first
    halves[1][:, asset] &= ~first
    return halves
