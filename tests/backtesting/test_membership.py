"""Membership, new listings and halts; strategies that are weights, and given dates."""

import numpy as np
import pandas as pd
import pytest

import riskopt as ro

RETURNS = ro.datasets.simulated(4, 60, seed=5).returns.set_axis(list("ABCD"), axis=1)
DATES, COV = RETURNS.index, RETURNS.cov()
EQUAL, GMV = ro.models.equal_weight(), ro.models.gmv()


def held(result):
    return [
        "".join(row.index[row.abs() > 1e-9]) for _, row in result.weights["strategy"].iterrows()
    ]


def test_membership_in_each_form():
    lists = {DATES[0]: ["A", "B", "Z"], DATES[29]: ["B", "C"], DATES[40]: ["C", "D"]}
    flags = pd.DataFrame({date: pd.Series(True, names) for date, names in lists.items()}).T
    for universe in (lists, pd.Series(lists), flags, flags.notna() * 0.5):
        result = ro.backtest(EQUAL, RETURNS, window=20, rebalance=10, universe=universe)
        assert held(result) == ["AB", "BC", "BC", "CD"]
        assert result.notes == ["In the universe, but with no returns: 'Z'."]
    assert held(ro.backtest(EQUAL, RETURNS, window=20, rebalance=99, universe=["D", "A"])) == ["AD"]


@pytest.mark.parametrize("factored", [False, True])
def test_with_no_window_a_listing_is_held_once_the_risk_model_has_it(factored):
    def risk(names):
        variances = pd.Series(np.diag(COV), COV.index)[names]
        if factored:
            return ro.estimators.FactorModel({"none": 0 * variances}, specific=variances)
        return pd.DataFrame(np.diag(variances), names, names)

    listed = RETURNS.copy()
    listed.iloc[:18, 0] = np.nan
    cov = {DATES[9]: risk(list("DBC")), DATES[25]: risk(list("DCBA"))}
    result = ro.backtest(GMV, listed, rebalance=10, cov=cov)
    assert held(result) == ["BCD", "BCD", "ABCD", "ABCD", "ABCD"]
    inverse = 1 / np.diag(COV)
    np.testing.assert_allclose(result.weights["strategy"].iloc[2], inverse / inverse.sum())
    assert any("no entry in the risk model: 'A'" in note for note in result.notes)


def test_with_no_window_cash_needs_no_forecast():
    data = RETURNS.assign(Bills=1e-4)
    model = ro.Model(maximize=ro.Mean() - 5 * ro.Variance())
    result = ro.backtest(
        model, data, rebalance=99, start=DATES[1], cash="Bills", cov=COV, mean=RETURNS.mean()
    )
    expected = np.linalg.solve(10 * COV, RETURNS.mean() - 1e-4)
    np.testing.assert_allclose(result.weights["strategy"].iloc[0, :4], expected, atol=1e-7)


HALTED = RETURNS.copy()
HALTED.iloc[27:34, 0], HALTED.iloc[34, 0] = np.nan, -0.5


def drifted(result, rows):
    grown = result.weights["strategy"].iloc[0] * (1 + HALTED.iloc[rows]).prod()
    return grown / grown.sum()


@pytest.mark.parametrize(
    "strategy",
    [
        EQUAL,
        ro.models.hrp(),
        dict.fromkeys("ABCD", 0.25),
        lambda m: dict.fromkeys(m.assets, 1 / len(m.assets)),
    ],
    ids=["model", "hierarchy", "weights", "function"],
)
def test_a_halted_holding_is_frozen_and_takes_its_loss(strategy):
    result = ro.backtest(strategy, HALTED, window=20, rebalance=10, halts="hold")
    second = result.weights["strategy"].iloc[1]
    assert second["A"] == pytest.approx(drifted(result, slice(20, 30))["A"], abs=1e-14)
    assert second.sum() == pytest.approx(1)
    growth = (1 + result.returns["strategy"].iloc[10:20]).prod()
    assert growth == pytest.approx(second @ (1 + HALTED.iloc[30:40]).prod())
    assert any(note.startswith("Halted, and so not traded: 'A'") for note in result.notes)


