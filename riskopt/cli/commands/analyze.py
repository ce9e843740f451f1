"""`riskopt analyze`."""

from __future__ import annotations

from json import dumps
from os.path import isfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from riskopt.cli.display import print_lines, print_notes, print_table
from riskopt.cli.inputs import load_market, load_strategy
from riskopt.cli.options import DataArgument, DataOptions
from riskopt.cli.outputs import PAGE, TABLE, ReportOption, require_writable, subject_of
from riskopt.cli.side_inputs import read_side

if TYPE_CHECKING:
    from riskopt.analysis import Analysis, RollingAnalysis
    from riskopt.data.market import Market

_DEFAULT_FACTORS = ["PCA()", "MinimumTorsion()"]
_EQUAL = "equal"
_MOST_ROWS = 40


def command(
    weights: Annotated[str, typer.Argument(help="A file of weights, a model, or the word equal.")],
    data: DataArgument = None,
    *,
    factors: Annotated[
        list[str] | None,
        typer.Option(help="The bets; may be repeated. The default is PCA() and MinimumTorsion()."),
    ] = None,
    window: Annotated[
        int | None, typer.Option(help="Also roll a window of this many rows.")
    ] = None,
    step: Annotated[int, typer.Option(help="Rows between rolling windows.")] = 21,
    json: Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Save the measures (.csv, .xlsx).")
    ] = None,
    report: ReportOption = None,
    reading: DataOptions,
) -> None:
    """Measure the diversification of a portfolio that you hold.

    \b
    Example:
      riskopt analyze equal pension7
      riskopt analyze holdings.csv prices.csv --factors "ICA(4)" --window 252 --report bets.html
    """
    import pandas as pd

    from riskopt.analysis import analyze, analyze_rolling
    from riskopt.io.writing import write_atomic, write_table
    from riskopt.models.language.text import parse

    require_writable(output, TABLE, [weights, *(data or [])])
    require_writable(report, PAGE)
    held, market = _portfolio(weights, data or [], reading)
    choices = {repr(choice): choice for choice in map(parse, factors or _DEFAULT_FACTORS)}
    whole = {name: analyze(held, market, choice) for name, choice in choices.items()}
    rolling = {
        name: analyze_rolling(held, market, choice, window=window, step=step)
        for name, choice in choices.items()
        if window is not None
    }
    if output is not None:
        tables = {name: result.measures for name, result in (rolling or whole).items()}
        table = pd.concat(tables, axis=1)
        if rolling:
            table.columns = [" ".join(column) for column in table.columns]
        write_table(output, table)
    if report is not None:
        from riskopt.report.pages.analyze import render

        subject = "Equal weights" if weights.lower() == _EQUAL else subject_of(weights)
        write_atomic(report, render(subject, market, whole, rolling, window))
    if json:
        print(_as_json(whole, rolling))
    else:
        _show(whole, rolling)


def _portfolio(weights: str, data: list[str], reading: DataOptions) -> tuple[Any, Market]:
    """The weights that the argument stands for, and the market to measure them on."""
    from riskopt.io.holdings import read_weights, without_foreign_cash

    if weights.lower().endswith(".toml") or (weights.endswith(")") and not isfile(weights)):
        strategy, default_data = load_strategy(weights)
        market = load_market(data or default_data, reading)
        solution = strategy.solve(market)
        notes = tuple(note for note in solution.notes if note not in market.notes)
        return solution.weights, market.revised(notes=notes)
    market = load_market(data, reading)
    if weights.lower() == _EQUAL:
        return dict.fromkeys(market.assets, 1 / len(market.assets)), market
    held = read_side(read_weights, weights, reading)
    return without_foreign_cash(held, market.assets, market.cash), market


def _show(whole: dict[str, Analysis], rolling: dict[str, RollingAnalysis]) -> None:
    import pandas as pd

    from riskopt.report.glossary import MEASURES

    print_table(pd.DataFrame({name: r.measures for name, r in whole.items()}), "Measure", ".5g")
    print_lines(["Volatility is for one period of the data.", *MEASURES, ""])
    shares = {"weight": ".2%", "risk_share": ".2%", "share": ".2%", "implied_premium": ".2%"}
    tables = {"Asset": (next(iter(whole.values())).assets, "risk_share")}
    tables |= {f"Bet of {name}": (result.bets, "share") for name, result in whole.items()}
    for title, (table, share) in tables.items():
        if len(table) > _MOST_ROWS:
            title += f" (the largest {_MOST_ROWS} of {len(table)}; --json has all)"
            table = table.sort_values(share, key=abs, ascending=False).head(_MOST_ROWS)
        print_table(table, title, {column: shares.get(column, ".4g") for column in table})
    for name, series in rolling.items():
        print_table(series.measures.set_axis(series.measures.index.astype(str)), name, ".5g")
    notes = [note for r in (*whole.values(), *rolling.values()) for note in r.notes]  # type: ignore[attr-defined]
    print_notes(dict.fromkeys(notes))


def _as_json(whole: dict[str, Analysis], rolling: dict[str, RollingAnalysis]) -> str:
    from riskopt.solvers.solution import jsonable

    document: dict[str, Any] = {"format": "riskopt.analysis", "version": 1, "factors": {}}
    for name, result in whole.items():
        document["assets"] = result.assets.to_dict("index")
        part = {"measures": result.measures.to_dict(), "bets": result.bets.to_dict("index")}
        if name in rolling:
            part["rolling"] = rolling[name].measures.to_dict("index")
        document["factors"][name] = {**part, "notes": result.notes}
    return dumps(jsonable(document), indent=2)
