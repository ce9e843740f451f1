"""Cost terms as charges, futures, and a whole long-short backtest against a reference."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.backtesting import Backtest

RETURNS = ro.datasets.simulated(3, 14, seed=3).returns
DATES, NAMES = RETURNS.index, RETURNS.columns
RNG = np.random.default_rng(0)
SPREAD, FEE = (pd.DataFrame(RNG.uniform(1e-4, 1e-3, (14, 3)), DATES, NAMES) for _ in range(2))
VOLUME = pd.DataFrame(RNG.uniform(1e6, 1e7, (14, 3)), DATES, NAMES)
TARGET = pd.Series([1.1, 0.6, -0.4], NAMES)
COSTS = (
    ro.TradingCost(ro.Column("spread"), 0.02, quadratic=0.01, volume=ro.Column("volume"))
    + ro.BorrowingCost(ro.Column("fee"), cash=1e-4)
    + 1e-5
)
COLUMNS = {"spread": SPREAD, "fee": FEE, "volume": VOLUME}


@pytest.mark.parametrize("hold", ["drift", "constant"])
def test_each_kind_is_what_an_account_in_money_pays(hold):
    design = {"rebalance": 4, "hold": hold, "risk_free": 2e-4, "previous": {}, "value": 5e6}
    result = ro.backtest(TARGET, RETURNS, costs=COSTS, columns=COLUMNS, **design)
    money, wealth, expected = 0 * TARGET, 5e6, []
    for t in range(1, 14):
        wanted = TARGET * wealth if hold == "constant" or t % 4 == 1 else money
        traded = (wanted - money).abs()
        paid = {
            "fee": 1e-5 * wealth,
            "linear": SPREAD.iloc[t - 1] @ traded,
            "impact": 0.02 * traded @ np.sqrt(traded / VOLUME.iloc[t - 1]),
            "quadratic": 0.01 * traded @ traded / wealth,
            "borrow": FEE.iloc[t - 1] @ (-wanted).clip(lower=0),
            "financing": 1e-4 * (wanted.sum() - wealth),
        }
        expected.append(pd.Series(paid) / wealth)
        left = 1 - expected[-1].sum()
        money = left * wanted * (1 + RETURNS.iloc[t])
        wealth = money.sum() + left * (wealth - wanted.sum()) * (1 + 2e-4)
    for found in (result, Backtest.from_json(result.to_json())):
        parts = found.cost_parts["strategy"]
        np.testing.assert_allclose(parts, pd.DataFrame(expected)[parts.columns], atol=1e-15)
        np.testing.assert_allclose(parts.sum(axis=1), found.costs["strategy"])
        assert 5e6 * (1 + found.returns["strategy"]).prod() == pytest.approx(wealth, rel=1e-12)


def test_any_term_can_be_charged():
    own = ro.Custom(lambda w, market: 1e-3 * cp.norm1(w - market.previous_vector))
    plain, *others = (
        ro.backtest(TARGET, RETURNS, rebalance=4, costs=costs).returns
        for costs in (1e-3, own, 1e-3 * ro.Turnover(), ro.TradingCost(2e-3) / 2)
    )
    for other in others:
        np.testing.assert_allclose(other, plain, atol=1e-15)


def test_with_no_holdings_only_the_first_trade_is_free():
    result = ro.backtest(TARGET, RETURNS, rebalance=4, costs=COSTS, columns=COLUMNS, value=1e6)
    first = result.cost_parts["strategy"].iloc[0]
    assert first["linear"] == 0
    assert first["borrow"] == pytest.approx(0.4 * FEE.iloc[0, 2])
    assert any("first trade" in note for note in result.notes)


@pytest.mark.parametrize("previous", [np.zeros(3), {}, dict.fromkeys(NAMES, 0)])
def test_holdings_of_zero_are_holdings(previous):
    model = ro.Model(maximize=ro.Mean(), constraints=[ro.Turnover() <= 0.1], budget=0)
    result = ro.backtest(model, RETURNS, window=10, rebalance=9, costs=0.01, previous=previous)
    assert result.turnover.iloc[0, 0] == pytest.approx(0.1)
    assert result.costs.iloc[0, 0] == pytest.approx(0.001)


def test_a_model_sees_its_wealth():
    seen = []

    def watcher(market):
        seen.append(market.value)
        return TARGET

    earned = ro.backtest(watcher, RETURNS, rebalance=7, value=100).returns["strategy"]
    assert seen == pytest.approx([100, 100 * (1 + earned.iloc[:7]).prod()])


def test_costs_that_a_model_weighs_and_nobody_pays_are_noted():
    weighed = ro.TradingCost(buy=1e-3, impact=0.01) + ro.BorrowingCost(1e-4)
    model = ro.Model(minimize=ro.Variance() + weighed)

    def notes(costs):
        return ro.backtest(
            model, RETURNS, window=10, rebalance=9, previous=TARGET, costs=costs
        ).notes

    assert "does not charge: buy, impact, borrow (strategy)" in notes(0)[0]
    assert "does not charge: impact, borrow (strategy)" in notes(1e-3)[0]
    assert notes(weighed) == []


def test_an_asset_with_no_volume_left_is_sold_at_its_last():
    volume = pd.DataFrame(1e6, DATES, NAMES)
    volume.iloc[3:, 0] = 0
    table = pd.DataFrame([[1.0, 0, 0], [0, 0, 0]], DATES[[0, 6]], NAMES)
    costs = ro.TradingCost(impact=0.02, volume=ro.Column("v"))
    result = ro.backtest(
        table, 0 * RETURNS, costs=costs, columns={"v": volume}, value=1e6, previous={}
    )
    assert result.costs.iloc[[0, 6], 0].tolist() == pytest.approx([0.02, 0.02 * 0.98**0.5])


@pytest.mark.parametrize(
    ("costs", "error", "message"),
    [
        (-ro.TradingCost(1e-3), ro.ModelError, "subtracts"),
        (ro.TradingCost(10), ro.ModelError, "basis points"),
        (ro.Weights(), ro.ModelError, "Total"),
        ("cheap", ro.ModelError, "terms such as"),
        (ro.TradingCost(impact=1, volume=1e6), ro.DataError, "value="),
        (ro.BorrowingCost(ro.Column("fee")), ro.DataError, "no value for 'Sim03'"),
    ],
)
def test_bad_costs(costs, error, message):
    with pytest.raises(error, match=message):
        ro.backtest(TARGET, RETURNS, rebalance=4, costs=costs, columns={"fee": {"Sim01": 0}})


@pytest.mark.parametrize("hold", ["drift", "constant"])
def test_a_future_earns_no_interest_and_is_settled_in_cash(hold):
    mix = {"Sim01": 0.9, "Sim03": -0.5}
    result = ro.backtest(mix, RETURNS, rebalance=99, hold=hold, risk_free=1e-3, unfunded="Sim03")
    stock, notional, cash = 0.9, -0.5, 0.1
    for _, (r, _, f) in RETURNS.iterrows():
        if hold == "constant":
            stock, notional, cash = (stock + cash) * np.array([0.9, -0.5, 0.1])
        stock, notional, cash = stock * (1 + r), notional * (1 + f), cash * 1.001 + notional * f
    assert (1 + result.returns["strategy"]).prod() == pytest.approx(stock + cash, rel=1e-12)


def test_a_models_futures_lie_outside_its_budget():
    hedged = ro.models.gmv().subject_to(ro.Weights("Sim03") == -0.5)
    market = ro.Market(RETURNS, unfunded=["Sim03"])
    result = ro.backtest(hedged, market, window=10, rebalance=1, risk_free=1e-3)
    weights = result.weights["strategy"]
    np.testing.assert_allclose(weights.sum(axis=1), 0.5)
    np.testing.assert_allclose(result.returns["strategy"], (weights * RETURNS[10:]).sum(axis=1))


def standardised(values):
    return ((values - values.mean()) / values.std()).clip(-3, 3)


def test_a_daily_long_short_portfolio_matches_a_calculation_in_plain_cvxpy(data_dir):
    prices = pd.read_csv(data_dir / "stocks/sp500_452_prices_2003_2007.csv", index_col=0)
    returns = prices.pct_change().iloc[1:1061].reset_index(drop=True)
    returns = returns.mask(returns.abs() > 0.3, 0.0)  # splits
    sectors = pd.read_csv(data_dir / "stocks/sp500_452_sectors.csv")["sector"]
    year = returns.iloc[750:1000]
    sigma, index = year.std(), year.mean(axis=1)
    loadings = pd.get_dummies(sectors.set_axis(returns.columns), dtype=float).assign(
        beta=standardised((year - year.mean()).T @ (index - index.mean())),
        momentum=standardised(year.iloc[:-21].sum()),
        volatility=standardised(sigma),
    )
    factors = year @ np.linalg.pinv(loadings).T
    specific = (year - factors.to_numpy() @ loadings.to_numpy().T).var()
    risk = ro.estimators.FactorModel(
        loadings, factor_cov=factors.cov().to_numpy(), specific=specific
    )
    alpha = -0.03 * sigma * returns.rolling(5).sum().loc[999:].apply(standardised, axis=1)
    trading, borrow = ro.TradingCost(0.02 * sigma, 0.5 * sigma), ro.BorrowingCost(0.01 / 252)
    model = ro.Model(
        maximize=ro.Mean() - 5 * ro.Variance() - trading / 5 - borrow,
        constraints=[ro.Weights() <= 0.02, ro.Weights() >= -0.02, ro.Leverage() <= 2],
        budget=0,
    )
    result = ro.backtest(
        model, returns, rebalance=1, cov=risk, mean=alpha, costs=trading + borrow, previous={}
    )
    parts = ro.attribute_returns(result, returns, by=risk).periods.sum()
    found = [
        parts.drop("cost").sum(), *result.cost_parts["strategy"].sum(), result.returns.sum().item(),
        parts["factor"].iloc[:10].sum(), parts["factor"].iloc[10:].sum(), parts["specific", ""],
    ]  # fmt: skip
    expected = [-0.000593, 0.018428, 0.051390, 0.002381, -0.072798, -0.008681, 0.011035, -0.002947]
    assert found == pytest.approx(expected, abs=1e-6)
    first = risk.apply(ro.Market(mean=alpha.iloc[0], previous=0 * sigma))
    assert ro.decompose(model, first).transfer_coefficient == pytest.approx(0.60035, abs=1e-5)
