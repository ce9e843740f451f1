"""A quadratic on a limited number of assets, where branch and bound has not closed.

The kernels know only the budget and that limit. The other linear rows are priced into the objective
at the incumbent's multipliers, which keeps a dual bound true, and the rest are relaxed.
"""

from __future__ import annotations

from itertools import islice

import numpy as np

from riskopt.caching import cached_property
from riskopt.solvers import progress
from riskopt.solvers.kernels.doubly_nonnegative import dual_bounds
from riskopt.solvers.kernels.sqp import Relaxed
from riskopt.solvers.kernels.tabu import best_supports
from riskopt.solvers.methods.tree.choices import Choices
from riskopt.solvers.methods.tree.heuristic import Heuristic, Settled
from riskopt.solvers.methods.tree.split import Function
from riskopt.solvers.options import Options
from riskopt.solvers.standard.cone import quadratic_on_cone
from riskopt.solvers.tolerances import FEASIBILITY
from riskopt.values import Array

_SWAPS_AN_ASSET, _MOST_SCORES = 10, 1e8  # the second, of all the swaps that one search scores
_SUPPORTS_TRIED = 5
_MOST_ASSETS = 1000  # for the bound, each of whose steps is an eigendecomposition
_MOST_BOUNDS = 50
_PATIENCE, _HEADWAY = 4, 0.03  # the bound has settled when so many in a row close less of its gap


def _most_held(function: Function, long_only: bool) -> int | None:
    """The limit, if the function is a hard one on the number of all the positions."""
    if not function.pure or len(function.hinges) != 1:
        return None
    (each,), size = function.hinges, len(function.linear)
    sloped = (function.linear, function.switch, each.origin, each.below, each.above)
    jumps = np.broadcast_to(each.jump_above, size), np.broadcast_to(each.jump_below, size)
    least = np.min(jumps[0] if long_only else jumps)
    if any(np.any(part) for part in sloped) or least <= 0:
        return None
    return int(function.limit / least * (1 + FEASIBILITY))


class SparseQuadratic:
    """Without a budget, a quadratic objective and such a limit, it does nothing."""

    def __init__(
        self, choices: Choices, heuristic: Heuristic, allowed: Array, options: Options
    ) -> None:
        self._choices, self._heuristic, self._options = choices, heuristic, options
        self._allowed, disjuncts, smooth = allowed, choices.disjuncts, choices.relaxer.smooth
        self._box, (objective, *rows) = disjuncts.hull(allowed).box, disjuncts.parts.functions
        self._long_only, budget = bool((self._box[0] >= 0).all()), disjuncts.parts.program.budget
        self._total = 0.0 if budget is None else float(budget.bound[0])
        limits = [_most_held(row, self._long_only) for row in rows]
        self._count = min(filter(None, limits), default=0)
        plain = smooth is not None and smooth.sqp.objective.quadratic and not objective.hinges
        plain &= disjuncts.parts.switch is None and self._total > 0
        self.applies = plain and 1 < self._count < len(self._box[0])

    def _settle(self, w: Array) -> Settled | None:
        disjunct = self._choices.disjuncts.locate(w, self._allowed)[0]
        return self._heuristic.settle(disjunct, Relaxed(-np.inf, w))

    @cached_property
    def _gram(self) -> Array | None:
        """The Lagrangian as a quadratic form in (1, w / total)."""
        smooth, w = self._choices.relaxer.smooth, self._choices.incumbent.weights
        if not self.applies or smooth is None or w is None:
            return None
        gram, (matrix, lower, upper) = smooth.sqp.objective.gram, smooth.sqp.linear
        if not gram.diagonal()[1:].any():
            return None
        if (at := self._settle(w)) is not None and at.relaxed.y is not None:
            y = at.relaxed.y[-len(matrix) :]
            limits = np.where(y > 0, upper, lower)
            y, limits = (np.where(np.isfinite(limits), each, 0.0) for each in (y, limits))
            half = np.outer(np.eye(len(gram))[0], np.append(-y @ limits, y @ matrix)) / 2
            gram = gram + half + half.T
        scale = np.append(1.0, np.full(len(w), self._total))
        return np.asarray(gram * np.outer(scale, scale))

    def improve(self) -> None:
        """Offer the optima on the sets that a tabu search finds."""
        w = self._choices.incumbent.weights
        if self._gram is None or w is None or np.count_nonzero(w) < self._count:
            return
        progress.update("tabu search")
        size, quadratic = len(w), quadratic_on_cone(self._gram, np.ones(len(w)))
        # A constant changes no choice, and this one makes the form definite on the good sets.
        quadratic += self._gram.diagonal()[1:].mean() - w @ quadratic @ w / self._total**2
        swaps = int(min(_SWAPS_AN_ASSET * size, _MOST_SCORES / (size * self._count)))
        found = best_supports(quadratic, np.flatnonzero(w), self._long_only, swaps, self._options)
        for held in found[:_SUPPORTS_TRIED]:
            start = np.zeros(size)
            start[held] = np.linalg.solve(quadratic[np.ix_(held, held)], np.ones(len(held)))
            self._settle(start * self._total / start.sum())

    def dual_bound(self, clock: Options) -> float:
        """The doubly non-negative bound, once it has reached the cutoff or settled."""
        smooth, incumbent = self._choices.relaxer.smooth, self._choices.incumbent
        if smooth is None or self._gram is None or len(self._gram) > _MOST_ASSETS + 1:
            return -np.inf
        (lower, upper), bounds = (end / self._total for end in self._box), [-np.inf]
        for bound in islice(
            dual_bounds(self._gram, lower, upper, self._count, clock), _MOST_BOUNDS
        ):
            bounds.append(float(np.fmax(bounds[-1], smooth.sqp.objective.back(bound))))
            progress.update(f"a semidefinite bound of {bounds[-1]:.6g}")
            earlier = bounds[-_PATIENCE - 1] if len(bounds) > 2 * _PATIENCE else -np.inf
            gap = incumbent.value - bounds[-1]
            if bounds[-1] >= incumbent.cutoff or bounds[-1] - earlier < _HEADWAY * gap:
                break
        return bounds[-1]
