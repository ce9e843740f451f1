"""Diversification measures through time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from riskopt.analysis.measures import Analysis, analyze
from riskopt.data.market import Data, Market, as_market
from riskopt.data.windows import rolling
from riskopt.errors import DataError
from riskopt.factors.base import Factors
from riskopt.factors.pca import PCA


@dataclass(frozen=True, eq=False)
class RollingAnalysis:
    """The result of `analyze_rolling`: the parts of an `Analysis`, with a row for each date.

    Attributes:
        measures: A column a measure.
        assets: Columns by quantity and asset, so that `assets["risk_share"]` is a table.
        bets: Columns by quantity and factor; `bets["share"]` is the diversification distribution.
        notes: Every distinct note of any window.
    """

    measures: pd.DataFrame
    assets: pd.DataFrame
    bets: pd.DataFrame
    notes: list[str]


def analyze_rolling(
    weights: Any,
    data: Data,
    factors: Factors = PCA(),
    *,
    window: int,
    step: int = 21,
    orders: Sequence[float] = (1, 2),
    covariance: Any = None,
) -> RollingAnalysis:
    """`analyze` on a rolling window, dated by each window's last row (Meucci et al. 2015).

    Args:
        weights: One portfolio; or a DataFrame with a row a date, such as a backtest's, of which
            each window takes the latest row up to its own end.
        data: Returns, or a Market that has them.
        factors: The bets. They are fitted afresh in each window.
        window: Rows in a window.
        step: Rows between windows. The last window ends on the last row.
        orders: The orders of ENB and ENC.
        covariance: An estimator. The default is the sample covariance.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.datasets.simulated(4, 300)
        >>> found = ro.analyze_rolling([0.25] * 4, market, window=200, step=50)
        >>> found.measures["ENC2"].round(6).tolist()
        [4.0, 4.0, 4.0]
    """

    def measure(part: Market) -> Analysis | None:
        held = weights
        if isinstance(weights, pd.DataFrame):
            if (earlier := _up_to(weights, part.dates[-1])).empty:
                return None
            held = earlier.iloc[-1]
        return analyze(held, part, factors, orders=orders, covariance=covariance)

    market = as_market(data)
    results = rolling(measure, market, window, step)
    if not results:
        raise DataError("All the weights are dated after the data ends. Check their index.")

    def through_time(rows: list[pd.Series]) -> pd.DataFrame:
        return pd.DataFrame(rows, pd.Index(list(results), name=market.dates.name))

    return RollingAnalysis(
        through_time([result.measures for result in results.values()]),
        through_time([result.assets.unstack() for result in results.values()]),
        through_time([result.bets.unstack() for result in results.values()]),
        list(dict.fromkeys(note for result in results.values() for note in result.notes)),
    )


def _up_to(weights: pd.DataFrame, date: Any) -> pd.DataFrame:
    try:
        return weights[weights.index <= date].sort_index()
    except TypeError as error:
        raise DataError("Index the weights by date, in the same way as the returns.") from error
