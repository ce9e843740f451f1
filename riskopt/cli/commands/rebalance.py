"""`riskopt rebalance`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from riskopt.cli.accounts import FILES, AccountOptions, Accounts
from riskopt.cli.display import plain, print_notes, print_table
from riskopt.cli.inputs import load_market, load_strategy, with_bounds
from riskopt.cli.options import DataArgument, DataOptions, ModelArgument, refuse
from riskopt.cli.outputs import PAGE, TABLE, ReportOption, require_writable, subject_of
from riskopt.cli.solving import BoundsOption, SolveOptions
from riskopt.cli.trading import own_costs, show_orders
from riskopt.errors import DataError, RiskoptError

if TYPE_CHECKING:
    import pandas as pd

    from riskopt.data.account import Account
    from riskopt.data.market import Market
    from riskopt.models.core.strategy import Strategy
    from riskopt.solvers.solution import Solution


def command(
    model: ModelArgument,
    data: DataArgument = None,
    *,
    holding: AccountOptions,
    lot: Annotated[float, typer.Option(help="Shares in a round lot.")] = 1,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FOLDER", help="For the orders, and the lots afterwards."
        ),
    ] = None,
    report: ReportOption = None,
    jobs: Annotated[int, typer.Option("--jobs", "-j", help="Workers; -1 is one a core.")] = 1,
    bounds: BoundsOption = None,
    solving: SolveOptions,
    reading: DataOptions,
) -> None:
    """Turn a file of tax lots into orders that name the lots to sell.

    A file with a column of accounts has each one solved. One that fails does not stop the others,
    and the exit status is then 1. lots.csv and sales.csv in --output are the next run's input.

    \b
    Example:
      riskopt rebalance harvest.toml history.csv --benchmark index.csv --lots lots.csv -o june
      riskopt rebalance harvest.toml history.csv --benchmark index.csv --lots june/lots.csv
        --sales june/sales.csv --prices today.csv -o july --report july.html
    """
    from dataclasses import replace

    from riskopt.cli.commands.solve import show
    from riskopt.data.revision import with_inputs
    from riskopt.io.writing import write_atomic, write_table
    from riskopt.report.outline import lens_of

    refuse(reading, ["previous"], "accounts, whose lots say what is held")
    strategy, default_data = load_strategy(model)
    sources = [*(data or default_data), bounds, *reading.files]
    require_writable(report, PAGE)
    _require_folder(output, [*sources, holding.lots, holding.prices, holding.sales])
    accounts = Accounts(holding, reading)
    dated = (data or default_data) and all(map(_is_file, data or default_data))
    market = load_market(
        data or default_data, reading if dated else replace(reading, dayfirst=None)
    )
    if bounds is not None:
        strategy = with_bounds(strategy, bounds, reading, market)
    with solving.logging():
        prepared = strategy.prepare(market, **solving.arguments)
        found = prepared.map([{"account": each} for each in accounts.read.values()], n_jobs=jobs)
    solutions, orders = dict[str, Any](), dict[str, Any]()
    for (name, account), solution in zip(accounts.read.items(), found, strict=True):
        try:
            if isinstance(solution, RiskoptError):
                raise solution
            own = with_inputs(market, {"account": account})
            orders[name], solutions[name] = _orders(solution, account, strategy, own, lot), solution
        except RiskoptError as error:
            accounts.failures[name] = str(error)
    if len(accounts) == 1 and accounts.failures:
        raise DataError(*accounts.failures.values())
    summary = _summary(accounts, solutions, orders)
    notes = list(dict.fromkeys(note for each in solutions.values() for note in each.notes))
    if output is not None:
        listed = summary.reindex([*summary.index, *accounts.failures])
        listed["error"] = listed.index.map(accounts.failures.get)
        for file, table in (accounts.tables(orders) | {"accounts.csv": listed}).items():
            write_table(output / file, table)
    if len(accounts) == 1:
        (solution,), (table,) = solutions.values(), orders.values()
        if report is not None:
            from riskopt.report.pages.solve import render

            write_atomic(report, render(subject_of(model), strategy, own, solution, table))
        show(solution, lens_of(strategy, own, solution, table))
        show_orders(table, summary["value"].iloc[0])
        return
    if report is not None:
        from riskopt.report.pages import accounts as page

        shown = strategy, market, summary, accounts.failures, notes
        write_atomic(report, page.render(subject_of(model), *shown))
    print_table(summary, "Account", ",.2f")
    print_notes(notes)
    for name, message in accounts.failures.items():
        print(plain(f"Error in the account {name!r}: {message}"), file=sys.stderr)
    if accounts.failures:
        raise typer.Exit(1)


def _is_file(name: str) -> bool:
    from riskopt.data.named import built_in

    return not built_in(name)


def _require_folder(folder: Path | None, inputs: list[Any]) -> None:
    if folder is not None:
        try:
            folder.mkdir(exist_ok=True)
        except OSError as error:
            raise DataError(f"Cannot make the folder {folder}: {error.strerror}.") from None
        for file in FILES:
            require_writable(folder / file, TABLE, inputs)


def _orders(
    solution: Solution, account: Account, model: Strategy, market: Market, lot: float
) -> pd.DataFrame:
    from riskopt.analysis import orders

    table = orders(solution, account, lot=lot, model=model, market=market, costs=own_costs(model))
    table["price"] = account.prices.reindex(table.index)
    return table[(table["shares"] != 0) | (table["trade"] != 0)]


def _summary(
    accounts: Accounts, solutions: dict[str, Solution], orders: dict[str, pd.DataFrame]
) -> pd.DataFrame:
    import pandas as pd

    rows = {}
    for name, table in orders.items():
        amounts = table["trade"] * table["price"]
        rows[name] = {
            "value": accounts.read[name].value,
            "purchases": amounts.clip(lower=0).sum(),
            "sales": (-amounts).clip(lower=0).sum(),
            **table.attrs["lots"].filter(["gain", "tax"]).sum(),
            "cash": table.attrs["cash"],
            "optimality": solutions[name].optimality,
            "broken by rounding": len(table.attrs["broken"]),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("account")
