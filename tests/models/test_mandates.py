"""Constraints of real mandates, and faults that users have met in other libraries."""

from itertools import combinations, product

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt import models
from riskopt.factors import ICA, PCA
from riskopt.solvers.backends import cvxpy_backend

BACKENDS = pytest.mark.parametrize("backend", ["auto", "cvxpy", "pyomo"])
LONG = ro.Weights() >= 0


@BACKENDS
def test_weights_and_caps_follow_the_names(backend):
    market = ro.Market(
        mean=pd.Series({"C": 0.09, "A": 0.01, "B": 0.04}),
        cov=pd.DataFrame(np.diag([0.01, 0.02, 0.03]), list("ABC"), list("ABC")),
    )
    weights = models.max_sharpe().solve(market, backend=backend).weights
    assert weights.to_dict() == pytest.approx({"A": 1 / 6, "B": 2 / 6, "C": 3 / 6}, abs=1e-5)
    rules = [
        ro.Groups({"B": "y", "C": "x", "A": "y"}) <= {"y": np.inf, "x": 0.2},
        ro.Weights() <= {"B": 0.5, "C": 1, "A": 1},
    ]
    weights = (
        ro.Model(maximize=ro.Mean(), constraints=[LONG, rules])
        .solve(market, backend=backend)
        .weights
    )
    assert weights.to_dict() == pytest.approx({"A": 0.3, "B": 0.5, "C": 0.2}, abs=1e-7)


@BACKENDS
@pytest.mark.parametrize("term", [ro.TrackingError(), ro.Turnover()])
def test_a_cap_just_above_what_max_sharpe_used_changes_nothing(pension7, term, backend):
    equal = np.full(7, 1 / 7)
    market = ro.Market(mean=pension7.mean, cov=pension7.cov, previous=equal, benchmark=equal)
    model = models.max_sharpe(0.03, long_only=True)
    free = model.solve(market).weights
    capped = model.subject_to(term <= 1.01 * term.value(free, market)).solve(
        market, backend=backend
    )
    np.testing.assert_allclose(capped.weights, free, atol=1e-5)


@BACKENDS
def test_sharpe_less_a_ridge_is_optimal_as_written(pension7, backend):
    market = pension7.subset(assets=[0, 2, 5])
    steps = np.linspace(0, 1, 801)
    grid = np.array([(a, b, 1 - a - b) for a, b in product(steps, steps) if a + b <= 1])
    variances = np.einsum("gi,ij,gj->g", grid, market.cov, grid)
    values = grid @ market.mean.to_numpy() / variances**0.5 - 2 * (grid**2).sum(axis=1)
    model = ro.Model(maximize=ro.Sharpe() - 2 * ro.Ridge(), constraints=[LONG])
    solution = model.solve(market, backend=backend)
    assert values.max() <= solution.objective < values.max() + 1e-5
    np.testing.assert_allclose(solution.weights, grid[values.argmax()], atol=2e-3)


def test_an_enormous_mean_gives_no_negative_weight():
    market = ro.Market(mean=[0.05, 0.1, 200], cov=0.04 * (0.3 + 0.7 * np.eye(3)))
    assert models.max_sharpe(long_only=True).solve(market).weights.tolist() == [0, 0, 1]


@BACKENDS
@pytest.mark.parametrize("long_only", [True, False])
def test_negative_means_have_no_best_sharpe_ratio(backend, long_only):
    market = ro.Market(mean=[-0.01, -0.02], cov=0.04 * np.eye(2))
    message = (
        "No portfolio has a positive excess return" if long_only else "no positive excess return"
    )
    with pytest.raises(ro.RiskoptError, match=message):
        models.max_sharpe(long_only=long_only).solve(market, backend=backend)


@BACKENDS
@pytest.mark.parametrize("term", [ro.CVaR(), ro.MaxDrawdown(), ro.CDaR()])
def test_a_slack_cap_reports_the_value_of_the_weights(returns, term, backend):
    solution = models.gmv().subject_to((term <= 5).named("cap")).solve(returns, backend=backend)
    free = models.gmv().solve(returns).weights
    assert solution.constraints.loc["cap", "value"] == pytest.approx(
        term.value(free, returns), rel=1e-5
    )


@BACKENDS
@pytest.mark.parametrize(
    "risk", [ro.CVaR(), ro.MeanAbsoluteDeviation(), ro.Variance(), ro.CDaR(), ro.EVaR()]
)
def test_any_ratio_of_return_to_a_convex_risk(returns, risk, backend):
    data = returns.iloc[:120, :2] + 0.002
    ratio = ro.Mean() / risk
    best = max(ratio.value([x, 1 - x], data) for x in np.linspace(0, 1, 201))
    solution = ro.Model(maximize=ratio, constraints=[LONG]).solve(data, backend=backend)
    assert solution.optimality == "global"
    assert best * (1 - 1e-7) <= solution.objective <= best * 1.002


