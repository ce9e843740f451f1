"""Sections 2 to 4 of Lassance et al. (2022), and (12) of Meucci et al. (2015)."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize, stats

import riskopt as ro
from riskopt.factors import (
    ICA,
    PCA,
    MinimumTorsion,
    Rotated,
    dependence_rolling,
    kurtosis_bounds,
    normality,
    normalized_tracking_error,
    parity_rotation,
)


def test_proposition_1_least_variance_parity_under_any_rotation(returns):
    rotation = stats.special_ortho_group.rvs(3, random_state=0)
    values, vectors = np.linalg.eigh(returns.cov())
    scaled = (vectors * np.sign(vectors.sum(axis=0)) / values**0.5)[:, :2:-1] @ rotation.T
    expected = scaled @ np.sign(scaled.sum(axis=0))  # (12) and (13)
    model = ro.models.factor_parity(Rotated(PCA(3), rotation), span="factors")
    np.testing.assert_allclose(model.solve(returns).weights, expected / expected.sum(), atol=1e-9)
    assert ro.parse(repr(model)) == model


def test_a_right_angle_swaps_two_factors(returns):
    first, second = PCA(2).fit(returns).matrix
    np.testing.assert_allclose(Rotated(PCA(2), np.pi / 2).fit(returns).matrix, [-second, first])


@pytest.mark.parametrize("seed", range(5))
def test_proposition_2_every_portfolio_is_at_parity_on_some_factors(returns, seed):
    w, count = np.random.default_rng(seed).normal(size=6), seed + 2
    bets = parity_rotation(w, returns, PCA(count))
    series = bets.fit(returns).series
    np.testing.assert_allclose(np.cov(series.T), np.eye(count), atol=1e-10)
    exposures = np.abs(np.cov(returns @ w, series.T)[0, 1:])
    np.testing.assert_allclose(exposures, exposures[0])
    assert np.linalg.det(bets.rotation) == pytest.approx(1)


def test_proposition_3_and_its_examples():
    assert kurtosis_bounds([3, 5, 7]).tolist() == pytest.approx([105 / 71, 7, 5 / 3])
    for angle in (0, 0.35, np.pi / 4, 2):
        odd, even = 4 * np.sin(2 * angle) * (3 - 6), (3 - np.cos(4 * angle)) * (3 + 6)
        found = kurtosis_bounds([3, 6], angle)[["++", "+-"]]
        assert sorted(found) == pytest.approx(sorted([(even + odd) / 8, (even - odd) / 8]))  # (17)


def test_the_rotated_kurtosis_is_that_of_the_portfolio():
    # Every pair of values occurs once, so the sources are exactly independent.
    marginals = [stats.zscore([-1, 1, *[0] * zeros]) for zeros in (10, 16)]
    sources = np.reshape(np.meshgrid(*marginals), (2, -1))
    rotation = np.array([[0.8, -0.6], [0.6, 0.8]])
    found = kurtosis_bounds([3, 6], rotation)
    assert found["+-"] == pytest.approx(stats.kurtosis([1, -1] @ rotation.T @ sources))


def test_jarque_bera_by_its_formula(returns):
    series = stats.zscore(returns.to_numpy() @ np.linalg.eigh(returns.cov())[1][:, -1])
    statistic = 300 / 6 * (np.mean(series**3) ** 2 + (np.mean(series**4) - 3) ** 2 / 4)
    found = normality(returns, PCA(2)).loc["PC1"]
    assert found["jarque_bera"] == pytest.approx(statistic)
    assert found["p_value"] == pytest.approx(np.exp(-statistic / 2))


def test_dependence_through_time_sees_when_the_axes_turn():
    sources = np.random.default_rng(0).uniform(-1, 1, (16_000, 2))
    sources[8000:] = sources[8000:] @ np.array([[1, 1], [1, -1]]) / 2**0.5
    table = dependence_rolling(pd.DataFrame(sources * [0.02, 0.01]), 2, window=8000, step=8000)
    gain = table["mutual_information"]["PCA"] - table["mutual_information"]["ICA"]
    # A triangle has ½ − ½ log 2 more entropy than a uniform law of its variance.
    assert gain.to_dict() == pytest.approx({7999: 0, 15_999: 1 - np.log(2)}, abs=0.04)
    assert table["factors"].tolist() == [2, 2]
    assert table["explained"].tolist() == pytest.approx([1, 1])


def test_minimum_torsion_has_the_least_tracking_error_of_all_decorrelations(returns):
    part = returns.iloc[:, :3]
    root = linalg.sqrtm(part.corr())

    def tracking(x):  # (12), for bets of any sizes under any rotation
        angles = np.array([[0, x[0], x[1]], [-x[0], 0, x[2]], [-x[1], -x[2], 0]])
        return ((x[3:, None] * linalg.expm(angles) - root) ** 2).sum(axis=1).mean() ** 0.5

    least = optimize.minimize(tracking, [0, 0, 0, 1, 1, 1], tol=1e-9).fun
    assert normalized_tracking_error(part) == pytest.approx(least, rel=1e-8)
    for other in (PCA(), ICA(), MinimumTorsion(exact=False)):
        assert normalized_tracking_error(part, other) > least
    assert normalized_tracking_error(ro.Market(cov=np.diag([1, 3, 2])), PCA()) < 1e-7


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: Rotated(PCA(2), [[1, 1], [0, 1]]), "not orthogonal"),
        (lambda m: Rotated(PCA(2), "left"), "an angle in radians"),
        (lambda m: Rotated(PCA(3), 0.3).fit(m), "of 2 factors, and there are 3"),
        (lambda m: parity_rotation([0] * 7, m), "no variance"),
        (lambda m: kurtosis_bounds([3, -1]), "positive excess kurtosis"),
        (lambda m: normality(m), "only moments"),
        (lambda m: normalized_tracking_error(m, PCA(3)), "each of the 7 assets"),
    ],
)
def test_bad_input_is_refused(pension7, call, message):
    with pytest.raises(ro.RiskoptError, match=message):
        call(pension7)
