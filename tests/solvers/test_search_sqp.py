"""Searches over weights with no bounds, whose starts run on exact second derivatives."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import riskopt as ro
from riskopt.factors import ICA, PCA
from riskopt.solvers import Multistart

PARITY = ro.models.ic_mvar_parity(ICA(3))
LONG_SHORT = {
    "a curved objective and floor": PARITY,
    "sample co-moments": ro.models.ic_mvar_parity(ICA(3), independent=False),
    "linear rows": ro.Model(minimize=ro.ModifiedVaR(0.05), constraints=[ro.Mean() >= 1e-3]),
    "a floor and a cap": ro.Model(
        minimize=ro.ModifiedVaR(0.05), constraints=[ro.ENB(PCA(3)) >= 2.5, ro.Variance() <= 1e-3]
    ),
}


@pytest.mark.parametrize("name", LONG_SHORT)
def test_it_ends_where_ipopt_does(returns, name):
    found, rival = (LONG_SHORT[name].solve(returns, solver=s) for s in (None, "ipopt"))
    assert set(found.search["solver"]) == {"newton"}
    assert found.objective == pytest.approx(rival.objective, rel=1e-7)
    np.testing.assert_allclose(found.weights, rival.weights, atol=1e-5)


def test_it_finds_the_least_of_the_written_out_formula(returns):
    z = stats.norm.ppf(0.05)

    def modified_var(rest):
        series = returns.to_numpy() @ np.append(rest, 1 - rest.sum())
        s, k = stats.skew(series), stats.kurtosis(series)
        q = z + (z**2 - 1) * s / 6 + (z**3 - 3 * z) * k / 24 - (2 * z**3 - 5 * z) * s**2 / 36
        return -100 * (series.mean() + series.std() * q)

    least = optimize.minimize(modified_var, np.full(5, 1 / 6), jac="3-point", tol=1e-10)
    found = ro.Model(minimize=ro.ModifiedVaR(0.05)).solve(returns)
    assert set(found.search["solver"]) == {"newton"}
    assert found.objective == pytest.approx(least.fun / 100, rel=1e-9)


def test_bounds_or_a_named_solver_leave_it_out(returns):
    bounded = PARITY.subject_to(ro.Weights() <= 5).solve(returns)
    named = PARITY.solve(returns, solver="slsqp")
    assert {*bounded.search["solver"], *named.search["solver"]} == {"slsqp"}


def test_the_result_does_not_depend_on_the_workers(returns):
    alone, shared = (PARITY.solve(returns, search=Multistart(30, n_jobs=n)) for n in (1, 2))
    pd.testing.assert_frame_equal(alone.search, shared.search, check_exact=True)
    pd.testing.assert_series_equal(alone.weights, shared.weights, check_exact=True)


@pytest.fixture
def after_the_crash(size_and_value):
    """With October 1987 in the window, the region of parity is very narrow."""
    model = ro.models.ic_mvar_parity(ICA("lassance", algorithm="deflation", starts=1))
    return partial(model.solve, size_and_value.loc[:"1988-12-19"].iloc[-1261:-1])


def test_a_start_that_is_given_up_is_on_record_but_is_no_optimum(after_the_crash):
    search = after_the_crash().search
    given_up = search[search["status"] == "abandoned"]
    assert len(given_up)
    assert given_up["optimum"].isna().all()


def test_a_short_step_is_no_optimum_while_the_multipliers_still_move(after_the_crash):
    found, rival = (
        after_the_crash(search=Multistart(patience=1), solver=s) for s in (None, "slsqp")
    )
    assert found.solver == "ipopt"
    assert found.objective == pytest.approx(rival.objective, rel=1e-7)
