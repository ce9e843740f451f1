"""Runs the manual's examples, and renews their output: python docs/examples.py [PAGE ...]

A page's Python blocks run in order, in one namespace and an empty folder. A `text` block directly
under one shows what it prints. A picture directly under that is the figure on its last line.
"""

import ast
import contextlib
import io
import re
import sys
import tempfile
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from PIL import Image

DOCS = Path(__file__).resolve().parent
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md"))]
EXAMPLE = re.compile(
    r"^(?P<indent> *)```python[^\n]*\n(?P<code>.*?)^(?P=indent)```\n"
    r"(?:\n```text\n(?P<shown>.*?)^```\n)?"
    r"(?:\n!\[[^\]]*\]\((?P<picture>[^)]+)\))?",
    re.MULTILINE | re.DOTALL,
)
DPI = 120
COLOURS = 128  # a palette makes a chart about a third of its size


class Example(NamedTuple):
    place: re.Match[str]
    printed: str
    value: Any


def run(page: Path) -> Iterator[Example]:
    """Each Python block of a page, with what it printed and the value of its last line."""
    text = page.read_text("utf-8")
    names: dict[str, Any] = {"__name__": "__main__"}
    for place in EXAMPLE.finditer(text):
        # The padding makes a traceback point at the page's own line.
        padding = "\n" * text.count("\n", 0, place.start("code"))
        block = ast.parse(padding + textwrap.dedent(place["code"]), str(page))
        last = ast.parse("None", mode="eval")
        if isinstance(statement := block.body[-1], ast.Expr):
            last.body = statement.value
            block.body.pop()
        with contextlib.redirect_stdout(io.StringIO()) as output:
            exec(compile(block, str(page), "exec"), names)
            value = eval(compile(last, str(page), "eval"), names)
        printed = re.sub(r" +$", "", output.getvalue(), flags=re.MULTILINE)
        yield Example(place, printed, value)


def save(figure: Any, path: Path) -> None:
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png", dpi=DPI)
    picture = Image.open(drawn).convert("RGB")
    picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1).save(path, optimize=True)


def renew(page: Path) -> None:
    text = page.read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        examples = list(run(page))
    for place, printed, value in reversed(examples):
        if place["shown"] is not None:
            text = text[: place.start("shown")] + printed + text[place.end("shown") :]
        if place["picture"]:
            save(value, page.parent / place["picture"])
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        renew(page)
