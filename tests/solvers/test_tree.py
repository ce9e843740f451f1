"""Our branch and bound: against scans, listings and SCIP, at real size, and when solvers fail."""

from itertools import combinations, product

import daqp
import numpy as np
import pytest
from scipy.optimize import minimize

import riskopt as ro
from riskopt import models
from riskopt.factors import ICA, PCA, Observed
from riskopt.io.or_library import or_library
from riskopt.solvers.kernels.branch_and_bound import Budget, Visit, explore
from riskopt.solvers.kernels.sqp import step
from riskopt.solvers.methods.tree import side_solves
from riskopt.solvers.methods.tree.incumbent import Incumbent
from riskopt.solvers.options import Options

LONG = ro.Weights() >= 0
SMALL = ro.datasets.simulated(4, 120, seed=2).returns + 0.001
MARKET = ro.Market(SMALL, previous=[0.1, 0.2, 0.3, 0.4])
COV, MEAN = SMALL.cov().to_numpy(), SMALL.mean().to_numpy()
GRID = np.array([p for p in product(range(61), repeat=3) if sum(p) <= 60]) / 60
GRID = np.column_stack([GRID, 1 - GRID.sum(axis=1)]).clip(0)


def variance(w):
    return ((w @ COV) * w).sum(axis=-1)


def bets_at(w, term):
    shares = (w @ term.factors.fit(MARKET).matrix.T) ** 2
    shares = shares / shares.sum(axis=-1, keepdims=True)
    count = shares.shape[-1]
    even = np.ones(count) if term.budgets is None else np.array(term.budgets) * count
    if term.order == 1:
        return np.exp(-(shares * np.log(shares / even + 1e-300)).sum(axis=-1))
    return (shares**term.order @ even ** (1 - term.order)) ** (1 / (1 - term.order))


AIMS = {
    "variance": (ro.Variance(), variance),
    "Sharpe": (-ro.Sharpe(), lambda w: -(w @ MEAN) / variance(w) ** 0.5),
    "costs": (
        ro.Volatility() + ro.TradingCost(0.001),
        lambda w: variance(w) ** 0.5 + 0.001 * np.abs(w - [0.1, 0.2, 0.3, 0.4]).sum(axis=-1),
    ),
    "worst loss": (ro.WorstLoss(), lambda w: -(w @ SMALL.to_numpy().T).min(axis=-1)),
}
OBSERVED = Observed(SMALL.iloc[:, :3].cumsum(axis=1).add_prefix("F"), residual=False)
BETS = [
    ro.ENB(),
    ro.ENB(PCA(3), 2),
    ro.ENB(ICA(3), 0.5),
    ro.ENB(OBSERVED, 3),
    ro.ENB(PCA(3), budgets=[0.5, 0.3, 0.2]),
]


@pytest.mark.parametrize(
    ("aim", "bets"),
    [*product(list(AIMS)[:3], BETS), ("worst loss", BETS[1])],
    ids=lambda each: repr(each)[:20],
)
def test_a_floor_on_bets_is_proved_and_no_point_of_a_scan_beats_it(aim, bets):
    (term, formula), levels = AIMS[aim], bets_at(GRID, bets)
    values = formula(GRID)
    floor = (levels[values.argmin()] + 2 * levels.max()) / 3
    solution = ro.Model(minimize=term, constraints=[LONG, bets >= floor]).solve(MARKET)
    scanned = values[levels >= floor].min()
    assert solution.optimality == "global"
    assert bets_at(solution.weights.to_numpy(), bets) >= floor * (1 - 1e-7)
    assert solution.bound <= formula(solution.weights.to_numpy()) + 1e-15 <= scanned + 1e-12


@pytest.mark.parametrize("bets", BETS, ids=lambda each: repr(each)[:20])
def test_the_highest_enb_is_proved_and_a_higher_floor_is_refuted(bets):
    rules, points = [LONG, ro.Weights() <= 0.4], GRID[GRID.max(axis=1) <= 0.4]
    peak = minimize(
        lambda w: -bets_at(w, bets),
        points[bets_at(points, bets).argmax()],
        bounds=[(0, 0.4)] * 4,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-13,
    )
    solution = ro.Model(maximize=bets, constraints=rules).solve(MARKET)
    assert (solution.objective, solution.optimality) == (pytest.approx(-peak.fun, 1e-5), "global")
    assert solution.bound >= -peak.fun * (1 - 1e-9)
    if (floor := -1.001 * peak.fun) < bets.limits(MARKET)[1]:
        with pytest.raises(ro.InfeasibleError) as failure:
            models.gmv().subject_to(*rules, bets >= floor).solve(MARKET)
        assert failure.value.proved


