"""The steps that every method gets, in order."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from riskopt.solvers.options import Options
from riskopt.solvers.presolve.big_m import with_tight_switches
from riskopt.solvers.presolve.counts import with_counts_from_below
from riskopt.solvers.presolve.dependent import without_dependent_rows
from riskopt.solvers.presolve.exact_bets import on_parity_ray
from riskopt.solvers.presolve.penalties import with_capped_prices, with_capped_slopes
from riskopt.solvers.presolve.restate import (
    with_convex_floors,
    with_convex_objective,
    with_linear_sizes,
    without_factors,
)
from riskopt.solvers.presolve.scaling import with_scaled_columns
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
    """A native problem that the user `held` keeps its units and every row as stated."""
    rewritings: list[Rewriting] = [] if held else [without_factors]
    rewritings += [with_convex_floors, with_convex_objective]
    rewritings += [] if options.automatic else [on_parity_ray]
    rewritings += [] if held else [with_linear_sizes, with_scaled_columns, with_capped_slopes]
    rewritings += [with_counts_from_below]
    rewritings += [] if held else [with_capped_prices, with_tight_switches, without_dependent_rows]
    steps = {}
    for rewriting in rewritings:
        if (step := rewriting(program)) is not None:
            steps[rewriting], program = step, step.program
    return Presolved(program, steps)
