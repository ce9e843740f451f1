"""What holds for every technique that wraps a model."""

import pickle

import numpy as np
import pytest

import riskopt as ro
from riskopt import models

WRAPPERS = [
    "shrink(MODEL, gmv(), folds=2)",
    "ridge(MODEL, (0, 0.01), folds=2)",
    "subset_resampling(MODEL, 5, 3)",
    "quantile_ensemble(MODEL, (0.2, 0.5), (0.4, 0.6))",
    "cross_validated([MODEL, equal_weight()], folds=2)",
]


@pytest.mark.parametrize("outer", WRAPPERS)
@pytest.mark.parametrize("inner", WRAPPERS)
def test_techniques_nest_keep_constraints_and_rebuild_from_text(returns, outer, inner):
    text = outer.replace("MODEL", inner.replace("MODEL", "gmv(covariance=LedoitWolf())"))
    strategy = ro.parse(text).subject_to((ro.Weights(["Sim01", "Sim04"]) <= 0.05).named("cap"))
    assert ro.parse(repr(strategy)) == strategy == pickle.loads(pickle.dumps(strategy))
    solution = strategy.solve(returns)
    assert solution.weights.sum() == pytest.approx(1)
    assert solution.weights[["Sim01", "Sim04"]].max() <= 0.05 + 1e-9
    assert "cap" in solution.constraints.index
    assert ro.Solution.from_json(solution.to_json()).facts == solution.facts


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_each_takes_a_model_with_a_non_convex_constraint(returns, wrapper):
    text = wrapper.replace("equal_weight()", "enb_constrained(4.5)")
    solution = ro.parse(text.replace("MODEL", "enb_constrained(4)")).solve(returns)
    reached = ro.ENB().value(solution.weights, returns)
    assert solution.constraints.loc["ENB", "value"] == pytest.approx(reached)
    assert (reached < 4 - 1e-6) == ("broken" in solution.facts)


def test_a_blend_of_two_parity_portfolios_is_reported_to_lack_parity():
    # (2/3, 1/3) and (2, −1) both have two equal bets here. Their mix (1, 0) has one.
    market = ro.Market(cov=np.diag([0.01, 0.04]))
    long = models.factor_parity()
    short = ro.Model(minimize=ro.Variance(), constraints=[ro.Weights([1]) == -1])
    assert ro.ENB().value(short.solve(market).weights, market) == pytest.approx(2)
    solution = models.shrink(long, short, 0.25).solve(market)
    assert solution.weights.tolist() == pytest.approx([1, 0])
    assert solution.constraints.loc["parity", "slack"] == pytest.approx(-1)
    assert solution.facts["broken"] == ["parity"]
    assert solution.optimality == "best_found"
    assert "not convex" in solution.notes[0]


def test_gmv_erc_and_equal_weight_are_ordered_in_volatility():
    for seed in range(10):
        market = ro.datasets.simulated(8, 200, seed=seed)
        for estimator in (ro.estimators.Sample(), ro.estimators.RegimeSwitching()):
            cov = estimator.estimate(market)
            low = models.gmv(True, covariance=estimator).solve(market).weights
            middle = models.erc(covariance=estimator).solve(market).weights
            assert low @ cov @ low < middle @ cov @ middle < cov.to_numpy().mean()


def test_a_blend_gets_its_own_values_of_the_variables(returns):
    top = ro.Variable("top")
    base = ro.Model(minimize=ro.Variance() + 1e-5 * top, constraints=[ro.Weights() <= top])
    for blend in (
        ro.models.shrink(base, ro.models.equal_weight(), folds=3),
        ro.models.subset_resampling(base, size=3, draws=5),
    ):
        found = blend.solve(returns)
        assert found.variables["top"] == pytest.approx(found.weights.max(), abs=1e-6)
        assert "broken" not in found.facts
