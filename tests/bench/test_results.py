import json

import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.bench import Results


def row(data, solver, seconds, **more):
    plain = {"status": "solved", "objective": 2.0, "violation": 0.0, "direction": 1, "scale": 1}
    names = {"model": "$\\m$", "data": data, "assets": 10 * int(data), "solver": solver}
    return {**names, "seconds": seconds, **plain, **more}


@pytest.fixture
def results():
    """a wins the first problem, b the second, a alone solves the third, and none the fourth."""
    lost = {"objective": np.nan, "violation": np.nan}
    rows = [
        row("1", "a", 1.0),
        row("1", "_b $^$", 4.0),
        row("2", "a", 6.0),
        row("2", "_b $^$", 3.0),
        row("3", "a", 5.0),
        row("3", "_b $^$", 0.1, status="crashed", **lost),
        row("4", "a", 9.0, status="time limit", **lost),
        row("4", "_b $^$", 0.1, status="unsupported", **lost),
    ]
    return Results(rows, 1e-5, {"hardware": "abacus"})


def test_the_profile_follows_its_definition(results):
    profile = results.profile()
    assert profile.index.tolist() == [1, 2, 4]
    assert profile.to_numpy().T.tolist() == [[0.5, 0.75, 0.75], [0.25, 0.25, 0.5]]


def test_the_summary(results):
    summary = results.summary()
    counts = summary[["solved", "failed", "unsupported", "fastest"]]
    assert counts.to_numpy().tolist() == [[3, 1, 0, 2], [2, 1, 1, 1]]
    np.testing.assert_allclose(summary.slowdown, [2 ** (1 / 3), 2])


@pytest.mark.parametrize("direction", [1, -1])
def test_only_feasible_answers_set_the_best(direction):
    def answer(solver, worse_by, **more):
        return row("1", solver, 1, objective=2 + direction * worse_by, direction=direction, **more)

    cheat = answer("cheat", -1, violation=1e-3, status="inaccurate")
    table = Results([answer("best", 0), answer("near", 0.1), cheat], 1e-5, {}).table
    np.testing.assert_allclose(table.gap, [0, 0.05, -0.5])
    assert table.status.tolist() == ["solved", "suboptimal", "inaccurate"]


def test_a_best_of_zero_is_not_divided_by():
    rows = [row("1", "a", 1, objective=1e-30), row("1", "b", 1, objective=1e-14)]
    assert Results(rows, 1e-5, {}).table.status.tolist() == ["solved", "solved"]


def test_the_plots_draw_the_figures(results):
    first, second = results.plot_profile().axes[0].lines
    assert list(first.get_ydata()) == [0.5, 0.75, 0.75, 0.75]
    assert list(second.get_xdata())[:3] == [1, 2, 4]
    lines = results.plot_scaling().axes[0].lines
    drawn = sorted(line.get_xydata().tolist() for line in lines)
    assert drawn == [[[10, 1], [20, 6], [30, 5]], [[10, 4], [20, 3]]]
    with pytest.raises(ro.ModelError, match="metric must be"):
        results.plot_scaling("speed")


def test_saving(results, tmp_path):
    table, _, about, *plots = results.save(tmp_path / "new" / "folder")
    assert pd.read_csv(table).seconds.tolist() == [1, 4, 6, 3, 5, 0.1, 9, 0.1]
    document = json.loads(about.read_text())
    assert (document["version"], document["hardware"]) == (1, "abacus")
    assert all(plot.read_bytes().startswith(b"\x89PNG") for plot in plots)
    with pytest.raises(ro.DataError, match="Cannot make the folder"):
        results.save(table)


def test_a_run_in_which_nothing_was_solved_is_saved(tmp_path):
    names = {"model": "m", "data": "d", "assets": 3, "solver": "s"}
    results = Results([{**names, "status": "crashed", "message": "gone"}], 1e-5, {})
    assert results.summary().failed.tolist() == [1]
    assert all(path.exists() for path in results.save(tmp_path))
