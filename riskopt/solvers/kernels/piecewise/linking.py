"""Primal decomposition on one variable t that bounds many others, as in w ≤ cap.

With t fixed those rows are plain bounds, which the active-set method handles at no cost. The
optimal value φ(t) is convex, and t's reduced cost is its derivative. So a safeguarded secant method
moves t until the fixed problem's active set is near enough for Newton's steps on the whole one.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from riskopt.solvers.kernels.piecewise.active_set import Guess, settle
from riskopt.solvers.kernels.piecewise.problem import Point, Problem
from riskopt.solvers.options import Options
from riskopt.values import Array

_LEAST_ROWS, _ROUNDS, _STEPS = 8, 16, 4
_NEAR = 0.05  # of t: a move so short that Newton's steps on the whole problem are worth a try
Solver = Callable[[Problem, Array | Guess, Options], tuple[Point | None, int]]


def solve_linked(
    problem: Problem, start: Array, solve: Solver, options: Options
) -> tuple[Point | None, int]:
    """The optimum and the steps taken; None where there is no such variable, or it fails."""
    entries = np.count_nonzero(problem.linear, axis=1)
    entries[: len(problem.rises)] = 0
    pairs = (entries == 2) & (np.arange(len(entries)) < problem.equalities)
    counts = np.count_nonzero(problem.linear[pairs, problem.assets :], axis=0)
    if counts.max(initial=0) < _LEAST_ROWS:
        return None, 0
    link = _Link(problem, problem.assets + int(counts.argmax()), pairs, entries == 1)
    (low, high), t, total = link.range, link.first(start), 0
    warm: Array | Guess = start
    last = None
    for _ in range(_ROUNDS):
        fixed = link.fixed_at(t)
        point, steps = solve(fixed, warm, options)
        if point is None:
            return None, total + steps
        guess, slope = link.lifted(t, fixed, point)
        low, high = (t, high) if slope < 0 else (low, t)
        secant = np.nan if last is None else t - slope * (t - last[0]) / (slope - last[1])
        halved = (low + high) / 2 if np.isfinite(high - low) else t - np.sign(slope) * abs(t) / 2
        last, t, total = (t, slope), secant if low < secant < high else halved, total + steps
        if not slope or abs(t - last[0]) <= _NEAR * abs(t):
            found, steps = settle(problem, guess, _STEPS, options)
            if found is not None:
                return found, total + steps
        warm = link.moved(point, fixed, t)
    return None, total


class _Link:
    """The rows a·x + b·t + offset ≤ 0, each on one other column x."""

    def __init__(self, problem: Problem, column: int, pairs: Array, single: Array) -> None:
        self._problem, self._column, on_t = problem, column, problem.linear[:, column]
        self._others = np.delete(np.arange(len(problem.lower)), column)
        single = single & (on_t != 0)
        self._rows, self._single = np.flatnonzero(pairs & (on_t != 0)), np.flatnonzero(single)
        self._kept = np.flatnonzero(~(pairs & (on_t != 0)) & ~single)
        used = problem.linear[self._rows] != 0
        used[:, column] = False
        self._at = (at := used.argmax(axis=1)) - (at > column)
        self._a, self._b = problem.linear[self._rows, self._others[self._at]], on_t[self._rows]
        self._limits = -problem.offsets[single] / on_t[single]
        equal = self._single >= problem.equalities
        self.range = (
            self._limits[equal | (on_t[single] < 0)].max(initial=problem.lower[column]),
            self._limits[equal | (on_t[single] > 0)].min(initial=problem.upper[column]),
        )

    def first(self, w: Array) -> float:
        """As loose as it may be, if that is free; or else a little looser than the start needs."""
        problem, way = self._problem, -np.sign(self._b.sum())
        loosest = self.range[int(way > 0)]
        if np.isfinite(loosest) and way * problem.linear[0, self._column] <= 0:
            return float(loosest)
        x = np.append(w, np.zeros(len(self._others) - len(w)))
        needed = (
            way * (way * (self._a * x[self._at] + problem.offsets[self._rows]) / -self._b).max()
        )
        return float(np.clip(needed + way * abs(needed) / 2, *self.range))

    def _ends(self, t: float) -> Array:
        return np.asarray(-(self._b * t + self._problem.offsets[self._rows]) / self._a)

    def fixed_at(self, t: float) -> Problem:
        problem, others, kept, ends = self._problem, self._others, self._kept, self._ends(t)
        lower, upper = problem.lower[others], problem.upper[others]
        np.maximum.at(lower, self._at[self._a < 0], ends[self._a < 0])
        np.minimum.at(upper, self._at[self._a > 0], ends[self._a > 0])
        return replace(
            problem, lower=np.minimum(lower, upper), upper=upper,
            linear=problem.linear[kept][:, others],
            offsets=(problem.offsets + t * problem.linear[:, self._column])[kept],
            equalities=int((kept < problem.equalities).sum()),
            breakpoints=problem.breakpoints[:, others], rises=problem.rises[..., others],
            impact=None if problem.impact is None else problem.impact[:, others],
        )  # fmt: skip

    def moved(self, point: Point, fixed: Problem, t: float) -> Guess:
        """The fixed problem's optimum as a guess at another t. What was on a bound stays on it."""
        new, binding = (
            self.fixed_at(t),
            (point.y != 0) | (np.arange(len(point.y)) >= fixed.equalities),
        )
        x = np.where(
            point.x == fixed.upper, new.upper, np.where(point.x == fixed.lower, new.lower, point.x)
        )
        binding[0] = False
        return Guess(x.clip(new.lower, new.upper), point.y, binding)

    def lifted(self, t: float, fixed: Problem, point: Point) -> tuple[Guess, float]:
        """That optimum as a guess for the whole problem, and φ′(t)."""
        problem, y = self._problem, np.zeros(len(self._problem.offsets))
        reduced = point.y @ fixed.tangents(point.x, point.shares)[1]
        held = point.x[self._at] == self._ends(t)
        y[self._kept], y[self._rows] = point.y, held * np.maximum(-reduced[self._at] / self._a, 0)
        slope, binding = float(y @ problem.linear[:, self._column]), y != 0
        binding[problem.equalities :], binding[0] = True, False
        for row in self._single[self._limits == t][:1]:
            y[row], binding[row] = -slope / problem.linear[row, self._column], True
        return Guess(np.insert(point.x, self._column, t), y, binding), slope
