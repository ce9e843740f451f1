"""The effective number of a set of shares, and starts that spread them evenly."""

from __future__ import annotations

from itertools import product
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from riskopt.data.labels import aligned
from riskopt.errors import ModelError, listing
from riskopt.values import Array

_TINY = 1e-30  # stands for a share of zero, where its logarithm is needed


def normalized_budgets(budgets: Any, names: pd.Index) -> Array:
    """Budgets in the order of `names`, as shares of their total. The default is equal ones."""
    if budgets is None:
        return np.full(len(names), 1 / len(names))
    given = aligned(budgets, names, "the budgets")
    if (given < 0).any():
        raise ModelError(
            f"The budgets of {listing(names[given < 0])} are negative. Give zero or more for each."
        )
    if not given.any():
        raise ModelError("Every budget is zero. Give at least one a positive share.")
    return np.asarray(given / given.sum())


class EffectiveNumber:
    """exp of the Rényi entropy of the shares p = q / Σq, measured against budgets b.

    It is K when p equals b. With equal budgets it is (Σpᵅ)^(1/(1−α)), or exp(−Σp log p) at α = 1.
    """

    def __init__(self, order: float, budgets: Array) -> None:
        self.order = order
        self.relative = len(budgets) * budgets
        self.weights = self.relative ** (1 - order)

    def expression(self, q: cp.Expression) -> cp.Expression:
        """The same in cvxpy."""
        total = cp.sum(q)
        if self.order == 2:
            return cp.square(total) / (self.weights @ cp.square(q))
        p = q / total
        if self.order == 1:
            return cp.exp(cp.sum(cp.entr(p)) + np.log(self.relative) @ p)
        mass = self.weights @ cp.power(p, self.order, approx=False)
        return cp.exp(cp.log(mass) / (1 - self.order))

    def value(self, q: Array) -> float:
        """The effective number."""
        p = q / q.sum()
        if self.order == 1:
            return float(np.exp(-p @ np.log(np.maximum(p, _TINY) / self.relative)))
        return float((self.weights @ p**self.order) ** (1 / (1 - self.order)))

    def gradient(self, q: Array) -> tuple[float, Array]:
        """The value, and the gradient in q of its logarithm."""
        total, order = q.sum(), self.order
        p = np.maximum(q / total, _TINY)
        if order == 1:
            logs = np.log(p / self.relative)
            entropy = -p @ logs
            return np.exp(entropy), (logs + entropy) / -total
        tilt = self.weights * p ** (order - 1)
        mass = tilt @ p
        return mass ** (1 / (1 - order)), order / (1 - order) / total * (tilt / mass - 1)

    def hessian(self, q: Array) -> Array:
        """The Hessian of the value in q."""
        value, log_gradient = self.gradient(q)
        total, order = q.sum(), self.order
        p = np.maximum(q / total, _TINY)
        if order == 1:
            curvature = 1 - np.diag(1 / p) - total * (log_gradient + log_gradient[:, None])
        else:
            tilt = self.weights * p ** (order - 1)
            tilt /= tilt @ p
            curvature = np.diag((order - 1) * tilt / p) - order * np.outer(tilt, tilt) + 1
            curvature *= order / (1 - order)
        return np.asarray(value * (curvature / total**2 + np.outer(log_gradient, log_gradient)))


def sign_patterns(exposures: Array, rng: np.random.Generator, most: int) -> Array:
    """Signs to try for the exposures: all of them, or else those near the present ones."""
    count = len(exposures)
    present = np.where(exposures < 0, -1.0, 1.0)
    if count < 30 and 2**count <= most:
        return np.asarray(present * np.array(list(product((1.0, -1.0), repeat=count))))
    weakest = np.argsort(np.abs(exposures))[: most // 2]
    single = np.eye(count, dtype=bool)[weakest]
    rest = most - 1 - len(single)
    several = rng.random((rest, count)) < rng.uniform(0.05, 0.5, (rest, 1))
    flips = np.vstack([np.zeros(count, dtype=bool), single, several])
    return np.where(flips, -present, present)
