import json

import pandas as pd

SUITE = """
solvers = ["scs"]
[models]
"[red]gmv" = "gmv(long_only=True)"
[data]
seven = "pension7"
larger = "simulated"
"""


def test_bench_prints_tables_and_saves_files(cli, tmp_path):
    suite, folder = tmp_path / "suite.toml", tmp_path / "results"
    suite.write_text(SUITE)
    solvers = ["--solver", "auto", "--solver", "pyomo:ipopt", "--solver", "osqq"]
    ran = cli("bench", suite, "--quick", "--time-limit", 20, *solvers, "--output", folder)
    assert ran.status == 0
    for text in ("[red]gmv on seven", "build ms", "'osqq' is not installed", "Hardware:", "cvxpy"):
        assert text in ran.out
    assert "[3/3]" in ran.err
    table = pd.read_csv(folder / "results.csv", index_col="solver")
    assert table.status.tolist() == ["solved", "solved", "unsupported"]
    assert json.loads((folder / "about.json").read_text())["settings"]["time_limit"] == 20
    assert (folder / "profile.png").exists()

    page = tmp_path / "again.html"
    again = cli("bench", folder, "--compare", folder, "--rank-by", "total", "--report", page)
    assert again.status == 0
    for text in ("pyomo:ipopt", "the whole time", "Beside the baseline", "dual residual"):
        assert text in again.out
        assert text in page.read_text()
    assert "auto (riskopt's own)" in again.out
    assert "Add --output" in cli("bench", suite, "--logs").err
    assert "finished run" in cli("bench", folder, "--accuracy", "low").err
    assert "share no row" in cli("bench", suite, "--compare", folder).err


def test_bench_refuses_bad_input_before_it_runs(cli, tmp_path):
    suite = tmp_path / "suite.toml"
    assert "Cannot read" in cli("bench", suite).err
    suite.write_text(SUITE)
    for option, value, message in (
        ("--output", suite, "folder"),
        ("--repeats", 0, "repeats"),
        ("--report", tmp_path / "page.pdf", ".html"),
        ("--compare", tmp_path, "about.json"),
        ("--rank-by", "luck", "solver"),
    ):
        ran = cli("bench", suite, option, value)
        assert ran.status == 1
        assert ran.err.startswith("Error:")
        assert message in ran.err


def test_export(cli, root, tmp_path):
    path = tmp_path / "gmv.lp"
    assert cli("export", root / "models/gmv_long_only.toml", "--output", path).status == 0
    assert "w0_NoDur" in path.read_text()
    ran = cli("export", "enb_constrained(4)", "pension7", "--output", path)
    assert ran.status == 1
    assert ".nl" in ran.err


def test_an_or_library_file_is_data_for_any_command(cli, data_dir):
    ran = cli("solve", "gmv(long_only=True)", data_dir / "orlib/port1.txt", "--json")
    least = min(map(float, (data_dir / "orlib/portef1.txt").read_text().split()[1::2]))
    assert abs(json.loads(ran.out)["objective"] / least - 1) < 1e-5
