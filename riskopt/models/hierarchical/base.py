"""What hierarchical portfolios share: the dendrogram, and the nearest feasible portfolio."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from riskopt.data.market import Data, Market, as_market
from riskopt.errors import ModelError
from riskopt.estimators.covariance import as_estimator
from riskopt.estimators.hierarchy import DISTANCES, LINKAGES, Hierarchy, hierarchy
from riskopt.models.catalogue.classic import no_shorts
from riskopt.models.core.model import Model, flattened
from riskopt.models.core.strategy import Strategy
from riskopt.models.wrappers.blending import annotated
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program
from riskopt.solvers.solution import Solution
from riskopt.solvers.solve import solve
from riskopt.terms.constraint import Constraint
from riskopt.terms.distance import MEASURES, UNHELD, SquaredDistance
from riskopt.terms.linear import Weights
from riskopt.values import Array, Value


class Allocation(NamedTuple):
    """The rule's own weights, and the solutions of any models that went into them."""

    weights: Array
    parts: Sequence[Solution] = ()


@dataclass(frozen=True, kw_only=True)
class Hierarchical(Strategy):
    """A rule on the dendrogram. As a problem, it is to come nearest to the rule's weights.

    A subclass writes `allocate`.
    """

    linkage: str = "ward"
    clusters: int | None = None
    covariance: Any = None
    distance: str = "pairwise"
    nearest: str = "euclidean"
    long_only: bool | None = True
    constraints: tuple[Constraint, ...] = ()

    reads = ("returns", "cov")
    function: ClassVar[str]
    """The name that builds it in model text."""
    cuts: ClassVar[bool] = True
    """Whether the rule cuts the dendrogram into clusters."""

    def __post_init__(self) -> None:
        self._choice("linkage", LINKAGES)
        self._choice("distance", DISTANCES)
        self._choice("nearest", MEASURES)
        self._choice("long_only", (True, False, None))
        if self.clusters is not None:
            self._count("clusters")
        if self.covariance is not None:
            as_estimator(self.covariance)
        object.__setattr__(self, "constraints", flattened([self.constraints]))

    def __repr__(self) -> str:
        return self.function + Value.__repr__(self).removeprefix(type(self).__name__)

    def subject_to(self, *constraints: Constraint) -> Self:
        """The feasible portfolio nearest to the rule's, by the measure `nearest`."""
        return replace(self, constraints=(*self.constraints, *constraints))

    def groups(self, data: Data) -> pd.Series:
        """Each risky asset's cluster, numbered from 1, in the order of the dendrogram."""
        market = as_market(data)
        dendrogram = self.dendrogram(market)
        sizes = np.diff(dendrogram.edges(self.count(dendrogram)))
        numbers = np.repeat(np.arange(len(sizes)) + 1, sizes)
        return pd.Series(numbers, market.assets[dendrogram.leaves], name="cluster")

    def dendrogram(self, market: Market) -> Hierarchy:
        """The assets' hierarchy under this strategy's covariance."""
        key = ("hierarchy", self.linkage, self.distance)
        estimated = self._estimated(market)
        return estimated.cached(key, lambda: hierarchy(estimated, self.linkage, self.distance))

    def count(self, dendrogram: Hierarchy) -> int:
        """How many clusters the dendrogram is cut into."""
        size = len(dendrogram.leaves)
        if self.clusters is not None and self.clusters > size:
            raise ModelError(f"{size} assets cannot form {self.clusters} clusters. Ask for fewer.")
        return self.clusters or dendrogram.natural_count

    def allocate(self, market: Market, dendrogram: Hierarchy, options: Options) -> Allocation:
        """The rule's weights, before any constraint."""
        raise NotImplementedError

    def bind(self, market: Market, options: Options) -> Program:
        return self._posed(market, options)[0]

    def run(self, market: Market, options: Options) -> Solution:
        program, parts = self._posed(market, options)
        solution = solve(program, options)
        square = program.objective.evaluate(solution.weights.to_numpy(), program.market)
        facts: dict[str, Any] = {"distance": round(square**0.5, 14)}
        if self.cuts:
            facts["clusters"] = self.count(self.dendrogram(market))
        notes = [
            f"{self.function} is a heuristic, and its weights minimise no risk. The objective is "
            f"the squared {self.nearest.replace('_', '-')} distance from them.",
            *(note for part in parts for note in part.notes),
        ]
        for part in parts:
            if part.optimality != "global":
                solution = replace(solution, optimality=part.optimality, bound=None)
        return annotated(solution, notes, facts)

    def _estimated(self, market: Market) -> Market:
        if self.covariance is None:
            return market
        estimator = as_estimator(self.covariance)
        return market.cached(("estimated", estimator), lambda: estimator.apply(market))

    def _posed(self, market: Market, options: Options) -> tuple[Program, Sequence[Solution]]:
        dendrogram, market = self.dendrogram(market), self._estimated(market)
        target, parts = self.allocate(market, dendrogram, options)
        long_only = target.min() > -UNHELD if self.long_only is None else self.long_only
        stated = any(rule.name == "long_only" for rule in self.constraints)
        rules = [*no_shorts(bool(long_only) and not stated), *self.constraints]
        unheld = market.assets[np.abs(target) <= UNHELD]
        if self.nearest == "proportional" and len(unheld):
            rules.append((Weights(unheld) == 0).named("unheld"))
        total = float(target.sum())
        model = Model(
            minimize=SquaredDistance(self.nearest, tuple(target.tolist())),
            constraints=rules,
            budget=round(total) if abs(total - round(total)) < 1e-6 else total,
        )
        return model.bind(market, options), parts
