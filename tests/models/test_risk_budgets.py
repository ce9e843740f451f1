from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import riskopt as ro
from riskopt import models

INDEPENDENT = ro.Market(
    cov=pd.DataFrame(np.diag([0.01, 0.02, 0.04]) ** 2, list("ABC"), list("ABC"))
)


def shares(weights, cov):
    return weights * (cov @ weights) / (weights @ cov @ weights)


@pytest.mark.parametrize("backend", ["auto", "cvxpy", "pyomo"])
def test_budgets_of_independent_assets(backend):
    solution = models.erc({"C": 0.1, "A": 0.8, "B": 0.1}).solve(INDEPENDENT, backend=backend)
    np.testing.assert_allclose(solution.weights, [0.7904, 0.1397, 0.0699], atol=5e-5)
    assert solution.optimality == "global"


def test_contributions_are_equal_to_1e_9(data_dir):
    returns = ro.read_returns(data_dir / "stocks/sp500_386_returns_2010.csv")
    found = shares(models.erc().solve(returns).weights, returns.cov())
    np.testing.assert_allclose(found, 1 / 386, rtol=1e-9)


def test_a_zero_budget_is_not_held():
    weights = models.erc({"A": 1, "B": 0, "C": 1}).solve(INDEPENDENT).weights
    np.testing.assert_allclose(weights, [0.8, 0, 0.2], atol=1e-12)


@pytest.mark.parametrize(
    ("budgets", "message"),
    [
        ({"A": 1, "B": -1, "C": 1}, "'B' are negative"),
        ({"A": 1, "B": 1, "D": 1}, "Unknown.*'D'"),
        ([0, 0, 0], "zero"),
    ],
)
def test_bad_budgets(budgets, message):
    with pytest.raises(ro.RiskoptError, match=message):
        models.erc(budgets).solve(INDEPENDENT)


@pytest.mark.parametrize("cap", [1, 0.35])
def test_budgets_by_group(pension7, cap):
    groups = pd.Series(["bonds"] * 2 + ["equity"] * 3 + ["real"] * 2, pension7.assets)
    budgets = {"real": 0.2, "bonds": 0.3, "equity": 0.5}
    model = models.erc(budgets, groups=groups.iloc[::-1]).subject_to(ro.Weights() <= cap)
    found = shares(model.solve(pension7).weights, pension7.cov).groupby(groups).sum()
    assert found.to_dict() == pytest.approx(budgets, abs=1e-6)


def test_under_a_cap_the_gap_is_least_and_is_reported(pension7):
    cov = pension7.cov.to_numpy()
    expected = optimize.minimize(
        lambda w: ((shares(w, cov) - 1 / 7) ** 2).sum(),
        np.full(7, 1 / 7),
        bounds=[(0, 0.25)] * 7,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-14,
    )
    solution = models.erc().subject_to(ro.Weights() <= 0.25).solve(pension7)
    assert solution.objective == pytest.approx(expected.fun, rel=1e-6)
    furthest = np.abs(shares(expected.x, cov) - 1 / 7).max()
    assert any("parity reached" in note and f"{furthest:.2%}" in note for note in solution.notes)


def test_long_short_parity_is_the_least_variance_of_all_sign_patterns(returns):
    cov = returns.cov().to_numpy() * 1e4

    def variance(signs):
        def barrier(logs):
            y = signs * np.exp(logs)
            return y @ cov @ y / 2 - logs.mean()

        y = signs * np.exp(optimize.minimize(barrier, np.zeros(6), tol=1e-10).x)
        return y @ cov @ y / y.sum() ** 2 / 1e4

    solution = models.erc(long_only=False).solve(returns)
    least = min(variance(np.array([1, *signs])) for signs in product((1, -1), repeat=5))
    assert (solution.objective, solution.optimality) == (pytest.approx(least, rel=1e-6), "global")


def test_a_zero_budget_is_not_held_whatever_the_signs(returns):
    budgets = np.array([0.4, 0, 0.2, 0.2, 0.1, 0.1])
    weights = models.erc(budgets, long_only=False).solve(returns).weights
    np.testing.assert_allclose(shares(weights, returns.cov()), budgets, atol=1e-10)


def test_no_signs_give_parity_where_a_mix_has_no_risk(returns):
    with pytest.raises(ro.DataError, match="singular"):
        models.erc(long_only=False).solve(returns.assign(fund=returns.mean(axis=1)))


def test_above_twelve_assets_the_heuristic_is_stated():
    returns = ro.datasets.simulated(20, 400).returns
    solution = models.erc(long_only=False).solve(returns)
    np.testing.assert_allclose(shares(solution.weights, returns.cov()), 1 / 20, rtol=1e-9)
    assert solution.optimality == "best_found"
    assert "heuristic" in solution.notes[0]
    assert solution.objective < ro.Variance().value(models.erc().solve(returns).weights, returns)


def test_budgets_under_cvar():
    returns = ro.datasets.simulated(4, 6000).returns
    budgets = np.array([0.4, 0.3, 0.2, 0.1])
    weights = models.erc(budgets, risk=ro.CVaR(0.1)).solve(returns).weights
    parts = -returns.loc[(returns @ weights).nsmallest(600).index].mean() * weights
    # Up to N rows tie at the threshold, and each is 1/600 of the tail.
    np.testing.assert_allclose(parts / parts.sum(), budgets, atol=4 / 600)


def test_no_parity_exists_with_a_perfect_hedge():
    with pytest.raises(ro.DataError, match="singular"):
        models.erc().solve(ro.Market(cov=[[1, -1], [-1, 1]]))
