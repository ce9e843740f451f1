"""The conventions of Bloomberg, CRSP and Datastream, and rows that stray."""

import warnings

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

import riskopt as ro

DAYS = pd.bdate_range("2024-03-11", periods=8, name="Date")
OAK = pd.Series([99.18, 99.09, 97.97, 97.86, 97.97, 98.01, 97.41, 98.11], DAYS, name="OAK")
ELM = pd.Series([49.70, 50.22, 49.58, 50.12, 50.11, 49.36, 49.17, 49.20], DAYS, name="ELM")
BOTH = pd.concat([OAK, ELM], axis=1)
SPELLINGS = {
    "serial": lambda day: (day - pd.Timestamp("1899-12-30")).days,
    "digits": lambda day: int(f"{day:%Y%m%d}"),
    "day first": lambda day: f"{day:%d.%m.%Y}",
    "typed": lambda day: day.to_pydatetime(),
}


def assert_reads(path, *prices, **options):
    got = ro.read_returns(path, **options)
    assert got.columns.tolist() == [series.name for series in prices]
    for series in prices:
        wanted = series.pct_change()[1:].to_dict()
        assert got[series.name].dropna().to_dict() == pytest.approx(wanted)


def written(folder, rows, ending):
    path = folder / f"table.{ending}"
    if ending == "csv":
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
        return path
    book = Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
@pytest.mark.parametrize(
    ("header", "extra"),
    [
        ([["Date", "OAK", "Date2", "ELM"]], []),
        ([["OAK", "", "ELM", ""], ["Date", "PX_LAST"] * 2], []),
        ([["", "OAK", "", "", "ELM"]], [""]),
        ([["OAK", "", "", "ELM"], ["Dates", "PX_LAST", "PX_VOLUME"] * 2], [1500]),
        ([["Security", "OAK", "", "Security", "ELM"], [], ["Date", "PX_LAST", ""] * 2], [""]),
    ],
    ids=["names", "fields", "spacers", "two fields", "preamble"],
)
def test_each_series_on_its_own_dates(tmp_path, header, extra, spell, ending):
    series = OAK[2:-1], ELM.drop(DAYS[3])
    parts = [[[spell(day), price, *extra] for day, price in s.items()] for s in series]
    blank = [""] * (2 + len(extra))
    rows = [
        first + second for first, second in zip([*parts[0], blank, blank], parts[1], strict=True)
    ]
    assert_reads(written(tmp_path, [*header, *rows, [], ["Source: a terminal"]], ending), *series)


def test_dates_after_each_series(tmp_path):
    rows = [
        [a, f"{s:%Y-%m-%d}", b, f"{t:%Y-%m-%d}"]
        for (s, a), (t, b) in zip(OAK[1:].items(), ELM[:-1].items(), strict=True)
    ]
    assert_reads(
        written(tmp_path, [["OAK", "Date", "ELM", "Date"], *rows], "csv"), OAK[1:], ELM[:-1]
    )


def crsp(header, *cells):
    months = pd.date_range("2020-01-31", periods=len(cells), freq="ME")
    rows = [f"90001,{m:%Y%m%d},{cell}" for m, cell in zip(months, cells, strict=True)]
    return "\n".join([header, *rows]) + "\n"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("code", ["C", "B", ".B", "-66.0", "-77", "-88", "-99"])
@pytest.mark.parametrize("header", ["PERMNO,date,RET", "permno,MthCalDt,MthRet"])
def test_crsp_codes_are_gaps(saved, header, code):
    got = ro.read_returns(saved(crsp(header, 0.0118, code, -0.0824, 0.0612)))
    assert got["90001"].dropna().tolist() == [0.0118, -0.0824, 0.0612]


def test_a_code_is_a_gap_only_where_it_cannot_be_a_return(saved):
    table = BOTH.pct_change()[1:]
    with pytest.warns(UserWarning, match="-66 was taken for a vendor's code"):
        got = ro.read_returns(saved(table.replace(table.iat[0, 1], -66).to_csv()))
    np.testing.assert_allclose(got, table.replace(table.iat[0, 1], np.nan))
    percent = (100 * table).replace(100 * table.iat[0, 1], -66)
    assert ro.read_returns(saved(percent.to_csv())).iat[0, 1] == -0.66


def test_crsp_stocks_keep_their_number_through_a_new_ticker(saved):
    header = "PERMNO,date,TICKER,PRC,RET"
    other = crsp("", "B,5,0.02", "B,5.1,0.02", "B,5,-0.02").replace("90001", "90002")
    text = crsp(header, "A,10,0.01", "A,-11,0.1", "AA,9.9,-0.1") + other
    got = ro.read_returns(saved(text))
    assert got.to_dict("list") == {"90001": [0.01, 0.1, -0.1], "90002": [0.02, 0.02, -0.02]}
    assert ro.read_returns(saved(text), column="PRC")["90001"].tolist() == pytest.approx(
        [0.1, -0.1]
    )
    assert ro.read_returns(saved(text.replace("AA", "A"))).columns.tolist() == ["A", "B"]


