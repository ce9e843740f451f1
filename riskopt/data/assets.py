"""The part of a Market that reads values by asset: its names, its cash and the user's columns."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from riskopt.caching import cached_property
from riskopt.data.columns import Column
from riskopt.data.labels import aligned, group_of_each, require_unique
from riskopt.errors import DataError
from riskopt.values import Array


class Assets:
    """The base of Market. A table may leave out `cash` wherever its entry goes without saying."""

    assets: pd.Index
    cash: Any = None
    _columns: pd.DataFrame | None = None

    @property
    def columns(self) -> pd.DataFrame | None:
        """Your own data, a row an asset, if given."""
        return None if self._columns is None else self._columns.copy()

    @cached_property
    def risky(self) -> Array:
        """1 for each asset, but 0 for cash."""
        if self.cash is None:
            return np.ones(len(self.assets))
        return np.asarray(~self.assets.isin([self.cash]), dtype=float)

    def by_asset(
        self,
        values: Any,
        what: str,
        *,
        names: pd.Index | None = None,
        cash: float | None = None,
        fill: float | None = None,
        finite: bool = True,
    ) -> Array:
        """A number for each asset, or each of `names`, from a number, a table, a list or a Column.

        Where a table leaves them out, the cash asset takes `cash` and the others `fill`.
        """
        names = self.assets if names is None else names
        if isinstance(values, Real):
            return np.full(len(names), float(values))
        of_assets = names is self.assets or bool(names.isin(self.assets).all())
        if isinstance(values, Column):
            if not of_assets:
                raise DataError(f"{values!r} is by asset, and {what} is not. Give it a mapping.")
            entries = values.entries(self._columns, names, None if cash is None else self.cash)
            numbers = aligned(entries, names, repr(values), fill=cash, finite=finite)
            return np.asarray(numbers * values.scale if values.scale else np.zeros(len(names)))
        if self.cash in names:
            values = self._with_cash(values, cash)
        return aligned(values, names, what, fill=fill, finite=finite, wider=of_assets)

    def group_of_each(self, groups: Any) -> pd.Series:
        """Every asset's group. Cash that has none is in a group of its own name."""
        if isinstance(groups, Column):
            groups = groups.entries(self._columns, self.assets, self.cash)
        return group_of_each(self._with_cash(groups, self.cash), self.assets)

    def _with_cash(self, table: Any, entry: Any) -> Any:
        """A table by name, with `entry` for cash unless it has one."""
        if self.cash is None or entry is None or not isinstance(table, pd.Series | Mapping):
            return table
        require_unique(pd.Index(list(table.keys()), tupleize_cols=False), "the values by asset")
        if self.cash in table and not pd.isna(table[self.cash]):
            return table
        return {**dict(table.items()), self.cash: entry}

    def _padded(self, cov: Any) -> Any:
        """A covariance with zeros for cash, unless it has its own."""
        if self.cash is None or not isinstance(cov, pd.DataFrame) or self.cash in cov:
            return cov
        padded = cov.copy()
        padded.loc[self.cash] = padded[self.cash] = 0.0
        return padded
