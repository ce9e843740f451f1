"""Figures of a benchmark. They are made without pyplot, so they need no display."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullLocator, PercentFormatter

from riskopt.bench.measure import SOLVED
from riskopt.figure import WIDTH, Plot, legend_below

_LABELS = {
    "seconds": "total seconds",
    "build_seconds": "seconds to build",
    "solve_seconds": "seconds in the solver",
    "iterations": "iterations",
    "memory_mb": "peak memory, MB",
}
_PANELS_ACROSS = 2

Styles = dict[str, dict[str, Any]]


def profile_figure(profile: pd.DataFrame, metric: str, problems: int) -> Figure:
    """A step line for each solver. That of one which solved nothing lies at zero."""
    figure = Plot(figsize=(WIDTH, 3.8), layout="constrained")
    axes, styles = figure.subplots(), _styles(profile.columns)
    end = 2 * profile.index[-1]
    for solver in profile:
        shares = [*profile[solver], profile[solver].iloc[-1]]
        rises = list((profile[solver].diff().fillna(profile[solver]) > 0).to_numpy().nonzero()[0])
        axes.step([*profile.index, end], shares, where="post", markevery=rises, **styles[solver])
    axes.set(xscale="log", xlim=(1, end), ylim=(-0.03, 1.03), ylabel="share of problems solved")
    axes.set_xlabel(f"within this factor of the best ({_LABELS[metric]})")
    axes.set_title(f"Performance profile on {problems} problem{'s' * (problems != 1)}")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,g}"))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(alpha=0.25)
    _legend(figure, styles)
    return figure


def scaling_figure(table: pd.DataFrame, metric: str, by: str) -> Figure:
    """A panel for each model, on logarithmic axes."""
    models, styles = table.model.unique(), _styles(table.solver.unique())
    table = table.astype({metric: float, by: float}).dropna(subset=by)
    solved = table[(table.status == SOLVED) & (table[metric] > 0)]
    across = min(len(models), _PANELS_ACROSS)
    down = math.ceil(len(models) / across)
    figure = Plot(figsize=(WIDTH, 2.8 * down), layout="constrained")
    sizes = sorted(table[by].unique())
    for position, model in enumerate(models, 1):
        axes = figure.add_subplot(down, across, position)
        axes.set_title(str(model), parse_math=False, fontsize=10)
        rows = solved[solved.model == model]
        if rows.empty:
            axes.text(0.5, 0.5, "nothing to show", ha="center", transform=axes.transAxes)
            axes.set(xticks=[], yticks=[])
            continue
        for solver, own in rows.groupby("solver"):
            axes.loglog(own.groupby(by)[metric].median(), **styles[solver])
        axes.set(xlabel=by, ylabel=_LABELS[metric], xlim=(sizes[0] / 1.2, sizes[-1] * 1.2))
        axes.set_xticks(sizes, [f"{size:,.0f}" for size in sizes])
        axes.xaxis.set_minor_locator(NullLocator())
        axes.grid(alpha=0.25)
    _legend(figure, {name: style for name, style in styles.items() if name in set(solved.solver)})
    return figure


def _styles(solvers: Iterable[str]) -> Styles:
    """Cycles of unequal length, so that no two solvers look alike, even in grey."""
    colours = cycle(colormaps["tab10"](index) for index in range(10))
    looks = zip(solvers, colours, cycle(("-", "--", "-.")), cycle("osD^vPX"), strict=False)
    return {
        solver: {"color": colour, "linestyle": line, "marker": marker, "markersize": 4}
        for solver, colour, line, marker in looks
    }


def _legend(figure: Figure, styles: Styles) -> None:
    if styles:
        lines = [Line2D([], [], **style) for style in styles.values()]
        for text in legend_below(figure, lines, list(styles)).get_texts():
            text.set_parse_math(False)
