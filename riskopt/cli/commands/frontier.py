"""`riskopt frontier`."""

from __future__ import annotations

from json import dumps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from riskopt.cli.display import print_lines, print_notes, print_table
from riskopt.cli.inputs import load_market, load_strategy, with_bounds
from riskopt.cli.options import DataArgument, DataOptions, ModelArgument
from riskopt.cli.outputs import (
    CHART,
    PAGE,
    TABLE,
    ReportOption,
    require_writable,
    subject_of,
    write_chart,
)
from riskopt.cli.solving import BoundsOption, SolveOptions
from riskopt.errors import InfeasibleError, ModelError, UnboundedError
from riskopt.limits import require_within

if TYPE_CHECKING:
    from riskopt.data.market import Market
    from riskopt.models.core.strategy import Strategy
    from riskopt.report.curve import Curve

_POINTS = 20
_ENDLESS = "This frontier has no end. It is shown up to the best asset's mean; --at goes further."


def command(
    model: ModelArgument,
    data: DataArgument = None,
    *,
    sweep: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT",
            help='A term such as "ENB()", or the name of one of the constraints. '
            "Default: the expected return, annual where the dates show the frequency.",
        ),
    ] = None,
    points: Annotated[
        int | None, typer.Option(help=f"How many bounds to spread evenly. Default: {_POINTS}.")
    ] = None,
    at: Annotated[
        list[float] | None, typer.Option(metavar="BOUND", help="A bound of your own. Repeat it.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Save the points and weights (.csv, .xlsx, .json)."),
    ] = None,
    report: ReportOption = None,
    chart: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the plot (.png, .svg, .pdf).")
    ] = None,
    bounds: BoundsOption = None,
    solving: SolveOptions,
    reading: DataOptions,
) -> None:
    """Solve a model at each value of one bound: by default, the efficient frontier.

    \b
    Example:
      riskopt frontier "gmv(long_only=True)" industries --report frontier.html
      riskopt frontier "min_cvar(long_only=True)" prices.csv --points 10 -o frontier.csv
      riskopt frontier "gmv(long_only=True)" pension7 --sweep "ENB()" --at 2 --at 3 --at 4
    """
    from riskopt.io.writing import write_atomic, write_table
    from riskopt.models.core.frontier import frontier
    from riskopt.report.curve import Curve
    from riskopt.report.outline import Lens
    from riskopt.terms import Mean

    if at and points is not None:
        raise ModelError("--at and --points both say where to solve. Give one of them.")
    require_within(points or 0, "points", "--points")
    strategy, default_data = load_strategy(model)
    sources = [*(data or default_data), bounds, *reading.files]
    require_writable(output, (".json", *TABLE), sources)
    require_writable(report, PAGE)
    require_writable(chart, CHART)
    market = load_market(data or default_data, reading)
    if bounds is not None:
        strategy = with_bounds(strategy, bounds, reading, market)
    mean = Mean(annualized=market.periods_per_year is not None)
    swept, count = _swept(sweep, strategy) if sweep else mean, _POINTS if points is None else points
    with solving.logging():
        try:
            table = frontier(strategy, market, swept, at or count, **solving.arguments)
        except ModelError as error:
            if not isinstance(error.__cause__, UnboundedError):
                raise
            # With short sales and no limits the textbook's frontier has no end.
            levels = [] if sweep else _to_best_asset(strategy, market, count, solving)
            if not levels:
                raise ModelError(f"{error} On the command line, give each in --at.") from None
            table = frontier(strategy, market, swept, levels, **solving.arguments)
            table.iloc[:, 4] = (table.iloc[:, 4] + f" {_ENDLESS}").str.strip()
    if table.iloc[:, 0].isna().all():
        raise InfeasibleError(f"No bound has a portfolio. {table.iloc[0, 4]} Give others in --at.")
    curve = Curve(table, Lens(strategy, market, swept=swept), swept)
    if output is not None and output.suffix.lower() == ".json":
        write_atomic(output, _as_json(curve) + "\n")
    elif output is not None:
        write_table(output, curve.whole)
    if report is not None:
        from riskopt.report.pages.frontier import render

        write_atomic(report, render(subject_of(model), curve))
    if chart is not None:
        write_chart(chart, curve.plot())
    if json:
        print(_as_json(curve))
        return
    print_lines([curve.heading, ""])
    print_table(curve.shown, "Point")
    print_lines([curve.remarks, "--output, --json and --report also give the weights."])
    print_notes(curve.notes)


def _to_best_asset(
    strategy: Strategy, market: Market, count: int, solving: SolveOptions
) -> list[float]:
    """Expected returns from the model's own to the best asset's; none if that is no higher."""
    import numpy as np

    from riskopt.report.outline import Lens

    lens, year = Lens(strategy, market), market.periods_per_year or 1
    means, weights = year * lens.market.mean, strategy.solve(market, **solving.arguments).weights
    low, high = means @ weights, lens.book * means.max()
    return list(np.linspace(low, high, count)) if high > low else []


def _swept(text: str, strategy: Strategy) -> Any:
    """The model's own constraint of that name, or else the term or constraint in the text."""
    from riskopt.models.language.text import parse
    from riskopt.report.outline import rules_of

    own = any(text == rule.label for rule in rules_of(strategy))
    return text if own or "(" not in text else parse(text)


def _as_json(curve: Curve) -> str:
    from riskopt.solvers.solution import jsonable

    heads = curve.table.iloc[:, :5].reset_index().to_dict("records")
    weights = [dict(zip(curve.weights, w, strict=True)) for w in curve.weights.to_numpy()]
    rows = zip(heads, curve.figures.to_dict("records"), weights, strict=True)
    points = [jsonable(head | {"performance": found, "weights": w}) for head, found, w in rows]
    document = {
        "format": "riskopt.frontier",
        "version": 1,
        "sweep": curve.sweep if isinstance(curve.sweep, str) else repr(curve.sweep),
        "annualized": curve.lens.data.periods_per_year is not None,
        "points": points,
    }
    return dumps(document, indent=2, allow_nan=False)
