"""Factor risk and Boyd et al.'s model, beside cvxpy: python -m solvers.benchmarks.factor_models

The jobs are `speed`, `robust`, `hard` and `large`; the default is all. Times are CPU times, and the
contenders take turns. `robust` needs RISKOPT_DATA, the folder of real data.
"""

import argparse
import os
import resource
import time
import warnings
from collections import defaultdict
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import riskopt as ro
from solvers.benchmarks.mandates import hard_cases, mandate

ROBUST = Path(__file__).parents[2] / "models" / "robust_markowitz.toml"
CASH_RATE = 1e-4


class Clock(defaultdict):
    """Milliseconds of each call, by contender."""

    def __init__(self):
        super().__init__(list)

    def __call__(self, name, call, *arguments, **keywords):
        began = time.process_time()
        result = call(*arguments, **keywords)
        self[name].append(1e3 * (time.process_time() - began))
        return result

    def row(self, label, ours, average=np.median):
        mine, theirs = average(self[ours]), average(self["cvxpy"])
        return f"| {label} | {mine:.1f} | {theirs:.1f} | {theirs / mine:.1f} |"


def from_labels(case):
    return case.model().solve(case.market())


def speed(days: int = 7) -> None:
    print("| Job | riskopt, ms | cvxpy, ms | Ratio | Our excess objective |")
    for size in (3_000, 10_000):
        case, rng, clock, excess = mandate(size), np.random.default_rng(1), Clock(), []
        prepared = case.model().prepare(case.market())
        prepared.solve(mean=case.alpha, previous=case.held)
        first = case
        for day in range(days):  # each day trades from the first day's holdings
            case = first.next_day(first.held, rng)
            found = clock("labels", from_labels, case)
            again = clock("prepared", prepared.solve, mean=case.alpha, previous=case.held)
            theirs = case.check(clock("cvxpy", case.by_cvxpy))[0]
            excess += [(case.check(s.weights)[0] - theirs) / abs(theirs) for s in (found, again)]
            assert found.optimality == again.optimality == "global", day
            first = case.next_day(found.weights, rng)
        for name, label in (("labels", "from labelled inputs"), ("prepared", "prepared")):
            print(clock.row(f"{size:,} names, {label}", name), f"{max(excess):.0e} |", flush=True)


def parametrised(size: int):
    """The model of robust_markowitz.toml, which cvxpy compiles once. It is in basis points."""
    w, cash, trades = cp.Variable(size), cp.Variable(), cp.Variable(size)
    mean, held, root = cp.Parameter(size), cp.Parameter(size), cp.Parameter((size, size))
    spreads, sizes = cp.Parameter(size, nonneg=True), cp.abs(w)
    risk = cp.norm(cp.hstack([cp.norm(root @ w), spreads @ sizes]))
    gain = mean @ w + CASH_RATE * cash - 1e-4 * cp.sum(sizes)
    costs = 3e-4 * cp.sum(cp.neg(w)) + 2e-5 * cp.neg(cash)
    costs += 5e-4 * cp.norm1(trades) + 1e-3 * cp.sum(cp.power(cp.abs(trades), 1.5))
    costs += 1e-2 * cp.pos(risk - 0.1) + 5e-4 * cp.pos(cp.sum(sizes) - 1.6)
    costs += 1e-3 * cp.pos(cp.norm1(trades) - 0.2)
    rules = [cp.sum(w) + cash == 1, trades == w - held, cash >= -0.05]
    rules += [w >= -0.05, w <= 0.1, trades >= -0.1, trades <= 0.1]
    problem = cp.Problem(cp.Maximize(1e4 * (gain - costs)), rules)

    def solve(means: pd.Series, cov: pd.DataFrame, previous: pd.Series) -> float:
        annual = 252 * cov.to_numpy()
        mean.value, held.value = means.to_numpy(), previous.to_numpy()[:-1]
        root.value, spreads.value = np.linalg.cholesky(annual).T, (0.02 * annual.diagonal()) ** 0.5
        try:
            return problem.solve("CLARABEL") / 1e4
        except cp.SolverError:  # counted below the table
            return np.nan

    return solve


