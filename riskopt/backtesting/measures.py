"""Figures of a series of returns."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from riskopt.backtesting.schedule import label
from riskopt.data.labels import as_floats, require_unique
from riskopt.errors import DataError
from riskopt.estimators.cornish_fisher import VaRExpansion, shape_of
from riskopt.values import Array, number


def interest_on(risk_free: Any, index: pd.Index) -> pd.Series:
    """The risk-free rate for each of these rows."""
    if not isinstance(risk_free, pd.Series):
        wanted = "a rate per period, or a Series of them"
        rate = number(risk_free, "risk_free", lambda r: -1 < r < 1, wanted)
        return pd.Series(float(rate), index, name="risk_free")
    require_unique(risk_free.index, "the risk-free rate's dates")
    rates = as_floats(risk_free.reindex(index), "the risk-free rate")
    if not np.isfinite(rates).all():
        lacking = index[~np.isfinite(rates)]
        raise DataError(
            f"The risk-free rate is missing on {len(lacking)} rows, first on {label(lacking[0])}. "
            "Give one for every row that is held."
        )
    return pd.Series(rates, index, name="risk_free")


def _moments(returns: Array) -> Array:
    centred = returns - returns.mean(axis=0)
    square = centred * centred
    return np.array([power.mean(axis=0) for power in (square, square * centred, square * square)])


def _modified_var(returns: Array, alpha: float) -> Array:
    return np.asarray(VaRExpansion(alpha).spread(_moments(returns)) - returns.mean(axis=0))


def performance(returns: Array, interest: Array, year: float, alpha: float) -> dict[str, Array]:
    """The figures of each column. Mean, volatility and Sharpe ratio cover `year` periods."""
    excess = returns - interest[:, None]
    wealth = np.cumprod(np.maximum(1 + returns, 0), axis=0)
    peaks = np.maximum(np.maximum.accumulate(wealth, axis=0), 1)
    with np.errstate(all="ignore"):  # a strategy that stayed in cash has no ratios
        skewness, kurtosis = shape_of(_moments(returns))
        var, excess_mvar = -np.quantile(returns, alpha, axis=0), _modified_var(excess, alpha)
        excess_var, reward = -np.quantile(excess, alpha, axis=0), excess.mean(axis=0)
        return {
            "mean": returns.mean(axis=0) * year,
            "volatility": returns.std(axis=0, ddof=1) * year**0.5,
            "sharpe": reward / excess.std(axis=0, ddof=1) * year**0.5,
            "skewness": skewness,
            "excess_kurtosis": kurtosis,
            "var": var,
            "mvar": _modified_var(returns, alpha),
            "modified_sharpe": np.where(excess_mvar > 0, reward / excess_mvar, np.nan),
            "mean_over_var": np.where(excess_var > 0, reward / excess_var, np.nan),
            "max_drawdown": (1 - wealth / peaks).max(axis=0),
        }


def compound_return(returns: Array, year: float) -> Array:
    """The steady return over `year` periods that ends at the same wealth."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.expm1(np.log1p(np.maximum(returns, -1)).mean(axis=0) * year))


def against(returns: Array, benchmark: Array, year: float) -> tuple[Array, Array]:
    """Each column's tracking error and information ratio, over `year` periods."""
    active = returns - benchmark[:, None]
    error = active.std(axis=0, ddof=1)
    # A strategy that is the benchmark, but for rounding, has no ratio.
    ratio = active.mean(axis=0) / np.where(error > 1e-9 * benchmark.std(), error, np.nan)
    return error * year**0.5, ratio * year**0.5
