"""Plots that say where a result came from: costs, duals, returns, alphas and luck."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from riskopt.analysis import Decomposition
from riskopt.attribution import ReturnAttribution
from riskopt.backtesting import Backtest, Overfitting
from riskopt.errors import ModelError
from riskopt.report.canvas import (
    COLOURS,
    along,
    in_percent,
    label,
    legend,
    line_style,
    panels,
    title,
)
from riskopt.report.shapes import largest, lines

_MOST_BARS = 15
_MOST_PANELS = 6
_NEGLIGIBLE = 1e-6  # of the largest of its kind: a solver's rounding


def costs(result: Backtest, strategy: str | None = None) -> Figure:
    """The running total of each kind of cost, as a share of wealth.

    Args:
        result: A backtest.
        strategy: Its name, if the backtest has several.
    """
    name = _given(result, Backtest, "backtest()").named(strategy)
    if (paid := result.cost_parts.get(name, pd.DataFrame())).empty:
        raise ModelError("This backtest has no costs by kind. Run it with costs=.")
    figure, axes = lines(dict(paid.cumsum().items()), f"Costs of {label(name)}, so far")
    in_percent(axes.yaxis)
    return figure


def binding_duals(result: Backtest, name: str) -> pd.DataFrame:
    """The duals of a strategy's constraints that ever had one."""
    table = result.duals.get(name, pd.DataFrame())
    sizes = table.abs().max()
    return table.loc[:, sizes > _NEGLIGIBLE * sizes.max()]


def duals(result: Backtest, strategy: str | None = None) -> Figure:
    """The dual of each constraint that binds, at each rebalance. Each has units of its own.

    Args:
        result: A backtest.
        strategy: Its name, if the backtest has several.
    """
    name = _given(result, Backtest, "backtest()").named(strategy)
    if (table := binding_duals(result, name)).empty:
        raise ModelError(f"No constraint of {name!r} has a dual in this backtest.")
    shown = table[table.ne(0).mul(table.notna()).sum().nlargest(_MOST_PANELS).index]
    figure, every = panels(*[1.4] * shown.shape[1])
    for axes, (rule, values) in zip(every, shown.items(), strict=True):
        axes.plot(along(axes, values.index), values, ".-", color=COLOURS[0], linewidth=1, ms=3)
        axes.axhline(0, color="0.3", linewidth=0.8)
        title(axes, f"Dual of {label(rule, 50)}")
    return figure


def return_attribution(found: ReturnAttribution) -> Figure:
    """Each effect's running total, and the largest parts over the whole span.

    Args:
        found: The result of `attribute_returns`.
    """
    totals = _given(found, ReturnAttribution, "attribute_returns()").total
    running = found.cumulative.T.groupby(level="effect", sort=False).sum().T
    styles = {effect: line_style(i) for i, effect in enumerate(running)}
    shown = largest(totals.to_frame(), _MOST_BARS).iloc[:, 0]
    figure, (above, below) = panels(2.8, 0.9 + 0.22 * len(shown))
    x = along(above, running.index)
    handles = [above.plot(x, running[e], linewidth=1.2, **styles[e])[0] for e in running]
    handles += above.plot(x, running.sum(axis=1), color="black", linewidth=1.6)
    above.margins(x=0.01)
    in_percent(above.yaxis)
    title(above, "Return" + " beyond the benchmark's" * (found.benchmark is not None) + ", so far")
    colours = [styles[effect]["color"] for effect, _ in shown.index]
    below.barh(range(len(shown)), shown, color=colours)
    _name_bars(below, [name if name != "" else effect for effect, name in shown.index])
    in_percent(below.xaxis)
    title(
        below,
        "In all" + f": the largest {len(shown)} of {len(totals)}" * (len(shown) < len(totals)),
    )
    legend(figure, handles, [*running, "total"])
    return figure


def decomposition(found: Decomposition) -> Figure:
    """What draws each asset into the portfolio and what holds it back. The two sides are equal.

    Args:
        found: The result of `decompose`.
    """
    table = _given(found, Decomposition, "decompose()").marginals
    sizes = table.abs().max()
    shown = largest(table.loc[:, sizes >= _NEGLIGIBLE * sizes.max()], _MOST_BARS)
    figure, (axes,) = panels(1.1 + 0.25 * len(shown))
    ends, handles = np.zeros((2, len(shown))), []
    for i, (_, column) in enumerate(shown.items()):
        side, each = (column.to_numpy() > 0).astype(int), np.arange(len(shown))
        handles.append(axes.barh(each, column, left=ends[side, each], color=line_style(i)["color"]))
        ends[side, each] += column
    axes.use_sticky_edges = False
    _name_bars(axes, shown.index)
    axes.set_xlabel("Change in the objective for a unit more of the asset")
    cut = f": the largest {len(shown)} of {len(table)}" * (len(shown) < len(table))
    title(axes, f"Marginal contributions{cut}")
    legend(figure, handles, shown.columns)
    return figure


def overfitting(found: Overfitting) -> Figure:
    """The Sharpe ratio of each split's best strategy, in sample and out of it.

    Args:
        found: The result of `Backtest.overfitting`.
    """
    splits = _given(found, Overfitting, "Backtest.overfitting()").splits
    figure, (axes,) = panels(3.1)
    handles = [
        axes.scatter(
            part["in_sample"], part["out_of_sample"], 6, colour, alpha=0.4, rasterized=True
        )
        for part, colour in zip(
            (splits[splits["logit"] > 0], splits[splits["logit"] <= 0]), COLOURS, strict=False
        )
    ]
    axes.axhline(0, color="0.3", linewidth=0.8)
    axes.set(xlabel="Sharpe ratio in sample", ylabel="Out of sample")
    title(axes, f"Probability of overfitting: {found.probability:.0%}")
    legend(figure, handles, ["Above the median out of sample", "At or below it"])
    return figure


def _name_bars(axes: Axes, names: Any) -> None:
    axes.set_yticks(range(len(names)), map(label, names))
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.axvline(0, color="0.3", linewidth=0.8)
    axes.grid(False, axis="y")


def _given(result: Any, kind: type, source: str) -> Any:
    if not isinstance(result, kind):
        raise ModelError(f"This plot takes the result of {source}; got {type(result).__name__}.")
    return result
