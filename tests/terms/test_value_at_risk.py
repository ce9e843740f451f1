"""VaR and Gini against their definitions, and their optima against independent solves."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

import riskopt as ro
from riskopt.terms.gini import _comparators

LONG = ro.Weights() >= 0


def sample(assets, rows, seed=0):
    return ro.datasets.simulated(assets, rows, seed=seed).returns.to_numpy()


def by_definition(losses, alpha, p):
    return min(v for v in losses if p[losses > v].sum() <= alpha + 1e-12)


def minimax(losses, offsets=0.0):
    """The least worst loss of a long, fully invested portfolio."""
    rows, n = losses.shape
    found = linprog(
        np.append(np.zeros(n), 1), np.c_[losses, -np.ones(rows)], -offsets + np.zeros(rows),
        [[1] * n + [0]], [1], [(0, None)] * n + [(None, None)],
    )  # fmt: skip
    return found.fun


def kept_sets(rows, beyond):
    return (np.delete(np.arange(rows), list(out)) for out in combinations(range(rows), beyond))


@pytest.mark.parametrize("alpha", [0.01, 0.05, 0.07, 0.29, 0.5])
@pytest.mark.parametrize("weighted", [False, True])
def test_values_match_the_definitions(alpha, weighted):
    returns, w = sample(3, 100), np.array([0.7, -0.2, 0.5])
    p = np.random.default_rng(0).dirichlet(np.ones(100)) if weighted else np.full(100, 0.01)
    market, gains = ro.Market(returns, probabilities=p if weighted else None), returns @ w
    assert ro.VaR(alpha).value(w, market) == pytest.approx(by_definition(-gains, alpha, p))
    pairs = np.outer(p, p) * (1 - np.eye(100))
    spread = (pairs * np.abs(gains[:, None] - gains)).sum() / pairs.sum()
    assert ro.Gini().value(w, market) == pytest.approx(spread)


@pytest.mark.parametrize(
    ("seed", "budget", "active"), [(0, 1, False), (1, 1e6, False), (2, 1e3, True)]
)
def test_the_least_var_matches_enumeration(seed, budget, active):
    table = sample(5, 16, seed)
    returns, index = table[:, :4], table[:, 4] * active
    best = min(minimax(-returns[kept], index[kept]) for kept in kept_sets(16, 2))
    model = ro.Model(minimize=ro.VaR(0.15, active=active), constraints=[LONG], budget=budget)
    solution = model.solve(ro.Market(returns, index=budget * index if active else None))
    assert solution.objective == pytest.approx(budget * best, rel=1e-6)
    assert solution.optimality == "global"


def test_a_chance_constraint_too_tight_for_cvar_matches_enumeration():
    returns = sample(4, 16, 3)
    level = min(minimax(-returns[kept]) for kept in kept_sets(16, 2)) + 2e-4
    assert level < ro.models.min_cvar(0.15, long_only=True).solve(returns).objective
    each = (
        linprog(-returns.mean(0), -returns[kept], np.full(14, level), [[1] * 4], [1])
        for kept in kept_sets(16, 2)
    )
    best = max(-found.fun for found in each if found.success)
    model = ro.Model(maximize=ro.Mean(), constraints=[LONG, ro.VaR(0.15) <= level])
    solution = model.solve(returns)
    assert (solution.objective, solution.optimality) == (pytest.approx(best, rel=1e-6), "global")


@pytest.mark.parametrize("rules", [[LONG], []])
def test_a_long_sample_gets_a_heuristic_and_a_bound(rules):
    returns = sample(4, 300)
    solution = ro.Model(minimize=ro.VaR(0.05), constraints=rules).solve(returns)
    rivals = np.random.default_rng(0).dirichlet(np.ones(4), 3000)
    assert solution.objective <= np.sort(-rivals @ returns.T)[:, -16].min()
    assert 0 < solution.bound < solution.objective
    assert (solution.optimality, solution.solver) == ("best_found", "scenario discarding")


def test_var_cannot_be_pushed_up():
    with pytest.raises(ro.ModelError, match="can only be minimised"):
        ro.Model(maximize=ro.VaR(), constraints=[LONG]).solve(sample(3, 30))


@pytest.mark.parametrize("count", [2, 3, 8, 13, 100])
def test_the_network_sorts(count):
    values = np.random.default_rng(count).normal(size=(count, 50))
    for low, high in _comparators(count):
        values[low], values[high] = np.sort([values[low], values[high]], axis=0)
    assert (np.diff(values, axis=0) >= 0).all()


def test_the_least_gini_matches_a_linear_program_on_all_pairs():
    returns = sample(4, 30)
    first, second = np.triu_indices(30, 1)
    apart, eye = returns[first] - returns[second], np.eye(len(first))
    best = linprog(
        np.append(np.zeros(4), np.full(len(first), 1 / len(first))),
        np.block([[apart, -eye], [-apart, -eye]]), np.zeros(2 * len(first)),
        [[1] * 4 + [0] * len(first)], [1], (None, None),
    ).fun  # fmt: skip
    solution = ro.Model(minimize=ro.Gini()).solve(returns)
    assert solution.objective == pytest.approx(best, rel=1e-6)
    assert (solution.optimality, solution.backend) == ("global", "direct")


@pytest.mark.parametrize(
    "model",
    [
        ro.Model(maximize=ro.Mean(), constraints=[LONG, ro.Gini() <= 0.0105]),
        ro.Model(maximize=(ro.Mean() + 1e-3) / ro.Gini(), constraints=[LONG]),
        ro.Model(minimize=ro.Gini(active=True) + ro.CVaR(active=True) + 1e-3 * ro.Turnover()),
        ro.Model(minimize=ro.CDaR(0.2, active=True) + ro.MeanAbsoluteDeviation(active=True)),
    ],
    ids=repr,
)
def test_the_direct_route_agrees_with_cvxpy(model):
    table = sample(7, 60)
    market = ro.Market(table[:, :6], index=table[:, 6], previous=np.eye(6)[0])
    direct, conic = model.solve(market), model.solve(market, backend="cvxpy")
    assert (direct.backend, direct.optimality) == ("direct", "global")
    assert direct.objective == pytest.approx(conic.objective, rel=1e-6)