def test_a_model_hedges_a_frozen_holding_and_waives_its_cap():
    capped = GMV.subject_to((ro.Weights() <= {"A": 0.1, "B": 9, "C": 9, "D": 9}).named("cap"))
    design = {"rebalance": 99, "start": DATES[30], "halts": "hold", "previous": [0.3, 0.7, 0, 0]}
    result = ro.backtest(capped, HALTED, cov=COV, **design)
    kkt = np.block([[COV.to_numpy()[1:, 1:], np.ones((3, 1))], [np.ones(3), 0]])
    expected = np.linalg.solve(kkt, [*(-0.3 * COV["A"].iloc[1:]), 0.7])[:3]
    np.testing.assert_allclose(result.weights["strategy"].iloc[0], [0.3, *expected], atol=1e-8)
    assert list(result.duals["strategy"]) == ["budget", "cap", "halted"]
    dropped = ro.backtest(GMV, HALTED, cov=COV.iloc[1:, 1:], **design)
    ray = np.linalg.solve(COV.iloc[1:, 1:], np.ones(3))
    np.testing.assert_allclose(dropped.weights["strategy"].iloc[0], [0.3, *(0.7 * ray / ray.sum())])
    assert any("only its budget" in note for note in dropped.notes)


def test_a_halted_holding_is_sold_when_it_leaves_the_universe():
    members = {DATES[0]: list("ABCD"), DATES[28]: list("BCD")}
    result = ro.backtest(EQUAL, HALTED, window=20, rebalance=10, halts="hold", universe=members)
    assert held(result)[:2] == ["ABCD", "BCD"]


def test_constant_weights_do_not_trade_a_halted_asset():
    design = {"rebalance": 99, "hold": "constant", "costs": {"A": 0.01, "B": 0, "C": 0, "D": 0}}
    result = ro.backtest({"A": 0.5, "B": 0.5}, HALTED, halts="hold", **design)
    assert np.flatnonzero(result.costs["strategy"] == 0).tolist() == [0, *range(28, 35)]
    assert ro.attribute_returns(result, HALTED).total.sum() == pytest.approx(
        (1 + result.returns["strategy"]).prod() - 1
    )


def test_sixty_forty_on_given_dates():
    dates = ["2015-01-17", DATES[30], "2030-01-01"]  # a Saturday, a row, and one beyond the data
    result = ro.backtest({"A": 0.6, "B": 0.4}, RETURNS, rebalance=dates)
    assert result.weights["strategy"].index.equals(DATES[[10, 30]])
    spans = (RETURNS.iloc[10:30], RETURNS.iloc[30:])
    wealth = np.prod([(1 + span).prod() @ [0.6, 0.4, 0, 0] for span in spans])
    assert (1 + result.returns["strategy"]).prod() == pytest.approx(wealth)
    assert result.notes[0].startswith("1 of the rebalance dates")


def test_a_table_of_weights_is_held_from_each_dates_close():
    table = pd.DataFrame({"A": [1, np.nan, np.nan], "B": [np.nan, np.nan, 1]}, DATES[[4, 9, 19]])
    for settings in ({}, {"rebalance": table.index}):
        earned = ro.backtest(table, RETURNS, **settings).returns["strategy"]
        np.testing.assert_allclose(earned, [*RETURNS["A"].iloc[5:20], *RETURNS["B"].iloc[20:]])


@pytest.mark.parametrize(
    ("strategy", "settings", "message"),
    [
        ({"A": 60, "B": 40}, {}, "60% is 0.6"),
        ({"A": 0.5, "E": 0.5}, {}, "Unknown names"),
        (EQUAL, {"rebalance": None}, "Say when to trade"),
        (EQUAL, {"rebalance": [3, 9]}, "Cannot place the rebalance dates"),
        (EQUAL, {"rebalance": []}, "No rebalance dates"),
        (EQUAL, {"halts": "freeze"}, "halts must be"),
        (EQUAL, {"expanding": True}, "describe a window"),
        (EQUAL, {"universe": "AB"}, "universe takes"),
        (EQUAL, {"max_age": 5}, "none is"),
        (EQUAL, {"value": -1}, "worth in money"),
        (GMV, {}, "needs a covariance"),
    ],
)
def test_bad_settings(strategy, settings, message):
    with pytest.raises(ro.RiskoptError, match=message):
        ro.backtest(strategy, RETURNS, **{"rebalance": 10, **settings})
