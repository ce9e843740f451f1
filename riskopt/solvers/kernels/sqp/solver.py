"""Sequential quadratic programming (Han 1977; Powell 1978), with exact Hessians and a working set.

    minimise f(x) + s₀(x)   subject to   sₖ(x) ≤ limitₖ,   gⱼ(x) ≤ 0,   lower ≤ matrix @ x ≤ upper

f and the gⱼ are smooth, and each s is separable and piecewise linear. Each variable is held to one
piece, so that a step is a small quadratic program in those that are free to move. The multipliers
then show which should move, and to which piece. Steps are shortened on an ℓ₁ merit function, and a
restoration phase takes over where the rows' tangents contradict each other. If all is convex, each
Lagrangian gives a dual bound, and one without the objective can prove infeasibility.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from riskopt.solvers import matrices, tolerances
from riskopt.solvers.kernels.sqp.objectives import Objective, smooth_function
from riskopt.solvers.kernels.sqp.pieces import Minorant, Pieces
from riskopt.solvers.kernels.sqp.step import Model, Step
from riskopt.solvers.options import Options
from riskopt.solvers.standard import Result, Standard
from riskopt.solvers.tolerances import SHORT
from riskopt.solvers.verdict.evidence import Stated, largest_weight
from riskopt.values import Array

_MOST_STEPS, _SPARE_STEPS, _MOST_HALVINGS = 80, 3, 10
_ALL_FREE = 32  # variables; with more, only the likeliest enter a step
_LONGEST_STEP = 3  # times the largest weight, where the model is all but flat
_RUNAWAY = 1e100  # multipliers grow without end where steps cycle on rows that cannot hold
_PINNED = -np.finfo(float).max  # the gain on a piece that is a point


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A dual bound, which is infinite if nothing is feasible; and the optimum, if it was found."""

    bound: float
    w: Array | None = None
    minorant: Minorant | None = None
    back: Callable[[Any], Any] | None = None
    """From a bound on the minorant to one on the objective. Without it the minorant is a guess."""
    y: Array | None = None
    variables: dict[str, Array] = field(default_factory=dict)
    duals: Callable[[], dict[str, Array]] = dict
    steps: int = 0


class Polyhedron(NamedTuple):
    """lower ≤ matrix @ x ≤ upper."""

    matrix: Array
    lower: Array
    upper: Array


