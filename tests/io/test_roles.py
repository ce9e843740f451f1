"""A column's role comes from the caller, then from its heading, and last from its numbers."""

import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.backtesting.input_files import dated_or, read_all_columns
from riskopt.backtesting.sources import read_market_weights

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NAVS = [100, 100.5, 101.9, 101.25, 102]


def long(headings):
    rows = [f"2023-01-3{day},{row}" for day in "01" for row in ("A,60,0.02", "B,40,-0.01")]
    return "\n".join([f"date,ticker,{headings}", *rows])


@pytest.mark.parametrize(
    ("name", "headings"),
    [("alpha", "alpha,ret"), ("alpha", "Alpha Score,price"), ("price", "close,volume")],
)
def test_a_dated_column_is_the_one_that_was_asked_for(saved, name, headings):
    found = read_all_columns([(name, saved(long(headings)))], ro.read_columns)
    assert found[name].to_numpy().tolist() == [[60, 40]] * 2


def test_dated_weights_and_means_are_found_by_their_headings(saved):
    assert read_market_weights(saved(long("weight,price"))).iloc[0].tolist() == [60, 40]
    means = dated_or(saved(long("Expected return,return")), ro.read_means, "means")
    assert means.iloc[0].tolist() == [60, 40]


def test_no_other_field_stands_in_for_the_one_asked_for(saved):
    with pytest.raises(ro.DataError, match="'size', 'ret' to read as alpha"):
        read_all_columns([("alpha", saved(long("size,ret")))], ro.read_columns)


@pytest.mark.parametrize(
    "headings",
    [
        "nav,scheme_code",
        "NAV,CODE",
        "Net Asset Value,Units",
        "Closing Price (USD),x",
        "Fund NAV,AUM",
    ],
)
def test_what_stands_beside_a_close_is_no_asset(saved, headings):
    rows = [f"2024-03-1{i + 1},{nav},100011" for i, nav in enumerate(NAVS)]
    returns = ro.read_returns(saved("\n".join([f"date,{headings}", *rows])))
    np.testing.assert_allclose(returns, pd.DataFrame(NAVS).pct_change()[1:])


@pytest.mark.parametrize("headings", ["NAV,OAK", "DE Close,BA Close", "T. Rowe Price,Oak"])
def test_names_that_are_also_words_stay_assets(saved, headings):
    rows = [f"2024-03-1{i + 1},{nav},{150 - nav}" for i, nav in enumerate(NAVS)]
    returns = ro.read_returns(saved("\n".join([f"date,{headings}", *rows])))
    assert returns.columns.tolist() == headings.split(",")


def test_a_month_may_be_cut_anywhere(saved):
    text = 'Date,Dernier\nAoût 2023,"1.020,00"\nJuill 2023,"1.000,00"\nJuin 2023,"1.010,10"\n'
    assert ro.read_returns(saved(text)).iloc[:, 0].tolist() == pytest.approx([-0.01, 0.02], 1e-3)


def test_semicolons_that_only_end_the_lines(saved):
    text = "time,Oak 30,volume;\n2024-03-11,1000,0;\n2024-03-12,1010,0;\n2024-03-13,999.9,0;\n"
    assert ro.read_returns(saved(text)).to_dict("list") == {"Oak 30": pytest.approx([0.01, -0.01])}


def test_a_net_asset_value_is_a_price(saved):
    text = "Scheme Name;Scheme Code;Net Asset Value;Date\nOak;100011;45.1234;15-Mar-2024\n"
    text += "Elm;100031;18.2500;15-Mar-2024\n"
    assert ro.read_prices(saved(text)).to_dict() == {"Oak": 45.1234, "Elm": 18.25}


def test_the_code_of_an_index_names_none_of_its_members(saved):
    text = (
        ",index_code,con_code,trade_date,weight\n0,9.XX,1.XX,20240131,60\n1,9.XX,2.XX,20240131,40"
    )
    assert ro.read_weights(saved(text)).to_dict() == {"1.XX": 0.6, "2.XX": 0.4}


def test_side_files_match_headings_by_their_words(saved):
    path = saved(
        "Company,Stock Ticker,GICS Sector Name,Annual mean,Mean error,Min weight %,Max weight %\n"
        "Oak,OAK,Banks,0.05,0.01,0,25\nElm,ELM,Food,0.07,0.02,5,30\n"
    )
    assert ro.read_groups(path).to_dict() == {"OAK": "Banks", "ELM": "Food"}
    assert ro.read_means(path).tolist() == [0.05, 0.07]
    assert ro.read_bounds(path).to_numpy().tolist() == [[0, 0.25], [0.05, 0.3]]


def test_a_bad_cell_in_one_of_several_columns_is_an_error_only_when_it_is_used(saved):
    path = saved("Symbol,Carbon,Founded\nOAK,120,1902\nELM,900,1987 (1851)\nASH,5,1964\n")
    with pytest.warns(UserWarning, match="'Founded' was read as text. Line 3"):
        table = ro.read_columns(path)
    assert table.Founded.tolist() == ["1902", "1987 (1851)", "1964"]
    market = ro.Market(mean=0 * table.Carbon, columns=table)
    assert ro.Exposure(ro.Column("Carbon")).value([1, 0, 1], market) == 125
    with pytest.raises(ro.DataError, match="Founded"):
        ro.Exposure(ro.Column("Founded")).value([1, 0, 1], market)


@pytest.mark.parametrize(
    "text",
    [
        "!Factor1|Factor2|VarCovar|DataDate\nM|M|0.0256|20240315\nM|S|0.0008|20240315\n"
        "S|S|0.0016|20240315\n[End of File]\n",
        "a,b,cov\nM,M,0.0256\nM,S,0.0008\nS,M,0.0008\nS,S,0.0016\n",
        "M,M,0.0256\nS,M,0.0008\nS,S,0.0016\n",
    ],
)
def test_a_covariance_with_a_row_a_pair(saved, text):
    table = ro.read_covariance(saved(text))
    assert table.to_dict() == {"M": {"M": 0.0256, "S": 0.0008}, "S": {"M": 0.0008, "S": 0.0016}}


def test_exposures_with_a_row_for_each_asset_and_factor(saved):
    rows = ["OAK,SIZE,-0.3", "OAK,MARKET,0.9", "ELM,MARKET,1.2", "ELM,SIZE,0.5"]
    text = "Date,Ticker,Factor,Beta\n" + "".join(f"2024-03-15,{row}\n" for row in rows)
    table = ro.read_columns(saved(text))
    assert table.to_dict() == {
        "SIZE": {"OAK": -0.3, "ELM": 0.5},
        "MARKET": {"OAK": 0.9, "ELM": 1.2},
    }
    with pytest.raises(ro.DataError, match="of one date"):
        ro.read_columns(saved(text + "2024-03-18,OAK,SIZE,-0.2\n"))
