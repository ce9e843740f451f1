"""The general route's first try agrees with the plain formulation, which a named solver gets."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import riskopt as ro

RETURNS = ro.datasets.simulated(10, 600, seed=2).returns + 4e-4
HELD = np.random.default_rng(0).dirichlet(np.full(10, 5.0))
LONG = ro.Weights() >= 0
UTILITY = ro.Mean() - 3 * ro.Variance()
TOP = ro.Custom(lambda w, market: cp.sum_largest(w, 3))


def below(term, market, share=0.95):
    return term <= share * term.value(HELD, market)


def require_same(model, market):
    ours, plain = model.solve(market), model.solve(market, solver="clarabel")
    assert (ours.solver, ours.optimality) == ("clarabel", "global")
    assert not [note for note in ours.notes if "Fell back" in note]
    assert ours.objective == pytest.approx(plain.objective, rel=1e-6)
    duals = plain.constraints.dual
    np.testing.assert_allclose(ours.constraints.dual, duals, atol=1e-3 * duals.abs().max())


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    "terms",
    [
        [ro.CVaR(0.05)],
        [ro.WorstLoss(), ro.CVaR(0.1)],
        [ro.MeanAbsoluteDeviation(), ro.CVaR(0.5), ro.Semivariance()],
        [TOP, ro.Volatility(active=True)],
    ],
    ids=repr,
)
def test_caps_beside_a_quadratic(terms, weighted):
    odds = np.random.default_rng(1).uniform(0.2, 1, len(RETURNS)) if weighted else None
    market = ro.Market(RETURNS, previous=HELD, benchmark=np.full(10, 0.1), probabilities=odds)
    objective = UTILITY - ro.TradingCost(1e-5, buy=2e-5) - ro.Variance(active=True)
    rows = [LONG, ro.Turnover() <= 0.9, *(below(term, market) for term in terms)]
    require_same(ro.Model(maximize=objective, constraints=rows), market)


def test_drawdowns_share_the_series():
    market = ro.Market(RETURNS)
    rows = [LONG, below(ro.CDaR(), market), below(ro.MeanAbsoluteDeviation(), market)]
    require_same(ro.Model(maximize=UTILITY - 1e-3 * ro.Ulcer(), constraints=rows), market)


def test_too_few_scenarios_do_not_make_a_book_unbounded():
    # B's only loss is on a day when the first guess gains, so at first it seems free of risk.
    calm = np.sin(np.arange(600)) / 100
    returns = pd.DataFrame({"A": calm, "B": calm + 1e-3, "C": np.cos(np.arange(600)) / 100})
    returns.iloc[np.argmax(calm + returns.C), 1] -= 0.01
    rows = [ro.WorstLoss() <= 0.02, ro.Custom(lambda w, market: cp.abs(w[2])) <= 0.5]
    require_same(ro.Model(maximize=ro.Mean(), constraints=rows), ro.Market(returns))


def test_bounds_on_a_factor_models_exposures():
    rng, names = np.random.default_rng(0), [f"S{i}" for i in range(120)]
    betas, even = pd.DataFrame(rng.normal(size=(120, 4)), names), np.full(120, 1 / 120)
    risk = ro.estimators.FactorModel(betas, factor_cov=np.eye(4) / 400, specific=[0.05] * 120)
    tilts = ro.FactorExposure(betas, active=True)
    rows = [LONG, tilts >= -0.02, tilts <= 0.02, ro.TrackingError() <= 0.03, TOP <= 0.1]
    model = ro.Model(maximize=UTILITY, constraints=rows, covariance=risk)
    require_same(model, ro.Market(mean=pd.Series(rng.normal(0, 0.02, 120), names), benchmark=even))
