"""Convex quadratic programs: the least ½x'Hx + c'x within bounds and linear rows.

Under equalities alone the optimum solves one linear system, by the range-space method (Nocedal and
Wright 2006, 16.2). Otherwise DAQP solves it on a working set of columns, and those with negative
reduced costs join that set until there are none. Long-only optima hold few assets, so most of the
covariance is never touched. Where only the limits have moved since the last solve, as along a
frontier, the optimum is followed along the critical line.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from riskopt.caching import cached_property
from riskopt.solvers import matrices
from riskopt.solvers.kernels import critical_line, daqp
from riskopt.solvers.options import Options
from riskopt.solvers.standard import Result, Standard
from riskopt.solvers.tolerances import ENTERING, KKT_RESIDUAL, SINGULAR
from riskopt.terms.forms import Quadratic
from riskopt.values import Array

MOST_DENSE = 1200  # columns in one dense solve; sparse solvers are better above it
_FIRST_GUESS = 32


def is_quadratic(standard: Standard) -> bool:
    return bool(standard.parts) and standard.is_polyhedral and standard.consists_of(Quadratic)


def has_only_equalities(standard: Standard) -> bool:
    if standard.lower.max() > -np.inf or standard.upper.min() < np.inf:
        return False
    return bool((standard.row_lower == standard.row_upper).all())


class _Point(NamedTuple):
    x: Array
    of_rows: Array
    iterations: int


class _Problem:
    """Where a column has no curvature, as cash has none, the squared equalities lend it some.

    They are zero at every feasible point, so they move no optimum and no multiplier.
    """

    def __init__(self, standard: Standard) -> None:
        self.standard, self.matrix = standard, matrices.dense(standard.matrix)
        self.squares = [(c, form) for _, c, form in standard.of_kind(Quadratic)]
        diagonal = sum(2 * c * form.factor * form.risk.diagonal for c, form in self.squares)
        self._equalities: tuple[Array, Array] | None = None
        if standard.size > standard.assets or not np.asarray(diagonal).all():
            equal = standard.row_lower == standard.row_upper
            size = (np.mean(diagonal) / standard.size) ** 0.5
            self._equalities = size * self.matrix[equal], size * standard.row_lower[equal]

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        """Of the columns, and then of the rows."""
        each = self.standard
        return np.append(each.lower, each.row_lower), np.append(each.upper, each.row_upper)

    def differs_only_in_limits(self, other: _Problem) -> bool:
        def numbers(problem: _Problem) -> list[Any]:
            squares = [n for c, q in problem.squares for n in (id(q.risk), c * q.factor, q.centre)]
            return [problem.standard.linear, problem.matrix, *squares]

        mine, theirs = numbers(self), numbers(other)
        alike = self.standard.size == self.standard.assets and len(mine) == len(theirs)
        return alike and all(
            a is b or np.array_equal(a, b) for a, b in zip(mine, theirs, strict=True)
        )

    def hessian_rows(self, columns: Array) -> Array:
        (c, first), *others = self.squares
        rows = 2 * c * first.factor * first.risk.matrix[columns]
        return np.asarray(sum((2 * c * q.factor * q.risk.matrix[columns] for c, q in others), rows))

    def tangent(self, x: Array) -> tuple[float, Array]:
        """The objective and its gradient."""
        w, linear = x[: self.standard.assets], self.standard.linear[0]
        value, gradient = float(linear @ x + self.standard.constant[0]), linear.copy()
        for c, form in self.squares:
            own = c * form.gradient(w)
            value += float(own @ (w - form.centre)) / 2 + c * form.factor * form.constant
            gradient[: len(w)] += own
        return value, gradient

    def model(self, columns: Array, x: Array) -> tuple[Array, Array]:
        """The Hessian and the gradient at x, on some columns."""
        held = columns[: np.searchsorted(columns, self.standard.assets)]
        hessian = np.asarray(sum(2 * c * q.factor * q.risk.block(held) for c, q in self.squares))
        moved = x.any() or any(np.any(form.centre) for _, form in self.squares)
        gradient = (self.tangent(x)[1] if moved else self.standard.linear[0])[columns]
        if self._equalities is None:
            return hessian, gradient
        rows, levels = self._equalities
        whole = rows[:, columns].T @ rows[:, columns]
        whole[: len(held), : len(held)] += hessian
        return whole, gradient + (rows @ x - levels) @ rows[:, columns]


def solve(standard: Standard, options: Options, hints: Sequence[Array] = ()) -> Result | None:
    """The optimum, or None where the problem is too near singular, or seems infeasible.

    The weights that some `hints` hold begin in the working set.
    """
    if (standard.lower > standard.upper).any():
        return None
    problem = _Problem(standard)
    in_closed_form = options.solver is None and has_only_equalities(standard)
    memory = None if options.solver or in_closed_form else options.memory
    point = _along_the_line(problem, *memory[__name__]) if memory and __name__ in memory else None
    if point is None:
        point = _solve_equalities(problem) if in_closed_form else _grow(problem, options, hints)
    if point is None:
        return None
    x, y, iterations = point
    value, gradient = problem.tangent(x)
    evidence = standard.conditions(x, np.array([value]), gradient[None], y)
    reduced = evidence.reduced_costs
    held = np.where(reduced > 0, x == standard.lower, x == standard.upper)
    if memory is not None:
        state = np.append(x, evidence.rows), np.append(-reduced * held, y)
        memory[__name__] = problem, critical_line.Optimum(*problem.limits, *state)
    return Result(x, -reduced * held, y, np.ones(1), (evidence,), iterations)


def _along_the_line(problem: _Problem, last: _Problem, at: critical_line.Optimum) -> _Point | None:
    """From the last optimum, if only the limits have moved since."""
    if not problem.differs_only_in_limits(last):
        return None
    found = critical_line.follow(at, *problem.limits, problem.matrix, problem.hessian_rows)
    if found is None:
        return None
    size, (optimum, corners) = problem.standard.size, found
    return _Point(optimum.values[:size], optimum.multipliers[size:], corners)


def _cholesky(hessian: Array) -> Array | None:
    factor, failed = lapack.dpotrf(hessian)
    return (
        None if failed or (factor.diagonal() ** 2 < SINGULAR * hessian.diagonal()).any() else factor
    )


def _solve_equalities(problem: _Problem) -> _Point | None:
    matrix, size = problem.matrix, problem.standard.size
    hessian, gradient = problem.model(np.arange(size), np.zeros(size))
    if (factor := _cholesky(hessian)) is None:
        return None
    solved = lapack.dpotrs(factor, np.column_stack([-gradient, matrix.T]))[0]
    free, moves = solved[:, 0], solved[:, 1:]
    if not len(matrix):
        return _Point(free, np.zeros(0), 0)
    if (schur := _cholesky(matrix @ moves)) is None:
        return None
    y = lapack.dpotrs(schur, matrix @ free - problem.standard.row_lower)[0]
    return _Point(free - moves @ y, y, 0)


def _grow(problem: _Problem, options: Options, hints: Sequence[Array]) -> _Point | None:
    """The columns outside the working set are held at their lower bounds."""
    size, assets, lower = problem.standard.size, problem.standard.assets, problem.standard.lower
    if size <= 2 * _FIRST_GUESS or not np.isfinite(lower).all():
        return _solve_on(np.arange(size), problem, np.zeros(size), options)
    order = np.argsort(problem.tangent(np.full(size, 1 / size))[1][:assets])
    free = np.arange(size) >= assets
    free[order[:_FIRST_GUESS]] = True
    for hint in hints:
        if (held := hint > lower[:assets] + KKT_RESIDUAL).mean() < 0.5:
            free[:assets] |= held
    iterations = 0
    while free.sum() <= MOST_DENSE and not (iterations and options.expired):
        point = _solve_on(np.flatnonzero(free), problem, np.where(free, 0, lower), options)
        if point is None:
            if free.all():
                return None
            free[order[: 2 * free.sum()]] = True
            continue
        iterations += point.iterations
        gradient = problem.tangent(point.x)[1]
        reduced = gradient + point.of_rows @ problem.matrix
        gains = ~free & (reduced < -ENTERING * np.abs(gradient).max())
        if not len(entering := np.flatnonzero(gains & (lower < problem.standard.upper))):
            return point._replace(iterations=iterations)
        free[entering[np.argsort(reduced[entering])[: free.sum()]]] = True
    return None


def _solve_on(columns: Array, problem: _Problem, rest: Array, options: Options) -> _Point | None:
    standard, (hessian, gradient) = problem.standard, problem.model(columns, rest)
    if _cholesky(hessian) is None:
        return None
    unit, shift = hessian.diagonal().mean(), problem.matrix @ rest
    low, high = standard.lower[columns], standard.upper[columns]
    limits = np.append(low, standard.row_lower - shift), np.append(high, standard.row_upper - shift)
    found = daqp.solve(
        hessian / unit, gradient / unit, problem.matrix[:, columns], *limits, options
    )
    if found is None:
        return None
    # An active bound is that variable's value by definition; DAQP holds it only to rounding error.
    active, x = found.multipliers[: len(columns)], rest.copy()
    x[columns] = np.where((active < 0) | (low == high), low, np.where(active > 0, high, found.x))
    return _Point(x, unit * found.multipliers[len(columns) :], found.iterations)
