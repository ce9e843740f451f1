"""What every step of presolve returns: a problem with the same optimum, and its postsolve."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from riskopt.solvers.program import Program
from riskopt.solvers.standard import Result, Standard
from riskopt.solvers.verdict.candidate import Candidate

Point = TypeVar("Point", bound=Candidate)


class Step(NamedTuple):
    """A rewriting of the program, which every route then gets."""

    program: Program
    undo: Callable[[Candidate], Candidate] = lambda found: found
    into: Callable[[Any], Any] = lambda point: point
    """A point of the first program as one of the second, where their units differ."""


class Reformulation(NamedTuple):
    """A rewriting of the standard form, for a kernel that needs it."""

    standard: Standard
    undo: Callable[[Result], Result] = lambda result: result

    def then(self, step: Callable[[Standard], Reformulation]) -> Reformulation:
        later = step(self.standard)
        return Reformulation(later.standard, lambda result: self.undo(later.undo(result)))
