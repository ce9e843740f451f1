"""Each option that an error offers is taken from its message, and followed."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from tests.io.test_fields import bars

PRICES = "Date,A\n2024-01-15,100\n2024-01-16,{}\n2024-01-17,102\n"
TWO_TABLES = (
    "This file was created by the CRSP database\n\nNumber of Firms\n,A\n202401,5\n202402,6\n"
)


def daily(*values):
    return pd.Series(values, pd.bdate_range("2024-01-15", periods=len(values)), name="A").to_csv()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("text", "option", "value", "last"),
    [
        (PRICES.format("0.00"), "missing", 0, 0.02),
        (PRICES.format("closed"), "missing", "closed", 0.02),
        (daily(*[0.01, -0.01] * 50, -2, 0.03), "missing", -2, 0.03),
        (daily(*[0.01, -0.01] * 50, -2), "kind", "percent", -0.02),
        (daily(*[0.01, -0.01] * 50, -2), "kind", "log", np.expm1(-2)),
        (daily(0.1, -0.2, 0.15), "kind", "returns", 0.15),
        (daily(0.01, 0.03, 0.002, 0.02), "kind", "percent", 0.0002),
        (daily(*[1.01, 0.99, 1.02, 0.98] * 5), "kind", "prices", 0.98 / 1.02 - 1),
        (daily(0.01, -0.02, -0.01, 0.03).replace(",A", "Date,Close"), "kind", "returns", 0.03),
        ("Date,A\n01/02/2024,100\n01/03/2024,101\n", "dayfirst", False, 0.01),
        ("Date,A\n24/01/15,100\n24/01/16,100\n24/01/17,102\n", "dayfirst", True, 0.02),
        ("Date;A\n2024-01-15;800\n2024-01-16;1.000\n", "decimal", ",", 0.25),
        ("Date;Volume;Close\n2024-01-15;1.5;5,0\n2024-01-16;2.5;5,5\n", "decimal", ",", 0.1),
        ("date,ticker,x,y\n2024-01-15,A,1,200\n2024-01-16,A,2,202\n", "column", "y", 0.01),
        (
            "Date,A,B\n2024-01-15,100,0.01\n2024-01-16,101,-0.01\n2024-01-17,99,0.02\n",
            "column",
            "B",
            0.02,
        ),
        (bars()[["o", "h", "l"]].to_csv(), "column", "l", bars().l.pct_change().iloc[-1]),
        (
            bars()[["o", "h", "l"]].to_csv(header=False),
            "column",
            "column 3",
            bars().l.pct_change().iloc[-1],
        ),
        (TWO_TABLES + "\nReturns\n,A\n202401,1.5\n202402,-2.5\n", "table", "2", -0.025),
    ],
    ids=lambda value: repr(value)[-20:],
)
def test_options_on_returns(saved, text, option, value, last):
    path = saved(text)
    with pytest.raises(ro.DataError, match=f"{option}=.*--{option}"):
        ro.read_returns(path)
    assert ro.read_returns(path, **{option: value}).iat[-1, 0] == pytest.approx(last)


def test_every_column_can_be_read_as_an_asset(saved):
    path = saved(bars()[["o", "h", "l", "c"]].to_csv())
    with pytest.warns(UserWarning, match=r"column='\*'"):
        ro.read_returns(path)
    assert ro.read_returns(path, column="*").columns.tolist() == ["o", "h", "l", "c"]


def test_no_decimal_mark_is_offered_where_neither_fits(saved):
    with pytest.raises(ro.DataError, match=r"Write the numbers one way\.$"):
        ro.read_returns(saved("Date;A\n2024-01-15;5.5\n2024-01-16;5,5\n"))


@pytest.mark.parametrize("holes", [[(0, 0)], [(2, 0), (3, 1)], [(1, 0), (2, 0), (3, 0), (4, 0)]])
def test_only_the_policies_for_gaps_that_work_are_offered(returns, holes):
    table = returns.iloc[:5, :2].copy()
    for hole in holes:
        table.iloc[hole] = np.nan
    with pytest.raises(ro.DataError) as error:
        ro.Market(table)
    offered = re.findall(r"gaps='(\w+)'", str(error.value))
    assert offered
    assert all(ro.Market(table, gaps=policy).notes for policy in offered)


@pytest.fixture
def prices(saved):
    table = pd.concat(
        {name: bars(seed=i).c for i, name in enumerate(["OAK", "ELM", "ASH"])}, axis=1
    )
    return saved(table.to_csv(), "prices.csv")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("Symbol,Old,New\nOAK,0.2,0.6\nELM,0.3,0.3\nASH,0.5,0.1\n", "New"),
        ("OAK,0.2,0.6\nELM,0.3,0.3\nASH,0.5,0.1\n", "column 3"),
        ("Osake,Arvo\nOAK,600.6\nELM,300.3\nASH,100.1\n", "value"),
        ("Symbol;Market Value\nOAK;6.000\nELM;3.000\nASH;1.000\n", ","),
    ],
)
def test_options_on_a_file_of_weights(saved, cli, prices, text, value):
    command = ["analyze", saved(text), prices, "--json"]
    refused = cli(*command)
    assert refused.status == 1
    ran = cli(*command, re.findall(r"\((--[\w-]+)\)", refused.err)[-1], value)
    weights = {name: row["weight"] for name, row in json.loads(ran.out)["assets"].items()}
    assert weights == pytest.approx({"OAK": 0.6, "ELM": 0.3, "ASH": 0.1})


@pytest.mark.parametrize("cash", ["Cash,,0.1", ",Cash,0.1"])
def test_a_row_of_cash_does_not_stop_a_command(saved, cli, prices, cash):
    held = saved(f"Symbol,Name,Weight\nOAK,Oak,0.5\nELM,Elm,0.3\nASH,Ash,0.1\n{cash}\n")
    for command in (["analyze", held, prices], ["solve", "gmv()", prices, "--previous", held]):
        ran = cli(*command)
        assert ran.status == 0
        assert "'Cash'" in ran.err


@pytest.mark.parametrize("cash", ["Cash,,0.1", ",Cash,0.1"])
def test_a_row_of_cash_goes_to_the_markets_cash(saved, cli, prices, cash):
    held = saved(f"Symbol,Name,Weight\nOAK,Oak,0.5\nELM,Elm,0.3\nASH,Ash,0.1\n{cash}\n")
    model = "Model(minimize=Variance(), constraints=[Turnover() <= 0])"
    options = ["--previous", held, "--cash", "Bills", "--cash-rate", "0.0001", "--json"]
    ran = cli("solve", model, prices, *options)
    assert json.loads(ran.out)["weights"]["Bills"] == pytest.approx(0.1)
    assert "10.00% of cash was put in 'Bills'" in ran.err


def test_options_reach_a_dated_side_file(saved, cli):
    caps = saved("Date,Sim01,Sim02\n01/02/2000,1,2\n01/03/2000,1,2\n")
    study = saved('window = 500\nrebalance = 1000\n[strategies]\ng = "gmv()"\n', "study.toml")
    data = saved(ro.datasets.simulated(2, 600).returns.to_csv(), "returns.csv")
    command = ["backtest", study, data, "--market-weights", caps]
    assert "--dayfirst" in cli(*command).err
    assert cli(*command, "--dayfirst").status == 0


def test_options_on_groups_and_means(saved, cli, prices):
    groups = saved("OAK,BANKS,Oak Ltd\nELM,ENERGY,Elm Ltd\nASH,BANKS,Ash Ltd\n", "groups.csv")
    assert ro.read_groups(groups, column="column 2").tolist() == ["BANKS", "ENERGY", "BANKS"]
    means = saved("OAK,0.1,0.01\nELM,0.2,0.02\nASH,0.3,0.01\n", "means.csv")
    for option, path in (("--groups", groups), ("--mean", means)):
        refused = cli("solve", "gmv()", prices, option, path)
        assert f"({option}-column)" in refused.err
        assert (
            cli("solve", "gmv()", prices, option, path, f"{option}-column", "column 2").status == 0
        )


def test_codes_for_gaps_on_the_command_line(saved, cli):
    path = saved(daily(100, 0, 101, "shut", 99, 102))
    assert cli("solve", "gmv()", path, "--missing", "0", "--missing", "shut").status == 0
