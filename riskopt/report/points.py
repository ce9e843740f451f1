"""Names beside the points of a scatter plot."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import product

from matplotlib.axes import Axes
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

from riskopt.report.canvas import short

_RISES = (0, 10, -10, 20, -20, 30, -30, 40, -40, 50)  # in points


def labelled(
    axes: Axes, names: Iterable[object], across: Iterable[float], up: Iterable[float]
) -> list[Annotation]:
    """A label on each point, for `spread` to place."""
    return [
        axes.annotate(
            short(name),
            (x, y),
            xytext=(0, 0),
            textcoords="offset points",
            va="center",
            fontsize=8,
            parse_math=False,
            in_layout=False,
            arrowprops={"arrowstyle": "-", "color": "0.6", "linewidth": 0.5, "shrinkA": 0},
        )
        for name, x, y in zip(names, across, up, strict=True)
    ]


def spread(axes: Axes, labels: list[Annotation]) -> None:
    """Put each label at the nearest place in the axes that is clear of the points and the rest.

    The figure must have been drawn, so that text can be measured.
    """
    points = [axes.transData.transform(each.get_offsets()) for each in axes.collections]
    taken = [Bbox([point - 5, point + 5]) for group in points for point in group]
    for label in labels:
        for rise, side in product(_RISES, (1, -1)):
            label.set(
                position=(7 * side, rise), horizontalalignment="left" if side > 0 else "right"
            )
            box = Text.get_window_extent(label)  # without its arrow
            inside = axes.bbox.contains(*box.p0) and axes.bbox.contains(*box.p1)
            if inside and not box.count_overlaps(taken):
                break
        taken.append(box)
