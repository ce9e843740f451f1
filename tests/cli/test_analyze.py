import json

import pandas as pd
import pytest


def test_the_funds_holdings_give_deguests_figures(cli, tmp_path, pension7):
    holdings = pd.Series([0.04, 0.16, 0.25, 0.25, 0.13, 0.13, 0.04], pension7.assets, name="weight")
    holdings.iloc[::-1].to_csv(tmp_path / "fund.csv")
    assert "96.69%" in cli("analyze", tmp_path / "fund.csv", "pension7").out
    document = json.loads(cli("analyze", tmp_path / "fund.csv", "pension7", "--json").out)
    assert document["factors"]["PCA()"]["measures"]["ENB1"] == pytest.approx(1.20, abs=0.005)


def test_a_rolling_analysis_is_saved(cli, tmp_path):
    options = ["--factors", "PCA(3)", "--window", 1000, "--step", 100, "-o", tmp_path / "out.csv"]
    assert cli("analyze", "equal", "simulated", *options).status == 0
    assert pd.read_csv(tmp_path / "out.csv")["PCA(3) ENC2"].tolist() == pytest.approx([10] * 3)


def test_factors_must_be_factors(cli):
    ran = cli("analyze", "equal", "pension7", "--factors", "Variance()")
    assert ran.status == 1
    assert "factors such as" in ran.err
