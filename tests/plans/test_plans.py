"""Plans against closed forms and independent solves; their forecasts, reports and refusals."""

import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import riskopt as ro

RETURNS = ro.datasets.simulated(4, 120, seed=3).returns
NAMES = list(RETURNS)
SIGNAL = pd.Series([2e-3, -1e-3, 0, 5e-4], NAMES)
MARKET = ro.Market(RETURNS, mean=SIGNAL, previous=[0.25] * 4, columns={"signal": SIGNAL})
UTILITY = ro.Mean() - 10 * ro.Variance() - ro.TradingCost(2e-4, 0.002)
MODEL = ro.Model(maximize=UTILITY, constraints=[(ro.Weights() >= 0).named("long")])


@pytest.mark.parametrize("backend", ["auto", "cvxpy", "pyomo"])
@pytest.mark.parametrize("shares", [1, 1e6])
def test_a_liquidation_follows_almgren_and_chriss(shares, backend):
    """On their example: x_j = X sinh(κ(T − j)) / sinh(κT), in any unit."""
    sigma, eta, aversion, days = 0.95, 2.5e-6 - 2.5e-7 / 2, 1e-6, 5
    kappa = np.arccosh(1 + aversion * sigma**2 / eta / 2)
    left = np.sinh(kappa * (days - np.arange(1, days + 1))) / np.sinh(kappa * days)
    cost = ro.TradingCost(0.0625 / 1e6 * shares, quadratic=eta) + aversion * ro.Variance()
    plan = ro.Plan(ro.Model(minimize=cost, budget=None), days, terminal=[ro.Weights() == 0])
    found = plan.solve(ro.Market(cov=[[sigma**2]], previous=[shares]), backend=backend)
    np.testing.assert_allclose(found.path[0] / shares, left, atol=1e-6)
    assert found.optimality == "global"


def test_a_long_plan_trades_toward_the_aim_of_garleanu_and_pedersen():
    """Their closed form, for costs λΣ and two signals that decay at their own speeds."""
    variances, gamma, lam, rho = np.array([0.04, 0.09, 0.02]), 2.0, 6.0, 0.05
    fast, slow, held = np.array([[0.02, -0.01, 0.03], [0.01, 0.02, -0.01], [0.3, 0.1, -0.2]])
    b = gamma * (1 - rho) + lam * rho
    a = (-b + np.sqrt(b**2 + 4 * gamma * lam * (1 - rho) ** 2)) / (2 * (1 - rho))
    aim = (fast / (1 + 0.4 * a / gamma) + slow / (1 + 0.05 * a / gamma)) / (gamma * variances)
    reward = ro.Exposure(ro.Column("fast")) + ro.Exposure(ro.Column("slow"))
    goal = (1 - rho) * (reward - gamma / 2 * ro.Variance())
    model = ro.Model(maximize=goal - ro.TradingCost(quadratic=lam / 2 * variances), budget=None)
    plan = ro.Plan(model, 40, decay={"fast": 0.6, "slow": 0.95}, discount=1 - rho)
    market = ro.Market(cov=np.diag(variances), previous=held, columns={"fast": fast, "slow": slow})
    np.testing.assert_allclose(plan.solve(market).weights, held + a / lam * (aim - held), atol=1e-7)


def test_the_reference_problem_trades_more_today_than_one_period_does(data_dir):
    """The figures are from the same problem written in cvxpy alone."""
    prices = pd.read_csv(data_dir / "stocks/ftse100_prices.csv.gz", index_col=0, parse_dates=True)
    returns = prices.ffill().dropna().pct_change().iloc[-500:, :30]
    week = returns.iloc[-5:].sum()
    market = ro.Market(returns, mean=-0.05 * (week - week.mean()), previous=np.full(30, 1 / 30))
    goal = ro.Mean() - 5 * ro.Variance() - ro.TradingCost(5e-4, returns.std())
    model = ro.Model(maximize=goal, constraints=[ro.Weights() >= 0, ro.Weights() <= 0.1])
    five, one = (ro.Plan(model, n, decay={"mean": 0.5**0.5}).solve(market) for n in (5, 1))
    assert (five.objective, five.optimality) == (pytest.approx(-1.274224096e-3, rel=1e-6), "global")
    traded = [ro.Turnover().value(each.weights, market) for each in (five, one)]
    assert traded == pytest.approx([0.455343, 0.063061], abs=2e-5)
    assert one.weights.equals(model.solve(market).weights)
    assert one.path.loc[1].tolist() == one.weights.tolist()


