"""Units, huge coefficients and clocks cannot fool an answer, its label or a proof of failure."""

import itertools
from contextlib import nullcontext, suppress

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.solvers.options import Options
from riskopt.solvers.standard import lower
from riskopt.solvers.standard.bounds import implied_bounds
from riskopt.solvers.verdict.candidate import Candidate
from riskopt.solvers.verdict.ray import checked_ray
from solvers.random_models import clock

RETURNS = ro.datasets.simulated(8, 120, seed=7).returns
X, W, LONG = RETURNS.to_numpy(), ro.Weights(), ro.Weights() >= 0
ALPHA = pd.Series(np.linspace(-6e-4, 8e-4, 8), RETURNS.columns)
UNITS = pytest.mark.parametrize("unit", [1e-3, 1.0, 37.0, 1e8, 1e12])


def cvar(w, alpha=0.1):
    z = cp.Variable()
    return z + cp.sum(cp.pos(-X @ w - z)) / (alpha * len(X))


def least(objective, rules, solver="CLARABEL"):
    return cp.Problem(cp.Minimize(1e3 * objective), rules).solve(solver) / 1e3


def require_optimum(solution, value):
    assert solution.optimality == "global"
    assert solution.objective == pytest.approx(value, rel=2e-6)
    assert solution.bound == pytest.approx(value, rel=2e-5)


@UNITS
def test_large_positions_of_a_fund_in_money(unit):
    values = []
    for large in itertools.combinations(range(8), 2):
        w, caps = cp.Variable(8, nonneg=True), np.where(np.isin(range(8), large), 0.3, 0.11)
        rules = [cp.sum(w) == 1, w <= caps, cp.sum(w[list(large)]) <= 0.42]
        values.append(least(cvar(w), rules, "HIGHS"))
    rules = [LONG, W <= 0.3 * unit, ro.LargePositions(0.11 * unit) <= 0.42 * unit]
    solution = ro.Model(minimize=ro.CVaR(0.1), constraints=rules, budget=unit).solve(RETURNS)
    assert solution.objective <= unit * min(values) * (1 + 1e-6)  # three may be large, too
    assert solution.optimality == "global"
    shares = solution.weights / unit
    assert shares[shares > 0.11 + 1e-8].sum() <= 0.42 + 1e-7


@UNITS
def test_a_neutral_portfolio_that_only_its_holdings_give_a_size(unit):
    held, w = np.array([0.1, -0.1] * 4), cp.Variable(8)
    moves = cp.abs(w - held)
    loss = 0.02 * cvar(w) + cp.sum(4e-4 * moves + 3e-3 * moves**1.5) - ALPHA.to_numpy() @ w
    cost = ro.TradingCost(4e-4, impact=3e-3 / unit**0.5)
    model = ro.Model(minimize=0.02 * ro.CVaR(0.1) + cost - ro.Exposure(ALPHA), budget=0)
    solution = model.solve(ro.Market(RETURNS, previous=unit * held))
    require_optimum(solution, unit * least(loss, [cp.sum(w) == 0]))


@UNITS
@pytest.mark.parametrize("custom", [False, True])
def test_a_neutral_portfolio_that_only_its_risk_aversion_gives_a_size(unit, custom):
    w, centred = cp.Variable(8), X - X.mean(axis=0)
    loss = 4 * cp.sum_squares(cp.neg(centred @ w)) / 119 - ALPHA.to_numpy() @ w
    risk = ro.Custom(lambda w, market: cp.sum_squares(cp.neg(centred @ w)) / 119)
    objective = 4 / unit * (risk if custom else ro.Semivariance()) - ro.Exposure(ALPHA)
    solution = ro.Model(minimize=objective, budget=0).solve(RETURNS)
    require_optimum(solution, unit * least(loss, [cp.sum(w) == 0]))


