"""Proposition 4 of Deguest et al. (2013), and the smoothing of Meucci et al. (2015)."""

import numpy as np
import pytest
from scipy import signal

import riskopt as ro
from riskopt.estimators import ENBShrinkage, TwoSidedEWMA
from riskopt.factors import PCA, MinimumTorsion


@pytest.mark.parametrize(("target", "volatility"), [(3, 4.057127), (4, 4.138875), (6, 4.562495)])
def test_it_is_equation_3_14_and_gives_the_constrained_minimum(pension7, target, volatility):
    shrunk, cov = ENBShrinkage(target).estimate(pension7).to_numpy(), pension7.cov.to_numpy()
    w = np.linalg.solve(shrunk, np.ones(7))
    w /= w.sum()
    assert 100 * (w @ cov @ w) ** 0.5 == pytest.approx(volatility, abs=1e-6)
    variances, axes = np.linalg.eigh(cov)
    pull = variances * (axes.T @ w)
    printed = -np.outer(pull, pull)
    np.fill_diagonal(printed, (target - 1) * pull**2)
    added = axes.T @ (shrunk - cov) @ axes
    multiplier = np.trace(added) / np.trace(printed)
    assert multiplier > 0
    np.testing.assert_allclose(added, multiplier * printed, atol=1e-12)


@pytest.mark.parametrize(
    ("factors", "target"), [(PCA(), 5.999), (PCA(3), 2.9), (MinimumTorsion(), 5.5), (PCA(), 1)]
)
def test_it_agrees_with_the_floor_on_other_factors(returns, factors, target):
    floor = ro.models.enb_constrained(target, factors, order=2).solve(returns)
    shrunk = ro.models.gmv(covariance=ENBShrinkage(target, factors)).solve(returns)
    np.testing.assert_allclose(shrunk.weights, floor.weights, atol=1e-7)


def test_a_factor_with_no_net_weight_is_still_given_its_share():
    market = ro.Market(cov=[[1, 0.5], [0.5, 1]])
    weights = ro.models.gmv(covariance=ENBShrinkage(1.5)).solve(market).weights
    assert ro.ENB(order=2).value(weights, market) == pytest.approx(1.5)


def test_what_has_no_shrinkage_is_refused(returns):
    with pytest.raises(ro.ModelError, match="No finite shrinkage"):
        ENBShrinkage(6).estimate(returns)
    with pytest.raises(ro.DataError, match="singular"):
        ENBShrinkage(2).estimate(returns.iloc[:5])


def test_two_sided_weights_are_a_forward_and_a_backward_pass(returns):
    values, decay = returns.to_numpy()[:299], 0.5 ** (1 / 4)

    def middle(series):
        return signal.filtfilt([1 - decay], [1, -decay], series, axis=0)[149]

    centred = values - middle(values)
    squares = (1 + decay**2) * (1 - decay) / (1 + decay) ** 3  # Σ weight², for the bias
    expected = middle(centred[:, :, None] * centred[:, None]) / (1 - squares)
    np.testing.assert_allclose(TwoSidedEWMA(4).estimate(values), expected, rtol=1e-7)
