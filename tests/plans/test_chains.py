"""The dual method for plans, against the same problems in cvxpy."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.solvers.kernels.chains.paths import Paths

ASSETS, PERIODS = 30, 4


@pytest.mark.parametrize("seed", range(3))
def test_each_assets_path_is_its_optimum(seed):
    rng, shape = np.random.default_rng(seed), (6, 40)
    curvature, buy, sell, rise = rng.uniform(0.2, 1, (4, *shape)) * [[[2]], [[1]], [[0.5]], [[1]]]
    lower, upper = rng.choice([-np.inf, -0.5, 0], shape), rng.choice([0, 0.3, np.inf], shape)
    start, kink, q = rng.normal(0, 0.5, 40), rng.normal(0, 0.1, 40), rng.normal(0, 1, shape)
    found = Paths(curvature, buy, sell, lower, upper, start, kink, rise).minimiser(q)

    w = cp.Variable(shape, bounds=[lower, upper])
    trades = w - cp.vstack([start[None], w[:-1]])
    pieces = [curvature / 2, q, rise, buy, sell]
    shapes = [w**2, w, cp.pos(w - kink[None]), cp.pos(trades), cp.neg(trades)]
    cost = sum(cp.sum(cp.multiply(*pair)) for pair in zip(pieces, shapes, strict=True))
    cp.Problem(cp.Minimize(cost)).solve("CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    np.testing.assert_allclose(found, w.value, atol=1e-6)


def market_of(seed, assets=ASSETS, wealth=1, cash=False):
    rng, names = np.random.default_rng(seed), [f"S{i}" for i in range(assets)]
    risk = ro.estimators.FactorModel(
        pd.DataFrame(rng.normal(0.5, 1, (assets, 3)), names),
        factor_cov=pd.DataFrame(np.diag([1e-4, 2e-5, 1e-5])),
        specific=pd.Series(rng.uniform(0.01, 0.03, assets) ** 2, names),
    )
    mean = pd.Series(rng.normal(1e-4, 4e-4, assets), names)
    return ro.Market(
        cov=risk,
        mean=pd.concat([mean, pd.Series({"Cash": 1e-4})]) if cash else mean,
        previous=pd.Series(wealth * rng.dirichlet(np.full(assets, 5.0)), names),
        benchmark=pd.Series(wealth / assets, names),
        groups={name: i % 3 for i, name in enumerate(names)},
        cash="Cash" if cash else None,
    )


COST = ro.TradingCost(1e-4, buy=1e-4)
UTILITY = ro.Mean() - 10 * ro.Variance() - COST
LONG = [ro.Weights() >= 0, ro.Weights() <= 0.12]
CASES = {
    "long only": (ro.Model(maximize=UTILITY, constraints=LONG), {}, {}),
    "bands": (
        ro.Model(
            maximize=ro.Mean() - 20 * ro.Variance(active=True) - COST,
            constraints=[*LONG, ro.Groups(active=True) <= 0.02, ro.Groups(active=True) >= -0.015],
        ),
        {"discount": 0.9},
        {},
    ),
    "soft": (ro.Model(maximize=UTILITY, constraints=(ro.Groups() <= 0.3).soft(1e-5)), {}, {}),
    "neutral": (ro.Model(maximize=UTILITY - ro.BorrowingCost(1e-4), budget=0), {}, {}),
    "no budget": (ro.Model(maximize=UTILITY - 1e-3 * ro.Ridge(), budget=None), {}, {}),
    "transition": (
        ro.Model(maximize=UTILITY, constraints=LONG),
        {"terminal": ro.Weights(active=True) == 0},
        {},
    ),
    "free cash": (ro.Model(maximize=UTILITY - ro.BorrowingCost(1e-4, 1e-5)), {}, {"cash": True}),
    "some cash": (ro.Model(maximize=UTILITY, constraints=ro.Weights() >= 0), {}, {"cash": True}),
    "money": (
        ro.Model(
            maximize=ro.Mean() - 1e-6 * ro.Variance() - COST,
            constraints=ro.Weights() >= 0,
            budget=1e7,
        ),
        {},
        {"wealth": 1e7},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_dual_method_gives_clarabels_path_and_duals(name):
    model, settings, given = CASES[name]
    plan, market = ro.Plan(model, PERIODS, decay={"mean": -0.8}, **settings), market_of(0, **given)
    found, expected = plan.solve(market), plan.solve(market, solver="clarabel")
    assert (found.solver, found.optimality) == ("dual newton", "global")
    assert found.notes == list(market.notes)
    assert found.objective == pytest.approx(expected.objective, rel=1e-7)
    np.testing.assert_allclose(found.path, expected.path, atol=1e-5 * given.get("wealth", 1))
    unique = slice(None, PERIODS - (name == "transition"))  # pins leave the last duals open
    ours, theirs = (each.by_period().iloc[unique].fillna(0) for each in (found, expected))
    np.testing.assert_allclose(ours.filter(["budget"]), theirs.filter(["budget"]), atol=1e-8)
    # A weight that rests at a bound for several periods leaves open which of them has the dual.
    np.testing.assert_allclose(ours.sum(), theirs.sum(), rtol=1e-3, atol=1e-8)


def test_each_period_may_have_its_own_risk_model():
    plan, first = ro.Plan(CASES["long only"][0], PERIODS), market_of(0)
    later = [ro.Market(cov=market_of(t).given["cov"], mean=first.mean) for t in (1, 2, 3)]
    found, expected = (plan.solve([first, *later], solver=name) for name in (None, "clarabel"))
    assert found.solver == "dual newton"
    np.testing.assert_allclose(found.path, expected.path, atol=1e-5)


@pytest.mark.parametrize(
    "rule", [ro.Turnover() <= 0.2, ro.Trades() <= 0.01, ro.Volatility() <= 0.005], ids=repr
)
def test_what_it_cannot_take_goes_to_the_general_route_with_no_fallback(rule):
    found = ro.Plan(ro.Model(maximize=UTILITY, constraints=rule), PERIODS).solve(market_of(0))
    assert (found.solver, found.optimality, found.notes) == ("clarabel", "global", [])


def test_an_infeasible_plan_is_still_diagnosed():
    plan = ro.Plan(CASES["long only"][0], PERIODS, terminal=(ro.Groups() <= 0.3).named("caps"))
    with pytest.raises(ro.InfeasibleError, match="proved") as raised:
        plan.solve(market_of(0))
    assert raised.value.conflict == ["budget in period 4", "caps in period 4"]
