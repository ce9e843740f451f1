"""More terms that operators make of another: `abs`, `[]`, `@`, and a sum with a column."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from riskopt.data.columns import Column
from riskopt.data.labels import as_floats, positions
from riskopt.data.market import Market
from riskopt.errors import ModelError
from riskopt.terms import phrases, typeset
from riskopt.terms.derived import OfTerm, operand
from riskopt.terms.forms import Affine, Form, Piecewise, Rows, Tail, as_rows
from riskopt.values import Array, Labelled, Listed, as_frame, brief


@dataclass(frozen=True)
class Absolute(OfTerm):
    """`abs(term)`, element by element."""

    def __repr__(self) -> str:
        return f"abs({self.term!r})"

    @property
    def is_percent(self) -> bool:  # type: ignore[override]
        return self.term.is_percent

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        if not self.is_integer:
            inner = self.term.expression(w, market)
            if inner.is_affine() or len(inner.variables()) <= len(w.variables()):
                return cp.abs(inner)
        raise ModelError(
            f"{self!r} has no exact form, since {self.term!r} is found by a solve of its own. "
            f"Bound or minimise {self.term!r} itself."
        )

    def evaluate(self, w: Array, market: Market) -> Any:
        return np.abs(self.term.evaluate(w, market))

    def fast_form(self, market: Market) -> Form | None:
        return self.summed(1.0, market) if self.labels(market) is None else None

    def summed(self, rates: Array | float, market: Market) -> Form | None:
        rows, size = as_rows(self.term.fast_form(market)), len(market.assets)
        if rows is None or np.any(np.less(rates, 0)) or not len(rows.offset):
            return None
        rates = np.broadcast_to(rates, rows.offset.shape)
        picks, slopes = rows.picks, np.ones(len(rates))
        if rows.matrix is not None and (np.count_nonzero(rows.matrix, axis=1) == 1).all():
            picks, slopes = np.nonzero(rows.matrix)[1], rows.matrix.sum(axis=1)
        if picks is not None and len(set(picks)) == len(picks):
            breakpoints, each = np.zeros((2, size))
            breakpoints[picks], each[picks] = -rows.offset / slopes, rates * np.abs(slopes)
            return Piecewise(breakpoints, each, each)
        matrix, targets = rows.dense(size), np.append(-rows.offset, rows.offset)
        return Tail(np.vstack([matrix, -matrix]), np.tile(rates, 2), False, targets=targets)

    @property
    def latex(self) -> str:
        return rf"\left|{typeset.formula(self.term)}\right|"

    @property
    def phrase(self) -> str:
        return f"the size of {phrases.operand(self.term)}"


@dataclass(frozen=True)
class Shifted(OfTerm):
    """`term + column`: each asset's element plus its own number."""

    by: Column

    def __repr__(self) -> str:
        return f"({self.term!r} + {self.by!r})"

    def labels(self, market: Market) -> pd.Index:
        found = self.term.labels(market)
        return market.assets if found is None else found

    def _shifts(self, market: Market) -> Array:
        return market.by_asset(self.by, brief(self.term), names=self.labels(market))

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return self.term.expression(w, market) + self._shifts(market)

    def evaluate(self, w: Array, market: Market) -> Any:
        return self.term.evaluate(w, market) + self._shifts(market)

    def fast_form(self, market: Market) -> Rows | None:
        if (rows := as_rows(self.term.fast_form(market))) is None:
            return None
        shifts = self._shifts(market)
        rows = rows.take(np.arange(len(shifts)) % len(rows.offset))
        return Rows(rows.offset + shifts, rows.matrix, rows.picks)

    @property
    def latex(self) -> str:
        shift = [(1, typeset.formula(self.term)), (self.by.scale, typeset.text(self.by.name))]
        return rf"\left({typeset.signed_sum(shift)}\right)"

    @property
    def phrase(self) -> str:
        sign = "minus" if self.by.scale < 0 else "plus"
        times = "" if abs(self.by.scale) == 1 else f"{abs(self.by.scale):g} times "
        return f"{phrases.named(self.term)} {sign} {times}{self.by.name}"


class _OfElements(OfTerm):
    def _names(self, market: Market) -> pd.Index:
        names = self.term.labels(market)
        if names is None:
            raise ModelError(f"In {brief(self)}: {brief(self.term)} is one number, not many.")
        return names


