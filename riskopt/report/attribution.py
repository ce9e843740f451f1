"""Plots of risk attribution: the table, and performance against risk (Bouamara et al. 2022)."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Annotation

from riskopt.attribution.measures import MOMENTS
from riskopt.attribution.tables import has_shares
from riskopt.errors import ModelError
from riskopt.figure import Plot
from riskopt.report import canvas
from riskopt.report.points import labelled, spread
from riskopt.report.shapes import MOST_NAMED, largest

__all__ = ["attribution_table", "performance_against_risk"]

_LARGEST = 20
_MOST_LABELS = 15
_MOST_COLUMNS = 3


def attribution_table(table: pd.DataFrame) -> Figure:
    """An attribution table in % of the risk: red adds to it, and blue takes from it.

    Of more than 30 rows the largest 20 are named, and the rest are summed in one.

    Args:
        table: The result of `attribute`, or the `.table` from `simpa`.
    """
    if not isinstance(table, pd.DataFrame) or not {*MOMENTS, "total"} <= set(table.columns):
        raise ModelError("This plot takes a table from attribute(), or the .table from simpa().")
    cells = table[list(MOMENTS)]
    if not has_shares(cells.to_numpy()):
        raise ModelError("The total risk is zero, so there are no shares of it to plot.")
    shares = 100 * table[[*cells.columns[cells.any()], "total"]] / table["total"].sum()
    named = shares
    if len(shares) > MOST_NAMED:
        named = shares.loc[largest(shares[["total"]], _LARGEST).index]
    sums = {"Total": shares.sum()}
    if others := len(shares) - len(named):
        sums = {f"{others} others": shares.sum() - named.sum(), **sums}
    values = np.vstack([named, *sums.values()])
    top = float(named.abs().max().max())
    colours = values.copy()
    colours[len(named) :] = np.nan  # sums would outshine the rows
    figure, (axes,) = canvas.panels(0.8 + 0.25 * len(values))
    axes.pcolormesh(colours, cmap="RdBu_r", vmin=-top, vmax=top, edgecolors="white", linewidth=1)
    for (row, column), value in np.ndenumerate(values):
        axes.text(
            column + 0.5,
            row + 0.5,
            f"{value:z.1f}",
            ha="center",
            va="center_baseline",
            color="white" if abs(colours[row, column]) > 0.6 * top else "black",
            weight="bold" if row == len(values) - 1 else "normal",
        )
    axes.set_xticks(np.arange(values.shape[1]) + 0.5, shares.columns)
    axes.set_yticks(np.arange(len(values)) + 0.5, [*map(canvas.label, named.index), *sums])
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.invert_yaxis()
    axes.grid(False)
    axes.spines[:].set_visible(False)
    canvas.title(axes, "Contributions, % of the risk")
    return figure


def performance_against_risk(tables: pd.DataFrame | Mapping[str, pd.DataFrame]) -> Figure:
    """Each row's contribution to the mean return against its contribution to risk, in % of risk.

    The line has the whole portfolio's ratio of the two. A row above it earns more than its share
    of the risk. The rows furthest from the line are named.

    Args:
        tables: An attribution table of a VaR or an ES, or several by name for a panel each.
    """
    panels = tables if isinstance(tables, Mapping) else {"": tables}
    if not panels:
        raise ModelError("The chart has nothing to show. Give it an attribution table.")
    columns = min(len(panels), _MOST_COLUMNS)
    rows = -(-len(panels) // columns)
    figure = Plot(figsize=(5.6 * columns, 4.8 * rows), layout="constrained")
    labels = {}
    for place, (title, table) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, columns, place)
        axes.set_title(str(title), parse_math=False)
        labels[axes] = _draw(axes, table)
    figure.draw_without_rendering()  # fixes the layout, so that text can be measured
    for axes, own in labels.items():
        spread(axes, own)
    return figure


def _draw(axes: Axes, table: pd.DataFrame) -> list[Annotation]:
    if not isinstance(table, pd.DataFrame) or not {"mean", "total"} <= set(table.columns):
        raise ModelError("The chart takes a table from attribute(), or the .table from simpa().")
    total = table["total"].sum()
    if not table["mean"].any() or not total > 0:
        raise ModelError(
            "The chart needs mean returns and a positive total risk. Attribute a VaR or an ES, "
            "not Volatility, for a portfolio that holds something."
        )
    risk, gain = 100 * table["total"].to_numpy() / total, -100 * table["mean"].to_numpy() / total
    slope = gain.sum() / risk.sum()
    excess = gain - slope * risk
    axes.axline((0, 0), slope=slope, color="0.45", linewidth=1, label="The portfolio's ratio")
    axes.scatter(risk, gain, c=np.where(excess >= 0, "#1f77b4", "#d95f02"), zorder=3)
    axes.margins(0.12)
    axes.set(xlabel="Contribution to risk, % of risk", ylabel="Mean return, % of risk")
    axes.grid(alpha=0.25)
    axes.legend(loc="upper left" if slope > 0 else "upper right", frameon=False)
    furthest = np.argsort(-np.abs(excess))[:_MOST_LABELS]
    return labelled(axes, table.index[furthest], risk[furthest], gain[furthest])
