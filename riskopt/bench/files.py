"""Suite files."""

from __future__ import annotations

import os
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskopt.bench.solver import INSTALLED, as_solvers
from riskopt.bench.suite import SETTINGS, Suite
from riskopt.data.market import Market
from riskopt.data.named import BUILT_IN, SIMULATED, built_in
from riskopt.errors import DataError, ModelError, RiskoptError, listing, suggestion
from riskopt.io.doubts import concerning
from riskopt.io.or_library import is_or_library, or_library
from riskopt.io.reader import read_returns
from riskopt.models.core.strategy import Strategy
from riskopt.models.language.files import (
    load_model,
    model_from_table,
    read_toml,
    require_known_keys,
)
from riskopt.values import number

_SUITE_KEYS = ("models", "data", "solvers", *SETTINGS, "description")
_READER_KEYS = ("kind", "table", "sheet", "column", "dayfirst", "decimal", "encoding", "missing")
_FILE_KEYS = ("assets", "rows", *_READER_KEYS, "start", "end", "gaps", "periods_per_year")


def load_suite(path: str | PathLike[str], data_dir: str | PathLike[str] | None = None) -> Suite:
    """The suite in a TOML file.

    Model files and solver profiles are found from the suite's folder. Data files are looked for
    in `data_dir` if it is given, else beside the suite and then in the folder RISKOPT_DATA names.
    """
    table, folder = read_toml(path), Path(path).parent
    require_known_keys(table, _SUITE_KEYS, str(path))
    for key in ("models", "data"):
        if not isinstance(table.get(key), Mapping) or not table[key]:
            raise ModelError(f"{path} needs a [{key}] table, with a line such as name = ...")
    places = [data_dir] if data_dir else [folder, os.environ.get("RISKOPT_DATA")]
    folders = [Path(place) for place in places if place]
    models = {
        name: _model(entry, folder, f"the model {name!r} of {path}")
        for name, entry in table["models"].items()
    }
    data: dict[str, Market] = {}
    for name, entry in table["data"].items():
        for label, market in _markets(name, entry, folders, f"the data {name!r} of {path}").items():
            if data.setdefault(label, market) is not market:
                raise ModelError(f"Two data sets of {path} are named {label!r}. Rename one.")
    settings = {key: table[key] for key in SETTINGS if key in table}
    try:
        return Suite(models, data, as_solvers(table.get("solvers", INSTALLED), folder), **settings)
    except ModelError as error:
        raise ModelError(f"In {path}: {error}") from None


def _model(entry: Any, folder: Path, where: str) -> Strategy:
    if isinstance(entry, str) and entry.lower().endswith(".toml"):
        return load_model(folder / entry)
    return model_from_table(entry if isinstance(entry, Mapping) else {"model": entry}, where)


def _markets(name: str, entry: Any, folders: list[Path], where: str) -> dict[str, Market]:
    """A market for each size that the entry lists."""
    table = dict(entry) if isinstance(entry, Mapping) else {"source": entry}
    source = table.get("source")
    if not isinstance(source, str):
        raise ModelError(
            f"In {where}: source must be a file's path, or one of {listing(BUILT_IN)}."
        )
    named = built_in(source, folders)
    require_known_keys(table, ("source", *(BUILT_IN[named].keys if named else _FILE_KEYS)), where)
    del table["source"]
    try:
        shapes: dict[str, dict[str, int]] = {name: {}}
        for key, letter in (("assets", "N"), ("rows", "T")):
            if key in table:
                listed = isinstance(table[key], list)
                counts = _counts(table.pop(key), key)
                shapes = {
                    f"{label} {letter}={count}" if listed else label: {**shape, key: count}
                    for label, shape in shapes.items()
                    for count in counts
                }
        if named == SIMULATED:
            return {label: named.load(**shape, **table) for label, shape in shapes.items()}
        rows = max(shape.get("rows", 0) for shape in shapes.values())
        whole = named.load(**table) if named else _read(_find(source, folders), table, rows)
        return {label: _part(whole, **shape) for label, shape in shapes.items()}
    except RiskoptError as error:
        kind = DataError if isinstance(error, DataError) else ModelError
        raise kind(f"In {where}: {error}") from None


def _counts(given: Any, key: str) -> list[int]:
    wanted = "a whole number, at least 1, or a list of them"
    return [
        int(number(count, key, lambda n: isinstance(n, int) and n >= 1, wanted))
        for count in (given if isinstance(given, list) and given else [given])
    ]


def _find(source: str, folders: list[Path]) -> Path:
    for folder in folders:
        if (folder / source).is_file():
            return folder / source
    raise DataError(
        f"there is no file {source} in {' or '.join(map(str, folders))}."
        f"{suggestion(source, BUILT_IN)} Name its folder with --data-dir or RISKOPT_DATA."
    )


def _read(path: Path, table: Mapping[str, Any], last_rows: int) -> Market:
    if is_or_library(path):
        require_known_keys(table, ("source", "assets"), "a source from the OR-Library")
        return or_library(path)
    # TOML reads 2003 as a number and 2003-01-31 as a date.
    start, end = (str(table[key]) if key in table else None for key in ("start", "end"))

    def between(dates: pd.Index) -> Any:
        try:
            return np.arange(len(dates))[dates.slice_indexer(start, end)]
        except (TypeError, KeyError, ValueError):
            raise DataError("start and end must be dates, and the file must have dates.") from None

    with concerning(lambda dates: between(dates)[-last_rows:]):
        returns = read_returns(path, **{key: table[key] for key in _READER_KEYS if key in table})
    returns = returns.iloc[between(returns.index)]
    periods = table.get("periods_per_year")
    periods = None if periods is None else number(periods, "periods_per_year")
    return Market(returns, gaps=table.get("gaps", "raise"), periods_per_year=periods)


def _part(market: Market, assets: int | None = None, rows: int | None = None) -> Market:
    """The first assets and the last rows."""
    length, width = len(market.dates) if market.has_returns else 0, len(market.assets)
    for wanted, held, what in ((assets, width, "assets"), (rows, length, "rows")):
        if wanted is not None and wanted > held:
            raise DataError(f"{wanted} {what} are asked for, and there are {held}. Ask for fewer.")
    return market.subset(slice(length - (rows or length), None), slice(assets))
