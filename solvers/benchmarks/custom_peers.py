"""The peers' side of custom.py, which runs it in their environment: JOB SAMPLES.npy."""

import json
import sys
import time
import warnings

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits


def skfolio(job, samples):
    from skfolio import RiskMeasure as Risk
    from skfolio.optimization import MeanRisk
    from skfolio.optimization import ObjectiveFunction as Aim

    settings = {
        "CDaR": {"risk_measure": Risk.CDAR},
        "Mean absolute deviation": {"risk_measure": Risk.MEAN_ABSOLUTE_DEVIATION},
        "Semivariance": {"risk_measure": Risk.SEMI_VARIANCE},
        "Mean over CVaR": {"risk_measure": Risk.CVAR, "objective_function": Aim.MAXIMIZE_RATIO},
        "Mean under a CVaR cap": {
            "risk_measure": Risk.CVAR,
            "objective_function": Aim.MAXIMIZE_RETURN,
            "max_cvar": 0.02,
        },
    }[job]
    for sample in map(pd.DataFrame, samples):
        began = time.process_time()
        weights = MeanRisk(**settings).fit(sample).weights_
        yield time.process_time() - began, weights.tolist()


def cvxportfolio(values):
    """It is given our forecasts, and the time to make them counts."""
    import cvxportfolio as cvx

    dates = pd.bdate_range("2020-01-01", periods=len(values) + 1, tz="UTC")
    returns = pd.DataFrame(np.vstack([values, values[-1]]), dates).rename(columns=str)
    began = time.process_time()
    days = {dates[t]: values[t - 250 : t] for t in range(250, len(values))}
    names = returns.columns
    mean = pd.DataFrame([rows.mean(axis=0) for rows in days.values()], list(days), names)
    cov = pd.concat({day: pd.DataFrame(np.cov(rows.T), names, names) for day, rows in days.items()})
    utility = cvx.ReturnsForecast(mean) - 5 * cvx.FullCovariance(cov) - cvx.TransactionCost(5e-4)
    policy = cvx.SinglePeriodOptimization(
        utility, [cvx.LongOnly(), cvx.NoCash()], include_cash_return=False, solver="CLARABEL"
    )
    data = cvx.UserProvidedMarketData(
        returns.assign(cash=0.0), cash_key="cash", min_history=pd.Timedelta(0)
    )
    held = pd.Series([*np.full(len(names), 1e6 / len(names)), 0], [*names, "cash"])
    result = cvx.MarketSimulator(market_data=data).backtest(policy, dates[250], dates[-1], h=held)
    return time.process_time() - began, result.w_plus[names].dropna().to_numpy().tolist()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    name, given = sys.argv[1], np.load(sys.argv[2])
    with threadpool_limits(1):
        print(json.dumps(cvxportfolio(given) if name == "backtest" else list(skfolio(name, given))))
