"""The least w'Mw − Σ bᵢ log wᵢ with Σw fixed, by Newton's method (Boyd and Vandenberghe 2004)."""

from __future__ import annotations

import numpy as np

from riskopt.solvers.tolerances import SETTLED_STEP
from riskopt.values import Array

_MOST_STEPS = 60


def solve(matrix: Array, barrier: Array, total: float) -> tuple[Array, float] | None:
    """The weights and the budget's multiplier; None if the steps do not settle.

    Steps are shortened so that the weights stay positive.
    """
    w, ones = total * barrier / barrier.sum(), np.ones(len(barrier))
    for _ in range(_MOST_STEPS):
        gradient = 2 * matrix @ w - barrier / w
        hessian = 2 * matrix + np.diag(barrier / (w * w))
        downhill, level = np.linalg.solve(hessian, np.column_stack([gradient, ones])).T
        multiplier = -downhill.sum() / level.sum()
        shrinks = (downhill + multiplier * level) / w
        w = w * (1 - shrinks / max(1.0, shrinks.max() / 0.8))
        if np.abs(shrinks).max() < SETTLED_STEP:
            return w, float(multiplier)
    return None
