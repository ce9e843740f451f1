"""The arguments and options that say what to read, shared by the commands."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from riskopt.cli.display import plain
from riskopt.data.named import BUILT_IN, built_in
from riskopt.errors import DataError, ModelError, listing, suggestion

if TYPE_CHECKING:
    import pandas as pd

    from riskopt.data.market import Market
    from riskopt.models.core.strategy import Strategy

_DATA_ENDINGS = (".csv", ".tsv", ".gz", ".zip", ".xls", ".xlsx", ".parquet")
_EQUAL = "equal"
_MARKET_FILES = ("previous", "benchmark", "groups", "mean", "cov")
OWN_INPUTS = ("columns", "index", "cash", "cash_rate")
_DATA_HINTS = ("kind", "table", "sheet", "column", "dayfirst", "missing")
_SHARED_HINTS = ("decimal", "encoding")
_COLUMN_OPTIONS = {
    "read_weights": "weights_column",
    "read_shares": "weights_column",
    "read_groups": "groups_column",
    "read_means": "mean_column",
}

T = TypeVar("T")

ModelArgument = Annotated[
    str, typer.Argument(metavar="MODEL", help='A TOML model file, or model text such as "gmv()".')
]
DataArgument = Annotated[
    list[str] | None,
    typer.Argument(metavar="DATA", help=f"Files of prices or returns; or {', '.join(BUILT_IN)}."),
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
    index: Annotated[str | None, _option("An index to track: a file, or a column of DATA.")] = None
    cash: Annotated[str | None, _option("The riskless asset, a column of DATA.", "NAME")] = None
    cash_rate: Annotated[float | None, _option("Add cash, with this return a period.")] = None

    @property
    def files(self) -> list[str | None]:
        """The files that are read beside DATA, which an output must not replace."""
        return [self.mean, self.cov, self.groups, self.benchmark, self.index, *(self.columns or ())]


class _FromModelFile(list[str]):
    """Data that a model file names, which gives way to a covariance on the command line."""


def load_strategy(model: str) -> tuple[Strategy, list[str]]:
    """The model in a file or in text, and the data that its file names."""
    from riskopt.models.language.files import parse_model, read_model_file

    if not model.lower().endswith(".toml") and "(" in model and not os.path.isfile(model):
        return parse_model(model), []
    if built_in(model) or model.lower().endswith(_DATA_ENDINGS):
        raise ModelError(f'{model} is data. The model comes first, as in "gmv()" {model}.')
    if not os.path.exists(model):
        raise ModelError(f'There is no model file {model}. Give its path, or text such as "gmv()".')
    strategy, data = read_model_file(model)
    if data is None:
        return strategy, []
    folder = Path(model).parent
    return strategy, _FromModelFile([built_in(data, [folder]) or str(folder / data)])


def load_returns(data: list[str], options: DataOptions) -> pd.DataFrame:
    """The returns in DATA, with their gaps unless --gaps names a policy."""
    from riskopt.data.market import Market

    _refuse(options, _MARKET_FILES + OWN_INPUTS, "this command, which takes only returns")
    returns, source, notes = _returns(data, options)
    if options.gaps != "raise":
        market = Market(returns, gaps=options.gaps)
        returns, notes = market.returns, (*notes, *market.notes)
        for note in market.notes:
            print(f"Note: {plain(note)}", file=sys.stderr)
    returns.attrs["summary"] = _announce(returns, source, notes)
    return returns


def load_market(data: list[str], options: DataOptions) -> Market:
    """The Market that DATA and the options describe."""
    from riskopt.data.or_library import is_or_library, or_library
    from riskopt.data.summary import with_summary

    if isinstance(data, _FromModelFile) and options.cov is not None:
        data = []
    given = _side_files(options)
    base = None
    if len(data) == 1 and (named := built_in(data[0])):
        base = None if BUILT_IN[named].source else named.load()
    elif len(data) == 1 and is_or_library(data[0]):
        base = or_library(data[0])
    if base is not None or (not data and given.keys() & {"mean", "cov"}):
        market = _moments(base, " ".join(data) or "--mean and --cov", given, options)
        summary = f"Read the moments of {len(market.assets)} assets, from {_origin(data, options)}."
        print(plain(summary), file=sys.stderr)
    else:
        returns, source, notes = _returns(data, options)
        summary = _announce(returns, _origin([source], options), notes)
        market = _from_returns(returns, given, options, notes)
    return with_summary(market, summary)


def _from_returns(
    returns: pd.DataFrame, given: dict[str, Any], options: DataOptions, notes: tuple[str, ...]
) -> Market:
    from riskopt.data.doubts import concerning
    from riskopt.data.index_files import split_index
    from riskopt.data.market import Market
    from riskopt.data.references import with_cash

    with concerning(lambda dates: dates.isin(returns.index)):
        returns, index = split_index(returns, load_index(options))
    cash, assets = options.cash, returns.columns
    if options.gaps == "drop_assets":
        given = _without(given, assets[returns.isna().any()])
        assets = assets[returns.notna().all()]
    if options.cash_rate is not None:
        returns, cash = with_cash(returns, cash, options.cash_rate)
        assets = assets.append(returns.columns[-1:])
    return Market(
        returns,
        gaps=options.gaps,
        periods_per_year=options.periods_per_year,
        notes=notes,
        cash=cash,
        index=index,
        **_with_equal(given, assets, cash),
    )


def load_index(options: DataOptions) -> Any:
    """The series in --index; or, if that is no file, the text, which names a column of DATA."""
    from riskopt.data.index_files import read_index

    if options.index is None or not os.path.isfile(options.index):
        return options.index
    hints = {name: getattr(options, name) for name in ("kind", "dayfirst", *_SHARED_HINTS)}
    return _spelt(partial(read_index, options.index), hints)


def describe(market: Market) -> str:
    """The line on what was read, and then a line for each warning."""
    from riskopt.data import summary

    return summary.describe(market)


def with_bounds(
    strategy: Strategy,
    path: str | Path,
    options: DataOptions = DataOptions(),
    market: Market | None = None,
) -> Strategy:
    """The strategy under the bounds in a file. Assets that it leaves out are not bounded.

    A file that lists all of the market's assets may list others too.
    """
    from riskopt.data.side_files import read_bounds
    from riskopt.terms import Weights

    bounds = read_side(read_bounds, path, options)
    if market is not None and market.assets[market.risky > 0].isin(bounds.index).all():
        bounds = bounds.loc[bounds.index.intersection(market.assets)]
    lower, upper = (side[side.abs() < math.inf] for side in (bounds["lower"], bounds["upper"]))
    if len(lower):
        strategy = strategy.subject_to((Weights(lower.index) >= lower).named("lower bounds"))
    if len(upper):
        strategy = strategy.subject_to((Weights(upper.index) <= upper).named("upper bounds"))
    return strategy


def read_side(reader: Callable[..., T], path: str | Path, options: DataOptions) -> T:
    """A file other than DATA, read with those of the options that concern it."""
    takes = signature(reader).parameters
    given = {name: getattr(options, name) for name in ("units", *_SHARED_HINTS)}
    given = {name: value for name, value in given.items() if name in takes}
    if reader.__name__ != "read_weights" and given.get("units") == "value":
        del given["units"]
    if reader.__name__ in _COLUMN_OPTIONS:
        given["column"] = getattr(options, _COLUMN_OPTIONS[reader.__name__])
    return _spelt(partial(reader, path), given)


def _spelt(read: Callable[..., T], given: dict[str, Any]) -> T:
    """--decimal is one option for all the files, so it gives way where a file shows another."""
    try:
        return read(**given)
    except DataError as error:
        if given.get("decimal") is None or "decimal must be" in str(error):
            raise
        try:
            found = read(**given | {"decimal": None})
        except DataError:
            raise error from None
        print("Note: --decimal was not used for a file that shows another mark.", file=sys.stderr)
        return found


def _refuse(options: DataOptions, names: Iterable[str], subject: str) -> None:
    for name in names:
        if getattr(options, name) != getattr(DataOptions, name):
            raise DataError(
                f"--{name.replace('_', '-')} does not apply to {subject}. Leave it out."
            )


def _returns(data: list[str], options: DataOptions) -> tuple[pd.DataFrame, str, tuple[str, ...]]:
    """The returns from --start to --end, where they came from, and notes on them."""
    from riskopt.data.reader import read_returns
    from riskopt.data.span import Span

    if not data:
        raise DataError(f"No data was given. Name a file, or one of {', '.join(BUILT_IN)}.")
    for name in data:
        if built_in(name) and len(data) > 1:
            raise DataError(f"{name} cannot be joined with other data. Give it alone.")
        if name.replace("_", "").isalnum() and name not in BUILT_IN and not os.path.exists(name):
            raise DataError(
                f"There is no file {name}.{suggestion(name, BUILT_IN)} "
                f"Give a file's path, or one of {', '.join(BUILT_IN)}."
            )
    if named := built_in(data[0]):
        source = named.source()
        _refuse(options, _unused_hints(options), f"{named} data")
        market = named.load()
        return Span(options.start, options.end).of(market.returns), source, market.notes
    hints = {name: getattr(options, name) for name in _DATA_HINTS + _SHARED_HINTS}
    returns = _spelt(partial(read_returns, data, start=options.start, end=options.end), hints)
    return returns, returns.attrs["source"], tuple(returns.attrs["warnings"])


def _unused_hints(options: DataOptions) -> tuple[str, ...]:
    """The options on reading that mean nothing when DATA is not a file."""
    files = any(getattr(options, name) not in (None, _EQUAL) for name in _MARKET_FILES)
    files = files or bool(options.columns or options.index)
    return _DATA_HINTS if files else _DATA_HINTS + _SHARED_HINTS


def _announce(returns: pd.DataFrame, source: str, notes: tuple[str, ...]) -> str:
    from riskopt.data.summary import summarize

    print(plain(summarize(returns, source)), file=sys.stderr)
    return summarize(returns, source, notes)


def _origin(data: list[str], options: DataOptions) -> str:
    files = {"means": options.mean, "the covariance": options.cov}
    return " and ".join([*data, *(f"{k} in {Path(v).name}" for k, v in files.items() if v)])


def _side_files(options: DataOptions) -> dict[str, Any]:
    """The Market's arguments that come from files."""
    import pandas as pd

    from riskopt.data import side_files

    def read(name: str, path: str) -> Any:
        if name in ("previous", "benchmark"):
            return path if path == _EQUAL else read_side(side_files.read_weights, path, options)
        readers: dict[str, Callable[..., Any]] = {
            "groups": side_files.read_groups,
            "mean": side_files.read_means,
            "cov": side_files.read_covariance,
        }
        return read_side(readers[name], path, options)

    paths = {name: getattr(options, name) for name in _MARKET_FILES}
    for name in ("groups", "mean"):
        if paths[name] is None:
            _refuse(options, [f"{name}_column"], f"a command without --{name}")
    given = {name: read(name, path) for name, path in paths.items() if path is not None}
    if options.columns:
        tables = [read_side(side_files.read_columns, path, options) for path in options.columns]
        given["columns"] = pd.concat(tables, axis=1)
    return given


