"""The user's own variables, against enumeration and hand-written cvxpy."""

import pickle
from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest

import riskopt as ro

BACKENDS = ["auto", "cvxpy", "pyomo"]
held = ro.Variable("held", "assets", kind="boolean")


def least_variance_of_pairs(returns):
    cov, best = returns.cov().to_numpy(), np.inf
    for i, j in combinations(range(len(cov)), 2):
        share = (cov[j, j] - cov[i, j]) / (cov[i, i] + cov[j, j] - 2 * cov[i, j])
        w = np.clip([share, 1 - share], 0.3, 0.7)
        best = min(best, w @ cov[np.ix_([i, j], [i, j])] @ w)
    return best


@pytest.mark.parametrize("backend", BACKENDS)
def test_booleans_choose_the_assets(returns, backend):
    rules = [ro.Weights() >= 0.3 * held, ro.Weights() <= 0.7 * held, ro.Total(held) <= 2]
    model = ro.Model(minimize=ro.Variance(), constraints=rules)
    solution = model.solve(returns, backend=backend)
    assert solution.optimality == "global"
    assert solution.objective == pytest.approx(least_variance_of_pairs(returns), rel=1e-9)
    assert solution.variables["held"].equals((solution.weights != 0).astype(float))
    saved = ro.Solution.from_json(solution.to_json())
    assert saved.variables["held"].equals(solution.variables["held"])
    assert ro.parse(repr(model)) == model == pickle.loads(pickle.dumps(model))


@pytest.mark.parametrize(("backend", "solver"), [*((b, None) for b in BACKENDS), ("auto", "ipopt")])
def test_a_variable_is_shared_by_the_objective_and_a_constraint(returns, backend, solver):
    top = ro.Variable("top", bounds=(0, None))
    model = ro.Model(minimize=1e4 * ro.Variance() + top, constraints=[ro.Weights() <= top])
    w = cp.Variable(6)
    risk = 1e4 * cp.quad_form(w, returns.cov().to_numpy())
    expected = cp.Problem(cp.Minimize(risk + cp.max(w)), [cp.sum(w) == 1]).solve("CLARABEL")
    solution = model.solve(returns, backend=backend, solver=solver)
    assert (solution.optimality, solution.notes) == ("global", [])
    assert solution.objective == pytest.approx(expected, rel=1e-7)
    assert solution.variables["top"] == pytest.approx(solution.weights.max(), abs=1e-7)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_formula_may_use_variables_in_a_searched_model(returns, backend):
    x = ro.Variable("x", bounds=(1, 2))
    product = ro.Custom(lambda w, market, x: w[0] * x, uses=[x])
    model = ro.Model(
        maximize=product, constraints=[ro.Weights() >= 0, ro.Weights() + 0.5 * x <= 1.3]
    )
    solution = pickle.loads(pickle.dumps(model)).solve(returns, backend=backend)
    # x(1.3 − x/2) peaks at x = 1.3.
    assert solution.objective == pytest.approx(0.845)
    assert solution.variables["x"] == pytest.approx(1.3, abs=1e-5)


def test_a_boolean_inside_a_formula_makes_an_integer_model(returns):
    def names(w, market):
        used = cp.Variable(w.size, boolean=True)
        return cp.sum(used) + cp.transforms.indicator([w >= 0.3 * used, w <= 0.7 * used])

    model = ro.Model(minimize=ro.Variance(), constraints=[ro.Custom(names) <= 2])
    assert model.explain(returns).problem_class == "mixed-integer quadratic program (QP)"
    solution = model.solve(returns)
    assert solution.objective == pytest.approx(least_variance_of_pairs(returns), rel=1e-6)


def test_misstated_variables_are_refused(returns):
    clash = [ro.Weights() <= held, ro.Variable("held") <= 1]
    with pytest.raises(ro.ModelError, match="Two variables are named 'held'.*Rename"):
        ro.Model(minimize=ro.Variance(), constraints=clash).solve(returns)
    with pytest.raises(ro.UnboundedError, match="bounds=.*'x'"):
        ro.Model(minimize=ro.Variance() + ro.Variable("x")).solve(returns)
    with pytest.raises(ro.ModelError, match="No integer value"):
        ro.Model(minimize=ro.Variable("n", kind="integer", bounds=(0.2, 0.8))).solve(returns)
    with pytest.raises(ro.ModelError, match="solution.variables"):
        ro.Total(held).value(np.ones(6) / 6, returns)


@pytest.mark.parametrize("backend", ["auto", "pyomo"])
def test_a_variables_bounds_hold_in_a_ratio(returns, backend):
    best = ro.models.max_sharpe(long_only=True)
    by_variable = best.subject_to(ro.Weights() <= ro.Variable("top", bounds=(None, 0.25)))
    found = by_variable.solve(returns, backend=backend)
    expected = best.subject_to(ro.Weights() <= 0.25).solve(returns)
    assert found.objective == pytest.approx(expected.objective, rel=1e-6)
    assert not found.notes


def test_a_mapping_picks_elements_of_a_variable(returns):
    first, second = ro.models.gmv(long_only=True).solve(returns).weights.nlargest(2).index
    rules = [ro.Weights() <= held, ro.Total({first: 1, second: 1} * held) <= 1]
    found = ro.models.gmv(long_only=True).subject_to(*rules).solve(returns)
    apart = [returns.drop(columns=name) for name in (first, second)]
    least = min(ro.models.gmv(long_only=True).solve(rest).objective for rest in apart)
    assert found.objective == pytest.approx(least, rel=1e-6)
