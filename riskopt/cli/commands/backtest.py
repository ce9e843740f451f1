"""`riskopt backtest`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from riskopt.cli.display import plain, print_lines, print_notes, print_table
from riskopt.cli.inputs import load_returns
from riskopt.cli.options import RISK_UNITS, DataOptions
from riskopt.cli.outputs import PAGE, ReportOption, require_writable
from riskopt.cli.side_inputs import load_index, load_risk_models, read_side
from riskopt.data.named import SIMULATED, built_in
from riskopt.errors import DataError

if TYPE_CHECKING:
    from riskopt.backtesting import Backtest, Study, StudyResult
    from riskopt.io.tables.grid import Hints

_MOST_LISTED = 5
_MOST_ACROSS = 8
# Options on reading, and the files that they serve.
_HINTS = {
    "units": ("mean", "previous"),
    "weights_column": ("previous", "market_weights"),
    "groups_column": ("groups",),
    "mean_column": ("mean",),
    **dict.fromkeys(("risk_model", *RISK_UNITS), ("cov",)),
}


@dataclass(frozen=True)
class RunOptions:
    """What to run of a study, and where."""

    data_dir: Annotated[
        Path | None, typer.Option(help="Where the study's data is. Default: RISKOPT_DATA.")
    ] = None
    only: Annotated[
        list[str] | None, typer.Option(help="Just this strategy or data set. Repeat for more.")
    ] = None
    market_weights: Annotated[
        Path | None, typer.Option(help="Capitalisations or weights, by date or constant.")
    ] = None
    jobs: Annotated[int, typer.Option("--jobs", "-j", help="Workers; -1 is one a core.")] = 1
    cluster: Annotated[str | None, typer.Option(help="A Dask scheduler's address.")] = None
    cache: Annotated[Path | None, typer.Option(help="A folder to resume from.")] = None
    keep_going: Annotated[
        bool, typer.Option("--keep-going", help="Keep the holdings when a window fails.")
    ] = False
    value: Annotated[float | None, typer.Option(help="The starting wealth, for impact.")] = None
    universe: Annotated[
        Path | None, typer.Option(help="Members by date: a table of 1 and 0, or a folder.")
    ] = None
    halts: Annotated[str | None, typer.Option(help="sell or hold a halted asset.")] = None
    max_age: Annotated[
        str | None, typer.Option(help="Refuse older inputs: rows, or a span such as 1M.")
    ] = None
    attribute: Annotated[
        list[str] | None,
        typer.Option(metavar="BY", help="Split returns by asset, group, or columns of loadings."),
    ] = None
    overfitting: Annotated[
        bool, typer.Option("--overfitting", help="Test whether the best strategy is luck.")
    ] = False


def command(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A TOML study file.")],
    data: Annotated[
        list[str] | None,
        typer.Argument(metavar="[DATA]...", help="Files or a built-in name, for the study's."),
    ] = None,
    *,
    json: Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A folder for results as CSV and JSON.")
    ] = None,
    report: ReportOption = None,
    running: RunOptions,
    reading: DataOptions,
) -> None:
    """Backtest a study's strategies, and show their summary and tests.

    --start and --end limit the rows that are held; windows still reach back before them.
    --mean and --columns NAME=FILE take a table with a row a date, too; --cov and --columns take
    a folder with a file a date.

    \b
    Example:
      riskopt backtest models/studies/quick.toml --report quick.html
      riskopt backtest models/studies/lassance_table1.toml --data-dir data -j 2 -o results
    """
    from riskopt.backtesting import load_study
    from riskopt.backtesting.study import made
    from riskopt.backtesting.study_file import attribution_by

    plan = load_study(study).only(running.only or ())
    asked: dict[str, Any] = {"attribution": attribution_by(running.attribute or None)}
    asked["overfitting"] = running.overfitting
    plan = replace(plan, layout=replace(plan.layout, **{k: v for k, v in asked.items() if v}))
    if output is not None:  # a bad path should not cost a long run
        made(output)
    require_writable(report, PAGE)
    result = run_study(plan, data or [], running, reading)
    if output is not None:
        result.save(output)
    if report is not None:
        from riskopt.io.writing import write_atomic
        from riskopt.report.pages.backtest import render

        sources = {
            name: ", ".join(Path(path).name for path in data or [plan.sources[name].path])
            for name in result.backtests
        }
        page = render(plan.description or study.name, result, plan.layout, plan.strategies, sources)
        write_atomic(report, page)
    if json:
        print(result.to_json())
    else:
        show(plan, result)


def run_study(
    study: Study, data: list[str], running: RunOptions, reading: DataOptions
) -> StudyResult:
    """The study's results, under the command line's options."""
    from riskopt.backtesting.input_files import read_universe
    from riskopt.backtesting.sources import read_market_weights
    from riskopt.io.doubts import concerning
    from riskopt.io.tables.grid import Hints

    changes: dict[str, Any] = {
        "start": reading.start,
        "end": reading.end,
        "periods_per_year": reading.periods_per_year,
        "annualized": reading.annualized or None,
        "on_error": "keep" if running.keep_going else None,
        "n_jobs": running.jobs,
        "cluster": running.cluster,
        "cache": running.cache,
        "value": running.value,
        "halts": running.halts,
        "max_age": int(age) if (age := running.max_age) and age.isdecimal() else age,
    }
    hints = Hints(dayfirst=reading.dayfirst, decimal=reading.decimal, encoding=reading.encoding)
    if running.market_weights is not None:
        chosen = replace(hints, column=reading.weights_column)
        changes["market_weights"] = read_market_weights(running.market_weights, chosen)
    if running.universe is not None:
        changes["universe"] = read_universe(running.universe, hints)
    # The study's own dates belong to its own data.
    dates = {
        key: changes[key] or (None if data else study.design.get(key)) for key in ("start", "end")
    }
    in_use = partial(study.rows_in_use, {**study.design, **dates})
    with concerning(in_use):
        changes |= _own_inputs(reading, hints)
    if reading.benchmark is not None:
        raise DataError("A backtest's benchmark changes with its assets. Use --market-weights.")
    used = {name for name, value in changes.items() if value is not None and name in vars(reading)}
    given_files = used | ({"market_weights", "universe"} & changes.keys())
    used |= {hint for hint, files in _HINTS.items() if given_files.intersection(files)}
    if given_files & {
        "market_weights",
        "universe",
        "mean",
        "columns",
        "previous",
        "groups",
        "cov",
    } and all(map(built_in, data)):
        used |= {"dayfirst", "decimal", "encoding"}
    rest = replace(reading, **{name: getattr(DataOptions, name) for name in used})
    returns: Any = SIMULATED if data else None
    if data and data != [SIMULATED]:
        with concerning(in_use):
            returns = {Path(data[0]).stem: load_returns(data, rest)}
    elif unused := [
        name for name, value in vars(rest).items() if value != getattr(DataOptions, name)
    ]:
        raise DataError(
            f"--{unused[0]} applies only to a file given as DATA. Leave it out; a study says how "
            "to read its own data under [data]."
        )
    with _progress_bar() as progress:
        given = {key: value for key, value in changes.items() if value is not None}
        return study.run(returns, data_dir=running.data_dir, progress=progress, **given)


def _own_inputs(reading: DataOptions, hints: Hints) -> dict[str, Any]:
    """The arguments of a study that the user's own files give."""
    from riskopt.backtesting.input_files import dated_or, read_all_columns
    from riskopt.io import side_files
    from riskopt.io.folders import file_or_folder

    def reader(read: Callable[..., Any]) -> Callable[[Any], Any]:
        return partial(read_side, read, options=reading)

    def columns(entries: list[str]) -> dict[str, Any]:
        pairs = [
            e.split("=", 1) if "=" in e and not Path(e).exists() else (None, e) for e in entries
        ]
        files = [(name, Path(path)) for name, path in pairs]
        return read_all_columns(files, reader(side_files.read_columns), hints)

    readers: dict[str, Callable[[Any], Any]] = {
        "groups": reader(side_files.read_groups),
        "previous": reader(side_files.read_weights),
        "mean": partial(
            dated_or, by_asset=reader(side_files.read_means), what="means", hints=hints
        ),
        "cov": partial(file_or_folder, read=reader(side_files.read_covariance)),
        "columns": columns,
    }
    found = {
        name: read(given) for name, read in readers.items() if (given := getattr(reading, name))
    }
    if (models := load_risk_models(reading)) is not None:
        found["cov"] = models
    if reading.units == "percent" and getattr(found.get("mean"), "ndim", 1) > 1:
        raise DataError("A dated --mean is read as it stands. Write decimals, or the sign: 5%.")
    own = {"index": load_index(reading), "cash": reading.cash, "cash_rate": reading.cash_rate}
    own["unfunded"] = reading.unfunded
    return found | own


