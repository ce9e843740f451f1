"""The rows on which every asset has a return, with no move lost across a holiday.

When one exchange is shut, its next return covers two days. Dropping the holiday's row would
leave the other assets with one day beside it, so their returns are compounded instead.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskopt.values import Array

# In a table of daily returns, a longer gap is missing data and not a holiday.
LONGEST_HOLIDAY = 10
FIRST_PRICES = "first_prices"


def record_first_prices(returns: pd.DataFrame, dates: Mapping[str, Any]) -> None:
    """Mark returns as made from prices. A first return alone does not show where it starts."""
    first = next(iter(dates.values())) if returns.index.dtype.kind == "O" else min(dates.values())
    late = {name: str(date) for name, date in dates.items() if date != first}
    # As text, because pandas makes a deep copy of attrs at every step.
    returns.attrs[FIRST_PRICES] = json.dumps(late)


def common_rows(
    values: Array, dates: pd.Index, assets: pd.Index, attrs: Mapping[Any, Any], daily: bool
) -> tuple[Array, Array, str]:
    """The returns on the common rows, the positions of those rows, and a note."""
    missing = np.isnan(values)
    kept = np.flatnonzero(~missing.any(axis=1))
    from_prices = FIRST_PRICES in attrs
    starts = kept.copy()
    if len(kept) and (from_prices or daily):
        starts[1:] = kept[:-1] + 1
        if from_prices:
            start = _first_start(missing[: kept[0]], dates, assets, attrs[FIRST_PRICES])
            starts[0] = start or 0
            kept, starts = (kept[1:], starts[1:]) if start is None else (kept, starts)
        else:
            starts = np.where(kept - starts > LONGEST_HOLIDAY, kept, starts)
    result = values[kept]
    spanning = np.flatnonzero(starts < kept)
    note = f"Kept the {len(kept)} of {len(values)} rows on which every asset has a return."
    if len(spanning):
        percent = np.nanmin(values) < -1 or (daily and np.nanmean(np.abs(values)) > 0.25)
        unit = 100.0 if percent else 1.0
        for i in spanning:
            result[i] = (np.nanprod(1 + values[starts[i] : kept[i] + 1] / unit, axis=0) - 1) * unit
        note += (
            f" Returns on dropped rows were compounded{' as percent' * (unit > 1)} into the next "
            f"row ({len(spanning)} of them), so no move across a holiday is lost."
        )
    if (starts[1:] > kept[:-1] + 1).any():
        note += " Where a gap was not a holiday, the other assets' returns on it were left out."
    return result, kept, note


def _first_start(missing: Array, dates: pd.Index, assets: pd.Index, record: str) -> int | None:
    """The row after the last earlier one on which every asset had a price; None if none had."""
    late = json.loads(record)
    labels = np.array([str(date) for date in dates[: len(missing)]], dtype=str)
    priced = np.vstack([np.ones(len(assets), dtype=bool), ~missing])  # row 0 precedes the table
    for column in np.flatnonzero(missing.any(axis=0)):
        listed = np.flatnonzero(labels == late.get(assets[column], ""))
        if len(listed):
            priced[0, column], priced[listed[0] + 1, column] = False, True
    shared = np.flatnonzero(priced.all(axis=1))
    return int(shared[-1]) if len(shared) else None
