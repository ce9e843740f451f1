"""The default search on ENB above five factors, beside each of the two that it combines.

    python -m solvers.benchmarks.bets_searches [--problems 48] [--first 0]     (needs RISKOPT_DATA)

Each problem draws a data set, daily or monthly, a window, and up to 25 assets in a random order.
Half ask for the highest long-only ENB on 6 to 20 factors, and half for the least variance at 70% to
97% of it. Values are compared with the best of the three.
"""

import argparse
import time
import warnings
from unittest.mock import patch

import numpy as np
import pandas as pd

import riskopt as ro
from riskopt.solvers.methods.tree.bets_bound import SecondSearch
from solvers.benchmarks.hard_bets import FILES, WITHIN, history


def drawn(seed):
    rng, data = np.random.default_rng(seed), list(FILES)[seed % 3]
    returns, rows = history(data), FILES[data][1]
    first = rng.integers(len(returns) - rows)
    returns = returns.iloc[first : first + rows].dropna(axis=1)
    market = ro.Market(returns.iloc[:, rng.permutation(returns.shape[1])[: rng.integers(20, 26)]])
    bets = ro.ENB(ro.factors.PCA(int(rng.choice([6, 8, 10, 15, 20]))), int(rng.integers(1, 3)))
    highest = ro.Model(minimize=-bets, constraints=[ro.Weights() >= 0])
    if seed % 2:
        return highest, market
    target = -rng.uniform(0.7, 0.97) * signs_alone(highest, market).objective
    return ro.Model(minimize=ro.Variance(), constraints=[ro.Weights() >= 0, bets >= target]), market


def signs_alone(model, market):
    with patch.object(SecondSearch, "accepts", return_value=False):
        return model.solve(market)


WAYS = {
    "default": lambda model, market: model.solve(market),
    "signs alone": signs_alone,
    "general alone": lambda model, market: model.solve(market, search=ro.solvers.Multistart()),
}


def runs(seed):
    model, market = drawn(seed)
    for name, solve in WAYS.items():
        began = time.process_time()
        try:
            value = solve(model, market).objective
        except ro.InfeasibleError:
            value = np.inf
        yield seed, name, value, time.process_time() - began


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=48)
    parser.add_argument("--first", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # the readers remark on the files
    seeds = range(arguments.first, arguments.first + arguments.problems)
    columns = ["seed", "search", "value", "seconds"]
    table = pd.DataFrame([run for seed in seeds for run in runs(seed)], columns=columns)
    best = table.groupby("seed")["value"].transform("min")
    table["short"] = (table["value"] - best) / best.abs()
    table["missed"] = table["short"] > WITHIN
    summary = {"missed": "sum", "short": "max", "seconds": "median"}
    print(table.groupby("search").agg(summary).round(4).to_string())
