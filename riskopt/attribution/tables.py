"""The rows and columns of an attribution table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from riskopt.attribution.measures import MOMENTS
from riskopt.data.labels import group_of_each
from riskopt.data.market import Market
from riskopt.errors import DataError, ModelError
from riskopt.values import Array

RESIDUAL = "residual"


class Rows(NamedTuple):
    """The names of a table's rows, and the row that each position is added to."""

    names: pd.Index
    codes: Array

    def gather(self, values: Array) -> Array:
        """`values`, whose first axis is the positions, summed into the rows."""
        sums = np.zeros((len(self.names), *values.shape[1:]))
        np.add.at(sums, self.codes, values)
        return sums

    def with_residual(self, name: str = RESIDUAL) -> Rows:
        """One more position, in a row of its own."""
        if name in self.names:
            raise DataError(f"The row name {name!r} is kept for what is left over. Rename it.")
        names = pd.Index([*self.names, name], name=self.names.name, tupleize_cols=False)
        return Rows(names, np.append(self.codes, len(self.names)))


def own_rows(names: pd.Index, kind: str) -> Rows:
    """A row for each position."""
    return Rows(names.to_flat_index().rename(kind), np.arange(len(names)))


def asset_rows(by: Any, market: Market) -> Rows:
    """A row an asset, or a row a group."""
    if isinstance(by, Mapping | pd.Series):
        groups = group_of_each(by, market.assets)
    elif not isinstance(by, str) or by not in ("asset", "group"):
        raise ModelError(
            "by must be 'asset', 'group', a mapping from asset to group or, for a held "
            f"portfolio, factors such as PCA(3); got {by!r}."
        )
    elif by == "asset":
        return own_rows(market.assets, "asset")
    elif market.groups is None:
        raise DataError(
            "by='group' needs each asset's group. Give Market(returns, groups=...), or --groups "
            "on the command line."
        )
    else:
        groups = market.groups
    codes, names = pd.factorize(groups)
    return Rows(pd.Index(names, name="group"), codes)


def with_total(cells: Array) -> Array:
    """The four moments' columns, and their sum."""
    return np.concatenate([cells, cells.sum(axis=-1, keepdims=True)], axis=-1)


def as_table(columns: Array, names: pd.Index, notes: tuple[str, ...] = ()) -> pd.DataFrame:
    """Five columns as a DataFrame, with the notes in its `attrs`."""
    if not np.isfinite(columns).all():
        raise DataError(
            "The moments overflow. Check that the returns are decimals, and the weights' size."
        )
    table = pd.DataFrame(columns, names, [*MOMENTS, "total"])
    table.attrs["notes"] = notes
    return table


def has_shares(cells: Array) -> bool:
    """Whether each table in the last two axes has a total other than zero."""
    total, size = cells.sum(axis=(-2, -1)), np.abs(cells).sum(axis=(-2, -1))
    return not (np.abs(total) <= 1e-13 * size).any()


def in_percent(cells: Array) -> Array:
    """Each table in the last two axes, scaled to sum to 100."""
    if not has_shares(cells):
        raise ModelError(
            "The total risk is zero, as for a portfolio that is all in cash, so it has no "
            "percentages. Use the absolute table."
        )
    return np.asarray(100 * cells / cells.sum(axis=(-2, -1), keepdims=True))


def percent_table(table: pd.DataFrame) -> pd.DataFrame:
    """A finished table, scaled to sum to 100."""
    cells = in_percent(table[list(MOMENTS)].to_numpy())
    return as_table(with_total(cells), table.index, table.attrs["notes"])
