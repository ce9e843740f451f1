"""What terms say that they read of the market, and the market's value and futures."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.terms.inputs import INPUTS, inputs_of
from tests.terms.test_every_term import MARKET, NAMES, RETURNS, W, every_term

OTHER = ro.datasets.simulated(5, 80, seed=9)
GIVEN = {**MARKET.given, "returns": RETURNS, "mean": MARKET.mean, "cov": MARKET.cov}
CHANGED = {
    "returns": OTHER.returns,
    "mean": OTHER.mean,
    "cov": OTHER.cov,
    "previous": W,
    "benchmark": W,
    "groups": dict(zip(NAMES, "zyxxx", strict=True)),
    "columns": {"c": W},
    "index": OTHER.returns.iloc[:, 0],
    "value": 5e9,
}


@every_term
def test_no_input_that_a_term_leaves_undeclared_moves_it(term):
    reads = inputs_of(term)
    assert reads < INPUTS
    given, kept = GIVEN, reads | {"value"}  # an account is both the holdings and the value
    if not isinstance(term, ro.Tax | ro.RealizedGain):
        given, kept = GIVEN | {"account": None, "previous": MARKET.previous, "value": 2e6}, reads
    others = ro.Market(**given | {name: CHANGED[name] for name in INPUTS - kept})
    np.testing.assert_array_equal(term.value(W, others), term.value(W, ro.Market(**given)))


def test_a_users_code_may_read_anything_until_it_says_otherwise():
    class Sticky(ro.Variance):
        def expression(self, w, market):
            return cp.sum_squares(w - market.previous_vector)

    class Said(ro.Term):
        reads = ("cov",)

    class Guess(ro.estimators.CovarianceEstimator):
        pass

    def top(w, market):
        return cp.max(w)

    for unknown in (Sticky(), ro.Custom(top), ro.models.gmv(covariance=Guess())):
        assert inputs_of(unknown) == INPUTS
    assert inputs_of(ro.Model(minimize=Said() + ro.Custom(top, reads=[]))) == {"cov"}
    assert inputs_of(ro.Weights(active=True) <= ro.Column("cap")) == {"benchmark", "columns"}
    with pytest.raises(ro.ModelError, match="must be among"):
        ro.Custom(top, reads="holdings")


def test_all_that_the_shipped_studies_use_is_declared(root):
    for path in root.glob("models/studies/*.toml"):
        for strategy in ro.backtesting.load_study(path).strategies.values():
            assert inputs_of(strategy) < INPUTS


def test_impact_grows_with_the_root_of_value_over_volume():
    market = ro.Market(mean={"A": 0, "B": 0}, previous=[0.5, 0.5], value=4e6)
    cost = ro.TradingCost(impact=0.02, volume={"A": 1e6, "B": 16e6}, quadratic=0.1)
    expected = 0.02 * 0.25**1.5 * (2 + 0.5) + 0.1 * 2 * 0.25**2
    assert cost.value([0.75, 0.25], market) == pytest.approx(expected)
    with pytest.raises(ro.DataError, match="value="):
        cost.value([1, 0], ro.Market(mean={"A": 0, "B": 0}, previous=[0, 1]))
    with pytest.raises(ro.DataError, match="volume of 'B' is not positive"):
        ro.TradingCost(impact=1, volume={"A": 1, "B": 0}).value([1, 0], market)
    with pytest.raises(ro.ModelError, match="Give impact too"):
        ro.TradingCost(0.001, volume=1e6)


def test_a_quadratic_cost_has_its_closed_form_on_a_fast_route():
    mean, cov, held, rate = MARKET.mean_vector, MARKET.cov_matrix, MARKET.previous_vector, 0.002
    utility = ro.Mean() - 5 * ro.Variance()
    found = ro.Model(maximize=utility - ro.TradingCost(quadratic=rate), budget=None).solve(MARKET)
    expected = np.linalg.solve(10 * cov + 2 * rate * np.eye(5), mean + 2 * rate * held)
    np.testing.assert_allclose(found.weights, expected, atol=1e-9)
    mixed = ro.Model(maximize=utility - ro.TradingCost(1e-4, 1e-3, quadratic=rate))
    fast, conic = mixed.solve(MARKET), mixed.solve(MARKET, solver="clarabel")
    assert found.backend == fast.backend == "direct"
    assert fast.objective == pytest.approx(conic.objective, rel=1e-6)


def test_a_future_uses_no_budget_and_is_not_borrowed():
    cov = pd.DataFrame([[0.04, 0.03], [0.03, 0.05]], ["Stock", "Future"], ["Stock", "Future"])
    market = ro.Market(cov=cov, unfunded="Future")
    hedged = ro.models.gmv().solve(market)
    assert hedged.weights.tolist() == pytest.approx([1, -0.03 / 0.05])
    assert hedged.optimality == "global"
    assert ro.BorrowingCost(0.01).value([-1, -1], market) == pytest.approx(0.01)
    with pytest.raises(ro.DataError, match="Did you mean 'Future'"):
        ro.Market(cov=cov, unfunded=["Futur"])
