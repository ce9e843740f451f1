"""The model, the returns and the Market that a command's arguments name."""

from __future__ import annotations

import math
import os
import sys
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from riskopt.cli.display import plain
from riskopt.cli.options import (
    DATA_HINTS,
    EQUAL,
    MARKET_FILES,
    OWN_INPUTS,
    SHARED_HINTS,
    DataOptions,
    refuse,
)
from riskopt.cli.side_inputs import (
    load_index,
    read_side,
    side_arguments,
    spelt,
    with_equal,
    without_assets,
)
from riskopt.data.named import BUILT_IN, built_in
from riskopt.errors import DataError, ModelError, suggestion

if TYPE_CHECKING:
    import pandas as pd

    from riskopt.data.market import Market
    from riskopt.models.core.strategy import Strategy

_DATA_ENDINGS = (".csv", ".tsv", ".gz", ".zip", ".xls", ".xlsx", ".parquet")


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

    refuse(options, MARKET_FILES + OWN_INPUTS, "this command, which takes only returns")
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
    from riskopt.data.simulation import simulate
    from riskopt.data.summary import with_summary
    from riskopt.io.or_library import is_or_library, or_library

    if isinstance(data, _FromModelFile) and (options.cov or options.risk_model):
        data = []
    base = _assumptions(data, options)
    if base is not None:  # it has taken what these options give
        taken: dict[str, Any] = dict.fromkeys(["cov", "sheet"])
        options = replace(options, mean_column=options.mean and options.mean_column, **taken)
    elif len(data) == 1 and (named := built_in(data[0])):
        base = None if BUILT_IN[named].source else named.load()
    elif len(data) == 1 and is_or_library(data[0]):
        base = or_library(data[0])
    given = side_arguments(options)
    if base is not None or (not data and given.keys() & {"mean", "cov", "columns"}):
        market = _moments(base, " ".join(data) or "--mean and --cov", given, options)
        summary = f"Read the moments of {len(market.assets)} assets, from {_origin(data, options)}."
        print(plain(summary), file=sys.stderr)
    else:
        returns, source, notes = _returns(data, options)
        summary = _announce(returns, _origin([source], options), notes)
        market = _from_returns(returns, given, options, notes)
    if options.simulate is None:
        refuse(options, ["tails"], "a command without --simulate")
    else:
        market = simulate(market, options.simulate, tails=options.tails)
    return with_summary(market, summary)


def _assumptions(data: list[str], options: DataOptions) -> Market | None:
    """DATA, if it is a sheet of assumptions. --cov then gives its correlations."""
    from riskopt.io.assumptions import read_assumptions
    from riskopt.io.tables.correlations import is_assumptions
    from riskopt.io.tables.grid import Hints

    hints = Hints(sheet=options.sheet, encoding=options.encoding)
    if len(data) != 1 or built_in(data[0]) or not is_assumptions(data[0], hints):
        return None
    given = {name: getattr(options, name) for name in ("sheet", *SHARED_HINTS)}
    given["units"] = "auto" if options.units == "value" else options.units
    given["column"] = None if options.mean else options.mean_column
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # they are its notes too
        return spelt(partial(read_assumptions, data[0], correlations=options.cov), given)


def _from_returns(
    returns: pd.DataFrame, given: dict[str, Any], options: DataOptions, notes: tuple[str, ...]
) -> Market:
    from riskopt.data.market import Market
    from riskopt.data.references import with_cash
    from riskopt.io.doubts import concerning
    from riskopt.io.index_files import split_index

    with concerning(lambda dates: dates.isin(returns.index)):
        returns, index = split_index(returns, load_index(options))
    cash, assets = options.cash, returns.columns
    if isinstance(index, dict):
        assets = assets.difference(list(index), sort=False)
    if options.gaps == "drop_assets":
        gapped = returns[assets].isna().any()
        given, assets = without_assets(given, assets[gapped]), assets[~gapped]
    if options.cash_rate is not None:
        returns, cash = with_cash(returns, cash, options.cash_rate)
        assets = assets.append(returns.columns[-1:])
    return Market(
        returns,
        gaps=options.gaps,
        periods_per_year=options.periods_per_year,
        notes=notes,
        cash=cash,
        unfunded=options.unfunded,
        index=index,
        annualized=options.annualized,
        **with_equal(given, assets, cash),
    )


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
    from riskopt.io.side_files import read_bounds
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


def _returns(data: list[str], options: DataOptions) -> tuple[pd.DataFrame, str, tuple[str, ...]]:
    """The returns from --start to --end, where they came from, and notes on them."""
    from riskopt.data.span import Span
    from riskopt.io.reader import read_returns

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
        refuse(options, _unused_hints(options), f"{named} data")
        market = named.load()
        return Span(options.start, options.end).of(market.returns), source, market.notes
    hints = {name: getattr(options, name) for name in DATA_HINTS + SHARED_HINTS}
    returns = spelt(partial(read_returns, data, start=options.start, end=options.end), hints)
    return returns, returns.attrs["source"], tuple(returns.attrs["warnings"])


def _unused_hints(options: DataOptions) -> tuple[str, ...]:
    """The options on reading that mean nothing when DATA is not a file."""
    files = any(getattr(options, name) not in (None, EQUAL) for name in MARKET_FILES)
    files = files or bool(options.columns or options.index or options.risk_model)
    return DATA_HINTS if files else DATA_HINTS + SHARED_HINTS


def _announce(returns: pd.DataFrame, source: str, notes: tuple[str, ...]) -> str:
    from riskopt.data.summary import summarize

    print(plain(summarize(returns, source)), file=sys.stderr)
    return summarize(returns, source, notes)


def _origin(data: list[str], options: DataOptions) -> str:
    files = {"means": options.mean, "the covariance": options.cov}
    files["the exposures"] = options.risk_model[0] if options.risk_model else None
    if options.columns and not (data or any(files.values())):
        files = {"columns": options.columns[0]}
    return " and ".join([*data, *(f"{k} in {Path(v).name}" for k, v in files.items() if v)])


def _moments(
    base: Market | None, subject: str, given: dict[str, Any], options: DataOptions
) -> Market:
    from riskopt.data.market import Market

    is_file = os.path.isfile(subject)
    unused = {"start", "end", "gaps", "cash_rate"}
    unused.update(DATA_HINTS if is_file else _unused_hints(options))
    unused -= {"end", "dayfirst"} if options.risk_model else set()  # they concern its dates
    refuse(options, sorted(unused), f"the moments in {subject}")
    periods = options.periods_per_year
    if base is not None:
        given = {"mean": base.given["mean"], "cov": base.cov, "notes": base.notes, **given}
        periods = base.periods_per_year if periods is None else periods
    if options.risk_model:  # it may cover more assets than have means
        assets = given["mean"].index if given.get("mean") is not None else given["cov"].assets
    else:
        assets = next(given[name] for name in ("cov", "mean", "columns") if name in given).index
    index = load_index(options)
    index = {index: 1.0} if isinstance(index, str) else index
    assets = assets.difference(list(index), sort=False) if isinstance(index, dict) else assets
    return Market(
        periods_per_year=periods,
        index=index,
        annualized=options.annualized
        or (is_file and base is not None and base.periods_per_year == 1),
        cash=options.cash,
        unfunded=options.unfunded,
        **with_equal(given, assets, options.cash),
    )
