"""What a user changes between solves on one market is never answered from an earlier solve."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pytest
from sklearn.covariance import ShrunkCovariance

import riskopt as ro

RETURNS = ro.datasets.simulated(5, 60).returns
WRAPPERS = {
    "bare": lambda model: model,
    "shrink": lambda model: ro.models.shrink(model, ro.models.equal_weight(), 0.5),
    "folds": lambda model: ro.models.shrink(model, ro.models.equal_weight(), folds=2),
    "selection": lambda model: ro.models.cross_validated(lambda _: model, [1, 2], folds=2),
}
TILT = np.zeros(5)


@dataclass(frozen=True)
class Tilt(ro.Term):
    def expression(self, w, market):
        return TILT @ w


def with_closure():
    alpha = np.eye(5)[0].copy()
    model = ro.Model(maximize=ro.Custom(lambda w, market: alpha @ w) - ro.Ridge())
    return model, lambda: alpha.put([0, 3], [0, 1])


def with_own_term():
    TILT[:] = 0
    return ro.Model(maximize=Tilt() - ro.Ridge()), lambda: TILT.put(3, 1)


def with_estimator(build=ro.models.gmv):
    estimator = ShrunkCovariance(shrinkage=0.0)
    return build(covariance=estimator), lambda: estimator.set_params(shrinkage=0.7)


@pytest.mark.parametrize("wrapper", WRAPPERS)
@pytest.mark.parametrize(
    "changing", [with_closure, with_own_term, with_estimator, lambda: with_estimator(ro.models.hrp)]
)
def test_a_used_market_answers_as_a_fresh_one(changing, wrapper):
    (model, change), market = changing(), ro.Market(RETURNS)
    strategy, before = WRAPPERS[wrapper](model), model.solve(market).weights
    strategy.solve(market)
    change()
    assert not np.allclose(model.solve(RETURNS).weights, before)
    np.testing.assert_allclose(strategy.solve(market).weights, strategy.solve(RETURNS).weights)


def test_a_formula_that_stops_being_convex_is_no_longer_proved():
    sign, market = [1.0], ro.Market(RETURNS)
    term = ro.Custom(lambda w, market: sign[0] * cp.sum_squares(w))
    model = ro.Model(minimize=term, constraints=[ro.Weights() >= 0])
    assert model.solve(market).objective == pytest.approx(0.2)
    sign[0] = -1.0
    assert model.solve(market).objective == pytest.approx(-1, abs=1e-6)


def test_within_one_call_a_users_estimator_is_fitted_once():
    calls = []

    class Counting:
        def estimate(self, market):
            calls.append(1)
            return market.cov

    model = ro.models.hrp(covariance=Counting())
    ro.models.shrink(model, model, 0.5).solve(RETURNS)
    assert len(calls) == 1


def test_editing_an_answer_does_not_reach_the_next():
    market, model = ro.Market(RETURNS), WRAPPERS["selection"](ro.models.gmv())
    weights = model.solve(market).weights
    weights.iloc[:] = 0
    assert model.solve(market).weights.sum() == pytest.approx(1)
