"""A model solved many times, beside the strongest rival for each job. All times are CPU times.

python solvers/benchmarks/prepared.py [WORD ...]      (needs RISKOPT_DATA)

Only rows whose names hold one of the words are run. The contenders take turns on the same inputs.
`Gap` is how much worse our objective is than the next contender's, as a share of it. PIQP and
cvxcla are left out unless they can be imported.
"""

import os
import sys
import time
import warnings
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import cvxpy as cp
import daqp
import numpy as np
import pandas as pd
from scipy import optimize, sparse
from threadpoolctl import threadpool_limits

import riskopt as ro

STOCKS = Path(os.environ["RISKOPT_DATA"], "stocks")
YEAR, AVERSION, BAND, FAR = 252, 5.0, 0.03, 1e30
EQUALITY = 5  # DAQP's flag


@cache
def history():
    prices = pd.read_csv(STOCKS / "sp500_452_prices_2003_2007.csv").iloc[:, -452:].to_numpy()
    returns = prices[1:] / prices[:-1] - 1
    sectors = pd.read_csv(STOCKS / "sp500_452_sectors.csv").iloc[:, 1].to_numpy()
    return np.where(abs(returns) > 0.3, 0, returns), sectors  # the large ones are splits


def book(size, cost=0.002, turnover=0.1, largest=None):
    """Mean-variance with costs, long-only, with caps on weights and turnover and sector bands."""
    picks = np.sort(np.random.default_rng(0).choice(452, size, replace=False))
    returns, sector = history()[0][:, picks], np.unique(history()[1][picks], return_inverse=True)[1]
    members = np.eye(sector.max() + 1)[sector].T
    return SimpleNamespace(
        size=size, returns=returns, sector=sector, members=members, cost=cost, turnover=turnover,
        low=np.maximum(members.mean(axis=1) - BAND, 0), high=members.mean(axis=1) + BAND,
        cov=YEAR * np.cov(returns.T), cap=max(0.02, 4 / size), largest=largest,
    )  # fmt: skip


def model_of(b):
    rules = [ro.Weights() >= 0, ro.Weights() <= b.cap, ro.Turnover() <= b.turnover]
    rules += [ro.Groups() >= b.low, ro.Groups() <= b.high]
    if b.largest:
        rules += [ro.Custom(lambda w, _: cp.sum_largest(w, 5)) <= b.largest]
    loss = AVERSION * ro.Variance() - ro.Mean() + ro.TradingCost(b.cost)
    return ro.Model(minimize=loss, constraints=rules)


def ours(b):
    prepared = model_of(b).prepare(ro.Market(cov=b.cov, groups=pd.Series(b.sector)))

    def solve(alpha, held, cov=None):
        more = {} if cov is None else {"cov": cov}
        solution = prepared.solve(mean=alpha, previous=held, **more)
        assert solution.optimality == "global"
        return solution.weights.to_numpy()

    return solve


def ours_cold(b):
    def solve(alpha, held):
        market = ro.Market(mean=alpha, cov=b.cov, previous=held, groups=pd.Series(b.sector))
        return model_of(b).solve(market).weights.to_numpy()

    return solve


def cvxpy_problem(b, alpha, held):
    """In units of 1/N, and with a scaled objective, as Clarabel needs for the same accuracy."""
    n, v, t = b.size, cp.Variable(b.size), cp.Variable(b.size)
    totals = sparse.csr_array(b.members) @ v
    rules = [t >= v - held, t >= held - v, cp.sum(v) == n, v >= 0, v <= n * b.cap]
    rules += [totals >= n * b.low, totals <= n * b.high, cp.sum(t) <= n * b.turnover]
    rules += [cp.sum_largest(v, 5) <= n * b.largest] if b.largest else []
    loss = AVERSION / n * cp.quad_form(v, cp.psd_wrap(b.cov)) - alpha @ v + b.cost * cp.sum(t)
    return cp.Problem(cp.Minimize(100 * loss), rules), v


def cvxpy_once(b):
    alpha, held = cp.Parameter(b.size), cp.Parameter(b.size)
    problem, v = cvxpy_problem(b, alpha, held)

    def solve(a, h):
        alpha.value, held.value = a, b.size * h
        problem.solve("CLARABEL", warm_start=True)
        return v.value / b.size

    return solve


def cvxpy_cold(b):
    def solve(alpha, held):
        problem, v = cvxpy_problem(b, alpha, b.size * held)
        problem.solve("CLARABEL")
        return v.value / b.size

    return solve