@UNITS
@pytest.mark.parametrize("backend", ["auto", "cvxpy", "pyomo"])
@pytest.mark.parametrize("most", [0.4, None])
def test_a_loan_in_money_beside_weights_in_shares(unit, backend, most):
    w = cp.Variable(8, nonneg=True)
    loss = cp.quad_form(w, np.cov(X.T)) - ALPHA.to_numpy() @ w + 1e-4 * (cp.sum(w) - 1)
    best = least(loss, [cp.sum(w) >= 1, cp.sum(w) <= 1 + (most or 1e3)])
    loan = ro.Variable("loan", bounds=(0, most and most * unit))
    objective = ro.Variance() - ro.Exposure(ALPHA) + 1e-4 / unit * loan
    rules = [LONG, ro.Exposure(1) - loan / unit == 1]
    solution = ro.Model(minimize=objective, constraints=rules, budget=None).solve(
        RETURNS, backend=backend
    )
    require_optimum(solution, best)
    assert solution.variables["loan"] == pytest.approx(unit * (w.value.sum() - 1), rel=1e-3)


@pytest.mark.parametrize("penalty", [1e2, 1e6, 1e12])
@pytest.mark.parametrize("banned", [1, 5])
@pytest.mark.parametrize("backend", ["auto", "cvxpy"])
def test_a_huge_negative_alpha(penalty, banned, backend):
    alpha = ALPHA.mask(np.arange(8) >= 8 - banned, -penalty)
    model = ro.Model(maximize=ro.Exposure(alpha), constraints=[LONG, W <= 0.5])
    solution = model.solve(RETURNS, backend=backend)
    require_optimum(solution, alpha.nlargest(2).mean())
    assert solution.elements.dual.loc["Weights() >= 0"].iloc[-1] == pytest.approx(
        -penalty, rel=1e-4
    )


@pytest.mark.parametrize("backend", ["auto", "cvxpy"])
@pytest.mark.parametrize(
    "frozen",
    [
        lambda term: (
            ro.Variance() + ro.TradingCost(pd.Series(np.eye(8)[0] * 1e9, ALPHA.index)),
            [],
        ),
        lambda term: (ro.Variance(), [(term == 0.125).soft(1e9)]),
    ],
)
def test_a_huge_cost_or_price_holds_a_weight_where_it_is(frozen, backend):
    objective, rules = frozen(ro.Weights([RETURNS.columns[0]]))
    market, w = ro.Market(RETURNS, previous=np.full(8, 0.125)), cp.Variable(8, nonneg=True)
    solution = ro.Model(minimize=objective, constraints=[LONG, *rules]).solve(
        market, backend=backend
    )
    require_optimum(solution, least(cp.quad_form(w, np.cov(X.T)), [cp.sum(w) == 1, w[0] == 0.125]))


def test_a_huge_price_that_must_be_paid_is_paid_as_little_as_can_be():
    model = ro.Model(minimize=ro.Variance(), constraints=[LONG, (W <= 0.1).soft(1e9)])
    require_optimum(model.solve(RETURNS), 1e9 * 0.2)


@pytest.mark.parametrize("big", [1e4, 1e7, 1e12])
@pytest.mark.parametrize("settings", [{}, {"solver": "highs"}, {"backend": "cvxpy"}], ids=str)
def test_a_switch_that_is_off_holds_nothing(big, settings):
    on, w = ro.Variable("on", "assets", kind="boolean"), cp.Variable(2, nonneg=True)
    pairs = (np.eye(8)[:, list(pair)] for pair in itertools.combinations(range(8), 2))
    best = min(least(cvar(pair @ w), [cp.sum(w) == 1], "HIGHS") for pair in pairs)
    model = ro.Model(minimize=ro.CVaR(0.1), constraints=[LONG, W <= big * on, ro.Total(on) <= 2])
    solution = model.solve(RETURNS, **settings)
    require_optimum(solution, best)
    assert solution.weights[solution.variables["on"] == 0].abs().max() < 1e-9


@pytest.mark.parametrize("readings", range(1, 26, 3))
def test_a_clock_that_expires_proves_nothing_false(readings):
    market = ro.datasets.simulated(7, 60)
    means, cov, best = market.mean_vector, market.cov_matrix, -np.inf
    for i, j in itertools.combinations(range(7), 2):  # two assets: a quadratic in one weight
        e, d = np.eye(7)[i], np.eye(7)[j] - np.eye(7)[i]
        roots = np.roots([d @ cov @ d, 2 * d @ cov @ e, cov[i, i] - 0.02**2])
        best = max([best, *(means @ (e + t.real * d) for t in roots if not t.imag)])
    model = ro.Model(
        maximize=ro.Mean(), constraints=[ro.Volatility() <= 0.02, ro.Cardinality() <= 2]
    )
    with clock.expiring(readings, 10), suppress(ro.SolverError):  # but never an InfeasibleError
        solution = model.solve(market, time_limit=10)
        assert solution.objective <= best * (1 + 1e-6)
        assert solution.bound is None or solution.bound >= best * (1 - 1e-6)


