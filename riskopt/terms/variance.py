"""Quadratic terms and their roots."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from riskopt.data.covariance import LowRankCovariance
from riskopt.data.market import Market
from riskopt.estimators.covariance import as_estimator
from riskopt.terms import typeset
from riskopt.terms.base import Term
from riskopt.terms.forms import Quadratic, RobustRoot, Root
from riskopt.values import Labelled, as_frame


@dataclass(frozen=True, kw_only=True)
class _Risk(Term):
    """A term of a covariance: the market's, a second one, or a part of either."""

    annualized: bool = False
    part: str | None = None
    covariance: Any = None
    is_per_period = True
    reads = ("cov",)

    def __post_init__(self) -> None:
        self._choice("part", (None, "factor", "specific"))
        self._freeze("covariance")
        if not isinstance(self.covariance, Labelled | tuple | None):
            as_estimator(self.covariance)

    @property
    def is_covariance_risk(self) -> bool:  # type: ignore[override]
        return self.part is None and self.covariance is None

    def _square(self, market: Market, active: bool) -> Quadratic:
        scoped = market
        if self.covariance is not None:
            scoped = market.cached((self.covariance, "risk"), lambda: self._second(market))
        risk = scoped.risk if self.part is None else scoped.factor_risk(self).parts[self.part]
        if active and market.is_active_from_index and self.is_covariance_risk:
            return Quadratic(risk, market.year(self.annualized), *market.index_regression)
        centre = market.benchmark_vector if active else 0.0
        return Quadratic(risk, market.year(self.annualized), centre)

    def _second(self, market: Market) -> Market:
        if isinstance(self.covariance, Labelled | tuple):
            given = self.covariance
            return market.with_covariance(as_frame(given) if isinstance(given, Labelled) else given)
        return as_estimator(self.covariance).apply(market)

    def _named(self, noun: str) -> str:
        whole = f"{self.part} {noun}" if self.part else noun
        return whole if self.covariance is None else f"{whole} under the second risk model"

    def _latex(self, active: bool) -> str:
        matrix = {None: r"\Sigma", "factor": r"B F B^\top", "specific": "D"}[self.part]
        return typeset.variance(active, matrix if self.covariance is None else f"({matrix})_2")


@dataclass(frozen=True, kw_only=True)
class Variance(_Risk):
    """Variance of the portfolio's return, w'Σw; with `active`, beyond the benchmark or index.

    Args:
        part: "factor" or "specific", for that part alone of a `FactorModel`'s risk.
        covariance: A second risk model, in place of the market's: a `FactorModel`, an estimator
            or a matrix.

    Examples:
        >>> import riskopt as ro
        >>> round(ro.Variance().value([0.5, 0.5], ro.Market(cov=[[0.01, 0], [0, 0.04]])), 6)
        0.0125
    """

    active: bool = False

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        form = self.fast_form(market)
        return form.factor * cp.sum_squares(form.deviations(w))

    def fast_form(self, market: Market) -> Quadratic:
        return self._square(market, self.active)

    @property
    def latex(self) -> str:
        return self._latex(self.active)

    @property
    def phrase(self) -> str:
        return self._named("variance")


class _RootTerm(_Risk):
    is_percent = True

    def fast_form(self, market: Market) -> Root:
        raise NotImplementedError

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        square = self.fast_form(market).square
        return square.factor**0.5 * cp.norm(square.deviations(w))


@dataclass(frozen=True, kw_only=True)
class Volatility(_RootTerm):
    """Standard deviation of the return, √(w'Σw); with `active`, beyond the benchmark or index.

    `part` and `covariance` are as in `Variance`.

    Examples:
        >>> import riskopt as ro
        >>> monthly = ro.Market(cov=[[0.0012]], periods_per_year=12)
        >>> round(ro.Volatility(annualized=True).value([1], monthly), 6)
        0.12
    """

    active: bool = False

    def fast_form(self, market: Market) -> Root:
        return Root(self._square(market, self.active))

    @property
    def latex(self) -> str:
        return rf"\sqrt{{{self._latex(self.active)}}}"

    @property
    def phrase(self) -> str:
        return self._named("volatility")


@dataclass(frozen=True, kw_only=True)
class TrackingError(_RootTerm):
    """Volatility of the return beyond the benchmark's, √((w−b)'Σ(w−b)).

    Where the market has an `index`, it is the standard deviation of the portfolio's return less
    the index's over the rows of the data, whatever the model's covariance; but a mix of series
    that `cov` covers is measured by it. With `part` or
    `covariance`, which are as in `Variance`, it always measures from the benchmark's weights.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(cov=[[0.09, 0], [0, 0.16]], benchmark=[0.5, 0.5])
        >>> round(ro.TrackingError().value([0.6, 0.4], market), 6)
        0.05
    """

    reads = ("cov", "benchmark", "index", "returns")  # type: ignore[assignment]

    def fast_form(self, market: Market) -> Root:
        if not market.has_index or not self.is_covariance_risk:
            return Root(self._square(market, active=True))
        given = market.mix is not None and market.mix.regression is not None
        risk = market.risk if given else market.sample_risk
        return Root(Quadratic(risk, market.year(self.annualized), *market.index_regression))

    @property
    def latex(self) -> str:
        return rf"\sqrt{{{self._latex(active=True)}}}"

    @property
    def phrase(self) -> str:
        return self._named("tracking error")


@dataclass(frozen=True)
class RobustVolatility(Term):
    """√(w'Σw + uncertainty × (Σσᵢ|wᵢ|)²), for the assets' volatilities σ (Boyd et al. 2024).

    It is the highest volatility when each correlation may be wrong by `uncertainty`.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(cov=[[0.04, 0], [0, 0.04]])
        >>> round(ro.RobustVolatility(0.5).value([0.5, 0.5], market), 6)
        0.2
    """

    uncertainty: float = 0.02
    _: KW_ONLY
    annualized: bool = False
    is_covariance_risk = True
    phrase = "volatility under uncertain correlations"
    is_percent = is_per_period = True
    reads = ("cov",)

    def __post_init__(self) -> None:
        self._number("uncertainty", lambda share: 0 <= share <= 1, "between 0 and 1")

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return self.fast_form(market).expression(w)

    def fast_form(self, market: Market) -> Root | RobustRoot:
        square = Quadratic(market.risk, market.year(self.annualized))
        spreads = np.sqrt(self.uncertainty * square.factor * market.risk.diagonal)
        return RobustRoot(square, spreads) if spreads.any() else Root(square)

    @property
    def latex(self) -> str:
        doubt = rf"{typeset.figure(self.uncertainty)}\,(\sigma^\top |w|)^2"
        return rf"\sqrt{{w^\top \Sigma w + {doubt}}}"


@dataclass(frozen=True, kw_only=True)
class Ridge(Term):
    """The sum of squared weights, ‖w‖²; with `active`, of their distances from the benchmark.

    Examples:
        >>> import riskopt as ro
        >>> ro.Ridge().value([0.75, 0.25], ro.datasets.simulated(2))
        0.625
    """

    active: bool = False
    phrase = "sum of squared weights"
    reads = ()

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return cp.sum_squares(w - market.benchmark_vector if self.active else w)

    def fast_form(self, market: Market) -> Quadratic:
        size = len(market.assets)
        identity = LowRankCovariance(np.zeros((0, size)), np.ones(size))
        return Quadratic(identity, centre=market.benchmark_vector if self.active else 0.0)

    @property
    def latex(self) -> str:
        return r"\|w - b\|_2^2" if self.active else r"\|w\|_2^2"
