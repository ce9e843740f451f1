"""The logarithmic barrier that turns minimum variance into risk parity."""

from __future__ import annotations

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from riskopt.data.market import Market
from riskopt.terms.budgets import _Budgeted
from riskopt.values import Array


@dataclass(frozen=True)
class LogBarrier(_Budgeted):
    """−N Σ bᵢ log wᵢ, which is −Σ log wᵢ for equal budgets. The arguments are `BudgetGap`'s."""

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        budgets = self.asset_budgets(market)
        held = np.flatnonzero(budgets)
        return -(len(budgets) * budgets[held]) @ cp.log(w[held])

    def evaluate(self, w: Array, market: Market) -> float:
        budgets = self.asset_budgets(market)
        return float(-len(budgets) * budgets[budgets > 0] @ np.log(w[budgets > 0]))
