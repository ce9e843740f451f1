import json

import numpy as np
import pandas as pd
import pytest

import riskopt as ro

FIVE = ["gmv", "enb_constrained", "pc_parity_long_only", "goldfarb_iyengar", "ic_mvar_parity"]


def test_the_table_shows_weights_constraints_and_optimality(cli):
    ran = cli("solve", "enb_constrained(4, long_only=True)", "pension7")
    assert ran.status == 0
    for expected in ("Treasury bonds", "long_only", "Optimality:", str(0.04127427**2)[:9]):
        assert expected in ran.out
    assert "Ipopt" not in ran.out + ran.err  # its banner


def test_it_leads_with_annual_figures_and_the_bound(cli, tmp_path):
    (tmp_path / "mean.csv").write_text("asset,mean\nA,0.01\nB,0.01\n")
    (tmp_path / "cov.csv").write_text(",A,B\nA,0.0016,0\nB,0,0.0064\n")
    given = ["--mean", tmp_path / "mean.csv", "--cov", tmp_path / "cov.csv"]
    given += ["--periods-per-year", 12, "--benchmark", "equal", "--previous", "equal"]
    text = " ".join(cli("solve", "max_sharpe(0.002)", *given).out.split())
    # The tangency portfolio is (0.8, 0.2), with a monthly variance of 0.00128.
    volatility, error = np.sqrt(12 * 0.00128), np.sqrt(12 * 0.09 * 0.008)
    assert text.startswith(
        f"The highest Sharpe ratio. Expected return, a year: 12.00% Volatility, a year: "
        f"{volatility:.2%} Sharpe ratio, a year: {0.096 / volatility:.3f} Active return, a year: "
        f"0.00% Tracking error, a year: {error:.2%} Turnover, two-way: 60.00% Trades: 2"
    )
    assert "Bound: 0.2236068 (no portfolio is higher)" in text
    assert "A 80.00% 50.00% 30.00% 50.00% 30.00%" in text
    assert "The risk-free rate is 2.4% a year" in text
    found = json.loads(cli("solve", "max_sharpe(0.002)", *given, "--json").out)["performance"]
    assert (found["tracking_error"], found["annualized"]) == (pytest.approx(error), True)


def test_weights_in_money_have_the_same_figures_as_shares(cli):
    money = cli("solve", "Model(minimize=Variance(), budget=1e6)", "pension7").out.splitlines()
    assert money[2:6] == cli("solve", "gmv()", "pension7").out.splitlines()[2:6]


def test_the_figures_use_the_estimates_of_a_wrapped_model(cli, returns, tmp_path):
    returns.to_csv(tmp_path / "returns.csv")
    model = "shrink(gmv(covariance=EWMA(20)), equal_weight(), 1)"
    text = " ".join(cli("solve", model, tmp_path / "returns.csv").out.split())
    variance = returns.mean(axis=1).ewm(halflife=20).var().iloc[-1]
    assert f"Volatility, a year: {np.sqrt(252 * variance):.2%}" in text
    assert "Intensity: 1 (the target's share" in text


@pytest.mark.parametrize("name", FIVE)
def test_the_five_models_run_on_the_30_industries(cli, root, data_dir, name):
    data = data_dir / "french/30_Industry_Portfolios_Daily.CSV"
    ran = cli("solve", root / f"models/{name}.toml", data, "--json")
    weights = json.loads(ran.out)["weights"]
    assert (len(weights), sum(weights.values())) == (30, pytest.approx(1))


def test_output_files(cli, tmp_path, pension7):
    expected = ro.models.gmv().solve(pension7).weights
    for name in ("weights.csv", "solution.json"):
        assert cli("solve", "gmv()", "pension7", "--output", tmp_path / name).status == 0
    saved = ro.Solution.from_json((tmp_path / "solution.json").read_text())
    pd.testing.assert_series_equal(saved.weights, expected)
    written = pd.read_csv(tmp_path / "weights.csv", index_col=0)["weight"]
    assert written.to_dict() == pytest.approx(expected.to_dict())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["gmv(", "pension7"], "brackets"),
        (["gvm()", "pension7"], "Did you mean 'gmv'"),
        (["pension7", "gmv()"], "The model comes first"),
        (["gmv().subject_to(Weights() >= 0)", "pension7"], "Write Model("),
        (["gmv()", "pension8"], "pension7"),
        (["gmv()", "pension7", "--solver", "nonesuch"], "not installed"),
        (["enb_constrained(9)", "pension7"], "cannot exceed 7"),
        (["Model(maximize=Mean())", "pension7"], "and short 'Treasury bonds'"),
        (["Model(minimize=Variance(), constraints=[Weights() >= 0.2])", "pension7"], "0.142857"),
    ],
)
def test_an_error_is_one_message_and_a_failing_status(cli, arguments, message):
    ran = cli("solve", *arguments)
    assert (ran.status, ran.out) == (1, "")
    assert message in ran.err
    assert "Traceback" not in ran.err


def test_names_are_not_read_as_markup(cli, tmp_path, returns):
    returns.rename(columns={"Sim01": "[bold]A[/red]"}).to_csv(tmp_path / "returns.csv")
    assert "[bold]A[/red]" in cli("solve", "gmv()", tmp_path / "returns.csv").out


def test_explain(cli):
    ran = cli("explain", "enb_constrained(4, long_only=True)", "pension7")
    assert "Not convex because of: 'ENB'" in ran.out
