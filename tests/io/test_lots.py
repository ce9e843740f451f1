"""Brokers' exports of tax lots."""

import warnings

import pandas as pd
import pytest

import riskopt as ro

LOTS = [
    ["OAK", 60, 35, "2022-05-16"],
    ["OAK", 40, 47.5, "2023-11-20"],
    ["ELM", 20, 205, "2023-06-13"],
]
LAYOUTS = {
    "our own": """asset,shares,basis,acquired
OAK,60,35,2022-05-16\nOAK,40,47.5,2023-11-20\nELM,20,205,2023-06-13""",
    "whole lots, with cash and a total": """Symbol,Date Acquired,Quantity,Total Cost,Market Value
OAK,05/16/2022,60,"$2,100.00","$3,030.00"\nOAK,11/20/2023,40,"$1,900.00","$2,020.00"
ELM,06/13/2023,20,"$4,100.00","$3,950.00"\nCash,,,,$950.00\nTotal,,120,"$8,100.00","$9,950.00"
""",
    "German": """Wertpapier;Stück;Einstandskurs;Kaufdatum
OAK;60;35,00;16.05.2022\nOAK;40;47,50;20.11.2023\nELM;20;205,00;13.06.2023""",
    "marked lots": """Held,Header,Kind,Symbol,Open,Quantity,Cost Price,Cost Basis,Close Price,Value
Held,Data,Summary,OAK,-,100,40,4000,50.5,5050
Held,Data,Lot,OAK,"2022-05-16, 10:00:00",60,35,2100,50.5,3030
Held,Data,Lot,OAK,"2023-11-20, 11:00:00",40,47.5,1900,50.5,2020
Held,Data,Summary,ELM,2023-06-13,20,205,4100,197.5,3950
Held,Data,Lot,ELM,"2023-06-13, 12:00:00",20,205,4100,197.5,3950
Trades,Header,Kind,Symbol,Date,Quantity,Proceeds,Basis
Trades,Data,Order,OAK,2024-03-15,10,-500,501""",
    "unnamed lots under positions": """Symbol,Acquired,Quantity,Unit Cost
OAK,Various,100,40\n,2022-05-16,60,35\n,2023-11-20,40,47.5
ELM,2023-06-13,20,205\n,2023-06-13,20,205""",
    "a dated position": """Symbol,Acquired,Quantity,Unit Cost
OAK,2022-05-16,100,40\nOAK,2022-05-16,60,35\nOAK,2023-11-20,40,47.5\nELM,2023-06-13,20,205""",
    "subtotals": """Symbol,Purchase Date,Shares,Price Paid
OAK,2022-05-16,60,35\n,2023-11-20,40,47.5\nOAK Total,,100,\nELM,2023-06-13,20,205
ELM Total,,20,""",
    "told by gains": """Symbol,Acquired,Quantity,Cost,Price,Gain/Loss %,Gain/Loss
OAK,2022-05-16,60,2100,50.5,44,930\nOAK,2023-11-20,40,1900,50.5,6,120
ELM,2023-06-13,20,4100,197.5,-4,-150""",
    "told by prices": """Symbol,Acquired,Quantity,Cost Basis,Price
OAK,2022-05-16,60,35,50.5\nOAK,2023-11-20,40,47.5,50.5\nELM,2023-06-13,20,205,197.5""",
    "a table an asset": """OAK Lot Details\n\nOpen Date,Quantity,Price,Cost/Share
05/16/2022,60,$50.50,$35.00\n11/20/2023,40,$50.50,$47.50\nTotal,100,--,--
\nELM Lot Details\n\nOpen Date,Quantity,Price,Cost/Share\n06/13/2023,20,$197.50,$205.00""",
}
HEADER = "Symbol,Acquired,Quantity,Cost per share\n"


@pytest.fixture
def read(tmp_path):
    def reading(text, **options):
        (tmp_path / "lots.csv").write_text(text, "utf-8")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            return ro.read_lots(tmp_path / "lots.csv", **options)

    return reading


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_lots(layout, read):
    found = read(LAYOUTS[layout])
    assert found.astype({"acquired": str}).to_numpy().tolist() == LOTS
    assert found.attrs["cash"] == 950 * ("cash" in layout)


def test_prices_come_from_values_where_there_are_none(read):
    assert read(LAYOUTS["whole lots, with cash and a total"]).attrs["prices"] == {
        "OAK": 50.5,
        "ELM": 197.5,
    }


def test_equal_fills_are_all_lots(read):
    fills = "".join(f"OAK,2022-05-16,{count},35\n" for count in (20, 10, 10))
    assert read(HEADER + fills)["shares"].tolist() == [20, 10, 10]


def test_an_unclear_cost_is_refused_until_it_is_explained(read):
    text = "Symbol,Acquired,Quantity,Cost\nOAK,2022-05-16,1,50\nOAK,2022-05-17,4,200\n"
    with pytest.raises(ro.DataError, match=r"Line 3 has 200.00 under 'Cost' for 4 shares"):
        read(text)
    assert read(text, cost_per="lot")["basis"].tolist() == [50, 50]
    assert read(text, cost_per="share")["basis"].tolist() == [50, 200]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("ELM,2022-05-16,5,-3", r"Line 3 \('ELM'\) has a negative basis"),
        ("ELM,2022-05-16,5,", "Line 3 .* has no cost"),
        ("ELM,2022-05-16,-5,3", "Line 3 .* short lot"),
        ("ELM,2022-05-16,five,3", "Line 3 .* no count"),
        ("ELM,2022-02-30,5,3", "Line 3 .* not a date"),
        ("ELM,Various,5,3", "Line 3 .* no date of purchase"),
        ("OAK,,70,35", "Line 3 .* has 70 shares .* lots have 60"),
        ("ELM,01/02/2022,5,3", "ambiguous"),
    ],
)
def test_a_bad_row_is_named(row, message, read):
    with pytest.raises(ro.DataError, match=message):
        read(f"{HEADER}OAK,2022-05-16,60,35\n{row}\n")


def test_costs_that_disagree_are_refused(read):
    text = "Symbol,Acquired,Quantity,Unit Cost,Total Cost\nOAK,2022-05-16,10,35,700\n"
    with pytest.raises(ro.DataError, match="Line 2 .* disagree"):
        read(text)
    assert read(text, column="Total Cost")["basis"].item() == 70


def test_a_bad_row_spoils_only_its_own_account(read):
    rows = "1,OAK,2022-05-16,60,35\n1,Cash,,90,\n2,OAK,2022-05-16,5,-1\n3,Cash,,70,\n"
    found = read(f"Account,{HEADER}{rows}")
    assert (list(found.attrs["errors"]), found.attrs["cash"]) == (["2"], {"1": 90, "2": 0, "3": 70})
    good, bad = (lots for _, lots in found.groupby("account"))
    assert ro.Account(good, {"OAK": 1}, date="2024-01-02").value == 60
    with pytest.raises(ro.DataError, match="Row 4"):
        ro.Account(bad, {"OAK": 1}, date="2024-01-02")


def test_sections_are_accounts(read):
    found = read(f"Main\n{HEADER}OAK,2022-05-16,60,35\n\nPension\n{HEADER}OAK,2022-05-17,5,30\n")
    assert found["account"].tolist() == ["Main", "Pension"]
    assert found.index.equals(pd.Index([3, 7]))