@pytest.mark.parametrize("aim", [ro.Variance(), ro.Volatility(), -ro.Sharpe()], ids=repr)
def test_duals_are_the_slopes_of_the_optimum(aim):
    def solved(bets, turnover):
        rules = [(ro.ENB(PCA(3)) >= bets).named("bets"), (ro.Turnover() <= turnover).named("trade")]
        return ro.Model(minimize=aim, constraints=[LONG, *rules]).solve(MARKET)

    level = bets_at(GRID[np.abs(GRID - [0.1, 0.2, 0.3, 0.4]).sum(axis=1) <= 0.5], BETS[1]).max()
    duals = solved(level, 0.5).constraints["dual"]
    for name, move in (("bets", np.array([1e-5, 0])), ("trade", np.array([0, 1e-5]))):
        up, down = (solved(*([level, 0.5] + way * move)).objective for way in (1, -1))
        assert duals[name] == pytest.approx((up - down) / 2e-5, rel=1e-3, abs=1e-12)
    assert duals[["bets", "trade"]].abs().max() > 0


@pytest.mark.parametrize(("budget", "gross"), [(0, 2), (1, 3)])
def test_a_fixed_leverage_matches_the_listing_of_signs(budget, gross):
    returns = ro.datasets.simulated(8, 100, seed=5).returns
    hessian, values = 2e4 * returns.cov().to_numpy(), []
    for signs in np.array(list(product((-1.0, 1.0), repeat=8))):
        upper, lower = (
            np.append(end, [budget, gross]) for end in (9.0 * (signs > 0), -9.0 * (signs < 0))
        )
        found = daqp.solve(hessian, np.zeros(8), np.array([np.ones(8), signs]), upper, lower)
        values += [found[1] / 1e4] if found[2] == 1 else []
    model = ro.Model(minimize=ro.Variance(), constraints=[ro.Leverage() == gross], budget=budget)
    solution = model.solve(returns)
    assert (solution.objective, solution.optimality) == (pytest.approx(min(values)), "global")


@pytest.mark.parametrize(
    "model",
    [
        models.max_sharpe(long_only=True),
        models.gmv().subject_to(ro.Leverage() <= 1.5),
        ro.Model(maximize=ro.Mean(), constraints=[LONG, ro.Volatility() <= 0.011]),
        ro.Model(minimize=ro.CVaR() + ro.Volatility(), constraints=[LONG]),
    ],
    ids=["Sharpe", "long-short", "capped risk", "not smooth"],
)
def test_a_limit_on_names_matches_the_listing_of_subsets(model):
    returns, values = ro.datasets.simulated(6, 80, seed=4).returns + 0.002, []
    for names in combinations(returns, 2):
        try:
            values.append(model.solve(returns[list(names)]).objective)
        except ro.InfeasibleError:
            continue
    solution = model.subject_to(ro.Cardinality() <= 2).solve(returns)
    assert (solution.solver, solution.optimality) == ("tree", "global")
    assert solution.objective == pytest.approx(max(values) if model.maximize else min(values))


TEN = ro.datasets.simulated(10, 100).returns
FEW = models.gmv(long_only=True).subject_to(ro.Cardinality() <= 3)


def test_a_node_that_cannot_be_solved_keeps_its_parents_floor():
    best = Incumbent(FEW.bind(ro.Market(TEN), Options()), 1e-7)
    best.offer(np.eye(10)[0], {})
    visits = {"root": Visit(best.value / 2, ("failed", "empty")), "empty": Visit(np.inf)}
    outcome = explore("root", lambda n: visits.get(n, Visit(-np.inf)), best, Budget(), Options())
    assert outcome.bound == best.value / 2


