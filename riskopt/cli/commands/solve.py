"""`riskopt solve`."""

from __future__ import annotations

from contextlib import nullcontext, suppress
from json import dumps, loads
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from riskopt.cli.display import plain, print_notes, print_table, stdout_on_stderr
from riskopt.cli.inputs import (
    DataArgument,
    DataOptions,
    ModelArgument,
    load_market,
    load_strategy,
    with_bounds,
)
from riskopt.cli.outputs import PAGE, TABLE, ReportOption, require_writable, subject_of
from riskopt.cli.trading import OrderOptions, as_json, load_account, show_orders
from riskopt.errors import ModelError

if TYPE_CHECKING:
    from riskopt.solvers.solution import Solution

_MOST_ROWS = 40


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
    bounds: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Lower and upper weights by asset.")
    ] = None,
    backend: Annotated[str, typer.Option(help="auto, cvxpy or pyomo.")] = "auto",
    solver: Annotated[str | None, typer.Option(help="Such as clarabel, osqp or ipopt.")] = None,
    certify: Annotated[bool, typer.Option("--certify", help="Go on to a proof.")] = False,
    seed: Annotated[int, typer.Option(help="Seeds the global search.")] = 0,
    time_limit: Annotated[float | None, typer.Option(help="In seconds, for all of it.")] = None,
    gap: Annotated[
        float | None, typer.Option(help="The relative gap at which branch and bound may stop.")
    ] = None,
    option: Annotated[
        list[str] | None,
        typer.Option(
            "--option", "--options", metavar="NAME=VALUE", help="A setting of --solver. Repeat it."
        ),
    ] = None,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Show each step, and the solver's log.")
    ] = False,
    trading: OrderOptions,
    reading: DataOptions,
) -> None:
    """Solve a model, and show its weights, constraints and optimality.

    With --prices or --held it also lists orders in whole lots, and a table in --output holds those.

    \b
    Example:
      riskopt solve "enb_constrained(4, long_only=True)" pension7
      riskopt solve models/gmv.toml prices.csv --output weights.csv
      riskopt solve "min_cvar()" prices.csv --bounds limits.csv --report portfolio.html
      riskopt solve models/gmv.toml prices.csv --held broker.csv --output trades.xlsx
    """
    from riskopt.data.writing import write_atomic, write_table

    strategy, default_data = load_strategy(model)
    sources = [*(data or default_data), bounds, reading.mean, reading.cov, reading.groups]
    sources += [*(reading.columns or ()), reading.index, trading.prices, trading.held]
    require_writable(output, (".json", *TABLE), sources)
    require_writable(report, PAGE)
    account = load_account(trading, reading)
    market = load_market(data or default_data, reading)
    if account is not None:
        market = account.within(market)
    if bounds is not None:
        strategy = with_bounds(strategy, bounds, reading, market)
    with stdout_on_stderr() if verbose else nullcontext():
        solution = strategy.solve(
            market, backend=backend, solver=solver, seed=seed, certify=certify,
            time_limit=time_limit, options=dict(map(_setting, option or ())), gap=gap,
            verbose=verbose,
        )  # fmt: skip
    table, text = solution.weights.rename_axis("asset").to_frame(), solution.to_json()
    if account is not None:
        table = account.orders(solution, strategy, market)
        text = dumps(loads(text) | {"orders": as_json(table, account.value)}, indent=2)
    if output is not None and output.suffix.lower() == ".json":
        write_atomic(output, text + "\n")
    elif output is not None:
        write_table(output, table)
    if report is not None:
        from riskopt.report.pages.solve import render

        write_atomic(report, render(subject_of(model), strategy, market, solution))
    if json:
        print(text)
        return
    show(solution)
    if account is not None:
        show_orders(table, account.value)


def _setting(text: str) -> tuple[str, Any]:
    """A solver wants 1e-4 as a number, 50 as a count and true as a switch."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise ModelError(f"--option takes NAME=VALUE, such as max_iter=50; got {text!r}.")
    for kind in (int, float):
        with suppress(ValueError):
            return name, kind(value)
    return name, {"true": True, "false": False}.get(value.lower(), value)


def show(solution: Solution) -> None:
    """Print a solution for a person to read."""
    from riskopt.solvers.html import constraint_figures, optimality

    weights = solution.weights
    shown = weights if len(weights) <= _MOST_ROWS else weights[weights.abs() >= 5e-5]
    print_table(shown.to_frame(), "Asset", ".2%")
    if len(shown) < len(weights):
        print(f"The other {len(weights) - len(shown)} assets have no weight.\n")
    for name, values in solution.variables.items():
        if isinstance(values, float):
            print(f"{plain(name)} = {values:z.8g}\n")
        elif len(values) <= _MOST_ROWS:
            print_table(values.round(9).to_frame(), "Variable")
        else:
            print_table(values[values.abs() > 1e-9].to_frame(), "Variable, where not zero")
    if len(solution.constraints):
        print_table(constraint_figures(solution.constraints), "Constraint")
    print(f"Objective:  {solution.objective:.8g}")
    print(f"Optimality: {optimality(solution)}")
    print(f"Solver:     {solution.solver} ({solution.backend})")
    print_notes(solution.notes)
