"""The least Gini and VaR: python solvers/benchmarks/gini_and_var.py gini (or var, or skfolio)

The returns are a market factor plus noise, both Student's t. Times are CPU seconds. For `skfolio`,
use the environment of solvers/peers/requirements.txt.
"""

import sys
import time

import numpy as np

GINI = [(10, 500, True), (50, 1000, True), (100, 1000, False)]
VAR = [(10, 60), (10, 120), (10, 1000), (50, 1000), (10, 5000)]


def returns(assets: int, rows: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    market = rng.standard_t(5, (rows, 1)) * rng.uniform(0.004, 0.011, assets)
    return 3e-4 + market + rng.standard_t(5, (rows, assets)) * rng.uniform(0.004, 0.012, assets)


def gini() -> None:
    import riskopt as ro

    ro.Model(minimize=ro.Gini()).solve(returns(3, 30))  # the imports
    for assets, rows, long in GINI:
        model, began = (
            ro.Model(minimize=ro.Gini(), constraints=[ro.Weights() >= 0] * long),
            time.process_time(),
        )
        found = model.solve(returns(assets, rows))
        print(
            assets,
            rows,
            long,
            f"{time.process_time() - began:.2f} s",
            found.objective,
            found.optimality,
            flush=True,
        )


def skfolio() -> None:
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    for assets, rows, long in GINI:
        limits = {"min_weights": 0 if long else None, "max_weights": None}
        model, began = (
            MeanRisk(risk_measure=RiskMeasure.GINI_MEAN_DIFFERENCE, **limits),
            time.process_time(),
        )
        found = model.fit_predict(returns(assets, rows))
        print(
            assets,
            rows,
            long,
            f"{time.process_time() - began:.2f} s",
            found.gini_mean_difference,
            flush=True,
        )


def var() -> None:
    import riskopt as ro

    for assets, rows in VAR:
        data, term = returns(assets, rows), ro.VaR(0.05)
        by_cvar = term.value(ro.models.min_cvar(long_only=True).solve(data).weights, data)
        began = time.process_time()
        found = ro.Model(minimize=term, constraints=[ro.Weights() >= 0]).solve(data)
        figures = f"VaR {found.objective:.3%}, bound {found.bound:.3%}, by least CVaR {by_cvar:.3%}"
        print(
            assets,
            rows,
            f"{time.process_time() - began:.2f} s",
            figures,
            found.optimality,
            flush=True,
        )


if __name__ == "__main__":
    {"gini": gini, "var": var, "skfolio": skfolio}[sys.argv[1]]()
