"""A strategy that has asked for its holdings is given them from then on."""

import numpy as np
import pandas as pd

import riskopt as ro

RETURNS = ro.datasets.simulated(5, 130).returns
SETTINGS = {"window": 60, "rebalance": 10, "previous": np.full(5, 0.2)}


def test_it_is_probed_only_once():
    calls = []

    def stay(market):
        calls.append(market.dates[-1])
        return market.previous

    ro.backtest(stay, RETURNS, **SETTINGS)
    assert len(calls) == len(set(calls)) + 1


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
