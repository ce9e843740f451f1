"""Immutable values whose repr is the text that builds them."""

from __future__ import annotations

import dataclasses
import math
import re
import sys
from collections.abc import (
    Callable,
    Collection,
    Hashable,
    ItemsView,
    Iterable,
    Iterator,
    Mapping,
    ValuesView,
)
from contextvars import ContextVar
from itertools import islice
from numbers import Integral, Real
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskopt.caching import cached_property
from riskopt.errors import ModelError, listing
from riskopt.limits import require_within

Array: TypeAlias = NDArray[Any]
_INNERMOST_LIST = re.compile(r"\{[^{}]*\}|(?<![\w)])\([^()]*\)")
_PLAIN = frozenset({str, float, int, bool, type(None)})
_most_shown: ContextVar[int | None] = ContextVar("most_shown", default=None)


class Value:
    """Base of terms, factors, estimators and models, which are frozen dataclasses."""

    def __init_subclass__(cls) -> None:
        # @dataclass writes its own versions unless the class itself holds one.
        for method in ("__eq__", "__repr__"):
            setattr(cls, method, getattr(cls, method))
        if cls.__dict__.get("__hash__") is None:
            cls.__hash__ = Value.__hash__  # type: ignore[method-assign]

    def __eq__(self, other: object) -> bool:
        return same(self, other)

    def __hash__(self) -> int:
        return hash(type(self).__qualname__)

    def __repr__(self) -> str:
        if not dataclasses.is_dataclass(self):
            return f"{type(self).__name__}()"
        arguments = []
        for position, field in enumerate(dataclasses.fields(self)):
            value = getattr(self, field.name)
            if field.repr and not same(value, field.default):
                bare = position == 0 and not field.kw_only
                arguments.append(repr(value) if bare else f"{field.name}={value!r}")
        return f"{type(self).__name__}({', '.join(arguments)})"

    def _freeze(self, *fields: str) -> None:
        """Swap mutable arguments for frozen copies, so that later edits cannot reach a model."""
        for field in fields:
            object.__setattr__(self, field, freeze(getattr(self, field)))

    def _number(self, field: str, accepts: Callable[[float], bool], wanted: str) -> None:
        label = f"{type(self).__name__}'s {field}"
        object.__setattr__(self, field, number(getattr(self, field), label, accepts, wanted))

    def _probability(self, field: str) -> None:
        self._number(field, lambda p: 0 < p < 1, "a probability between 0 and 1, such as 0.05")

    def _count(self, field: str, least: int = 1) -> None:
        label = f"{type(self).__name__}'s {field}"
        object.__setattr__(self, field, whole_number(getattr(self, field), label, least))

    def _workers(self) -> None:
        label = f"{type(self).__name__}'s n_jobs"
        object.__setattr__(self, "n_jobs", worker_count(vars(self)["n_jobs"], label))

    def _choice(self, field: str, choices: Collection[object]) -> None:
        choose(getattr(self, field), f"{type(self).__name__}'s {field}", choices)


def same(left: object, right: object) -> bool:
    """Equality by structure; `==` cannot serve, because on terms it builds a constraint."""
    if left is right:
        return True
    if type(left) in _PLAIN and type(right) in _PLAIN:
        return left == right
    if isinstance(left, Value) or isinstance(right, Value):
        if type(left) is not type(right):
            return False
        # A value pickled before a field was added has that field's default from its class.
        keys = vars(left).keys() | vars(right).keys()
        return all(same(getattr(left, key, None), getattr(right, key, None)) for key in keys)
    if isinstance(left, tuple) and isinstance(right, tuple):
        return len(left) == len(right) and all(map(same, left, right))
    if hasattr(left, "__array__") or hasattr(right, "__array__"):
        return bool(np.array_equal(left, right))  # type: ignore[arg-type]
    return bool(left == right)


def brief(value: object) -> str:
    """The repr, with long mappings and lists left out, for names and messages."""
    if type(value) in (int, float):
        return repr(value)
    token = _most_shown.set(20)  # so many entries are always too long, and thousands are slow
    try:
        text = repr(value)
    finally:
        _most_shown.reset(token)
    while len(text) > 60 and (shorter := _INNERMOST_LIST.sub("…", text)) != text:
        text = shorter
    return text


def number(
    value: object,
    label: str,
    accepts: Callable[[float], bool] = math.isfinite,
    wanted: str = "a finite number",
) -> float:
    """`value` as a plain int or float, or a ModelError that says what is wanted."""
    if isinstance(value, Real) and not isinstance(value, bool):
        plain = int(value) if isinstance(value, Integral) else float(value)
        if isinstance(plain, int) and abs(plain) > sys.float_info.max:
            raise ModelError(f"{label} is too large a number. Correct it.")
        if not math.isnan(plain) and accepts(plain):
            return plain
    raise ModelError(f"{label} must be {wanted}; got {value!r}.")


def whole_number(value: object, label: str, least: int) -> float:
    """`value` as a plain int from `least` to the limit of its name, the last word of `label`."""
    wanted = f"a whole number, at least {least}"
    count = number(value, label, lambda n: isinstance(n, int) and n >= least, wanted)
    require_within(count, label.rpartition(" ")[2], label)
    return count


