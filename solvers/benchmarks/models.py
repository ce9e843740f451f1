"""Times riskopt's own models, after imports, on a fresh Market each call.

python solvers/benchmarks/models.py        (about a minute; needs RISKOPT_DATA)
"""

import os
import statistics
import subprocess
import sys
import time
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

import riskopt as ro
from riskopt import models
from riskopt.factors import ICA, PCA, MinimumTorsion

DATA = Path(os.environ["RISKOPT_DATA"])
MODELS = Path(__file__).parents[2] / "models"
LARGE = """
import resource, time, riskopt as ro
returns = ro.datasets.simulated(5000, 1260, factors=20).returns
model = ro.models.gmv(long_only={}, covariance=ro.estimators.FactorModel(20))
model = model.subject_to(ro.Weights() <= 0.01, ro.Mean() >= returns.mean().mean())
began = time.perf_counter()
model.solve(returns)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2)
"""


def timed(name, run, cases):
    seconds = []
    for case in cases:
        began = time.perf_counter()
        with suppress(ro.InfeasibleError):  # one case is a proof of infeasibility
            run(case)
        seconds.append(time.perf_counter() - began)
    print(f"| {name} | {statistics.median(seconds):.3g} | {max(seconds):.3g} |", flush=True)


def thirty_industries():
    history = ro.read_returns(DATA / "french/30_Industry_Portfolios_Daily.CSV")
    windows = [history.loc[: str(year)].iloc[-1260:] for year in range(1982, 2018, 5)]
    for name, model in [
        ("GMV", models.gmv()),
        ("GMV, long-only", models.gmv(long_only=True)),
        ("Goldfarb-Iyengar", models.goldfarb_iyengar()),
        ("ENB ≥ 10, long-short (exact form)", models.enb_constrained(10)),
        ("ENB ≥ 3, long-only", models.enb_constrained(3, long_only=True)),
        (
            "Long-only PC parity",
            models.factor_parity(PCA("velicer"), long_only=True),
        ),
        (
            "Long-only IC parity",
            models.factor_parity(ICA("velicer"), long_only=True),
        ),
        ("Least MVaR (searched)", models.min_mvar()),
        ("IC-MVaR parity (searched)", models.ic_mvar_parity()),
        (
            "Least CVaR with ENB ≥ 3, long-only (searched)",
            models.min_cvar().subject_to(ro.Weights() >= 0, ro.ENB(PCA()) >= 3),
        ),
    ]:
        model.solve(windows[-1])
        timed(f"{name}, 30 × 1,260", model.solve, windows)


def diversification():
    pension7 = ro.datasets.pension7()
    models.gmv().solve(pension7, backend="pyomo", solver="scip")
    for target in (4, 5, 6):
        model = models.enb_constrained(target, order=2, long_only=True)
        name = f"Proof for long-only ENB₂ ≥ {target}, pension7"
        timed(name, lambda m: m.solve(pension7, certify=True), [model] * 3)
    wide = [ro.datasets.simulated(500, 1260, seed=seed).returns for seed in range(3)]
    timed("Exact form of ENB ≥ 250, 500 simulated assets", models.enb_constrained(250).solve, wide)
    stocks = ro.read_returns(DATA / "stocks/sp500_386_returns_2010.csv")
    timed("Minimum torsion, 386 stocks", MinimumTorsion().fit, [stocks] * 3)


def mandates():
    with warnings.catch_warnings(action="ignore"):  # the file's splits are known
        returns = ro.read_returns(DATA / "stocks/sp500_452_prices_2003_2007.csv")
    equal, groups = np.full(452, 1 / 452), ro.read_groups(DATA / "stocks/sp500_452_sectors.csv")

    def solve(model):
        given = {"previous": equal, "benchmark": equal, "groups": groups, "periods_per_year": 252}
        return model.solve(ro.Market(returns, **given))

    for name, repeats in (("mandate", 3), ("mandate_enb", 1)):
        model = ro.load_model(MODELS / f"{name}.toml")
        timed(f"models/{name}.toml, 452 stocks", solve, [model] * repeats)
    for long_only in (True, False):
        printed = subprocess.check_output([sys.executable, "-c", LARGE.format(long_only)])
        seconds, gigabytes = map(float, printed.split())
        book = "long-only" if long_only else "long-short"
        name = f"5,000 simulated assets, 20 factors, {book} ({gigabytes:.2f} GB at the peak)"
        print(f"| {name} | {seconds:.3g} | {seconds:.3g} |")


def variable_cap():
    """A cap of 2% on 300 assets: a number, a Variable under it, and one with a price."""
    samples = [ro.datasets.simulated(300, 1260, seed=seed).returns for seed in range(8)]
    cap, equal = ro.Variable("cap"), np.full(300, 1 / 300)
    varying = [ro.Weights() <= cap, cap <= 0.02]
    for name, risk, price in [
        ("Mean-variance with costs", 5 * ro.Variance() - ro.Mean() + 1e-4 * ro.Turnover(), 0.01),
        ("Least CVaR", ro.CVaR(0.05), 0.1),
    ]:
        for kind, objective, rows in [
            ("a number", risk, [ro.Weights() <= 0.02]),
            ("a Variable", risk, varying),
            ("a priced Variable", risk + price * cap, varying),
        ]:
            model = ro.Model(minimize=objective, constraints=[ro.Weights() >= 0, *rows])
            markets = [ro.Market(returns, previous=equal) for returns in samples]
            model.solve(markets.pop())
            timed(f"{name}, 300 simulated assets, capped by {kind}", model.solve, markets)


def main():
    print("| Job | Median, s | Longest, s |\n| --- | --- | --- |")
    command = [sys.executable, "-m", "riskopt", "--help"]
    timed("`riskopt --help`", subprocess.check_output, [command] * 5)
    thirty_industries()
    diversification()
    variable_cap()
    mandates()


if __name__ == "__main__":
    main()
