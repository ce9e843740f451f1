"""The arguments and options that say what to read, shared by the commands."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from riskopt.data.named import BUILT_IN
from riskopt.errors import DataError

EQUAL = "equal"
MARKET_FILES = ("previous", "benchmark", "groups", "mean", "cov")
RISK_UNITS = ("cov_units", "specific_units")
OWN_INPUTS = (
    "risk_model",
    *RISK_UNITS,
    "columns",
    "index",
    "cash",
    "cash_rate",
    "unfunded",
    "annualized",
    "simulate",
    "tails",
)
DATA_HINTS = ("kind", "table", "sheet", "column", "dayfirst", "missing")
SHARED_HINTS = ("decimal", "encoding")

ModelArgument = Annotated[
    str, typer.Argument(metavar="MODEL", help='A TOML model file, or model text such as "gmv()".')
]
DataArgument = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="DATA",
        help=f"Files of prices or returns, a sheet of assumptions; or {', '.join(BUILT_IN)}.",
    ),
]


def _option(help: str, metavar: str | None = None) -> Any:
    return typer.Option(help=help, metavar=metavar, show_default=False)


@dataclass(frozen=True)
class DataOptions:
    """How to read DATA, and what else goes into the Market."""

    kind: Annotated[str, typer.Option(help="auto, prices, returns, percent or log.")] = "auto"
    start: Annotated[str | None, _option("First date to use, such as 2003.")] = None
    end: Annotated[str | None, _option("Last date to use, such as 2007-12.")] = None
    gaps: Annotated[str, typer.Option(help="raise, common_rows or drop_assets.")] = "raise"
    periods_per_year: Annotated[float | None, _option("If dates do not show it.")] = None
    table: Annotated[str | None, _option("A table's title or number, if DATA has several.")] = None
    sheet: Annotated[str | None, _option("A workbook's sheet, or a file in a zip.")] = None
    column: Annotated[str | None, _option("The field to read, such as Open; * for all.")] = None
    dayfirst: Annotated[
        bool | None, typer.Option("--dayfirst/--monthfirst", help="How to read 01/02/2024.")
    ] = None
    decimal: Annotated[str | None, _option("The decimal mark: . or ,")] = None
    encoding: Annotated[str | None, _option("A code page, such as cp1250.")] = None
    previous: Annotated[str | None, _option("The weights now held, or equal.", "FILE")] = None
    benchmark: Annotated[str | None, _option("The benchmark's weights, or equal.", "FILE")] = None
    groups: Annotated[str | None, _option("Each asset's group or sector.", "FILE")] = None
    mean: Annotated[str | None, _option("Expected returns by asset.", "FILE")] = None
    cov: Annotated[str | None, _option("A covariance. DATA may then be left out.", "FILE")] = None
    risk_model: Annotated[
        tuple[str, str, str] | None,
        _option("A factor model's three files, in place of --cov.", "EXPOSURES COV SPECIFIC"),
    ] = None
    cov_units: Annotated[
        str | None, _option('Of its factor covariance, such as "annual percent squared".', "WORDS")
    ] = None
    specific_units: Annotated[
        str | None, _option('Of its specific risk, such as "annual percent volatility".', "WORDS")
    ] = None
    units: Annotated[
        str, typer.Option(help="Of weights, bounds and means: auto, decimal, percent or value.")
    ] = "auto"
    weights_column: Annotated[str | None, _option("The column to read in a file of weights.")] = (
        None
    )
    groups_column: Annotated[str | None, _option("The column to read in --groups.")] = None
    mean_column: Annotated[str | None, _option("The column to read in --mean.")] = None
    missing: Annotated[
        list[str] | None, _option("A code that DATA has for a gap; may be repeated.", "CODE")
    ] = None
    columns: Annotated[
        list[str] | None, _option("Your own data by asset, for Column(). Repeat for more.", "FILE")
    ] = None
    index: Annotated[
        str | None, _option("An index or a liability: a file, a series of DATA, or A=0.6,B=0.4.")
    ] = None
    cash: Annotated[str | None, _option("The riskless asset, a column of DATA.", "NAME")] = None
    cash_rate: Annotated[float | None, _option("Add cash, with this return a period.")] = None
    unfunded: Annotated[
        list[str] | None, _option("A future, outside the budget; may be repeated.", "NAME")
    ] = None
    annualized: Annotated[
        bool, typer.Option("--annualized", help="--mean and --cov are for a year.")
    ] = False
    simulate: Annotated[
        int | None, _option("Draw scenarios with the data's mean and covariance.", "ROWS")
    ] = None
    tails: Annotated[float | None, _option("Student's t degrees of freedom, for those.")] = None

    @property
    def files(self) -> list[str | None]:
        """The files that are read beside DATA, which an output must not replace."""
        several = *(self.columns or ()), *(self.risk_model or ())
        return [self.mean, self.cov, self.groups, self.benchmark, self.index, *several]


def refuse(options: DataOptions, names: Iterable[str], subject: str) -> None:
    for name in names:
        if getattr(options, name) != getattr(DataOptions, name):
            raise DataError(
                f"--{name.replace('_', '-')} does not apply to {subject}. Leave it out."
            )
