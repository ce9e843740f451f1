"""The three files of a factor risk model: exposures, the factors' covariance and specific risk.

Each reader gives its table by date, with the key None for a file that has no dates.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from riskopt.data.cells import words
from riskopt.data.cells.dates import is_date, parse_dates
from riskopt.data.cells.numbers import is_fraction
from riskopt.data.covariance import checked_covariance
from riskopt.data.labels import require_unique
from riskopt.errors import DataError, listing, suggestion
from riskopt.io.side_files import covariance_in
from riskopt.io.tables import roles
from riskopt.io.tables.grid import at
from riskopt.io.tables.records import Records
from riskopt.io.tables.risk_units import VARIANCE, Said, annual_variances
from riskopt.io.tables.source import pick
from riskopt.values import Array

Dated: TypeAlias = dict[pd.Timestamp | None, Any]

SPECIFIC = roles.Role("specific risk", words.SPECIFIC, unless=(*words.RETURN, "date"))
EXPOSURE = roles.Role("exposure", words.EXPOSURE, words.VALUE)


def factor_covariances(records: Records, units: str | None) -> Dated:
    """Annual and in decimals, from a square table, a triangle, or a row for each pair."""
    table, dates = _without_dates(records)
    found: Dated = {}
    for date, rows in _rows_by(dates, len(table.rows)).items():
        part = replace(table, rows=[table.rows[row] for row in rows])
        part.filled = table.filled
        found[date] = covariance_in(part, "the factors' covariance")
    names = {name.casefold() for matrix in found.values() for name in matrix}
    heading = " ".join(cell for cell in records.header if cell.casefold() not in names)
    if words.mentions(heading, ("correlation", "correlations", "corr")):
        raise DataError("It holds correlations. Give the factors' covariance.")
    cells = [cell for column in table.filled for cell in table.texts(column) if is_fraction(cell)]
    signed = {"%" in cell for cell in cells}
    if len(signed) > 1:
        raise DataError("Only some of its figures have a percent sign. Write them all alike.")
    said = Said(units, heading, _title(records))
    factor = annual_variances(np.ones(1), np.array([True in signed]), said, VARIANCE, "cov_units")
    for date, matrix in found.items():
        when = "" if date is None else f" of {date:%Y-%m-%d}"
        checked_covariance(matrix, matrix.index, f"the factors' covariance{when}")
    return {date: factor[0] * matrix for date, matrix in found.items()}


def exposures(records: Records, factors: Collection[str]) -> Dated:
    """A row an asset and a column a factor. A figure that is missing, and not zero, is NaN.

    A wide table has a column for each factor, or for a group of them such as the industries. A long
    one has a row for each asset and factor.
    """
    table, dates = _without_dates(records)
    spelling = {name.casefold(): name for name in factors}

    def spelt(cells: list[str]) -> list[str]:
        names = {cell: table.grid.label(cell) for cell in set(cells)}
        return [spelling.get(names[cell].casefold(), names[cell]) for cell in cells]

    headings = dict(
        zip(table.filled, spelt([at(table.header, c) for c in table.filled]), strict=True)
    )
    shares = {
        c: np.mean([name in factors for name in set(spelt(table.texts(c)))]) for c in headings
    }
    groups = [c for c in headings if shares[c] >= 0.5]
    own = [c for c, name in headings.items() if name in factors and c not in groups]
    label = _asset_column(table, [c for c in headings if c not in own + groups])
    rest = [c for c in headings if c not in (*own, *groups, label) and _holds_figures(table, c)]
    assets = _names(table, label)
    if len(groups) == 1 and len(own + rest) == 1 and (rest or len(set(assets)) < len(assets)):
        names = _known(spelt(table.texts(groups[0])), factors)
        values = table.numbers(own + rest)[:, 0]
        return _each_date(
            dates, len(assets), lambda at: _unstacked(assets[at], names[at], values[at])
        )
    if not own + groups:
        raise DataError(
            f"It names none of the factors in the covariance ({listing(factors, 4)}). Name them "
            "alike in both files: in the header, or in a column beside the assets."
        )
    _known(
        [headings[c] or table.headings[c] for c in rest if not SPECIFIC.rank(headings[c])], factors
    )
    wide = pd.DataFrame(table.numbers(own), columns=[headings[c] for c in own])
    wide = wide.fillna({name: 0 for name in wide if _is_dummy(wide[name])})
    for column in groups:
        names = np.array(spelt(table.texts(column)), object)
        _known(names[names != ""], factors)
        dummies = pd.get_dummies(names, dtype=float).drop(columns="", errors="ignore")
        wide = pd.concat([wide, dummies.mask(pd.Series(names == ""), axis=0)], axis=1)
    require_unique(wide.columns, "the factors")
    return _each_date(dates, len(assets), lambda at: _by_asset(wide.iloc[at], assets[at]))


def specific_variances(records: Records, units: str | None, factors: Collection[str]) -> Dated:
    """Annual and in decimals, from a row an asset, or from a row a date and a column an asset."""
    table, dates = _without_dates(records)
    others = [c for c in table.filled if at(table.header, c) not in factors]
    columns = [c for c in others if _holds_figures(table, c)]
    is_across = dates is not None and dates.is_unique and columns == table.filled
    if is_across and not table.headed(SPECIFIC):
        heading = " ".join(table.header[: table.filled[0]])
        found = _variances(table, columns, Said(units, heading, _title(records)))
        names = pd.Index([table.grid.label(at(table.header, c)) for c in columns])
        require_unique(names, "the header")
        return {date: pd.Series(row, names) for date, row in zip(dates, found, strict=True)}  # type: ignore[arg-type]
    if table.hints.column is not None:
        columns = [pick(table.hints.column, table.headings, "column")]
    columns = [columns[i] for i in SPECIFIC.best([at(table.header, c) for c in columns])] or columns
    if not columns:
        raise DataError("There is no column of specific risks. Put one beside the names.")
    if len(columns) > 1:
        raise table.unclear(columns, SPECIFIC.name)
    assets = _names(table, _asset_column(table, [c for c in others if c not in columns]))
    said = Said(units, at(table.header, columns[0]), _title(records))
    values = pd.Series(_variances(table, columns, said)[:, 0])
    return _each_date(dates, len(assets), lambda at: _by_asset(values.iloc[at], assets[at]))


def _variances(table: Records, columns: list[int], said: Said) -> Array:
    values = table.numbers(columns)
    if (bad := ((values < 0) | np.isinf(values)).any(axis=1)).any():
        raise DataError(
            f"{table.grid.place(table.rows[bad.argmax()])} has a risk that is negative or "
            "infinite. Correct it, or leave it blank if it is not known."
        )
    signed = np.column_stack([table.has_percent_signs(column) for column in columns])
    return annual_variances(values, signed, said, None, "specific_units")


def _without_dates(records: Records) -> tuple[Records, pd.DatetimeIndex | None]:
    """The table without its column of dates, and each row's date."""
    shaped = (c for c in records.filled if all(map(is_date, set(records.texts(c)))))
    columns = [*records.headed(roles.DATE), *shaped]
    if not columns:
        return records, None
    cells = records.texts(columns[0])
    firsts = dict(zip(cells[::-1], records.rows[::-1], strict=True))
    distinct = list(dict.fromkeys(cells))
    days = parse_dates(
        distinct, records.hints.dayfirst, lambda i: records.grid.place(firsts[distinct[i]])
    )[0]
    table = replace(records)
    table.cells, table.filled = records.cells, [c for c in records.filled if c not in columns]
    if not table.filled:
        raise DataError("It has only dates. Put the figures beside them.")
    return table, days[pd.Index(distinct).get_indexer(cells)]


