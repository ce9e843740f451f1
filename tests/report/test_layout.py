"""A page leads with the answer, and stays short and sparse on thousands of names."""

import re

import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.data.covariance import LowRankCovariance

SIZE = 1_200
NAMES = [f"S{i:04}" for i in range(SIZE)]


def section(report, heading):
    return re.search(f"<h2>{heading}</h2>(.*?)</section>", report.text, re.DOTALL)[1]


def unfolded(html):
    return re.sub("<details>.*?</details>", "", html, flags=re.DOTALL)


def row_names(html):
    return re.findall('<th scope="row">(.*?)</th>', html)


@pytest.fixture
def risk_model(monkeypatch):
    def never(self):
        raise AssertionError("the factor model was made dense")

    monkeypatch.setattr(LowRankCovariance, "matrix", property(never))
    rng = np.random.default_rng(0)
    loadings = pd.DataFrame(rng.normal(size=(SIZE, 3)), NAMES, list("xyz"))
    specific = pd.Series(rng.uniform(0.002, 0.01, SIZE), NAMES)
    return ro.estimators.FactorModel(loadings, factor_cov=1e-4 * np.eye(3), specific=specific)


def test_holdings_are_sorted_without_zeros_and_the_trades_stand_beside_them():
    names, target = list("ABCD"), [0.3, 0.0, 0.9, -0.2]
    market = ro.Market(
        cov=pd.DataFrame(np.eye(4), names, names), previous=[0.25] * 4, benchmark=[0.25] * 4
    )
    model = ro.Model(minimize=ro.Variance(), constraints=[ro.Weights() == target])
    report = ro.report.html(model.solve(market), market)
    held, rest = section(report, "Holdings").split("Not held: 1 of the 4 assets (B).")
    assert (row_names(held), row_names(rest)) == (["C", "A", "D"], ["B"])
    assert f"{0.81 / (0.09 + 0.81 + 0.04):.2%}" in held
    assert re.findall('class="half">\n<h2>(.*)</h2>', report.text)[:2] == ["Holdings", "Trades"]


def test_a_backtest_opens_on_its_wealth_and_folds_its_definitions(returns):
    result = ro.backtest({"gmv": ro.models.gmv()}, returns, window=150, rebalance=75)
    text = ro.report.html(result).text
    assert text.index('alt="Wealth') == text.index("alt=") < text.index("<table")
    assert "ENB, the effective number" in text
    assert "ENB, the effective number" not in unfolded(text)


def test_a_large_factor_model_is_reported_by_its_largest_rows(risk_model):
    alpha = pd.Series(np.linspace(-0.001, 0.002, SIZE), NAMES)
    market = ro.Market(cov=risk_model, mean=alpha)
    model = ro.Model(maximize=ro.Mean() - 50 * ro.Variance(), budget=None)
    found = ro.decompose(model, market)
    assert found.transfer_coefficient == pytest.approx(1)  # nothing constrains it
    weights = found.solution.weights
    for result in (found.solution, weights):
        holdings = section(ro.report.html(result, market), "Holdings")
        assert row_names(unfolded(holdings)) == list(weights.abs().nlargest(15).index)
        assert len(set(row_names(holdings))) == (weights.abs() >= 5e-5).sum()
    assert len(row_names(unfolded(ro.report.html(found).text))) == 30


def test_a_backtest_on_a_large_factor_model_counts_no_bets(risk_model):
    dates = pd.date_range("2020-01-31", periods=4, freq="ME")
    returns = pd.DataFrame(np.random.default_rng(1).normal(0, 0.05, (4, SIZE)), dates, NAMES)
    result = ro.backtest(
        {"ew": ro.models.equal_weight()}, returns, window=None, rebalance=2, cov=risk_model
    )
    assert result.facts["ew"]["enb"].isna().all()
    assert result.facts["ew"]["enc"].tolist() == pytest.approx([SIZE] * 2)
    with pytest.raises(ro.ModelError, match="counts no bets"):
        ro.report.enb_through_time(result)


@pytest.mark.parametrize("bare", [0, 2, 5])
def test_a_factor_model_solves_its_own_equations(bare):
    rng = np.random.default_rng(bare)
    loadings, specific = rng.normal(size=(3, 9)), rng.uniform(0.1, 1, 9) * (np.arange(9) >= bare)
    dense = loadings.T @ loadings + np.diag(specific)
    b = dense @ rng.normal(size=9)
    assert dense @ LowRankCovariance(loadings, specific).solve(b) == pytest.approx(b)


def test_a_long_plans_binding_constraints_are_folded():
    market = ro.Market(cov=np.eye(2), previous=[0.5, 0.5])
    solution = ro.Plan(ro.models.gmv(), 40).solve(market)
    constraints = section(ro.report.html(solution, market), "Constraints")
    assert "40 of 40 bind" in unfolded(constraints)
    assert ("in period 40" in constraints, "in period 40" in unfolded(constraints)) == (True, False)
