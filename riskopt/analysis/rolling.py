"""Diversification measures through time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from riskopt.analysis.measures import analyze
from riskopt.data.market import Data, as_market
from riskopt.errors import DataError, RiskoptError
from riskopt.factors.base import Factors
from riskopt.factors.pca import PCA
from riskopt.values import number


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
    """
    market = as_market(data)
    market.require_equal_rows()
    dates = market.dates
    number(window, "window", lambda n: isinstance(n, int) and n >= 2, "a count of 2 or more rows")
    number(step, "step", lambda n: isinstance(n, int) and n >= 1, "a count of rows")
    if window > len(dates):
        raise DataError(f"The window of {window} rows is longer than the data's {len(dates)}.")
    # Moments given for the whole span would not roll, so only the returns go into a window.
    market = as_market(market.returns).revised(notes=market.notes)
    results = {}
    for end in range(len(dates), window - 1, -step)[::-1]:
        date, held = dates[end - 1], weights
        if isinstance(weights, pd.DataFrame):
            if (earlier := _up_to(weights, date)).empty:
                continue
            held = earlier.iloc[-1]
        try:
            part = market.subset(slice(end - window, end))
            results[date] = analyze(held, part, factors, orders=orders, covariance=covariance)
        except RiskoptError as error:
            raise type(error)(f"In the window that ends at {date}: {error}") from error
    if not results:
        raise DataError("All the weights are dated after the data ends. Check their index.")

    def through_time(rows: list[pd.Series]) -> pd.DataFrame:
        return pd.DataFrame(rows, pd.Index(list(results), name=dates.name))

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
