"""Entropy pooling (Meucci 2008): views on any feature of the returns become probabilities."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import entr, rel_entr

from riskopt.data.labels import aligned
from riskopt.data.market import Data, Market, as_market
from riskopt.errors import InfeasibleError, ModelError
from riskopt.estimators.tilting import Condition, TailView, pooled
from riskopt.estimators.views import view_pairs
from riskopt.values import Array, brief, freeze, number


class _View(NamedTuple):
    """A range for some figure of a series, both in standard deviations of the series."""

    name: str
    series: Array
    low: float
    high: float

    def on(self, values: Array, low: float, high: float) -> list[Condition]:
        """That the expectation of `values` lies in a range."""
        if low == high:
            return [Condition(self.name, values - low, exact=True)]
        sides = [(low, low - values), (high, values - high)]
        return [Condition(self.name, excess) for end, excess in sides if np.isfinite(end)]


def entropy_pooling(
    data: Data,
    *,
    means: Any = None,
    volatilities: Any = None,
    rankings: Any = None,
    cvars: Any = None,
    alpha: float = 0.05,
    confidence: float = 1.0,
    annualized: bool = False,
) -> pd.Series:
    """The probabilities p that meet the views with the least Σ p log(p / prior) (Meucci 2008).

    Views are figures by asset name, or a list of (portfolio, figure) pairs such as
    `[({"A": 1, "B": -1}, 0.02)]`. A figure is a number, or a range `(low, high)` with None for
    an open end.

    Args:
        data: Returns, or a Market. Its probabilities, if it has any, are the prior.
        means: Views on expected returns.
        volatilities: Views on √(Σ p (r − mean)²). The mean stays where the other views put it.
        rankings: Assets from the highest expected return to the lowest, or several such lists.
        cvars: Views on the mean loss in the worst `alpha` of the probability, as a positive loss.
        alpha: The tail probability of `cvars`.
        confidence: The result is this share of p, and the rest is the prior.
        annualized: `means` and `volatilities` are in annual terms.

    Returns:
        A probability for each row, for `Market(returns, probabilities=...)`. Its `attrs` hold
        `effective_scenarios`, exp(−Σ p log p), and `relative_entropy`.

    Raises:
        InfeasibleError: No weighting of the rows meets the views that it names.

    Examples:
        >>> import pandas as pd
        >>> import riskopt as ro
        >>> returns = pd.DataFrame({"A": [-0.1, 0.1], "B": [0.0, 0.02]})
        >>> ro.estimators.entropy_pooling(returns, means={"A": 0.05}).round(4).tolist()
        [0.25, 0.75]
    """
    market = as_market(data)
    rows, year = market.scenarios, market.year(annualized)
    number(alpha, "alpha", lambda p: 0 < p < 1, "a probability between 0 and 1, such as 0.05")
    number(confidence, "confidence", lambda share: 0 <= share <= 1, "from 0 to 1")
    located = [*_views(market, means, "mean", year), *_ranks(market, rankings)]
    conditions = [each for view in located for each in view.on(view.series, view.low, view.high)]
    tails = [
        TailView(view.name, -view.series, alpha, view.low, view.high)
        for view in _views(market, cvars, "CVaR", 1)
    ]
    spreads = list(_views(market, volatilities, "volatility", year**0.5))
    p = pooled(rows.probabilities, conditions, tails)
    if spreads:
        conditions += [each for view in spreads for each in _about_mean(view, p)]
        try:
            p = pooled(rows.probabilities, conditions, tails)
        except InfeasibleError as error:
            remark = "A view on a volatility holds that mean where the other views put it."
            raise InfeasibleError(f"{error} {remark}", error.conflict, error.proved) from None
    p = confidence * p / p.sum() + (1 - confidence) * rows.probabilities
    every = np.zeros(len(market.dates))
    every[rows.rows] = p
    result = pd.Series(every, market.dates, name="probability")
    result.attrs["effective_scenarios"] = float(np.exp(entr(p).sum()))
    result.attrs["relative_entropy"] = max(float(rel_entr(p, rows.probabilities).sum()), 0.0)
    return result


def _about_mean(view: _View, p: Array) -> list[Condition]:
    """With the mean held, a variance is linear in the probabilities."""
    if view.high <= 0:
        raise ModelError(f"The view on the {view.name} must allow a figure above zero.")
    deviations = view.series - p @ view.series
    low = view.low**2 if view.low > 0 else -np.inf
    return [*view.on(deviations, 0, 0), *view.on(deviations**2, low, view.high**2)]


def _views(market: Market, given: Any, feature: str, periods: float) -> Iterator[_View]:
    for portfolio, figure in view_pairs(given, f"views on the {feature}"):
        name = f"{feature} of {_label(portfolio)}"
        ends = figure if isinstance(figure, tuple) and len(figure) == 2 else None
        wanted = "a finite number, or a range (low, high)"
        low, high = (
            open_end
            if ends and end in (None, open_end)
            else number(end, f"The view on the {name}", wanted=wanted)
            for end, open_end in zip(ends or (figure, figure), (-np.inf, np.inf), strict=True)
        )
        if low > high:
            raise ModelError(f"The range {figure} for the {name} is empty. Give the low end first.")
        yield _view(market, name, portfolio, low / periods, high / periods)


def _ranks(market: Market, given: Any) -> Iterator[_View]:
    lists = () if given is None else freeze(given)
    if not (isinstance(lists, tuple) and all(isinstance(each, tuple) for each in lists)):
        lists = (lists,)
    for names in lists:
        plain = isinstance(names, tuple) and not any(isinstance(n, Mapping) for n in names)
        if not plain or len(set(names)) < max(len(names), 2):
            raise ModelError(
                "A ranking lists two or more assets, each once, from the highest expected return "
                f"to the lowest; got {names!r}."
            )
        for first, second in pairwise(names):
            yield _view(market, f"{first} above {second}", {first: 1, second: -1}, 0, np.inf)


def _view(market: Market, name: str, portfolio: Any, low: float, high: float) -> _View:
    series = market.scenarios.returns @ aligned(portfolio, market.assets, "a view", fill=0.0)
    if np.ptp(series) <= 1e-13 * np.abs(series).max():
        raise ModelError(f"No probabilities can move the {name}: its return is constant. Drop it.")
    unit = series.std()
    return _View(name, series / unit, low / unit, high / unit)


def _label(portfolio: Any) -> str:
    alone = isinstance(portfolio, Mapping) and list(portfolio.values()) == [1]
    return str(next(iter(portfolio))) if alone else brief(portfolio)
