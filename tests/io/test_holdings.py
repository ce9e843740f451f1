"""Brokers' and funds' files: weights, market values and counts of shares."""

import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.io.holdings import read_prices, read_shares
from riskopt.io.side_files import read_columns

WEIGHTS = {"OAK": 0.6, "ELM": 0.3, "ASH": 0.1}
BROKER = """"Positions for account ...123 as of 04:10 PM ET, 2024/03/26"

"Symbol","Description","Qty (Quantity)","Price","Day Change %","Mkt Val (Market Value)"
"OAK","OAK CORP","1,000","$4.00","0.5%","$4,000.00"
"ELM","ELM INC","40","$50.00","-1.2%","$2,000.00"
"OAK","OAK CORP","500","$4.00","0.5%","$2,000.00"
"Cash & Cash Investments","--","--","--","--","$2,000.00"
"Account Total","--","--","--","0.1%","$10,000.00"
"""


@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Description,Quantity\nOAK,Oak fund,60\nELM,Elm fund,30\nASH,Ash fund,11\n",
        "Symbol,Quantity\nOAK,60\nELM,30\nASH,10\n",
        "Symbol,Quantity\nOAK,2\nELM,1\nASH,3\n",
        "Symbol,Quantity\nOAK,0.5\nELM,0.25\nASH,0.25\n",
        "Osake;Määrä\nOAK;2\nELM;1\nASH;3\n",
        "Osake;Määrä\nOAK;60\nELM;30\nASH;11\n",
        "OAK,150\nELM,20\nASH,75\n",
    ],
)
def test_share_counts_need_prices(saved, text):
    with pytest.raises(ro.DataError, match="count shares, and need prices.*prices="):
        ro.read_weights(saved(text))
    counts = read_shares(saved(text))
    prices = pd.Series(WEIGHTS) / counts
    with pytest.warns(UserWarning, match="times their prices"):
        assert ro.read_weights(saved(text), prices=prices).to_dict() == pytest.approx(WEIGHTS)


@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Market Value\nOAK,6000\nELM,3000\nASH,1000\n",
        "Symbol,Value\nOAK,6000\nELM,3000\nASH,1000\nTotal,10000\n",
        "Symbol,Shares,Price\nOAK,3,2000\nELM,100,30\nASH,400,2.5\n",
        "Osake;Arvo;Määrä;Hinta\nOAK;6000;3;2000\nELM;3000;100;30\nASH;1000;400;2,5\n;10000;;\n",
    ],
)
def test_market_values_become_weights_with_a_warning(saved, text):
    with pytest.warns(UserWarning, match="divided by their total, 10,000.00"):
        assert ro.read_weights(saved(text)).to_dict() == pytest.approx(WEIGHTS)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Market Value,% of Net Assets\nOAK,6000,60\nELM,3000,30\nASH,1000,10\n",
        "Osake;Arvo;Osuus\nOAK;6000;60,0\nELM;3000;30,0\nASH;1000;10,0\n",
        "Setor,Código,Part. (%)\nBancos,OAK,60.00\nBancos,ELM,30.00\nEnergia,ASH,10.00\n",
        "Setor,Código,Part. (%)\nBancos,OAK,60.00\nVarejo,ELM,30.00\nEnergia,ASH,10.00\n",
        "Ala,Osake,Paino\nPankit,OAK,0.6\n,ELM,0.3\nEnergia,ASH,0.1\n",
        "asset,value\nOAK,0.6\nELM,0.3\nASH,0.1\n",
        "Rahasto\nOsuuksia,1500\nArvo,20.5\n\nOsake,Nimi,Kpl,Osuus %\nOAK,Oak,7,60\nELM,Elm,9,30\n"
        "ASH,Ash,8,10\n\nVastuuvapauslauseke\n",
    ],
)
def test_the_weights_and_the_names_are_found(saved, text):
    assert ro.read_weights(saved(text)).to_dict() == pytest.approx(WEIGHTS)


def test_a_fund_named_total_is_no_total(saved):
    text = "asset,weight\nOAK,0.25\nELM,0.25\nTotal Bond,0.5\n"
    assert ro.read_weights(saved(text))["Total Bond"] == 0.5


