"""The Matplotlib figure that every plot returns."""

from __future__ import annotations

from collections.abc import Iterable
from io import BytesIO
from typing import Any

from matplotlib.figure import Figure
from matplotlib.legend import Legend

# Narrow enough that the text can still be read when a phone scales it down.
WIDTH = 6.2


class Plot(Figure):
    """A figure that a notebook shows even when pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def legend_below(figure: Figure, handles: Iterable[Any], texts: list[str]) -> Legend:
    """A legend under the figure, which grows to make room for it."""
    across = max(1, min(5, 72 // (max(map(len, texts)) + 7)))
    figure.set_figheight(figure.get_figheight() + 0.21 * -(-len(texts) // across))
    # Matplotlib fills a column at a time, and people read a row at a time.
    entries = list(zip(handles, texts, strict=True))
    ordered = [entry for column in range(across) for entry in entries[column::across]]
    return figure.legend(
        *zip(*ordered, strict=True),
        loc="outside lower center",
        ncols=across,
        frameon=False,
        fontsize=9,
    )
