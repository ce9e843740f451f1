"""Custom models beside hand-written cvxpy, skfolio and cvxportfolio: CPU time, returns to weights.

python solvers/benchmarks/custom.py [WORD ...] [--peers-python PYTHON]      (needs RISKOPT_DATA)

Only rows whose names hold one of the words are run. Both sides' weights are valued by the same
formula, and `Gap` is how much worse ours are, as a share of the objective.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from functools import cache, partial
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import riskopt as ro

DATA = Path(os.environ["RISKOPT_DATA"])
COST, AVERSION, YEAR = 2e-4, 5, 252


@cache
def history(name):
    with warnings.catch_warnings(action="ignore"):  # the files' splits are known
        return ro.read_returns(DATA / "stocks" / name)


def stocks(size, seed):
    """A sample of the 452 stocks, with uneven holdings and five groups."""
    rng, whole = np.random.default_rng(seed), history("sp500_452_prices_2003_2007.csv")
    returns = whole.iloc[:, np.sort(rng.choice(452, size, replace=False))].copy()
    groups = pd.Series(np.arange(size) % 5, returns.columns)
    return returns, rng.dirichlet(np.full(size, 4.0)), groups


def mandates(size):
    """By name: our objective and rows, and the same in cvxpy from (w, mean, variance, trades)."""
    cap, equal, te, vol = max(0.03, 3 / size), 1 / size, 0.04, 0.15
    long, box = (
        [ro.Weights() >= 0, ro.Weights() <= cap],
        [ro.Weights() >= -cap, ro.Weights() <= cap],
    )
    loss, cost = AVERSION * ro.Variance() - ro.Mean(), ro.TradingCost(COST)

    def utility(w, mean, variance):
        return AVERSION * variance(w) - mean @ w

    return {
        "Variance, turnover cap": (
            (ro.Variance(), [*long, ro.Turnover() <= 0.3]),
            lambda w, m, v, t: (v(w), [w >= 0, w <= cap, cp.norm1(t) <= 0.3]),
        ),
        "Variance, leverage cap": (
            (ro.Variance(), [*box, ro.Leverage() <= 1.3]),
            lambda w, m, v, t: (v(w), [w >= -cap, w <= cap, cp.norm1(w) <= 1.3]),
        ),
        "Mean-variance, costs": (
            (loss + cost, long),
            lambda w, m, v, t: (utility(w, m, v) + COST * cp.norm1(t), [w >= 0, w <= cap]),
        ),
        "Mean-variance, costs, turnover and leverage": (
            (loss + cost, [*box, ro.Turnover() <= 1, ro.Leverage() <= 1.2]),
            lambda w, m, v, t: (
                utility(w, m, v) + COST * cp.norm1(t),
                [w >= -cap, w <= cap, cp.norm1(t) <= 1, cp.norm1(w) <= 1.2],
            ),
        ),
        "Mean, costs, volatility cap": (
            (cost - ro.Mean(), [*long, ro.Volatility(annualized=True) <= vol]),
            lambda w, m, v, t: (
                COST * cp.norm1(t) - m @ w,
                [w >= 0, w <= cap, v(w) * (YEAR / vol**2) <= 1],
            ),
        ),
        "Mean-variance, turnover and tracking-error caps": (
            (loss, [*long, ro.Turnover() <= 0.8, ro.TrackingError(annualized=True) <= te]),
            lambda w, m, v, t: (
                utility(w, m, v),
                [w >= 0, w <= cap, cp.norm1(t) <= 0.8, v(w - equal) * (YEAR / te**2) <= 1],
            ),
        ),
        "Mean-variance, 3/2-power impact": (
            (loss + ro.TradingCost(COST, 2e-3), long),
            lambda w, m, v, t: (
                utility(w, m, v) + COST * cp.norm1(t) + 2e-3 * cp.sum(cp.abs(t) ** 1.5),
                [w >= 0, w <= cap],
            ),
        ),
        "Mean-variance, a Custom cap on the five largest": (
            (loss, [*long, ro.Custom(lambda w, _: cp.sum_largest(w, 5)) <= 4 * cap]),
            lambda w, m, v, t: (
                utility(w, m, v),
                [w >= 0, w <= cap, cp.sum_largest(w, 5) <= 4 * cap],
            ),
        ),
    }


def by_hand(objective, constraints, w):
    """The objective is brought near 1, as Clarabel needs for the same accuracy."""
    cp.Problem(cp.Minimize(1e4 * objective), [cp.sum(w) == 1, *constraints]).solve("CLARABEL")
    return w, objective


def clocked(call, *arguments):
    began = time.process_time()
    result = call(*arguments)
    return time.process_time() - began, result


def beside_cvxpy(ours, theirs, cases):
    """Medians over the cases after the first, which warms both sides up."""
    times, gaps = [], []
    for case in cases:
        (mine, solution), (other, (w, objective)) = clocked(ours, *case), clocked(theirs, *case)
        assert solution.optimality == "global", solution.notes
        least, w.value = objective.value, solution.weights.to_numpy()
        times.append((mine, other))
        gaps.append((objective.value - least) / abs(least))
    return *np.median(times[1:], axis=0), max(gaps), solution.solver


def mandate(name, size, _):
    (objective, rows), written = mandates(size)[name]

    def ours(returns, held, groups):
        model = ro.Model(
            minimize=objective, constraints=[rows, ro.Groups() >= 0.15, ro.Groups() <= 0.25]
        )
        given = {"previous": held, "benchmark": np.full(size, 1 / size), "groups": groups}
        return model.solve(ro.Market(returns, periods_per_year=YEAR, **given))

    def theirs(returns, held, groups):
        values, w = returns.to_numpy(), cp.Variable(size)
        cov, totals = cp.psd_wrap(np.cov(values.T)), np.eye(5)[groups].T @ w
        goal, rules = written(w, values.mean(axis=0), lambda x: cp.quad_form(x, cov), w - held)
        return by_hand(goal, [*rules, totals >= 0.15, totals <= 0.25], w)

    return beside_cvxpy(ours, theirs, [stocks(size, s) for s in range(4 if size > 200 else 10)])


def peer(python, job, samples):
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "samples.npy"), samples)
        script = Path(__file__).with_name("custom_peers.py")
        return json.loads(subprocess.check_output([python, script, job, path]).splitlines()[-1])


SCENARIO_MODELS = {
    "CDaR": {"minimize": ro.CDaR(0.05)},
    "Mean absolute deviation": {"minimize": ro.MeanAbsoluteDeviation()},
    "Semivariance": {"minimize": ro.Semivariance()},
    "Mean over CVaR": {"maximize": ro.Mean() / ro.CVaR(0.05)},
    "Mean under a CVaR cap": {"maximize": ro.Mean(), "constraints": [ro.CVaR(0.05) <= 0.02]},
}


def scenarios(name, python):
    model = ro.Model(**SCENARIO_MODELS[name]).subject_to(ro.Weights() >= 0)
    samples, sign = [stocks(50, seed)[0] for seed in range(6)], 1 if model.maximize is None else -1
    runs, theirs = [clocked(model.solve, each) for each in samples], peer(python, name, samples)
    gaps = [
        sign * (solution.objective / model.objective.value(np.array(w), each) - 1)
        for (_, solution), (_, w), each in zip(runs, theirs, samples, strict=True)
    ]
    medians = [statistics.median(seconds for seconds, _ in side[1:]) for side in (runs, theirs)]
    return *medians, max(gaps), runs[-1][1].solver


def backtest(python):
    """Both sides decide on the last 250 days. The gap is the largest difference in a weight."""
    returns = history("ftse100_prices.csv.gz").dropna().iloc[-550:]
    utility = ro.Mean() - AVERSION * ro.Variance() - ro.TradingCost(5e-4)
    model = ro.Model(maximize=utility, constraints=[ro.Weights() >= 0])
    run = partial(ro.backtest, model, window=250, rebalance=1, previous=np.full(64, 1 / 64))
    run(returns.iloc[:255])
    (seconds, result), (other, weights) = clocked(run, returns), peer(python, "backtest", returns)
    return (
        seconds,
        other,
        np.abs(next(iter(result.weights.values())).to_numpy() - weights).max(),
        "",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--peers-python", help="a Python that has skfolio and cvxportfolio")
    given = parser.parse_args()
    rows = {}
    for name in mandates(30):
        rows |= {f"{name}; {n} stocks": partial(mandate, name, n) for n in (30, 100, 452)}
    if given.peers_python:
        rows |= {f"{name}; skfolio": partial(scenarios, name) for name in SCENARIO_MODELS}
        rows["Daily backtest; cvxportfolio"] = backtest
    print("| Model | riskopt, ms | Other, ms | Ratio | Gap | Solver |\n" + "| --- " * 6 + "|")
    for name, run in rows.items():
        if not given.words or any(word in name for word in given.words):
            mine, other, gap, solver = run(given.peers_python)
            times = f"{1e3 * mine:.1f} | {1e3 * other:.1f} | {other / mine:.2f}"
            print(f"| {name} | {times} | {gap:.0e} | {solver} |", flush=True)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the gap shows how much
    with threadpool_limits(1):
        sys.exit(main())
