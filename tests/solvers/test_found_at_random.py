"""Faults that solvers/random_models found, each reduced, with a value from another calculation."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog, minimize_scalar
from scipy.special import logsumexp

import riskopt as ro
from riskopt.solvers.options import Options
from riskopt.solvers.verdict.candidate import Candidate
from riskopt.solvers.verdict.judge import judge

RETURNS = ro.datasets.simulated(4, 30, seed=3).returns
ROWS = RETURNS.to_numpy()
LONG = ro.Weights() >= 0


def proved_at_once(model, data=RETURNS, **route):
    solution = model.solve(data, **route)
    assert solution.optimality == "global"
    assert [note for note in solution.notes if "Fell back" in note] == []
    return solution


@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize(
    "term", [ro.WorstLoss(), ro.Custom(lambda w, market: cp.max(-2 * (market.returns @ w)) / 2)]
)
def test_a_solver_that_takes_bounds_is_given_none_that_are_false(term, solver):
    under = np.column_stack([-ROWS, -np.ones(30)])
    least = linprog([0, 0, 0, 0, 1], under, np.zeros(30), [[1, 1, 1, 1, 0]], [1]).fun
    model = ro.Model(minimize=term, constraints=[LONG])
    found = proved_at_once(model, backend="cvxpy", solver=solver)
    assert found.objective == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("route", [{}, {"solver": "ipopt"}, {"solver": "scs"}], ids=str)
def test_a_cost_of_zero_needs_no_other_proof(route):
    held = [0.4, 0.3, 0.2, 0.1]
    model = ro.Model(minimize=ro.TradingCost(0.001, impact=0.005) + 2, constraints=[LONG])
    found = proved_at_once(model, ro.Market(RETURNS, previous=held), **route)
    np.testing.assert_allclose(found.weights, held, atol=1e-8)


def test_a_zero_that_can_be_passed_is_no_proof():
    """Equal weights give zero, and a tilt gives less."""
    tilt = ro.Exposure([1, -1, 1, -1]) + ro.TrackingError()
    program = ro.Model(minimize=tilt).bind(ro.Market(RETURNS, benchmark=[0.25] * 4), Options())
    assert judge(program, [Candidate(np.full(4, 0.25), "direct", "none")]).bound is None


def in_money(budget):
    """Models whose limits are all in proportion to the budget, and the objective's degree."""
    moved, held = ro.Variable("moved", "assets"), np.array([0.4, 0.3, 0.2, 0.1])
    market = ro.Market(RETURNS, previous=budget * held, benchmark=budget * held)
    cap = (ro.Weights() <= 0.3 * budget).named("limit")
    trades = [moved >= ro.Trades(), moved >= -ro.Trades()]
    stated = [
        (ro.Variance(), [cap], 2),
        (ro.EVaR(0.3), [cap], 1),
        (ro.CDaR(0.2) + 0.01 * ro.Turnover(), [cap.soft(0.001)], 1),
        (-ro.Mean(), [(ro.TrackingError() <= 0.001 * budget).named("limit")], 1),
        (-((ro.Mean() + 0.01 * budget) / ro.CVaR(0.2)), [cap], 0),
        (ro.Volatility(), [*trades, (ro.Total(moved) <= 0.1 * budget).named("limit")], 1),
    ]
    for objective, rules, degree in stated:
        model = ro.Model(minimize=objective, constraints=[LONG, *rules], budget=budget)
        yield proved_at_once(model, market), degree


@pytest.mark.parametrize("budget", [100, 1e9])
def test_a_budget_in_money_scales_the_answer_for_a_budget_of_one(budget):
    for (one, degree), (many, _) in zip(in_money(1), in_money(budget), strict=True):
        np.testing.assert_allclose(many.weights / budget, one.weights, atol=1e-5)
        assert many.objective == pytest.approx(one.objective * budget**degree, rel=1e-6)
        limit, expected = (each.constraints.loc["limit"] for each in (many, one))
        assert limit.binding == expected.binding
        assert limit.dual == pytest.approx(expected.dual * budget ** (degree - 1), rel=1e-3, abs=0)
        for name, values in one.variables.items():
            np.testing.assert_allclose(many.variables[name] / budget, values, atol=1e-5)


@pytest.mark.parametrize("budget", [100, 1e6])
@pytest.mark.parametrize("held", [False, True])
def test_bounds_in_money_reach_an_integer_model_whole(budget, held):
    rules = [LONG, ro.Weights() <= 0.76 * budget, ro.SmallestPosition() >= 0.25 * budget]
    model = ro.Model(maximize=ro.Exposure([4, 3, 2, 1]), constraints=rules, budget=budget)
    found = model.compile(RETURNS).solve() if held else model.solve(RETURNS)
    np.testing.assert_allclose(found.weights / budget, [0.75, 0.25, 0, 0], atol=1e-8)


