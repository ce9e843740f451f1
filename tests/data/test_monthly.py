"""Kenneth French's monthly returns, and the names that commands know them by."""

import bz2
import json
import subprocess
import sys
from importlib.machinery import ModuleSpec

import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.data import monthly


def test_the_tables_are_those_that_the_package_itself_loads():
    from linearmodels.datasets import french

    data = ro.datasets
    parts = [data.factors(), data.risk_free(), data.industries().returns]
    ours = pd.concat([*parts, data.sorted_portfolios().returns], axis=1)
    theirs = french.load().set_index("dates")
    pd.testing.assert_frame_equal(ours.to_period("M"), theirs.to_period("M"), check_names=False)
    assert ours.index.is_month_end.all()
    assert data.industries().periods_per_year == 12


def test_industry_returns_include_the_risk_free_rate():
    # In the early 1980s bills paid 1% a month, and the industries add up to the market.
    span = "1979", "1982"
    market = ro.datasets.factors(*span)["MktRF"] + ro.datasets.risk_free(*span)
    gap = ro.datasets.industries(*span).returns.mean(axis=1) - market
    assert abs(gap.mean()) < 0.002


def test_the_package_is_not_imported():
    code = "import sys, riskopt; riskopt.datasets.factors(); print('linearmodels' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


GAP = bz2.compress(b"dates,RF\n1949-01-01,0.5\n1949-02-01,\n", 1)


@pytest.mark.parametrize("content", ["absent", None, b"", b"BZh9 cut short", GAP], ids=range(5))
def test_an_absent_or_damaged_package_names_the_extra(monkeypatch, tmp_path, content):
    spec = ModuleSpec("linearmodels", None)
    spec.submodule_search_locations = [str(tmp_path)]
    if isinstance(content, bytes):
        (tmp_path / "datasets/french").mkdir(parents=True)
        (tmp_path / "datasets/french/french.csv.bz2").write_bytes(content)
    monkeypatch.setattr(monthly, "find_spec", lambda name: None if content == "absent" else spec)
    with pytest.raises(ro.DataError, match=r"riskopt\[data\]"):
        ro.datasets.risk_free()


def test_a_command_takes_the_name_and_a_span(cli):
    ran = cli("solve", "gmv()", "sorted_portfolios", "--start", "2000", "--json")
    assert "Kenneth French" in ran.err
    inverse = np.linalg.solve(ro.datasets.sorted_portfolios().returns["2000":].cov(), np.ones(18))
    found = list(json.loads(ran.out)["weights"].values())
    assert found == pytest.approx(inverse / inverse.sum(), abs=1e-6)


@pytest.mark.parametrize("mine", ["beside", "elsewhere", "folder"])
def test_a_users_file_of_the_name_wins_where_it_would_have_been_read(
    cli, tmp_path, monkeypatch, mine
):
    own = ro.datasets.simulated(3, 60).returns
    folder = tmp_path / "files"
    folder.mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RISKOPT_DATA", raising=False)
    if mine == "folder":
        (folder / "industries").mkdir()
    else:
        own.to_csv((folder if mine == "beside" else tmp_path) / "industries")
    files = {
        "model": 'model = "gmv()"\ndata = "industries"',
        "study": 'data = "industries"\nwindow = 40\nrebalance = 400\nstrategies.A = "gmv()"',
        "suite": 'models.A = "gmv()"\ndata.A = "industries"\nsolvers = ["clarabel"]',
    }
    for name, text in files.items():
        (folder / f"{name}.toml").write_text(text)

    def count(*arguments):
        return len(json.loads(cli("solve", *arguments, "--json").out)["weights"])

    assert count("gmv()", "industries") == (3 if mine == "elsewhere" else 12)
    expected = 3 if mine == "beside" else 12
    assert count(folder / "model.toml") == expected
    result = ro.backtesting.load_study(folder / "study.toml").run().backtests["industries"]
    assert result.weights["A"].shape[1] == expected
    assert len(ro.bench.load_suite(folder / "suite.toml").data["A"].assets) == expected


def test_a_study_and_a_suite_choose_a_part(tmp_path):
    study, suite = tmp_path / "study.toml", tmp_path / "suite.toml"
    design = 'window = 60\nrebalance = 400\nstrategies.A = "gmv()"\ndata.A.path = "industries"\n'
    study.write_text(design + 'data.A.assets = ["Utils", "Hlth"]')
    result = ro.backtesting.load_study(study).run().backtests["A"]
    assert result.weights["A"].columns.tolist() == ["Utils", "Hlth"]
    study.write_text(design + 'data.A.kind = "log"')
    with pytest.raises(ro.DataError, match="'kind' applies to a file"):
        ro.backtesting.load_study(study).run()
    suite.write_text('models.A = "gmv()"\ndata.A = {source = "industries", end = 1950, assets = 4}')
    assert ro.bench.load_suite(suite).data["A"].returns.shape == (24, 4)
