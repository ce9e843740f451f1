"""Quadratic programs without a modelling layer: in closed form, or by DAQP's active-set method."""

from __future__ import annotations

import time
from typing import NamedTuple

import daqp
import numpy as np
from scipy.linalg import lapack

from riskopt.solvers.answer import Answer
from riskopt.solvers.backends.daqp import daqp_limits
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program
from riskopt.solvers.program.linear_rows import LinearRows
from riskopt.solvers.program.structure import Structure
from riskopt.terms.forms import Affine, Quadratic, Root, Weighted
from riskopt.values import Array

_MOST_DENSE = 1200  # assets in one dense solve; sparse solvers are better above it
_FIRST_GUESS = 32


class Objective(NamedTuple):
    """Σ c × quadratic + linear'w, to be minimised. With `root`, that multiple of its root."""

    squares: list[tuple[float, Quadratic]]
    linear: Array | float = 0.0
    root: float | None = None

    def gradient(self, w: Array) -> Array:
        return np.asarray(sum(c * square.gradient(w) for c, square in self.squares) + self.linear)

    def hessian(self, assets: Array) -> Array:
        return np.asarray(sum(2 * c * q.factor * q.risk.block(assets) for c, q in self.squares))


def objective_of(program: Program) -> Objective | None:
    """The objective, when it is a convex quadratic or the root of one."""
    parts = program.form.parts if isinstance(program.form, Weighted) else [(1.0, program.form)]
    signed = [(c * program.direction, form) for c, form in parts]
    if len(signed) == 1 and isinstance(form := signed[0][1], Root) and signed[0][0] > 0:
        return Objective([(1.0, form.square)], root=signed[0][0])
    squares = [(c, form) for c, form in signed if isinstance(form, Quadratic) and c > 0]
    lines = [c * form.coefficients for c, form in signed if isinstance(form, Affine)]
    if not squares or len(squares) + len(lines) < len(signed):
        return None
    return Objective(squares, sum(lines, 0.0))


def accepts(structure: Structure) -> bool:
    program = structure.program
    if not structure.linear_rows or objective_of(program) is None:
        return False
    return program.size <= _MOST_DENSE or bool(np.isfinite(LinearRows(program).lower).all())


def is_closed_form(program: Program) -> bool:
    return all(
        row.sense == "==" and row.affine and row.affine.picks is None for row in program.rows
    )


class _Point(NamedTuple):
    w: Array
    row_duals: Array
    iterations: int


def solve(program: Program, options: Options, closed_form: bool = False) -> Answer | None:
    """The optimum, or None unless it passes the optimality conditions."""
    began = time.perf_counter()
    objective, rows = objective_of(program), LinearRows(program)
    assert objective is not None
    if (rows.lower > rows.upper).any():
        return None
    point = (
        _solve_equalities(objective, rows)
        if closed_form
        else _grow(objective, rows, program, options)
    )
    if point is None:
        return None
    w = point.w
    gradient = objective.gradient(w)
    reduced = gradient - point.row_duals @ rows.matrix
    at_floor, at_cap = w == rows.lower, w == rows.upper
    of_bounds = np.where((at_floor & (reduced > 0)) | (at_cap & (reduced < 0)), reduced, 0.0)
    if np.abs(reduced - of_bounds).max() > 1e-8 * np.abs(gradient).max() + 1e-13 * _size(objective):
        return None
    slope = 1.0
    if objective.root is not None:
        value = objective.squares[0][1].value(w)
        slope = objective.root / (2 * value**0.5) if value > 0 else np.nan
    return Answer(
        w,
        "direct",
        "closed form" if closed_form else "daqp",
        duals=rows.duals(slope * of_bounds, slope * point.row_duals),
        iterations=point.iterations,
        solver_seconds=time.perf_counter() - began,
    )


def _size(objective: Objective) -> float:
    return float(sum(c * q.factor * q.risk.diagonal.mean() for c, q in objective.squares))


