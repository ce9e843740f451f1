"""Plots of a backtest."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from riskopt.backtesting.result import Backtest
from riskopt.data.frames import as_history
from riskopt.errors import DataError, ModelError
from riskopt.report.canvas import in_percent, label, logarithmic_if_wide, panels
from riskopt.report.shapes import bars, composition, composition_height, lines


def wealth(result: Backtest | pd.DataFrame | pd.Series) -> Figure:
    """What 1 grows to, after costs. The scale is logarithmic when the range is wide.

    Args:
        result: A backtest, or simple returns with a column a strategy.
    """
    grown = _grown(result)
    figure, axes = lines(dict(grown.items()), "Growth of 1")
    logarithmic_if_wide(axes, grown.min().min(), grown.max().max())
    return figure


def drawdown(result: Backtest | pd.DataFrame | pd.Series) -> Figure:
    """The fall of wealth from its highest value so far, the start included.

    Args:
        result: A backtest, or simple returns with a column a strategy.
    """
    grown = _grown(result)
    falls = grown / grown.cummax().clip(lower=1) - 1
    figure, axes = lines(dict(falls.items()), "Drawdown")
    in_percent(axes.yaxis)
    return figure


def weights_through_time(result: Backtest, strategy: str | None = None) -> Figure:
    """The weights at each rebalance: as bands, or as a heat map when many assets matter.

    Args:
        result: A backtest.
        strategy: Its name, if the backtest has several.
    """
    if not isinstance(result, Backtest):
        raise ModelError(f"This plot takes the result of backtest(); got {type(result).__name__}.")
    strategy = result.named(strategy)
    table, heading = result.weights[strategy], f"Weights of {label(strategy)}"
    if len(table) == 1:
        return bars(table.T, heading, "assets")
    table = pd.concat([table, table.iloc[-1:].set_axis(result.returns.index[-1:])])
    figure, (axes,) = panels(composition_height(table))
    composition(figure, axes, table, heading, held=True)
    return figure


def _grown(result: Backtest | pd.DataFrame | pd.Series) -> pd.DataFrame:
    returns = result.returns if isinstance(result, Backtest) else result
    if isinstance(returns, pd.Series):
        returns = returns.to_frame("")
    if not isinstance(returns, pd.DataFrame) or returns.empty:
        raise ModelError("This plot takes a backtest, or returns with a column a strategy.")
    with suppress(DataError):  # refused just below
        returns = as_history(returns).frame()
    numeric = all(map(pd.api.types.is_numeric_dtype, returns.dtypes))
    if not numeric or not np.isfinite(returns.to_numpy(float)).all():
        raise ModelError("The returns have gaps, or are not numbers. Drop or fill those rows.")
    return (1 + returns).cumprod()
