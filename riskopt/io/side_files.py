"""Files of bounds, groups, means, covariances and other values by asset."""

from __future__ import annotations

from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskopt.data.cells.dates import is_date
from riskopt.data.cells.numbers import is_fraction, is_missing, is_number, is_word
from riskopt.data.labels import aligned_square, require_unique
from riskopt.errors import DataError, listing
from riskopt.io.holdings import read_weights
from riskopt.io.reader import warn
from riskopt.io.tables import roles
from riskopt.io.tables.correlations import is_assumptions, read_moments
from riskopt.io.tables.grid import Hints, at
from riskopt.io.tables.listings import read_records
from riskopt.io.tables.records import Records
from riskopt.io.tables.rows import lookalike_warnings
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
        records = read_records(file_bytes(path), hints, [roles.MEAN]).upright([roles.MEAN])
        values = decimals(records, [records.value_column(roles.MEAN)], units, LARGEST_MEAN)
        means = pd.Series(values[:, 0], records.assets(), name="mean")
        require_finite(values[:, 0], means.index, "mean")
    warn(records.warnings(means.index))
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
    A long table, with a row for each asset and factor, gives a column a factor. The arguments are
    those of `read_returns`.
    """
    with naming(path):
        hints = Hints(sheet=sheet, decimal=decimal, encoding=encoding)
        records = read_records(file_bytes(path), hints, (), numeric=False, headed=True)
        repeats = len(set(records.texts(records.label_column))) < len(records.rows)
        table = _pivoted(records, records.label_column) if repeats else None
        if table is None:
            table = _wide(records)
    warn(records.warnings(chain(table.columns, *records.cells)), path if records.doubts else None)
    return table


def _wide(records: Records) -> pd.DataFrame:
    columns = [column for column in records.filled if column != records.label_column]
    names = [records.grid.label(records.headings[column]) for column in columns]
    require_unique(pd.Index(names), "the header")
    if not columns:
        raise DataError("There is no column of values. Put one beside the names.")
    values = [_column(records, column, alone=len(columns) == 1) for column in columns]
    return pd.DataFrame(dict(zip(names, values, strict=True)), records.assets())


def _column(records: Records, column: int, alone: bool) -> Any:
    cells = records.texts(column)
    if 2 * sum(map(is_word, cells)) <= sum(map(is_number, cells)):
        try:
            return records.numbers([column])[:, 0]
        except DataError as error:
            if alone:
                raise
            records.doubts.append(f"{records.headings[column]!r} was read as text. {error}")
    return [np.nan if _is_gap(cell) else records.grid.label(cell) for cell in cells]


def _pivoted(records: Records, down: int | None = None) -> pd.DataFrame | None:
    """A long table, whose rows have two names and a number, made wide; None for any other."""
    dates = records.headed(roles.DATE)
    columns = [
        c for c in records.filled if c not in dates and not all(map(is_date, records.texts(c)))
    ]
    named = [c for c in columns if c == down or not any(map(is_fraction, records.texts(c)))]
    figures = [c for c in columns if c not in named] or named[-1:]
    named = sorted((c for c in named if c not in figures), key=lambda c: c != down)
    if len(figures) != 1 or len(named) < 2 or not records.has_numbers(figures[0]):
        return None
    first, *others = ([records.grid.label(cell) for cell in records.texts(c)] for c in named)
    # The second name comes back for several assets, as a description of the row would not.
    second = min(others, key=lambda names: -len(set(zip(first, names, strict=True))))
    if (
        "" in first + second
        or len(set(second)) in (1, len(second))
        or len(set(first)) == len(first)
    ):
        return None
    pairs = pd.MultiIndex.from_arrays([first, second])
    require_unique(pairs.map(" and ".join), "the file, which must be of one date")
    records.doubts += [doubt for side in (0, 1) for doubt in lookalike_warnings(pairs.unique(side))]
    table = pd.Series(records.numbers(figures)[:, 0], pairs).unstack()
    return table.loc[pairs.unique(0), pairs.unique(1)].rename_axis("asset")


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
        records = read_records(file_bytes(path), hints, [roles.LOWER, roles.UPPER])
        sides = {"lower": roles.LOWER, "upper": roles.UPPER}
        headed = {side: role.best(records.header) for side, role in sides.items()}
        columns = {side: found[0] for side, found in headed.items() if len(found) == 1}
        others = [column for column in records.filled if column != records.label_column]
        if len(others) == 2 and not records.header:
            columns = dict(zip(sides, others, strict=True))
        unknown = [c for c in others if c not in columns.values() and records.has_numbers(c)]
        if not columns or (len(set(columns.values())) == 1 and (unknown or len(columns) > 1)):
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
    warn(records.warnings(bounds.index))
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
        records = read_records(file_bytes(path), hints, [roles.GROUP], numeric=False)
        cells = records.texts(records.value_column(roles.GROUP, numeric=False))
        assets = records.assets()
        blank = [_is_gap(cell) for cell in cells]
        if any(blank):
            raise DataError(f"No group is given for {listing(assets[blank])}. Give each one.")
    groups = pd.Series([records.grid.label(cell) for cell in cells], assets, name="group")
    warn(records.warnings([*assets, *groups]))
    return groups


def read_covariance(
    path: FilePath,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """A covariance in its own units, from a square table or one triangle, with names on top.

    A long table, with a row for each pair, serves too, and so does a sheet of volatilities and
    correlations as for `read_assumptions`. The arguments are those of `read_returns`.
    """
    hints = Hints(sheet=sheet, decimal=decimal, encoding=encoding)
    if is_assumptions(path, hints):
        _, cov, doubts = read_moments(path, hints, means=False)
        warn(doubts)
        return cov
    with naming(path):
        records = read_records(file_bytes(path), hints, ())
        table = covariance_in(records, "the covariance")
    names, matrix = table.columns, table.to_numpy()
    doubts = records.warnings(names)
    for unit, what in ((1, "ones"), (100, "hundreds")):
        if len(names) > 1 and np.allclose(np.diag(matrix), unit, rtol=1e-9):
            doubts.append(
                f"{Path(path).name} has {what} on its diagonal: it may be a correlation matrix."
                " If so, give a file of volatilities as DATA, or to read_assumptions."
            )
    warn(doubts)
    return table


def covariance_in(records: Records, what: str) -> pd.DataFrame:
    """The matrix in a square table, in one triangle, or in a row for each pair."""
    table = _pivoted(records)
    if table is None:
        table = _matrix(records)
    names = table.columns
    if set(table.index) == set(names):
        table = table.loc[names]
        table = table.fillna(table.T)
    return pd.DataFrame(aligned_square(table, names, what), names, names)


def _matrix(records: Records) -> pd.DataFrame:
    if not records.header and not any(map(is_fraction, records.cells[0])):
        # Names such as 0700 look like values.
        records = Records(records.grid, records.hints, records.cells[0], records.rows[1:])
    columns, names, rows = _square(records)
    if "" in names:
        raise DataError("A column has no name. Put the rows' names first, and name the rest.")
    if names.empty or len(names) != len(records.rows):
        raise DataError(
            f"A covariance is square, and this table has {len(records.rows)} rows under "
            f"{len(names)} names. Give a row of asset names, then a row for each asset; or "
            "a row for each pair, with two names and a number."
        )
    require_unique(names, "the header")
    return pd.DataFrame(records.numbers(columns), rows, names)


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
