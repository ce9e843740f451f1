"""The logarithmic barrier that turns minimum variance into risk parity."""

from __future__ import annotations

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from riskopt.data.market import Market
from riskopt.terms.budgets import _Budgeted
from riskopt.terms.forms import Smooth
from riskopt.values import Array


@dataclass(frozen=True)
class LogBarrier(_Budgeted):
    """−N Σ bᵢ log wᵢ, which is −Σ log wᵢ for equal budgets. The arguments are `BudgetGap`'s."""

    reads = ()

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        budgets = self.asset_budgets(market)
        held = np.flatnonzero(budgets)
        return -(len(budgets) * budgets[held]) @ cp.log(w[held])

    def fast_form(self, market: Market) -> LogSum:
        budgets = self.asset_budgets(market)
        return LogSum(len(budgets) * budgets)


@dataclass(frozen=True)
class LogSum(Smooth):
    """−Σ coefficientᵢ log wᵢ."""

    coefficients: Array

    def _safe(self, w: Array) -> Array:
        return np.where(self.coefficients > 0, w, 1.0)

    def value(self, w: Array) -> float:
        return float(-self.coefficients @ np.log(self._safe(w)))

    def gradient(self, w: Array) -> Array:
        return np.asarray(-self.coefficients / self._safe(w))

    def hessian(self, w: Array) -> Array:
        return np.diag(self.coefficients / self._safe(w) ** 2)
