"""An index's returns, from a file of its own or from a column of the data."""

from __future__ import annotations

from os import PathLike
from typing import Any

import pandas as pd

from riskopt.errors import DataError, listing
from riskopt.io.reader import read_returns


def read_index(path: str | PathLike[str], kind: str = "auto", **hints: Any) -> pd.Series:
    """The one series in a file. `kind` is that of the data, for a file that does not show its."""
    try:
        table = read_returns(path, **hints)
    except DataError:
        if kind == "auto":
            raise
        table = read_returns(path, kind=kind, **hints)
    if table.shape[1] != 1:
        raise DataError(
            f"An index is one series, and {path} has {listing(table.columns, 4)}. Keep one of "
            "them; or, for a column of the data itself, give its name in place of a file."
        )
    return table.iloc[:, 0]


def split_index(returns: pd.DataFrame, index: Any) -> tuple[pd.DataFrame, Any]:
    """The assets and the index, where `index` is the name of one of the columns."""
    if not isinstance(index, str):
        return returns, index
    if index not in returns.columns:
        raise DataError(
            f"The index {index!r} is neither a file nor one of the data's columns, "
            f"{listing(returns.columns, 5)}. Correct its name."
        )
    return returns.drop(columns=index), returns[index]
