"""Least CVaR through its dual, which has a row an asset, with scenarios added as they matter."""

from __future__ import annotations

import time

import numpy as np

from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.options import Options
from riskopt.solvers.presolve.linear_rows import LinearRows
from riskopt.solvers.program import Program
from riskopt.solvers.verdict.candidate import Candidate, Find
from riskopt.terms.forms import Affine
from riskopt.terms.scenarios import CVaR, unit_of
from riskopt.values import Array


def _objective(program: Program) -> tuple[float, CVaR, Array] | None:
    """(c, term, linear) for a minimised c × CVaR + linear'w."""
    tails, linear = [], np.zeros(program.size)
    for coefficient, part in program.objective.split()[0]:
        signed = coefficient * program.direction
        if isinstance(part, CVaR) and signed > 0:
            tails.append((signed, part))
        elif isinstance(form := part.fast_form(program.market), Affine):
            linear += signed * form.coefficients
        else:
            return None
    return (*tails[0], linear) if len(tails) == 1 else None


class TailDual(Method):
    """CVaR and linear terms, under linear rows."""

    def accepts(self, task: Task) -> bool:
        return task.direct and task.structure.linear_rows and _objective(task.program) is not None

    def route(self, task: Task) -> Route:
        return Route("direct", "highs", "scenario generation on the dual of CVaR")

    def run(self, task: Task, find: Find) -> Candidate | None:
        return solve(task.program, task.options)


def solve(program: Program, options: Options) -> Candidate | None:
    """max Σ bound × dual, for R'q + (rows)'dual = linear, Σq = 1 and 0 ≤ q ≤ p/α.

    The weights are the multipliers of that program's rows.
    """
    import highspy

    began = time.perf_counter()
    found, rows, size = _objective(program), LinearRows(program), program.size
    assert found is not None
    coefficient, term, linear = found
    unit = unit_of(program.market)
    returns = program.market.scenarios.returns / unit
    most, linear = (
        program.market.scenarios.probabilities / term.alpha,
        linear / (coefficient * unit),
    )
    highs = highspy.Highs()
    for name, value in (("output_flag", False), ("presolve", "off")):
        highs.setOptionValue(name, value)
    highs.setOptionValue("time_limit", options.seconds_left)
    sides, empty = np.append(linear, 1.0), np.zeros(0, np.int32)
    highs.addRows(size + 1, sides, sides, 0, empty, empty, np.zeros(0))

    def add(columns: Array, gains: Array, low: float, high: Array | float) -> None:
        count, (which, entries) = len(columns), np.nonzero(columns)
        starts = np.searchsorted(which, np.arange(count)).astype(np.int32)
        bounds = np.full(count, low), np.full(count, high)
        values = columns[which, entries]
        highs.addCols(count, -gains, *bounds, len(values), starts, entries.astype(np.int32), values)

    normals = np.column_stack(
        [np.vstack([np.eye(size), rows.matrix]), np.zeros(size + len(rows.matrix))]
    )
    lower, upper = np.append(rows.lower, rows.row_lower), np.append(rows.upper, rows.row_upper)
    floors, caps = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
    add(normals[floors], lower[floors], 0, np.inf)
    add(normals[caps], upper[caps], -np.inf, 0)
    guess = options.hints[0] if options.hints else 1 / (returns.var(axis=0) + 1e-12) ** 2
    worst = np.argsort(returns @ guess)
    entering = worst[: np.searchsorted(np.cumsum(most[worst]), 2) + 10]
    waiting, entered, iterations = np.ones(len(returns), dtype=bool), [], 0
    while len(entering):
        waiting[entering] = False
        entered += list(entering)
        scenarios = np.column_stack([returns[entering], np.ones(len(entering))])
        add(scenarios, 0.0 * entering, 0, most[entering])
        highs.run()
        iterations += highs.getInfo().simplex_iteration_count
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            if not waiting.any() or options.expired:
                return None
            entering = np.flatnonzero(waiting)  # too few scenarios may leave the book unbounded
            continue
        solution = highs.getSolution()
        multipliers = -np.array(solution.row_dual)
        w, losses = multipliers[:size], returns @ -multipliers[:size]
        entering = np.flatnonzero(waiting & (losses > multipliers[size] + 1e-10))
    columns, duals = np.array(solution.col_value), np.zeros(len(lower))
    duals[floors] += columns[: len(floors)]
    duals[caps] += columns[len(floors) : len(floors) + len(caps)]
    duals *= coefficient * unit
    # A basic column's bound is that weight's value by definition.
    w = np.where(duals[:size] > 0, rows.lower, np.where(duals[:size] < 0, rows.upper, w))
    # Any such q gives a linear function that lies below CVaR everywhere.
    q = columns[len(floors) + len(caps) :].clip(0, most[entered])
    slope = coefficient * unit * (linear - q / q.sum() @ returns[entered])
    constant = program.direction * program.value(np.zeros(size))
    return Candidate(
        w,
        "direct",
        "highs",
        (rows.conditions(w, slope @ w + constant, slope, duals[size:]),),
        duals=rows.duals(duals[:size], duals[size:]),
        iterations=iterations,
        solver_seconds=time.perf_counter() - began,
    )
