import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import QuantileRegressor

import riskopt as ro
from riskopt.estimators import QuantileFactorModel


@pytest.mark.parametrize("quantile", [0.1, 0.5, 0.9])
def test_planted_slopes_are_recovered(quantile):
    # With r = βf + γfε and f > 0, the slope at τ is β + γ Φ⁻¹(τ).
    rng = np.random.default_rng(0)
    factor = rng.uniform(0.001, 0.02, (10_000, 1))
    beta, gamma = np.array([1.0, 0.5, -0.4]), np.array([0.5, 0.1, 0.3])
    returns = pd.DataFrame(factor * (beta + gamma * rng.standard_normal((10_000, 3))))
    model = QuantileFactorModel(quantile, factors=pd.DataFrame(factor, columns=["f"]))
    slopes = model.coefficients(returns).loc["f"]
    np.testing.assert_allclose(slopes, beta + gamma * stats.norm.ppf(quantile), atol=0.05)


def test_the_covariance_has_slopes_at_the_quantile_and_median_residuals(returns):
    market = 100 * returns.mean(axis=1)
    design = np.column_stack([market, market**2])

    def fitted(quantile):
        fit = QuantileRegressor(quantile=quantile, alpha=0).fit
        return returns.apply(lambda column: fit(design, column).predict(design))

    expected = (fitted(0.1) + returns - fitted(0.5)).cov()
    np.testing.assert_allclose(QuantileFactorModel(0.1).estimate(returns), expected, rtol=1e-6)
    np.testing.assert_allclose(QuantileFactorModel(0.5).estimate(returns), returns.cov())


def test_the_benchmark_is_the_market(returns):
    market = ro.Market(returns, benchmark=[1, 0, 0, 0, 0, 0])
    found = QuantileFactorModel(0.9).coefficients(market)["Sim01"]
    assert found.to_dict() == pytest.approx(
        {"intercept": 0, "market": 1, "market_squared": 0}, abs=1e-9
    )


def test_bad_input(returns):
    with pytest.raises(ro.ModelError, match="between 0 and 1"):
        QuantileFactorModel(1)
    with pytest.raises(ro.DataError, match="lack 10 of the market's rows"):
        QuantileFactorModel(0.1, factors=returns.iloc[10:, :2]).estimate(returns)
    twins = pd.DataFrame({"a": returns["Sim01"], "b": 2 * returns["Sim01"]})
    with pytest.raises(ro.DataError, match="collinear"):
        QuantileFactorModel(0.1, factors=twins).estimate(returns)