@pytest.mark.parametrize("ticker", ["", "-"])
def test_cash_with_no_ticker_is_named(saved, ticker):
    path = saved(f"Symbol,Company,Weight\nOAK,Oak,60.00\nELM,Elm,39.90\n{ticker},Cash,0.10\n")
    with pytest.warns(UserWarning, match="0.10%: 'Cash'"):
        weights = ro.read_weights(path)
    assert weights.to_dict() == pytest.approx({"OAK": 0.6, "ELM": 0.399})
    assert weights.attrs["cash"] == pytest.approx(0.001)


def test_a_brokers_file(saved):
    path = saved(BROKER)
    with pytest.warns(UserWarning, match="'OAK' were added up"):
        shares = read_shares(path)
    assert (shares.to_dict(), shares.attrs["cash"]) == ({"OAK": 1500, "ELM": 40}, 2000)
    assert read_prices(path).to_dict() == {"OAK": 4, "ELM": 50}
    with pytest.warns(UserWarning, match="added up|their total"):
        assert ro.read_weights(path).tolist() == pytest.approx([0.6, 0.2, 0.2])


def test_several_accounts_and_a_sweep_fund(saved):
    path = saved(
        "Account,Symbol,Quantity,Last Price,Current Value,Percent Of Account\n"
        "Z1,SWEEP**,,,$2500.00,25.00%\nZ1,OAK,100,$75.00,$7500.00,75.00%\n"
        "X9,OAK,200,$75.00,$15000.00,100.00%\n"
    )
    with pytest.warns(UserWarning, match="added up|taken as cash|their total"):
        shares, weights = read_shares(path), ro.read_weights(path)
    assert (shares.to_dict(), shares.attrs["cash"]) == ({"OAK": 300}, 2500)
    assert weights.to_dict() == pytest.approx({"SWEEP**": 0.1, "OAK": 0.9})


def test_rows_below_the_total_are_no_holdings(saved):
    path = saved(
        "Setor;Código;Qtde. Teórica;Part. (%)\nBancos;OAK;1.000;60,0\nBancos;ELM;2.000;30,0\n"
        "Energia;ASH;500;10,0\nQuantidade Total;;3.500;100,0\nRedutor;;16,5;\n"
    )
    assert ro.read_weights(path).to_dict() == pytest.approx(WEIGHTS)
    assert read_shares(path).tolist() == [1000, 2000, 500]


def test_prices_by_date(saved):
    path = saved("Date,OAK,ELM\n2024-03-26,4,\n2024-03-25,5,50\n")
    with pytest.warns(UserWarning, match="'ELM' had no price on 2024-03-26"):
        assert read_prices(path).to_dict() == {"OAK": 4, "ELM": 50}
    path = saved("Date,Close,Adj Close\n2024-03-25,5,4.9\n2024-03-26,4,3.9\n", "OAK.csv")
    assert read_prices(path).to_dict() == {"OAK": 4}


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (ro.read_weights, "Asset\nOAK\nELM\nASH\n", "no column of weights"),
        (ro.read_weights, "Asset,Market Value\nOAK,100\nELM,-100\n", "sum to 0"),
        (read_shares, "Asset,Weight\nOAK,0.6\nELM,0.4\n", "not counts of shares"),
        (read_shares, "Asset,Shares\nOAK,6\nELM,\n", "No finite count of shares.*'ELM'"),
        (read_prices, "Asset,Shares\nOAK,6\nELM,4\n", "no prices"),
        (read_columns, "Asset,x\nOAK,6\nELM,4\nASH,1O\n", "Line 4 has '1O'"),
    ],
)
def test_faults_are_named(saved, read, text, message):
    with pytest.raises(ro.DataError, match=message):
        read(saved(text))


@pytest.mark.parametrize("corner", ["Ticker", "Osake", ""])
def test_columns(saved, corner):
    table = read_columns(
        saved(f"Scores\n\n{corner};alpha;region;cap\nNA;1,5%;NA;\n0700;-2%;EU;0,1\n")
    )
    assert table.index.tolist() == ["NA", "0700"]
    np.testing.assert_allclose(table[["alpha", "cap"]], [[0.015, np.nan], [-0.02, 0.1]])
    assert table.region.tolist() == ["NA", "EU"]
