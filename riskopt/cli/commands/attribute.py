"""`riskopt attribute`."""

from __future__ import annotations

import sys
from dataclasses import asdict, dataclass, replace
from os.path import isfile  # unlike Path.is_file, it takes text too long for a file's name
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from riskopt.cli.display import plain, print_notes, print_table
from riskopt.cli.inputs import load_market, load_strategy
from riskopt.cli.options import DataArgument, DataOptions
from riskopt.cli.outputs import (
    CHART,
    PAGE,
    TABLE,
    ReportOption,
    require_writable,
    subject_of,
    write_chart,
)
from riskopt.cli.side_inputs import read_side
from riskopt.data.named import built_in
from riskopt.errors import DataError, ModelError

if TYPE_CHECKING:
    from riskopt.attribution.findings import Findings
    from riskopt.attribution.study import Study
    from riskopt.data.market import Market
    from riskopt.models.core.strategy import Strategy
    from riskopt.solvers.solution import Solution


class Run(NamedTuple):
    """The findings, their data, and the model and solution where one portfolio was solved for."""

    findings: Findings
    market: Market
    solved: tuple[Strategy, Solution] | None = None


@dataclass(frozen=True)
class RuleOptions:
    """Settings for a trading rule. Those that are given replace a study file's."""

    horizon: Annotated[int | None, typer.Option(help="Periods over which a rule trades.")] = None
    simulator: Annotated[
        str | None, typer.Option(help="Gaussian() (the default), BlockBootstrap() or Chicago().")
    ] = None
    paths: Annotated[int | None, typer.Option(help="Simulated paths in a window.")] = None
    log: Annotated[bool | None, typer.Option(help="The risk of the log return.")] = None
    seed: Annotated[int | None, typer.Option(help="Seeds the paths.")] = None
    since: Annotated[str | None, typer.Option(help="The date at which the rule began.")] = None
    rolling: Annotated[bool | None, typer.Option(help="Average over windows in the data.")] = None
    warmup: Annotated[int | None, typer.Option(help="Rows before the first window.")] = None
    refit: Annotated[int | None, typer.Option(help="Windows between fits.")] = None
    lookback: Annotated[int | None, typer.Option(help="The most rows that a fit sees.")] = None
    windows: Annotated[int | None, typer.Option(help="Stop after so many windows.")] = None
    replay: Annotated[bool | None, typer.Option(help="Measure on the real returns.")] = None

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}


@dataclass(frozen=True)
class RiskOptions:
    """What is split, into which rows, and with what means."""

    risk: Annotated[
        str | None,
        typer.Option(help='Volatility(), GaussianVaR() and so on. The default is "ModifiedES()".'),
    ] = None
    by: Annotated[
        str | None, typer.Option(help='asset, group (with --groups), or factors: "PCA(3)".')
    ] = None
    data_dir: Annotated[
        Path | None, typer.Option(envvar="RISKOPT_DATA", help="Where a study's data lies.")
    ] = None
    jobs: Annotated[int, typer.Option(help="Processes for a rolling run; -1 is all cores.")] = 1


def command(
    subject: Annotated[
        str,
        typer.Argument(
            metavar="PORTFOLIO",
            help='A file of weights, a model, a rule such as "CPPI()", or a TOML study file.',
        ),
    ],
    data: DataArgument = None,
    *,
    percent: Annotated[bool, typer.Option("--percent", help="Show shares of the risk.")] = False,
    json: Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")] = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Save the result (.json) or table (.csv, .xlsx)."),
    ] = None,
    chart: Annotated[
        Path | None, typer.Option(help="Save performance against risk (.png, .svg, .pdf).")
    ] = None,
    report: ReportOption = None,
    options: RiskOptions,
    trading: RuleOptions,
    reading: DataOptions,
) -> None:
    """Split the risk of a portfolio or a trading rule by asset, group or factor, and by moment.

    With --horizon, weights are bought and held, and a model is solved again each month.

    \b
    Example:
      riskopt attribute "gmv()" simulated --by "PCA(3)" --percent
      riskopt attribute weights.csv prices.csv --risk "ModifiedVaR(0.01)"
      riskopt attribute "CPPI(EqualWeight(), 6)" simulated --horizon 20
      riskopt attribute models/attribution/figure3.toml --percent
    """
    from riskopt.io.writing import write_atomic, write_table

    require_writable(output, (".json", *TABLE), [subject, *(data or []), reading.groups])
    require_writable(chart, CHART)
    require_writable(report, PAGE)
    findings, market, solved = compute(subject, data or [], options, trading, reading)
    if output is not None and output.suffix.lower() == ".json":
        write_atomic(output, findings.to_json() + "\n")
    elif output is not None:
        write_table(output, findings.to_frame(percent))
    if report is not None:
        from riskopt.report.pages.attribute import render

        write_atomic(report, render(subject_of(subject), market, findings, solved))
    if chart is not None:
        from riskopt.report.attribution import performance_against_risk

        write_chart(chart, performance_against_risk(findings.tables))
    if json:
        print(findings.to_json())
    else:
        show(findings, percent)


