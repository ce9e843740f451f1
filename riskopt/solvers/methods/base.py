"""What a method is, and what it is given."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from riskopt.caching import cached_property
from riskopt.solvers.backends.native import Native
from riskopt.solvers.options import Options
from riskopt.solvers.presolve.bridges import roots_squared, soft_bounds_as_breakpoints
from riskopt.solvers.presolve.robust import robust_as_roots
from riskopt.solvers.presolve.step import Reformulation
from riskopt.solvers.program import Program
from riskopt.solvers.program.path import PathMarket
from riskopt.solvers.program.structure import Structure
from riskopt.solvers.solution import relative_gap
from riskopt.solvers.standard import Lowered, Standard, lower
from riskopt.solvers.verdict.candidate import GLOBAL, Answer, Candidate, Find
from riskopt.values import Array

_MOST_DENSE_PLAN = 200  # columns


@dataclass(frozen=True)
class Task:
    """A presolved program, how the user wants it solved, and the best answer so far."""

    structure: Structure
    options: Options
    native: Native
    known: Answer | None = None
    unit: float = 1.0
    """What the weights were divided by."""

    @property
    def program(self) -> Program:
        return self.structure.program

    @property
    def lowered(self) -> Lowered:
        return lower(self.program)

    @property
    def standard(self) -> Standard:
        return self.lowered.standard

    @cached_property
    def squared(self) -> Reformulation:
        """The standard form with its lone roots squared, for the quadratic kernels."""
        return roots_squared(self.standard)

    @cached_property
    def rooted(self) -> Reformulation:
        """As `squared`, with robust volatilities as plain ones and soft bounds as breakpoints."""
        return robust_as_roots(self.standard).then(roots_squared).then(soft_bounds_as_breakpoints)

    @property
    def hints(self) -> tuple[Array, ...]:
        """Weights to start from: those given, and then the holdings, in the program's units."""
        return (*self.options.hints, *(w / self.unit for w in self.program.market.hints))

    @property
    def has_reached_gap(self) -> bool:
        """Whether the known answer is within the gap that the user would settle for."""
        known, gap = self.known, self.options.gap
        if known is None or known.bound is None or gap is None:
            return False
        return relative_gap(self.program.value(known.weights, known.variables), known.bound) <= gap

    @property
    def direct(self) -> bool:
        """Whether a continuous method with no modelling layer may take it."""
        return self.options.automatic and not (self.structure.integer or self.is_long_plan)

    @property
    def is_long_plan(self) -> bool:
        """Whether it is a plan too large for the dense methods, whose work goes by the cube."""
        return isinstance(self.program.market, PathMarket) and self.program.size > _MOST_DENSE_PLAN


class Route(NamedTuple):
    """A method in words, for `explain` and the notes."""

    backend: str
    solver: str
    text: str
    outlook: str = GLOBAL
    """How sure its answer should be. One that promises GLOBAL and falls short has failed."""


class Method:
    """One way to solve a task. Methods run in the table's order until the answer is proved."""

    first_try = False
    """Whether it is the usual first step of another, so that a miss is no fallback."""

    def accepts(self, task: Task) -> bool:
        raise NotImplementedError

    def route(self, task: Task) -> Route:
        """It raises where the user has named a solver that cannot serve."""
        raise NotImplementedError

    def run(self, task: Task, find: Find) -> Candidate | None:
        """A point with its evidence, or None when the method has nothing to offer."""
        raise NotImplementedError
