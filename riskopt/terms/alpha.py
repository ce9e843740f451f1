"""The forecast of returns that a model states as an exposure, in place of `Mean()`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from riskopt.data.columns import Column
from riskopt.data.market import Market
from riskopt.terms.base import Term
from riskopt.terms.linear import Exposure, Mean
from riskopt.terms.ratios import RatioTerm
from riskopt.values import Array

# For a middling asset: a year, or a period where the frequency is unknown. A score exceeds it.
_MOST_SHARPE = 3.0, 0.5


class Alpha(NamedTuple):
    """Expected returns for one period, and the coefficients as the user gave them."""

    values: Array
    given: Any


def alpha_of(
    objective: Term, maximize: bool, others: Iterable[Any], market: Market
) -> Alpha | None:
    """The one exposure that the objective rewards, if it has the size of a return.

    There is none where the objective or the `others` read the market's means.
    """
    rewarded = []
    for c, part in objective.split()[0]:
        inner = part.sides()[0].split()[0] if isinstance(part, RatioTerm) else ((1, part),)
        rewarded += [term for d, term in inner if c * d * (1 if maximize else -1) > 0]
    exposures = [term for term in rewarded if isinstance(term, Exposure)]
    if len(exposures) != 1 or isinstance(exposures[0].coefficients, int | float):
        return None
    if not market.has_risk or any(isinstance(term, Mean) for term in (*rewarded, *others)):
        return None
    values, variances = exposures[0].fast_form(market).coefficients, market.risk.diagonal
    year, counted = market.periods_per_year, (values != 0) & (variances > 0)
    if not counted.any():
        return None
    sharpe = np.median(np.abs(values[counted]) / np.sqrt(variances[counted] / (year or 1)))
    return Alpha(values, exposures[0].coefficients) if sharpe <= _MOST_SHARPE[not year] else None


def basis_of(market: Market, alpha: Alpha | None) -> str:
    """In words, the means and the covariance behind a portfolio's figures."""
    sources = [
        f"the model's {what}" if is_own else f"the sample {what}"
        for what, is_own in zip(("means", "covariance"), market.own_moments, strict=True)
        if is_own or market.has_returns
        if what != "means" or alpha is None
    ]
    if alpha is not None:
        where = f" in {alpha.given!r}" if isinstance(alpha.given, Column) else ""
        sources.insert(0, f"the model's alpha{where}")
    return " and ".join(sources) or "the market's columns"
