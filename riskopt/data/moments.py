"""Notes on given moments that look to be in other units than the rows of returns."""

from __future__ import annotations

import zlib
from typing import Any

import numpy as np

from riskopt.data.covariance import Covariance, LowRankCovariance
from riskopt.values import Array

_HIGH_SHARPE = 2.0  # a year; a middling asset's mean gives more only if it covers a longer span
_TIMES_THE_SAMPLE = 3.0  # means or variances that are nearer than this to the rows' own fit them
_REMEDY = "Give annualized=True (--annualized) if so; as they stand, they count for one period."


def checksum(market: Any) -> int:
    """Tells one market from another, by its shape, its last row and its given moments."""
    own_mean, own_risk = market.own_moments
    marks = [np.array(market.shape, dtype=float)]
    marks += [market.scenarios.returns[-1]] if market.has_returns else []
    marks += [market.mean_vector] if own_mean else []
    marks += [market.risk.diagonal] if own_risk else []
    return zlib.crc32(np.concatenate(marks).tobytes())


def doubts(market: Any) -> tuple[str, ...]:
    """What is odd in the moments that were given. Each test is a ratio, so percent passes too."""
    own_mean, own_risk = market.own_moments
    if not (own_mean or own_risk):
        return ()
    if own_risk and _is_correlation(market.risk):
        return (
            "The covariance has ones on its diagonal, as a correlation matrix does, so every asset "
            "is taken to have a volatility of 100%. Multiply each entry by its two volatilities, "
            "or read them together with read_assumptions.",
        )
    if not market.has_risk or (market.periods_per_year or 1) <= 1:
        return ()
    variances = (market.sample_risk if market.has_returns else market.risk).diagonal
    if not (risky := variances > 0).any():
        return ()
    notes = _on_means(market, risky, variances[risky]) if own_mean else []
    if own_risk and market.has_returns:
        notes += _on_variances(market, _median(market.risk.diagonal[risky] / variances[risky]))
    return tuple(notes)


def _on_means(market: Any, risky: Array, variances: Array) -> list[str]:
    sizes = np.abs(market.mean_vector[risky])
    usual = _median(np.abs(market.scenarios.mean[risky])) if market.has_returns else 0.0
    periods = market.periods_per_year
    if _median(sizes) <= _TIMES_THE_SAMPLE * usual:
        return []
    if _median(sizes / np.sqrt(variances / periods)) <= _HIGH_SHARPE:
        return []
    return [f"The expected returns look annual, and {_frequency(periods)}. {_REMEDY}"]


def _on_variances(market: Any, ratio: float) -> list[str]:
    periods = market.periods_per_year
    if 1 / _TIMES_THE_SAMPLE <= ratio <= _TIMES_THE_SAMPLE:
        return []
    if ratio > periods**0.5:  # half way to a year, on a logarithmic scale
        return [
            f"The variances in the covariance look annual, and {_frequency(periods)}. {_REMEDY}"
        ]
    if ratio < periods**-0.75:  # further, since a calm forecast may follow a wild sample
        return [
            f"The covariance is far below that of the rows, and {_frequency(periods)}. Give it for "
            "one period in the rows' units, or for a year with annualized=True (--annualized)."
        ]
    return []


def _frequency(periods: float) -> str:
    return f"the data has {periods:g} periods a year"


def _median(values: Array) -> float:
    """The upper one, which takes a tenth of np.median's time on a short vector."""
    return float(np.partition(values, middle := len(values) // 2)[middle])


def _is_correlation(risk: Covariance) -> bool:
    if isinstance(risk, LowRankCovariance) or np.abs(risk.diagonal - 1).max() > 1e-9:
        return False
    return bool(np.count_nonzero(risk.matrix) > len(risk.matrix))
