import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.attribution import (
    CPPI,
    BuyAndHold,
    ConstantMix,
    EqualWeight,
    InverseVolatility,
    Optimized,
    PriceWeight,
    Ramp,
    Schedule,
    Step,
    replay,
)
from riskopt.attribution.rules import as_rule
from riskopt.attribution.state import calendar
from riskopt.attribution.study import parse_text
from riskopt.attribution.walk import Walker


def month_starts(frame):
    return frame.groupby(frame.index.to_period("M")).head(1)


@pytest.mark.parametrize(
    ("multiplier", "computed"), [(2, 0.535), (4, 1.188), (6, 1.663), (10, 2.0)]
)
def test_table_3_weekly_volatility(data_dir, multiplier, computed):
    logs = pd.read_csv(data_dir / "stocks/dji30ret.csv", index_col=0, parse_dates=True).iloc[1:]
    daily = replay(CPPI(EqualWeight(), multiplier), np.expm1(logs)).returns
    volatility = 100 * np.log1p(daily.to_numpy()).reshape(-1, 5).sum(axis=1).std(ddof=1)
    assert volatility == pytest.approx(computed, abs=5e-4)
    published = {2: 0.526, 4: 1.158, 6: 1.597, 10: 1.934}[multiplier]
    assert volatility == pytest.approx(published, rel=0.05)


def test_buy_and_hold_keeps_its_shares_and_cash(returns):
    weights = pd.Series([0.3, 0.2, 0.1, 0.1, 0.1, -0.1], returns.columns)
    value = (1 + replay(BuyAndHold(weights[::-1]), returns).returns).prod()
    assert value == pytest.approx(0.3 + weights @ (1 + returns).prod())


def test_constant_mix_earns_the_weighted_return(returns):
    found = replay(ConstantMix(), returns).returns
    assert found.tolist() == pytest.approx(returns.mean(axis=1).tolist())


def test_equal_weights_drift_within_each_month(returns):
    growth = (1 + replay(EqualWeight(), returns).returns).prod()
    monthly = (1 + returns).groupby(returns.index.to_period("M")).prod().mean(axis=1)
    assert growth == pytest.approx(monthly.prod())


def test_inverse_volatility_uses_only_the_past(returns):
    found = month_starts(replay(InverseVolatility(60), returns, since="2015-06").weights)
    inverse = 1 / returns.rolling(60).std().shift().loc[found.index]
    assert found.index[0] == pd.Timestamp("2015-06-01")
    pd.testing.assert_frame_equal(found, inverse.div(inverse.sum(axis=1), axis=0))


def test_price_weights_follow_the_prices(returns):
    first = np.arange(10.0, 16)
    found = replay(PriceWeight(first), returns, since=30).weights
    prices = (first * (1 + returns).cumprod()).shift().iloc[30:]
    pd.testing.assert_frame_equal(found, prices.div(prices.sum(axis=1), axis=0))


@pytest.mark.parametrize(
    ("rule", "first_weight"),
    [
        (Ramp([0, 1], [0.75, 0.25], 4, repeat=True), [0, 0.25, 0.5, 0.75, 0, 0.25]),
        (Ramp([0, 1], [1, 0], 3), [0, 0.5, 1, 1, 1, 1]),
        (Step([0.5, 0.5], [0, 1], 2), [0.5, 0.5, 0, 0, 0, 0]),
        (Schedule([[1, 0], [0.2, 0.8]], repeat=True), [1, 0.2] * 3),
        (Schedule(pd.DataFrame({"Sim02": [0, 0.6], "Sim01": [1, 0.4]})), [1] + [0.4] * 5),
    ],
)
def test_schedules(returns, rule, first_weight):
    assert replay(rule, returns.iloc[:6, :2]).weights["Sim01"].tolist() == first_weight
    assert parse_text(repr(rule)) == rule


def test_cppi_by_hand():
    dates = pd.to_datetime(["2020-12-28", "2020-12-29", "2020-12-30", "2020-12-31", "2021-01-04"])
    returns = pd.DataFrame({"A": [0.5, -0.1, -0.4, 0.2, 0.1]}, dates)
    # Values 1, 1.2, 1.08, then 0.792: below the floor, until the new year resets it.
    found = replay(CPPI(multiplier=4), returns).weights["A"]
    assert found.tolist() == pytest.approx([0.4, 1, 4 * 0.18 / 1.08, 0, 0.4])
    assert replay(CPPI(multiplier=4, reset=None), returns).weights["A"].iloc[-1] == 0


