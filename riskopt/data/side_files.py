"""Files of weights, bounds, groups, means and covariances."""

from __future__ import annotations

import json
import re
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from riskopt.data.labels import aligned_square, require_unique
from riskopt.data.reader import warn
from riskopt.data.tables import words
from riskopt.data.tables.decoding import as_utf8
from riskopt.data.tables.grid import Grid, Hints, at
from riskopt.data.tables.numbers import has_percent, is_missing, is_number
from riskopt.data.tables.opening import first_found
from riskopt.data.tables.records import Records, find_records, is_fraction
from riskopt.data.tables.source import FilePath, file_bytes, naming
from riskopt.errors import DataError, listing
from riskopt.values import Array

__all__ = ["read_bounds", "read_covariance", "read_groups", "read_means", "read_weights"]

_UNITS = ("auto", "decimal", "percent")
_WEIGHT = ("weight", "weights", "wt", "w", "allocation", "gewicht", "gewichtung", "poids", "peso")
_MEAN = ("mean", "means", "mu", "expectedreturn", "expectedreturns", "expreturn", "return")
_GROUP = ("group", "groups", "sector", "gicssector", "sektor", "industry", "assetclass", "class")
_LOWER = ("lower", "lowerbound", "min", "minimum", "minweight", "lb", "low", "lo", "floor")
_UPPER = ("upper", "upperbound", "max", "maximum", "maxweight", "ub", "high", "hi", "cap")
# Without a sign, numbers past these could as well be percent.
_LARGEST_WEIGHT, _LARGEST_MEAN = 3.0, 1.0


