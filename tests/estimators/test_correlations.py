"""Denoised and Gerber covariances, against their definitions."""

import numpy as np
import pytest

import riskopt as ro
from riskopt.estimators import Denoised, Gerber, LedoitWolf


def planted(rows, assets, count):
    rng = np.random.default_rng(0)
    common = rng.normal(size=(rows, count)) @ rng.normal(0, 0.5, (count, assets))
    return 0.01 * (common + rng.normal(size=(rows, assets)))


def flattened(cov, kept):
    spread = np.sqrt(np.diag(cov))
    values, vectors = np.linalg.eigh(cov / np.outer(spread, spread))
    values[:-kept] = values[:-kept].mean()
    matrix = vectors @ np.diag(values) @ vectors.T
    scale = spread / np.sqrt(np.diag(matrix))
    return matrix * np.outer(scale, scale)


@pytest.mark.parametrize("shape", [(600, 40), (60, 90)])
def test_denoising_keeps_the_planted_factors(shape):
    returns = planted(*shape, 3)
    found = Denoised().estimate(returns)
    np.testing.assert_allclose(found, flattened(np.cov(returns.T), 3), atol=1e-16)
    assert np.linalg.eigvalsh(found)[0] > 1e-6
    shrunk = LedoitWolf().estimate(returns).to_numpy()
    found = Denoised(LedoitWolf()).estimate(returns)
    np.testing.assert_allclose(found, flattened(shrunk, 3), atol=1e-16)


def test_the_fitted_noise_finds_a_factor_under_the_plain_edge():
    rng = np.random.default_rng(0)
    signs = np.resize([1, -1], 200)
    market, weak = rng.normal(size=(2, 800, 1))
    returns = 0.01 * (market + 0.12 * weak * signs + rng.normal(size=(800, 200)))
    sample = np.cov(returns.T)
    np.testing.assert_allclose(Denoised().estimate(returns), flattened(sample, 1), atol=1e-16)
    for noise in (0.5, "fit"):
        found = Denoised(noise=noise).estimate(returns).to_numpy()
        assert signs @ found @ signs == pytest.approx(signs @ sample @ signs, rel=0.01)


@pytest.mark.parametrize("threshold", [0.5, 0.9])
def test_gerber_counts_rows(returns, threshold):
    values, spread = returns.to_numpy(), returns.std().to_numpy()
    moves = (values >= threshold * spread) * 1 - (values <= -threshold * spread)
    expected = np.empty((6, 6))
    for i, j in np.ndindex(6, 6):
        product, still = moves[:, i] * moves[:, j], (moves[:, i] == 0) & (moves[:, j] == 0)
        share = ((product > 0).sum() - (product < 0).sum()) / (len(values) - still.sum())
        expected[i, j] = share * spread[i] * spread[j]
    np.testing.assert_allclose(Gerber(threshold).estimate(returns), expected, rtol=1e-12)


def test_with_no_moves_gerber_has_no_correlations(returns):
    np.testing.assert_allclose(Gerber(100).estimate(returns), np.diag(returns.var()))


@pytest.mark.parametrize("text", ["Denoised(LedoitWolf(), noise='fit')", "Gerber(0.7)"])
def test_they_are_in_model_text(text):
    assert repr(ro.parse(text)) == text


@pytest.mark.parametrize("text", ["Denoised(noise=2)", "Denoised(3)", "Gerber(0)"])
def test_bad_settings(text):
    with pytest.raises(ro.ModelError, match="must be"):
        ro.parse(text)
