"""A benchmark's tables as people read them, in a terminal or in a report."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from riskopt.bench.measure import UNSUPPORTED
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
    "iterations": ".0f",
}


def ranking(results: Results, rank_by: str) -> pd.DataFrame:
    counts = ["score", "solved", "failed", "unsupported", "solver_mean", "total_mean", "route"]
    return _shown(results.summary(rank_by)[[*counts, *_ERRORS]])


def ranking_rule(results: Results, rank_by: str) -> str:
    accuracy = results.about.get("settings", {}).get("accuracy")
    return (
        f"Ranked by {'the whole time' if rank_by == 'seconds' else 'time in the solver'}"
        f"{f', at {accuracy} accuracy' if accuracy else ''}. Times are geometric means shifted by "
        "10 s, in which a problem that was not solved costs the time limit. Errors are the worst."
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


def problems(results: Results) -> Iterator[tuple[str, pd.DataFrame]]:
    """A title and a table for each."""
    table = results.table[results.table.status != UNSUPPORTED].astype({"iterations": float})
    costs = ["solve_seconds", "spread", "build_seconds", "seconds", "iterations", "memory_mb"]
    for (model, data), rows in table.groupby(["model", "data"], sort=False):
        columns = ["route", "status", *costs, *_ERRORS]
        yield f"{model} on {data}", _shown(rows.set_index("solver")[columns])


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