@pytest.mark.parametrize("covariance", [None, ro.FactorModel(2)], ids=repr)
@pytest.mark.parametrize("cap", [ro.TrackingError() <= 0.02, 3 * ro.Variance(active=True) <= 12e-4])
def test_a_cap_on_risk_bounds_each_weight_without_a_solve(cap, covariance):
    market = ro.Market(RETURNS, benchmark=np.arange(8) / 28)
    model = ro.Model(maximize=ro.Mean(), constraints=[cap], budget=None, covariance=covariance)
    program = model.bind(market, Options())
    low, high = implied_bounds(lower(program).standard)
    reach = 0.02 * np.diag(np.linalg.inv(program.market.cov_matrix)) ** 0.5
    np.testing.assert_allclose((low + high) / 2, np.arange(8) / 28, atol=1e-12)
    assert (reach <= (high - low) / 2).all()
    assert ((high - low) / 2 <= (1.5 if covariance else 1.00001) * reach).all()


@pytest.mark.parametrize("short", [0, 1e-16, 1e-15, 1e-13])
def test_a_cap_that_leaves_one_portfolio_is_not_called_infeasible(short):
    held, target = [0.6, 0.3, 0.1], [0.75, 0.3, -0.05]
    rules = [W >= target, W <= target, ro.Turnover() <= 0.3 - short]
    model = ro.Model(minimize=ro.Variance() + ro.TradingCost(fixed=1e-4), constraints=rules)
    program = model.bind(market := ro.Market(X[:, :3], previous=held), Options())
    assert np.less_equal(*implied_bounds(lower(program).standard)).all()
    np.testing.assert_allclose(model.solve(market).weights, target)


@pytest.mark.parametrize("long_only", [True, False])
def test_exact_parity_leaves_cash_free(long_only):
    cov = np.diag([1.0, 4.0, 9.0, 0.0]) * 1e-4
    market = ro.Market(cov=pd.DataFrame(cov, [*"ABC", "Cash"], [*"ABC", "Cash"]), cash="Cash")
    rules = [ro.BudgetGap() <= 0, W <= 0.6, *[LONG] * long_only]
    solution = ro.Model(minimize=ro.Variance(), constraints=rules).solve(market)
    ray = np.array([1, 1 / 2, 1 / 3]) / (11 / 6)  # 1/σ, of total 1
    require_optimum(solution, 0.4**2 * ray @ cov[:3, :3] @ ray)
    with pytest.raises(ro.ModelError, match="all in cash"):
        ro.Model(minimize=ro.Variance(), constraints=[ro.BudgetGap() <= 0, LONG]).solve(market)


def test_parity_with_an_unbudgeted_hedge_claims_no_proof():
    cov = [[1, 0, -0.5], [0, 1, -0.5], [-0.5, -0.5, 1]]
    model = ro.Model(minimize=ro.Variance(), constraints=[ro.BudgetGap([1, 1, 0]) <= 0, LONG])
    solution = model.solve(ro.Market(cov=cov))
    # Equal weights have the budgeted shares too, at a variance of 1/9.
    assert solution.bound is None or solution.bound <= 1 / 9 + 1e-9
    assert solution.optimality == "best_found" or solution.objective == pytest.approx(1 / 9)


@UNITS
def test_true_failures_are_still_proved(unit):
    with pytest.raises(ro.InfeasibleError) as clash:
        ro.Model(minimize=ro.CVaR(), constraints=[W <= 0.1 * unit], budget=unit).solve(RETURNS)
    assert clash.value.proved
    assert clash.value.nearest[f"Weights() <= {0.1 * unit!r}"] == pytest.approx(unit / 8)
    with pytest.raises(ro.UnboundedError, match="nothing limits going long"):
        ro.Model(maximize=ro.Exposure(ALPHA), budget=unit).solve(RETURNS)


