"""Ambiguous and faulty files, joins, warnings and limits."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.io.reader import read_table
from riskopt.io.tables import source

PRICES = "Date,A,B\n2024-01-15,100,50\n2024-01-16,101,51\n2024-01-17,102,50.5\n2024-01-18,101,50\n"


def daily(*values, name="A"):
    days = pd.bdate_range("2024-01-15", periods=len(values), name="Date")
    return pd.Series(values, days, name=name).to_csv()


def test_the_summary(saved):
    assert ro.read_returns(saved(PRICES)).attrs["summary"] == (
        "Read 2 assets, 3 rows, 2024-01-16 to 2024-01-18, daily, from prices in table.csv."
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("Date,A,B\n", "No rows"),
        ("<!DOCTYPE html>\n<p>1,2</p>", "download may have failed"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "binary"),
        (gzip.compress(PRICES.encode())[:-12], "cut short"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0 and no more", "not a readable Excel"),
        (b"PAR1\0 and no more", "not a readable Parquet"),
        (PRICES.replace("102", "1O2"), "Line 4, column 'A', has '1O2'"),
        (PRICES.replace("102", "inf"), "Line 4 has an infinite"),
        (PRICES.replace("102", "0"), "'A' at 2024-01-17 is not a positive price"),
        (PRICES.replace("102", '"102'), "Line 4 has a quote"),
        (PRICES.replace("102", "1,102"), "Line 4 has a value in column 4"),
        (PRICES.replace("102", '"102,5"'), "does not fit the decimal mark"),
        (PRICES.replace("01-17", "02-30"), "Line 4 has '2024-02-30', which is not a date"),
        (PRICES.replace("2024-01-17", "closed"), "Line 4 has 'closed' where a date"),
        (PRICES.replace("2024-01-17", ""), "Line 4 has nothing where a date"),
        (PRICES.replace("2024-01-18", "2024-O1-18"), "Line 5 has '2024-O1-18'"),
        (PRICES.replace("2024-01-15", "2024-O1-15"), "Line 2 has '2024-O1-15'"),
        (PRICES.replace("01-17", "01-16"), "2024-01-16 is a duplicate .* 'A': 101.0, 102.0"),
        (PRICES[:-5], "Line 5 stops early"),
        ("Date,A\n01152024,100\n01162024,101\n", "'01152024' where a date"),
        (PRICES.replace(",B", ",A"), "Repeated names.*'A'"),
        ("Date,A\n2024-01-15,100\n", "One row of prices"),
        ("Date,A\n13/01/2024,100\n01/14/2024,101\n", "mix day-first"),
        ("Date,A\n24/01/15,100\n24/01/16,101\n24/01/17,102\n", "year could come first"),
        ("Date,A\nweek one,100\nweek two,101\n", "where a date should be"),
        ("date,ticker,ret\n2024-01-15,A,0.01\n2024-01-15,A,-0.02\n", "conflicting values for 'A'"),
        ("date,ticker,x,y\n2024-01-15,A,1,2\n2024-01-16,A,2,3\n", "column="),
        (daily("1%", "-0.02", "3%"), "Some values have a percent sign"),
        (daily(*[1.01, 0.99, 1.02, 0.98] * 5), "gross returns"),
        (daily(0.01, 0.03, 0.002, 0.02), "ambiguous.*kind="),
        (daily(*[0.01, -0.01] * 50, -1.5), "fall below -1"),
        (
            "Date,A,B\n2024-01-15,100,0.01\n2024-01-16,101,-0.01\n2024-01-17,99,0.02\n",
            "like prices",
        ),
    ],
    ids=lambda value: repr(value)[-30:],
)
def test_faults_are_named(saved, text, message):
    with pytest.raises(ro.DataError, match=f"table.csv: .*{message}"):
        ro.read_returns(saved(text))


def test_bad_arguments(saved, tmp_path):
    path = saved(PRICES)
    for options, message in [
        ({"kind": "price"}, "kind must be"),
        ({"decimal": ";"}, "decimal must be"),
        ({"encoding": "klingon"}, "Unknown encoding"),
        ({"sheet": "Prices"}, "Only a workbook"),
        ({"table": "annual"}, "no table 'annual'"),
        ({"kind": "log"}, "too large for a log return"),
    ]:
        with pytest.raises(ro.DataError, match=message):
            ro.read_returns(path, **options)
    for wrong, message in [
        (tmp_path / "tabel.csv", "Did you mean 'table.csv'"),
        (tmp_path, "folder"),
        ([], "No file"),
        (None, "Expected a file's path"),
    ]:
        with pytest.raises(ro.DataError, match=message):
            ro.read_returns(wrong)


def test_day_and_month(saved):
    path = saved("Date,A\n01/02/2024,100\n01/03/2024,101\n")
    with pytest.raises(ro.DataError, match="'01/02/2024' is ambiguous.*dayfirst"):
        ro.read_returns(path)
    assert ro.read_returns(path, dayfirst=True).index[0] == pd.Timestamp(2024, 3, 1)
    assert ro.read_returns(path, dayfirst=False).index[0] == pd.Timestamp(2024, 1, 3)


def test_percent_or_decimal(saved):
    path = saved(daily(0.1, -0.2, 0.15))
    with pytest.raises(ro.DataError, match="ambiguous.*kind='percent'"):
        ro.read_returns(path)
    assert ro.read_returns(path, kind="percent").A.tolist() == pytest.approx([1e-3, -2e-3, 15e-4])
    assert ro.read_returns(path, kind="returns").A.tolist() == [0.1, -0.2, 0.15]


def test_percent_signs_are_not_divided_twice(saved):
    assert ro.read_returns(saved(daily("1%", "(2%)")), kind="percent").A.tolist() == [0.01, -0.02]


def test_decimal_mark_or_thousands(saved):
    path = saved("Date;A\n2024-01-15;998\n2024-01-16;1.002\n")
    with pytest.raises(ro.DataError, match="'1.002'.*decimal="):
        ro.read_returns(path)
    assert ro.read_returns(path, decimal=",").iat[0, 0] == pytest.approx(4 / 998)


@pytest.mark.parametrize(
    "word", ["", "null", "#N/A", "NA", "n/a", "#N/A N/A", " - ", "-99.99", "-999"]
)
def test_a_holiday_has_no_return_and_loses_no_move(saved, word):
    got = ro.read_returns(saved(PRICES.replace(",51\n", f",{word}\n")))
    np.testing.assert_allclose(got.B, [np.nan, 0.01, 50 / 50.5 - 1])


def test_a_late_listing_stays_missing(saved):
    got = ro.read_returns(saved(PRICES.replace("100,50", "100,")))
    np.testing.assert_allclose(got.B, [np.nan, 50.5 / 51 - 1, 50 / 50.5 - 1])


def test_intraday_rows_keep_their_order_when_clocks_go_back(saved):
    times = pd.date_range("2024-10-27", periods=4, freq="h", tz="Europe/London")
    got = ro.read_returns(saved(pd.Series([100, 101, 102, 103], times, name="A").to_csv()))
    np.testing.assert_allclose(got.A, [1 / 100, 1 / 101, 1 / 102])
    assert "intraday" in got.attrs["summary"]


def test_a_split_warns_and_is_kept(saved):
    with pytest.warns(UserWarning, match="unadjusted splits: 'A' -50% at 2024-01-18"):
        got = ro.read_returns(saved(daily(100, 101, 102, 51, 52)))
    assert got.A.iloc[2] == -0.5
    assert "unadjusted splits" in got.attrs["summary"]


@pytest.mark.parametrize(
    ("text", "message", "names"),
    [
        (PRICES.split("\n", 1)[1], "No header", ["table 1", "table 2"]),
        (PRICES.replace("\n", ",x\n").replace("B,x", "B,Note"), "text: 'Note'", ["A", "B"]),
        (PRICES.replace("B\n", "B,C\n"), "no values: 'C'", ["A", "B"]),
        (PRICES + "\nMore\n" + PRICES.replace("A,B", "C,D"), "first of 2 tables", ["A", "B"]),
    ],
    ids=["header", "text", "empty", "tables"],
)
def test_whatever_is_left_out_is_said(saved, text, message, names):
    with pytest.warns(UserWarning, match=message):
        assert ro.read_returns(saved(text)).columns.tolist() == names


def test_one_column_with_decimal_commas(saved):
    assert ro.read_returns(saved("A\n0,01\n-0,02\n0\n")).A.tolist() == [0.01, -0.02, 0]


def test_year_and_month_in_two_columns(saved):
    got = ro.read_returns(saved("Year,Month,A\n2023,11,100\n2023,12,125\n2024,1,100\n"))
    assert got.A.to_dict() == pytest.approx(
        {pd.Timestamp("2023-12-31"): 0.25, pd.Timestamp("2024-01-31"): -0.2}
    )


def test_eastern_midnights_in_utc_warn(saved):
    days = pd.bdate_range("2024-01-15", periods=9, tz="Asia/Tokyo").tz_convert("UTC")
    with pytest.warns(UserWarning, match="a day early"):
        ro.read_returns(saved(pd.Series(range(100, 109), days, name="A").to_csv()))


def test_names_in_a_long_table(saved):
    text = "date,ticker,ret\n2024-01-15,Nestlé,0.01\n2024-01-16,Nestle\u0301,-0.01\n"
    assert ro.read_returns(saved(text)).columns.tolist() == ["Nestlé"]
    with pytest.warns(UserWarning, match="'Nestlé', 'NESTLÉ'"):
        ro.read_returns(saved(text + "2024-01-17,NESTLÉ,0.02\n"))


def test_a_row_of_units_is_not_the_header(saved):
    got = ro.read_returns(saved(PRICES.replace("Date,A,B\n", ",A,B\n,USD,EUR\n")))
    assert got.columns.tolist() == ["A", "B"]


def test_files_join_on_their_dates(saved):
    a = saved("Date,Close,Adj Close\n2024-01-15,9,100\n2024-01-17,9,102\n", "BRK.B.csv")
    b = saved(daily(0.01, -0.02, 0.03, name="B"), "b.csv")
    got = ro.read_returns([a, b])
    assert got.columns.tolist() == ["BRK.B", "B"]
    np.testing.assert_allclose(got, [[np.nan, 0.01], [np.nan, -0.02], [0.02, 0.03]])


def test_monthly_files_join_on_the_month(saved):
    a = saved("Date,A\n2024-02-29,0.01\n2024-03-28,-0.02\n2024-04-30,0.03\n", "a.csv")
    b = saved("Date,B\n202402,0.02\n202403,-0.01\n202404,0.01\n", "b.csv")
    with pytest.warns(UserWarning, match="last day"):
        assert ro.read_returns([a, b]).loc["2024-03-31"].tolist() == [-0.02, -0.01]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (PRICES, "stand in both"),
        ("C\n100\n101\n102\n", "no dates"),
        ("Date,C\n202401,100\n202402,101\n202403,102\n", "differ in frequency"),
        (daily(100, 101, 102, name="C").replace("2024", "2018"), "no date in common"),
    ],
    ids=["names", "undated", "frequency", "apart"],
)
def test_files_that_do_not_join(saved, other, message):
    with pytest.raises(ro.DataError, match=message):
        ro.read_returns([saved(PRICES), saved(other, "other.csv")])


def test_a_zip_of_several_files(saved):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("a.csv", PRICES)
        archive.writestr("c.csv", daily(100, 101, name="C"))
        archive.writestr("__MACOSX/._a.csv", b"\0")
    path = saved(packed.getvalue(), "both.zip")
    with pytest.raises(ro.DataError, match="several files: 'a.csv', 'c.csv'. Choose"):
        ro.read_returns(path)
    assert ro.read_returns(path, sheet="c.csv").columns.tolist() == ["C"]


def test_read_table_leaves_the_numbers_alone(saved):
    assert read_table(saved(PRICES)).A.tolist() == [100, 101, 102, 101]


def test_read_table_keeps_volumes_and_flags(saved):
    volumes = np.exp(np.random.default_rng(0).normal(13, [0.01, 0.3], (60, 2))).round()
    table = pd.DataFrame(volumes, pd.bdate_range("2024-01-15", periods=60), ["A", "B"])
    path = saved(table.assign(C=[0, 1] * 30).to_csv())
    assert read_table(path).columns.tolist() == ["A", "B", "C"]


def test_limits(saved):
    with pytest.raises(ro.DataError, match="50,000 columns"):
        ro.read_returns(saved("Date" + ",A" * 60_000 + "\n2024-01-15" + ",1" * 60_000))
    with pytest.raises(ro.DataError, match="unpacked file is past the limit"):
        ro.read_returns(saved(gzip.compress(b"0" * 2**20) * 100))
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b"0" * 65 * 2**20)
    with pytest.raises(ro.DataError, match="unpacked file is past the limit"):
        ro.read_returns(saved(packed.getvalue(), "book.xlsx"))
    with pytest.raises(ro.DataError, match="file is past the limit"):
        source.file_bytes(saved(PRICES), most=10)


def test_a_long_table_too_sparse_to_widen(saved):
    days = pd.date_range("1950-01-01", periods=16_000).strftime("%Y-%m-%d")
    text = "date,ticker,ret\n" + "".join(f"{day},T{i},0.01\n" for i, day in enumerate(days))
    with pytest.raises(ro.DataError, match="250,000,000 cells"):
        ro.read_returns(saved(text))
