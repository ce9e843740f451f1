"""Worst cases over the uncertainty sets of Goldfarb and Iyengar (2003)."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import cvxpy as cp
import numpy as np

from riskopt.data.market import Market
from riskopt.factors.base import Factors, require_factors
from riskopt.factors.pca import PCA
from riskopt.factors.uncertainty import Ellipsoids, UncertaintySets, uncertainty
from riskopt.terms.base import Term
from riskopt.values import Array


@dataclass(frozen=True)
class _WorstCase(Term):
    factors: Factors | UncertaintySets = PCA("velicer")
    confidence: float = 0.95
    _: KW_ONLY
    annualized: bool = False
    reads = ("returns", "mean")

    def __post_init__(self) -> None:
        if not isinstance(self.factors, UncertaintySets):
            require_factors(self.factors, type(self).__name__)
        self._probability("confidence")

    def sets(self, market: Market) -> Ellipsoids:
        return uncertainty(self.factors, self.confidence, market)

    def notes(self, w: Array, market: Market) -> list[str]:
        return list(self.factors.fit(market).notes) if isinstance(self.factors, Factors) else []


@dataclass(frozen=True)
class WorstCaseVariance(_WorstCase):
    """The highest variance when each asset's factor loadings may lie anywhere in an ellipsoid.

    It is max (Vw + y)'F(Vw + y) over ‖y‖_G ≤ ρ'|w|, plus Σ sᵢ²wᵢ²: a second-order cone
    program (Lassance et al. 2022, EC.23).

    Args:
        factors: Factors to regress the assets on, fewer than the assets; or `UncertaintySets`.
        confidence: The level of the regression's confidence regions.

    Examples:
        >>> import riskopt as ro
        >>> sets = ro.factors.UncertaintySets([[1]], factor_cov=[[0.04]], metric=[[1]], radii=[0.5])
        >>> round(ro.WorstCaseVariance(sets).value([1], ro.Market(mean=[0.05])), 6)  # 1.5² × 0.04
        0.09
    """

    latex = r"\max_{\Sigma \in \mathcal{U}} w^\top \Sigma w"
    phrase = "worst-case variance under uncertain loadings"
    is_per_period = True

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        sets = self.sets(market)
        largest = sets.factor_variances.max()
        exposures = np.sqrt(sets.factor_variances)[:, None] * sets.loadings @ w
        # The S-lemma's multiplier, as a share of its upper limit 1/λmax.
        share = cp.Variable(bounds=[0, 1], value=0.5)
        worst = cp.quad_over_lin(np.sqrt(largest) * sets.radii @ cp.abs(w), share)
        for k, variance in enumerate(sets.factor_variances):
            worst += cp.quad_over_lin(exposures[k], 1 - variance / largest * share)
        specific = cp.sum_squares(cp.multiply(np.sqrt(sets.residual_variances), w))
        return market.year(self.annualized) * (worst + specific)

    def evaluate(self, w: Array, market: Market) -> float:
        from scipy.optimize import brentq

        sets = self.sets(market)
        largest = sets.factor_variances.max()
        relative = sets.factor_variances / largest
        squares = sets.factor_variances * (sets.loadings @ w) ** 2
        reach = largest * (sets.radii @ np.abs(w)) ** 2

        def derivative(share: float) -> float:
            return float(
                share**2 * (relative * squares / (1 - relative * share) ** 2).sum() - reach
            )

        worst = squares.sum()
        if reach > 0:
            share = 1 - 1e-15
            if derivative(share) > 0:
                share = brentq(derivative, 0, share, xtol=1e-300, rtol=1e-13, maxiter=1000)
            worst = reach / share + (squares / (1 - relative * share)).sum()
        return market.year(self.annualized) * float(worst + sets.residual_variances @ (w * w))


@dataclass(frozen=True)
class WorstCaseMean(_WorstCase):
    """The lowest expected return when each mean lies within γᵢ of its estimate: μ'w − γ'|w|.

    The arguments are those of `WorstCaseVariance`.

    Examples:
        >>> import riskopt as ro
        >>> sets = ro.factors.UncertaintySets(
        ...     [[1]], factor_cov=[[0.04]], metric=[[1]], radii=[0], mean_radii=[0.02]
        ... )
        >>> round(ro.WorstCaseMean(sets).value([1], ro.Market(mean=[0.05])), 6)
        0.03
    """

    latex = r"\mu^\top w - \gamma^\top |w|"
    phrase = "worst-case expected return"
    is_percent = is_per_period = is_sum = True

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        worst = market.mean_vector @ w - self.sets(market).mean_radii @ cp.abs(w)
        return market.year(self.annualized) * worst