@pytest.mark.parametrize("model", [FEW, models.enb_constrained(2.5, PCA(3), long_only=True)])
def test_false_claims_of_emptiness_prune_nothing(monkeypatch, model):
    optimum, calls = model.solve(TEN, solver="scip" if model is FEW else "slsqp").objective, []
    take, program = step.Step._solve, side_solves.SideSolves._program

    def sometimes(self, *arguments):
        calls.append(None)
        return None if len(calls) % 7 in (5, 6) else take(self, *arguments)

    def refusing(self, pieces, cuts):
        def find(side, options):
            if not side.has_soft_rows:
                raise ro.InfeasibleError("A solver says so.", proved=True)
            return ro.solvers.solve.find(side, options)

        self._find = find
        return program(self, pieces, cuts)

    monkeypatch.setattr(step.Step, "_solve", sometimes)
    monkeypatch.setattr(side_solves.SideSolves, "_program", refusing)
    solution = model.solve(TEN)
    assert solution.bound <= optimum * (1 + 1e-7)
    assert solution.optimality != "global" or solution.objective <= optimum * (1 + 1e-5)


def test_the_budget_repeats_and_a_gap_takes_it_further():
    market = ro.Market(ro.datasets.simulated(30, 200).returns, benchmark=np.full(30, 1 / 30))
    model = ro.Model(minimize=ro.TrackingError(), constraints=[LONG, ro.Cardinality() <= 10])
    first, again = model.solve(market), model.solve(market)
    assert first.optimality == "best_found"
    assert 0 < first.bound < first.objective
    assert (first.bound, list(first.weights)) == (again.bound, list(again.weights))
    assert "cut_short" not in first.facts
    assert model.solve(market, time_limit=0.3).facts["cut_short"]
    assert FEW.solve(TEN, gap=0.5).gap <= 0.5


def test_explain_says_what_the_answer_will_be():
    for count, outlook in ((5, "global, when"), (7, "global, if"), (10, "best_found")):
        model = models.enb_constrained(3, PCA(count), long_only=True)
        assert f"Optimality: {outlook}" in model.explain(TEN)


@pytest.fixture(scope="module")
def stocks(data_dir):
    with pytest.warns(UserWarning, match="splits"):
        return ro.read_returns(data_dir / "stocks/sp500_452_prices_2003_2007.csv")


# The values below are from separate NumPy code, and from SCIP where it ended.
@pytest.mark.parametrize(
    ("size", "count", "order", "floor", "optimum"),
    [
        (30, 3, 1, 2.106, 2.583429e-5),
        (30, 5, 1, 3.179, 2.499608e-5),
        (30, 5, 2, 2.849, 2.648524e-5),
        (100, 5, 1, 3.137, 5.844723e-5),
        (452, 5, 1, 3.2, 3.189882e-5),
    ],
)
def test_real_floors_are_proved(industries, stocks, size, count, order, floor, optimum):
    returns = industries.loc["1993":"1997"] if size == 30 else stocks.iloc[:, :size]
    solution = models.enb_constrained(floor, PCA(count), order, long_only=True).solve(returns)
    assert (solution.objective, solution.optimality) == (
        pytest.approx(optimum, rel=1e-6, abs=0),
        "global",
    )


@pytest.mark.parametrize(
    ("data", "names", "optimum"),
    [
        (60, 10, 4.853419e-5),
        (100, 15, 4.049743e-5),
        (452, 40, 3.012833e-5),
        ("port1", 10, 6.422572e-4),
        ("port2", 10, 1.481142e-4),
        ("port5", 10, 3.048002e-4),
    ],
)
def test_real_limits_on_names_are_proved(data_dir, stocks, data, names, optimum):
    real = (
        stocks.iloc[:, :data]
        if isinstance(data, int)
        else or_library(data_dir / f"orlib/{data}.txt")
    )
    solution = models.gmv(long_only=True).subject_to(ro.Cardinality() <= names).solve(real)
    assert (solution.objective, solution.optimality) == (
        pytest.approx(optimum, rel=1e-6, abs=0),
        "global",
    )


def test_switches_on_unbounded_weights_are_left_to_scip():
    on = ro.Variable("on", "assets", kind="boolean")
    rules = [ro.Weights() >= 0.5 * on, ro.Total(on) >= 1]
    model = ro.Model(minimize=ro.Variance(), constraints=rules, budget=None)
    solution = model.solve(ro.Market(cov=np.diag([2.0, 1.0, 3.0])))
    assert (solution.solver, solution.objective) == ("scip", pytest.approx(0.25))


def test_a_rebalance_whose_costs_all_but_cancel_its_gains_is_proved(root, stocks):
    market = ro.Market(stocks, previous=np.full(452, 1 / 452), periods_per_year=252)
    assert ro.load_model(root / "models/rebalance.toml").solve(market).optimality == "global"
