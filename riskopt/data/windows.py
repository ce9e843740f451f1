"""A measure taken on one window of rows after another."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from riskopt.data.market import Market, as_market
from riskopt.errors import DataError, RiskoptError
from riskopt.values import number

Result = TypeVar("Result")


def rolling(
    measure: Callable[[Market], Result | None], market: Market, window: int, step: int
) -> dict[Any, Result]:
    """Results other than None, by each window's last date. The last window ends with the data."""
    dates = market.dates
    number(window, "window", lambda n: isinstance(n, int) and n >= 2, "a count of 2 or more rows")
    number(step, "step", lambda n: isinstance(n, int) and n >= 1, "a count of rows")
    if window > len(dates):
        raise DataError(f"The window of {window} rows is longer than the data's {len(dates)}.")
    market.require_equal_rows()
    # Moments given for the whole span would not roll, so only the returns go into a window.
    market = as_market(market.returns).revised(notes=market.notes)
    results = {}
    for end in range(len(dates), window - 1, -step)[::-1]:
        try:
            found = measure(market.subset(slice(end - window, end)))
        except RiskoptError as error:
            raise type(error)(f"In the window that ends at {dates[end - 1]}: {error}") from error
        if found is not None:
            results[dates[end - 1]] = found
    return results
