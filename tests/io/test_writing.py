import csv
import os

import numpy as np
import openpyxl
import pandas as pd
import pytest

import riskopt as ro
from riskopt.io.writing import write_atomic, write_table

NAMES = ["=1+1", "+A", "-B", "@SUM(A1)", "'=C", "'D", "NA", "0700", 'E, "F"; G', "Nestlé", "# 1"]
WEIGHTS = pd.Series(np.arange(-3, 8) / 22, pd.Index(NAMES, name="asset"), name="weight")


@pytest.mark.parametrize("ending", ["csv", "tsv", "xlsx"])
def test_tables_read_back(tmp_path, ending):
    path = tmp_path / f"out.{ending}"
    write_table(path, WEIGHTS.to_frame())
    pd.testing.assert_series_equal(ro.read_weights(path), WEIGHTS, atol=1e-15, rtol=0)
    returns = ro.datasets.simulated(len(NAMES), 20).returns.set_axis(NAMES, axis=1)
    write_table(path, returns)
    got = ro.read_returns(path)
    assert (got.columns.tolist(), got.index.tolist()) == (NAMES, returns.index.tolist())
    np.testing.assert_allclose(got, returns, atol=1e-15)
    write_table(path, returns.cov())
    pd.testing.assert_frame_equal(ro.read_covariance(path), returns.cov())


def test_no_text_is_a_formula(tmp_path):
    table = pd.DataFrame(
        {"=x": ["=y", "\t=z"], "n": [-1.5, np.inf]}, pd.Index(["-a", "b"], name="@i")
    )
    write_table(tmp_path / "t.csv", table)
    assert list(csv.reader((tmp_path / "t.csv").read_text().splitlines())) == [
        ["'@i", "'=x", "n"],
        ["'-a", "'=y", "-1.5"],
        ["b", "'\t=z", "inf"],
    ]
    write_table(tmp_path / "t.xlsx", table)
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet[2]] == [
        ("-a", "s"),
        ("=y", "s"),
        (-1.5, "n"),
    ]


def test_a_failed_write_keeps_the_old_file(saved, monkeypatch):
    path = saved("old")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ro.DataError, match="No space"):
        write_atomic(path, "new")
    assert (path.read_text(), os.listdir(path.parent)) == ("old", [path.name])


def test_a_link_and_the_mode_survive(saved, tmp_path):
    path, link = saved("old"), tmp_path / "link.csv"
    path.chmod(0o600)
    link.symlink_to(path)
    write_atomic(link, "new")
    assert (link.is_symlink(), path.read_text(), path.stat().st_mode & 0o777) == (
        True,
        "new",
        0o600,
    )


def test_bad_targets(tmp_path):
    with pytest.raises(ro.DataError, match=".csv, .tsv or .xlsx"):
        write_table(tmp_path / "t.pdf", WEIGHTS.to_frame())
    with pytest.raises(ro.DataError, match="folder"):
        write_atomic(tmp_path, "text")
    with pytest.raises(ro.DataError, match="Cannot write"):
        write_atomic(tmp_path / "absent/t.csv", "text")
