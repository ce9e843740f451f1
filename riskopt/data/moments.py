"""Notes on given moments that look to be in other units than the rows of returns."""

from __future__ import annotations

import zlib
from typing import Any

import numpy as np

from riskopt.data.covariance import Covariance, LowRankCovariance
from riskopt.data.factor_risk import FactorCovariance

_HIGH_SHARPE = 2.0  # a year; a middling asset's mean gives more only if it covers a longer span
_TIMES_THE_SAMPLE = 3.0  # means or variances that are nearer than this to the rows' own fit them
_REMEDY = "Give annualized=True (--annualized) if so; as they stand, they count for one period."


def per_period(risk: Covariance, periods: float) -> Covariance:
    """An annual covariance, for one of so many periods a year."""
    if periods == 1:
        return risk
    if isinstance(risk, FactorCovariance):
        factor_cov = per_period(risk.factor_cov, periods)
        return FactorCovariance(risk.names, risk.exposures, factor_cov, risk.specific / periods)
    if isinstance(risk, LowRankCovariance):
        return LowRankCovariance(risk.loadings / periods**0.5, risk.specific / periods)
    return Covariance(risk.matrix / periods)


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
    mean, risk = market.mean_vector if own_mean else None, market.risk if own_risk else None
    rows, periods = market.scenarios if market.has_returns else None, market.periods_per_year
    if risk is not None and _is_correlation(risk):
        return (
            "The covariance has ones on its diagonal, as a correlation matrix does, so every asset "
            "is taken to have a volatility of 100%. Multiply each entry by its two volatilities, "
            "or read them together with read_assumptions.",
        )
    if periods is None or periods <= 1 or (risk is None and rows is None):
        return ()
    variances = risk.diagonal if rows is None and risk is not None else None
    if rows is not None:
        variances = np.einsum("t,ti,ti->i", rows.probabilities, rows.centred, rows.centred)
    assert variances is not None
    risky, notes = variances > 0, []
    if not risky.any():
        return ()
    data = f"the data has {periods:g} periods a year"
    if mean is not None:
        size = np.abs(mean[risky])
        usual = 0.0 if rows is None else np.median(np.abs(rows.mean[risky]))
        sharpe = np.median(size / np.sqrt(variances[risky] / periods))
        if sharpe > _HIGH_SHARPE and np.median(size) > _TIMES_THE_SAMPLE * usual:
            notes.append(f"The expected returns look annual, and {data}. {_REMEDY}")
    if risk is not None and rows is not None:
        ratio = np.median(risk.diagonal[risky] / variances[risky])
        far = max(_TIMES_THE_SAMPLE, periods**0.5)  # half way to a year, on a logarithmic scale
        if ratio > far:
            notes.append(f"The variances in the covariance look annual, and {data}. {_REMEDY}")
        elif ratio < 1 / max(far, periods**0.75):  # a calm forecast may follow a wild sample
            notes.append(
                f"The covariance is far below that of the rows, and {data}. Give it for one "
                "period in the rows' units, or for a year with annualized=True (--annualized)."
            )
    return tuple(notes)


def _is_correlation(risk: Covariance) -> bool:
    if isinstance(risk, LowRankCovariance) or np.abs(risk.diagonal - 1).max() > 1e-9:
        return False
    return bool(np.count_nonzero(risk.matrix) > len(risk.matrix))
