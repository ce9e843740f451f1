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
    return Results(rows, 1e-5, {"hardware": "abacus", "settings": {"time_limit": 10}})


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


def test_failures_are_charged_the_time_limit(results):
    summary = results.summary()
    expected = [(11 * 16 * 15 * 20) ** 0.25 - 10, (14 * 13 * 20 * 20) ** 0.25 - 10]
    np.testing.assert_allclose(summary.solver_mean, expected)
    np.testing.assert_allclose(summary.score, np.divide(expected, expected[0]))
    assert results.summary(shift=1).total_mean["a"] == pytest.approx((2 * 7 * 6 * 11) ** 0.25 - 1)


def test_a_quick_solver_that_mostly_fails_comes_last_and_one_that_never_solves_is_drawn():
    rows = []
    for data in map(str, range(1, 13)):
        rows.append(row(data, "quick", 0.001, status="solved" if int(data) < 3 else "failed"))
        rows += [row(data, "steady", 0.1), row(data, "never", 0.001, status="failed")]
    results = Results(rows, 1e-5, {"settings": {"time_limit": 10}})
    assert results.summary().index.tolist() == ["steady", "quick", "never"]
    assert results.summary().solver_mean["never"] == pytest.approx(10)
    figure = results.plot_profile()
    assert [text.get_text() for text in figure.legends[0].texts] == ["quick", "steady", "never"]
    assert not any(figure.axes[0].lines[2].get_ydata())


def test_the_ranking_is_on_the_solvers_own_time_and_our_routes_stand_apart():
    steady = {"spread": 0.01, "total_spread": 0.01}
    rows = [
        row("1", "ours", 0.0002, solve_seconds=0.0001, route="direct:daqp", **steady),
        row("1", "light", 0.003, solve_seconds=0.002, route="cvxpy:daqp", **steady),
        row("1", "built", 0.020, solve_seconds=0.001, route="pyomo:highs", **steady),
    ]
    results = Results(rows, 1e-5, {})
    assert results.summary().index.tolist() == ["built", "light", "ours"]
    np.testing.assert_allclose(results.summary().score, [1, 2, 0.1])
    assert results.summary("seconds").index.tolist() == ["light", "built", "ours"]
    assert (results.winner(), results.winner("seconds")) == ("built", "light")
    (warning,) = results.warnings()
    assert "cvxpy's for light; pyomo's for built" in warning


@pytest.mark.parametrize(
    ("spreads", "doubt"),
    [
        ((0.1, 0.19, 0.9), None),
        ((0.21, 0.1, 0.1), "a leads b by 20%, and the spread between repeats is 21%"),
        ((0.1, 0.3, 0.1), "a leads b by 20%, and the spread between repeats is 30%"),
        ((0.1, 0.1, 1.5), "a leads c by 100%"),
        ((0.1, np.nan, 0.1), "timed only once"),
    ],
)
def test_no_winner_is_named_where_the_spread_exceeds_the_lead(spreads, doubt):
    timings = zip("abc", (1, 1.2, 2), spreads, strict=True)
    rows = [row("1", name, t, solve_seconds=t, spread=s, total_spread=s) for name, t, s in timings]
    results = Results(rows, 1e-5, {})
    assert results.winner() == (None if doubt else "a")
    assert [doubt in warning for warning in results.warnings()] == [True] * bool(doubt)
    assert results.summary().fastest["a"] == (not doubt or "once" in doubt)


def test_a_solver_is_no_rival_to_itself_under_another_label():
    def entry(label, seconds, settings="{}"):
        return row("1", label, seconds, spread=0.1, route="cvxpy:daqp", settings=settings)

    slow = entry("slow", 3, '{"tol": 1}')
    assert Results([entry("daqp", 1), entry("twin", 1.01), slow], 1e-5, {}).winner() == "daqp"
    assert Results([entry("daqp", 1), entry("tuned", 1.01, "{ }")], 1e-5, {}).winner() is None


def test_saved_results_load_whole(tmp_path):
    rows = [
        row("1", "=NA", 1 / 3, iterations=7, message='a, "b"\nc', dual_residual=1e-9),
        row("1", "None", 0.5, objective=2.1, rows=5),
        row("2", "é", 1, status="crashed", objective=np.nan),
    ]
    results = Results(rows, 1e-5, {"settings": {"time_limit": 3}}, interrupted=True)
    results.save(tmp_path)
    loaded = Results.load(tmp_path)
    pd.testing.assert_frame_equal(loaded.table, results.table, check_exact=True)
    assert (loaded.about, loaded.interrupted) == (results.about, True)


RELEASED = """\
model,data,assets,rows,solver,status,seconds,build_seconds,solve_seconds,iterations,memory_mb,\
objective,gap,violation,optimality,route,message
$\\m$,1,10,,a,solved,2.0,1.5,0.5,3,0.1,2.0,0.0,0.0,global,direct:daqp,
$\\m$,3,30,,a,failed,0.5,,,,0.1,,,,,,gone
$\\m$,9,90,,a,solved,7.0,6.0,1.0,3,0.1,2.0,0.0,0.0,global,direct:daqp,
"""


@pytest.fixture
def released(tmp_path):
    about = {"format": "riskopt.bench", "version": 1, "settings": {"time_limit": 20}}
    (tmp_path / "about.json").write_text(json.dumps(about))
    (tmp_path / "results.csv").write_text(RELEASED)
    return tmp_path


def test_a_run_is_compared_on_the_rows_that_both_have(results, released):
    (found,) = results.compare(released).itertuples()
    assert (found.Index, found.problems, found.solved, found.gained, found.lost) == (
        "a",
        2,
        2,
        1,
        0,
    )
    assert found.total_ratio == pytest.approx(((11 * 15) ** 0.5 - 10) / ((12 * 30) ** 0.5 - 10))
    with pytest.raises(ro.ModelError, match="share no row"):
        Results([row("5", "a", 1)], 1e-5, {}).compare(released)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("about.json", "[", "not JSON"),
        ("about.json", '{"format": "riskopt.bench", "version": 2}', "Upgrade"),
        ("results.csv", RELEASED.replace(",", ";"), "lacks the columns"),
        ("results.csv", RELEASED.replace("7.0", "seven"), "Line 4"),
        ("results.csv", RELEASED.replace(",a,", ", a, "), "' solved' is not a status"),
        ("results.csv", RELEASED[:-30], "Line 4"),
        ("results.csv", RELEASED.replace(",9,", ",1,"), "repeats a model"),
    ],
)
def test_damaged_results_are_refused(released, name, text, message):
    (released / name).write_text(text)
    with pytest.raises(ro.DataError, match=f"{name}: .*{message}"):
        Results.load(released)
