"""Sheets of returns, volatilities and correlations, as people lay them out."""

import numpy as np
import pandas as pd
import pytest

import riskopt as ro

BESIDE = """Asset class,Expected return,Volatility,Bonds,Shares,Property
Bonds,4.0%,5.0%,1.00,,
Shares,7.5%,16.0%,0.20,1.00,
Property,6.0%,12.0%,0.10,0.60,1.00
"""
FIGURES = "Asset,Return,Risk\nBonds,0.04,0.05\nShares,0.075,0.16\nProperty,0.06,0.12\n"
CORRELATIONS = ",Property,Bonds,Shares\nProperty,1,0.1,0.6\nBonds,0.1,1,0.2\nShares,0.6,0.2,1\n"
COV = [[0.0025, 0.0016, 0.0006], [0.0016, 0.0256, 0.01152], [0.0006, 0.01152, 0.0144]]
SHEETS = {
    "beside": BESIDE,
    "below": f"Our assumptions for 2026\n\n{FIGURES}\nCorrelations\n{CORRELATIONS}",
    "numbered, in percent": """Asset;Compound return (%);Arithmetic return (%);Std Dev (%);1;2;3
Bonds;3,9;4,0;5,0;100;20;10
Shares;6,3;7,5;16,0;;100;60
Property;5,3;6,0;12,0;;;100
""",
    "with a row of units": BESIDE.replace("%", "").replace("Property\n", "Property\n,%,%,,,\n"),
    "names last": "\n".join(",".join(line.split(",")[::-1]) for line in BESIDE.splitlines()),
    "abbreviated": BESIDE.replace("Bonds,Shares,Property", "BND,EQ,RE").replace("%", ""),
}


def saved(folder, text, name="sheet.csv"):
    (folder / name).write_text(text)
    return folder / name


def check(market):
    assert list(market.assets) == ["Bonds", "Shares", "Property"]
    np.testing.assert_allclose(market.mean, [0.04, 0.075, 0.06])
    np.testing.assert_allclose(market.cov, COV)
    assert market.periods_per_year == 1


@pytest.mark.parametrize("name", SHEETS)
def test_layouts(tmp_path, name):
    path = saved(tmp_path, SHEETS[name])
    check(ro.read_assumptions(path))
    np.testing.assert_allclose(ro.read_covariance(path), COV)


def test_correlations_in_another_file_or_sheet(tmp_path):
    figures, others = saved(tmp_path, FIGURES), saved(tmp_path, CORRELATIONS, "rho.csv")
    check(ro.read_assumptions(figures, correlations=others))
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for path in (others, figures):
            pd.read_csv(path, index_col=0).to_excel(book, sheet_name=path.stem)
    check(ro.read_assumptions(tmp_path / "book.xlsx"))


def test_a_factor_called_volatility_is_no_column_of_them(tmp_path):
    path = saved(tmp_path, ",Size,Volatility\nSize,0.04,0.01\nVolatility,0.01,0.09\n")
    assert ro.read_covariance(path).to_numpy().tolist() == [[0.04, 0.01], [0.01, 0.09]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Return,Volatility,A,B\n4%,5%,1,0.2\n7%,16%,0.2,1", "No column names"),
        (FIGURES, "No correlations"),
        (CORRELATIONS, "no column of volatilities"),
        (BESIDE.replace("0.60", ""), "'Shares' with 'Property' is blank"),
        (BESIDE.replace("0.60", "6.0"), "outside"),
        (BESIDE.replace("1.00,,", "1.00,0.3,"), "differs"),
        (BESIDE.replace("0.10,0.60", "-0.9,0.9"), "not positive semidefinite"),
        (BESIDE.replace("16.0%", "-16%"), "negative"),
        (BESIDE.replace("7.5%", ""), "No finite expected return"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(ro.DataError, match=message):
        ro.read_assumptions(saved(tmp_path, text))
