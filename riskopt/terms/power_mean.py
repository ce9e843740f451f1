"""The mean of the weights whose ratio to volatility gives the risk-based portfolios."""

from __future__ import annotations

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from cvxpy.transforms import indicator

from riskopt.data.market import Market
from riskopt.errors import DataError, listing
from riskopt.terms import typeset
from riskopt.terms.base import Term
from riskopt.values import Array


@dataclass(frozen=True)
class PowerMean(Term):
    """(Σ bᵢ wᵢ^(1−γ))^(1/(1−γ)) of long-only weights, with shares b in proportion to σᵢ^δ.

    It is concave. At γ = 1 it is the geometric mean Π wᵢ^bᵢ.

    Args:
        gamma: γ, zero or more. The higher, the more the smallest weights count.
        delta: δ, the power of each asset's volatility.

    Examples:
        >>> import riskopt as ro
        >>> round(ro.PowerMean(2).value([0.25, 0.75], ro.datasets.simulated(2)), 6)
        0.375
    """

    gamma: float = 1
    delta: float = 0
    degree = 1
    reads = ("cov",)

    def __post_init__(self) -> None:
        self._number("gamma", lambda power: 0 <= power < np.inf, "a finite number, zero or more")
        self._number("delta", np.isfinite, "a finite number")

    def _shares(self, market: Market) -> Array:
        if not self.delta:
            return np.full(len(market.assets), 1 / len(market.assets))
        if (still := market.risk.diagonal <= 0).any():
            raise DataError(
                f"{listing(market.assets[still])} have no volatility to raise to a power. Drop "
                "them, or use delta=0."
            )
        logs = self.delta / 2 * np.log(market.risk.diagonal)
        sizes = np.exp(logs - logs.max())
        return np.asarray(sizes / sizes.sum())

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        shares, gamma = self._shares(market), self.gamma
        if gamma == 0:
            return shares @ w
        # Exponential cones, as in GeometricMean. Each part stands for mean^γ × weight^(1−γ).
        mean, scaled = cp.Variable(nonneg=True, value=0.5), len(shares) * w
        parts = cp.Variable(len(shares), nonneg=True, value=np.full(len(shares), 0.5))
        if gamma == 1:
            constraints = [shares @ cp.rel_entr(mean, scaled) <= 0]
        elif gamma < 1:
            gap = (1 - gamma) * cp.rel_entr(parts, scaled) + gamma * cp.rel_entr(parts, mean)
            constraints = [gap <= 0, shares @ parts >= mean]
        else:
            gap = (1 - 1 / gamma) * cp.rel_entr(mean, scaled) + cp.rel_entr(mean, parts) / gamma
            constraints = [gap <= 0, shares @ parts <= mean]
        return (mean - indicator(constraints)) / len(shares)

    def evaluate(self, w: Array, market: Market) -> float:
        from scipy.stats import pmean

        shares = self._shares(market)
        if self.gamma == 0:
            return float(shares @ w)
        if w.min() < -1e-7:
            return np.nan
        if self.gamma >= 1 and w.min() <= 0:
            return 0.0
        unit = w.max() if self.gamma < 1 else w.min()  # so that no power overflows
        return float(unit * pmean(np.maximum(w, 0) / unit, 1 - self.gamma, weights=shares))

    @property
    def latex(self) -> str:
        return typeset.function(
            "PowerMean", ", ".join(map(typeset.figure, (self.gamma, self.delta)))
        )

    @property
    def phrase(self) -> str:
        return f"power mean of the weights (gamma {self.gamma:g}, delta {self.delta:g})"
