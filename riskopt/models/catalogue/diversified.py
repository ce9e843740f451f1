"""Portfolios that spread their risk over assets or over factors."""

from __future__ import annotations

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from riskopt.data.market import Data, as_market
from riskopt.errors import ModelError
from riskopt.estimators.means import MeanEstimator
from riskopt.factors.base import Factors
from riskopt.factors.ica import ICA
from riskopt.factors.pca import PCA
from riskopt.models.catalogue.classic import equal_weight, no_shorts
from riskopt.models.core.model import Model
from riskopt.terms.base import Term
from riskopt.terms.bets import ENB, ENC
from riskopt.terms.budgets import BudgetGap, GeometricMean
from riskopt.terms.constraint import Highest, Parity
from riskopt.terms.linear import OffSpan
from riskopt.terms.modified import ModifiedVaR, MVaRBets
from riskopt.terms.power_mean import PowerMean
from riskopt.terms.ratios import Sharpe
from riskopt.terms.variance import Variance, Volatility
from riskopt.values import choose, same

_SPANS = ("assets", "factors")
_MOST_FACTORS_TO_LIST = 16


def erc(
    budgets: Any = None,
    *,
    groups: Any = None,
    risk: Term = Volatility(),
    long_only: bool = True,
    covariance: Any = None,
) -> Model:
    """Equal risk contributions, or given shares of the risk (Maillard et al. 2010).

    Where added constraints forbid the budgets, the squared gap to them is minimised, and a note
    gives the parity reached.

    Args:
        budgets: Shares by asset name, or by group name. An asset with none is not held.
        groups: A map from asset to group. A group's budget is split equally among its members.
        risk: Volatility, or another convex risk that scales with the weights, such as `CVaR()`.
            For those the ratio of the budget-weighted geometric mean to the risk is maximised.
        long_only: False gives the least variance among the 2^(N−1) long-short portfolios that
            meet the budgets: all are tried up to 12 assets, and a heuristic is used above.

    Examples:
        >>> import riskopt as ro
        >>> ro.models.erc().solve(ro.Market(cov=[[0.01, 0], [0, 0.09]])).weights.round(6).tolist()
        [0.75, 0.25]
    """
    rules = no_shorts(long_only)
    if getattr(risk, "active", False):
        raise ModelError(f"{risk!r} does not scale with the weights. Leave out active=True.")
    if not (isinstance(risk, Volatility | Variance) and risk.is_covariance_risk):
        if not long_only or not isinstance(risk, Term):
            raise ModelError("risk takes a term such as CVaR(), and only with long_only=True.")
        ratio = GeometricMean(budgets, groups=groups) / risk
        return Model(maximize=ratio, constraints=rules, covariance=covariance)
    gap = BudgetGap(budgets, groups=groups)
    if long_only:
        return Model(minimize=gap, constraints=rules, covariance=covariance)
    if groups is not None:
        raise ModelError("Budgets by group need long_only=True. Give them by asset instead.")
    return Model(
        minimize=Variance(), constraints=[(gap <= 0).named("parity")], covariance=covariance
    )


def risk_based(gamma: float = 1, delta: float = 0, *, covariance: Any = None) -> Model:
    """The long-only portfolio with wᵢ^γ σᵢ^−δ ∂σ/∂wᵢ the same for all the assets that it holds.

    This family (Jurczenko et al. 2013; Flint and Landman 2020, (35)) has minimum variance at
    (0, 0), maximum diversification at (0, 1), risk parity at (1, 0) and equal weights at γ = inf.
    It maximises `PowerMean(gamma, delta) / Volatility()`, and still does under added constraints.

    Examples:
        >>> import riskopt as ro
        >>> weights = ro.models.risk_based(3).solve(ro.Market(cov=[[0.01, 0], [0, 0.16]])).weights
        >>> weights.round(3).tolist()
        [0.667, 0.333]
    """
    if same(gamma, np.inf):
        return replace(equal_weight(long_only=True), covariance=covariance)
    ratio = PowerMean(gamma, delta) / Volatility()
    return Model(maximize=ratio, constraints=no_shorts(True), covariance=covariance)


def enc_constrained(
    target: float, order: float = 2, *, long_only: bool = False, covariance: Any = None
) -> Model:
    """Least variance with at least `target` effective constituents (DeMiguel et al. 2009).

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(cov=[[0.01, 0], [0, 0.09]])
        >>> ro.models.enc_constrained(1.6).solve(market).weights.round(4).tolist()
        [0.75, 0.25]
    """
    rules = [*no_shorts(long_only), (ENC(order) >= target).named("ENC")]
    return Model(minimize=Variance(), constraints=rules, covariance=covariance)


def enb_constrained(
    target: float,
    factors: Factors = PCA(),
    order: float = 1,
    *,
    long_only: bool = False,
    covariance: Any = None,
) -> Model:
    """Least variance with at least `target` effective bets (Deguest et al. 2013, section 3.3).

    For the highest Sharpe ratio, or a target return, add `ENB() >= target` to that model.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.datasets.pension7()
        >>> weights = ro.models.enb_constrained(4, long_only=True).solve(market).weights
        >>> round(ro.ENB().value(weights, market), 4)
        4.0
    """
    rules = [*no_shorts(long_only), (ENB(factors, order) >= target).named("ENB")]
    return Model(minimize=Variance(), constraints=rules, covariance=covariance)


