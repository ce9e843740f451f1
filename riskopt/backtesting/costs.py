"""What a backtest charges on each unit traded."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskopt.backtesting.schedule import label
from riskopt.backtesting.universe import Universe
from riskopt.data.columns import Column
from riskopt.data.labels import aligned
from riskopt.errors import DataError, ModelError, listing
from riskopt.values import Array, number


class Rates:
    """One rate, rates by asset, or a Column of them, which may change by date. Cash pays none."""

    def __init__(self, costs: Any, universe: Universe) -> None:
        self.column, self.universe = costs if isinstance(costs, Column) else None, universe
        self.rates = np.where(universe.risky, np.nan, 0.0)
        if isinstance(costs, Mapping | pd.Series):
            given = pd.Series(costs).drop(universe.assets[~universe.risky], errors="ignore")
            self._take(given, universe.assets[universe.risky])
        elif self.column is None:
            self._take(pd.Series(number(costs, "costs"), universe.assets[universe.risky]))

    def at(self, row: int, traded: Array) -> Array:
        """The rates from this row on. An asset that has left a Column is sold at its last rate."""
        universe = self.universe
        if self.column is not None:
            table = universe.inputs.columns(row)
            self.column.entries(table, universe.assets[:0])  # raises if there is no such column
            assert table is not None
            known = table.index[table[self.column.name].notna() & universe.risky]
            self._take(self.column.entries(table, known), scale=self.column.scale)
        if (lacking := traded & np.isnan(self.rates)).any():
            raise DataError(
                f"The costs in {self.column!r} have no value for "
                f"{listing(universe.assets[lacking])} before {label(universe.dates[row])}. "
                "Give one for each asset that is traded."
            )
        return np.asarray(np.nan_to_num(self.rates))

    def _take(self, given: pd.Series, names: pd.Index | None = None, scale: float = 1) -> None:
        names = given.index if names is None else names
        rates = scale * aligned(given, names, "the costs", wider=True)
        if ((rates < 0) | (rates >= 1)).any():
            raise ModelError(
                "costs are shares of a trade, from 0 to below 1: 10 basis points is 0.001."
            )
        self.rates[self.universe.assets.get_indexer(names)] = rates
