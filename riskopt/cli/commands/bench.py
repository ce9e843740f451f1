"""`riskopt bench`."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from riskopt.cli.display import plain, print_notes, print_table

if TYPE_CHECKING:
    from riskopt.bench import Results

_TIMES = {"seconds": "total ms", "build_seconds": "build ms", "solve_seconds": "solve ms"}
_FORMATS = {
    **dict.fromkeys((*_TIMES.values(), "MB", "slowdown"), ",.1f"),
    **dict.fromkeys(("gap", "violation"), ".0e"),
    "iterations": ".0f",
}
_INTERRUPTED = 130


def command(
    suite: Annotated[Path, typer.Argument(metavar="SUITE", help="A TOML suite file.")],
    *,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A folder for the CSV files and plots.")
    ] = None,
    solver: Annotated[
        list[str] | None,
        typer.Option(help="In place of the suite's: a name, backend:name, a profile or installed."),
    ] = None,
    data_dir: Annotated[
        Path | None, typer.Option(help="Where the data files are. The default is RISKOPT_DATA.")
    ] = None,
    time_limit: Annotated[float | None, typer.Option(help="Seconds for one solve.")] = None,
    repeats: Annotated[int | None, typer.Option(help="The most timed solves of a row.")] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Only the smallest data set, with one repeat.")
    ] = False,
) -> None:
    """Compare solvers on a suite of models and data sets.

    \b
    Example:
      riskopt bench solvers/suites/qp.toml --output results/qp
      riskopt bench solvers/suites/lp.toml --quick --solver highs --solver pyomo:scip
    """
    from riskopt.bench import load_suite
    from riskopt.bench.results import make_folder

    loaded = load_suite(suite, data_dir)
    changes: dict[str, Any] = {"solvers": solver, "time_limit": time_limit, "repeats": repeats}
    given = {key: value for key, value in changes.items() if value is not None}
    loaded = replace(loaded.quick() if quick else loaded, **given)
    if output is not None:
        make_folder(output)  # fail before a long run, not after it
    done = count(1)

    def progress(row: Mapping[str, Any]) -> None:
        # Until every solver has run, an answer may yet prove suboptimal.
        status = "answered" if row["status"] == "solved" else row["status"]
        line = f"{row['model']}, {row['data']}, {row['solver']}: {status}"
        print(f"[{next(done)}/{len(loaded)}] {plain(line)}", file=sys.stderr)

    results = loaded.run(progress)
    saved = [] if output is None else results.save(output)
    show(results)
    if saved:
        print(f"Saved {', '.join(path.name for path in saved)} in {output}.")
    if results.interrupted:
        print(f"Interrupted after {len(results.table)} of {len(loaded)} rows.", file=sys.stderr)
        raise typer.Exit(_INTERRUPTED)


def show(results: Results) -> None:
    """Print a table for each problem, what went wrong, the summary and the machine."""
    table = results.table.astype({"iterations": float})
    table[list(_TIMES)] *= 1e3
    table = table.rename(columns={**_TIMES, "memory_mb": "MB"})
    columns = ["status", *_TIMES.values(), "iterations", "MB", "gap", "violation"]
    unsupported = table.status == "unsupported"
    for (model, data), rows in table[~unsupported].groupby(["model", "data"], sort=False):
        print(plain(f"{model} on {data}"))
        print_table(rows.set_index("solver")[columns], "Solver", _FORMATS)
    print_table(results.summary().rename(columns={"memory_mb": "MB"}), "All problems", _FORMATS)
    remarks = table[~unsupported & (table.message != "")]
    print_notes(f"{r.solver}, {r.model} on {r.data}: {r.message}" for r in remarks.itertuples())
    refusals = table[unsupported].drop_duplicates("solver")
    print_notes(f"{r.solver}, {r.model}: {r.message}" for r in refusals.itertuples())
    versions = ", ".join(f"{name} {number}" for name, number in results.about["versions"].items())
    print(f"Hardware: {results.about['hardware']}\nVersions: {versions}")
