"""A node's relaxation, by small quadratic programs on the weights that are free to move.

Each weight is held to one piece, on which the sums over the assets are linear. The multipliers
then show which weights should move, and to which piece. Smooth rows and objectives that are not
quadratic are expanded anew at each step, which makes it sequential quadratic programming.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.linalg import lapack

from riskopt.solvers.methods.tree.aims import Aim, curved_row
from riskopt.solvers.methods.tree.pieces import SHORT, Minorant, Pieces
from riskopt.solvers.methods.tree.separate import Separated
from riskopt.solvers.methods.tree.step import Model, Step
from riskopt.solvers.options import Options
from riskopt.solvers.presolve.linear_rows import LinearRows
from riskopt.solvers.program import Row
from riskopt.solvers.verdict.evidence import reach_of
from riskopt.values import Array

_MOST_STEPS = 80
_ALL_FREE = 32  # assets; with more, only the likeliest enter a step
_RUNAWAY = 1e100  # multipliers grow without end where steps cycle on rows that cannot hold
_FAR = 1e4  # short of an optimum, a weight with no bound may yet move by this many budgets


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A floor, which is infinite for an empty node; and the optimum, unless the solve failed."""

    floor: float
    w: Array | None = None
    minorant: Minorant | None = None
    back: Callable[[Any], Any] | None = None
    """From a floor on the minorant to one on the objective. Without it the minorant is a guess."""
    y: Array | None = None
    variables: dict[str, Array] = field(default_factory=dict)
    duals: Callable[[], dict[str, Array]] = dict
    steps: int = 0


