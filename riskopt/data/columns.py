"""The user's own data by asset, and the name that stands for a column of it in a model."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from riskopt.data.labels import aligned, as_floats, require_unique
from riskopt.errors import DataError, ModelError, listing, suggestion
from riskopt.values import Array, Labelled, Value, freeze, number, same

_CONDITIONS: dict[str, Callable[..., Any]] = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq,
    "!=": operator.ne, "&": operator.and_, "|": operator.or_, "~": operator.invert,
}  # fmt: skip
_SIGNS: dict[str, Callable[..., Any]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "**": operator.pow, "abs": abs, **_CONDITIONS,
}  # fmt: skip
_FLAGS = {
    **dict.fromkeys([1, "true", "yes", "y"], True),
    **dict.fromkeys([0, "false", "no", "n"], False),
}


def _sign(sign: str) -> Callable[[Any, Any], Any]:
    return lambda column, other: _formula(sign, column, other)


def _reflected(sign: str) -> Callable[[Any, Any], Any]:
    return lambda column, other: _formula(sign, other, column)


@dataclass(frozen=True)
class Column(Value):
    """A column of `Market(columns=)`, times `scale`. It stands wherever values by asset do.

    Columns and numbers combine by `+ - * / **` and `abs`. A comparison gives a column of true and
    false, which `& | ~` combine, and which picks assets in `Weights` and `Trades`.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(mean={"A": 0, "B": 0}, columns={"carbon": {"A": 10, "B": 50}})
        >>> ro.Exposure(2 * ro.Column("carbon")).value([0.5, 0.5], market)
        60.0
        >>> ro.Weights(ro.Column("carbon") > 20).value([0.75, 0.25], market).to_dict()
        {'B': 0.25}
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
        return self._plain if self.scale == 1 else f"{self.scale!r} * {self._plain}"

    @property
    def _plain(self) -> str:
        return f"Column({self.name!r})"

    def __mul__(self, factor: Any) -> Any:
        if not isinstance(factor, Real):
            return _formula("*", self, factor)
        return replace(self, scale=self.scale * number(factor, "A column's scale"))

    __rmul__ = __mul__

    def __neg__(self) -> Column:
        return replace(self, scale=-self.scale)

    def __truediv__(self, divisor: Any) -> Any:
        if isinstance(divisor, Column):
            return _formula("/", self, divisor)
        return self * (1 / number(divisor, "A divisor", bool, "a number other than zero"))

    __add__, __sub__, __pow__ = _sign("+"), _sign("-"), _sign("**")
    __radd__, __rsub__, __rtruediv__ = _reflected("+"), _reflected("-"), _reflected("/")
    __lt__, __le__, __gt__, __ge__ = _sign("<"), _sign("<="), _sign(">"), _sign(">=")
    __and__, __or__ = _sign("&"), _sign("|")

    def __abs__(self) -> Any:
        return _formula("abs", self)

    def __invert__(self) -> Any:
        return _formula("~", self)

    def __eq__(self, other: Any) -> Any:
        return _formula("==", self, other)

    def __ne__(self, other: Any) -> Any:
        return _formula("!=", self, other)

    def read(self, table: pd.DataFrame | None) -> pd.Series:
        """The whole column, with its gaps, before `scale`."""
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
        return table[self.name]

    def entries(self, table: pd.DataFrame | None, names: pd.Index, spare: Any = None) -> pd.Series:
        """The entry for each of `names`. Only `spare` may lack one, and is then left out."""
        found = self.read(table).reindex(names)
        if spare is not None and spare in names and pd.isna(found[spare]):
            found = found.drop(spare)
        if found.isna().any():
            raise DataError(
                f"The column {self.name!r} has no value for {listing(found.index[found.isna()])}. "
                "A gap is not a zero: give each a value, or leave those assets out."
            )
        return found


