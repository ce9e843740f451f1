"""Nested clustered optimisation: one model inside each cluster, and another across them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskopt.data.market import Market
from riskopt.errors import ModelError, RiskoptError, listing
from riskopt.estimators.hierarchy import Hierarchy
from riskopt.models.catalogue.classic import gmv
from riskopt.models.core.restriction import Restriction
from riskopt.models.core.strategy import Strategy
from riskopt.models.hierarchical.base import Allocation, Hierarchical
from riskopt.models.wrappers.wrapper import placed
from riskopt.solvers.options import Options
from riskopt.terms.constraint import Constraint
from riskopt.values import Array

_LEAST_VARIANCE = gmv(long_only=True)


@dataclass(frozen=True, kw_only=True)
class NCO(Hierarchical):
    """See `nco`."""

    inner: Strategy = _LEAST_VARIANCE
    outer: Strategy = _LEAST_VARIANCE
    long_only: bool | None = None

    function = "nco"

    def __post_init__(self) -> None:
        super().__post_init__()
        for model in (self.inner, self.outer):
            if not isinstance(model, Strategy):
                raise ModelError(f"nco takes two models, such as gmv(); got {model!r}.")

    def allocate(self, market: Market, dendrogram: Hierarchy, options: Options) -> Allocation:
        clusters = dendrogram.clusters(self.count(dendrogram))
        holdings, parts = np.zeros((len(market.assets), len(clusters))), []
        for column, cluster in enumerate(map(np.sort, clusters)):
            holdings[cluster, column] = 1
            if len(cluster) > 1:
                part = market.subset(assets=cluster)
                cut = Restriction(market.assets, part.assets, market.groups, is_universe=False)
                try:
                    parts.append(cut.of(self.inner).run(part, options))
                except RiskoptError as error:
                    raise placed(error, f"Inside the cluster {listing(part.assets)}") from None
                holdings[cluster, column] = parts[-1].weights[part.assets]
        try:
            parts.append(self.outer.run(_of_portfolios(market, holdings), options))
        except RiskoptError as error:
            raise placed(error, f"Across the {len(clusters)} clusters") from None
        return Allocation(holdings @ parts[-1].weights.to_numpy(), parts)


def _of_portfolios(market: Market, holdings: Array) -> Market:
    """The market whose assets are these portfolios, a column each."""
    names = pd.Index([f"cluster {number + 1}" for number in range(holdings.shape[1])])
    given, returns, mean, cov = market.given, None, None, None
    if market.returns is not None:
        returns = pd.DataFrame(market.returns.to_numpy() @ holdings, market.dates, names)
    if given["mean"] is not None:
        mean = pd.Series(market.mean_vector @ holdings, names)
    if given["cov"] is not None:
        cov = pd.DataFrame(holdings.T @ market.cov_matrix @ holdings, names, names)
    return Market(
        returns,
        mean=mean,
        cov=cov,
        periods_per_year=market.periods_per_year,
        probabilities=market.scenarios.given if market.has_returns else None,
        index=market.index,
    )


def nco(
    inner: Strategy = _LEAST_VARIANCE,
    outer: Strategy = _LEAST_VARIANCE,
    *,
    linkage: str = "ward",
    clusters: int | None = None,
    covariance: Any = None,
    distance: str = "pairwise",
    nearest: str = "euclidean",
    long_only: bool | None = None,
    constraints: tuple[Constraint, ...] = (),
) -> NCO:
    """Nested clustered optimisation (López de Prado 2019).

    An asset's weight is its weight under `inner` within its cluster, times the weight that `outer`
    gives that cluster's portfolio. The two models' own constraints hold at their own levels; those
    of `subject_to` hold for the whole. They, and the other arguments, are as in `hrp` and `herc`.

    Args:
        inner: Any model. A cluster of one asset is simply held. The default is long-only `gmv`.
        outer: Any model, with the same default. Its assets are "cluster 1", "cluster 2" and so on.
        long_only: By default, the nearest portfolio has no short positions if NCO's own has none.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(cov=[[0.01, 0], [0, 0.04]])
        >>> ro.models.nco(ro.models.gmv(), ro.models.gmv()).solve(market).weights.round(4).tolist()
        [0.8, 0.2]
    """
    return NCO(**locals())