class SQP:
    """Multipliers stand in the order of the separable sums, the `curved` rows, the linear rows."""

    def __init__(
        self,
        objective: Objective,
        curved: Sequence[Objective],
        linear: Polyhedron,
        limits: Array,
        options: Options,
    ) -> None:
        self.objective, self.linear, self._curved, self._options = (
            objective,
            linear,
            curved,
            options,
        )
        self._count, size = len(limits), objective.size
        self._plain = objective.quadratic and not curved
        self._definite = self._plain and _is_definite(objective.hessian(np.zeros(size)))
        self._faint = 0.0
        self._lower = np.append(np.full(self._count + len(curved), -np.inf), linear.lower)
        self._upper = np.concatenate([limits, np.zeros(len(curved)), linear.upper])

    @classmethod
    def of(
        cls, standard: Standard, objective: Objective, options: Options, limits: Any = ()
    ) -> SQP:
        """Under the constraints of a standard form, which are hard and smooth."""
        functions = (smooth_function(standard, j) for j in range(1, len(standard.linear)))
        linear = Polyhedron(matrices.dense(standard.matrix), standard.row_lower, standard.row_upper)
        curved = [Objective(function, standard.size) for function in functions]
        return cls(objective, curved, linear, np.asarray(limits), options)

    def solve(
        self,
        pieces: Pieces,
        start: Relaxed | None = None,
        cutoff: float = np.inf,
        cuts: Array | None = None,
        gap: float | None = None,
    ) -> Relaxed:
        """`cuts` @ x is at least zero. It ends early at a dual bound of `cutoff`.

        With no separable sums, it may also end at a feasible point within a relative `gap`.
        """
        cuts = np.zeros((0, self.objective.size)) if cuts is None else cuts
        lower = np.concatenate([self._lower, np.zeros(len(cuts))])
        upper = np.concatenate([self._upper, np.full(len(cuts), np.inf)])
        fixed, count = np.concatenate([self.linear.matrix, cuts]), self._count
        x, y = self._first(pieces, start), np.zeros(len(lower))
        curved = slice(count, count + len(self._curved))
        if start is not None and start.y is not None:
            y[: curved.stop] = start.y[: curved.stop]
        known = None if start is None or start.w is None else start.minorant
        curving, bound = y[curved].copy(), -np.inf
        free, piece = np.full(len(x), len(x) <= _ALL_FREE), np.full(len(x), -1)
        restoring, settled, spare = False, False, _SPARE_STEPS
        for steps in range(_MOST_STEPS):
            model = self._model(x, fixed)
            steepest = np.abs(model.gradient).max()
            self._faint = max(self._faint, tolerances.FAINT_GRADIENT * steepest)
            if steps or known is None:
                known = self._minorant(model, x, y, lower, upper, restoring)
            if steps and not restoring:
                bound = max(bound, float(model.objective.back(known.least(pieces))))
            elif restoring and known.least(pieces) > tolerances.FARKAS * np.abs(
                y
            ).sum() * largest_weight(x):
                return Relaxed(np.inf, minorant=known, steps=steps)
            if gap and bound > -np.inf and _is_within(model, lower, upper, bound, gap):
                return Relaxed(bound, x, known, model.objective.back, y, steps=steps)
            if bound >= cutoff or (steps > 3 and self._options.expired):
                break
            gain, best = _gains(pieces, x, known)
            size = np.abs(y).max() if restoring else steepest + self._faint
            noise = tolerances.KKT_RESIDUAL * size
            waiting = (gain > noise) & ~(free & (best == piece))
            if settled and not restoring and not waiting.any():
                # Where the curvature is huge, the shortest step still matters to the proof.
                if not (gap and spare):
                    return Relaxed(bound, x, known, model.objective.back, y, steps=steps)
                spare -= 1
            if steps:  # a variable stays on its piece until it would gain on another
                best = np.where(free & ~waiting, piece, best)
                if steps % 4 == 1 and free.sum() > 2 * _ALL_FREE:  # not each time, lest it cycle
                    free = free & (gain > -noise)
            piece, free = best, _widened(free, gain, not steps or bool((waiting & ~free).any()))
            step = Step(pieces, piece, np.flatnonzero(free), x, model, lower, upper)
            stuck = restoring and step.broken and not settled
            found = None if stuck else self._descend(step, curving, y)
            if found is None and not step.broken:
                break
            if restoring := found is None:
                hessian = np.eye(len(step.assets)) + self._bending(step, y[curved] * (steps > 0))
                found = step.restore(self._convex(hessian, step, y))
                if found is None:
                    break
            x, y, settled = found
            if not np.abs(y).max(initial=0) < _RUNAWAY:
                break
            curving = curving if restoring else np.maximum(y[curved], curving / 4)
        return Relaxed(bound, minorant=known, steps=steps)

    def result(self, at: Relaxed, pieces: Pieces, standard: Standard) -> Result:
        """An optimum as a result of the standard form that the constraints came from."""
        assert at.minorant is not None
        assert at.y is not None
        x, known, rows = at.minorant.x, at.minorant, self._count + len(self._curved)
        reduced = (
            known.gradient + known.multipliers @ pieces.lines(pieces.distance(x).argmin(axis=0))[0]
        )
        held = np.where(reduced > 0, x == standard.lower, x == standard.upper)
        of_rows, of_functions = (
            at.y[rows : len(self._lower)],
            np.append(1, at.y[self._count : rows]),
        )
        found = Result(x, -reduced * held, of_rows, of_functions, (Stated(at.bound),), at.steps)
        return found.times(self.objective.rate(x))

    def curvature(self, at: Relaxed) -> tuple[Array, Array]:
        """The Lagrangian's Hessian at an optimum, and the smooth rows that bind there."""
        assert at.w is not None
        assert at.y is not None
        x, y = at.w, at.y[self._count : len(self._lower)]
        model = self._model(x, self.linear.matrix)
        hessian = model.objective.hessian(x)
        for multiplier, row in zip(y, self._curved, strict=False):
            hessian = hessian + multiplier * row.hessian(x)
        return hessian, model.matrix[(y != 0) | (self._lower == self._upper)[self._count :]]

    def _first(self, pieces: Pieces, start: Relaxed | None) -> Array:
        low, high = pieces.box
        if start is not None and start.w is not None:
            return np.minimum(np.maximum(start.w, low), high)
        (matrix, lower, upper), size = self.linear, len(low)
        totals = lower[(matrix == 1).all(axis=1) & (lower == upper) & (lower != 0)]
        x = np.full(size, np.append(totals, 1.0)[0] / size)
        if size > 4 * _ALL_FREE and (low == 0).all() and pieces.valid.sum(axis=0).max() == 1:
            order = np.argsort(self.objective.near(x).tangent(x)[1])
            x *= size / _ALL_FREE
            x[order[_ALL_FREE:]] = 0
        return np.asarray(np.clip(x, low, high))

    def _model(self, x: Array, fixed: Array) -> Model:
        objective, levels = self.objective.near(x), fixed @ x
        if self._curved:
            values, normals = zip(*(row.tangent(x) for row in self._curved), strict=True)
            fixed, levels = np.vstack([*normals, fixed]), np.concatenate([values, levels])
        return Model(objective, *objective.tangent(x), fixed, levels)

    def _minorant(
        self, model: Model, x: Array, y: Array, lower: Array, upper: Array, restoring: bool
    ) -> Minorant:
        """Without the objective, a positive least value shows that the rows cannot hold."""
        limits, weight = np.where(y > 0, upper, lower), 0.0 if restoring else 1.0
        y = np.where(np.isfinite(limits), y, 0.0)
        smooth = y[self._count :]
        gradient = weight * model.gradient + smooth @ model.matrix
        value = weight * model.value + smooth @ model.levels - y @ np.where(y == 0, 0.0, limits)
        terms = max(weight * self._faint / tolerances.FAINT_GRADIENT, np.abs(y).max(initial=0))
        multipliers = np.concatenate([[weight], y[: self._count]])
        return Minorant(x, value - gradient @ x, gradient, multipliers, tolerances.BALANCED * terms)

    def _bending(self, step: Step, multipliers: Array) -> Array | float:
        rows = zip(multipliers, self._curved, strict=True)
        return sum((y * step.block(row) for y, row in rows if y > 0), 0.0)

    def _convex(self, hessian: Array, step: Step, y: Array) -> Array:
        """The Hessian, where it is definite. Curvature across the binding rows changes no step."""
        if _is_definite(hessian):
            return hessian
        size = np.abs(hessian.diagonal()).mean()
        binding = step.matrix[(y != 0) | (step.lower == step.upper)]
        binding = binding / np.maximum(
            np.linalg.norm(binding, axis=1, keepdims=True), tolerances.TINY
        )
        ridge = tolerances.SQP_RIDGE * size
        ridge += tolerances.SQP_LINEAR_RIDGE * np.abs(step.gradient).max() / largest_weight(step.x)
        hessian = hessian + 10 * size * binding.T @ binding + (ridge or 1.0) * np.eye(len(hessian))
        if _is_definite(hessian):
            return np.asarray(hessian)
        values, vectors = np.linalg.eigh(hessian)
        return np.asarray((vectors * (np.abs(values) + (ridge or 1.0))) @ vectors.T)

    def _descend(self, step: Step, curving: Array, y: Array) -> tuple[Array, Array, bool] | None:
        """The next point, its multipliers, and whether it is the optimum on these pieces."""
        x, objective = step.x, step.model.objective
        if not len(step.assets):
            return None if step.broken else (x, 0 * y, True)
        exact = step.block(objective) + self._bending(step, curving)
        if not np.isfinite(exact).all():
            return None
        hessian = exact if self._definite else self._convex(exact, step, y)
        if (found := step.take(hessian)) is None:
            return None
        new, y = found
        if self._plain and not (step.model.gradient.any() or step.slope[0].any() or exact.any()):
            return new, 0 * y, True  # with nothing to minimise, any feasible point is the best
        length = np.abs(new - x).max() / largest_weight(x)
        if (self._plain and hessian is exact) or length < tolerances.SETTLED_STEP:
            return new, y, True
        curved = np.zeros(len(y), bool)
        curved[self._count : self._count + len(self._curved)] = True
        if length > _LONGEST_STEP and not self._plain:
            new = x + (new - x) * (_LONGEST_STEP / length)
        if length > tolerances.FULL_STEP and not self._plain and not step.excess[~curved].any():
            penalties = 2 * np.maximum(y[curved], curving)

            def merit(w: Array) -> float:
                broken = [max(row.value(w), 0.0) for row in self._curved]
                return float(objective.value(w) + step.slope[0] @ w + penalties @ broken)

            before = merit(x)
            for _ in range(_MOST_HALVINGS):
                if merit(new) <= before:
                    break
                new = (x + new) / 2
        return new, y, False