def worker_count(value: object, label: str = "n_jobs") -> float:
    """joblib's count of workers, in which −1 is one a core."""
    wanted = "a count of workers, or -1"
    count = number(value, label, lambda n: isinstance(n, int) and n != 0, wanted)
    require_within(abs(count), "n_jobs", label)
    return count


def choose(value: object, label: str, choices: Collection[object]) -> None:
    """Raise a ModelError unless `value` is one of `choices`."""
    if not any(same(value, choice) for choice in choices):
        raise ModelError(f"{label} must be one of {listing(choices)}; got {value!r}.")


class Numbers(NamedTuple):
    """Labelled floats as an array, with the names on its last axis."""

    names: pd.Index
    values: Array


class Labelled(Mapping[Hashable, Any]):
    """A frozen mapping from names to values."""

    numbers: Numbers | None = None
    """Data from pandas stays an array, and becomes Python objects only for one who iterates."""

    def __init__(self, pairs: Iterable[tuple[Hashable, Any]]) -> None:
        items: dict[Hashable, Any] = {}
        for name, value in pairs:
            if name in items:
                raise ModelError(f"The name {name!r} is repeated. Give each name once.")
            items[freeze(name)] = freeze(value)
        self._items = items

    @classmethod
    def of_numbers(cls, names: pd.Index, values: Array) -> Self:
        """It keeps `values`, which nothing else may change."""
        frozen = cls.__new__(cls)
        frozen.numbers = Numbers(names, values)
        return frozen

    @cached_property
    def _items(self) -> dict[Hashable, Any]:
        assert self.numbers is not None
        return dict(zip(self.numbers.names.tolist(), self.numbers.values.tolist(), strict=True))

    def __getitem__(self, name: Hashable) -> Any:
        return self._items[name]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items if self.numbers is None else self.numbers.names)

    def items(self) -> ItemsView[Hashable, Any]:
        return self._items.items()

    def values(self) -> ValuesView[Any]:
        return self._items.values()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            return NotImplemented
        mine, theirs = self.numbers, getattr(other, "numbers", None)
        if mine and theirs and mine.names.equals(theirs.names):
            return np.array_equal(mine.values, theirs.values, equal_nan=True)
        return self._items == dict(other.items())

    def __hash__(self) -> int:
        return hash(frozenset(self._items))

    def __repr__(self) -> str:
        most = _most_shown.get()
        if self.numbers is not None and most is not None:
            names, values = (each[:most].tolist() for each in self.numbers)
            return repr(dict(zip(names, values, strict=True)))
        return repr(dict(islice(self.items(), most)))


class Listed(Labelled):
    """A frozen Series: data that was meant to be whole, where a mapping may pick a few names."""


class Table(Labelled):
    """A frozen DataFrame, written as a mapping of columns, each a mapping of rows."""

    block: Numbers | None = None
    """A table of numbers as one array of floats, with a row for each of its columns."""

    def __init__(self, frame: pd.DataFrame) -> None:
        for names in (frame.index, frame.columns):
            if not names.is_unique:
                repeated = listing(names[names.duplicated()].unique())
                raise ModelError(f"A table repeats the labels {repeated}. Give each once.")
        headings = [freeze(name) for name in frame.columns.tolist()]
        kinds = [getattr(dtype, "subtype", dtype) for dtype in frame.dtypes.tolist()]
        if _has_plain_names(frame.index) and all(map(_is_numeric, kinds)):
            self.block = Numbers(frame.index, np.array(frame.to_numpy(float).T, order="C"))
            columns = [
                Labelled.of_numbers(frame.index, row if kind.kind == "f" else row.astype(kind))
                for row, kind in zip(self.block.values, kinds, strict=True)
            ]
        else:
            rows = [freeze(row) for row in frame.index.tolist()]
            columns = [Labelled(zip(rows, c.tolist(), strict=True)) for _, c in frame.items()]
        self._items = dict(zip(headings, columns, strict=True))


def _is_numeric(dtype: object) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "fiub"


def _has_plain_names(names: pd.Index) -> bool:
    """Whether freezing would leave each of them as it is."""
    return names.inferred_type in ("string", "integer") and names.is_unique


def as_frame(table: Any) -> pd.DataFrame:
    """The DataFrame that a frozen table, or a mapping of mappings, stands for."""
    if isinstance(table, Table) and table.block is not None:
        return pd.DataFrame(table.block.values.T, table.block.names, list(table), copy=True)
    if isinstance(table, Mapping):
        return pd.DataFrame({name: pd.Series(dict(rows)) for name, rows in table.items()})
    return pd.DataFrame(list(table))


def freeze(value: Any) -> Any:
    """An immutable copy made of plain Python values."""
    if type(value) in _PLAIN or isinstance(value, Labelled):
        return value
    if isinstance(value, pd.DataFrame):
        return Table(value)
    if isinstance(value, pd.Series) and _is_numeric(value.dtype) and _has_plain_names(value.index):
        return Listed.of_numbers(value.index, value.to_numpy(copy=True))
    if isinstance(value, Mapping | pd.Series):
        return (Listed if isinstance(value, pd.Series) else Labelled)(value.items())
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        return freeze(value.tolist())
    if isinstance(value, list | tuple | range | pd.Index):
        return tuple(freeze(item) for item in value)
    if isinstance(value, pd.Timestamp):
        return value.isoformat()
    return value
