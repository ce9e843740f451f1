import cvxpy as cp
import numpy as np
import pytest

import riskopt as ro

RETURNS = ro.datasets.simulated(8, 200, seed=7).returns
HELD = np.array([0.3, 0.2, 0.2, 0.1, 0.1, 0.1, 0, 0])
MARKET = ro.Market(
    RETURNS,
    previous=HELD,
    benchmark=np.full(8, 1 / 8),
    groups=dict(zip(RETURNS, "xxxyyyzz", strict=True)),
)
MEAN, COV = MARKET.mean_vector, MARKET.cov_matrix
UTILITY, W = ro.Mean() - 5 * ro.Variance(), ro.Weights()
LONG = (W >= 0).named("long")
TOP = ro.Variable("top")


def test_with_no_constraint_all_the_alpha_is_transferred():
    found = ro.decompose(ro.Model(maximize=3 * UTILITY, budget=None), MARKET)
    assert found.transfer_coefficient == pytest.approx(1)
    np.testing.assert_allclose(found.implied_returns, MEAN, atol=1e-12)
    assert found.constraints.empty


def test_each_column_is_the_multiplier_that_cvxpy_finds_for_its_own_copy_of_the_weights():
    model = ro.Model(
        maximize=UTILITY - ro.TradingCost(3e-4, 1e-3),
        constraints=[(ro.Groups() <= 0.5).named("groups"), (W <= 0.25).named("cap")],
    )
    found = ro.decompose(model, MARKET)
    w, copy = cp.Variable(8), cp.Variable(8)
    cost = 3e-4 * cp.norm1(copy - HELD) + 1e-3 * cp.sum(cp.abs(copy - HELD) ** 1.5)
    members = np.repeat(np.eye(3), [3, 3, 2], axis=1)
    rules = [copy == w, members @ w <= 0.5, w <= 0.25, cp.sum(w) == 1]
    goal = cp.Maximize(1e4 * (MEAN @ w - 5 * cp.quad_form(w, COV) - cost))
    cp.Problem(goal, rules).solve("CLARABEL")
    duals = [rule.dual_value / 1e4 for rule in rules]
    expected = [
        MEAN,
        -10 * COV @ w.value,
        duals[0],
        -duals[3] + 0 * MEAN,
        -duals[1] @ members,
        -duals[2],
    ]
    np.testing.assert_allclose(found.marginals.T, expected, atol=1e-7)
    np.testing.assert_allclose(found.implied_returns, 10 * COV @ w.value, atol=1e-7)
    uncapped = cp.Problem(goal, [rules[0], rules[1], rules[3]]).solve("CLARABEL") / 1e4
    assert found.constraints.loc["cap", "objective"] == pytest.approx(uncapped, rel=1e-6)


MODELS = {
    "ratio": ro.models.max_sharpe(long_only=True),
    "tail": ro.Model(minimize=ro.CVaR(0.1), constraints=[LONG, ro.Mean() >= MEAN.mean()]),
    "risk cap": ro.Model(
        maximize=ro.Mean(), constraints=[LONG, ro.TrackingError() <= 2e-3, ro.Turnover() <= 0.6]
    ),
    "soft": ro.Model(maximize=UTILITY, constraints=[(W >= 0).soft(2e-4), W <= 0.4, W <= 0.4]),
    "variable": ro.Model(maximize=UTILITY - 1e-3 * TOP, constraints=[LONG, W <= TOP]),
    "custom": ro.Model(
        maximize=UTILITY, constraints=[ro.Custom(lambda w, m: cp.sum_largest(w, 2)) <= 0.6]
    ),
    "count": ro.Model(minimize=ro.Variance(), constraints=[LONG, ro.Cardinality() <= 3]),
    "fees": ro.Model(maximize=UTILITY - ro.TradingCost(1e-4, fixed=2e-5), constraints=[LONG]),
    "searched": ro.models.enb_constrained(3, long_only=True),
    "money": ro.Model(minimize=ro.Variance(), constraints=[ro.Leverage() <= 1.05e8], budget=1e8),
    "some bounds": ro.Model(
        maximize=UTILITY, constraints=[W >= [0] * 4 + [-np.inf] * 4, W <= np.inf]
    ),
}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_marginals_sum_to_zero_with_nothing_unexplained(model):
    found = ro.decompose(model, MARKET)
    table, sign = found.marginals, 1 if model.minimize is None else -1
    assert "unexplained" not in table
    assert table.sum(axis=1).abs().max() <= 1e-6 * table.abs().max(axis=None)
    assert not (sign * found.constraints["change"] < -1e-6 * abs(found.solution.objective)).any()
    if "long" in table:  # a floor pushes up, and only where it binds
        push = sign * table["long"] / table.abs().max(axis=None)
        assert push.min() > -1e-6
        assert push[found.solution.weights > 1e-4].max() < 1e-6


def test_a_count_absorbs_only_the_assets_that_it_keeps_out():
    found = ro.decompose(MODELS["count"], MARKET)
    w, absorbed = found.solution.weights, found.marginals["Cardinality() <= 3"]
    assert not absorbed[w > 1e-6].any()
    assert absorbed[w < 1e-6].max() > 0
    np.testing.assert_allclose(found.marginals["budget"], -2 * found.solution.objective, rtol=1e-6)


def test_the_transfer_coefficient_is_a_correlation_where_risks_are_independent():
    sigma, benchmark = np.sqrt(np.diag(COV)), np.full(8, 1 / 8)
    market = ro.Market(mean=MEAN, cov=np.diag(sigma**2), benchmark=benchmark)
    found = ro.decompose(
        ro.Model(maximize=ro.Mean() - ro.Variance(active=True), constraints=[LONG]), market
    )
    scores, bets = MEAN / sigma, (found.solution.weights - benchmark) * sigma
    expected = scores @ bets / np.linalg.norm(scores) / np.linalg.norm(bets)
    assert found.transfer_coefficient == pytest.approx(expected)


def test_what_has_no_answer_says_so():
    linear = ro.decompose(ro.Model(maximize=ro.Mean(), constraints=[LONG]), MARKET)
    assert linear.constraints["objective"].tolist() == [np.inf, np.inf]
    blind = ro.decompose(ro.models.gmv(), ro.Market(cov=COV))
    assert np.isnan(blind.transfer_coefficient)
    assert "needs expected returns" in blind.notes[-1]
    with pytest.raises(ro.ModelError, match="one optimisation problem"):
        ro.decompose(ro.models.hrp(), MARKET)


def test_a_backtest_keeps_each_solutions_duals():
    model = ro.Model(maximize=UTILITY, constraints=[LONG])
    result = ro.backtest(model, RETURNS, window=100, rebalance=50)
    expected = model.solve(RETURNS.iloc[50:150]).constraints["dual"]
    for found in (result, type(result).from_json(result.to_json())):
        assert found.duals["strategy"].iloc[1].to_dict() == pytest.approx(expected.to_dict())
