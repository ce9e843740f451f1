"""A strategy that may read its holdings is fitted in order."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import riskopt as ro

RETURNS = ro.datasets.simulated(5, 130).returns
SETTINGS = {"window": 60, "rebalance": 10, "previous": np.full(5, 0.2)}


def test_it_is_called_once_a_window():
    calls = []

    def stay(market):
        calls.append(market.dates[-1])
        return market.previous

    ro.backtest(stay, RETURNS, **SETTINGS)
    assert len(calls) == len(set(calls)) == 7


@pytest.mark.filterwarnings("ignore:.*fitted in order")
def test_workers_and_a_resume_change_nothing(tmp_path):
    def sometimes(market):
        costs = ro.TradingCost(1e-6) if market.dates[-1] == RETURNS.index[79] else 0
        return ro.Model(minimize=ro.Variance() + costs, constraints=[ro.Leverage() <= 1.1]).solve(
            market
        )

    strategies = {"sometimes": sometimes, "never": ro.models.gmv()}
    alone = ro.backtest(strategies, RETURNS, **SETTINGS).returns
    for more in ({"n_jobs": 2, "cache": tmp_path}, {"cache": tmp_path}):
        again = ro.backtest(strategies, RETURNS, **SETTINGS, **more).returns
        pd.testing.assert_frame_equal(again, alone, check_exact=True)


def test_a_function_that_declares_its_inputs_goes_to_the_workers():
    def calm(market):
        return {market.returns.std().idxmin(): float(market.previous is None)}

    with pytest.warns(UserWarning, match="fitted in order"):
        assert (
            not ro.backtest(calm, RETURNS, n_jobs=2, **SETTINGS).weights["strategy"].any(axis=None)
        )
    calm.reads = ["returns"]
    assert (ro.backtest(calm, RETURNS, **SETTINGS).weights["strategy"].sum(axis=1) == 1).all()


def test_the_first_trade_is_freed_only_of_undeclared_terms_that_use_holdings():
    class Moves(ro.Leverage):
        def expression(self, w, market):
            return cp.norm1(w if market.previous is None else w - market.previous_vector)

        def fast_form(self, market):
            return None

    top = ro.Custom(lambda w, market: cp.max(w))
    model = ro.Model(
        maximize=ro.Mean(), constraints=[ro.Weights() >= 0, top <= 0.4, Moves() <= 0.1]
    )
    result = ro.backtest(model, RETURNS, window=60, rebalance=35)
    first = result.weights["strategy"].iloc[0]
    np.testing.assert_allclose(np.sort(first), [0, 0, 0.2, 0.4, 0.4], atol=1e-7)
    assert result.turnover.iloc[35, 0] <= 0.1 + 1e-7
