from itertools import product

import numpy as np
import pytest

import riskopt as ro
from riskopt.estimators import QuantileFactorModel, RegimeSwitching
from riskopt.models import gmv, min_cvar, quantile_ensemble

INTERVALS = {0.1: 0.1, 0.5: 0.8, 0.9: 0.1}


def least_variance(cov):
    ray = np.linalg.solve(cov, np.ones(len(cov)))
    return ray / ray.sum()


@pytest.mark.parametrize("own", [False, True])
def test_equation_22(returns, own):
    factors = ro.datasets.simulated(2, 300, seed=5).returns if own else None
    expected = sum(
        share * least_variance(QuantileFactorModel(quantile, factors=factors).estimate(returns))
        for quantile, share in INTERVALS.items()
    )
    strategy = quantile_ensemble(gmv(), factors=factors)
    np.testing.assert_allclose(strategy.solve(returns).weights, expected, atol=1e-10)
    assert ro.parse(repr(strategy)) == strategy


def test_equations_23_and_24(returns):
    regimes = RegimeSwitching(probabilities=(0.4, 0.6), aversions=(1, 2))
    split = regimes.regimes(returns).split
    quiet, turbulent = (
        {
            quantile: QuantileFactorModel(quantile).estimate(returns[split == name])
            for quantile in INTERVALS
        }
        for name in ("quiet", "turbulent")
    )
    expected = sum(
        INTERVALS[i] * INTERVALS[j] * least_variance(0.4 * quiet[i] + 1.2 * turbulent[j])
        for i, j in product(INTERVALS, repeat=2)
    )
    found = quantile_ensemble(gmv(), regimes=regimes).solve(returns).weights
    np.testing.assert_allclose(found, expected, atol=1e-10)


def test_a_risk_of_scenarios_sees_the_quantiles_too(returns):
    plain = min_cvar().solve(returns).weights
    np.testing.assert_allclose(
        quantile_ensemble(min_cvar(), [0.5], [1]).solve(returns).weights, plain
    )
    assert not np.allclose(quantile_ensemble(min_cvar(), [0.1], [1]).solve(returns).weights, plain)


def test_a_regime_too_short_to_regress_on(returns):
    with pytest.raises(ro.DataError, match="In the turbulent regime: Too few rows"):
        quantile_ensemble(gmv(), regimes=RegimeSwitching(0.99)).solve(returns)


@pytest.mark.parametrize(
    "settings",
    [{"quantiles": [0.1, 0.9, 1]}, {"quantiles": [0.5]}, {"weights": [1, 1, 1]}, {"regimes": True}],
)
def test_bad_settings(settings):
    with pytest.raises(ro.ModelError):
        quantile_ensemble(gmv(), **settings)
