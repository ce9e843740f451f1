import numpy as np
import pytest

import riskopt as ro
from riskopt import models

LONG = ro.Weights() >= 0
# Each: the model, the term, its sense, and a bound that binds on pension7.
CASES = {
    "cap": (models.gmv(True), ro.Weights(), "<=", 0.4),
    "floor": (models.gmv(), ro.Weights(), ">=", 0.02),
    "target": (models.gmv(True), ro.Mean(), ">=", 0.08),
    "equality": (models.gmv(), ro.Exposure({"US equity": 2, "Real estate": 1}), "==", 0.5),
    "least volatility": (ro.Model(minimize=ro.Volatility()), ro.Mean(), ">=", 0.08),
    "risk cap": (ro.Model(maximize=ro.Mean(), constraints=[LONG]), ro.Variance(), "<=", 0.005),
    "sharpe": (models.max_sharpe(0.03, long_only=True), ro.Weights(), "<=", 0.45),
    "negated sharpe": (ro.Model(minimize=1 - 2 * ro.Sharpe(0.03)), ro.Mean(), ">=", 0.09),
    "sharpe and leverage": (models.max_sharpe(0.03), ro.Leverage(), "<=", 1.05),
    "floor on sharpe": (models.gmv(), ro.Sharpe(0.03), ">=", 0.85),
    "enc": (models.gmv(True), ro.ENC(), ">=", 4),
    "entropy": (models.gmv(True), ro.ENC(1), ">=", 5),
    "most enc": (ro.Model(maximize=ro.ENC()), ro.Volatility(), "<=", 0.06),
    "exact enb": (models.gmv(), ro.ENB(), ">=", 5.5),
    "searched enb": (models.gmv(True), ro.ENB(order=2), ">=", 4),
}


def check(model, term, sense, bound, data, step=1e-4, **options):
    def solve(level, budget=1.0):
        rules = [*model.constraints, ro.Constraint(term, sense, level, "tested")]
        changed = ro.Model(
            minimize=model.minimize, maximize=model.maximize, constraints=rules, budget=budget
        )
        return changed.solve(data, **options)

    table, h = solve(bound).constraints, step * bound
    assert table.loc["tested", "binding"]
    slope = (solve(bound + h).objective - solve(bound - h).objective) / (2 * h)
    assert table.loc["tested", "dual"] == pytest.approx(slope, rel=2e-3)
    slope = (solve(bound, 1 + step).objective - solve(bound, 1 - step).objective) / (2 * step)
    assert table.loc["budget", "dual"] == pytest.approx(slope, rel=2e-3)


@pytest.mark.parametrize("backend", ["auto", "cvxpy", "pyomo"])
@pytest.mark.parametrize("case", CASES)
def test_duals_match_finite_differences(pension7, case, backend):
    check(*CASES[case], pension7, backend=backend)


@pytest.mark.parametrize(
    ("backend", "solver"),
    [("cvxpy", "osqp"), ("cvxpy", "scs"), ("auto", "slsqp"), ("pyomo", "highs")],
)
@pytest.mark.parametrize("case", ["cap", "equality"])
def test_duals_of_other_solvers(pension7, case, backend, solver):
    check(*CASES[case], pension7, backend=backend, solver=solver)


@pytest.mark.parametrize(
    ("backend", "solver"), [("auto", None), ("cvxpy", None), ("pyomo", "highs")]
)
def test_duals_of_a_linear_program(returns, backend, solver):
    model = ro.Model(maximize=ro.Mean() - 3 * ro.CVaR(), constraints=[LONG])
    check(model, ro.Weights(), "<=", 0.21, returns, step=1e-5, backend=backend, solver=solver)


def test_each_element_has_its_own_dual(pension7):
    def solve(extra):
        caps = {**dict.fromkeys(pension7.assets, 0.4), "Corporate bonds": 0.3 + extra}
        return models.gmv(True).subject_to((ro.Weights() <= caps).named("cap")).solve(pension7)

    caps = solve(0).elements.loc["cap"]
    slope = (solve(1e-6).objective - solve(-1e-6).objective) / 2e-6
    assert caps.loc["Corporate bonds", "dual"] == pytest.approx(slope, rel=1e-6)
    assert list(caps.index[caps["binding"]]) == ["Treasury bonds", "Corporate bonds"]
    np.testing.assert_array_equal(caps.loc[~caps["binding"], "dual"], 0)
