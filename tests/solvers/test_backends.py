import subprocess
import sys

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest

import riskopt as ro
from riskopt import models
from riskopt.factors import ICA, PCA
from riskopt.solvers.backends import cvxpy_backend
from riskopt.solvers.backends.smooth import ipopt

FIVE = {
    "gmv": models.gmv(),
    "long-only gmv": models.gmv(long_only=True),
    "enb": models.enb_constrained(2.5, PCA(4), order=2, long_only=True),
    "pc parity": models.factor_parity(PCA("velicer"), long_only=True),
    "ic parity": models.factor_parity(ICA("velicer"), long_only=True),
    "goldfarb-iyengar": models.goldfarb_iyengar(),
    "ic-mvar parity": models.ic_mvar_parity(),
    "least mvar": models.min_mvar(),
}
INDEPENDENT = ro.Market(cov=np.diag([0.01, 0.02, 0.04]) ** 2)


@pytest.mark.parametrize("name", FIVE)
def test_the_five_models_agree_through_pyomo(industries, name):
    market = ro.Market(industries.loc["2013":"2017"])
    solution = FIVE[name].solve(market, backend="pyomo")
    assert (solution.backend, solution.solver) == ("pyomo", "ipopt")
    assert solution.objective == pytest.approx(FIVE[name].solve(market).objective, rel=1e-6)


@pytest.mark.parametrize("name", FIVE)
def test_the_five_models_agree_through_cvxpy(returns, name):
    solution = FIVE[name].solve(returns, backend="cvxpy")
    assert solution.backend == "cvxpy"
    assert solution.objective == pytest.approx(FIVE[name].solve(returns).objective, rel=1e-6)


@pytest.mark.parametrize(
    ("backend", "solver"),
    [
        *(("auto", s) for s in ("DAQP", "Ipopt", "slsqp", "scip")),
        *(("cvxpy", s) for s in ("OSQP", "scs", "Clarabel", "highs", "ipopt")),
        *(("pyomo", s) for s in ("ipopt", "slsqp", "highs", "scip")),
    ],
)
def test_gmv_of_independent_assets_on_every_solver(backend, solver):
    solution = models.gmv(long_only=True).solve(INDEPENDENT, backend=backend, solver=solver)
    assert (solution.solver, solution.notes) == (solver.lower(), [])
    # SCIP approximates the objective by cuts, so its weights have half the digits.
    tolerance = 1e-4 if solver == "scip" else 1e-6
    np.testing.assert_allclose(solution.weights, np.array([16, 4, 1]) / 21, atol=tolerance)


@pytest.mark.parametrize("solver", ["clarabel", "osqp", "scs"])
def test_a_near_riskless_asset_keeps_its_digits(returns, solver):
    returns["Sim01"] /= 1000
    ray = np.linalg.solve(returns.cov(), np.ones(6))
    solution = models.gmv().solve(returns, solver=solver)
    assert solution.objective == pytest.approx(1 / ray.sum(), rel=1e-6)