def test_decay_a_list_of_markets_and_a_list_of_models_state_one_plan():
    expected = ro.Plan(MODEL, 3, decay={"mean": 0.5}).solve(MARKET)
    later = [ro.Market(RETURNS.iloc[:, ::-1], mean=left * SIGNAL) for left in (0.5, 0.25)]
    costs = 10 * ro.Variance() + ro.TradingCost(2e-4, 0.002)
    long = ro.Weights() >= 0
    models = [
        MODEL,
        *(ro.Model(minimize=costs - k * ro.Mean(), constraints=long) for k in (0.5, 0.25)),
    ]
    by_column = ro.Model(maximize=ro.Exposure(ro.Column("signal")) - costs, constraints=long)
    for found in (
        ro.Plan(MODEL, 3).solve([MARKET, *later]),
        ro.Plan(models).solve(MARKET),
        ro.Plan(by_column, 3, decay={"signal": [0.5, 0.5]}).solve(MARKET),
    ):
        np.testing.assert_allclose(found.path, expected.path, atol=1e-6)
        assert found.objective == pytest.approx(expected.objective, rel=1e-7)


def test_an_estimated_mean_decays_too():
    shrunk = ro.estimators.ShrunkMean()
    inside = ro.Model(maximize=UTILITY, mean=shrunk)
    market = ro.Market(RETURNS, previous=[0.25] * 4)
    given = ro.Plan(ro.Model(maximize=UTILITY), 2, decay={"mean": -1}).solve(shrunk.apply(market))
    found = ro.Plan(inside, 2, decay={"mean": -1}).solve(market)
    np.testing.assert_allclose(found.path, given.path, atol=1e-9)


def test_duals_by_period_are_the_slopes_of_the_plans_value():
    def solved(caps):
        models = [MODEL.subject_to((ro.Turnover() <= cap).named("trading")) for cap in caps]
        return ro.Plan(models, discount=0.9).solve(MARKET)

    caps, step = np.array([0.1, 0.05, 0.02]), 1e-4
    found = solved(caps)
    rises = [solved(caps + h).objective - solved(caps - h).objective for h in step * np.eye(3)]
    np.testing.assert_allclose(found.by_period()["trading"], np.divide(rises, 2 * step), rtol=1e-3)
    np.testing.assert_allclose(found.by_period("value")["trading"], caps, atol=1e-8)
    assert list(found.duals)[:3] == [
        f"{name} in period 1" for name in ("budget", "long", "trading")
    ]


def test_a_soft_constraint_is_discounted_with_its_period():
    model = ro.Model(maximize=ro.Exposure(0), constraints=[(ro.Exposure(1) <= 0.5).soft(2)])
    assert ro.Plan(model, 3, discount=0.5).solve(MARKET).objective == pytest.approx(-1.75)


def test_an_infeasible_plan_names_the_periods_and_the_conflict():
    target = (ro.Weights(NAMES[0]) >= 0.75).named("target")
    slow = MODEL.subject_to((ro.Turnover() <= 0.3).named("pace"))
    with pytest.raises(ro.InfeasibleError, match="proved.*'pace' in periods 1 to 3;") as raised:
        ro.Plan(slow, 3, terminal=[target]).solve(MARKET)
    paces = [f"pace in period {period}" for period in (1, 2, 3)]
    assert set(raised.value.conflict) == {*paces, "budget in period 3", "target in period 3"}
    assert raised.value.nearest["target in period 3"] == pytest.approx(0.7)
    assert raised.value.nearest["pace in period 2"] == pytest.approx(0.4)


def test_a_transition_in_money_is_the_one_in_shares():
    target, found = np.array([0.7, 0.3, 0, 0]), []
    for wealth in (1, 5e7):
        cost = 10 / wealth * ro.Variance(active=True) + ro.TradingCost(2e-4, 0.002 / wealth**0.5)
        model = ro.Model(minimize=cost, constraints=ro.Trades() <= 0.2 * wealth, budget=wealth)
        market = ro.Market(RETURNS, previous=[wealth / 4] * 4, benchmark=wealth * target)
        found.append(ro.Plan(model, 4, terminal=ro.Weights(active=True) == 0).solve(market))
    np.testing.assert_allclose(found[1].path / 5e7, found[0].path, atol=1e-6)
    np.testing.assert_allclose(found[0].path.iloc[-1], target, atol=1e-9)
    assert {each.optimality for each in found} == {"global"}


