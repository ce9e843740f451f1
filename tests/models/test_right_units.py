"""Results that could mislead in silence. Each has the right value, or a note with the remedy."""

import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.estimators import BlackLitterman, FactorModel
from riskopt.models import equal_weight, gmv, max_sharpe, mean_variance, min_cvar
from riskopt.report.outline import Lens

DAILY = ro.datasets.simulated(3, 250).returns
MEAN = pd.Series([0.04, 0.075, 0.06], DAILY.columns)
COV = pd.DataFrame(
    [[0.04, 0.006, 0.002], [0.006, 0.09, 0.01], [0.002, 0.01, 0.0225]], MEAN.index, MEAN.index
)
LONG = ro.Weights() >= 0


def said(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize(
    "given", [{"mean": MEAN}, {"cov": COV}, {"mean": MEAN, "cov": COV}], ids=list
)
@pytest.mark.parametrize("span", ["D", "W", "ME"])
def test_annual_moments_are_noticed_and_taken(given, span):
    returns = ro.datasets.simulated(3, 1500).returns.resample(span).sum(min_count=1).dropna()
    model, year = mean_variance(risk_aversion=5), ro.Market(returns).periods_per_year
    assert said(model.solve(ro.Market(returns, **given)), "annualized=True")
    taken = model.solve(ro.Market(returns, **given, annualized=True))
    by_hand = model.solve(ro.Market(returns, **{k: v / year for k, v in given.items()}))
    np.testing.assert_allclose(taken.weights, by_hand.weights)
    assert taken.notes == by_hand.notes == []
    prepared = model.prepare(ro.Market(returns, **given, annualized=True))
    np.testing.assert_allclose(prepared.solve(**given).weights, by_hand.weights)


def test_a_samples_own_moments_raise_no_doubt_in_any_unit():
    for returns in (DAILY.iloc[:10], 100 * DAILY):
        assert ro.Market(returns, mean=returns.mean(), cov=returns.cov()).notes == ()


def test_a_backtest_notices_and_takes_annual_inputs():
    def run(model, **given):
        return ro.backtest({"it": model}, DAILY, window=100, rebalance=50, **given)

    assert "756% a year" in str(run(equal_weight(), risk_free=0.03).notes)
    risk = {"factors": {"m": dict.fromkeys(MEAN.index, 1)}}
    for annual, daily in (
        (COV, COV / 252),
        (
            FactorModel(**risk, factor_cov=[[0.0252]], specific=0.0504),
            FactorModel(**risk, factor_cov=[[1e-4]], specific=2e-4),
        ),
    ):
        model = mean_variance(risk_aversion=5)
        taken = run(model, risk_free=0.03, mean=MEAN, cov=annual, annualized=True)
        by_hand = run(model, risk_free=0.03 / 252, mean=MEAN / 252, cov=daily)
        pd.testing.assert_frame_equal(taken.summary(), by_hand.summary())
        assert "annualized" not in str(taken.notes)


def test_the_headline_is_by_the_models_own_alpha_and_risk():
    returns = ro.datasets.simulated(10, 300).returns
    market = ro.Market(returns, columns={"alpha": -returns.mean(), "score": np.arange(10)})
    risk = FactorModel({"m": dict.fromkeys(returns, 1)}, factor_cov=[[1e-4]], specific=1e-4)
    rules = {
        "constraints": [ro.Volatility(annualized=True) <= 0.03],
        "budget": 0,
        "covariance": risk,
    }
    model = ro.Model(maximize=ro.Exposure(ro.Column("alpha")), **rules)
    solution = model.solve(market)
    alpha = -252 * returns.mean() @ solution.weights
    for shown in (ro.performance(solution, market), Lens(model, market).figures(solution.weights)):
        assert (shown["mean"], shown["volatility"]) == pytest.approx((alpha, 0.03))
    line = f"{alpha:.2%} and volatility 3.00% a year, by the model's alpha in Column('alpha')"
    assert line in repr(solution)
    assert line in repr(ro.Solution.from_json(solution.to_json()))
    later = returns.iloc[:100]  # other data speaks for itself
    assert ro.performance(solution, later)["mean"] == pytest.approx(
        252 * later.mean() @ solution.weights
    )
    assert "by the sample means" in repr(
        ro.Model(maximize=ro.Exposure(ro.Column("score")), **rules).solve(market)
    )


def test_correlations_and_unused_moments_are_noted():
    assert said(gmv().solve(ro.Market(cov=DAILY.corr())), "correlation matrix")
    assert said(min_cvar().solve(ro.Market(DAILY, cov=COV / 252)), "simulate")
    assert min_cvar().solve(DAILY).notes == []


def test_black_litterman_with_no_views_returns_the_benchmark():
    market = ro.Market(cov=COV, benchmark=[0.5, 0.3, 0.2], periods_per_year=12)
    annual = ro.Model(
        maximize=ro.Sharpe(0.02, annualized=True), mean=BlackLitterman(annualized=True)
    )
    for model in (max_sharpe(0.02, mean=BlackLitterman()), annual):
        np.testing.assert_allclose(model.solve(market).weights, [0.5, 0.3, 0.2])


@pytest.mark.parametrize("backend", ["auto", "pyomo"])
@pytest.mark.parametrize(("rules", "gross"), [([ro.Leverage() <= 2], 2), ([], 1)])
def test_a_neutral_ratio_takes_a_stated_size(rules, gross, backend):
    inverse = np.linalg.inv(COV)
    best = inverse @ (MEAN - (inverse @ MEAN).sum() / inverse.sum())
    model = ro.Model(maximize=ro.Sharpe(), constraints=rules, budget=0)
    solution = model.solve(ro.Market(mean=MEAN, cov=COV), backend=backend)
    np.testing.assert_allclose(solution.weights, gross * best / abs(best).sum(), atol=1e-4)
    assert said(solution, "same for any multiple")
    assert backend == "pyomo" or not said(solution, "Fell back")


def test_a_ratio_with_cash_holds_none_and_an_active_one_fills_its_limit():
    tangent = np.linalg.solve(COV, MEAN - 0.02)
    market = ro.Market(
        mean={**MEAN, "Cash": 0.02},
        cov=COV.reindex(index=[*COV, "Cash"], columns=[*COV, "Cash"], fill_value=0),
        cash="Cash",
    )
    solution = max_sharpe(0.02, long_only=True).solve(market)
    np.testing.assert_allclose(solution.weights, [*tangent / tangent.sum(), 0], atol=1e-6)
    assert said(solution, "any share of cash")
    market = ro.Market(mean=MEAN, cov=COV, benchmark=[0.5, 0.3, 0.2])
    model = ro.Model(
        maximize=ro.Sharpe(active=True), constraints=[LONG, ro.TrackingError() <= 0.02]
    )
    assert ro.performance(model.solve(market), market)["tracking_error"] == pytest.approx(0.02)
    assert max_sharpe(0.02).solve(market).notes == []


def test_a_prepared_model_notes_the_moments_of_each_solve():
    yearly = DAILY.mean() * 0 + 0.07
    prepared = max_sharpe(long_only=True).prepare(ro.Market(DAILY, mean=yearly / 252))
    assert said(prepared.solve(mean=yearly), "returns look annual")
    assert said(prepared.solve(cov=DAILY.corr()), "ones on its diagonal")
    assert prepared.solve().notes == []
    prepared = max_sharpe(long_only=True).prepare(ro.Market(DAILY, mean=yearly))
    assert said(prepared.solve(), "returns look annual")
    assert prepared.solve(mean=yearly / 252).notes == []
