"""Plots of many solutions: along a frontier, or at the ends of a search."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from riskopt.data.market import Data, Market, as_market
from riskopt.errors import ModelError
from riskopt.report.canvas import (
    COLOURS,
    by_name,
    in_percent,
    label,
    legend,
    line_style,
    panels,
    title,
)
from riskopt.report.points import labelled, spread
from riskopt.report.shapes import composition, composition_height, heat_map, largest
from riskopt.solvers.solution import Solution
from riskopt.terms import Mean, TrackingError, Volatility

FRONTIER_COLUMNS = ["objective", "value", "dual", "optimality", "notes"]
_MOST_OPTIMA = 12
_MOST_ASSETS = 15
_MOST_LABELS = 20


def frontier(
    tables: pd.DataFrame | Mapping[str, pd.DataFrame],
    data: Data | None = None,
    *,
    bound: str = "Bound",
    objective: str = "Objective",
    assets: bool = True,
    active: bool = False,
) -> Figure:
    """The objective at each bound; for a single frontier, also the weights along it.

    A point that is not proved optimal is hollow. A bound with no portfolio is a cross on the axis.

    Args:
        tables: The result of `riskopt.frontier`, or several by name.
        data: Draw each portfolio's mean against its volatility on this data instead. They are
            annual where the data's frequency is known.
        bound: What to call the swept bound.
        objective: What to call the objective.
        assets: With `data`, also mark each asset. Up to 20 are named.
        active: With `data`, draw the tracking error in place of the volatility.
    """
    given = by_name(tables, pd.DataFrame, "the result of frontier()")
    for table in given.values():
        if list(table.columns[:5]) != FRONTIER_COLUMNS or table.iloc[:, 0].isna().all():
            raise ModelError("This plot takes the result of frontier(), with a feasible point.")
    weights = next(iter(given.values())).iloc[:, 5:].dropna().sort_index()
    single = len(given) == 1 and len(weights) > 1
    figure, (axes, *below) = panels(
        3.2 if data is None else 3.8, *[composition_height(weights)] * single
    )
    handles = []
    for i, table in enumerate(given.values()):
        found = table.iloc[:, 0].notna()
        solved = table[found].sort_index()
        x, y = (
            (solved.index, solved.iloc[:, 0])
            if data is None
            else _risk_return(solved.iloc[:, 5:].to_numpy(), data, active)
        )
        handles += axes.plot(x, y, **line_style(i))
        colour = handles[-1].get_color()
        faces = np.where(solved.iloc[:, 3] == "global", colour, "white")
        axes.scatter(x, y, s=20, c=faces, edgecolors=colour, zorder=3)
        if data is None and not found.all():
            place: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
            axes.plot(table.index[~found], np.zeros((~found).sum()), "x", color=colour, **place)
    if data is None:
        axes.set(xlabel=label(bound, 60), ylabel=label(objective, 40))
    else:
        span = "a year" if as_market(data).periods_per_year else "a period"
        mix = as_market(data).mix
        risk = "Tracking error" if mix is None else f"Volatility relative to {label(mix.name, 30)}"
        axes.set(
            xlabel=f"{risk if active else 'Volatility'}, {span}", ylabel=f"Mean return, {span}"
        )
        in_percent(axes.xaxis)
        in_percent(axes.yaxis)
    title(axes, "Frontier")
    statuses = {status for table in given.values() for status in table.iloc[:, 3]}
    key = ["○ not proved"] * ("best_found" in statuses)
    key += ["× no portfolio found"] * (data is None and bool(statuses - {"global", "best_found"}))
    axes.set_title("   ".join(key), loc="right", fontsize=9, color="0.35")
    if single:
        composition(figure, below[0], weights, "Weights", held=False)
        below[0].set_xlabel(label(bound, 60))
        below[0].xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    elif list(given) != [""]:
        legend(figure, handles, given)
    if data is not None and assets:
        _mark_assets(figure, axes, as_market(data), active)
    return figure


def _mark_assets(figure: Figure, axes: Axes, market: Market, active: bool) -> None:
    year = market.periods_per_year or 1
    x, y = np.sqrt(year * market.risk.diagonal), year * market.mean_vector
    if active and len(x) <= _MOST_LABELS:
        x = np.array(_risk_return(np.eye(len(x)), market, active)[0])
    elif active:
        return
    named = len(x) <= _MOST_LABELS
    axes.scatter(x, y, s=16 if named else 6, color="0.45", marker="D", linewidths=0)
    if named:
        axes.margins(0.1)
        labels = labelled(axes, market.assets, x, y)
        figure.draw_without_rendering()
        spread(axes, labels)


def _risk_return(portfolios: Any, data: Data, active: bool) -> tuple[list[float], list[float]]:
    market = as_market(data)
    annual = market.periods_per_year is not None
    risk = (TrackingError if active else Volatility)(annualized=annual)
    return (
        [risk.value(w, market) for w in portfolios],
        [Mean(annualized=annual).value(w, market) for w in portfolios],
    )


def search(solution: Solution) -> Figure:
    """Where each start of a global search ended, and the weights of the best optima.

    Args:
        solution: One that was searched for, so that it has `.search` and `.optima`.
    """
    if not isinstance(solution, Solution):
        raise ModelError(f"This plot takes a Solution; got {type(solution).__name__}.")
    if solution.search is None or solution.optima is None or solution.optima.empty:
        raise ModelError(
            "This solution was not found by a search, so there are no optima to plot. "
            "model.explain(data) gives the route that it took."
        )
    best = solution.optima.iloc[:_MOST_OPTIMA]
    weights = best.iloc[:, 2:].T
    shown = weights if len(weights) <= _MOST_ASSETS else largest(weights, _MOST_ASSETS)
    figure, (above, below) = panels(2.7, 1.0 + 0.19 * len(shown))
    _starts(figure, above, solution.search, len(solution.optima))
    heat_map(figure, below, np.arange(len(best) + 1) + 0.5, shown)
    for (row, column), weight in np.ndenumerate(shown.to_numpy()):
        if abs(weight) >= 0.005:
            ink = "white" if abs(weight) > 0.45 * shown.abs().max().max() else "black"
            below.text(
                column + 1, row, f"{weight:.0%}", color=ink, size=7, ha="center", va="center"
            )
    ticks = [f"{rank}\n({count})" for rank, count in enumerate(best.iloc[:, 1], 1)]
    below.set_xticks(range(1, len(best) + 1), ticks, fontsize=9)
    below.set_xlabel("Optimum, best first (starts that reached it)")
    cut = f": the largest {len(shown)} of {len(weights)}" * (len(shown) < len(weights))
    title(below, f"Weights{cut}")
    return figure


def _starts(figure: Figure, axes: Axes, starts: pd.DataFrame, optima: int) -> None:
    numbers, values = np.arange(1, len(starts) + 1), starts["objective"].to_numpy()
    rank = starts["optimum"].to_numpy(float, na_value=np.nan)
    groups = {
        "Reached the best": (rank == 0, COLOURS[0]),
        "A worse optimum": (rank > 0, COLOURS[1]),
    }
    handles = {
        name: axes.scatter(numbers[chosen], values[chosen], s=22, color=colour, zorder=3)
        for name, (chosen, colour) in groups.items()
        if chosen.any()
    }
    axes.axhline(values[rank == 0].mean(), color=COLOURS[0], linewidth=0.8)
    found = values[np.isfinite(values)]
    if np.ptp(found) <= 1e-4 * np.abs(found).max():  # or the axis would magnify rounding error
        room = 0.05 * abs(found[0]) or 1.0
        axes.set_ylim(found[0] - room, found[0] + room)
    elif found.min() > 0 and found.max() > 20 * found.min():
        axes.set_yscale("log")
    if (lost := numbers[np.isnan(rank)]).size:
        axes.margins(y=0.15)
        top, place = np.full(len(lost), 0.96), axes.get_xaxis_transform()
        marks = axes.plot(lost, top, "x", color="0.45", markersize=4, transform=place)
        handles["No feasible point"] = marks[0]  # type: ignore[assignment]
    axes.set(xlabel="Start", ylabel="Objective")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    ends = "one optimum" if optima == 1 else f"{optima} optima"
    title(axes, f"{len(starts)} start{'s' * (len(starts) != 1)} found {ends}")
    legend(figure, handles.values(), handles)
