"""One period's risk of a portfolio that is held."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from riskopt.attribution.comoments import CoMoments
from riskopt.attribution.measures import (
    MOMENTS,
    Measure,
    Parts,
    gross_volatility,
    is_active,
    measure_of,
    normal_slopes,
    require_whole_risk,
    series_parts,
)
from riskopt.attribution.tables import Rows, as_table, asset_rows, in_percent, own_rows, with_total
from riskopt.attribution.tracking import volatility_parts
from riskopt.data.labels import aligned
from riskopt.data.market import Data, Market, as_market
from riskopt.errors import DataError, ModelError
from riskopt.estimators.covariance import as_estimator
from riskopt.estimators.factor_model import FactorModel
from riskopt.estimators.moments import SeriesMoments
from riskopt.factors.base import FactorFit, Factors
from riskopt.solvers.solution import Solution
from riskopt.terms.base import Term
from riskopt.terms.modified import ModifiedES, ModifiedVaR
from riskopt.values import Array


def attribute(
    term: Term,
    weights: Any,
    data: Data | CoMoments,
    *,
    by: Any = "asset",
    percent: bool = False,
    covariance: Any = None,
) -> pd.DataFrame:
    """Split a portfolio's risk by asset, group or factor, and by moment (Bouamara et al. 2022).

    From returns it costs O(TN): no co-kurtosis matrix is formed.

    Args:
        term: Volatility, TrackingError, GaussianVaR, GaussianES, ModifiedVaR or ModifiedES.
        weights: The weights by asset, or a Solution.
        data: Returns, a Market, or CoMoments.
        by: "asset"; "group" for the Market's groups; a mapping from asset to group; factors
            such as `PCA(3)`; or for a volatility or tracking error, a FactorModel, which is then
            the covariance too. What the factors leave unexplained is the row "residual".
        percent: Scale the table to sum to 100.
        covariance: An estimator. The default is the market's covariance.

    Returns:
        Columns `mean`, `volatility`, `skewness`, `kurtosis` and their `total`, which sums to the
        term's value. Caveats are in `table.attrs["notes"]`.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(cov=[[0.01, 0], [0, 0.04]])
        >>> table = ro.attribute(ro.Volatility(), [0.5, 0.5], market, percent=True)
        >>> table["total"].round(6).tolist()
        [20.0, 80.0]
    """
    source = data if isinstance(data, CoMoments) else as_market(data)
    market = source.market if isinstance(source, CoMoments) else source
    require_whole_risk(term)
    if covariance is not None:
        if isinstance(term, ModifiedVaR | ModifiedES):
            raise ModelError(f"{term!r} reads the rows, not a covariance. Leave covariance out.")
        source = market = as_estimator(covariance).apply(market)
    given = weights.weights if isinstance(weights, Solution) else weights
    w = aligned(given, market.assets, "the weights")
    notes = market.notes
    if is_active(term) or isinstance(by, FactorModel):
        rows, shares = volatility_parts(term, w, market, by)
        cells = np.outer(rows.gather(shares), [moment == "volatility" for moment in MOMENTS]) + 0.0
        return as_table(with_total(in_percent(cells) if percent else cells), rows.names, notes)
    measure = measure_of(term, market)
    with np.errstate(over="ignore", invalid="ignore"):  # as_table refuses what overflowed
        if isinstance(by, Factors):
            fit = by.fit(market)
            rows, parts = _by_factor(fit, w, _marginal(measure, w, source), measure, market)
            notes += fit.notes
        else:
            rows, parts = asset_rows(by, market), asset_parts(measure, w, source)
        cells = rows.gather(measure.split(parts))
        notes += tuple(measure.notes(parts))
        return as_table(with_total(in_percent(cells) if percent else cells), rows.names, notes)


def asset_parts(measure: Measure, w: Array, source: Market | CoMoments) -> Parts:
    """Each asset's part in the portfolio's moments."""
    means, slopes, gross = _marginal(measure, w, source)
    return Parts(means * w, slopes * w, gross)


def _marginal(measure: Measure, w: Array, source: Market | CoMoments) -> Parts:
    """The parts for each unit of weight."""
    market = source.market if isinstance(source, CoMoments) else source
    means = np.zeros(len(w)) if measure.expansion is None else market.mean_vector
    if measure.modified and isinstance(source, Market):
        if not source.has_returns:
            raise DataError(
                f"{measure.label} needs skewness and kurtosis, and the Market has only means and "
                "a covariance. Give returns or CoMoments, or use GaussianVaR or GaussianES."
            )
        rows = source.scenarios
        slopes = SeriesMoments(rows.centred, measure.ddof, rows).gradients(w)
        return Parts(means, slopes, gross_volatility(rows.centred, w))
    if measure.modified and isinstance(source, CoMoments):
        slopes = source.gradients(w)
    else:
        slopes = normal_slopes(w, market.risk.times(w))
    return Parts(means, slopes, float(np.abs(w) @ np.sqrt(market.risk.diagonal)))


def _by_factor(
    fit: FactorFit, w: Array, marginal: Parts, measure: Measure, market: Market
) -> tuple[Rows, Parts]:
    exposures, rows = fit.matrix @ w, own_rows(fit.names, "factor")
    if fit.unmixing is None:
        return rows.with_residual(), _observed(fit, w, marginal, measure, market)
    # Each factor is a portfolio of the assets, and so is what the factors leave of w.
    holdings = fit.unmixing.T * exposures
    if len(fit.names) < len(w):
        rows = rows.with_residual()
        holdings = np.column_stack([holdings, w - holdings.sum(axis=1)])
    return rows, Parts(marginal.means @ holdings, marginal.slopes @ holdings, marginal.gross)


def _observed(fit: FactorFit, w: Array, marginal: Parts, measure: Measure, market: Market) -> Parts:
    """The residual is whatever the factors' own series leave of each moment."""
    market.require_equal_rows()
    gains = fit.series * (fit.matrix @ w)
    left = market.return_matrix @ w - gains.sum(axis=1)
    parts = series_parts(np.column_stack([gains, left]), measure.ddof)
    parts.means[-1] += marginal.means @ w - parts.means.sum()
    parts.slopes[:, -1] += marginal.slopes @ w - parts.slopes.sum(axis=1)
    return parts._replace(gross=marginal.gross)
