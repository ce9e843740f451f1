"""Confidences by Idzorek's definition, and the posterior in its form with inverses."""

import numpy as np
import pytest
from numpy.linalg import inv

import riskopt as ro
from riskopt.estimators import BlackLitterman

RETURNS = ro.datasets.simulated(4, 200, seed=5).returns.set_axis(list("ABCD"), axis=1)
HELD = np.array([0.4, 0.3, 0.2, 0.1])
MARKET, COV = ro.Market(RETURNS, benchmark=HELD), RETURNS.cov().to_numpy()
VIEWS = [({"A": 1, "B": -1}, 1e-3), ({"D": 1}, 2e-3)]
PICKS = np.array([[1, -1, 0, 0], [0, 0, 0, 1]])


@pytest.mark.parametrize("confidence", [0, 0.3, 1])
def test_a_confidence_is_the_share_of_the_tilt_that_certainty_gives(confidence):
    def tilt(**settings):
        mean = BlackLitterman(VIEWS[:1], **settings).estimate(MARKET)
        return np.linalg.solve(2.5 * COV, mean) - HELD

    found = tilt(confidences=confidence)
    np.testing.assert_allclose(found, confidence * tilt(variances=[0]), atol=1e-12)


def test_the_posterior_and_a_model_that_uses_it():
    noise = np.diag(0.05 * PICKS @ COV @ PICKS.T) * [3, 0.25]
    uncertainty = inv(inv(0.05 * COV) + PICKS.T / noise @ PICKS)
    mean = uncertainty @ (2.5 * HELD / 0.05 + PICKS.T / noise @ [1e-3, 2e-3])
    views = BlackLitterman(VIEWS, confidences=[0.25, 0.8], posterior_covariance=True)
    np.testing.assert_allclose(views.estimate(MARKET), mean)
    np.testing.assert_allclose(views.covariance(MARKET), COV + uncertainty)
    best = np.linalg.solve(COV + uncertainty, mean)
    found = ro.models.max_sharpe(mean=views).solve(MARKET).weights
    np.testing.assert_allclose(found, best / best.sum(), atol=1e-7)
    assert ro.parse(repr(views)) == views


def test_with_no_views_the_covariance_grows_by_tau():
    np.testing.assert_allclose(BlackLitterman().covariance(MARKET), 1.05 * COV)


def test_confidences_go_by_name():
    named = BlackLitterman({"A": 1e-3, "C": 0}, confidences={"C": 0, "A": 0.5})
    np.testing.assert_allclose(named.estimate(MARKET), BlackLitterman({"A": 1e-3}).estimate(MARKET))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: BlackLitterman(VIEWS, confidences=[25, 80]), "from 0 to 1"),
        (lambda: BlackLitterman(VIEWS, confidences=[0.5]), "Expected 2 values"),
        (lambda: BlackLitterman(VIEWS, confidences=0.5, variances=[1, 1]), "Leave one out"),
        (lambda: BlackLitterman(VIEWS * 2, confidences=1).estimate(MARKET), "repeat"),
        (lambda: ro.models.gmv(covariance=BlackLitterman()), "posterior_covariance=True"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ro.RiskoptError, match=message):
        build()
