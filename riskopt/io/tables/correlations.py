"""Means and a covariance, from a table of volatilities and one of correlations."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskopt.data.cells import words
from riskopt.data.cells.dates import is_date
from riskopt.data.cells.numbers import is_fraction, is_number, is_word
from riskopt.data.covariance import checked_covariance
from riskopt.errors import DataError, listing
from riskopt.io.tables import roles
from riskopt.io.tables.grid import Grid, Hints, at
from riskopt.io.tables.listings import read_tables, within_header
from riskopt.io.tables.opening import first_found
from riskopt.io.tables.records import Records
from riskopt.io.tables.roles import Role
from riskopt.io.tables.source import FilePath, file_bytes, naming, pick
from riskopt.io.tables.units import LARGEST_MEAN, decimals, require_finite
from riskopt.io.tables.workbooks import sheets
from riskopt.values import Array

VOLATILITY = Role(
    "volatility",
    (
        "volatility", "volatilities", "standarddeviation", "stdev", "stddev", "volatilitat",
        "volatilite", "volatilidad", "volatiliteit",
    ),
    ("vol", "risk", "sigma", "sd", "std"),
    filler=("annual", "annualized", "annualised", "expected", "pa"),
)  # fmt: skip
_RETURN = replace(
    roles.MEAN,
    keys=(
        "arithmeticreturn",
        *words.MEAN,
        "arithmetic",
        "return",
        "returns",
        "rendite",
        "rendement",
    ),
    alone=(),
)
_COMPOUND = ("compound", "geometric", "cagr")
# The largest of a sheet's volatilities is a decimal up to the first, and percent past the second.
_SURELY_DECIMAL, _SURELY_PERCENT = 1.0, 3.0
# No sheet of assumptions is larger, so a long file of prices is not opened twice.
_MOST_BYTES, _MOST_ROWS, _HEADER_ROWS = 2**19, 500, 30
_ROUNDED = 1e-6  # how far a correlation may be from 1, or from its mirror image


class Moments(NamedTuple):
    mean: pd.Series | None
    cov: pd.DataFrame
    doubts: list[str]


def read_moments(
    path: FilePath,
    hints: Hints,
    units: str = "auto",
    correlations: FilePath | None = None,
    means: bool = True,
) -> Moments:
    """The correlations are those in the file of that name, or else any in `path`."""
    with naming(path):
        raw = file_bytes(path)
        tables = list(_tables(raw, hints))
        table = next((each for each in tables if each.headed(VOLATILITY)), None)
        if table is None:
            raise DataError(
                "There is no column of volatilities. Give a row an asset, under the headings "
                "'Return', 'Volatility' and, for the correlations, the assets' names."
            )
        names = _names(within_header(table))
        mean, volatilities = _figures(table, names, units, means)
        if correlations is None:
            matrix = _correlations([table, *tables], names, volatilities)
    if correlations is not None:
        with naming(correlations):
            others = _tables(file_bytes(correlations), replace(hints, sheet=None))
            matrix = _correlations(list(others), names, volatilities)
    cov = pd.DataFrame(matrix * np.outer(volatilities, volatilities), names, names)
    return Moments(mean, cov, table.warnings(names))


def is_assumptions(path: FilePath, hints: Hints) -> bool:
    """Whether a file has a column of volatilities, beside names and with no dates."""

    def find(grid: Grid) -> bool | None:
        rows = [grid.cells(row) for row in range(len(grid))[:_MOST_ROWS]]
        for top, header in enumerate(rows[:_HEADER_ROWS]):
            if any(map(is_fraction, header)):
                continue
            for column in VOLATILITY.among(header):
                body = [row for row in rows[top + 1 :] if is_number(at(row, column))]
                cells = [cell for row in body for cell in row if not is_fraction(cell)]
                named = any(is_word(cell) for cell in cells) and not any(map(is_date, cells))
                # In a plain covariance, a factor may be called Volatility.
                if named and header[column].casefold() not in map(str.casefold, cells):
                    return True
        return None

    if not isinstance(path, str | os.PathLike) or not os.path.isfile(path):
        return False
    try:
        return first_found(file_bytes(path, _MOST_BYTES), hints, find)
    except DataError:  # it has none; or it cannot be opened, which the next reader will say
        return False


def _tables(raw: bytes, hints: Hints) -> Iterator[Records]:
    """Those of the sheet that was asked for or found, and then those of a workbook's others."""
    found = read_tables(raw, hints, [VOLATILITY])
    yield from found
    if first := found[0].grid.sheet:
        with suppress(DataError):  # the workbook is inside an archive
            for name in [grid.sheet for grid in sheets(raw, None) if grid.sheet != first]:
                with suppress(DataError):  # a sheet of notes
                    yield from read_tables(raw, replace(hints, sheet=name), [VOLATILITY])


def _names(table: Records) -> pd.Index:
    """From a column of words. The correlations' headings, such as Bonds, may look like its own."""
    columns = (table.label_column, *table.filled)
    worded = [c for c in columns if any(map(is_word, table.texts(c))) and not table.has_numbers(c)]
    if not worded and any(map(is_fraction, table.texts(table.label_column))):
        raise DataError("No column names the assets. Put their names first.")
    distinct = (c for c in worded if len(set(table.texts(c))) == len(table.rows))
    table.label_column = next(distinct, (worded or columns)[0])
    return table.assets()