def test_a_model_is_solved_on_the_past(returns):
    found = month_starts(replay(Optimized(ro.models.gmv(), 100), returns, since=200).weights)
    for date, weights in found.iterrows():
        direction = np.linalg.solve(returns[returns.index < date].tail(100).cov(), np.ones(6))
        assert weights.tolist() == pytest.approx(direction / direction.sum())


def test_a_solution_serves_as_fixed_weights(returns):
    solution = ro.models.gmv().solve(returns)
    found = replay(ConstantMix(solution), returns).returns
    assert found.var() == pytest.approx(solution.objective)


def momentum(state):
    gains = state.past(3).sum(axis=0)
    return gains == gains.max(axis=1, keepdims=True)


@pytest.mark.parametrize(
    "rule",
    [
        BuyAndHold(),
        EqualWeight(rebalance=7),
        InverseVolatility(10),
        CPPI(InverseVolatility(60)),
        CPPI(CPPI(PriceWeight(), 8), 3, reset="1M"),
        CPPI(momentum),
        ro.models.gmv(),
    ],
    ids=repr,
)
def test_paths_together_match_each_path_alone(returns, rule):
    """The horizon crosses a month's end and a year's end, and the rule arrives with a state."""
    past, ahead = returns.iloc[:245], returns.index[245:275]
    draws = np.random.default_rng(0).normal(0, 0.02, (30, 3, 6))
    walker = Walker(as_rule(rule), ro.Market(past), 30)
    *_, (_, position) = walker.follow(walker.opening(100), 245, [])
    outcome = walker.branch(position, draws, [])
    for path in range(3):
        future = pd.DataFrame(draws[:, path], ahead, past.columns)
        gains = replay(rule, pd.concat([past, future]), since=100).weights.loc[ahead] * future
        assert outcome.portfolio[path] == pytest.approx((1 + gains.sum(axis=1)).prod() - 1)
        assert outcome.factors[path] == pytest.approx(((1 + gains).prod() - 1).to_numpy())


@pytest.mark.parametrize("frequency", ["B", "D", "W-FRI", "ME", "QE"])
def test_the_calendar_runs_on_at_the_pace_of_the_data(returns, frequency):
    dates = pd.date_range("2000-01-01", periods=60, freq=frequency)
    found = calendar(ro.Market(returns.iloc[:38].set_axis(dates[:38])), 22)
    assert found.to_period("M").equals(dates.to_period("M"))


def test_ruin_on_real_data_ends_the_record():
    record = replay(ConstantMix([3]), np.array([[0.1], [-0.5], [0.2]]))
    assert record.returns.tolist() == pytest.approx([0.3, -1, 0])
    assert "lost everything" in record.notes[0]


@pytest.mark.parametrize(
    ("rule", "error", "message"),
    [
        (lambda state: np.ones(5), ro.ModelError, "shape"),
        (lambda state: np.full(6, np.nan), ro.ModelError, "NaN"),
        (lambda state: {"Sim1": 1}, ro.DataError, "Unknown names"),
        (InverseVolatility(), ro.DataError, "looks back 240"),
        (PriceWeight([0, 1, 1, 1, 1, 1]), ro.DataError, "positive"),
        (ro.models.gmv().subject_to(ro.Weights() <= 0.1), ro.InfeasibleError, "step 0"),
        ([0.5, 0.5], ro.ModelError, "BuyAndHold"),
    ],
)
def test_bad_rules(returns, rule, error, message):
    with pytest.raises(error, match=message):
        replay(rule, returns, since=50)


def test_bad_dates(returns):
    with pytest.raises(ro.DataError, match="needs dates"):
        replay(EqualWeight(), returns.to_numpy())
    with pytest.raises(ro.DataError, match="repeated"):
        replay(EqualWeight(), returns.set_axis([returns.index[0]] * len(returns)))
    with pytest.raises(ro.DataError, match="outside the data"):
        replay(EqualWeight(), returns, since="2030")
    with pytest.raises(ro.ModelError, match="row number or a date"):
        replay(EqualWeight(), returns, since="soon")


@pytest.mark.parametrize(
    "text",
    ["CPPI(floor=90)", "CPPI(multiplier=0)", "EqualWeight(rebalance='weekly')", "Schedule([1, 0])"],
)
def test_bad_settings(text):
    with pytest.raises(ro.ModelError, match=r"must be|An interval is|for each period"):
        parse_text(text)


def test_a_rule_refuses_futures():
    market = ro.Market(ro.datasets.simulated(3, 40).returns, unfunded="Sim03")
    with pytest.raises(ro.DataError, match="only funded assets"):
        ro.attribution.replay(ro.attribution.EqualWeight(), market)
