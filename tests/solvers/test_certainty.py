"""When an answer may be called global."""

from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize

import riskopt as ro
from riskopt import models
from riskopt.factors import PCA, MinimumTorsion
from riskopt.solvers import Multistart
from riskopt.solvers.backends.pyomo import external


@pytest.mark.parametrize(("target", "volatility"), [(4, 4.278524), (5, 4.579403)])
def test_certify_proves_the_long_only_optima(pension7, target, volatility):
    solution = models.enb_constrained(target, order=2, long_only=True).solve(pension7, certify=True)
    assert solution.optimality == "global"
    assert 100 * solution.objective**0.5 == pytest.approx(volatility, abs=1e-5)
    assert solution.objective * (1 - 1e-5) <= solution.bound <= solution.objective


def test_certify_proves_infeasibility(pension7):
    with pytest.raises(ro.InfeasibleError, match="proved") as failure:
        models.enb_constrained(6, order=2, long_only=True).solve(pension7, certify=True)
    assert failure.value.proved
    assert {"ENB", "long_only"} <= set(failure.value.conflict)


def test_scip_corrects_a_search_that_stopped_short():
    # Two wells in w₀. The only start, at equal weights, lies in the shallower.
    wells = ro.Custom(lambda w, market: cp.square((w[0] - 0.2) * (w[0] - 0.8)) - 0.001 * w[0])
    model = ro.Model(minimize=wells, constraints=[ro.Weights() >= 0])
    market = ro.Market(cov=np.eye(4))
    assert model.solve(market, search=Multistart(1)).weights[0] < 0.3
    solution = model.solve(market, search=Multistart(1), certify=True)
    assert solution.weights[0] == pytest.approx(0.8, abs=0.01)
    assert solution.optimality == "global"


def test_at_the_time_limit_the_bound_and_gap_are_given():
    market = ro.datasets.simulated(25, 300)
    model = models.enb_constrained(9, long_only=True)
    solution = model.solve(market, certify=True, time_limit=3, search=Multistart(4))
    assert solution.optimality == "best_found"
    assert solution.bound < solution.objective
    assert solution.gap == pytest.approx(1 - solution.bound / solution.objective)
    assert any("time limit" in note for note in solution.notes)


def test_a_proof_without_scip_says_how_to_install_it(monkeypatch, pension7):
    monkeypatch.setattr(external, "available", lambda solver: False)
    with pytest.raises(ro.SolverError, match="`scip` extra"):
        ro.Model(minimize=ro.ENB(), constraints=[ro.Weights() >= 0.1]).solve(pension7, certify=True)
    assert models.enb_constrained(4).solve(pension7, certify=True).optimality == "global"


def best_of_many_starts(model, market):
    """SciPy alone, with numerical derivatives."""
    sign, (rule,) = (-1 if model.maximize else 1), model.constraints
    aim, bets = model.objective.fast_form(market), rule.term.fast_form(market)
    size = abs(aim.value(np.full(4, 0.25)))
    rules = [
        {"type": "eq", "fun": lambda w: w.sum() - 1},
        {"type": "ineq", "fun": lambda w: bets.value(w) - rule.bound},
    ]
    corners = np.array(list(product((-0.2, 0.2), repeat=3)))
    starts = np.vstack([corners, np.random.default_rng(0).normal(size=(30, 3))])
    starts = np.column_stack([1 - starts.sum(axis=1), starts])
    runs = [
        minimize(lambda w: sign * aim.value(w) / size, s, constraints=rules, tol=1e-12)
        for s in starts
    ]
    return sign * size * min(run.fun for run in runs if run.success)


@pytest.mark.parametrize("aim", [{"minimize": 3 * ro.Volatility()}, {"maximize": ro.Sharpe(0.02)}])
@pytest.mark.parametrize(
    "rule",
    [
        ro.ENB() >= 3.6,
        ro.ENB(order=0.5) >= 3.9,
        ro.ENB(PCA(3), 3) >= 2.7,
        ro.ENB(MinimumTorsion(), 2) >= 3.8,
        ro.ENB(PCA(2), budgets={"PC1": 4, "PC2": 1}) >= 1.99,
    ],
    ids=repr,
)
def test_the_exact_form_is_recognised_when_typed_by_hand(pension7, aim, rule):
    market = pension7.subset(assets=[0, 2, 5, 6])
    model = ro.Model(**aim, constraints=[rule])
    solution = model.solve(market)
    assert (solution.optimality, solution.search) == ("global", None)
    assert solution.constraints["binding"].all()
    assert solution.objective == pytest.approx(best_of_many_starts(model, market), rel=1e-7)


def test_a_bound_on_the_weights_breaks_the_exact_form(pension7):
    solution = models.enb_constrained(5).subject_to(ro.Weights() <= 0.7).solve(pension7)
    assert solution.search is not None
    relaxed = models.gmv().subject_to(ro.Weights() <= 0.7).solve(pension7)
    assert relaxed.objective * (1 - 1e-9) <= solution.bound <= solution.objective


def test_explain_names_the_class_the_culprit_and_the_route(pension7, returns):
    searched = models.enb_constrained(4, long_only=True).explain(pension7)
    assert (searched.convex, searched.nonconvex) == (False, ["ENB"])
    assert "branch and bound" in searched.route
    assert "multistart" in models.min_mvar().explain(returns).route
    assert "ENB() >= 4" in searched
    assert "exact convex form" in models.enb_constrained(4).explain(pension7)
    assert "First step" in models.factor_parity(long_only=True).explain(pension7)
    for model, kind in [
        (models.gmv(), "(QP)"),
        (models.min_cvar(), "(LP)"),
        (models.goldfarb_iyengar(), "(SOCP)"),
        (ro.Model(minimize=ro.EVaR()), "exponential"),
        (models.max_sharpe(), "fractional"),
        (models.gmv(True).subject_to(ro.Cardinality() <= 2), "mixed-integer quadratic"),
    ]:
        assert kind in model.explain(returns).problem_class
    assert models.gmv(True).explain(returns).solver == models.gmv(True).solve(returns).solver


def test_filtered_factors_have_no_exact_form():
    model = models.factor_parity(MinimumTorsion(), span="factors")
    assert "search" in model.explain(ro.datasets.simulated(6, 5)).route
