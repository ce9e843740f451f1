import numpy as np
import pytest
from scipy import signal, stats

import riskopt as ro
from riskopt.backtesting import sharpe_test


def equal_strategies(rng, rows=500):
    """Fat-tailed, correlated and autocorrelated, with one distribution up to scale."""
    shocks = rng.standard_t(8, (rows, 3))
    pair = signal.lfilter([1], [1, -0.2], shocks[:, :2] + shocks[:, 2:], axis=0)
    return ((pair + 0.1) * [0.005, 0.01]).T


@pytest.mark.parametrize("modified", [False, True])
def test_the_tests_hold_their_size(modified):
    rng, trials = np.random.default_rng(0), 400
    found = [
        sharpe_test(*equal_strategies(rng), modified=modified, draws=199, seed=seed).p_value
        for seed in range(trials)
    ]
    for level in (0.05, 0.10):
        low, high = stats.binom.interval(0.99, trials, level)
        assert low <= (np.array(found) <= level).sum() <= high


@pytest.mark.parametrize("modified", [False, True])
def test_a_real_difference_is_found(modified):
    first, second = equal_strategies(np.random.default_rng(0), 2000)
    assert sharpe_test(first + 0.002, second, modified=modified).p_value < 0.01


def test_the_standard_error_is_memmels_on_gaussian_returns():
    rows, rho, (a, b) = 200_000, 0.6, (0.3, 0.1)
    pair = np.random.default_rng(0).multivariate_normal([a, b], [[1, rho], [rho, 1]], rows)
    variance = 2 - 2 * rho + (a**2 + b**2 - 2 * a * b * rho**2) / 2
    found = sharpe_test(*pair.T, draws=1)
    assert found.standard_error == pytest.approx((variance / rows) ** 0.5, rel=0.02)


def test_a_series_does_not_differ_from_itself():
    first, _ = equal_strategies(np.random.default_rng(0))
    assert sharpe_test(first, 2 * first, modified=True).p_value == 1


def test_bad_input():
    first, second = equal_strategies(np.random.default_rng(0))
    for pair, message in [
        ((first, second[1:]), "same rows"),
        ((first[:9], second[:9]), "too few"),
        ((first, 0 * second), "constant"),
        ((first, 1 + second), "not a loss"),
    ]:
        with pytest.raises(ro.DataError, match=message):
            sharpe_test(*pair, modified=True)
    with pytest.raises(ro.ModelError, match="block"):
        sharpe_test(first, second, block=0)
