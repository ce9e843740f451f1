"""`riskopt bench`."""

from __future__ import annotations

import shutil
import sys
from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from riskopt.cli.display import plain, print_notes, print_table
from riskopt.cli.outputs import PAGE, ReportOption, require_writable

if TYPE_CHECKING:
    import pandas as pd

    from riskopt.bench import Results, Suite

_RANKS = {"solver": "solve_seconds", "total": "seconds"}
_INTERRUPTED = 130
_WIDE = 200  # characters


def command(
    suite: Annotated[
        Path, typer.Argument(metavar="SUITE", help="A TOML suite file, or a folder of results.")
    ],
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
    accuracy: Annotated[
        str | None, typer.Option(help="What solvers are asked for: low, middle or high.")
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Only the smallest data set, with one repeat.")
    ] = False,
    logs: Annotated[
        bool, typer.Option("--logs", help="Save each solver's log, in the folder of --output.")
    ] = False,
    rank_by: Annotated[str, typer.Option(help="The time that ranks: solver or total.")] = "solver",
    compare: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Saved results to compare with.")
    ] = None,
    report: ReportOption = None,
) -> None:
    """Compare solvers on a suite of models and data sets.

    \b
    Example:
      riskopt bench solvers/suites/qp.toml --output results/qp --report qp.html
      riskopt bench solvers/suites/lp.toml --quick --solver highs --solver pyomo:scip
      riskopt bench results/new --compare results/old
    """
    from riskopt.bench import Results, load_suite
    from riskopt.bench.storage import make_folder
    from riskopt.errors import ModelError
    from riskopt.io.writing import write_atomic
    from riskopt.values import choose

    choose(rank_by, "--rank-by", _RANKS)
    changes = {
        "solvers": solver,
        "time_limit": time_limit,
        "repeats": repeats,
        "accuracy": accuracy,
        "logs": logs or None,
    }
    given: dict[str, Any] = {key: value for key, value in changes.items() if value is not None}
    baseline = None if compare is None else Results.load(compare)
    loaded = None
    if not suite.is_dir():
        loaded = load_suite(suite, data_dir)
        loaded = replace(loaded.quick() if quick else loaded, **given)
        if baseline is not None:
            _require_shared_rows(loaded, baseline)
    elif given or quick or data_dir:
        raise ModelError(
            f"{suite} holds a finished run. To change its settings, give a suite file."
        )
    if logs and output is None:
        raise ModelError("--logs needs a folder to save them in. Add --output.")
    if output is not None:
        make_folder(output)  # fail before a long run, not after it
    require_writable(report, PAGE)
    results = Results.load(suite) if loaded is None else _run(loaded)
    saved = [] if output is None else results.save(output)
    if report is not None:
        from riskopt.report.pages.bench import render

        write_atomic(report, render(suite.name, results, _RANKS[rank_by], baseline))
    show(results, _RANKS[rank_by], baseline)
    if output is not None:
        names = dict.fromkeys(path.relative_to(output).parts[0] for path in saved)
        print(f"Saved {', '.join(names)} in {output}.")
    if results.interrupted:
        print(f"The run was interrupted after {len(results.table)} rows.", file=sys.stderr)
        raise typer.Exit(0 if loaded is None else _INTERRUPTED)


def _require_shared_rows(suite: Suite, baseline: Results) -> None:
    from riskopt.errors import ModelError

    rows, labels = baseline.table, [solver.label for solver in suite.solvers]
    if not (
        rows.model.isin(suite.models) & rows.data.isin(suite.data) & rows.solver.isin(labels)
    ).any():
        raise ModelError("The results in --compare share no row with this suite. Name others.")


def _run(suite: Suite) -> Results:
    done = count(1)

    def progress(row: Mapping[str, Any]) -> None:
        # Until every solver has run, an answer may yet prove suboptimal.
        status = "answered" if row["status"] == "solved" else row["status"]
        line = f"{row['model']}, {row['data']}, {row['solver']}: {status}"
        print(f"[{next(done)}/{len(suite)}] {plain(line)}", file=sys.stderr)

    return suite.run(progress)


def show(results: Results, rank_by: str, baseline: Results | None) -> None:
    """Print a table for each problem, the ranking, what went wrong and the machine."""
    from riskopt.bench import views

    for title, table, winner in views.problems(results, rank_by):
        print(plain(f"{title}. {winner}".strip()))
        _print(table, "Solver")
    print(views.ranking_rule(results, rank_by))
    _print(views.ranking(results, rank_by), "All problems")
    if first := results.winner(rank_by):
        print(plain(f"Winner: {first}."))
    print_notes(results.warnings(rank_by))
    if baseline is not None:
        table, changes = views.comparison(results, baseline)
        _print(table, "Beside the baseline")
        print_notes(changes)
    print_notes(views.remarks(results))
    for name, text in views.machine(results).items():
        print(plain(f"{name}: {text}"))


def _print(table: pd.DataFrame, title: str) -> None:
    """A narrow terminal gets the costs and the errors in two tables."""
    from riskopt.bench.views import FORMATS, halves

    narrow = sys.stdout.isatty() and shutil.get_terminal_size().columns < _WIDE
    for part in halves(table) if narrow else [table]:
        print_table(part, title, FORMATS)
