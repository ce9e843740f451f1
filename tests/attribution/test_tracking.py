import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.estimators import FactorModel
from riskopt.factors import PCA

RETURNS = ro.datasets.simulated(4, 200, seed=5).returns
W = pd.Series([0.4, 0.3, 0.2, 0.1], RETURNS.columns)
ACTIVE = W - 0.25
MARKET = ro.Market(RETURNS, benchmark=[0.25] * 4, groups=dict(zip(RETURNS, "xyxy", strict=True)))


@pytest.mark.parametrize("term", [ro.TrackingError(), ro.Volatility(active=True)], ids=repr)
def test_by_asset_and_group(term):
    expected = ACTIVE * (RETURNS.cov() @ ACTIVE) / (RETURNS @ ACTIVE).std()
    np.testing.assert_allclose(ro.attribute(term, W, MARKET).total, expected)
    by_group = ro.attribute(term, W, MARKET, by="group").total
    np.testing.assert_allclose(by_group, expected.groupby(MARKET.groups).sum())


def test_by_the_factors_of_a_risk_model():
    betas = pd.DataFrame({"size": [1, 0, -1, 0.5], "value": [0.2, 0.9, 0, -1]}, RETURNS.columns)
    factor_cov, specific = np.array([[4e-4, 1e-4], [1e-4, 2e-4]]), np.array([1, 2, 3, 4]) * 1e-4
    model = FactorModel(betas, factor_cov=factor_cov, specific=specific)
    x = betas.T @ ACTIVE
    parts = np.append(x * (factor_cov @ x), specific @ ACTIVE**2)
    table = ro.attribute(ro.TrackingError(annualized=True), W, MARKET, by=model)
    assert list(table.index) == ["size", "value", "residual"]
    np.testing.assert_allclose(table.total, parts * (252 / parts.sum()) ** 0.5)
    by_asset = ro.attribute(ro.TrackingError(), W, MARKET, covariance=model)
    assert by_asset.total.sum() == pytest.approx(parts.sum() ** 0.5)
    with pytest.raises(ro.ModelError, match="no skewness"):
        ro.attribute(ro.ModifiedES(), W, MARKET, by=model)


def test_principal_components_take_their_share_of_the_active_variance():
    values, vectors = np.linalg.eigh(RETURNS.cov())
    shares = (values * (vectors.T @ ACTIVE) ** 2)[:1:-1] / (RETURNS @ ACTIVE).var()
    table = ro.attribute(ro.TrackingError(), W, MARKET, by=PCA(2), percent=True)
    np.testing.assert_allclose(table.total, [*(100 * shares), 100 - 100 * shares.sum()])


def test_an_index_is_a_short_position():
    index = ro.datasets.simulated(1, 200).returns.squeeze() / 9 + RETURNS.mean(axis=1)
    gains = (RETURNS * W).assign(index=-index)
    beyond = gains.sum(axis=1)
    table = ro.attribute(ro.TrackingError(), W, ro.Market(RETURNS, index=index))
    np.testing.assert_allclose(table.total, gains.apply(beyond.cov) / beyond.std())
    assert table.index[-1] == "index"


def test_from_the_command_line(cli):
    ran = cli(
        "attribute", "gmv()", "simulated", "--benchmark", "equal", "--risk", "TrackingError()",
        "--by", "FactorModel(2)",
    )  # fmt: skip
    assert ran.status == 0, ran.err
    assert "PC2" in ran.out


def test_a_rule_has_no_tracking_error():
    rule = ro.attribution.EqualWeight()
    with pytest.raises(ro.ModelError, match="not for a trading rule"):
        ro.attribution.simpa(ro.Volatility(active=True), rule, MARKET, horizon=2)
