"""A factor model as the market's covariance."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import riskopt as ro
from riskopt.data.covariance import LowRankCovariance


def vendor(size, industries=30, seed=0):
    """Exposures, the factors' covariance and specific variances, and the matrix that they make."""
    rng, names = np.random.default_rng(seed), pd.Index([f"S{i}" for i in range(size)])
    dummies = pd.get_dummies(pd.Series([f"I{i % industries}" for i in range(size)], names))
    exposures = dummies.join(pd.DataFrame(rng.normal(size=(size, 2)), names, ["Size", "Value"]))
    factors = exposures.columns
    factor_cov = pd.DataFrame(rng.normal(0, 0.1, (200, len(factors))), columns=factors).cov()
    specific = pd.Series(rng.uniform(0.02, 0.2, size), names)
    b = exposures.astype(float)
    dense = b @ factor_cov @ b.T + np.diag(specific)
    return ro.FactorModel(exposures, factor_cov=factor_cov, specific=specific), b, specific, dense


RISK, B, SPECIFIC, DENSE = vendor(700)
W = pd.Series(np.random.default_rng(1).dirichlet(np.ones(700)), B.index)


@pytest.fixture
def never_dense(monkeypatch):
    monkeypatch.setattr(LowRankCovariance, "matrix", property(lambda _: pytest.fail("made dense")))


def test_the_market_its_subsets_and_its_solves_keep_the_factors(never_dense):
    market = ro.Market(cov=RISK)
    assert sparse.issparse(market.risk.exposures)
    assert ro.Variance().value(W, market) == pytest.approx(W @ DENSE @ W)
    some = pickle.loads(pickle.dumps(market)).subset(assets=slice(100, None))
    least = np.linalg.solve(DENSE.iloc[100:, 100:], np.ones(600))
    np.testing.assert_allclose(ro.models.gmv().solve(some).weights, least / least.sum(), atol=1e-8)
    assert market.given["cov"] is RISK


def test_a_model_may_cover_more_assets_in_another_order_and_leave_out_cash():
    names = ["S9", "S2", "S650"]
    mean = pd.Series(0.05, [names[0], "Cash", *names[1:]])
    found = ro.Market(mean=mean, cov=RISK, cash="Cash").cov
    np.testing.assert_allclose(found.loc[names, names], DENSE.loc[names, names])
    assert not found["Cash"].any()
    assert ro.Market(cov=RISK, cash="Cash").assets[-1] == "Cash"


def test_an_asset_that_the_model_lacks_is_named():
    with pytest.raises(ro.DataError, match="Missing names in the loadings: 'NEW'"):
        ro.Market(mean={"S1": 0.1, "NEW": 0.1}, cov=RISK)
    holed = ro.FactorModel(B.mask(B == B.loc["S3", "Size"]), specific=SPECIFIC)
    with pytest.raises(ro.DataError, match=r"NaN or infinite values in the loadings for 'S3'"):
        ro.Market(cov=holed)


def test_sparse_columns_and_later_edits_change_nothing():
    exposures, specific = B.astype(pd.SparseDtype(float, 0)), SPECIFIC.copy()
    risk = ro.FactorModel(exposures, factor_cov=RISK.factor_cov, specific=specific)
    specific.iloc[:] = 9
    assert risk == RISK
    assert ro.Variance().value(W, ro.Market(cov=risk)) == pytest.approx(W @ DENSE @ W)


def test_the_parts_of_risk_and_the_models_own_factors(never_dense):
    market = ro.Market(cov=RISK, benchmark=pd.Series(1 / 700, B.index))
    active = W - 1 / 700
    own = SPECIFIC @ active**2
    assert ro.TrackingError(part="specific").value(W, market) == pytest.approx(own**0.5)
    common = ro.Variance(part="factor", active=True).value(W, market)
    assert common == pytest.approx(active @ DENSE @ active - own)
    pd.testing.assert_series_equal(ro.FactorExposure(active=True).value(W, market), active @ B)


def test_cash_does_not_make_the_check_for_riskless_portfolios_dense(never_dense, monkeypatch):
    monkeypatch.delattr(LowRankCovariance, "root")
    market = ro.Market(mean=pd.concat([W, pd.Series({"Cash": 0.0})]), cov=RISK, cash="Cash")
    found = ro.Model(maximize=ro.Mean() - ro.Variance()).solve(market).weights
    np.testing.assert_allclose(found[:-1], np.linalg.solve(2 * DENSE, W), atol=1e-8)


def test_riskless_gain_among_assets_with_no_specific_risk_is_refused():
    risk = ro.FactorModel({"Market": {"A": 1, "B": 1, "C": 1}}, specific={"A": 0, "B": 0, "C": 1})
    with pytest.raises(ro.DataError, match="rank 2 for 3 assets"):
        ro.Model(maximize=ro.Mean() - ro.Variance()).solve(ro.Market(mean=[0, 1, 0], cov=risk))


def test_a_second_risk_model_is_capped_beside_the_first():
    first, _, _, dense = vendor(12, 3)
    second, _, _, other = vendor(12, 4, seed=5)
    least = ro.models.gmv().solve(ro.Market(cov=other)).objective ** 0.5
    found, expected = (
        ro.Model(minimize=ro.Variance(), constraints=[ro.Volatility(covariance=b) <= 1.02 * least])
        .solve(ro.Market(cov=a), solver=solver)
        .weights
        for a, b, solver in ((first, second, None), (dense, other, "clarabel"))
    )
    assert found @ other @ found == pytest.approx((1.02 * least) ** 2)
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("term", [ro.FactorExposure(), ro.Variance(part="factor")], ids=repr)
def test_what_needs_factors_refuses_a_matrix(term):
    with pytest.raises(ro.DataError, match="needs a factor model"):
        term.value([1], ro.Market(cov=[[0.04]]))


def test_attribution_does_not_ignore_a_part():
    with pytest.raises(ro.ModelError, match="cannot be split"):
        ro.attribute(ro.Volatility(part="factor"), W, ro.Market(cov=RISK))
