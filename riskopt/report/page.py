"""One self-contained HTML page, built up a section at a time."""

from __future__ import annotations

import platform
import warnings
from base64 import b64encode
from collections.abc import Callable, Iterable, Mapping
from importlib import metadata, resources
from io import BytesIO
from typing import Any, NamedTuple

import jinja2
import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import riskopt
from riskopt.errors import RiskoptError
from riskopt.report.canvas import printable

_FOLDED_ABOVE = 30
_LARGEST = 15  # rows of a folded table that stay in view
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


class _Section(NamedTuple):
    heading: str
    blocks: list[dict[str, Any]]
    half: bool = False


class Page:
    """Blocks of plain values under headings. Only the template writes markup, and it escapes."""

    def __init__(self, title: str, subject: str) -> None:
        self._title, self._subject = title, subject
        self._sections: list[_Section] = []
        self._notes: list[str] = []

    def section(self, heading: str, half: bool = False) -> None:
        """On a wide screen, two sections in a row that are each `half` stand side by side."""
        self._sections.append(_Section(heading, [], half))

    def subheading(self, text: str) -> None:
        self._add("subheading", text=text)

    def text(self, *paragraphs: str) -> None:
        for paragraph in paragraphs:
            self._add("text", text=paragraph)

    def glossary(self, *paragraphs: str) -> None:
        """Definitions, which open on a click."""
        if paragraphs:
            self._add("glossary", paragraphs=paragraphs)

    def headlines(self, figures: Mapping[str, str]) -> None:
        self._add("headlines", pairs=list(figures.items()))

    def facts(
        self, pairs: Iterable[tuple[str, object]], code: bool = False, folded: str = ""
    ) -> None:
        """Names and values. With `folded`, or if there are many, they open on a click."""
        listed = list(pairs)
        if len(listed) > _FOLDED_ABOVE:
            folded = folded or f"All {len(listed):,}"
        self._add("facts", pairs=listed, code=code, folded=folded)

    def table(
        self,
        table: pd.DataFrame,
        corner: str,
        formats: Mapping[Any, str] | str = ".5g",
        sizes: pd.Series | None = None,
    ) -> None:
        """A table. `formats` is one for all numbers, or one a column.

        A long one is folded away. Given a size for each row, its largest stay in view.
        """
        specs = [formats if isinstance(formats, str) else formats.get(c, ".5g") for c in table]
        rows = [(name, [*map(cell, row, specs)]) for name, *row in table.itertuples(name=None)]
        head = [corner, *table.columns]
        narrow = all(len(str(name)) <= _NARROW for name in table.index)
        largest = []
        if sizes is not None:
            ranked = np.argsort(-sizes.abs().to_numpy(float), kind="stable")
            largest = [rows[place] for place in ranked[:_LARGEST]]
        folded = len(rows) > _FOLDED_ABOVE
        self._add("table", head=head, rows=rows, folded=folded, largest=largest, narrow=narrow)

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
        """Remarks, which go right under the result so that nobody misses them."""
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
        sections = [*self._sections, _Section("Versions", [{"kind": "text", "text": _versions()}])]
        below_result = 2 if sections[0].half and sections[1].half else 1
        sections.insert(below_result if self._notes else -1, _Section("Notes", [notes]))
        return environment.from_string(source).render(
            title=self._title, subject=self._subject, sections=sections
        )

    def _add(self, kind: str, **content: Any) -> None:
        self._sections[-1].blocks.append({"kind": kind, **content})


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
