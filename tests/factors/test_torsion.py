"""The figures of Meucci, Santangelo and Deguest (2015)."""

import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.factors import PCA, MinimumTorsion, Observed
from riskopt.factors.torsion import minimum_torsion

EXAMPLE_3 = np.array([[1, 0.5, 0.3], [0.5, 1, 0.1], [0.3, 0.1, 1]])


def test_example_3():
    found = minimum_torsion(EXAMPLE_3)
    root = [[0.9544, 0.2580, 0.1503], [0.2580, 0.9656, 0.0313], [0.1503, 0.0313, 0.9881]]
    perturbation = [[0.9535, -0.0016, -0.0026], [0.0017, 0.9661, -0.0001], [0.0027, 0.0001, 0.9886]]
    np.testing.assert_allclose(found.riccati_root, root, atol=5.1e-5)
    np.testing.assert_allclose(found.perturbation, perturbation, atol=5.1e-5)


def test_the_approximation_is_the_riccati_root():
    loadings = MinimumTorsion(exact=False).fit(ro.Market(cov=EXAMPLE_3)).loadings.to_numpy()
    np.testing.assert_allclose(loadings, loadings.T, atol=1e-14)
    np.testing.assert_allclose(loadings @ loadings, EXAMPLE_3, atol=1e-14)


def test_examples_1_and_2_homogeneous_market():
    market, equal = ro.Market(cov=0.04 * (0.05 + 0.95 * np.eye(8))), np.full(8, 1 / 8)
    assert ro.ENB(PCA()).value(equal, market) == pytest.approx(1)
    assert ro.ENB(MinimumTorsion()).value(equal, market) == pytest.approx(8)


def test_torsion_does_not_depend_on_units(returns):
    units, weights = np.array([1e-2, 1, 30, 2, 0.5, 7]), np.arange(1.0, 7)
    plain = ro.analyze(weights, returns, MinimumTorsion()).bets["share"]
    rescaled = ro.analyze(weights / units, returns * units, MinimumTorsion()).bets["share"]
    assert plain.index.equals(returns.columns)
    np.testing.assert_allclose(rescaled, plain, atol=1e-10)


def test_figures_of_the_uncorbets_package(data_dir):
    returns = np.log1p(ro.read_returns(data_dir / "stocks/EuStockMarkets.csv"))
    found = ro.analyze(np.full(4, 0.25), returns, MinimumTorsion())
    np.testing.assert_allclose(found.bets["share"], [0.26730, 0.24044, 0.27764, 0.21463], atol=1e-4)
    assert found.measures["ENB1"] == pytest.approx(3.9805, abs=1e-4)
    parity = ro.models.factor_parity(MinimumTorsion()).solve(returns).weights
    np.testing.assert_allclose(parity, [0.2227, 0.2603, 0.2115, 0.3055], atol=1e-4)


def test_a_singular_covariance_is_filtered_with_a_note(data_dir):
    returns = ro.read_returns(data_dir / "stocks/sp500_386_returns_2010.csv")
    fit = MinimumTorsion().fit(returns)
    assert ["filtered" in note for note in fit.notes] == [True]
    rebuilt, cov = fit.loadings.T @ fit.loadings, returns.cov()
    assert (rebuilt - cov).abs().max().max() < 1e-3 * cov.max().max()
    # Section 6: equal weights make hundreds of torsion bets, and about one principal bet.
    equal = np.full(386, 1 / 386)
    shares = fit.variances(equal) / fit.variances(equal).sum()
    assert 200 < np.exp(-shares @ np.log(shares)) < 386
    assert ro.ENB(PCA()).value(equal, returns) < 1.5


@pytest.fixture
def observed(returns):
    noise = np.random.default_rng(0).normal(0, 0.004, (300, 2))
    return pd.DataFrame(returns.iloc[:, :2].to_numpy() + noise, returns.index, ["value", "size"])


def test_the_residual_is_one_more_bet(returns, observed):
    weights = np.array([0.3, 0.1, 0.2, 0.1, 0.2, 0.1])
    # Section 7: regress the portfolio, then treat factors and residual as six assets are.
    design = np.column_stack([np.ones(300), observed])
    slopes = np.linalg.lstsq(design, returns @ weights, rcond=None)[0]
    parts = observed.assign(residual=returns @ weights - design @ slopes)
    expected = ro.analyze([*slopes[1:], 1], parts, MinimumTorsion()).bets["share"]
    found = ro.analyze(weights, returns, Observed(observed.iloc[::-1])).bets["share"]
    pd.testing.assert_series_equal(found, expected, atol=1e-9)


def test_bad_factor_returns_are_refused(returns, observed):
    with pytest.raises(ro.DataError, match="'value', 'twice' are collinear"):
        Observed(observed.assign(twice=2 * observed["value"])).fit(returns)
    with pytest.raises(ro.DataError, match="lack 10 of the market's rows"):
        Observed(observed.iloc[10:]).fit(returns)
