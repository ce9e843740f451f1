"""Coefficient tightening (Savelsbergh 1994): each M falls to the least that switches its row off.

With w ≤ 1e7·z, a solver takes z = 1e-7 for zero and still holds the asset.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from riskopt.solvers import matrices
from riskopt.solvers.presolve.step import Step
from riskopt.solvers.program import Program, Row
from riskopt.solvers.program.affine import Sum
from riskopt.solvers.program.given import as_term
from riskopt.solvers.standard import Standard, lower
from riskopt.solvers.standard.bounds import implied_bounds
from riskopt.solvers.tolerances import LOOSE_M
from riskopt.values import Array


def with_tight_switches(program: Program) -> Step | None:
    """For hard linear inequalities that have one boolean each."""
    if all(variable.kind == "real" for variable in program.variables.values()):
        return None
    lowered = lower(program)
    box = implied_bounds(lowered.standard)
    tight = {
        row.name: found
        for row, indices, _ in lowered.rows
        if row.price is None and row.sense != "=="
        if (found := _tightened(program, row, lowered.standard, indices, box))
    }
    return (
        Step(program.keeping(tight.get(row.name, row) for row in program.rows)) if tight else None
    )


def _tightened(
    program: Program, row: Row, standard: Standard, indices: Array, box: tuple[Array, Array]
) -> Row | None:
    count, (low, high) = len(indices), box
    rows, columns, values = matrices.entries(row.sign * standard.matrix[indices])
    limits = row.sign * (standard.row_upper if row.sign > 0 else standard.row_lower)[indices]
    boolean = (standard.integer & (standard.lower == 0) & (standard.upper == 1))[columns]
    highest = values * np.where(values > 0, high[columns], low[columns])
    most = np.bincount(rows[~boolean], highest[~boolean], count)[rows]
    # The limit of the other entries while the row is switched on, and how far they can pass it.
    on = limits[rows] - np.maximum(values, 0)
    needed = most - on
    alone = boolean & (np.bincount(rows, boolean, count)[rows] == 1)
    loose = alone & (needed > 0) & (LOOSE_M * needed < np.abs(values))
    if not loose.any():
        return None
    values = np.where(loose, np.sign(values) * needed, values)
    limits[rows[loose]] = (on + np.maximum(values, 0))[loose]
    matrix = matrices.from_entries(rows, columns, row.sign * values, (count, standard.size))
    blocks = {name: matrix[:, standard.blocks[name]] for name in row.total.blocks}
    term = as_term(Sum(np.zeros(count), blocks), program.variables, program.size)
    return replace(row, term=term, bound=row.sign * limits, keep=None)