@dataclass(frozen=True)
class ColumnFormula(Column):
    """What the operators make of columns. Its `name` is the formula in their bare names."""

    sign: str = ""
    operands: tuple[Any, ...] = ()

    @property
    def _plain(self) -> str:
        negative = (isinstance(x, int | float) and x < 0 for x in self.operands)
        scaled = (isinstance(x, Column) and x.scale != 1 for x in self.operands)
        shown = [
            f"({x!r})" if a or b else repr(x)
            for x, a, b in zip(self.operands, negative, scaled, strict=True)
        ]
        return f"({_written(self.sign, shown)})"

    def __bool__(self) -> bool:
        if self.sign in ("==", "!="):
            return same(*self.operands) == (self.sign == "==")
        if self.sign in _CONDITIONS:
            raise ModelError(
                f"{self!r} is true or false for each asset. Join such columns with & and |, each "
                "in brackets, and not with `and`, `or` or a chain of comparisons."
            )
        return True

    def read(self, table: pd.DataFrame | None) -> pd.Series:
        if table is not None and self.name in table:  # a backtest has worked it out for a row
            return table[self.name]
        sides = [x.read(table) if isinstance(x, Column) else x for x in self.operands]
        series = [side for side in sides if isinstance(side, pd.Series)]
        known = np.all([side.notna() for side in series], axis=0)
        as_text = self.sign in ("==", "!=") and (
            any(isinstance(side, str) for side in sides)
            or all(isinstance(x, Column) and x.scale == 1 for x in self.operands)
        )

        def operand(given: Any, side: Any) -> Any:
            if not isinstance(given, Column):
                return given
            if self.sign in ("&", "|", "~"):
                return flags(side[known], given)
            entries = side[known].to_numpy(object)
            return entries if as_text else given.scale * as_floats(entries, repr(given))

        with np.errstate(all="ignore"):
            values = _SIGNS[self.sign](*map(operand, self.operands, sides))
        found = pd.Series(values, series[0].index[known])
        return (found.astype(object) if self.sign in _CONDITIONS else found).reindex(
            series[0].index
        )


def _formula(sign: str, *operands: Any) -> Any:
    kinds = (Column, Real, str) if sign in ("==", "!=") else (Column, Real)
    if not all(isinstance(x, kinds) for x in operands):
        return NotImplemented
    if sign in ("&", "|") and not all(isinstance(x, Column) for x in operands):
        raise ModelError(
            f"{sign} joins columns of true and false. Put each comparison in brackets: "
            f'(Column("a") > 0) {sign} (Column("b") > 0).'
        )
    operands = tuple(map(freeze, operands))

    def bare(x: Any) -> str:
        if not isinstance(x, Column):
            return repr(x)
        text = x.name if x.scale == 1 else f"{x.scale!r} * {x.name}"
        return f"({text})" if x.scale != 1 or isinstance(x, ColumnFormula) else text

    names = [*map(bare, operands)]
    name = f"|{names[0]}|" if sign == "abs" else _written(sign, names)
    return ColumnFormula(name, 1, sign, operands)


def _written(sign: str, operands: list[str]) -> str:
    if len(operands) > 1:
        return f" {sign} ".join(operands)
    return f"abs({operands[0]})" if sign == "abs" else f"{sign}{operands[0]}"


def flags(entries: pd.Series, column: Column) -> Array:
    """A column's entries as true and false, from those, 1 and 0, or yes and no."""
    found = [_FLAGS.get(x.strip().casefold() if isinstance(x, str) else x) for x in entries]
    if None in found or column.scale != 1:
        odd = entries.iloc[found.index(None)] if None in found else column.scale
        raise DataError(
            f"{column!r} is used as true or false, and has {freeze(odd)!r}. Compare it with a "
            f"value, as in Column({column.name!r}) > 0."
        )
    return np.array(found, dtype=bool)


def as_loadings(given: Any) -> Any:
    """A Column, or a tuple of them, as a table with a factor for each. All else is left as is."""
    items = given if isinstance(given, tuple) else (given,)
    if items and all(isinstance(item, Column) for item in items):
        return Labelled((item.name, item) for item in items)
    return given


def with_gaps(values: Any, table: pd.DataFrame | None, assets: pd.Index) -> Array:
    """A number for each asset, from a number, a list, a mapping or a Column; NaN for none."""
    if isinstance(values, Column):
        return values.scale * as_floats(values.read(table).reindex(assets), repr(values))
    if isinstance(values, Real):
        return np.full(len(assets), float(values))
    if isinstance(values, Labelled) and values.numbers is not None:
        where = values.numbers.names.get_indexer(assets)
        return np.asarray(np.append(values.numbers.values, np.nan)[where])
    if isinstance(values, Mapping):
        return as_floats([values.get(name, np.nan) for name in assets], "the values by asset")
    return aligned(values, assets, "the values by asset")


def named_in(given: Any) -> pd.Index:
    """The assets of a market that has nothing but columns."""
    if isinstance(given, pd.DataFrame | pd.Series):
        return given.index
    columns = list(given.values()) if isinstance(given, Mapping) else []
    if not columns:
        raise DataError("A Market needs returns, or a mean or covariance, or columns.")
    labelled = [column for column in columns if isinstance(column, pd.Series | Mapping)]
    names = dict.fromkeys(name for column in labelled for name, _ in column.items())
    return pd.Index(list(names)) if labelled else pd.RangeIndex(np.size(columns[0]))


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
