"""The downside, drawdown and robust measures against their definitions, and their optima."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar
from scipy.special import logsumexp

import riskopt as ro

RETURNS = ro.datasets.simulated(4, 60, seed=6).returns
R, W = RETURNS.to_numpy(), np.array([0.5, -0.1, 0.35, 0.25])


def downside(w, target):
    return np.sqrt(np.mean(np.minimum(R @ w - target, 0) ** 2))


def drawdowns(w):
    path = np.cumsum(R @ w)
    return np.array([max(0, *path[: t + 1]) - path[t] for t in range(len(path))])


def edar(w):
    depths = drawdowns(w)

    def bound(log_z):
        return np.exp(log_z) * (logsumexp(depths / np.exp(log_z)) - np.log(0.2 * len(depths)))

    return minimize_scalar(bound, bounds=(-12, 2), options={"xatol": 1e-10}).fun


DEFINITIONS = [
    (ro.DownsideDeviation(1e-3), lambda w: downside(w, 1e-3)),
    (ro.DownsideDeviation(0.252, annualized=True), lambda w: 252**0.5 * downside(w, 1e-3)),
    (-ro.Sortino(-4e-3), lambda w: -((R @ w).mean() + 4e-3) / downside(w, -4e-3)),
    (ro.Ulcer(), lambda w: np.sqrt(np.mean(drawdowns(w) ** 2))),
    (ro.EDaR(0.2), edar),
]


@pytest.mark.parametrize(("term", "definition"), DEFINITIONS, ids=lambda x: repr(x)[:20])
def test_the_value_and_the_optimum_are_those_of_the_definition(term, definition):
    assert term.value(W, RETURNS) == pytest.approx(definition(W), rel=1e-9)
    solution = ro.Model(minimize=term).solve(RETURNS)
    assert solution.optimality == "global"
    rival = minimize(
        lambda x: definition(np.append(x, 1 - x.sum())), W[:3], method="Nelder-Mead", tol=1e-9
    )
    assert solution.objective <= rival.fun + 1e-7 * abs(rival.fun)
    assert solution.objective == pytest.approx(rival.fun, rel=1e-3)


@pytest.mark.parametrize("norm", [1, 2, np.inf])
def test_worst_case_cvar_is_what_an_adversary_can_reach(norm):
    """It picks the tail's mass from the rows, and moves that mass within the radius."""
    mass, moves = cp.Variable(60, bounds=[0, 1 / 60]), cp.Variable((60, 4))
    tail_loss = -(mass @ (R @ W) + cp.sum(moves @ W)) / 0.1
    rules = [cp.sum(mass) == 0.1, cp.sum(cp.norm(moves, norm, axis=1)) <= 0.002]
    tight = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-10)
    worst = cp.Problem(cp.Maximize(tail_loss), rules).solve("CLARABEL", **tight)
    assert ro.WorstCaseCVaR(0.1, 0.002, norm=norm).value(W, RETURNS) == pytest.approx(worst)


def test_the_radius_leads_from_least_cvar_to_equal_weights():
    plain, wide = (ro.Model(minimize=ro.WorstCaseCVaR(0.1, r)).solve(RETURNS) for r in (0, 0.1))
    assert plain.objective == pytest.approx(ro.models.min_cvar(0.1).solve(RETURNS).objective)
    np.testing.assert_allclose(wide.weights, 0.25, atol=1e-7)


@pytest.mark.parametrize(
    "text", ["WorstCaseCVaR(0.05)", "WorstCaseCVaR(0.05, -1)", "WorstCaseCVaR(0.05, 1, norm=3)"]
)
def test_bad_settings(text):
    with pytest.raises(ro.ModelError, match="must be"):
        ro.parse(text)


@pytest.mark.parametrize("term", [ro.Ulcer(), ro.EDaR()], ids=repr)
def test_drawdowns_over_five_years_of_days_are_proved(term, industries):
    """The solver's errors add up along the path, so a long one needs a good scale."""
    model = ro.Model(minimize=term, constraints=[ro.Weights() >= 0])
    solution = model.solve(industries[-1260:], time_limit=60)
    assert (solution.solver, solution.optimality) == ("clarabel", "global")
