import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt import models

EW = {"ew": models.equal_weight()}


def table(rows):
    return pd.DataFrame(rows, pd.bdate_range("2020-01-01", periods=len(rows)), ["A", "B"])


HAND = table([[0.01, -0.02], [-0.01, 0.03], [0.10, -0.10], [0.02, 0.04], [0.0, 0.01]])


def test_weights_are_the_closed_form_on_the_rows_before(returns):
    result = ro.backtest({"gmv": models.gmv()}, returns, window=100, rebalance=70)
    assert result.weights["gmv"].index.tolist() == returns.index[[100, 170, 240]].tolist()
    assert result.returns.index.equals(returns.index[100:])
    ray = np.linalg.solve(returns.iloc[70:170].cov(), np.ones(6))
    np.testing.assert_allclose(result.weights["gmv"].iloc[1], ray / ray.sum(), atol=1e-12)


def test_an_expanding_window_starts_at_the_first_row(returns):
    result = ro.backtest(models.gmv(), returns, window=100, rebalance=70, expanding=True)
    ray = np.linalg.solve(returns.iloc[:240].cov(), np.ones(6))
    np.testing.assert_allclose(result.weights["strategy"].iloc[2], ray / ray.sum(), atol=1e-12)


def test_changing_future_rows_changes_no_earlier_weight(returns):
    strategies = {
        "shrunk": models.shrink(models.gmv(), models.market_weight()),
        "slow": models.gmv().subject_to(ro.Turnover() <= 1.5),
    }
    sizes = (1 + returns).cumprod()
    design = {"window": 100, "rebalance": 50, "top": 5, "costs": 0.001}
    before = ro.backtest(strategies, returns, market_weights=sizes, **design)
    future = returns.copy()
    future.iloc[200:] = returns.to_numpy()[:100] * 2
    future.iloc[200:, 0], sizes.iloc[200:, 1] = np.nan, 1e-6
    after = ro.backtest(strategies, future, market_weights=sizes, **design)
    for name in strategies:
        assert before.weights[name].iloc[:3].equals(after.weights[name].iloc[:3])
        assert not before.weights[name].iloc[3].equals(after.weights[name].iloc[3])
    assert before.returns.iloc[:100].equals(after.returns.iloc[:100])


def test_drift_is_buy_and_hold(returns):
    result = ro.backtest({"gmv": models.gmv()}, returns, window=100, rebalance=1000)
    shares = result.weights["gmv"].iloc[0]
    wealth = (1 + returns.iloc[100:]).cumprod() @ shares
    np.testing.assert_allclose((1 + result.returns["gmv"]).cumprod(), wealth, rtol=1e-12)


def test_constant_holdings_earn_the_weighted_mean(returns):
    result = ro.backtest(EW, returns, window=100, rebalance=60, hold="constant")
    np.testing.assert_allclose(result.returns["ew"], returns.iloc[100:].mean(axis=1), atol=1e-15)


@pytest.mark.parametrize(("hold", "rebalance"), [("drift", 1), ("constant", 1), ("constant", 9)])
def test_fifty_fifty_after_ten_percent_each_way_trades_a_tenth(hold, rebalance):
    result = ro.backtest(EW, HAND, window=2, rebalance=rebalance, hold=hold, costs=0.01)
    assert result.turnover["ew"].iloc[1] == pytest.approx(0.10)
    assert result.returns["ew"].iloc[0] == pytest.approx(0)  # the first trade is free
    assert result.returns["ew"].iloc[1] == pytest.approx((1 - 0.01 * 0.10) * 1.03 - 1)


def test_costs_by_asset():
    result = ro.backtest(EW, HAND, window=2, rebalance=1, costs={"B": 0.02, "A": 0})
    assert result.returns["ew"].iloc[1] == pytest.approx((1 - 0.02 * 0.05) * 1.03 - 1)


@pytest.mark.parametrize("hold", ["drift", "constant"])
def test_what_is_not_invested_earns_the_risk_free_rate(hold):
    half = ro.Model(minimize=ro.Ridge(), budget=0.5)
    result = ro.backtest(half, HAND, window=2, rebalance=1, risk_free=0.002, hold=hold)
    assert result.returns.iloc[1, 0] == pytest.approx(0.5 * 0.03 + 0.5 * 0.002)


TURNOVERS = [
    ro.Turnover(),
    ro.Custom(lambda w, market: cp.norm1(w - market.previous.to_numpy())),
    ro.Custom(lambda w, market: cp.norm1(2 * market.previous_vector - 2 * w) / 2),
]


@pytest.mark.parametrize("turnover", TURNOVERS, ids=["built-in", "custom series", "custom array"])
def test_a_turnover_limit_binds_on_drifted_holdings_and_spares_the_first_trade(returns, turnover):
    strategies = {"free": models.gmv(), "slow": models.gmv().subject_to(turnover <= 0.02)}
    result = ro.backtest(strategies, returns, window=60, rebalance=60)
    slow = result.weights["slow"]
    np.testing.assert_allclose(slow.iloc[0], result.weights["free"].iloc[0], atol=1e-9)
    grown = slow.iloc[0] * (1 + returns.iloc[60:120]).prod()
    assert (slow.iloc[1] - grown / grown.sum()).abs().sum() == pytest.approx(0.02, abs=1e-6)
    np.testing.assert_allclose(result.turnover["slow"][slow.index[1:]], 0.02, atol=1e-6)


