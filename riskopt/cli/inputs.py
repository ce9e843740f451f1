"""The arguments and options that say what to read, shared by the commands."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from riskopt.errors import DataError, ModelError, suggestion

if TYPE_CHECKING:
    import pandas as pd

    from riskopt.data.market import Market
    from riskopt.models.strategy import Strategy

BUILT_IN = ("pension7", "simulated")

ModelArgument = Annotated[
    str, typer.Argument(metavar="MODEL", help='A TOML model file, or model text such as "gmv()".')
]
DataArgument = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[DATA]...", help="A file of prices or returns, pension7, or simulated."
    ),
]


@dataclass(frozen=True)
class DataOptions:
    """How to read DATA, and what else goes into the Market."""

    kind: Annotated[str, typer.Option(help="auto, prices, returns, percent or log.")] = "auto"
    start: Annotated[str | None, typer.Option(help="First date to use, such as 2003.")] = None
    end: Annotated[str | None, typer.Option(help="Last date to use, such as 2007-12.")] = None
    gaps: Annotated[str, typer.Option(help="raise, common_rows or drop_assets.")] = "raise"
    periods_per_year: Annotated[float | None, typer.Option(help="If dates do not show it.")] = None


def load_strategy(model: str) -> tuple[Strategy, list[str]]:
    """The model in a file or in text, and the data that its file names."""
    from riskopt.models.files import parse_model, read_model_file

    if not model.lower().endswith(".toml") and "(" in model:
        return parse_model(model), []
    if not Path(model).is_file():
        raise ModelError(f'There is no model file {model}. Give its path, or text such as "gmv()".')
    strategy, data = read_model_file(model)
    if data is None:
        return strategy, []
    return strategy, [data if data in BUILT_IN else str(Path(model).parent / data)]


def load_returns(data: list[str], options: DataOptions) -> pd.DataFrame:
    """The returns in DATA, gaps and all."""
    from riskopt.data.reader import read_returns

    if not Path(data[0]).exists():
        raise DataError(
            f"There is no file {data[0]}.{suggestion(data[0], BUILT_IN)} "
            f"Give a file's path, or one of {', '.join(BUILT_IN)}."
        )
    returns = read_returns(data[0], kind=options.kind).loc[options.start : options.end]
    print(f"Read {returns.shape[1]} assets and {len(returns)} rows.", file=sys.stderr)
    return returns


def load_market(data: list[str], options: DataOptions) -> Market:
    """The Market that DATA and the options describe."""
    from riskopt import datasets
    from riskopt.data.market import Market

    if not data:
        raise DataError(f"No data was given. Name a file, or one of {', '.join(BUILT_IN)}.")
    if data[0] in BUILT_IN:
        market: Market = getattr(datasets, data[0])()
        return market
    returns = load_returns(data, options)
    return Market(returns, gaps=options.gaps, periods_per_year=options.periods_per_year)
