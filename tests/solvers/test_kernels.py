"""Each kernel and bridge alone, on arrays, against a closed form or a plain cvxpy model."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pytest

from riskopt.data.covariance import Covariance, LowRankCovariance
from riskopt.solvers import matrices
from riskopt.solvers.kernels import barrier, piecewise, quadratic, scenario_lp
from riskopt.solvers.kernels.branch_and_bound import Budget, Visit, explore
from riskopt.solvers.kernels.scenarios import ScenarioSet
from riskopt.solvers.kernels.sqp import SQP, Pieces, smooth_function
from riskopt.solvers.kernels.sqp.objectives import Fraction, Objective
from riskopt.solvers.options import Options
from riskopt.solvers.presolve import bridges
from riskopt.solvers.program.affine import WEIGHTS
from riskopt.solvers.propagation import propagated
from riskopt.solvers.standard import Part, Separable, Standard
from riskopt.solvers.verdict.evidence import Multipliers
from riskopt.terms.forms import Affine, Quadratic, Root, Tail

RNG = np.random.default_rng(0)


def budgeted(size, *parts, linear=0.0, lower=-np.inf, upper=np.inf, layers=None):
    """Weights that sum to one. `layers` are the objective's breakpoints and rises."""
    breakpoints, rises = layers or (np.zeros((0, size)),) * 2
    return Standard(
        {WEIGHTS: slice(0, size)}, np.full(size, lower), np.full(size, upper), np.zeros(size, bool),
        np.ones((1, size)), np.ones(1), np.ones(1), np.full(1, np.inf),
        np.zeros((1, size)) + linear, np.zeros(1), np.full(1, np.inf),
        Separable(breakpoints, rises[None]), tuple(Part(0, 1.0, form) for form in parts),
    )  # fmt: skip


def require_optimum(result, value):
    assert result.evidence[0].dual_bound == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("lower", [-np.inf, 0.0])
def test_quadratic_on_independent_assets(lower):
    variances = RNG.uniform(1, 9, 90)
    found = quadratic.solve(
        budgeted(90, Quadratic(Covariance(np.diag(variances))), lower=lower), Options()
    )
    least = 1 / (1 / variances).sum()
    np.testing.assert_allclose(found.x, least / variances)
    assert found.of_rows == pytest.approx([-2 * least])
    require_optimum(found, least)


@pytest.mark.parametrize(("size", "layers"), [(6, 1), (60, 1), (25, 5)])
@pytest.mark.parametrize("factored", [False, True])
def test_piecewise_with_many_breakpoints(size, layers, factored):
    risk = LowRankCovariance(RNG.normal(size=(3, size)), RNG.uniform(1, 2, size))
    points, rises = RNG.uniform(0, 2 / size, (layers, size)), RNG.uniform(0, 0.2, (layers, size))
    linear, w = RNG.normal(0, 0.2, size), cp.Variable(size, nonneg=True)
    costs = sum(rise @ cp.pos(w - point) for point, rise in zip(points, rises, strict=True))
    problem = cp.Problem(
        cp.Minimize(cp.quad_form(w, risk.matrix) + linear @ w + costs), [cp.sum(w) == 1]
    )
    square = Quadratic(risk if factored else Covariance(risk.matrix))
    standard = budgeted(size, square, linear=linear, lower=0.0, layers=(points, rises))
    found = piecewise.solve(standard, np.full(size, 1 / size), Options())
    require_optimum(found, problem.solve("CLARABEL"))
    np.testing.assert_allclose(found.x, w.value, atol=1e-5)


@pytest.mark.parametrize("path", [False, True])
def test_scenario_lp_with_costs_as_rows(path):
    returns, held = RNG.normal(0.05, 1, (300, 7)), np.full((1, 7), 1 / 7)
    w, z = cp.Variable(7, nonneg=True), cp.Variable()
    wealth = cp.hstack([0, cp.cumsum(returns @ w)])
    losses = (cp.cummax(wealth) - wealth)[1:] if path else -returns @ w
    total = z + cp.sum(cp.pos(losses - z)) / 30 + 0.05 * cp.sum(cp.pos(w - held[0]))
    least = cp.Problem(cp.Minimize(total), [cp.sum(w) == 1, w <= 0.3]).solve("HIGHS")
    tail = Tail(returns, np.full(300, 1 / 30), path=path)
    flat = bridges.breakpoints_as_rows(
        budgeted(7, tail, lower=0.0, upper=0.3, layers=(held, 0.35 * held))
    )
    require_optimum(flat.undo(scenario_lp.solve(flat.standard, Options())), least)


def test_some_scenarios_bound_a_tail_from_below_and_its_own_give_it():
    tail, w = Tail(RNG.normal(size=(200, 4)), np.full(200, 1 / 20)), np.full(4, 0.25)
    worst = np.sort(-tail.returns @ w)[-20:].mean()
    for guess, exact in ((w, True), (np.eye(4)[0], False)):
        scenarios = ScenarioSet(tail)
        scenarios.enter_worst(guess, 1.5)
        value = cp.Problem(cp.Minimize(scenarios.expression(cp.Constant(w)))).solve("HIGHS")
        assert value == pytest.approx(worst) if exact else value < worst - 1e-3


