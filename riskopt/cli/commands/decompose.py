"""`riskopt decompose`."""

from __future__ import annotations

from json import dumps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from riskopt.cli.display import print_facts, print_lines, print_notes, print_table
from riskopt.cli.inputs import load_market, load_strategy, with_bounds
from riskopt.cli.options import DataArgument, DataOptions, ModelArgument
from riskopt.cli.outputs import PAGE, TABLE, ReportOption, require_writable, subject_of
from riskopt.cli.solving import BoundsOption, SolveOptions

if TYPE_CHECKING:
    from riskopt.analysis import Decomposition

_MOST_ROWS = 40


def command(
    model: ModelArgument,
    data: DataArgument = None,
    *,
    json: Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Save the table by asset (.csv, .xlsx).")
    ] = None,
    report: ReportOption = None,
    bounds: BoundsOption = None,
    value: Annotated[float | None, typer.Option(help="The portfolio's worth, for impact.")] = None,
    solving: SolveOptions,
    reading: DataOptions,
) -> None:
    """Show what absorbs each asset's alpha, and what each constraint costs.

    \b
    Example:
      riskopt decompose "max_sharpe(long_only=True)" industries --report why.html
    """
    from riskopt.analysis import decompose
    from riskopt.data.assets import checked_value
    from riskopt.io.writing import write_atomic, write_table
    from riskopt.report.glossary import decomposition_figures

    strategy, default_data = load_strategy(model)
    sources = [*(data or default_data), bounds, reading.previous, *reading.files]
    require_writable(output, TABLE, sources)
    require_writable(report, PAGE)
    market = load_market(data or default_data, reading)
    market.value = checked_value(value)
    if bounds is not None:
        strategy = with_bounds(strategy, bounds, reading, market)
    with solving.logging():
        found = decompose(strategy, market, **solving.arguments)  # type: ignore[arg-type]
    if output is not None:
        table = decomposition_figures(found).assets.join(found.marginals, rsuffix=" (marginal)")
        write_table(output, table.rename_axis("asset"))
    if report is not None:
        from riskopt.report.pages.explanations import decomposition

        write_atomic(report, decomposition(subject_of(model), found, strategy))
    if json:
        print(_as_json(found))
    else:
        _show(found)


def _show(found: Decomposition) -> None:
    from riskopt.report.glossary import DECOMPOSITION, decomposition_figures

    figures = decomposition_figures(found)
    print_facts(figures.headlines.items())
    print_table(figures.constraints, "Constraint", ".5g")
    shown = figures.marginals.abs().sum(axis=1).nlargest(_MOST_ROWS).index
    cut = f" (the largest {len(shown)} of {len(figures.assets)}; --json has all)"
    for title, table in (("Marginal", figures.marginals), ("Asset", figures.assets)):
        many = len(table) > _MOST_ROWS
        print_table(table.loc[shown] if many else table, title + cut * many, ".4g")
    print_lines(DECOMPOSITION)
    print_notes(found.notes)


def _as_json(found: Decomposition) -> str:
    from riskopt.solvers.solution import jsonable

    document = {
        "format": "riskopt.decomposition",
        "version": 1,
        "objective": found.solution.objective,
        "optimality": found.solution.optimality,
        "transfer_coefficient": found.transfer_coefficient,
        "weights": found.solution.weights.to_dict(),
        "implied_returns": found.implied_returns.to_dict(),
        "marginals": found.marginals.to_dict("index"),
        "constraints": found.constraints.to_dict("index"),
        "notes": found.notes,
    }
    return dumps(jsonable(document), indent=2)
