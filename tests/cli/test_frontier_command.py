import json

import numpy as np
import pandas as pd
import pytest


def points(cli, *arguments):
    ran = cli("frontier", *arguments, "--json")
    assert ran.status == 0, ran.err
    return json.loads(ran.out)["points"]


def test_with_short_sales_it_is_mertons_hyperbola_up_to_the_best_asset(cli, pension7):
    mean, inverse = pension7.mean.to_numpy(), np.linalg.inv(pension7.cov)
    a, b, c = inverse.sum(), (inverse @ mean).sum(), mean @ inverse @ mean
    targets = np.linspace(b / a, mean.max(), 5)
    variances = (a * targets**2 - 2 * b * targets + c) / (a * c - b * b)
    found = points(cli, "gmv()", "pension7", "--points", 5)
    assert [p["performance"]["mean"] for p in found] == pytest.approx(targets)
    assert [p["performance"]["volatility"] for p in found] == pytest.approx(np.sqrt(variances))
    assert "has no end" in found[0]["notes"]


def test_bounds_on_the_mean_are_annual(cli, returns, tmp_path):
    returns.to_csv(tmp_path / "returns.csv")
    [point] = points(cli, "gmv()", tmp_path / "returns.csv", "--at", 0.9)
    assert 252 * returns.mean() @ pd.Series(point["weights"]) == pytest.approx(0.9)


def test_a_named_constraint_is_swept_and_a_point_may_have_no_portfolio(cli):
    arguments = ["enc_constrained(2)", "pension7", "--sweep", "ENC", "--at", 7, "--at", 8]
    equal, none = points(cli, *arguments)
    assert list(equal["weights"].values()) == pytest.approx([1 / 7] * 7, abs=1e-4)
    assert (none["optimality"], none["performance"]["mean"]) == ("infeasible", None)
    shown = cli("frontier", *arguments).out
    assert shown.startswith("The least variance, at each bound on the effective number")
    assert "no portfolio" in shown


def test_files_are_written_though_assets_have_the_names_of_columns(cli, returns, tmp_path):
    names = ["objective", "notes", "mean", "bound", "=1+1", "[b]x"]
    returns.set_axis(names, axis=1).to_csv(tmp_path / "returns.csv")
    files = ["-o", tmp_path / "f.csv", "--chart", tmp_path / "f.svg"]
    ran = cli("frontier", "gmv(True)", tmp_path / "returns.csv", "--points", 3, *files)
    assert ran.status == 0, ran.err
    saved = pd.read_csv(tmp_path / "f.csv")
    assert saved.iloc[:, -6:].sum(axis=1).tolist() == pytest.approx([1] * 3)
    assert saved.columns[-2] == "'=1+1"
    assert "<svg" in (tmp_path / "f.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["gmv(True)", "--at", 0.5], "No bound has a portfolio"),
        (["gmv(True)", "--at", 0.07, "--points", 3], "Give one of them"),
        (["gmv(True)", "--points", 1], "2 or more"),
        (["gmv(True)", "--sweep", "long"], "long_only"),
        (["gmv(True)", "--sweep", "gmv()"], "takes a term"),
        (["gmv()", "--sweep", "Mean()"], "--at"),
        (["gmv()", "--chart", "f.gif"], ".png"),
        (["shrink(gmv(), erc(), 0.5)"], "not one optimisation problem"),
    ],
)
def test_an_error_says_what_to_do(cli, arguments, message):
    ran = cli("frontier", arguments[0], "pension7", *arguments[1:])
    assert (ran.status, ran.out) == (1, "")
    assert message in ran.err
