"""Views on assets or portfolios, as Black-Litterman and entropy pooling take them."""

from __future__ import annotations

from typing import Any

from riskopt.errors import ModelError
from riskopt.values import Labelled, freeze


def view_pairs(views: Any, what: str) -> list[tuple[Any, Any]]:
    """(portfolio, figure) for each view, from figures by asset name or from such pairs."""
    views = () if views is None else freeze(views)
    if isinstance(views, Labelled):
        return [({name: 1}, figure) for name, figure in views.items()]
    if isinstance(views, tuple) and all(isinstance(v, tuple) and len(v) == 2 for v in views):
        return list(views)
    raise ModelError(f"Give {what} as {{asset: figure}}, or as [({{asset: weight}}, figure)].")
