"""The models of docs/recipes.md on 452 stocks: python solvers/benchmarks/desk.py

RISKOPT_DATA names the folder of real data. Times run from a table of returns to a checked solution.
"""

import os
import time
import warnings
from pathlib import Path

import pandas as pd

import riskopt as ro

MODELS = Path(__file__).parents[2] / "models"
OWN_VARIABLE = """Model(
    maximize=Exposure(Column("alpha")) - 5 * Variance(active=True) - TradingCost(Column("spread")),
    constraints=[
        Weights() >= 0.01 * HELD, Weights() <= Column("cap") * HELD, Total(HELD) <= 40,
        Trades() <= 0.1 * Column("volume"), Exposure(Column("carbon"), active=True) <= 0,
    ],
)""".replace("HELD", 'Variable("held", "assets", kind="boolean")')


def main() -> None:
    stocks = Path(os.environ["RISKOPT_DATA"]) / "stocks"
    with warnings.catch_warnings(action="ignore"):  # the file has unadjusted splits
        returns = ro.read_returns(stocks / "sp500_452_prices_2003_2007.csv")
    equal = pd.Series(1 / 452, returns.columns)
    made_up = {"alpha": returns.mean() / 5, "carbon": returns.std()}
    columns = pd.DataFrame({**made_up, "spread": 1e-5, "cap": 0.1, "volume": 1.0})
    common = {"periods_per_year": 252, "previous": equal, "benchmark": equal, "columns": columns}
    common["groups"] = ro.read_groups(stocks / "sp500_452_sectors.csv")
    cash = {"returns": returns.assign(Cash=0.00012), "cash": "Cash"}
    cases = {
        "ucits.toml": {},
        "index_tracker.toml": {},
        "index_tracker.toml, on a series": {"index": returns.mean(axis=1)},
        "rebalance.toml": {},
        "long_short.toml": cash,
        "robust_markowitz.toml": cash,
        "A boolean for each stock": {},
    }
    ro.models.gmv(long_only=True).solve(returns)  # so that no row pays for the imports
    print("| Model | Seconds | CPU seconds | Optimality | Gap |\n| --- | --- | --- | --- | --- |")
    for name, inputs in cases.items():
        path = MODELS / name.split(",")[0]
        model = ro.load_model(path) if path.suffix else ro.parse(OWN_VARIABLE)
        wall, cpu = time.perf_counter(), time.process_time()
        solution = model.solve(ro.Market(**{"returns": returns, **common, **inputs}))
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        print(f"| {name} | {wall:.2f} | {cpu:.2f} | {solution.optimality} | {solution.gap:.2g} |")


if __name__ == "__main__":
    main()
