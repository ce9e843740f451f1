import numpy as np
import pytest

import riskopt as ro
from riskopt import models
from riskopt.data.simulation import resample


def test_minimum_variance_on_normal_samples_is_unbiased_with_a_known_variance(pension7):
    strategies = {"gmv": models.gmv(), "equal": models.equal_weight()}
    table = ro.estimation_error(strategies, pension7, rows=40, draws=400)
    gmv, equal, cov = table.loc["gmv"], table.loc["equal"], pension7.cov.to_numpy()
    least = 1 / np.linalg.inv(cov).sum()
    # Kempf and Memmel (2006): the excess variance has the mean (N − 1) / (T − N − 1) of the least.
    assert gmv["estimation_risk"] == pytest.approx(least * 6 / 32, abs=3 * gmv["error"])
    assert gmv["error"] < 0.05 * gmv["estimation_risk"]
    assert gmv["squared_bias"] < 4 * gmv["variance"] / 400
    assert equal.tolist() == pytest.approx(
        [cov.mean() - least, 0, cov.mean() - least, 0, least, cov.mean()], abs=1e-12
    )
    parts = table[["squared_bias", "variance", "irreducible"]].sum(axis=1)
    np.testing.assert_allclose(parts, table["out_of_sample"])


def test_shrinking_by_half_leaves_a_quarter_of_the_variance(returns):
    half = models.shrink(models.gmv(), models.equal_weight(), 0.5)
    table = ro.estimation_error({"gmv": models.gmv(), "half": half}, returns, rows=50, draws=20)
    assert table["variance"]["half"] == pytest.approx(table["variance"]["gmv"] / 4)


def test_samples_follow_the_probabilities_and_keep_the_benchmark(returns):
    market = ro.Market(returns[:3], probabilities=[3, 0, 1], benchmark=[1, 0, 0, 0, 0, 0])
    drawn = resample(market, 4000, np.random.default_rng(0)).returns.iloc[:, 0]
    assert (drawn == returns.iloc[0, 0]).mean() == pytest.approx(0.75, abs=0.021)
    assert set(drawn) == set(returns.iloc[[0, 2], 0])
    table = ro.estimation_error(
        models.market_weight(), market, rows=9, truth=market.benchmark, draws=2
    )
    assert table["estimation_risk"].item() < 1e-20


def test_a_failure_names_its_strategy_and_sample(returns):
    with pytest.raises(ro.DataError, match=r"ica, on sample 1 of 200: .*rank"):
        ro.estimation_error({"ica": models.factor_parity(ro.factors.ICA(5))}, returns, rows=3)
