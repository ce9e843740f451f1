"""The derivative of an optimum in its data, from the KKT conditions (Fiacco 1976).

Near a strictly complementary optimum the same constraints bind, and the same weights sit on their
bounds and breakpoints. With H the Lagrangian's Hessian and G the binding constraints' gradients,

    H dx + G'dy = −∂(∇L)/∂θ  on the free columns,    G dx = −∂(constraints)/∂θ.

The right-hand sides are differences of the standard form at the fixed point, which are exact where
the data enters linearly. Only the point and its duals are used, so any route may have found them.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from riskopt.errors import SolverError
from riskopt.solvers import matrices
from riskopt.solvers.program import Program
from riskopt.solvers.solution import Solution
from riskopt.solvers.standard import Standard, lower
from riskopt.solvers.tolerances import (
    DEPENDENT,
    KKT_RESIDUAL,
    SAME_DERIVATIVE,
    SINGULAR,
    TINY,
    WEAK,
)
from riskopt.terms.forms import Piecewise, Root, Smooth
from riskopt.values import Array

Nudge = tuple[Program, Program, float]
"""The program with one number of its data lower, with it higher, and the distance between."""


def no_derivative(cause: str) -> SolverError:
    return SolverError(
        f"The weights have no derivative at this solution: {cause}. Move the inputs a little, or "
        "compare two solves."
    )


def has_smooth_conditions(program: Program, solution: Solution) -> bool:
    """Whether all that is not separable has a Hessian at the solution, and the duals are known."""
    if any(row.pending for row in program.rows) or np.isnan([*solution.duals.values()]).any():
        return False
    standard, w = lower(program).standard, solution.weights.to_numpy()
    at_a_tip = any(c * root.value(w) < WEAK for _, c, root in standard.of_kind(Root))
    known = all(isinstance(part.form, Smooth | Piecewise) for part in standard.parts)
    return known and not (at_a_tip or standard.formulas)


class _Tangents(NamedTuple):
    """Of the functions and then the rows."""

    values: Array
    left: Array
    right: Array


class Sensitivity:
    """At one solution of a program."""

    def __init__(self, program: Program, solution: Solution) -> None:
        lowered, (w, named) = lower(program), solution.point
        self._scale, standard = program.scale, lowered.standard
        self._standard, curved = standard, len(standard.linear)
        self._x = np.concatenate([w, *(np.ravel(named[name]) for name in program.variables)])
        self._units = np.empty(standard.size)
        for name, block in standard.blocks.items():
            self._units[block] = program.units.of(name)
        self._tolerance = KKT_RESIDUAL if solution.backend == "direct" else WEAK
        ends = self._ends(standard)
        self._end = np.abs(ends - self._x).argmin(axis=0)
        nearest = np.choose(self._end, ends)
        self._on_end = np.abs(nearest - self._x) <= self._tolerance * self._units
        self._x[self._on_end] = nearest[self._on_end]
        self._y, outcomes = np.zeros(curved + len(standard.row_lower)), solution.outcomes
        for first, places in ((0, lowered.functions), (curved, lowered.rows)):
            for row, indices, factors in places:
                self._y[first + indices] = -program.direction * outcomes[row.name].dual / factors
        self._y = np.append(1.0, self._y[1:] / program.scale)
        self._here = self._tangents(standard)

    def derivatives(self, nudges: Iterable[Nudge]) -> Array:
        """d(weights)/d(data), a column for each nudge. It raises where there is none."""
        standard, here, x = self._standard, self._here, self._x
        changes = [
            [
                (b - a) / step
                for a, b in zip(self._residuals(low), self._residuals(high), strict=True)
            ]
            for low, high, step in nudges
        ]
        sides = [np.column_stack(each) for each in zip(*changes, strict=True)]
        # A weakly active constraint binds, with its multiplier at the end of its range.
        faint = self._tolerance * np.abs(here.right[0] * self._units).max()
        falling, rising = (self._y @ slopes * self._units for slopes in (here.left, here.right))
        may_rise = (rising < faint) & (x < standard.upper)
        may_fall = (falling > -faint) & (x > standard.lower)
        binding = np.abs(here.values) <= self._tolerance
        binding[0] = False
        equal = np.append(
            np.zeros(len(standard.linear), bool), standard.row_lower == standard.row_upper
        )
        weak = (~equal & (np.abs(self._y) < faint)) | (
            np.abs(self._y) > _penalties(standard) - faint
        )
        held = self._solve(self._on_end, binding, here.right, sides)
        if (self._on_end & (may_rise | may_fall)).any() or (binding & weak).any():
            slopes = np.where(may_fall & ~may_rise, here.left, here.right)
            freed = self._solve(
                self._on_end & ~may_rise & ~may_fall, binding & ~weak, slopes, sides
            )
            rounding = KKT_RESIDUAL * np.abs(sides[0]).max() * self._units.max() ** 2
            if np.abs(freed - held).max() > SAME_DERIVATIVE * np.abs(held).max() + rounding:
                raise no_derivative(
                    "a constraint is just beginning to bind, or a weight to move, so that a rise "
                    "and a fall in the input have different effects"
                )
        return np.asarray(held[: standard.assets])

    @staticmethod
    def _ends(standard: Standard) -> Array:
        """The bounds, and the breakpoints. One where no slope rises is put out of reach."""
        breakpoints, rises, _ = standard.separable
        real = np.where(rises.any(axis=0), breakpoints, np.inf)
        return np.concatenate([[standard.lower, standard.upper], real])

    def _tangents(self, standard: Standard) -> _Tangents:
        """Each value is measured from its limit."""
        x, (breakpoints, rises, _) = self._x, standard.separable
        slopes, values = standard.linear.copy(), standard.linear @ x + standard.constant
        for part in standard.parts:
            j, c, form, at = part.function, part.coefficient, part.form, standard.blocks[part.block]
            values[j] += c * form.value(x[at])
            if isinstance(form, Piecewise):
                moves = x[at] - form.breakpoints
                slopes[j, at] += 1.5 * c * np.sign(moves) * np.abs(moves) ** 0.5 * form.impact
            else:
                slopes[j, at] += c * form.gradient(x[at])
        values += (rises * (x - breakpoints).clip(0)).sum(axis=(1, 2))
        matrix = matrices.dense(standard.matrix)
        levels = np.where(np.isfinite(standard.row_upper), standard.row_upper, standard.row_lower)
        left, right = (
            np.vstack([slopes + (rises * passed).sum(axis=1), matrix])
            for passed in (x > breakpoints, x >= breakpoints)
        )
        return _Tangents(np.append(values, matrix @ x - levels), left, right)

    def _residuals(self, program: Program) -> tuple[Array, Array, Array]:
        """At the same point: the Lagrangian's gradient, the constraints, and the ends."""
        standard = lower(replace(program, objective_size=self._scale)).standard
        values, _, slopes = self._tangents(standard)
        broken = np.isfinite(penalties := _penalties(standard)) & (np.abs(self._here.values) > WEAK)
        y = np.where(broken & (np.abs(self._y) > WEAK), np.copysign(penalties, self._y), self._y)
        ends = np.concatenate([[standard.lower, standard.upper], standard.separable.breakpoints])
        return y @ slopes, values, np.where(self._on_end, np.choose(self._end, ends), 0.0)

    def _hessian(self) -> Array:
        standard, x = self._standard, self._x
        hessian = np.zeros((len(x), len(x)))
        for part in standard.parts:
            form, at = part.form, standard.blocks[part.block]
            if isinstance(form, Piecewise):
                sizes = np.maximum(np.abs(x[at] - form.breakpoints), KKT_RESIDUAL**2)
                own = np.diag(0.75 / np.sqrt(sizes) * form.impact * ~self._on_end[at])
            else:
                own = form.hessian(x[at])
            hessian[at, at] += self._y[part.function] * part.coefficient * own
        return hessian

    def _solve(self, fixed: Array, binding: Array, slopes: Array, sides: list[Array]) -> Array:
        """By the null-space method, with a projection, since binding rows may repeat each other."""
        (of_gradient, of_values, of_ends), free = sides, ~fixed
        moves, hessian, units = of_ends * fixed[:, None], self._hessian(), self._units[free]
        rows, wanted = (
            slopes[binding][:, free] * units,
            -of_values[binding] - slopes[binding] @ moves,
        )
        left, sizes, basis = np.linalg.svd(rows, full_matrices=False)
        kept = sizes > DEPENDENT * sizes.max(initial=0)
        basis, least = basis[kept], (left[:, kept] / sizes[kept]).T @ wanted
        moves[free] = units[:, None] * (basis.T @ least)
        missed = np.abs(slopes[binding] @ moves + of_values[binding]).max(initial=0)
        if missed > SAME_DERIVATIVE * np.abs(wanted).max(initial=0) + KKT_RESIDUAL:
            raise no_derivative("more constraints bind than can stay so as the input moves")
        if len(basis) == free.sum():
            return np.asarray(moves)
        curvature, within = hessian[np.ix_(free, free)] * np.outer(units, units), basis.T @ basis
        size, outside = np.abs(curvature.diagonal()).mean() + TINY, np.eye(len(units)) - within
        factor, failed = linalg.lapack.dpotrf(outside @ curvature @ outside + size * within)
        if failed or factor.diagonal().min() ** 2 < SINGULAR * size:
            raise no_derivative("other portfolios are as good, so the weights may jump")
        change = units[:, None] * (of_gradient + hessian @ moves)[free]
        moves[free] -= units[:, None] * linalg.cho_solve((factor, False), outside @ change)
        return np.asarray(moves)


def _penalties(standard: Standard) -> Array:
    return np.append(standard.penalty, standard.row_penalty)
