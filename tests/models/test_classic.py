import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize, stats

import riskopt as ro
from riskopt import models
from riskopt.factors import PCA, Observed, UncertaintySets

BACKENDS = pytest.mark.parametrize("backend", ["auto", "cvxpy", "pyomo"])


def orlib(folder, number):
    market = ro.datasets.or_library(folder / f"orlib/port{number}.txt")
    return market, np.loadtxt(folder / f"orlib/portef{number}.txt")


@pytest.mark.parametrize("number", range(1, 6))
def test_or_library_frontiers(data_dir, number):
    market, published = orlib(data_dir, number)
    points = published[np.linspace(0, len(published) - 1, 50).astype(int)]
    table = ro.frontier(models.gmv(long_only=True), market, ro.Mean(), points[:, 0])
    np.testing.assert_allclose(table["objective"], points[:, 1], rtol=1e-5)


def test_the_three_forms_of_mean_variance_meet(pension7):
    utility = models.mean_variance(risk_aversion=4).solve(pension7).weights
    inverse = np.linalg.inv(pension7.cov)
    ones, means = inverse.sum(axis=1), inverse @ pension7.mean
    expected = means / 4 + (1 - means.sum() / 4) * ones / ones.sum()
    np.testing.assert_allclose(utility, expected, atol=1e-10)
    for model in (
        models.mean_variance(pension7.mean @ expected),
        models.mean_variance(volatility=(expected @ pension7.cov @ expected) ** 0.5),
    ):
        np.testing.assert_allclose(model.solve(pension7).weights, expected, atol=1e-4)


def test_annual_limits_equal_daily_ones(returns):
    annual = models.mean_variance(volatility=0.14, annualized=True, long_only=True).solve(returns)
    daily = models.mean_variance(volatility=0.14 / 252**0.5, long_only=True).solve(returns)
    np.testing.assert_allclose(annual.weights, daily.weights, atol=1e-6)
    assert annual.constraints.loc["volatility", "value"] == pytest.approx(0.14)


def test_equal_and_market_weights(returns):
    np.testing.assert_allclose(models.equal_weight().solve(returns).weights, 1 / 6, rtol=1e-15)
    caps = pd.Series([0.3, 0.25, 0.2, 0.15, 0.1, 0], returns.columns[::-1])
    found = models.market_weight().solve(ro.Market(returns, benchmark=caps)).weights
    np.testing.assert_allclose(found[caps.index], caps, atol=1e-15)


@BACKENDS
def test_max_sharpe_is_the_tangency_portfolio(pension7, backend):
    ray = np.linalg.solve(pension7.cov, pension7.mean - 0.03)
    solution = models.max_sharpe(0.03).solve(pension7, backend=backend)
    assert solution.optimality == "global"
    np.testing.assert_allclose(solution.weights, ray / ray.sum(), atol=1e-5)


def test_kelly_on_a_coin_toss():
    # Cash-like and risky bets in two outcomes; the growth-optimal stake has a closed form.
    outcomes = np.array([[1e-9, 0.5], [0, -0.4]])
    weights = ro.Model(maximize=ro.LogGrowth()).solve(outcomes).weights
    assert weights[1] == pytest.approx(0.5 / 0.4 - 0.5 / 0.5, abs=1e-5)


@BACKENDS
def test_goldfarb_iyengar_is_the_worst_case_for_any_metric(backend):
    rng = np.random.default_rng(0)
    loadings, radii, specific = (
        rng.normal(size=(3, 5)),
        rng.uniform(0.1, 0.6, 5),
        rng.uniform(0, 0.02, 5),
    )
    factor_cov = np.array([[0.04, 0.01, 0], [0.01, 0.02, -0.005], [0, -0.005, 0.01]])
    metric = np.array([[5, -1, 0.5], [-1, 1, 0], [0.5, 0, 2]])
    sets = UncertaintySets(
        loadings, factor_cov=factor_cov, metric=metric, radii=radii, residual_variances=specific
    )
    to_boundary = linalg.inv(linalg.sqrtm(metric))

    def worst_case(w):
        def variance(directions):
            """Each asset's loadings move to the edge of their own ellipsoid."""
            units = directions.reshape(3, 5) / np.linalg.norm(directions.reshape(3, 5), axis=0)
            exposures = (loadings + to_boundary @ units * radii) @ w
            return exposures @ factor_cov @ exposures + specific @ w**2

        starts = rng.normal(size=(6, 15))
        return max(-optimize.minimize(lambda d: -1e3 * variance(d), s).fun / 1e3 for s in starts)

    solution = models.goldfarb_iyengar(sets).solve(ro.Market(cov=np.eye(5)), backend=backend)
    w = solution.weights.to_numpy()
    assert solution.objective == pytest.approx(worst_case(w), rel=1e-6)
    for step in 0.02 * (np.eye(5) - 0.2)[:3]:
        assert worst_case(w + step) > solution.objective


def test_goldfarb_iyengar_calibration_with_an_uncertain_mean(returns):
    factors = returns @ np.linalg.eigh(returns.cov())[1][:, -2:]
    design = np.column_stack([np.ones(300), factors])
    slopes, squares = np.linalg.lstsq(design, returns, rcond=None)[:2]
    specific = squares / 297
    radii = np.sqrt(2 * stats.f.ppf(0.95, 2, 297) * specific)
    mean_radii = stats.t.ppf(0.975, 297) * np.sqrt(specific / 300)
    free = models.goldfarb_iyengar(PCA(2)).solve(returns).weights
    target = returns.mean() @ free - mean_radii @ free.abs() + 1e-4
    for choice in (PCA(2), Observed(factors)):
        solution = models.goldfarb_iyengar(choice, target=target).solve(returns)
        w = solution.weights
        common = (factors @ (slopes[1:] @ w)).std() + radii @ w.abs() / 299**0.5
        assert solution.objective == pytest.approx(common**2 + specific @ w**2)
        assert returns.mean() @ w - mean_radii @ w.abs() == pytest.approx(target)


def test_goldfarb_iyengar_needs_a_residual(returns):
    with pytest.raises(ro.ModelError, match="uncertainty set is a point"):
        models.goldfarb_iyengar(PCA()).solve(returns)


def test_mean_variance_kurtosis_against_scipy(returns):
    def moments(w):
        return stats.moment(returns @ w, [2, 4]) / stats.moment(returns.mean(axis=1), [2, 4])

    rules = [
        {"type": "eq", "fun": lambda x: x[1:].sum() - 1},
        {"type": "ineq", "fun": lambda x: 1 - x[0] - moments(x[1:])},
        {"type": "ineq", "fun": lambda x: 1e3 * returns.mean() @ (x[1:] - 1 / 6)},
    ]
    expected = optimize.minimize(lambda x: -x[0], [0, *[1 / 6] * 6], constraints=rules, tol=1e-12)
    model = models.mean_variance_kurtosis()
    assert model.solve(returns).objective == pytest.approx(-expected.fun, rel=1e-6)
    capped = model.subject_to(ro.Weights() <= 0.2)
    assert capped.solve(returns).weights.max() == pytest.approx(0.2)
    assert ro.parse(repr(capped)) == capped
