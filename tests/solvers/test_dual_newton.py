"""Newton's method on the dual of a factor model, and volatilities beside other terms."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import riskopt as ro
from riskopt.solvers.kernels.dual_newton.separable import Functions
from riskopt.solvers.options import Options
from riskopt.solvers.standard import Result, lower
from riskopt.solvers.standard.tangents import conditions_at, proves_infeasible
from solvers.benchmarks.mandates import hard_cases, mandate

BASE = mandate(300, industries=8, styles=3)
HARD = hard_cases(BASE)
NEARLY_LINEAR = {"aversion of 1e-2", "aversion of 1e-4", "an LP", "an LP, tracking slack"}


@pytest.mark.parametrize("name", HARD)
def test_a_hard_case_ends_as_in_hand_written_cvxpy(name):
    case = HARD[name]
    expected = case.by_cvxpy()
    if expected is None:
        with pytest.raises(ro.InfeasibleError) as raised:
            case.model().run(case.market(), Options(diagnose=False, retry=False))
        assert raised.value.proved
        return
    found = case.model().solve(case.market())
    value, violation = case.check(found.weights)
    assert found.optimality == "global"
    assert found.solver == "dual newton" or name in NEARLY_LINEAR
    assert value == pytest.approx(case.check(expected)[0], rel=1e-6, abs=1e-9)
    assert violation < 1e-8


def with_cash(case):
    risk = case.market().given["cov"]
    mean = pd.concat([case.alpha, pd.Series({"Cash": 0.001})])
    return ro.Market(mean=mean, cov=risk, previous=case.held, benchmark=case.benchmark, cash="Cash")


COSTS = ro.TradingCost(0.002, impact=0.02)
BOX = [ro.Weights() >= -0.05, ro.Weights() <= 0.1]
ROBUST = ro.RobustVolatility(0.02)
MODELS = {
    "no bounds": (ro.Mean() - 5 * ro.Variance() - COSTS, []),
    "a volatility added": (ro.Mean() - 0.8 * ro.Volatility() - COSTS, BOX),
    "two volatilities": (ro.Mean() - 0.3 * ro.Volatility() - 0.2 * ro.TrackingError() - COSTS, BOX),
    "a soft cap that holds": (ro.Mean() - COSTS, [*BOX, (ro.TrackingError() <= 0.04).soft(10)]),
    "a soft cap that is broken": (ro.Mean() - COSTS, [*BOX, (ro.TrackingError() <= 0.01).soft(1)]),
    "a volatility in a sum": (-COSTS, [*BOX, ro.Mean() - 0.1 * ro.Volatility() >= 0.02]),
    "a robust cap": (ro.Mean() - COSTS, [*BOX, ROBUST <= 0.2]),
    "a slack robust cap": (ro.Mean() - 5 * ro.Variance() - COSTS, [*BOX, ROBUST <= 5]),
    "a robust objective": (ro.Mean() - 0.2 * ROBUST - COSTS, [*BOX, ro.Weights(["Cash"]) <= 0]),
    "Boyd et al.": (
        ro.Mean() - 0.002 * ro.Leverage() - ro.BorrowingCost(0.005, cash=0.002) - COSTS,
        [
            *BOX,
            (ROBUST <= 0.05).soft(0.2),
            (ro.Leverage() <= 1.6).soft(0.005),
            (ro.Turnover() <= 0.5).soft(0.004),
        ],
    ),
    "soft bands and bounds": (
        ro.Mean() - 3 * ro.Variance(active=True) - ro.TradingCost(0.002, quadratic=0.1),
        [
            (ro.FactorExposure(active=True) == 0).soft(0.002),
            (ro.Weights() >= 0).soft(0.01),
            (ro.Weights() <= 0.02).soft(0.02),
        ],
    ),
    "parts of risk": (
        ro.Mean() - 20 * ro.Variance(part="factor", active=True) - COSTS,
        [*BOX, ro.TrackingError(part="specific") <= 0.03, ro.Volatility() <= 0.15],
    ),
    "a cap on costs": (
        ro.Mean() - ro.Variance(),
        [*BOX, ro.TradingCost(0.002, impact=0.02) <= 0.002],
    ),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("size", [40, 250])
def test_the_fast_routes_agree_with_a_conic_solver(name, size):
    model = ro.Model(maximize=MODELS[name][0], constraints=MODELS[name][1])
    market = with_cash(mandate(size, 1, 6, 2))
    if size < 200 and name != "parts of risk" and "bands" not in name:
        market = market.with_covariance(market.cov)
    found, expected = model.solve(market), model.solve(market, solver="clarabel")
    assert found.optimality == "global"
    assert found.solver == ("dual newton" if size > 200 else "segments") or name == "a cap on costs"
    assert found.objective == pytest.approx(expected.objective, rel=1e-6)
    np.testing.assert_allclose(found.weights, expected.weights, atol=2e-4)


def test_duals_are_the_objectives_slopes():
    case = replace(BASE, leverage=1.2, tracking=0.015, upper=BASE.benchmark + 0.01)

    def value(**changes):
        return replace(case, **changes).model().solve(case.market()).objective

    duals, step = case.model().solve(case.market()).constraints["dual"], 1e-6
    for field, text in (("leverage", "Leverage"), ("tracking", "TrackingError")):
        up, down = (value(**{field: getattr(case, field) + h}) for h in (step, -step))
        assert duals.filter(like=text).sum() == pytest.approx((up - down) / (2 * step), rel=1e-4)
    for field, text in (
        ("band_lower", "FactorExposure(active=True) >="),
        ("upper", "Weights() <="),
    ):
        up, down = (value(**{field: getattr(case, field) + h}) for h in (step, -step))
        assert duals.filter(like=text).sum() == pytest.approx((up - down) / (2 * step), rel=1e-3)


def test_the_closed_form_is_the_least_of_each_column():
    rng, size = np.random.default_rng(0), 60
    some = lambda *shape: rng.uniform(size=shape) * (rng.uniform(size=shape) < 0.7)  # noqa: E731
    points = np.sort(rng.normal(size=(5, size)).round(1), axis=0)
    f = Functions(
        np.full(size, -1.0), np.ones(size), np.zeros(1), -3 * some(1, size), some(1, size) + 0.01,
        points, some(1, 5, size), rng.normal(size=size), some(1, size),
    )  # fmt: skip
    x = f.minimiser(np.ones(1), np.zeros(size), np.zeros(size)).x
    for i in range(size):

        def column(t, i=i):
            bends = f.curvature[0, i] * t * t / 2 + f.impact[0, i] * abs(t - f.centre[i]) ** 1.5
            return f.linear[0, i] * t + bends + f.rises[0, :, i] @ np.maximum(t - points[:, i], 0)

        assert column(x[i]) <= optimize.minimize_scalar(column, bounds=(-1, 1)).fun + 1e-12


def test_no_numbers_from_a_kernel_give_a_false_bound():
    program, rng = BASE.model().bind(BASE.market(), Options()), np.random.default_rng(0)
    standard, least = lower(program).standard, BASE.check(BASE.by_cvxpy())[0] / program.scale
    key = id(program.market.risk.exposures)
    for size in np.logspace(-4, 1, 20):
        x = rng.uniform(standard.lower, standard.upper)
        y, rows = (size * rng.normal(size=len(a)) for a in (standard.linear, standard.row_lower))
        point = Result(x, 0 * x, rows, y, (), shares=rng.normal(size=(2, len(x))))
        near = {key: size * rng.normal(size=11)}
        assert conditions_at(standard, point, near).evidence[0].dual_bound < least
        assert not proves_infeasible(standard, point, near)


def test_memory_grows_with_the_assets_and_not_their_square():
    case = mandate(20_000, industries=10, styles=2)
    tracemalloc.start()
    found, peak = case.model().solve(case.market()), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (found.solver, found.optimality) == ("dual newton", "global")
    assert peak < 20_000**2 * 8 / 30
