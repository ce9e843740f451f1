"""Every term in every period, held to the same term on that period's own market."""

import cvxpy as cp
import numpy as np
import pytest

import riskopt as ro
from riskopt.solvers.options import Options
from riskopt.terms.forms import Smooth
from tests.terms.test_every_term import MARKET, NAMES
from tests.terms.test_every_term import TERMS as EVERY_TERM

TERMS = [term for term in EVERY_TERM if not isinstance(term, ro.Tax | ro.RealizedGain)]  # refused
PATH = np.array([[0.31, 0.07, 0.22, 0.27, 0.13], [0.31, 0.1, 0.3, 0.12, 0.17]])
READING_BOTH = [
    ro.Custom(lambda w, market: cp.norm1(w - market.previous_vector) + market.mean @ w),
    ro.Custom(lambda w, market: cp.sum_squares(2 * w - market.previous.to_numpy())),
    ro.Custom(lambda w, market, trades: cp.max(trades + w), uses=[ro.Trades()]),
    ro.Trades() - ro.Column("c") * ro.Weights(),
    ro.Column("c") * ro.Trades(),
    ro.Total(abs(ro.Trades() + ro.Column("c"))),
    abs(ro.Trades() - ro.Weights())[NAMES[1]],
    (ro.Turnover() + ro.Leverage()) ** 2,
    (ro.Trades() - 2 * ro.Weights()) @ ro.Column("c"),
    ro.Column("c") * ro.Turnover(),
    ro.Total(ro.Column("c") * (ro.Trades() + ro.Weights())),
    (ro.Mean() - ro.TradingCost(0.001)) / ro.Volatility(),
]
BOX = [ro.Weights() >= 0, ro.Weights() <= 0.6]


def second_market():
    given = {**MARKET.given, "previous": PATH[0], "mean": 0.5 * MARKET.mean}
    given |= {"account": None, "value": MARKET.value}
    return ro.Market(MARKET.returns, **{**given, "columns": 3 * MARKET.columns})


@pytest.mark.parametrize("term", TERMS + READING_BOTH, ids=lambda term: repr(term)[:40])
def test_a_later_period_has_the_terms_own_value_in_all_its_forms(term):
    reads = ro.Mean() + ro.Exposure(ro.Column("c"))
    model = ro.Model(minimize=reads, constraints=[(term <= 1).named("it")])
    program = ro.Plan(model, 2, decay={"mean": 0.5, "c": 3}).bind(MARKET, Options())
    path, placed = program.market, program.rows[-1].term
    x, expected = path.point_of(PATH), term.value(PATH[1], second_market())
    np.testing.assert_allclose(placed.evaluate(x, path), expected, rtol=1e-6, atol=1e-12)
    np.testing.assert_allclose(program.rows[-1].value(x), expected, rtol=1e-6, atol=1e-12)
    columns = cp.Variable(len(x), bounds=[-1, 1], value=x)
    if len((tree := placed.expression(columns, path)).variables()) == 1:
        np.testing.assert_allclose(tree.value, expected, rtol=1e-6, atol=1e-12)
    if isinstance(form := placed.fast_form(path), Smooth):
        step = 1e-7 * np.cos(np.arange(len(x)))
        rise = (form.value(x + step) - form.value(x - step)) / 2
        if np.isfinite(form.gradient(x)).all():
            assert form.gradient(x) @ step == pytest.approx(rise, rel=1e-3, abs=1e-12)


@pytest.mark.parametrize("term", TERMS, ids=lambda term: repr(term)[:40])
def test_one_period_is_the_models_own_program(term):
    model = ro.Model(minimize=ro.Variance(), constraints=[term <= 1])
    alone, planned = (each.bind(MARKET, Options()) for each in (model, ro.Plan(model, 1)))
    assert planned.market.assets.equals(alone.market.assets)
    assert planned.objective is alone.objective
    assert [(r.name, r.term) for r in planned.rows] == [(r.name, r.term) for r in alone.rows]


TOP, HELD = ro.Variable("top", bounds=(0, 1)), ro.Variable("held", "assets", kind="boolean")
UNLINKED = {
    "tail": ro.Model(minimize=ro.CVaR(0.1) - ro.Mean()),
    "drawdown": ro.Model(maximize=ro.Mean(), constraints=[ro.MaxDrawdown() <= 0.08]),
    "risk cap": ro.Model(maximize=ro.Mean(), constraints=[ro.Volatility() <= 0.0095]),
    "soft": ro.Model(minimize=ro.Variance(), constraints=[(ro.Groups() <= 0.3).soft(1e-5)]),
    "growth": ro.Model(maximize=ro.LogGrowth()),
    "floors": ro.Model(maximize=ro.Mean(), constraints=[ro.ENC() >= 4, ro.Sharpe() >= 0.01]),
    "highest": ro.Model(maximize=ro.Mean(), constraints=[ro.ENC() >= ro.Highest(0.5)]),
    "variable": ro.Model(minimize=TOP - 100 * ro.Mean(), constraints=[ro.Weights() <= TOP]),
    "custom": ro.Model(minimize=ro.Custom(lambda w, m: cp.sum_largest(w, 2)) - 100 * ro.Mean()),
    "count": ro.Model(minimize=ro.Variance(), constraints=[ro.Cardinality() <= 2]),
    "count floor": ro.Model(
        maximize=ro.Mean(), constraints=[ro.Cardinality() >= 4, ro.SmallestPosition() >= 0.1]
    ),
    "large": ro.Model(maximize=ro.Mean(), constraints=[ro.LargePositions(0.19) <= 0.3]),
    "booleans": ro.Model(
        maximize=ro.Mean(), constraints=[ro.Weights() <= HELD, ro.Total(HELD) <= 2]
    ),
    "ratio": ro.Model(maximize=ro.Sharpe()),
    "bets": ro.Model(minimize=ro.Variance(), constraints=[ro.ENB(ro.factors.PCA(2)) >= 1.5]),
    "skew": ro.Model(minimize=ro.ModifiedVaR(0.05)),
}


