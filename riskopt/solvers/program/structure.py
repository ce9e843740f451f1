"""What kind of problem a program is, read off its terms."""

from __future__ import annotations

from dataclasses import dataclass

from riskopt.caching import cached_property
from riskopt.solvers.program.problem import Program
from riskopt.solvers.program.rows import Row
from riskopt.solvers.program.shapes import bends, require_sound
from riskopt.terms.base import Term
from riskopt.terms.ratios import RatioTerm
from riskopt.values import brief

OBJECTIVE = "objective"


@dataclass(frozen=True)
class Edits:
    """What the user has done to a native problem."""

    made: bool = False
    convex: bool = True
    new_objective: bool = False
    integer: bool = False


def push_of(row: Row) -> float:
    """+1 for an upper bound, −1 for a lower one, 0 for an equality."""
    return 0.0 if row.sense == "==" else row.sign


def is_convex(row: Row) -> bool:
    """Whether the portfolios that meet the row are known to form a convex set."""
    return row.affine is not None or bends(row.term, row.market, push_of(row))


@dataclass(frozen=True, eq=False)
class Structure:
    """The facts that methods are chosen by."""

    program: Program
    edits: Edits = Edits()

    @cached_property
    def nonconvex_rows(self) -> list[Row]:
        """The rows that are not convex."""
        return [row for row in self.program.rows if not is_convex(row)]

    @cached_property
    def convex_objective(self) -> bool:
        program = self.program
        return bends(program.objective, program.market, program.direction)

    @property
    def convex(self) -> bool:
        """Whether the problem is convex, apart from any integers."""
        return (self.edits.new_objective or self.convex_objective) and self._convex_set

    @property
    def is_ratio(self) -> bool:
        """Whether the ratio transform makes the problem convex."""
        return not self.edits.new_objective and self.ratio is not None and self._convex_set

    @property
    def _convex_set(self) -> bool:
        return self.edits.convex and not self.nonconvex_rows

    @property
    def integer(self) -> bool:
        return self.edits.integer or self.program.is_integer

    @property
    def one_optimum(self) -> bool:
        """Whether every local optimum is global."""
        return not self.integer and (self.is_ratio or self.convex)

    @cached_property
    def ratio(self) -> tuple[float, Term, Term] | None:
        """(c, reward, risk) for the highest ratio of a concave to a convex term.

        The objective is c × reward / risk, plus a constant.
        """
        program = self.program
        parts, _ = program.objective.split()
        coefficient, part = parts[0]
        if len(parts) > 1 or not isinstance(part, RatioTerm) or program.has_soft_rows:
            return None
        reward, risk = part.sides()
        fits = bends(reward, program.market, -1) and bends(risk, program.market, 1)
        return (coefficient, reward, risk) if fits and coefficient * program.direction < 0 else None

    @property
    def culprits(self) -> list[str]:
        """What makes the problem non-convex."""
        objective = (
            [] if self.convex_objective else [f"{OBJECTIVE} {brief(self.program.objective)}"]
        )
        return objective + [row.name for row in self.nonconvex_rows]

    @property
    def linear_rows(self) -> bool:
        """Whether every row is linear and hard."""
        return all(row.affine is not None and row.price is None for row in self.program.rows)

    def require_sound(self) -> None:
        program = self.program
        if not self.convex_objective:
            require_sound(program.objective, program.market, program.direction, OBJECTIVE)
        for row in self.nonconvex_rows:
            require_sound(row.term, program.market, push_of(row), row.name)
