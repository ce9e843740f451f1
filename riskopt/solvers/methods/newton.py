"""Smooth measures of the rows under linear constraints, by Newton steps that DAQP keeps feasible.

A conic solver needs a variable for every row of the data. This works in the weights alone.
"""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np

from riskopt.solvers.backends import daqp
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.options import Options
from riskopt.solvers.presolve.linear_rows import LinearRows
from riskopt.solvers.verdict.candidate import Candidate, Find
from riskopt.solvers.verdict.evidence import Evidence, Mapped, reach_of
from riskopt.terms.forms import Quotient, Smooth, Weighted, leaves
from riskopt.values import Array

_MOST_ASSETS = 1200
_MOST_STEPS = 60
_MOST_LEVERAGE = 1e4
_GAP = 1e-9


class _Step(NamedTuple):
    """Where a Newton step leads, and the multipliers there, as slopes in the limits."""

    w: Array
    of_bounds: Array
    of_rows: Array


def _ratio(task: Task) -> tuple[float, Quotient] | None:
    """(c, form), when the minimised objective is −c × a concave reward over a convex risk."""
    signed = leaves(task.program.form, task.program.direction)
    if task.structure.is_ratio and isinstance(form := signed[0][1], Quotient):
        return -signed[0][0], form
    return None


class Newton(Method):
    """A smooth convex objective, or a ratio by Dinkelbach's (1967) parameter."""

    def accepts(self, task: Task) -> bool:
        program, structure = task.program, task.structure
        plain = task.direct and program.size <= _MOST_ASSETS and not program.variables
        if not (plain and structure.linear_rows and isinstance(program.form, Smooth)):
            return False
        ratio = _ratio(task)
        forms = leaves(program.form) if ratio is None else leaves(ratio[1].bottom)
        many_cones = any(isinstance(form, Smooth) and form.cone_a_row for _, form in forms)
        return many_cones and (ratio is not None or structure.convex)

    def route(self, task: Task) -> Route:
        return Route("direct", "newton", "Newton's method, with an active-set method for each step")

    def run(self, task: Task, find: Find) -> Candidate | None:
        began, program, ratio = time.perf_counter(), task.program, _ratio(task)
        rows, constant = LinearRows(program), program.direction * program.objective.split()[1]
        assert isinstance(program.form, Smooth)
        aim, level, size = Weighted([(program.direction, program.form)]), 0.0, program.size
        step = _step(np.full(size, 1 / size), np.zeros(size), np.eye(size), rows, task.options)
        if step is None:
            return None
        w = step.w
        for count in range(1, _MOST_STEPS):
            if ratio is not None:
                # No portfolio has a ratio above `level` if level × risk − reward is never negative.
                level = ratio[1].value(w) * (1 + _GAP)
                if not level > 0:
                    level = _slopes(ratio[1], w) / 4**count
                aim = Weighted([(level, ratio[1].bottom), (-1.0, ratio[1].top)])
            value, slope = aim.value(w), aim.gradient(w)
            step = _step(w, slope, aim.hessian(w), rows, task.options)
            if step is None or task.options.expired or np.abs(w).max() > _MOST_LEVERAGE:
                return None
            shown = rows.conditions(w, value, slope, step.of_rows)
            evidence: Evidence = shown
            if ratio is None:
                factor, done = 1.0, value - shown.floor <= _GAP * abs(value - constant)
            else:
                factor = np.divide(ratio[0], ratio[1].bottom.value(w))
                done = shown.floor >= 0 and ratio[1].top.value(w) > 0
                evidence = _once_positive(shown, constant - ratio[0] * level)
            if done:
                return Candidate(
                    w,
                    "direct",
                    "newton",
                    (evidence,),
                    duals=rows.duals(factor * step.of_bounds, factor * step.of_rows),
                    iterations=count,
                    solver_seconds=time.perf_counter() - began,
                )
            lower = _descent(aim, w, step.w, slope)
            if lower is None:
                return None
            w = lower
        return None


def _once_positive(shown: Evidence, bound: float) -> Evidence:
    return Mapped(shown, lambda floor: bound if floor >= 0 else -np.inf)


def _slopes(ratio: Quotient, w: Array) -> float:
    """A typical size of the ratio, for while the reward is not yet positive."""
    top, bottom = (np.abs(side.gradient(w)).max() for side in (ratio.top, ratio.bottom))
    return float(top / bottom)


def _step(
    w: Array, slope: Array, hessian: Array, rows: LinearRows, options: Options
) -> _Step | None:
    """The feasible point that is lowest on the quadratic model at `w`."""
    unit = max(hessian.diagonal().mean(), 1e-3 * np.abs(slope).max()) or 1.0
    if not (np.isfinite(hessian).all() and np.isfinite(slope).all()):
        return None
    # A risk of degree one is flat along w. Curvature across the equalities changes no step.
    fixed = rows.matrix[rows.row_lower == rows.row_upper]
    curvature = hessian / unit + fixed.T @ fixed / len(w) + 1e-8 * np.eye(len(w))
    now = np.concatenate([w, rows.matrix @ w])
    lower = np.concatenate([rows.lower, rows.row_lower]) - now
    upper = np.concatenate([rows.upper, rows.row_upper]) - now
    found = daqp.solve(curvature, slope / unit, rows.matrix, lower, upper, options)
    if found is None:
        return None
    of_bounds, of_rows = np.split(-unit * found.multipliers, [len(w)])
    # An active bound is that weight's value by definition; x holds it only to rounding error.
    ends = np.where(of_bounds > 0, rows.lower, np.where(of_bounds < 0, rows.upper, w + found.x))
    return _Step(ends, of_bounds, of_rows)


def _descent(aim: Weighted, w: Array, end: Array, slope: Array) -> Array | None:
    """The first point from `end` back toward `w` that falls by enough (Armijo 1966)."""
    parts = np.array([c * part.value(w) for c, part in aim.parts])
    level = parts.sum() + 1e-12 * (np.abs(parts).sum() + np.abs(slope) @ np.abs(w))  # rounding
    if (far := np.abs(end - w).max() / reach_of(w)) > 3:  # where the model is all but flat
        end = w + 3 * (end - w) / far
    for _ in range(40):
        if aim.value(end) <= level + 0.1 * slope @ (end - w):
            return end
        end = (w + end) / 2
    return None
