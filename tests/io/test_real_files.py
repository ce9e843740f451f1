"""Each real file against the same file read by pandas with its layout spelt out."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

import riskopt as ro

pytestmark = pytest.mark.filterwarnings("ignore:.*unadjusted splits")


def changes(prices):
    prices = prices.sort_index().dropna(how="all")
    return prices.apply(lambda column: column.dropna().pct_change()).reindex(prices.index[1:])


def assert_same(got, wanted):
    assert got.columns.tolist() == wanted.columns.tolist()
    assert got.index.tolist() == wanted.index.tolist()
    np.testing.assert_allclose(got, wanted.astype(float), rtol=0, atol=1e-14)


def dated(path, **how):
    return pd.read_csv(path, index_col=0, parse_dates=True, **how)


@pytest.mark.parametrize(
    ("name", "table", "skip", "rows"),
    [
        ("30_Industry_Portfolios_Daily.CSV", None, 0, None),
        ("6_Portfolios_2x3_daily_CSV.zip", None, 18, 25773),
        ("6_Portfolios_2x3_daily_CSV.zip", "equal weighted", 25795, 25773),
        ("6_Portfolios_ME_OP_2x3_daily_CSV.zip", None, 22, 15353),
        ("F-F_Research_Data_5_Factors_2x3_daily_CSV.zip", None, 3, None),
        ("monthly_49_Industry_Portfolios.CSV", None, 11, 1147),
        ("monthly_49_Industry_Portfolios.CSV", "Value Weighted Returns -- Annual", 2313, 95),
        ("monthly_49_Industry_Portfolios.CSV", 2, 1162, 1147),
    ],
)
def test_french_files(data_dir, name, table, skip, rows):
    path = data_dir / "french" / name
    raw = path.read_bytes()
    if name.endswith(".zip"):
        with zipfile.ZipFile(path) as archive:
            raw = archive.read(archive.namelist()[0])
    wanted = pd.read_csv(
        io.BytesIO(raw), encoding="latin-1", skiprows=skip, nrows=rows, index_col=0
    )
    labels = wanted.index.astype(str)
    form, end = {8: ("%Y%m%d", None), 6: ("%Y%m", "M"), 4: ("%Y", "Y")}[len(labels[0])]
    dates = pd.to_datetime(labels, format=form)
    wanted.index = dates if end is None else dates.to_period(end).end_time.normalize()
    wanted = wanted.rename(columns=str.strip).replace(-99.99, np.nan) / 100
    assert_same(ro.read_returns(path, table=table), wanted)


def test_french_tables_that_are_unclear_or_not_returns(data_dir):
    path = data_dir / "french/monthly_49_Industry_Portfolios.CSV"
    with pytest.raises(ro.DataError, match="could be any of.*Monthly.*Annual"):
        ro.read_returns(path, table="equal weighted")
    with pytest.raises(ro.DataError, match="does not hold returns"):
        ro.read_returns(path, table="number of firms")


@pytest.mark.parametrize(
    "name",
    ["hedge_funds/edhec.csv", "hedge_funds/managers.csv", "stocks/sp500_386_returns_2010.csv"],
)
def test_decimal_returns(data_dir, name):
    assert_same(ro.read_returns(data_dir / name), dated(data_dir / name))


def test_log_returns(data_dir):
    path = data_dir / "stocks/dji30ret.csv"
    assert_same(ro.read_returns(path, kind="log"), np.exp(dated(path)) - 1)


@pytest.mark.parametrize(
    "name",
    [
        "stocks/ftse100_prices.csv.gz",
        "stocks/us20_prices_ragged.csv",
        "user_files/wide_mixed_calendars.csv",
    ],
)
def test_prices_with_gaps(data_dir, name):
    prices, got = dated(data_dir / name), ro.read_returns(data_dir / name)
    assert_same(got, changes(prices))
    assert_same(ro.Market(got, gaps="common_rows").returns, changes(prices.dropna()))


@pytest.mark.parametrize("name", ["EuStockMarkets.csv", "sp500_452_prices_2003_2007.csv"])
def test_prices_without_dates(data_dir, name):
    path = data_dir / "stocks" / name
    assert_same(ro.read_returns(path), changes(pd.read_csv(path, index_col=0)))


def test_unadjusted_prices_warn(data_dir):
    with pytest.warns(UserWarning, match="unadjusted splits"):
        ro.read_returns(data_dir / "stocks/sp500_452_prices_2003_2007.csv")


def test_bloomberg(data_dir):
    path = data_dir / "user_files/bloomberg_bdh.xlsx"
    with pytest.warns(UserWarning, match="'AMZN US Equity' -95% at 2022-06-06"):
        got = ro.read_returns(path)
    assert_same(got, changes(pd.read_excel(path, skiprows=9, index_col=0)))


def test_wide_workbook(data_dir):
    path = data_dir / "user_files/wide_prices.xlsx"
    assert_same(ro.read_returns(path), changes(pd.read_excel(path, index_col=0)))


def test_long_table(data_dir):
    path = data_dir / "user_files/long_date_ticker_ret.csv"
    long = dated(path)
    wide = long.pivot(columns="ticker")
    order = long.ticker.unique()
    assert_same(ro.read_returns(path), wide["ret"][order])
    assert_same(ro.read_returns(path, kind="log"), np.exp(wide["log_ret"][order]) - 1)
    assert_same(ro.read_returns(path, kind="prices"), changes(wide["price"][order]))


def test_german_single_stock(data_dir):
    path = data_dir / "user_files/semicolon_decimal_comma_dax.csv"
    prices = dated(path, sep=";", decimal=",", thousands=".")[["Schlusskurs"]]
    assert_same(ro.read_returns(path), changes(prices.set_axis([path.stem], axis=1)))


def test_yahoo_single_stock(data_dir):
    path = data_dir / "user_files/yahoo_single_HSI.csv"
    assert_same(
        ro.read_returns(path), changes(dated(path)[["Adj Close"]].set_axis([path.stem], axis=1))
    )


def test_yfinance(data_dir):
    path = data_dir / "user_files/yfinance_multiheader.csv"
    prices = dated(path, header=[0, 1]).xs("Adj Close", axis=1, level=1).tz_localize(None)
    assert_same(ro.read_returns(path), changes(prices))


def test_sectors(data_dir):
    path = data_dir / "stocks/sp500_452_sectors.csv"
    wanted = pd.read_csv(path, index_col=0, keep_default_na=False).sector
    assert ro.read_groups(path).to_dict() == wanted.to_dict()