@contextmanager
def _progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    name = TextColumn("{task.description}", markup=False)
    columns = (name, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    bars = Progress(*columns, console=Console(stderr=True))
    tasks: dict[str, Any] = {}

    def advance(data: str, done: int, total: int) -> None:
        if data not in tasks:
            bars.start()
            tasks[data] = bars.add_task(plain(data), total=total)
        bars.update(tasks[data], completed=done)

    try:
        yield advance
    finally:
        if tasks:
            bars.stop()


def show(study: Study, result: StudyResult) -> None:
    """Print a study's results for a person to read."""
    from riskopt.backtesting.schedule import label
    from riskopt.report.glossary import detail_figures, explained, summary_figures

    if study.description:
        print(f"{plain(study.description)}\n")
    for data, backtest in result.backtests.items():
        dates = backtest.returns.index
        print(f"{plain(data)}: held from {label(dates[0])} to {label(dates[-1])}\n")
        span = "a year" if backtest.periods_per_year else "a period"
        for (period, alpha), table in result.summary.loc[data].groupby(level=[0, 1], sort=False):
            figures = summary_figures(table.droplevel([0, 1]), study.layout.columns, span, alpha)
            for first in range(0, figures.shape[1], _MOST_ACROSS):
                print_table(figures.iloc[:, first : first + _MOST_ACROSS], f"Period: {period}")
        if len(result.tests) and data in result.tests.index.get_level_values("data"):
            tests = result.tests.loc[data].reset_index()
            tests.index = tests.pop("first") + " - " + tests.pop("second")
            print_table(
                tests, "Test", {"difference": ".4f", "standard_error": ".4f", "p_value": ".3f"}
            )
        if study.layout.correlations:
            print_table(backtest.returns.corr(), "Correlation", ".2f")
        for heading, table, spec, meaning in detail_figures(result.details.get(data, {})):
            for first in range(0, table.shape[1], _MOST_ACROSS):
                print_table(table.iloc[:, first : first + _MOST_ACROSS], heading, spec)
            print_lines([meaning, ""] if meaning else [])
        _show_failures(backtest)
    print_lines(explained(result.summary, study.layout.columns))
    print_notes(result.notes)


def _show_failures(backtest: Backtest) -> None:
    from riskopt.backtesting.schedule import label

    for date, name, _, message in backtest.failures.head(_MOST_LISTED).itertuples(index=False):
        print(plain(f"Failed: {name} on {label(date)}: {message}"))
    if (more := len(backtest.failures) - _MOST_LISTED) > 0:
        print(f"There are {more} more failures; --output saves them all.")
    if len(backtest.failures):
        print()
