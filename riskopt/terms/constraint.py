"""Constraints, and the bounds that depend on the data."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from riskopt.data.columns import Column
from riskopt.data.market import Market
from riskopt.errors import ModelError
from riskopt.terms.typeset import constraint_parts, displayed
from riskopt.values import Array, Labelled, Value, brief, number, same

Term: TypeAlias = Any  # terms build constraints, so this file cannot import their class


def _is_term(bound: object) -> bool:
    return hasattr(type(bound), "expression")


@dataclass(frozen=True)
class Highest(Value):
    """As a lower bound: the highest value that the other constraints allow, less `within`.

    A first solve maximises the term. When only the budget constrains an ENB, parity has a
    closed form, and the bound is met exactly.

    Examples:
        >>> import riskopt as ro
        >>> most = ro.ENC() >= ro.Highest(within=1e-6)
        >>> weights = ro.models.gmv().subject_to(most).solve(ro.datasets.simulated(4)).weights
        >>> weights.round(2).tolist()
        [0.25, 0.25, 0.25, 0.25]
    """

    within: float = 5e-4

    def __post_init__(self) -> None:
        self._number("within", lambda gap: 0 <= gap < math.inf, "zero or more")


@dataclass(frozen=True)
class Parity(Highest):
    """As a lower bound on a count of bets: the number of factors, less `within`.

    Examples:
        >>> import riskopt as ro
        >>> model = ro.models.gmv().subject_to(ro.ENB() >= ro.Parity())
        >>> model.solve(ro.Market(cov=[[0.01, 0], [0, 0.09]])).weights.round(2).tolist()
        [0.75, 0.25]
    """


@dataclass(frozen=True)
class Constraint(Value):
    """A term held to a bound. Write one as `term <= bound`, `>=` or `==`.

    The bound is a number, another term, or for a term with many elements, values by name or a
    `Column`.

    Examples:
        >>> import riskopt as ro
        >>> (ro.Turnover() <= 0.2).named("trading").soft(0.01).label
        'trading'
    """

    term: Term
    sense: str
    bound: Any
    name: str | None = None
    price: float | None = None

    def __post_init__(self) -> None:
        self._choice("sense", ("<=", ">=", "=="))
        self._freeze("bound")
        if isinstance(self.bound, Highest):
            if self.sense != ">=":
                raise ModelError(f"{self.bound!r} is a lower bound. Write term >= {self.bound!r}.")
        elif type(self.bound) in (int, float) and not math.isnan(self.bound):
            pass  # the usual case, for which no message need be written
        elif not (_is_term(self.bound) or isinstance(self.bound, Column | Labelled | tuple)):
            number(self.bound, f"The bound on {brief(self.term)}", lambda _: True, "a number")
        if self.name is not None and not (isinstance(self.name, str) and self.name.strip()):
            raise ModelError(f"A constraint's name must be some text; got {self.name!r}.")
        if self.price is not None:
            self._number("price", lambda price: 0 < price < math.inf, "a positive number")

    def named(self, name: str) -> Constraint:
        """The same constraint, under this name in results and errors."""
        return replace(self, name=name)

    def soft(self, price: float) -> Constraint:
        """The same constraint, which may be broken at `price` in the objective for each unit."""
        return replace(self, price=price)

    def sides(self, market: Market, name: str) -> tuple[Term, pd.Index | None, Array | Highest]:
        """All that moves with the weights, the names of its elements, and a bound for each."""
        term, bound = self.term, self.bound
        if _is_term(bound):
            term, bound = term - bound, 0.0
        labels = term.labels(market)
        if isinstance(bound, Highest):
            if labels is not None:
                raise ModelError(f"{name}: {bound!r} bounds a single number, not many elements.")
            return term, labels, bound
        if labels is not None:
            what = f"the bound of {name!r}"
            return term, labels, market.by_asset(bound, what, names=labels, finite=False)
        if isinstance(bound, Column | Labelled | tuple):
            raise ModelError(f"{name}: {term!r} is a single number, so give one number as a bound.")
        return term, labels, np.array([float(bound)])

    @property
    def label(self) -> str:
        """The name, or else `text`."""
        return self.text if self.name is None else self.name

    @property
    def text(self) -> str:
        """The comparison as it was written, with long lists cut short."""
        return f"{brief(self.term)} {self.sense} {brief(self.bound)}"

    def __repr__(self) -> str:
        text = f"{self.term!r} {self.sense} {self.bound!r}"
        return f"({text}){self._calls}" if self._calls else text

    @property
    def _calls(self) -> str:
        named = "" if self.name is None else f".named({self.name!r})"
        return named + ("" if self.price is None else f".soft({self.price!r})")

    def _repr_latex_(self) -> str:
        comparison, remark = constraint_parts(self)
        return displayed(rf"{comparison} \qquad {remark}" if remark else comparison)

    def __bool__(self) -> bool:
        if self.sense == "==":
            return same(self.term, self.bound)
        raise ModelError(
            f"{self.label} is a constraint, not a condition. Write a range such as "
            "0 <= Weights() <= 0.1 as two constraints."
        )