class Stepper:
    """Minimises `aim` and function 0, under the pure functions' limits and some smooth `rows`.

    Floors are true only where all of these are convex.
    """

    def __init__(self, parts: Separated, aim: Aim, rows: list[Row], options: Options) -> None:
        self.parts, self.aim, self._options = parts, aim, options
        self.linear = LinearRows(parts.base.keeping(row for row in rows if row.affine))
        self._curved = {row.name: curved_row(row) for row in rows if row.affine is None}
        self._bends = [function for function, _ in self._curved.values()]
        self._limits = np.where(parts.pure, parts.limits, np.inf)[1:]
        self._count, size = len(self._limits), parts.base.size
        self._plain = aim.quadratic and not self._bends
        self._definite = self._plain and _is_definite(aim.hessian(np.zeros(size)))
        usual = parts.base.points[-1]
        self._faint = 1e-4 * np.abs(np.nan_to_num(aim.near(usual).tangent(usual)[1])).max()
        below = np.full(self._count + len(self._bends), -np.inf)
        self._lower = np.concatenate([below, self.linear.row_lower])
        self._upper = np.concatenate(
            [self._limits, [0.0] * len(self._bends), self.linear.row_upper]
        )

    def solve(
        self,
        pieces: Pieces,
        start: Relaxed | None = None,
        cutoff: float = np.inf,
        cuts: Array | None = None,
    ) -> Relaxed:
        """`cuts` @ w is at least zero. The solve ends early at a floor of `cutoff`."""
        cuts = np.zeros((0, self.parts.base.size)) if cuts is None else cuts
        lower = np.concatenate([self._lower, np.zeros(len(cuts))])
        upper = np.concatenate([self._upper, np.full(len(cuts), np.inf)])
        fixed, count = np.concatenate([self.linear.matrix, cuts]), self._count
        x, y = self._first(pieces, start), np.zeros(len(lower))
        if start is not None and start.y is not None:
            y[: count + len(self._bends)] = start.y[: count + len(self._bends)]
        bends = slice(count, count + len(self._bends))
        known, curving, floor = (
            None if start is None or start.w is None else start.minorant,
            y[bends].copy(),
            -np.inf,
        )
        free, piece = np.full(len(x), len(x) <= _ALL_FREE), np.full(len(x), -1)
        mending = settled = False
        for steps in range(_MOST_STEPS):
            model = self._model(x, fixed)
            if steps or known is None:
                known = self._minorant(model, x, y, lower, upper, mending)
            if steps and not mending:
                floor = max(floor, model.aim.back(known.floor(pieces, 1.0 if settled else _FAR)))
            elif mending and known.floor(pieces, _FAR) > 1e-13 * np.abs(y).sum() * reach_of(x):
                return Relaxed(np.inf, minorant=known, steps=steps)
            if floor >= cutoff or (steps > 3 and self._options.expired):
                break
            gain, best = _gains(pieces, x, known)
            noise = 1e-9 * (np.abs(y) if mending else np.abs(model.gradient) + self._faint).max()
            waiting = (gain > noise) & ~(free & (best == piece))
            if settled and not mending and not waiting.any():
                return self._optimum(floor, pieces, model, known, y, steps)
            if steps:  # a weight stays on its piece until it would gain on another
                best = np.where(free & ~waiting, piece, best)
                if steps % 4 == 1 and free.sum() > 2 * _ALL_FREE:  # not each time, lest it cycle
                    free = free & (gain > -noise)
            piece, free = best, _widened(free, gain, not steps or bool((waiting & ~free).any()))
            step = Step(pieces, piece, np.flatnonzero(free), x, model, lower, upper)
            found = (
                None if mending and step.broken and not settled else self._descend(step, curving, y)
            )
            if found is None and not step.broken:
                break
            if mending := found is None:
                hessian = np.eye(len(step.assets)) + self._bending(step, y[bends] * (steps > 0))
                found = step.mend(self._convex(hessian, step, y))
                if found is None:
                    break
            x, y, settled = found
            if not np.abs(y).max(initial=0) < _RUNAWAY:
                break
            curving = curving if mending else np.maximum(y[bends], curving / 4)
        return Relaxed(floor, minorant=known, steps=steps)

    def curvature(self, at: Relaxed) -> tuple[Array, Array]:
        """The Lagrangian's Hessian at an optimum, and the smooth rows that bind there."""
        assert at.w is not None
        assert at.y is not None
        x, y = at.w, at.y[self._count : len(self._lower)]
        model = self._model(x, self.linear.matrix)
        bent = sum(price * bend.hessian(x) for price, bend in zip(y, self._bends, strict=False))
        binding = (y != 0) | (self._lower == self._upper)[self._count :]
        return model.aim.hessian(x) + bent if self._bends else model.aim.hessian(x), model.matrix[
            binding
        ]

    def _first(self, pieces: Pieces, start: Relaxed | None) -> Array:
        low, high = pieces.box
        if start is not None and start.w is not None:
            return np.minimum(np.maximum(start.w, low), high)
        budget, size = self.parts.base.budget, len(low)
        x = np.full(size, (1.0 if budget is None else budget.bound[0]) / size)
        if size > 4 * _ALL_FREE and (low == 0).all() and pieces.valid.sum(axis=0).max() == 1:
            order = np.argsort(self.aim.near(x).tangent(x)[1])
            x *= size / _ALL_FREE
            x[order[_ALL_FREE:]] = 0
        return np.asarray(np.clip(x, low, high))

    def _model(self, x: Array, fixed: Array) -> Model:
        aim, levels = self.aim.near(x), fixed @ x
        if self._bends:
            values, normals = zip(*(bend.tangent(x) for bend in self._bends), strict=True)
            fixed, levels = np.vstack([*normals, fixed]), np.concatenate([values, levels])
        return Model(aim, *aim.tangent(x), fixed, levels)

    def _minorant(
        self, model: Model, x: Array, y: Array, lower: Array, upper: Array, mending: bool
    ) -> Minorant:
        """Without the objective, a positive floor shows that the rows cannot hold."""
        limits, weight = np.where(y > 0, upper, lower), 0.0 if mending else 1.0
        y = np.where(np.isfinite(limits), y, 0.0)
        smooth = y[self._count :]
        pull = weight * model.gradient + smooth @ model.matrix
        value = weight * model.value + smooth @ model.levels - y @ np.where(y == 0, 0.0, limits)
        return Minorant(x, value - pull @ x, pull, np.concatenate([[weight], y[: self._count]]))

    def _bending(self, step: Step, prices: Array) -> Array | float:
        rows = zip(prices, self._bends, strict=True)
        return sum((price * step.block(bend) for price, bend in rows if price > 0), 0.0)

    def _convex(self, hessian: Array, step: Step, y: Array) -> Array:
        """The Hessian, where it is definite. Curvature across the binding rows changes no step."""
        if _is_definite(hessian):
            return hessian
        size = np.abs(hessian.diagonal()).mean()
        binding = step.matrix[(y != 0) | (step.lower == step.upper)]
        binding = binding / np.maximum(np.linalg.norm(binding, axis=1, keepdims=True), 1e-300)
        ridge = 1e-7 * size + 1e-5 * np.abs(step.gradient).max() / reach_of(step.x) or 1.0
        hessian = hessian + 10 * size * binding.T @ binding + ridge * np.eye(len(hessian))
        if _is_definite(hessian):
            return np.asarray(hessian)
        values, vectors = np.linalg.eigh(hessian)
        return np.asarray((vectors * (np.abs(values) + ridge)) @ vectors.T)

    def _descend(self, step: Step, curving: Array, y: Array) -> tuple[Array, Array, bool] | None:
        """The next point, its multipliers, and whether it is the optimum on these pieces."""
        x, aim = step.x, step.model.aim
        if not len(step.assets):
            return None if step.broken else (x, 0 * y, True)
        exact = step.block(aim) + self._bending(step, curving)
        if not np.isfinite(exact).all():
            return None
        hessian = exact if self._definite else self._convex(exact, step, y)
        if (found := step.take(hessian)) is None:
            return None
        new, y = found
        if self._plain and not (step.model.gradient.any() or step.slope[0].any() or exact.any()):
            return new, 0 * y, True  # with nothing to minimise, any feasible point is the best
        length = np.abs(new - x).max() / reach_of(x)
        if (self._plain and hessian is exact) or length < 1e-9:
            return new, y, True
        curved = np.zeros(len(y), bool)
        curved[self._count : self._count + len(self._bends)] = True
        if length > 1e-4 and not self._plain and not step.excess[~curved].any():
            fines = 2 * np.maximum(y[curved], curving)

            def merit(w: Array) -> float:
                broken = [max(bend.tangent(w)[0], 0.0) for bend in self._bends]
                return float(aim.tangent(w)[0] + step.slope[0] @ w + fines @ broken)

            before = merit(x)
            for _ in range(10):
                if merit(new) <= before:
                    break
                new = (x + new) / 2
        return new, y, False

    def _optimum(
        self, floor: float, pieces: Pieces, model: Model, known: Minorant, y: Array, steps: int
    ) -> Relaxed:
        x, count = known.x, self._count

        def duals() -> dict[str, Array]:
            rate, linear, piece = self.aim.rate(x), self.linear, pieces.distance(x).argmin(axis=0)
            reduced = known.pull + known.prices @ pieces.lines(piece)[0]
            at_end = np.where(reduced > 0, x == linear.lower, x == linear.upper)
            of_rows = y[count + len(self._bends) : len(self._lower)]
            found = linear.duals(rate * reduced * at_end, -rate * of_rows)
            for price, (name, (_, fall)) in zip(y[count:], self._curved.items(), strict=False):
                found[name] = np.array([-rate * price * fall])
            return self.parts.duals(found, rate * known.prices)

        return Relaxed(floor, x, known, model.aim.back, y, duals=duals, steps=steps)


def _is_definite(matrix: Array) -> bool:
    factor, failed = lapack.dpotrf(matrix)
    return not failed and bool(
        (factor.diagonal() ** 2 > 1e-9 * matrix.diagonal().max(initial=0)).all()
    )


def _gains(pieces: Pieces, x: Array, known: Minorant) -> tuple[Array, Array]:
    """For each weight, its best piece and how fast it gains there: infinitely, inside one."""
    slope = pieces.priced(known.prices)[0] + known.pull
    up, down = x < pieces.high - SHORT / 4, x > pieces.low + SHORT / 4
    gain = np.where(up, np.where(down, np.inf, -slope), np.where(down, slope, -1e300))
    gain[~(pieces.valid & (pieces.low - SHORT <= x) & (x <= pieces.high + SHORT))] = -np.inf
    return gain.max(axis=0), gain.argmax(axis=0)


def _widened(free: Array, gain: Array, more: bool) -> Array:
    """Those that would gain the most enter, with a few that nearly would."""
    free = free | (gain == np.inf)
    if more and not free.all():
        count = min((gain[~free] > 0).sum(), max(free.sum(), 12)) + 8
        free[np.argsort(np.where(free, np.inf, -gain))[:count]] = True
    return np.asarray(free & (gain > -1e300))
