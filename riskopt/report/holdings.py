"""Plots of one portfolio, or a few side by side."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from riskopt.analysis import Analysis
from riskopt.errors import ModelError
from riskopt.report.canvas import by_name
from riskopt.report.shapes import bars
from riskopt.solvers.solution import Solution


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


def risk_contributions(analysis: Analysis) -> Figure:
    """Each asset's share of the variance, beside its weight.

    Args:
        analysis: The result of `analyze`.
    """
    if not isinstance(analysis, Analysis):
        raise ModelError(f"This plot takes analyze(weights, data); got {type(analysis).__name__}.")
    table = analysis.assets[["weight", "risk_share"]].set_axis(["Weight", "Share of risk"], axis=1)
    return bars(table, "Weight and risk", "assets")
