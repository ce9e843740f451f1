"""How a model is to be solved."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from riskopt.errors import ModelError
from riskopt.values import Array, Value, choose, number


@dataclass(frozen=True)
class Multistart(Value):
    """Settings of the global search, after Ugray et al. (2007).

    Args:
        starts: The most local solves.
        patience: Stop after this many scattered starts in a row bring no better optimum. None
            runs all `starts`.
        filters: Pass over scattered points of poor merit, or near an optimum already known.
        n_jobs: joblib workers; −1 is one a core. The result does not depend on it.
    """

    starts: int = 200
    _: KW_ONLY
    patience: int | None = 12
    filters: bool = True
    n_jobs: int = 1

    def __post_init__(self) -> None:
        self._count("starts")
        if self.patience is not None:
            self._count("patience")
        self._number("n_jobs", lambda n: isinstance(n, int) and n != 0, "a count of workers, or -1")


@dataclass(frozen=True)
class Options:
    """The arguments of `solve`, and what riskopt's own layers add to them."""

    backend: str = "auto"
    solver: str | None = None
    seed: int = 0
    certify: bool = False
    time_limit: float | None = None
    search: Multistart | None = None
    retry: bool = True
    """Whether a failed route is followed by the next."""
    diagnose: bool = True
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    """Passed to the named solver, over riskopt's own settings."""
    hints: tuple[Array, ...] = ()
    """Portfolios that are likely near the answer."""
    reuse: dict[str, Any] | None = None
    """Where a sweep keeps what it has compiled."""
    started: float = field(default_factory=time.monotonic)

    def __post_init__(self) -> None:
        object.__setattr__(self, "backend", str(self.backend).lower())
        choose(self.backend, "backend", ("auto", "cvxpy", "pyomo"))
        if self.solver is not None:
            object.__setattr__(self, "solver", str(self.solver).strip().lower())
        number(self.seed, "seed", lambda n: isinstance(n, int) and n >= 0, "a whole number")
        if self.time_limit is not None:
            number(self.time_limit, "time_limit", lambda s: s > 0, "a positive number of seconds")
        if self.search is not None and not isinstance(self.search, Multistart):
            raise ModelError("search takes riskopt.solvers.Multistart(...).")

    @property
    def deadline(self) -> float:
        """When the time limit ends, on the monotonic clock."""
        return math.inf if self.time_limit is None else self.started + self.time_limit

    @property
    def seconds_left(self) -> float:
        """Never zero, because solvers read zero as no limit."""
        return max(self.deadline - time.monotonic(), 1e-3)

    def extras(self, solver: str) -> dict[str, Any]:
        """`solver_options`, if they are meant for this solver."""
        return dict(self.solver_options) if solver == self.solver else {}

    def inner(self, **changes: Any) -> Options:
        """Options for a side problem: the default route, with the same seed and deadline."""
        kept = {"seed": self.seed, "time_limit": self.time_limit, "started": self.started}
        return Options(**{**kept, "search": self.search, "diagnose": False, **changes})
