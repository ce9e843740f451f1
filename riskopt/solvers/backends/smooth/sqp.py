"""Sequential quadratic programming with exact second derivatives, and DAQP for each step.

It is for weights with no bounds, where SLSQP spends most of its iterations on learning the
curvature. SLSQP still takes over where the rows' tangents contradict each other, or steps crawl.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from riskopt.solvers.backends.smooth import slsqp
from riskopt.solvers.backends.smooth.build import FastBlock
from riskopt.solvers.backends.smooth.problem import (
    ABANDONED,
    CONVERGED,
    STOPPED,
    Local,
    SmoothProblem,
)
from riskopt.solvers.kernels import daqp
from riskopt.solvers.tolerances import (
    ARMIJO,
    FEASIBILITY,
    FINE_DECREASE,
    MACHINE,
    ROUGH_DECREASE,
    SAME_BASIN,
    SAME_CURVATURE,
    SHIFTED_HESSIAN,
    TINY,
)
from riskopt.solvers.verdict.evidence import largest_weight
from riskopt.values import Array

_MOST_STEPS = 30
_MOST_SHORT = 5  # steps that were cut to a tenth or less
_AUGMENTATION = 10.0  # the curvature added across a row that binds, beside the problem's largest


class _Point(NamedTuple):
    x: Array
    objective: float
    down: Array
    """How far each row may fall, as a negative number."""
    up: Array
    broken: Array


class _Step(NamedTuple):
    move: Array
    multipliers: Array
    slope: float
    hessian: Array
    """Of the Lagrangian."""
    convex: bool
    """Whether the model was so without a shift."""
    level: float
    """The size of the objective."""

    def sees_as_one(self, x: Array, other: Array) -> bool:
        """Whether two points are near, both in the weights and as the curvature measures it."""
        miss = x - other
        near = miss.dot(miss) < SAME_BASIN**2 * other.dot(other)
        return bool(near and abs(miss.dot(self.hessian).dot(miss)) < SAME_CURVATURE * self.level)


def suits(problem: SmoothProblem) -> bool:
    """Whether the weights are free and the only variables, and all that is curved has a form."""
    free = np.isinf(problem.x_lower).all() and np.isinf(problem.x_upper).all()
    plain = [type(block) for block in problem.blocks] == [FastBlock]
    return bool(free and plain and problem.size == problem.assets)


class LocalSQP:
    """Quick local solves of one problem, for a search."""

    def __init__(self, problem: SmoothProblem, deadline: float) -> None:
        block = problem.blocks[0]
        assert isinstance(block, FastBlock)
        places = np.searchsorted(problem.kept, block.rows).tolist()
        self._forms = [(at, *each) for at, each in zip(places, block.forms, strict=True)]
        self._matrix = problem.matrix.toarray()[problem.kept]
        self._offset, self._deadline = problem.offset[problem.kept], deadline
        self._lower, self._upper = problem.row_lower, problem.row_upper
        self._equal = self._lower == self._upper

    def __call__(self, problem: SmoothProblem, start: Array, known: Sequence[Local] = ()) -> Local:
        """`known` has the optima so far, best first."""
        first = self._solve(start, known)
        if first.status == CONVERGED:
            return first
        crawled = first.iterations >= _MOST_SHORT
        if crawled and known and self._at(first.x).objective > self._at(known[0].x).objective:
            # Mostly toward exposures of zero, where no count of bets is defined.
            return first._replace(status=ABANDONED)
        second = slsqp.roughly(problem, first.x, self._deadline, {})
        return second._replace(iterations=first.iterations + second.iterations)

    def _solve(self, start: Array, known: Sequence[Local]) -> Local:
        """A local optimum to about eight digits, or else the point where the steps stopped."""
        here, short = self._at(start), 0
        anchor, hessians = start, self._hessians(start)
        multipliers, penalties = np.zeros(len(here.up)), np.full(len(here.up), abs(here.objective))
        # A cap's curvature fades but never drops out, or steps would leap from a narrow region.
        hessian_weights = np.append(1.0, penalties * ~self._equal)
        for count in range(1, _MOST_STEPS):
            if (step := self._step(here, hessians, hessian_weights, multipliers)) is None:
                break
            for optimum in known if step.convex else ():
                if step.sees_as_one(
                    here.x + step.move, optimum.x
                ):  # the rest would conaugmented it
                    return optimum._replace(iterations=count)
            multipliers, sizes = step.multipliers, np.abs(step.multipliers)
            penalties, lag = (
                np.maximum(1.5 * sizes, (penalties + sizes) / 2),
                multipliers - hessian_weights[1:],
            )
            # Only with the problem's own curvature is the next error far smaller than this step.
            exact = step.convex and (np.abs(lag) <= 0.3 * sizes).all()
            here, share, settled = self._descent(
                here, step, penalties, ROUGH_DECREASE if exact else FINE_DECREASE
            )
            if settled:
                return Local(here.x, CONVERGED, multipliers, count, "newton")
            hessian_weights[1:] += np.where(multipliers, share, 0.5) * lag
            short += share <= 0.1
            if not share or short >= _MOST_SHORT or time.monotonic() > self._deadline:
                break
            if not step.sees_as_one(here.x, anchor):
                anchor, hessians = here.x, self._hessians(here.x)
        return Local(here.x, STOPPED, 0 * multipliers, count, "newton")

    def _hessians(self, x: Array) -> list[Array]:
        return [form.hessian(x) for _, _, form in self._forms]

    def _at(self, x: Array) -> _Point:
        values = self._matrix.dot(x) + self._offset
        for at, factor, form in self._forms:
            values[at] += factor * form.value(x)
        down, up = self._lower - values[1:], self._upper - values[1:]
        return _Point(x, float(values[0]), down, up, np.maximum(np.maximum(down, -up), 0.0))

    def _step(
        self, point: _Point, hessians: list[Array], hessian_weights: Array, last: Array
    ) -> _Step | None:
        """The optimum of a convex model. `hessian_weights` weighs each function's curvature in it.

        The equalities are taken to bind, and the caps that had a multiplier in the `last` step.
        """
        jacobian, hessian = self._matrix.copy(), np.zeros(hessians[0].shape)
        for (at, factor, form), own in zip(self._forms, hessians, strict=True):
            jacobian[at] += factor * form.gradient(point.x)
            hessian += hessian_weights[at] * factor * own
        gradient, rows = jacobian[0], jacobian[1:]
        unit = math.sqrt(np.vdot(hessian, hessian)) + math.sqrt(gradient.dot(gradient))
        # A square that is zero along a binding row changes no step there, and adds convexity.
        binding = np.logical_or(self._equal, last)
        augmented = rows.T * (_AUGMENTATION * binding / ((rows * rows).sum(axis=1) + TINY))
        curvature = hessian / unit + augmented.dot(rows)
        linear = gradient / unit - augmented.dot(point.up)
        if not math.isfinite(unit + linear.dot(linear) + point.objective):
            return None
        factor, failed = lapack.dpotrf(curvature)
        convex = not failed and factor.diagonal().min() ** 2 > SHIFTED_HESSIAN
        if not convex:
            least = lapack.dsyevr(curvature, compute_v=False, range="I", il=1, iu=1)[0][0]
            curvature.flat[:: len(linear) + 1] += 2 * abs(least) + SHIFTED_HESSIAN
        found = daqp.solve_loosely(curvature, linear, rows, point.down, point.up)
        if found is None:
            return None
        slope, level = float(gradient.dot(found.x)), abs(point.objective)
        return _Step(found.x, unit * found.multipliers, slope, hessian, convex, level)

    def _descent(
        self, here: _Point, step: _Step, penalties: Array, accuracy: float
    ) -> tuple[_Point, float, bool]:
        """A point of lower merit, its share of the step, and whether it is final."""
        paid = float(penalties.dot(here.broken))
        merit, fall = here.objective + paid, step.slope - paid
        small = min(abs(merit), 1.0) * accuracy + MACHINE / 2
        share = 1.0
        if step.move.dot(step.move) > 1:
            share = min(share, largest_weight(here.x) / float(np.abs(step.move).max()))
        for _ in range(12):
            there = self._at(here.x + share * step.move)
            paid = float(penalties.dot(there.broken))
            change = there.objective + paid - merit
            near = share == 1 and abs(change) < small and max(abs(fall), 100 * paid) < small
            if near and there.broken.max(initial=0) < FEASIBILITY / 10:
                return there, share, True
            if change <= ARMIJO * share * fall:
                return there, share, False
            # To the lowest point of the parabola through what is known.
            share *= min(0.5, max(0.1, share * fall / (2 * (share * fall - change) or -1.0)))
        return here, 0.0, False
