"""Returns from a wide CSV file."""

from __future__ import annotations

from os import PathLike

import numpy as np
import pandas as pd

from riskopt.errors import DataError
from riskopt.values import choose


def read_returns(path: str | PathLike[str], *, kind: str = "auto") -> pd.DataFrame:
    """Simple decimal returns, oldest first, from a CSV file with a column an asset."""
    choose(kind, "kind", ("auto", "prices", "returns", "percent", "log"))
    try:
        table = pd.read_csv(path, index_col=0)
        table.columns = table.columns.str.strip()
        table = table.astype(float)
        if not pd.api.types.is_integer_dtype(table.index) or table.index.min() > 1e7:
            table.index = pd.to_datetime(table.index.astype(str), format="ISO8601")
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot read {path} as a table of numbers: {error}") from error
    table = table.sort_index()
    if kind == "auto":
        percent = table.std().median() > 0.25
        kind = "prices" if table.min().min() > 0 else "percent" if percent else "returns"
    if kind == "prices":
        return table.pct_change().iloc[1:]
    return np.expm1(table) if kind == "log" else table / 100 if kind == "percent" else table
