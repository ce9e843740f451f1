"""Brokers' statements: several tables, totals, lots and currencies. The figures are made up."""

import warnings

import pytest

import riskopt as ro

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

HEAD = "Symbol,Quantity,Price,Market Value\n"
PLAIN = HEAD + "OAK,100,45.00,4500.00\nELM,20,102.50,2050.00\n"
MARKED = "Open Positions,Header,Kind,Currency,Symbol,Quantity,Cost Price,Close Price,Value\n"
# Each holds 100 OAK at 45 and 20 ELM at 102.50, and this much cash.
FORMS = {
    "a gain that sums to 100": (
        "Symbol,Quantity,Price,Value,Gain\nOAK,100,45,4500,130.25\nELM,20,102.5,2050,-30.5\n",
        0,
    ),
    "subtotals": (
        HEAD + "OAK,100,45.00,4500\nTotal Equities,,,4500\nELM,20,102.50,2050\n"
        "Total Funds,,,2050\nTotal,,,6550\n",
        0,
    ),
    "subtotals above, and no word for a total": (
        HEAD + "Equities,,,6550\nOAK,100,45.0,4500\nELM,20,102.5,2050\nCash,,,450\nBook,,,7000\n",
        450,
    ),
    "a sum of every column": (PLAIN + "CASH,450,1,450\nTotal,570,148.50,7000\n", 450),
    "captions and a footer": (
        "Symbol,Name,Quantity,Price,Value\nEquities\nOAK,Oak,100,45.0,4500\nELM,Elm,20,102.5,2050\n"
        "Equities Total,,120,,6550\nUSD,US dollar,,,450\nTotal Cash,,,,450\n"
        "Total Portfolio,,,,7000\nBuying power,,,,14000\n",
        450,
    ),
    "lots that are marked": (
        MARKED + "Open Positions,Data,Summary,USD,OAK,100,40,45,4500\n"
        "Open Positions,Data,Lot,USD,OAK,60,35,45,2700\n"
        "Open Positions,Data,Lot,USD,OAK,40,47.5,45,1800\n"
        "Open Positions,Data,Summary,USD,ELM,20,99,102.5,2050\n"
        "Open Positions,Data,Lot,USD,ELM,20,99,102.5,2050\n",
        0,
    ),
    "lots named by their dates": (
        "Summary\nAccount,Net Account Value,Total Gain $,Cash\nMain,7000.00,550.00,450.00\n\n"
        "Symbol,Last Price $,Quantity,Price Paid $,Value $\nOAK,45.00,100,40.00,4500.00\n"
        " 05/16/2022,45.00,60,40.00,2700.00\n 06/16/2022,45.00,40,40.00,1800.00\n"
        "ELM,102.50,20,100.00,2050.00\nCASH,,,,450.00,\nTOTAL,,,6000.00,7000.00,\n",
        450,
    ),
    "lots alone": (
        "Symbol,Current Price,Date,Open,High,Volume,Trade Date,Purchase Price,Quantity\n"
        "OAK,45,2024/03/15,44.2,45.9,120000,20220516,35.0,60.0\n"
        "ELM,102.5,2024/03/15,101.0,103.2,45000,20230613,99.0,20.0\n"
        "OAK,45,2024/03/15,44.2,45.9,120000,20231120,47.5,40.0\n",
        0,
    ),
    "trades below": (
        "Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,\n"
        "1000,OAK FUND,OAK,100,45.00,4500.00,\n1000,ELM FUND,ELM,20,102.50,2050.00,\n\n\n"
        "Account Number,Trade Date,Transaction Type,Symbol,Shares,Share Price,Net Amount,Fee,\n"
        "1000,02/14/2024,Buy,OAK,10,58.00,-580.00,0,\n",
        0,
    ),
    "sections": (
        "Statement,Header,Field Name,Field Value\nStatement,Data,Title,Activity Statement\n"
        "Performance,Header,Symbol,Prior Quantity,Current Quantity,Current Price\n"
        "Performance,Data,ASH,5,0,10\n"
        + MARKED
        + "Open Positions,Data,Summary,USD,OAK,100,40,45,4500\n"
        "Open Positions,Data,Summary,USD,ELM,20,99,102.5,2050\n"
        "Open Positions,Total,,USD,,,,,6550\nOpen Positions,Total,,EUR,,,,,5895\n"
        "Trades,Header,Kind,Currency,Symbol,Date/Time,Quantity,T. Price,C. Price,Proceeds\n"
        'Trades,Data,Order,USD,OAK,"2024-03-15, 10:30:00",10,44,45,-440\n',
        0,
    ),
    "two accounts": (
        f'"All accounts as of 03/15/2024"\n\nMain ...000\n{HEAD}OAK,70,$45.00,"$3,150.00"\n'
        'Cash & Cash Investments,--,--,$400.00\nAccount Total,--,--,"$3,550.00"\n\n'
        f'Pension ...111\n{HEAD}OAK,30,$45.00,"$1,350.00"\nELM,20,$102.50,"$2,050.00"\n'
        'Cash & Cash Investments,--,--,$50.00\nAccount Total,--,--,"$3,450.00"\n',
        450,
    ),
    "two accounts with different columns": (
        HEAD + "OAK,70,45.00,3150\nCash,,,400\n\nSymbol,Gain,Quantity,Price,Value\n"
        "OAK,9,30,45.00,1350\nELM,5,20,102.50,2050\nCash,,,,50\n",
        450,
    ),
    "a table for each class": (
        "Stocks\nSymbol,Shares,Last Price,Market Value\nOAK,100,45.00,4500.00\n\nFunds\n"
        "Ticker,Fund,Units,NAV,Value\nELM,Elm fund,20,102.50,2050.00\nGrand total,,,,6550.00\n",
        0,
    ),
    "pending cash in another column": (
        "Symbol,Description,Quantity,Last Price,Last Price Change,Current Value,Type\n"
        "CORE**,HELD IN MONEY MARKET,,,,$500.00,Cash\nOAK,OAK TOTAL MARKET,100,$45,+$1,$4500,Cash\n"
        "ELM,ELM CORP,20,$102.50,-$1.00,$2050.00,Cash\nPending Activity,,,,-$50.00,,\n",
        450,
    ),
    "headings of several words": (
        "Symbol,Quantity Available,Quantity Long Term,Average Price,Previous Closing Price\n"
        "OAK,100,0,40.125,45\nELM,20,1.5,99.25,102.5\n",
        0,
    ),
    "a fund's own ticker, and a date, on each row": (
        "Date,Fund Ticker,Holding Ticker,Shares/Par Value,Price,MarketValue\n"
        "2024-03-15,QQ,OAK,100,45,4500\n2024-03-15,QQ,ELM,20,102.5,2050\n",
        0,
    ),
    "German": (
        "Stück/Nom.;WKN;Aktueller Kurs;Diff. %;Wert in EUR;Kaufkurs in EUR;Kaufwert in EUR\n"
        "100;OAK;45,00;+2,2%;4.500,00;40,00;4.000,00\n20;ELM;102,50;-1,0%;2.050,00;90,00;1.800,00\n",
        0,
    ),
    "Chinese": (
        "证券代码,证券数量,成本价,市价,最新市值\nOAK,100,40,45,4500\nELM,20,99,102.5,2050\n",
        0,
    ),
}
TWO_CURRENCIES = (
    "Product,Symbool/ISIN,Aantal,Slotkoers,Lokale waarde,,Waarde in EUR\n"
    'CASH & CASH FUND (EUR),,,,EUR,"500,00","500,00"\n'
    'OAK NV,XX0000000011,100,"45,50",EUR,"4550,00","4550,00"\n'
    'ELM AB,XX0000000033,500,"110,25",SEK,"55125,00","4950,00"\n'
)


