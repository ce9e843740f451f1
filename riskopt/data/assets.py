"""The part of a Market that is by asset: names, cash, futures, holdings and the user's columns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from riskopt.caching import cached_property
from riskopt.data.account import Account, TaxRules
from riskopt.data.columns import Column
from riskopt.data.labels import aligned, group_of_each, located, positions, require_unique
from riskopt.errors import DataError
from riskopt.values import Array, Labelled, Table


class Assets:
    """The base of Market. A table may leave out `cash` wherever its entry goes without saying."""

    assets: pd.Index
    cash: Any = None
    unfunded: tuple[Any, ...] = ()
    value: float | None = None
    account: Account | None = None
    tax_rules: TaxRules | None = None
    """In a solve, the model's: they give all its terms one order of selling lots."""
    _columns: pd.DataFrame | None = None
    _previous: Array | None
    _benchmark: Array | None

    @property
    def previous(self) -> pd.Series | None:
        """The weights now held, if given."""
        held = self._previous  # inside a plan it may be the cvxpy vector of the period before
        return self._series(held) if isinstance(held, np.ndarray) else held

    @property
    def benchmark(self) -> pd.Series | None:
        """The benchmark's weights, if given."""
        return self._series(self._benchmark)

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

    @cached_property
    def funded(self) -> Array:
        """1 for each asset, but 0 for futures and forwards."""
        if not self.unfunded:
            return np.ones(len(self.assets))
        return np.asarray(~self.assets.isin(self.unfunded), dtype=float)

    @property
    def has_benchmark(self) -> bool:
        return self._benchmark is not None

    @property
    def previous_vector(self) -> Array:
        if self._previous is None:
            raise DataError(
                "The model needs the weights now held. Give Market(returns, previous=...), "
                "or --previous on the command line."
            )
        return self._previous

    @property
    def hints(self) -> tuple[Array, ...]:
        """The holdings as a warm start, if known."""
        return () if self._previous is None else (self._previous,)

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
        of_assets = names is self.assets or bool((self.assets.get_indexer(names) >= 0).all())
        if isinstance(values, Column):
            if not of_assets:
                raise DataError(f"{values!r} is by asset, and {what} is not. Give it a mapping.")
            entries = values.entries(self._columns, names, None if cash is None else self.cash)
            numbers = aligned(entries, names, repr(values), fill=cash, finite=finite)
            return np.asarray(numbers * values.scale if values.scale else np.zeros(len(names)))
        if self.cash is not None and self.cash in names:
            values = self._with_cash(values, cash)
        return aligned(values, names, what, fill=fill, finite=finite, wider=of_assets)

    def table_by_asset(self, table: Labelled, what: str) -> Array:
        """A row for each of a table's columns, and a column an asset. Cash that it lacks has 0."""
        if isinstance(table, Table) and table.block is not None:
            names, values = table.block
            spared = self.cash is not None and self.cash not in names
            wanted = self.assets[self.risky > 0] if spared else self.assets
            where = located(names, wanted, wider=True)
            if where is not None and np.isfinite(values := values[:, where]).all():
                return np.insert(values, self.risky.argmin(), 0, axis=1) if spared else values
        return np.array([self.by_asset(column, what, cash=0.0) for column in table.values()])

    def group_of_each(self, groups: Any) -> pd.Series:
        """Every asset's group. Cash that has none is in a group of its own name."""
        if isinstance(groups, Column):
            groups = groups.entries(self._columns, self.assets, self.cash)
        return group_of_each(self._with_cash(groups, self.cash), self.assets)

    def _hold(self, account: Any, **supplied: Any) -> None:
        """Take the holdings and the value from an account. They may not be `supplied` too."""
        if not isinstance(account, Account):
            raise DataError(f"account takes an Account; got {type(account).__name__}.")
        for name in (name for name, given in supplied.items() if given is not None):
            raise DataError(f"The account supplies {name}. Give one or the other.")
        account.require_within(self.assets, self.cash)
        self.account, self.value = account, account.value
        self._previous = account.weights_in(self.assets, self.cash)

    def _series(self, vector: Array | None) -> pd.Series | None:
        return None if vector is None else pd.Series(vector, self.assets, copy=True)

    def _with_cash(self, table: Any, entry: Any) -> Any:
        """A table by name, with `entry` for cash unless it has one."""
        if self.cash is None or entry is None or not isinstance(table, pd.Series | Mapping):
            return table
        if isinstance(table, Labelled) and table.numbers is not None:
            table = pd.Series(table.numbers.values, table.numbers.names)
        if isinstance(table, pd.Series) and table.dtype == float and self.cash not in table:
            return pd.concat([table, pd.Series({self.cash: entry})])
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


def checked_unfunded(given: Any, assets: pd.Index, cash: Any) -> tuple[Any, ...]:
    """The names of the futures and forwards, from one name or several."""
    if given is None or (isinstance(given, list | tuple) and not given):
        return ()
    if isinstance(given, Mapping | pd.Series | pd.DataFrame):
        raise DataError('unfunded takes the names of assets, as in unfunded=["ES", "TY"].')
    listed = isinstance(given, Iterable) and not isinstance(given, str)
    names = tuple(assets[np.sort(positions(given if listed else [given], assets, "unfunded"))])
    if cash is not None and cash in names:
        raise DataError(f"The cash asset {cash!r} cannot be unfunded. Leave it out of unfunded.")
    return names


def checked_value(given: Any) -> float | None:
    """The portfolio's value in money, if given."""
    if given is None:
        return None
    if isinstance(given, bool) or not isinstance(given, Real) or not 0 < float(given) < np.inf:
        raise DataError(f"value is the portfolio's worth in money, such as 1e8; got {given!r}.")
    return float(given)
