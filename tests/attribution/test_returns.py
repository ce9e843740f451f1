import numpy as np
import pandas as pd
import pytest

import riskopt as ro

RETURNS = ro.datasets.simulated(6, 80, seed=6).returns
DATES, NAMES = RETURNS.index, RETURNS.columns
RNG = np.random.default_rng(0)
LOADINGS = pd.DataFrame(RNG.normal(size=(6, 2)), NAMES, ["size", "value"])
GROUPS = pd.Series(list("xxyyzz"), NAMES)
SIZES = pd.DataFrame(RNG.uniform(1, 5, (4, 6)), DATES[::20], NAMES).assign(Sim05=0, Sim06=0)
RESULT = ro.backtest(
    ro.Model(minimize=ro.Variance(), budget=0.8),
    RETURNS,
    window=20,
    rebalance=15,
    costs=ro.TradingCost(1e-3, 0.01) + ro.BorrowingCost(1e-4),
    risk_free=1e-4,
    unfunded="Sim06",
)


@pytest.mark.parametrize("benchmark", [None, SIZES, SIZES.iloc[0]], ids=["none", "dated", "fixed"])
@pytest.mark.parametrize("by", ["asset", GROUPS, LOADINGS, ro.factors.PCA(2)], ids=type)
def test_the_parts_sum_to_each_return_and_to_the_whole(by, benchmark):
    found = ro.attribute_returns(RESULT, RETURNS, by, benchmark=benchmark)
    ours = RESULT.returns["strategy"]
    theirs = 0 * ours if benchmark is None else found.benchmark
    np.testing.assert_allclose(found.periods.sum(axis=1), ours - theirs, atol=1e-14)
    beyond = (1 + ours).cumprod() - (1 + theirs).cumprod()
    np.testing.assert_allclose(found.cumulative.sum(axis=1), beyond, atol=1e-14)
    if "interest" in found.periods and benchmark is None:  # and hides nothing else
        assert found.periods["interest"].iloc[0] == pytest.approx(0.2e-4)


def test_brinsons_effects_by_hand():
    returns = pd.DataFrame([[0.10, 0.02, -0.04, 0.06]], columns=list("abcd"))
    weights = {"a": 0.5, "b": 0.1, "c": 0.2, "d": 0.2}
    groups, benchmark = dict(zip("abcd", "xxyz", strict=True)), {"a": 0.2, "b": 0.2, "c": 0.6}
    total = ro.attribute_returns(weights, returns, groups, benchmark=benchmark).total
    # The benchmark earns 6% in x, −4% in y, and nothing in all.
    assert total["allocation"].tolist() == pytest.approx([0.2 * 0.06, -0.4 * -0.04, 0.2 * 0.06])
    assert total["selection"].tolist() == pytest.approx([0.052 - 0.6 * 0.06, 0, 0])


def test_an_assets_linked_part_is_its_profit_in_money():
    found = ro.attribute_returns(pd.DataFrame([[0.5] * 2], DATES[:1], NAMES[:2]), RETURNS)
    profit = 0.5 * ((1 + RETURNS.iloc[1:, :2]).prod() - 1)
    np.testing.assert_allclose(found.total["asset"].iloc[:2], profit)


def test_returns_that_factors_make_are_all_theirs_in_every_form_of_loadings():
    paid = pd.DataFrame(RNG.normal(0, 0.01, (80, 2)), DATES, LOADINGS.columns)
    dated = {DATES[0]: LOADINGS, DATES[39]: LOADINGS[::-1].set_axis(NAMES)}
    returns = pd.concat([paid[:40] @ LOADINGS.T, paid[40:] @ dated[DATES[39]].T]).iloc[1:]
    weights = pd.Series([0.5, 0.3, 0.4, -0.2, 0, 0], NAMES)
    expected = pd.concat(
        [paid[1:40] * (weights @ LOADINGS), paid[40:] * (weights @ dated[DATES[39]])]
    )
    columns = {k: pd.DataFrame({d: b[k] for d, b in dated.items()}).T for k in LOADINGS}
    for by, more in [
        (dated, {}),
        (pd.concat(dated), {"factor_returns": paid}),
        ({d: ro.estimators.FactorModel(b, specific=1) for d, b in dated.items()}, {}),
        ([ro.Column("size"), ro.Column("value")], {"columns": columns}),
    ]:
        found = ro.attribute_returns(weights, returns, by, **more)
        np.testing.assert_allclose(found.periods["factor"], expected, atol=1e-15)
        assert found.periods["specific"].abs().max() < 1e-15


def test_gaps_and_dependence_in_the_loadings_are_noted():
    found = ro.attribute_returns(RESULT, RETURNS, LOADINGS.assign(twin=LOADINGS["size"]).iloc[1:])
    assert "linearly dependent" in found.notes[0]
    assert "all specific: 'Sim01'" in found.notes[1]


def test_a_total_loss_is_attributed():
    crash = RETURNS.copy()
    crash.iloc[5, 0] = -0.6
    found = ro.attribute_returns({"Sim01": 2}, crash)
    assert found.total.sum() == pytest.approx((1 + 2 * crash.iloc[:6, 0]).prod() - 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((RESULT, 1.01 * RETURNS), "do not give the backtest's own"),
        ((RESULT, RETURNS.iloc[::2]), "must have the backtest's rows"),
        ((RESULT, RETURNS, "sector"), "must be one of"),
        ((RESULT, RETURNS, "group"), "needs each asset's group"),
        ((RESULT, RETURNS, LOADINGS.T), "name none of the assets"),
        ((RESULT, RETURNS, 3), "by takes"),
        ((ro.models.gmv(), RETURNS), "takes a Backtest"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ro.RiskoptError, match=message):
        ro.attribute_returns(*arguments)
