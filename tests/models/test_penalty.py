from itertools import combinations

import numpy as np
import pytest
from scipy import optimize

import riskopt as ro
from riskopt.models import erc, gmv, max_sharpe, ridge, subset_resampling


def shrunk_gmv(rows, weight):
    size = rows.shape[1]
    cov = np.cov(rows, rowvar=False) + weight / len(rows) * np.eye(size)
    ray = np.linalg.solve(cov, np.ones(size))
    return ray / ray.sum()


def test_unconstrained_ridge_is_gmv_on_equation_20(returns):
    solution = ridge(gmv(), 0.02).solve(returns)
    np.testing.assert_allclose(solution.weights, shrunk_gmv(returns, 0.02), atol=1e-12)
    assert solution.optimality == "global"
    compiled = ridge(gmv(), 0.02).compile(returns).solve()
    np.testing.assert_allclose(compiled.weights, solution.weights, atol=1e-6)


@pytest.mark.parametrize("model", [gmv(), max_sharpe(), erc({f"Sim0{i}": i for i in range(1, 7)})])
def test_a_large_ridge_tends_to_equal_weights(returns, model):
    barrier = 1e-5 if "Budget" in repr(model) else "cv"
    weights = ridge(model, 1e6, barrier=barrier).solve(returns).weights
    np.testing.assert_allclose(weights, 1 / 6, atol=1e-4)


def test_the_weight_has_the_least_held_out_error():
    rows = ro.datasets.simulated(20, 60).returns.to_numpy()
    grid = [0, 1e-4, 1e-3, 1e-2, 1e-1]

    def error(weight, block):
        train = np.delete(rows, block, 0)
        w = shrunk_gmv(train, weight)
        return np.mean((train.mean(axis=0) @ w - rows[block] @ w) ** 2)

    best = min(grid, key=lambda x: sum(error(x, b) for b in np.split(np.arange(60), 5)))
    solution = ridge(gmv(), grid).solve(rows)
    assert solution.facts["ridge"] == best > 0
    np.testing.assert_allclose(solution.weights, shrunk_gmv(rows, best), atol=1e-10)


@pytest.mark.parametrize("model", [gmv(), erc()])
def test_the_default_grids_do_not_depend_on_units(returns, model):
    few = returns.iloc[:30]
    weights = [ridge(model, folds=2).solve(unit * few).weights for unit in (1, 100)]
    np.testing.assert_allclose(*weights, atol=1e-4)


def test_the_right_barrier_weight_gives_equal_risk_contributions(returns):
    parity = erc().solve(returns).weights
    barrier = 2 * (parity @ returns.cov() @ parity) / 6
    np.testing.assert_allclose(
        ridge(erc(), 0, barrier=barrier).solve(returns).weights, parity, atol=1e-5
    )


def test_the_barrier_weight_has_the_most_even_held_out_contributions(returns):
    rows, grid = 100 * returns.to_numpy(), [0.002, 0.02, 0.2, 2, 20]

    def gaps(barrier, block):
        cov = np.cov(np.delete(rows, block, 0), rowvar=False)
        w = optimize.minimize(
            lambda w: w @ cov @ w - barrier * np.log(w).sum(),
            np.full(6, 1 / 6),
            bounds=[(1e-6, 1)] * 6,
            constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        ).x
        parts = w * (np.cov(rows[block], rowvar=False) @ w)
        return sum((a - b) ** 2 for a, b in combinations(parts, 2))

    best = min(grid, key=lambda x: sum(gaps(x, b) for b in np.split(np.arange(300), 3)))
    assert ridge(erc(), 0, barrier=grid, folds=3).solve(rows).facts["barrier"] == best


@pytest.mark.parametrize(("cap", "backend"), [(0.9, "direct"), (0.17, "cvxpy")])
def test_newtons_method_agrees_with_the_conic_solver_and_yields_to_it(returns, cap, backend):
    model = ridge(erc([1, 2, 3, 4, 5, 6]), 0.01, barrier=3e-5).subject_to(ro.Weights() <= cap)
    fast, conic = model.solve(returns), model.solve(returns, backend="cvxpy")
    assert fast.backend == backend
    np.testing.assert_allclose(fast.weights, conic.weights, atol=1e-4)
    duals = [solution.constraints.loc["budget", "dual"] for solution in (fast, conic)]
    assert duals[0] == pytest.approx(duals[1], rel=1e-2)


def test_an_asset_with_no_risk_budget_stays_out(returns):
    model = erc([1, 1, 0, 0, 0, 0])
    weights = ridge(model, 0.1, barrier=1e-5).solve(returns).weights
    np.testing.assert_allclose(weights.iloc[2:], 0, atol=1e-8)


def test_around_another_technique_the_penalty_goes_inside(returns):
    outside = ridge(subset_resampling(gmv(), 3, 5), 0.05).solve(returns)
    inside = subset_resampling(ridge(gmv(), 0.05), 3, 5).solve(returns)
    assert outside.weights.equals(inside.weights)


def test_bad_input(returns):
    for weight in (-1, [], "auto", [0.1, "x"]):
        with pytest.raises(ro.ModelError, match="weight"):
            ridge(gmv(), weight)
    assert "was not used" in ridge(gmv(), barrier=1).solve(returns).notes[0]
