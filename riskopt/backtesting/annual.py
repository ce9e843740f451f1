"""Annual inputs as figures for one row, and a note on a rate that looks annual."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from riskopt.data.columns import Column
from riskopt.data.labels import as_floats
from riskopt.errors import DataError, ModelError
from riskopt.estimators.covariance import CovarianceEstimator
from riskopt.estimators.factor_model import FactorModel

_HIGH_RATE = 0.2  # a year, which few currencies have paid for long


def per_row(given: Any, periods: float | None) -> Any:
    """An annual rate, mean or covariance, in any shape that `backtest` takes."""
    if periods is None:
        raise DataError(
            "annualized=True needs the data's frequency, and its dates do not show one. Give "
            "periods_per_year."
        )
    if isinstance(given, FactorModel) and given.specific is not None:
        factor_cov = np.eye(len(given.factors)) if given.factor_cov is None else given.factor_cov
        scaled = {"factor_cov": factor_cov, "specific": given.specific}
        return replace(given, **{name: per_row(each, periods) for name, each in scaled.items()})
    if isinstance(given, CovarianceEstimator):
        raise ModelError(
            f"{given!r} is estimated from the rows, so it is not annual. Give it to the model, as "
            "covariance=."
        )
    if isinstance(given, Mapping) or (isinstance(given, pd.Series) and given.dtype == object):
        return {key: per_row(each, periods) for key, each in given.items()}
    if isinstance(given, pd.DataFrame):
        return pd.DataFrame(per_row(given.to_numpy(), periods), given.index, given.columns)
    if isinstance(given, pd.Series | Column | int | float):
        return given / periods
    return as_floats(given, "the annual inputs") / periods


def rate_notes(interest: pd.Series, periods: float | None) -> list[str]:
    """A note where the risk-free rate, taken for one row, comes to a great deal in a year."""
    rate = float(interest.median())
    if not periods or periods <= 1 or abs(rate) * periods <= _HIGH_RATE:
        return []
    return [
        f"risk_free is for one row, so {rate:g} is {rate * periods:.0%} a year. If it is annual, "
        "give annualized=True (--annualized)."
    ]
