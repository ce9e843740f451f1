import json

import pandas as pd
import pytest

import riskopt as ro
from riskopt.backtesting import Backtest


@pytest.fixture
def quick(root):
    return root / "models/studies/quick.toml"


def test_tables_name_their_conventions_and_progress_goes_to_stderr(cli, quick):
    status, out, err = cli("backtest", quick, "--start", "2015")
    assert status == 0
    for text in ("held from 2015-01-31", "Turnover, one-way, a year", "GMV - EW", "industries"):
        assert text in out
    assert "3/3" in err


def test_results_as_csv_and_json(cli, quick, tmp_path):
    status, out, _ = cli("backtest", quick, "--end", "1990", "--json", "-o", tmp_path / "out")
    assert status == 0
    folder = tmp_path / "out"
    assert json.loads(out) == json.loads((folder / "summary.json").read_text())
    monthly = pd.read_csv(folder / "industries/returns.csv", index_col=0)["EW"]
    summary = pd.read_csv(folder / "summary.csv", index_col="strategy")
    assert summary.loc["EW", "sharpe"] == pytest.approx(monthly.mean() / monthly.std() * 12**0.5)
    assert len(pd.read_csv(folder / "tests.csv")) == 2
    weights = pd.read_csv(folder / "industries/weights.csv", index_col=[0, 1])
    assert weights.sum(axis=1).tolist() == pytest.approx([1] * 16)
    saved = Backtest.from_json((folder / "industries/backtest.json").read_text())
    assert saved.returns["EW"].tolist() == pytest.approx(monthly.tolist())


def test_a_file_replaces_the_studys_data_and_span(cli, root, tmp_path):
    ro.datasets.simulated(4, 1400).returns.to_csv(tmp_path / "mine.csv")
    study = root / "models/studies/lassance_ec4.toml"
    status, out, _ = cli("backtest", study, tmp_path / "mine.csv", "--only", "EWMV")
    assert status == 0
    assert "mine: held from 2019-11-04" in out
    assert "'1983-1999' lies outside" in out


@pytest.mark.parametrize("dated", [True, False])
def test_market_weights_from_a_file(cli, root, tmp_path, dated):
    sizes = pd.Series(1.0, ro.datasets.simulated(40, 9).assets, name="weight") * 1e9
    table = sizes.to_frame(pd.Timestamp("2015-01-30")).T if dated else sizes
    if dated:
        table.loc[pd.Timestamp("2016-01-29")] = sizes
    table.to_csv(tmp_path / "sizes.csv", index_label="date" if dated else "asset")
    study = root / "models/studies/flint_table2.toml"
    more = ["--only", "MW", "--market-weights", tmp_path / "sizes.csv", "--start", "2024-12"]
    status, out, err = cli("backtest", study, "simulated", "--json", *more)
    assert status == 0, err
    assert json.loads(out)["summary"][0]["enc"] == pytest.approx(40)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--only", "GVM"], "Did you mean 'GMV'"),
        (["pension7"], "no returns"),
        (["--start", "1950"], "earliest start is 1959-01-31"),
        (["--kind", "log"], "--kind applies only"),
        (["--benchmark", "equal"], "--market-weights"),
        (["nowhere.csv"], "nowhere.csv"),
    ],
)
def test_errors_are_one_message(cli, quick, arguments, message):
    status, _, err = cli("backtest", quick, *arguments)
    assert status == 1
    assert message in err
