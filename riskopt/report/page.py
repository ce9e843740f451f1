"""One self-contained HTML page, built up a section at a time."""

from __future__ import annotations

import platform
import warnings
from base64 import b64encode
from collections.abc import Callable, Iterable, Mapping
from importlib import metadata, resources
from io import BytesIO
from typing import Any

import jinja2
import matplotlib
import pandas as pd
from matplotlib.figure import Figure

import riskopt
from riskopt.errors import RiskoptError
from riskopt.report.canvas import printable

_FOLDED_ABOVE = 30
_NARROW = 10  # characters in a name that needs no room to wrap
# Text stays text, detail under half a point is dropped, and the same run gives the same bytes.
_SVG: dict[Any, Any] = {
    "svg.fonttype": "none",
    "path.simplify_threshold": 0.5,
    "svg.hashsalt": "riskopt",
}
_LIBRARIES = (
    "numpy", "scipy", "pandas", "scikit-learn", "cvxpy", "clarabel", "daqp", "osqp", "scs",
    "highspy", "pyomo", "casadi", "cyipopt", "cyipopt-wheels", "pyscipopt", "arch", "matplotlib",
)  # fmt: skip


class Page:
    """Blocks of plain values under headings. Only the template writes markup, and it escapes."""

    def __init__(self, title: str, subject: str) -> None:
        self._title, self._subject = title, subject
        self._sections: list[tuple[str, list[dict[str, Any]]]] = []
        self._notes: list[str] = []

    def section(self, heading: str) -> None:
        self._sections.append((heading, []))

    def subheading(self, text: str) -> None:
        self._add("subheading", text=text)

    def text(self, *paragraphs: str) -> None:
        for paragraph in paragraphs:
            self._add("text", text=paragraph)

    def headlines(self, figures: Mapping[str, str]) -> None:
        self._add("headlines", pairs=list(figures.items()))

    def facts(
        self, pairs: Iterable[tuple[str, object]], code: bool = False, folded: str = ""
    ) -> None:
        """Names and values. With `folded`, they open on a click on those words."""
        self._add("facts", pairs=list(pairs), code=code, folded=folded)

    def table(
        self, table: pd.DataFrame, corner: str, formats: Mapping[Any, str] | str = ".5g"
    ) -> None:
        """A table, folded away if it is long. `formats` is one for all numbers, or one a column."""
        specs = [formats if isinstance(formats, str) else formats.get(c, ".5g") for c in table]
        rows = [(name, [*map(cell, row, specs)]) for name, *row in table.itertuples(name=None)]
        head = [corner, *table.columns]
        narrow = all(len(str(name)) <= _NARROW for name in table.index)
        self._add("table", head=head, rows=rows, folded=len(rows) > _FOLDED_ABOVE, narrow=narrow)

    def plot(self, caption: str, draw: Callable[..., Figure], *given: Any) -> None:
        """A plot. One that does not apply to these results leaves a note that says why."""
        with warnings.catch_warnings(), matplotlib.rc_context(_SVG):
            # The browser sets the text, and has fonts for scripts that Matplotlib lacks.
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            try:
                figure = draw(*given)
            except RiskoptError as error:
                self.notes([f"A plot was left out. {error}"])
                return
            image = BytesIO()
            figure.savefig(image, format="svg", dpi=150, metadata={"Date": None})
        self._add("plot", caption=caption, svg=b64encode(image.getvalue()).decode())

    def notes(self, notes: Iterable[str]) -> None:
        """Remarks, which go under the first section so that nobody misses them."""
        self._notes += notes

    def render(self) -> str:
        source = resources.files("riskopt.report").joinpath("page.html").read_text("utf-8")
        environment = jinja2.Environment(
            autoescape=True,
            finalize=printable,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        notes = {"kind": "notes", "notes": list(dict.fromkeys(self._notes))}
        first, *rest = self._sections
        versions = {"kind": "text", "text": _versions()}
        sections = [first, ("Notes", [notes]), *rest, ("Versions", [versions])]
        return environment.from_string(source).render(
            title=self._title, subject=self._subject, sections=sections
        )

    def _add(self, kind: str, **content: Any) -> None:
        self._sections[-1][1].append({"kind": kind, **content})


def cell(value: Any, spec: str) -> str:
    """A value as it is shown: blank if it is missing, and never a negative zero."""
    if pd.isna(value):
        return ""
    return format(value, f"z{spec}") if isinstance(value, float) else str(value)


def _versions() -> str:
    found = {"riskopt": riskopt.__version__, "Python": platform.python_version()}
    for name in _LIBRARIES:
        for installed in metadata.distributions(name=name):
            found.setdefault(name, installed.version)
    return ", ".join(f"{name} {version}" for name, version in found.items()) + "."
