"""The checks that a table of returns passes before any model sees it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskopt.data.frames import History as History
from riskopt.data.frames import as_history
from riskopt.data.gaps import common_rows
from riskopt.data.labels import cash_position
from riskopt.data.references import dated_like, index_on, require_whole
from riskopt.errors import DataError, listing
from riskopt.values import Array

GAP_POLICIES = ("raise", "common_rows", "drop_assets")
_FOLD = 64  # rows
_WEEKDAY_OF_1970 = 3  # it began on a Thursday


def checked_returns(
    returns: Any, gaps: str, cash: Any = None, index: Any = None
) -> tuple[History, Array | None]:
    """`returns` and `index` as finite numbers, after the policy for gaps. Cash may be constant."""
    if gaps not in GAP_POLICIES:
        raise DataError(f"gaps must be one of {listing(GAP_POLICIES)}; got {gaps!r}.")
    history = as_history(returns)
    attrs = getattr(returns, "attrs", {})
    if index is not None:
        index = index_on(dated_like(index, returns), history.dates)
        if gaps == "common_rows" and not np.isnan(index).all():
            history, index = _on_common_rows(history, index, attrs)
        require_whole(index, history.dates)
    low, high = _extremes(history)
    if not (low.min(initial=0) > -np.inf and high.max(initial=0) < np.inf):  # a NaN fails too
        history = _without_gaps(history, gaps, attrs)
        low, high = _extremes(history)
    rows, columns = history.values.shape
    if columns == 0:
        raise DataError("The returns have no assets. Give at least one column.")
    if rows < 2:
        raise DataError(f"Too few rows: the returns have {rows}, and a covariance needs 2 or more.")
    constant = high - low <= 1e-13 * np.abs(high)
    if cash is not None:
        where = cash_position(cash, history.assets)
        if high[where] - low[where] <= 1e-14:  # what is left of a fixed rate, read off prices
            history.values[:, where] = history.values[0, where]
        constant[where] = False
    if constant.any():
        raise DataError(
            f"Constant returns in {listing(history.assets[constant])}. Drop such columns; to hold "
            "one as cash, name it in cash=, or in --cash on the command line."
        )
    _refuse_prices(history, low > 0)
    _refuse_copies(history, low, high)
    return history, index


def _extremes(history: History) -> tuple[Array, Array]:
    values = history.values
    if len(values) > _FOLD**2 and values.flags.c_contiguous and values.size:
        # NumPy is slow down short rows, so many are laid side by side first.
        whole = len(values) - len(values) % _FOLD
        wide, shape = values[:whole].reshape(whole // _FOLD, -1), (_FOLD, values.shape[1])
        ends = wide.min(axis=0).reshape(shape), wide.max(axis=0).reshape(shape)
        values = np.concatenate([*ends, values[whole:]])
    return values.min(axis=0, initial=np.inf), values.max(axis=0, initial=-np.inf)


def _on_common_rows(
    history: History, index: Array, attrs: Mapping[Any, Any]
) -> tuple[History, Array]:
    """The index is one more series, so that it spans the same holidays as the assets."""
    values = np.column_stack([history.values, index])
    if np.isfinite(values).all():
        return history, index
    joined = history._replace(values=values, assets=pd.Index([*history.assets, "the index"]))
    kept = _without_gaps(joined, "common_rows", attrs)
    return kept._replace(values=kept.values[:, :-1], assets=history.assets), kept.values[:, -1]


def _without_gaps(history: History, policy: str, attrs: Mapping[Any, Any]) -> History:
    values, dates, assets, notes = history
    infinite = np.isinf(values).any(axis=0)
    if infinite.any():
        raise DataError(
            f"Infinite returns in {listing(assets[infinite])}, often from a price of zero. "
            "Correct or remove those rows."
        )
    missing = np.isnan(values)
    gapped, complete = missing.any(axis=0), ~missing.any(axis=1)
    if policy == "common_rows":
        daily = (infer_periods_per_year(dates) or 0) >= 252 and dates.is_monotonic_increasing
        values, kept, note = common_rows(values, dates, assets, attrs, daily)
        if len(kept) < 2:
            raise DataError(
                f"Too few rows: every asset has a return on only {len(kept)}. Leave out the assets "
                f"with the most gaps: {listing(assets[np.argsort(-missing.sum(axis=0))], 3)}."
            )
        return History(values, dates[kept], assets, (*notes, note))
    if policy == "drop_assets" and not gapped.all():
        note = f"Dropped the assets with missing returns: {listing(assets[gapped])}."
        return History(values[:, ~gapped], dates, assets[~gapped], (*notes, note))
    choices = []
    if complete.sum() >= 2:
        choices.append(
            f"Market(returns, gaps='common_rows') keeps {complete.sum()} of {len(values)} rows"
        )
    if not gapped.all():
        choices.append(f"gaps='drop_assets' keeps {(~gapped).sum()} of {len(assets)} assets")
    cause = f"Missing (NaN) returns in {listing(assets[gapped])}. A gap is not a zero"
    if policy == "drop_assets":
        cause = "Every asset has gaps, so no assets are left"
    if not choices:
        raise DataError(
            f"{cause}, and the assets share too few rows. Leave out those with the most gaps: "
            f"{listing(assets[np.argsort(-missing.sum(axis=0))], 3)}."
        )
    raise DataError(f"{cause}. Choose: {', and '.join(choices)} (--gaps on the command line).")


def _refuse_prices(history: History, positive: Array) -> None:
    if not positive.any() or len(history.values) < 3:
        return
    levels = history.values[:, positive]
    level = np.median(levels, axis=0)
    drifts = level > 4 * np.median(np.abs(np.diff(levels, axis=0)), axis=0)
    # A bill's yield also drifts above zero, so one column alone must be too high for a yield.
    suspect = drifts & (level > 5)
    if positive.all() and drifts.all() and np.median(level) > (0.05 if len(levels) > 20 else 0.5):
        suspect = drifts
    if suspect.any():
        raise DataError(
            f"The columns {listing(history.assets[positive][suspect])} look like prices, not "
            "returns: they are always positive and move little beside their level. Pass "
            "prices.pct_change().iloc[1:], or load the file with riskopt.read_returns."
        )


def _refuse_copies(history: History, low: Array, high: Array) -> None:
    if len(set(low.tolist())) == len(low):
        return
    seen: dict[tuple[float, ...], list[int]] = {}
    marks = zip(low.tolist(), high.tolist(), history.values[0].tolist(), strict=True)
    for column, mark in enumerate(marks):
        for earlier in seen.setdefault(mark, []):
            if np.array_equal(history.values[:, earlier], history.values[:, column]):
                raise DataError(
                    f"The columns {listing(history.assets[[earlier, column]])} are duplicates: "
                    "their returns are identical, so no model can tell them apart. Drop one."
                )
        seen[mark].append(column)


def infer_periods_per_year(dates: pd.Index) -> float | None:
    """252, 365, 52, 12, 4, 2 or 1 from the spacing of the dates; None when it fits none."""
    if isinstance(dates, pd.PeriodIndex):
        dates = dates.to_timestamp()
    if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 2 or dates.hasnans:
        return None
    # Every solve asks, and pandas' own arithmetic on dates would take a third of a small one.
    day = int(np.timedelta64(1, "D") // np.timedelta64(1, dates.unit))
    steps = np.sort(np.abs(np.diff(dates.asi8)))
    days = float(steps[len(steps) // 2] + steps[(len(steps) - 1) // 2]) / (2 * day)
    if 0.9 <= days <= 3:
        local = dates if dates.tz is None else dates.tz_localize(None)
        weekdays = np.count_nonzero((local.asi8 // day + _WEEKDAY_OF_1970) % 7 < 5)
        return 365.0 if weekdays < 0.75 * len(dates) else 252.0
    for periods in (52.0, 26.0, 12.0, 4.0, 2.0, 1.0):
        if abs(days * periods / 365.25 - 1) < 0.15:
            return periods
    return None
