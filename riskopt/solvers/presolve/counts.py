"""Minimums on counts of positions or trades. They have a meaning only beside a least size."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from riskopt.errors import ModelError
from riskopt.solvers.presolve.step import Step
from riskopt.solvers.program import Program, Row
from riskopt.solvers.program.structure import push_of
from riskopt.solvers.tolerances import TOKEN_SIZE
from riskopt.terms.base import Term, combine
from riskopt.terms.positions import CountFromBelow
from riskopt.terms.stepwise import Hinges, LeastMove


def least_move(row: Row) -> tuple[LeastMove, float] | None:
    """The form and the size, when the row is a hard minimum on the smallest position or trade."""
    ((coefficient, part), *more), constant = row.term.split()
    form = part.stepwise(row.market)
    if more or row.price is not None or coefficient * push_of(row) >= 0:
        return None
    size = (float(row.bound[0]) - constant) / coefficient
    return (form, size) if isinstance(form, LeastMove) else None


def _least(program: Program, part: Term) -> float | None:
    """The least size of what the part counts; None when it is no count."""
    form = part.stepwise(program.market) if part.is_integer else None
    if not isinstance(form, Hinges) or np.any(form.above) or np.any(form.below) or form.rest:
        return None
    sizes = (
        size
        for move, size in filter(None, map(least_move, program.rows))
        if (move.origin == form.origin).all() and np.all(move.counted >= np.sign(form.jump_above))
    )
    return max(sizes, default=0.0)


def _pushes(program: Program) -> Iterator[tuple[Term, float]]:
    if any(part.is_integer for part in program.parts):
        yield program.objective, program.direction
        yield from ((row.term, push_of(row)) for row in program.rows)


def _raised(program: Program, term: Term, push: float) -> dict[Term, float]:
    """The counts in the term that gain from being higher, each with its least size."""
    parts = (part for c, part in term.split()[0] if c and c * push <= 0)
    return {part: least for part in parts if (least := _least(program, part)) is not None}


def require_least_sizes(program: Program) -> None:
    for term, push in _pushes(program):
        for part, least in _raised(program, term, push).items():
            if least <= 0:
                raise ModelError(
                    f"{part!r} is maximised or bounded below, and any speck of a weight would "
                    "count. Add SmallestPosition() >= size for positions, or SmallestTrade() >= "
                    "size for trades."
                )


def with_counts_from_below(program: Program) -> Step | None:
    """Such counts get the formula that can be pushed up. An equality is a cap and a minimum."""
    if not any(_raised(program, *pushed) for pushed in _pushes(program)):
        return None

    def restated(term: Term, push: float) -> Term:
        (parts, constant), raised = term.split(), _raised(program, term, push)
        new = {part: CountFromBelow(part, least or TOKEN_SIZE) for part, least in raised.items()}
        return combine(tuple((c, new.get(p, p) if c * push < 0 else p) for c, p in parts), constant)

    def sides(row: Row) -> list[Row]:
        if not _raised(program, row.term, push_of(row)):
            return [row]
        both = [replace(row, sense="<="), replace(row, sense=">=", name=f"{row.name} (floor)")]
        one_way = both if row.sense == "==" else [row]
        return [replace(side, term=restated(side.term, side.sign)) for side in one_way]

    rows = tuple(side for row in program.rows for side in sides(row))
    objective = restated(program.objective, program.direction)
    return Step(replace(program, objective=objective, rows=rows))
