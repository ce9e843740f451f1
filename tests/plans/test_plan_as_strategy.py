"""A plan in files, on the command line, prepared, wrapped and in backtests."""

import json

import numpy as np
import pandas as pd
import pytest

import riskopt as ro

RETURNS = ro.datasets.simulated(5, 70, seed=3).returns
NAMES = list(RETURNS)
SIGNAL = pd.Series([2e-3, -1e-3, 0, 5e-4, 1e-3], NAMES)
TARGET = pd.Series([0.6, 0.4, 0, 0, 0], NAMES)
MARKET = ro.Market(RETURNS, mean=SIGNAL, previous=[0.2] * 5)
MODEL = ro.Model(
    maximize=ro.Mean() - 10 * ro.Variance() - ro.TradingCost(2e-4, quadratic=0.002),
    constraints=[ro.Weights() >= 0, (ro.Turnover() <= 0.3).named("pace")],
)
PLAN = ro.Plan(MODEL, 3, decay={"mean": 0.7})


@pytest.fixture
def solve_file(cli, root, tmp_path):
    for name, table in {"returns": RETURNS, "signal": SIGNAL, "target": TARGET}.items():
        table.to_csv(tmp_path / f"{name}.csv")

    def solve(name, *more):
        given = root / f"models/plan_{name}.toml", tmp_path / "returns.csv", "--previous", "equal"
        ran = cli("solve", *given, *more)
        assert ran.status == 0, ran.err
        return ran.out

    return solve


def test_the_liquidation_file_sells_most_at_first(solve_file):
    left = ro.Solution.from_json(solve_file("liquidation", "--json")).path.sum(axis=1)
    sold = -np.diff(left, prepend=1)
    assert left[10] == pytest.approx(0, abs=1e-9)
    assert (np.diff(sold) < 0).all()


def test_the_transition_file_arrives_and_its_report_draws_the_path(solve_file, tmp_path):
    page, saved = tmp_path / "plan.html", tmp_path / "plan.json"
    shown = solve_file(
        "transition", "--benchmark", tmp_path / "target.csv", "--report", page, "-o", saved
    )
    assert "A plan over 5 periods" in shown
    assert "period 5" in shown
    assert "Only the first period is traded now" in page.read_text()
    np.testing.assert_allclose(json.loads(saved.read_text())["path"][-1], TARGET, atol=1e-8)


def test_the_signal_file_is_the_plan_in_python(solve_file, root, tmp_path):
    plan = ro.load_model(root / "models/plan_decaying_signal.toml")
    assert plan == ro.Plan(plan.model, 5, decay={"mean": 0.7})
    found = json.loads(solve_file("decaying_signal", "--mean", tmp_path / "signal.csv", "--json"))
    np.testing.assert_allclose(found["path"], plan.solve(MARKET).path, atol=1e-6)


@pytest.mark.parametrize(
    ("table", "message"),
    [("plan = 5", "plan is a table"), ("[plan]\nperiod = 5", "Did you mean 'periods'")],
)
def test_a_misstated_plan_table_is_refused(table, message, tmp_path):
    (path := tmp_path / "plan.toml").write_text(f'minimize = "Variance()"\n{table}')
    with pytest.raises(ro.ModelError, match=message):
        ro.load_model(path)


def test_a_prepared_plan_takes_new_inputs_and_bounds():
    found = PLAN.prepare(MARKET).solve(mean=-SIGNAL, previous=TARGET, bounds={"pace": 0.1})
    slower = ro.Plan(MODEL.subject_to(ro.Turnover() <= 0.1), 3, decay={"mean": 0.7})
    expected = slower.solve(ro.Market(RETURNS, mean=-SIGNAL, previous=TARGET))
    np.testing.assert_allclose(found.path, expected.path, atol=1e-7)


def test_prepared_on_a_list_of_markets_an_input_may_be_a_list():
    prepared = ro.Plan(MODEL, 3).prepare([MARKET] * 3)
    found = prepared.solve(
        mean=[0.7**t * SIGNAL for t in range(3)], returns=RETURNS[:60], previous=TARGET
    )
    expected = PLAN.solve(ro.Market(RETURNS[:60], mean=SIGNAL, previous=TARGET))
    np.testing.assert_allclose(found.path, expected.path, atol=1e-7)
    with pytest.raises(ro.DataError, match="3 markets, and mean lists 2"):
        prepared.solve(mean=[SIGNAL, SIGNAL])


def test_a_blend_takes_the_plans_first_period():
    free = ro.Plan(ro.Model(maximize=MODEL.objective), 3, decay={"mean": 0.7})
    blend = ro.models.shrink(free, ro.models.equal_weight(), 0.5).solve(MARKET)
    np.testing.assert_allclose(blend.weights, (free.solve(MARKET).weights + 0.2) / 2, atol=1e-8)


def test_a_frontier_of_a_plan_names_the_way_to_sweep_it():
    with pytest.raises(ro.ModelError, match="prepare"):
        ro.frontier(PLAN, MARKET, sweep="pace")


def test_a_backtest_trades_the_first_period_and_plans_again():
    result = ro.backtest({"plan": PLAN}, RETURNS, window=60, rebalance=5, previous=TARGET)
    held = TARGET
    for start, (_, traded) in zip((0, 5), result.weights["plan"].iterrows(), strict=True):
        expected = PLAN.solve(ro.Market(RETURNS[start : start + 60], previous=held)).weights
        np.testing.assert_allclose(traded, expected, atol=1e-7)
        held = expected * (1 + RETURNS[start + 60 : start + 65]).prod()
        held /= held.sum()
    assert "pace in period 1" in result.duals["plan"]


def test_out_of_cash_only_the_first_period_trades_for_nothing():
    free = ro.Model(maximize=ro.Mean() - 10 * ro.Variance(), constraints=ro.Weights() >= 0)
    expected = ro.Plan([free, MODEL, MODEL], decay={"mean": 0.7}).solve(RETURNS[:60]).weights
    result = ro.backtest({"plan": PLAN}, RETURNS, window=60, rebalance=10)
    np.testing.assert_allclose(result.weights["plan"].iloc[0], expected, atol=1e-7)


def test_a_plan_works_around_a_halted_holding():
    returns = RETURNS.copy()
    returns.iloc[64:67, 0] = np.nan
    plan = ro.Plan(MODEL, 2, terminal=ro.Weights() <= 0.22)
    found = ro.backtest(
        {"plan": plan}, returns, window=60, rebalance=5, previous=[0.2] * 5, halts="hold"
    )
    assert "halted in period 2" in found.duals["plan"]
    np.testing.assert_allclose(found.weights["plan"].sum(axis=1), 1)
