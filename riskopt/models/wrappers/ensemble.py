"""The interval-weighted portfolio of a quantile factor model (Flint and Landman 2020, 22-24)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from riskopt.data.market import Market
from riskopt.errors import ModelError, RiskoptError
from riskopt.estimators.quantiles import QuantileFactorModel
from riskopt.estimators.regimes import REGIMES, RegimeSwitching
from riskopt.models.core.strategy import Strategy
from riskopt.models.wrappers.blending import blended
from riskopt.models.wrappers.wrapper import Wrapper, placed, stated
from riskopt.solvers.options import Options
from riskopt.solvers.solution import Solution
from riskopt.values import Array, number

_QUANTILES = (0.1, 0.5, 0.9)
_WEIGHTS = (0.1, 0.8, 0.1)


@dataclass(frozen=True)
class QuantileEnsemble(Wrapper):
    """See `quantile_ensemble`."""

    model: Strategy
    quantiles: tuple[float, ...] = _QUANTILES
    weights: tuple[float, ...] = _WEIGHTS
    factors: Any = None
    regimes: RegimeSwitching | None = None

    function = "quantile_ensemble"

    def __post_init__(self) -> None:
        self._require_model(self.model)
        self._freeze("quantiles", "weights")
        lists = isinstance(self.quantiles, tuple) and isinstance(self.weights, tuple)
        if not lists or len(self.quantiles) != len(self.weights):
            raise ModelError("quantile_ensemble takes a list of quantiles, and a weight for each.")
        for quantile, weight in zip(self.quantiles, self.weights, strict=True):
            number(quantile, "A quantile", lambda q: 0 < q < 1, "strictly between 0 and 1")
            number(weight, "A quantile's weight", lambda p: p > 0, "positive")
        if abs(sum(self.weights) - 1) > 1e-9:
            raise ModelError(f"The quantiles' weights {self.weights} must sum to 1.")
        object.__setattr__(self, "factors", QuantileFactorModel(factors=self.factors).factors)
        if self.regimes is not None and not isinstance(self.regimes, RegimeSwitching):
            raise ModelError(f"regimes takes RegimeSwitching(...); got {self.regimes!r}.")
        self._require_few_solves()

    @property
    def repeats(self) -> int:
        count = len(self.quantiles)
        return count if self.regimes is None else int(count ** len(REGIMES))

    def run(self, market: Market, options: Options) -> Solution:
        shares, parts = [], []
        for quantiles, share, series in self._scenarios(market):
            try:
                parts.append(self.model.run(market.with_deviations(series), options))
            except RiskoptError as error:
                raise placed(error, f"At quantile {' and '.join(map(str, quantiles))}") from None
            shares.append(share)
        notes = [] if self.regimes is None else list(self.regimes.regimes(market).notes)
        if market.risk is not market.sample_risk:
            notes.append("The quantiles' covariances took the place of the one that was given.")
        weights = np.array(shares) @ np.array([part.weights for part in parts])
        return blended(stated(self, market, options), weights, parts, notes=notes)

    def _scenarios(self, market: Market) -> Iterator[tuple[tuple[float, ...], float, Array]]:
        """Centred returns whose sample covariance is the quantile's, or the blend (23) of two.

        Handing the model returns, and not a matrix, lets it cross-validate, use its own estimator,
        or measure a risk other than variance.
        """
        total = len(market.return_matrix)
        pieces: list[tuple[Any, Market, float]] = [(slice(None), market, 1.0)]
        if self.regimes is not None:
            fit, pieces = self.regimes.regimes(market), []
            for name in REGIMES:
                rows = fit.rows(name)
                try:
                    part = market.cached((self.regimes, name), lambda r=rows: market.subset(r))  # type: ignore[misc]
                    QuantileFactorModel(factors=self.factors).coefficients(part)
                except RiskoptError as error:
                    raise placed(error, f"In the {name} regime") from None
                pieces.append(
                    (rows, part, (fit.shares[name] * (total - 1) / (len(rows) - 1)) ** 0.5)
                )
        for picks in product(zip(self.quantiles, self.weights, strict=True), repeat=len(pieces)):
            quantiles, weights = zip(*picks, strict=True)
            series = np.empty(market.return_matrix.shape)
            for (rows, part, scale), quantile in zip(pieces, quantiles, strict=True):
                series[rows] = scale * QuantileFactorModel(quantile, factors=self.factors).series(
                    part
                )
            yield quantiles, float(np.prod(weights)), series


def quantile_ensemble(
    model: Strategy,
    quantiles: tuple[float, ...] = _QUANTILES,
    weights: tuple[float, ...] = _WEIGHTS,
    *,
    factors: Any = None,
    regimes: RegimeSwitching | None = None,
) -> QuantileEnsemble:
    """The weighted average of the model's portfolios under each quantile's factor model.

    Args:
        model: Any model.
        quantiles: Where to regress; see `QuantileFactorModel`.
        weights: For each quantile, the length of the interval that it stands for.
        factors: Your own factor returns. The default is the market and its square.
        regimes: With `RegimeSwitching()`, each regime has its own regressions, and there is a
            portfolio for each pair of a quiet and a turbulent quantile.

    Examples:
        >>> import riskopt as ro
        >>> model = ro.models.quantile_ensemble(ro.models.gmv(long_only=True))
        >>> print(f"{model.solve(ro.datasets.simulated(3, 120)).weights.sum():.0%}")
        100%
    """
    return QuantileEnsemble(model, quantiles, weights, factors, regimes)
