"""The one place where evidence becomes a bound, and the bound a label."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from functools import partial

import numpy as np

from riskopt.errors import SolverError
from riskopt.solvers.program import Program
from riskopt.solvers.program.shapes import tree_of
from riskopt.solvers.tolerances import FEASIBILITY, GAP, OUTLIER, RESOLUTION
from riskopt.solvers.verdict.candidate import BEST_FOUND, GLOBAL, Answer, Candidate
from riskopt.terms.base import Term
from riskopt.terms.stepwise import Hinges
from riskopt.terms.variables import Named
from riskopt.values import Array

_FIELDS = [field.name for field in fields(Candidate)]


def verified(program: Program, found: Candidate) -> Candidate:
    """The point with its integers rounded. A SolverError, unless it meets every hard constraint."""
    w, named, excesses = found.weights, dict(found.variables), []
    if not np.isfinite(w).all():
        raise SolverError(f"{found.solver} returned weights that are not numbers")
    for name, variable in program.variables.items():
        if variable.kind != "real":
            named[name] = np.round(named[name]) + 0.0
        allowed = np.clip(named[name], *variable.ends(program.market))
        size = np.maximum(np.abs(allowed), program.units.of(name))
        excesses.append((name, (np.abs(named[name] - allowed) / size).max()))
    broken = (
        (row.name, row.violation(w, named)) for row in program.hard if not row.holds(w, named)
    )
    for name, excess in [*broken, *excesses]:
        if not excess <= FEASIBILITY:
            raise SolverError(
                f"{found.solver} broke {name!r} by {excess:.1e} of its scale, and at most "
                f"{FEASIBILITY:g} is allowed"
            )
    if _leans_on_a_bound(program, w, named):
        raise SolverError(
            f"{found.solver} passed a bound slightly, and a huge coefficient made it count"
        )
    return replace(found, variables=named) if named else found


def _leans_on_a_bound(program: Program, w: Array, named: Named) -> bool:
    """Whether the point owes its value, or a constraint, to digits beyond a bound on a weight."""
    inside = w.copy()
    for row in program.hard:
        if row.picks is not None and row.excess(value := row.value(inside)).max() > 0:
            excess = value - row.bound
            inside[row.picks] -= (
                excess if row.sense == "==" else row.sign * (row.sign * excess).clip(0)
            )
    if (inside == w).all():
        return False
    moved = float(np.abs(inside - w).sum()) / max(np.abs(w).sum(), program.units.weights)
    linear = (row for row in program.hard if row.picks is None and row.is_linear)
    if any(row.violation(inside, named) > FEASIBILITY + OUTLIER * moved for row in linear):
        return True
    if program.form is None:  # its formula may take a solve; linear parts have been capped
        return False
    level, within = (float(program.form.value(point)) for point in (w, inside))
    return abs(within - level) > GAP * abs(level) + OUTLIER * moved * program.scale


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
    bound = program.direction * program.best_possible if best.edited_value is None else -np.inf
    refuted, is_zero = False, partial(program.is_zero, best.weights, best.variables)
    for found in candidates:
        for shown in (evidence.dual_bound for evidence in found.evidence):
            if shown <= least + allowed:
                bound = max(bound, shown)
            elif shown > least and not is_zero(least, shown):
                refuted = True
                notes.append(f"The bound from {found.solver} was refused: a known point beats it.")
    if value - bound <= resolution or is_zero(value, bound):
        bound = value
    elif best.edited_value is None and is_zero(value) and _keeps_sign(program):
        bound = value  # at a breakpoint or a cone's tip, multipliers are too rough to show this
    merged = {
        **{name: getattr(chosen, name) for name in _FIELDS},
        "duals": next((candidates[i].duals for i in reversed(tied) if candidates[i].duals), {}),
        "notes": tuple(notes),
        "cut_short": any(found.cut_short for found in candidates),
    }
    if searched := next(
        (found for found in (chosen, *candidates) if found.search is not None), None
    ):
        merged |= {"search": searched.search, "optima": searched.optima}
    known = bound > -np.inf and best.edited_value is None
    return Answer(
        **merged,
        bound=float(program.direction * bound) + 0.0 if known else None,
        optimality=GLOBAL if value - bound <= allowed else BEST_FOUND,
        refuted=refuted,
    )


def judge_stand_in(answer: Answer, is_relaxation: bool) -> Answer:
    """An answer to a problem that only stood for the user's. A relaxation's bound still holds."""
    return replace(answer, optimality=BEST_FOUND, bound=answer.bound if is_relaxation else None)


def judge_blend(blend: Candidate, labels: Iterable[str], is_feasible: bool) -> Answer:
    """An average is not meant to optimise the objective: it has its parts' label, and no bound."""
    proved = is_feasible and all(label == GLOBAL for label in labels)
    own = {name: getattr(blend, name) for name in _FIELDS}
    return Answer(**own, optimality=GLOBAL if proved else BEST_FOUND)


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
        size = program.size_at(at.weights, at.variables)
    return RESOLUTION * size, max(RESOLUTION * size, GAP * min(size, abs(value)))


def _keeps_sign(program: Program) -> bool:
    """Whether each minimised part is never negative, as a norm, a cost or a fee is."""

    def keeps(c: float, part: Term) -> bool:
        if isinstance(form := part.stepwise(program.market), Hinges):
            rates = np.broadcast_arrays(form.below, form.above, form.jump_below, form.jump_above)
            return bool(c > 0 and np.min(rates) >= 0) and (not form.rest or keeps(c, form.rest))
        tree = c * tree_of(part, program.market)
        return bool(tree.is_convex() and tree.is_nonneg())

    return all(keeps(program.direction * c, part) for c, part in program.objective.split()[0])
