"""A benchmark's tables as people read them, in a terminal or in a report."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from riskopt.bench.measure import UNSUPPORTED
from riskopt.bench.probes import SIZES
from riskopt.bench.results import Results

_ERRORS = {
    "gap": "gap",
    "violation": "violation",
    "dual_residual": "dual residual",
    "duality_gap": "duality gap",
}
_TIMES = {
    "solve_seconds": "solve ms",
    "build_seconds": "build ms",
    "seconds": "total ms",
    "solver_mean": "solve ms",
    "total_mean": "total ms",
}
_HEADINGS = {
    **_ERRORS,
    **_TIMES,
    "memory_mb": "MB",
    "solver_ratio": "solve ratio",
    "total_ratio": "total ratio",
}
FORMATS = {
    **dict.fromkeys((*_TIMES.values(), "score", "solve ratio", "total ratio"), ",.2f"),
    **dict.fromkeys(_ERRORS.values(), ".0e"),
    "MB": ",.1f",
    "spread": ".0%",
    **dict.fromkeys(("iterations", *SIZES), ",.0f"),
}


def ranking(results: Results, rank_by: str) -> pd.DataFrame:
    counts = ["score", "solved", "failed", "unsupported", "solver_mean", "total_mean", "route"]
    return _shown(results.summary(rank_by)[[*counts, *_ERRORS]].rename(index=results.labels))


def halves(table: pd.DataFrame) -> list[pd.DataFrame]:
    """The costs, and then the sizes and errors, for a page or a terminal too narrow for both."""
    second = [name for name in table if name in (*SIZES, *_ERRORS.values())]
    return [part for part in (table.drop(columns=second), table[second]) if len(part.columns)]


def ranking_rule(results: Results, rank_by: str) -> str:
    accuracy = results.about.get("settings", {}).get("accuracy")
    return (
        f"Ranked by {'the whole time' if rank_by == 'seconds' else 'time in the solver'}"
        f"{f', at {accuracy} accuracy' if accuracy else ''}. Times are geometric means shifted by "
        "10 s, in which a problem that was not solved costs the time limit. Errors are the worst."
        + " riskopt's own routes choose their formulation, so they stand last and cannot win."
        * bool(results.labels)
    )


def comparison(results: Results, baseline: Results) -> tuple[pd.DataFrame, list[str]]:
    """The table, and what besides the solvers differs between the two runs."""
    changes = []
    for key in ("hardware", "versions", "settings", "models", "data", "solvers"):
        new, old = (run.about.get(key, {}) for run in (results, baseline))
        if isinstance(new, dict) and isinstance(old, dict):
            changes += [
                f"In the baseline's {key}, {name} was {old[name]}; here it is {new[name]}."
                for name in new
                if name in old and new[name] != old[name]
            ]
        elif new != old:
            changes.append(f"The baseline's {key} was {old}.")
    return _shown(results.compare(baseline)), changes


def problems(results: Results, rank_by: str) -> Iterator[tuple[str, pd.DataFrame, str]]:
    """A title, a table and a sentence on the winner for each."""
    table = results.table[results.table.status != UNSUPPORTED]
    table = table.astype(dict.fromkeys(("iterations", *SIZES), float))
    costs = ["solve_seconds", "spread", "build_seconds", "seconds", "iterations", "memory_mb"]
    leads, names = results.leads(rank_by), results.labels
    for (model, data), rows in table.groupby(["model", "data"], sort=False):
        rows = rows.sort_values("kind", kind="stable").set_index("solver").rename(index=names)
        winner, doubt = leads[model, data]
        words = f"Fastest: {winner}." if winner else f"No winner: {doubt}." if doubt else ""
        shown = _shown(rows[["route", "status", *costs, *SIZES, *_ERRORS]])
        yield f"{model} on {data}", shown, words


def settings(results: Results) -> list[tuple[str, str]]:
    """What each named solver was given. It may differ from one problem to the next."""
    table = results.table[results.table.settings != ""]
    by_solver = table.groupby("solver", sort=False).settings.unique()
    return [(solver, " or ".join(texts)) for solver, texts in by_solver.items()]


def remarks(results: Results) -> list[str]:
    """What went wrong. A solver's refusals are given once."""
    table = results.table
    refused = table.status == UNSUPPORTED
    failures, refusals = table[~refused & (table.message != "")], table[refused]
    return [
        *(f"{r.solver}, {r.model} on {r.data}: {r.message}" for r in failures.itertuples()),
        *(
            f"{r.solver}, {r.model}: {r.message}"
            for r in refusals.drop_duplicates("solver").itertuples()
        ),
    ]


def machine(results: Results) -> dict[str, str]:
    versions = results.about.get("versions", {})
    return {
        "Hardware": results.about.get("hardware", "unknown"),
        "Versions": ", ".join(f"{name} {number}" for name, number in versions.items()),
    }


def _shown(table: pd.DataFrame) -> pd.DataFrame:
    milliseconds = {name: 1e3 * table[name] for name in _TIMES if name in table}
    return table.assign(**milliseconds).rename(columns=_HEADINGS)