def on_trades(b):
    """The QP in purchases and sales: its Hessian and rows, and the rest from (alpha, held)."""
    n, both = b.size, np.vstack([np.ones(b.size), b.members])
    hessian = 2 * AVERSION * np.kron([[1, -1], [-1, 1]], b.cov) + 1e-7 * np.eye(2 * n)
    rows = np.vstack([np.hstack([both, -both]), np.ones(2 * n)])

    def data(alpha, held):
        slope, now = 2 * AVERSION * b.cov @ held - alpha, both @ held
        lower = np.r_[np.zeros(n), (held - b.cap).clip(0), np.r_[1, b.low] - now, -FAR]
        upper = np.r_[(b.cap - held).clip(0), held, np.r_[1, b.high] - now, b.turnover]
        return np.r_[slope, -slope] + b.cost, lower, upper

    return hessian, rows, data


def by_daqp(b):
    """One workspace, updated in place."""
    (hessian, rows, data), n, model = on_trades(b), b.size, daqp.Model()
    sense = np.where(np.arange(2 * n + len(rows)) == 2 * n, EQUALITY, 0).astype(np.intc)
    linear, lower, upper = data(np.zeros(n), np.full(n, 1 / n))
    model.setup(hessian, linear, rows, upper, lower, sense)
    model.settings = {"primal_tol": 1e-10}

    def solve(alpha, held):
        linear, lower, upper = data(alpha, held)
        model.update(f=linear, bupper=upper, blower=lower)
        x = model.solve()[0]
        return held + x[:n] - x[n:]

    return solve


def by_piqp(b):
    """Its dense solver, updated in place."""
    import piqp

    (hessian, rows, data), n, solver = on_trades(b), b.size, piqp.DenseSolver()

    def vectors(alpha, held):
        linear, lower, upper = data(alpha, held)
        bounds = {"x_l": lower[: 2 * n], "x_u": np.maximum(upper, lower + 1e-12)[: 2 * n]}
        bands = {"h_l": lower[2 * n + 1 :], "h_u": upper[2 * n + 1 :]}
        return {"c": linear, "b": lower[2 * n, None], **bounds, **bands}

    matrices = dict(zip("PAG", map(np.asfortranarray, (hessian, rows[:1], rows[1:])), strict=True))
    solver.setup(**matrices, **vectors(np.zeros(n), np.full(n, 1 / n)))

    def solve(alpha, held):
        solver.update(**vectors(alpha, held))
        solver.solve()
        return held + solver.result.x[:n] - solver.result.x[n:]

    return solve


def clocked(call, *arguments):
    began = time.process_time()
    result = call(*arguments)
    return time.process_time() - began, result


def days_of(b, memory):
    """Each day the forecasts move, and the holdings are yesterday's after a day's returns."""
    rng, held, cov, solve = np.random.default_rng(1), np.full(b.size, 1 / b.size), b.cov, ours(b)
    alpha = rng.normal(0, 0.02, b.size)
    for day in b.returns[: 25 if b.size > 200 else 125]:
        cov = 0.998 * cov + 0.002 * YEAR * np.outer(day, day)
        yield alpha, held, cov
        held = solve(alpha, held).clip(0) * (1 + day)
        held /= held.sum()
        alpha = memory * alpha + rng.normal(0, 0.02 * (1 - memory**2) ** 0.5, b.size)


def daily(b, contenders, memory=0.97):
    """The contenders take turns, a fifth of the days at a time. The first fifth warms them up."""
    days, solvers = list(days_of(b, memory)), {name: make(b) for name, make in contenders.items()}
    runs, turn = {name: [] for name in solvers}, len(days) // 5
    for first in range(0, len(days), turn):
        for name, solve in solvers.items():
            count = 3 if name == "new covariance" else 2
            runs[name] += [clocked(solve, *day[:count]) for day in days[first : first + turn]]
    mine, *others = (
        np.array([loss_of(b, w, *day[:2]) for (_, w), day in zip(run, days, strict=True)])
        for run in runs.values()
    )
    times = {name: np.mean([seconds for seconds, _ in run[turn:]]) for name, run in runs.items()}
    return times, np.max((mine - others[0]) / abs(mine))


def loss_of(b, w, alpha, held):
    return AVERSION * w @ b.cov @ w - alpha @ w + b.cost * abs(w - held).sum()


