from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import riskopt as ro

SOLVERS = Path(__file__).parents[2] / "solvers"
SUITES = sorted((SOLVERS / "suites").glob("*.toml"))
MODELS, DATA = '[models]\ngmv = "gmv()"\n', '[data]\nseven = "pension7"\n'


def load(tmp_path, text, **more):
    path = tmp_path / "suite.toml"
    path.write_text(f'solvers = ["auto"]\n{text}')
    return ro.bench.load_suite(path, **more)


@pytest.mark.usefixtures("shared_worker")
@pytest.mark.parametrize("path", SUITES, ids=lambda path: path.stem)
def test_every_suite_runs(path, request):
    """On the smallest data: every model by riskopt's choice, and the first by every solver."""
    folder = request.getfixturevalue("data_dir") if "needs the files" in path.read_text() else None
    suite = ro.bench.load_suite(path, folder).quick()
    first, *others = suite.models.items()
    by_auto = replace(suite, models=dict(others), solvers=["auto"]).run().table
    assert set(by_auto.status) == {"solved"}
    by_all = replace(suite, models=dict([first]), time_limit=2).run().table.set_index("solver")
    assert by_all.status["auto"] == "solved"
    assert not by_all.status.isin(["crashed", "invalid", "infeasible", "unbounded"]).any()
    assert not by_all.message.str.contains("not installed").any()


def test_every_profile_is_in_a_suite():
    text = "".join(path.read_text() for path in SUITES)
    assert [path for path in (SOLVERS / "profiles").iterdir() if path.name not in text] == []


def test_lists_of_sizes_multiply(tmp_path):
    entry = 'sim = { source = "simulated", assets = [4, 3], rows = [20, 10], seed = 5 }'
    suite = load(tmp_path, f"{MODELS}[data]\n{entry}")
    assert list(suite.data) == ["sim N=4 T=20", "sim N=4 T=10", "sim N=3 T=20", "sim N=3 T=10"]
    (smallest,) = suite.quick().data.values()
    assert smallest.returns.equals(ro.datasets.simulated(3, 10, seed=5).returns)


def test_where_data_files_are_found(tmp_path, returns, monkeypatch):
    folder = tmp_path / "elsewhere"
    folder.mkdir()
    returns.to_csv(folder / "r.csv")
    text = f'{MODELS}[data]\nmine = {{ source = "r.csv", end = 2015, assets = 2, rows = 50 }}'
    monkeypatch.delenv("RISKOPT_DATA", raising=False)
    with pytest.raises(ro.DataError, match="--data-dir or RISKOPT_DATA"):
        load(tmp_path, text)
    expected = returns.loc[:"2015"].iloc[-50:, :2]
    np.testing.assert_allclose(load(tmp_path, text, data_dir=folder).data["mine"].returns, expected)
    monkeypatch.setenv("RISKOPT_DATA", str(folder))
    np.testing.assert_allclose(load(tmp_path, text).data["mine"].returns, expected)
    with pytest.raises(ro.DataError, match="9 assets are asked for, and there are 6"):
        load(tmp_path, text.replace("assets = 2", "assets = 9"))


def test_a_profile_is_labelled_by_its_file(pension7):
    suite = ro.bench.Suite({"a": "gmv()"}, {"b": pension7}, [SOLVERS / "profiles/osqp_loose.toml"])
    (solver,) = suite.solvers
    assert (solver.label, solver.name, solver.options["eps_abs"]) == ("osqp_loose", "osqp", 1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DATA, r"needs a \[models\] table"),
        (MODELS, r"needs a \[data\] table"),
        (f"version = 2\n{MODELS}{DATA}", "Upgrade riskopt"),
        (f"timelimit = 2\n{MODELS}{DATA}", "Did you mean 'time_limit'"),
        (f'repeats = "3"\n{MODELS}{DATA}', "suite.toml: repeats must be"),
        (f'[models]\nmine = "gvm()"\n{DATA}', "the model 'mine'"),
        (f'[models]\nmine = "absent.toml"\n{DATA}', "Cannot read"),
        (f"{MODELS}[data]\na = 3", "source must be"),
        (f'{MODELS}[data]\na = "simulatd"', "Did you mean 'simulated'"),
        (f'{MODELS}[data]\na = {{ source = "simulated", assets = [] }}', "assets must be"),
        (f'{MODELS}[data]\na = {{ source = "pension7", rows = 9 }}', "Unknown key 'rows'"),
    ],
)
def test_a_misstated_file(tmp_path, text, message):
    with pytest.raises(ro.RiskoptError, match=message):
        load(tmp_path, text)
