"""The steps that every method gets, in order."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from riskopt.solvers.options import Options
from riskopt.solvers.presolve.counts import with_counts_from_below
from riskopt.solvers.presolve.dependent import without_dependent_rows
from riskopt.solvers.presolve.exact_bets import on_parity_ray
from riskopt.solvers.presolve.restate import with_convex_aim, with_convex_floors
from riskopt.solvers.presolve.shares import in_shares
from riskopt.solvers.presolve.step import Point, Step
from riskopt.solvers.program import Program
from riskopt.solvers.verdict.candidate import Candidate

Rewriting = Callable[[Program], Step | None]


class Presolved(NamedTuple):
    """The program that methods see, and the steps that made it."""

    program: Program
    steps: dict[Rewriting, Step]

    def into(self, point: Point) -> Point:
        for step in self.steps.values():
            point = step.into(point)
        return point

    def undo(self, found: Candidate) -> Candidate:
        for step in reversed(self.steps.values()):
            found = step.undo(found)
        return found


def presolve(program: Program, options: Options, held: bool = False) -> Presolved:
    """A native problem that the user `held` keeps every row, since edits may make any matter."""
    rewritings: list[Rewriting] = [with_convex_floors, with_convex_aim]
    rewritings += [] if options.automatic else [on_parity_ray]
    if (book := program.book) != 1:  # it is for the check: methods take a bound's scale to be 1
        program = program.with_book(1.0)
        rewritings += [] if held else [partial(in_shares, book=book)]
    rewritings += [with_counts_from_below] + ([] if held else [without_dependent_rows])
    steps = {}
    for rewriting in rewritings:
        if (step := rewriting(program)) is not None:
            steps[rewriting], program = step, step.program
    return Presolved(program, steps)
