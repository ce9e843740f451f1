import numpy as np
import pytest

import riskopt as ro


def test_an_index_is_the_benchmark(returns):
    index, assets = returns.iloc[:, 0], returns.iloc[:, 1:]
    found = ro.performance([0.2] * 5, ro.Market(assets, index=index))
    active = assets.mean(axis=1) - index
    assert found["active_return"] == pytest.approx(252 * active.mean())
    assert found["tracking_error"] == pytest.approx(np.sqrt(252) * active.std())


def test_cash_is_the_risk_free_rate_and_no_trade():
    moments = {"mean": {"A": 0.08, "Cash": 0.02}, "cov": [[0.04, 0], [0, 0]]}
    market = ro.Market(**moments, cash="Cash", previous={"Cash": 1})
    found = ro.performance([0.5, 0.5], market)
    assert found[["sharpe", "turnover", "trades"]].tolist() == pytest.approx([0.3, 0.5, 1])
    assert not found.attrs["annualized"]
    assert "sharpe" not in ro.performance([0, 1], market)


def test_what_the_market_lacks_is_left_out():
    assert ro.performance([1], ro.Market(cov=[[0.04]])).to_dict() == {"volatility": 0.2}
    assert ro.performance([1], ro.Market(mean=[0.1])).to_dict() == {"mean": 0.1}
