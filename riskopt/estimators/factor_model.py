"""A covariance made of a few factors plus specific variances."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskopt.data.columns import as_loadings
from riskopt.data.covariance import Covariance, LowRankCovariance, checked_covariance
from riskopt.data.market import Market
from riskopt.errors import DataError, ModelError
from riskopt.estimators.covariance import CovarianceEstimator
from riskopt.factors.base import Factors
from riskopt.values import Array, Labelled, as_frame


@dataclass(frozen=True)
class FactorModel(CovarianceEstimator):
    """Σ = BFB' + diag(d). Solvers get B, F and d, so thousands of assets need no N×N matrix.

    Args:
        factors: A count of principal components; factors such as `Observed(returns)`; or your
            own B, a DataFrame with a row an asset and a column a factor, or a list of `Column`s.
        factor_cov: With your own B, its F. The default is the identity.
        specific: With your own B, the specific variances d, by asset.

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

    def __post_init__(self) -> None:
        self._freeze("factors", "factor_cov", "specific")
        object.__setattr__(self, "factors", as_loadings(self.factors))
        own = isinstance(self.factors, Labelled)
        if not own and not isinstance(self.factors, Factors):
            self._count("factors")
        if own != (self.specific is not None) or (self.factor_cov is not None and not own):
            raise ModelError(
                "FactorModel takes a table of loadings together with specific= and factor_cov=, "
                "or else a count or factors alone."
            )

    def apply(self, market: Market) -> Market:
        if isinstance(self.factors, Labelled):
            betas, factor_cov, specific = self._given(market)
            return market.revised(risk=LowRankCovariance(factor_cov.root @ betas, specific))
        notes: tuple[str, ...] = ()
        if isinstance(self.factors, Factors):
            fit = self.factors.fit(market)
            loadings, notes, variances = fit.matrix, fit.notes, market.risk.diagonal
        else:
            loadings, variances = self._leading(market), market.sample_risk.diagonal
        specific = np.maximum(variances - (loadings**2).sum(axis=0), 0)
        return market.revised(risk=LowRankCovariance(loadings, specific), notes=notes)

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
        top = vectors[:, -self.factors :].T
        if wide:
            return np.asarray(top @ scaled)
        return np.asarray(top * np.sqrt(np.maximum(values[-self.factors :, None], 0)))

    def parts(self, market: Market) -> tuple[list[Any], Array, Array, Array]:
        """The factors' names, B with a row a factor, F and d."""
        if isinstance(self.factors, Labelled):
            loadings, factor_cov, specific = self._given(market)
            return list(self.factors), loadings, factor_cov.matrix, specific
        risk = self.apply(market).risk
        assert isinstance(risk, LowRankCovariance)
        loadings, unit = risk.loadings, np.eye(len(risk.loadings))
        if isinstance(self.factors, Factors):
            return list(self.factors.fit(market).names), loadings, unit, risk.specific
        return [f"PC{k + 1}" for k in range(self.factors)], loadings[::-1], unit, risk.specific

    def _given(self, market: Market) -> tuple[Array, Covariance, Array]:
        betas = [market.by_asset(beta, "the loadings", cash=0.0) for beta in self.factors.values()]
        given = np.eye(len(betas)) if self.factor_cov is None else self.factor_cov
        given = as_frame(given) if isinstance(given, Labelled) else given
        factor_cov = checked_covariance(given, pd.Index(list(self.factors)), "factor_cov")
        specific = market.by_asset(self.specific, "the specific variances", cash=0.0)
        if (specific < 0).any():
            raise DataError("Some specific variances are negative. Give zero or more for each.")
        return np.array(betas), factor_cov, specific
