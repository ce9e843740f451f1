"""A term is a function of the weights that can be minimised, bounded, added and scaled."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import wraps
from itertools import compress
from numbers import Real
from typing import Any, ClassVar, NoReturn, Self

import cvxpy as cp
import numpy as np
import pandas as pd

from riskopt.caching import one_call
from riskopt.data.columns import Column
from riskopt.data.labels import aligned
from riskopt.data.market import Data, Market, as_market
from riskopt.errors import ModelError, SolverError
from riskopt.terms import phrases, typeset
from riskopt.terms.constraint import Constraint
from riskopt.terms.domains import Signs, is_defined, unambiguous
from riskopt.terms.forms import Affine, Aims, Form, Rows, Smooth, Weighted, as_rows
from riskopt.terms.intervals import SoundProblem
from riskopt.terms.stepwise import Hinges, LeastMove
from riskopt.values import Array, Value, number

Parts = tuple[tuple[float, "Term"], ...]
# The subclasses that operators build. They need Term, so the package enters them.
OPERATORS: dict[str, Callable[..., Term]] = {}


class Term(Value):
    """Base of all terms. A new term is a frozen dataclass that writes `expression`.

    Examples:
        >>> import riskopt as ro
        >>> utility = ro.Mean() - 2 * ro.Variance()
        >>> round(utility.value([1], ro.Market(mean=[0.1], cov=[[0.04]])), 6)
        0.02
    """

    # NumPy and pandas then leave `array >= term` to us.
    __array_ufunc__ = None
    __pandas_priority__ = 5000
    __iter__ = None  # or else Python would iterate by __getitem__

    is_integer: ClassVar[bool] = False
    is_covariance_risk: ClassVar[bool] = False
    degree: ClassVar[int | None] = None
    """d, where the term at s × w is known to be sᵈ times that at w, for every s > 0."""
    is_percent: ClassVar[bool] = False
    """Whether it is a return or a share of wealth, so that reports give its bound in percent."""
    is_per_period: ClassVar[bool] = False
    """Whether its value covers a span of time, which reports then name."""
    is_sum: ClassVar[bool] = False
    """Whether its `latex` needs brackets after a coefficient."""
    reads: tuple[str, ...] | None = None
    """The market's inputs that its own formula reads, among `inputs.INPUTS`. None is any."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # A subclass may be another function, so it is never shown as its parent.
        for hook in ("latex", "phrase"):
            setattr(cls, hook, vars(cls).get(hook, vars(Term)[hook]))
        if "expression" in vars(cls) and not cls.__module__.startswith("riskopt."):
            cls.expression = _unambiguous(cls.expression)  # type: ignore[method-assign]

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        """The formula, as a cvxpy expression of the weights."""
        raise ModelError(f"{type(self).__name__} has no formula. Write its expression(w, market).")

    def value(self, weights: Any, data: Data) -> Any:
        """The term at any portfolio: a float, or a Series for a term with many elements."""
        market = as_market(data)
        with one_call(), np.errstate(all="ignore"):
            found = self.evaluate(aligned(weights, market.assets, "the weights"), market)
        if np.isnan(found).any():
            raise ModelError(
                f"{self!r} is not defined at these weights: they leave its domain, or it divides "
                "by a risk of zero. Check the weights."
            )
        if np.ndim(found) == 0:
            return float(found)
        return pd.Series(found, self.labels(market))

    # Optional hooks. They make a term faster or better explained, never different.

    def fast_form(self, market: Market) -> Form | None:
        """The same function in NumPy, with derivatives."""
        return None

    def stepwise(self, market: Market) -> Hinges | LeastMove | None:
        """An integer term's form, where it asks only on which side of a point each weight is."""
        return None

    def summed(self, rates: Array | float, market: Market) -> Form | None:
        """The form of Σ rates × element, for a term whose elements have none together."""
        return None

    def evaluate(self, w: Array, market: Market) -> Any:
        """The value at aligned weights."""
        form = self.fast_form(market)
        return _evaluate_expression(self, w, market) if form is None else form.value(w)

    def labels(self, market: Market) -> pd.Index | None:
        """The names of the elements, or None for a single number."""
        return None

    def limits(self, market: Market) -> tuple[float, float]:
        """Values that no portfolio can go below or above."""
        return -np.inf, np.inf

    def aims(self, market: Market, near: Array, rng: np.random.Generator, most: int) -> Aims | None:
        """Up to `most` starts for a search, given a good portfolio `near`."""
        return None

    def notes(self, w: Array, market: Market) -> list[str]:
        """What the user should know of the term at this solution."""
        if self.reads != ("returns",) or not any(market.own_moments):
            return []
        unused = compress(("means", "covariance"), market.own_moments)
        return [
            f"{type(self).__name__} is measured on the rows of returns, and not on the given or "
            f"estimated {' and '.join(unused)}. For rows that have those moments, use "
            "riskopt.simulate(market, rows) (--simulate ROWS)."
        ]

    @property
    def latex(self) -> str | None:
        """The formula that a notebook shows, in the symbols of `typeset`. None shows the repr."""
        return None

    @property
    def phrase(self) -> str | None:
        """What a report calls it, to follow "the least" or precede "at most". None is the repr."""
        return None

    def split(self) -> tuple[Parts, float]:
        """The term as Σ coefficient × plain term, and a constant."""
        return ((1, self),), 0

    def __add__(self, other: Term | Column | float) -> Term:
        if isinstance(other, Column):
            return OPERATORS["+"](self, other)
        (mine, constant), (theirs, extra) = self.split(), _split(other)
        return combine(mine + theirs, constant + extra)

    __radd__ = __add__

    def __mul__(self, factor: Any) -> Term:
        if isinstance(factor, Column | Mapping | pd.Series):
            return OPERATORS["*"](self, factor)
        if isinstance(factor, Term):
            raise ModelError("Terms cannot be multiplied together. Write the product with Custom.")
        factor = number(factor, "A term's coefficient")
        parts, constant = self.split()
        return combine(tuple((factor * c, term) for c, term in parts), factor * constant)

    __rmul__ = __mul__

    def __pow__(self, power: float) -> Term:
        if not isinstance(power, Real) or power not in (1, 2):
            raise ModelError(
                "A term can be squared, and takes no other power. Write one with "
                "Custom(lambda w, market: cp.power(term.expression(w, market), p))."
            )
        return self if power == 1 else OPERATORS["**"](self)

    def __abs__(self) -> Term:
        return OPERATORS["abs"](self)

    def __getitem__(self, key: Any) -> Term:
        return OPERATORS["[]"](self, key)

    def __matmul__(self, by: Any) -> Term:
        return OPERATORS["@"](self, by)

    def __rmatmul__(self, by: Any) -> Term:
        return OPERATORS["@"](self, by, left=True)

    @property
    def __array_interface__(self) -> NoReturn:
        """pandas' `@` never defers: it takes a term for an array, and would fail obscurely."""
        caller = sys._getframe(1)
        if caller.f_code.co_name == "dot" and caller.f_globals["__name__"].startswith("pandas."):
            raise ModelError(
                "pandas cannot take a term on the right of @. Put the term first: term @ series, "
                "or term @ table.T."
            )
        raise AttributeError("__array_interface__")

    def __neg__(self) -> Term:
        return self * -1

    def __pos__(self) -> Self:
        return self

    def __sub__(self, other: Term | Column | float) -> Term:
        if isinstance(other, Column):
            return self + -other
        (mine, constant), (theirs, extra) = self.split(), _split(other)
        return combine(mine + tuple((-c, term) for c, term in theirs), constant - extra)

    def __rsub__(self, other: float) -> Term:
        return -self + other

    def __truediv__(self, other: Term | float) -> Term:
        if isinstance(other, Term):
            return OPERATORS["/"](self, other)
        return self * (1 / number(other, "A divisor", bool, "a number other than zero"))

    def __le__(self, bound: Any) -> Constraint:
        return self._compare("<=", bound)

    def __ge__(self, bound: Any) -> Constraint:
        return self._compare(">=", bound)

    def __eq__(self, bound: Any) -> Constraint:  # type: ignore[override]
        if bound is None or isinstance(bound, str | type):
            return NotImplemented
        return self._compare("==", bound)

    def __ne__(self, other: object) -> bool:
        return not Value.__eq__(self, other)

    def __lt__(self, bound: Any) -> Constraint:
        raise ModelError("A strict inequality has no optimum. Use <= or >=.")

    __gt__ = __lt__

    def _repr_latex_(self) -> str:
        return typeset.displayed(typeset.formula(self))

    def _compare(self, sense: str, bound: Any) -> Constraint:
        return Constraint(self, sense, bound)


