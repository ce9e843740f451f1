from itertools import combinations

import numpy as np
import pytest

import riskopt as ro
from riskopt.models import erc, gmv, market_weight, subset_resampling


def test_subsets_of_all_assets_give_the_model_itself(returns):
    assert (
        subset_resampling(erc(), alpha=1)
        .solve(returns)
        .weights.equals(erc().solve(returns).weights)
    )


def test_subsets_of_one_tend_to_equal_weights(returns):
    weights = subset_resampling(gmv(), 1, 20_000).solve(returns).weights
    np.testing.assert_allclose(weights, 1 / 6, atol=4 * (5 / 36 / 20_000) ** 0.5)


def test_many_draws_tend_to_the_mean_over_all_subsets(returns):
    expected = np.zeros(6)
    for subset in map(list, combinations(range(6), 3)):
        ray = np.linalg.solve(returns.iloc[:, subset].cov(), np.ones(3))
        expected[subset] += ray / ray.sum() / 20
    solution = subset_resampling(gmv(), draws=20_000, alpha=0.6).solve(returns)
    assert solution.facts["subset_size"] == 3
    np.testing.assert_allclose(solution.weights, expected, atol=0.01)


def test_the_seed_decides_the_result_and_the_workers_do_not(returns):
    def weights(seed=0, **more):
        return subset_resampling(gmv(), 3, 8, **more).solve(returns, seed=seed).weights

    assert weights().equals(weights(n_jobs=2))
    assert not weights().equals(weights(seed=1))


def test_a_cap_that_a_subset_cannot_meet(returns):
    with pytest.raises(ro.InfeasibleError, match="3 assets cannot meet the cap.*0.75.*size=4"):
        subset_resampling(gmv(), 3).subject_to(ro.Weights() <= 0.25).solve(returns)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (gmv().subject_to(ro.Weights("Sim01") >= 0.1), "leaves out 'Sim01'"),
        (
            gmv().subject_to(ro.Exposure({"Sim01": 1, "Sim02": 1}) >= 0.1),
            "weight of zero breaks it",
        ),
        (gmv().subject_to(ro.Turnover() <= 2), "previous holdings"),
        (market_weight(), "benchmark"),
        (ro.models.enb_constrained(4), "On the subset.*cannot exceed 3"),
    ],
)
def test_what_has_no_meaning_on_a_subset_is_refused(returns, model, message):
    market = ro.Market(returns, previous=[1 / 6] * 6, benchmark=[1 / 6] * 6)
    with pytest.raises(ro.ModelError, match=message):
        subset_resampling(model, 3, 30).solve(market)


def test_bad_settings(returns):
    for settings in ({"size": 0.7}, {"size": 2, "alpha": 0.5}, {"alpha": 2}, {"draws": 0}):
        with pytest.raises(ro.ModelError):
            subset_resampling(gmv(), **settings)
    with pytest.raises(ro.ModelError, match="from 6 assets"):
        subset_resampling(gmv(), 7).solve(returns)
