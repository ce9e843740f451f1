"""The user's own data by asset, and the name that stands for a column of it in a model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from riskopt.data.labels import aligned, as_floats, require_unique
from riskopt.errors import DataError, ModelError, listing, suggestion
from riskopt.values import Array, Labelled, Value, number


@dataclass(frozen=True)
class Column(Value):
    """A column of `Market(columns=)`, times `scale`. It stands wherever values by asset do.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(mean={"A": 0, "B": 0}, columns={"carbon": {"A": 10, "B": 50}})
        >>> ro.Exposure(2 * ro.Column("carbon")).value([0.5, 0.5], market)
        60.0
    """

    name: str
    scale: float = 1

    __array_ufunc__ = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise ModelError(
                f'Column takes a name, as in Column("alpha"); got {type(self.name).__name__}. '
                "The values go in Market(columns=...)."
            )
        self._number("scale", np.isfinite, "a finite number")

    def __repr__(self) -> str:
        plain = f"Column({self.name!r})"
        return plain if self.scale == 1 else f"{self.scale!r} * {plain}"

    def __mul__(self, factor: Any) -> Any:
        if isinstance(factor, Column):
            self._refuse()
        if not isinstance(factor, Real):
            return NotImplemented
        return replace(self, scale=self.scale * number(factor, "A column's scale"))

    __rmul__ = __mul__

    def __neg__(self) -> Column:
        return replace(self, scale=-self.scale)

    def __truediv__(self, divisor: Any) -> Any:
        if isinstance(divisor, Column):
            self._refuse()
        return self * (1 / number(divisor, "A divisor", bool, "a number other than zero"))

    def _refuse(self, *_: Any) -> NoReturn:
        raise ModelError(
            f"{self!r} can be scaled by a number, multiply a term, or be its bound. For other "
            "arithmetic, add the result to the table as a column of its own."
        )

    __add__ = __radd__ = __sub__ = __rsub__ = __rtruediv__ = __pow__ = _refuse

    def entries(self, table: pd.DataFrame | None, names: pd.Index, spare: Any = None) -> pd.Series:
        """The entry for each of `names`. Only `spare` may lack one, and is then left out."""
        if table is None:
            raise DataError(
                f"The model needs the column {self.name!r}. Give Market(returns, columns=table), "
                "or --columns on the command line."
            )
        if self.name not in table:
            raise DataError(
                f"There is no column {self.name!r}.{suggestion(self.name, table)} "
                f"The columns are {listing(table)}."
            )
        found = table[self.name].reindex(names)
        if spare is not None and spare in names and pd.isna(found[spare]):
            found = found.drop(spare)
        if found.isna().any():
            raise DataError(
                f"The column {self.name!r} has no value for {listing(found.index[found.isna()])}. "
                "A gap is not a zero: give each a value, or leave those assets out."
            )
        return found


def as_loadings(given: Any) -> Any:
    """A Column, or a tuple of them, as a table with a factor for each. All else is left as is."""
    items = given if isinstance(given, tuple) else (given,)
    if items and all(isinstance(item, Column) for item in items):
        return Labelled((item.name, item) for item in items)
    return given


def with_gaps(values: Any, table: pd.DataFrame | None, assets: pd.Index) -> Array:
    """A number for each asset, from a number, a list, a mapping or a Column; NaN for none."""
    if isinstance(values, Column):
        values.entries(table, assets[:0])  # raises if there is no such column
        assert table is not None
        return values.scale * as_floats(table[values.name].reindex(assets), repr(values))
    if isinstance(values, Real):
        return np.full(len(assets), float(values))
    if isinstance(values, Mapping):
        return as_floats([values.get(name, np.nan) for name in assets], "the values by asset")
    return aligned(values, assets, "the values by asset")


def checked_columns(given: Any, assets: pd.Index) -> pd.DataFrame:
    """A row for each asset, from a table or a mapping of columns. Gaps stay until one is used."""
    if isinstance(given, pd.Series) and isinstance(given.name, str):
        given = given.to_frame()
    if not isinstance(given, pd.DataFrame | Mapping):
        raise DataError(
            "columns takes a DataFrame with a row an asset, or a mapping from each column's name "
            "to its values by asset. Read a file with riskopt.read_columns."
        )
    require_unique(pd.Index(list(given)), "the columns")
    table = {name: _by_asset(name, values, assets) for name, values in given.items()}
    return pd.DataFrame(table, assets)


def _by_asset(name: Any, values: Any, assets: pd.Index) -> pd.Series:
    if isinstance(values, Mapping):
        values = pd.Series(dict(values))
    if not isinstance(values, pd.Series):
        if np.shape(values) != (len(assets),):
            raise DataError(
                f"The column {name!r} must have one value an asset, by name or in their order. "
                "A table with a row a date goes to backtest(columns=...)."
            )
        return pd.Series(list(values), assets)
    require_unique(values.index, f"the rows of the column {name!r}")
    if not values.index.isin(assets).any():
        raise DataError(
            f"The column {name!r} is indexed by {listing(values.index, 3)}, and names none of the "
            f"assets {listing(assets, 3)}. Give it a row an asset, with set_index() or .T."
        )
    return values.reindex(assets)
