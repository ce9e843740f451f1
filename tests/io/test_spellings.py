"""One small table in every spelling gives the same returns."""

import csv
import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import riskopt as ro

pytestmark = pytest.mark.filterwarnings("ignore:.*not UTF-8")

NAMES = ["NA", "0700", "Société Générale"]
DAYS = pd.bdate_range("2024-01-10", periods=6)
RETURNS = np.array(
    [
        [0.01, -0.02, 0.005],
        [-0.015, 0.01, 0.02],
        [0.02, 0.025, -0.01],
        [0.005, -0.01, -0.02],
        [-0.01, 0.015, 0.01],
    ]
)
PRICES = np.vstack([np.ones(3), np.cumprod(1 + RETURNS, axis=0)]) * [1200, 50, 995]
NUMBERS = {
    "plain": lambda x: f"{x:.10f}",
    "scientific": lambda x: f"{x:.12E}",
    "comma": lambda x: f"{x:.10f}".replace(".", ","),
    "thousands": lambda x: f"{x:,.10f}",
    "german": lambda x: f"{x:,.10f}".translate(str.maketrans(",.", ".,")),
    "french": lambda x: f"{x:,.10f} €".translate(str.maketrans(",.", "\xa0,")),
    "swiss": lambda x: f"CHF {x:,.10f}".replace(",", "'"),
    "accounting": lambda x: f"(${-x:,.10f})" if x < 0 else f"${x:,.10f}",
}
DATES = {
    "serial": lambda day: str((day - pd.Timestamp("1899-12-30")).days),
    "unix": lambda day: str(int(day.timestamp())),
    **{
        form: lambda day, form=form: day.strftime(form)
        for form in (
            "%Y-%m-%d",
            "%Y/%m/%d",
            "%Y%m%d",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%m/%d/%y",
            "%d.%m.%Y",
            "%d-%b-%y",
            "%d%b%Y",
            "%b %d, %Y",
            "%A, %d %B %Y",
            "%Y-%m-%d 00:00:00+09:00",
            "%Y-%m-%dT20:00:00-05:00",
            "%Y-%m-%dT00:00:00.000Z",
            "%m/%d/%Y 4:00 PM",
        )
    },
}
CHOICES = {
    "kind": ["prices", "returns", "percent", "signs"],
    "number": list(NUMBERS),
    "date": [*list(DATES)[2:], "serial", "unix"],
    "delimiter": [",", ";", "\t", "|"],
    "encoding": ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"],
    "ending": ["\n", "\r\n", "\r"],
    "packing": [None, "gz", "zip"],
    "layout": ["wide", "long", "two rows", "three rows"],
    "heading": ["Date", "DATE", "date"],
    **{
        flag: [False, True]
        for flag in ("sep", "newest", "title", "footer", "blanks", "spaces", "quotes", "trailing")
    },
}
PLAIN = {key: choices[0] for key, choices in CHOICES.items()}


def table_rows(how):
    values = {"prices": PRICES, "returns": RETURNS}.get(how["kind"], RETURNS * 100)
    sign = "%" if how["kind"] == "signs" else ""
    body = [
        [DATES[how["date"]](day), *(NUMBERS[how["number"]](x) + sign for x in row)]
        for day, row in zip(DAYS[-len(values) :], values, strict=True)
    ][:: -1 if how["newest"] else 1]
    field = "Adj Close" if how["kind"] == "prices" else "Return"
    if how["layout"] == "wide":
        return [[how["heading"], *NAMES]], body
    if how["layout"] == "long":
        body = [[row[0], *pair] for row in body for pair in zip(NAMES, row[1:], strict=True)]
        return [[how["heading"], "Ticker", "Value"]], body
    body = [[*row, "1500", "2500", "900"] for row in body]
    fields = [field] * 3 + ["Volume"] * 3
    if how["layout"] == "two rows":
        return [["", *fields], [how["heading"], *NAMES * 2]], body
    return [["Price", *fields], ["Ticker", *NAMES * 2], [how["heading"], *[""] * 6]], body


def spelt(how):
    head, body = table_rows(how)
    if how["blanks"]:
        body = [body[0], [], body[1], [""] * len(body[0]), *body[2:], []]
    rows = [["Closing prices, as of 31 March"], []] * how["title"] + head + body
    rows += [[], ["Source: our own books, 2024"]] * how["footer"]
    pad = " " * how["spaces"]
    rows = [[pad + cell + pad for cell in row] + [""] * how["trailing"] for row in rows]
    text = io.StringIO()
    text.write(f"sep={how['delimiter']}{how['ending']}" * how["sep"])
    quoting = csv.QUOTE_ALL if how["quotes"] else csv.QUOTE_MINIMAL
    csv.writer(
        text, delimiter=how["delimiter"], lineterminator=how["ending"], quoting=quoting
    ).writerows(rows)
    raw = text.getvalue().encode(how["encoding"])
    if how["packing"] == "zip":
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            archive.writestr("table.csv", raw)
        return packed.getvalue()
    return gzip.compress(raw) if how["packing"] else raw