@dataclass(frozen=True)
class Combination(Term):
    """Σ coefficient × term + constant; the operators build it."""

    parts: Parts
    constant: float = 0
    reads = ()

    def __repr__(self) -> str:
        pieces = [
            (c, repr(term) if abs(c) == 1 else f"{abs(c)!r} * {term!r}") for c, term in self.parts
        ]
        if self.constant:
            pieces.append((self.constant, repr(abs(self.constant))))
        text = "".join(f" {'-' if c < 0 else '+'} {piece}" for c, piece in pieces)
        return text[3:] if text[1] == "+" else f"-{text[3:]}"

    def split(self) -> tuple[Parts, float]:
        return self.parts, self.constant

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return sum((c * term.expression(w, market) for c, term in self.parts), self.constant)

    def evaluate(self, w: Array, market: Market) -> Any:
        return sum((c * term.evaluate(w, market) for c, term in self.parts), self.constant)

    def labels(self, market: Market) -> pd.Index | None:
        named = [found for _, term in self.parts if (found := term.labels(market)) is not None]
        # One element is one number, whatever its name.
        named = [found for found in named if len(found) != 1] or named[:1]
        if any(not found.equals(named[0]) for found in named[1:]):
            raise ModelError(f"The parts of {self!r} have different elements. Bound them apart.")
        return named[0] if named else None

    def notes(self, w: Array, market: Market) -> list[str]:
        return [note for _, term in self.parts for note in term.notes(w, market)]

    def summed(self, rates: Array | float, market: Market) -> Form | None:
        (c, term), *others = self.parts
        return None if others or self.constant else term.summed(c * rates, market)

    def fast_form(self, market: Market) -> Form | None:
        forms = [(c, term.fast_form(market)) for c, term in self.parts]
        affine = [(c, rows) for c, form in forms if (rows := as_rows(form)) is not None]
        if len(affine) == len(forms):
            size = len(market.assets)
            matrix = np.asarray(sum(c * rows.dense(size) for c, rows in affine))
            offset = np.asarray(sum(c * rows.offset for c, rows in affine)) + self.constant
            scalar = self.labels(market) is None
            return Affine(matrix[0], float(offset[0])) if scalar else Rows(offset, matrix)
        smooth = [(c, form) for c, form in forms if isinstance(form, Smooth)]
        return Weighted(smooth, self.constant) if len(smooth) == len(forms) else None

    @property
    def latex(self) -> str:
        return typeset.signed_sum(
            [(c, typeset.operand(term)) for c, term in self.parts], self.constant
        )

    @property
    def phrase(self) -> str:
        pieces = [
            (c, phrases.named(term) if abs(c) == 1 else f"{abs(c):g} times {phrases.named(term)}")
            for c, term in self.parts
        ]
        pieces += [(self.constant, f"{abs(self.constant):g}")] * bool(self.constant)
        text = " ".join(f"{'minus' if c < 0 else 'plus'} {piece}" for c, piece in pieces)
        return text.removeprefix("plus ")


