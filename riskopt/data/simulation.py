"""Scenarios from a mean and a covariance."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from riskopt.data.market import Data, Market, as_market
from riskopt.errors import DataError
from riskopt.limits import require_within
from riskopt.values import Array, number, whole_number


def simulate(market: Data, rows: int, *, tails: float | None = None, seed: int = 0) -> Market:
    """A market of scenarios whose sample mean and covariance are exactly those of `market`.

    `CVaR` and the other terms that read rows then work on assumptions. The draws are centred,
    whitened by the inverse root of their own covariance, and given the market's. An index is drawn
    with the assets, and all else is kept. Each row is one of the market's periods.

    Args:
        market: A Market, or returns.
        rows: How many scenarios. They must outnumber the assets.
        tails: The degrees of freedom of a multivariate Student's t, above 2. None is normal.
        seed: Seeds the draws.

    Examples:
        >>> import riskopt as ro
        >>> scenarios = ro.simulate(ro.datasets.pension7(), 1000, tails=5)
        >>> print(f"{scenarios.returns['US equity'].std():.2%}")
        17.36%
    """
    market = as_market(market)
    whole_number(rows, "rows", 2)
    whole_number(seed, "seed", 0)
    if tails is not None:
        number(tails, "tails", lambda degrees: 2 < degrees < np.inf, "degrees of freedom above 2")
    count = _sources(market)
    require_within(rows * max(count, len(market.assets)), "numbers", "rows times assets")
    if rows <= count:
        raise DataError(
            f"{rows} rows cannot have the covariance of {count} sources of risk. Ask for at least "
            f"{count + 1}, and many more for a tail measure."
        )
    rng = np.random.default_rng(seed)
    shocks = rng.standard_normal((rows, count))
    if tails is not None:
        shocks /= np.sqrt(rng.chisquare(tails, (rows, 1)))
    left, _, right = linalg.svd(shocks - shocks.mean(axis=0), full_matrices=False)
    law = "normal" if tails is None else f"Student's t with {tails:g} degrees of freedom"
    note = f"The {rows:,} scenarios are simulated from a mean and covariance: {law}, seed {seed}."
    shocks = (rows - 1) ** 0.5 * left @ right
    return _drawn(market, shocks, market.mean_vector, (*market.notes, note))


def resample(market: Market, rows: int, rng: np.random.Generator) -> Market:
    """A market of random rows: its own with replacement, or normal about given moments."""
    if any(market.own_moments):
        known = market.own_moments[0] or market.has_returns
        shocks = rng.standard_normal((rows, _sources(market)))
        return _drawn(market, shocks, market.mean_vector if known else None)
    scenarios = market.scenarios
    picked = rng.choice(len(scenarios.returns), rows, p=scenarios.probabilities)
    index = market.index_rows[picked] if market.has_index else None
    return market.of_rows(scenarios.returns[picked], index)


def _sources(market: Market) -> int:
    """How many independent draws make a row. The last is the index's own."""
    return int(market.cov_root.shape[0]) + market.has_index


def _drawn(
    market: Market, shocks: Array, mean: Array | None, notes: tuple[str, ...] = ()
) -> Market:
    moves, index = shocks[:, : market.cov_root.shape[0]] @ market.cov_root, None
    if market.has_index:
        betas, residual = market.index_regression
        index = moves @ betas + residual**0.5 * shocks[:, -1]
        index += 0.0 if mean is None else market.index_mean
    return market.of_rows(moves if mean is None else mean + moves, index, notes)
