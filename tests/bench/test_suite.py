import json
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.bench import Solver, Suite, accuracy
from riskopt.solvers.options import Options
from riskopt.solvers.verdict.candidate import Candidate
from riskopt.solvers.verdict.evidence import Multipliers

pytestmark = pytest.mark.usefixtures("shared_worker")


def rows(model, data, solvers, **settings):
    suite = Suite({"model": model}, {"data": data}, solvers, repeats=1, **settings)
    return suite.run().table.set_index("solver")


def test_every_installed_solver_reaches_the_closed_form(returns):
    table = rows("gmv()", returns, ["installed"])
    expected = 1 / np.linalg.inv(returns.cov()).sum()
    ours = ["auto", "daqp", "ipopt", "slsqp", "pyomo:highs", "pyomo:scip", "pyomo:ipopt"]
    ours += [f"cvxpy:{name}" for name in ("clarabel", "osqp", "scs", "highs", "scip", "ipopt")]
    solved = table.loc[ours]
    assert set(solved.status) == {"solved"}
    np.testing.assert_allclose(solved.objective, expected, rtol=1e-6)
    assert (solved.violation <= 1e-7).all()
    assert table.status["cvxpy:scipy"] == "unsupported"
    for label in ("cvxpy:osqp", "pyomo:ipopt"):
        row = table.loc[label]
        assert (row.route, row.assets, row.rows) == (label, 6, 300)
        assert min(row.build_seconds, row.solve_seconds, row.iterations) > 0
        assert row.build_seconds + row.solve_seconds == pytest.approx(row.seconds)


@pytest.mark.parametrize("solver", ["daqp", "ipopt", "highs"])
def test_one_solver_by_two_routes_takes_the_same_iterations(solver):
    """Above 64 assets our own route would screen them, and call DAQP several times."""
    other = "cvxpy" if solver == "daqp" else "pyomo"
    model, market = ro.models.gmv(long_only=True), ro.datasets.simulated(70, 150)
    table = rows(model, market, [solver, f"{other}:{solver}"])
    assert table.route.tolist() == [f"cvxpy:{solver}", f"{other}:{solver}"]
    assert table.iterations.iloc[0] == pytest.approx(table.iterations.iloc[1], rel=0.1)


@pytest.mark.parametrize("budget", [1, 1e9])
def test_every_solver_gets_the_same_transform_of_a_ratio(budget):
    """With uncorrelated assets, the squared Sharpe ratios add up."""
    market = ro.Market(mean=[0.05, 0.08, 0.06], cov=np.diag([0.01, 0.04, 0.02]))
    model = ro.Model(maximize=ro.Sharpe(), constraints=[ro.Weights() >= 0], budget=budget)
    table = rows(model, market, ["ipopt", "clarabel", "osqp", "daqp", "highs"])
    assert set(table.status) == {"solved"}
    np.testing.assert_allclose(table.objective, np.sqrt(0.25 + 0.16 + 0.18), rtol=1e-6)
    assert len(table[["variables", "constraints", "nonzeros"]].iloc[1:].drop_duplicates()) == 1


@pytest.mark.parametrize(
    "risk",
    [
        ro.EVaR(0.3),
        ro.Volatility() + ro.CVaR(0.3),
        ro.Custom(lambda w, market: cp.pnorm(w, 1.7, approx=False)),
    ],
    ids=["exponential", "second-order", "power"],
)
def test_a_transform_with_cones_and_a_variable_reaches_what_our_own_route_does(returns, risk):
    cap = ro.Variable("cap", bounds=(0, 0.3))
    rules = [ro.Weights() >= 0, ro.Weights() <= cap]
    model = ro.Model(maximize=ro.Ratio(ro.Mean() + 0.002, risk), constraints=rules)
    table = rows(model, returns[:30], ["auto", "clarabel"])
    assert table.status.tolist() == ["solved", "solved"]


def test_sizes_and_settings_are_those_that_the_solver_got(pension7):
    """Seven weights, each in the budget and in its own lower bound."""
    model = ro.Model(maximize=ro.Mean(), constraints=[ro.Weights() >= 0])
    osqp = Solver("osqp", options={"rho": 0.2})
    solvers = ["auto", "ipopt", osqp, "clarabel", "highs", "scipy", "pyomo:highs", "pyomo:scip"]
    table = rows(model, pension7, solvers, accuracy="middle")
    sizes = table[["variables", "constraints", "nonzeros"]]
    assert sizes.iloc[2:-1].to_numpy().tolist() == [[7, 8, 14]] * 5
    assert sizes.loc["ipopt"].tolist() == [7, 1, 7]  # it takes bounds as bounds
    assert sizes.nonzeros["pyomo:scip"] >= 14
    assert table.kind.tolist() == ["own"] + ["named"] * 7
    given = json.loads(table.settings["osqp"])
    assert given.items() >= {"rho": 0.2, "eps_abs": 1e-6, "eps_rel": 0, "polishing": True}.items()


def test_logs_are_kept_on_request_and_saved(pension7, tmp_path):
    words = {"clarabel": "Clarabel", "highs": "HiGHS", "ipopt": "EXIT: Optimal"}
    suite = Suite({"../a": "gmv()"}, {"b": pension7}, list(words), repeats=1, logs=True)
    results = suite.run()
    for solver, word in words.items():
        assert word in results.logs["../a", "b", solver]
    assert results.save(tmp_path)[-1] == tmp_path / "logs/3-_a-b-ipopt.log"
    assert ro.bench.Results.load(tmp_path).logs == results.logs
    assert replace(suite, logs=False, solvers=["auto"]).run().logs == {}