def frontier():
    """Fifty points, long-only, on all the stocks."""
    from cvxcla import CLA

    b, model = book(452), ro.models.gmv(long_only=True)
    mean, ones = YEAR * b.returns.mean(axis=0), np.ones(452)
    least = model.solve(ro.Market(cov=b.cov)).weights @ mean
    levels = np.linspace(least, mean.max(), 51)[:-1]

    def mine():
        table = ro.frontier(model, ro.Market(mean=mean, cov=b.cov), ro.Mean(), levels)
        return table.iloc[:, -452:].to_numpy(float)

    def theirs():
        bounds = {"lower_bounds": 0 * ones, "upper_bounds": ones}
        line = CLA(mean=mean, covariance=b.cov, a=ones[None], b=ones[:1], **bounds)
        corners = np.array([point.weights for point in line.turning_points][::-1])
        place = np.interp(levels, corners @ mean, np.arange(len(corners)))
        first = np.minimum(place.astype(int), len(corners) - 2)
        return corners[first] + (place - first)[:, None] * np.diff(corners, axis=0)[first]

    return in_turn({"riskopt": mine, "cvxcla": theirs}, lambda w: (w @ b.cov * w).sum(axis=1), 6)


def scenarios(count):
    """Days of 100 stocks drawn again, with heavy-tailed noise."""
    returns, rng = book(100).returns, np.random.default_rng(0)
    noise = 0.5 * rng.standard_t(4, (count, 100)) * returns.std(axis=0)
    return returns[rng.integers(0, len(returns), count)] + noise


def least_cvar():
    returns, tail = scenarios(100_000), 5000
    model = ro.Model(minimize=ro.CVaR(0.05), constraints=[ro.Weights() >= 0])

    def by_highs():
        """The dual LP on the tail of the least-variance portfolio, and those it then lacks."""
        sense, ones = np.append(np.zeros(100), EQUALITY).astype(np.intc), np.ones((1, 100))
        limits = np.append(np.full(100, FAR), 1), np.append(np.zeros(100), 1)
        w = daqp.solve(1e4 * np.cov(returns.T), np.zeros(100), ones, *limits, sense)[0]
        chosen, worst = np.zeros(len(returns), bool), np.argsort(returns @ w)[: int(1.3 * tail)]
        while not chosen[worst].all():
            chosen[worst] = True
            last = np.append(np.zeros(chosen.sum()), 1)
            w = -optimize.linprog(
                -last, np.c_[100 * returns[chosen].T, ones.T], np.zeros(100), 1 - last[None],
                [tail], np.c_[np.where(last, -np.inf, 0), np.where(last, np.inf, 1)],
                "highs-ds", options={"presolve": False},
            ).ineqlin.marginals  # fmt: skip
            worst = np.argsort(returns @ w)[:tail]
        return w

    contenders = {"riskopt": lambda: model.solve(returns).weights.to_numpy(), "HiGHS": by_highs}
    return in_turn(contenders, lambda w: -np.sort(returns @ w)[:tail].mean(), 3)


def growth(term):
    model = ro.Model(minimize=term, constraints=[ro.Weights() >= 0])
    counts = 100_000, 10_000
    return {f"{n:,} rows": clocked(model.solve, scenarios(n))[0] for n in counts}, np.nan


def in_turn(contenders, loss, repeats):
    runs = [[clocked(call) for call in contenders.values()] for _ in range(repeats)]
    times = np.median([[seconds for seconds, _ in run] for run in runs], axis=0)
    mine, theirs = (loss(w) for _, w in runs[-1])
    return dict(zip(contenders, times, strict=True)), np.max(mine / theirs - 1)


def jobs():
    rival, direct = {"riskopt": ours, "cvxpy": cvxpy_once}, {"DAQP": by_daqp}
    direct |= {"PIQP": by_piqp} if find_spec("piqp") else {}
    for n in 30, 100, 452:
        yield f"Daily; {n}", partial(daily, book(n), rival)
        yield f"Direct; {n}", partial(daily, book(n), {"riskopt": ours, **direct})
        yield f"Risk; {n}", partial(daily, book(n), {"riskopt": ours, "new covariance": ours})
        yield f"Most trade; {n}", partial(daily, book(n, 1e-4, 2.0), rival, 0.0)
        yield f"Custom; {n}", partial(daily, book(n, largest=4 * max(0.02, 4 / n)), rival)
    yield "Cold; 40", partial(daily, book(40), {"riskopt": ours_cold, "cvxpy": cvxpy_cold})
    if find_spec("cvxcla"):
        yield "Frontier", frontier
    yield "CVaR", least_cvar
    for term in ro.MeanAbsoluteDeviation(), ro.CDaR():
        yield f"Growth; {term}", partial(growth, term)


def main(words):
    print("| Job | ms, and times the first | Gap |\n| --- | --- | --- |")
    for name, run in jobs():
        if not words or any(word in name for word in words):
            times, gap = run()
            first = next(iter(times.values()))
            cells = (f"{who} {1e3 * each:.3g} ({each / first:.2g})" for who, each in times.items())
            print(f"| {name} | {', '.join(cells)} | {gap:.0e} |", flush=True)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the gap shows how much
    with threadpool_limits(1):
        main(sys.argv[1:])