def _factor(hessian: Array) -> Array | None:
    """The Cholesky factor, unless the matrix is too near singular for a fast route."""
    factor, failed = lapack.dpotrf(hessian)
    return None if failed or (factor.diagonal() ** 2 < 1e-10 * hessian.diagonal()).any() else factor


def _solve_equalities(objective: Objective, rows: LinearRows) -> _Point | None:
    size = len(rows.lower)
    factor = _factor(objective.hessian(np.arange(size)))
    if factor is None:
        return None
    sides = np.column_stack([-objective.gradient(np.zeros(size)), rows.matrix.T])
    solved = lapack.dpotrs(factor, sides)[0]
    free, moves = solved[:, 0], solved[:, 1:]
    if not len(rows.matrix):
        return _Point(free, np.zeros(0), 0)
    inner = _factor(rows.matrix @ moves)
    if inner is None:
        return None
    duals = lapack.dpotrs(inner, rows.row_lower - rows.matrix @ free)[0]
    return _Point(free + moves @ duals, duals, 0)


def _grow(
    objective: Objective, rows: LinearRows, program: Program, options: Options
) -> _Point | None:
    """Solve on a few assets, the rest held at their floors, and add those that would gain.

    Long-only optima hold few assets, so most of the covariance is never touched. The first
    guess is the last answer of a sweep, or the weights now held, where there are any.
    """
    size = program.size
    if size <= 2 * _FIRST_GUESS or not np.isfinite(rows.lower).all():
        return _solve_on(np.arange(size), objective, rows, np.zeros(size))
    order = np.argsort(objective.gradient(np.full(size, 1 / size)))
    free = np.zeros(size, dtype=bool)
    free[order[:_FIRST_GUESS]] = True
    for hint in (*options.hints, *program.market.hints):
        if (held := hint > rows.lower + 1e-9).mean() < 0.5:
            free |= held
    iterations = 0
    while free.sum() <= _MOST_DENSE:
        point = _solve_on(np.flatnonzero(free), objective, rows, np.where(free, 0, rows.lower))
        if point is None:
            if free.all():
                return None
            free[order[: 2 * free.sum()]] = True
            continue
        iterations += point.iterations
        gradient = objective.gradient(point.w)
        reduced = gradient - point.row_duals @ rows.matrix
        gains = ~free & (reduced < -1e-10 * np.abs(gradient).max()) & (rows.lower < rows.upper)
        if not gains.any():
            return point._replace(iterations=iterations)
        entering = np.flatnonzero(gains)
        free[entering[np.argsort(reduced[entering])[: free.sum()]]] = True
    return None


def _solve_on(assets: Array, objective: Objective, rows: LinearRows, rest: Array) -> _Point | None:
    hessian = objective.hessian(assets)
    unit = hessian.diagonal().mean()
    shift = rows.matrix @ rest
    floors, caps = rows.lower[assets], rows.upper[assets]
    lower = np.concatenate([floors, rows.row_lower - shift])
    upper = np.concatenate([caps, rows.row_upper - shift])
    if _factor(hessian) is None:
        return None
    moved = rest.any() or any(np.any(square.centre) for _, square in objective.squares)
    linear = objective.gradient(rest) if moved else objective.linear + rest
    x, _, flag, info = daqp.solve(
        hessian / unit,
        linear[assets] / unit,
        np.ascontiguousarray(rows.matrix[:, assets]),
        *daqp_limits(lower, upper),
        primal_tol=1e-11,
        iter_limit=20 * len(lower) + 100,
    )
    if flag != 1:
        return None
    # An active bound is that weight's value by definition; x holds it only to rounding error.
    active = info["lam"][: len(assets)]
    w = rest.copy()
    w[assets] = np.where((active < 0) | (floors == caps), floors, np.where(active > 0, caps, x))
    return _Point(w, -unit * info["lam"][len(assets) :], int(info["iterations"]))
