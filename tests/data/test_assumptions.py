"""Allocation from moments: a liability, simulated scenarios, annual inputs and resampling."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskopt as ro
from riskopt.models import gmv, mean_variance, resampled

NAMES = ["Bonds", "Shares", "Property", "Liability"]
MEAN = pd.Series([0.04, 0.075, 0.06, 0.045], NAMES)
SPREAD = np.array([0.05, 0.16, 0.12, 0.11])
RHO = np.array([[1, 0.2, 0.1, 0.8], [0.2, 1, 0.6, 0.15], [0.1, 0.6, 1, 0.2], [0.8, 0.15, 0.2, 1]])
COV = pd.DataFrame(RHO * np.outer(SPREAD, SPREAD), NAMES, NAMES)
FUND = ro.Market(mean=MEAN, cov=COV, index={"Liability": 1.2}, annualized=True)
W = np.array([0.5, 0.3, 0.2])
SURPLUS = np.append(W, -1.2)


def test_the_surplus_has_the_moments_of_a_short_position_in_the_liability():
    assert list(FUND.assets) == NAMES[:3]
    variance = SURPLUS @ COV @ SURPLUS
    for market in (FUND, pickle.loads(pickle.dumps(FUND)), ro.simulate(FUND, 50, tails=4)):
        assert ro.Variance(active=True).value(W, market) == pytest.approx(variance)
        assert ro.TrackingError().value(W, market) == pytest.approx(variance**0.5)
        assert ro.performance(W, market)["active_return"] == pytest.approx(MEAN @ SURPLUS)
    two = np.array([0, 0.4, 0.6, -1.2])
    part = FUND.subset(assets=[2, 1])
    assert ro.Variance(active=True).value([0.6, 0.4], part) == pytest.approx(two @ COV @ two)


def test_the_least_surplus_variance_is_sharpe_and_tints():
    inverse, cross = np.linalg.inv(COV.iloc[:3, :3]), 1.2 * COV.iloc[:3, 3]
    hedge, least = inverse @ cross, inverse.sum(axis=1) / inverse.sum()
    solution = ro.Model(minimize=ro.Variance(active=True)).solve(FUND)
    np.testing.assert_allclose(solution.weights, hedge + (1 - hedge.sum()) * least)


@pytest.mark.parametrize(
    "kind",
    [ro.CVaR, ro.VaR, ro.EVaR, ro.Gini, ro.WorstLoss, ro.Semivariance, ro.MeanAbsoluteDeviation,
     ro.DownsideDeviation, ro.Sortino, ro.Sharpe, ro.MaxDrawdown, ro.CDaR, ro.EDaR, ro.Ulcer],
)  # fmt: skip
def test_an_active_term_is_the_plain_one_of_the_difference(kind):
    table = ro.datasets.simulated(5, 80).returns
    mix = {"Sim02": 0.6, "Sim05": 0.4}
    assets, index = table.drop(columns=list(mix)), table[list(mix)] @ [0.6, 0.4]
    b = [0.2, 0.2, 0.6]
    for market, origin in (
        (ro.Market(table, index=mix, benchmark=b), index),
        (ro.Market(assets, index=index), index),
        (ro.Market(assets, benchmark=b), assets @ b),
    ):
        expected = kind().value([1], (assets @ W - origin).to_frame())
        assert kind(active=True).value(W, market) == pytest.approx(expected)


@pytest.mark.parametrize("tails", [None, 6])
def test_scenarios_have_exactly_the_moments_and_about_the_tails(tails):
    market = ro.simulate(ro.Market(mean=MEAN, cov=COV), 40_000, tails=tails)
    np.testing.assert_allclose(market.returns.mean(), MEAN, rtol=1e-10)
    np.testing.assert_allclose(market.returns.cov(), COV, rtol=1e-10)
    law = stats.norm() if tails is None else stats.t(tails, scale=(1 - 2 / tails) ** 0.5)
    expected = 0.16 * law.expect(lb=law.isf(0.01), conditional=True) - 0.075
    assert ro.CVaR(0.01).value([0, 1, 0, 0], market) == pytest.approx(expected, rel=0.05)


def test_simulate_keeps_cash_and_refuses_what_cannot_be():
    market = ro.Market(mean={"A": 0.06, "Cash": 0.02}, cov=[[0.04, 0], [0, 0]], cash="Cash")
    assert (ro.simulate(market, 10).returns["Cash"] == 0.02).all()
    with pytest.raises(ro.DataError, match="at least 5"):
        ro.simulate(FUND, 4)
    with pytest.raises(ro.ModelError, match="above 2"):
        ro.simulate(FUND, 100, tails=2)
    with pytest.raises(ro.DataError, match="simulate"):
        ro.models.min_cvar().solve(FUND)
    with pytest.raises(ro.DataError, match="Did you mean 'Liability'"):
        ro.Market(mean=MEAN, cov=COV, index={"Liabilty": 1})


def test_resampling_averages_the_closed_forms_of_its_samples():
    returns = ro.datasets.simulated(3, 40).returns
    each = []
    for draw in range(5):
        rows = np.random.default_rng([0, 0, draw]).choice(40, 40, p=np.full(40, 1 / 40))
        least = np.linalg.solve(returns.iloc[rows].cov(), np.ones(3))
        each.append(least / least.sum())
    np.testing.assert_allclose(resampled(gmv(), 5).solve(returns).weights, np.mean(each, axis=0))


def test_resampling_nears_the_model_as_the_samples_grow():
    model = ro.Model(
        maximize=ro.Mean() - 3 * ro.Variance(active=True), constraints=[ro.Weights() >= 0]
    )
    sure = resampled(model, 10, rows=20_000).solve(FUND).weights
    np.testing.assert_allclose(sure, model.solve(FUND).weights, atol=0.02)
    with pytest.raises(ro.ModelError, match="Give rows="):
        resampled(model).solve(FUND)


def test_a_target_that_the_average_misses_is_reported():
    solution = resampled(mean_variance(0.07, long_only=True), 30, rows=20).solve(FUND)
    assert solution.facts["broken"] == ["target"]
    assert any("were left out" in note for note in solution.notes)
