"""What a route hands back, before it is checked."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from riskopt.errors import SolverError
from riskopt.values import Array

GLOBAL = "global"
BEST_FOUND = "best_found"


@dataclass
class Answer:
    """Weights, with what is known about them."""

    weights: Array
    backend: str
    solver: str
    optimality: str = GLOBAL
    duals: dict[str, Array] = field(default_factory=dict)
    bound: float | None = None
    notes: list[str] = field(default_factory=list)
    search: pd.DataFrame | None = None
    optima: pd.DataFrame | None = None
    iterations: int | None = None
    solver_seconds: float | None = None


class Route(NamedTuple):
    """One way to solve a program. A fast route returns None when it is unsure."""

    backend: str
    solver: str
    method: str
    run: Callable[[], Answer | None]
    first_try: bool = False
    """The method's own first step, so that going on to the next route is no fallback."""


class UnsupportedError(SolverError):
    """The solver is absent, or cannot take this kind of problem."""