def _with_equal(given: dict[str, Any], assets: pd.Index, cash: Any) -> dict[str, Any]:
    from riskopt.data.holdings import without_foreign_cash

    equal = {name: (name != cash) / max(len(assets) - (cash in assets), 1) for name in assets}
    return given | {
        name: equal if isinstance(value, str) else without_foreign_cash(value, assets, cash)
        for name, value in given.items()
        if name in ("previous", "benchmark")
    }


def _without(given: dict[str, Any], dropped: pd.Index) -> dict[str, Any]:
    """The side files without the dropped assets, which must not be held."""
    kept = dict(given)
    for name, values in given.items():
        if not isinstance(values, str):
            gone = values.index.intersection(dropped)
            if name in ("previous", "benchmark") and values[gone].any():
                raise DataError(
                    f"--{name} has weight in {listing(gone[values[gone] != 0])}, which "
                    "--gaps drop_assets leaves out. Use --gaps common_rows, or a later --start."
                )
            kept[name] = (
                values.drop(index=gone, columns=gone) if name == "cov" else values.drop(gone)
            )
    return kept


def _moments(
    base: Market | None, subject: str, given: dict[str, Any], options: DataOptions
) -> Market:
    from riskopt.data.market import Market

    _refuse(
        options,
        ("start", "end", "gaps", "index", "cash_rate", *_unused_hints(options)),
        f"the moments in {subject}",
    )
    periods = options.periods_per_year
    if base is not None:
        given = {"mean": base.mean, "cov": base.cov, **given}
        periods = base.periods_per_year if periods is None else periods
    assets = given["cov" if "cov" in given else "mean"].index
    return Market(
        periods_per_year=periods, cash=options.cash, **_with_equal(given, assets, options.cash)
    )
