"""The user's own factors, given by their returns."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from riskopt.data.covariance import Covariance, standardize
from riskopt.data.labels import as_floats
from riskopt.data.market import Market
from riskopt.errors import DataError, ModelError, listing
from riskopt.factors.base import FactorFit, Factors
from riskopt.factors.torsion import minimum_torsion
from riskopt.values import Array, Labelled, as_frame


@dataclass(frozen=True)
class Observed(Factors):
    """Bets from factor returns that you supply (Meucci et al. 2015, section 7).

    The assets are regressed on the factors over the market's own rows, and the factors are
    decorrelated by minimum torsion, so each bet keeps its factor's name.

    Args:
        returns: A DataFrame with a column a factor, and a row for every row of the market.
        residual: Whether what the factors leave unexplained counts as one more bet.

    Examples:
        >>> import riskopt as ro
        >>> factors = ro.factors.Observed(ro.datasets.factors(), residual=False)
        >>> ro.analyze([1 / 12] * 12, ro.datasets.industries(), factors).bets["share"].idxmax()
        'MktRF'
    """

    returns: Any
    _: KW_ONLY
    residual: bool = True
    phrase = "the observed factors"

    def __post_init__(self) -> None:
        given = self.returns
        if isinstance(given, pd.Series | np.ndarray):
            object.__setattr__(self, "returns", pd.DataFrame(given))
        self._freeze("returns")
        if not isinstance(self.returns, Labelled) or not self.returns:
            raise ModelError("Observed takes a DataFrame of factor returns, a column a factor.")

    def on(self, market: Market) -> pd.DataFrame:
        """The factor returns on the market's rows."""
        dated = isinstance(market.dates, pd.DatetimeIndex)
        frame = _thaw(self.returns, dated).reindex(market.dates)
        missing = ~np.isfinite(as_floats(frame, "the factor returns")).all(axis=1)
        if missing.any():
            raise DataError(
                f"The factor returns lack {missing.sum()} of the market's rows: "
                f"{listing(market.dates[missing], 3)}. Cut both tables to the rows that they share."
            )
        return frame

    def extract(self, market: Market) -> FactorFit:
        frame = self.on(market)
        rows = market.scenarios
        series = frame.to_numpy(dtype=float)[rows.rows]
        betas, residuals = regress(market, series, frame.columns)
        centred = rows.as_sample(series - rows.average(series))
        torsion = minimum_torsion(centred.T @ centred / (len(series) - 1))
        left = residuals.T @ residuals / (len(series) - 1)
        total = float(market.sample_risk.diagonal.sum())
        unexplained = self.residual and np.trace(left) > 1e-20 * total
        return FactorFit(
            names=frame.columns,
            assets=market.assets,
            matrix=torsion.loadings @ betas,
            unmixing=None,
            series=series @ torsion.unmixing.T if rows.equal else None,
            total_variance=total,
            residual_root=Covariance(left).root if unexplained else None,
            notes=torsion.notes,
        )


@lru_cache(maxsize=8)
def _thaw(table: Labelled, dated: bool) -> pd.DataFrame:
    frame = as_frame(table)
    if dated:
        try:
            frame.index = pd.to_datetime(frame.index.astype(str), format="ISO8601")
        except ValueError as error:
            raise DataError(
                "The market has dates and the factor returns do not. Index both by date."
            ) from error
    return frame


def regress(market: Market, series: Array, names: pd.Index) -> tuple[Array, Array]:
    """K×N slopes and T×N residuals of the assets on the factors, with an intercept.

    There is a row for each scenario, and the residuals are scaled as by `Scenarios.as_sample`.
    """
    rows, count = series.shape
    if rows < count + 2:
        raise DataError(
            f"Too few rows: a regression on {count} factors needs {count + 2}, and there are "
            f"{rows}. Give more rows or fewer factors."
        )
    sample = market.scenarios
    centred = sample.as_sample(series - sample.average(series))
    values, vectors = np.linalg.eigh(standardize(centred.T @ centred)[1])
    flat = np.ptp(series, axis=0) == 0
    if flat.any() or values[0] < 1e-10:
        involved = flat if flat.any() else np.abs(vectors[:, 0]) > 1e-6
        raise DataError(
            f"The factors {listing(names[involved])} are collinear or constant, so exposures to "
            "them are not defined. Drop one."
        )
    returns = sample.as_sample(sample.centred)
    betas = np.linalg.lstsq(centred, returns, rcond=None)[0]
    return betas, returns - centred @ betas
