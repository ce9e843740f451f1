""" "global" follows from evidence that riskopt has checked, and from nothing else."""

from dataclasses import replace

import numpy as np
import pytest

import riskopt as ro
from riskopt import models
from riskopt.solvers.backends import cvxpy_backend
from riskopt.solvers.kernels import quadratic
from riskopt.solvers.methods.search.run import MultistartSearch
from riskopt.solvers.options import Options
from riskopt.solvers.program import bind_row
from riskopt.solvers.solve import solve
from riskopt.solvers.verdict.candidate import Candidate
from riskopt.solvers.verdict.evidence import Multipliers, Stated
from riskopt.solvers.verdict.judge import judge
from riskopt.solvers.verdict.ray import UncheckedRayError

# Independent assets: the least variance is 1 / Σ(1/σ²), at weights in proportion to 1/σ².
SPREADS = np.array([0.01, 0.02, 0.04, 0.03, 0.015])
MARKET = ro.Market(cov=np.diag(SPREADS**2))
LEAST = 1 / (SPREADS**-2).sum()
BEST, EQUAL = LEAST / SPREADS**2, np.full(5, 0.2)
PROGRAM = models.gmv(long_only=True).bind(MARKET, Options())
LOOSE = {
    ("cvxpy", "clarabel"): {"max_iter": 2},
    ("cvxpy", "osqp"): {"max_iter": 3, "polishing": False},
    ("cvxpy", "scs"): {"eps_abs": 0.1, "eps_rel": 0.1, "max_iters": 5},
    ("auto", "daqp"): {"primal_tol": 0.5},
    ("auto", "ipopt"): {"tol": 1e3, "dual_inf_tol": 1e3, "compl_inf_tol": 1e3},
    ("auto", "slsqp"): {"ftol": 10.0},
    ("cvxpy", "ipopt"): {"max_iter": 1},
    ("pyomo", "ipopt"): {"tol": 1e3, "dual_inf_tol": 1e3, "compl_inf_tol": 1e3},
    ("pyomo", "slsqp"): {"maxiter": 1},
    ("pyomo", "scip"): {"limits/solutions": 1},
}


@pytest.mark.parametrize(("backend", "solver"), LOOSE)
def test_a_solver_that_stops_early_is_caught_and_retried(backend, solver):
    capped = models.gmv(long_only=True).subject_to(ro.Weights() <= 0.4)
    rest = 0.6**2 / (SPREADS[1:] ** -2).sum()
    solution = capped.solve(MARKET, backend=backend, solver=solver, options=LOOSE[backend, solver])
    assert solution.objective == pytest.approx(0.4**2 * SPREADS[0] ** 2 + rest, rel=1e-7)
    assert solution.optimality == "global"
    assert solution.notes[0].startswith("Fell back")


@pytest.mark.parametrize("backend", ["cvxpy", "pyomo"])
def test_a_tree_that_stops_early_is_not_global(backend):
    market = ro.datasets.simulated(25, 120, seed=3)
    model = models.min_cvar(0.2, long_only=True).subject_to(ro.Cardinality() <= 3)
    best = model.solve(market, backend=backend, solver="highs")
    for stop in ({"gap": 0.9}, {"options": {"mip_rel_gap": 0.9}}):
        early = model.solve(market, backend=backend, solver="highs", **stop)
        assert (best.optimality, early.optimality) == ("global", "best_found")
        assert early.bound <= best.objective <= early.objective * (1 + 1e-9)


def test_with_no_retry_an_unproved_point_keeps_a_true_bound():
    options = Options("auto", "slsqp", retry=False, solver_options={"maxiter": 1})
    solution = models.gmv(long_only=True).run(MARKET, options)
    assert solution.optimality == "best_found"
    assert solution.bound <= LEAST < solution.objective
    assert "not proved" in solution.notes[0]


def test_a_point_with_no_evidence_is_not_global(monkeypatch):
    honest = quadratic.solve
    monkeypatch.setattr(
        quadratic, "solve", lambda *given: honest(*given)._replace(x=EQUAL, evidence=())
    )
    solution = models.gmv(long_only=True).solve(MARKET)
    assert solution.objective == pytest.approx(LEAST)
    assert "left no bound" in solution.notes[0]


def test_a_bound_that_a_known_point_beats_is_refused():
    wrong = Candidate(EQUAL, "pyomo", "scip", (Stated(PROGRAM.value(EQUAL)),))
    assert judge(PROGRAM, [wrong]).optimality == "global"
    for points in ([wrong, Candidate(BEST, "direct", "x")], [replace(wrong, weights=BEST)]):
        answer = judge(PROGRAM, points)
        assert (answer.optimality, answer.bound) == ("best_found", None)
        assert "refused" in answer.notes[0]