def _figures(
    table: Records, names: pd.Index, units: str, wanted: bool
) -> tuple[pd.Series | None, Array]:
    """The expected returns and the volatilities, as decimals."""
    known = {name.casefold() for name in names}  # an asset may be called "Absolute Return"
    headings = ["" if heading.casefold() in known else heading for heading in table.header]
    spread = _one_of(table, VOLATILITY.best(headings), "volatility")
    if spread is None:
        raise DataError("An asset has the name of the volatilities' column. Rename one.")
    plain = table.numbers([spread])[~table.has_percent_signs(spread), 0]
    largest = np.nanmax(plain, initial=0)
    if units == "auto" and largest and not _SURELY_DECIMAL < largest <= _SURELY_PERCENT:
        units = "decimal" if largest <= _SURELY_DECIMAL else "percent"
    volatilities = decimals(table, [spread], units, _SURELY_DECIMAL)[:, 0]
    require_finite(volatilities, names, "volatility")
    if (volatilities < 0).any():
        raise DataError(f"The volatility of {listing(names[volatilities < 0])} is negative.")
    if not wanted:
        return None, volatilities
    if table.hints.column is not None:
        column: int | None = pick(table.hints.column, table.headings, "column")
    else:
        found = _RETURN.best(headings)
        simple = [c for c in found if not words.mentions(headings[c], _COMPOUND)]
        column = _one_of(table, simple or found, "mean")
    if column is None:
        return None, volatilities
    if words.mentions(heading := table.headings[column], _COMPOUND):
        table.doubts.append(
            f"{heading!r} was taken as the expected return. A compound return is lower than that "
            "by about half the variance, so give the arithmetic one if you have it."
        )
    means = decimals(table, [column], units, LARGEST_MEAN)[:, 0]
    require_finite(means, names, "expected return")
    if units == "decimal" and np.abs(means).max() > max(LARGEST_MEAN, volatilities.max()):
        raise DataError(
            "The returns look like percent, and the volatilities like decimals. Write both one "
            "way, or with the sign: 5%."
        )
    return pd.Series(means, names, name="mean"), volatilities


def _one_of(table: Records, columns: list[int], what: str) -> int | None:
    if len(columns) > 1:
        shown = listing(table.headings[c] for c in columns)
        remedy = "Give column= (--mean-column)" if what == "mean" else "Keep one of them"
        raise DataError(f"It is not clear which of {shown} holds each {what}. {remedy}.")
    return columns[0] if columns else None


def _correlations(tables: list[Records], names: pd.Index, volatilities: Array) -> Array:
    """The first square of them that covers the names, made whole and checked."""
    if len(names) == 1:
        return np.ones((1, 1))
    found = next((m for table in tables if (m := _square(table, names)) is not None), None)
    if found is None:
        raise DataError(
            f"No correlations were found for {listing(names, 4)}. Give a row and a column for each "
            "asset, with ones on the diagonal; or a file of them in correlations= (--cov)."
        )
    diagonal = np.diag(found)
    matrix = found / (100 if np.allclose(diagonal[np.isfinite(diagonal)], 100) else 1)
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    riskless = np.logical_or.outer(volatilities == 0, volatilities == 0)
    matrix = np.where(riskless, np.eye(len(names)), matrix)
    for bad, fault in (
        (np.isnan(matrix), "is blank. A blank is not a zero: give a number"),
        (np.diag(np.abs(np.diag(matrix) - 1) > _ROUNDED), "is not 1. Correct it"),
        (np.abs(matrix) > 1 + _ROUNDED, "lies outside −1 to 1. Correct it"),
        (np.abs(matrix - matrix.T) > _ROUNDED, "is given twice, and differs. Correct one"),
    ):
        if bad.any():
            i, j = np.argwhere(bad)[0]
            raise DataError(f"The correlation of {names[i]!r} with {names[j]!r} {fault}.")
    return checked_covariance((matrix + matrix.T) / 2, names, "the table of correlations").matrix


def _square(table: Records, names: pd.Index) -> Array | None:
    """Columns that are headed by the names; or else a run of them that has ones on its diagonal."""
    wanted = [name.casefold() for name in names]

    def places(cells: list[str]) -> list[int] | None:
        folded = [table.grid.label(cell).casefold() for cell in cells]
        return [folded.index(name) for name in wanted] if set(wanted) <= set(folded) else None

    rows = next(filter(None, (places(table.texts(c)) for c in table.filled)), None)
    if rows is None:
        return None
    if (columns := places(table.header)) is not None:
        return np.asarray(table.numbers(columns)[rows])
    numeric, count = [c for c in table.filled if table.has_numbers(c)], len(table.rows)
    for first in reversed(range(len(numeric) - count + 1)):
        run = numeric[first : first + count]
        headings = [table.grid.label(at(table.header, c)).casefold() for c in run]
        # A heading that is some asset's name must stand at that asset's place.
        fits = all(
            run[rows[wanted.index(h)]] == c
            for h, c in zip(headings, run, strict=True)
            if h in wanted
        )
        values = table.numbers(run, strict=())
        if fits and any(np.allclose(np.diag(values), unit) for unit in (1, 100)):
            return np.asarray(table.numbers(run)[np.ix_(rows, rows)])
    return None
