from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from sklearn.decomposition import FastICA

import riskopt as ro
from riskopt.factors import ICA, PCA

ALGORITHMS = ["symmetric", "deflation"]
GAUSSIAN = integrate.quad(lambda z: np.log(np.cosh(z)) * stats.norm.pdf(z), -12, 12)[0]


def white(fit):
    return stats.zscore(fit.series)


def distances(sources):
    return np.abs(np.log(np.cosh(sources)).mean(axis=0) - GAUSSIAN)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_parity_ignores_the_scale_where_the_fixed_point_iteration_cycles(data_dir, algorithm):
    dow = np.expm1(pd.read_csv(data_dir / "stocks/dji30ret.csv", index_col=0).iloc[4483:4733, :10])
    model = ro.models.factor_parity(ICA(3, algorithm=algorithm))
    plain, scaled = (model.solve(dow.to_numpy() * scale) for scale in (1, 100))
    np.testing.assert_allclose(plain.weights, scaled.weights, atol=1e-6)
    assert not any("converge" in note for note in plain.notes)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("seed", range(8))
def test_gaussian_noise_converges_whatever_the_scale_and_order(algorithm, seed):
    returns = np.random.default_rng(seed).normal(0, 0.01, (150, 8))
    ica = ICA(2 + seed % 6, algorithm=algorithm)
    fit, other = ica.fit(returns), ica.fit(returns[:, ::-1] / 100)
    assert not fit.notes
    np.testing.assert_allclose(100 * other.matrix[:, ::-1], fit.matrix, atol=1e-7)


def test_no_step_lowers_the_contrast():
    returns = np.random.default_rng(1).normal(0, 0.01, (150, 5))
    fits = [ICA(starts=1, max_iterations=steps).fit(returns) for steps in range(1, 25)]
    gains = np.diff([distances(white(fit)).sum() for fit in fits])
    assert gains.min() > -1e-14
    assert gains.sum() > 1e-3


def test_two_components_are_the_best_of_all_angles(returns):
    x, y = white(PCA(2).fit(returns)).T
    angles = np.linspace(0, np.pi, 4000, endpoint=False)
    swept = distances(np.outer(x, np.cos(angles)) + np.outer(y, np.sin(angles)))
    best = (swept[:2000] + swept[2000:]).max()
    assert distances(white(ICA(2).fit(returns))).sum() == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_result_is_a_fixed_point_of_scikit_learns_fastica(algorithm):
    rng = np.random.default_rng(0)
    sources = [rng.laplace(size=3000), rng.uniform(-2, 2, 3000), rng.standard_t(5, 3000)]
    returns = np.transpose(sources) @ rng.normal(size=(3, 3)) / 200
    found = white(ICA(algorithm=algorithm).fit(returns))
    name = {"symmetric": "parallel"}.get(algorithm, algorithm)

    def moved(order):  # deflation's order of discovery is not kept
        peer = FastICA(algorithm=name, whiten=False, w_init=np.eye(3), tol=1e-12)
        return np.abs(np.abs(peer.fit(found[:, order]).components_) - np.eye(3)).max()

    assert min(map(moved, permutations(range(3)))) < 1e-6
    assert np.abs(np.corrcoef(sources, found.T)[:3, 3:]).max(axis=1).min() > 0.99


def test_an_unknown_algorithm_is_refused():
    with pytest.raises(ro.ModelError, match="'symmetric', 'deflation'"):
        ICA(3, algorithm="parallel")
