"""What every step of presolve returns."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from riskopt.solvers.program import Program
from riskopt.solvers.verdict.candidate import Candidate

Point = TypeVar("Point", bound=Candidate)


class Step(NamedTuple):
    """A program with the same optimum, and the way back to the duals and evidence of the first."""

    program: Program
    undo: Callable[[Candidate], Candidate]
    into: Callable[[Any], Any] = lambda point: point
    """A point of the first program as one of the second, where their units differ."""
