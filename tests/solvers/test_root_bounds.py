"""The tabu search, and the dual bounds on a limit on positions and on a minimum on ENB."""

from itertools import combinations, islice

import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.solvers.kernels.bets_relaxation import BetsProblem, least_cost
from riskopt.solvers.kernels.doubly_nonnegative import bound_from, dual_bounds
from riskopt.solvers.kernels.tabu import best_supports
from riskopt.solvers.methods.tree import on_bets, on_positions
from riskopt.solvers.options import Options
from riskopt.terms.shares import EffectiveNumber

LONG = ro.Weights() >= 0


def tracker(seed, size=10):
    """The tracking variance as a form in (1, w), and as one in w under the budget."""
    rng = np.random.default_rng(seed)
    cov = np.cov(rng.normal(size=(40, size)) + rng.normal(size=(40, 1)), rowvar=False)
    active = np.column_stack([-rng.dirichlet(np.ones(size)), np.eye(size)])
    gram, lift = active.T @ cov @ active, np.vstack([np.ones(size), np.eye(size)])
    return gram, lift.T @ gram @ lift


def by_listing(quadratic, count, long_only):
    values = {}
    for size in range(1, count + 1):
        for held in combinations(range(len(quadratic)), size):
            w = np.linalg.solve(quadratic[np.ix_(held, held)], np.ones(size))
            if w.min() >= 0 or not long_only:
                values[held] = 1 / w.sum()
    return min(values.items(), key=lambda each: each[1])


