"""A solution as HTML tables, for a notebook."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import Any

import pandas as pd

from riskopt.solvers.tolerances import ZERO

_MOST_ROWS = 20
# Jupyter would otherwise typeset whatever lies between two dollars in the names.
_NO_MATH = "tex2jax_ignore mathjax_ignore"


def table(solution: Any) -> str:
    """The verdict, the weights, the constraints and the notes."""
    weights = solution.weights
    remarks = [f"Note: {note}" for note in solution.notes]
    remarks[:0] = [str(solution._expected)] if solution._expected else []
    if len(weights) > _MOST_ROWS:
        ranked = weights.sort_values(key=abs, ascending=False)
        weights, rest = ranked.iloc[:_MOST_ROWS], ranked.iloc[_MOST_ROWS:]
        remarks.insert(0, f"The other {len(rest)} assets hold {rest.sum():z.2%}; see .weights.")
    tables = _table(["asset", "weight"], ((name, f"{w:z.2%}") for name, w in weights.items()))
    if len(solution.constraints):
        figures = constraint_figures(solution.constraints)
        tables += _table(["constraint", *figures.columns], figures.itertuples(name=None))
    verdict = (
        f"objective {solution.objective:.6g}; {solution.optimality}{search_evidence(solution)}"
        f"{bound_evidence(solution)}; by {solution.solver} ({solution.backend})"
    )
    return (
        f'<div class="{_NO_MATH}"><p><b>Solution:</b> {escape(verdict)}</p>'
        f'<div style="display:flex;flex-wrap:wrap;gap:0 2em;align-items:flex-start">{tables}</div>'
        f"{''.join(f'<p>{escape(remark)}</p>' for remark in remarks)}</div>"
    )


def bound_evidence(solution: Any) -> str:
    """The bound and the gap, to follow a verdict; nothing if there is no gap."""
    return f"; proved bound {solution.bound:.8g}, gap {solution.gap:.2g}" if solution.gap else ""


def search_evidence(solution: Any) -> str:
    """What a search found, to follow a verdict; nothing if there was no search."""
    if solution.search is None or solution.optima is None or not len(solution.optima):
        return ""
    return (
        f"; {solution.optima.iloc[0, 1]} of {len(solution.search)} starts reached it, "
        f"distinct optima: {len(solution.optima)}"
    )


def constraint_figures(constraints: pd.DataFrame) -> pd.DataFrame:
    """Rows of `Solution.constraints` as text, without the noise in a solver's last digits."""
    table = constraints.round({"value": 11, "slack": 9, "dual": 12})
    table.loc[table["binding"] & (table["bound"] == 0) & (table["slack"] == 0), "value"] = 0.0
    table.loc[~table["binding"] & (table["dual"].abs() < ZERO), "dual"] = 0.0
    specs = {"value": "z.6g", "sense": "", "bound": "z.6g", "slack": "z.3g", "dual": "z.4g"}
    cells = {
        name: ["" if pd.isna(value) else format(value, spec) for value in table[name]]
        for name, spec in specs.items()
    }
    cells["binding"] = ["yes" if binding else "" for binding in table["binding"]]
    return pd.DataFrame(cells, table.index)


def _table(head: Iterable[object], rows: Iterable[Iterable[object]]) -> str:
    def line(tag: str, cells: Iterable[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line("td", row) for row in rows)
    parts = f"<thead>{line('th', head)}</thead><tbody>{body}</tbody>"
    return f'<table style="margin:0 0 1em">{parts}</table>'
