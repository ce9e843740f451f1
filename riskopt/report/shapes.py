"""Ways to draw a value for each asset or factor, whether there are seven or four hundred."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from riskopt.report.canvas import (
    COLOURS,
    GREY,
    along,
    in_percent,
    label,
    legend,
    line_style,
    panels,
    title,
)

MOST_NAMED = 30
_LARGEST = 15
_MOST_BANDS = 9
_VISIBLE = 5e-5


def largest(table: pd.DataFrame, count: int) -> pd.DataFrame:
    """The rows of greatest mean size, greatest first."""
    order = np.argsort(-table.abs().mean(axis=1).to_numpy(), kind="stable")
    return table.iloc[order[:count]]


def bars(table: pd.DataFrame, heading: str, noun: str) -> Figure:
    """Shares, a colour a column. Of many rows the largest are named, and all are drawn below."""
    many, series = len(table) > MOST_NAMED, table.shape[1]
    # A solver's −1e-12 is a zero, and its label belongs on the right.
    shown = (largest(table, _LARGEST) if many else table).round(6) + 0.0
    height = 0.9 + len(shown) * (0.11 + 0.12 * series)
    figure, (axes, *below) = panels(height, *[2.0] * many)
    spec = "z.2%" if shown.abs().max().max() < 0.05 else "z.1%"
    thickness, handles = 0.8 / series, []
    for i, (_, column) in enumerate(shown.items()):
        places = np.arange(len(shown)) - 0.4 + thickness * (i + 0.5)
        handles.append(axes.barh(places, column, thickness, color=line_style(i)["color"]))
        texts = ["" if np.isnan(share) else format(share, spec) for share in column]
        axes.bar_label(handles[-1], texts, padding=2, fontsize=9 if series == 1 else 8)
    axes.set_yticks(range(len(shown)), map(label, shown.index))
    low, high = min(shown.min().min(), 0), max(shown.max().max(), 0)
    room = 0.16 * (high - low) or 0.01
    axes.set(xlim=(low - room * (low < 0), high + room), ylim=(len(shown) - 0.4, -0.6))
    axes.axvline(0, color="0.3", linewidth=0.8)
    axes.grid(False, axis="y")
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    in_percent(axes.xaxis)
    title(axes, f"{heading}: the largest {len(shown)} of {len(table)}" if many else heading)
    if many:
        _ranked(below[0], table, noun)
    if series > 1:
        legend(figure, handles, table.columns)
    return figure


def _ranked(axes: Axes, table: pd.DataFrame, noun: str) -> None:
    for i, (_, column) in enumerate(table.items()):
        shares = column.dropna().sort_values(ascending=False)
        axes.stairs(shares, fill=table.shape[1] == 1, linewidth=1.5, **line_style(i))
    axes.axhline(0, color="0.3", linewidth=0.8)
    axes.set_xlabel(f"All {len(table)} {noun}, from highest to lowest")
    axes.margins(x=0.01)
    in_percent(axes.yaxis)


def fits_bands(table: pd.DataFrame) -> bool:
    """Whether a few columns make up most of a table, so that stacked bands tell its story."""
    sizes = table.abs().mean().sort_values(ascending=False)
    return bool(sizes.iloc[:_MOST_BANDS].sum() >= 0.6 * sizes.sum())


def composition_height(table: pd.DataFrame) -> float:
    return 3.0 if fits_bands(table) else 1.0 + 0.17 * min(table.shape[1], MOST_NAMED)


def composition(figure: Figure, axes: Axes, table: pd.DataFrame, heading: str, held: bool) -> None:
    """Shares along the index. With `held`, a row lasts until the next, and the last is an end."""
    x, table = along(axes, table.index), table.fillna(0)
    axes.grid(False)
    if fits_bands(table):
        _bands(figure, axes, x, table, "post" if held else None)
        title(axes, heading)
        return
    shown = largest(table.T, MOST_NAMED)
    edges = x if held else np.concatenate([x[:1], x[:-1] + np.diff(x) / 2, x[-1:]])
    heat_map(figure, axes, edges, shown.iloc[:, : len(edges) - 1])
    cut = f": the largest {len(shown)} of {table.shape[1]}" * (len(shown) < table.shape[1])
    title(axes, heading + cut)


def _bands(figure: Figure, axes: Axes, x: Any, table: pd.DataFrame, step: Any) -> None:
    many = table.shape[1] > len(COLOURS)
    named = largest(table.T, _MOST_BANDS).T if many else table
    # Among few assets each keeps its colour from one plot to the next, held or not.
    bands = [
        (name, named[[name]], colour)
        for name, colour in zip(named.columns, COLOURS, strict=False)
        if named[name].abs().max() >= _VISIBLE
    ]
    rest = table.drop(columns=[band[0] for band in bands])
    if rest.abs().sum(axis=1).max() >= _VISIBLE:
        bands.append((f"{(rest.abs().max() > 1e-9).sum()} others", rest, GREY))
    for side in (np.maximum, np.minimum):  # long positions stack upward, and short ones downward
        base = np.zeros(len(table))
        for _, part, colour in bands:
            top = base + side(part.to_numpy(), 0).sum(axis=1)
            axes.fill_between(x, base, top, step=step, color=colour, linewidth=0)
            base = top
    axes.margins(x=0, y=0.001)
    in_percent(axes.yaxis)
    if bands:
        legend(figure, [Patch(color=band[2]) for band in bands], [band[0] for band in bands])


def heat_map(figure: Figure, axes: Axes, edges: Any, table: pd.DataFrame) -> None:
    """Shares as colours, with a named row for each of the table's."""
    top = float(table.abs().max().max()) or 1.0
    signed = bool((table < -1e-3 * top).any().any())
    mesh = axes.pcolormesh(
        edges,
        np.arange(len(table) + 1) - 0.5,
        table.to_numpy().clip(None if signed else 0, top),
        cmap="RdBu" if signed else "Blues",
        # On a linear scale one large weight would leave all the rest white.
        norm=Normalize(-top, top) if signed else PowerNorm(0.5, 0, top),
        rasterized=True,
    )
    axes.set_yticks(range(len(table)), map(label, table.index), fontsize=9)
    axes.set_ylim(len(table) - 0.5, -0.5)
    axes.grid(False)
    ticks = MaxNLocator(5, steps=[1, 2, 5, 10])
    in_percent(figure.colorbar(mesh, ax=axes, aspect=30, pad=0.02, ticks=ticks).ax.yaxis)


def lines(series: dict[Any, pd.Series], heading: str) -> tuple[Figure, Axes]:
    """A line for each series along its index, with a legend unless there is one with no name."""
    figure, (axes,) = panels(3.1)
    handles = [
        axes.plot(
            along(axes, values.index),
            values.to_numpy(),
            linewidth=1.2,
            marker="o" if len(values) == 1 else "",
            **line_style(i),
        )[0]
        for i, values in enumerate(series.values())
    ]
    axes.margins(x=0.01)
    title(axes, heading)
    if list(series) != [""]:
        legend(figure, handles, series)
    return figure, axes
