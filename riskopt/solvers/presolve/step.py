"""What every step of presolve returns."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from riskopt.solvers.program import Program
from riskopt.solvers.verdict.candidate import Candidate


class Step(NamedTuple):
    """A program with the same optimum, and the way back to the duals and evidence of the first."""

    program: Program
    undo: Callable[[Candidate], Candidate]
