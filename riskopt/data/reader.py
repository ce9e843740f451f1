"""Returns from a wide CSV file."""

from __future__ import annotations

import io
import re
import zipfile
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from riskopt.errors import DataError
from riskopt.values import choose


def read_table(path: str | PathLike[str]) -> pd.DataFrame:
    """A file's numbers by date."""
    source: Path | io.BytesIO = Path(path)
    try:
        if Path(path).suffix.lower() != ".gz":
            raw = Path(path).read_bytes()
            if raw[:2] == b"PK":
                with zipfile.ZipFile(path) as archive:
                    raw = archive.read(archive.namelist()[0])
            if raw.startswith(b"This file was created"):
                raw = re.split(rb"\n\s*\n", raw[raw.index(b"\n,") + 1 :])[0]
            source = io.BytesIO(raw)
        table = pd.read_csv(source, index_col=0, na_values=[-99.99, -999], skipinitialspace=True)
        table.columns = table.columns.str.strip()
        table = table.astype(float)
        if not pd.api.types.is_integer_dtype(table.index) or table.index.min() > 1e7:
            table.index = pd.to_datetime(table.index.astype(str), format="ISO8601")
        elif table.index.min() > 1e5:
            months = pd.to_datetime(table.index.astype(str), format="%Y%m")
            table.index = months + pd.offsets.MonthEnd(0)
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot read {path} as a table of numbers: {error}") from error
    return table.sort_index()


def read_returns(path: str | PathLike[str], *, kind: str = "auto") -> pd.DataFrame:
    """Simple decimal returns, oldest first, from a CSV file with a column an asset."""
    choose(kind, "kind", ("auto", "prices", "returns", "percent", "log"))
    table = read_table(path)
    if kind == "auto":
        percent = table.std().median() > 0.25
        kind = "prices" if table.min().min() > 0 else "percent" if percent else "returns"
    if kind == "prices":
        return table.pct_change().iloc[1:]
    return np.expm1(table) if kind == "log" else table / 100 if kind == "percent" else table
