"""Alphas, columns, covariances, holdings, cash and an index in a backtest."""

import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.backtesting import Backtest
from riskopt.estimators import FactorModel

RETURNS = ro.datasets.simulated(4, 120, seed=4).returns
DATES, NAMES = RETURNS.index, RETURNS.columns
RNG = np.random.default_rng(0)
ALPHA = pd.DataFrame(RNG.normal(0, 1e-3, RETURNS.shape), DATES, NAMES)
SIZES = pd.DataFrame(RNG.uniform(1e-4, 4e-4, RETURNS.shape), DATES, NAMES)
STARTS = [60, 80, 100]
EQUAL, GMV = ro.models.equal_weight(), ro.models.gmv()
BEST = ro.Model(maximize=ro.Mean(), constraints=[ro.Weights() >= 0])


def run(strategy, data=RETURNS, **settings):
    return ro.backtest(strategy, data, **{"window": 60, "rebalance": 20, **settings})


def weights(*arguments, **settings):
    return run(*arguments, **settings).weights["strategy"]


def diagonals(sizes):
    return {date: pd.DataFrame(np.diag(row), NAMES, NAMES) for date, row in sizes.iterrows()}


def factor_models(sizes):
    betas = pd.DataFrame({"none": 0.0}, NAMES)
    return {f"{d:%Y-%m-%d}": FactorModel(betas, specific=row) for d, row in sizes.iterrows()}


BY_COLUMN = ro.models.gmv(covariance=FactorModel([0 * ro.Column("s")], specific=ro.Column("s")))
DATED = {
    "matrices": (GMV, lambda sizes: {"cov": diagonals(sizes)}),
    "stacked": (GMV, lambda sizes: {"cov": pd.concat(diagonals(sizes))}),
    "factor models": (GMV, lambda sizes: {"cov": factor_models(sizes)}),
    "columns": (BY_COLUMN, lambda sizes: {"columns": {"s": sizes[::-1]}}),
    "mean": (lambda m: 1 / m.mean / (1 / m.mean).sum(), lambda sizes: {"mean": sizes}),
}


@pytest.mark.parametrize(("strategy", "inputs"), DATED.values(), ids=DATED)
def test_a_rebalance_sees_the_last_earlier_entry_and_no_later_one(strategy, inputs, tmp_path):
    inverse = 1 / SIZES.iloc[[start - 1 for start in STARTS]]
    found = weights(strategy, cache=tmp_path, **inputs(SIZES))
    np.testing.assert_allclose(found, inverse.div(inverse.sum(axis=1), axis=0), atol=1e-9)
    changed = SIZES.copy()
    changed.iloc[80:, 0] *= 3
    for cache in (None, tmp_path):
        again = weights(strategy, cache=cache, **inputs(changed))
        assert again.iloc[:2].equals(found.iloc[:2])
        assert again.iloc[2, 0] < found.iloc[2, 0] - 0.01


def test_a_markets_own_inputs_are_used():
    alpha, held = ALPHA.iloc[0], pd.Series([1.0, 0, 0, 0], NAMES)
    assert (weights(BEST, ro.Market(RETURNS, mean=alpha)).idxmax(axis=1) == alpha.idxmax()).all()
    market = ro.Market(RETURNS, cov=np.eye(4), previous=held)
    first = weights(GMV.subject_to(ro.Turnover() <= 0.6), market).iloc[0]
    np.testing.assert_allclose(first, [0.7, 0.1, 0.1, 0.1], atol=1e-6)


def test_the_first_trade_from_given_holdings_is_charged():
    result = run(EQUAL, previous={"Sim01": 1}, costs=0.01)
    assert result.turnover.iloc[0, 0] == pytest.approx(1.5)
    assert result.returns.iloc[0, 0] == pytest.approx(0.985 * (1 + RETURNS.iloc[60].mean()) - 1)
    assert result.summary().total_cost.iloc[0] == pytest.approx(
        0.01 * result.turnover.sum().iloc[0]
    )


def seen_dates(returns, entries, **settings):
    """The entry that each rebalance saw, read back off its first weight."""
    marks = pd.DataFrame(dict.fromkeys(NAMES, np.arange(len(entries)) / 1e4), entries)
    found = weights(lambda m: m.mean, returns, mean=marks, **settings)
    return dict(
        zip(
            found.index.astype(str),
            entries[(found.iloc[:, 0] * 1e4).round().astype(int)].astype(str),
            strict=True,
        )
    )


def test_no_entry_from_inside_a_row_is_seen():
    days = pd.date_range("2015-01-01", "2026-01-01")
    assert seen_dates(RETURNS, days)["2015-03-30"] == "2015-03-29"
    stamped = RETURNS.set_axis(DATES + pd.Timedelta(hours=16)).tz_localize("America/New_York")
    assert next(iter(seen_dates(stamped, days).values())) == "2015-03-29"
    ends = RETURNS.set_axis(pd.date_range("2015-01-01", periods=120, freq="BME"))
    assert seen_dates(ends, days, window=61)["2020-02-28"] == "2020-02-02"
    assert seen_dates(ends.to_period("M"), days)["2020-01"] == "2019-12-31"
    assert (
        seen_dates(RETURNS, pd.period_range("2015-01", "2016-01", freq="M"))["2015-03-30"]
        == "2015-02"
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mean": ALPHA.iloc[60:]}, "No entry of the mean.*start the backtest on 2015-03-31"),
        ({"columns": {"a": ALPHA.iloc[70:]}}, "No entry of the column 'a'"),
        ({"cov": diagonals(SIZES.iloc[:0])}, "covariance"),
        ({"mean": ALPHA.reset_index(drop=True)}, "Index both by date"),
        ({"mean": ALPHA.T}, "is an asset"),
        ({"mean": ALPHA.iloc[[0, 0]]}, "Repeated"),
        ({"mean": ALPHA.iloc[:, 1:]}, "2015-03-30.*the mean for 'Sim01'"),
        ({"cov": np.eye(3)}, "a row and a column an asset"),
        ({"index": RETURNS.Sim01.iloc[:-1]}, "no return on 1 of"),
        ({"cash": "Bills"}, "not among the assets"),
        ({"costs": ro.Column("spread")}, "needs the column 'spread'"),
        ({"previous": {"Sim1": 1}}, "Did you mean 'Sim01'"),
    ],
)
def test_bad_inputs(settings, message):
    with pytest.raises(ro.DataError, match=message):
        run(BEST, **settings)