@pytest.mark.parametrize("risk", [ro.Variance(), ro.CVaR(0.1), ro.Semivariance()], ids=repr)
@pytest.mark.parametrize("price", [0.0, 2e-3])
def test_a_variable_cap_keeps_the_fast_routes(risk, price):
    returns = ro.datasets.simulated(40, 200, seed=3).returns
    market, cap = ro.Market(returns, previous=np.full(40, 0.025)), ro.Variable("cap")
    objective = risk + price * cap + (ro.TradingCost(1e-5) if risk == ro.Variance() else 0)
    model = ro.Model(minimize=objective, constraints=[LONG, W <= cap, cap <= 0.08])
    ours, plain = model.solve(market), model.solve(market, solver="clarabel")
    assert (ours.backend, ours.optimality, ours.notes) == ("direct", "global", plain.notes)
    assert ours.objective == pytest.approx(plain.objective, rel=1e-6)
    duals = plain.constraints.dual
    np.testing.assert_allclose(ours.constraints.dual, duals, atol=1e-3 * duals.abs().max())


@pytest.mark.parametrize("penalty", [1e3, 1e12])
def test_a_huge_coefficient_cannot_turn_a_rounding_error_into_a_return(penalty):
    alpha, w = ALPHA.mask(np.arange(8) == 7, -penalty), cp.Variable(7, nonneg=True)
    rules = [cp.sum(w) == 1, ALPHA.to_numpy()[:7] @ w >= 5e-4]
    best = least(cp.quad_form(w, np.cov(X[:, :7].T)), rules)
    model = ro.Model(minimize=ro.Variance(), constraints=[LONG, ro.Exposure(alpha) >= 5e-4])
    with suppress(ro.SolverError) if penalty > 1e9 else nullcontext():
        assert model.solve(RETURNS).objective >= best * (1 - 1e-6)


@pytest.mark.parametrize("backend", ["cvxpy", "pyomo"])
def test_a_compiled_problem_in_money(backend):
    def model(unit):
        loan = ro.Variable("loan", bounds=(0, 0.5 * unit))
        objective = 0.2 * ro.Variance() - ro.Exposure(ALPHA) + 1e-4 / unit * loan
        rules = [LONG, ro.Exposure(1) - loan / unit == 1]
        return ro.Model(minimize=objective, constraints=rules, budget=None)

    w = cp.Variable(8, nonneg=True)
    loss = 0.2 * cp.quad_form(w, np.cov(X.T)) - ALPHA.to_numpy() @ w + 1e-4 * (cp.sum(w) - 1)
    best = least(loss, [cp.sum(w) >= 1, cp.sum(w) <= 1.5])
    require_optimum(model(1e12).compile(RETURNS, backend).solve(), best)


@pytest.mark.parametrize("factor", [1e-3, -100.0, 1e12])
def test_a_multiple_of_a_count_of_bets_is_proved_as_the_count_is(factor):
    # With one weight at 0.3 or more, the other seven are best equal.
    rules, most = [ro.Weights([RETURNS.columns[0]]) >= 0.3], 1 / (0.3**2 + 0.7**2 / 7)
    sense = {"maximize" if factor > 0 else "minimize": factor * ro.ENC() + factor}
    require_optimum(ro.Model(**sense, constraints=rules).solve(RETURNS), factor * (most + 1))
    w, sense = cp.Variable(8), ">=" if factor > 0 else "<="
    spread = ro.Constraint(factor * ro.ENC(), sense, 7 * factor, "spread")
    solution = ro.models.gmv().subject_to(spread).solve(RETURNS)
    ridge = cp.sum_squares(w) <= 1 / 7
    require_optimum(solution, least(cp.quad_form(w, np.cov(X.T)), [cp.sum(w) == 1, ridge]))
    dual = ridge.dual_value / 1e3 / 7**2 / factor
    assert solution.constraints.dual["spread"] == pytest.approx(dual, rel=1e-3)


@pytest.mark.parametrize(("bets", "holds"), [(1.0, True), (3.9, False)])
def test_a_ray_must_keep_to_a_constraint_that_does_not_grow(bets, holds):
    market = ro.Market(mean=[1.0, 2, 3, 4], cov=np.diag([1.0, 2, 3, 4]))
    model = ro.Model(maximize=ro.Mean(), constraints=[ro.ENB() >= bets])
    origin, ray = (Candidate(np.array(w), "", "") for w in ([0.25] * 4, [-1.0, 0, 0, 1]))
    assert (checked_ray(model.bind(market, Options()), origin, ray) is not None) == holds
