"""The course and its solutions run, and their prose quotes their own output."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).parent.parent / "notebooks"
LESSONS = sorted(path.name for path in FOLDER.glob("*.ipynb"))
DECIMAL = re.compile(r"\d+\.\d+")


def read(name):
    """A lesson, and its solutions."""
    return [nbformat.read(folder / name, as_version=4) for folder in (FOLDER, FOLDER / "solutions")]


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


def printed(notebook):
    parts = (o.get("text") or o.get("data", {}).get("text/plain", "") for o in outputs(notebook))
    return "\n".join(parts)


def sources(notebook, kind):
    return [cell.source for cell in notebook.cells if cell.cell_type == kind]


def section(lesson, heading):
    (text,) = [text for text in sources(lesson, "markdown") if text.startswith(f"## {heading}\n")]
    return text


def assert_sound(lesson, solutions):
    assert sum("image/png" in output.get("data", {}) for output in outputs(lesson)) >= 2
    answers = [text for text in sources(solutions, "markdown") if not text.startswith("#")]
    for notebook, prose in (lesson, section(lesson, "Conclusion")), (solutions, " ".join(answers)):
        assert [o for o in outputs(notebook) if o.get("name") == "stderr" or "ename" in o] == []
        shown = {float(figure) for figure in DECIMAL.findall(printed(notebook))}
        quoted = DECIMAL.findall(re.sub(r"\$[^$]+\$", "", prose))
        assert [figure for figure in quoted if float(figure) not in shown] == []


@pytest.mark.parametrize("name", LESSONS)
def test_a_lesson_and_its_solutions_run_and_support_their_prose(name, tmp_path, monkeypatch):
    monkeypatch.delenv("RISKOPT_DATA", raising=False)
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    lesson, solutions = read(name)
    # One kernel saves importing everything twice. The reset makes the solutions stand alone.
    both = nbformat.v4.new_notebook()
    both.cells = [*lesson.cells, nbformat.v4.new_code_cell("%reset -f"), *solutions.cells]
    NotebookClient(both, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    count = len(lesson.cells)
    lesson.cells, solutions.cells = both.cells[:count], both.cells[count + 1 :]
    assert_sound(lesson, solutions)


@pytest.mark.parametrize("name", LESSONS)
def test_a_lesson_and_its_solutions_are_saved_whole_and_small(name):
    assert_sound(*read(name))
    for notebook in read(name):
        assert len(nbformat.writes(notebook)) < 400 * 1024
        assert not re.search(r"(?<![\w)])/\w+/\w+", printed(notebook)), "an output holds a path"
        counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
        assert counts == list(range(1, len(counts) + 1))


@pytest.mark.parametrize("name", LESSONS)
def test_a_lesson_has_its_parts_and_each_exercise_its_solution(name):
    lesson, solutions = read(name)
    prose, code = ("\n".join(sources(lesson, kind)) for kind in ("markdown", "code"))
    assert f"({name})" in (FOLDER / "README.md").read_text("utf-8")
    for part in ("**Question.**", "## The mathematics", "## In cvxpy, and in riskopt"):
        assert part in prose
    assert re.search(r"cp\.Problem\(.*\bassert\b", code, re.DOTALL)
    assert "simulated" not in code or "**simulated**" in lesson.cells[0].source

    exercises = re.findall(r"^(\d+)\. (.*)", section(lesson, "Exercises"), re.MULTILINE)
    solved = [text for text in sources(solutions, "markdown") if text.startswith("## ")]
    assert sum(text.startswith("*With pencil and paper.*") for _, text in exercises) == 1
    assert len(exercises) >= 3
    assert len(re.findall(r"^- .*\(\d{4}\)", section(lesson, "Reading"), re.MULTILINE)) >= 2
    assert solved == [f"## Exercise {number}\n\n{text}" for number, text in exercises]