@BACKENDS
def test_a_market_neutral_book_with_costs_matches_plain_cvxpy(returns, backend):
    held, betas = (
        np.array([0.2, -0.2, 0.1, -0.1, 0, 0]),
        pd.DataFrame({"beta": np.arange(6.0)}, returns.columns),
    )
    w = cp.Variable(6)
    trades = cp.abs(w - held)
    gain = returns.mean().to_numpy() @ w - 2 * cp.quad_form(w, returns.cov().to_numpy())
    rules = [cp.sum(w) == 0, cp.norm1(w) <= 1.5, cp.sum(cp.neg(w)) <= 0.6, np.arange(6) @ w == 0]
    problem = cp.Problem(cp.Maximize(1e4 * gain - cp.sum(0.5 * trades + 2 * trades**1.5)), rules)
    model = ro.Model(
        maximize=ro.Mean() - 2 * ro.Variance() - ro.TradingCost(5e-5, 2e-4),
        constraints=[
            ro.Leverage() <= 1.5,
            ro.Leverage("short") <= 0.6,
            ro.FactorExposure(betas) == 0,
        ],
        budget=0,
    )
    solution = model.solve(ro.Market(returns, previous=held), backend=backend)
    assert 1e4 * solution.objective == pytest.approx(problem.solve("CLARABEL"), rel=1e-6)


@BACKENDS
def test_a_soft_constraint_is_broken_only_when_that_pays(pension7, backend):
    rule = (ro.Mean() >= 0.08).named("target")
    hard = models.gmv().subject_to(rule).solve(pension7)
    price = hard.constraints.loc["target", "dual"]
    dear = models.gmv().subject_to(rule.soft(1.1 * price)).solve(pension7, backend=backend)
    np.testing.assert_allclose(dear.weights, hard.weights, atol=1e-5)
    cheap = models.gmv().subject_to(rule.soft(price / 2)).solve(pension7, backend=backend)
    same = ro.Model(minimize=ro.Variance() + price / 2 * (0.08 - ro.Mean())).solve(pension7)
    assert cheap.objective == pytest.approx(same.objective)
    assert cheap.constraints.loc["target", "slack"] < 0
    assert cheap.constraints.loc["target", "dual"] == pytest.approx(price / 2, rel=1e-5)


@pytest.mark.parametrize("backend", ["auto", "cvxpy"])
@pytest.mark.parametrize(
    ("model", "solver"), [(models.gmv(True), "scip"), (models.min_cvar(long_only=True), "highs")]
)
@pytest.mark.parametrize("least", [0, 0.3])
def test_cardinality_matches_enumeration(model, solver, least, backend):
    returns = ro.datasets.simulated(10, 100).returns
    sizes = (1, 2, 3) if least else (3,)
    expected = min(
        model.subject_to(ro.Weights() >= least).solve(returns[list(names)]).objective
        for size in sizes
        for names in combinations(returns, size)
    )
    rules = [ro.Cardinality() <= 3, *([ro.SmallestPosition() >= least] if least else [])]
    solution = model.subject_to(rules).solve(returns, backend=backend)
    solver = "tree" if (solver, backend) == ("scip", "auto") else solver
    assert (solution.solver, solution.optimality) == (solver, "global")
    assert solution.objective == pytest.approx(expected, rel=1e-6)
    assert np.count_nonzero(solution.weights) <= 3


@pytest.mark.parametrize(
    "model",
    [
        models.enb_constrained(2, PCA(3), 2, long_only=True),
        models.max_sharpe(0.03, long_only=True),
        models.factor_parity(PCA(), long_only=True),
    ],
)
def test_cardinality_combines_with_non_convex_terms(pension7, model):
    market = pension7.subset(assets=[0, 2, 5, 6])
    found = []
    for names in combinations(market.assets, 2):
        try:
            found.append(model.subject_to(ro.Weights(names) == 0).solve(market))
        except ro.InfeasibleError:
            continue
    sign = -1 if model.maximize else 1
    best = min(found, key=lambda s: (-round(s.facts.get("highest", 0), 4), sign * s.objective))
    solution = model.subject_to(ro.Cardinality() <= 2).solve(market)
    assert solution.objective == pytest.approx(best.objective, rel=1e-5)


def test_clashing_terms_are_named(monkeypatch, returns):
    model = models.gmv(long_only=True).subject_to(ro.Cardinality() <= 2)
    with pytest.raises(ro.ModelError, match="Cardinality.*needs bounded weights"):
        models.gmv().subject_to(ro.Cardinality() <= 2).solve(returns)
    with pytest.raises(
        ro.SolverError, match=r"highs cannot take Cardinality\(\) together with Variance"
    ):
        model.solve(returns, solver="highs")
    monkeypatch.setattr(cvxpy_backend, "installed", lambda: frozenset({"highs", "clarabel"}))
    with pytest.raises(
        ro.SolverError, match=r"Cardinality\(\) clashes with Variance\(\).*`scip` extra"
    ):
        model.solve(returns, backend="pyomo")
    assert model.solve(returns).optimality == "global"


@pytest.mark.parametrize(
    "model",
    [
        models.enb_constrained(1.2, PCA(3), long_only=True),
        models.factor_parity(ICA(2), long_only=True),
        models.min_mvar(),
    ],
)
def test_a_mandate_combines_with_the_searched_models(returns, model):
    equal = np.full(6, 1 / 6)
    groups = dict(zip(returns, "aabbcc", strict=True))
    market = ro.Market(returns.iloc[:100], previous=equal, benchmark=equal, groups=groups)
    model = model.subject_to(
        ro.Turnover() <= 0.9,
        ro.TrackingError() <= 0.005,
        ro.Groups(active=True) <= 0.3,
        ro.CVaR() <= 0.05,
    )
    default, pyomo = model.solve(market), model.solve(market, backend="pyomo")
    assert default.objective == pytest.approx(pyomo.objective, rel=1e-5)
    assert np.abs(default.weights - equal).sum() <= 0.9 + 1e-7
