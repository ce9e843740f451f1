"""The files that a command reads beside DATA, each with the options that concern it."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from functools import partial
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from riskopt.cli.options import EQUAL, MARKET_FILES, RISK_UNITS, SHARED_HINTS, DataOptions, refuse
from riskopt.errors import DataError, listing

if TYPE_CHECKING:
    import pandas as pd

_COLUMN_OPTIONS = {
    "read_weights": "weights_column",
    "read_shares": "weights_column",
    "read_groups": "groups_column",
    "read_means": "mean_column",
}

T = TypeVar("T")


def read_side(reader: Callable[..., T], path: str | Path, options: DataOptions) -> T:
    """A file other than DATA, read with those of the options that concern it."""
    takes = signature(reader).parameters
    given = {name: getattr(options, name) for name in ("units", *SHARED_HINTS)}
    given = {name: value for name, value in given.items() if name in takes}
    if reader.__name__ != "read_weights" and given.get("units") == "value":
        del given["units"]
    if reader.__name__ in _COLUMN_OPTIONS:
        given["column"] = getattr(options, _COLUMN_OPTIONS[reader.__name__])
    return spelt(partial(reader, path), given)


def spelt(read: Callable[..., T], given: dict[str, Any]) -> T:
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


def load_index(options: DataOptions) -> Any:
    """The series in --index; or, if that is no file, the text, which names series of DATA."""
    from riskopt.io.index_files import read_index

    if options.index is None or not os.path.isfile(options.index):
        return options.index and _mix(options.index)
    hints = {name: getattr(options, name) for name in ("kind", "dayfirst", *SHARED_HINTS)}
    return spelt(partial(read_index, options.index), hints)


def _mix(text: str) -> dict[str, float] | str:
    """The weights in "A=0.6,B=0.4". Any other text is one name, as "EUR=X" is."""
    pairs = [entry.rpartition("=") for entry in text.split(",")]
    try:
        weights = {name.strip(): float(weight) for name, _, weight in pairs}
    except ValueError:
        return text
    if "" in weights:
        return text
    if len(weights) < len(pairs):
        raise DataError(f"--index repeats a name in {text!r}. Give each once.")
    return weights


def load_risk_models(options: DataOptions) -> Any:
    """What --risk-model gives: a FactorModel, a dict of them by date, or None."""
    from riskopt.estimators.vendor import for_backtest
    from riskopt.io.tables.grid import Hints

    if options.risk_model is None:
        refuse(options, RISK_UNITS, "a command without --risk-model")
        return None
    refuse(options, ["cov"], "a command with --risk-model")
    read = partial(for_backtest, options.risk_model, options.cov_units, options.specific_units)
    hints = {name: getattr(options, name) for name in ("dayfirst", *SHARED_HINTS)}
    return spelt(lambda **given: read(Hints(**given)), hints)


def _latest(models: dict[Any, Any], end: str | None) -> Any:
    import pandas as pd

    from riskopt.data.span import Span

    dates = pd.DatetimeIndex(list(models))
    date = Span(None, end).of(pd.DataFrame({"date": dates}, dates)).index[-1]
    print(f"The risk model is that of {date:%Y-%m-%d}.", file=sys.stderr)
    return models[date]


def side_arguments(options: DataOptions) -> dict[str, Any]:
    """The Market's arguments that come from files."""
    import pandas as pd

    from riskopt.io import side_files

    def read(name: str, path: str) -> Any:
        if name in ("previous", "benchmark"):
            return path if path == EQUAL else read_side(side_files.read_weights, path, options)
        readers: dict[str, Callable[..., Any]] = {
            "groups": side_files.read_groups,
            "mean": side_files.read_means,
            "cov": side_files.read_covariance,
        }
        return read_side(readers[name], path, options)

    paths = {name: getattr(options, name) for name in MARKET_FILES}
    for name in ("groups", "mean"):
        if paths[name] is None:
            refuse(options, [f"{name}_column"], f"a command without --{name}")
    given = {name: read(name, path) for name, path in paths.items() if path is not None}
    if (models := load_risk_models(options)) is not None:
        given["cov"] = _latest(models, options.end) if isinstance(models, dict) else models
    if options.columns:
        tables = [read_side(side_files.read_columns, path, options) for path in options.columns]
        given["columns"] = pd.concat(tables, axis=1)
    return given


def with_equal(given: dict[str, Any], assets: pd.Index, cash: Any) -> dict[str, Any]:
    from riskopt.io.holdings import without_foreign_cash

    equal = {name: (name != cash) / max(len(assets) - (cash in assets), 1) for name in assets}
    return given | {
        name: equal if isinstance(value, str) else without_foreign_cash(value, assets, cash)
        for name, value in given.items()
        if name in ("previous", "benchmark")
    }


def without_assets(given: dict[str, Any], dropped: pd.Index) -> dict[str, Any]:
    """The side files without the dropped assets, which must not be held."""
    kept = dict(given)
    for name, values in given.items():
        if hasattr(values, "drop"):  # a risk model may cover more assets, and "equal" has none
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
