"""What a portfolio is measured against: holdings, a benchmark's weights, an index's returns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskopt.data.labels import aligned, as_floats, require_unique
from riskopt.errors import DataError, listing
from riskopt.values import Array, number


def checked_holdings(
    given: Any, assets: pd.Index, what: str
) -> tuple[Array | None, tuple[str, ...]]:
    """Weights in the order of `assets`, and a note on those left out, which are zero."""
    if given is None:
        return None, ()
    vector = aligned(given, assets, what, fill=0.0)
    if not isinstance(given, pd.Series | Mapping) or len(given) == len(assets):
        return vector, ()
    absent = assets[~assets.isin(list(given.keys()))]
    return vector, (f"Not in {what}, and so taken as zero: {listing(absent, 5)}.",)


def index_on(given: Any, dates: pd.Index) -> Array:
    """An index's return on each of `dates`, or NaN. A Series may cover more of them."""
    if isinstance(given, pd.DataFrame) and given.shape[1] == 1:
        given = given.iloc[:, 0]
    if isinstance(given, pd.Series) and not given.index.equals(dates):
        require_unique(given.index, "the index's dates")
        given = given.reindex(dates)
    values = as_floats(given, "the index's returns")
    if values.shape != (len(dates),):
        raise DataError(
            f"index takes one series of returns, by date or one for each of the {len(dates)} "
            f"rows; got shape {values.shape}. A benchmark's weights go in benchmark=."
        )
    known = values[np.isfinite(values)]
    if len(known) > 2 and known.min() > max(0.05, 4 * np.median(np.abs(np.diff(known)))):
        raise DataError("The index looks like prices, not returns. Pass index.pct_change().")
    return np.where(np.isfinite(values), values, np.nan)


def require_whole(index: Array, dates: pd.Index) -> None:
    """Raise unless the index has a return on every row."""
    lacking = dates[np.isnan(index)].astype(str)
    if len(lacking):
        raise DataError(
            f"The index has no return on {len(lacking)} of the {len(dates)} rows, first on "
            f"{lacking[0]}. Date it like the returns, or leave those rows out of them."
        )


def dated_like(index: Any, returns: Any) -> Any:
    """An index that was given in the order of the rows, with their labels."""
    if index is None or isinstance(index, pd.Series | pd.DataFrame):
        return index
    labelled = isinstance(returns, pd.DataFrame | pd.Series)
    rows = returns.index if labelled else pd.RangeIndex(len(returns))
    return pd.Series(index_on(index, rows), rows)


def with_cash(returns: pd.DataFrame, name: Any, rate: float) -> tuple[pd.DataFrame, Any]:
    """The returns with a cash asset that earns `rate` on every row, and its name."""
    name = "Cash" if name is None else name
    number(rate, "The cash rate", lambda r: -1 < r < 1, "a return per period, such as 0.0001")
    if name in returns.columns:
        raise DataError(
            f"The data has returns for {name!r} already. Leave out the cash rate, or give the "
            "cash asset another name."
        )
    wider = returns.copy()
    wider[name] = float(rate)
    return wider, name
