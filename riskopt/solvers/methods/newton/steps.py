"""What the Newton methods share: a start, a step within linear limits, and the search along it."""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np

from riskopt.solvers.backends import daqp
from riskopt.solvers.methods.base import Route, Task
from riskopt.solvers.options import Options
from riskopt.solvers.presolve.linear_rows import LinearRows
from riskopt.solvers.verdict.candidate import Candidate
from riskopt.solvers.verdict.evidence import Evidence, reach_of
from riskopt.terms.forms import Weighted
from riskopt.values import Array

ROUTE = Route("direct", "newton", "Newton's method, with an active-set method for each step")
MOST_STEPS = 60
MOST_LEVERAGE = 1e4
GAP = 1e-9
_MOST_ASSETS = 1200


class Limits(NamedTuple):
    """As in `LinearRows`, for more variables than the weights."""

    lower: Array
    upper: Array
    matrix: Array
    row_lower: Array
    row_upper: Array


class Step(NamedTuple):
    """Where a Newton step leads, and the multipliers there, as slopes in the limits."""

    w: Array
    of_bounds: Array
    of_rows: Array


def suits(task: Task) -> bool:
    """Whether the weights are the only variables, few enough for dense steps, under linear rows."""
    program = task.program
    plain = task.direct and program.size <= _MOST_ASSETS and not program.variables
    return plain and task.structure.linear_rows


def start(rows: LinearRows, options: Options) -> Array | None:
    """The feasible point nearest to equal weights."""
    size = len(rows.lower)
    step = step_from(np.full(size, 1 / size), np.zeros(size), np.eye(size), rows, options)
    return None if step is None else step.w


def candidate(
    w: Array, evidence: Evidence, duals: dict[str, Array], count: int, began: float
) -> Candidate:
    seconds = time.perf_counter() - began
    return Candidate(
        w, "direct", "newton", (evidence,), duals=duals, iterations=count, solver_seconds=seconds
    )


def step_from(
    w: Array, slope: Array, hessian: Array, rows: LinearRows | Limits, options: Options
) -> Step | None:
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
    return Step(ends, of_bounds, of_rows)


def descent(aim: Weighted, w: Array, end: Array, slope: Array) -> Array | None:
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
