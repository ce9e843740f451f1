"""Volatility against a benchmark, or by the factors of a risk model, split by Euler's rule."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from riskopt.attribution.tables import Rows, asset_rows, own_rows
from riskopt.data.market import Market
from riskopt.errors import ModelError
from riskopt.estimators.factor_model import FactorModel
from riskopt.factors.base import Factors
from riskopt.terms.base import Term
from riskopt.terms.forms import Quadratic
from riskopt.terms.variance import TrackingError, Volatility
from riskopt.values import Array

INDEX = "index"


def volatility_parts(term: Term, w: Array, market: Market, by: Any) -> tuple[Rows, Array]:
    """The rows, and each position's part in the volatility."""
    if not isinstance(term, TrackingError | Volatility):
        raise ModelError(
            f"A FactorModel has no skewness or kurtosis, so it cannot split {term!r}. Use "
            "Volatility() or TrackingError(), or factors such as PCA(3)."
        )
    square = term.fast_form(market).square
    if isinstance(by, FactorModel):
        rows, parts = _by_risk_model(by, w - square.centre, square.constant, market)
    elif isinstance(by, Factors):
        fit = by.fit(market)
        explained = (fit.matrix @ (w - square.centre)) ** 2
        rows = own_rows(fit.names, "factor").with_residual()
        parts = np.append(explained, square.value(w) / square.factor - explained.sum())
    else:
        follows_index = isinstance(term, TrackingError) and market.has_index
        follows_index |= getattr(term, "active", False) and market.is_active_from_index
        rows, parts = _by_asset(asset_rows(by, market), w, square, follows_index)
    variance = parts.sum()
    return rows, parts * (square.factor / variance) ** 0.5 if variance > 0 else 0 * parts


def _by_asset(rows: Rows, w: Array, square: Quadratic, follows_index: bool) -> tuple[Rows, Array]:
    marginal = square.risk.times(w - square.centre)
    if not follows_index:
        return rows, (w - square.centre) * marginal
    # The index has no weights, so it is one more position: a short one, of the whole book.
    return rows.with_residual(INDEX), np.append(
        w * marginal, square.constant - square.centre @ marginal
    )


def _by_risk_model(
    model: FactorModel, active: Array, missed: float, market: Market
) -> tuple[Rows, Array]:
    names, loadings, factor_cov, specific = model.parts(market)
    exposures = loadings @ active
    parts = np.append(exposures * (factor_cov @ exposures), specific @ active**2 + missed)
    return own_rows(pd.Index(names), "factor").with_residual(), parts
