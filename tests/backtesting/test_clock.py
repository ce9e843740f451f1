"""No rebalance sees what was not yet known, and none uses old inputs in silence."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import riskopt as ro
from riskopt.backtesting import Backtest

NAMES = list("ABCD")
NEW_YORK = "America/New_York"
DAYS = pd.bdate_range("2020-10-19", periods=24)  # the clocks go back on 1 November
HOURS = pd.date_range("2020-10-31 12:00", periods=24, freq="h", tz=NEW_YORK)


def at(hour, days=DAYS):
    return days + pd.Timedelta(hours=hour)


def random_table(dates, rng, low=-0.02, high=0.02):
    return pd.DataFrame(rng.uniform(low, high, (len(dates), 4)), dates, NAMES)


def seen(rows, stamps, **design):
    """The entry that each rebalance saw, by the first row that it held."""
    marks = pd.DataFrame({"A": np.arange(len(stamps)) / 1000}, stamps)
    result = ro.backtest(marks, random_table(rows, np.random.default_rng(0)), **design)
    weights = result.weights["strategy"]["A"]
    return pd.Series(stamps[(weights * 1000).round().astype(int)], weights.index), result


@pytest.mark.parametrize(("hour", "lag"), [(9, 1), (16, 1), (20, 2)])
def test_an_entry_after_the_close_waits_for_the_next(hour, lag):
    found, _ = seen(at(16), at(hour), rebalance=1)
    assert found.tolist() == at(hour)[:-lag].tolist()


def test_time_zones_are_compared_as_instants():
    closes, london = at(16).tz_localize(NEW_YORK), at(20.5).tz_localize("Europe/London")
    found, _ = seen(closes, london, rebalance=1)
    # For the week in which only London has changed its clocks, 20:30 there is 16:30 in New York.
    assert [found.iloc[i] for i in (2, 7, 12)] == [london[2], london[6], london[12]]


def test_hourly_inputs_cross_the_change_of_the_clocks():
    for stamps in (HOURS, pd.Index(HOURS.astype(str))):
        found, result = seen(HOURS, stamps, rebalance=1)
        assert found.tolist() == stamps[:-1].tolist()
    assert Backtest.from_json(result.to_json()).returns.index.equals(HOURS[1:])


def test_an_entry_with_no_time_is_known_only_when_its_day_is_over():
    days = pd.date_range("2020-10-30", periods=3, tz="UTC")
    found, _ = seen(HOURS, days, rebalance=1)
    assert found["2020-11-01 00:00"] == days[0]  # this bar ends at midnight
    assert found.iloc[-1] == days[1]


def test_times_that_cannot_be_compared_are_noted():
    assert "carry a time" in seen(DAYS, at(20), rebalance=1)[1].notes[0]
    assert "time zone" in seen(at(16), at(15).tz_localize("UTC"), rebalance=1)[1].notes[0]


# The rows, the entries' labels, and the instants at which the rows close and the entries are known.
MONTHS = pd.date_range("2019-01-31", periods=24, freq="BME")
WEEKDAYS = pd.bdate_range("2019-01-01", "2021-01-01")
BARS = pd.DatetimeIndex([at(hour)[day] for day in range(8) for hour in (11, 14, 16)])
CLOCKS = [
    (DAYS, DAYS, at(16), at(16)),
    (at(16), at(20), at(16), at(20)),
    (at(16), DAYS, at(16), at(16)),
    (
        HOURS,
        HOURS.tz_convert("Asia/Tokyo") + pd.Timedelta("10min"),
        HOURS,
        HOURS + pd.Timedelta("10min"),
    ),
    (BARS, DAYS, BARS, at(16)),
    (MONTHS, WEEKDAYS, MONTHS, WEEKDAYS),
]
MODEL = ro.Model(
    maximize=ro.Mean() + ro.Exposure(ro.Column("alpha")) - 5 * ro.Variance(active=True)
    - ro.TradingCost(1e-4, 1e-3, volume=ro.Column("volume")),
    constraints=[ro.Leverage() <= 2],
)  # fmt: skip


def world(rows, stamps, seed):
    rng = np.random.default_rng(seed)
    returns = random_table(rows, rng)
    returns.iloc[9:] = returns.iloc[9:].mask(rng.random((len(rows) - 9, 4)) < [0.2, 0.1, 0, 0])
    ranges = {"mean": (0, 1e-3), "alpha": (0, 1e-3), "volume": (1e6, 1e7), "variance": (1e-4, 4e-4)}
    ranges |= {"sizes": (1, 9), "weights": (0, 0.4), "members": (0, 1)}
    return returns, {name: random_table(stamps, rng, *ends) for name, ends in ranges.items()}


def weights_in(returns, tables, design):
    risk = ro.estimators.FactorModel([0 * ro.Column("alpha")], specific=ro.Column("variance"))
    return ro.backtest(
        {"model": MODEL, "table": tables["weights"], "equal": ro.models.equal_weight()},
        returns,
        start=returns.index[8],
        mean=tables["mean"],
        cov=risk,
        columns={name: tables[name] for name in ("alpha", "volume", "variance")},
        market_weights=tables["sizes"],
        universe=tables["members"] > [0.3, 0.3, 0, 0],
        costs=ro.TradingCost(1e-3, 0.02, volume=ro.Column("volume")) + ro.BorrowingCost(1e-4),
        value=1e6,
        previous=[0.25] * 4,
        top=3,
        on_error="keep",
        **design,
    ).weights


@pytest.mark.parametrize("clock", CLOCKS, ids=range(len(CLOCKS)))
@settings(max_examples=5, phases=[Phase.generate])  # shrinking a failure would take minutes
@given(
    seed=st.integers(0, 1000),
    cut=st.integers(0, 3),
    design=st.fixed_dictionaries(
        {
            "window": st.sampled_from([None, 6]),
            "rebalance": st.integers(3, 5),
            "hold": st.sampled_from(["drift", "constant"]),
            "halts": st.sampled_from(["sell", "hold"]),
        }
    ),
)
def test_no_change_to_data_after_a_rebalance_moves_its_weights(clock, seed, cut, design):
    rows, stamps, closes, known = clock
    (returns, tables), (other_returns, others) = (world(rows, stamps, s) for s in (seed, seed + 1))
    before = weights_in(returns, tables, design)
    first_held = 8 + cut * design["rebalance"]
    returns.iloc[first_held:] = other_returns.iloc[first_held:]
    later = known > closes[first_held - 1]
    for name, table in tables.items():
        table[later] = others[name][later]
    after = weights_in(returns, tables, design)
    for name, table in before.items():
        assert table.iloc[: cut + 1].equals(after[name].iloc[: cut + 1])
    assert cut == 3 or not before["table"].equals(after["table"])


RETURNS = random_table(DAYS, np.random.default_rng(1))
BEST = ro.Model(maximize=ro.Exposure(ro.Column("alpha")), constraints=[ro.Weights() >= 0])


def with_alpha(alpha, **design):
    return ro.backtest(BEST, RETURNS, rebalance=1, columns={"alpha": alpha}, **design)


def test_an_input_that_has_ended_is_noted():
    (note,) = with_alpha(RETURNS.iloc[:10]).notes
    assert "stale at 9 of 23 rebalances: that of 2020-11-09 saw one from 2020-10-30" in note
    assert with_alpha(RETURNS.iloc[::5]).notes == []
    assert with_alpha(RETURNS.iloc[:10], max_age="1Y").notes == []
    assert "stale" in with_alpha(RETURNS.shift(-400, freq="D")).notes[0]


@pytest.mark.parametrize(
    ("max_age", "first"), [(0, "2020-11-03"), ({"alpha": 2}, "2020-11-05"), ("1W", "2020-11-10")]
)
def test_max_age_fails_the_rebalances_beyond_it(max_age, first):
    with pytest.raises(ro.DataError, match=f"on {first}.*from 2020-10-30, is older than max_age"):
        with_alpha(RETURNS.iloc[:10], max_age=max_age)
    kept = with_alpha(RETURNS.iloc[:10], max_age=max_age, on_error="keep")
    assert kept.failures["date"].tolist() == DAYS[DAYS >= first].tolist()
    with pytest.raises(ro.ModelError, match="Did you mean 'alpha'"):
        with_alpha(RETURNS, max_age={"alpa": 1})


def test_entries_that_just_miss_every_rebalance_are_noted():
    result = ro.backtest(BEST, RETURNS, rebalance=DAYS[5::5], columns={"alpha": RETURNS[::5]})
    assert "each waited for the next" in result.notes[0]
    prompt = ro.backtest(BEST, RETURNS, columns={"alpha": RETURNS[::5]})
    assert prompt.weights["strategy"].index.equals(DAYS[1::5])
