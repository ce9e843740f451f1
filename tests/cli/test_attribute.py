import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

STUDIES = sorted((Path(__file__).parents[2] / "models/attribution").glob("*.toml"))
SHORT = ("--horizon", 5, "--paths", 100)


@pytest.fixture
def folder(tmp_path, returns, monkeypatch):
    returns.to_csv(tmp_path / "returns.csv")
    weights = pd.Series(np.arange(1, 7) / 21, returns.columns, name="weight")
    weights[::-1].rename_axis("asset").to_csv(tmp_path / "weights.csv")
    groups = pd.Series(["x", "x", "y", "y", "y", "y"], returns.columns, name="group")
    groups.rename_axis("asset").to_csv(tmp_path / "groups.csv")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def portfolios(cli):
    def run(*arguments):
        ran = cli("attribute", *arguments, "--json")
        assert ran.status == 0, ran.err
        return list(json.loads(ran.out)["portfolios"].values())

    return run


def test_a_weights_file_by_group(portfolios, folder, returns):
    (found,) = portfolios(
        "weights.csv", "returns.csv", "--risk", "Volatility()", "--groups", "groups.csv"
    )
    w = np.arange(1, 7) / 21
    parts = w * (returns.cov().to_numpy() @ w) / (returns @ w).std()
    assert found["table"]["x"]["total"] == pytest.approx(parts[:2].sum())
    assert found["total"] == pytest.approx(parts.sum())


def test_a_model_is_solved_and_shown_by_factor(cli, folder):
    ran = cli("attribute", "gmv()", "returns.csv", "--by", "PCA(2)", "--percent", "-o", "out.csv")
    assert all(text in ran.out for text in ("PC2", "residual", "100.000", "Risk:"))
    assert pd.read_csv("out.csv")["total"].sum() == pytest.approx(100)


def test_a_model_file_brings_its_data(portfolios, root):
    (found,) = portfolios(root / "models/erc.toml", "--risk", "GaussianVaR()")
    spreads = [row["volatility"] for row in found["table"].values()]
    assert spreads == pytest.approx([spreads[0]] * len(spreads))


@pytest.mark.parametrize("subject", ["CPPI(InverseVolatility(60), 4)", "weights.csv", "gmv()"])
def test_a_rule(cli, folder, subject):
    ran = cli("attribute", subject, "returns.csv", *SHORT, "--chart", "chart.png", "-o", "r.json")
    assert all(text in ran.out for text in ("Square root of time", "Monte Carlo error", "residual"))
    assert Path("chart.png").read_bytes().startswith(b"\x89PNG")
    saved = json.loads(Path("r.json").read_text())
    assert saved["version"] == 1
    assert f"{saved['portfolios'][subject]['total']:.4%}" in ran.out


def test_all_in_cash_is_shown_without_percentages(cli, folder):
    ran = cli("attribute", "CPPI(floor=1)", "returns.csv", *SHORT, "--percent")
    assert "no variance" in ran.out
    assert "table is absolute" in ran.out
    assert "nan" not in ran.out.lower()


@pytest.mark.parametrize("study", STUDIES, ids=lambda path: path.stem)
def test_every_study_file_runs(portfolios, data_dir, study):
    # Table 3 replays the real returns, so it has no simulation to shorten.
    shorter = [] if study.stem == "table3" else ["--windows", 3, "--paths", 200]
    found = portfolios(study, "--data-dir", data_dir, *shorter)
    assert len(found) == {"figure3": 4, "table3": 18, "table4": 3}[study.stem]
    for each in found:
        assert sum(row["total"] for row in each["percent"].values()) == pytest.approx(100)
        assert 0.01 < each["total"] < 0.1
    if study.stem == "table4":
        assert next(iter(found[0]["windows"])) == "1988-02-26"  # as in the paper
        assert len(found[0]["table"]) == 11


def test_a_study_finds_its_data_and_takes_overrides(portfolios, cli, folder, returns):
    Path("study.toml").write_text(
        'data = "returns.csv"\nhorizon = 10\nrolling = true\npaths = 50\n'
        '[rules]\na = "EqualWeight()"\nb = "CPPI()"\n'
    )
    assert len(portfolios("study.toml")[0]["windows"]) == 6
    assert len(portfolios("study.toml", "--horizon", 20)[0]["windows"]) == 3
    returns[:250].to_csv("short.csv")
    assert len(portfolios("study.toml", "short.csv")[0]["windows"]) == 1
    cli("attribute", "study.toml", "-o", "out.csv")
    assert pd.read_csv("out.csv")["rule"].tolist() == ["a"] * 7 + ["b"] * 7


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("horizon = 5", "has no rules"),
        ('horizn = 5\nrules = {a = "CPPI()"}', "Did you mean 'horizon'"),
        ('rules = "CPPI()"', "must be a table"),
        ('rules = {a = "CPI()"}', "Did you mean 'CPPI'"),
        ('rules = {a = "Variance()"}', "Expected a rule"),
        ('rules = {a = "CPPI()"}\ndata = "absent.csv"', "--data-dir"),
        ('rules = {a = "CPPI()"}\ngroups = {x = ["A"], y = ["A"]}', "Keep it in one"),
        ('rules = {a = "CPPI()"}\nversion = 2', "Upgrade"),
    ],
)
def test_bad_study_files(cli, folder, text, message):
    Path("study.toml").write_text(text)
    ran = cli("attribute", "study.toml")
    assert ran.status == 1
    assert message in ran.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["CPPI()"], "--horizon"),
        (["absent.csv"], "no file absent.csv"),
        (["weights.csv", "--by", "sector"], "by must be"),
        (["weights.csv", "--risk", "CVaR()"], "cannot be split"),
        (["weights.csv", "--chart", "chart.txt"], ".png"),
        (["CPPI()", *SHORT, "--refit", 2], "without rolling"),
    ],
)
def test_bad_arguments(cli, folder, arguments, message):
    ran = cli("attribute", arguments[0], "returns.csv", *arguments[1:])
    assert ran.status == 1
    assert message in ran.err
