"""Least CVaR through its dual, which has a row an asset, with scenarios added as they matter."""

from __future__ import annotations

import time

import numpy as np

from riskopt.solvers.answer import Answer
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program
from riskopt.solvers.program.linear_rows import LinearRows
from riskopt.solvers.program.structure import Structure
from riskopt.terms.forms import Affine
from riskopt.terms.scenarios import CVaR, tail_weights, unit_of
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


def accepts(structure: Structure) -> bool:
    return structure.linear_rows and _objective(structure.program) is not None


def solve(program: Program, options: Options) -> Answer | None:
    """max Σ bound × dual, for R'q + (rows)'dual = linear, Σq = 1 and 0 ≤ q ≤ 1/(αT).

    The weights are the multipliers of that program's rows. None unless the two values meet.
    """
    import highspy

    began = time.perf_counter()
    found, rows, size = _objective(program), LinearRows(program), program.size
    assert found is not None
    coefficient, term, linear = found
    unit = unit_of(program.market)
    returns = program.market.return_matrix / unit
    cap, linear = 1 / (term.alpha * len(returns)), linear / (coefficient * unit)
    highs = highspy.Highs()
    for name, value in (("output_flag", False), ("presolve", "off")):
        highs.setOptionValue(name, value)
    highs.setOptionValue("time_limit", options.seconds_left)
    sides, empty = np.append(linear, 1.0), np.zeros(0, np.int32)
    highs.addRows(size + 1, sides, sides, 0, empty, empty, np.zeros(0))

    def add(columns: Array, gains: Array, low: float, high: float) -> None:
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
    guess = options.hints[0] if options.hints else 1 / returns.var(axis=0) ** 2
    entering = np.argsort(returns @ guess)[: int(2 / cap) + 10]
    waiting, iterations = np.ones(len(returns), dtype=bool), 0
    while len(entering):
        waiting[entering] = False
        add(np.column_stack([returns[entering], np.ones(len(entering))]), 0.0 * entering, 0, cap)
        highs.run()
        iterations += highs.getInfo().simplex_iteration_count
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            if not waiting.any() or time.monotonic() > options.deadline:
                return None
            entering = np.flatnonzero(waiting)  # too few scenarios may leave the book unbounded
            continue
        solution = highs.getSolution()
        multipliers = -np.array(solution.row_dual)
        w, losses = multipliers[:size], returns @ -multipliers[:size]
        entering = np.flatnonzero(waiting & (losses > multipliers[size] + 1e-10))
    value = tail_weights(losses, term.alpha) @ losses + linear @ w
    if abs(value + highs.getObjectiveValue()) > 1e-8 * max(abs(value), 1e-2):
        return None
    columns, duals = np.array(solution.col_value), np.zeros(len(lower))
    duals[floors] += columns[: len(floors)]
    duals[caps] += columns[len(floors) : len(floors) + len(caps)]
    duals *= coefficient * unit
    # A basic column's bound is that weight's value by definition.
    w = np.where(duals[:size] > 0, rows.lower, np.where(duals[:size] < 0, rows.upper, w))
    answer = Answer(w, "direct", "highs", duals=rows.duals(duals[:size], duals[size:]))
    answer.iterations, answer.solver_seconds = iterations, time.perf_counter() - began
    return answer
