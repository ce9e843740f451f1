"""Hard models on ENB, on Dow, FTSE and monthly data: how often the default finds the best known.

    python solvers/benchmarks/hard_bets.py [--seeds 3]      (needs RISKOPT_DATA)
    python solvers/benchmarks/hard_bets.py --draw SEED      (adds twelve; some minutes)

Half are floors near the highest ENB on ten or more factors, under caps. Half are the highest
ENB(PCA()) under group totals. The best known value is the best of 150 starts of the general search
and of three default solves with other seeds. Draw 1 was used to tune the default; draw 2 was not.
"""

import argparse
import os
import time
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import riskopt as ro

INSTANCES = Path(__file__).with_name("hard_bets.csv")
FILES = {
    "Dow": ("stocks/dji30ret.csv", 750),
    "FTSE": ("stocks/ftse100_prices.csv.gz", 750),
    "49Ind": ("french/monthly_49_Industry_Portfolios.CSV", 180),
}
THOROUGH = ro.solvers.Multistart(150, patience=None, filters=False)
WITHIN = 1e-5


@cache
def history(data: str) -> pd.DataFrame:
    return ro.read_returns(Path(os.environ["RISKOPT_DATA"]) / FILES[data][0])


def market_of(data: str, window: int) -> ro.Market:
    """Up to 25 assets over some rows, in four groups; `window` seeds the choice."""
    rng, returns, rows = np.random.default_rng(window), history(data), FILES[data][1]
    first = rng.integers(len(returns) - rows)
    returns = returns.iloc[first : first + rows].dropna(axis=1)
    returns = returns.iloc[:, np.sort(rng.permutation(returns.shape[1])[:25])]
    return ro.Market(returns, groups={name: "abcd"[i % 4] for i, name in enumerate(returns)})


def best_known(model: ro.Model, market: ro.Market) -> float:
    values = []
    for arguments in ({"search": THOROUGH}, *({"seed": seed} for seed in (1000, 1001, 1002))):
        try:
            values.append(model.solve(market, **arguments).objective)
        except ro.InfeasibleError:
            values.append(np.nan)
    print(model, values, flush=True)
    return float(np.nanmin(values))


def draw(seed: int) -> None:
    rng = np.random.default_rng(seed)
    for index in range(12):
        data, window, order = list(FILES)[index % 3], int(rng.integers(10**6)), 1 + index // 6
        market = market_of(data, window)
        if index % 2:
            rules = [ro.Weights() >= 0, ro.Groups() == 0.25]
            family, model = "highest", ro.Model(minimize=-ro.ENB(order=order), constraints=rules)
        else:
            bets = ro.ENB(ro.factors.PCA(int(rng.choice([10, 15, 20]))), order)
            rules = [ro.Weights() >= 0, ro.Weights() <= float(rng.choice([0.15, 0.25]))]
            most = ro.Model(maximize=bets, constraints=rules).solve(market, seed=1000).objective
            rules.append(bets >= round(0.98 * most, 3))
            family, model = "floor", ro.Model(minimize=ro.Variance(), constraints=rules)
        row = {"draw": seed, "family": family, "data": data, "window": window, "model": repr(model)}
        table = pd.DataFrame([{**row, "objective": best_known(model, market)}])
        new = not INSTANCES.exists()
        table.to_csv(INSTANCES, mode="a", header=new, index=False, float_format="%.10g")


def score(seeds: int) -> None:
    rows = []
    for each in pd.read_csv(INSTANCES).itertuples():
        model, market = ro.parse(each.model), market_of(each.data, each.window)
        for seed in range(seeds):
            began = time.process_time()
            try:
                value = model.solve(market, seed=seed).objective
            except ro.InfeasibleError:
                value = np.inf
            short = (value - each.objective) / abs(each.objective)
            rows.append(
                (each.draw, each.family, short <= WITHIN, short, time.process_time() - began)
            )
    runs = pd.DataFrame(rows, columns=["draw", "family", "reached", "short", "seconds"])
    summary = {"reached": ["sum", "count"], "short": "max", "seconds": "median"}
    print(runs.groupby(["draw", "family"]).agg(summary).round(4).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--draw", type=int)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # the readers remark on the files
    score(arguments.seeds) if arguments.draw is None else draw(arguments.draw)
