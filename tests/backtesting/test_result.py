import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskopt as ro
from riskopt import models
from riskopt.backtesting import Backtest

RETURNS = ro.datasets.simulated(6, 500, seed=2).returns
STRATEGIES = {
    "ew": models.equal_weight(),
    "erc": models.erc(),
    "parity": models.factor_parity(),
    "pc": models.shrink(models.gmv(), models.factor_parity(ro.factors.PCA(3)), 0.25),
}


@pytest.fixture(scope="module")
def result():
    return ro.backtest(STRATEGIES, RETURNS, window=100, rebalance=100)


def test_the_figures_of_a_sub_period(result):
    found = result.summary("2015-09", "2016-03", alpha=0.05).loc["erc"]
    r = result.returns["erc"]["2015-09":"2016-03"]
    z, s, k = stats.norm.ppf(0.05), stats.skew(r), stats.kurtosis(r)
    q = z + (z**2 - 1) * s / 6 + (z**3 - 3 * z) * k / 24 - (2 * z**3 - 5 * z) * s**2 / 36
    mvar = -r.mean() - q * r.std(ddof=0)
    wealth = pd.Series([1, *(1 + r).cumprod()])
    expected = {
        "mean": 252 * r.mean(),
        "volatility": 252**0.5 * r.std(),
        "skewness": s,
        "excess_kurtosis": k,
        "var": -r.quantile(0.05),
        "mvar": mvar,
        "modified_sharpe": r.mean() / mvar,
        "max_drawdown": (1 - wealth / wealth.cummax()).max(),
    }
    assert found[list(expected)].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize("rate", [0, 1e-4, pd.Series(np.linspace(0, 3e-4, 500), RETURNS.index)])
def test_annual_sharpe_is_the_per_period_one_times_the_root_of_the_periods(result, rate):
    excess = (result.returns["ew"] - rate).dropna()
    per_period = result.summary(risk_free=rate, annualized=False).loc["ew", "sharpe"]
    assert per_period == pytest.approx(excess.mean() / excess.std())
    again = ro.backtest(STRATEGIES["ew"], RETURNS, window=100, rebalance=100, risk_free=rate)
    assert again.summary()["sharpe"].item() == pytest.approx(per_period * 252**0.5)


def test_concentration_and_chosen_numbers(result):
    summary = result.summary(reference="ew")
    assert summary.loc["ew", "enc"] == pytest.approx(6)
    assert summary.loc["erc", "risk_weight_index"] == pytest.approx(6)
    assert summary.loc["parity", "enb"] == pytest.approx(6)
    assert summary.loc["pc", ["factors", "intensity"]].tolist() == [3, 0.25]
    spread = result.returns.std()
    reduction = (spread["ew"] - spread["erc"]) / spread["ew"]
    assert summary.loc["erc", "volatility_reduction"] == pytest.approx(reduction)


def test_annual_one_way_turnover_is_flints_equation_28():
    months = RETURNS.iloc[:60].set_axis(pd.date_range("2000-01", periods=60, freq="ME"))
    result = ro.backtest(models.equal_weight(), months, window="2Y", rebalance="1M")
    grown = 1 + months.iloc[24:-1]
    trades = (grown.div(grown.sum(axis=1), axis=0) - 1 / 6).abs().to_numpy().sum()
    assert result.summary()["turnover_one_way_annual"].item() == pytest.approx(6 / 35 * trades)


def test_compare_is_in_the_units_of_the_summary(result):
    summary, tests = result.summary(), result.compare("erc", "ew", draws=99)
    for measure in ("sharpe", "modified_sharpe"):
        gap = summary.loc["erc", measure] - summary.loc["ew", measure]
        assert tests.loc[measure, "difference"] == pytest.approx(gap, rel=2e-3)  # T against T−1
    with pytest.raises(ro.ModelError, match="Did you mean 'erc'"):
        result.compare("ERC", "ew")
    with pytest.raises(ro.DataError, match="runs from 2015-05-25"):
        result.summary("2030")


@pytest.mark.parametrize(
    "index",
    [
        RETURNS.index,
        RETURNS.index.tz_localize("America/New_York"),
        pd.period_range("1980-01", periods=500, freq="M"),
        pd.RangeIndex(500),
    ],
)
def test_json_round_trip(index):
    pair = {name: STRATEGIES[name] for name in ("ew", "pc")}
    returns = RETURNS.set_axis(index).copy()
    returns.iloc[150, 0] = np.nan
    first = ro.backtest(
        pair, returns, window=100, rebalance=200, costs=pd.Series(0.01, RETURNS.columns)
    )
    second = Backtest.from_json(first.to_json())
    assert second.returns.equals(first.returns)
    assert second.weights["pc"].equals(first.weights["pc"])
    assert second.summary().equals(first.summary())
    assert second.to_json() == first.to_json()


def test_foreign_and_newer_json_is_refused(result):
    with pytest.raises(ro.DataError, match="not a saved backtest"):
        Backtest.from_json(result.to_json()[:-9])
    with pytest.raises(ro.DataError, match="newer riskopt"):
        Backtest.from_json(json.dumps({**json.loads(result.to_json()), "version": 2}))
