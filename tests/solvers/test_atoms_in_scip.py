"""Every atom's translation, at an optimum on the edge of its domain or at its kink.

The weights are long, sum to one, and w₂ is held at zero by a limit on positions.
"""

import itertools

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.solvers.backends.pyomo import atoms, external
from riskopt.solvers.options import Options
from riskopt.solvers.solve import prepare

LOG2, AIM, LONG = np.log(2), np.array([0.3, 0.7, 0]), ro.Weights() >= 0


def spread(w):
    return cp.sum_squares(w)  # least at (½, ½, 0), where it is ½


CONVEX = {
    "entr": (lambda w: -cp.sum(cp.entr(w)), -LOG2),
    "rel_entr": (lambda w: cp.sum(cp.rel_entr(w, np.array([0.25, 0.25, 0.5]))), LOG2),
    "rel_entr 0/0": (lambda w: cp.rel_entr(w[2], 2 * w[2]) + spread(w), 0.5),
    "kl_div": (lambda w: cp.kl_div(w[2], w[0]) + cp.kl_div(w[2], 2 * w[2]) + spread(w), 0.875),
    "quad_over_lin": (lambda w: cp.quad_over_lin(w[2], 2 * w[2]) + spread(w), 0.5),
    "Power ½": (lambda w: -cp.sum(cp.sqrt(w)), -(2**0.5)),
    "Power 0.3": (lambda w: -cp.sum(cp.power(w, 0.3)), -(2**0.7)),
    "Power 1.5": (lambda w: cp.sum(cp.power(w, 1.5)), 0.5**0.5),
    "Power 3": (lambda w: cp.power(w[0] - 0.8, 3) + w[0], -(0.8**3)),
    "Power -1": (lambda w: cp.inv_pos(cp.min(w[:2] - 0.1)), 2.5),
    "Pnorm 2": (lambda w: cp.norm(w - AIM) + w[0], 0.3),
    "Pnorm 3": (lambda w: cp.norm(w, 3), 0.25 ** (1 / 3)),
    "Pnorm ½": (lambda w: -cp.pnorm(w, 0.5), -2),
    "Pnorm -1": (lambda w: spread(w) - cp.harmonic_mean(w), 0.5),
    "GeoMean": (lambda w: spread(w) - cp.geo_mean(w), 0.5),
    "log": (lambda w: -cp.sum(cp.log(w[:2] - 0.25)), 4 * LOG2),
    "log1p": (lambda w: -cp.sum(cp.log1p(w)), -2 * np.log(1.5)),
    "exp": (lambda w: cp.exp(w[0]), 1),
    "xexp": (lambda w: cp.xexp(cp.abs(w[0] - 0.3)) + w[0] / 2, 0.15),
    "logistic": (lambda w: cp.logistic(w[0]), LOG2),
    "log_sum_exp": (lambda w: cp.log_sum_exp(w), np.log(1 + 2 * np.exp(0.5))),
    "QuadForm": (lambda w: cp.quad_form(w, np.diag([1.0, 3, 0])), 0.75),
    "huber": (lambda w: cp.sum(cp.huber(w, 0.1)), 0.18),
    "sum_largest": (lambda w: cp.sum_largest(w, 1), 0.5),
}
# Each is linear in pieces, so it is tried both ways: its least and its greatest value.
KINKED = {
    "abs": (lambda w: cp.abs(w[0] - 0.3) + 1, 1, 1.7),
    "norm1": (lambda w: cp.norm1(w - 0.2), 0.8, 1.2),
    "norm_inf": (lambda w: cp.norm_inf(w - 0.2), 0.3, 0.8),
    "max": (lambda w: cp.max(cp.hstack([w * k / 20 for k in (10, 19, 20)])), 0.5, 1),
    "min": (lambda w: cp.min(w[:2]) + 1, 1, 1.5),
    "maximum": (lambda w: cp.sum(cp.maximum(w, 0.2)), 1.2, 1.4),
    "minimum": (lambda w: cp.sum(cp.minimum(w, 0.2)), 0.2, 0.4),
    "cummax": (lambda w: cp.sum(cp.cummax(w)), 1.5, 3),
}
OTHERS = {
    "entr, pressed down": (lambda w: cp.sum(cp.entr(w)) + 1, 1),
    "quad_over_lin, pressed up": (lambda w: -cp.quad_over_lin(w, w[0] + 1), -1),
    "Pnorm, pressed up": (lambda w: -cp.norm(w - AIM), -(0.98**0.5)),
    "huber, pressed up": (lambda w: -cp.sum(cp.huber(w, 0.1)), -0.19),
    "Power of a concave size": (lambda w: -cp.square(cp.min(cp.abs(w[:2]))), -0.25),
    "sin": (lambda w: cp.nlp.sin(5 * w[0]), -1),
    "cos": (lambda w: cp.nlp.cos(4 * w[0]), -1),
    "tan": (lambda w: -cp.nlp.tan(w[0]), -np.tan(1)),
    "sinh": (lambda w: -cp.nlp.sinh(w[0]), -np.sinh(1)),
    "tanh": (lambda w: -cp.nlp.tanh(w[0]), -np.tanh(1)),
    "asinh": (lambda w: cp.nlp.asinh(-w[0]), -np.arcsinh(1)),
    "atanh": (lambda w: -cp.nlp.atanh(w[0] / 2), -np.arctanh(0.5)),
    "multiply": (lambda w: -cp.multiply(w[0], w[1] + w[2]), -0.25),
    "MulExpression": (lambda w: -(w @ w[::-1]), -1),
    "DivExpression": (lambda w: (w[2] + 1) / cp.min(w[:2] - 2), -2 / 3),
    "Prod": (lambda w: cp.prod(w) - cp.prod(w[:2]), -0.25),
}
CASES = {
    **CONVEX,
    **OTHERS,
    **{name: (formula, least) for name, (formula, least, _) in KINKED.items()},
    **{f"{n}, pressed up": (lambda w, f=f: -f(w), -most) for n, (f, _, most) in KINKED.items()},
}
MARKET = ro.Market(cov=np.eye(3))


