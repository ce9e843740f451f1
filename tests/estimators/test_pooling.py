"""Entropy pooling against closed forms, and against the primal problem in cvxpy."""

import cvxpy as cp
import numpy as np
import pytest

import riskopt as ro
from riskopt.estimators import entropy_pooling

RETURNS = ro.datasets.simulated(4, 120, seed=3).returns.set_axis(list("ABCD"), axis=1)
A, B, C, D = RETURNS.to_numpy().T


def primal(rules):
    """The least relative entropy, and its probabilities, under `rules(p)`."""
    scaled = cp.Variable(120)
    p = scaled / 120
    problem = cp.Problem(cp.Maximize(cp.sum(cp.entr(scaled))), [cp.sum(p) == 1, *rules(p)])
    return -problem.solve("CLARABEL") / 120, p.value


def cvar(losses, p, alpha):
    return min(level + p @ np.maximum(losses - level, 0) / alpha for level in losses)


def test_a_view_on_a_mean_tilts_exponentially():
    p = entropy_pooling(RETURNS, means={"A": 0.004})
    assert p.index.equals(RETURNS.index)
    assert p @ A == pytest.approx(0.004, rel=1e-9)
    assert abs(np.corrcoef(np.log(p), A)[0, 1]) == pytest.approx(1)
    assert p.attrs["effective_scenarios"] == pytest.approx(np.exp(-p @ np.log(p)))
    assert p.attrs["relative_entropy"] == pytest.approx(p @ np.log(120 * p))
    assert ro.Market(RETURNS, probabilities=p).mean["A"] == pytest.approx(0.004)


def test_views_that_already_hold_leave_the_prior():
    prior = np.arange(120.0)
    market = ro.Market(RETURNS, probabilities=prior)
    p = entropy_pooling(market, means={"A": (-1, 1)}, cvars={"B": (None, 1)})
    np.testing.assert_allclose(p, prior / prior.sum())


def test_means_ranges_and_rankings_match_the_primal():
    p = entropy_pooling(
        RETURNS, means=[({"A": 1, "B": -1}, 0.002), ({"C": 1}, (0.003, None))], rankings=list("DBC")
    )
    _, expected = primal(
        lambda p: [p @ (A - B) == 0.002, p @ C >= 0.003, p @ D >= p @ B, p @ B >= p @ C]
    )
    np.testing.assert_allclose(p, expected, rtol=1e-3)


@pytest.mark.parametrize("times", [0.5, 1.6])
def test_a_view_on_volatility_holds_the_mean(times):
    spread, year = times * A.std(), 252**0.5
    p = entropy_pooling(RETURNS, volatilities={"A": spread * year}, annualized=True)
    assert p @ A == pytest.approx(A.mean(), rel=1e-8)
    assert p @ (A - p @ A) ** 2 == pytest.approx(spread**2, rel=1e-9)
    z = (A - A.mean()) / spread
    entropy, _ = primal(lambda p: [p @ z == 0, p @ z**2 == 1])
    assert p.attrs["relative_entropy"] == pytest.approx(entropy, rel=1e-6)


@pytest.mark.parametrize("times", [0.4, 0.8, 1.2])
def test_a_view_on_cvar_is_the_best_over_every_value_at_risk(times):
    losses = -100 * A
    level = times * cvar(losses, np.full(120, 1 / 120), 0.1)
    p = entropy_pooling(RETURNS, cvars={"A": level / 100}, means={"B": 0.001}, alpha=0.1)
    assert cvar(losses, p.to_numpy(), 0.1) == pytest.approx(level, rel=1e-8)

    def at(var):
        return lambda p: [
            p @ (100 * B) == 0.1,
            var + p @ np.maximum(losses - var, 0) / 0.1 == level,
            p @ (losses > var) <= 0.1,
            p @ (losses >= var) >= 0.1,
        ]

    best = min(primal(at(var))[0] for var in losses[(losses > 0) & (losses < level)])
    assert p.attrs["relative_entropy"] == pytest.approx(best, rel=1e-5)


def test_several_views_on_cvar_hold_together():
    equal = np.full(120, 1 / 120)
    wanted = {
        n: k * cvar(-RETURNS[n].to_numpy(), equal, 0.1)
        for n, k in zip("ABC", (0.8, 0.9, 1.1), strict=True)
    }
    p = entropy_pooling(RETURNS, cvars=wanted, alpha=0.1).to_numpy()
    assert {n: cvar(-RETURNS[n].to_numpy(), p, 0.1) for n in wanted} == pytest.approx(wanted)


def test_confidence_mixes_with_the_prior():
    p = entropy_pooling(RETURNS, means={"A": 0.004}, confidence=0.25)
    assert p @ A == pytest.approx(0.25 * 0.004 + 0.75 * A.mean())


@pytest.mark.parametrize(
    ("views", "conflict"),
    [
        ({"means": {"A": 1.001 * A.max(), "B": 0}}, ["mean of A"]),
        ({"means": {"A": 0, "B": 1e-3}, "rankings": ["A", "B"]}, ["mean of B", "A above B"]),
        ({"volatilities": {"C": 0.5}}, ["volatility of C"]),
        ({"cvars": {"A": -1.01 * A.min()}}, ["CVaR of A"]),
        ({"cvars": {"A": 0.001}, "means": {"A": -0.002}}, ["CVaR of A", "mean of A"]),
    ],
)  # fmt: skip
def test_views_that_cannot_be_met_are_named(views, conflict):
    with pytest.raises(ro.InfeasibleError, match="No weighting of the rows") as caught:
        entropy_pooling(RETURNS, **views)
    assert set(conflict) <= set(caught.value.conflict)


@pytest.mark.parametrize(
    ("views", "message"),
    [
        ({"means": {"Z": 0}}, "Unknown names"),
        ({"means": [0.1, 0.2]}, "Give views on the mean"),
        ({"means": {"A": (0.1, 0)}}, "is empty"),
        ({"means": {"A": np.nan}}, "finite number"),
        ({"means": [({"A": 0}, 0.1)]}, "constant"),
        ({"volatilities": {"A": -0.01}}, "above zero"),
        ({"rankings": "AB"}, "two or more"),
        ({"rankings": ["A", "B", "A"]}, "each once"),
        ({"confidence": 50}, "from 0 to 1"),
    ],
)
def test_bad_views(views, message):
    with pytest.raises(ro.RiskoptError, match=message):
        entropy_pooling(RETURNS, **views)
