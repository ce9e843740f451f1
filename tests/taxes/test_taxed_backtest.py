"""Backtests of a taxable account."""

import numpy as np
import pandas as pd
import pytest

import riskopt as ro

TAX = ro.Tax(0.4, 0.2)
MONTHS = pd.date_range("2025-01-31", periods=4, freq="ME")
RETURNS = pd.DataFrame({"A": [0.5, 0.25, 0.0, 0.1], "B": [0.0, 0.0, -0.5, 0.1]}, MONTHS)
LOT = {"asset": ["A"], "shares": [10], "basis": [50], "acquired": ["2020-01-06"]}
START = ro.Account(LOT, {"A": 80}, date="2025-01-31")
AIMS = pd.DataFrame({"A": [0.5, 1.0], "B": [0.5, 0.0]}, MONTHS[1:3])


def test_returns_before_and_after_tax_by_hand():
    """A rises to 100, and half is sold: 50 of tax. B then halves, and is sold: 100 back."""
    result = ro.backtest(AIMS, RETURNS, account=START, tax=TAX)
    np.testing.assert_allclose(result.returns.iloc[:, 0], [-0.25, 0.1])
    np.testing.assert_allclose(result.taxes.iloc[:, 0], [50 / 1000, -100 / 750])
    np.testing.assert_allclose(result.after_tax.iloc[:, 0], [0.95 * 0.75 - 1, 850 / 750 * 1.1 - 1])
    for each in (result, ro.backtesting.Backtest.from_json(result.to_json())):
        (last,) = each.accounts.values()
        np.testing.assert_allclose(last.lots[["shares", "basis"]], [[5, 50], [2.5, 100]])
        assert (last.value, last.date) == (pytest.approx(825), MONTHS[-1])
        assert each.summary()["total_tax"].item() == pytest.approx(0.05 - 100 / 750)


def test_costs_come_from_the_cash():
    result = ro.backtest(AIMS.iloc[:1], RETURNS, account=START, tax=TAX, costs=0.01)
    (last,) = result.accounts.values()
    assert last.cash == pytest.approx(-10)
    assert 1000 * (1 + result.returns).prod().item() == pytest.approx(last.value) == 815


def test_a_strategy_sees_its_own_lots_and_makes_no_wash_sale(tmp_path):
    returns = ro.datasets.simulated(5, 160, seed=1).returns
    start = ro.Account([], {}, cash=1e5, date=returns.index[59])
    rules = [ro.Weights() >= 0, ro.NoWashSale()]
    models = {
        "harvest": ro.Model(minimize=2e3 * ro.Variance() + TAX, constraints=rules),
        "blind": ro.models.gmv(long_only=True),
    }
    settings = {"window": 60, "rebalance": 12, "account": start, "cache": tmp_path}
    result = ro.backtest(models, returns, **settings)
    assert result.taxes["harvest"].sum() < result.taxes["blind"].sum()
    losses = result.accounts["harvest"].sales.query("gain < 0")
    pairs = losses.merge(result.accounts["harvest"].lots, on="asset")
    assert not (pairs["acquired"] - pairs["date"]).dt.days.between(0, 30).any()
    assert ro.backtest(models, returns, **settings).taxes.equals(result.taxes)


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        ({"tax": None}, ro.ModelError, "which rates"),
        ({"account": None}, ro.ModelError, "Give account too"),
        ({"costs": TAX}, ro.ModelError, "apart from costs"),
        ({"hold": "constant"}, ro.ModelError, "takes no"),
        ({"account": START.at("2025-03-31", {"A": 1}), "start": "2025-03"}, ro.DataError, "before"),
        ({"strategies": 2 * AIMS - 0.5}, ro.DataError, "short of 'B'"),
    ],
)
def test_what_an_account_cannot_do_is_refused(given, error, message):
    with pytest.raises(error, match=message):
        ro.backtest(
            **{"strategies": AIMS, "returns": RETURNS, "account": START, "tax": TAX} | given
        )