def _rows_by(dates: pd.DatetimeIndex | None, count: int) -> Dated:
    if dates is None:
        return {None: np.arange(count)}
    return dict(pd.Series(dates).groupby(dates).indices)


def _each_date(dates: pd.DatetimeIndex | None, count: int, take: Callable[[Array], Any]) -> Dated:
    return {date: take(rows) for date, rows in _rows_by(dates, count).items()}


def _title(records: Records) -> str:
    """The lines of prose above the table."""
    above = (list(filter(None, records.grid.cells(row))) for row in range(records.rows[0]))
    header = list(filter(None, records.header))
    return " ".join(cell for cells in above if cells != header for cell in cells)


def _is_named(heading: str) -> bool:
    return any(role.rank(heading) for role in (roles.TICKER, roles.NAME, roles.DESCRIPTION))


def _holds_figures(table: Records, column: int) -> bool:
    """Codes of assets, such as 10107, are none."""
    cells, heading = set(table.texts(column)), at(table.header, column)
    if any(map(is_fraction, cells)) or SPECIFIC.rank(heading) or EXPOSURE.rank(heading):
        return table.has_numbers(column)
    return table.has_numbers(column) and not _is_named(heading) and column != table.filled[0]


def _asset_column(table: Records, columns: list[int]) -> int:
    """By its heading; or else the first that is no counter of rows."""
    columns = [c for c in columns if not any(map(is_fraction, set(table.texts(c))))]
    headed = [c for role in (roles.TICKER, roles.NAME) for c in table.headed(role) if c in columns]
    counters = [[str(i + start) for i in range(len(table.rows))] for start in (0, 1)]
    columns = headed or [c for c in columns if table.texts(c) not in counters] or columns
    if not columns:
        raise DataError("No column names the assets. Add one, headed 'asset'.")
    return columns[0]


def _names(table: Records, column: int) -> Array:
    cells = table.texts(column)
    if "" in cells:
        raise table.nameless(table.rows[cells.index("")])
    labels = {cell: table.grid.label(cell) for cell in set(cells)}
    return np.array([labels[cell] for cell in cells], object)


def _known(names: Any, factors: Collection[str]) -> Array:
    if unknown := [name for name in dict.fromkeys(names) if name not in factors]:
        raise DataError(
            f"The factors' covariance lacks {listing(unknown)}.{suggestion(unknown[0], factors)} "
            "Add each to it; or, if it is no factor, take it out of the exposures."
        )
    return np.array(names, object)


def _is_dummy(values: pd.Series) -> bool:
    """Whether it has only ones and blanks. With zeros too, a blank is a gap."""
    return bool((values.dropna() == 1).all() and values.notna().any())


def _by_asset(values: Any, assets: Array) -> Any:
    names = pd.Index(assets.tolist())
    require_unique(names, "the rows of one date")
    return values.set_axis(names)


def _unstacked(assets: Array, factors: Array, values: Array) -> pd.DataFrame:
    """A pair that a long table leaves out is zero."""
    (rows, down), (columns, across) = pd.factorize(assets), pd.factorize(factors)
    if (twice := pd.Index(rows * len(across) + columns).duplicated()).any():
        require_unique(pd.Index(2 * [f"{assets[twice][0]} and {factors[twice][0]}"]), "one date")
    matrix = np.zeros((len(down), len(across)))
    matrix[rows, columns] = values
    return pd.DataFrame(matrix, down.tolist(), across.tolist())
