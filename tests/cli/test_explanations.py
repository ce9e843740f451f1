"""Costs, grids, attribution and `decompose`, from files to tables and pages."""

import json

import pandas as pd
import pytest

import riskopt as ro
from riskopt.backtesting import Backtest, load_study

RETURNS = ro.datasets.simulated(4, 120).returns
NAMES = RETURNS.columns.rename("asset")
STUDY = """
window = 40
rebalance = [2015-03-02, 2015-04-01, 2015-05-01]
costs = "TradingCost(0.001, 0.01, volume=Column('volume')) + BorrowingCost(1e-4)"
previous = {}
data = "returns.csv"

[strategies]
"<b>mix" = { weights = { Sim01 = 0.6, Sim02 = 0.4 } }
table = { weights = "weights.csv" }

[strategies.mv]
maximize = "Mean() - {aversion} * Variance()"
constraints = { gross = "Leverage() <= {gross}" }
grid = { aversion = [5, 20], gross = [1.5] }
"""


@pytest.fixture
def folder(new_user):
    RETURNS.to_csv("returns.csv")
    pd.DataFrame(0.25, RETURNS.index[::20], NAMES).to_csv("weights.csv")
    pd.DataFrame({"volume": 1e7, "size": [1, -1, 0.5, 2]}, NAMES).to_csv("columns.csv")
    (new_user / "study.toml").write_text(STUDY)
    return new_user


@pytest.mark.parametrize("kind", [int, bool])
def test_a_study_with_a_grid_costs_and_a_universe(folder, cli, kind):
    pd.DataFrame([[1, 1, 1, 1], [1, 1, 1, 0]], RETURNS.index[[0, 50]], NAMES).astype(kind).to_csv(
        "in.csv"
    )
    options = "--columns columns.csv --value 1e7 --universe in.csv --attribute size --max-age 1Y"
    page = ["--report", "page.html"] * (kind is int)
    ran = cli("backtest", "study.toml", *options.split(), "--json", "-o", "out", *page)
    assert ran.status == 0, ran.err
    result = Backtest.from_json((folder / "out/returns/backtest.json").read_text())
    assert list(result.weights)[2:] == ["mv(aversion=5, gross=1.5)", "mv(aversion=20, gross=1.5)"]
    model = ro.Model(maximize=ro.Mean() - 20 * ro.Variance(), constraints=[ro.Leverage() <= 1.5])
    expected = [*model.solve(RETURNS.loc[:"2015-03-31"].iloc[-40:, :3]).weights, 0]
    assert result.weights["mv(aversion=20, gross=1.5)"].iloc[1].tolist() == pytest.approx(expected)
    assert result.cost_parts["table"]["impact"].iloc[0] == pytest.approx(4 * 0.01 * 0.25**1.5)
    details = json.loads(ran.out)["details"]["returns"]
    growth = (1 + result.returns["table"]).prod()
    assert details["attribution"]["table"]["total"] == pytest.approx(growth - 1)
    assert details.keys() == {"costs", "attribution", "luck", "overfitting"}
    assert "gross" in pd.read_csv(folder / "out/returns/duals.csv")
    if page:
        text = (folder / "page.html").read_text()
        for words in ("paid, by kind", "came from", "unit more of each bound", "of overfitting"):
            assert words in text
        assert "<b>mix" not in text
        assert "left out" not in text


def test_a_grids_name_stands_for_its_points(folder):
    assert len(load_study("study.toml").only(["mv"]).strategies) == 2


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ("aversion = 5", "a list of different"),
        ("aversion = [5], gross = [1], cap = [1]", "does not use 'cap'"),
        (f"aversion = {list(range(40))}, gross = {list(range(40))}", "1,600 points"),
    ],
)
def test_a_bad_grid(folder, grid, message):
    (folder / "study.toml").write_text(STUDY.replace("aversion = [5, 20], gross = [1.5]", grid))
    with pytest.raises(ro.ModelError, match=message):
        load_study("study.toml")


def test_decompose(folder, cli):
    text = "Model(maximize=Mean() - 5 * Variance(), constraints=[(Weights() >= 0).named('<i>')])"
    ran = cli("decompose", text, "returns.csv", "--json", "--report", "why.html", "-o", "why.csv")
    found, expected = json.loads(ran.out), ro.decompose(ro.parse(text), RETURNS)
    assert found["transfer_coefficient"] == pytest.approx(expected.transfer_coefficient)
    assert found["marginals"]["Sim02"] == pytest.approx(expected.marginals.loc["Sim02"].to_dict())
    assert "Implied return" in pd.read_csv("why.csv")
    assert "&lt;i&gt;" in (folder / "why.html").read_text()
    assert "Transfer coefficient" in cli("decompose", text, "returns.csv").out


def test_solve_takes_a_value_and_futures(folder, cli):
    text = "Model(minimize=Variance() + 1e-4 * TradingCost(impact=0.01, volume=1e7))"
    options = ["--previous", "equal", "--value", "1e7", "--unfunded", "Sim04", "--json"]
    weights = json.loads(cli("solve", text, "returns.csv", *options).out)["weights"]
    assert sum(weights.values()) - weights["Sim04"] == pytest.approx(1)


def test_an_attribution_has_its_own_page():
    found = ro.attribute_returns({"Sim01": 1.0}, RETURNS)
    assert f"{(1 + RETURNS['Sim01']).prod() - 1:.2%}" in ro.report.html(found).text
