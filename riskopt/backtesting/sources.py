"""Where a study's returns come from."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskopt.backtesting.input_files import (
    Reader,
    dated_or,
    read_all_columns,
    read_universe,
)
from riskopt.data.labels import positions
from riskopt.data.market import Market
from riskopt.data.named import SIMULATED, BuiltIn, built_in
from riskopt.errors import DataError, listing
from riskopt.estimators import vendor
from riskopt.io.folders import file_or_folder
from riskopt.io.tables.grid import Hints
from riskopt.values import Array

FREQUENCIES = {"weekly": "W-FRI", "monthly": "M"}
RISK_FILES = ("exposures", "factor_cov", "specific")
_SIMULATED_ROWS = 2610  # ten years: room for a long window, and some years to hold


@dataclass(frozen=True)
class Source:
    """A data set as a study file states it. Paths are relative to the data folder."""

    path: str
    reading: dict[str, Any] = field(default_factory=dict)
    assets: list[str] | None = None
    market_weights: str | None = None
    groups: str | None = None
    mean: str | None = None
    cov: str | None = None
    columns: str | dict[str, str] | None = None
    previous: str | None = None
    index: str | None = None
    universe: str | None = None
    risk_model: dict[str, str] | None = None

    def load(self, folders: list[Path], size: int | None) -> tuple[Any, dict[str, Any]]:
        """The returns, and the arguments of `backtest` that come from side files."""
        from riskopt.io import side_files
        from riskopt.io.index_files import read_index, split_index
        from riskopt.io.reader import read_returns

        readers: dict[str, Reader] = {
            "market_weights": read_market_weights,
            "groups": side_files.read_groups,
            "mean": partial(dated_or, by_asset=side_files.read_means, what="means"),
            "cov": partial(file_or_folder, read=side_files.read_covariance),
            "previous": side_files.read_weights,
            "universe": read_universe,
        }
        paths = {name: path for name in readers if (path := getattr(self, name)) is not None}
        extras = {name: readers[name](_find(path, folders)) for name, path in paths.items()}
        if self.risk_model is not None:
            units = dict(self.risk_model)
            found = [_find(units.pop(name), folders) for name in RISK_FILES]
            hints = Hints(dayfirst=self.reading.get("dayfirst"))
            extras["cov"] = vendor.for_backtest(found, **units, hints=hints)
        if self.columns is not None:
            stated = {None: self.columns} if isinstance(self.columns, str) else self.columns
            files = [(name, _find(path, folders)) for name, path in stated.items()]
            extras["columns"] = read_all_columns(files, side_files.read_columns)
        if self.index is not None:
            extras["index"] = self.index
            if any((folder / self.index).exists() for folder in folders):
                kind = self.reading.get("kind", "auto")
                extras["index"] = read_index(_find(self.index, folders), kind)
        named = built_in(self.path, folders)
        if named == SIMULATED:
            return built_in_market(named, size), extras
        if named is None:
            returns = read_returns(_find(self.path, folders), **self.reading)
        elif self.reading:
            raise DataError(
                f"{listing(self.reading)} applies to a file, not {named}. Leave it out."
            )
        else:
            returns = built_in_market(named, size).returns
        if self.index is not None:
            returns, extras["index"] = split_index(returns, extras["index"])
        if self.assets is not None:
            returns = returns.iloc[:, positions(self.assets, returns.columns, "the study's assets")]
        return returns, extras


def built_in_market(name: BuiltIn, size: int | None) -> Market:
    """A built-in data set as studies run on it."""
    name.source()  # refuses one that has only moments
    return name.load(assets=size or 6, rows=_SIMULATED_ROWS) if name == SIMULATED else name.load()


def data_folders(given: str | PathLike[str] | None, beside: Path) -> list[Path]:
    """Where to look: the folder given; or else beside the study file, then in RISKOPT_DATA."""
    if given is not None:
        return [Path(given)]
    variable = os.environ.get("RISKOPT_DATA")
    return [beside, *([Path(variable)] if variable else [])]


def _find(name: str, folders: list[Path]) -> Path:
    for folder in folders:
        if (folder / name).exists():
            return folder / name
    raise DataError(
        f"The study needs {name}, which is not in {' or '.join(map(str, folders))}. Name its "
        "folder with --data-dir or RISKOPT_DATA, or give other data, such as industries."
    )


def read_market_weights(
    path: str | PathLike[str], hints: Hints = Hints()
) -> pd.DataFrame | pd.Series:
    """A dated table of capitalisations or weights, or one value for each asset."""
    from riskopt.io.side_files import read_weights

    spelling = {name: getattr(hints, name) for name in ("column", "decimal", "encoding")}
    return dated_or(
        path, partial(read_weights, units="decimal", **spelling), "market weights", hints
    )


def read_weights_file(name: str, folders: list[Path]) -> pd.DataFrame | pd.Series:
    """A strategy that is weights: a dated table of them, or one for each asset."""
    from riskopt.io.side_files import read_weights

    return dated_or(_find(name, folders), read_weights, "weights")


def compounded(returns: pd.DataFrame, frequency: str) -> pd.DataFrame:
    """Returns by week or month, each dated by its last row; NaN where an asset has none in it."""
    if not isinstance(returns.index, pd.DatetimeIndex):
        raise DataError(f"{frequency} returns need dates, and the data has none. Drop frequency.")
    periods = returns.index.tz_localize(None).to_period(FREQUENCIES[frequency]).asi8
    grown = (1 + returns).groupby(periods).prod(min_count=1) - 1
    return grown.set_axis(returns.index[np.diff(periods, append=periods[-1] + 1) > 0])


def compounded_index(index: Array, dates: pd.Index, frequency: str) -> pd.Series:
    """An index by week or month; NaN where it lacks any of the rows in one."""
    both = pd.DataFrame({"index": index, "gaps": np.isnan(index) * 1.0}, dates)
    both = compounded(both, frequency)
    return both["index"].where(both["gaps"] == 0)