FORMULAS = {
    "largest": lambda w, m: cp.sum_largest(w, 2) + cp.cvar(m.return_matrix @ w, 0.9),
    "norms": lambda w, m: cp.norm1(w - 0.1) + cp.norm_inf(w) + cp.norm(w - 0.3, 3),
    "quadratic form": lambda w, m: cp.quad_form(w, m.cov_matrix) * 1e4 + cp.sum(cp.huber(w, 0.1)),
    "logs": lambda w, m: cp.log_sum_exp(3 * w) - cp.geo_mean(w) - cp.sum(cp.entr(w[:2] + 0.1)),
    "powers": lambda w, m: cp.sum(cp.inv_pos(w)) / 99 - cp.sqrt(w[0]) + cp.power(w[1], 3),
    "shapes": lambda w, m: (
        cp.sum_squares(cp.cumsum(w))
        + cp.sum(cp.max(cp.reshape(w, (2, 3), order="C"), axis=0))
        + cp.sum(cp.cummax(w[::-1]))
        - cp.min(cp.hstack([w[:2], cp.diff(w)]))
    ),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_custom_terms_reach_both_backends(returns, name):
    w = cp.Variable(6)
    direct = cp.Problem(
        cp.Minimize(FORMULAS[name](w, ro.Market(returns))), [cp.sum(w) == 1, w >= 0]
    )
    expected = direct.solve("CLARABEL")
    model = ro.Model(minimize=ro.Custom(FORMULAS[name]), constraints=[ro.Weights() >= 0])
    for backend in ("cvxpy", "pyomo"):
        solution = model.solve(returns, backend=backend)
        assert (solution.backend, solution.optimality) == (backend, "global")
        assert solution.objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("backend", ["auto", "cvxpy", "pyomo"])
def test_a_non_convex_custom_term_is_searched(backend):
    # Two wells in w₀, at 0.2 and 0.8; the slope makes the far one the deeper.
    wells = ro.Custom(lambda w, m: cp.square((w[0] - 0.2) * (w[0] - 0.8)) - 0.001 * w[0])
    solution = ro.Model(minimize=wells, constraints=[ro.Weights() >= 0]).solve(
        INDEPENDENT, backend=backend
    )
    grid = np.linspace(0, 1, 1_000_001)
    assert solution.objective == pytest.approx(
        (((grid - 0.2) * (grid - 0.8)) ** 2 - 0.001 * grid).min()
    )
    assert solution.optimality == "best_found"


def test_pyomo_edits_are_honoured(returns):
    compiled = models.gmv(long_only=True).compile(returns, "pyomo")
    native = compiled.native
    assert isinstance(native, pyo.ConcreteModel)
    native.pair = pyo.Constraint(expr=native.w["Sim01"] + native.w["Sim02"] >= 0.7)
    native.w["Sim03"].fix(0.1)
    same = [ro.Exposure({"Sim01": 1, "Sim02": 1}) >= 0.7, ro.Weights("Sim03") == 0.1]
    solution = compiled.solve()
    expected = models.gmv(long_only=True).subject_to(same).solve(returns)
    np.testing.assert_allclose(solution.weights, expected.weights, atol=1e-7)
    assert solution.optimality == "global"
    assert pyo.value(native.objective) * compiled.objective_scale == pytest.approx(
        solution.objective
    )

    native.product = pyo.Constraint(expr=native.w["Sim04"] * native.w["Sim05"] >= 0.008)
    solution = compiled.solve()
    assert solution.weights["Sim04"] * solution.weights["Sim05"] >= 0.008 - 1e-7
    assert solution.optimality == "best_found"

    native.impossible = pyo.Constraint(expr=native.w["Sim06"] >= 0.5)
    with pytest.raises(ro.InfeasibleError):
        compiled.solve()


@pytest.mark.parametrize("name", ["enb", "ic-mvar parity", "goldfarb-iyengar"])
def test_a_pyomo_edit_reaches_any_model(returns, name):
    compiled = FIVE[name].compile(returns, "pyomo")
    cap = compiled.solve().weights.max() - 0.02
    compiled.native.caps = pyo.Constraint(list(returns), rule=lambda m, asset: m.w[asset] <= cap)
    expected = FIVE[name].subject_to(ro.Weights() <= cap).solve(returns)
    assert compiled.solve().objective == pytest.approx(expected.objective, rel=1e-6)


def test_a_pyomo_constraint_can_be_switched_off(returns):
    compiled = (
        models.gmv().subject_to((ro.Mean() >= 0.002).named("floor")).compile(returns, "pyomo")
    )
    compiled.native.row["floor", 0].deactivate()
    solution = compiled.solve()
    assert solution.objective == pytest.approx(models.gmv().solve(returns).objective)
    assert list(solution.constraints.index) == ["budget"]


@pytest.mark.parametrize(
    "model", [models.gmv(True), models.max_sharpe(-0.001, long_only=True), FIVE["enb"]]
)
def test_cvxpy_edits_are_honoured(returns, model):
    compiled = model.compile(returns, "cvxpy")
    problem = compiled.native
    assert isinstance(problem, cp.Problem)
    compiled.native = cp.Problem(problem.objective, [*problem.constraints, compiled.w[0] == 0.25])
    expected = model.subject_to(ro.Weights("Sim01") == 0.25).solve(returns)
    np.testing.assert_allclose(compiled.solve().weights, expected.weights, atol=1e-5)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (models.gmv(), {"solver": "clarbel"}, "not installed.*Did you mean 'clarabel'"),
        (models.gmv(), {"solver": "mosek", "backend": "cvxpy"}, "not installed"),
        (models.gmv(), {"solver": "osqp", "backend": "pyomo"}, "Pyomo cannot call"),
        (models.goldfarb_iyengar(), {"solver": "osqp"}, "osqp cannot take"),
        (FIVE["enb"], {"solver": "clarabel"}, "convex problems only.*ENB"),
        (FIVE["enb"], {"solver": "highs", "backend": "pyomo"}, "highs cannot take"),
    ],
)
def test_a_solver_that_is_absent_or_unfit_is_named(returns, model, options, message):
    with pytest.raises(ro.SolverError, match=message):
        model.solve(returns, **options)


def spoil(monkeypatch, solvers):
    honest = cvxpy_backend.solve_problem

    def solve(problem, solver, options, trees, *more, **named):
        evidence = honest(problem, solver, options, trees, *more, **named)
        trees.w.value[0] += 1e-6 * (solver in solvers)
        return evidence

    monkeypatch.setattr(cvxpy_backend, "solve_problem", solve)


def test_an_answer_that_fails_the_check_is_retried_with_a_note(monkeypatch):
    spoil(monkeypatch, ["osqp"])
    solution = models.gmv().solve(INDEPENDENT, solver="osqp")
    assert solution.solver == "clarabel"
    # The row sums weights of 1 and a bound of 1.
    assert "osqp broke 'budget' by 5.0e-07" in solution.notes[0]


def test_no_answer_is_given_when_all_fail_the_check(monkeypatch):
    spoil(monkeypatch, ["clarabel", "scs"])
    stuck = ipopt.Local(np.zeros(3), "stopped", np.zeros(1), 0, "ipopt")
    monkeypatch.setattr(ipopt, "solve", lambda *arguments, **options: stuck)
    with pytest.raises(ro.SolverError, match="No answer passed the check"):
        models.gmv().solve(INDEPENDENT, backend="cvxpy")


def test_heavy_libraries_load_only_when_needed():
    program = """
import sys
from riskopt.cli.app import build_app
build_app()
print(sorted({"cvxpy", "numpy", "pandas"} & set(sys.modules)))
import riskopt as ro
ro.models.gmv(long_only=True).solve(ro.datasets.simulated())
print(sorted({"pyomo", "matplotlib", "casadi", "sklearn"} & set(sys.modules)))
"""
    printed = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert printed.stdout.split() == ["[]", "[]"]


@pytest.mark.parametrize("switched_off", ["ENB", "long_only"])
def test_a_searched_model_forgets_a_constraint_that_is_switched_off(pension7, switched_off):
    compiled = models.enb_constrained(5, long_only=True).compile(pension7, "pyomo")
    for (name, _), row in compiled.native.row.items():
        if name == switched_off:
            row.deactivate()
    expected = {"ENB": 4.077821, "long_only": 4.188101}[switched_off]
    assert 100 * compiled.solve().objective ** 0.5 == pytest.approx(expected)
