"""Portfolios and bounds under tax, against calculations that share no code with riskopt."""

import itertools

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from solvers.benchmarks import tax_agreement, taxes


@pytest.mark.parametrize("seed", range(30))
def test_small_accounts_match_enumeration(seed):
    found, best = tax_agreement.compared(seed)
    if found is None:
        assert best == np.inf
    else:
        assert found.optimality == "global"
        assert found.objective == pytest.approx(best, rel=1e-5, abs=1e-7)


RETURNS = ro.datasets.simulated(4, 60, seed=3).returns
HELD, GAINS = np.array([0.4, 0.3, 0.2, 0.1]), np.array([0.3, -0.4, -0.1, -0.25])
LOTS = {"asset": RETURNS.columns, "shares": HELD, "basis": 1 - GAINS, "acquired": "2020-01-06"}
ACCOUNT = ro.Account(LOTS, dict.fromkeys(RETURNS, 1.0), date="2026-06-30")
MARKET = ro.Market(RETURNS, benchmark=np.full(4, 0.25), account=ACCOUNT)
TAX, ROOT = ro.Tax(0.04, 0.02), np.linalg.cholesky(RETURNS.cov()).T


def cvar(w):
    return cp.sum_largest(-RETURNS.to_numpy() @ w, 6) / 6


def tracking(w):
    return cp.norm(ROOT @ (w - 0.25))


BESIDE = {
    "CVaR": (ro.CVaR(0.1) + TAX, [], lambda w, tax: (cvar(w) + tax, [])),
    "a root": (ro.TrackingError() + TAX, [], lambda w, tax: (tracking(w) + tax, [])),
    "a cap on risk": (
        TAX,
        [ro.TrackingError() <= 0.003],
        lambda w, tax: (tax, [tracking(w) <= 0.003]),
    ),
    "a cap on tax": (
        ro.TrackingError(),
        [TAX <= -0.001],
        lambda w, tax: (tracking(w), [tax <= -0.001]),
    ),
    "a minimum on tax": (
        100 * ro.Variance(active=True),
        [TAX >= 0.0012],
        lambda w, tax: (100 * tracking(w) ** 2, [tax >= 0.0012]),
    ),
    "impact": (
        100 * ro.Variance(active=True) + TAX + ro.TradingCost(impact=0.01),
        [],
        lambda w, tax: (100 * tracking(w) ** 2 + tax + 0.01 * cp.sum(cp.abs(w - HELD) ** 1.5), []),
    ),
}


@pytest.mark.parametrize("name", BESIDE)
def test_tax_combines_with_other_terms(name):
    objective, rules, stated = BESIDE[name]
    w, sold = cp.Variable(4, nonneg=True), cp.Parameter(4)
    goal, rows = stated(w, cp.multiply(sold, 0.02 * GAINS) @ (HELD - w))
    sides = cp.multiply(1 - 2 * sold, w - HELD) >= 0
    problem, values = cp.Problem(cp.Minimize(1e3 * goal), [cp.sum(w) == 1, sides, *rows]), []
    for pattern in itertools.product((0.0, 1.0), repeat=4):
        sold.value = np.array(pattern)
        values.append(problem.solve("CLARABEL") / 1e3)
    found = ro.Model(minimize=objective, constraints=[ro.Weights() >= 0, *rules]).solve(MARKET)
    assert found.optimality == "global"
    assert found.objective == pytest.approx(min(values), rel=1e-5)


@pytest.mark.parametrize("rule", [ro.ENB() >= 1.6, ro.RiskShare() <= 0.27, ro.VaR(0.1) <= 0.012])
def test_tax_beside_a_nonconvex_constraint_has_a_true_bound(rule):
    objective = 100 * ro.Variance(active=True) + TAX
    found = ro.Model(minimize=objective, constraints=[ro.Weights() >= 0, rule]).solve(MARKET)
    points = np.random.default_rng(0).dirichlet(np.full(4, 8.0), 300)
    points = [w for w in points if meets(rule, w)]
    values = [
        100 * np.sum((ROOT @ (w - 0.25)) ** 2) + 0.02 * GAINS @ (HELD - w).clip(0) for w in points
    ]
    assert found.bound <= found.objective <= min(values)


def meets(rule, w):
    excess = np.asarray(rule.term.value(w, MARKET)) - rule.bound
    return (excess <= 0 if rule.sense == "<=" else excess >= 0).all()


def test_no_constraint_is_said_to_help_a_searched_objective():
    model = ro.Model(minimize=100 * ro.Variance(active=True) + TAX, constraints=[ro.Weights() >= 0])
    assert (ro.decompose(model, MARKET).constraints["change"] <= 0).all()


def test_the_published_method_brackets_the_optimum(data_dir):
    """The interval is from the envelope of Moehle et al. (2021) in cvxpy, and its rounding."""
    prices = pd.read_csv(data_dir / "stocks/ftse100_prices.csv.gz", index_col=0, parse_dates=True)
    prices = prices.ffill().dropna()
    cov = 252 * prices.pct_change().iloc[-500:].cov()
    values, vectors = np.linalg.eigh(cov)
    loadings = pd.DataFrame(vectors[:, -5:] * values[-5:] ** 0.5, cov.index)
    specific = np.diag(cov) - (loadings**2).sum(axis=1)
    bought = prices.iloc[[-101, -301, -601]].rename_axis(index="acquired", columns="asset")
    lots = bought.stack().rename("basis").reset_index().assign(shares=lambda t: 1e4 / t["basis"])
    market = ro.Market(
        cov=ro.FactorModel(loadings, factor_cov=np.eye(5), specific=specific),
        benchmark=np.full(64, 1 / 64),
        account=ro.Account(lots, prices, date=prices.index[-1]),
    )
    rules = [ro.Weights() >= 0, ro.Trades() <= 0.05]
    found = ro.Model(minimize=taxes.MODEL.objective, constraints=rules).solve(market)
    assert found.optimality == "global"
    assert -0.00185475 <= round(found.bound, 8) <= round(found.objective, 8) <= -0.00184294


def test_a_large_account_is_within_a_basis_point_of_its_bound(data_dir):
    prices, market = taxes.stocks(data_dir)
    found = taxes.MODEL.prepare(market).solve(account=taxes.account(prices, 0))
    assert 0 <= found.objective - found.bound < 1e-4


def test_a_wash_sale_rule_that_bars_nothing_may_be_the_only_constraint():
    model = ro.Model(minimize=100 * ro.Variance(active=True) + TAX, budget=None)
    found = model.subject_to(ro.NoWashSale()).solve(MARKET)
    assert found.objective == pytest.approx(model.solve(MARKET).objective, rel=1e-6)
