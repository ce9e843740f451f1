"""Plans on factor risk: against cvxpy's solvers, against cvxportfolio, and as the periods grow.

python solvers/benchmarks/plans.py [rivals] [growth] [cvxportfolio --peers-python PEERS/bin/python]

The problem is the least Σₜ γ wₜ'Σwₜ − αₜ'wₜ + c·|wₜ − wₜ₋₁|₁, fully invested and within 0 and 5/N,
for Σ on 20 factors. Times are CPU times, and the contenders take turns. Each is the median of the
repeats, from the data in memory to the weights. Set OMP_NUM_THREADS=1.
"""

import argparse
import json
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import pandas as pd
from cvxpy.reductions.solvers.solving_chain import SolvingChain
from scipy import sparse

AVERSION, COST, INDUSTRIES, STYLES = 5.0, 0.005, 10, 10
RIVALS = {
    "OSQP": {"eps_abs": 1e-6, "eps_rel": 1e-6, "polishing": True, "max_iter": 200_000},
    "PIQP": {},
    "CLARABEL": {},
}


class Job(NamedTuple):
    exposures: np.ndarray
    factor_cov: np.ndarray
    specific: np.ndarray
    alphas: np.ndarray
    held: np.ndarray

    @property
    def cap(self) -> float:
        return 5 / len(self.held)

    def objective(self, path: np.ndarray) -> float:
        factors = path @ self.exposures
        risk = np.vdot(factors @ self.factor_cov, factors) + (path**2 @ self.specific).sum()
        traded = np.abs(np.diff(path, axis=0, prepend=self.held[None])).sum()
        return AVERSION * risk - np.vdot(self.alphas, path) + COST * traded


def job(assets: int, periods: int) -> Job:
    """Each asset has a slow signal, a fast one, and one that comes in a single period."""
    rng, count = np.random.default_rng(0), INDUSTRIES + STYLES
    industry = np.eye(INDUSTRIES)[rng.permutation(np.arange(assets) % INDUSTRIES)]
    exposures = np.hstack([industry, rng.normal(size=(assets, STYLES))])
    spreads = np.append(rng.uniform(0.05, 0.12, INDUSTRIES), rng.uniform(0.01, 0.05, STYLES))
    factor_cov = np.corrcoef(rng.normal(size=(count, 6 * count))) * np.outer(spreads, spreads)
    factor_cov[:INDUSTRIES, :INDUSTRIES] += 0.15**2
    specific = rng.uniform(0.15, 0.45, assets) ** 2
    t, (slow, fast, late) = np.arange(periods)[:, None], rng.normal(0, 0.02, (3, assets))
    alphas = slow * 0.97**t + fast * 0.6**t + late * (t == rng.integers(0, periods, assets))
    return Job(exposures, factor_cov, specific, alphas, rng.dirichlet(np.full(assets, 8.0)))


def in_riskopt(given: Job, impact: float = 0) -> Callable[[], np.ndarray]:
    """The plan and its markets are made beforehand, as the rivals' arrays are."""
    import riskopt as ro

    risk = ro.estimators.FactorModel(
        pd.DataFrame(given.exposures),
        factor_cov=pd.DataFrame(given.factor_cov),
        specific=pd.Series(given.specific),
    )
    markets = [ro.Market(cov=risk, mean=alpha, previous=given.held) for alpha in given.alphas]
    model = ro.Model(
        minimize=AVERSION * ro.Variance() - ro.Mean() + ro.TradingCost(COST, impact),
        constraints=[ro.Weights() >= 0, ro.Weights() <= given.cap],
    )
    plan = ro.Plan(model, len(markets))

    def solve() -> np.ndarray:
        found = plan.solve(markets)
        assert (found.optimality, found.notes) == ("global", []), found.notes
        return found.path.to_numpy()

    return solve


def in_cvxpy(given: Job, solver: str) -> np.ndarray:
    """Written for speed: whole matrices, a variable for the exposures, weights in units of 1/N."""
    periods, n = given.alphas.shape
    path, factors = cp.Variable((periods, n)), cp.Variable((periods, len(given.factor_cov)))
    risk = cp.sum_squares(factors @ np.linalg.cholesky(given.factor_cov))
    risk += cp.sum(cp.square(path) @ given.specific)
    traded = cp.sum(cp.abs(path - cp.vstack([n * given.held[None], path[:-1]])))
    goal = AVERSION / n * risk - cp.sum(cp.multiply(given.alphas, path)) + COST * traded
    rows = [factors == path @ sparse.csr_array(given.exposures), cp.sum(path, axis=1) == n]
    problem = cp.Problem(cp.Minimize(100 * goal), [*rows, path >= 0, path <= n * given.cap])
    problem.solve(solver, canon_backend="SCIPY", **RIVALS[solver])
    return path.value / n


