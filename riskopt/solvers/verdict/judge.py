"""The one place where evidence becomes a bound, and the bound a label."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields

import numpy as np

from riskopt.errors import SolverError
from riskopt.solvers.options import GAP
from riskopt.solvers.program import TOLERANCE, Program
from riskopt.solvers.program.shapes import tree_of
from riskopt.solvers.verdict.candidate import BEST_FOUND, GLOBAL, Answer, Candidate
from riskopt.terms.variables import with_variables

_FIELDS = [field.name for field in fields(Candidate)]
_RESOLUTION = 1e-8  # of the objective's parts; solvers cannot tell values that are closer
_ZERO = 1e-9  # of the objective's usual size; solvers cannot tell a smaller value from zero


def verify(program: Program, found: Candidate) -> None:
    """Raise a SolverError unless the point meets every hard constraint."""
    w, named = found.weights, found.variables
    if not np.isfinite(w).all():
        raise SolverError(f"{found.solver} returned weights that are not numbers")
    excesses = [(row.name, row.violation(w, named)) for row in program.hard]
    for name, variable in program.variables.items():
        value = named[name]
        allowed = np.clip(
            value if variable.kind == "real" else np.round(value), *variable.ends(program.market)
        )
        excesses.append((name, (np.abs(value - allowed) / np.maximum(np.abs(allowed), 1)).max()))
    for name, excess in excesses:
        if not excess <= TOLERANCE:
            raise SolverError(
                f"{found.solver} broke {name!r} by {excess:.1e} of its scale, and at most "
                f"{TOLERANCE:g} is allowed"
            )


def judge(program: Program, candidates: Sequence[Candidate]) -> Answer:
    """The best of some verified points, with the best bound that their evidence gives together."""
    values = [_minimised(program, found) for found in candidates]
    least = min(values)
    best = candidates[values.index(least)]
    resolution, allowed = _tolerances(program, best, least)
    # Of points that cannot be told apart the first stands, so that a named solver keeps its own.
    tied = [i for i, value in enumerate(values) if value <= least + resolution]
    chosen, value = candidates[tied[0]], values[tied[0]]
    notes = [note for found in candidates for note in found.notes]
    limit = program.direction * program.best_possible if best.edited_value is None else -np.inf
    floor, refuted = limit, False
    for found in candidates:
        for shown in (evidence.floor for evidence in found.evidence):
            if shown <= least + allowed:
                floor = max(floor, shown)
            elif shown > least and not _is_zero(program, least, shown):
                refuted = True
                notes.append(f"The bound from {found.solver} was refused: a known point beats it.")
    if value - floor <= resolution or _is_zero(program, value, floor):
        floor = value
    elif best.edited_value is None and _is_zero(program, value, value) and _keeps_sign(program):
        floor = value  # at a kink or a cone's tip, multipliers are too rough to show this
    merged = {
        **{name: getattr(chosen, name) for name in _FIELDS},
        "duals": next((candidates[i].duals for i in reversed(tied) if candidates[i].duals), {}),
        "notes": tuple(notes),
        "cut_short": any(found.cut_short for found in candidates),
    }
    if searched := next((found for found in candidates if found.search is not None), None):
        merged |= {"search": searched.search, "optima": searched.optima}
    known = floor > -np.inf and best.edited_value is None
    return Answer(
        **merged,
        bound=float(program.direction * floor) + 0.0 if known else None,
        optimality=GLOBAL if value - floor <= allowed else BEST_FOUND,
        refuted=refuted,
    )


def _minimised(program: Program, found: Candidate) -> float:
    value = found.edited_value
    if value is None:
        value = program.direction * program.value(found.weights, found.variables)
    if not np.isfinite(value):
        raise SolverError(f"the objective is not defined at the weights from {found.solver}")
    return value


def _tolerances(program: Program, at: Candidate, value: float) -> tuple[float, float]:
    """The difference that is rounding error, and the gap that a proof may leave.

    A constant in the objective widens neither, and parts that cancel do not narrow the first.
    """
    parts, constant = program.objective.split()
    size = abs(value)
    if (len(parts) > 1 or constant) and at.edited_value is None:
        market = with_variables(program.market, at.variables)
        values = [c * float(part.evaluate(at.weights, market)) for c, part in parts]
        fines = value - program.direction * (sum(values) + constant)
        size = sum(map(abs, values)) + (fines if program.has_soft_rows else 0.0)
    return _RESOLUTION * size, max(_RESOLUTION * size, GAP * min(size, abs(value)))


def _is_zero(program: Program, value: float, floor: float) -> bool:
    constant = program.direction * program.objective.split()[1]
    return max(abs(value - constant), abs(floor - constant)) <= _ZERO * program.scale


def _keeps_sign(program: Program) -> bool:
    """Whether each minimised part is convex and never negative, as a norm or a cost is."""
    parts = program.objective.split()[0]
    trees = (program.direction * c * tree_of(part, program.market) for c, part in parts)
    return all(tree.is_convex() and tree.is_nonneg() for tree in trees)
