"""Equalities that others imply, such as group totals that repeat the budget.

They leave the multipliers undetermined, and make a local solver count too few degrees of freedom.
Pinned weights are kept first, then the other equalities in the order stated, the budget ahead of
all. An element that is removed has a dual of zero: those that imply it carry its multiplier.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from riskopt.errors import InfeasibleError
from riskopt.solvers import matrices
from riskopt.solvers.presolve.step import Step
from riskopt.solvers.program import Program
from riskopt.solvers.standard import lower
from riskopt.solvers.tolerances import DEPENDENT, FEASIBILITY, ROUNDING
from riskopt.solvers.verdict.candidate import Candidate
from riskopt.values import Array


def independent(matrix: Array, levels: Array, low: Array, high: Array) -> Array:
    """Which rows of matrix @ x == levels neither earlier rows nor the pinned variables imply."""
    sizes = np.abs(matrix).max(axis=1, initial=0)
    sizes[sizes == 0] = 1
    pinned = high - low <= ROUNDING
    levels = (levels - matrix[:, pinned] @ low[pinned]) / sizes
    rows = np.column_stack([matrix[:, ~pinned] / sizes[:, None], levels])
    basis, count, kept = np.empty_like(rows), 0, np.zeros(len(rows), dtype=bool)
    for index, row in enumerate(rows):
        for _ in range(2):  # Gram-Schmidt needs a second pass to stay orthogonal
            row = row - (basis[:count, :-1] @ row[:-1]) @ basis[:count]
        if (left := np.linalg.norm(row[:-1])) > DEPENDENT:
            basis[count], kept[index], count = row / left, True, count + 1
        elif abs(row[-1]) > FEASIBILITY:
            raise InfeasibleError("The equality constraints contradict each other.", proved=True)
    return kept


def _needed(matrix: matrices.Matrix, levels: Array, low: Array, high: Array) -> Array:
    """`independent`, once rows with a free column of their own are set aside, as a plan's are."""
    if isinstance(matrix, np.ndarray):
        return independent(matrix, levels, low, high)
    rows, columns, _ = matrices.entries(matrix)
    free, kept = (high - low > ROUNDING)[columns], np.zeros(len(levels), dtype=bool)
    while True:
        live = free & ~kept[rows]
        if not (own := live & (np.bincount(columns, live)[columns] == 1)).any():
            break
        kept[rows[own]] = True
    if len(rest := np.flatnonzero(~kept)):
        used = np.unique(columns[~kept[rows]])
        block = matrices.dense(matrix[rest][:, used])
        kept[rest] = independent(block, levels[rest], low[used], high[used])
    return kept


def without_dependent_rows(program: Program) -> Step | None:
    """The program without them; None when there are none."""
    equalities = [row for row in program.hard if row.sense == "==" and row.affine is not None]
    if sum(len(row.bound) for row in equalities) < 2:
        return None
    lowered = lower(program)
    standard, size = lowered.standard, program.size
    low, high = standard.lower[:size], standard.upper[:size]
    if (low > high + FEASIBILITY).any():
        raise InfeasibleError("A weight's lower bound is above its upper bound.", proved=True)
    places = {row: indices for row, indices, _ in lowered.rows}
    at = np.concatenate([np.zeros(0, int), *(places[r] for r in equalities if r in places)])
    needed = np.zeros(len(standard.row_lower), dtype=bool)
    needed[at] = _needed(standard.matrix[at][:, :size], standard.row_lower[at], low, high)
    unpinned, kept = np.ones(size, dtype=bool), {}
    for row in equalities:
        if (picks := row.picks) is None:
            kept[row.name] = needed[places[row]]
        else:
            kept[row.name], unpinned[picks] = unpinned[picks], False
    cut = {name: mask for name, mask in kept.items() if not mask.all()}
    if not cut:
        return None

    def undo(found: Candidate) -> Candidate:
        if not found.duals:
            return found
        duals = {name: np.zeros(len(mask)) for name, mask in cut.items()}
        for name, mask in cut.items():
            duals[name][mask] = found.duals.get(name, np.nan)
        return replace(found, duals={**found.duals, **duals})

    rows = [
        row.taking(np.flatnonzero(cut[row.name])) if row.name in cut else row
        for row in program.rows
        if row.name not in cut or cut[row.name].any()
    ]
    return Step(program.keeping(rows), undo)
