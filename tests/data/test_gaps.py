import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import riskopt as ro

DAYS = pd.bdate_range("2024-01-15", periods=5)
HOLIDAY = pd.DataFrame(
    {"A": [0.01, 0.1, 0.2, -0.01, 0.02], "B": [0.02, np.nan, 0.03, 0.01, -0.02]}, DAYS
)


def test_gaps_are_named_with_the_policies():
    with pytest.raises(ro.DataError, match="'B'.*common_rows.*drop_assets"):
        ro.Market(HOLIDAY)
    assert ro.Market(HOLIDAY, gaps="drop_assets").assets.tolist() == ["A"]


@pytest.mark.parametrize("unit", [1, 100])
def test_common_rows_compound_across_a_holiday(unit):
    market = ro.Market(HOLIDAY * unit, gaps="common_rows")
    np.testing.assert_allclose(market.returns.loc[DAYS[2]], np.array([0.32, 0.03]) * unit)
    assert "compounded" in market.notes[0]


def test_a_missing_month_is_not_a_holiday():
    monthly = HOLIDAY.set_axis(pd.date_range("2024-01-31", periods=5, freq="ME"))
    market = ro.Market(monthly, gaps="common_rows")
    np.testing.assert_array_equal(market.returns, monthly.dropna())
    assert "left out" in market.notes[0]


def test_a_long_gap_in_daily_returns_is_not_a_holiday(returns):
    returns.iloc[50:90, 0] = np.nan
    np.testing.assert_array_equal(ro.Market(returns, gaps="common_rows").returns, returns.dropna())


def test_policies_that_leave_nothing():
    apart = pd.DataFrame({"A": [0.1, 0.2, np.nan], "B": [np.nan, np.nan, 0.1]})
    with pytest.raises(ro.DataError, match="Too few rows.*'B'"):
        ro.Market(apart, gaps="common_rows")
    with pytest.raises(ro.DataError, match="Every asset has gaps"):
        ro.Market(apart, gaps="drop_assets")


@settings(max_examples=100)
@given(st.sets(st.tuples(st.integers(0, 8), st.integers(0, 2)), max_size=8))
def test_common_rows_equal_the_returns_between_common_prices(tmp_path_factory, holes):
    steps = np.random.default_rng(0).normal(0, 0.01, (12, 3))
    prices = pd.DataFrame(100 * np.exp(steps.cumsum(0)), pd.bdate_range("2024-01-15", periods=12))
    for row, column in holes:
        prices.iat[row, column] = np.nan
    assume(len(prices.dropna()) > 3)
    path = tmp_path_factory.getbasetemp() / "holes.csv"
    prices.add_prefix("S").to_csv(path)
    got = ro.Market(ro.read_returns(path), gaps="common_rows").returns
    wanted = prices.dropna().pct_change().iloc[1:]
    assert got.index.tolist() == wanted.index.tolist()
    np.testing.assert_allclose(got, wanted, atol=1e-14)