def test_a_prohibitive_cost_in_the_model_stops_all_trades_but_the_first(returns):
    dear = ro.Model(minimize=1e4 * ro.Variance() + ro.TradingCost(10))
    wrapped = models.shrink(dear, dear, folds=2)
    result = ro.backtest({"dear": wrapped, "gmv": models.gmv()}, returns, window=100, rebalance=100)
    np.testing.assert_allclose(result.weights["dear"][:1], result.weights["gmv"][:1], atol=1e-9)
    assert result.turnover["dear"].sum() < 1e-6


def failing_on_the_second_window(returns):
    returns.iloc[100:200] *= 10
    return {"calm": models.gmv().subject_to(ro.Volatility() <= 0.02)}


def test_a_failed_window_raises_with_its_date(returns):
    strategies = failing_on_the_second_window(returns)
    with pytest.raises(ro.InfeasibleError, match=f"calm on {returns.index[200].date()}") as caught:
        ro.backtest(strategies, returns, window=100, rebalance=100)
    assert caught.value.conflict


def test_a_failed_window_may_keep_the_holdings(returns):
    strategies = failing_on_the_second_window(returns)
    result = ro.backtest(strategies, returns, window=100, rebalance=100, on_error="keep")
    (failure,) = result.failures.itertuples()
    assert (failure.date, failure.error) == (returns.index[200], "InfeasibleError")
    wealth = (1 + returns.iloc[100:]).cumprod() @ result.weights["calm"].iloc[0]
    np.testing.assert_allclose((1 + result.returns["calm"]).cumprod(), wealth, rtol=1e-10)
    assert result.summary().loc["calm", "failures"] == 1


def test_a_model_that_never_solves_raises_even_when_failures_are_kept(returns):
    typo = models.gmv().subject_to(ro.Weights("Sim1") <= 0.1)
    with pytest.raises(ro.DataError, match="Every window failed.*Sim01"):
        ro.backtest(typo, returns, window=100, rebalance=100, on_error="keep")


def test_ruin_is_a_failure():
    levered = models.equal_weight().subject_to(ro.Weights("B") == 8)
    with pytest.raises(ro.ModelError, match="2020-01-03.*lost all"):
        ro.backtest(levered, HAND, window=2, rebalance=9)
    result = ro.backtest(levered, HAND, window=2, rebalance=9, on_error="keep")
    assert result.returns["strategy"].tolist() == pytest.approx([-1.5, 0, 0])
    assert result.summary().loc["strategy", "max_drawdown"] == 1


def test_an_array_works_and_a_market_passes_on_its_notes():
    market = ro.datasets.simulated(3, 60)
    plain = ro.backtest(EW, market.returns.to_numpy(), window=20, rebalance=10, start=30)
    assert plain.returns.index[0] == 30
    assert not plain.summary().attrs["annualized"]
    assert "simulated" in ro.backtest(EW, market, window=20, rebalance=10).notes[0]


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"window": 300}, ro.DataError, "leaves none"),
        ({"window": "5 years"}, ro.ModelError, "calendar span"),
        ({"rebalance": 0}, ro.ModelError, "at least 1"),
        ({"start": "2015-02"}, ro.DataError, "earliest start is 2015-05-25"),
        ({"start": "2030"}, ro.DataError, "No rows"),
        ({"end": "soon"}, ro.DataError, "Cannot place"),
        ({"hold": "fixed"}, ro.ModelError, "drift"),
        ({"costs": 10}, ro.ModelError, "basis points"),
        ({"top": 3}, ro.DataError, "market_weights"),
        ({"market_weights": {"Other": 1}}, ro.DataError, "lack every asset"),
        ({"risk_free": pd.Series(dtype=float)}, ro.DataError, "missing on 200 rows"),
        ({"n_jobs": 0}, ro.ModelError, "workers"),
    ],
)
def test_bad_settings(returns, change, error, message):
    with pytest.raises(error, match=message):
        ro.backtest(EW, returns, **{"window": 100, "rebalance": 50, **change})


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda r: r.iloc[[0, *range(len(r))]], "no date repeated"),
        (lambda r: r * 100, "Divide percentages"),
        (lambda r: 100 * (1 + r).cumprod(), "look like prices"),
        (lambda r: r.reset_index(), "not numeric"),
        (lambda r: r.reset_index(drop=True), "indexed by date"),
        (lambda r: ro.datasets.pension7(), "only moments"),
    ],
)
def test_bad_returns(returns, spoil, message):
    with pytest.raises(ro.DataError, match=message):
        ro.backtest(EW, spoil(returns), window=100, rebalance="3M")


def test_thirty_industries_match_an_independent_calculation(industries):
    gmv = models.gmv()
    strategies = {"GMV": gmv, "EWMV": models.shrink(gmv, models.equal_weight())}
    design = {"window": "5Y", "rebalance": "6M", "start": "1983", "end": "2017", "hold": "constant"}
    result = ro.backtest(strategies, industries, **design)
    summary = result.summary()
    assert len(result.weights["GMV"]) == 70
    np.testing.assert_allclose(summary["sharpe"], [0.962, 0.889], atol=0.01)
    np.testing.assert_allclose(summary["excess_kurtosis"], [23.8, 23.0], atol=0.1)
    np.testing.assert_allclose(summary["turnover_two_way_per_period"], [0.0245, 0.0198], atol=1e-4)
    assert summary.loc["EWMV", "intensity"] == pytest.approx(0.39, abs=0.01)