def test_every_atom_is_here():
    rules = {name for name in vars(atoms._Rules) if not name.startswith("_")}
    assert {*rules, *atoms._ELEMENTWISE} == {name.split()[0].rstrip(",") for name in CASES}


@pytest.mark.parametrize("name", CASES)
def test_scip_finds_and_bounds_the_optimum(name):
    formula, expected = CASES[name]
    held = ro.Variable("held", "assets", kind="boolean")
    rules = [LONG, ro.Weights() <= held, ro.Custom(lambda w, m, x: x[2], uses=[held]) <= 0.5]
    model = ro.Model(minimize=ro.Custom(lambda w, market: formula(w)), constraints=rules)
    options = Options("pyomo", "scip", time_limit=60)
    task = prepare(model.bind(MARKET, options), options, held=True)[0].task
    result = external.solve(task.native.pyomo, "scip", options)
    assert result.status == "solved"
    assert result.evidence[0].dual_bound == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    "name",
    [
        name
        for name in CONVEX
        if name not in ("rel_entr 0/0", "kl_div", "quad_over_lin", "Pnorm -1", "GeoMean")
    ],
)
def test_ipopt_reaches_it_through_the_bridge(name):
    formula, expected = CONVEX[name]
    goal = ro.Custom(lambda w, market: formula(cp.hstack([w, 0])))
    market = ro.Market(cov=np.eye(2))
    solution = ro.Model(minimize=goal, constraints=[LONG]).solve(market, backend="pyomo")
    assert solution.backend == "pyomo"
    assert solution.objective == pytest.approx(expected, rel=1e-6)


@pytest.fixture(scope="module")
def dow(data_dir):
    return np.expm1(pd.read_csv(data_dir / "stocks/dji30ret.csv", index_col=0, parse_dates=True))


@pytest.mark.parametrize(
    ("first", "size", "most", "floor"), [(3000, 3, 2, 1.573), (1000, 5, 3, 2.5), (2000, 6, 2, 1.9)]
)
def test_entropy_with_assets_that_are_not_held(dow, first, size, most, floor):
    returns = dow.iloc[first : first + 187, :size]
    model = ro.models.gmv(long_only=True).subject_to(ro.ENC(1) >= floor)
    choices = map(list, itertools.combinations(returns, most))
    expected = min(model.solve(returns[names]).objective for names in choices)
    solution = model.subject_to(ro.Cardinality() <= most).solve(returns, solver="scip")
    assert solution.optimality == "global"
    assert solution.objective == pytest.approx(expected, rel=1e-6)


def test_the_worst_case_variance_of_two_assets():
    market = ro.datasets.simulated(4, 60, seed=18)
    model = ro.Model(minimize=ro.WorstCaseVariance(), constraints=[LONG])
    absent = itertools.combinations(market.assets, 2)
    expected = min(model.subject_to(ro.Weights(a) == 0).solve(market).objective for a in absent)
    solution = model.subject_to(ro.Cardinality() <= 2).solve(market, solver="scip")
    assert solution.optimality == "global"
    assert solution.objective == pytest.approx(expected, rel=1e-6)


def test_a_floor_on_leverage_is_certified():
    """The riskier asset is held short by a half."""
    model = ro.models.gmv().subject_to(ro.Leverage() >= 2)
    solution = model.solve(ro.Market(cov=np.diag([0.01, 0.04])), certify=True)
    assert solution.optimality == "global"
    assert solution.objective == pytest.approx(1.5**2 * 0.01 + 0.5**2 * 0.04)
