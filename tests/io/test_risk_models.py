"""A vendor's three files, in each layout and unit."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskopt as ro

B = np.array([[1, 0, 0.5], [1, 0, -1.25], [0, 1, 0.75]])
F = np.array([[0.04, 0.01, 0.002], [0.01, 0.0225, -0.001], [0.002, -0.001, 0.0025]])
COV = B @ F @ B.T + np.diag([0.09, 0.0625, 0.04])

EXPOSURES = {
    "wide": "Ticker,Oil,Food,Size\nAAA,1,0,0.5\nBBB,1,0,-1.25\nCCC,0,1,0.75\n",
    "blank dummies": ",SIZE,OIL,FOOD\nCCC,0.75,,1\nAAA,0.5,1,\nBBB,-1.25,1,\n",
    "named industry": "Name,Ticker,Industry,Size\nA Inc,AAA,Oil,0.5\nB Inc,BBB,Oil,-1.25\n"
    "C Inc,CCC,Food,0.75\n",
    "long": "!Barrid|Factor|Exposure|DataDate\nAAA|Oil|1|20240131\nAAA|Size|0.5|20240131\n"
    "BBB|Oil|1|20240131\nBBB|Size|-1.25|20240131\nCCC|Food|1|20240131\nCCC|Size|0.75|20240131\n",
    "long, with no header": "Oil,AAA,1\nOil,BBB,1\nFood,CCC,1\nSize,AAA,0.5\nSize,BBB,-1.25\n"
    "Size,CCC,0.75\n",
}
FACTOR_COV = {
    "square": "Annual (decimal),Oil,Food,Size\nOil,0.04,0.01,0.002\nFood,0.01,0.0225,-0.001\n"
    "Size,0.002,-0.001,0.0025\n",
    "triangle": "Annualised covariance in %²\n\n,Oil,Food,Size\nOil,400,,\nFood,100,225,\n"
    "Size,20,-10,25\n",
    "pairs": "Date,Factor1,Factor2,Annual covariance (%^2)\n"
    + "".join(
        f"2024-01-31,{pair}\n"
        for pair in (
            "Oil,Oil,400.0", "Oil,Food,100.0", "Oil,Size,20.0",
            "Food,Food,225.0", "Food,Size,-10.0", "Size,Size,25.0",
        )
    ),
}  # fmt: skip
SPECIFIC = {
    "percent": "Ticker,Total vol,Specific volatility (% p.a.)\nAAA,45,30\nBBB,41,25\nCCC,33,20\n",
    "names last": "Specific vol (% annual),Ticker\n30,AAA\n25,BBB\n20,CCC\n",
    "signs": "Ticker,Annual vol\nCCC,20%\nAAA,30%\nBBB,25%\n",
    "daily variance": "Ticker,Daily variance (decimal)\n"
    + "".join(f"{3 * c},{v / 252!r}\n" for c, v in zip("ABC", (0.09, 0.0625, 0.04), strict=True)),
    "across": "Volatility in percent per annum\n\nDate,AAA,BBB,CCC\n2024-01-31,30.0,25.0,20.0\n",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(
    exposures=EXPOSURES["wide"], cov=FACTOR_COV["square"], specific=SPECIFIC["signs"], **units
):
    for name, text in {"b.csv": exposures, "f.csv": cov, "d.csv": specific}.items():
        Path(name).write_text(text, "utf-8")
    return ro.read_risk_model("b.csv", "f.csv", "d.csv", **units)


def matrix(model, **settings):
    return ro.Market(mean=dict.fromkeys(["AAA", "BBB", "CCC"], 0.0), cov=model, **settings).cov


LAYOUTS = {"exposures": EXPOSURES, "cov": FACTOR_COV, "specific": SPECIFIC}


@pytest.mark.parametrize(("file", "name"), [(f, name) for f in LAYOUTS for name in LAYOUTS[f]])
def test_every_layout_gives_the_same_covariance(file, name):
    np.testing.assert_allclose(matrix(read(**{file: LAYOUTS[file][name]})), COV)


def test_a_market_of_the_model_alone_is_annual():
    volatility = ro.Volatility(annualized=True).value([1, 0, 0], ro.Market(cov=read()))
    assert volatility == pytest.approx(COV[0, 0] ** 0.5)


@pytest.mark.parametrize("annualized", [False, True])
def test_a_market_takes_the_share_of_one_period(annualized):
    np.testing.assert_allclose(matrix(read(), periods_per_year=52, annualized=annualized), COV / 52)


@pytest.mark.parametrize(
    ("heading", "asked", "words"),
    [
        ("Specific risk (% annual)", "volatilities or variances", "volatility"),
        ("Volatility (%)", "annual, monthly, weekly or daily", "annual"),
        ("Annual volatility", "in percent or decimal", "percent"),
        ("Annual variance (%)", "in percent squared", "percent volatility"),
        ("Daily file\n\nTicker,Vol %", "annual, monthly", "annual"),
    ],
)
def test_a_unit_that_no_heading_gives_is_asked_for(heading, asked, words):
    text = f"{'Ticker,' * ('Ticker' not in heading)}{heading}\nAAA,30\nBBB,25\nCCC,20\n"
    with pytest.raises(ro.DataError, match=f"d.csv: Nothing says .*{asked}.*--specific-units"):
        read(specific=text)
    np.testing.assert_allclose(matrix(read(specific=text, specific_units=words)), COV)


def test_the_covariances_units_are_asked_for_too():
    bare = FACTOR_COV["square"].replace("Annual (decimal)", "")
    with pytest.raises(ro.DataError, match=r"f\.csv: Nothing says .*cov_units="):
        read(cov=bare)
    with pytest.raises(ro.DataError, match="at most one of"):
        read(cov=bare, cov_units="anual decimal")
    with pytest.warns(UserWarning, match="median factor volatility is 238"):
        read(cov=bare, cov_units="daily decimal")


def test_an_asset_with_a_gap_is_left_out_and_then_named():
    with pytest.warns(UserWarning, match="Left out of the risk model.*'BBB'"):
        model = read(EXPOSURES["wide"].replace("-1.25", ""))
    with pytest.raises(ro.DataError, match="Missing names in the loadings: 'BBB'"):
        matrix(model)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"exposures": EXPOSURES["wide"].replace("Size", "Sise")}, "lacks 'Sise'.*Size"),
        ({"exposures": EXPOSURES["long"].replace("Food", "Gas")}, "lacks 'Gas'"),
        ({"exposures": EXPOSURES["long"].replace("BBB|Oil", "AAA|Oil")}, "AAA and Oil"),
        ({"cov": FACTOR_COV["square"].replace("0.04", "0.001")}, "not positive semidefinite"),
        ({"cov": FACTOR_COV["pairs"].replace(".0\n", ".0%\n")}, "Take out their % signs"),
        ({"specific": SPECIFIC["signs"].replace("30%", "-30%")}, "3 has a risk that is negative"),
    ],
)
def test_files_that_do_not_fit_are_refused(files, message):
    with pytest.raises(ro.DataError, match=message):
        read(**files)


def test_dates_give_a_model_each_and_an_entry_holds_until_the_next():
    rows = [
        f"{date},{3 * c},{v}%"
        for date, v in (("2024-01-31", 30), ("2024-02-29", 10))
        for c in "ABC"
    ]
    with pytest.warns(UserWarning, match="no entry in the factors' covariance for '2024-02-29'"):
        models = read(cov=FACTOR_COV["pairs"], specific="\n".join(["Date,Id,Annual vol", *rows]))
    assert list(models) == [pd.Timestamp("2024-01-31"), pd.Timestamp("2024-02-29")]
    for model, variance in zip(models.values(), (0.09, 0.01), strict=True):
        np.testing.assert_allclose(matrix(model), B @ F @ B.T + variance * np.eye(3))


def test_a_folder_has_a_file_a_date():
    read()
    Path("daily").mkdir()
    for day, size in (("20240102", "0.5"), ("20240103", "2.5")):
        Path(f"daily/exposures_{day}.csv").write_text(EXPOSURES["wide"].replace("0.5", size))
    models = ro.read_risk_model("daily", "f.csv", "d.csv")
    assert [model.factors["Size"]["AAA"] for model in models.values()] == [0.5, 2.5]
