import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt import models


def run(returns, model=models.equal_weight(), **more):
    return ro.backtest({"s": model}, returns, window=50, rebalance=50, **more)


def test_a_listing_enters_once_it_has_a_full_window(returns):
    returns.iloc[:70, 0] = np.nan
    assert run(returns).weights["s"]["Sim01"].tolist() == pytest.approx([0, 0, 1 / 6, 1 / 6, 1 / 6])


def test_a_listing_enters_an_expanding_window_too(returns):
    returns.iloc[:70, 0] = np.nan
    weights = run(returns, models.gmv(), expanding=True).weights["s"]
    ray = np.linalg.solve(returns.iloc[70:200].cov(), np.ones(6))
    np.testing.assert_allclose(weights.iloc[3], ray / ray.sum(), atol=1e-12)


def test_a_delisting_is_not_foreseen_earns_nothing_and_is_then_sold(returns):
    returns.iloc[110:, 0] = np.nan
    result = run(returns)
    assert result.weights["s"]["Sim01"].tolist() == pytest.approx([1 / 6, 1 / 6, 0, 0, 0])
    grown = (1 + returns.iloc[100:150].fillna(0)).prod()
    assert (1 + result.returns["s"].iloc[50:100]).prod() == pytest.approx(grown.mean())
    sale = np.abs(grown / grown.sum() - [0, 0.2, 0.2, 0.2, 0.2, 0.2]).sum()
    assert result.turnover["s"].iloc[100] == pytest.approx(sale)
    assert result.window_notes["note"].str.contains("earned nothing: 'Sim01'").sum() == 1


def test_a_halt_bars_an_asset_unless_gaps_are_allowed(returns):
    returns.iloc[60:62, 0] = returns.iloc[99, 1] = np.nan
    assert run(returns).weights["s"].iloc[1].tolist() == pytest.approx([0, 0, *[0.25] * 4])
    weights = run(returns, models.gmv(), max_missing=0.05).weights["s"].iloc[1]
    prices = (1 + returns.iloc[49:100].drop(columns="Sim02")).cumprod()
    rest = prices.dropna().pct_change().iloc[1:]  # the others' moves are compounded over the halt
    ray = np.linalg.solve(rest.cov(), np.ones(5))
    np.testing.assert_allclose(weights[rest.columns], ray / ray.sum(), atol=1e-12)


def test_a_stale_price_is_left_out_with_a_note(returns):
    returns.iloc[50:100, 2] = 0
    result = run(returns)
    assert result.weights["s"].iloc[1, 2] == 0
    assert result.window_notes["note"].tolist() == ["Left out, for a constant return: 'Sim03'."]


def test_the_top_assets_are_ranked_by_weights_known_before_the_trade(returns):
    sizes = pd.DataFrame([[6, 5, 4, 3, 2, 1], [1, 2, 3, 4, 5, 6]], returns.index[[0, 100]])
    sizes.columns = returns.columns
    weights = run(returns, models.market_weight(), market_weights=sizes, top=2).weights["s"]
    np.testing.assert_allclose(weights.iloc[1], np.array([6, 5, 0, 0, 0, 0]) / 11, atol=1e-12)
    np.testing.assert_allclose(weights.iloc[2], np.array([0, 0, 0, 0, 5, 6]) / 11, atol=1e-12)


def test_constraints_may_name_an_asset_that_is_not_yet_listed(returns):
    returns.iloc[:70, 0] = np.nan
    model = models.equal_weight().subject_to(
        (ro.Weights("Sim01") >= 0.3).named("floor"), ro.Exposure({"Sim01": 1, "Sim02": 1}) <= 0.3
    )
    result = run(returns, model)
    np.testing.assert_allclose(
        result.weights["s"].iloc[[0, -1], :2], [[0, 0.2], [0.3, 0]], atol=1e-9
    )
    assert result.window_notes["note"].str.contains("floor was waived for 'Sim01'").sum() == 2


def test_a_window_with_no_asset(returns):
    returns.iloc[60] = np.nan
    with pytest.raises(ro.DataError, match="2015-05-25: No asset is eligible.*max_missing"):
        run(returns)


def test_a_draw_is_fresh_seeded_and_among_the_eligible(returns):
    returns.iloc[:, 0] = 0.0

    def held(**settings):
        model = ro.models.equal_weight()
        return ro.backtest(model, returns, window=20, rebalance=2, **settings).weights["strategy"]

    weights = held(draw=2)
    np.testing.assert_allclose(np.sort(weights), [[0, 0, 0, 0, 0.5, 0.5]] * 140, atol=1e-12)
    # Each of five is held with probability 0.4, and three standard errors are 0.125.
    np.testing.assert_allclose((weights > 0).mean(), [0] + [0.4] * 5, atol=0.125)
    assert weights.iloc[-5:].equals(held(draw=2, start=weights.index[-5]))
    assert not weights.equals(held(draw=2, seed=1))
    with pytest.raises(ro.ModelError, match="draw must be a count"):
        held(draw=0)
