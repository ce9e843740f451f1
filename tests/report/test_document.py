"""Reports from Python."""

import re

import pandas as pd
import pytest

import riskopt as ro

NAME = '<script>"x"</script>'


@pytest.fixture
def data(returns):
    return returns.rename(columns={"Sim01": NAME})


def words(report):
    assert "<script" not in report.text + report._repr_html_()
    return " ".join(re.sub(r"<[^>]*>", " ", report.text).split())


def test_a_solution_gets_the_commands_page(cli, tmp_path, pension7):
    model = ro.models.erc()
    report = ro.report.html(model.solve(pension7), pension7, model=model, title="erc()")
    report.save(tmp_path / "python.html")
    cli("solve", "erc()", "pension7", "--report", tmp_path / "shell.html")
    pages = [(tmp_path / name).read_text("utf-8") for name in ("python.html", "shell.html")]
    assert pages[0] == pages[1].replace(", from pension7", "")


def test_a_saved_solution_needs_no_model(data):
    solution = ro.Solution.from_json(ro.models.equal_weight().solve(data).to_json())
    text = words(ro.report.html(solution, data, title=NAME))
    assert f"Expected return, a year {252 * data.mean().mean():.2%}" in text


def test_weights_a_frontier_and_an_attribution(data):
    weights, model = pd.Series(1 / 6, data.columns), ro.models.gmv(True)
    assert "GLR (Goetzmann" in words(ro.report.html(weights, data))
    curve = ro.frontier(model, data, ro.ENC(), [2, 5])
    text = words(ro.report.html(curve, data, model=model))
    assert "at each bound on the effective number of constituents" in text
    table = ro.attribute(ro.Volatility(), weights, data)
    text = words(ro.report.html(table, data, model=ro.Volatility()))
    assert f"Risk {data.mean(axis=1).std():.3%}" in text


def test_a_backtest_of_a_model_and_a_function(data):
    def own(market):
        return pd.Series(1 / 6, market.assets)

    blend = ro.models.shrink(ro.models.gmv(), ro.models.equal_weight(), 0.5)
    result = ro.backtest({NAME: blend, "own": own}, data, window=150, rebalance=75)
    text = words(ro.report.html(result))
    assert "A blend of [the least variance] with 50% of [equal weights]" in text
    assert "Intensity is how far" in text


def test_what_cannot_be_reported_is_refused(data, pension7, tmp_path):
    solution = ro.models.gmv().solve(data)
    with pytest.raises(ro.DataError, match="needs the data"):
        ro.report.html(solution)
    with pytest.raises(ro.DataError, match="Sim02"):
        ro.report.html(solution, pension7)
    with pytest.raises(ro.ModelError, match="takes a Solution"):
        ro.report.html(ro.models.gmv(), data)
    with pytest.raises(ro.ModelError, match="the model that was solved"):
        ro.report.html(solution, data, model="gmv()")
    with pytest.raises(ro.DataError, match="End its name"):
        ro.report.Report("").save(tmp_path / "returns.csv")
