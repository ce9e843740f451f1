"""Builds search_instances.csv: real non-convex problems, each with the best value of 1,000 starts.

python solvers/benchmarks/search_instances.py        (about 20 minutes; needs RISKOPT_DATA)
"""

import os
from functools import cache
from itertools import cycle
from pathlib import Path

import pandas as pd

import riskopt as ro

INSTANCES = Path(__file__).with_name("search_instances.csv")
FILES = {
    "30Ind": "30_Industry_Portfolios_Daily.CSV",
    "6BTM": "6_Portfolios_2x3_daily_CSV.zip",
    "6Prof": "6_Portfolios_ME_OP_2x3_daily_CSV.zip",
}
THOROUGH = ro.solvers.Multistart(1000, patience=None, filters=False)
SEED = 1000  # apart from the seeds that the default search is scored on


@cache
def history(data: str) -> pd.DataFrame:
    return ro.read_returns(Path(os.environ["RISKOPT_DATA"]) / "french" / FILES[data])


def window(data: str, last_year: int) -> pd.DataFrame:
    """Five calendar years of daily returns."""
    return history(data).loc[str(last_year - 4) : str(last_year)]


def enb_target(market: ro.Market, factors: str, order: int, share: float) -> float:
    """Part of the way from the long-only minimum-variance portfolio's ENB to the highest."""
    bets = ro.ENB(ro.parse(factors), order)
    free = bets.value(ro.models.gmv(long_only=True).solve(market).weights, market)
    most = ro.Model(maximize=bets, constraints=[ro.Weights() >= 0]).solve(market).objective
    return round(free + share * (most - free), 3)


def problems():
    """(family, data, last year, model text)."""
    shares = cycle((0.5, 0.8, 0.95))
    for data, years, bets, parity, tails in (
        (
            "30Ind",
            range(1971, 2018, 2),
            ["PCA()", "PCA(10)", "PCA(5)", "ICA(5)", "PCA(20)"],
            ["PCA('velicer')", "ICA('velicer')", "PCA(5)", "ICA(5)", "PCA(10)", "PCA()"],
            ["ICA('velicer')", "ICA(3)", "ICA(4)", "ICA(5)"],
        ),
        *(
            (
                six,
                range(1992, 2018, 5),
                ["PCA()", "ICA(4)"],
                ["PCA()", "ICA(3)"],
                ["ICA(3)", "ICA(4)"],
            )
            for six in ("6BTM", "6Prof")
        ),
    ):
        for index, year in enumerate(years):
            factors, order = bets[index % len(bets)], 1 + index // 2 % 2
            target = enb_target(ro.Market(window(data, year)), factors, order, next(shares))
            yield (
                "ENB",
                data,
                year,
                f"enb_constrained({target}, {factors}, {order}, long_only=True)",
            )
            yield (
                "parity",
                data,
                year,
                f"factor_parity({parity[index % len(parity)]}, long_only=True)",
            )
            yield "IC-MVaR", data, year, f"ic_mvar_parity({tails[index % len(tails)]})"


def main() -> None:
    rows = []
    for family, data, year, text in problems():
        best = ro.parse(text).solve(window(data, year), search=THOROUGH, seed=SEED)
        rows.append((family, data, year, text, best.facts.get("highest"), best.objective))
        print(*rows[-1], flush=True)
    columns = ["family", "data", "last_year", "model", "highest", "objective"]
    pd.DataFrame(rows, columns=columns).to_csv(INSTANCES, index=False, float_format="%.10g")


if __name__ == "__main__":
    main()
