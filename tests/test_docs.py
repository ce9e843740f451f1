"""The manual says only what runs."""

import inspect
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path
from types import SimpleNamespace

import pytest
from matplotlib.figure import Figure

import riskopt as ro
from riskopt.cli.app import build_app

ROOT = Path(__file__).parent.parent
examples = SimpleNamespace(**runpy.run_path(str(ROOT / "docs/examples.py")))
PAGES = [page.relative_to(ROOT).as_posix() for page in examples.PAGES]
COMMANDS = [command.name for command in build_app().registered_commands]
FENCE = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


def blocks(page, language):
    text = (ROOT / page).read_text("utf-8")
    return [textwrap.dedent(found[3]) for found in FENCE.finditer(text) if found[2] == language]


def public_names():
    for name in ro.__all__:
        value = getattr(ro, name)
        yield name, value
        if inspect.ismodule(value):
            yield from ((f"{name}.{inner}", getattr(value, inner)) for inner in value.__all__)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python_blocks_run_and_give_what_the_page_shows(page, new_user):
    ran = list(examples.run(ROOT / page))
    assert len(ran) == len(blocks(page, "python"))
    for place, printed, value in ran:
        if place["shown"] is not None:
            assert printed == place["shown"], f"Renew it with: python docs/examples.py {page}"
        if place["picture"]:
            assert isinstance(value, Figure), place["picture"]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "console")])
def test_console_blocks_run(page, new_user, cli):
    for folder in ("models", "solvers"):  # a stand-in for the root, which must stay clean
        shutil.copytree(ROOT / folder, new_user / folder)
    for text in blocks(page, "console"):
        typed = re.findall(r"^\$ (.*)", text.replace("\\\n", " "), re.MULTILINE)
        assert typed, f"A console block has no command:\n{text}"
        for line in typed:
            program, *arguments = shlex.split(line, comments=True)
            assert program == "riskopt", f"Put other commands in an sh block: {line}"
            ran = cli(*arguments)
            assert ran.status == 0, f"{line}\n{ran.err}"


def test_every_public_name_has_its_own_docstring():
    def documented(value):
        # A dataclass with no docstring is given its signature as one.
        text = value.__doc__ or ""
        return text.strip() and not text.startswith(f"{value.__name__}(")

    assert [name for name, value in public_names() if not documented(value)] == []


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_an_example_and_is_in_the_manual(command, cli):
    assert re.search(rf"Examples?:\s+riskopt {command} ", cli(command, "--help").out)
    assert f"| `{command} " in (ROOT / "docs/command-line.md").read_text("utf-8")


def test_the_site_builds_with_every_name_and_no_outside_request(tmp_path):
    build = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    ran = subprocess.run(build, cwd=ROOT, capture_output=True, text=True, check=False)
    assert ran.returncode == 0, ran.stderr

    reference = (tmp_path / "api.html").read_text("utf-8")
    anchors = set(re.findall(r'<h\d id="riskopt\.(?:\w+\.)*(\w+)"', reference))
    names = [name for name, value in public_names() if not inspect.ismodule(value)]
    assert [name for name in names if name.rpartition(".")[2] not in anchors] == []

    outside = re.compile(r'(?:\bsrc|<link[^>]*\bhref)="(?:https?:)?//[^"]*')
    for page in tmp_path.rglob("*.html"):
        assert outside.findall(page.read_text("utf-8")) == [], page.name