def test_a_floor_on_cash_holds_and_cash_trades_freely():
    data = RETURNS.assign(Bills=1e-4)
    model = BEST.subject_to(ro.Weights("Bills") >= 0.2, ro.Weights(cash=False) <= 0.2)
    result = run(
        model,
        data,
        cash="Bills",
        mean=dict.fromkeys(NAMES, 0.01),
        costs=0.01,
        previous={"Bills": 1},
    )
    np.testing.assert_allclose(result.weights["strategy"], 0.2, atol=1e-8)
    assert result.turnover.iloc[0, 0] == pytest.approx(0.8)
    assert result.returns.iloc[0, 0] == pytest.approx(0.992 * (1 + data.iloc[60].mean()) - 1)


def test_what_is_left_out_or_waived_is_in_the_notes():
    model = GMV.subject_to((ro.Weights("Bills") >= 0.2).named("floor"), ro.Turnover() <= 1)
    left_out, waived, freed = run(model, RETURNS.assign(Bills=1e-4)).notes
    assert (
        "constant return: 'Bills' (at 3 rebalances, from 2015-03-30). To hold one as cash"
        in left_out
    )
    assert waived.startswith("floor was waived for 'Bills'")
    assert "freed of 'Turnover() <= 1'" in freed


def test_constraints_between_assets_and_on_columns_outlive_a_late_listing():
    late = RETURNS.copy()
    late.iloc[:10, 0] = np.nan
    model = ro.models.gmv(long_only=True).subject_to(
        ro.Weights("Sim01") >= 2 * ro.Weights("Sim02"),
        ro.Groups(ro.Column("sector")) <= {"x": 0.9, "y": 1},
        (ro.Weights() >= ro.Column("floor")).named("floor"),
    )
    table = pd.DataFrame({"sector": list("xyyy"), "floor": [0.1, 0, 0.2, 0.2]}, NAMES)
    result = run(model, late, columns=table)
    assert result.weights["strategy"].iloc[0, :2].tolist() == pytest.approx([0, 0], abs=1e-9)
    assert any(note.startswith("floor was waived for 'Sim01'") for note in result.notes)


def test_a_function_may_read_its_holdings_and_pays_to_leave_cash_again():
    def alternate(market):
        return {} if market.previous.any() else {"Sim02": 1}

    result = run(alternate, costs=ro.Column("spread"), columns={"spread": SIZES})
    assert result.weights["strategy"].Sim02.tolist() == [1, 0, 1]
    np.testing.assert_allclose(result.costs.iloc[[0, 20, 40], 0], [0, *SIZES.Sim02.iloc[[79, 99]]])
    assert result.settings["strategies"] == {"strategy": "alternate"}
    with pytest.raises(ro.ModelError, match="brackets"):
        run({"gmv": ro.models.gmv})


def test_the_summary_against_an_index():
    index = RETURNS @ [0.1, 0.2, 0.3, 0.4]
    result = run(
        {"tracker": ro.Model(minimize=ro.TrackingError()), "equal": EQUAL},
        index=index,
        hold="constant",
    )
    for found in (result, Backtest.from_json(result.to_json())):
        table, earned = found.summary(), RETURNS.iloc[60:].mean(axis=1)
        beyond = earned - index.iloc[60:]
        assert table.tracking_error.tolist() == pytest.approx(
            [0, beyond.std() * 252**0.5], abs=1e-8
        )
        assert table.information_ratio["equal"] == pytest.approx(
            beyond.mean() / beyond.std() * 252**0.5
        )
        assert table.compound_return["equal"] == pytest.approx(
            (1 + earned).prod() ** (252 / 60) - 1
        )
        assert table.total_cost.tolist() == [0, 0]


def test_holding_the_market_weights_has_no_tracking_error():
    table = run({"market": lambda m: m.benchmark, "gmv": GMV}, market_weights=SIZES).summary()
    assert table.tracking_error["market"] < 1e-12 < table.tracking_error["gmv"]
    assert np.isnan(table.information_ratio["market"])


def test_a_fit_that_was_cut_short_is_not_cached(tmp_path):
    def hurried(market):
        solution = GMV.solve(market)
        solution.facts.update({"cut_short": 1} if market.dates[0] == DATES[20] else {})
        return solution

    run(hurried, cache=tmp_path)
    assert len(list(tmp_path.iterdir())) == 2


def test_an_interrupt_keeps_only_the_finished_fits(tmp_path):
    def interrupted(market):
        if market.dates[0] == DATES[20]:
            raise KeyboardInterrupt
        return GMV.solve(market)

    with pytest.raises(KeyboardInterrupt):
        run(interrupted, cache=tmp_path, on_error="keep")
    assert len(list(tmp_path.iterdir())) == 1
