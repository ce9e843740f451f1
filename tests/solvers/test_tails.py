"""Scenario generation, held to Clarabel's answers on the whole linear program."""

import numpy as np
import pytest

import riskopt as ro

TAILS = [ro.CVaR(0.1), ro.MeanAbsoluteDeviation(), ro.WorstLoss(), ro.CDaR(0.1), ro.MaxDrawdown()]
RETURNS = ro.datasets.simulated(8, 300, seed=3).returns + 5e-4
HELD = np.sqrt(np.arange(1, 9)) / np.sqrt(np.arange(1, 9)).sum()  # uneven, so that duals are unique
MARKET = ro.Market(RETURNS, previous=HELD)
LONG = ro.Weights() >= 0


def uses(term, market):
    cap = (term <= 0.95 * term.value(HELD, market)).named("cap")
    trades = (ro.Turnover() <= 0.5).named("trades")
    cost = ro.TradingCost(1e-4, buy=2e-4)
    return {
        "alone, long-short": ro.Model(minimize=term),
        "summed": ro.Model(
            maximize=ro.Mean() - 0.1 * term - ro.CVaR(0.3) - cost, constraints=[trades]
        ),
        "capped": ro.Model(maximize=ro.Mean(), constraints=[LONG, cap]),
        "capped, long-short": ro.Model(maximize=ro.Mean(), constraints=[cap]),
        "soft": ro.Model(
            maximize=ro.Mean(),
            constraints=[LONG, cap.soft(0.01), (ro.Weights() == 0.125).soft(1e-4)],
        ),
        "ratio": ro.Model(
            maximize=2 * ((ro.Mean() - cost - 1e-5) / term),
            constraints=[LONG, ro.Weights() <= 0.3, trades],
        ),
    }


def require_agreement(model, market):
    ours, theirs = model.solve(market), model.solve(market, solver="clarabel")
    assert (ours.backend, ours.solver, ours.optimality) == ("direct", "highs", "global")
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-7)
    duals = theirs.constraints.dual
    np.testing.assert_allclose(ours.constraints.dual, duals, atol=1e-4 * duals.abs().max())


@pytest.mark.parametrize("use", uses(TAILS[0], MARKET))
@pytest.mark.parametrize("term", TAILS, ids=repr)
def test_it_agrees_with_clarabel(term, use):
    require_agreement(uses(term, MARKET)[use], MARKET)


@pytest.mark.parametrize("use", ["summed", "capped", "ratio"])
@pytest.mark.parametrize("term", TAILS[:3], ids=repr)
def test_whole_probabilities_are_repeated_rows(term, use):
    counts = np.random.default_rng(0).integers(0, 4, len(RETURNS))
    weighted = ro.Market(RETURNS, previous=HELD, probabilities=counts)
    repeated = ro.Market(np.repeat(RETURNS.to_numpy(), counts, axis=0), previous=HELD)
    model = uses(term, repeated)[use]
    ours, theirs = model.solve(weighted), model.solve(repeated, solver="clarabel")
    assert ours.solver == "highs"
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-7)


def test_a_linear_model_with_turnover_needs_no_returns():
    market = ro.Market(mean=[0.1, 0.2, 0.3], previous=[0.5, 0.5, 0])
    solution = ro.Model(maximize=ro.Mean(), constraints=[LONG, ro.Turnover() <= 1.2]).solve(market)
    np.testing.assert_allclose(solution.weights, [0, 0.4, 0.6], atol=1e-14)
    assert solution.constraints.dual["Turnover() <= 1.2"] == pytest.approx(0.05)


def test_a_book_with_no_limit_is_still_refused():
    with pytest.raises(ro.UnboundedError):
        ro.Model(minimize=ro.CVaR(0.2)).solve(RETURNS.iloc[:5])


@pytest.mark.parametrize("term", TAILS[:3], ids=repr)
def test_a_search_on_few_scenarios_ends_where_one_on_all_does(term):
    bets = ro.ENB(ro.factors.PCA()) >= 3
    model = ro.Model(minimize=term, constraints=[LONG, bets])
    search = ro.solvers.Multistart(4)
    few, whole = (model.solve(RETURNS, backend=name, search=search) for name in ("auto", "cvxpy"))
    assert few.objective == pytest.approx(whole.objective, rel=1e-6)


def test_an_objective_that_is_all_fines_is_proved():
    market = ro.Market(mean=[0.01, 0.02], previous=[0.3, 0.7])
    costs, floor = ro.TradingCost(0.013) + ro.BorrowingCost(0.01), (ro.Mean() >= 0.03).soft(0.07)
    solution = ro.Model(minimize=costs, constraints=[floor]).solve(market)
    assert (solution.optimality, solution.notes) == ("global", [])
    assert solution.objective == pytest.approx(0.07 * 0.013)
