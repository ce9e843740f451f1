from itertools import product

import numpy as np
import pandas as pd
import pytest

import riskopt as ro

PRICES = pd.Series({"A": 30.0, "B": 45.0, "C": 7.0})
HALVES = {"A": 0.5, "B": 0.5}


@pytest.mark.parametrize("seed", range(30))
def test_no_affordable_list_is_nearer(seed):
    rng = np.random.default_rng(seed)
    price = pd.Series(np.round(np.exp(rng.uniform(2.5, 6, 4)), 2))
    weights = pd.Series(rng.dirichlet(np.ones(4)))
    table = ro.orders(weights, price, value=1000)
    every = np.array(list(product(*(range(int(1000 / p) + 1) for p in price)))) * price.to_numpy()
    errors = ((every[every.sum(axis=1) <= 1000] / 1000 - weights.to_numpy()) ** 2).sum(axis=1)
    assert ((table.weight - weights) ** 2).sum() == pytest.approx(errors.min(), rel=1e-6)
    assert table.attrs["cash"] == pytest.approx(1000 - table.shares @ price)
    assert table.attrs["cash"] >= 0


def test_a_cheap_asset_pays_for_a_dear_one():
    assert ro.orders(HALVES, {"A": 600, "B": 0.01}, value=1000).shares.tolist() == [1, 40_000]


def test_trades_start_from_the_shares_held_and_sell_what_is_not_wanted():
    table = ro.orders(HALVES, PRICES, value=9000, held={"A": 120, "C": 5}, lot={"A": 50, "B": 10})
    assert table.shares.to_dict() == {"A": 150, "B": 100, "C": 0}
    assert table.trade.to_dict() == {"A": 30, "B": 100, "C": -5}
    assert table.attrs["cash"] == 0


def test_a_holding_at_its_weight_is_not_traded():
    table = ro.orders({"A": 0.315, "B": 0.685}, PRICES, value=1000, held={"A": 10.5})
    assert table.trade.tolist() == [0, 15]


def test_short_sales_pay_for_purchases_and_leverage_borrows():
    assert ro.orders({"A": 1.5, "B": -0.5}, PRICES, value=900).shares.tolist() == [45, -10]
    assert ro.orders({"A": 1.5}, PRICES, value=900).attrs["cash"] == -450


def test_it_says_which_constraints_the_rounding_breaks():
    market = ro.Market(
        cov=pd.DataFrame(np.diag([1.0, 4, 0]), *[["A", "B", "Bills"]] * 2), cash="Bills"
    )
    model = ro.models.gmv(long_only=True).subject_to(
        (ro.Weights("A") <= 0.41).named("cap"), (ro.Weights("Bills") <= 0.2).named("invested")
    )
    # The weights are 0.41 and 0.39, so 13.7 and 8.7 shares.
    table = ro.orders(model.solve(market), PRICES, value=1000, model=model, market=market)
    assert table.shares.to_dict() == {"A": 14, "B": 9}
    assert table.attrs["broken"] == ["cap: 0.42 for 'A' against a bound of 0.41."]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"prices": {"A": 0, "B": 45}}, "price of 'A' is 0.*Correct"),
        ({"prices": {"A": 30}}, "no price for 'B'"),
        ({"value": 20}, "too small for one lot.*Raise the value to 60"),
        ({"lot": 100}, "too small for one lot"),
        ({"lot": 0}, "lot of"),
        ({"value": -1}, "positive amount"),
        ({"held": {"A": np.nan}}, "NaN"),
        ({"model": ro.models.gmv()}, "Give market"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ro.RiskoptError, match=message):
        ro.orders(**{"weights": HALVES, "prices": PRICES, "value": 1000, **change})