def _is_within(model: Model, lower: Array, upper: Array, bound: float, gap: float) -> bool:
    value, excess = (
        model.objective.back(model.value),
        np.maximum(lower - model.levels, model.levels - upper),
    )
    return bool(
        value - bound <= gap * abs(value) and excess.max(initial=0) <= tolerances.KKT_RESIDUAL
    )


def _is_definite(matrix: Array) -> bool:
    factor, failed = lapack.dpotrf(matrix)
    least = tolerances.DEFINITE * matrix.diagonal().max(initial=0)
    return not failed and bool((factor.diagonal() ** 2 > least).all())


def _gains(pieces: Pieces, x: Array, known: Minorant) -> tuple[Array, Array]:
    """For each variable, its best piece and how fast it gains there: infinitely, inside one."""
    slope = pieces.weighted(known.multipliers)[0] + known.gradient
    up, down = x < pieces.high - SHORT / 4, x > pieces.low + SHORT / 4
    gain = np.where(up, np.where(down, np.inf, -slope), np.where(down, slope, _PINNED))
    gain[~(pieces.valid & (pieces.low - SHORT <= x) & (x <= pieces.high + SHORT))] = -np.inf
    return gain.max(axis=0), gain.argmax(axis=0)


def _widened(free: Array, gain: Array, more: bool) -> Array:
    """Those that would gain the most enter, with a few that nearly would."""
    free = free | (gain == np.inf)
    if more and not free.all():
        count = min((gain[~free] > 0).sum(), max(free.sum(), 12)) + 8
        free[np.argsort(np.where(free, np.inf, -gain))[:count]] = True
    return np.asarray(free & (gain > _PINNED))
