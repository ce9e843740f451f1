"""Quadratic terms and their roots."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import cvxpy as cp
import numpy as np
from scipy import linalg

from riskopt.data.covariance import LowRankCovariance
from riskopt.data.market import Market
from riskopt.terms import typeset
from riskopt.terms.base import Term
from riskopt.terms.forms import Quadratic, Root
from riskopt.values import Array


@dataclass(frozen=True, kw_only=True)
class Variance(Term):
    """Variance of the portfolio's return, w'Σw; with `active`, of w less the benchmark.

    Examples:
        >>> import riskopt as ro
        >>> round(ro.Variance().value([0.5, 0.5], ro.Market(cov=[[0.01, 0], [0, 0.04]])), 6)
        0.0125
    """

    annualized: bool = False
    active: bool = False
    is_covariance_risk = True
    phrase = "variance"
    is_per_period = True
    reads = ("cov",)

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        form = self.fast_form(market)
        return form.factor * cp.sum_squares(form.deviations(w))

    def fast_form(self, market: Market) -> Quadratic:
        centre = market.benchmark_vector if self.active else 0.0
        return Quadratic(market.risk, market.year(self.annualized), centre)

    @property
    def latex(self) -> str:
        return typeset.variance(self.active)


class _RootTerm(Term):
    is_covariance_risk = True

    def fast_form(self, market: Market) -> Root:
        raise NotImplementedError

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        square = self.fast_form(market).square
        return square.factor**0.5 * cp.norm(square.deviations(w))


@dataclass(frozen=True, kw_only=True)
class Volatility(_RootTerm):
    """Standard deviation of the return, √(w'Σw); with `active`, of w less the benchmark.

    Examples:
        >>> import riskopt as ro
        >>> monthly = ro.Market(cov=[[0.0012]], periods_per_year=12)
        >>> round(ro.Volatility(annualized=True).value([1], monthly), 6)
        0.12
    """

    annualized: bool = False
    active: bool = False
    phrase = "volatility"
    is_percent = is_per_period = True
    reads = ("cov",)

    def fast_form(self, market: Market) -> Root:
        return Root(Variance(annualized=self.annualized, active=self.active).fast_form(market))

    @property
    def latex(self) -> str:
        return rf"\sqrt{{{typeset.variance(self.active)}}}"


@dataclass(frozen=True, kw_only=True)
class TrackingError(_RootTerm):
    """Volatility of the return beyond the benchmark's, √((w−b)'Σ(w−b)).

    Where the market has an `index`, it is the standard deviation of the portfolio's return less
    the index's over the rows of the data, whatever the model's covariance.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(cov=[[0.09, 0], [0, 0.16]], benchmark=[0.5, 0.5])
        >>> round(ro.TrackingError().value([0.6, 0.4], market), 6)
        0.05
    """

    annualized: bool = False
    latex = r"\sqrt{(w - b)^\top \Sigma (w - b)}"
    phrase = "tracking error"
    is_percent = is_per_period = True
    reads = ("cov", "benchmark", "index", "returns")

    def fast_form(self, market: Market) -> Root:
        if not market.has_index:
            return Volatility(annualized=self.annualized, active=True).fast_form(market)
        tracker, missed = market.cached("tracker", lambda: _best_tracker(market))
        return Root(Quadratic(market.sample_risk, market.year(self.annualized), tracker, missed))


def _best_tracker(market: Market) -> tuple[Array, float]:
    """The index's regression on the assets, and the variance that no portfolio can follow."""
    scenarios = market.scenarios
    index = np.asarray(market.index)[scenarios.rows]
    root = np.sqrt(scenarios.shares(1))
    assets, target = root[:, None] * scenarios.centred, root * (index - scenarios.average(index))
    betas = linalg.lstsq(assets, target, cond=1e-10, lapack_driver="gelsy")[0]
    missed = float(np.square(target - assets @ betas).sum())
    return betas, missed if missed > 1e-24 * (target @ target) else 0.0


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
        spreads = np.sqrt(self.uncertainty * market.risk.diagonal)
        both = cp.hstack([cp.norm(market.cov_root @ w), cp.sum(cp.abs(cp.multiply(spreads, w)))])
        return market.year(self.annualized) ** 0.5 * cp.norm(both)

    def evaluate(self, w: Array, market: Market) -> float:
        doubt = self.uncertainty * (np.sqrt(market.risk.diagonal) @ np.abs(w)) ** 2
        return float(np.sqrt(market.year(self.annualized) * (w @ market.risk.times(w) + doubt)))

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
