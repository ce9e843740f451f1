"""What a search has tried, and the distinct optima among the results."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from riskopt.solvers.backends.smooth.problem import (
    ABANDONED,
    CONVERGED,
    DIVERGED,
    INFEASIBLE,
    Local,
)
from riskopt.solvers.program import Program
from riskopt.solvers.tolerances import (
    FEASIBILITY,
    LEAST_MERIT,
    NEARLY_FEASIBLE,
    SAME_PLACE,
    SAME_VALUE,
    UNMOVED,
)
from riskopt.values import Array


@dataclass(eq=False)
class Attempt:
    """One start, and where it led."""

    origin: str
    start: Array
    solver: str
    status: str
    local: Local | None = None
    merit: float = np.inf
    """The scaled objective, to be minimised."""
    violation: float = np.inf
    looseness: float = 1.0
    """Widens the tolerances, for a rough solve."""
    named: dict[str, Array] = field(default_factory=dict)

    @property
    def feasible(self) -> bool:
        return self.violation <= self.looseness * FEASIBILITY and bool(np.isfinite(self.merit))

    @property
    def margin(self) -> float:
        """Merits that are nearer to its own than this are the same."""
        return self.looseness * SAME_VALUE * max(abs(self.merit), LEAST_MERIT)

    @property
    def weights(self) -> Array:
        assert self.local is not None
        return self.local.x[: len(self.start)]


@dataclass(eq=False)
class Optimum:
    """A point that some starts ended at."""

    best: Attempt
    attempts: list[Attempt] = field(default_factory=list)
    reach: float = 0.0
    """The distance to the furthest start that came here."""


class Record:
    """The attempts so far."""

    def __init__(self) -> None:
        self.attempts: list[Attempt] = []
        self.optima: list[Optimum] = []

    @property
    def best(self) -> Attempt | None:
        return self.optima[0].best if self.optima else None

    @property
    def runaways(self) -> list[Attempt]:
        """The starts that went off to endless leverage, feasible and better than any optimum."""
        leader = np.inf if self.best is None else self.best.merit
        # At such sizes, rounding error alone breaks the usual tolerance.
        near = (a for a in self.attempts if a.violation < NEARLY_FEASIBLE)
        ran_off = (a for a in near if a.status == DIVERGED)
        return [a for a in ran_off if a.merit == -np.inf or a.merit + a.margin < leader]

    @property
    def is_unbounded(self) -> bool:
        """Whether starts ran away, and the others only stayed where they began."""
        return bool(self.runaways) and all(optimum.reach < UNMOVED for optimum in self.optima)

    def add(self, attempt: Attempt) -> bool:
        """Record an attempt, and say whether it is a new best optimum."""
        self.attempts.append(attempt)
        if attempt.status == CONVERGED and not attempt.feasible:
            attempt.status = INFEASIBLE
        if not attempt.feasible or attempt.status in (DIVERGED, ABANDONED):
            return False
        leader = np.inf if self.best is None else self.best.merit
        place = SAME_PLACE * np.linalg.norm(attempt.weights)
        for optimum in self.optima:
            alike = abs(optimum.best.merit - attempt.merit) <= 10 * attempt.margin
            if alike and np.linalg.norm(optimum.best.weights - attempt.weights) <= place:
                break
        else:
            optimum = Optimum(attempt)
            self.optima.append(optimum)
        optimum.attempts.append(attempt)
        optimum.reach = max(optimum.reach, float(np.linalg.norm(attempt.start - attempt.weights)))
        optimum.best = min(optimum.best, attempt, key=lambda found: found.merit)
        self.optima.sort(key=lambda found: found.best.merit)
        return attempt.merit < leader - attempt.margin

    def settled(self) -> list[Local]:
        """The optima that a local solver has converged to."""
        ends = (optimum.best.local for optimum in self.optima)
        return [end for end in ends if end is not None and end.status == CONVERGED]

    def in_known_basin(self, w: Array, factor: float) -> bool:
        """Ugray's distance filter, with basins cut back so that no two overlap."""
        if not self.optima:
            return False
        centres = np.array([optimum.best.weights for optimum in self.optima])
        distances = np.linalg.norm(centres - w, axis=1)
        nearest = int(distances.argmin())
        apart = np.linalg.norm(np.delete(centres, nearest, axis=0) - centres[nearest], axis=1)
        radius = min(self.optima[nearest].reach, apart.min(initial=np.inf) / 2)
        return bool(distances[nearest] < factor * radius)

    def tables(self, program: Program) -> tuple[pd.DataFrame, pd.DataFrame]:
        """`Solution.search` and `Solution.optima`."""
        rank = {id(a): i for i, optimum in enumerate(self.optima) for a in optimum.attempts}
        values = [
            program.value(a.weights, a.named) if a.feasible else np.nan for a in self.attempts
        ]
        search = pd.DataFrame(
            {
                "origin": [a.origin for a in self.attempts],
                "solver": [a.solver for a in self.attempts],
                "status": [a.status for a in self.attempts],
                "feasible": [a.feasible for a in self.attempts],
                "objective": values,
                "violation": [
                    a.violation if a.violation < np.inf else np.nan for a in self.attempts
                ],
                "iterations": [a.local.iterations if a.local else 0 for a in self.attempts],
                "optimum": pd.array([rank.get(id(a)) for a in self.attempts], dtype="Int64"),
            }
        ).rename_axis("start")
        value_of = dict(zip(map(id, self.attempts), values, strict=True))
        rows = [[value_of[id(o.best)], len(o.attempts), *o.best.weights] for o in self.optima]
        optima = pd.DataFrame(rows, columns=["objective", "starts", *program.market.assets])
        return search, optima.rename_axis("optimum")
