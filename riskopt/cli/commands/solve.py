"""`riskopt solve`."""

from __future__ import annotations

from json import dumps, loads
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from riskopt.cli.display import plain, print_facts, print_lines, print_notes, print_table
from riskopt.cli.inputs import load_market, load_strategy, with_bounds
from riskopt.cli.options import DataArgument, DataOptions, ModelArgument
from riskopt.cli.outputs import PAGE, TABLE, ReportOption, require_writable, subject_of
from riskopt.cli.solving import BoundsOption, SolveOptions
from riskopt.cli.trading import OrderOptions, as_json, load_account, show_orders

if TYPE_CHECKING:
    import pandas as pd

    from riskopt.report.outline import Lens
    from riskopt.solvers.solution import Solution

_MOST_ROWS, _MOST_PERIODS = 40, 7


def command(
    model: ModelArgument,
    data: DataArgument = None,
    *,
    json: Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")] = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Save the solution (.json) or weights (.csv, .xlsx)."),
    ] = None,
    report: ReportOption = None,
    bounds: BoundsOption = None,
    solving: SolveOptions,
    trading: OrderOptions,
    reading: DataOptions,
) -> None:
    """Solve a model, and show its return, risk, optimality, weights and constraints.

    With --prices or --held it also lists orders in whole lots, and a table in --output holds those.

    \b
    Example:
      riskopt solve "enb_constrained(4, long_only=True)" pension7
      riskopt solve models/gmv.toml prices.csv --output weights.csv
      riskopt solve "min_cvar()" prices.csv --bounds limits.csv --report portfolio.html
      riskopt solve models/gmv.toml prices.csv --held broker.csv --output trades.xlsx
    """
    from riskopt.data.assets import checked_value
    from riskopt.io.writing import write_atomic, write_table
    from riskopt.report.outline import lens_of
    from riskopt.terms.inputs import inputs_of

    strategy, default_data = load_strategy(model)
    sources = [*(data or default_data), bounds, *reading.files, trading.prices, trading.held]
    require_writable(output, (".json", *TABLE), sources)
    require_writable(report, PAGE)
    # With no prices, --value is only the size at which a model's trades move the market.
    sized = trading == OrderOptions(value=trading.value) and "value" in inputs_of(strategy)
    account = None if sized else load_account(trading, reading)
    market = load_market(data or default_data, reading)
    if account is not None:
        market = account.within(market)
    market.value = checked_value(account.value if account else trading.value)
    if bounds is not None:
        strategy = with_bounds(strategy, bounds, reading, market)
    with solving.logging():
        solution = strategy.solve(market, **solving.arguments)
    orders = None if account is None else account.orders(solution, strategy, market)
    lens = lens_of(strategy, market, solution, orders)
    figures = {"annualized": bool(market.periods_per_year), **lens.figures(solution.weights)}
    table, more = solution.weights.rename_axis("asset").to_frame(), {"performance": figures}
    if account is not None:
        table = orders
        more["orders"] = as_json(table, account.value)
    text = dumps(loads(solution.to_json()) | more, indent=2)
    if output is not None and output.suffix.lower() == ".json":
        write_atomic(output, text + "\n")
    elif output is not None:
        write_table(output, table)
    if report is not None:
        from riskopt.report.pages.solve import render

        write_atomic(report, render(subject_of(model), strategy, market, solution, orders))
    if json:
        print(text)
        return
    show(solution, lens)
    if account is not None:
        show_orders(table, account.value)


def show(solution: Solution, lens: Lens) -> None:
    """Print a solution for a person to read."""
    from riskopt.analysis.expected import VISIBLE
    from riskopt.report import glossary, outline, words
    from riskopt.solvers.html import constraint_figures

    if lens.strategy is not None:
        print_lines([lens.worded(f"{words.described(lens.strategy)}."), ""])
    print_facts(lens.headlines(solution.weights).items(), outline.verdict(solution, lens))
    table = shown = outline.holdings(solution.weights, lens.data)
    if len(table) > _MOST_ROWS:
        shown = table[table.filter(["weight", "trade"]).abs().max(axis=1) >= VISIBLE * lens.book]
        if "trade" in shown:  # a few trades would be lost among hundreds of holdings
            shown = shown.sort_values("trade", key=lambda t: -t.abs().round(9), kind="stable")
    print_table(shown, "Asset", ".2%" if lens.book == 1 else ".2f")
    if len(shown) < len(table):
        print(f"The other {len(table) - len(shown)} assets have no weight.\n")
    if solution.path is not None:
        _show_path(solution.path, lens)
    for name, values in solution.variables.items():
        if isinstance(values, float):
            print(f"{plain(name)} = {values:z.8g}\n")
        elif len(values) <= _MOST_ROWS:
            print_table(values.round(9).to_frame(), "Variable")
        else:
            print_table(values[values.abs() > 1e-9].to_frame(), "Variable, where not zero")
    if len(solution.constraints):
        print_table(constraint_figures(solution.constraints), "Constraint")
    print_lines([*glossary.of_terms(lens.terms), lens.basis(solution.weights)])
    print_notes(solution.notes)


def _show_path(path: pd.DataFrame, lens: Lens) -> None:
    """The assets that move most, in the first periods and the last."""
    periods = path.index[: _MOST_PERIODS - 1].union(path.index[-1:])
    moved = path.diff().abs().sum().nlargest(_MOST_ROWS).index
    shown = path.loc[periods, path.columns.isin(moved)].T.add_prefix("period ")
    print_table(shown, "Path", ".2%" if lens.book == 1 else ".2f")
    if shown.size < path.size:
        print("The whole path is in --json, and in --output FILE.json.\n")
