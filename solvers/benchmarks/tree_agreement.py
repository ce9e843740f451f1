"""Random small problems, solved by our tree and by other means. The exit status is 1 at a fault.

    python solvers/benchmarks/tree_agreement.py [--count 200] [--first 0]

Limits on positions and trades, in combination, go to SCIP through their formulas. Floors on ENB
and fixed leverage are set against a scan of the portfolios of four assets.
"""

import argparse
import sys
from collections import Counter
from itertools import product

import numpy as np

import riskopt as ro

STEPS = np.array(list(product(range(41), repeat=3))) / 40


def draw_market(rng: np.random.Generator, size: int) -> ro.Market:
    returns = ro.datasets.simulated(size, 60, seed=int(rng.integers(10**6))).returns + 0.001
    previous = rng.dirichlet(np.ones(size)) * (np.arange(size) != rng.integers(2 * size))
    groups = {name: i % 2 for i, name in enumerate(returns)}
    benchmark = np.full(size, 1 / size)
    return ro.Market(
        returns, previous=previous / previous.sum(), groups=groups, benchmark=benchmark
    )


def on_positions(rng: np.random.Generator) -> tuple[ro.Model, ro.Market, float]:
    market, least = draw_market(rng, int(rng.integers(5, 9))), rng.uniform(0.05, 0.2)
    whole = [
        [ro.Cardinality() <= int(rng.integers(2, 5))],
        [ro.SmallestPosition() >= least],
        [ro.Cardinality() >= 5, ro.SmallestPosition() >= least],
        [ro.Cardinality(ro.Groups()) <= 2],
        [ro.TradeCount() <= int(rng.integers(2, 6))],
        [ro.SmallestTrade() >= least],
        [ro.LargePositions(least + 0.05) <= 0.6],
        [(ro.Cardinality() <= 3).soft(0.02)],
    ]
    convex = [[], [], [ro.Turnover() <= 0.9], [ro.Groups() <= 0.6], [ro.Leverage() <= 1.2]]
    aims = [
        1e4 * ro.Variance(),
        1e4 * ro.Variance(active=True),
        1e4 * ro.Variance() - 200 * ro.Mean() + ro.TradingCost(0.05, fixed=0.02),
        100 * ro.Volatility() - 50 * ro.Mean(),
    ]
    rules = [ro.Weights() >= rng.choice([0, 0, -0.2]), ro.Weights() <= rng.choice([0.5, 1])]
    rules += [whole[i] for i in rng.permutation(len(whole))[: rng.integers(1, 4)]]
    rules += convex[rng.integers(len(convex))]
    model = ro.Model(minimize=aims[rng.integers(len(aims))], constraints=rules)
    try:
        return model, market, model.solve(market, solver="scip", time_limit=20).objective
    except ro.InfeasibleError:
        return model, market, np.inf


def on_a_scan(rng: np.random.Generator) -> tuple[ro.Model, ro.Market, float]:
    market, low = draw_market(rng, 4), float(rng.choice([0, 0, -0.25]))
    points = low + (1 - 4 * low) * np.column_stack([STEPS, 1 - STEPS.sum(axis=1)])
    points = points[points[:, 3] >= low]
    if low and rng.random() < 0.5:
        term, levels = ro.Leverage(), np.abs(points).sum(axis=1)
    else:
        factors, order = ro.factors.PCA(int(rng.integers(2, 5))), rng.choice([0.5, 2, 3])
        shares = (points @ factors.fit(market).matrix.T) ** 2
        shares /= shares.sum(axis=1, keepdims=True)
        term, levels = ro.ENB(factors, order), (shares**order).sum(axis=1) ** (1 / (1 - order))
    floor = np.quantile(levels, rng.choice([0.6, 0.9, 0.999]))
    variances = ((points @ market.cov_matrix) * points).sum(axis=1)
    aim, values = ro.Variance(), variances
    if rng.random() < 0.3 and (points[levels >= floor] @ market.mean_vector).max() > 0:
        aim, values = -ro.Sharpe(), -points @ market.mean_vector / variances**0.5
    model = ro.Model(minimize=aim, constraints=[ro.Weights() >= low, term >= floor])
    return model, market, values[levels >= floor].min()


def outcome(seed: int) -> str:
    model, market, known = (on_positions, on_a_scan)[seed % 2](np.random.default_rng(seed))
    try:
        found = model.solve(market)
    except ro.InfeasibleError:
        return "both infeasible" if known == np.inf else "FAULT: called infeasible"
    margin = 1e-5 * abs(found.objective) + 1e-12
    if found.bound is not None and found.bound > known + margin / 10:
        return "FAULT: the bound passes a feasible value"
    if found.objective > known + margin:
        return "FAULT: worse than the other"
    better = seed % 2 == 0 and found.objective < known - margin
    return f"{found.optimality} by {found.solver}{', better than SCIP' * better}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--first", type=int, default=0)
    given, counts = parser.parse_args(), Counter()
    for seed in range(given.first, given.first + given.count):
        counts[text := outcome(seed)] += 1
        if text not in ("global by tree", "both infeasible"):
            print(seed, text, flush=True)
    print(*(f"{count:4} {text}" for text, count in counts.most_common()), sep="\n")
    sys.exit(any("FAULT" in text for text in counts))
