"""Each job in each library, from a DataFrame of returns to weights.

The peers are called as their manuals show, with their default solvers and tolerances. Every
library uses the sample mean and the sample covariance.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

CAP = 0.1
TAIL = 0.05

Calls = dict[str, Callable[[Any], Any]]


def riskopt() -> Calls:
    import riskopt as ro

    def gmv(returns: Any) -> Any:
        return ro.models.gmv(long_only=True).subject_to(ro.Weights() <= CAP).solve(returns).weights

    return {
        "gmv": gmv,
        "erc": lambda returns: ro.models.erc().solve(returns).weights,
        "cvar": lambda returns: ro.models.min_cvar(TAIL, long_only=True).solve(returns).weights,
        "sharpe": lambda returns: ro.models.max_sharpe(long_only=True).solve(returns).weights,
    }


def skfolio() -> Calls:
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk, ObjectiveFunction, RiskBudgeting

    def cvar(returns: Any) -> Any:
        return MeanRisk(risk_measure=RiskMeasure.CVAR, cvar_beta=1 - TAIL).fit(returns).weights_

    def sharpe(returns: Any) -> Any:
        return MeanRisk(objective_function=ObjectiveFunction.MAXIMIZE_RATIO).fit(returns).weights_

    return {
        "gmv": lambda returns: MeanRisk(max_weights=CAP).fit(returns).weights_,
        "erc": lambda returns: RiskBudgeting().fit(returns).weights_,
        "cvar": cvar,
        "sharpe": sharpe,
    }


def riskfolio() -> Calls:
    import riskfolio as rp

    def portfolio(returns: Any, **settings: float) -> Any:
        book = rp.Portfolio(returns=returns, **settings)
        book.assets_stats(method_mu="hist", method_cov="hist")
        return book

    return {
        "gmv": lambda returns: portfolio(returns, upperlng=CAP).optimization(obj="MinRisk"),
        "erc": lambda returns: portfolio(returns).rp_optimization(),
        "cvar": lambda returns: portfolio(returns, alpha=TAIL).optimization(
            rm="CVaR", obj="MinRisk"
        ),
        "sharpe": lambda returns: portfolio(returns).optimization(obj="Sharpe"),
    }


def pyportfolioopt() -> Calls:
    """It has no risk budgeting."""
    from pypfopt import EfficientCVaR, EfficientFrontier, expected_returns, risk_models

    def gmv(returns: Any) -> Any:
        cov = risk_models.sample_cov(returns, returns_data=True)
        return list(EfficientFrontier(None, cov, weight_bounds=(0, CAP)).min_volatility().values())

    def cvar(returns: Any) -> Any:
        return list(EfficientCVaR(None, returns, beta=1 - TAIL).min_cvar().values())

    def sharpe(returns: Any) -> Any:
        mean = expected_returns.mean_historical_return(
            returns, returns_data=True, compounding=False
        )
        cov = risk_models.sample_cov(returns, returns_data=True)
        return list(EfficientFrontier(mean, cov).max_sharpe(risk_free_rate=0).values())

    return {"gmv": gmv, "cvar": cvar, "sharpe": sharpe}


LIBRARIES = {
    "riskopt": riskopt,
    "skfolio": skfolio,
    "Riskfolio-Lib": riskfolio,
    "PyPortfolioOpt": pyportfolioopt,
}
"""By the name of each one's distribution."""
