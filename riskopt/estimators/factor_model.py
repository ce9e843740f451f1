"""A covariance made of a few factors plus specific variances."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from riskopt.data.columns import as_loadings
from riskopt.data.covariance import Covariance, checked_covariance
from riskopt.data.factor_risk import FactorCovariance, RiskModel
from riskopt.data.market import Market
from riskopt.errors import DataError, ModelError, listing, suggestion
from riskopt.estimators.covariance import CovarianceEstimator
from riskopt.factors.base import Factors
from riskopt.values import Array, Labelled, as_frame


@dataclass(frozen=True)
class FactorModel(CovarianceEstimator, RiskModel):
    """Σ = BFB' + diag(d). Solvers get B, F and d, so thousands of assets need no N×N matrix.

    It is a market's `cov`, or a model's `covariance`. Its tables may cover more assets.

    Args:
        factors: A count of principal components; factors such as `Observed(returns)`; or your
            own B, a DataFrame with a row an asset and a column a factor, or a list of `Column`s.
        factor_cov: With your own B, its F. The default is the identity.
        specific: With your own B, the specific variances d, by asset.
        annualized: Your F and d are for a year. A market with `periods_per_year` takes their share
            for one period, and any other takes them as they stand.

    Examples:
        >>> import riskopt as ro
        >>> betas = {"Market": {"A": 1, "B": 2}}
        >>> risk = ro.estimators.FactorModel(betas, factor_cov=[[0.01]], specific=0.02)
        >>> risk.estimate(ro.Market(mean={"A": 0.05, "B": 0.08})).round(6).to_numpy().tolist()
        [[0.03, 0.02], [0.02, 0.06]]
    """

    factors: Any
    _: KW_ONLY
    factor_cov: Any = None
    specific: Any = None
    annualized: bool = False

    def __post_init__(self) -> None:
        self._freeze("factors", "factor_cov", "specific")
        object.__setattr__(self, "factors", as_loadings(self.factors))
        own = isinstance(self.factors, Labelled)
        if not own and not isinstance(self.factors, Factors):
            self._count("factors")
        self._choice("annualized", (True, False))
        has_figures = self.factor_cov is not None or self.annualized
        if own != (self.specific is not None) or (has_figures and not own):
            raise ModelError(
                "FactorModel takes a table of loadings together with specific= and factor_cov=, "
                "or else a count or factors alone."
            )

    @property
    def assets(self) -> pd.Index | None:
        """The assets that its own B names."""
        columns = self.factors.values() if isinstance(self.factors, Labelled) else ()
        first = next((column for column in columns if isinstance(column, Labelled)), None)
        if first is None:
            return None
        return pd.Index(list(first)) if first.numbers is None else first.numbers.names

    def as_annual(self) -> FactorModel:
        return replace(self, annualized=isinstance(self.factors, Labelled))

    def apply(self, market: Market) -> Market:
        if isinstance(self.factors, Labelled):
            return market.revised(risk=self._given(market))
        notes: tuple[str, ...] = ()
        if isinstance(self.factors, Factors):
            fit = self.factors.fit(market)
            names, loadings, notes = fit.names, fit.matrix, fit.notes
            variances = market.risk.diagonal
        else:
            names = pd.Index([f"PC{k + 1}" for k in range(self.factors)])
            loadings, variances = self._leading(market), market.sample_risk.diagonal
        specific = np.maximum(variances - (loadings**2).sum(axis=0), 0)
        risk = FactorCovariance(names, loadings, Covariance(np.eye(len(names))), specific, self)
        return market.revised(risk=risk, notes=notes)

    def _leading(self, market: Market) -> Array:
        """The leading principal components, from the smaller of the two Gram matrices."""
        sample = market.scenarios
        scaled = sample.centred * np.sqrt(sample.shares(1))[:, None]
        rows, columns = scaled.shape
        if self.factors > min(rows - 1, columns):
            raise DataError(
                f"{rows} rows of {columns} assets cannot give {self.factors} factors. Keep fewer."
            )
        wide = rows < columns
        values, vectors = np.linalg.eigh(scaled @ scaled.T if wide else scaled.T @ scaled)
        values, top = values[::-1][: self.factors], vectors.T[::-1][: self.factors]
        return np.asarray(top @ scaled if wide else top * np.sqrt(np.maximum(values[:, None], 0)))

    def parts(self, market: Market) -> tuple[list[Any], Array, Array, Array]:
        """The factors' names, B with a row a factor, F and d."""
        risk = self.apply(market).factor_risk(self)
        exposures = risk.exposures.toarray() if sparse.issparse(risk.exposures) else risk.exposures
        return risk.names.tolist(), np.array(exposures), risk.factor_cov.matrix, risk.specific

    def _given(self, market: Market) -> FactorCovariance:
        self._require_coverage(market)
        names = pd.Index(list(self.factors))
        betas = market.table_by_asset(self.factors, "the loadings")
        given = np.eye(len(betas)) if self.factor_cov is None else self.factor_cov
        given = as_frame(given) if isinstance(given, Labelled) else given
        factor_cov = checked_covariance(given, names, "factor_cov")
        specific = market.by_asset(self.specific, "the specific variances", cash=0.0)
        if (specific < 0).any():
            raise DataError(
                f"The specific variances of {listing(market.assets[specific < 0])} are negative. "
                "Give zero or more for each."
            )
        if self.annualized and (periods := market.periods_per_year):
            factor_cov, specific = Covariance(factor_cov.matrix / periods), specific / periods
        return FactorCovariance(names, betas, factor_cov, specific, self)

    def _require_coverage(self, market: Market) -> None:
        if (covered := self.assets) is None or covered.equals(market.assets):
            return
        lacking = market.assets[(covered.get_indexer(market.assets) < 0) & (market.risky > 0)]
        if len(lacking):
            raise DataError(
                f"Missing names in the loadings: {listing(lacking)}."
                f"{suggestion(lacking[0], covered.difference(market.assets, sort=False))} The risk "
                "model must cover each asset: add their exposures, or leave them out of the market."
            )
