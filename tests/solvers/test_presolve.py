"""Equalities that others imply change no answer, on any route."""

import numpy as np
import pyomo.environ as pyo
import pytest

import riskopt as ro
from riskopt import models
from riskopt.solvers import solve as solving

ROUTES = [
    {}, {"backend": "cvxpy"}, {"backend": "pyomo"}, {"solver": "ipopt"}, {"solver": "slsqp"},
    {"backend": "cvxpy", "solver": "ipopt"},
]  # fmt: skip
LONG = ro.Weights() >= 0


@pytest.fixture(scope="module")
def dow(data_dir):
    return ro.read_returns(data_dir / "stocks/dji30ret.csv", kind="log")


@pytest.mark.parametrize("route", ROUTES, ids=str)
@pytest.mark.parametrize(
    ("aim", "expected"),
    [({"minimize": ro.EVaR()}, 0.0308492), ({"maximize": ro.LogGrowth()}, 0.00092159)],
    ids=["evar", "growth"],
)
def test_group_totals_that_repeat_the_budget(dow, aim, expected, route):
    totals = ro.Groups({"AA": "x", "AXP": "y", "BA": "x"}) == {"x": 2 / 3, "y": 1 / 3}
    solution = ro.Model(**aim, constraints=[LONG, totals]).solve(dow.iloc[4000:4500, :3], **route)
    assert solution.objective == pytest.approx(expected, rel=6e-6)
    assert solution.optimality == "global"


@pytest.mark.parametrize("start", [500, 2000, 3500])
def test_the_search_is_the_same_with_and_without_the_budget(dow, start):
    window = dow.iloc[start : start + 400, :6]
    totals = ro.Groups(dict(zip(window, "xxyyzz", strict=True))) == {"x": 0.5, "y": 0.3, "z": 0.2}
    found = [
        ro.Model(minimize=ro.ModifiedVaR(), constraints=[LONG, totals], budget=budget).solve(window)
        for budget in (1, None)
    ]
    assert found[0].objective == pytest.approx(found[1].objective, rel=1e-7)


@pytest.mark.parametrize("route", ROUTES, ids=str)
def test_the_rows_that_are_kept_carry_the_price(route):
    market = ro.Market(cov=np.diag([1.0, 1.0, 2.0, 4.0]), groups=dict(enumerate("xxyz")))
    rules = [
        (ro.Groups() == {"x": 0.5, "y": 0.3, "z": 0.2}).named("totals"),
        (ro.Weights([3]) == 0.2).named("pin"),
        (ro.Weights([3]) == 0.2).named("again"),
    ]
    solution = models.gmv().subject_to(rules).solve(market, **route)
    np.testing.assert_allclose(solution.weights, [0.25, 0.25, 0.3, 0.2], atol=1e-7)
    assert solution.notes == []
    # The slopes 2σ²w are 0.5, 0.5, 1.2 and 1.6. The budget stands in for y, and the pin for z.
    duals = solution.elements["dual"].to_numpy()
    np.testing.assert_allclose(duals, [1.2, 0.5 - 1.2, 0, 0, 1.6 - 1.2, 0], atol=1e-6)


@pytest.mark.parametrize("route", ROUTES, ids=str)
def test_weights_pinned_by_their_bounds_or_all_at_once(returns, route):
    first = list(returns)[:5]
    for pins in (
        [ro.Weights(first) >= 0.1, ro.Weights(first) <= 0.1],
        ro.Weights() == [0.1] * 5 + [0.5],
    ):
        solution = ro.Model(minimize=ro.EVaR(), constraints=pins).solve(returns, **route)
        np.testing.assert_allclose(solution.weights, [0.1] * 5 + [0.5], atol=1e-7)
        assert solution.optimality == "global"


def test_an_edit_that_repeats_the_budget_is_harmless(returns):
    compiled = models.gmv().compile(returns.iloc[:, :2], "pyomo")
    compiled.native.again = pyo.Constraint(expr=sum(compiled.native.w.values()) == 1)
    ray = np.linalg.solve(returns.iloc[:, :2].cov(), np.ones(2))
    np.testing.assert_allclose(compiled.solve().weights, ray / ray.sum(), atol=1e-8)


def test_totals_that_contradict_the_budget_are_named(returns):
    totals = ro.Groups(dict(zip(returns, "xxxyyy", strict=True))) == {"x": 0.5, "y": 0.4}
    with pytest.raises(ro.InfeasibleError, match="proved") as failure:
        models.gmv().subject_to(totals.named("totals")).solve(returns)
    assert failure.value.conflict == ["budget", "totals"]
    assert failure.value.nearest["budget"] == pytest.approx(0.9)


def test_a_failed_proposal_does_not_end_the_search(dow):
    window = dow.iloc[4602:4610, :12]
    model = models.gmv().subject_to(ro.BudgetGap() <= 0.3, ro.Leverage() <= 2)
    solution = model.solve(window)
    w = solution.weights.to_numpy()
    shares = w * (window.cov() @ w) / (w @ window.cov() @ w)
    assert ((shares - 1 / 12) ** 2).sum() <= 0.3 + 1e-6
    assert any("could not propose" in note for note in solution.notes)


def test_a_ratio_with_no_highest_value_says_why(dow):
    losing = ro.Market(mean=[-0.01, -0.02], cov=np.eye(2))
    with pytest.raises(ro.InfeasibleError, match="positive excess return") as failure:
        models.max_sharpe(long_only=True).solve(losing)
    assert not failure.value.proved
    with pytest.raises(ro.DataError, match="reward and no risk") as failure:
        models.max_sharpe().subject_to(ro.Leverage() <= 3).solve(dow.iloc[100:105])
    assert "nothing in the model limits" not in str(failure.value)


@pytest.mark.parametrize("backend", ["auto", "pyomo"])
@pytest.mark.parametrize(
    "rules",
    [
        lambda unit: [ro.Cardinality() <= 3],
        lambda unit: [ro.Cardinality() >= 5, ro.SmallestPosition() >= 0.15 * unit],
        lambda unit: [ro.TradeCount() <= 3, ro.SmallestTrade() >= 0.1 * unit],
        lambda unit: [ro.LargePositions(0.18 * unit) <= 0.3 * unit],
        lambda unit: [ro.TradingCost(0.001, fixed=1e-4 * unit) <= 6e-4 * unit],
    ],
)
def test_integer_models_in_money_are_those_in_shares(returns, rules, backend):
    found = []
    for unit in (1, 3e8):
        model = ro.Model(minimize=ro.CVaR(), constraints=[LONG, rules(unit)], budget=unit)
        solution = model.solve(ro.Market(returns, previous=np.full(6, unit / 6)), backend=backend)
        assert solution.optimality == "global"
        found.append(solution.objective / unit)
    assert found[1] == pytest.approx(found[0], rel=1e-6)


def test_a_point_that_the_diagnosis_meets_overrules_it(returns, monkeypatch):
    """Only the problems that seek a nearest bound are answered honestly at first."""
    honest = solving._answer

    def mistaken(prepared, overruled=None):
        if overruled is None and len(prepared.stated.rows) == 2:
            raise ro.InfeasibleError("None.", proved=True)
        return honest(prepared, overruled)

    model = models.gmv().subject_to(ro.Volatility() <= 1)
    monkeypatch.setattr(solving, "_answer", mistaken)
    least = 1 / np.linalg.solve(returns.cov(), np.ones(6)).sum()
    assert model.solve(returns).objective == pytest.approx(least)
