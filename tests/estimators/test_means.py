import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.estimators import BlackLitterman, EqualSharpe, ShrunkMean


@pytest.fixture
def market(returns):
    return ro.Market(returns, benchmark=[0.3, 0.2, 0.2, 0.1, 0.1, 0.1])


def test_equal_sharpe_gives_the_most_diversified_portfolio(returns):
    ray = np.linalg.solve(returns.cov(), returns.std())
    for model in (ro.models.max_sharpe(mean=EqualSharpe()), ro.models.max_diversification()):
        np.testing.assert_allclose(model.solve(returns).weights, ray / ray.sum(), atol=1e-9)


def test_black_litterman_without_views_holds_the_benchmark(market):
    weights = ro.models.max_sharpe(mean=BlackLitterman()).solve(market).weights
    np.testing.assert_allclose(weights, market.benchmark, atol=1e-9)


def test_black_litterman_matches_the_precision_form(market):
    views = [({"Sim02": 1, "Sim01": -1}, 0.001), ({"Sim05": 1}, 0.0004)]
    picks = np.array([[-1, 1, 0, 0, 0, 0], [0, 0, 0, 0, 1, 0]])
    prior, precision = 2.5 * market.cov @ market.benchmark, np.linalg.inv(0.05 * market.cov)
    certainty = np.diag([1e6, 2e5])
    expected = np.linalg.solve(
        precision + picks.T @ certainty @ picks,
        precision @ prior + picks.T @ certainty @ [0.001, 0.0004],
    )
    found = BlackLitterman(views, variances=[1e-6, 5e-6]).estimate(market)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_a_view_as_sure_as_the_prior_moves_its_mean_half_way(market):
    prior = BlackLitterman().estimate(market)["Sim03"]
    found = BlackLitterman({"Sim03": 0.252}, annualized=True).estimate(market)["Sim03"]
    assert found == pytest.approx((prior + 0.001) / 2)


def test_shrunk_mean_is_jorions(returns):
    inverse, mean = np.linalg.inv(returns.cov()), returns.mean()
    target = (inverse @ mean).sum() / inverse.sum()
    intensity = 8 / (8 + 300 * (mean - target) @ inverse @ (mean - target))
    expected = (1 - intensity) * mean + intensity * target
    pd.testing.assert_series_equal(ShrunkMean().estimate(returns), expected, check_names=False)
    np.testing.assert_allclose(ShrunkMean(1).estimate(returns), target)
