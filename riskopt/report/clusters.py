"""The plot of a hierarchical portfolio's tree."""

from __future__ import annotations

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from riskopt.data.market import Data, as_market
from riskopt.errors import DataError, ModelError
from riskopt.models.hierarchical.base import Hierarchical
from riskopt.report.canvas import COLOURS, GREY, label, panels, title

_MOST_NAMED = 60


def dendrogram(model: Hierarchical, data: Data) -> Figure:
    """The tree that `hrp`, `herc` or `nco` builds on this data, with a colour for each cluster.

    Assets are named when there are 60 or fewer; `model.groups(data)` lists them in the same order.
    """
    if not isinstance(model, Hierarchical):
        raise ModelError(
            f"dendrogram takes hrp(), herc() or nco(), then the data; got {type(model).__name__}."
        )
    market = as_market(data)
    tree = model.dendrogram(market)
    size, count = len(tree.leaves), model.count(tree) if model.cuts else 1
    if size < 2:
        raise DataError("A dendrogram needs two or more risky assets. Give more.")
    edges = tree.edges(count)
    tips = {(leaf, leaf + 1): (0.0, float(leaf)) for leaf in range(size)}
    branches, colours = [], []
    for rank in reversed(range(size - 1)):
        (start, middle, stop), height = tree.splits[rank], tree.heights[rank]
        upper, lower = tips[start, middle], tips[middle, stop]
        tips[start, stop] = height, (upper[1] + lower[1]) / 2
        branches.append([upper, (height, upper[1]), (height, lower[1]), lower])
        cluster = int(np.searchsorted(edges, start, "right")) - 1
        colours.append(GREY if rank < count - 1 else COLOURS[cluster % len(COLOURS)])
    figure, (axes,) = panels(1.2 + 0.18 * min(size, _MOST_NAMED))
    axes.add_collection(LineCollection(branches, colors=colours, linewidths=1.2))
    names = [label(name) for name in market.assets[tree.leaves]] if size <= _MOST_NAMED else []
    axes.set_yticks(range(len(names)), names, fontsize=9)
    axes.set(xlim=(0, 1.03 * tree.heights.max() or 1), ylim=(size - 0.5, -0.5))
    axes.set_xlabel("Distance at which they merge")
    axes.grid(False, axis="y")
    title(
        axes, f"{size} assets by {model.linkage} linkage" + f", in {count} clusters" * (count > 1)
    )
    return figure
