import numpy as np
import pandas as pd
import pytest
from sklearn.covariance import OAS

import riskopt as ro
from riskopt.estimators import EWMA, FactorModel, LedoitWolf, Sample


def least_variance(cov):
    ray = np.linalg.solve(cov, np.ones(len(cov)))
    return ray / ray.sum()


def test_sample_and_ewma_match_pandas(returns):
    pd.testing.assert_frame_equal(Sample().estimate(returns), returns.cov(), rtol=1e-12)
    expected = returns.ewm(halflife=30).cov().loc[returns.index[-1]]
    np.testing.assert_allclose(EWMA(30).estimate(returns), expected, rtol=1e-10)


def test_ledoit_wolf_matches_its_formula(returns):
    x = (returns - returns.mean()).to_numpy()
    sample = x.T @ x / len(x)
    target = np.trace(sample) / 6 * np.eye(6)
    noise = sum(((np.outer(row, row) - sample) ** 2).sum() for row in x) / len(x) ** 2
    intensity = min(noise / ((sample - target) ** 2).sum(), 1)
    expected = intensity * target + (1 - intensity) * sample
    np.testing.assert_allclose(LedoitWolf().estimate(returns), expected, rtol=1e-10)


def test_a_scikit_learn_estimator_works_and_is_left_unfitted(returns):
    estimator = OAS()
    weights = ro.models.gmv(covariance=estimator).solve(returns).weights
    assert not hasattr(estimator, "covariance_")
    np.testing.assert_allclose(weights, least_variance(OAS().fit(returns).covariance_), atol=1e-10)


def test_a_matrix_is_not_an_estimator():
    with pytest.raises(ro.ModelError, match=r"Market\(cov="):
        ro.models.gmv(covariance=np.eye(2))


@pytest.mark.parametrize("rows", [300, 5])
@pytest.mark.parametrize("factors", [2, ro.factors.PCA(2)])
def test_factor_model_is_leading_components_plus_a_diagonal(returns, rows, factors):
    sample = returns.iloc[:rows].cov().to_numpy()
    values, vectors = np.linalg.eigh(sample)
    common = (vectors[:, -2:] * values[-2:]) @ vectors[:, -2:].T
    expected = common + np.diag(np.diag(sample - common))
    np.testing.assert_allclose(
        FactorModel(factors).estimate(returns.iloc[:rows]), expected, atol=1e-15
    )


@pytest.mark.parametrize("backend", ["auto", "cvxpy", "pyomo"])
def test_own_factor_model_follows_names(backend):
    betas = pd.DataFrame({"market": [1.2, 0.8, 1.0], "size": [0.5, -0.2, 0.0]}, list("CAB"))
    factor_cov = pd.DataFrame([[0.01, 0.002], [0.002, 0.04]], *[["size", "market"]] * 2)
    specific = pd.Series({"B": 0.02, "A": 0.01, "C": 0.03})
    cov = betas @ factor_cov.loc[betas.columns, betas.columns] @ betas.T + np.diag(
        specific[betas.index]
    )
    estimator = FactorModel(betas, factor_cov=factor_cov, specific=specific)
    market = ro.Market(mean=dict.fromkeys("ABC", 0.0))
    weights = ro.models.gmv(covariance=estimator).solve(market, backend=backend).weights
    np.testing.assert_allclose(weights[betas.index], least_variance(cov), atol=1e-8)


def test_the_solver_sees_a_factor_model_in_low_rank_form():
    model = ro.models.gmv(covariance=FactorModel(3))
    native = model.compile(ro.datasets.simulated(400, 50), "cvxpy").native
    assert native.get_problem_data("CLARABEL")[0]["A"].nnz < 10 * 400
