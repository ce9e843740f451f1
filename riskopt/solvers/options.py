"""How a model is to be solved."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

from riskopt.errors import ModelError
from riskopt.values import Array, Value, choose, number

TREE_SECONDS = 60.0
"""What another solver's branch and bound gets when there is no time limit."""
_GRACE, _LEAST_SECONDS = 0.25, 0.001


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
        self._workers()


@dataclass(frozen=True)
class Options:
    """The arguments of `solve`, and what riskopt's own layers add to them."""

    backend: str = "auto"
    solver: str | None = None
    seed: int = 0
    certify: bool = False
    time_limit: float | None = None
    search: Multistart | None = None
    _: KW_ONLY
    gap: float | None = None
    verbose: bool = False
    retry: bool = True
    """Whether a failed method is followed by the next."""
    diagnose: bool = True
    side: bool = False
    """Whether this is a side problem, which may not use up the time limit."""
    in_study: bool = False
    """Whether it is a fold or a backtest's window, which seeks no certificate unless asked."""
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    """Passed to the named solver, over riskopt's own settings."""
    hints: tuple[Array, ...] = ()
    """Portfolios that are likely near the answer."""
    memory: dict[str, Any] | None = None
    """Where methods keep, by module, what may speed the next solve. They check that it fits."""
    seen: list[Any] | None = None
    """Where a benchmark collects each method's candidate, before the check."""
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
        if self.gap is not None:
            number(
                self.gap, "gap", lambda share: 0 <= share < 1, "a share from 0 to 1, such as 0.01"
            )

    @classmethod
    def given(cls, *, options: Mapping[str, Any] | None = None, **arguments: Any) -> Options:
        """From the keywords of `solve`."""
        if options is not None and not (
            isinstance(options, Mapping) and all(isinstance(name, str) for name in options)
        ):
            raise ModelError(f"options takes a mapping from names to values; got {options!r}.")
        if options and arguments.get("solver") is None:
            raise ModelError(
                "options are one solver's settings, so name it too, as in solver='clarabel'."
            )
        return cls(solver_options=dict(options or {}), **arguments)

    @property
    def settings(self) -> tuple[object, ...]:
        """All that a finished answer depends on, as a key for caches."""
        chosen = self.backend, self.solver, self.seed, self.certify, self.search, self.gap
        return (*chosen, self.time_limit, self.in_study, repr(sorted(self.solver_options.items())))

    @property
    def automatic(self) -> bool:
        """Whether the user has left the route to us."""
        return self.backend == "auto" and self.solver is None

    @property
    def wants_bound(self) -> bool:
        """Whether the user has asked for a proof or a gap, and so for the slower bounds."""
        return (self.certify or self.gap is not None) and not self.side

    @property
    def expired(self) -> bool:
        return time.monotonic() > self.deadline

    @property
    def deadline(self) -> float:
        """When the time limit ends, on the monotonic clock."""
        return math.inf if self.time_limit is None else self.started + self.time_limit

    @property
    def seconds_left(self) -> float:
        """Never zero, because solvers read zero as no limit."""
        return max(self.deadline - time.monotonic(), _LEAST_SECONDS)

    def restarted(self, **changes: Any) -> Options:
        """The same options, with the clock started again."""
        return replace(self, started=time.monotonic(), **changes)

    def warm(self, hints: tuple[Array, ...], memory: dict[str, Any]) -> Options:
        """With what an earlier solve has left. Nothing else changes, so nothing is checked."""
        warmed = object.__new__(Options)
        vars(warmed).update(vars(self), hints=hints, memory=memory)
        return warmed

    def for_outside_tree(self) -> Options:
        """Branch and bound may never end, so it always gets a limit; and leaves time to polish."""
        seconds = TREE_SECONDS if self.time_limit is None else 0.9 * self.seconds_left
        return self.restarted(time_limit=seconds)

    def for_fold(self) -> Options:
        """The same options, for one of the many solves that choose a parameter."""
        return replace(self, in_study=True)

    def with_grace(self) -> Options:
        """For the short last step that gives a point its digits, even as the time runs out."""
        return self if self.seconds_left > _GRACE else self.restarted(time_limit=_GRACE)

    def extras(self, solver: str) -> dict[str, Any]:
        """`solver_options`, if they are meant for this solver."""
        return dict(self.solver_options) if solver == self.solver else {}

    def inner(self, **changes: Any) -> Options:
        """Options for a side problem: the default route, with the same seed and deadline."""
        kept = {"seed": self.seed, "time_limit": self.time_limit, "started": self.started}
        quiet = {"search": self.search, "diagnose": False, "side": True}
        return Options(**{**kept, **quiet, **changes})