def read_weights(
    path: FilePath,
    *,
    units: str = "auto",
    column: str | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.Series:
    """Weights by asset, as decimals, from a table or from a solution saved as JSON.

    Percent shows by its sign, by "%" in the heading, or by a sum of 100; `units` ("decimal" or
    "percent") settles the rest. The other arguments are those of `read_returns`.
    """
    hints = Hints(sheet=sheet, column=column, decimal=decimal, encoding=encoding)
    with naming(path):
        raw = file_bytes(path)
        if re.match(rb"[\xef\xbb\xbf\xfe\xff\0\s]*\{", raw):
            return _saved_weights(as_utf8(raw, encoding)[0].decode())
        weights, doubts = _vector(raw, hints, _WEIGHT, units)
    warn(doubts)
    return weights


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
        means, doubts = _vector(file_bytes(path), hints, _MEAN, units)
    warn(doubts)
    return means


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
        records = _records(file_bytes(path), hints, _LOWER + _UPPER)
        sides = {"lower": records.headed(_LOWER), "upper": records.headed(_UPPER)}
        columns = {side: column for side, column in sides.items() if column is not None}
        others = [column for column in records.filled if column != records.label_column]
        if len(others) == 2 and not records.header:
            columns = dict(zip(sides, others, strict=True))
        unknown = [c for c in others if c not in columns.values() and _has_numbers(records, c)]
        if not columns or (len(columns) == 1 and unknown):
            raise DataError(
                "It is not clear which columns hold the bounds. Head them 'lower' and 'upper'."
            )
        faults = [cell for c in columns.values() for cell in records.texts(c) if cell[:1] == "#"]
        if faults:
            raise DataError(f"A bound is {faults[0]}. Correct it, or leave it blank for no bound.")
        values = _decimals(records, list(columns.values()), units, _LARGEST_WEIGHT)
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
        headings = (*_GROUP, "category", "country", "region")
        records = _records(file_bytes(path), hints, headings, numeric=False)
        cells = records.texts(records.value_column(headings, "group", numeric=False))
        assets = records.assets()
        # NA may be North America.
        blank = [cell != "NA" and is_missing(cell) for cell in cells]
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
        records = _records(file_bytes(path), hints, ())
        if not records.header and not any(map(is_fraction, records.cells[0])):
            # Names such as 0700 look like values.
            records = Records(records.grid, hints, records.cells[0], records.rows[1:])
        bare = len(records.filled) == len(records.rows) and all(
            is_number(cell) or not cell for cell in records.texts(records.filled[0])
        )
        columns = records.filled if bare else records.filled[1:]
        names = pd.Index([records.grid.label(at(records.header, column)) for column in columns])
        if "" in names:
            raise DataError("A column has no name. Put the rows' names first, and name the rest.")
        if len(names) != len(records.rows):
            raise DataError(
                f"A covariance is square, and this table has {len(records.rows)} rows under "
                f"{len(names)} names. Give a row of asset names, then a row for each asset."
            )
        require_unique(names, "the header")
        records.label_column = records.filled[0]
        table = pd.DataFrame(records.numbers(columns), names if bare else records.assets(), names)
        if set(table.index) == set(names):
            table = table.loc[names]
            table = table.fillna(table.T)
        matrix = aligned_square(table, names, "the covariance")
    doubts = records.grid.encoding_warnings(names)
    if len(names) > 1 and (np.diag(matrix) == 1).all():
        doubts.append(
            f"{Path(path).name} has ones on its diagonal: it may be a correlation matrix."
        )
    warn(doubts)
    return pd.DataFrame(matrix, names, names)


def _records(raw: bytes, hints: Hints, headings: Collection[str], numeric: bool = True) -> Records:
    def find(grid: Grid) -> Records | None:
        return find_records(grid, hints, headings, numeric=numeric)

    return first_found(raw, hints, find)


def _has_numbers(records: Records, column: int) -> bool:
    return any(map(is_number, records.texts(column)))


def _vector(
    raw: bytes, hints: Hints, headings: tuple[str, ...], units: str
) -> tuple[pd.Series, list[str]]:
    what = headings[0]
    records = _records(raw, hints, headings)
    across = records.headed(headings) is None and records.headed(words.TICKER) is None
    first = records.texts(records.filled[0])[0]
    if (
        across
        and len(records.rows) == 1
        and records.header
        and (len(records.filled) > 2 or is_number(first))
    ):
        # Names along the top, and one row of values.
        labelled = not is_number(first) or not at(records.header, records.filled[0])
        columns = records.filled[labelled:]
        assets = pd.Index([records.grid.label(records.header[c]) for c in columns], name="asset")
        require_unique(assets, "the header")
    else:
        columns, assets = [records.value_column(headings, what)], records.assets()
    largest = _LARGEST_WEIGHT if what == "weight" else _LARGEST_MEAN
    values = _decimals(records, columns, units, largest, whole=what == "weight").ravel()
    if not np.isfinite(values).all():
        raise DataError(
            f"No finite {what} is given for {listing(assets[~np.isfinite(values)])}. A blank is "
            "not a zero: give a number for each."
        )
    return pd.Series(values, assets, name=what), records.grid.encoding_warnings(assets)


def _decimals(
    records: Records, columns: list[int], units: str, largest: float, whole: bool = False
) -> Array:
    """The columns' numbers, with percent turned to decimals. `whole` ones should sum to 1."""
    if units not in _UNITS:
        raise DataError(f"units must be one of {listing(_UNITS)}; got {units!r}.")
    values = records.numbers(columns)
    signed = np.column_stack([records.has_percent_signs(column) for column in columns])
    plain = values[~signed & np.isfinite(values)]
    if units == "auto":
        headings = [at(records.header, column) for column in columns]
        said = all(has_percent(h) or re.search("(?i)percent|pct", h) for h in headings)
        # A spreadsheet stores 25% as 0.25, whatever the heading says.
        said = said and not (whole and abs(plain.sum() - 1) < 0.02)
        if said or (whole and not signed.any() and abs(plain.sum() - 100) < 2):
            units = "percent"
        elif (np.abs(plain) > largest).any() or (whole and plain.sum() > 5 * largest):
            raise DataError(
                f"The unit is ambiguous: {plain[np.abs(plain).argmax()]:g} is large for a decimal. "
                "Write percent with its sign, or give units='percent' or 'decimal' (--units)."
            )
    return np.where(signed, values, values / 100) if units == "percent" else values


def _saved_weights(text: str) -> pd.Series:
    def once_each(pairs: list[tuple[str, object]]) -> dict[str, object]:
        require_unique(pd.Index([name for name, _ in pairs]), "the file")
        return dict(pairs)

    try:
        document = json.loads(text, object_pairs_hook=once_each, parse_int=float)
    except (ValueError, RecursionError) as error:
        raise DataError(f"The JSON is malformed ({error}). Save the solution again.") from None
    if document.get("format") == "riskopt.solution" and document.get("version") != 1:
        raise DataError("This solution was saved by a newer riskopt. Upgrade to read it.")
    weights = document.get("weights", document)
    if (
        not isinstance(weights, dict)
        or not weights
        or not all(isinstance(weight, float) and np.isfinite(weight) for weight in weights.values())
    ):
        raise DataError(
            "The JSON has no weights by asset. Give a file from `riskopt solve --output x.json`."
        )
    return pd.Series(weights, name="weight").rename_axis("asset")
