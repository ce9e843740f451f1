"""Files of bounds, groups, means, covariances and other values by asset."""

from __future__ import annotations

from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskopt.data.cells import words
from riskopt.data.cells.numbers import is_fraction, is_missing, is_number, is_word
from riskopt.data.labels import aligned_square, require_unique
from riskopt.errors import DataError, listing
from riskopt.io.holdings import read_weights
from riskopt.io.reader import warn
from riskopt.io.tables.grid import Hints, at
from riskopt.io.tables.listings import read_records
from riskopt.io.tables.records import Records
from riskopt.io.tables.source import FilePath, file_bytes, naming
from riskopt.io.tables.units import LARGEST_MEAN, LARGEST_WEIGHT, decimals, require_finite

__all__ = [
    "read_bounds",
    "read_columns",
    "read_covariance",
    "read_groups",
    "read_means",
    "read_weights",
]


def read_means(
    path: FilePath,
    *,
    units: str = "auto",
    column: str | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.Series:
    """Expected returns by asset, as decimals. The arguments are those of `read_weights`."""
    hints = Hints(sheet=sheet, column=column, decimal=decimal, encoding=encoding)
    with naming(path):
        records = read_records(file_bytes(path), hints, words.MEAN).upright(words.MEAN)
        values = decimals(records, [records.value_column(words.MEAN, "mean")], units, LARGEST_MEAN)
        means = pd.Series(values[:, 0], records.assets(), name="mean")
        require_finite(values[:, 0], means.index, "mean")
    warn(records.grid.encoding_warnings(means.index))
    return means


def read_columns(
    path: FilePath,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """A table with a row an asset, for `Market(columns=)`.

    A column of numbers is read as floats, with 5% as 0.05, and any other as text. A blank is NaN.
    The arguments are those of `read_returns`.
    """
    with naming(path):
        hints = Hints(sheet=sheet, decimal=decimal, encoding=encoding)
        records = read_records(file_bytes(path), hints, (), numeric=False, headed=True)
        columns = [column for column in records.filled if column != records.label_column]
        names = [records.grid.label(records.headings[column]) for column in columns]
        require_unique(pd.Index(names), "the header")
        if not columns:
            raise DataError("There is no column of values. Put one beside the names.")
        values = [_column(records, column) for column in columns]
        table = pd.DataFrame(dict(zip(names, values, strict=True)), records.assets())
    warn(records.grid.encoding_warnings(chain(names, *records.cells)))
    return table


def _column(records: Records, column: int) -> Any:
    cells = records.texts(column)
    if 2 * sum(map(is_word, cells)) <= sum(map(is_number, cells)):  # a stray word is an error
        return records.numbers([column])[:, 0]
    return [np.nan if _is_gap(cell) else records.grid.label(cell) for cell in cells]


def _is_gap(cell: str) -> bool:
    return cell != "NA" and is_missing(cell)  # NA may be North America


def read_bounds(
    path: FilePath,
    *,
    units: str = "auto",
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """The columns `lower` and `upper` by asset. A blank is no bound: -inf or inf.

    The arguments are those of `read_weights`.
    """
    with naming(path):
        hints = Hints(sheet=sheet, decimal=decimal, encoding=encoding)
        records = read_records(file_bytes(path), hints, words.LOWER + words.UPPER)
        sides = {"lower": records.headed(words.LOWER), "upper": records.headed(words.UPPER)}
        columns = {side: column for side, column in sides.items() if column is not None}
        others = [column for column in records.filled if column != records.label_column]
        if len(others) == 2 and not records.header:
            columns = dict(zip(sides, others, strict=True))
        unknown = [c for c in others if c not in columns.values() and records.has_numbers(c)]
        if not columns or (len(columns) == 1 and unknown):
            raise DataError(
                "It is not clear which columns hold the bounds. Head them 'lower' and 'upper'."
            )
        faults = [cell for c in columns.values() for cell in records.texts(c) if cell[:1] == "#"]
        if faults:
            raise DataError(f"A bound is {faults[0]}. Correct it, or leave it blank for no bound.")
        values = decimals(records, list(columns.values()), units, LARGEST_WEIGHT)
        bounds = pd.DataFrame(values, records.assets(), list(columns)).reindex(columns=list(sides))
        bounds = bounds.fillna({"lower": -np.inf, "upper": np.inf})
        crossed = (bounds.lower > bounds.upper) | (bounds.lower == np.inf)
        crossed |= bounds.upper == -np.inf
        if crossed.any():
            raise DataError(
                f"The lower bound is above the upper for {listing(bounds.index[crossed])}. "
                "Correct them."
            )
    warn(records.grid.encoding_warnings(bounds.index))
    return bounds


def read_groups(
    path: FilePath,
    *,
    column: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> pd.Series:
    """Each asset's group, from the column headed "group" or "sector", or the only other one.

    The arguments are those of `read_returns`.
    """
    with naming(path):
        hints = Hints(sheet=sheet, column=column, encoding=encoding)
        records = read_records(file_bytes(path), hints, words.GROUP, numeric=False)
        cells = records.texts(records.value_column(words.GROUP, "group", numeric=False))
        assets = records.assets()
        blank = [_is_gap(cell) for cell in cells]
        if any(blank):
            raise DataError(f"No group is given for {listing(assets[blank])}. Give each one.")
    groups = pd.Series([records.grid.label(cell) for cell in cells], assets, name="group")
    warn(records.grid.encoding_warnings([*assets, *groups]))
    return groups


def read_covariance(
    path: FilePath,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """A covariance in its own units, from a square table or one triangle, with names on top.

    The arguments are those of `read_returns`.
    """
    with naming(path):
        hints = Hints(sheet=sheet, decimal=decimal, encoding=encoding)
        records = read_records(file_bytes(path), hints, ())
        if not records.header and not any(map(is_fraction, records.cells[0])):
            # Names such as 0700 look like values.
            records = Records(records.grid, hints, records.cells[0], records.rows[1:])
        columns, names, rows = _square(records)
        if "" in names:
            raise DataError("A column has no name. Put the rows' names first, and name the rest.")
        if len(names) != len(records.rows):
            raise DataError(
                f"A covariance is square, and this table has {len(records.rows)} rows under "
                f"{len(names)} names. Give a row of asset names, then a row for each asset."
            )
        require_unique(names, "the header")
        table = pd.DataFrame(records.numbers(columns), rows, names)
        if set(table.index) == set(names):
            table = table.loc[names]
            table = table.fillna(table.T)
        matrix = aligned_square(table, names, "the covariance")
    doubts = records.grid.encoding_warnings(names)
    for unit, what in ((1, "ones"), (100, "hundreds")):
        if len(names) > 1 and np.allclose(np.diag(matrix), unit, rtol=1e-9):
            doubts.append(
                f"{Path(path).name} has {what} on its diagonal: it may be a correlation matrix."
            )
    warn(doubts)
    return pd.DataFrame(matrix, names, names)


def _square(records: Records) -> tuple[list[int], pd.Index, pd.Index]:
    """A matrix's columns, their names, and the names of its rows."""
    header = [records.grid.label(at(records.header, c)) for c in range(records.filled[-1] + 1)]
    folded = {name.casefold() for name in header if name}
    # The rows' names are in the column that repeats the header, wherever it stands.
    ends = dict.fromkeys([*records.filled[:4], records.filled[-1]])
    echoes = (c for c in ends if all(cell.casefold() in folded for cell in records.texts(c)))
    label = records.label_column = next(echoes, records.filled[0])
    square = len(records.filled) == len(records.rows)
    if square and all(is_number(cell) or not cell for cell in records.texts(label)):
        names = pd.Index([header[column] for column in records.filled])
        return records.filled, names, names
    rows = records.assets()
    # A header in capitals names the same assets. A column of text, such as a sector, names none.
    spelling = {name.casefold(): name for name in rows}
    named = {c: header[c] for c in records.filled if c != label}
    named = {c: n if n in rows else spelling.get(n.casefold(), n) for c, n in named.items()}
    columns = [c for c, name in named.items() if name in rows or records.has_numbers(c)]
    return columns, pd.Index([named[column] for column in columns]), rows
