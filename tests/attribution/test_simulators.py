import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskopt as ro
from riskopt.attribution import BlockBootstrap, Chicago, Gaussian
from riskopt.attribution.innovations import Hyperbolic, draw_hyperbolic, fit_hyperbolic
from riskopt.factors import ICA

MIXING = np.array([[1.0, 0.9, 1.2], [0.6, -0.5, 0.1], [0.1, 0.3, -0.4]]) / 100
ALPHA, BETA = np.array([0.08, 0.12, 0.05]), np.array([0.88, 0.78, 0.92])
A, B = np.array([1.5, 1.0, 2.0]), np.array([-0.3, 0.0, 0.4])


def standard(distribution, size, rng):
    return (distribution.rvs(size, random_state=rng) - distribution.mean()) / distribution.std()


def assert_covariance(draws, expected):
    """Every entry lies within four of its own standard errors."""
    centred = draws - draws.mean(axis=0)
    products = centred[:, :, None] * centred[:, None, :]
    errors = products.std(axis=0) / len(draws) ** 0.5
    assert (np.abs(products.mean(axis=0) - np.asarray(expected)) < 4 * errors).all()


@pytest.fixture(scope="module")
def planted():
    """Returns from a known model, and its components' next variances."""
    shocks = standard(stats.norminvgauss(A, B), (30_000, 3), np.random.default_rng(0))
    variance = np.ones(3)
    for row in shocks:
        row *= np.sqrt(variance)
        variance = 1 - ALPHA - BETA + ALPHA * row**2 + BETA * variance
    # A fit scales each component to unit variance in the sample, so the truth is put that way too.
    spread = shocks.std(axis=0, ddof=1)
    return np.expm1(0.0003 + shocks / spread @ MIXING), variance / spread**2


@pytest.fixture(scope="module")
def fitted(planted):
    return Chicago().fit(planted[0])


def test_chicago_recovers_planted_parameters(planted, fitted):
    signs = np.sign((fitted.mixing * MIXING).sum(axis=1)).to_numpy()
    found = fitted.parameters
    assert fitted.mixing.to_numpy() * signs[:, None] == pytest.approx(MIXING, abs=5e-4)
    assert found["alpha"].to_numpy() == pytest.approx(ALPHA, abs=0.015)
    assert found["beta"].to_numpy() == pytest.approx(BETA, abs=0.025)
    assert found["a"].to_numpy() == pytest.approx(A, rel=0.15)
    assert found["b"].to_numpy() * signs == pytest.approx(B, abs=0.1)
    assert found["variance"].to_numpy() == pytest.approx(planted[1], rel=0.1)
    assert not fitted.notes


@pytest.mark.parametrize("horizon", [1, 10])
def test_chicago_draws_match_its_forecast(fitted, horizon):
    stressed = fitted.after(np.expm1(8 * MIXING[:1] + 5 * MIXING[1:2]))
    assert (np.diag(stressed.covariance()) > 3 * np.diag(fitted.covariance())).all()
    logs = np.log1p(stressed.draw(horizon, 60_000, np.random.default_rng(0))).sum(axis=0)
    assert_covariance(logs, stressed.covariance(horizon))


def test_new_rows_update_the_variances(planted, fitted):
    updated = Chicago().fit(planted[0][:-500]).after(planted[0][-500:])
    assert updated.covariance().to_numpy() == pytest.approx(fitted.covariance().values, rel=0.02)


def test_fewer_components_keep_the_whole_variance(returns):
    fit = Chicago(ICA(2), innovations="gh").fit(returns)
    logs = np.log1p(fit.draw(1, 40_000, np.random.default_rng(0)))[0]
    assert_covariance(logs, fit.covariance())
    unconditional = (
        fit.covariance() - (fit.mixing.T * (fit.parameters["variance"] - 1)) @ fit.mixing
    )
    pd.testing.assert_frame_equal(unconditional, np.log1p(returns).cov(), atol=1e-14)


@pytest.mark.parametrize("shape", [Hyperbolic(-0.5, 1.5, -0.4), Hyperbolic(1.5, 1.2, 0.3)])
def test_innovations_are_scipys_standardised(shape):
    reference, z = stats.genhyperbolic(*shape, *shape.placement()), np.linspace(-6, 6, 13)
    assert reference.stats() == pytest.approx((0, 1), abs=1e-12)
    assert shape.log_density(z) == pytest.approx(reference.logpdf(z))
    draws = draw_hyperbolic([shape], (1, 20_000), np.random.default_rng(0)).ravel()
    points = np.array([-2, -0.5, 0.5, 2])
    assert (draws[:, None] < points).mean(axis=0) == pytest.approx(reference.cdf(points), abs=0.012)
    found, converged = fit_hyperbolic(draws, free_order=True)
    assert converged
    assert found.log_density(draws).sum() >= reference.logpdf(draws).sum()


def test_a_failed_garch_fit_is_noted(returns, monkeypatch):
    from arch.univariate.base import ARCHModelResult

    monkeypatch.setattr(ARCHModelResult, "convergence_flag", 4)
    fit = Chicago(ICA(2)).fit(returns)
    assert "GARCH fit failed for 'IC1', 'IC2'" in " ".join(fit.notes)
    pd.testing.assert_frame_equal(fit.covariance(), np.log1p(returns).cov(), atol=1e-14)


def test_the_missing_extra_is_named(returns, monkeypatch):
    monkeypatch.setitem(sys.modules, "arch", None)
    with pytest.raises(ro.SolverError, match=r"riskopt\[stats\]"):
        Chicago(ICA(2)).fit(returns)


def test_unfit_data(returns, pension7):
    with pytest.raises(ro.DataError, match="100 rows"):
        Chicago().fit(returns[:50])
    with pytest.raises(ro.DataError, match="return series"):
        Chicago().fit(pension7)
    with pytest.raises(ro.DataError, match="longer than"):
        BlockBootstrap(500).fit(returns)
    returns.iloc[5, 0] = -1
    with pytest.raises(ro.DataError, match="Sim01"):
        Chicago().fit(returns)


def test_gaussian_draws_have_the_markets_moments(pension7):
    draws = Gaussian().fit(pension7).draw(2, 20_000, np.random.default_rng(0)).reshape(-1, 7)
    assert_covariance(draws, pension7.cov)
    assert (np.abs(draws.mean(axis=0) - pension7.mean) < 4 * draws.std(axis=0) / 200).all()


def test_the_bootstrap_draws_whole_runs_of_rows(returns):
    draws = BlockBootstrap(4).fit(returns).draw(6, 3000, np.random.default_rng(0))
    rows = pd.Index(returns.iloc[:, 0]).get_indexer(draws[..., 0].ravel()).reshape(6, -1)
    assert (draws == returns.to_numpy()[rows]).all()
    follows = np.diff(rows, axis=0) % 300 == 1
    assert follows[[0, 1, 2, 4]].all()
    assert follows[3].mean() < 0.02
    assert stats.chisquare(np.bincount(rows[0], minlength=300)).pvalue > 0.001
