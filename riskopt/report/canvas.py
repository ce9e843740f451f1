"""The figure, colours and labels that all plots share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from riskopt.errors import ModelError
from riskopt.figure import WIDTH, Plot, legend_below

COLOURS = (
    "#1f77b4", "#d95f02", "#1b9e77", "#7570b3", "#e7298a", "#e6ab02", "#56b4e9", "#8c564b",
    "#66a61e", "#222222",
)  # fmt: skip
GREY = "#b8bcc2"
_WIDE_RANGE = 8
_DASHES = ("-", "--", ":", "-.")


def panels(*heights: float) -> tuple[Figure, list[Axes]]:
    """A figure with axes one above another. The heights are in inches."""
    figure = Plot(figsize=(WIDTH, sum(heights)), layout="constrained")
    grid = figure.subplots(len(heights), squeeze=False, height_ratios=heights)
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_axisbelow(True)
        axes.grid(alpha=0.25)
    return figure, list(grid.flat)


def printable(name: object) -> str:
    """Text with control characters spelt out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(name))


def short(name: object, longest: int = 26) -> str:
    """A name cut in the middle, since names often differ only at the end."""
    text = printable(name)
    return text if len(text) <= longest else f"{text[: longest - 8]}…{text[-7:]}"


def label(name: object, longest: int = 26) -> str:
    """A name that fits, and that Matplotlib will not read as mathematics."""
    return short(name, longest).replace("$", r"\$")


def title(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="left", fontsize=11)


def line_style(position: int) -> dict[str, Any]:
    turn, colour = divmod(position, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": _DASHES[turn % len(_DASHES)]}


def legend(figure: Figure, handles: Iterable[Any], names: Iterable[object]) -> None:
    legend_below(figure, handles, [label(name, 34) for name in names])


def in_percent(axis: Axis) -> None:
    def tick(share: float, _: int) -> str:
        return f"{round(100 * share, 9):zg}%".replace("-", "−")

    axis.set_major_formatter(FuncFormatter(tick))


def logarithmic_if_wide(axes: Axes, low: float, high: float) -> bool:
    """Make the y axis logarithmic if its values span a wide range, and say whether they do."""
    wide = bool(low > 0 and high > _WIDE_RANGE * low)
    if wide:
        axes.set(yscale="log", ylabel="Logarithmic scale")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1e3 * low else (1,)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{y:,g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    return wide


def along(axes: Axes, index: pd.Index) -> Any:
    """Where an index lies on the x axis, whose ticks are set to suit it."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        locator = AutoDateLocator(minticks=3, maxticks=8)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        return index.tz_localize(None).to_numpy()
    return (index if pd.api.types.is_numeric_dtype(index) else pd.RangeIndex(len(index))).to_numpy()


def by_name(given: Any, kinds: Any, wanted: str) -> dict[Any, Any]:
    """One result, under an empty name, or several by name."""
    results = dict(given) if isinstance(given, Mapping) else {"": given}
    strays = [type(found).__name__ for found in results.values() if not isinstance(found, kinds)]
    if strays or not results:
        got = strays[0] if strays else "nothing"
        raise ModelError(f"This plot takes {wanted}, or several by name; got {got}.")
    return results
