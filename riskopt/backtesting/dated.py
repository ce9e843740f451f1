"""The user's own inputs, constant or by date, in the shapes that `backtest` takes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskopt.backtesting.clock import Clock
from riskopt.backtesting.entries import Entries
from riskopt.backtesting.schedule import span_of
from riskopt.data.labels import as_floats, require_unique
from riskopt.errors import DataError, ModelError, listing, suggestion
from riskopt.estimators.covariance import CovarianceEstimator
from riskopt.values import Array


class Inputs:
    """Each input as `Entries`, or None where it was not given. See `backtest` for them."""

    def __init__(
        self,
        returns: pd.DataFrame,
        *,
        mean: Any = None,
        cov: Any = None,
        columns: Any = None,
        universe: Any = None,
    ) -> None:
        self.clock, self.assets = Clock(returns.index), returns.columns
        self.notes = self.clock.notes
        if columns is not None and not isinstance(columns, Mapping | pd.DataFrame):
            raise DataError(
                'columns takes values by name, as in columns={"alpha": table}; or one DataFrame '
                "with a row an asset."
            )
        given = {} if columns is None else columns
        require_unique(pd.Index(list(given)), "the columns")
        self.by_column = {n: self.vectors(v, f"the column {n!r}") for n, v in given.items()}
        self.mean = None if mean is None else self.vectors(mean, "the mean")
        self.cov = None if cov is None else self._matrices(cov)
        self.members = None if universe is None else self._members(universe)

    @property
    def forecasts(self) -> list[Entries]:
        """The inputs that reach a model as data."""
        return [each for each in (self.mean, self.cov, *self.by_column.values()) if each]

    def columns(self, row: int) -> pd.DataFrame | None:
        """A row for every asset of the backtest."""
        table = {name: entries(row) for name, entries in self.by_column.items()}
        return pd.DataFrame(table, self.assets) if table else None

    def limit_ages(self, max_age: Any, others: Mapping[str, Entries]) -> None:
        """Give each input its `max_age`: one for all, or some by name."""
        named = [*self.by_column.items(), ("mean", self.mean), ("cov", self.cov), *others.items()]
        dated = [(name, each) for name, each in named if each and each.dates is not None]
        names = [name for name, _ in dated]
        ages = max_age if isinstance(max_age, Mapping) else dict.fromkeys(names, max_age)
        if unknown := [name for name in ages if name not in names]:
            raise ModelError(
                f"max_age names {listing(unknown)}, which is no input by date."
                f"{suggestion(unknown[0], names)} Those are: {listing(names) or 'none'}."
            )
        if not dated:
            raise ModelError("max_age applies to inputs by date, and none is. Leave it out.")
        for name, each in dated:
            each.max_age = span_of(ages[name], "max_age", 0) if name in ages else None

    def vectors(self, given: Any, what: str) -> Entries:
        """A value an asset, or a table of them with a row a date. Each entry is a Series."""
        if isinstance(given, pd.DataFrame):
            self._require_assets(given.columns, f"the headings of {what}")
            table = given.reindex(columns=self.assets)
            return Entries(what, self.clock, lambda at: table.iloc[at].rename(None), given.index)
        if isinstance(given, Mapping):
            given = pd.Series(dict(given))
        if not isinstance(given, pd.Series):
            if np.shape(given) != self.assets.shape:
                raise DataError(
                    f"Give {what} as a Series by asset, or as a DataFrame with a row a date and a "
                    "column an asset."
                )
            given = pd.Series(list(given), self.assets)
        self._require_assets(given.index, f"the labels of {what}")
        constant = given.reindex(self.assets)
        return Entries(what, self.clock, lambda _: constant)

    def sizes(self, given: Any, risky: Array) -> Entries:
        """Market weights. Each entry is an array, with zero where they are unknown."""
        constant = isinstance(given, Mapping | pd.Series)
        if constant:
            given = pd.DataFrame([list(dict(given).values())], columns=list(given.keys()))
        if not isinstance(given, pd.DataFrame):
            raise DataError(
                "market_weights takes a DataFrame with a row a date and a column an asset, or one "
                "value for each asset by name."
            )
        require_unique(given.columns, "the market weights")
        require_unique(given.index, "the market weights' dates")
        lacking = self.assets[risky].difference(given.columns, sort=False)
        if len(lacking) == risky.sum():
            raise DataError(
                f"The market weights lack every asset: they name {listing(given.columns, 3)}, and "
                f"the returns {listing(self.assets, 3)}. Name them alike."
            )
        if len(lacking):
            self.notes.append(f"Not in the market weights, and so zero: {listing(lacking, 5)}.")
        try:
            table = given.sort_index().reindex(columns=self.assets)
            latest = None if constant else table.index.get_indexer(self.clock.rows, "ffill")
        except (TypeError, ValueError):
            raise DataError(
                "The market weights and the returns are not indexed alike. Index both by date."
            ) from None
        sizes = as_floats(table, "the market weights")
        if (sizes < 0).any() or np.isinf(sizes).any():
            raise DataError("Some market weights are negative or infinite. Correct them.")
        sizes = np.nan_to_num(np.vstack([sizes, np.zeros(len(self.assets))]))  # for position −1
        dates = None if constant else table.index
        entries = Entries("the market weights", self.clock, sizes.__getitem__, dates)
        if latest is not None:  # they move with prices, so none may be later than the last row
            entries.seen[1:] = np.minimum(entries.seen[1:], latest[:-1])
        return entries

    def _require_assets(self, names: pd.Index, what: str) -> None:
        require_unique(names, what)
        if not names.isin(self.assets).any():
            raise DataError(
                f"None of {what} ({listing(names, 3)}) is an asset. Give a Series by asset, or a "
                "DataFrame with a row a date and a column an asset."
            )

    def _matrices(self, given: Any) -> Entries:
        what, clock = "the covariance", self.clock
        if isinstance(given, pd.DataFrame) and given.index.nlevels > given.columns.nlevels:
            dates = given.index.unique(0)  # as from returns.rolling(n).cov()
            return Entries(what, clock, lambda at: given.xs(dates[at]), dates)
        if isinstance(given, Mapping) and all(isinstance(row, Mapping) for row in given.values()):
            given = pd.DataFrame(given)
        if isinstance(given, Mapping | pd.Series):
            entries = [self._matrix(entry) for _, entry in given.items()]
            return Entries(what, clock, entries.__getitem__, pd.Index(list(given.keys())))
        constant = self._matrix(given)
        return Entries(what, clock, lambda _: constant)

    def _matrix(self, given: Any) -> Any:
        if isinstance(given, CovarianceEstimator | pd.DataFrame):
            return given
        if np.shape(given) != self.assets.shape * 2:
            raise DataError(
                "cov takes a matrix with a row and a column an asset, a FactorModel, or a mapping "
                f"from dates to either; got {type(given).__name__} of shape {np.shape(given)}."
            )
        return pd.DataFrame(np.array(given), self.assets, self.assets)

    def _members(self, given: Any) -> Entries:
        """Each entry is an array, true for the members."""
        table, dated = _membership(given)
        self._require_assets(table.columns, "the names in the universe")
        flags = as_floats(table.where(table.notna(), 0), "the universe")
        if (flags < 0).any():
            raise DataError("The universe takes True or a positive number for each member.")
        strangers = table.columns[flags.any(axis=0)].difference(self.assets, sort=False)
        if len(strangers):
            self.notes.append(f"In the universe, but with no returns: {listing(strangers, 5)}.")
        members = pd.DataFrame(flags > 0, columns=table.columns)
        rows = members.reindex(columns=self.assets, fill_value=False).to_numpy(bool)
        return Entries("the universe", self.clock, rows.__getitem__, table.index if dated else None)


def _membership(given: Any) -> tuple[pd.DataFrame, bool]:
    """A table of flags with a column an asset, and whether its rows are dates."""

    def is_list(names: Any) -> bool:
        return isinstance(names, Iterable) and not isinstance(names, str)

    if isinstance(given, pd.DataFrame):
        return given, True
    if isinstance(given, Mapping | pd.Series):
        entries = dict(given.items())
        if entries and all(map(is_list, entries.values())):
            tables = [_membership(names)[0] for names in entries.values()]
            return pd.concat(tables).set_axis(pd.Index(list(entries))), True
        return pd.DataFrame([entries]), False
    if is_list(given):
        return pd.DataFrame([dict.fromkeys(given, 1.0)]), False
    raise DataError(
        "universe takes a table of True and False with a row a date and a column an asset, a "
        "mapping from dates to lists of names, or one list."
    )