@pytest.mark.parametrize("long_only", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_the_search_and_the_bound_enclose_a_full_listing(seed, long_only):
    gram, quadratic = tracker(seed)
    held, least = by_listing(quadratic, 3, long_only)
    found = best_supports(quadratic, np.arange(3), long_only, 100, Options())
    assert tuple(sorted(found[0])) == held
    box = np.full(10, 0.0 if long_only else -2.0), np.full(10, 2.0)
    bounds = list(islice(dual_bounds(gram, *box, 3, Options()), 4))
    assert (0.7 if long_only else 0.2) * least < max(bounds) <= least
    for split in np.random.default_rng(seed).normal(0, 0.1, (20, 11, 11)):
        assert bound_from(split, gram, np.append(-1, np.ones(10)), box, 3) <= least


@pytest.mark.parametrize(
    "model",
    [
        ro.Model(minimize=ro.TrackingError(), constraints=[LONG]),
        ro.Model(minimize=ro.Variance(), constraints=[LONG], budget=1e6),
        ro.Model(minimize=ro.Volatility(), constraints=[ro.Weights() >= -0.3, ro.Mean() >= 1e-3]),
        ro.Model(maximize=ro.Mean() - 20 * ro.Variance(), constraints=[LONG, ro.Weights() <= 0.4]),
    ],
    ids=repr,
)
def test_the_semidefinite_bound_stays_below_a_closed_tree(model, monkeypatch):
    market = ro.Market(ro.datasets.simulated(12, 200).returns, benchmark=np.full(12, 1 / 12))
    model, bounds = model.subject_to(ro.Cardinality() <= 3), []
    best = model.solve(market)
    assert best.optimality == "global"

    def only_the_bound(task, choices, root, budget, sparse):
        bounds.append(task.program.direction * sparse.dual_bound(task.options))
        return on_positions.Outcome(-np.inf, 1, "nodes")

    monkeypatch.setattr(on_positions, "_branch", only_the_bound)
    model.solve(market, gap=0.01)
    shortfall = (best.objective - bounds[0]) / abs(best.objective) * (-1 if model.maximize else 1)
    assert -1e-9 <= shortfall < 0.3


@pytest.mark.filterwarnings("ignore:.*splits")
def test_a_tracker_reaches_the_best_known_and_a_close_bound(data_dir):
    returns = ro.read_returns(data_dir / "stocks/sp500_452_prices_2003_2007.csv").iloc[:, :100]
    model = ro.Model(minimize=ro.TrackingError(), constraints=[LONG, ro.Cardinality() <= 15])
    solution = model.solve(ro.Market(returns, benchmark=np.full(100, 0.01)), gap=0.03)
    assert solution.objective <= 2.74430e-3
    assert solution.gap <= 0.03
    assert "cut_short" not in solution.facts


@pytest.mark.parametrize("order", [0.5, 1, 2, 3])
def test_the_least_cost_of_shares_is_that_of_a_grid(order):
    rng, budgets = np.random.default_rng(0), np.array([0.5, 0.3, 0.2])
    p = rng.dirichlet(np.ones(3), 200_000)
    ratios = p / (3 * budgets)
    entropy = -(p * np.log(ratios)).sum(axis=1)
    if order != 1:
        entropy = np.log((p * ratios ** (order - 1)).sum(axis=1)) / (1 - order)
    for target in (1.2, 2.0, 2.9):
        costs = rng.normal(size=3)
        grid = (p[entropy >= np.log(target)] @ costs).min()
        assert grid - 0.02 < least_cost(costs, EffectiveNumber(order, budgets), target) <= grid


def test_false_multipliers_give_no_false_bound():
    """With three equal factors at parity, the least of w₁² + 2w₂² + 3w₃² is 6/9."""
    rng, units, even = np.random.default_rng(0), np.eye(3), EffectiveNumber(2, np.full(3, 1 / 3))
    problem = BetsProblem(np.diag([1.0, 2, 3]), np.ones(3), units, units, np.arange(3), even, 3)
    for _ in range(50):
        assert problem.checked(rng.uniform(0, 2), rng.normal(size=3), rng.random((3, 3))) <= 6 / 9


@pytest.mark.parametrize(
    ("year", "count", "target", "order", "gaps"),
    [(1993, 10, 4, 1, (0.0205, 0.0045)), (2013, 30, 3, 2, (1e-5, 1e-5))],
)
def test_the_bounds_on_many_factors(industries, monkeypatch, year, count, target, order, gaps):
    model = ro.models.enb_constrained(target, ro.factors.PCA(count), order, long_only=True)
    data = industries.loc[str(year) : str(year + 4)]
    monkeypatch.setattr(on_bets.BetsTree, "accepts", lambda self, task: self.leads)
    assert model.solve(data).gap <= gaps[0]
    assert model.solve(data, certify=True).gap <= gaps[1]


@pytest.mark.parametrize(
    ("aim", "order", "rules"),
    [
        (ro.Volatility(), 1, [LONG]),
        (10 * ro.Variance() - ro.Mean(), 2, [LONG, ro.Weights() <= 0.5]),
        (ro.TrackingError(), 0.5, [ro.Weights() >= -0.2, ro.Exposure(np.arange(6)) == 2]),
    ],
)
def test_the_bounds_on_bets_stay_below_a_closed_tree(returns, monkeypatch, aim, order, rules):
    market, bounds = ro.Market(returns, benchmark=np.full(6, 1 / 6)), []
    model = ro.Model(minimize=aim, constraints=[*rules, ro.ENB(ro.factors.PCA(3), order) >= 2])
    best = model.solve(market)
    assert best.optimality == "global"
    monkeypatch.setattr("riskopt.solvers.methods.tree.bets_bound.FEW_FACTORS", 0)
    monkeypatch.setattr(on_bets.BetsTree, "accepts", lambda self, task: False)
    monkeypatch.setattr("riskopt.solvers.methods.certify.Certify.accepts", lambda *_: False)
    for arguments in ({}, {"certify": True}):
        solution = model.solve(market, **arguments)
        assert not any("refused" in note for note in solution.notes)
        bounds.append(solution.bound)
    relaxed = ro.Model(minimize=aim, constraints=rules).solve(market).objective
    assert relaxed < bounds[0] <= bounds[1] <= best.objective + 1e-7 * abs(best.objective)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_default_is_no_worse_than_the_general_search(data_dir):
    logs = pd.read_csv(data_dir / "stocks/dji30ret.csv", index_col=0, parse_dates=True)
    dow = np.expm1(logs).iloc[1905:2655].drop(columns=logs.columns[27])
    model = ro.models.enb_constrained(4.92, ro.factors.PCA(8), long_only=True)
    default, general = model.solve(dow), model.solve(dow, search=ro.solvers.Multistart())
    assert default.objective <= general.objective * (1 + 1e-6)
    assert default.optima["objective"].iloc[0] == pytest.approx(default.objective)
