"""A vendor's three files, on the command line and in a study."""

import json
from pathlib import Path

import numpy as np
import pytest

import riskopt as ro

RETURNS = ro.datasets.simulated(2, 60).returns.set_axis(["A", "B"], axis=1)
EARLY, LATE = (f"{RETURNS.index[row]:%Y-%m-%d}" for row in (0, 30))
FILES = ("--risk-model", "b.csv", "f.csv", "d.csv", "--specific-units", "annual percent vol")
STUDY = """window = "none"
rebalance = 20
start = "{}"
[strategies]
gmv = "gmv()"
"""
DATA = """[data.own]
path = "returns.csv"
[data.own.risk_model]
exposures = "b.csv"
factor_cov = "f.csv"
specific = "d.csv"
specific_units = "annual percent vol"
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """With equal exposures, the least variance weighs each asset by 1 / its specific variance."""
    monkeypatch.chdir(tmp_path)
    RETURNS.to_csv("returns.csv")
    risks = {EARLY: (10, 20, 20), LATE: (30, 10, 10)}
    rows = [f"{d},{a},{v}" for d, vs in risks.items() for a, v in zip("ABC", vs, strict=True)]
    Path("d.csv").write_text("\n".join(["Date,Ticker,Specific risk", *rows]))
    Path("b.csv").write_text("Ticker,Market,Size\nA,1,0\nB,1,0\nC,1,0\n")
    Path("f.csv").write_text("Annual decimal,Market,Size\nMarket,0.04,0\nSize,0,0.01\n")


def solved(cli, *arguments):
    ran = cli("solve", "gmv()", *arguments, *FILES, "--json")
    assert ran.status == 0, ran.err
    return json.loads(ran.out)


def test_a_solve_takes_the_latest_model_in_the_period_of_its_data(cli):
    found = solved(cli, "returns.csv")
    assert found["weights"] == pytest.approx({"A": 0.1, "B": 0.9})
    assert found["objective"] == pytest.approx((0.04 + 0.009) / 252)
    found = solved(cli, "--end", EARLY, "--previous", "equal")
    assert found["weights"] == pytest.approx({"A": 2 / 3, "B": 1 / 6, "C": 1 / 6})


def test_options_that_clash_are_refused(cli):
    assert "--cov does not apply" in cli("solve", "gmv()", *FILES, "--cov", "f.csv").err
    assert "without --risk-model" in cli("solve", "gmv()", "returns.csv", *FILES[4:]).err


def test_a_backtest_takes_each_model_from_its_date(cli):
    study = STUDY.format(f"{RETURNS.index[5]:%Y-%m-%d}")
    Path("bare.toml").write_text(study)
    Path("own.toml").write_text(study + DATA)
    weights = ro.backtesting.load_study("own.toml").run().backtests["own"].weights["gmv"]
    np.testing.assert_allclose(weights["A"], [0.8, 0.8, 0.1])
    given, stated = cli("backtest", "bare.toml", "returns.csv", *FILES), cli("backtest", "own.toml")
    assert given.status == 0, given.err
    assert given.out.split()[-8:] == stated.out.split()[-8:]
