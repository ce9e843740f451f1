"""Variance and fourth moment against a reference portfolio (Briec et al. 2007)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from riskopt.data.labels import aligned
from riskopt.data.market import Market
from riskopt.errors import ModelError
from riskopt.estimators.moments import SeriesMoments
from riskopt.terms.base import Term
from riskopt.terms.forms import Least, Quadratic, Smooth, Weighted
from riskopt.values import Array


@dataclass(frozen=True)
class _FourthMoment(Smooth):
    moments: SeriesMoments

    def value(self, w: Array) -> float:
        return float(self.moments.values(w)[2])

    def gradient(self, w: Array) -> Array:
        return np.asarray(self.moments.gradients(w)[2])

    def hessian(self, w: Array) -> Array:
        return self.moments.hessian(w, np.array([0.0, 0.0, 1.0]))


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
    latex = r"1 - \max\left(m_2(w) / m_2^b,\ m_4(w) / m_4^b\right)"
    phrase = "joint cut in variance and fourth moment"
    is_sum = True
    reads = ("returns",)

    def __post_init__(self) -> None:
        self._freeze("reference")

    def limits(self, market: Market) -> tuple[float, float]:
        return -np.inf, 1

    def _base(self, market: Market) -> tuple[SeriesMoments, float, float]:
        """The market's moments, and the reference's second and fourth."""
        moments = SeriesMoments(market.scenarios.centred, 1, market.scenarios)
        reference = aligned(self.reference, market.assets, "the reference weights")
        second, _, fourth = moments.values(reference)
        if not fourth > 0:
            raise ModelError(
                "The reference of MomentGain has a constant return, so there is no risk to cut. "
                "Give a reference that holds a risky asset."
            )
        return moments, second, fourth

    def fast_form(self, market: Market) -> Least:
        moments, second, fourth = self._base(market)
        shares = [(second, Quadratic(market.sample_risk)), (fourth, _FourthMoment(moments))]
        return Least([Weighted([(-1 / base, moment)], 1.0) for base, moment in shares])

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        scenarios, (_, second, fourth) = market.scenarios, self._base(market)
        variance = cp.sum_squares(market.sample_risk.root / np.sqrt(second) @ w)
        count = len(scenarios.probabilities)
        series = (
            scenarios.centred * ((count * scenarios.probabilities / fourth) ** 0.25)[:, None] @ w
        )
        return 1 - cp.maximum(variance, cp.sum_squares(cp.square(series)) / count)