def assert_reads(path, **options):
    got = ro.read_returns(path, **options)
    assert got.columns.tolist() == NAMES
    assert got.index.tolist() == DAYS[1:].tolist()
    np.testing.assert_allclose(got, RETURNS, atol=1e-11)


@pytest.mark.parametrize(
    ("key", "choice"), [(key, choice) for key, choices in CHOICES.items() for choice in choices]
)
def test_each_spelling(saved, key, choice):
    assert_reads(saved(spelt(PLAIN | {key: choice})))


@settings(max_examples=250)
@given(st.fixed_dictionaries({key: st.sampled_from(c) for key, c in CHOICES.items()}))
def test_spellings_combine(tmp_path_factory, how):
    path = tmp_path_factory.getbasetemp() / "spelt.csv"
    path.write_bytes(spelt(how))
    assert_reads(path)


@pytest.mark.parametrize("ending", ["xlsx", "parquet"])
@pytest.mark.parametrize("layout", ["wide", "zoned", "fields", "long"])
def test_typed_formats(tmp_path, ending, layout):
    table = pd.DataFrame(PRICES, DAYS.rename("Date"), NAMES)
    if layout == "zoned" and ending == "parquet":
        table = table.tz_localize("Asia/Tokyo")
    if layout == "fields":
        table = pd.concat({"Close": table + 7, "Adj Close": table}, axis=1)
    if layout == "long":
        table = table.melt(var_name="symbol", value_name="close", ignore_index=False)
    path = tmp_path / f"table.{ending}"
    table.to_excel(path) if ending == "xlsx" else table.to_parquet(path)
    assert_reads(path)


def test_sheets(tmp_path):
    path = tmp_path / "book.xlsx"
    table = pd.DataFrame(PRICES, DAYS, NAMES)
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Our prices"]}).to_excel(book, sheet_name="Cover", index=False)
        table.to_excel(book, sheet_name="Prices", startrow=3, startcol=2)
        table.iloc[:, :1].to_excel(book, sheet_name="Other")
    assert_reads(path)
    assert "sheet 'Prices'" in ro.read_returns(path).attrs["summary"]
    assert ro.read_returns(path, sheet="other").columns.tolist() == ["NA"]
    with pytest.raises(ro.DataError, match="Did you mean 'Prices'"):
        ro.read_returns(path, sheet="Pricez")


@pytest.mark.parametrize(
    "write",
    [
        lambda table: table.T.to_csv(),
        lambda table: table.reset_index(names="Date").to_csv(),
        lambda table: table.assign(Date=table.index).to_csv(index=False),
        lambda table: table.to_csv(index_label=False),
        lambda table: table.to_csv(sep=" ", index_label="date"),
        lambda table: "# saved by hand\n" + table.to_csv() + "Average,1,2,3\n",
        lambda table: table[:3].to_csv() + table[2:].to_csv(),
        lambda table: table.add_suffix(".Close").join(table.add_suffix(".Open") + 1).to_csv(),
    ],
    ids=["across", "counter", "date last", "R", "spaces", "notes", "pasted twice", "quantmod"],
)
def test_other_layouts(saved, write):
    assert_reads(saved(write(pd.DataFrame(PRICES, DAYS, NAMES))))


@pytest.mark.parametrize("names", [NAMES, ["0700", "0005", "7203"], ["LOW", "OPEN", "DAY"]])
@pytest.mark.parametrize("index", [False, True])
def test_no_dates(saved, names, index):
    got = ro.read_returns(saved(pd.DataFrame(PRICES, columns=names).to_csv(index=index)))
    assert got.columns.tolist() == names
    np.testing.assert_allclose(got, RETURNS, atol=1e-14)


@pytest.mark.parametrize("form", ["%Y-%m", "%Y%m", "%b %Y", "%b-%y", "%m/%Y", "%YM%m"])
def test_months_end_on_their_last_day(saved, form):
    months = pd.date_range("2023-11-30", periods=5, freq="ME")
    got = ro.read_returns(saved(pd.DataFrame(RETURNS, months.strftime(form), NAMES).to_csv()))
    assert got.index.tolist() == months.tolist()


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", ["Газпром нефть", "Сбербанк России", "Норильский никель"]),
        ("cp932", ["トヨタ自動車", "ソニーグループ", "みずほフィナンシャル"]),
    ],
)
def test_other_scripts_are_detected_with_a_warning(saved, encoding, names):
    path = saved(pd.DataFrame(PRICES, DAYS, names).to_csv(), encoding=encoding)
    with pytest.warns(UserWarning, match="encoding="):
        assert ro.read_returns(path).columns.tolist() == names


def test_a_declared_code_page(saved):
    names = ["Żywiec", "Łódź", "ČEZ"]
    path = saved(pd.DataFrame(PRICES, DAYS, names).to_csv(), encoding="cp1250")
    assert ro.read_returns(path, encoding="cp1250").columns.tolist() == names
