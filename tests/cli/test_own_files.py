"""Columns, cash, an index and a broker's shares, from files."""

import json

import numpy as np
import pandas as pd
import pytest

import riskopt as ro

RETURNS = ro.datasets.simulated(3, 100, seed=6).returns.set_axis(list("ABC"), axis=1)
BROKER = "Symbol,Quantity,Last Price,Market Value\nA,100,30,3000\nOLD,10,50,500\nCash,,,6500\n"
STUDY = """window = 60
rebalance = 20
{}
[strategies]
own = {{ maximize = "Exposure(Column('alpha'))", constraints = ["Weights() >= 0"] }}
gmv = "gmv()"
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RETURNS.to_csv("returns.csv")
    (100 * (1 + RETURNS @ [0.5, 0.3, 0.2]).cumprod()).rename("Index").to_csv("index.csv")
    for name, text in {
        "broker.csv": BROKER,
        "prices.csv": "ticker,price\nA,30\nB,45\nC,7\nOLD,50\n",
        "table.csv": "ticker,alpha,carbon\nA,0.03,300\nB,0.02,100\nC,0.01,0\nZ,0.5,\n",
        "alpha.csv": "date,A,B,C\n2015-01-02,0.3,0.2,0.1\n2015-04-27,0.1,0.2,0.3\n",
    }.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def solved(cli, *arguments):
    ran = cli("solve", *arguments, "--json")
    assert ran.status == 0, ran.err
    return json.loads(ran.out)


def test_columns_and_cash(cli):
    model = """Model(maximize=Exposure(Column("alpha")), constraints=[
        Weights() >= 0, Weights("Cash") >= 0.2, Exposure(Column("carbon")) <= 160])"""
    found = solved(cli, model, "returns.csv", "--columns", "table.csv", "--cash-rate", "0.0001")
    assert found["weights"] == pytest.approx({"A": 0.4, "B": 0.4, "C": 0, "Cash": 0.2}, abs=1e-7)


def test_an_index_from_a_file_or_a_column(cli):
    model = "Model(minimize=TrackingError())"
    found = solved(cli, model, "returns.csv", "--index", "index.csv", "--start", "2015-02")
    assert list(found["weights"].values()) == pytest.approx([0.5, 0.3, 0.2], abs=1e-6)
    assert list(solved(cli, model, "returns.csv", "--index", "C")["weights"]) == ["A", "B"]


def test_a_file_of_bounds_may_cover_more_assets(cli, folder):
    (folder / "bounds.csv").write_text("asset,upper\nA,0.1\nB,\nC,0.2\nZ,0.3\n")
    found = solved(cli, "gmv()", "returns.csv", "--bounds", "bounds.csv")["weights"]
    assert found["A"] <= 0.1 + 1e-9
    assert found["C"] <= 0.2 + 1e-9


@pytest.mark.parametrize(("name", "read"), [("t.csv", pd.read_csv), ("t.xlsx", pd.read_excel)])
def test_from_a_brokers_shares_to_a_trade_list(cli, name, read):
    model = """Model(minimize=Variance(), constraints=[
        Trades("A") == 0, (Weights("B") == 0.4).named("pinned")])"""
    files = ("--held", "broker.csv", "--prices", "prices.csv", "-o", name)
    ran = cli("solve", model, "returns.csv", *files)
    assert ran.status == 0, ran.err
    # Of 10,000, B is to have 88.9 shares and C 428.6.
    assert read(name, index_col=0).trade.to_dict() == {"A": 0, "B": 89, "C": 427, "OLD": -10}
    assert "Rounding breaks pinned: 0.4005 for 'B'" in ran.out
    assert "'OLD' will be sold" in ran.out
    assert solved(cli, model, "returns.csv", *files[:4])["orders"]["cash"] == pytest.approx(6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--value", "100"], "Give --prices"),
        (["--prices", "prices.csv"], "Give --value"),
        (["--prices", "prices.csv", "--value", "1"], "too small for one lot"),
        (["--held", "broker.csv"], "no price for 'B'"),
        (["--held", "broker.csv", "--previous", "equal"], "Give one of them"),
        (["--held", "broker.csv", "-o", "broker.csv"], "also an input"),
        (["--index", "nowhere.csv"], "neither a file nor"),
        (["--index", "returns.csv"], "one series"),
        (["--cash", "A", "--cash-rate", "0"], "already"),
    ],
)
def test_errors_name_the_remedy(cli, arguments, message):
    ran = cli("solve", "gmv()", "returns.csv", *arguments)
    assert ran.status == 1
    assert message in ran.err


@pytest.mark.parametrize("on_the_command_line", [True, False])
def test_a_backtest_on_dated_files(cli, folder, on_the_command_line):
    (folder / "risk").mkdir()
    for date, variances in (("20150102", [1, 1, 2]), ("2015-05-22", [2, 1, 1])):
        pd.DataFrame(np.diag(variances) / 1e4, *[list("ABC")] * 2).to_csv(f"risk/cov_{date}.csv")
    given = ["returns.csv", "--columns", "alpha=alpha.csv", "--cov", "risk", "--index", "C"]
    own = '[data.returns]\npath = "returns.csv"\ncov = "risk"\nindex = "C"\n'
    own += 'columns = { alpha = "alpha.csv" }'
    (folder / "s.toml").write_text(STUDY.format("" if on_the_command_line else own))
    ran = cli(
        "backtest", "s.toml", *given * on_the_command_line, "--start", "2015-04-27", "-o", "o"
    )
    assert ran.status == 0, ran.err
    assert "Information ratio" in ran.out
    weights = pd.read_csv("o/returns/weights.csv", index_col=0).drop(columns="date")
    np.testing.assert_allclose(weights, [[1, 0], [0.5, 0.5]], atol=1e-7)


def test_a_backtest_prints_what_it_left_out_and_can_hold_it_as_cash(cli, folder):
    RETURNS.assign(Bills=1e-4).to_csv("cash.csv")
    (folder / "s.toml").write_text(STUDY.format("constraints = [\"Weights('Bills') == 0.2\"]"))
    arguments = ("backtest", "s.toml", "cash.csv", "--columns", "table.csv")
    assert "was waived for 'Bills'" in cli(*arguments).out
    assert "waived" not in cli(*arguments, "--cash", "Bills", "-o", "o").out
    np.testing.assert_allclose(pd.read_csv("o/cash/weights.csv").Bills, 0.2)


def test_a_dated_file_is_not_taken_for_one_by_asset(cli, folder):
    (folder / "s.toml").write_text(STUDY.format(""))
    arguments = ("backtest", "s.toml", "returns.csv", "--columns")
    assert "--columns alpha=alpha.csv" in cli(*arguments, "alpha.csv").err
    (folder / "bad.csv").write_text("date,A,B,C\n2015-01-02,inf,0.2,0.1\n2015-01-05,1,2,3\n")
    assert "inf" in cli(*arguments, "alpha=bad.csv").err.lower()


def test_a_folder_of_tables_gives_columns_by_date(cli, folder):
    (folder / "vendor").mkdir()
    (folder / "vendor/2015-01-02.csv").write_text("id,alpha,spread\nA,3,1%\nB,2,1%\nC,1,1%\n")
    (folder / "vendor/2015-04-24.csv").write_text("id,spread,alpha\nC,2%,3\nB,1%,2\nA,1%,1\n")
    (folder / "s.toml").write_text(STUDY.format("costs = \"Column('spread')\""))
    ran = cli("backtest", "s.toml", "returns.csv", "--columns", "vendor", "--json")
    assert ran.status == 0, ran.err
    assert json.loads(ran.out)["summary"][0]["total_cost"] == pytest.approx(0.01 + 0.02)


def test_each_source_of_prices_falls_back_on_the_other(cli, folder):
    (folder / "prices.csv").write_text("ticker,price\nA,31\nB,45\nC,7\n")
    found = solved(cli, "gmv()", "returns.csv", "--held", "broker.csv", "--prices", "prices.csv")
    prices = {name: row["price"] for name, row in found["orders"]["assets"].items()}
    assert (prices, found["orders"]["value"]) == ({"A": 31, "B": 45, "C": 7, "OLD": 50}, 10_100)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BROKER + "Total,,,10150\n", "1.5% off"),
        ("Symbol,Currency,Quantity,Price\nA,USD,100,30\nB,JPY,10,6750\n", "'USD', 'JPY'"),
    ],
)
def test_no_orders_from_a_doubtful_file_without_a_value(cli, folder, text, message):
    (folder / "broker.csv").write_text(text)
    arguments = ("gmv()", "returns.csv", "--held", "broker.csv", "--prices", "prices.csv")
    ran = cli("solve", *arguments, "-o", "orders.csv")
    assert (ran.status, (folder / "orders.csv").exists()) == (1, False)
    assert message in ran.err
    assert solved(cli, *arguments, "--value", "10000")["orders"]["value"] == 10_000


def test_subtotals_and_foreign_prices_add_nothing_to_the_worth(cli, folder):
    (folder / "broker.csv").write_text(
        "Symbol,Currency,Quantity,Price,Value (USD)\nA,USD,100,30,3000\nB,JPY,100,6750,4500\n"
        "Total Equities,,,,7500\nC,USD,250,10,2500\nTotal Funds,,,,2500\nTotal,,,,10000\n"
    )
    found = solved(cli, "gmv()", "returns.csv", "--held", "broker.csv")["orders"]
    assert (found["value"], found["assets"]["B"]["price"]) == (10_000, 45)


def test_the_models_costs_are_set_aside_and_reported(cli, folder):
    model = """Model(minimize=Variance() + 12 * TradingCost(0.001, buy=0.005, fixed=0.001),
        constraints=[Trades("A") == 0, Weights("B") == 0.4])"""
    files = ("--held", "broker.csv", "--prices", "prices.csv", "--report", "r.html")
    found = solved(cli, model, "returns.csv", *files)
    orders = found["orders"]
    trades = np.array([row["trade"] * row["price"] for row in orders["assets"].values()])
    cost = 0.001 * abs(trades).sum() + 0.005 * trades.clip(0).sum() + 3 * 10
    assert orders["costs"] == pytest.approx(cost)
    assert 0 <= orders["cash"] == pytest.approx(6500 - trades.sum() - cost)
    assert orders["cash"] < 45
    assert found["performance"]["trades"] == 3
    page = (folder / "r.html").read_text()
    for text in (f"{cost:,.2f}", f"{orders['cash']:,.2f}", "-500.00", "returns for them: OLD"):
        assert text in page
