"""The risk that rules ran on the real returns (Bouamara et al. 2022, Tables 2 and 3)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskopt.attribution.measures import measure_of, series_parts
from riskopt.attribution.tables import as_table, asset_rows, with_total
from riskopt.attribution.walk import replay, row_of
from riskopt.data.market import Data, as_market
from riskopt.errors import DataError, ModelError
from riskopt.estimators.cornish_fisher import shape_of
from riskopt.terms.base import Term
from riskopt.values import whole_number

SUMMARY_FORMATS = {
    "mean": ".3%", "volatility": ".3%", "skewness": ".3f", "excess_kurtosis": ".3f",
    "minimum": ".3%", "maximum": ".3%", "risk": ".3%",
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class RealizedRisk:
    """What `realized_risk` found. Figures are for one horizon.

    Attributes:
        summary: A row a rule: `mean`, `volatility`, `skewness`, `excess_kurtosis`, `minimum`,
            `maximum` and `risk`.
        tables: Each rule's risk by asset or group and by moment, as from `attribute`.
    """

    summary: pd.DataFrame
    tables: dict[str, pd.DataFrame]


def realized_risk(
    term: Term,
    rules: Mapping[str, Any],
    data: Data,
    *,
    horizon: int,
    by: Any = "asset",
    since: Any = 0,
) -> RealizedRisk:
    """Run rules through the real returns, and measure each over one horizon after another.

    A horizon's return is the sum Σₜ Σᵢ wᵢₜrᵢₜ of its simple returns, which splits exactly by asset.
    The arguments are those of `rolling_simpa`; `since` is the row or date at which the rules start.

    Examples:
        >>> import riskopt as ro
        >>> rules = {"index": ro.attribution.EqualWeight(), "insured": ro.attribution.CPPI()}
        >>> market = ro.datasets.simulated()
        >>> found = ro.attribution.realized_risk(ro.ModifiedES(), rules, market, horizon=5)
        >>> found.summary["volatility"].idxmin()
        'insured'
    """
    if not isinstance(rules, Mapping) or not rules:
        raise ModelError("realized_risk takes rules by name, as in {'insured': CPPI()}.")
    whole_number(horizon, "horizon", 1)
    market, measure = as_market(data), measure_of(term)
    rows, returns = asset_rows(by, market), market.return_matrix[row_of(since, market, "since") :]
    count, spare = divmod(len(returns), horizon)
    if count < 2:
        raise DataError(
            f"{len(returns)} rows hold fewer than two horizons of {horizon}. Give more rows, or "
            "shorten the horizon."
        )
    cut = [f"The last {spare} rows do not fill a horizon, and are left out."] * bool(spare)
    summary, tables = {}, {}
    for name, rule in rules.items():
        record = replay(rule, market, since=since)
        gains = record.weights.to_numpy() * returns
        # No period loses more than all; the assets share what was there to lose.
        gains /= np.maximum(-gains.sum(axis=1, keepdims=True), 1)
        gains = gains[: count * horizon].reshape(count, horizon, -1).sum(axis=1)
        parts, total = series_parts(gains, measure.ddof), gains.sum(axis=1)
        cells, notes = (
            rows.gather(measure.split(parts)),
            (*record.notes, *cut, *measure.notes(parts)),
        )
        tables[name] = as_table(with_total(cells), rows.names, notes)
        shape = (np.nan, np.nan) if parts.flat else shape_of(series_parts(gains, 0).moments)
        summary[name] = (
            total.mean(),
            total.std(ddof=1),
            *shape,
            min(total),
            max(total),
            cells.sum(),
        )
    return RealizedRisk(pd.DataFrame(summary, list(SUMMARY_FORMATS)).T.rename_axis("rule"), tables)
