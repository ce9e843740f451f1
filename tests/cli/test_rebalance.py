"""From a file of lots to orders, and on to the next month."""

from pathlib import Path

import pandas as pd
import pytest

MODEL = """Model(maximize=Mean() - Tax(0.4, 0.2), constraints=[Weights() >= 0, NoWashSale()])"""
HEADER = "Symbol,Date Acquired,Quantity,Total Cost,Market Value\n"
ROWS = ["A,2020-01-06,6,300,600", "A,2026-01-05,4,480,400", "Cash,,,,100"]


@pytest.fixture
def rebalance(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("prices.csv").write_text("ticker,price\nA,100\nB,50\n")
    Path("june.csv").write_text("ticker,mean\nA,0.01\nB,0.02\n")
    Path("july.csv").write_text("ticker,mean\nA,0.9\nB,0.02\n")
    return lambda month, *more: cli(
        "rebalance", MODEL, "--mean", f"{month}.csv", "--prices", "prices.csv", "-o", month, *more
    )


def test_one_months_output_is_the_next_months_input(rebalance):
    Path("lots.csv").write_text(HEADER + "\n".join(ROWS))
    ran = rebalance("june", "--lots", "lots.csv", "--date", "2026-06-30", "--report", "june.html")
    assert ran.status == 0, ran.err
    assert pd.read_csv("june/orders.csv")["trade"].tolist() == [-4, 10]
    sold = pd.read_csv("june/sold.csv")
    assert sold[["gain", "days", "tax"]].to_numpy().tolist() == [[-80, 176, -32]]
    assert "Lots to sell" in Path("june.html").read_text("utf-8")
    again = "--lots", "june/lots.csv", "--sales", "june/sales.csv", "--date"
    for date, trades in (("2026-07-30", []), ("2026-07-31", [5, -10])):
        ran = rebalance("july", *again, date)
        assert ran.status == 0, ran.err
        assert pd.read_csv("july/orders.csv")["trade"].tolist() == trades
    assert "also an input" in rebalance("june", *again, "2026-07-31").err


def test_one_bad_account_does_not_stop_the_others(rebalance):
    rows = [f"Ash,{row}" for row in ROWS] + ["<b>,A,2020-01-06,1,-5,", "Elm,Z,2020-01-06,1,5,"]
    Path("lots.csv").write_text(f"Account,{HEADER}" + "\n".join([*rows, "Oak,Cash,,,,200"]))
    ran = rebalance("june", "--lots", "lots.csv", "--date", "2026-06-30", "--report", "all.html")
    assert ran.status == 1
    assert "Line 5 ('A') has a negative basis" in ran.err
    assert "Row 6 of the lots ('Z') has no price" in ran.err
    orders = pd.read_csv("june/orders.csv")[["account", "asset", "trade"]].to_numpy().tolist()
    assert orders == [["Ash", "A", -4], ["Ash", "B", 10], ["Oak", "B", 4]]
    assert set(pd.read_csv("june/lots.csv")["account"]) == {"Ash", "<b>", "Elm", "Oak"}
    assert "&lt;b&gt;" in Path("all.html").read_text("utf-8")
    ran = rebalance(
        "july", "--lots", "june/lots.csv", "--sales", "june/sales.csv", "--date", "2026-07-01"
    )
    assert pd.read_csv("july/accounts.csv")["error"].notna().tolist() == [False, False, True, True]


def test_a_run_that_sold_nothing_can_be_followed(rebalance):
    Path("lots.csv").write_text(HEADER + ROWS[0])
    assert rebalance("june", "--lots", "lots.csv", "--date", "2026-06-30").status == 0
    ran = rebalance(
        "july",
        "--lots",
        "june/lots.csv",
        "--sales",
        "june/sales.csv",
        "--deposit",
        "100",
        "--date",
        "2026-07-31",
    )
    assert ran.status == 0, ran.err
    assert pd.read_csv("july/orders.csv")["trade"].tolist() == [1]
