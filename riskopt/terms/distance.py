"""How far the weights are from a portfolio that a rule gave."""

from __future__ import annotations

from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np

from riskopt.data.covariance import LowRankCovariance
from riskopt.data.market import Market
from riskopt.terms.base import Term
from riskopt.terms.forms import Quadratic

MEASURES = ("euclidean", "proportional", "tracking_error")
UNHELD = 1e-9


@dataclass(frozen=True)
class SquaredDistance(Term):
    """Σ(w − h)², Σ(w − h)²/|h| over the assets that h holds, or (w − h)'Σ(w − h)."""

    measure: str
    target: tuple[float, ...] = field(repr=False)
    reads = ("cov",)

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        form = self.fast_form(market)
        return cp.sum_squares(form.risk.root @ (w - form.centre))

    def fast_form(self, market: Market) -> Quadratic:
        target = np.array(self.target)
        if self.measure == "tracking_error":
            return Quadratic(market.risk, centre=target)
        penalties = np.ones(len(target))
        if self.measure == "proportional":
            penalties /= np.where(np.abs(target) > UNHELD, np.abs(target), 1.0)
        return Quadratic(LowRankCovariance(np.zeros((0, len(target))), penalties), centre=target)
