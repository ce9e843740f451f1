"""A weighted average of portfolios, checked against the constraints of the model behind it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from riskopt.errors import InfeasibleError, SolverError, listing
from riskopt.models.core.completion import best_variables, has_variables
from riskopt.solvers.program import Program, Row
from riskopt.solvers.program.shapes import has_integers
from riskopt.solvers.program.structure import is_convex
from riskopt.solvers.solution import Solution
from riskopt.solvers.tolerances import FEASIBILITY
from riskopt.solvers.verdict.candidate import Candidate
from riskopt.solvers.verdict.judge import judge_blend
from riskopt.solvers.verdict.report import report
from riskopt.terms.inputs import inputs_of
from riskopt.values import Array

_MOST_NOTES = 8
_ESTIMATES = frozenset({"returns", "mean", "cov"})


def must_hold(row: Row) -> bool:
    """Whether a blend is refused when it breaks this hard row: so it is for a convex one."""
    if row.pending is not None or has_variables(row.term):
        return False
    return not has_integers(row.term, row.market) and is_convex(row)


def blended(
    program: Program,
    weights: Array,
    parts: Sequence[Solution],
    *,
    notes: Iterable[str] = (),
    facts: Mapping[str, Any] | None = None,
    resampled: bool = False,
) -> Solution:
    """The solution for `weights`, an average of `parts`.

    A broken convex constraint is an error. A broken non-convex one is reported in the notes, in
    `facts["broken"]` and by its negative slack. So is one on an estimate, where the parts were
    solved on `resampled` data.
    """
    if not np.isfinite(weights).all():
        raise SolverError("A portfolio in the blend has weights that are not numbers.")
    remarks, broken, named = list(notes), [], best_variables(program, weights)
    for row in program.rows:
        checked = row if row.pending is None else row.at(_bound_reached(row, parts))
        program = program.swapping(row, checked)
        with np.errstate(all="ignore"):
            if row.price is not None or checked.violation(weights, named) <= FEASIBILITY:
                continue
            values = checked.value(weights, named)
        worst = int(np.argmax(checked.excess(values)))
        found = (
            f"{row.name!r}: it has {values[worst]:.6g}, not {row.sense} {checked.bound[worst]:g}"
        )
        estimated = resampled and not _ESTIMATES.isdisjoint(inputs_of(row.term))
        if must_hold(row) and not estimated:
            raise InfeasibleError(
                f"The blend breaks {found}. Its parts were not all held to that constraint on the "
                "same assets and data. Add it with subject_to on the whole strategy, or make it "
                ".soft(price) to have a breach reported instead.",
                [row.name],
            )
        broken.append(row.name)
        why = "It is not convex, so an average of portfolios that meet it need not."
        why = "Each portfolio met it on its own sample." if estimated else why
        remarks.append(f"The blend breaks the constraint {found}. {why}")
    blend = Candidate(
        weights, "direct", "blend", variables=named, notes=(*remarks, *_common_notes(parts))
    )
    answer = judge_blend(blend, (part.optimality for part in parts), is_feasible=not broken)
    with np.errstate(all="ignore"):
        solution = report(program, answer)
    solution.facts.update({**_mean_facts(parts), **(facts or {})})
    if broken:
        solution.facts["broken"] = broken
    return solution


def annotated(solution: Solution, notes: Iterable[str], facts: Mapping[str, Any]) -> Solution:
    """A copy with more notes and facts; the original may be shared with other strategies."""
    merged = list(dict.fromkeys([*solution.notes, *notes]))
    facts = {**solution.facts, **facts}
    return replace(solution, weights=solution.weights.copy(), notes=merged, facts=facts)


def _bound_reached(row: Row, parts: Sequence[Solution]) -> float:
    """For `Highest()` or `Parity()`, the least bound that a part was held to."""
    tables = [part.constraints["bound"] for part in parts]
    found = [float(table[row.name]) for table in tables if row.name in table.index]
    if not found:
        raise SolverError(f"No part of the blend reports the constraint {listing([row.name])}.")
    return min(found)


def _mean_facts(parts: Sequence[Solution]) -> dict[str, Any]:
    found: dict[str, list[float]] = {}
    for part in parts:
        for name, value in part.facts.items():
            if isinstance(value, int | float):
                found.setdefault(name, []).append(value)
    return {k: v[0] if len(set(v)) == 1 else float(np.mean(v)) for k, v in found.items()}


def _common_notes(parts: Sequence[Solution]) -> list[str]:
    counts = Counter(note for part in parts for note in part.notes)
    notes = [note for note, _ in counts.most_common(_MOST_NOTES)]
    if len(counts) > len(notes):
        notes.append(f"The parts of the blend have {len(counts) - len(notes)} rarer notes too.")
    return notes
