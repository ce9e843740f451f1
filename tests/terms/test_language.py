from dataclasses import FrozenInstanceError, dataclass

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import riskopt as ro
from riskopt.terms.constraint import Parity

numbers = st.floats(-1e6, 1e6).filter(lambda x: abs(x) > 1e-9) | st.integers(1, 9)
names = st.text(min_size=1, max_size=6).filter(str.strip)
leaves = st.one_of(
    st.builds(ro.Variance, annualized=st.booleans()),
    st.builds(ro.Sharpe, numbers),
    st.builds(ro.CVaR, st.floats(0.001, 0.5)),
    st.builds(ro.Exposure, st.dictionaries(names, numbers, min_size=1, max_size=3)),
    st.builds(ro.ENB, st.builds(ro.factors.PCA, st.integers(1, 5) | st.none()), st.floats(0.1, 4)),
)
terms = st.recursive(
    leaves,
    lambda inner: st.one_of(
        st.builds(lambda a, b: a + b, inner, inner | numbers),
        st.builds(lambda a, b: a - b, inner | numbers, inner),
        st.builds(lambda a, b: a * b, numbers, inner),
        st.builds(lambda a, b: a / b, inner, inner | numbers),
    ),
    max_leaves=5,
)


@given(terms, terms | numbers, names)
def test_a_repr_rebuilds_terms_constraints_and_models(term, bound, name):
    rules = [term <= bound, (term == bound).named(name + "!"), (term >= bound).soft(2)]
    for value in (term, *rules, ro.Model(maximize=term, constraints=rules, budget=None)):
        assert ro.parse(repr(value)) == value
        assert repr(ro.parse(repr(value))) == repr(value)


def test_different_terms_are_not_equal():
    assert ro.CVaR(0.05) != ro.CVaR(0.01)
    assert not bool(ro.Variance() == ro.Volatility())
    assert (ro.Mean() >= 1) != (ro.Mean() <= 1)


def test_operators_follow_arithmetic(returns):
    w = np.full(6, 1 / 6)
    mean, variance = (returns @ w).mean(), (returns @ w).var()
    term = 1 - (np.float64(3) * ro.Mean() - ro.Variance() / 4) + sum([ro.Mean(), ro.Mean()])
    assert term.value(w, returns) == pytest.approx(1 - mean + variance / 4, rel=1e-14)


def test_a_bound_may_stand_on_the_left():
    caps = pd.Series({"A": 0.1, "B": 0.2})
    assert (caps >= ro.Weights()) == (ro.Weights() <= {"A": 0.1, "B": 0.2})
    assert (0.1 >= ro.Mean()) == (ro.Mean() <= 0.1)


def test_terms_and_models_are_immutable():
    coefficients = {"A": 1}
    term, model = ro.Exposure(coefficients), ro.models.gmv()
    coefficients["A"] = 2
    assert term == ro.Exposure({"A": 1})
    assert len(model.subject_to(term <= 1).constraints) == len(model.constraints) + 1
    with pytest.raises(FrozenInstanceError):
        model.budget = 2


@pytest.mark.parametrize("backend", ["auto", "cvxpy", "pyomo"])
def test_a_users_own_term_needs_only_its_formula(returns, backend):
    @dataclass(frozen=True)
    class Distance(ro.Term):
        level: float

        def expression(self, w, market):
            return cp.sum_squares(w - self.level)

    model = ro.Model(minimize=Distance(0.3), constraints=[Distance(0) <= 9], budget=None)
    np.testing.assert_allclose(model.solve(returns, backend=backend).weights, 0.3, atol=1e-6)
    assert repr(Distance(0.3) == 1) == "Distance(0.3) == 1"


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: 0 <= ro.Weights() <= 1, "two constraints"),
        (lambda: ro.Weights() < 1, "strict"),
        (lambda: ro.Mean() * ro.Mean(), "Custom"),
        (lambda: ro.Mean() >= float("nan"), "must be a number"),
        (lambda: ro.Mean() >= "high", "must be a number"),
        (lambda: ro.CVaR(5), "probability"),
        (lambda: ro.ModifiedVaR(0.99), "tail probability"),
        (lambda: ro.ENB(3), "factors such as"),
        (lambda: ro.Model(), "exactly one"),
        (lambda: ro.Model(minimize=ro.Variance), "must be a term"),
        (lambda: ro.models.gmv().subject_to(ro.Weights()), "not a constraint"),
        (lambda: ro.models.gmv(True).subject_to((ro.Mean() >= 0).named("long_only")), "Rename"),
    ],
)
def test_a_misstated_model_is_refused_at_once(build, message):
    with pytest.raises(ro.ModelError, match=message):
        build()


@pytest.mark.parametrize(
    ("constraint", "error", "message"),
    [
        (ro.Exposure({"Sim1": 1}) <= 0, ro.DataError, "'Sim1'.*Did you mean 'Sim01'"),
        (ro.Weights(["Sim01", "Sim01"]) <= 0, ro.DataError, "Repeated.*Sim01"),
        (ro.Weights() <= {"Sim01": 0.1}, ro.DataError, "Missing.*Sim02"),
        (ro.Groups({"Sim01": "a"}) <= 1, ro.DataError, "No group.*Sim02"),
        (ro.Mean() <= {"Sim01": 0.1}, ro.ModelError, "single number"),
        (ro.CVaR() >= 0.02, ro.ModelError, "bounded above"),
        (ro.MomentGain([1 / 6] * 6) >= 2, ro.ModelError, "exceed 1. Lower the target to 1.$"),
        (ro.MomentGain([1 / 6] * 6) >= Parity(), ro.ModelError, "bounds a count of bets"),
        (ro.ENB(ro.factors.PCA(3)) >= 4, ro.ModelError, "cannot exceed 3, the number of factors"),
        (ro.Custom(lambda w, market: 1.0) <= 1, ro.ModelError, "cvxpy expression"),
        (ro.Custom(lambda w, market: w[99]) <= 1, ro.ModelError, "IndexError"),
    ],
)
def test_a_constraint_that_does_not_fit_the_data_is_refused(returns, constraint, error, message):
    with pytest.raises(error, match=message):
        ro.models.gmv().subject_to(constraint).solve(returns)


def test_a_custom_formula_may_multiply_the_markets_tables(returns):
    term = ro.Custom(lambda w, market: market.mean @ w + cp.max(market.returns @ w))
    earned = returns.mean(axis=1)
    assert term.value(np.full(6, 1 / 6), returns) == pytest.approx(earned.mean() + earned.max())
