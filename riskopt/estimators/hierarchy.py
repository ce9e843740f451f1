"""The tree of assets that their correlations give, by SciPy's agglomerative clustering."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskopt.caching import cached_property
from riskopt.data.covariance import standardize
from riskopt.data.market import Market
from riskopt.errors import DataError, listing
from riskopt.values import Array

LINKAGES = ("single", "complete", "average", "weighted", "ward", "centroid", "median")
DISTANCES = ("pairwise", "profile")
_DIGITS = 12  # beyond these, figures that should tie differ with the order of the assets


class Split(NamedTuple):
    """The leaves from `start` to `stop` part at `middle`."""

    start: int
    middle: int
    stop: int


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """A tree over the risky assets.

    Attributes:
        leaves: The assets' positions in the market, in the dendrogram's order.
        splits: The tree's nodes, from the root down in the reverse order of their merging.
        heights: The distance at which each of those merged.
        distances: Between the leaves, in their order.
    """

    leaves: Array
    splits: list[Split]
    heights: Array
    distances: Array

    def edges(self, count: int) -> list[int]:
        """Where the clusters start and stop among the leaves, in a cut into `count` of them."""
        return sorted([0, len(self.leaves), *(split.middle for split in self.splits[: count - 1])])

    def clusters(self, count: int) -> list[Array]:
        """The positions in the market of each cluster's assets."""
        return [self.leaves[start:stop] for start, stop in pairwise(self.edges(count))]

    @cached_property
    def natural_count(self) -> int:
        """The cut with the highest mean silhouette (Rousseeuw 1987), of up to max(10, √N)."""
        size = len(self.leaves)
        counts = range(2, min(size - 1, max(10, round(size**0.5))) + 1)
        return max(counts, key=self._silhouette, default=size)

    def _silhouette(self, count: int) -> float:
        edges = self.edges(count)
        sizes = np.diff(edges)
        own, every = np.repeat(np.arange(count), sizes), np.arange(len(self.leaves))
        totals = np.add.reduceat(self.distances, edges[:-1], axis=1)
        inside = totals[every, own] / np.maximum(sizes[own] - 1, 1)
        totals[every, own] = np.inf
        outside = (totals / sizes).min(axis=1)
        scores = (outside - inside) / np.maximum(np.maximum(outside, inside), 1e-300)
        return round(float(np.mean(scores * (sizes[own] > 1))), _DIGITS)


def hierarchy(market: Market, linkage: str, distance: str) -> Hierarchy:
    """The tree on the distances √((1 − ρ)/2), or on the distances between their columns."""
    from scipy.cluster import hierarchy as agglomerative
    from scipy.spatial.distance import pdist, squareform

    risky = np.flatnonzero(market.risky)
    spread, correlation = standardize(market.cov_matrix[np.ix_(risky, risky)])
    if not (len(risky) and spread.all()):
        riskless = market.assets[market.risk.diagonal <= 0]
        raise DataError(
            f"{listing(riskless)} has no variance, so no correlations to cluster by. Drop it, or "
            "name it as the Market's cash= beside some risky assets."
        )
    gaps = np.clip((1 - correlation) / 2, 0, 1).round(_DIGITS + 2)
    np.fill_diagonal(gaps, 0)
    order = _own_order(spread, gaps, market.assets[risky])
    distances = np.sqrt(gaps[np.ix_(order, order)])
    if len(order) == 1:
        return Hierarchy(risky, [], np.zeros(0), distances)
    if distance == "profile":
        distances = squareform(pdist(distances))
    merges = agglomerative.linkage(squareform(distances, checks=False), linkage)
    leaves = agglomerative.leaves_list(merges)
    splits = _splits(merges.astype(int).tolist())
    return Hierarchy(risky[order[leaves]], splits, merges[::-1, 2], distances[leaves][:, leaves])


def _own_order(spread: Array, gaps: Array, names: pd.Index) -> Array:
    """By volatility, then mean correlation, then name.

    SciPy puts the earlier of two assets on the left and breaks ties by position, so it is given
    an order that does not depend on the user's.
    """
    keys = [key.round(_DIGITS) for key in (gaps.mean(axis=0), spread / spread.max())]
    return np.lexsort([np.array([str(name) for name in names]), *keys])


def _splits(merges: list[list[int]]) -> list[Split]:
    count = len(merges) + 1
    sizes = [1] * count + [merge[3] for merge in merges]
    starts, splits = [0] * len(sizes), []
    for node in range(len(sizes) - 1, count - 1, -1):
        left, right = merges[node - count][:2]
        starts[left], starts[right] = starts[node], starts[node] + sizes[left]
        splits.append(Split(starts[node], starts[right], starts[node] + sizes[node]))
    return splits
