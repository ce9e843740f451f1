"""Columns, cash and an index, each against cvxpy written by hand."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt import Column
from riskopt.estimators import FactorModel, LedoitWolf, ShrunkMean

WIDE = ro.datasets.simulated(8, 300, seed=3).returns
RETURNS = WIDE.iloc[:, :6]
NAMES = list(RETURNS)
TABLE = pd.DataFrame(
    {
        "alpha": [3e-4, 1e-4, 5e-4, -2e-4, 4e-4, 0, 1, 1],
        "carbon": [400, 20, 300, 50, 90, 10, np.nan, 1],
        "cap": [0.3, 0.3, 0.25, np.inf, 0.2, 0.3, 1, 1],
        "spread": np.linspace(1e-5, 8e-5, 8),
        "sector": list("xyxyzzww"),
    },
    WIDE.columns,
)
OWN = TABLE.loc[NAMES]
EQUAL = np.full(6, 1 / 6)
MARKET = ro.Market(RETURNS, columns=TABLE[::-1], previous=EQUAL, benchmark=EQUAL)
WITH_CASH = RETURNS.assign(Bills=1e-4)
GMV = ro.models.gmv(long_only=True)


def best(objective, rules):
    problem = cp.Problem(cp.Maximize(1e4 * objective), rules)
    return problem.solve("CLARABEL", tol_gap_rel=1e-10, tol_gap_abs=1e-10) / 1e4


@pytest.mark.parametrize("backend", ["auto", "pyomo"])
def test_columns_stand_for_coefficients_bounds_rates_and_groups(backend):
    model = ro.parse("""Model(
        maximize=Exposure(Column("alpha")) - 5 * Variance(active=True)
            - TradingCost(buy=Column("spread"), sell=Column("spread") / 2),
        constraints=[
            Weights() >= 0, Weights() <= Column("cap"), Trades() >= -2000 * Column("spread"),
            Exposure(Column("carbon"), active=True) <= 0, Groups(Column("sector")) <= 0.4,
        ])""")
    w, spread = cp.Variable(6), OWN.spread.to_numpy()
    rules = [w >= 0, cp.sum(w) == 1, w <= np.minimum(OWN.cap, 1).to_numpy()]
    rules += [w - EQUAL >= -2000 * spread, OWN.carbon.to_numpy() @ (w - EQUAL) <= 0]
    rules += [(OWN.sector == name).to_numpy(float) @ w <= 0.4 for name in "xyz"]
    cost = spread @ cp.pos(w - EQUAL) + spread / 2 @ cp.neg(w - EQUAL)
    gain = OWN.alpha.to_numpy() @ w - 5 * cp.quad_form(w - EQUAL, RETURNS.cov().to_numpy())
    found = model.solve(MARKET, backend=backend)
    assert found.objective == pytest.approx(best(gain - cost, rules), rel=1e-5)
    assert ro.parse(repr(model)) == model


def test_tables_may_cover_more_assets():
    betas = TABLE[["alpha", "spread"]]
    for wide, narrow in [
        (ro.Exposure(TABLE.alpha), ro.Exposure(OWN.alpha)),
        (ro.TradingCost(TABLE.spread), ro.TradingCost(Column("spread"))),
        (ro.FactorExposure(betas), ro.FactorExposure([Column("alpha"), Column("spread")])),
        (ro.BudgetGap(TABLE.spread), ro.BudgetGap(Column("spread"))),
    ]:
        np.testing.assert_allclose(*(t.value(np.arange(6) / 15, MARKET) for t in (wide, narrow)))
    assert (GMV.subject_to(ro.Weights() <= TABLE.cap).solve(MARKET).weights <= OWN.cap + 1e-9).all()
    expected = OWN[["alpha"]] @ OWN[["alpha"]].T + np.diag(OWN.spread)
    for model in (
        FactorModel(TABLE[["alpha"]], specific=TABLE.spread),
        FactorModel([Column("alpha")], specific=Column("spread")),
    ):
        np.testing.assert_allclose(model.estimate(MARKET), expected)


def test_a_series_that_lacks_assets_gets_a_note_and_a_mapping_does_not():
    some = OWN.carbon.iloc[1:]
    (note,) = GMV.subject_to(ro.Exposure(some) <= 100).solve(MARKET).notes
    assert "count as zero: 'Sim01'" in note
    assert not GMV.subject_to(ro.Exposure(some.to_dict()) <= 100).solve(MARKET).notes


def test_holdings_and_a_benchmark_may_leave_out_assets():
    market = ro.Market(RETURNS, previous={"Sim02": 1}, benchmark=pd.Series({"Sim06": 1.0}))
    assert market.previous.tolist() == [0, 1, 0, 0, 0, 0]
    assert market.benchmark.tolist() == [0, 0, 0, 0, 0, 1]
    assert sum("taken as zero" in note for note in GMV.solve(market).notes) == 2


def test_one_weight_may_bound_another():
    w = cp.Variable(6)
    rules = [w >= 0, cp.sum(w) == 1, w[0] >= 2 * w[1], w[1] >= w[2] + 0.1]
    first, second, third = (ro.Weights([name]) for name in NAMES[:3])
    found = GMV.subject_to(first >= 2 * second, second - third >= 0.1).solve(RETURNS)
    least = -best(-cp.quad_form(w, RETURNS.cov().to_numpy()), rules)
    assert found.objective == pytest.approx(least, rel=1e-7)


def test_a_custom_formula_reads_a_column():
    term = ro.Custom(lambda w, market: market.columns["carbon"] @ w)
    assert term.value(EQUAL, MARKET) == pytest.approx(145)


@pytest.mark.parametrize(
    ("rule", "data", "message"),
    [
        (
            ro.Exposure(Column("carbon")) <= 100,
            ro.Market(WIDE, columns=TABLE),
            "no value for 'Sim07'",
        ),
        (ro.Exposure(Column("carbn")) <= 100, MARKET, "Did you mean 'carbon'"),
        (ro.Exposure(Column("carbon")) <= 100, RETURNS, "--columns"),
        (ro.Exposure(Column("sector")) <= 100, MARKET, "Only numbers"),
        (ro.Groups(Column("sector")) <= Column("cap"), MARKET, "is by asset"),
        (ro.Mean() <= Column("cap"), MARKET, "single number"),
        (ro.Weights() <= TABLE.cap.iloc[1:], MARKET, "Missing names.*'Sim01'"),
        (ro.Groups(OWN.sector) >= dict.fromkeys("wxyz", 0.1), MARKET, "Unknown names.*'w'"),
        (ro.CVaR() ** 2 <= 1, MARKET, "Bound or minimise CVaR"),
        (ro.BorrowingCost(cash=0.1) <= 1, MARKET, "needs a cash asset"),
    ],
)
def test_what_does_not_fit_the_data_is_refused(rule, data, message):
    with pytest.raises(ro.RiskoptError, match=message):
        GMV.subject_to(rule).solve(data)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: 0 < Column("a") < 1, "chain of comparisons"),
        (lambda: Column(TABLE.cap), "takes a name"),
        (lambda: ro.Volatility() ** 3, "Custom"),
        (lambda: ro.parse("9 ** 9 ** 9"), "power of a number"),
        (lambda: ro.Market(RETURNS, columns=TABLE.T), "names none of the assets"),
        (lambda: ro.Market(RETURNS, cash="Bills"), "not among the assets"),
        (lambda: ro.Market(WITH_CASH), "Constant.*cash="),
        (lambda: ro.Market(RETURNS, index=WIDE.Sim07.iloc[1:]), "no return on 1 of the 300"),
        (lambda: ro.Market(RETURNS, index=(1 + WIDE.Sim07).cumprod()), "looks like prices"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ro.RiskoptError, match=message):
        build()


@pytest.mark.parametrize("backend", ["auto", "cvxpy", "pyomo"])
def test_with_cash_the_risky_weights_are_the_tangency_portfolio(backend):
    market = ro.Market(WITH_CASH, cash="Bills")
    found = ro.Model(maximize=ro.Mean() - 10 * ro.Variance()).solve(market, backend=backend)
    expected = np.linalg.solve(20 * RETURNS.cov(), RETURNS.mean() - 1e-4)
    np.testing.assert_allclose(found.weights[NAMES], expected, atol=1e-6)
    assert found.optimality == "global"
    assert not found.notes


def test_cash_is_no_position_and_is_free_to_trade():
    market = ro.Market(WITH_CASH, cash="Bills", previous={"Bills": 1}, columns=TABLE)
    w = [0.9, 0.6, -0.2, 0, 0, 0, -0.3]
    assert ro.Leverage().value(w, market) == ro.Turnover().value(w, market) == pytest.approx(1.7)
    assert ro.TradingCost(0.01).value(w, market) == pytest.approx(0.017)
    assert ro.BorrowingCost(0.1, cash=0.01).value(w, market) == pytest.approx(0.023)
    assert ro.Exposure(Column("carbon")).value(w, market) == pytest.approx(312)
    assert list(ro.Weights(cash=False).value(w, market).index) == NAMES


def test_estimators_and_risk_parity_leave_cash_riskless():
    market = ro.Market(WITH_CASH, cash="Bills")
    cov = LedoitWolf().estimate(market)
    assert not cov["Bills"].any()
    np.testing.assert_allclose(cov.loc[NAMES, NAMES], LedoitWolf().estimate(RETURNS))
    np.testing.assert_allclose(
        ShrunkMean().estimate(market), [*ShrunkMean().estimate(RETURNS), 1e-4]
    )
    parity = ro.models.erc().subject_to(ro.Weights("Bills") == 0.2).solve(market).weights[NAMES]
    parts = parity * (RETURNS.cov() @ parity)
    np.testing.assert_allclose(parts / parts.sum(), 1 / 6, atol=1e-5)


@pytest.mark.parametrize("rows", [300, 5])
@pytest.mark.parametrize("backend", ["auto", "cvxpy", "pyomo"])
def test_an_index_is_tracked_row_by_row(rows, backend):
    index, returns = WIDE.mean(axis=1), RETURNS.iloc[:rows]
    market = ro.Market(returns, index=index[::-1])
    w = cp.Variable(6)
    missed = (returns - returns.mean()).to_numpy() @ w - (index[:rows] - index[:rows].mean()).values
    error, rules = cp.norm(missed) / (rows - 1) ** 0.5, [w >= 0, cp.sum(w) == 1]
    least = -best(-error, rules)
    for term, power in ((ro.TrackingError(), 1), (ro.TrackingError() ** 2, 2)):
        found = ro.Model(minimize=term, constraints=[ro.Weights() >= 0]).solve(
            market, backend=backend
        )
        assert found.objective == pytest.approx(least**power, rel=1e-5)
        assert found.objective == pytest.approx((returns @ found.weights - index).std() ** power)
    capped = [ro.Weights() >= 0, ro.TrackingError() <= 1.2 * least]
    found = ro.Model(maximize=ro.Mean(), constraints=capped).solve(market, backend=backend)
    highest = best(returns.mean().to_numpy() @ w, [*rules, error <= 1.2 * least])
    assert found.objective == pytest.approx(highest, rel=1e-5)


def test_an_index_spans_a_holiday_as_the_assets_do():
    gapped = RETURNS.copy()
    gapped.iloc[10, 0] = np.nan
    market = ro.Market(gapped, index=RETURNS.Sim02, gaps="common_rows")
    assert ro.TrackingError().value([0, 1, 0, 0, 0, 0], market) == pytest.approx(0, abs=1e-12)


def test_an_information_ratio_is_not_a_sharpe_ratio():
    model = ro.Model(
        maximize=ro.Mean() / ro.Volatility(active=True), constraints=[ro.Weights() >= 0], budget=2
    )
    same = ro.Model(
        maximize=ro.Mean() / ro.TrackingError(), constraints=model.constraints, budget=2
    )
    assert model.solve(MARKET).objective == pytest.approx(same.solve(MARKET).objective, rel=1e-6)


def test_a_cap_on_a_groups_share_of_risk_matches_a_grid():
    three = RETURNS.iloc[:, :3]
    grid = np.array([(a, b, 400 - a - b) for a in range(401) for b in range(401 - a)]) / 400
    parts = grid * (grid @ three.cov().to_numpy())
    groups = dict(zip(three, "xxy", strict=True))
    shares = np.column_stack([parts[:, :2].sum(axis=1), parts[:, 2]]) / parts.sum(axis=1)[:, None]
    least = parts.sum(axis=1)[(shares <= 0.52).all(axis=1)].min()
    found = GMV.subject_to(ro.RiskShare(groups) <= 0.52).solve(three)
    assert found.constraints.binding.iloc[-1]
    assert least * 0.995 <= found.objective <= least


def test_a_simulated_rule_sees_the_columns_and_the_cash():
    market = ro.Market(WITH_CASH, cash="Bills", columns=TABLE)
    model = ro.Model(maximize=ro.Exposure(Column("carbon")), constraints=[ro.Weights() >= 0])
    rule, simulator = ro.attribution.Optimized(model, window=50), ro.attribution.BlockBootstrap()
    found = ro.attribution.simpa(
        ro.Volatility(), rule, market, horizon=2, paths=50, simulator=simulator
    )
    assert found.weights["Sim01"] == pytest.approx(1)


def test_the_sharpe_ratio_of_cash_is_explained():
    with pytest.raises(ro.DataError, match="'Bills' has no risk.*risk_free"):
        ro.models.max_sharpe(long_only=True).solve(ro.Market(WITH_CASH, cash="Bills"))


@pytest.mark.parametrize("assets", [6, 90])
def test_long_only_with_cash_needs_no_fallback(assets):
    returns = ro.datasets.simulated(assets, 300).returns
    model = ro.Model(maximize=ro.Mean() - 50 * ro.Variance(), constraints=[ro.Weights() >= 0])
    found = model.solve(ro.Market(returns.assign(Bills=1e-4), cash="Bills"))
    w = cp.Variable(assets, nonneg=True)
    gain = (returns.mean() - 1e-4).to_numpy() @ w - 50 * cp.quad_form(w, returns.cov().to_numpy())
    assert found.objective == pytest.approx(1e-4 + best(gain, [cp.sum(w) <= 1]), rel=1e-7)
    assert (found.optimality, found.notes) == ("global", [])


def test_cash_is_not_blamed_for_an_unbounded_variable():
    model = ro.Model(maximize=ro.Variable("x") - ro.Variance())
    with pytest.raises(ro.UnboundedError, match="bounds=.*'x'"):
        model.solve(ro.Market(WITH_CASH, cash="Bills"))
