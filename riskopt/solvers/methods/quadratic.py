"""Quadratic programs without a modelling layer: in closed form, or by DAQP's active-set method."""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from riskopt.data.covariance import LowRankCovariance
from riskopt.solvers.backends import daqp
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.options import Options
from riskopt.solvers.presolve import ratio
from riskopt.solvers.presolve.linear_rows import LinearRows
from riskopt.solvers.program import Program
from riskopt.solvers.verdict.candidate import Candidate, Find
from riskopt.solvers.verdict.evidence import Evidence, Mapped
from riskopt.terms.forms import Affine, Quadratic, Root, leaves
from riskopt.values import Array

_MOST_DENSE = 1200  # assets in one dense solve; sparse solvers are better above it
_MOST_FACTORED = 200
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
    signed = leaves(program.form, program.direction)
    if len(signed) == 1 and isinstance(form := signed[0][1], Root) and signed[0][0] > 0:
        return Objective([(1.0, form.square)], root=signed[0][0])
    squares = [(c, form) for c, form in signed if isinstance(form, Quadratic) and c > 0]
    lines = [c * form.coefficients for c, form in signed if isinstance(form, Affine)]
    if not squares or len(squares) + len(lines) < len(signed):
        return None
    return Objective(squares, sum(lines, 0.0))


def _may_use_daqp(task: Task) -> bool:
    return task.options.backend == "auto" and task.options.solver in (None, "daqp")


class ActiveSet(Method):
    """A convex quadratic, or its root, under linear rows."""

    def accepts(self, task: Task) -> bool:
        program = task.program
        objective = _may_use_daqp(task) and task.structure.linear_rows and objective_of(program)
        if not objective or (task.direct and not _suits_a_dense_method(objective, program)):
            return False
        return program.size <= _MOST_DENSE or bool(np.isfinite(LinearRows(program).lower).all())

    def route(self, task: Task) -> Route:
        if _is_closed_form(task):
            return Route("direct", "closed form", "one linear system")
        return Route("direct", "daqp", "an active-set method on the quadratic program")

    def run(self, task: Task, find: Find) -> Candidate | None:
        return solve(task.program, task.options, _is_closed_form(task))


class ActiveSetOnRatio(Method):
    """A linear reward over the volatility, under linear rows."""

    def accepts(self, task: Task) -> bool:
        return _may_use_daqp(task) and ratio.is_quadratic(task.structure)

    def route(self, task: Task) -> Route:
        return Route("direct", "daqp", "the ratio transform, then an active-set method")

    def run(self, task: Task, find: Find) -> Candidate | None:
        step = ratio.as_quadratic(task.structure)
        found = solve(step.program, task.options)
        return None if found is None else step.undo(found)


def _suits_a_dense_method(objective: Objective, program: Program) -> bool:
    """Not where cash has no variance, nor for a large factor model."""
    risks, cash = [square.risk for _, square in objective.squares], program.market.cash
    if program.size > _MOST_FACTORED and all(isinstance(r, LowRankCovariance) for r in risks):
        return False
    return cash is None or bool(np.all(sum(risk.diagonal for risk in risks)))


def _is_closed_form(task: Task) -> bool:
    return task.options.solver is None and all(
        row.sense == "==" and row.affine and row.affine.picks is None for row in task.program.rows
    )


class _Point(NamedTuple):
    w: Array
    row_duals: Array
    iterations: int


def solve(program: Program, options: Options, closed_form: bool = False) -> Candidate | None:
    """The optimum, or None where the problem is too near singular, or seems infeasible."""
    began = time.perf_counter()
    objective, rows = objective_of(program), LinearRows(program)
    assert objective is not None
    if (rows.lower > rows.upper).any():
        return None
    firm = _firm_in_cash(objective, program)
    point = _solve_equalities(firm, rows) if closed_form else _grow(firm, rows, program, options)
    if point is None:
        return None
    w = point.w
    gradient = objective.gradient(w)
    reduced = gradient - point.row_duals @ rows.matrix
    at_floor, at_cap = w == rows.lower, w == rows.upper
    of_bounds = np.where((at_floor & (reduced > 0)) | (at_cap & (reduced < 0)), reduced, 0.0)
    slope, value = 1.0, program.direction * program.value(w)
    if objective.root is None:
        evidence: Evidence = rows.conditions(w, value, gradient, point.row_duals)
    else:
        root, square = objective.root, objective.squares[0][1].value(w)
        slope = root / (2 * square**0.5) if square > 0 else np.nan
        evidence = Mapped(
            rows.conditions(w, square, gradient, point.row_duals),
            lambda floor: value + root * (max(floor, 0.0) ** 0.5 - square**0.5),
        )
    return Candidate(
        w,
        "direct",
        "closed form" if closed_form else "daqp",
        (evidence,),
        duals=rows.duals(slope * of_bounds, slope * point.row_duals),
        iterations=point.iterations,
        solver_seconds=time.perf_counter() - began,
    )


def _firm_in_cash(objective: Objective, program: Program) -> Objective:
    """Cash has no variance. The budget's squared miss, which is zero, lends it some curvature."""
    if program.market.cash is None or program.budget is None:
        return objective
    size = program.size
    total = LowRankCovariance(np.ones((1, size)), np.zeros(size))
    unit = sum(c * q.factor * q.risk.diagonal.mean() for c, q in objective.squares)
    miss = Quadratic(total, unit / size, np.full(size, program.budget.bound[0] / size))
    return objective._replace(squares=[*objective.squares, (1.0, miss)])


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
        return _solve_on(np.arange(size), objective, rows, np.zeros(size), options)
    order = np.argsort(objective.gradient(np.full(size, 1 / size)))
    free = np.zeros(size, dtype=bool)
    free[order[:_FIRST_GUESS]] = True
    for hint in (*options.hints, *program.market.hints):
        if (held := hint > rows.lower + 1e-9).mean() < 0.5:
            free |= held
    iterations = 0
    while free.sum() <= _MOST_DENSE and not (iterations and options.expired):
        rest = np.where(free, 0, rows.lower)
        point = _solve_on(np.flatnonzero(free), objective, rows, rest, options)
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


def _solve_on(
    assets: Array, objective: Objective, rows: LinearRows, rest: Array, options: Options
) -> _Point | None:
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
    matrix = rows.matrix[:, assets]
    found = daqp.solve(hessian / unit, linear[assets] / unit, matrix, lower, upper, options)
    if found is None:
        return None
    # An active bound is that weight's value by definition; x holds it only to rounding error.
    active, w = found.multipliers[: len(assets)], rest.copy()
    at_floor = (active < 0) | (floors == caps)
    w[assets] = np.where(at_floor, floors, np.where(active > 0, caps, found.x))
    return _Point(w, -unit * found.multipliers[len(assets) :], found.iterations)
