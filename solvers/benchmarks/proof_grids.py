"""Bounds on modified VaR against a grid, on random problems of two to four assets.

    python -m solvers.benchmarks.proof_grids [--problems 200] [--first 0]

Samples have 15 to 500 rows, and half have wild days. A third of the problems ask for parity. The
grid is random, and is drawn again ever closer around its best point. It shares no formula with
riskopt.
"""

import argparse
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

import riskopt as ro

ZOOMS = 0.3 ** np.arange(1, 10)


class Outcome(NamedTuple):
    parity: bool
    label: str
    objective: float
    bound: float
    grid: float


def _spread(m2, m3, m4, alpha):
    z, s, k = NormalDist().inv_cdf(alpha), m3 / m2**1.5, m4 / m2**2 - 3
    return -(m2**0.5) * (
        z + (z * z - 1) * s / 6 + (z**3 - 3 * z) * k / 24 - (2 * z**3 - 5 * z) * s * s / 36
    )


def modified_var(returns, weights, alpha):
    """Of each row of weights."""
    series = weights @ (returns - returns.mean(axis=0)).T
    square = series * series
    moments = (each.mean(axis=1) for each in (square, square * series, square * square))
    return _spread(*moments, alpha) - weights @ returns.mean(axis=0)


def parity_index(series, exposures, alpha):
    """Of each row of exposures to independent factors, by complex-step derivatives."""
    mean = series.mean(axis=0)
    second, third, fourth = (((series - mean) ** power).mean(axis=0) for power in (2, 3, 4))
    parts = []
    for unit in np.eye(len(mean)):
        e = exposures * (1 + 1e-20j * unit)
        m2 = e**2 @ second
        m4 = e**4 @ (fourth - 3 * second**2) + 3 * m2**2
        parts.append((_spread(m2, e**3 @ third, m4, alpha) - e @ mean).imag)
    return np.sum(parts, axis=0) ** 2 / np.square(parts).sum(axis=0)


def compare(seed, points=40_000):
    rng = np.random.default_rng(seed)
    size, rows = int(rng.integers(2, 5)), int(rng.choice([15, 30, 60, 250, 500]))
    returns = rng.standard_t(rng.choice([3, 5, 30]), (rows, size)) @ rng.normal(size=(size, size))
    returns = 0.005 * returns + rng.normal(0, 5e-4, size)
    for row in rng.integers(rows, size=rng.choice([0, 0, 1, 3])):
        returns[row] += rng.normal(0, 0.08, size)
    alpha, parity = float(rng.choice([0.01, 0.01, 0.05, 0.1])), seed % 3 == 2
    low, high = [(0, 1), (-0.5, 0.8), (-np.inf, np.inf)][rng.integers(3)]
    market, rules = ro.Market(returns), [ro.Weights() >= low, ro.Weights() <= high] * (high <= 1)
    if parity:
        count = min(size, int(rng.integers(2, 4)))
        factors, target = ro.factors.PCA(count), count - float(rng.choice([5e-4, 0.02, 0.3]))
        rules.append(ro.MVaRBets(factors, alpha) >= target)
        fit = factors.fit(market)

    def best_of(weights):
        weights = weights[((weights >= low) & (weights <= high)).all(axis=1)]
        if parity:
            weights = weights[parity_index(fit.series, weights @ fit.matrix.T, alpha) >= target]
        if not len(weights):
            return np.inf, None
        batches = np.array_split(weights, len(weights) * rows // 10_000 + 1)
        values = np.concatenate([modified_var(returns, each, alpha) for each in batches])
        return values.min(), weights[values.argmin()]

    def around(centre, widths):
        moves = rng.normal(size=(len(widths), size)) * widths[:, None]
        return centre + moves - moves.mean(axis=1, keepdims=True)

    widths = 10 ** rng.uniform(-1, 0 if high <= 1 else 2, points)
    grid, w = best_of(around(np.full(size, 1 / size), widths))
    for width in ZOOMS if w is not None else ():
        near = best_of(around(w, np.full(points // 10, width * np.abs(w).max())))
        grid, w = min((grid, w), near, key=lambda each: each[0])
    try:
        found = ro.Model(minimize=ro.ModifiedVaR(alpha), constraints=rules).solve(market)
    except (ro.UnboundedError, ro.InfeasibleError) as error:
        return Outcome(parity, type(error).__name__, np.nan, np.nan, grid)
    refused = any("refused" in note for note in found.notes)
    bound = np.inf if refused else np.nan if found.bound is None else found.bound
    return Outcome(parity, found.optimality, found.objective, bound, grid)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=200)
    parser.add_argument("--first", type=int, default=0)
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.problems)
    table = pd.DataFrame([compare(seed) for seed in seeds], seeds)
    print(pd.crosstab(table["label"], table["parity"]))
    print("With a bound:", table["bound"].notna().sum())
    print("Bounds above the grid:", table.index[table["bound"] > table["grid"]].tolist())
    beaten = table["grid"] < table["objective"] - 1e-5 * table["objective"].abs()
    print("Answers that the grid beats:", table.loc[beaten, "label"].to_dict())
