"""Newton's method on smooth measures of the rows, held to the conic solver."""

import numpy as np
import pytest

import riskopt as ro

RETURNS = ro.datasets.simulated(8, 400, seed=3).returns + 5e-4
AIMS = [
    {"minimize": ro.DownsideDeviation(1e-3) - ro.Mean()},
    {"minimize": ro.EVaR(0.2) + 5 * ro.Variance()},
    {"maximize": ro.LogGrowth()},
    {"maximize": ro.Sortino(1e-4)},
    {"minimize": 1 - 2 * (ro.Mean() / ro.EVaR(0.2))},
]


def model(aim, cap=0.27, first=0.4):
    """No sum of these limits meets the budget exactly, so the duals are unique."""
    rules = [ro.Weights() >= -0.05, (ro.Weights() <= cap).named("cap")]
    rules.append((ro.Exposure([1, 1, 0, 0, 0, 0, 0, 0]) == first).named("first"))
    return ro.Model(**aim, constraints=rules)


@pytest.mark.parametrize("aim", AIMS, ids=str)
def test_it_finds_the_optimum_and_its_duals(aim):
    found, conic = model(aim).solve(RETURNS), model(aim).solve(RETURNS, solver="clarabel")
    assert (found.solver, found.optimality) == ("newton", "global")
    assert found.objective == pytest.approx(conic.objective, rel=1e-6)
    for name, level in (("cap", 0.27), ("first", 0.4)):
        up, down = (model(aim, **{name: level + h}).solve(RETURNS).objective for h in (1e-5, -1e-5))
        slope = (up - down) / 2e-5
        assert found.constraints.loc[name, "dual"] == pytest.approx(slope, rel=1e-3, abs=1e-8)


def test_a_ratio_may_start_from_a_negative_reward():
    target = np.sort(RETURNS.mean())[-2]
    long = ro.Model(maximize=ro.Sortino(target), constraints=[ro.Weights() >= 0])
    found = long.solve(RETURNS)
    assert found.solver == "newton"
    assert found.objective == pytest.approx(long.solve(RETURNS, solver="clarabel").objective)


def test_a_kink_is_left_to_the_conic_solver_with_a_note():
    """With one row in the tail, EVaR is the worst loss."""
    found = ro.Model(minimize=ro.EVaR(1 / 400)).solve(RETURNS)
    worst = ro.Model(minimize=ro.WorstLoss()).solve(RETURNS)
    assert found.objective == pytest.approx(worst.objective, rel=1e-6)
    assert "did not settle" in found.notes[0]


@pytest.mark.parametrize(
    ("target", "error"), [(0.01, ro.InfeasibleError), (-0.5, ro.UnboundedError)]
)
def test_a_ratio_with_no_reward_or_no_risk_is_an_error(target, error):
    with pytest.raises(error):
        ro.Model(maximize=ro.Sortino(target), constraints=[ro.Weights() >= 0]).solve(RETURNS)
