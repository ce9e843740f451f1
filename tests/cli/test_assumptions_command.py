"""From a sheet of assumptions to a frontier and its report, in one command."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

FOLDER = Path(__file__).parents[2] / "models"
SHEET = FOLDER / "assumptions.csv"


def moments():
    table = pd.read_csv(SHEET, index_col=0)
    mean, spread = (table.iloc[:, c].str.rstrip("%").astype(float) / 100 for c in (0, 1))
    rho = table.iloc[:, 2:].fillna(table.iloc[:, 2:].T)
    return mean.to_numpy(), rho.to_numpy() * np.outer(spread, spread)


def test_a_surplus_frontier_and_its_report(cli, tmp_path):
    page = tmp_path / "fund.html"
    given = ("--index", "Liability", "--points", "4", "--json", "--report", page)
    ran = cli("frontier", FOLDER / "pension.toml", SHEET, *given)
    assert ran.status == 0, ran.err
    mean, cov = moments()
    for point in json.loads(ran.out)["points"]:
        surplus = np.array([*point["weights"].values(), -1])
        assert point["performance"]["active_return"] == pytest.approx(mean @ surplus)
        assert point["objective"] == pytest.approx(np.sqrt(surplus @ cov @ surplus))
    for words in ("volatility relative to Liability", "Active return", "Correlations", "12.00%"):
        assert words in page.read_text()


def test_scenarios_for_a_tail_measure_and_a_mix(cli):
    model = "Model(minimize=CVaR(active=True), constraints=[Weights() >= 0])"
    given = ("--index", "Liability=0.9,Credit=0.2", "--simulate", "500", "--tails", "5", "--json")
    ran = cli("solve", model, SHEET, *given)
    assert ran.status == 0, ran.err
    found, (_, cov) = json.loads(ran.out), moments()
    surplus = np.insert([*found["weights"].values(), -0.9], 1, -0.2)
    assert found["performance"]["tracking_error"] == pytest.approx(np.sqrt(surplus @ cov @ surplus))


def test_bonds_from_columns_alone(cli, tmp_path):
    (tmp_path / "bonds.csv").write_text("Bond,yield,duration\nShort,3%,2\nLong,4%,10\n")
    model = (
        "Model(maximize=Exposure(Column('yield')), constraints=[Exposure(Column('duration')) <= 4])"
    )
    ran = cli("solve", model, "--columns", tmp_path / "bonds.csv", "--json")
    assert ran.status == 0, ran.err
    assert json.loads(ran.out)["weights"] == pytest.approx({"Short": 0.75, "Long": 0.25})
