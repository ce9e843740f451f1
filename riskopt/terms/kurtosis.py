"""Variance and fourth moment against a reference portfolio (Briec et al. 2007)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from riskopt.data.labels import aligned
from riskopt.data.market import Market
from riskopt.terms.base import Term


@dataclass(frozen=True)
class MomentGain(Term):
    """δ = 1 − max(m₂/m₂ᵇ, m₄/m₄ᵇ): the share by which both moments undercut the reference's.

    Args:
        reference: The reference portfolio's weights, by asset name.

    Examples:
        >>> import riskopt as ro
        >>> returns = [[0.1, 0.05], [-0.1, -0.05]]  # the second asset is half of the first
        >>> round(ro.MomentGain([1, 0]).value([0, 1], returns), 6)
        0.75
    """

    reference: Any

    def __post_init__(self) -> None:
        self._freeze("reference")

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        rows = market.scenarios
        base = rows.centred @ aligned(self.reference, market.assets, "the reference weights")
        second = cp.sum_squares(market.sample_risk.root / np.sqrt(rows.shares(1) @ base**2) @ w)
        scale = (len(base) * rows.probabilities / rows.average(base**4)) ** 0.25
        series = rows.centred * scale[:, None] @ w
        return 1 - cp.maximum(second, cp.sum_squares(cp.square(series)) / len(base))
