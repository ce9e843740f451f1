"""Plots of the diversification distribution and the effective number of bets."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from riskopt.analysis import Analysis, RollingAnalysis
from riskopt.backtesting.result import Backtest
from riskopt.errors import ModelError
from riskopt.factors.pca import MOST_DENSE
from riskopt.report.canvas import by_name, logarithmic_if_wide, panels
from riskopt.report.shapes import bars, composition, composition_height, lines
from riskopt.values import choose

_SHOWN = {
    "share": ("bets", "Share of variance by bet"),
    "exposure": ("bets", "Exposure to each bet"),
    "risk_share": ("assets", "Share of variance by asset"),
    "weight": ("assets", "Weights"),
}


def diversification(analysis: Analysis | RollingAnalysis | Mapping[str, Analysis]) -> Figure:
    """The diversification distribution: each bet's share of the variance (Meucci 2009).

    Args:
        analysis: The result of `analyze`, or several by name on the same factors. The result of
            `analyze_rolling` gives the distribution through time.
    """
    if isinstance(analysis, RollingAnalysis):
        return bets_through_time(analysis)
    results = by_name(analysis, Analysis, "the result of analyze()")
    table = pd.concat({name: r.bets["share"] for name, r in results.items()}, axis=1, sort=False)
    return bars(table, _SHOWN["share"][1], "bets")


def bets_through_time(
    analysis: RollingAnalysis, show: str = "share", *, ranked: bool = False
) -> Figure:
    """Where the risk lies at each date (Meucci et al. 2015, Figures 2 and 4 to 7).

    Args:
        analysis: The result of `analyze_rolling`.
        show: By bet, "share" or "exposure"; by asset, "risk_share" or "weight".
        ranked: Sort each date's values, greatest first, and name them by rank.

    Examples:
        >>> import riskopt as ro
        >>> rolling = ro.analyze_rolling([0.25] * 4, ro.datasets.simulated(4), window=250)
        >>> figure = ro.report.bets_through_time(rolling, "risk_share")
    """
    if not isinstance(analysis, RollingAnalysis):
        got = type(analysis).__name__
        raise ModelError(f"This plot takes the result of analyze_rolling(); got {got}.")
    choose(show, "show", _SHOWN)
    noun, heading = _SHOWN[show]
    table = getattr(analysis, noun)[show]
    if ranked:
        ranks = [f"Rank {k + 1}" for k in range(table.shape[1])]
        table = pd.DataFrame(-np.sort(-table.to_numpy()), table.index, ranks)
    if len(table) == 1:
        return bars(table.T, heading, noun)
    figure, (axes,) = panels(composition_height(table))
    composition(figure, axes, table, heading, held=False)
    return figure


def enb_through_time(
    results: RollingAnalysis | Mapping[str, RollingAnalysis] | Backtest, order: float = 1
) -> Figure:
    """The effective number of bets at each date.

    Args:
        results: The result of `analyze_rolling`, or several by name; or a backtest, which has
            the ENB of order 1 on principal components at each rebalance.
        order: One of the orders that were measured.
    """
    column = f"ENB{order:g}"
    if isinstance(results, Backtest):
        tables = {name: f.rename(columns={"enb": "ENB1"}) for name, f in results.facts.items()}
    else:
        given = by_name(results, RollingAnalysis, "a backtest, or the result of analyze_rolling()")
        tables = {name: result.measures for name, result in given.items()}
    if any(column not in table for table in tables.values()):
        raise ModelError(
            f"ENB of order {order:g} was not measured. Ask analyze_rolling for it in orders=."
        )
    series = {name: table[column].astype(float) for name, table in tables.items()}
    counts = pd.concat(series.values())
    if counts.isna().all():
        raise ModelError(
            f"A backtest counts no bets on a factor model of over {MOST_DENSE:,} assets. "
            "Call analyze on the dates that you need."
        )
    figure, axes = lines(series, f"Effective number of bets, of order {order:g}")
    if not logarithmic_if_wide(axes, counts.min(), counts.max()):
        axes.set_ylim(0, 1.1 * counts.max())
    return figure