def test_a_bad_answer_shows_its_violation(returns):
    sloppy = Solver("osqp", options={"eps_abs": 1e-2, "eps_rel": 1e-2, "polishing": False})
    row = rows(ro.models.min_cvar(long_only=True), returns, [sloppy]).iloc[0]
    assert row.status == "inaccurate"
    assert row.violation > 1e-7
    assert min(row.solve_seconds, row.build_seconds, row.iterations, row.dual_residual) > 0
    assert row.route == "cvxpy:osqp"


def test_accuracy_is_asked_for_and_checked(returns):
    model, stubborn = ro.models.min_cvar(0.2, long_only=True), {"max_iter": 4}
    solvers = ["clarabel", Solver("clarabel", options=stubborn, label="stubborn")]
    low, middle = (
        rows(model, returns[:60], solvers, accuracy=level) for level in ("low", "middle")
    )
    assert middle.status.tolist() == ["solved", "inaccurate"]
    assert low.iterations["clarabel"] < middle.iterations["clarabel"]
    assert middle.dual_residual["clarabel"] < 1e-5 < low.duality_gap["clarabel"]


def test_a_ratio_counts_as_solved_at_low_accuracy(pension7):
    table = rows("max_sharpe(long_only=True)", pension7, ["clarabel"], accuracy="low")
    assert table.status.tolist() == ["solved"]


def test_the_residual_and_the_gap_of_a_point_that_is_not_optimal():
    """At w = (½, ½) the gradient of w₁² + 3w₂² is (1, 3), and a multiplier of −2 leaves ∓1."""
    program = ro.models.gmv().bind(ro.Market(cov=np.diag([1.0, 3])), Options())
    w, ones = np.full(2, 0.5), np.ones(1)
    shown = Multipliers(
        x=w, x_lower=0, x_upper=1, objective=1, gradient=np.array([1.0, 3]), rows=ones,
        jacobian=np.ones((1, 2)), lower=ones, upper=ones, y=-2 * ones,
    )  # fmt: skip
    found = accuracy.errors(program, w, {}, [Candidate(w, "direct", "x", (shown,))])
    assert found["dual_residual"] == pytest.approx(0.5 / 3)  # each weight has ½ of room
    assert found["duality_gap"] == pytest.approx(1)


def test_repeats_have_a_spread(pension7):
    (row,) = Suite({"a": "gmv()"}, {"b": pension7}, ["osqp"], repeats=4).run().table.itertuples()
    assert row.repeats > 1
    assert row.spread > 0


def test_the_objective_comes_from_the_weights_and_not_from_the_solver(pension7):
    class Boastful(ro.Model):
        def run(self, market, options):
            model = ro.models.equal_weight() if options.solver else ro.models.gmv()
            return replace(model.run(market, options), objective=0.0)

    table = rows(Boastful(minimize=ro.Variance()), pension7, ["auto", "scs"])
    cov = pension7.cov_matrix
    assert table.status.tolist() == ["solved", "suboptimal"]
    assert table.gap["scs"] == pytest.approx(cov.mean() * np.linalg.inv(cov).sum() - 1)


@pytest.mark.parametrize(
    ("model", "solver", "status"),
    [
        ("gmv()", "osqq", "unsupported"),
        ("enb_constrained(4, long_only=True)", "osqp", "unsupported"),
        (ro.models.gmv().subject_to(ro.Weights() <= 0.1), "clarabel", "infeasible"),
        (ro.Model(maximize=ro.Mean()), "clarabel", "unbounded"),
        ("max_sharpe(0.5)", "clarabel", "unbounded"),
        ("min_cvar()", "auto", "invalid"),
        ("gmv()", Solver("osqp", options={"max_itre": 1}), "invalid"),
    ],
)
def test_a_failure_is_a_row_and_never_a_fallback(pension7, model, solver, status):
    row = rows(model, pension7, [solver]).iloc[0]
    assert row.status == status
    assert row.message
    assert np.isnan(row.objective)


def test_a_bound_that_takes_a_first_solve(pension7):
    rules = [ro.Weights() >= 0, ro.Mean() >= ro.Highest(within=0.01)]
    row = rows(ro.Model(minimize=ro.Variance(), constraints=rules), pension7, ["auto"]).iloc[0]
    assert row.status == "solved"


def test_ctrl_c_keeps_the_rows_so_far(pension7):
    def interrupt(row):
        raise KeyboardInterrupt

    results = Suite({"gmv": "gmv()"}, {"seven": pension7}, ["auto", "osqp"]).run(interrupt)
    assert results.interrupted
    assert results.table.solver.tolist() == ["auto"]
    assert results.about["versions"]["numpy"] == np.__version__
    assert "cores" in results.about["hardware"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"models": {}}, "models by name"),
        ({"data": pd.DataFrame()}, "data by name"),
        ({"models": {"a": ro.Variance()}}, "not a model"),
        ({"solvers": []}, "needs a solver"),
        ({"solvers": [3]}, "not a solver"),
        ({"solvers": ["pymo:scip"]}, "backend must be"),
        ({"solvers": ["osqp", Solver("osqp", options={"rho": 1})]}, "Give each a label"),
        ({"solvers": [{"solver": "auto", "options": {"rho": 1}}]}, "go to one solver"),
        ({"time_limit": 0}, "time_limit must be"),
        ({"accuracy": "medium"}, "accuracy must be one of"),
        ({"logs": "yes"}, "logs must be"),
        ({"repeats": 1.5}, "repeats must be"),
    ],
)
def test_a_misstated_suite(pension7, change, message):
    with pytest.raises(ro.ModelError, match=message):
        Suite(**{"models": {"a": "gmv()"}, "data": {"b": pension7}, "solvers": "auto", **change})
