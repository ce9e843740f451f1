"""Bounds that depend on the data: `Parity()`, and `Highest()`, which takes a solve of its own."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from riskopt.errors import ModelError
from riskopt.solvers.options import Options
from riskopt.solvers.presolve.counts import require_least_sizes
from riskopt.solvers.presolve.exact_bets import recognise
from riskopt.solvers.program import Program, Row
from riskopt.solvers.program.rows import require_reachable
from riskopt.solvers.program.structure import Structure
from riskopt.solvers.verdict.candidate import GLOBAL, Find
from riskopt.terms.constraint import Parity
from riskopt.values import Array, brief


@dataclass
class Settled:
    """A program whose bounds are all numbers, and what settling them showed."""

    program: Program
    hints: tuple[Array, ...]
    proved: bool = True
    cut_short: bool = False
    notes: list[str] = field(default_factory=list)
    facts: dict[str, float] = field(default_factory=dict)


def bound_without_solving(program: Program, row: Row) -> float | None:
    """The row's bound, where the term's own ceiling gives it."""
    assert row.pending is not None
    ceiling = row.term.limits(program.market)[1]
    if isinstance(row.pending, Parity):
        if not row.counts_bets:
            raise ModelError(f"{row.name}: Parity() bounds a count of bets. Use Highest() here.")
        return ceiling - row.pending.within
    return ceiling if recognise(Structure(program)) is not None else None


def settle(program: Program, options: Options, find: Find) -> Settled:
    """Settle the pending bounds in order, each under the hard constraints known by then."""
    require_least_sizes(program)
    settled = Settled(program, options.hints)
    for row in program.rows:
        if row.pending is None:
            if row.price is None:
                require_reachable(row)
            continue
        bound = bound_without_solving(settled.program, row)
        if bound is None:
            bound = _maximise(settled, row, options, find)
        settled.program = settled.program.swapping(row, row.at(bound))
    return settled


def _maximise(settled: Settled, row: Row, options: Options, find: Find) -> float:
    assert row.pending is not None
    first = settled.program.seeking(row.term, maximize=True)
    first = first.keeping(other for other in first.rows if other.pending is None)
    if options.time_limit is not None:  # a tree would take it all, and leave none for the rest
        options = options.restarted(time_limit=options.seconds_left / 2)
    answer = find(first, replace(options, hints=settled.hints, memory=None))
    highest = first.value(answer.weights, answer.variables)
    bound = highest - row.pending.within
    peaks = [answer.weights]
    if answer.optima is not None:
        table = answer.optima.to_numpy(dtype=float)
        peaks += list(table[1:][table[1:, 0] >= bound, 2:])
    settled.hints = (*peaks[:8], *settled.hints)
    settled.proved &= answer.optimality == GLOBAL
    settled.cut_short |= answer.cut_short
    settled.facts["highest"] = highest
    evidence = "proved" if answer.optimality == GLOBAL else "best found"
    settled.notes += [
        f"First step: the highest {brief(row.term)} is {highest:.7g} ({evidence}).",
        *answer.notes,
    ]
    return bound
