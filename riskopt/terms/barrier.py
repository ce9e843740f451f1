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


def barrier_optimum(matrix: Array, pull: Array, total: float) -> tuple[Array, float] | None:
    """The least w'Mw − Σ pullᵢ log wᵢ with Σw = `total`, and its slope in `total`.

    Newton's method, with steps that keep the weights positive. None if it does not settle.
    """
    w, ones = total * pull / pull.sum(), np.ones(len(pull))
    for _ in range(60):
        gradient = 2 * matrix @ w - pull / w
        hessian = 2 * matrix + np.diag(pull / (w * w))
        downhill, level = np.linalg.solve(hessian, np.column_stack([gradient, ones])).T
        multiplier = downhill.sum() / level.sum()
        shrinks = (downhill - multiplier * level) / w
        w = w * (1 - shrinks / max(1.0, shrinks.max() / 0.8))
        if np.abs(shrinks).max() < 1e-9:
            return w, float(multiplier)
    return None