@pytest.mark.parametrize("form", FORMS)
def test_the_same_holdings_in_each_form(saved, form):
    text, cash = FORMS[form]
    path = saved(text)
    shares, weights = ro.read_shares(path), ro.read_weights(path)
    assert shares.to_dict() == {"OAK": 100, "ELM": 20}
    assert [shares.attrs[name] for name in ("cash", "value", "conflicts")] == [
        cash,
        6550 + cash,
        [],
    ]
    assert ro.read_prices(path).drop("CASH", errors="ignore").to_dict() == {"OAK": 45, "ELM": 102.5}
    assert weights[["OAK", "ELM"]].tolist() == pytest.approx(
        [4500 / (6550 + cash), 2050 / (6550 + cash)]
    )


def test_a_total_that_is_off(saved):
    path = saved(PLAIN + "Cash & Cash Investments,--,--,3450\nAccount Total,--,--,10150\n")
    for read in (ro.read_weights, ro.read_shares):
        with pytest.warns(
            UserWarning, match="Line 5 gives a total of 10,150.00, which is 1.5% off"
        ):
            found = read(path)
    assert ro.read_weights(path).tolist() == pytest.approx([0.45, 0.205, 0.345])
    assert (found.attrs["cash"], len(found.attrs["conflicts"])) == (3450, 1)
    assert found.attrs["summary"] == (
        "Read 2 holdings from 'Quantity', 'Price', 'Market Value', worth 10,000.00 with 3,450.00 "
        "of cash. The file's total is 10,150.00."
    )


@pytest.mark.parametrize(
    ("rows", "conflict"),
    [("ASH,10,30,3000\n", "count times the price.*'ASH'"), ("Other,,,300\n", "taken as cash")],
)
def test_other_conflicts(saved, rows, conflict):
    with pytest.warns(UserWarning, match=conflict):
        assert len(ro.read_shares(saved(PLAIN + rows)).attrs["conflicts"]) == 1


def test_a_total_far_from_the_sum_is_not_passed_in_silence(saved):
    found = ro.read_shares(saved("Symbol,Quantity,Value\nOAK,1,50\nELM,2,70\nTotal,3,150\n"))
    assert "'Total' is not the sum" in found.attrs["conflicts"][0]


