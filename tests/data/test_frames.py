"""A DataFrame gets the care that a file gets, at every entry point."""

import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import riskopt as ro


def with_empty_first_row(returns):
    return returns.reindex(returns.index.insert(0, returns.index[0] - pd.Timedelta(days=1)))


FORMS = {
    "newest first": lambda r: r[::-1],
    "shuffled": lambda r: r.sample(frac=1, random_state=0),
    "objects": lambda r: r.astype(object),
    "text": lambda r: r.map(repr),
    "decimals": lambda r: r.map(Decimal),
    "nullable": lambda r: with_empty_first_row(r).astype("Float64"),
    "pct_change": with_empty_first_row,
    "all at once": lambda r: with_empty_first_row(r).astype(object)[::-1],
}
ENTRIES = {
    "solve": lambda r: ro.models.gmv(covariance=ro.estimators.EWMA(10)).solve(r).weights,
    "backtest": lambda r: ro.backtest(ro.models.gmv(), r, window=100, rebalance=100).returns,
    "rolling": lambda r: ro.analyze_rolling(np.ones(6) / 6, r, window=100, step=100).measures,
}


@pytest.mark.parametrize("entry", ENTRIES.values(), ids=ENTRIES)
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_gives_what_the_clean_table_gives(returns, entry, form):
    got, expected = entry(form(returns)), entry(returns)
    assert got.index.equals(expected.index)
    np.testing.assert_allclose(got, expected, rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize(
    "spell",
    [
        lambda days: days.to_period("D"),
        lambda days: days.date,
        lambda days: days.strftime("%Y-%m-%d"),
        lambda days: days.strftime("%m/%d/%Y"),
        lambda days: days.strftime("%Y%m%d").astype(int),
    ],
)
def test_dates_in_any_form_order_the_rows_and_keep_their_form(returns, spell):
    spelt = returns.set_axis(spell(returns.index))
    market = ro.Market(spelt[::-1])
    assert market.returns.equals(spelt)
    assert market.notes == ("The rows were put in date order.",)


def test_rows_without_dates_and_resamples_keep_their_order(returns):
    drawn = returns.sample(frac=1, replace=True, random_state=0)
    for table in (returns.reset_index(drop=True)[::-1], drawn):
        assert ro.Market(table).returns.equals(table)


def test_returns_taken_backwards_are_refused(returns):
    prices = (1 + returns).cumprod()[::-1]
    with pytest.raises(ro.DataError, match=r"backwards.*prices.iloc\[::-1\].pct_change\(\)"):
        ro.Market(prices.pct_change())
    market = ro.Market(prices.iloc[::-1].pct_change())
    np.testing.assert_allclose(market.returns, returns[1:], atol=1e-14)
    assert market.notes == ("Left out 1 empty row at the start or end of the returns.",)


def test_a_released_pickle_finds_its_history():
    assert pickle.loads(b"criskopt.data.returns\nHistory\n.")._fields[0] == "values"


def test_a_yearly_volatility_on_daily_returns_gets_a_note(returns):
    def noted(volatility):
        model = ro.models.mean_variance(volatility=volatility, long_only=True)
        return any("is per period" in note for note in model.solve(returns).notes)

    assert noted(0.15)
    assert not noted(returns.std().median())
