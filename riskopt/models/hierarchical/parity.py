"""Hierarchical risk parity, and hierarchical equal risk contribution."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from riskopt.data.market import Market
from riskopt.errors import DataError, ModelError, listing
from riskopt.estimators.hierarchy import Hierarchy
from riskopt.models.hierarchical.base import Allocation, Hierarchical
from riskopt.solvers.options import Options
from riskopt.terms.base import Term
from riskopt.terms.constraint import Constraint
from riskopt.terms.variance import Variance
from riskopt.values import Array, same


class _Runs:
    """Runs of neighbouring leaves, each held in inverse proportion to its assets' risks."""

    def __init__(self, risk: Term, market: Market, leaves: Array) -> None:
        if risk.labels(market) is not None:
            raise ModelError(f"risk must be one number, and {risk!r} has many. Try CVaR().")
        self._risk, self._market, self._leaves = risk, market, leaves
        # A variance needs only the run's own block, which makes the whole rule O(N²).
        self._cov = market.risk.block(leaves) if same(risk, Variance()) else None
        self._inverse = 1 / np.array([self._of(np.ones(1), i, i + 1) for i in range(len(leaves))])

    def weights(self, start: int, stop: int) -> Array:
        return np.asarray(self._inverse[start:stop] / self._inverse[start:stop].sum())

    def risk(self, start: int, stop: int) -> float:
        if stop - start == 1:
            return float(1 / self._inverse[start])
        return self._of(self.weights(start, stop), start, stop)

    def spread(self, weights: Array) -> Array:
        """Weights on the leaves, in the market's order of assets."""
        w = np.zeros(len(self._market.assets))
        w[self._leaves] = weights
        return w

    def _of(self, weights: Array, start: int, stop: int) -> float:
        if self._cov is not None:
            found = weights @ self._cov[start:stop, start:stop] @ weights
        else:
            w = np.zeros(len(self._market.assets))
            w[self._leaves[start:stop]] = weights
            found = self._risk.evaluate(w, self._market)
        if not 0 < found < np.inf:
            names = listing(self._market.assets[self._leaves[start:stop]])
            raise DataError(
                f"{self._risk!r} of {names} is {found:.3g}, and weights are shared by the inverse "
                "of a positive risk. Choose another risk, give more rows, or drop an asset."
            )
        return float(found)


def _share(weights: Array, start: int, middle: int, stop: int, left: float, right: float) -> None:
    """Divide a run's weight between its two sides, in inverse proportion to their risks."""
    weights[start:middle] *= right / (left + right)
    weights[middle:stop] *= left / (left + right)


@dataclass(frozen=True, kw_only=True)
class _ByRisk(Hierarchical):
    risk: Term = Variance()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.risk, Term):
            raise ModelError(f"risk must be a term, such as CVaR(); got {self.risk!r}.")


@dataclass(frozen=True, kw_only=True)
class HRP(_ByRisk):
    """See `hrp`."""

    linkage: str = "single"
    clusters: int | None = field(default=None, init=False)

    function = "hrp"
    cuts = False

    def allocate(self, market: Market, dendrogram: Hierarchy, options: Options) -> Allocation:
        runs, weights = _Runs(self.risk, market, dendrogram.leaves), np.ones(len(dendrogram.leaves))
        waiting = [(0, len(weights))]
        while waiting:
            start, stop = waiting.pop()
            if stop - start > 1:
                middle = (start + stop) // 2
                halves = [(start, middle), (middle, stop)]
                _share(weights, start, middle, stop, *(runs.risk(*half) for half in halves))
                waiting += halves
        return Allocation(runs.spread(weights))


@dataclass(frozen=True, kw_only=True)
class HERC(_ByRisk):
    """See `herc`."""

    function = "herc"

    def allocate(self, market: Market, dendrogram: Hierarchy, options: Options) -> Allocation:
        runs, count = _Runs(self.risk, market, dendrogram.leaves), self.count(dendrogram)
        weights, risks = np.zeros((2, len(dendrogram.leaves)))
        for start, stop in pairwise(dendrogram.edges(count)):
            weights[start:stop], risks[start] = runs.weights(start, stop), runs.risk(start, stop)
        for start, middle, stop in dendrogram.splits[: count - 1]:
            _share(
                weights, start, middle, stop, risks[start:middle].sum(), risks[middle:stop].sum()
            )
        return Allocation(runs.spread(weights))


def hrp(
    linkage: str = "single",
    *,
    risk: Term = Variance(),
    covariance: Any = None,
    distance: str = "pairwise",
    nearest: str = "euclidean",
    long_only: bool = True,
    constraints: tuple[Constraint, ...] = (),
) -> HRP:
    """Hierarchical risk parity (López de Prado 2016).

    The assets are put in the order of their dendrogram, and the list is halved again and again.
    A half with risk V₁ gets V₂/(V₁ + V₂) of the weight, where V is the risk of the half when its
    assets are held in inverse proportion to their own risks. Call the result h.

    With constraints, the answer is the feasible portfolio nearest to h. The objective and its
    `optimality` are about that distance, not about a risk; `facts["distance"]` reports it.

    Args:
        linkage: SciPy's "single", "complete", "average", "weighted", "ward", "centroid" or
            "median".
        risk: Any term that is positive, such as `Volatility()`, `CVaR()` or `CDaR()`.
        covariance: An estimator, for the dendrogram, the risk and the constraints.
        distance: "pairwise" clusters on d = √((1 − ρ)/2). "profile" clusters on the Euclidean
            distances between the columns of d, as the paper does.
        nearest: The squared distance: "euclidean", Σ(w − h)²; "proportional", Σ(w − h)²/|h|,
            which shares out what a cap frees in proportion; or "tracking_error", (w − h)'Σ(w − h).
        long_only: Whether the nearest portfolio must have no short positions.
        constraints: What `subject_to` adds.

    Examples:
        >>> import riskopt as ro
        >>> ro.models.hrp().solve(ro.Market(cov=[[0.01, 0], [0, 0.04]])).weights.round(4).tolist()
        [0.8, 0.2]
    """
    return HRP(**locals())


def herc(
    linkage: str = "ward",
    *,
    clusters: int | None = None,
    risk: Term = Variance(),
    covariance: Any = None,
    distance: str = "pairwise",
    nearest: str = "euclidean",
    long_only: bool = True,
    constraints: tuple[Constraint, ...] = (),
) -> HERC:
    """Hierarchical equal risk contribution (Raffinot 2018).

    The dendrogram is cut into clusters, whose assets are held in inverse proportion to their
    risks. At each node above the cut, a branch whose clusters' risks add up to V₁ gets
    V₂/(V₁ + V₂) of the weight. The other arguments, and constraints, are as in `hrp`.

    Args:
        clusters: How many. The default is the cut with the highest mean silhouette.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(cov=[[0.01, 0], [0, 0.04]])
        >>> ro.models.herc(clusters=2).solve(market).weights.round(4).tolist()
        [0.8, 0.2]
    """
    return HERC(**locals())