@pytest.mark.parametrize("certify", [False, True])
def test_a_search_in_money_finds_what_it_finds_in_shares(certify):
    def solved(budget):
        rules = [LONG, ro.EVaR(0.5) <= 0.1 * budget, ro.ENB(order=2) >= ro.Highest(0.2)]
        model = ro.Model(minimize=ro.Variance(), constraints=rules[:: 1 + certify], budget=budget)
        return model.solve(RETURNS.iloc[:, :3], certify=certify)

    one, many = solved(1), solved(1e8)
    assert many.optimality == one.optimality
    np.testing.assert_allclose(many.weights / 1e8, one.weights, atol=1e-5)
    if not certify:
        np.testing.assert_allclose(many.optima.iloc[0, 2:], many.weights)


@pytest.mark.parametrize("seed", range(4))
def test_scip_does_not_cut_off_the_most_diversified_pair(seed):
    """Two assets with correlation ρ reach a ratio of √(2 / (1 + ρ))."""
    rng = np.random.default_rng(seed)
    returns = (rng.normal(size=(28, 1)) + 2 * rng.normal(size=(28, 4))) * [8, 10, 4, 7] / 1e3
    top_two = ro.Custom(lambda w, market: cp.sum_largest(w, 2))
    model = ro.models.max_diversification(long_only=True)
    found = model.subject_to(ro.Cardinality() <= 2, top_two <= 1.01).solve(returns, solver="scip")
    assert found.objective == pytest.approx((2 / (1 + np.corrcoef(returns.T).min())) ** 0.5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("measure", [ro.EVaR, ro.EDaR])
def test_scips_bound_holds_on_an_exponential_cone(measure, seed):
    rows = np.random.default_rng(seed).standard_t(5, (24, 3)) / 100

    def risk(share, pair):
        losses = -rows[:, pair] @ [share, 1 - share]
        if measure is ro.EDaR:
            fallen = np.cumsum(losses)
            losses = fallen - np.minimum.accumulate(np.minimum(fallen, 0))
        return least(lambda z: z * logsumexp(losses / z, b=1 / 24 / 0.05))

    def least(function, *args):
        return minimize_scalar(function, bounds=(0, 1), args=args, options={"xatol": 1e-10}).fun

    best = min(least(risk, pair) for pair in ([0, 1], [0, 2], [1, 2]))
    model = ro.Model(minimize=measure(0.05), constraints=[LONG, ro.Cardinality() <= 2])
    found = model.solve(rows, solver="scip", options={"limits/totalnodes": 200})
    assert found.bound <= best * (1 + 1e-6)
    assert found.objective == pytest.approx(best, rel=1e-5)


def test_an_error_names_a_term_in_money_as_it_was_written():
    rules = [LONG, ro.TradeCount() <= 2, ro.ENB(ro.factors.PCA(2)) >= 1.1]
    model = ro.Model(minimize=ro.Variance(), constraints=rules, budget=1e6)
    with pytest.raises(ro.SolverError, match=r"^TradeCount\(\) clashes"):
        model.solve(ro.Market(RETURNS, previous=[2.5e5] * 4), backend="cvxpy")


def test_a_solver_that_refuses_is_not_its_own_remedy():
    model = ro.Model(minimize=ro.EVaR(), constraints=[LONG, ro.Cardinality() <= 2])
    with pytest.raises(ro.SolverError, match=r"^scip cannot.*'auto'.* such as clarabel or ipopt\."):
        model.solve(RETURNS, backend="cvxpy")


@pytest.mark.parametrize("solver", [None, "osqp", "scs", "ipopt"])
@pytest.mark.parametrize("gross", [2.0, 2e6, 2e9])
def test_a_neutral_book_in_money_holds_the_best_pair(gross, solver):
    model = ro.Model(maximize=ro.Mean(), constraints=[ro.Leverage() <= gross], budget=0)
    found = proved_at_once(model, solver=solver)
    assert found.objective == pytest.approx(gross / 2 * np.ptp(ROWS.mean(axis=0)), rel=1e-6)


@pytest.mark.parametrize("rules", [[], [ro.Leverage() <= 1e10]], ids=["free", "capped"])
def test_a_neutral_tracker_in_money_is_short_the_least_variance(rules):
    market = ro.Market(RETURNS, benchmark=[1e8, 2e8, 3e8, 4e8])
    model = ro.Model(minimize=ro.TrackingError(), constraints=rules, budget=0)
    found = proved_at_once(model, market, solver="clarabel")
    least = np.linalg.inv(np.cov(ROWS.T)).sum() ** -0.5
    assert found.objective == pytest.approx(1e9 * least, rel=1e-6)


def test_a_wide_bound_is_not_taken_for_the_size_of_the_book():
    wide = [ro.Weights() >= -1e9, ro.Weights() <= 1e9]
    model = ro.Model(maximize=ro.Mean(), constraints=[wide, ro.Leverage() <= 2], budget=0)
    assert model.solve(RETURNS).objective == pytest.approx(np.ptp(ROWS.mean(axis=0)), rel=1e-7)
    with pytest.raises(ro.InfeasibleError):
        model.subject_to(ro.Weights(["Sim01"]) >= 1.01, ro.Leverage() <= 1e9).solve(RETURNS)
