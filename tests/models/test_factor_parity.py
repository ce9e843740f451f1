"""The propositions of Deguest et al. (2013) and Lassance et al. (2022)."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskopt as ro
from riskopt import models
from riskopt.estimators.moments import IndependentMoments
from riskopt.factors import ICA, PCA


def principal(market):
    variances, vectors = np.linalg.eigh(market.cov)
    return np.sqrt(variances[::-1]), vectors[:, ::-1]


def funded(ray):
    return ray / ray.sum()


def test_deguest_1_equal_factor_sharpe_ratios_make_parity_the_best(pension7):
    spread, vectors = principal(pension7)
    signs = np.array([1, -1, -1, 1, 1, -1, 1])
    ray = vectors @ (signs / spread)
    market = ro.Market(mean=np.sign(ray.sum()) * vectors @ (spread * signs), cov=pension7.cov)
    best = models.max_sharpe().solve(market).weights
    np.testing.assert_allclose(best, funded(ray), atol=1e-8)
    assert ro.ENB().value(best, market) == pytest.approx(7)


def test_deguest_2_parity_of_highest_sharpe_ratio(pension7):
    spread, vectors = principal(pension7)
    ratios = pension7.mean @ vectors / spread
    solution = models.factor_parity(PCA(), "max_sharpe").solve(pension7)
    np.testing.assert_allclose(solution.weights, funded(vectors @ (np.sign(ratios) / spread)))
    assert solution.objective == pytest.approx(np.abs(ratios).sum() / 7**0.5)


@pytest.mark.parametrize("backend", ["auto", "cvxpy", "pyomo"])
def test_deguest_3_parity_of_least_variance(pension7, backend):
    spread, vectors = principal(pension7)
    ray = vectors @ (np.sign(vectors.sum(axis=0)) / spread)
    solution = models.factor_parity(PCA()).solve(pension7, backend=backend)
    np.testing.assert_allclose(solution.weights, funded(ray), atol=1e-7)
    assert solution.objective**0.5 == pytest.approx(7**0.5 / ray.sum())
    assert solution.optimality == "global"


def test_deguest_4_an_enb_floor_is_a_shrunk_covariance(pension7):
    spread, vectors = principal(pension7)
    solution = models.enb_constrained(5, order=2).solve(pension7)
    factor_weights = solution.weights @ vectors
    pull = factor_weights * spread**2
    target = 5 * np.diag(pull**2) - np.outer(pull, pull)
    # The multiplier of w'Mw ≤ 0, from our dual: that form is (5 − ENB)·Σe⁴, and is of degree 4.
    nu = 2 * solution.constraints.loc["ENB", "dual"] / ((factor_weights * spread) ** 4).sum()
    shrunk = pension7.cov + nu * vectors @ target @ vectors.T
    np.testing.assert_allclose(
        solution.weights, funded(np.linalg.solve(shrunk, np.ones(7))), atol=1e-8
    )


@pytest.mark.parametrize("factors", [PCA(3), ICA(3)])
def test_lassance_1_the_parity_portfolios_in_the_factors_span(returns, factors):
    unmixing = np.linalg.solve(returns.cov(), factors.fit(returns).loadings.T).T
    expected = [funded(np.array([1, *signs]) @ unmixing) for signs in product((1, -1), repeat=2)]
    expected.sort(key=lambda w: w @ returns.cov() @ w)
    np.testing.assert_allclose(models.parity_portfolios(factors, returns, span="factors"), expected)
    best = models.factor_parity(factors, span="factors").solve(returns).weights
    np.testing.assert_allclose(best, funded(np.sign(unmixing.sum(axis=1)) @ unmixing))
    np.testing.assert_allclose(best, expected[0])


def test_parity_over_all_assets_has_its_closed_form(returns):
    spread, vectors = principal(ro.Market(returns))
    kept, rest = np.split((vectors / spread).T, [2])
    a = kept.sum(axis=1)
    expected = funded(rest.T @ rest.sum(axis=1) + np.abs(a).mean() * kept.T @ np.sign(a))
    np.testing.assert_allclose(models.factor_parity(PCA(2)).solve(returns).weights, expected)
    table = models.parity_portfolios(PCA(2), returns)
    np.testing.assert_allclose(table.iloc[0], expected)
    assert ro.ENB(PCA(2)).value(table.iloc[1], returns) == pytest.approx(2)


@pytest.fixture(scope="module")
def independent():
    """Every combination of three samples, so that they are exactly independent."""
    samples = [[-4, *[0] * 6, 4], [-9, -1, *[0] * 12, 1, 9], [-7, *[0.5] * 10, 2]]
    return stats.zscore(np.array(list(product(*samples)), dtype=float))


def test_lassance_3_ic_parity_has_the_mean_kurtosis_over_k(independent):
    returns = independent @ np.array([[3, 1, 0.5], [0.2, 2, 1], [1, -0.5, 1.5]]) / 100
    kurtosis = stats.kurtosis(independent)
    of_ics = stats.kurtosis(returns @ models.parity_portfolios(ICA(3), returns).to_numpy().T)
    np.testing.assert_allclose(of_ics, kurtosis.mean() / 3, rtol=1e-5)
    of_pcs = stats.kurtosis(returns @ models.parity_portfolios(PCA(3), returns).to_numpy().T)
    assert stats.hmean(kurtosis) / 3 <= of_pcs.min() < of_pcs.max() <= kurtosis.max()


def test_lassance_5_moments_of_independent_factors(independent):
    exposures = np.array([0.7, -1.3, 0.4])
    expected = stats.moment(independent @ exposures, [2, 3, 4])
    np.testing.assert_allclose(IndependentMoments(independent).values(exposures), expected)


@pytest.mark.parametrize("span", ["assets", "factors"])
def test_unequal_factor_budgets(returns, span):
    budgets = {"PC3": 1, "PC1": 5, "PC2": 2}
    weights = models.factor_parity(PCA(3), span=span, budgets=budgets).solve(returns).weights
    np.testing.assert_allclose(
        ro.analyze(weights, returns, PCA(3)).bets["share"], np.array([5, 2, 1]) / 8
    )


@pytest.mark.parametrize(("order", "highest"), [(1, 5.824097), (2, 5.187471)])
@pytest.mark.parametrize("select", ["min_variance", "max_sharpe"])
def test_long_only_parity_comes_within_5e_4_of_the_highest(pension7, order, highest, select):
    solution = models.factor_parity(PCA(), select, order, long_only=True).solve(pension7)
    assert ro.ENB(order=order).value(solution.weights, pension7) == pytest.approx(
        highest - 5e-4, abs=1e-5
    )


def test_added_constraints_apply_to_both_steps(pension7):
    cap = ro.Weights() <= 0.3
    first = ro.Model(maximize=ro.ENB(order=2), constraints=[ro.Weights() >= 0, cap]).solve(pension7)
    solution = models.factor_parity(long_only=True).subject_to(cap).solve(pension7)
    assert first.objective < 5
    assert solution.constraints.loc["parity", "value"] == pytest.approx(first.objective - 5e-4)


def test_the_best_sharpe_signs_may_have_a_negative_budget(pension7):
    market = ro.Market(mean=-pension7.mean, cov=pension7.cov)
    every = models.parity_portfolios(PCA(), market)
    best = max(ro.Sharpe().value(w, market) for _, w in every.iterrows())
    spread, vectors = principal(market)
    assert best < 0.99 * np.abs(market.mean @ vectors / spread).sum() / 7**0.5
    assert models.factor_parity(PCA(), "max_sharpe").solve(market).objective == pytest.approx(best)


def test_a_parity_ray_whose_weights_sum_to_zero_is_set_aside():
    market = ro.Market(cov=pd.DataFrame(0.04 * np.eye(2)))
    table = models.parity_portfolios(ro.factors.MinimumTorsion(), market)
    np.testing.assert_allclose(table, [[0.5, 0.5]])
    assert table.attrs["unfunded"] == ["+-"]
    hedge = ro.Market(cov=[[0.04, -0.03], [-0.03, 0.04]])
    with pytest.raises(ro.RiskoptError, match="sum to zero"):
        models.factor_parity(PCA(1), span="factors").solve(hedge)


def test_two_to_the_29_portfolios_are_not_listed():
    with pytest.raises(ro.ModelError, match=r"2\^29"):
        models.parity_portfolios(PCA(), ro.datasets.simulated(30, 100))


@pytest.mark.parametrize("independent", [True, False])
def test_ic_mvar_parity_holds_to_its_tolerance(returns, independent):
    solution = models.ic_mvar_parity(ICA(3), independent=independent).solve(returns)
    index = ro.MVaRBets(ICA(3), independent=independent).value(solution.weights, returns)
    assert index == pytest.approx(3 - 5e-4)
    assert solution.objective > models.min_mvar().solve(returns).objective