@pytest.mark.parametrize("name", UNLINKED)
def test_without_costs_each_period_is_the_model_alone(name):
    model = UNLINKED[name].subject_to(*BOX)
    alone, planned = model.solve(MARKET), ro.Plan(model, 2, discount=0.5).solve(MARKET)
    assert planned.objective == pytest.approx(1.5 * alone.objective, rel=2e-5)
    assert planned.weights.index.tolist() == NAMES
    assert planned.optimality == alone.optimality == "global"
    assert not any("Fell back" in note for note in planned.notes)


@pytest.mark.parametrize("backend", ["auto", "cvxpy", "pyomo"])
def test_integer_trades_match_a_model_written_by_hand(backend):
    goal = ro.Mean() - ro.TradingCost(1e-4, fixed=2e-5)
    rules = [*BOX, ro.TradeCount() <= 2, ro.SmallestTrade() >= 0.05, ro.Turnover() <= 0.5]
    plan = ro.Plan(ro.Model(maximize=goal, constraints=rules), 3, decay={"mean": [1, -1]})
    found = plan.solve(MARKET, backend=backend)

    w, (up, down) = cp.Variable((3, 5)), (cp.Variable((3, 5), boolean=True) for _ in "ud")
    trades = w - cp.vstack([MARKET.previous_vector[None], w[:-1]])
    by_hand = [w >= 0, w <= 0.6, cp.sum(w, 1) == 1, up + down <= 1, cp.sum(up + down, 1) <= 2]
    by_hand += [trades <= up - 0.05 * down, trades >= 0.05 * up - down]
    by_hand += [cp.sum(cp.abs(trades), 1) <= 0.5]
    gain = [1, 1, -1] @ w @ MARKET.mean_vector
    gain -= 1e-4 * cp.sum(cp.abs(trades)) + 2e-5 * cp.sum(up + down)
    best = cp.Problem(cp.Maximize(1e4 * gain), by_hand).solve("HIGHS", mip_rel_gap=1e-9) / 1e4
    assert (found.objective, found.optimality) == (pytest.approx(best, rel=1e-6), "global")
    held = np.vstack([MARKET.previous_vector, found.path])
    assert (np.abs(np.diff(held, axis=0)) > 1e-8).sum(axis=1).max() == 2


@pytest.mark.parametrize("backend", ["auto", "cvxpy", "pyomo"])
def test_a_users_own_cost_is_the_built_in_one(backend):
    own = ro.Custom(lambda w, market: 1e-4 * cp.norm1(w - market.previous))
    found = [
        ro.Plan(
            ro.Model(maximize=ro.Mean() - 5 * ro.Variance() - cost, constraints=BOX),
            3,
            decay={"mean": -0.8},
        ).solve(MARKET, backend=backend)
        for cost in (own, ro.TradingCost(1e-4))
    ]
    np.testing.assert_allclose(found[0].path, found[1].path, atol=1e-5)
    assert {each.optimality for each in found} == {"global"}


def test_a_formula_that_needs_numbers_for_previous_says_so():
    own = ro.Custom(lambda w, market: np.sign(market.previous_vector) @ w)
    with pytest.raises(ro.ModelError, match=r"period 2(.|\n)*cvxpy vector after the first"):
        ro.Plan(ro.Model(minimize=ro.Variance() + own), 2).solve(MARKET)


def test_a_sum_of_ratios_is_bounded_by_its_periods_apart():
    free = ro.Model(maximize=ro.Sharpe(), constraints=BOX)
    slow = free.subject_to(ro.Turnover() <= 0.1)
    found = ro.Plan(slow, 2, discount=0.5).solve(MARKET)
    first, best = (model.solve(MARKET).objective for model in (slow, free))
    assert (found.bound, found.optimality) == (pytest.approx(first + best / 2), "best_found")
    assert 1.5 * first < found.objective < found.bound


def test_a_terms_notes_say_which_periods_they_are_about():
    partial = ro.Exposure(MARKET.mean[:3]) <= 1
    found = ro.Plan(ro.models.gmv(), 3, terminal=partial).solve(MARKET)
    assert [note[:32] for note in found.notes] == ["In period 3: The Series given to"]


def test_each_period_has_its_own_variables():
    model = ro.Model(minimize=TOP, constraints=[ro.Weights() <= TOP])
    found = ro.Plan(model, 2, terminal=[ro.Weights(NAMES[0]) == 0.5]).solve(MARKET)
    assert found.variables == pytest.approx({"top": 0.2, "top in period 2": 0.5})