def test_sqp_on_a_root_and_on_a_ratio():
    variances, means = np.array([1.0, 4, 9]), np.array([1.0, 1, 2])
    risk = Root(Quadratic(Covariance(np.diag(variances))))
    standard = budgeted(3, risk)
    root, box = Objective(smooth_function(standard, 0), 3), Pieces.box_of(standard)
    assert SQP.of(standard, root, Options()).solve(box).bound == pytest.approx(
        (1 / variances).sum() ** -0.5
    )
    found = SQP.of(standard, Fraction(1.0, Affine(means), risk, 0.0, 0.0, 3), Options()).solve(box)
    assert -found.bound == pytest.approx((means**2 / variances).sum() ** 0.5)
    np.testing.assert_allclose(found.w, means / variances / (means / variances).sum())


def test_sqp_proves_that_rows_cannot_hold():
    standard = budgeted(3, Quadratic(Covariance(np.eye(3))), upper=0.3, lower=0.0)
    sqp = SQP.of(standard, Objective(smooth_function(standard, 0), 3), Options())
    assert sqp.solve(Pieces.box_of(standard)).bound == np.inf


def test_barrier_meets_its_optimality_conditions():
    matrix, weights = np.cov(RNG.normal(size=(5, 40))), RNG.uniform(0.1, 1, 5)
    w, multiplier = barrier.solve(matrix, weights, 2.0)
    assert w.sum() == pytest.approx(2)
    np.testing.assert_allclose(2 * matrix @ w - weights / w + multiplier, 0, atol=1e-8)


def test_branch_and_bound_on_intervals():
    @dataclass
    class Best:
        value: float = np.inf
        cutoff: float = np.inf

    def visit(ends):  # sin has a slope of at most 1
        (low, high), middle = ends, sum(ends) / 2
        best.value = min(best.value, np.sin(middle))
        best.cutoff = best.value - 1e-3
        return Visit(np.sin(middle) - (high - low) / 2, ((low, middle), (middle, high)))

    best = Best()
    outcome = explore((0.0, 7.0), visit, best, Budget(), Options())
    assert outcome.stopped is None
    assert -1 - 1e-3 <= outcome.bound <= -1 <= best.value < -1 + 1e-3


@pytest.mark.parametrize("bridge", [bridges.soft_bounds_as_breakpoints, bridges.Reformulation])
def test_a_soft_bound_is_broken_until_its_multiplier_is_its_penalty(bridge):
    # x² + y² + 0.2·max(x − 0.1, 0) on x + y = 1 has 2x + 0.2 = 2y.
    standard = budgeted(2, Quadratic(Covariance(np.eye(2)))).with_rows(
        np.eye(1, 2), -np.inf, 0.1, 0.2
    )
    hard = bridge(standard).then(bridges.soft_rows_as_slacks)
    found = hard.undo(piecewise.solve(hard.standard, np.full(2, 0.5), Options()))
    np.testing.assert_allclose([*found.x, *found.of_rows], [0.45, 0.55, -1.1, 0.2])


def test_a_squared_root_keeps_its_bound_and_multipliers():
    squared = bridges.roots_squared(budgeted(4, Root(Quadratic(Covariance(np.eye(4))))))
    found = squared.undo(quadratic.solve(squared.standard, Options()))
    require_optimum(found, 0.5)
    assert found.of_rows == pytest.approx([-0.5])


def test_propagation_never_cuts_off_a_feasible_point():
    for _ in range(50):
        matrix = (
            RNG.normal(size=(4, 6)) * (RNG.random((4, 6)) < 0.5) * 10.0 ** RNG.integers(-6, 9, 6)
        )
        x = RNG.uniform(0, 1, 6)
        upper = matrix @ x + RNG.uniform(0, 1, 4)
        low, high = propagated(
            matrix, np.full(4, -np.inf), upper, np.zeros(6), np.where(x < 0.5, 1, np.inf)
        )
        assert ((low <= x) & (x <= high)).all()
    ends = propagated(np.ones((1, 3)), np.ones(1), np.ones(1), np.zeros(3), np.full(3, np.inf))
    np.testing.assert_allclose(ends[1], 1, rtol=1e-5)


@pytest.mark.parametrize("shape", [(3, 4), (150, 200)])
def test_sparse_and_dense_matrices_agree(shape):
    full = RNG.normal(size=shape) * (RNG.random(shape) < 0.3)
    matrix = matrices.from_entries(*matrices.entries(full), shape)
    np.testing.assert_array_equal(matrices.dense(matrices.beside([matrix, full])), np.tile(full, 2))
    np.testing.assert_array_equal(
        matrices.dense(matrices.stacked([full, matrix])), np.tile(full, (2, 1))
    )
    np.testing.assert_array_equal(matrices.largest(matrix, 0), np.abs(full).max(axis=0))
    rows = [np.sort(np.abs(row[row != 0])) for row in full]
    medians = [row[(len(row) - 1) // 2] if len(row) else 0 for row in rows]
    np.testing.assert_array_equal(matrices.row_medians(matrix), medians)


@pytest.mark.parametrize(("most", "bound"), [(5e8, -5e-5), (np.inf, -np.inf)])
def test_a_tiny_reduced_cost_is_charged_over_its_whole_range(most, bound):
    """The least −1e-13·loan, for w − 1e-9·loan = 1, at a loan of zero."""
    one = np.ones(1)
    shown = Multipliers(
        x=np.array([1.0, 0]), x_lower=0, x_upper=np.array([np.inf, most]), objective=0.0,
        gradient=np.array([0, -1e-13]), rows=one, jacobian=np.array([[1, -1e-9]]), lower=one,
        upper=one, y=0 * one, weights=slice(0, 1),
    )  # fmt: skip
    assert shown.dual_bound == pytest.approx(bound)
