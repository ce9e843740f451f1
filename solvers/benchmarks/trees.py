"""Our tree beside SCIP and, where gurobipy is installed and the problem fits its licence, Gurobi.

    python solvers/benchmarks/trees.py [--seconds 5] [--alone] [WORD ...]     (needs RISKOPT_DATA)

SCIP gets riskopt's own formulation. Gurobi gets the textbook one, written here, on one thread.
A cell gives the seconds to a proof, or else the gap and how far the point is above the best.
"""

import argparse
import os
import time
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import riskopt as ro
from riskopt.factors import PCA

DATA = Path(os.environ["RISKOPT_DATA"])
LONG = ro.Weights() >= 0


class Problem(NamedTuple):
    title: str
    model: ro.Model
    market: ro.Market
    names: int | None = None
    """For Gurobi: a limit on the assets held, or else a floor on ENB of order 2."""
    bets: tuple[int, float] | None = None
    certify: bool = False
    rivals: bool = True


class Run(NamedTuple):
    seconds: float
    value: float = np.nan
    gap: float | None = None


def problems():
    stocks = ro.read_returns(DATA / "stocks/sp500_452_prices_2003_2007.csv")
    industries = ro.read_returns(DATA / "french/30_Industry_Portfolios_Daily.CSV")["1993":"1997"]
    for size, count, order, floor in (
        (30, 3, 1, 2.106),
        (30, 5, 1, 3.179),
        (30, 5, 2, 2.849),
        (30, 8, 1, 3.958),
        (100, 5, 1, 3.137),
        (452, 3, 1, 2.8),
        (452, 5, 1, 3.2),
    ):
        yield Problem(
            f"ENB{'₁₂'[order - 1]} ≥ {floor} on {count} factors, {size} assets"
            + ", `certify`" * (count > 5),
            ro.models.enb_constrained(floor, PCA(count), order, long_only=True),
            ro.Market(industries if size == 30 else stocks.iloc[:, :size]),
            bets=(count, floor) if order == 2 else None,
            certify=count > 5,
            rivals=size < 452,
        )
    gmv = ro.models.gmv(long_only=True)
    for names, size in ((10, 60), (15, 100), (40, 452)):
        model = gmv.subject_to(ro.Cardinality() <= names)
        yield Problem(f"{names} of {size} stocks", model, ro.Market(stocks.iloc[:, :size]), names)
    for number in range(1, 6):
        market = ro.datasets.or_library(DATA / f"orlib/port{number}.txt")
        title = f"OR-Library {number}, 10 of {len(market.assets)}"
        yield Problem(title, gmv.subject_to(ro.Cardinality() <= 10), market, 10)
    equal, sectors = pd.Series(1 / 452, stocks.columns), DATA / "stocks/sp500_452_sectors.csv"
    side = {"benchmark": equal, "previous": equal, "groups": ro.read_groups(sectors)}
    market = ro.Market(stocks, periods_per_year=252, **side)
    tracker = ro.Model(minimize=ro.TrackingError(), constraints=[LONG, ro.Cardinality() <= 40])
    yield Problem("Tracking 452 stocks with 40", tracker, market)
    mandate = ro.load_model(Path(__file__).parents[2] / "models/mandate_enb.toml")
    yield Problem("`models/mandate_enb.toml`", mandate, market, rivals=False)


def ours(problem: Problem) -> Run:
    began = time.process_time()
    found = problem.model.solve(problem.market, certify=problem.certify)
    return Run(time.process_time() - began, found.objective, found.gap)


def scip(problem: Problem, seconds: float) -> Run:
    on_cpu = {"timing/clocktype": 1, "limits/time": seconds}
    try:
        found = problem.model.solve(problem.market, solver="scip", options=on_cpu, time_limit=120)
    except (ro.SolverError, ro.InfeasibleError):
        return Run(seconds)
    if found.solver != "scip":  # it found nothing, and the search stood in
        return Run(seconds)
    return Run(found.solver_seconds or seconds, found.objective, found.gap)


def gurobi(problem: Problem, seconds: float) -> Run | None:
    if find_spec("gurobipy") is None or not (problem.names or problem.bets):
        return None
    import gurobipy as gp

    cov = problem.market.cov_matrix
    size, unit = len(cov), cov.diagonal().mean()
    settings = {"OutputFlag": 0, "Threads": 1, "MIPGap": 1e-5}
    with gp.Env(params=settings) as env, gp.Model(env=env) as model:
        w = model.addMVar(size, ub=1)
        model.setObjective(w @ (cov / unit) @ w)
        model.addConstr(w.sum() == 1)
        if problem.bets is None:
            held = model.addMVar(size, vtype="B")
            model.addConstr(w <= held)
            model.addConstr(held.sum() <= problem.names)
        else:
            count, floor = problem.bets
            exposures, squares = model.addMVar(count, lb=-np.inf), model.addMVar(count)
            total = model.addMVar(1)
            model.addConstr(exposures == PCA(count).fit(problem.market).matrix / unit**0.5 * 10 @ w)
            model.addConstr(squares == exposures * exposures)
            model.addConstr(total == squares.sum())
            model.addConstr(floor * squares @ squares <= total @ total)
        began = time.process_time()
        try:
            model.optimize(lambda run, _: time.process_time() > began + seconds and run.terminate())
        except gp.GurobiError as error:
            if error.errno != gp.GRB.Error.SIZE_LIMIT_EXCEEDED:
                raise
            return None
        found = (model.ObjVal * unit, model.MIPGap) if model.SolCount else ()
        return Run(time.process_time() - began, *found)


def cell(run: Run | None, best: float) -> str:
    if run is None:
        return ""
    if np.isnan(run.value):
        return "no portfolio"
    if run.gap is not None and run.gap <= 1.01e-5:
        return f"{run.seconds:.2f}"
    gap = "no bound" if run.gap is None else f"gap {run.gap:.1%}"
    above = f", {run.value / best - 1:.1%} above" if run.value > 1.0005 * best else ""
    return f"{run.seconds:.1f}: {gap}{above}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only the problems with one of these in the title")
    parser.add_argument("--seconds", type=float, default=5, help="for each rival on each problem")
    parser.add_argument("--alone", action="store_true", help="no rivals")
    given = parser.parse_args()
    warnings.simplefilter("ignore")  # the reader remarks on the prices
    ro.models.gmv(True).subject_to(ro.Cardinality() <= 9).solve(ro.datasets.simulated(30))
    print("| Problem | Objective | riskopt | SCIP | Gurobi |\n| --- | --- | --- | --- | --- |")
    for problem in problems():
        if given.words and not any(word in problem.title for word in given.words):
            continue
        rivals = problem.rivals and not given.alone
        runs = [
            ours(problem),
            *(f(problem, given.seconds) if rivals else None for f in (scip, gurobi)),
        ]
        best = np.nanmin([run.value for run in runs if run])
        cells = [problem.title, f"{runs[0].value:.6e}", *(cell(run, best) for run in runs)]
        print(f"| {' | '.join(cells)} |", flush=True)
