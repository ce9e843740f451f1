"""Every fast route against the general one, on random models."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import riskopt as ro
from riskopt import models

AIMS = {
    "variance": {"minimize": ro.Variance()},
    "volatility": {"minimize": 2 * ro.Volatility()},
    "utility": {"maximize": ro.Mean() - 20 * ro.Variance() - 1e-4 * ro.Ridge()},
    "tracking": {"minimize": ro.TrackingError()},
    "sharpe": {"maximize": ro.Sharpe(-0.02)},
    "cvar": {"minimize": ro.CVaR(0.1)},
    "mean and cvar": {"maximize": ro.Mean() - 0.5 * ro.CVaR(0.23)},
}


@st.composite
def problems(draw):
    """A market, well or badly conditioned or singular, and constraints that a portfolio meets."""
    size = draw(st.sampled_from([3, 8, 25, 90, 140]))
    shape = draw(st.sampled_from(["plain", "ill-conditioned", "singular"]))
    seed = draw(st.integers(0, 10_000))
    rows = max(size * 2 // 3, 3) if shape == "singular" else 2 * size + 30
    rng = np.random.default_rng(seed)
    returns = ro.datasets.simulated(size, rows, seed=seed).returns
    if shape == "ill-conditioned":
        returns.iloc[:, 1] = returns.iloc[:, 0] + 1e-4 * returns.iloc[:, 1]
        returns *= 10 ** rng.uniform(-1, 0.5, size)
    inside, tilt = rng.dirichlet(np.full(size, 5)), rng.normal(size=size)
    optional = [
        ro.Weights() <= 1.2 * inside.max(),
        ro.Exposure(tilt) == tilt @ inside,
        ro.Mean() >= returns.mean() @ inside,
        ro.Weights(returns.columns[0]) == inside[0],
    ]
    rules = [ro.Weights() >= draw(st.sampled_from([0, -0.05, inside.min() / 2]))]
    rules += [rule for rule in optional if draw(st.booleans())]
    return ro.Market(returns, benchmark=rng.dirichlet(np.full(size, 0.3))), rules


@pytest.mark.parametrize("aim", AIMS)
@settings(max_examples=20)
@given(problems())
def test_the_default_route_is_as_good_as_the_general_one(aim, problem):
    market, rules = problem
    model = ro.Model(**AIMS[aim], constraints=rules)
    try:
        general = model.solve(market, backend="cvxpy")
    except ro.UnboundedError:  # a singular market may offer reward without risk
        with pytest.raises(ro.UnboundedError):
            model.solve(market)
        return
    fast = model.solve(market)
    typical = abs(
        model.objective.value(np.full(len(market.assets), 1 / len(market.assets)), market)
    )
    assert fast.objective == pytest.approx(general.objective, rel=1e-6, abs=1e-7 * typical)
    assert fast.backend == "direct" or any("fast route" in note for note in fast.notes)
    assert fast.backend == "direct" or market.risk.singular or np.linalg.cond(market.cov) > 1e8


@given(st.integers(2, 60), st.integers(0, 10_000), st.floats(0, 3))
def test_newton_meets_any_risk_budgets(size, seed, spread):
    rng = np.random.default_rng(seed)
    mixing = rng.normal(size=(size + 2, size)) * 10 ** rng.uniform(-spread, 0, size)
    cov, budgets = mixing.T @ mixing, rng.dirichlet(np.ones(size)) + 1e-6
    solution = models.erc(budgets).solve(ro.Market(cov=cov))
    w = solution.weights.to_numpy()
    assert solution.solver == "newton"
    np.testing.assert_allclose(w * (cov @ w) / (w @ cov @ w), budgets / budgets.sum(), rtol=1e-9)


@settings(max_examples=8)
@given(st.integers(0, 10_000), st.floats(2, 4.9), st.sampled_from([1, 2, 3]), st.floats(0, 2))
def test_the_exact_form_of_enb_is_what_a_search_finds(seed, target, order, spread):
    returns = ro.datasets.simulated(5, 100, seed=seed).returns * np.logspace(0, -spread, 5)
    model = models.enb_constrained(target, order=order)
    searched = model.subject_to(ro.Weights() <= 1000).solve(returns)
    assert searched.search is not None
    assert model.solve(returns).objective == pytest.approx(searched.objective, rel=1e-6)


@pytest.mark.filterwarnings("ignore:.*unadjusted splits")
def test_a_warm_start_from_the_last_window_saves_work_and_changes_nothing(data_dir):
    # Real stocks, on which the optimum holds more assets than the first guess has.
    returns = ro.read_returns(data_dir / "stocks/sp500_452_prices_2003_2007.csv")
    model = models.gmv(long_only=True)
    held = model.solve(returns.iloc[:-21]).weights
    cold, warm = (model.solve(ro.Market(returns.iloc[21:], previous=p)) for p in (None, held))
    np.testing.assert_allclose(warm.weights, cold.weights, atol=1e-10)
    assert warm.iterations < cold.iterations
