"""Accounts, their terms, and the orders that change them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import riskopt as ro

TODAY, TAX = pd.Timestamp("2026-06-30"), ro.Tax(0.4, 0.2)
PRICES = {"A": 100.0, "B": 50.0, "C": 20.0}


def lots(*rows):
    table = pd.DataFrame(rows, columns=["asset", "shares", "basis", "acquired"])
    return table.assign(acquired=TODAY - pd.to_timedelta(table["acquired"], "D"))


def account(*rows, **more):
    return ro.Account(lots(*rows), PRICES, date=TODAY, **more)


def market(held, mean=(0, 0, 0)):
    return ro.Market(mean=dict(zip(PRICES, mean, strict=True)), account=held)


def best(held, mean, *rules, tax=TAX):
    model = ro.Model(maximize=ro.Mean() - tax, constraints=[ro.Weights() >= 0, *rules])
    return model.solve(market(held, mean))


# By tax a share: the long-term gain of 30 pays 6, and the short-term gain of 20 pays 8.
MIXED = account(("A", 5, 80, 365), ("A", 3, 70, 366), ("A", 2, 110, 100))


@pytest.mark.parametrize(
    ("left", "tax"), [(12, 0), (10, 0), (9, -4), (8, -8), (5, 10), (0, 50), (-3, 50)]
)
def test_lots_are_sold_in_order_of_least_tax(left, tax):
    assert TAX.value([left / 10, 0, 0], market(MIXED)) == pytest.approx(tax / 1000)


def test_the_holding_period_is_an_argument():
    assert ro.Tax(0.4, 0.2, days=99).value([0, 1, 0], market(MIXED)) == pytest.approx(0.034)


def test_gains_follow_the_models_order_of_selling_and_so_do_its_orders():
    assert ro.RealizedGain().value([0.5, 0.5, 0], market(MIXED)) == pytest.approx(0.04)
    found = best(MIXED, [0, 1, 0], (ro.RealizedGain() <= 0.07).named("gain"))
    assert found.weights["A"] == pytest.approx(0.5)
    sold = ro.orders(ro.Solution.from_json(found.to_json()), MIXED).attrs["lots"]
    assert sold[["shares", "gain", "days", "term", "tax"]].to_numpy().tolist() == [
        [3, 90, 366, "long", 18],
        [2, -20, 100, "short", -8],
    ]
    plain = ro.orders(found.weights, MIXED).attrs["lots"]
    assert plain["basis"].tolist() == [80, 110]
    assert ro.orders(found.weights, MIXED, tax=TAX).attrs["lots"].equals(sold)


@pytest.mark.parametrize(("age", "gain", "bought"), [(30, -1, 0), (31, -1, 1), (5, 1, 1)])
def test_an_asset_sold_at_a_loss_is_not_bought_within_the_window(age, gain, bought):
    sales = {"asset": ["A"], "date": [TODAY - pd.Timedelta(days=age)], "gain": [gain]}
    found = best(account(cash=1000, sales=sales), [2, 1, 0], ro.NoWashSale())
    assert found.weights["A"] == pytest.approx(bought)


@pytest.mark.parametrize(
    ("rows", "kept"),
    [
        ([("A", 6, 120, 400), ("A", 4, 90, 30)], [120]),  # the young gain may go
        ([("A", 6, 120, 400), ("A", 4, 90, 31)], []),
        ([("A", 10, 120, 5)], []),  # a lot does not wash itself
        ([("A", 6, 120, 400), ("A", 4, 130, 5)], [120]),
        ([("A", 6, 120, 9), ("A", 4, 130, 5)], [120, 130]),
    ],
)
def test_no_loss_is_taken_beside_another_young_lot(rows, kept):
    held = account(*rows)
    after = ro.orders(best(held, [0, 1, 0], ro.NoWashSale()), held).attrs["account"].lots
    assert after["basis"][after["asset"] == "A"].tolist() == kept


def test_the_wash_sale_rule_is_a_constraint_like_any_other():
    rule = ro.NoWashSale(61).named("wash").soft(0.5)
    assert repr(rule) == "NoWashSale(61).named('wash').soft(0.5)"
    assert ro.parse(repr(rule)) == pickle.loads(pickle.dumps(rule)) == rule != ro.NoWashSale()
    held = account(("A", 6, 120, 9), ("A", 4, 130, 5))
    assert best(held, [0, 1, 0], rule).weights["A"] == pytest.approx(0)
    with pytest.raises(ro.InfeasibleError) as caught:
        best(held, [0, 1, 0], ro.NoWashSale(), ro.Weights() <= 0.5)
    assert "NoWashSale()" in caught.value.conflict


def test_rounding_makes_no_wash_sale():
    held = account(("A", 5.4, 120, 400), ("A", 4.3, 90, 3), ("B", 0.6, 10, 400))
    table = ro.orders(best(held, [0, 0, 1], ro.NoWashSale()), held)
    assert table["trade"].tolist() == pytest.approx([-4.3, -0.6, 23])
    assert (table.attrs["lots"]["gain"] > 0).all()


def test_a_withdrawal_and_its_costs_are_raised():
    held = account(("A", 10, 50, 400), cash=-240)
    table = ro.orders({"A": 1}, held, costs=0.01)
    assert table["trade"].tolist() == [-3]
    assert table.attrs["account"].cash == table.attrs["cash"] == pytest.approx(57)


def test_a_cash_asset_is_the_accounts_money():
    held = account(("A", 8, 50, 400), cash=200)
    data = ro.Market(mean={"A": 0, "Bills": 0.5}, cash="Bills", account=held)
    assert data.previous.tolist() == [0.8, 0.2]
    found = ro.Model(maximize=ro.Mean() - TAX, constraints=[ro.Weights() >= 0]).solve(data)
    table = ro.orders(found, held)
    assert (table.index.tolist(), table.attrs["cash"]) == (["A"], 1000)
    assert len(pd.concat([table[["trade"]], table[["weight"]]], axis=1).columns) == 2


MONTHS = st.lists(
    st.tuples(
        st.lists(st.floats(0.6, 1.5), min_size=3, max_size=3),
        st.lists(st.integers(0, 9), min_size=3, max_size=3).filter(any),
        st.sampled_from([1, 10, 0.001]),
        st.sampled_from([0, 250, -40]),
    ),
    min_size=1,
    max_size=4,
)


@given(MONTHS)
def test_shares_basis_and_cash_are_conserved(months):
    def basis(table):
        return (table["shares"] * table["basis"]).sum()

    now = account(("A", 40.5, 80, 300), ("A", 30, 130, 20), ("B", 70, 45, 900), cash=500)
    for growth, aims, lot, deposit in months:
        old = now.at(now.date + pd.Timedelta(days=40), now.prices * growth, deposit=deposit)
        table = ro.orders(
            pd.Series(aims, list(PRICES)) / sum(aims), old, lot=lot, costs=0.002, tax=TAX
        )
        now, sold, trades = table.attrs["account"], table.attrs["lots"], table["trade"]
        amounts = trades * old.prices[trades.index]
        moved = now.shares.sub(old.shares, fill_value=0).reindex(trades.index, fill_value=0)
        np.testing.assert_allclose(moved, trades, atol=1e-9)
        assert sold["shares"].sum() == pytest.approx(-trades.clip(upper=0).sum())
        assert now.cash == pytest.approx(old.cash - amounts.sum() - 0.002 * amounts.abs().sum())
        assert now.cash > -1e-8
        assert basis(now.lots) == pytest.approx(
            basis(old.lots) - basis(sold) + amounts.clip(0).sum()
        )
        gained = now.sales["gain"].sum() - old.sales["gain"].sum()
        assert gained == pytest.approx(-amounts.clip(upper=0).sum() - basis(sold), abs=1e-8)
        assert sold["tax"].sum() / old.value == pytest.approx(
            TAX.value(table["weight"].reindex(list(PRICES), fill_value=0), market(old)), abs=1e-12
        )


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("B", 1, 5, -1), r"Row 1 of the lots \('B'\) is dated after the account"),
        (("B", 1, -5, 9), r"Row 1 .* negative basis"),
        (("B", -1, 5, 9), r"Row 1 .* short lots"),
        (("B", 1, None, 9), r"Row 1 .* no number under 'basis'"),
        (("Z", 1, 5, 9), r"Row 1 of the lots \('Z'\) has no price"),
        ((None, 1, 5, 9), r"Row 1 of the lots names no asset"),
    ],
)
def test_a_bad_lot_is_named(row, message):
    with pytest.raises(ro.DataError, match=message):
        account(("A", 1, 5, 9), row)


def test_what_an_account_cannot_do_is_refused():
    loose = MIXED.lots.assign(acquired="03/04/2024")
    two = MIXED.lots.assign(account=[1, 1, 2])
    for error, message, act in [
        (ro.DataError, "has no date", lambda: ro.Account(loose, PRICES, date=TODAY)),
        (ro.DataError, "several accounts", lambda: ro.Account(two, PRICES, date=TODAY)),
        (ro.DataError, "not in the market", lambda: ro.Market(mean={"B": 0}, account=MIXED)),
        (ro.DataError, "supplies", lambda: ro.Market(mean={"A": 0}, value=1, account=MIXED)),
        (ro.DataError, "needs the lots", lambda: TAX.value([1], ro.Market(mean=[0], previous=[1]))),
        (ro.DataError, "short of 'B'", lambda: ro.orders({"A": 1.5, "B": -0.5}, MIXED)),
        (ro.DataError, "no price for 'Z'", lambda: ro.orders({"Z": 1}, MIXED)),
        (ro.ModelError, "a rate from 0 to 1", lambda: ro.Tax(40.8, 23.8)),
        (ro.ModelError, "A plan cannot", lambda: ro.Plan(ro.Model(minimize=TAX), 2)),
    ]:  # fmt: skip
        with pytest.raises(error, match=message):
            act()


def test_one_bad_account_does_not_stop_the_others():
    model = ro.Model(maximize=ro.Mean() - TAX, constraints=[ro.Weights() >= 0])
    stray = ro.Account(lots(("Z", 1, 1, 1)), {"Z": 1}, date=TODAY)
    other = account(("B", 20, 60, 400))
    prepared = model.prepare(market(other, [0, 0, 0.01]))
    first, failed, last = prepared.map([{"account": a} for a in (MIXED, stray, other)])
    assert isinstance(failed, ro.DataError)
    assert (first.objective, last.objective) == pytest.approx((0.008 + 0.002, 0.04 + 0.01))
    with pytest.raises(ro.DataError, match="supplies previous"):
        prepared.solve(previous=[1, 0, 0])
