import numpy as np
import pytest

import riskopt as ro
from riskopt import models
from riskopt.solvers.backends.formulation import Formulation


def test_the_default_frontier_runs_from_least_variance_to_highest_mean(pension7):
    table = ro.frontier(models.gmv(long_only=True), pension7)
    assert len(table) == 20
    assert 100 * table["objective"].iloc[0] ** 0.5 == pytest.approx(4.077821)
    assert table["Real estate"].iloc[-1] == pytest.approx(1, abs=1e-4)
    np.testing.assert_allclose(table[pension7.assets] @ pension7.mean, table.index)


def test_a_named_enb_bound_is_swept_past_what_can_be_met(pension7):
    table = ro.frontier(models.enb_constrained(1, long_only=True), pension7, "ENB", [4, 5, 6, 8])
    np.testing.assert_allclose(100 * table["objective"][:2] ** 0.5, [4.127427, 4.299369], rtol=1e-6)
    assert table["optimality"].tolist() == ["global", "global", "infeasible", "infeasible"]


def test_a_cvar_sweep_is_compiled_once(monkeypatch, returns):
    model = ro.Model(maximize=ro.Mean(), constraints=[ro.Weights() >= 0])
    least = models.min_cvar(long_only=True).solve(returns).objective
    caps = least * np.array([0.9, 1.02, 1.1, 1.2])
    expected = [model.subject_to(ro.CVaR() <= cap).solve(returns).objective for cap in caps[1:]]
    built, original = [], Formulation.__init__
    monkeypatch.setattr(Formulation, "__init__", lambda *a, **k: built.append(original(*a, **k)))
    table = ro.frontier(model, returns, ro.CVaR(), caps)
    assert len(built) == 1
    assert table["optimality"].iloc[0] == "infeasible"
    np.testing.assert_allclose(table["objective"].iloc[1:], expected, rtol=1e-7)


def test_bad_sweeps(pension7):
    with pytest.raises(ro.ModelError, match="Did you mean 'ENB'"):
        ro.frontier(models.enb_constrained(2), pension7, "enb")
    with pytest.raises(ro.ModelError, match="no end"):
        ro.frontier(models.gmv(), pension7)


def test_a_first_step_is_solved_again_at_each_point(pension7):
    model = models.gmv(long_only=True).subject_to(ro.Mean() >= ro.Highest(within=0.001))
    table = ro.frontier(model, pension7, ro.Volatility(), [0.06, 0.12])
    for cap, row in table.iterrows():
        highest = models.mean_variance(volatility=cap, long_only=True).solve(pension7).objective
        assert row[pension7.assets] @ pension7.mean == pytest.approx(highest - 0.001)