def in_cvxportfolio(given: Job, solver: str, folder: str) -> dict[str, object]:
    """With cvxpy's parameters kept (no `ignore_dpp`), compiling this size asks for 28 GB."""
    import cvxportfolio as cvx

    names = [f"S{number}" for number in range(len(given.held))]
    days = pd.bdate_range("2024-01-01", periods=3, tz="UTC")
    returns = pd.DataFrame(0.0, days, [*names, "cash"])
    data = cvx.UserProvidedMarketData(
        returns=returns, cash_key="cash", min_history=pd.Timedelta(0), base_location=folder
    )
    loadings = (given.exposures @ np.linalg.cholesky(given.factor_cov)).T
    risk = partial(
        cvx.FactorModelCovariance,
        F=pd.DataFrame(loadings, columns=names),
        d=pd.Series(given.specific, names),
    )
    goals = [
        cvx.ReturnsForecast(pd.Series(alpha, names)) - AVERSION * risk() - cvx.TransactionCost(COST)
        for alpha in given.alphas
    ]
    rules = [[cvx.LongOnly(), cvx.MaxWeights(given.cap), cvx.NoCash()] for _ in goals]
    policy = cvx.MultiPeriodOptimization(
        goals, rules, include_cash_return=False, solver=solver, ignore_dpp=True, **RIVALS[solver]
    )
    held = pd.Series([*given.held, 0.0], returns.columns)
    spent, solve = [], SolvingChain.solve_via_data

    def timed(*arguments: object) -> object:
        seconds, found = clocked(partial(solve, *arguments))
        spent.append(seconds)
        return found

    SolvingChain.solve_via_data = timed
    seconds, (trades, *_) = clocked(lambda: policy.execute(held, data, t=days[-1]))
    return {"seconds": seconds, "inside": spent[0], "first": (held + trades)[names].tolist()}


def clocked(call: Callable[[], object]) -> tuple[float, object]:
    began = time.process_time()
    found = call()
    return time.process_time() - began, found


def raced(calls: dict[str, Callable[[], object]], repeats: int) -> dict[str, tuple[float, object]]:
    rounds = [{name: clocked(call) for name, call in calls.items()} for _ in range(repeats)]
    return {
        name: (np.median([each[name][0] for each in rounds]), rounds[-1][name][1]) for name in calls
    }


def rivals(repeats: int) -> None:
    installed = [name for name in RIVALS if name in cp.installed_solvers()]
    for assets, periods in ((100, 5), (100, 20), (452, 5), (452, 20)):
        given = job(assets, periods)
        calls = {name: partial(in_cvxpy, given, name) for name in installed}
        found = raced({"riskopt": in_riskopt(given), **calls}, repeats)
        best = min(installed, key=lambda name: found[name][0])
        times = ", ".join(f"{name} {1e3 * seconds:.1f}" for name, (seconds, _) in found.items())
        apart = given.objective(found["riskopt"][1]) / given.objective(found[best][1]) - 1
        print(
            f"{assets} assets, {periods} periods, ms: {times}. "
            f"{found[best][0] / found['riskopt'][0]:.1f} times {best}; objectives {apart:.0e} apart"
        )


def growth(repeats: int) -> None:
    """Market impact sends the plan to the general route."""
    from riskopt.solvers.backends import interruptible

    interruptible._MOST_NONZEROS = np.inf  # or a helper process would take the CPU time unseen
    calls = {periods: in_riskopt(job(100, periods), impact=0.02) for periods in (5, 10, 20, 40, 80)}
    for periods, (seconds, _) in raced(calls, repeats).items():
        print(f"100 assets, {periods} periods: {1e3 * seconds / periods:.1f} ms a period")


def against_cvxportfolio(python: str, repeats: int) -> None:
    given = job(452, 20)
    for solver in ("OSQP", "CLARABEL"):
        theirs = json.loads(subprocess.check_output([python, __file__, "--as-peer", solver]))
        seconds, path = raced({"riskopt": in_riskopt(given)}, repeats)["riskopt"]
        traded = [np.abs(first - given.held).sum() for first in (path[0], theirs["first"])]
        print(
            f"riskopt {1e3 * seconds:.0f} ms; cvxportfolio with {solver} "
            f"{1e3 * theirs['seconds']:.0f} ms, {theirs['seconds'] / seconds:.0f} times as long, "
            f"of which {1e3 * theirs['inside']:.0f} ms in the solver. First trades of "
            f"{traded[0]:.6f} and {traded[1]:.6f}; no weight differs by more than "
            f"{np.abs(path[0] - theirs['first']).max():.0e}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=["rivals", "growth"])
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--peers-python", help="the Python of an environment with cvxportfolio")
    parser.add_argument("--as-peer", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.as_peer:
        with tempfile.TemporaryDirectory() as folder:
            print(json.dumps(in_cvxportfolio(job(452, 20), arguments.as_peer, folder)))
        return
    parts = {"rivals": rivals, "growth": growth}
    if arguments.peers_python:
        parts["cvxportfolio"] = partial(against_cvxportfolio, arguments.peers_python)
    for name in arguments.parts:
        if name not in parts:
            parser.error("the parts are rivals, growth and, with --peers-python, cvxportfolio")
        parts[name](arguments.repeats)


if __name__ == "__main__":
    main()
