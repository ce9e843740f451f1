"""What users wrote and stored with each release still works, and gives the same figures.

record.py made each archive with the release itself. Never remake one with later code.
"""

import json
import pickle
import shlex
import zipfile
from functools import reduce
from pathlib import Path

import pytest

import riskopt as ro
from tests.release import observe

ARCHIVES = {
    commit: zipfile.ZipFile(observe.FOLDER / f"{commit}.zip") for commit in observe.RELEASES
}
THEN = {commit: json.loads(archive.read("expected.json")) for commit, archive in ARCHIVES.items()}
ROOT = Path(__file__).parents[2]
EXACT = {"rel": 1e-10, "abs": 0}
SOLVED = {"rel": 1e-5, "abs": 1e-10}
# A smooth objective is flat at its optimum, so weights are known to the root of its accuracy.
WEIGHTS = {"rel": 0, "abs": 1e-4}
# A release promised a constraint's value only to the tolerance of its check.
CHECKED = {"rel": 1e-5, "abs": 1e-7}
ASSETS = {*ro.datasets.pension7().assets, *ro.datasets.simulated(12, 20).assets}
# The release stopped its iteration for independent components short of convergence.
COMPONENTS = {"rel": 1e-3, "abs": 1e-10}


def by_label(table):
    rows = table["rows"]
    return {name: dict(zip(rows, cells, strict=True)) for name, cells in table["columns"].items()}


def differences(now, then, close, where=""):
    """Where `now` lacks or changes what `then` held. A mapping may have gained keys."""
    if "summary()" in where.rpartition("/")[2] and isinstance(now, dict):
        # A summary is read by label: it may gain measures, and rank its rows in another way.
        now, then = by_label(now), by_label(then)
    if isinstance(then, dict) and isinstance(now, dict):
        for key, item in then.items():
            is_weight = "weights" in key or ("ro.frontier(" in where and key in ASSETS)
            near = WEIGHTS if close is SOLVED and is_weight else close
            near = CHECKED if key in ("value", "slack") and ".constraints" in where else near
            near = COMPONENTS if key.startswith(("ICA(", "ro.factors.dependence(")) else near
            yield from differences(now.get(key, "absent"), item, near, f"{where}/{key}")
    elif isinstance(then, list) and isinstance(now, list) and len(now) == len(then):
        for position, pair in enumerate(zip(now, then, strict=True)):
            yield from differences(*pair, close, f"{where}/{position}")
    elif now != (pytest.approx(then, **close) if isinstance(then, float) else then):
        yield f"{where}: {now!r:.200} was {then!r:.200}"


def assert_kept(now, then, close=EXACT):
    changed = list(differences(now, then, close))
    assert not changed, "\n".join(changed[:20])


each_release = pytest.mark.parametrize("release", THEN)


def each(argument, section, wanted=lambda name, entry: True):
    """Runs a test on every release's entries in one section of its record."""
    cases = [(r, n) for r in THEN for n, entry in THEN[r][section].items() if wanted(n, entry)]
    return pytest.mark.parametrize(("release", argument), cases)


def unpickled(release, name):
    return pickle.loads(ARCHIVES[release].read(THEN[release]["pickles"][name]["path"]))


@pytest.fixture
def release_folder(release, new_user):
    """The release's model, study and suite files and its saved benchmark, in the working folder."""
    names = [n for n in ARCHIVES[release].namelist() if ".toml" in n or n.startswith("benchmark/")]
    ARCHIVES[release].extractall(new_user, names)


@each("name", "pickles")
def test_a_pickle_loads_and_does_what_it_did(release, name):
    thing = unpickled(release, name)
    assert observe.text_of(pickle.loads(pickle.dumps(thing))) == observe.text_of(thing)
    assert_kept(
        observe.use(thing, unpickled(release, "market")),
        THEN[release]["pickles"][name]["does"],
        SOLVED,
    )


@each("text", "pickles", lambda name, _: name.endswith(")"))
def test_a_pickled_model_equals_one_built_today(release, text):
    old, new = unpickled(release, text), ro.parse(text)
    assert old == new
    assert new == old
    assert hash(old) == hash(new)


@each("name", "saved")
def test_a_saved_result_opens_whole_and_saves_whole(release, name):
    kind, saved = type(unpickled(release, name)), THEN[release]["saved"][name]
    opened = kind.from_json(ARCHIVES[release].read(saved["path"]))
    for result in (opened, kind.from_json(opened.to_json())):
        assert_kept(observe.contents(result), saved["holds"])


@pytest.mark.parametrize("release", [commit for commit in THEN if "benchmark" in THEN[commit]])
def test_a_saved_benchmark_opens_whole(release, release_folder):
    assert_kept(observe.contents(ro.bench.Results.load("benchmark")), THEN[release]["benchmark"])


@each_release
def test_model_study_and_suite_files_say_what_they_said(release, release_folder):
    assert_kept(
        {path: observe.read(Path(path)) for path in THEN[release]["files"]}, THEN[release]["files"]
    )


@each("line", "printed")
def test_a_command_prints_the_json_that_it_printed(release, line, release_folder, cli):
    ran = cli(*line.split())
    assert ran.status == 0, ran.err
    free = ("version", "notes", "search", "optima", "iterations", "backend", "solver", "bound")
    free += ("optimality", "constraints")
    now, then = json.loads(ran.out), THEN[release]["printed"][line]
    assert now.keys() >= then.keys()
    assert_kept(now, {key: then[key] for key in then if key not in free}, SOLVED)


@each("page", "manual", lambda _, held: held["python"])
def test_the_manuals_python_gives_the_same_figures(release, page, new_user):
    then = THEN[release]["manual"][page]
    now, figures = observe.run_page(then["python"]), dict(then["figures"])
    if gaps := [key for key in figures if "proved.gap" in key]:  # a proof may become tighter
        assert now[gaps[-1]] <= figures.pop(gaps[-1])
    assert_kept(now, figures, SOLVED)


@each_release
def test_the_manuals_commands_run(release, release_folder, cli):
    """Those that today's manual still shows are left to its own test."""
    today = "".join(
        page.read_text("utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    )
    for page in THEN[release]["manual"].values():
        for line in page["typed"]:
            if f"$ riskopt {line}\n" not in today:
                ran = cli(*shlex.split(line, comments=True))
                assert ran.status == 0, f"{line}\n{ran.err}"


@each_release
def test_every_call_that_was_valid_still_is(release):
    assert dict(observe.public_names()).keys() >= set(THEN[release]["names"])
    broken = []
    for name, then in THEN[release]["interface"].items():
        function = reduce(getattr, name.split("."), ro)
        now = observe.signature(function)
        for parameter, (place, *default) in then.items():
            new_place, *new_default = now.get(parameter, ["absent"])
            kept = place == new_place or (place is None and new_place != "absent")
            if not kept or default not in ([], new_default):
                broken.append(f"{name}: {parameter} was {then[parameter]}, is {now.get(parameter)}")
        added = [parameter for parameter in now if parameter not in then]
        broken += [f"{name} now needs {each}" for each in added if len(now[each]) == 1]
    assert broken == []


@each_release
def test_every_flag_keeps_its_spelling_and_default(release):
    now = observe.commands()
    assert_kept(now, THEN[release]["flags"])
    for command, then in THEN[release]["flags"].items():
        assert [f for f, kind in now[command].items() if "required" in kind and f not in then] == []
