"""Newton's method on smooth measures of the rows, held to the conic solver."""

import numpy as np
import pytest

import riskopt as ro
from riskopt.solvers.options import Options
from riskopt.solvers.tolerances import FEASIBILITY

RETURNS = ro.datasets.simulated(8, 400, seed=3).returns + 5e-4
AIMS = [
    {"minimize": ro.DownsideDeviation(1e-3) - ro.Mean()},
    {"minimize": ro.EVaR(0.2) + 5 * ro.Variance()},
    {"maximize": ro.LogGrowth()},
    {"maximize": ro.Sortino(1e-4)},
    {"minimize": 1 - 2 * (ro.Mean() / ro.EVaR(0.2))},
    {"maximize": ro.MomentGain([1 / 8] * 8)},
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


def test_a_reference_between_the_two_least_moments_allows_no_cut():
    """A rare jump and a steady swing, never together: m₂ = .02a² + .49b², m₄ = .02a⁴ + .245b⁴."""
    jump, swing = np.array([[1, -1] + [0] * 98, [0, 0] + [0.5**0.5, -(0.5**0.5)] * 49])
    returns = 0.01 * np.column_stack([jump, swing])
    found = ro.Model(maximize=ro.MomentGain([0.85, 0.15])).solve(returns)
    # The least variance is at a = 0.96 and the least m₄ at 0.70, so from 0.85 neither can fall.
    assert (found.solver, found.optimality, found.notes) == ("newton", "global", [])
    assert found.objective == pytest.approx(0, abs=1e-11)
    np.testing.assert_allclose(found.weights, [0.85, 0.15], atol=1e-9)


def test_a_reference_of_least_variance_is_proved_to_allow_no_cut():
    found = ro.models.mean_variance_kurtosis(ro.models.gmv()).solve(RETURNS)
    least = np.linalg.solve(RETURNS.cov(), np.ones(8))
    assert (found.solver, found.optimality) == ("newton", "global")
    np.testing.assert_allclose(found.weights, least / least.sum(), atol=1e-8)


def stock_and_bills(quiet):
    """They never move together, so each moment is a sum over the assets."""
    moves = np.kron(np.diag([1, quiet, quiet]), [[1], [-1]] * 10) / 100
    return moves + np.array([5e-4, 1e-4, 1e-4])


@pytest.mark.parametrize("quiet", [0.1, 0.01, 0.001])
def test_a_reference_may_be_far_quieter_than_equal_weights(quiet):
    """The least variance is 1 / Σσ⁻², and the fourth moment is cut by more there."""
    found = ro.Model(maximize=ro.MomentGain([0, 0.9, 0.1])).solve(stock_and_bills(quiet))
    assert (found.solver, found.optimality) == ("newton", "global")
    assert found.objective == pytest.approx(1 - 1 / (2 + quiet**2) / 0.82, rel=1e-8)


@pytest.mark.parametrize("quiet", [0.01, 0.001])
def test_a_floor_on_the_gain_is_not_checked_at_the_scale_of_equal_weights(quiet):
    """Half of the bills beside s in the stock have m₂ = (s / quiet)² + (1 − s)² / 2."""
    returns, stock = stock_and_bills(quiet), 0.5 * quiet
    gain = 1 - ((stock / quiet) ** 2 + (1 - stock) ** 2 / 2) / 0.82
    model = ro.Model(maximize=ro.Mean(), constraints=[ro.MomentGain([0, 0.9, 0.1]) >= gain])
    program, bills = model.bind(ro.Market(returns), Options()), np.array([0, 0.5, 0.5])
    inside, outside = ((1 - s) * bills + [s, 0, 0] for s in (0.9999 * stock, 1.0001 * stock))
    assert program.violation(inside) < FEASIBILITY < program.violation(outside)


def test_a_riskless_reference_is_refused():
    market = ro.Market(RETURNS.assign(bill=1e-4), cash="bill")
    with pytest.raises(ro.ModelError, match="constant return"):
        ro.Model(maximize=ro.MomentGain([0] * 8 + [1])).solve(market)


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
