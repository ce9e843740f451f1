"""Every integer term against a listing of the intervals that eight weights can lie in."""

from functools import cache
from itertools import product

import cvxpy as cp
import daqp
import numpy as np
import pytest
from scipy.optimize import linprog

import riskopt as ro
from riskopt.solvers.backends import native
from riskopt.solvers.options import Options

RETURNS = ro.datasets.simulated(8, 60, seed=3).returns
NAMES = list(RETURNS)
PREVIOUS = np.array([0.3, 0.05, 0, 0.15, 0.1, 0.2, 0, 0.2])
GROUPS = dict(zip(NAMES, "aaabbbcc", strict=True))
MARKET = ro.Market(RETURNS, previous=PREVIOUS, groups=GROUPS)
COV, ROWS = RETURNS.cov().to_numpy() * 1e4, RETURNS.to_numpy() * 100
CAP, FEE, RATE = 0.4, 0.01, 0.05
HELD = ro.Variable("held", "assets", kind="boolean")
IN_GROUP = np.array([[GROUPS[name] == group for name in NAMES] for group in "abc"])


def holding(least):
    return [[(0, 0), (least, CAP)]] * 8


def trading(least):
    return [[(p, p), (p + least, CAP), (0, p - least)] for p in PREVIOUS]


EITHER_TRADE = [[(p, p), (0, CAP)] for p in PREVIOUS]
# Rules; the intervals of each weight; which choices are allowed, by who is off their first one.
CASES = {
    "count": ([ro.Cardinality() <= 3], holding(0), lambda on: on.sum() <= 3),
    "buy-in": ([ro.SmallestPosition() >= 0.22], holding(0.22), lambda on: True),
    "by group": (
        [ro.Cardinality(ro.Groups()) <= {"a": 1, "b": 2, "c": 1}],
        holding(0),
        lambda on: (IN_GROUP * 1 @ on <= [1, 2, 1]).all(),
    ),
    "floor": (
        [ro.Cardinality() >= 7, ro.SmallestPosition() >= 0.1],
        holding(0.1),
        lambda on: on.sum() >= 7,
    ),
    "exactly, by group": (
        [ro.Cardinality(GROUPS) == 2, ro.SmallestPosition() >= 0.1],
        holding(0.1),
        lambda on: (IN_GROUP * 1 @ on == 2).all(),
    ),
    "trades": ([ro.TradeCount() <= 3], EITHER_TRADE, lambda on: on.sum() <= 3),
    "least trade": ([ro.SmallestTrade() >= 0.16], trading(0.16), lambda on: True),
    "large": ([ro.LargePositions(0.12) <= 0.45], [[(0, 0.12), (0.12, CAP)]] * 8, lambda on: True),
    "fees": ([], EITHER_TRADE, lambda on: True),
    "own switches": (
        [ro.Weights() >= 0.15 * HELD, ro.Weights() <= CAP * HELD, ro.Total(HELD) <= 3],
        holding(0.15),
        lambda on: on.sum() <= 3,
    ),
}


def least_variance(low, high, row, limit):
    matrix = np.array([np.ones(8), row], dtype=float)
    upper, lower = np.append(high, [1, limit]), np.append(low, [1, -1e30])
    _, value, flag, _ = daqp.solve(2 * COV, np.zeros(8), matrix, upper, lower, primal_tol=1e-11)
    return value if flag == 1 else np.inf


def least_worst_loss(low, high, row, limit):
    found = linprog(
        np.eye(9)[8],
        np.vstack([np.column_stack([-ROWS, -np.ones(len(ROWS))]), np.append(row, 0)]),
        np.append(np.zeros(len(ROWS)), limit),
        [[1] * 8 + [0]],
        [1],
        [*zip(low, high, strict=True), (None, None)],
    )
    return found.fun if found.success else np.inf


RISKS = {
    "variance": (1e4 * ro.Variance(), least_variance),
    "worst loss": (100 * ro.WorstLoss(), least_worst_loss),
}


@cache
def listed(case, risk):
    _, intervals, allowed = CASES[case]
    values = []
    for picks in product(*(range(len(each)) for each in intervals)):
        low, high = np.array([each[i] for each, i in zip(intervals, picks, strict=True)], float).T
        on = (np.array(picks) > 0) * 1
        if allowed(on) and (low <= high).all() and low.sum() <= 1 + 1e-9 <= high.sum() + 2e-9:
            value = RISKS[risk][1](low, high, on * (case == "large"), 0.45)
            values.append(value + FEE * on.sum() * (case == "fees"))
    return min(values)


