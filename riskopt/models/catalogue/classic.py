"""Mean-variance portfolios, their robust and modified-VaR forms, and the plain benchmarks."""

from __future__ import annotations

from typing import Any

from riskopt.errors import ModelError
from riskopt.estimators.means import MeanEstimator
from riskopt.factors.base import Factors
from riskopt.factors.pca import PCA
from riskopt.factors.uncertainty import UncertaintySets
from riskopt.models.core.model import Model
from riskopt.terms.constraint import Constraint
from riskopt.terms.linear import Mean, Weights
from riskopt.terms.modified import ModifiedVaR
from riskopt.terms.ratios import DiversificationRatio, Sharpe
from riskopt.terms.robust import WorstCaseMean, WorstCaseVariance
from riskopt.terms.scenarios import CVaR
from riskopt.terms.variance import Ridge, Variance, Volatility
from riskopt.values import number


def no_shorts(long_only: bool) -> list[Constraint]:
    """The constraint that `long_only` stands for."""
    if long_only not in (True, False):
        raise ModelError(f"long_only must be True or False; got {long_only!r}.")
    return [(Weights() >= 0).named("long_only")] if long_only else []


def gmv(long_only: bool = False, *, covariance: Any = None) -> Model:
    """The global minimum-variance portfolio.

    Examples:
        >>> import riskopt as ro
        >>> ro.models.gmv().solve(ro.Market(cov=[[0.01, 0], [0, 0.04]])).weights.round(6).tolist()
        [0.8, 0.2]
    """
    return Model(minimize=Variance(), constraints=no_shorts(long_only), covariance=covariance)


def equal_weight(long_only: bool = False) -> Model:
    """1/N in each asset; under added constraints, the nearest portfolio to that.

    Examples:
        >>> import riskopt as ro
        >>> capped = ro.models.equal_weight().subject_to(ro.Weights(["Sim01"]) <= 0.2)
        >>> capped.solve(ro.datasets.simulated(3)).weights.round(6).tolist()
        [0.2, 0.4, 0.4]
    """
    return Model(minimize=Ridge(), constraints=no_shorts(long_only))


def market_weight(long_only: bool = False) -> Model:
    """The market's `benchmark`; under added constraints, the nearest portfolio to it.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(mean=[0.05, 0.06, 0.07], benchmark=[0.7, 0.2, 0.1])
        >>> capped = ro.models.market_weight().subject_to(ro.Weights() <= 0.5)
        >>> capped.solve(market).weights.round(6).tolist()
        [0.5, 0.3, 0.2]
    """
    return Model(minimize=Ridge(active=True), constraints=no_shorts(long_only))


def max_sharpe(
    risk_free: float = 0,
    *,
    long_only: bool = False,
    covariance: Any = None,
    mean: MeanEstimator | None = None,
) -> Model:
    """The portfolio of highest Sharpe ratio. `risk_free` is per period of the data.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(mean=[0.05, 0.06], cov=[[0.01, 0], [0, 0.04]])
        >>> ro.models.max_sharpe(0.02).solve(market).weights.round(6).tolist()
        [0.75, 0.25]
    """
    return Model(
        maximize=Sharpe(risk_free),
        constraints=no_shorts(long_only),
        covariance=covariance,
        mean=mean,
    )


def mean_variance(
    target: float | None = None,
    *,
    volatility: float | None = None,
    risk_aversion: float | None = None,
    annualized: bool = False,
    long_only: bool = False,
    covariance: Any = None,
    mean: MeanEstimator | None = None,
) -> Model:
    """A Markowitz portfolio. Give exactly one of the first three arguments.

    Args:
        target: Least variance with at least this expected return.
        volatility: Highest expected return with at most this volatility.
        risk_aversion: λ in the highest utility, mean − λ/2 × variance.
        annualized: `target` or `volatility` is in annual terms.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(mean=[0.04, 0.08], cov=[[0.01, 0], [0, 0.04]])
        >>> ro.models.mean_variance(0.07).solve(market).weights.round(6).tolist()
        [0.25, 0.75]
    """
    if sum(given is not None for given in (target, volatility, risk_aversion)) != 1:
        raise ModelError("mean_variance takes exactly one of target, volatility and risk_aversion.")
    rules = no_shorts(long_only)
    objective: dict[str, Any] = {"minimize": Variance()}
    if target is not None:
        rules.append((Mean(annualized=annualized) >= target).named("target"))
    elif volatility is not None:
        objective = {"maximize": Mean()}
        rules.append((Volatility(annualized=annualized) <= volatility).named("volatility"))
    else:
        aversion = number(risk_aversion, "risk_aversion", lambda x: x > 0, "positive")
        objective = {"maximize": Mean() - aversion / 2 * Variance()}
    return Model(**objective, constraints=rules, covariance=covariance, mean=mean)


def max_diversification(long_only: bool = False, *, covariance: Any = None) -> Model:
    """The highest ratio of average volatility to volatility (Choueifaty and Coignard 2008).

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(cov=[[0.01, 0], [0, 0.09]])
        >>> ro.models.max_diversification().solve(market).weights.round(6).tolist()
        [0.75, 0.25]
    """
    rules = no_shorts(long_only)
    return Model(maximize=DiversificationRatio(), constraints=rules, covariance=covariance)


def min_cvar(alpha: float = 0.05, *, long_only: bool = False) -> Model:
    """The least mean loss in the worst `alpha` of the rows (Rockafellar and Uryasev 2000).

    Examples:
        >>> import riskopt as ro
        >>> returns = [[0.1, -0.3], [-0.1, 0.3]]  # each asset hedges the other
        >>> ro.models.min_cvar(0.5).solve(returns).weights.round(6).tolist()
        [0.75, 0.25]
    """
    return Model(minimize=CVaR(alpha), constraints=no_shorts(long_only))


def min_mvar(alpha: float = 0.01, *, long_only: bool = False) -> Model:
    """The least modified VaR at tail probability `alpha`. It is not convex, so it is searched.

    Examples:
        >>> import riskopt as ro
        >>> market, risk = ro.datasets.simulated(3), ro.ModifiedVaR(0.01)
        >>> solution = ro.models.min_mvar(0.01, long_only=True).solve(market)
        >>> solution.objective < risk.value([1 / 3] * 3, market)
        True
    """
    return Model(minimize=ModifiedVaR(alpha), constraints=no_shorts(long_only))


def goldfarb_iyengar(
    factors: Factors | UncertaintySets = PCA("velicer"),
    confidence: float = 0.95,
    *,
    target: float | None = None,
    long_only: bool = False,
) -> Model:
    """The least worst-case variance under uncertain loadings (Goldfarb and Iyengar 2003).

    Args:
        factors: Factors to calibrate the uncertainty on, or your own `UncertaintySets`.
        confidence: The level of the calibrated sets.
        target: A minimum on the worst-case expected return, when the means are uncertain too.

    Examples:
        >>> import riskopt as ro
        >>> sets = ro.factors.UncertaintySets(
        ...     [[1, 1]], factor_cov=[[0.04]], metric=[[1]], radii=[0.1, 0.5]
        ... )
        >>> weights = ro.models.goldfarb_iyengar(sets).solve(ro.Market(mean=[0.05, 0.05])).weights
        >>> weights.abs().round(4).tolist()  # the asset whose loading is better known
        [1.0, 0.0]
    """
    rules = no_shorts(long_only)
    if target is not None:
        rules.append((WorstCaseMean(factors, confidence) >= target).named("target"))
    return Model(minimize=WorstCaseVariance(factors, confidence), constraints=rules)