def test_a_fund_with_no_ticker_is_not_cash_for_its_type_of_account(saved):
    text = "Symbol,Name,Qty,Price,Value,Type\nOAK,Oak,1,45,45,Cash\n,Elm Plan Fund,2,30,60,Cash\n"
    with pytest.warns(UserWarning, match="no ticker"):
        assert ro.read_shares(saved(text)).attrs["cash"] == 0


def test_a_mistyped_name_is_pointed_out(saved):
    with pytest.warns(UserWarning, match="differ only in case"):
        ro.read_shares(saved(PLAIN + "oak,10,45.00,450.00\n"))


def test_totals_among_values_alone(saved):
    text = (
        "Holding,Value\nOak,5000\nElm,2000\nTotal Equities,7000\nTotal Bond Fund,3000\nTotal,10000"
    )
    assert ro.read_weights(saved(text)).to_dict() == {
        "Oak": 0.5,
        "Elm": 0.2,
        "Total Bond Fund": 0.3,
    }


def test_lots_that_happen_to_add_up_are_all_held(saved):
    text = "Symbol,Bought,Quantity\nOAK,2021-01-15,100\nOAK,2022-01-14,50\nOAK,2023-01-13,50\n"
    assert ro.read_shares(saved(text)).to_dict() == {"OAK": 200}


def test_the_side_makes_a_short_and_the_term_does_not(saved):
    text = "Symbol,Side,Term,Quantity\nOAK,Long,Short,100\nELM,Short,Long,20\n"
    assert ro.read_shares(saved(text)).to_dict() == {"OAK": 100, "ELM": -20}


@pytest.mark.parametrize("options", [{}, {"column": "Waarde in EUR"}])
def test_values_in_the_base_currency_are_taken(saved, options):
    weights = ro.read_weights(saved(TWO_CURRENCIES), **options)
    assert weights.tolist() == pytest.approx([0.05, 0.455, 0.495])


def test_a_share_is_worth_its_value_over_its_count(saved):
    found = ro.read_shares(saved(TWO_CURRENCIES)).attrs
    assert (found["prices"], found["value"]) == ({"OAK NV": 45.5, "ELM AB": 9.9}, 10_000)
    found = ro.read_shares(saved(PLAIN + "BOND,1000,95,950\nCALL,2,1.5,300\n")).attrs
    assert (found["prices"]["BOND"], found["prices"]["CALL"]) == (0.95, 150)
    assert (found["converted"], found["conflicts"]) == (["BOND", "CALL"], [])


def test_cash_in_another_table_is_named(saved):
    with pytest.warns(UserWarning, match="Line 2 speaks of cash"):
        shares = ro.read_shares(saved("Stock value:,6550\nTotal cash:,450\n\n" + PLAIN))
    assert shares.attrs["cash"] == 0


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (ro.read_weights, "Symbol,Ccy,Qty,Price\nA,USD,1,50.25\nB,JPY,2,3150\n", "'USD', 'JPY'"),
        (ro.read_weights, "Symbol,Market Value\nA,$500\nB,€300\n", r"'\$', 'EUR'"),
        (ro.read_shares, "Name,Currency,Qty,Value\nA,USD,1,5\nCash,USD,,5\nCash,JPY,,5\n", "'JPY'"),
        (ro.read_shares, "Open Date,Quantity\n05/16/2022 10:00:00,60\nTotal,60\n", "no asset"),
        (ro.read_shares, "Action,Symbol,Quantity\nBuy,A,100\nSell,A,30\n", "lists trades"),
        (ro.read_shares, PLAIN + "Kaikki,,,6650\n", "a total"),
        (ro.read_shares, PLAIN + "\nTicker,Units,NAV\nOAK,7,45\n", "'OAK' stand in two tables"),
        (ro.read_shares, "Symbol,As of,Qty\nA,2024-01-31,1\nA,2024-02-29,2\n", "several dates"),
        (ro.read_weights, "Name,Value\nStocks,700\nA,500\nB,200\nGrand Total,700\n", "twice"),
        (ro.read_shares, PLAIN + PLAIN.removeprefix(HEAD) + "Total,,,6550\n", "twice"),
        (ro.read_weights, "Coin,Amount,Price\nA,0.5,60000\nB,10,3000\n", "not clear which"),
        (ro.read_shares, "Symbol,Old qty,New qty\nA,1,2\nB,3,4\n", "not clear which"),
        (ro.read_prices, "name,ccy,percentage\nOAK,USD,60.5\nELM,USD,39.5\n", "no prices"),
        (ro.read_prices, "Symbol,Purchase Price\nOAK,60.5\nELM,39.5\n", "no prices"),
    ],
)
def test_refusals(saved, read, text, message):
    with pytest.raises(ro.DataError, match=message):
        read(saved(text))


def test_a_bad_cell_matters_only_where_it_is_read(saved):
    path = saved(HEAD + "OAK,100,halted,4500\nELM,20,102.50,2050\n")
    with warnings.catch_warnings(action="error"):
        assert ro.read_shares(path).tolist() == [100, 20]
    with pytest.raises(ro.DataError, match="Line 2 has 'halted'"):
        ro.read_prices(path)