@dataclass(frozen=True)
class Elements(_OfElements):
    """`term[key]`: one element by its name or position; or several, by a list or a slice."""

    key: Any

    def __post_init__(self) -> None:
        self._freeze("key")
        key = self.key
        ends = (key.start, key.stop, key.step) if isinstance(key, slice) else ()
        picks = () if ends else key if isinstance(key, tuple) else (key,)
        sliced = all(end is None or type(end) is int for end in ends) and 0 not in ends[2:]
        if not (sliced and (ends or picks) and all(type(pick) in (str, int) for pick in picks)):
            raise ModelError(
                f"A term takes a name, a position, a list of them or a slice in []; got {key!r}."
            )

    def __repr__(self) -> str:
        key = self.key
        if isinstance(key, slice):
            ends = (key.start, key.stop, key.step)[: 2 if key.step is None else 3]
            shown = ":".join("" if end is None else str(end) for end in ends)
        else:
            shown = repr(list(key) if isinstance(key, tuple) else key)
        return f"{operand(self.term)}[{shown}]"

    def picked(self, names: pd.Index) -> list[Any]:
        """Those of the elements' names that it takes."""
        return list(names[np.atleast_1d(self._among(names))])

    def _at(self, market: Market) -> Any:
        return self._among(self._names(market))

    def _among(self, names: pd.Index) -> Any:
        """Positions. A whole number is a name where the elements have such names."""
        key = self.key
        every = np.arange(len(names))
        if isinstance(key, slice):
            if not len(every[key]):
                raise ModelError(f"{self!r} has no elements. Widen the slice.")
            return every[key]
        picks = key if isinstance(key, tuple) else (key,)
        numbered = names.dtype.kind in "iu" and not isinstance(names, pd.RangeIndex)
        if not numbered and all(isinstance(pick, int) for pick in picks):
            if not all(-len(names) <= pick < len(names) for pick in picks):
                raise ModelError(f"{self!r} is out of range: there are {len(names)} elements.")
            found = every[list(picks)]
        else:
            found = positions(picks, names, brief(self))
        return found if isinstance(key, tuple) else int(found[0])

    def labels(self, market: Market) -> pd.Index | None:
        at = self._at(market)
        if isinstance(at, int):
            return None
        names = self._names(market)
        # Numbered elements are numbered afresh, so that x[1:] - x[:-1] has a meaning.
        return pd.RangeIndex(len(at)) if isinstance(names, pd.RangeIndex) else names[at]

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return self.term.expression(w, market)[self._at(market)]

    def evaluate(self, w: Array, market: Market) -> Any:
        return np.asarray(self.term.evaluate(w, market))[self._at(market)]

    def fast_form(self, market: Market) -> Affine | Rows | None:
        rows, at = as_rows(self.term.fast_form(market)), self._at(market)
        if rows is None:
            return None
        rows, size = rows.take(np.atleast_1d(at)), len(market.assets)
        if isinstance(at, int):
            return Affine(rows.dense(size)[0], float(rows.offset[0]))
        return rows if len(set(at)) == len(at) else Rows(rows.offset, rows.dense(size))

    @property
    def _shown(self) -> str:
        return repr(self).removeprefix(operand(self.term))[1:-1].replace("'", "")

    @property
    def latex(self) -> str:
        return rf"\left({typeset.formula(self.term)}\right)_{{{typeset.text(self._shown)}}}"

    @property
    def phrase(self) -> str:
        return f"{phrases.operand(self.term).removeprefix('each ')} at {self._shown}"


@dataclass(frozen=True)
class Product(_OfElements):
    """`term @ by`: sums of its elements. A vector gives one, and a matrix one for each column.

    With `left` it is `by @ term`, and a matrix gives one for each row. Elements that a plain
    mapping leaves out count as zero.
    """

    by: Any
    left: bool = False

    def __post_init__(self) -> None:
        self._freeze("by")
        if not isinstance(self.by, Column | Labelled | tuple) or self.by in ((), {}):
            raise ModelError(
                f"@ takes a term and a vector, a matrix or a Column; got {brief(self.by)}."
            )

    def __repr__(self) -> str:
        by = f"({self.by!r})" if isinstance(self.by, Column) else repr(self.by)
        sides = (by, operand(self.term))
        return f"({' @ '.join(sides if self.left else sides[::-1])})"

    def _matrix(self, market: Market) -> tuple[pd.Index | None, Array]:
        """The names of the sums, and their coefficients with a row each."""

        def row(values: Any) -> Array:
            fill = None if isinstance(values, Listed | pd.Series) else 0.0
            return market.by_asset(values, brief(self), names=self._names(market), fill=fill)

        by = self.by
        cells = by.values() if isinstance(by, Labelled) else by if isinstance(by, tuple) else ()
        if not any(isinstance(cell, Labelled | tuple) for cell in cells):
            return None, row(by)
        if isinstance(by, tuple):
            matrix = as_floats(by, brief(self))
            rows = matrix if self.left else matrix.T
            return pd.RangeIndex(len(rows)), np.array([row(each) for each in rows])
        table = as_frame(by).T if self.left else as_frame(by)
        return table.columns, np.array([row(each) for _, each in table.items()])

    def _cached(self, market: Market) -> tuple[pd.Index | None, Array]:
        return market.cached((self, "matrix"), lambda: self._matrix(market))

    def labels(self, market: Market) -> pd.Index | None:
        return self._cached(market)[0]

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return self._cached(market)[1] @ self.term.expression(w, market)

    def evaluate(self, w: Array, market: Market) -> Any:
        return self._cached(market)[1] @ self.term.evaluate(w, market)

    def fast_form(self, market: Market) -> Form | None:
        (names, matrix), rows = self._cached(market), as_rows(self.term.fast_form(market))
        if rows is None:
            return self.term.summed(matrix, market) if names is None else None
        linear, offset = matrix @ rows.dense(len(market.assets)), matrix @ rows.offset
        return Affine(linear, float(offset)) if names is None else Rows(offset, linear)

    @property
    def latex(self) -> str:
        by = typeset.by_asset(self.by) if isinstance(self.by, Column) else "A"
        return rf"{{{by}}}^\top \left({typeset.formula(self.term)}\right)"

    @property
    def phrase(self) -> str:
        return f"the given sum of {phrases.operand(self.term)}"