def test_a_plan_and_its_solution_can_be_written_and_read():
    plan = ro.Plan([MODEL, MODEL], decay={"mean": 0.7}, terminal=ro.Weights() <= 0.3, discount=0.9)
    assert ro.parse(repr(plan)) == plan == pickle.loads(pickle.dumps(plan))
    found = plan.solve(MARKET)
    again = ro.Solution.from_json(found.to_json())
    pd.testing.assert_frame_equal(again.path, found.path)
    pd.testing.assert_frame_equal(again.by_period(), found.by_period())
    assert ro.Solution.from_json(MODEL.solve(MARKET).to_json()).path is None


def test_explain_gives_each_constraint_once_with_its_periods():
    plan = ro.Plan(MODEL, 3, terminal=ro.Weights() <= 0.3)
    assert plan.explain([MARKET] * 3).splitlines()[:4] == [
        f"Maximise {UTILITY!r} over 4 assets, summed over 3 periods",
        "  subject to budget: Exposure(1) == 1.0, in periods 1 to 3",
        "  subject to long: Weights() >= 0, in periods 1 to 3",
        "  subject to Weights() <= 0.3, in period 3",
    ]


def test_a_compiled_plan_takes_the_users_edits():
    plan = ro.Plan(MODEL, 2)
    expected = ro.Plan(MODEL, 2, terminal=ro.Weights(NAMES[0]) <= 0.3).solve(MARKET).path
    in_cvxpy, in_pyomo = plan.compile(MARKET), plan.compile(MARKET, "pyomo")
    rules = [*in_cvxpy.native.constraints, in_cvxpy.w[4] <= 0.3]
    in_cvxpy.native = cp.Problem(in_cvxpy.native.objective, rules)
    in_pyomo.w[2, NAMES[0]].setub(0.3)
    for compiled in (in_cvxpy, in_pyomo):
        np.testing.assert_allclose(compiled.solve().path, expected, atol=1e-4)


WIDE = ro.Market(mean=np.ones(300))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: ro.Plan(MODEL), ro.ModelError, "periods must be a whole number"),
        (lambda: ro.Plan([]), ro.ModelError, "at least 1"),
        (lambda: ro.Plan(MODEL, 10**6), ro.ModelError, "limited to 1,000"),
        (lambda: ro.Plan([MODEL] * 2, 3), ro.ModelError, "3 periods and 2 models"),
        (lambda: ro.Plan(ro.models.hrp(), 2), ro.ModelError, "takes a Model"),
        (lambda: ro.Plan(MODEL, 2, discount=0), ro.ModelError, "above 0"),
        (lambda: ro.Plan(MODEL, 2, decay=0.7), ro.ModelError, "takes a mapping"),
        (lambda: ro.Plan(MODEL, 2, decay={"maen": 0.7}), ro.ModelError, "Did you mean 'mean'"),
        (lambda: ro.Plan(ro.models.gmv(), 2, decay={"mean": 0.7}), ro.ModelError, "does not read"),
        (lambda: ro.Plan(MODEL, 3, decay={"mean": [0.7]}), ro.ModelError, "has 1 factors"),
        (lambda: ro.Plan(MODEL, 2, decay={"mean": "fast"}), ro.ModelError, "a factor"),
        (lambda: ro.Plan(MODEL, 2, terminal=[1]), ro.ModelError, "not a constraint"),
        (lambda: ro.Plan(MODEL, 3).solve([MARKET] * 2), ro.DataError, "got 2 markets"),
        (lambda: MODEL.solve([MARKET] * 2), ro.DataError, "Only a Plan"),
        (lambda: ro.Plan(MODEL, 2).solve(RETURNS), ro.DataError, "weights now held"),
        (
            lambda: ro.Plan(MODEL, 2).solve([MARKET, RETURNS.rename(columns={NAMES[0]: "X"})]),
            ro.DataError,
            "period 2 lacks 'Sim01' and adds 'X'",
        ),
        (
            lambda: ro.Plan(MODEL, 2).solve([MARKET, ro.Market(RETURNS, previous=[1, 0, 0, 0])]),
            ro.DataError,
            "holdings of its own",
        ),
        (
            lambda: ro.Plan(
                ro.Model(minimize=ro.Custom(lambda w, m: cp.max(w))), 2, decay={"sgnal": 0.5}
            ).solve(MARKET),
            ro.DataError,
            "no column 'sgnal'",
        ),
        (lambda: ro.Plan(MODEL, 1000).solve(WIDE), ro.ModelError, "limited to 200,000"),
        (
            lambda: ro.Plan(ro.Model(minimize=ro.Cardinality()), 4).solve(WIDE),
            ro.ModelError,
            "not convex.*limited to 1,000",
        ),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, error, message):
    with pytest.raises(error, match=message):
        call()
