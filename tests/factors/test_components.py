import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskopt as ro
from riskopt.factors import ICA, PCA, MinimumTorsion, dependence


@pytest.fixture(scope="module")
def mixture():
    """Five assets that mix three independent Laplace sources, and the mixing matrix."""
    rng = np.random.default_rng(0)
    mixing = rng.normal(size=(3, 5)) / 100
    return rng.laplace(0, 0.5**0.5, (20_000, 3)) @ mixing, mixing


@pytest.mark.parametrize("factors", [PCA(), PCA(3), ICA(3), ICA(), MinimumTorsion()])
def test_factors_are_uncorrelated_with_unit_variance(returns, factors):
    loadings = factors.fit(returns).loadings
    assert loadings.columns.equals(returns.columns)
    # A factor's loadings are its covariances with the assets.
    white = loadings @ np.linalg.solve(returns.cov(), loadings.T)
    np.testing.assert_allclose(white, np.eye(len(loadings)), atol=1e-9)


def test_deguest_table_2_variance_explained(pension7):
    published = [60.84, 20.46, 9.43, 4.94, 2.37, 1.81, 0.15]
    np.testing.assert_allclose(100 * PCA().fit(pension7).explained, published, atol=0.011)


def test_velicer_finds_planted_factors():
    rng = np.random.default_rng(0)
    returns = np.repeat(rng.normal(size=(3000, 4)), 5, axis=1) + 0.6 * rng.normal(size=(3000, 20))
    assert len(PCA("velicer").fit(returns / 100).loadings) == 4


def test_ica_recovers_planted_sources_in_a_fixed_order_and_sign(mixture):
    returns, mixing = mixture
    expected = mixing * np.sign(mixing.sum(axis=1))[:, None]
    expected = expected[np.argsort(-(mixing**2).sum(axis=1))]
    fits = [ICA(3, seed=seed).fit(returns) for seed in range(3)]
    np.testing.assert_allclose(fits[0].loadings, expected, atol=0.05 * np.abs(mixing).max())
    for fit in fits:
        np.testing.assert_allclose(fit.loadings, fits[0].loadings, atol=1e-6)
        assert not fit.notes


def test_ica_that_does_not_converge_says_so_in_the_solution(returns):
    solution = ro.models.factor_parity(ICA(4, max_iterations=1)).solve(returns)
    assert any("ICA did not converge" in note for note in solution.notes)


def test_dependence_of_rotated_uniform_sources_matches_its_closed_form():
    # Sources of equal variance, mixed so that the principal axes lie at 45° to them.
    sources = np.random.default_rng(0).uniform(-1, 1, (20_000, 2))
    returns = sources @ np.array([[1, 1], [1, -1]]) * [0.02, 0.01]
    table = dependence(returns, 2)
    gain = table["mutual_information"]["PCA"] - table["mutual_information"]["ICA"]
    triangle, square = stats.triang(0.5, scale=8**0.5), stats.uniform(scale=2)
    assert gain == pytest.approx(2 * (triangle.entropy() - square.entropy()), abs=0.03)
    assert abs(table["nonlinear_correlation"]["ICA"]) < 0.02
    assert table["nonlinear_correlation"]["PCA"] < -0.3


def test_bad_counts_are_refused(returns, pension7):
    with pytest.raises(ro.ModelError, match="more factors than the 6 assets"):
        PCA(7).fit(returns)
    with pytest.raises(ro.DataError, match="rank 3"):
        PCA(5).fit(returns.iloc[:4])
    with pytest.raises(ro.ModelError, match="'velicer'"):
        ICA("auto")
    with pytest.raises(ro.DataError, match="return series"):
        ICA(2).fit(pension7)
    with pytest.raises(ro.DataError, match="Velicer"):
        PCA("velicer").fit(pd.DataFrame(returns.iloc[:, :2]))
