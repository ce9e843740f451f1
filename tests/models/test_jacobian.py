"""The derivative of the weights, against closed forms and differences of fresh solves."""

import numpy as np
import pandas as pd
import pytest

import riskopt as ro

SIZE = 7
RETURNS = ro.datasets.simulated(SIZE).returns.iloc[:120]
RNG = np.random.default_rng(0)
MEAN, HELD = RNG.normal(5e-4, 5e-4, SIZE), RNG.dirichlet(np.full(SIZE, 9.0))
TABLE = pd.DataFrame(RNG.uniform(0.8, 1.2, (SIZE, 1)), RETURNS.columns, ["own"])
OWN, LONG = ro.Column("own"), [ro.Weights() >= 0, ro.Weights() <= 0.3]
UTILITY = ro.Mean() - 5 * ro.Variance()
COSTS = ro.TradingCost(2e-4)
CAP = ro.Variable("cap")


def market(mean=MEAN, own=TABLE["own"]):
    return ro.Market(RETURNS, mean=mean, previous=HELD, columns={"own": own})


def differences(model, name, share=1e-4):
    values = MEAN if name == "mean" else TABLE["own"].to_numpy()
    steps = share * np.abs(values).max() * np.eye(SIZE)
    low, high = (
        np.array([model.solve(market(**{name: values + way * step})).weights for step in steps])
        for way in (-1, 1)
    )
    return (high - low).T / (2 * steps.max())


def best(objective, *rules, **more):
    return ro.Model(maximize=objective, constraints=rules, **more)


def test_with_only_a_budget_it_is_the_closed_form():
    inverse = np.linalg.inv(10 * RETURNS.cov())
    total = inverse.sum(axis=0)
    prepared = best(UTILITY).prepare(market())
    prepared.solve()
    found = prepared.jacobian("mean")
    np.testing.assert_allclose(found, inverse - np.outer(total, total) / total.sum(), rtol=1e-6)
    assert found.index.tolist() == found.columns.tolist() == RETURNS.columns.tolist()


CASES = {
    "bounds": (best(UTILITY, LONG), "mean"),
    "costs and turnover": (
        best(UTILITY - 40 * ro.Variance() - COSTS, ro.Turnover() <= 0.3),
        "mean",
    ),
    "impact": (best(UTILITY - ro.TradingCost(1e-4, 1e-3), ro.Leverage() <= 1.1), "mean"),
    "risk cap": (best(ro.Mean(), ro.Volatility() <= 1.02 * (RETURNS @ HELD).std()), "mean"),
    "mean in a row": (best(-ro.Variance(), ro.Mean() >= 9e-4), "mean"),
    "ratio": (best(ro.Sharpe(), ro.Weights() >= 0), "mean"),
    "estimated": (best(UTILITY, LONG, covariance=ro.estimators.LedoitWolf()), "mean"),
    "variable": (best(UTILITY - 3e-4 * CAP, ro.Weights() <= CAP), "mean"),
    "soft row": (best(UTILITY, (ro.Exposure(OWN) <= 0.5).soft(1e-3)), "own"),
    "column as caps": (best(UTILITY, ro.Weights() <= 0.25 * OWN), "own"),
    "column as costs": (best(UTILITY - ro.TradingCost(2e-4 * OWN)), "own"),
    "column in a row": (best(UTILITY, ro.Exposure(OWN) == 1), "own"),
}


@pytest.mark.parametrize("case", CASES)
def test_it_matches_differences_on_each_route(case):
    model, name = CASES[case]
    expected = differences(model, name)
    assert np.abs(expected).max() > 1e-3  # or the case would be a vertex
    for solver in None, "clarabel":
        prepared = model.prepare(market(mean=2 * MEAN), solver=solver)
        prepared.solve(mean=MEAN)
        found = prepared.jacobian(name)
        assert found.attrs["method"] == "KKT system"
        np.testing.assert_allclose(found, expected, atol=1e-3 * np.abs(expected).max())


def test_a_model_with_no_hessian_is_differenced_and_says_so():
    top = ro.Custom(lambda w, market: w[0] + w[1])
    formula, plain = (
        best(UTILITY - 1e-3 * each) for each in (top**2, ro.Exposure([1, 1, 0, 0, 0, 0, 0]) ** 2)
    )
    prepared = formula.prepare(market())
    prepared.solve()
    found, expected = prepared.jacobian(), differences(plain, "mean")
    assert found.attrs["method"] == "central differences"
    np.testing.assert_allclose(found, expected, atol=1e-3 * np.abs(expected).max())


def test_a_floor_that_is_convex_once_restated_has_a_derivative():
    prepared = best(UTILITY, ro.ENC() >= 6).prepare(market())
    prepared.solve()
    expected = differences(best(UTILITY, ro.Ridge() <= 1 / 6), "mean")
    np.testing.assert_allclose(prepared.jacobian(), expected, atol=1e-3 * np.abs(expected).max())


def solved(model, mean):
    prepared = model.prepare(ro.Market(mean=mean, cov=0.04 * np.eye(2), previous=[0.5, 0.5]))
    prepared.solve()
    return prepared


def test_it_is_zero_where_nothing_trades():
    prepared = solved(best(ro.Mean() - ro.Variance() - ro.TradingCost(0.01)), [0.01, 0])
    assert not prepared.jacobian().to_numpy().any()


@pytest.mark.parametrize(
    ("model", "mean"),
    [
        (best(ro.Mean() - ro.Variance(), ro.Weights() <= 0.75), [0.04, 0]),  # where the cap begins
        (best(ro.Mean() - ro.Variance() - ro.TradingCost(0.01)), [0.02, 0]),  # where trades begin
        (best(ro.Mean(), ro.Weights() >= 0), [0.04, 0.04]),  # a tie
    ],
)
def test_a_corner_has_no_derivative(model, mean):
    with pytest.raises(ro.SolverError, match="no derivative"):
        solved(model, mean).jacobian()


def test_what_cannot_be_differentiated_is_refused():
    prepared = best(UTILITY, LONG, ro.Cardinality() <= 4).prepare(market())
    with pytest.raises(ro.ModelError, match="Call solve first"):
        prepared.jacobian()
    prepared.solve()
    with pytest.raises(ro.ModelError, match="convex"):
        prepared.jacobian()
    with pytest.raises(ro.ModelError, match="does not read"):
        prepared.jacobian("own")