def test_huge_multipliers_prove_nothing():
    # The budget twice over: any y and −y cancel, however large.
    for size in (0.0, 1e8, 1e16):
        found = Multipliers(
            x=EQUAL, x_lower=0, x_upper=np.inf, objective=PROGRAM.value(EQUAL),
            gradient=2 * SPREADS**2 * EQUAL, rows=np.ones(2), jacobian=np.ones((2, 5)),
            lower=np.ones(2), upper=np.ones(2), y=np.array([size, -size]),
        )  # fmt: skip
        assert found.dual_bound <= LEAST


def test_a_constant_in_the_objective_does_not_widen_the_gap():
    program = replace(PROGRAM, objective=ro.Variance() + 100)
    answer = judge(program, [Candidate(EQUAL, "direct", "x", (Stated(100 + LEAST),))])
    assert answer.optimality == "best_found"


def test_the_gap_stays_relative_at_a_bound_of_zero():
    solution = models.gmv().solve(MARKET)
    assert replace(solution, bound=0.0).gap == 1
    assert replace(solution, objective=0.0, bound=0.0).gap == 0


def test_an_optimum_of_zero_is_proved():
    market = ro.Market(cov=np.diag(SPREADS**2), benchmark=BEST)
    for options in ({}, {"backend": "cvxpy"}):
        solution = ro.Model(minimize=ro.TrackingError()).solve(market, **options)
        assert (solution.optimality, solution.gap) == ("global", 0)


def test_a_search_reports_its_relaxation_s_bound():
    uneven = ro.Custom(lambda w, market: w[0] * w[1]) >= 0.12
    solution = models.gmv(long_only=True).subject_to(uneven).solve(MARKET)
    assert solution.optimality == "best_found"
    assert solution.bound == pytest.approx(LEAST)
    idle = ro.Custom(lambda w, market: w[0] * w[1]) >= 0.01
    assert models.gmv(long_only=True).subject_to(idle).solve(MARKET).optimality == "global"


def test_a_heuristic_on_signs_reports_it_too():
    spreads = np.linspace(0.01, 0.03, 14)
    model = models.gmv().subject_to(ro.BudgetGap() <= 0)
    solution = model.solve(ro.Market(cov=np.diag(spreads**2)))
    assert solution.bound == pytest.approx(1 / (spreads**-2).sum())


def test_scip_s_duals_through_cvxpy_are_not_reported_as_zero(returns):
    model = ro.Model(maximize=ro.Mean(), constraints=[ro.Weights() >= 0])
    dual = model.solve(returns, backend="cvxpy", solver="scip").constraints.at["budget", "dual"]
    assert np.isnan(dual) or dual == pytest.approx(returns.mean().max())


@pytest.mark.parametrize("claim", [ro.InfeasibleError("None.", proved=True), UncheckedRayError()])
def test_a_solver_s_word_does_not_stand_against_a_known_portfolio(monkeypatch, claim):
    honest = cvxpy_backend.solve_convex

    def mistaken(formulation, solver, options):
        if solver == "osqp":
            raise claim
        return honest(formulation, solver, options)

    monkeypatch.setattr(cvxpy_backend, "solve_convex", mistaken)
    solution = models.gmv(long_only=True).solve(MARKET, solver="osqp")
    assert solution.objective == pytest.approx(LEAST)
    assert "refuted" in solution.notes[0] or "gave no ray" in solution.notes[0]


def test_a_feasible_portfolio_is_returned_when_no_solver_can_improve_it(monkeypatch):
    def mistaken(self, task, find):
        raise ro.InfeasibleError("None.")

    monkeypatch.setattr(MultistartSearch, "run", mistaken)
    product = ro.Custom(lambda w, market: w[0] * w[1])
    solution = ro.Model(maximize=product, constraints=[ro.Weights() >= 0]).solve(MARKET)
    assert (solution.optimality, solution.bound) == ("best_found", None)
    assert "not optimised" in solution.notes[0]


def test_rows_of_one_name_are_all_kept():
    caps = [bind_row(ro.Weights([asset]) <= 0.1, "cap", MARKET) for asset in (0, 4)]
    solution = solve(PROGRAM.keeping([*PROGRAM.rows, *caps]), Options("cvxpy"))
    assert solution.weights[[0, 4]].tolist() == pytest.approx([0.1, 0.1])
