"""What users wrote and stored with release 41f83ce still works, and gives the same figures.

record.py made the archive with the release itself. Never remake it with later code.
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

ARCHIVE = zipfile.Path(observe.STORED)
THEN = json.loads((ARCHIVE / "expected.json").read_bytes())
ROOT = Path(__file__).parents[2]
EXACT = {"rel": 1e-10, "abs": 0}
SOLVED = {"rel": 1e-5, "abs": 1e-10}
# A smooth objective is flat at its optimum, so weights are known to the root of its accuracy.
WEIGHTS = {"rel": 0, "abs": 1e-4}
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


def unpickled(name):
    return pickle.loads((ARCHIVE / THEN["pickles"][name]["path"]).read_bytes())


@pytest.fixture
def release_folder(new_user):
    """The release's model, study and suite files, in the working folder."""
    with zipfile.ZipFile(observe.STORED) as archive:
        archive.extractall(new_user, [name for name in archive.namelist() if ".toml" in name])


@pytest.mark.parametrize("name", THEN["pickles"])
def test_a_pickle_loads_and_does_what_it_did(name):
    thing = unpickled(name)
    assert observe.text_of(pickle.loads(pickle.dumps(thing))) == observe.text_of(thing)
    assert_kept(observe.use(thing, unpickled("market")), THEN["pickles"][name]["does"], SOLVED)


@pytest.mark.parametrize("text", [name for name in THEN["pickles"] if name.endswith(")")])
def test_a_pickled_model_equals_one_built_today(text):
    old, new = unpickled(text), ro.parse(text)
    assert old == new
    assert new == old
    assert hash(old) == hash(new)


@pytest.mark.parametrize("name", THEN["saved"])
def test_a_saved_result_opens_whole_and_saves_whole(name):
    kind, saved = type(unpickled(name)), THEN["saved"][name]
    opened = kind.from_json((ARCHIVE / saved["path"]).read_bytes())
    for result in (opened, kind.from_json(opened.to_json())):
        assert_kept(observe.contents(result), saved["holds"])


def test_model_study_and_suite_files_say_what_they_said(release_folder):
    assert_kept({path: observe.read(Path(path)) for path in THEN["files"]}, THEN["files"])


@pytest.mark.parametrize("line", THEN["printed"])
def test_a_command_prints_the_json_that_it_printed(line, release_folder, cli):
    ran = cli(*line.split())
    assert ran.status == 0, ran.err
    free = ("version", "notes", "search", "optima", "iterations", "backend", "solver", "bound")
    free += ("optimality", "constraints")
    now, then = json.loads(ran.out), THEN["printed"][line]
    assert now.keys() >= then.keys()
    assert_kept(now, {key: then[key] for key in then if key not in free}, SOLVED)


@pytest.mark.parametrize("page", [page for page, held in THEN["manual"].items() if held["python"]])
def test_the_manuals_python_gives_the_same_figures(page, new_user):
    then = THEN["manual"][page]
    now, figures = observe.run_page(then["python"]), dict(then["figures"])
    if gaps := [key for key in figures if "proved.gap" in key]:  # a proof may become tighter
        assert now[gaps[-1]] <= figures.pop(gaps[-1])
    assert_kept(now, figures, SOLVED)


def test_the_manuals_commands_run(release_folder, cli):
    """Those that today's manual still shows are left to its own test."""
    today = "".join(
        page.read_text("utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    )
    for page in THEN["manual"].values():
        for line in page["typed"]:
            if f"$ riskopt {line}\n" not in today:
                ran = cli(*shlex.split(line, comments=True))
                assert ran.status == 0, f"{line}\n{ran.err}"


def test_every_call_that_was_valid_still_is():
    assert dict(observe.public_names()).keys() >= set(THEN["names"])
    broken = []
    for name, then in THEN["interface"].items():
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


def test_every_flag_keeps_its_spelling_and_default():
    now = observe.commands()
    assert_kept(now, THEN["flags"])
    for command, then in THEN["flags"].items():
        assert [f for f, kind in now[command].items() if "required" in kind and f not in then] == []
