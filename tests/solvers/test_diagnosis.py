import pickle

import cvxpy as cp
import numpy as np
import pytest

import riskopt as ro
from riskopt import models

BACKENDS = pytest.mark.parametrize("backend", ["auto", "cvxpy", "pyomo"])
TEN = ro.datasets.simulated(10, 200)


def failure(model, data, **options):
    with pytest.raises(ro.InfeasibleError) as caught:
        model.solve(data, **options)
    return caught.value


@BACKENDS
def test_a_floor_too_high_for_ten_assets(backend):
    rules = [(ro.Weights() >= 0.15).named("floor"), (ro.Volatility() <= 1).named("bystander")]
    error = failure(models.gmv().subject_to(*rules), TEN, backend=backend)
    assert (error.conflict, error.proved) == (["budget", "floor"], True)
    assert error.nearest == pytest.approx({"floor": 0.1, "budget": 1.5})
    assert pickle.loads(pickle.dumps(error)).nearest == error.nearest


@BACKENDS
def test_two_disjoint_groups_that_ask_too_much(backend):
    model = models.gmv(long_only=True).subject_to(
        (ro.Exposure({"Sim01": 1, "Sim02": 1}) >= 0.6).named("energy"),
        (ro.Weights() <= 0.9).named("cap"),
        (ro.Exposure({"Sim03": 1, "Sim04": 1}) >= 0.5).named("health"),
    )
    error = failure(model, TEN, backend=backend)
    assert error.conflict == ["budget", "long_only", "energy", "health"]
    assert (error.nearest["energy"], error.nearest["health"]) == pytest.approx((0.5, 0.4))


@BACKENDS
def test_a_volatility_cap_below_the_least(backend):
    model = ro.Model(maximize=ro.Mean(), constraints=[(ro.Volatility() <= 0.1).named("risk")])
    error = failure(model, ro.Market(mean=[0.05, 0.07], cov=0.04 * np.eye(2)), backend=backend)
    assert "least bound that works is 0.141421 (14.14%)" in str(error)


def test_one_minimal_conflict_is_named_when_there_are_two():
    rules = [ro.Weights() <= 0.05, ro.Mean() >= 1, ro.Mean() <= 0.5]
    error = failure(models.gmv().subject_to(*rules), TEN)
    assert error.conflict in (["budget", "Weights() <= 0.05"], ["Mean() >= 1", "Mean() <= 0.5"])


def test_linear_rows_that_clash_are_proved_so_in_a_searched_model(pension7):
    for model in (models.enb_constrained(3, long_only=True), models.factor_parity(long_only=True)):
        error = failure(model.subject_to((ro.Weights() <= 0.1).named("cap")), pension7)
        assert (error.conflict, error.proved) == (["budget", "cap"], True)


def test_too_few_positions_for_the_cap():
    rules = [(ro.Weights() <= 0.3).named("cap"), (ro.Cardinality() <= 3).named("names")]
    error = failure(models.gmv(long_only=True).subject_to(*rules), TEN)
    assert {"cap", "names", "budget"} <= set(error.conflict)
    assert (error.nearest["names"], error.nearest["cap"]) == pytest.approx((4, 1 / 3))


@BACKENDS
def test_an_unbounded_model_names_the_runaway_positions(backend):
    market = ro.Market(mean={"Low": 0.01, "High": 0.05})
    with pytest.raises(ro.UnboundedError, match="long 'High' and short 'Low'.*Leverage"):
        ro.Model(maximize=ro.Mean()).solve(market, backend=backend)


@BACKENDS
@pytest.mark.parametrize(
    "model", [models.gmv(), models.max_sharpe(), models.mean_variance(risk_aversion=2)]
)
def test_twenty_assets_and_five_rows(model, backend):
    with pytest.raises(ro.DataError, match="singular.*rank 4 for 20 assets.*LedoitWolf"):
        model.solve(ro.datasets.simulated(20, 5), backend=backend)


def test_a_singular_covariance_is_fine_when_the_problem_is_well_posed(data_dir):
    returns = ro.read_returns(data_dir / "stocks/sp500_386_returns_2010.csv")
    solution = models.gmv(long_only=True).solve(returns)
    w, marginal = solution.weights, returns.cov() @ solution.weights
    assert not solution.notes
    assert marginal.min() == pytest.approx(w @ marginal)  # no asset could lower the variance


def test_a_perfect_hedge_is_found_and_noted():
    solution = models.gmv().solve(ro.Market(cov=[[0.01, -0.02], [-0.02, 0.04]]))
    np.testing.assert_allclose(solution.weights, [2 / 3, 1 / 3], atol=1e-7)
    assert any("singular" in note for note in solution.notes)


@BACKENDS
def test_a_search_that_runs_away_is_unbounded(returns, backend):
    with pytest.raises(ro.UnboundedError):
        ro.Model(maximize=ro.Variance()).solve(returns, backend=backend)


def test_a_finite_optimum_beside_runaway_starts_carries_a_note():
    # A cubic in w₀ with one well, at 0.5, that falls without end beyond 0.9.
    cubic = ro.Custom(lambda w, market: cp.square(w[0] - 0.5) * (1.1 - w[0]))
    solution = ro.Model(minimize=cubic).solve(ro.Market(cov=np.eye(2)))
    assert solution.weights[0] == pytest.approx(0.5, abs=1e-6)
    assert any("seems unbounded" in note for note in solution.notes)


def test_an_objective_outside_its_domain_is_not_blamed_on_the_constraints(returns):
    model = ro.Model(maximize=ro.LogGrowth(), constraints=[ro.Weights() >= 0])
    with pytest.raises(ro.ModelError, match="LogGrowth.*undefined.*decimals"):
        model.solve(100 * returns)


def test_a_yearly_target_on_daily_data_gets_a_hint(returns):
    assert "annualized=True" in str(failure(models.mean_variance(0.1, long_only=True), returns))
    notes = models.mean_variance(0.1).solve(returns).notes
    assert ("gross leverage" in notes[0], "annualized=True" in notes[1]) == (True, True)
    assert not models.mean_variance(0.1, annualized=True).solve(returns).notes
