"""Property tests that hold for any model."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import riskopt as ro
from riskopt import models
from riskopt.factors import ICA, PCA

MODELS = [
    models.gmv(),
    models.gmv(long_only=True),
    models.enb_constrained(3),
    models.enb_constrained(1.1, PCA(3), order=2, long_only=True),
    models.factor_parity(ICA(2), long_only=True),
    models.goldfarb_iyengar(PCA(2)),
    models.ic_mvar_parity(ICA(2)),
    models.min_mvar(),
    models.erc(),
    models.min_cvar(long_only=True),
    models.enc_constrained(4.5),
]
every_model = pytest.mark.parametrize("model", MODELS, ids=range(len(MODELS)))
markets = st.integers(0, 10_000).map(lambda seed: ro.datasets.simulated(5, 250, seed=seed).returns)
few = settings(max_examples=4)


def assert_same_weights(left, right):
    np.testing.assert_allclose(left.weights[right.weights.index], right.weights, atol=2e-5)


@every_model
@few
@given(markets, st.permutations(range(5)))
def test_reordering_assets_reorders_weights(model, returns, order):
    shuffled = model.solve(returns.iloc[:, order])
    assert list(shuffled.weights.index) == list(returns.columns[order])
    assert_same_weights(shuffled, model.solve(returns))


@every_model
@few
@given(markets)
def test_units_do_not_move_the_weights(model, returns):
    plain = model.solve(returns)
    for factor in (1e-3, 1e2):
        assert_same_weights(model.solve(factor * returns), plain)


@every_model
@few
@given(markets, st.sampled_from([ro.Weights(), ro.Leverage(), ro.Volatility()]))
def test_a_slack_constraint_changes_nothing(model, returns, term):
    plain = model.solve(returns)
    room = 1.5 * np.max(term.value(plain.weights, returns))
    capped = model.subject_to((term <= room).named("slack")).solve(returns)
    assert_same_weights(capped, plain)
    assert not capped.constraints.loc["slack", "binding"]


@given(st.sampled_from(MODELS), st.floats(0.1, 9))
def test_models_pickle(model, cap):
    model = model.subject_to(ro.Weights() <= cap)
    assert pickle.loads(pickle.dumps(model)) == model


def test_a_model_with_a_lambda_pickles(returns):
    model = models.gmv().subject_to(ro.Custom(lambda w, market: cp.sum_largest(w, 2)) <= 0.4)
    assert_same_weights(pickle.loads(pickle.dumps(model)).solve(returns), model.solve(returns))