def compute(
    subject: str, data: list[str], options: RiskOptions, trading: RuleOptions, reading: DataOptions
) -> Run:
    """Everything that the command finds, before any of it is shown."""
    from riskopt.attribution import BuyAndHold, Rule, attribute
    from riskopt.attribution.findings import Findings
    from riskopt.attribution.rules import as_rule
    from riskopt.attribution.study import Study, parse_text
    from riskopt.models.core.strategy import Strategy
    from riskopt.terms.modified import ModifiedES

    found, default_data = _load_subject(subject, reading)
    by, settings = _rows(options.by, reading), trading.given()
    if options.risk is not None:
        settings["risk"] = parse_text(options.risk)
    if trading.simulator is not None:
        settings["simulator"] = parse_text(trading.simulator)
    if isinstance(found, Study):
        study, market = found, _study_market(found, Path(subject), data, options, reading)
    else:
        market = load_market(data or default_data, reading)
        if not isinstance(found, Rule) and not trading.given():
            risk = settings.get("risk", ModifiedES())
            held = found.solve(market) if isinstance(found, Strategy) else found
            table = attribute(risk, held, market, by="asset" if by is None else by)
            solved = (found, held) if isinstance(found, Strategy) else None
            if solved is not None:
                table.attrs["notes"] = tuple(dict.fromkeys([*held.notes, *table.attrs["notes"]]))
            return Run(Findings(risk, {subject_of(subject): table}), market, solved)
        rule = as_rule(found) if isinstance(found, Rule | Strategy) else BuyAndHold(found)
        study = Study({subject_of(subject): rule})
    study = replace(study, **settings)
    if study.replay:
        real = study.replayed(market, by)
        return Run(Findings(study.risk, real.tables, study=study, summary=real.summary), market)
    results = study.run(market, by, options.jobs, _show_progress)
    tables = {name: result.table for name, result in results.items()}
    return Run(Findings(study.risk, tables, results, study), market)


def _load_subject(subject: str, reading: DataOptions) -> tuple[Any, list[str]]:
    """A study, a model, a rule or weights, and the data that a model's file names."""
    from riskopt.attribution.rules import as_rule
    from riskopt.attribution.study import parse_text, study_from_table
    from riskopt.io.side_files import read_weights
    from riskopt.models.core.strategy import Strategy
    from riskopt.models.language.files import read_toml

    if subject.lower().endswith(".toml"):
        table = read_toml(subject)
        if {"model", "minimize", "maximize"} & set(table):
            return load_strategy(subject)
        return study_from_table(table, subject), []
    if isfile(subject):
        return read_side(read_weights, subject, reading), []
    if "(" not in subject:
        raise ModelError(
            f"There is no file {subject}. Give a file of weights, a TOML file, or text such as "
            '"gmv()" or "EqualWeight()".'
        )
    found = parse_text(subject)
    return found if isinstance(found, Strategy) else as_rule(found), []


def _rows(by: str | None, reading: DataOptions) -> Any:
    from riskopt.models.language.text import parse

    if by is None:
        return None if reading.groups is None else "group"
    return parse(by) if "(" in by else by


def _study_market(
    study: Study, path: Path, data: list[str], options: RiskOptions, reading: DataOptions
) -> Market:
    if not data and study.market is not None:
        if reading != DataOptions():
            raise DataError(
                f"{path} holds its own market, so options on reading data do not apply. Leave "
                "them out, or give DATA."
            )
        return study.market
    if not data and study.data is not None:
        folders = [folder for folder in (options.data_dir, path.parent) if folder is not None]
        data = [built_in(study.data, folders) or str(study.data_path(folders))]
    if reading.kind == "auto" and study.kind is not None and not all(map(built_in, data)):
        print(f"The study reads its data with --kind {plain(study.kind)}.", file=sys.stderr)
        reading = replace(reading, kind=study.kind)
    reading = replace(reading, start=reading.start or study.start, end=reading.end or study.end)
    return load_market(data, reading)


def _show_progress(done: int, total: int) -> None:
    if sys.stderr.isatty():
        print(f"\r{done} of {total} windows", end="\n" * (done == total), file=sys.stderr)


def show(findings: Findings, percent: bool) -> None:
    """Print the findings for a person to read."""
    import pandas as pd

    from riskopt.attribution.realized import SUMMARY_FORMATS

    print(f"{plain(findings.heading)}\n")
    if findings.summary is not None:
        print_table(findings.summary, "Rule", SUMMARY_FORMATS)
        if len(findings.tables) > 1 and not percent:
            print_notes(
                f"{n}: {note}" for n, t in findings.tables.items() for note in t.attrs["notes"]
            )
            return
    for name, table in findings.tables.items():
        if len(findings.tables) > 1:
            print(f"== {plain(name)}\n")
        notes = [*table.attrs["notes"]]
        shares = percent and findings.has_shares(name)
        if percent and not shares:
            notes.append("The total risk is zero, so the table is absolute.")
        view = findings.view(name, shares)
        view = pd.concat([view, view.sum().to_frame("Total").T])
        title = str(table.index.name).capitalize()
        formats = dict.fromkeys(view.columns, ".3f" if shares else ".4%")
        formats |= {"weight": ".2%", "exposure": ".2%"}
        print_table(view[table.columns], title, formats)
        if (result := findings.rules.get(name)) is not None:
            # A second table, so that both fit a terminal. Errors have no total.
            print_table(view.loc[:, "total":].iloc[:-1], title, formats)
        risk = f"{table['total'].sum():.4%}"
        if result is None:
            print(f"Risk: {risk}")
        else:
            print(f"Risk:                {risk} (Monte Carlo error {result.total_error:.4%})")
            print(f"Square root of time: {result.sqrt_time['total'].sum():.4%}")
        print_notes(notes)
        print()