def factor_parity(
    factors: Factors = PCA(),
    select: str = "min_variance",
    order: float = 2,
    span: str = "assets",
    *,
    budgets: Any = None,
    long_only: bool = False,
    covariance: Any = None,
    mean: MeanEstimator | None = None,
) -> Model:
    """Each factor contributes the same variance (Deguest et al. 2013; Lassance et al. 2022).

    With no constraint but the budget this has a closed form. Otherwise ENB is maximised first,
    and the best portfolio within 5e-4 of that is chosen; added constraints apply to both steps.

    Args:
        factors: The bets.
        select: Among parity portfolios, "min_variance" or "max_sharpe".
        order: Of the ENB in the first step. Order 2 is the inverse Herfindahl index.
        span: "assets" chooses among all portfolios; "factors" among mixes of the factors' own.
        budgets: Unequal shares of the variance, by factor name.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(cov=[[0.01, 0], [0, 0.09]])
        >>> ro.models.factor_parity().solve(market).weights.round(6).tolist()
        [0.75, 0.25]
    """
    choose(select, "select", ("min_variance", "max_sharpe"))
    choose(span, "span", _SPANS)
    rules = [
        *no_shorts(long_only),
        (ENB(factors, order, budgets=budgets) >= Highest()).named("parity"),
    ]
    if span == "factors":
        rules.append((OffSpan(factors) == 0).named("span"))
    objective: dict[str, Any] = (
        {"minimize": Variance()} if select == "min_variance" else {"maximize": Sharpe()}
    )
    return Model(**objective, constraints=rules, covariance=covariance, mean=mean)


def ic_mvar_parity(
    factors: Factors = ICA("velicer"),
    alpha: float = 0.01,
    independent: bool = True,
    *,
    long_only: bool = False,
) -> Model:
    """Least modified VaR with each factor contributing the same to it (Lassance et al. 2022, (31)).

    Parity holds to 5e-4 in the inverse Herfindahl index. Long-only weights may not reach it, so
    they come within 5e-4 of the highest index that they can.

    Args:
        factors: The bets, usually independent components.
        alpha: The tail probability.
        independent: False uses the factors' sample co-moments (EC.6.5).

    Examples:
        >>> import riskopt as ro
        >>> market, factors = ro.datasets.simulated(4), ro.factors.ICA(2)
        >>> weights = ro.models.ic_mvar_parity(factors).solve(market).weights
        >>> round(ro.MVaRBets(factors).value(weights, market), 2)
        2.0
    """
    parity = MVaRBets(factors, alpha, independent=independent) >= (
        Highest() if long_only else Parity()
    )
    rules = [*no_shorts(long_only), parity.named("parity")]
    return Model(minimize=ModifiedVaR(alpha), constraints=rules)


def parity_portfolios(
    factors: Factors, data: Data, *, span: str = "assets", budgets: Any = None
) -> pd.DataFrame:
    """All 2^(K−1) factor-parity portfolios, least variance first.

    Returns:
        A row of weights for each pattern of exposure signs, such as "++-". A pattern whose
        weights sum to zero cannot be fully invested; those are named in `.attrs["unfunded"]`.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(cov=[[0.01, 0], [0, 0.09]])
        >>> table = ro.models.parity_portfolios(ro.factors.PCA(), market)
        >>> table.round(6).to_numpy().tolist()
        [[0.75, 0.25], [1.5, -0.5]]
    """
    choose(span, "span", _SPANS)
    market, term = as_market(data), ENB(factors, budgets=budgets)
    fit = factors.fit(market)
    count, unmixing = len(fit.names), fit.unmixing
    if count > _MOST_FACTORS_TO_LIST:
        raise ModelError(
            f"{count} factors have 2^{count - 1} parity portfolios, too many to list. Use at most "
            f"{_MOST_FACTORS_TO_LIST}, or let factor_parity pick the best in closed form."
        )
    if unmixing is None or (market.risk.singular and span == "assets"):
        raise ModelError(
            "Parity has no closed form on observed factors, nor over all assets of a singular "
            "covariance. Use span='factors' with PCA or ICA, or factor_parity, which searches."
        )
    signs = np.array([(1.0, *rest) for rest in product((1.0, -1.0), repeat=count - 1)])
    exposures = signs * np.sqrt(term.measure(market).relative / count)
    a = unmixing.sum(axis=1)
    net = exposures @ a
    funded = np.abs(net) > 1e-9 * (np.abs(exposures) @ np.abs(a))
    rays = net[:, None] * exposures @ unmixing
    if span == "assets" and count < len(market.assets):
        rays += np.linalg.solve(market.cov_matrix, np.ones(len(market.assets))) - a @ unmixing
    signs[funded & (net < 0)] *= -1
    names = np.array(["".join("+" if s > 0 else "-" for s in pattern) for pattern in signs])
    order = [i for i in np.argsort(-np.abs(net), kind="stable") if funded[i]]
    weights = rays[order] / rays[order].sum(axis=1, keepdims=True)
    table = pd.DataFrame(weights, pd.Index(names[order], name="signs"), market.assets)
    table.attrs["unfunded"] = names[~funded].tolist()
    return table
