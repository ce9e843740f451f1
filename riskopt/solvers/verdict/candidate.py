"""What a method hands back, and what the verdict makes of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from riskopt.errors import InfeasibleError, SolverError
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program
from riskopt.solvers.verdict.evidence import Evidence
from riskopt.values import Array

GLOBAL = "global"
BEST_FOUND = "best_found"


@dataclass(frozen=True, eq=False)
class Candidate:
    """A point, and the evidence on how much better any other can be. It claims nothing."""

    weights: Array
    backend: str
    solver: str
    evidence: tuple[Evidence, ...] = ()
    variables: dict[str, Array] = field(default_factory=dict)
    duals: dict[str, Array] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    search: pd.DataFrame | None = None
    optima: pd.DataFrame | None = None
    iterations: int | None = None
    solver_seconds: float | None = None
    cut_short: bool = False
    """Whether a clock ended the method, so that another run may give another point."""
    edited_value: float | None = None
    """The minimised objective, where the user has put another in the native problem."""


@dataclass(frozen=True, eq=False)
class Answer(Candidate):
    """A feasible point, with the verdict on it. Only `judge` gives it a bound or a label."""

    bound: float | None = None
    optimality: str = BEST_FOUND
    refuted: bool = False
    """Whether some evidence was refused, because a known point beat it."""

    def as_candidate(self) -> Candidate:
        """The bare point, for a method that has new evidence on it and no better one."""
        return Candidate(self.weights, self.backend, self.solver, variables=self.variables)


Find = Callable[[Program, Options], Answer]
"""Solves a side problem, such as a relaxation."""


class UnsupportedError(SolverError):
    """The solver is absent, or cannot take this kind of problem."""


class NoRewardError(InfeasibleError):
    """The ratio transform left nothing: the constraints clash, or no reward is positive."""
