import json

import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.cli.inputs import describe, load_market, load_returns, with_bounds
from riskopt.cli.options import DataOptions

COV = ",A,B\nA,0.01,0\nB,0,0.04\n"


@pytest.fixture
def file(tmp_path):
    def save(name, text):
        (tmp_path / name).write_text(text)
        return str(tmp_path / name)

    return save


@pytest.fixture
def gapped(file, returns):
    returns.iloc[:20, 0] = np.nan
    return file("gapped.csv", returns.to_csv())


def weights(ran):
    assert ran.status == 0, ran.err
    return json.loads(ran.out)["weights"]


def test_one_line_goes_to_stderr(cli, file, returns):
    path = file("r.csv", (100 * returns).to_csv(sep=";", decimal=","))
    ran = cli("solve", "gmv()", path, "--json", "--start", "2015-02", "--end", "2015")
    assert ran.err == (
        "Read 6 assets, 239 rows, 2015-02-02 to 2015-12-31, daily, from percent returns in r.csv.\n"
    )
    direction = np.linalg.solve(returns.loc["2015-02":"2015"].cov(), np.ones(6))
    assert list(weights(ran).values()) == pytest.approx(direction / direction.sum())


def test_the_option_that_a_message_names_settles_it(cli, file):
    path = file("p.csv", "Date,A\n01/02/2024,100\n01/03/2024,101\n01/04/2024,99\n")
    assert "--dayfirst" in cli("solve", "gmv()", path).err
    assert "2024-03-01 to 2024-04-01, monthly" in cli("solve", "gmv()", path, "--dayfirst").err
    assert "2024-01-03 to 2024-01-04, daily" in cli("solve", "gmv()", path, "--monthfirst").err


def test_several_files(file, returns):
    paths = [file(f"{name}.csv", returns[name].to_csv()) for name in returns]
    np.testing.assert_allclose(load_market(paths, DataOptions()).returns, returns)


def test_moments_need_no_data(cli, file):
    moments = ["--cov", file("cov.csv", COV), "--mean", file("mean.csv", "B,8%\nA,2%\n"), "--json"]
    assert weights(cli("solve", "max_sharpe()", *moments)) == pytest.approx({"A": 0.5, "B": 0.5})
    model = file("gmv.toml", 'model = "gmv()"\ndata = "pension7"')
    assert weights(cli("solve", model, *moments)) == pytest.approx({"A": 0.8, "B": 0.2})


@pytest.mark.parametrize("name", ["pension7", "simulated"])
def test_side_files_reach_the_built_in_data(file, name):
    assets = getattr(ro.datasets, name)().assets
    count = len(assets)
    options = DataOptions(
        previous="equal",
        benchmark=file("b.csv", pd.Series(np.eye(count)[0], assets, name="weight").to_csv()),
        groups=file("g.csv", pd.Series("All", assets, name="group").to_csv()),
        mean=file("m.csv", pd.Series(0.03, assets, name="mean").to_csv()),
        periods_per_year=4,
    )
    market = load_market([name], options)
    assert market.previous.tolist() == [1 / count] * count
    assert market.benchmark.tolist() == [1] + [0] * (count - 1)
    assert (set(market.groups), set(market.mean), market.periods_per_year) == ({"All"}, {0.03}, 4)
    assert any("simulated" in note for note in market.notes) == (name == "simulated")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "No data"),
        (["pension8"], "Did you mean 'pension7'"),
        (["pension7", "simulated"], "alone"),
        (["pension7", "--start", "2003"], "--start does not apply"),
        (["pension7", "--gaps", "drop_assets"], "--gaps does not apply"),
        (["simulated", "--kind", "log"], "--kind does not apply"),
        (["simulated", "--decimal", ","], "--decimal does not apply"),
        (["simulated", "--gaps", "zero"], "gaps must be"),
        (["simulated", "--start", "01/02/2016"], "--start takes a date"),
        (["simulated", "--end", "2016-13"], "--end takes a date"),
        (["simulated", "--start", "2030"], "runs from 2015-01-05"),
        (["simulated", "--previous", "absent.csv"], "absent.csv: There is no such file"),
    ],
)
def test_nothing_is_ignored(cli, arguments, message):
    ran = cli("solve", "gmv()", *arguments)
    assert (ran.status, ran.out) == (1, "")
    assert message in ran.err


def test_a_span_needs_dates(file, returns):
    with pytest.raises(ro.DataError, match="need dates"):
        load_market([file("r.csv", returns.to_csv(index=False))], DataOptions(start="2015"))


def test_gaps(cli, file, gapped, returns):
    assert "'Sim01'" in cli("solve", "gmv()", gapped).err
    assert load_returns([gapped], DataOptions()).Sim01.isna().sum() == 20
    assert len(load_returns([gapped], DataOptions(gaps="common_rows"))) == 280
    cov = file("cov.csv", returns.cov().to_csv())
    market = load_market([gapped], DataOptions(gaps="drop_assets", cov=cov, previous="equal"))
    assert market.previous.tolist() == [0.2] * 5
    held = file("w.csv", "Sim01,1\n")
    with pytest.raises(ro.DataError, match="has weight in 'Sim01'"):
        load_market([gapped], DataOptions(gaps="drop_assets", previous=held))


def test_load_returns():
    returns = load_returns(["simulated"], DataOptions(end="2015-01"))
    assert len(returns) == 20
    assert "20 rows" in returns.attrs["summary"]
    with pytest.raises(ro.DataError, match="no returns"):
        load_returns(["pension7"], DataOptions())
    with pytest.raises(ro.DataError, match="--cov does not apply"):
        load_returns(["simulated"], DataOptions(cov="cov.csv"))


def test_warnings_stay_with_the_market(file, pension7):
    path = file("p.csv", "A\n100\n101\n102\n51\n52\n")
    with pytest.warns(UserWarning, match="splits"):
        market = load_market([path], DataOptions())
    line, warning = describe(market).splitlines()
    assert line == "Read 1 asset, 4 rows, no dates, from prices in p.csv."
    assert warning == f"Warning: {market.notes[0]}"
    assert describe(pension7) == "Read the moments of 7 assets."


def test_with_bounds(file):
    market = load_market([], DataOptions(cov=file("cov.csv", COV)))
    bounded = with_bounds(ro.models.gmv(), file("b.csv", "asset,min,max\nA,,60%\nB,0,\n"))
    assert bounded.solve(market).weights.tolist() == pytest.approx([0.6, 0.4])
    with pytest.raises(ro.DataError, match="Unknown names.*'C'"):
        with_bounds(ro.models.gmv(), file("b.csv", "asset,max\nC,0.5\n")).solve(market)
