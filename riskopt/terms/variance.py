"""Quadratic terms and their roots."""

from __future__ import annotations

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from riskopt.data.covariance import LowRankCovariance
from riskopt.data.market import Market
from riskopt.terms.base import Term
from riskopt.terms.forms import Quadratic, Root


@dataclass(frozen=True, kw_only=True)
class Variance(Term):
    """Variance of the portfolio's return, w'Σw."""

    annualized: bool = False
    is_covariance_risk = True

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return market.year(self.annualized) * cp.sum_squares(market.cov_root @ w)

    def fast_form(self, market: Market) -> Quadratic:
        return Quadratic(market.risk, market.year(self.annualized))


@dataclass(frozen=True, kw_only=True)
class Volatility(Term):
    """Standard deviation of the portfolio's return, √(w'Σw)."""

    annualized: bool = False
    is_covariance_risk = True

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return market.year(self.annualized) ** 0.5 * cp.norm(market.cov_root @ w)

    def fast_form(self, market: Market) -> Root:
        return Root(Quadratic(market.risk, market.year(self.annualized)))


@dataclass(frozen=True, kw_only=True)
class TrackingError(Term):
    """Volatility of the return beyond the benchmark's, √((w−b)'Σ(w−b))."""

    annualized: bool = False
    is_covariance_risk = True

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        active = w - market.benchmark_vector
        return Volatility(annualized=self.annualized).expression(active, market)

    def fast_form(self, market: Market) -> Root:
        return Root(Quadratic(market.risk, market.year(self.annualized), market.benchmark_vector))


@dataclass(frozen=True, kw_only=True)
class Ridge(Term):
    """The sum of squared weights, ‖w‖²; with `active`, of their distances from the benchmark."""

    active: bool = False

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return cp.sum_squares(w - market.benchmark_vector if self.active else w)

    def fast_form(self, market: Market) -> Quadratic:
        size = len(market.assets)
        identity = LowRankCovariance(np.zeros((0, size)), np.ones(size))
        return Quadratic(identity, centre=market.benchmark_vector if self.active else 0.0)
