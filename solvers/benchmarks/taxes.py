"""Taxable accounts on 452 stocks with five lots each and a factor model, in seconds of CPU.

RISKOPT_DATA=../shared/data python solvers/benchmarks/taxes.py 500
"""

import os
import resource
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import riskopt as ro

TAXED = ro.TradingCost(5e-4) + ro.Tax(0.408, 0.238)
RULES = [ro.Weights() >= 0, ro.NoWashSale()]
MODEL = ro.Model(minimize=100 * ro.Variance(active=True) + TAXED, constraints=RULES)
OTHERS = {
    "Sector bands and a turnover cap": MODEL.subject_to(
        ro.Groups(active=True) <= 0.002, ro.Groups(active=True) >= -0.002, ro.Turnover() <= 0.15
    ),
    "A fixed fee and a least trade": ro.Model(
        minimize=MODEL.objective + ro.TradingCost(fixed=4e-7),
        constraints=[*RULES, ro.SmallestTrade() >= 2e-4],
    ),
    "Least tax, under a cap on tracking error": ro.Model(
        minimize=TAXED, constraints=[*RULES, ro.TrackingError() <= 0.005]
    ),
    "Tracking error in place of its square": ro.Model(
        minimize=ro.TrackingError() + TAXED, constraints=RULES
    ),
    "Market impact": ro.Model(
        minimize=MODEL.objective + ro.TradingCost(impact=0.005), constraints=RULES
    ),
}


def stocks(folder):
    """Prices without their unadjusted splits; and a market of ten sectors and three styles."""
    prices = pd.read_csv(folder / "stocks/sp500_452_prices_2003_2007.csv", index_col=0)
    returns = prices.pct_change().iloc[1:]
    returns = returns.mask(returns.abs() > 0.3, 0.0)
    returns.index = pd.bdate_range("2003-01-03", periods=len(returns))
    sectors = pd.read_csv(folder / "stocks/sp500_452_sectors.csv", keep_default_na=False)["sector"]
    sectors.index, year = returns.columns, returns.iloc[-250:]
    index = year.mean(axis=1)
    styles = pd.DataFrame(
        {"beta": year.apply(index.cov), "momentum": year.iloc[:-21].sum(), "volatility": year.std()}
    )
    styles = ((styles - styles.mean()) / styles.std()).clip(-3, 3)
    exposures = pd.get_dummies(sectors).astype(float).join(styles)
    factors = pd.DataFrame(np.linalg.lstsq(exposures, year.T)[0].T, year.index, exposures.columns)
    specific = (year - factors @ exposures.T).var()
    risk = ro.FactorModel(exposures, factor_cov=252 * factors.cov(), specific=252 * specific)
    equal = np.full(len(sectors), 1 / len(sectors))
    return 50 * (1 + returns).cumprod(), ro.Market(cov=risk, benchmark=equal, groups=sectors)


def account(prices, seed):
    """Each lot was bought on a random day of the last three years; 20 names were sold at a loss."""
    rng, size = np.random.default_rng(seed), prices.shape[1]
    rows = rng.integers(len(prices) - 750, len(prices) - 1, (5, size))
    basis = prices.to_numpy()[rows, np.arange(size)]
    lots = {
        "asset": np.tile(prices.columns, 5),
        "shares": np.ceil(rng.uniform(500, 1500, basis.shape) / basis).ravel(),
        "basis": basis.ravel(),
        "acquired": prices.index[rows.ravel()],
    }
    sales = {"asset": rng.choice(prices.columns, 20), "date": prices.index[-10], "gain": -1.0}
    cash, date = rng.uniform(0, 5e4), prices.index[-1]
    return ro.Account(lots, prices.iloc[-1], cash=cash, date=date, sales=sales)


def measure(name, model, market, accounts):
    prepared, seconds, solutions = model.prepare(market), [], []
    for each in accounts:
        began = time.process_time()
        solutions.append(prepared.solve(account=each))
        seconds.append(time.process_time() - began)
    gaps = [1e4 * (found.objective - found.bound) for found in solutions]
    figures = (f"{f(x):.3f}" for x in (seconds, gaps) for f in (np.median, np.max))
    print(f"| {name} | {len(accounts)} | {' | '.join(figures)} |", flush=True)
    return solutions


if __name__ == "__main__":
    prices, market = stocks(Path(os.environ["RISKOPT_DATA"]))
    accounts = [account(prices, seed) for seed in range(int((sys.argv[1:] or [500])[0]))]
    print("| Model | Accounts | Median s | Most s | Median gap, bp | Largest gap, bp |")
    solutions = measure("Active variance, costs and tax", MODEL, market, accounts)
    began = time.process_time()
    for pair in zip(solutions[:10], accounts, strict=False):
        ro.orders(*pair, costs=5e-4)
    print(f"Orders: {(time.process_time() - began) / len(accounts[:10]):.3f} s an account")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    for name, model in OTHERS.items():
        measure(name, model, market, accounts[: int((sys.argv[2:] or [5])[0])])
