import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.solvers import Multistart
from riskopt.solvers.backends.smooth import slsqp

MOST_BETS = ro.Model(maximize=ro.ENB(order=2), constraints=[ro.Weights() >= 0])


def test_the_record_shows_each_start_and_the_distinct_optima(pension7):
    solution = MOST_BETS.solve(pension7, search=Multistart())
    search, optima = solution.search, solution.optima
    assert {"proposed", "scattered", "equal weights"} <= set(search["origin"])
    assert len(optima) > 1
    assert optima["objective"].is_monotonic_decreasing
    assert optima["starts"].tolist() == search["optimum"].value_counts().sort_index().tolist()
    for _, optimum in optima.iterrows():
        value = MOST_BETS.maximize.value(optimum[pension7.assets], pension7)
        assert value == pytest.approx(optimum["objective"])
    np.testing.assert_array_equal(optima.loc[0, pension7.assets], solution.weights)


@pytest.mark.parametrize("backend", ["auto", "pyomo", "cvxpy"])
def test_the_result_does_not_depend_on_the_workers(pension7, backend):
    alone, shared = (
        MOST_BETS.solve(pension7, backend=backend, seed=3, search=Multistart(30, n_jobs=jobs))
        for jobs in (1, 2)
    )
    pd.testing.assert_frame_equal(alone.search, shared.search, check_exact=True)
    pd.testing.assert_series_equal(alone.weights, shared.weights, check_exact=True)


def test_the_seed_sets_the_scattered_starts(pension7):
    solutions = (MOST_BETS.solve(pension7, seed=seed, search=Multistart()) for seed in (1, 1, 2))
    first, again, other = (solution.search for solution in solutions)
    assert first.equals(again)
    assert not first.equals(other)


def test_without_patience_every_start_is_run(pension7):
    assert len(MOST_BETS.solve(pension7, search=Multistart(70, patience=None)).search) == 70
    assert len(MOST_BETS.solve(pension7, search=Multistart(5000)).search) < 200


def test_a_named_local_solver_runs_every_start(pension7):
    solution = MOST_BETS.solve(pension7, solver="ipopt")
    assert set(solution.search["solver"]) == {"ipopt"}
    assert solution.objective == pytest.approx(5.187471, abs=1e-5)


def test_the_time_limit_returns_the_best_so_far(pension7):
    solution = MOST_BETS.solve(pension7, time_limit=0.3, search=Multistart(10**7, patience=None))
    assert any("time limit" in note for note in solution.notes)
    assert solution.weights.sum() == pytest.approx(1)


def test_a_failed_start_does_not_end_the_search(monkeypatch, pension7):
    honest, calls = slsqp.solve, iter(range(10**6))

    def flaky(*arguments, **options):
        if next(calls) % 3 == 0:
            raise FloatingPointError("overflow")
        return honest(*arguments, **options)

    monkeypatch.setattr(slsqp, "solve", flaky)
    solution = MOST_BETS.solve(pension7, search=Multistart())
    assert solution.search["status"][0] == "failed: FloatingPointError: overflow"
    assert "starts failed" in solution.notes[0]
    assert solution.objective == pytest.approx(5.187471, abs=1e-5)


@pytest.mark.parametrize(
    "aim", [{"minimize": ro.CVaR()}, {"maximize": (ro.Mean() + 0.002) / ro.MeanAbsoluteDeviation()}]
)
def test_a_survey_on_subgradients_ends_where_the_exact_search_does(returns, aim):
    model = ro.Model(**aim, constraints=[ro.Weights() >= 0, ro.ENB(ro.factors.PCA(3)) >= 1.2])
    surveyed = model.solve(returns.iloc[:200])
    exact = model.solve(returns.iloc[:200], solver="ipopt", search=Multistart(10))
    assert "slsqp on subgradients" in set(surveyed.search["solver"])
    assert surveyed.solver == "ipopt"
    assert surveyed.objective == pytest.approx(exact.objective, rel=1e-7)