def test_the_date_of_a_row_is_not_the_date_of_a_name(saved):
    rows = [f"90001,2001-05-01,{day:%Y-%m-%d},{price}\n" for day, price in OAK.items()]
    path = saved("PERMNO,SecInfoStartDt,DlyCalDt,DlyPrc\n" + "".join(rows))
    assert_reads(path, OAK.rename("90001"))


@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
@pytest.mark.parametrize("about", [["XX0000000001"], [906150, "U$"], ["1973-01-01", "E"]])
def test_datastream_with_a_row_an_asset(tmp_path, about, spell):
    header = ["NAME", *["CODE", "CURRENCY"][: len(about)], *map(spell, DAYS)]
    rows = [header, *([series.name, *about, *series] for series in (OAK, ELM))]
    assert_reads(written(tmp_path, rows, "csv"), OAK, ELM)


def test_datastream_with_rows_above(saved):
    head = (
        "Start,2024-03-11\nEnd,2024-03-20\nFrequency,D\nName,OAK,#ERROR,ELM,#ERROR\n"
        "Code,906150(RI),,923456(RI),\nCURRENCY,U$,,U$,\n"
    )
    table = BOTH.assign(x="", y="")[["OAK", "x", "ELM", "y"]]
    table.iloc[0, [1, 3]] = "$$ER: E100,INVALID CODE OR EXPRESSION ENTERED"
    with pytest.warns(UserWarning, match="no values"):
        assert_reads(saved(head + table.to_csv(header=False)), OAK, ELM)


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y%m%d"])
@pytest.mark.parametrize("label", ["", "Latest"])
@pytest.mark.parametrize("place", [1, 9])
def test_an_undated_row_at_either_end_is_left_out(saved, place, label, form):
    lines = BOTH.to_csv(date_format=form).splitlines()
    lines.insert(place, f"{label},11.00,12.00")
    with pytest.warns(UserWarning, match=f"Line {place + 1} has no date"):
        assert_reads(saved("\n".join(lines)), OAK, ELM)


@pytest.mark.parametrize("time", ["2024-03-20 15:32:10", "2024-03-21 11:00:00"])
def test_a_live_quote_is_left_out(saved, time):
    with pytest.warns(UserWarning, match=f"{time} is a quote"):
        assert_reads(saved(BOTH.to_csv() + f"{time},98.5,49.9\n"), OAK, ELM)


@pytest.mark.parametrize(
    ("dates", "form"),
    [
        (pd.date_range("2021-01-01", "2023-02-01", freq="MS"), "%m/%d/%Y"),
        (pd.date_range("2021-01-01", "2023-02-01", freq="MS"), "%d/%m/%Y"),
        (pd.date_range("2021-01-01", "2023-02-01", freq="BMS"), "%d.%m.%Y"),
        (pd.date_range("2021-01-01", "2023-02-01", freq="QS"), "%m/%d/%Y"),
        (pd.bdate_range("2024-01-02", "2024-01-12"), "%d/%m/%Y"),
    ],
)
def test_even_spacing_settles_day_and_month(saved, dates, form):
    table = pd.Series(np.resize([0.01, -0.02], len(dates)), dates, name="OAK")
    assert ro.read_returns(saved(table.to_csv(date_format=form))).index.tolist() == dates.tolist()


def test_the_firsts_of_one_year_stay_ambiguous(saved):
    with pytest.raises(ro.DataError, match="ambiguous"):
        ro.read_returns(saved("Date,A\n" + "".join(f"{m}/1/2021,10{m}\n" for m in range(1, 9))))


def test_warnings_concern_only_the_rows_in_use(saved, cli):
    split = BOTH.copy()
    split.iloc[:2, 0] *= 2
    path = saved(split.to_csv() + ",98.5,49.9\n")
    for options, splits, strays in [
        ([], True, True),
        (["--start", "2024-03-14"], False, True),
        (["--end", "2024-03-19"], True, False),
    ]:
        ran = cli("solve", "gmv()", path, *options)
        assert ran.status == 0
        said = ran.out + ran.err
        assert ("splits" in said, "has no date" in said) == (splits, strays)


@pytest.mark.parametrize(
    ("design", "warned"),
    [("", True), ('start = "2015-04-01"', False), ('end = "2015-01-30"', False)],
)
def test_a_study_and_a_suite_warn_only_of_the_rows_that_they_reach(tmp_path, cli, design, warned):
    prices = 100 * (1 + ro.datasets.simulated(2, 120).returns).cumprod()
    prices.loc[:"2015-02-10", "Sim01"] *= 2
    prices.to_csv(tmp_path / "prices.csv")
    study = tmp_path / "study.toml"
    study.write_text(
        f'data = "prices.csv"\nwindow = 10\nrebalance = 20\n{design}\n'
        '[strategies]\nEW = "equal_weight()"'
    )
    flags = ["--" + design.replace(' = "', "=").rstrip('"')] if design else []
    for ran in (cli("backtest", study), cli("backtest", study, tmp_path / "prices.csv", *flags)):
        assert ran.status == 0
        assert ("splits" in ran.out + ran.err) == warned
    suite = tmp_path / "suite.toml"
    suite.write_text(
        f'solvers = ["auto"]\n[models]\ng = "gmv()"\n[data.prices]\nsource = "prices.csv"\n{design}'
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ro.bench.load_suite(suite)
    assert any("splits" in str(each.message) for each in caught) == warned
