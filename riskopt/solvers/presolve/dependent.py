"""Equalities that others imply, such as group totals that repeat the budget.

They leave the multipliers undetermined, and make a local solver count too few degrees of freedom.
Pinned weights are kept first, then the other equalities in the order stated, the budget ahead of
all. An element that is removed has a dual of zero: those that imply it carry its price.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from riskopt.errors import InfeasibleError
from riskopt.solvers.presolve.linear_rows import LinearRows
from riskopt.solvers.presolve.step import Step
from riskopt.solvers.program import TOLERANCE, Program, Row
from riskopt.solvers.verdict.candidate import Candidate
from riskopt.values import Array

_DEPENDENT = 1e-10  # what is left of a row of size 1, once the earlier ones are taken out


def independent(matrix: Array, levels: Array, lower: Array, upper: Array) -> Array:
    """Which rows of matrix @ x == levels neither earlier rows nor the pinned variables imply."""
    sizes = np.abs(matrix).max(axis=1, initial=0)
    sizes[sizes == 0] = 1
    pinned = upper - lower <= 1e-12
    levels = (levels - matrix[:, pinned] @ lower[pinned]) / sizes
    rows = np.column_stack([matrix[:, ~pinned] / sizes[:, None], levels])
    basis, count, kept = np.empty_like(rows), 0, np.zeros(len(rows), dtype=bool)
    for index, row in enumerate(rows):
        for _ in range(2):  # Gram-Schmidt needs a second pass to stay orthogonal
            row = row - (basis[:count, :-1] @ row[:-1]) @ basis[:count]
        if (left := np.linalg.norm(row[:-1])) > _DEPENDENT:
            basis[count], kept[index], count = row / left, True, count + 1
        elif abs(row[-1]) > TOLERANCE:
            raise InfeasibleError("The equality constraints contradict each other.", proved=True)
    return kept


def without_dependent_rows(program: Program) -> Step | None:
    """The program without them; None when there are none."""
    linear = [row for row in program.hard if row.affine is not None]
    equalities = [row for row in linear if row.sense == "=="]
    if sum(len(row.bound) for row in equalities) < 2:
        return None
    box = LinearRows(program.keeping(r for r in linear if r.sense == "==" or _picks(r) is not None))
    if (box.lower > box.upper + TOLERANCE).any():
        raise InfeasibleError("A weight's lower bound is above its upper bound.", proved=True)
    needed = iter(independent(box.matrix, box.row_lower, box.lower, box.upper))
    unpinned, kept = np.ones(program.size, dtype=bool), {}
    for row in equalities:
        if (picks := _picks(row)) is None:
            kept[row.name] = np.fromiter(needed, bool, len(row.bound))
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


def _picks(row: Row) -> Array | None:
    return None if row.affine is None else row.affine.picks
