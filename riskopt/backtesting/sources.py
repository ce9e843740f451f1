"""Where a study's returns come from."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskopt import datasets
from riskopt.data.labels import positions
from riskopt.data.market import Market
from riskopt.errors import DataError
from riskopt.values import Array

SIMULATED = "simulated"
FREQUENCIES = {"weekly": "W-FRI", "monthly": "M"}
_SIMULATED_ROWS = 2610  # ten years: room for a long window, and some years to hold


@dataclass(frozen=True)
class Source:
    """A data set as a study file states it. Paths are relative to the data folder."""

    path: str
    reading: dict[str, Any] = field(default_factory=dict)
    assets: list[str] | None = None
    market_weights: str | None = None
    groups: str | None = None

    def load(self, folders: list[Path], size: int | None) -> tuple[Any, dict[str, Any]]:
        """The returns, and the arguments of `backtest` that come from side files."""
        from riskopt.data.reader import read_returns
        from riskopt.data.side_files import read_groups

        extras: dict[str, Any] = {}
        if self.market_weights is not None:
            extras["market_weights"] = read_market_weights(_find(self.market_weights, folders))
        if self.groups is not None:
            extras["groups"] = read_groups(_find(self.groups, folders))
        if self.path == SIMULATED:
            return simulated(size), extras
        returns = read_returns(_find(self.path, folders), **self.reading)
        if self.assets is not None:
            returns = returns.iloc[:, positions(self.assets, returns.columns, "the study's assets")]
        return returns, extras


def simulated(size: int | None) -> Market:
    """The simulated market that studies run on."""
    return datasets.simulated(size or 6, _SIMULATED_ROWS)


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
        "folder with --data-dir or RISKOPT_DATA, or give other data, such as simulated."
    )


def read_market_weights(path: str | PathLike[str]) -> pd.DataFrame | pd.Series:
    """A dated table of capitalisations or weights, or one value for each asset."""
    from riskopt.data.reader import read_table
    from riskopt.data.side_files import read_weights

    try:
        table = read_table(path)
    except DataError as undated:
        try:
            return read_weights(path, units="decimal")
        except DataError as error:
            raise DataError(
                f"{path} holds no market weights. As a dated table: {undated} As one value for "
                f"each asset: {error}"
            ) from None
    return (
        table if isinstance(table.index, pd.DatetimeIndex) else read_weights(path, units="decimal")
    )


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