def robust(days: int = 250) -> None:
    """Each day has a new covariance, new forecasts and drifted holdings."""
    path = Path(os.environ["RISKOPT_DATA"]) / "stocks" / "us74_prices.csv.gz"
    returns = pd.read_csv(path, index_col=0).pct_change().iloc[-days - 505 :]
    # As in the paper, the forecasts are the next week's returns under much noise.
    ahead, rng = returns.rolling(5).mean().shift(-4), np.random.default_rng(0)
    forecasts = 0.15**2 * (ahead + rng.normal(size=ahead.shape) * ahead.std().to_numpy() / 0.15)
    decay = 0.5 ** (np.arange(500)[::-1] / 125)
    held = pd.Series(0.0, [*returns, "Cash"]).mask(lambda s: s.index == "Cash", 1.0)
    model, rival, clock, excess = ro.load_model(ROBUST), parametrised(returns.shape[1]), Clock(), []
    prepared, settings, routes = None, {"cash": "Cash", "periods_per_year": 252}, []
    for day in range(500, 500 + days):
        past = returns.iloc[day - 500 : day]
        cov = past.T @ past.mul(decay / decay.sum(), axis=0)
        means = forecasts.iloc[day]
        padded = cov.reindex(index=held.index, columns=held.index, fill_value=0.0)
        inputs = {"mean": means.reindex(held.index, fill_value=CASH_RATE), "cov": padded}
        inputs["previous"] = held
        if prepared is None:
            prepared = model.prepare(ro.Market(**inputs, **settings))
            rival(means, cov, held)
        found = clock("prepared", prepared.solve, **inputs)
        clock("labels", lambda given: model.solve(ro.Market(**given, **settings)), inputs)
        excess.append(clock("cvxpy", rival, means, cov, held) - found.objective)
        routes.append((found.solver, found.optimality))
        grown = found.weights * (1 + returns.iloc[day].reindex(held.index, fill_value=CASH_RATE))
        held = grown / grown.sum()
    print("| Job | riskopt, ms | cvxpy, ms | Ratio |")
    for name, label in (("labels", "from labelled inputs"), ("prepared", "prepared")):
        print(clock.row(f"Boyd et al., {label}", name, np.mean))
    print(f"cvxpy failed on {np.isnan(excess).sum()} of {days} days.")
    print(f"Its objective is better by at most {np.nanmax(excess):.0e}.")
    print(pd.Series(routes).value_counts())


def hard(size: int = 3_000, seeds: int = 5) -> None:
    """Each ending is checked by Mandate.check, and against cvxpy's on the first seed."""
    clock, endings = Clock(), defaultdict(list)
    for seed in range(seeds):
        for name, case in hard_cases(mandate(size, seed)).items():
            expected = case.by_cvxpy() if seed == 0 else None
            began = time.process_time()
            try:
                found = from_labels(case)
                (value, violation), ending = case.check(found.weights), found.solver
                best = value if expected is None else case.check(expected)[0]
                right = found.optimality == "global" and violation < 1e-7
                right &= value <= best + 1e-6 * abs(best) and not name.startswith("infeasible")
            except ro.InfeasibleError as error:
                right, ending = error.proved and name.startswith("infeasible"), "proved infeasible"
            clock[name].append(1e3 * (time.process_time() - began))
            endings[name].append(ending if right else f"WRONG ({ending})")
    print("| Case | Endings | Median ms |")
    for name, found in endings.items():
        counts = ", ".join(
            f"{count} {end}" for end, count in pd.Series(found).value_counts().items()
        )
        print(f"| {name} | {counts} | {np.median(clock[name]):.0f} |")


def large() -> None:
    for industries, styles in ((80, 20), (1, 99)):
        clock, case = Clock(), mandate(100_000, 0, industries, styles)
        found = clock("solve", from_labels, case)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(
            f"100,000 names, {styles} of 100 factors dense: {found.optimality} by {found.solver} "
            f"in {clock['solve'][0]:.0f} ms. The process's peak so far is {peak:.2f} GB."
        )


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (large, speed, robust, hard)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=list(jobs), help=", ".join(jobs))
    warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the objectives are compared
    from_labels(mandate(300))  # so that no row pays for the imports
    with threadpool_limits(1):
        for name in parser.parse_args().jobs:
            jobs[name]()