def test_a_models_variables_may_follow_the_rounding():
    market = ro.Market(cov=pd.DataFrame(np.diag([1.0, 1, 30]), *[list("ABC")] * 2))
    held, top = ro.Variable("held", "assets", kind="boolean"), ro.Variable("top")
    rules = [
        (ro.Weights() >= 0.01 * held).named("least"),
        ro.Weights() <= held,
        ro.Weights() <= top,
    ]
    model = ro.Model(minimize=ro.Variance() + 0.01 * top, constraints=rules)
    solution = model.solve(market)
    assert solution.variables["held"].all()

    def broken(price):
        prices = {"A": 1, "B": 1, "C": price}
        return ro.orders(solution, prices, value=1000, model=model, market=market).attrs["broken"]

    assert broken(100) == []  # none of C is bought, and A or B passes the old top
    solution.weights[:] = [0.5, 0.49, 0.01]
    assert [text.split(":")[0] for text in broken(9)] == ["least"]


@pytest.mark.parametrize("seed", range(12))
def test_orders_and_their_costs_never_overdraw(seed):
    rng = np.random.default_rng(seed)
    prices = pd.Series(rng.uniform(5, 300, 6).round(2), list("ABCDEF"))
    held = pd.Series(rng.integers(0, 200, 6), prices.index)
    weights = pd.Series(rng.dirichlet(np.ones(5)), prices.index[:5])
    cash = 1000 * (seed % 2)
    value = held @ prices + cash
    market = ro.Market(mean=0 * weights) if seed % 3 else None
    costs = ro.TradingCost(0.002, buy=0.005, fixed=20 / value)
    table = ro.orders(weights, prices, value=value, held=held, costs=costs, market=market)
    money = table.trade * prices[table.index]
    paid = 0.002 * money.abs().sum() + 0.005 * money.clip(0).sum() + 20 * (money != 0).sum()
    assert table.attrs["costs"] == pytest.approx(paid)
    assert table.attrs["cash"] == pytest.approx(cash - money.sum() - paid)
    assert 0 <= table.attrs["cash"] < prices.sum()


def test_spare_cash_pays_the_costs_before_any_purchase_shrinks():
    table = ro.orders({"A": 0.9}, {"A": 10}, value=1000, costs=0.01)
    assert (table.trade["A"], table.attrs["cash"]) == (90, pytest.approx(91))


def test_a_sale_with_no_rate_is_named():
    market = ro.Market(mean={"A": 0.1}, columns=pd.DataFrame({"spread": {"A": 0.01}}))
    given = {"held": {"OLD": 10}, "market": market, "costs": ro.TradingCost(ro.Column("spread"))}
    table = ro.orders({"A": 1}, {"A": 1, "OLD": 101}, value=1010, **given)
    assert table.trade.to_dict() == {"A": 999, "OLD": -10}
    assert "'OLD'" in table.attrs["notes"][0]


def test_costs_that_cannot_be_paid():
    with pytest.raises(ro.DataError, match="cannot be paid"):
        ro.orders({"A": 1}, {"A": 10}, value=1000, costs=ro.TradingCost(fixed=20))


@pytest.mark.parametrize(("weight", "contracts"), [(-0.42, -4), (0.58, 6)])
def test_futures_take_no_cash_and_raise_none(weight, contracts):
    market = ro.Market(mean=pd.Series({"A": 0.01, "F": 0.01}), unfunded=["F"])
    given = {"value": 1000, "held": {"F": 1}, "market": market}
    table = ro.orders({"A": 1, "F": weight}, {"A": 15, "F": 100}, **given)
    assert (table["shares"].tolist(), table.attrs["cash"]) == ([66, contracts], 10)
    assert ro.orders({"F": weight}, {"F": 100}, **given).attrs["cash"] == 1000
    table = ro.orders({"A": 1, "F": weight}, {"A": 15, "F": 100}, costs=0.01, **given)
    assert table["trade"].tolist() == [65, contracts - 1]
    assert table.attrs["cash"] == pytest.approx(25 - 0.01 * (975 + 500))


def test_futures_are_no_part_of_a_statements_worth(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "means.csv").write_text("asset,mean\nA,1%\nF,2%\n")
    (tmp_path / "held.csv").write_text("asset,shares,price\nA,100,10\nF,2,100\n")
    model = "Model(maximize=Mean(), constraints=[Weights(['F']) <= 0.5])"
    ran = cli("solve", model, "--mean", "means.csv", "--held", "held.csv", "--unfunded", "F")
    assert "Cash left:  0.00 of 1,000.00" in ran.out, ran.err
