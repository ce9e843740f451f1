"""The method for quadratics and kinks, held to closed forms and to Clarabel's answers."""

import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.data.covariance import LowRankCovariance


def mandate(seed, sizes=(5, 12, 40)):
    """A model that the holdings nearly meet, drawn from all that the method takes."""
    rng = np.random.default_rng(seed)
    size, maybe = int(rng.choice(sizes)), lambda share=0.5: rng.random() < share
    returns = ro.datasets.simulated(size, 2 * size + 60, seed=seed).returns
    cash = returns.columns[-1] if maybe(0.25) else None
    if cash:
        returns[cash] = 1e-4
    held = (
        rng.dirichlet(np.ones(size)) * (rng.random(size) < rng.choice([0.6, 1]))
        + np.eye(size)[0] / size
    )
    held /= held.sum()
    groups = pd.Series(np.arange(size) % 3, returns.columns)
    even = np.full(size, 1 / size)
    market = ro.Market(returns, previous=held, benchmark=even, groups=groups, cash=cash)

    def loosened(row, price):
        return row.soft(price * rng.choice([0.1, 1, 10])) if maybe(0.25) else row

    rows = [ro.Weights() >= (0 if maybe() else -2 / size), ro.Weights() <= held.max()]
    rows += [loosened(ro.Turnover() <= rng.choice([0.05, 0.4, 1]), 1e-4)] * maybe()
    rows += [loosened(ro.Leverage(str(rng.choice(["gross", "long"]))) <= 1.15, 1e-4)] * maybe()
    rows += [(ro.Weights() <= 1.7 / size).soft(1e-4)] * maybe(0.2)
    rows += [(ro.Groups(active=True) == 0).soft(1e-4)] * maybe(0.2)
    rows += [
        loosened(ro.Groups() >= 0.9 * pd.Series(held).groupby(groups.values).sum(), 1e-4)
    ] * maybe()
    objective = float(rng.choice([1, 10])) * ro.Variance(active=maybe(0.3)) - ro.Mean()
    if maybe(0.4):
        risk = (ro.Volatility(), ro.TrackingError(), ro.Variance())[rng.integers(3)]
        rows.append(risk <= risk.value(held, market) * rng.choice([1, 1.2]))
        objective = -ro.Mean() if maybe() else objective
    objective += ro.TradingCost(2e-4 * maybe(), 2e-3 * maybe(0.3), buy=3e-4 * maybe())
    if maybe(0.3):
        objective += ro.BorrowingCost(1e-4, cash=5e-5 * bool(cash))
    if maybe(0.1) and not any(row.price for row in rows):
        objective = 3 * ro.Volatility() + 0.01
    aim = {"minimize": objective} if maybe() else {"maximize": -objective}
    covariance = ro.estimators.FactorModel(2) if maybe(0.3) else None
    if covariance and any(row.term.is_covariance_risk for row in rows):
        rows[-1] = rows[-1].term <= rows[-1].term.value(held, covariance.apply(market)) * 1.01
    return ro.Model(**aim, constraints=rows, covariance=covariance), market


@pytest.mark.parametrize("seed", range(60))
def test_it_agrees_with_clarabel(seed):
    model, market = mandate(seed)
    ours, theirs = model.solve(market), model.solve(market, solver="clarabel")
    assert (ours.backend, ours.optimality) == ("direct", "global")
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-6, abs=1e-10)


@pytest.mark.parametrize("seed", range(30))
def test_each_dual_lies_between_the_slopes_on_either_side(seed):
    """That holds at a kink of the optimal value too, where duals are not unique."""
    model, market = mandate(seed)
    solution, sign = model.solve(market), 1 if model.maximize is None else -1
    for row in model.constraints:
        for step in (-1e-4, 1e-4):
            step *= abs(row.bound) if row.term.is_covariance_risk else 1
            bound = (
                row.bound + step if np.isscalar(row.bound) else pd.Series(dict(row.bound)) + step
            )
            moved = ro.Constraint(row.term, row.sense, bound, price=row.price)
            rows = [moved if other is row else other for other in model.constraints]
            try:
                after = ro.Model(**{**vars(model), "constraints": rows}).solve(market).objective
            except ro.InfeasibleError:
                continue
            promised = step * solution.constraints.dual[row.label]
            assert sign * (after - solution.objective - promised) >= -1e-12, row


def test_a_cost_leaves_a_band_in_which_nothing_trades():
    # Each weight minimises w² − μw + 0.1|w − 0.5| alone: it is μ/2 ∓ 0.05, or stays.
    market = ro.Market(mean=[1.4, 1.05, 0.4], cov=np.eye(3), previous=[0.5] * 3)
    model = ro.Model(maximize=ro.Mean() - ro.Variance() - ro.TradingCost(0.1), budget=None)
    weights = model.solve(market).weights
    np.testing.assert_allclose(weights, [0.65, 0.5, 0.25], atol=1e-14)
    assert weights[1] == 0.5


def test_a_factor_model_needs_no_matrix(monkeypatch):
    monkeypatch.delattr(LowRankCovariance, "matrix")
    returns, even = ro.datasets.simulated(400, 100).returns, np.full(400, 1 / 400)
    model = ro.Model(
        maximize=ro.Mean() - ro.TradingCost(1e-4),
        constraints=[ro.Weights() >= 0, ro.TrackingError() <= 1e-3],
        covariance=ro.estimators.FactorModel(5),
    )
    solution = model.solve(ro.Market(returns, previous=even, benchmark=even))
    assert (solution.solver, solution.optimality) == ("dual newton", "global")


def test_an_infeasible_cap_is_still_proved_and_named():
    market = ro.Market(cov=np.eye(3), previous=[1, 0, 0])
    model = ro.models.gmv().subject_to(ro.Weights() <= 0.5, ro.Turnover() <= 0.9)
    with pytest.raises(ro.InfeasibleError, match="Turnover") as caught:
        model.solve(market)
    assert caught.value.proved


def test_a_book_in_money_trades_as_one_in_shares():
    returns, held = ro.datasets.simulated(4).returns, np.array([0.7, 0.1, 0.1, 0.1])

    def weights(book):
        cost = ro.TradingCost(1e-6 * book, 1e-5 * book**0.5)
        rows = [ro.Turnover() <= 0.5 * book]
        model = ro.Model(minimize=ro.Variance() + cost, constraints=rows, budget=book)
        solution = model.solve(ro.Market(returns, previous=book * held))
        assert solution.solver == "segments"
        return solution.weights / book

    np.testing.assert_allclose(weights(1e6), weights(1), atol=1e-10)
