"""Estimation risk, split into bias and variance (Flint and Landman 2020, (6) to (8))."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskopt.data.labels import aligned
from riskopt.data.market import Data, Market, as_market
from riskopt.data.simulation import resample
from riskopt.errors import ModelError, RiskoptError
from riskopt.limits import require_within
from riskopt.models.core.strategy import Strategy
from riskopt.models.wrappers.wrapper import placed
from riskopt.values import Array, whole_number


def estimation_error(
    strategies: Strategy | Mapping[str, Strategy],
    data: Data,
    *,
    rows: int,
    truth: Any = None,
    draws: int = 200,
    seed: int = 0,
) -> pd.DataFrame:
    """How far each strategy's return strays from the ideal one when it is fitted on samples.

    The data stands for the population. Samples are drawn from its rows with replacement, or from
    a normal law where its mean or covariance is given. All strategies see the same samples.

    Args:
        strategies: Models by name, or one model.
        data: Returns or a Market.
        rows: The length of a sample.
        truth: The ideal weights w*, or a model that gives them on the population. The default is
            the first strategy.
        draws: How many samples.
        seed: Seeds them.

    Returns:
        A row a strategy, in variance per period, with Σ the population's and w̄ the mean of the
        fitted ŵ. `squared_bias` is (w̄ − w*)'Σ(w̄ − w*); chance alone adds about `variance` / `draws`
        to it. `variance` is the mean of (ŵ − w̄)'Σ(ŵ − w̄). `estimation_risk` is their sum, and
        `error` its Monte Carlo standard error. `irreducible` is w*'Σw*. `out_of_sample` is the
        mean of ŵ'Σŵ, which is the three parts' sum when w* is the unconstrained minimum.

    Examples:
        >>> import riskopt as ro
        >>> models = {"gmv": ro.models.gmv(), "equal": ro.models.equal_weight()}
        >>> table = ro.estimation_error(models, ro.datasets.pension7(), rows=60, draws=20)
        >>> table["variance"].idxmax(), table["squared_bias"].idxmax()
        ('gmv', 'equal')
    """
    named = dict(strategies) if isinstance(strategies, Mapping) else {"strategy": strategies}
    if not named or not all(isinstance(model, Strategy) for model in named.values()):
        raise ModelError('estimation_error takes models by name, such as {"gmv": models.gmv()}.')
    for label, count, least in (("rows", rows, 2), ("draws", draws, 2), ("seed", seed, 0)):
        whole_number(count, label, least)
    market, rng = as_market(data), np.random.default_rng(seed)
    require_within(max(rows, draws) * len(market.assets), "numbers", "Rows or draws times assets")
    truth = next(iter(named.values())) if truth is None else truth
    if isinstance(truth, Strategy):
        truth = truth.solve(market)
    ideal = aligned(getattr(truth, "weights", truth), market.assets, "the true weights")
    fitted = np.zeros((len(named), draws, len(ideal)))
    for draw in range(draws):
        sample = resample(market, rows, rng)
        for weights, (name, model) in zip(fitted, named.items(), strict=True):
            try:
                weights[draw] = aligned(model.solve(sample).weights, market.assets, "the weights")
            except RiskoptError as error:
                raise placed(error, f"{name}, on sample {draw + 1} of {draws}") from None
    return pd.DataFrame([_split(weights, ideal, market) for weights in fitted], list(named))


def _split(fitted: Array, ideal: Array, market: Market) -> dict[str, float]:
    def variance(w: Array) -> Array:
        return np.asarray((w * (w @ market.cov_matrix)).sum(axis=-1))

    typical, misses = fitted.mean(axis=0), variance(fitted - ideal)
    return {
        "squared_bias": float(variance(typical - ideal)),
        "variance": variance(fitted - typical).mean(),
        "estimation_risk": misses.mean(),
        "error": misses.std(ddof=1) / len(misses) ** 0.5,
        "irreducible": float(variance(ideal)),
        "out_of_sample": variance(fitted).mean(),
    }
