"""A prepared strategy gives what a fresh solve on the same inputs gives."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import riskopt as ro

SIZE = 12
RETURNS = ro.datasets.simulated(SIZE).returns.iloc[:200]
ASSETS = RETURNS.columns
SECTORS = pd.Series(np.arange(SIZE) % 3, ASSETS)
UTILITY = ro.Mean() - 5 * ro.Variance() - ro.TradingCost(1e-4)
RULES = [
    ro.Weights() >= 0,
    (ro.Weights() <= 0.3).named("cap"),
    ro.Groups() <= 0.45,
    (ro.Turnover() <= 0.4).named("turnover"),
]
DAILY = ro.Model(maximize=UTILITY, constraints=RULES)
TOP_THREE = ro.Custom(lambda w, market: cp.sum_largest(w, 3))


def inputs(seed):
    rng = np.random.default_rng(seed)
    return {"mean": rng.normal(5e-4, 5e-4, SIZE), "previous": rng.dirichlet(np.full(SIZE, 9.0))}


def market(**changes):
    return ro.Market(**{"returns": RETURNS, "groups": SECTORS, **inputs(0), **changes})


def assert_same(found, fresh, tolerance=1e-6):
    assert found.optimality == fresh.optimality
    assert found.objective == pytest.approx(fresh.objective, rel=tolerance)
    pd.testing.assert_series_equal(found.weights, fresh.weights, atol=100 * tolerance)
    assert list(found.duals) == list(fresh.duals)


@pytest.mark.parametrize(
    "model",
    [
        DAILY,
        DAILY.subject_to(TOP_THREE <= 0.4),
        DAILY.subject_to(ro.Trades() <= 0.03, ro.Mean() >= 3e-4),
        DAILY.subject_to(ro.Cardinality() <= 10),
        ro.Model(maximize=ro.Mean() - 0.1 * ro.CVaR(), constraints=RULES),
        ro.Model(maximize=ro.Sharpe(), constraints=RULES),
        ro.Model(maximize=UTILITY, constraints=RULES, mean=ro.estimators.ShrunkMean()),
        ro.models.ridge(DAILY, 0.01),
    ],
    ids=range(8),
)
def test_each_solve_agrees_with_a_fresh_one(model):
    prepared = model.prepare(market())
    for seed in range(1, 5):
        assert_same(prepared.solve(**inputs(seed)), model.solve(market(**inputs(seed))))


def test_an_input_left_out_is_as_prepared_and_not_as_last_given():
    prepared, expected = DAILY.prepare(market()), DAILY.solve(market())
    for _ in range(2):
        prepared.solve(**inputs(1), cov=4 * RETURNS.cov(), bounds={"turnover": 0.2})
        assert_same(prepared.solve(), expected)


def test_labelled_inputs_are_aligned_by_name():
    later = ro.datasets.simulated(SIZE).returns.iloc[200:400]
    mean, cov = later.mean(), later.cov()
    prepared = DAILY.prepare(market())
    found = prepared.solve(mean=mean.iloc[::-1], cov=cov.iloc[::-1, ::-1])
    assert_same(found, DAILY.solve(market(mean=mean, cov=cov)))
    assert_same(prepared.solve(returns=later.iloc[:, ::-1]), DAILY.solve(market(returns=later)))


def test_a_strategy_that_is_no_single_problem_takes_new_returns():
    later = ro.datasets.simulated(SIZE).returns.iloc[200:400]
    for strategy in ro.models.hrp(), ro.models.cross_validated("enc_constrained({})", [4, 8]):
        found = strategy.prepare(RETURNS).solve(returns=later.to_numpy())
        assert_same(found, strategy.solve(later))


def test_bounds_move_by_name():
    prepared, caps = DAILY.prepare(market()), pd.Series(np.linspace(0.1, 0.2, SIZE), ASSETS)
    rules = [RULES[0], (ro.Weights() <= caps).named("cap"), RULES[2]]
    for turnover in 0.3, 0.5:
        rule = (ro.Turnover() <= turnover).named("turnover")
        moved = ro.Model(maximize=UTILITY, constraints=[*rules, rule], budget=0.9)
        found = prepared.solve(bounds={"cap": caps, "turnover": turnover, "budget": 0.9})
        assert_same(found, moved.solve(market()))


def test_columns_that_are_not_named_stay():
    table = pd.DataFrame({"alpha": [0.04, 0.0], "cap": [0.7, 1.0]})
    utility = ro.Exposure(ro.Column("alpha")) - ro.Variance()
    model = ro.Model(maximize=utility, constraints=[ro.Weights() <= ro.Column("cap")])
    prepared = model.prepare(ro.Market(cov=0.04 * np.eye(2), columns=table))
    assert prepared.solve().weights[0] == pytest.approx(0.7)
    assert prepared.solve(columns={"cap": [1, 1]}).weights[0] == pytest.approx(0.75)
    assert prepared.solve(columns={"alpha": [0.016, 0]}).weights[0] == pytest.approx(0.6)
    with pytest.raises(ro.ModelError, match="Did you mean 'alpha'"):
        prepared.solve(columns={"alpah": [0, 0]})


def test_a_note_on_holdings_goes_with_them():
    prepared = DAILY.prepare(market(previous=dict.fromkeys(ASSETS[:9], 1 / 9)))
    assert any("taken as zero" in note for note in prepared.solve().notes)
    assert not prepared.solve(**inputs(1)).notes


@pytest.mark.parametrize(
    ("bad", "error", "words"),
    [
        ({"mean": np.zeros(SIZE + 1)}, ro.DataError, "Expected 12 values"),
        ({"mean": np.full(SIZE, np.nan)}, ro.DataError, "NaN"),
        ({"mean": None}, ro.DataError, "leave it out"),
        ({"previous": {"Nobody": 1}}, ro.DataError, "Unknown names"),
        ({"cov": -np.eye(SIZE)}, ro.DataError, "negative variance"),
        ({"returns": np.zeros((9, 3))}, ro.DataError, "12 columns"),
        ({"maen": np.zeros(SIZE)}, ro.ModelError, "Did you mean 'mean'"),
        ({"benchmark": np.ones(SIZE) / SIZE}, ro.ModelError, "does not read 'benchmark'"),
        ({"bounds": {"cpa": 0.2}}, ro.ModelError, "Did you mean 'cap'"),
        ({"bounds": {"cap": np.nan}}, ro.ModelError, "must be a number"),
        ({"bounds": {"turnover": [1, 2]}}, ro.ModelError, "one number"),
        ({"bounds": {"cap": 0.01}}, ro.InfeasibleError, "cap"),
    ],
)
def test_bad_input_is_refused_and_leaves_the_model_working(bad, error, words):
    prepared = DAILY.prepare(market())
    before = prepared.solve()
    with pytest.raises(error, match=words):
        prepared.solve(**bad)
    assert_same(prepared.solve(), before)


def test_an_unknown_setting_is_refused():
    with pytest.raises(ro.ModelError, match="Did you mean 'solver'"):
        DAILY.prepare(market(), solvr="scs")


def test_it_is_pickled_and_shared_by_threads():
    prepared = DAILY.subject_to(TOP_THREE <= 0.4).prepare(market())
    expected = [prepared.solve(**inputs(seed)) for seed in range(6)]
    copy = pickle.loads(pickle.dumps(prepared))
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(lambda seed: copy.solve(**inputs(seed)), range(6)))
    for pair in zip(found, expected, strict=True):
        assert_same(*pair)


def test_map_keeps_order_and_errors_on_any_number_of_workers():
    prepared, cases = DAILY.prepare(market()), [inputs(seed) for seed in range(40)]
    cases[3], cases[4] = {"bounds": {"cap": 0.01}}, "mean"
    alone, shared = prepared.map(cases), prepared.map(cases, n_jobs=2)
    for found in alone, shared:
        assert isinstance(found.pop(4), ro.ModelError)
        assert "cap" in found.pop(3).conflict
    assert all(a.weights.equals(b.weights) for a, b in zip(alone, shared, strict=True))
    assert_same(shared[-1], DAILY.solve(market(**cases[-1])))
    assert prepared.map([]) == []


def counted(monkeypatch, owner, name):
    calls, honest = [], getattr(owner, name)
    monkeypatch.setattr(
        owner, name, lambda *given, **more: calls.append(1) or honest(*given, **more)
    )
    return calls


def test_the_model_is_bound_once_and_a_formula_is_not_canonicalised_again(monkeypatch):
    from riskopt.solvers.backends.cone_program import ConeProgram

    prepared = DAILY.subject_to(TOP_THREE <= 0.4).prepare(market())
    bound = counted(monkeypatch, ro.Model, "bind_estimated")
    built = counted(monkeypatch, ConeProgram, "__init__")
    for seed in range(6):
        prepared.solve(**inputs(seed), cov=(1 + seed) * RETURNS.cov())
    assert (len(bound), len(built)) == (1, 2)


def test_a_formula_that_reads_changed_data_is_built_again():
    level = [0.4]
    rule = ro.Custom(lambda w, m: cp.sum_largest(w, 3) + cp.norm(w - m.previous_vector) - level[0])
    model = DAILY.subject_to(rule <= 0)
    prepared = model.prepare(market())
    for seed, level[0] in (0, 0.45), (0, 0.45), (0, 0.45), (0, 0.5), (0, 0.5), (1, 0.5):
        assert_same(prepared.solve(**inputs(seed)), model.solve(market(**inputs(seed))))


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_inputs_in_other_units_than_the_first_give_the_same_weights(unit):
    model = ro.Model(maximize=ro.Mean() - 5 * ro.Variance(), constraints=RULES)
    prepared = model.prepare(market())
    first = prepared.solve()
    found = prepared.solve(mean=unit * inputs(0)["mean"], cov=unit * RETURNS.cov())
    assert found.optimality == "global"
    np.testing.assert_allclose(found.weights, first.weights, atol=1e-7)


def test_a_backtest_binds_its_model_once_and_agrees_with_fresh_solves(monkeypatch):
    model, even = ro.Model(maximize=UTILITY, constraints=RULES[:2]), np.full(SIZE, 1 / SIZE)
    bound = counted(monkeypatch, ro.Model, "bind_estimated")
    rules = {"prepared": model}
    run = ro.backtest(rules, RETURNS, window=190, rebalance=1, previous=even)
    assert len(bound) == 1
    fresh = ro.backtest({"fresh": model.solve}, RETURNS, window=190, rebalance=1, previous=even)
    np.testing.assert_allclose(run.weights["prepared"], fresh.weights["fresh"], atol=1e-9)
