"""Terms that are made of another: its square, its product with values by asset, its total."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from riskopt.data.covariance import LowRankCovariance
from riskopt.data.market import Market
from riskopt.errors import ModelError
from riskopt.terms import phrases, typeset
from riskopt.terms.base import Combination, Term
from riskopt.terms.forms import Affine, Form, Quadratic, Root, Rows, as_rows
from riskopt.values import Array, Listed


def operand(term: Term) -> str:
    """Its repr, fit to stand beside an operator."""
    return f"({term!r})" if isinstance(term, Combination | Squared) else repr(term)


@dataclass(frozen=True)
class OfTerm(Term):
    """A term that is made of one other."""

    term: Term
    reads = ()

    @property
    def is_integer(self) -> bool:  # type: ignore[override]
        return any(part.is_integer for _, part in self.term.split()[0])

    def labels(self, market: Market) -> pd.Index | None:
        return self.term.labels(market)

    def notes(self, w: Array, market: Market) -> list[str]:
        return self.term.notes(w, market)


@dataclass(frozen=True)
class Squared(OfTerm):
    """`term ** 2`, element by element."""

    def __repr__(self) -> str:
        return f"{operand(self.term)} ** 2"

    @property
    def is_covariance_risk(self) -> bool:  # type: ignore[override]
        return self.term.is_covariance_risk

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        if isinstance(form := self.term.fast_form(market), Root):
            return form.square.factor * cp.sum_squares(form.square.deviations(w))
        if not self.is_integer:
            inner = self.term.expression(w, market)
            square = cp.square(inner)
            if square.is_convex() or len(inner.variables()) <= len(w.variables()):
                return square
        raise ModelError(
            f"{self!r} has no exact form, since {self.term!r} is found by a solve of its own. "
            f"Bound or minimise {self.term!r} itself."
        )

    def fast_form(self, market: Market) -> Form | None:
        form = self.term.fast_form(market)
        if isinstance(form, Affine) and form.coefficients.any():
            c = form.coefficients
            risk = LowRankCovariance(c[None], np.zeros(len(c)))
            return Quadratic(risk, centre=-form.offset * c / (c @ c))
        return form.square if isinstance(form, Root) else None

    def evaluate(self, w: Array, market: Market) -> Any:
        return np.square(self.term.evaluate(w, market))

    @property
    def latex(self) -> str:
        return rf"\left({typeset.formula(self.term)}\right)^2"

    @property
    def phrase(self) -> str:
        return f"{phrases.operand(self.term)} squared"


@dataclass(frozen=True)
class Scaled(OfTerm):
    """`by * term`: each element times its own number. A single number becomes one an asset.

    Elements that a mapping leaves out are zero. A Series or a Column must have them all.
    """

    by: Any

    def __post_init__(self) -> None:
        self._freeze("by")

    def __repr__(self) -> str:
        return f"({self.by!r} * {operand(self.term)})"

    def labels(self, market: Market) -> pd.Index:
        found = self.term.labels(market)
        return market.assets if found is None else found

    def _factors(self, market: Market) -> Array:
        what, picks = f"the factors of {self.term!r}", not isinstance(self.by, Listed)
        return market.by_asset(
            self.by, what, names=self.labels(market), fill=0.0 if picks else None
        )

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return cp.multiply(self._factors(market), self.term.expression(w, market))

    def fast_form(self, market: Market) -> Rows | None:
        rows, by = as_rows(self.term.fast_form(market)), self._factors(market)
        if rows is None:
            return None
        return Rows(by * rows.offset, by[:, None] * rows.dense(len(market.assets)))

    def summed(self, rates: Array | float, market: Market) -> Form | None:
        many = self.term.labels(market) is not None
        return self.term.summed(rates * self._factors(market), market) if many else None

    def evaluate(self, w: Array, market: Market) -> Any:
        return self._factors(market) * self.term.evaluate(w, market)

    @property
    def latex(self) -> str:
        return rf"{typeset.by_asset(self.by)} \odot \left({typeset.formula(self.term)}\right)"

    @property
    def phrase(self) -> str:
        return f"{phrases.operand(self.term)} times its given factor"


@dataclass(frozen=True)
class Total(OfTerm):
    """The sum of a term's elements.

    Examples:
        >>> import riskopt as ro
        >>> pair = ro.Total(ro.Weights(["Sim01", "Sim02"]))
        >>> pair.value([0.5, 0.25, 0.25], ro.datasets.simulated(3))
        0.75
    """

    def __post_init__(self) -> None:
        if not isinstance(self.term, Term):
            raise ModelError(f"Total takes a term, such as a Variable; got {self.term!r}.")

    @property
    def is_percent(self) -> bool:  # type: ignore[override]
        return self.term.is_percent

    def labels(self, market: Market) -> None:
        self.term.labels(market)  # which refuses parts that do not match

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        if (names := self.term.labels(market)) is not None and names.empty:
            return 0 * cp.sum(w)
        return cp.sum(self.term.expression(w, market))

    def fast_form(self, market: Market) -> Form | None:
        form = self.term.fast_form(market)
        if not isinstance(form, Rows):
            return form or self.term.summed(1.0, market)
        return Affine(form.dense(len(market.assets)).sum(axis=0), float(form.offset.sum()))

    def evaluate(self, w: Array, market: Market) -> float:
        return float(np.sum(self.term.evaluate(w, market)))

    @property
    def latex(self) -> str:
        return rf"\sum \left({typeset.formula(self.term)}\right)"

    @property
    def phrase(self) -> str:
        return f"the total of {phrases.operand(self.term)}"
