"""Plots of one portfolio, or a few side by side."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from riskopt.analysis import Analysis
from riskopt.data.labels import aligned
from riskopt.errors import ModelError
from riskopt.report.canvas import GREY, by_name, in_percent, legend, line_style, panels, title
from riskopt.report.shapes import bars
from riskopt.solvers.solution import Solution
from riskopt.solvers.tolerances import AS_SHARES

_MOST_PATHS = 10


def weights(portfolios: Any) -> Figure:
    """A bar for each weight. Of more than 30 assets the largest are named, and all are ranked.

    Args:
        portfolios: A Solution, or weights by asset; or several of those by name, or as the
            columns of a DataFrame.
    """
    if isinstance(portfolios, pd.DataFrame):
        portfolios = dict(portfolios.items())
    elif isinstance(portfolios, Mapping) and any(isinstance(w, Real) for w in portfolios.values()):
        portfolios = pd.Series(dict(portfolios))
    given = by_name(portfolios, Solution | pd.Series | Mapping, "a Solution or weights by asset")
    columns = {
        name: p.weights if isinstance(p, Solution) else pd.Series(p) for name, p in given.items()
    }
    try:
        table = pd.concat(columns, axis=1, sort=False).astype(float)
    except (TypeError, ValueError) as error:
        raise ModelError(f"The weights must be numbers, one for each asset: {error}") from error
    if table.isna().all().any() or (table.abs() == float("inf")).any().any():
        raise ModelError("A portfolio is empty, or has an infinite weight. Check the weights.")
    return bars(table, "Weights", "assets")


def path(solution: Solution, previous: Any = None) -> Figure:
    """A plan's weights by period, for the assets that move most, above what each period trades.

    Args:
        solution: Of a `Plan`.
        previous: The holdings that it starts from, which are drawn as period 0.
    """
    if not isinstance(solution, Solution) or solution.path is None:
        raise ModelError("This plot takes the solution of a Plan, which has a path.")
    table = solution.path
    if previous is not None:
        start = aligned(previous, table.columns, "the previous holdings", fill=0.0)
        table = pd.DataFrame([start, *table.to_numpy()], columns=table.columns)
    trades = table.diff().abs()
    moved = trades.sum().sort_values(ascending=False, kind="stable").index[:_MOST_PATHS]
    shown = table.loc[:, table.columns.isin(moved)]
    figure, (above, below) = panels(3.0, 1.5)
    handles = [
        above.plot(table.index, held, marker="o", markersize=3, **line_style(i))[0]
        for i, (_, held) in enumerate(shown.items())
    ]
    some = f", of the {len(moved)} assets that move most" * (len(moved) < table.shape[1])
    title(above, f"Planned weights{some}")
    legend(figure, handles, shown.columns)
    below.sharex(above)
    below.bar(table.index[1:], trades.sum(axis=1).iloc[1:], color=GREY)
    below.set_xlabel("Period")
    below.xaxis.set_major_locator(MaxNLocator(integer=True))
    title(below, "Purchases plus sales")
    if table.abs().sum(axis=1).max() <= AS_SHARES:
        in_percent(above.yaxis)
        in_percent(below.yaxis)
    return figure


def risk_contributions(analysis: Analysis) -> Figure:
    """Each asset's share of the variance, beside its weight.

    Args:
        analysis: The result of `analyze`.
    """
    if not isinstance(analysis, Analysis):
        raise ModelError(f"This plot takes analyze(weights, data); got {type(analysis).__name__}.")
    table = analysis.assets[["weight", "risk_share"]].set_axis(["Weight", "Share of risk"], axis=1)
    return bars(table, "Weight and risk", "assets")