def combine(parts: Parts, constant: float = 0) -> Term:
    """The simplest term for a linear combination."""
    if len(parts) == 1 and parts[0][0] == 1 and constant == 0:
        return parts[0][1]
    return Combination(parts, constant or 0)


def _split(operand: Term | float) -> tuple[Parts, float]:
    if isinstance(operand, Term):
        return operand.split()
    if not isinstance(operand, Real):
        raise ModelError(
            f"Only terms, columns and numbers can be added to a term; got "
            f"{type(operand).__name__}. Values by name belong on the other side of the comparison."
        )
    return (), number(operand, "A constant")


def _unambiguous(written: Callable[..., cp.Expression]) -> Callable[..., cp.Expression]:
    @wraps(written)
    def expression(self: Term, w: cp.Expression, market: Market) -> cp.Expression:
        return unambiguous(written(self, w, market), Signs(w, market), self)

    return expression


def _evaluate_expression(term: Term, w: Array, market: Market) -> Any:
    weights = cp.Variable(len(w), value=w)
    expression = term.expression(weights, market)
    if all(variable is weights for variable in expression.variables()):
        if not is_defined(expression):
            return np.full(expression.shape, np.nan)
        return np.asarray(expression.value, dtype=float)
    # Auxiliary variables take the values that a solver would give them.
    if expression.size > 1 or not expression.is_dcp():
        raise ModelError(
            f"{term!r} has variables of its own, so it must be one convex or concave number."
        )
    goal = cp.Minimize if expression.is_convex() else cp.Maximize
    try:
        return SoundProblem(goal(expression), [weights == w]).solve()
    except cp.SolverError as error:
        raise SolverError(f"{term!r} could not be evaluated: {error}") from error
