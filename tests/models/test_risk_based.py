"""The (γ, δ) family, (35) of Flint and Landman (2020)."""

import numpy as np
import pytest

import riskopt as ro
from riskopt import models


@pytest.mark.parametrize("delta", [-1, 0, 2])
@pytest.mark.parametrize("gamma", [0.5, 0.99, 1, 2, 8])
def test_the_scaled_marginal_risks_are_equal(returns, gamma, delta):
    solution = models.risk_based(gamma, delta).solve(returns)
    w = solution.weights
    scaled = w**gamma * returns.std() ** -delta * (returns.cov() @ w)
    np.testing.assert_allclose(scaled, scaled.mean(), rtol=1e-3)
    assert solution.optimality == "global"


@pytest.mark.parametrize(
    ("gamma", "delta", "known"),
    [
        (0, 0, models.gmv(True)),
        (0, 1, models.max_diversification(True)),
        (1, 0, models.erc()),
        (np.inf, 0, models.equal_weight()),
    ],
)
def test_its_corners_are_the_known_portfolios(pension7, gamma, delta, known):
    found = models.risk_based(gamma, delta).solve(pension7).weights
    np.testing.assert_allclose(found, known.solve(pension7).weights, atol=1e-5)


def test_uncorrelated_assets_have_a_closed_form_even_under_a_cap():
    spreads = np.array([0.1, 0.2, 0.3])
    market, model = ro.Market(cov=np.diag(spreads**2)), models.risk_based(2, 0.5)
    expected = spreads ** ((0.5 - 2) / (2 + 1))
    np.testing.assert_allclose(model.solve(market).weights, expected / expected.sum(), atol=1e-5)
    assert model.subject_to(ro.Weights() <= 0.4).solve(market).weights[0] == pytest.approx(0.4)
    with pytest.raises(ro.ModelError, match="gamma must be"):
        models.risk_based(-1)