@pytest.mark.parametrize(
    ("risk", "route"),
    [
        ("variance", {}),
        ("variance", {"solver": "scip"}),
        ("worst loss", {}),
        ("worst loss", {"solver": "highs", "backend": "cvxpy"}),
    ],
    ids=str,
)
@pytest.mark.parametrize("case", CASES)
def test_each_term_matches_the_listing(case, risk, route):
    aim = RISKS[risk][0] + ro.TradingCost(fixed=FEE) if case == "fees" else RISKS[risk][0]
    rules = [ro.Weights() >= 0, ro.Weights() <= CAP, *CASES[case][0]]
    solution = ro.Model(minimize=aim, constraints=rules).solve(MARKET, **route)
    assert solution.optimality == "global"
    assert solution.objective == pytest.approx(listed(case, risk), rel=1e-5)
    assert solution.bound <= listed(case, risk) * (1 + 1e-7)


@pytest.mark.parametrize("route", [{}, {"solver": "scip"}], ids=str)
@pytest.mark.parametrize("impact", [0, 0.2])
def test_fees_add_to_the_other_costs(impact, route):
    w, free = cp.Variable(8), cp.Parameter(8)
    moves = cp.abs(w - PREVIOUS)
    costs = RATE * cp.sum(moves + cp.pos(w - PREVIOUS)) + impact * cp.sum(moves**1.5)
    rules = [cp.sum(w) == 1, w >= 0, moves <= free]
    problem, values = cp.Problem(cp.Minimize(cp.quad_form(w, COV) + costs), rules), []
    for on in product((0, 1), repeat=8):
        if sum(on) in (0, 2, 3):
            free.value = np.array(on)
            values.append(problem.solve("SCS", eps=1e-9) + FEE * sum(on))
    aim = 1e4 * ro.Variance() + ro.TradingCost(RATE, impact, buy=RATE, fixed=FEE)
    model = ro.Model(minimize=aim, constraints=[ro.Weights() >= 0, ro.TradeCount() <= 3])
    solution = model.solve(MARKET, **route)
    assert (solution.objective, solution.optimality) == (pytest.approx(min(values), 1e-5), "global")


@pytest.mark.parametrize("route", [{}, {"solver": "scip"}], ids=str)
def test_cash_is_no_position_and_no_trade(route):
    cov = np.diag([1.0, 2.0, 0.0])
    market = ro.Market(
        mean={"A": 1.9, "B": 1.0, "Cash": 0}, cov=cov, cash="Cash", previous=[0, 0, 1]
    )
    rules = [
        ro.Weights() >= 0,
        ro.Cardinality() <= 1,
        ro.TradeCount() <= 1,
        ro.SmallestPosition() >= 0.5,
        ro.SmallestTrade() >= 0.5,
    ]
    aim = ro.Mean() - ro.Variance() - ro.TradingCost(fixed=0.1)
    solution = ro.Model(maximize=aim, constraints=rules).solve(market, **route)
    np.testing.assert_allclose(solution.weights, [0.95, 0, 0.05], atol=1e-7)
    assert solution.objective == pytest.approx(0.95**2 - 0.1)
    assert ro.LargePositions(0.3).value([0.4, 0, 0.6], market) == pytest.approx(0.4)


def test_a_floor_on_a_count_needs_a_least_size():
    model = ro.models.gmv(long_only=True).subject_to(ro.Cardinality() >= 5)
    for call in (model.solve, model.explain):
        with pytest.raises(ro.ModelError, match=r"Add SmallestPosition\(\) >= size"):
            call(MARKET)


def test_the_box_on_the_weights_survives_a_stall_of_clarabel(monkeypatch):
    solve = native.solve_problem

    def stalling(problem, solver, options, trees):
        if options.solver_options.get("max_step_fraction", 1) > longest:
            raise ro.SolverError("clarabel stalled")
        return solve(problem, solver, options, trees)

    monkeypatch.setattr(native, "solve_problem", stalling)
    aim = ro.CVaR() + ro.TradingCost(RATE, fixed=FEE)
    gross = ro.Custom(lambda w, market: cp.norm1(w))  # which propagation cannot read
    program = ro.Model(minimize=aim, constraints=[gross <= 1.6]).bind(MARKET, Options())
    longest = 0.7
    low, high = native.weight_box(program, Options())
    assert (low, high) == (pytest.approx([-0.3] * 8, abs=1e-6), pytest.approx([1.3] * 8, abs=1e-6))
    longest = 0
    with pytest.raises(ro.SolverError, match="State them"):
        native.weight_box(program, Options())
