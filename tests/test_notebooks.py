"""The course runs, and its conclusions quote its own output."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).parent.parent / "notebooks"
LESSONS = sorted(path.name for path in FOLDER.glob("*.ipynb"))
DECIMAL = re.compile(r"\d+\.\d+")


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


def printed(notebook):
    parts = (o.get("text") or o.get("data", {}).get("text/plain", "") for o in outputs(notebook))
    return "\n".join(parts)


def prose(notebook):
    return "\n\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")


def assert_sound(notebook):
    assert [o for o in outputs(notebook) if o.get("name") == "stderr" or "ename" in o] == []
    assert sum("image/png" in output.get("data", {}) for output in outputs(notebook)) >= 2
    shown = {float(figure) for figure in DECIMAL.findall(printed(notebook))}
    quoted = DECIMAL.findall(prose(notebook).partition("## Conclusion")[2])
    assert [figure for figure in quoted if float(figure) not in shown] == []


@pytest.mark.parametrize("lesson", LESSONS)
def test_a_lesson_runs_and_supports_its_conclusion(lesson, tmp_path, monkeypatch):
    monkeypatch.delenv("RISKOPT_DATA", raising=False)
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(FOLDER / lesson, as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    assert_sound(notebook)


@pytest.mark.parametrize("lesson", LESSONS)
def test_a_lesson_is_saved_whole_and_small(lesson):
    notebook = nbformat.read(FOLDER / lesson, as_version=4)
    assert_sound(notebook)
    assert (FOLDER / lesson).stat().st_size < 400 * 1024
    assert lesson in (FOLDER / "README.md").read_text("utf-8")
    assert not re.search(r"(?<![\w)])/\w+/\w+", printed(notebook)), "an output holds a path"
    for part in ("**Question.**", "## The mathematics", "## Conclusion", "### Solution 2"):
        assert part in prose(notebook)

    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    (data,) = re.findall(r"^market = .*", "\n".join(cell.source for cell in code), re.MULTILINE)
    assert "simulated" not in data or "**simulated**" in notebook.cells[0].source
