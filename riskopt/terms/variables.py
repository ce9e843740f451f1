"""The user's own variables, which a solve chooses along with the weights."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from riskopt.data.market import Market
from riskopt.errors import ModelError
from riskopt.limits import require_within
from riskopt.terms import typeset
from riskopt.terms.base import Term
from riskopt.values import Array, same

Named = Mapping[str, Any]
"""What each variable stands for, by name: its values, or a cvxpy variable."""


def with_variables(market: Market, named: Named | None) -> Market:
    """The same market, in which the variables stand for these. Terms pass it to their parts."""
    if not named:
        return market
    scoped = market.view()
    scoped.variables = named
    return scoped


@dataclass(frozen=True)
class Variable(Term):
    """A quantity of your own for the solver to choose. One name is one variable in a model.

    Its value is `solution.variables[name]`.

    Args:
        name: What it is called.
        size: None for one number, a count, or "assets" for an element an asset.
        kind: "real", "integer" or "boolean".
        bounds: (lowest, highest). Each is None, a number, or a value for each element.

    Examples:
        >>> import riskopt as ro
        >>> top = ro.Variable("top")
        >>> model = ro.Model(minimize=top, constraints=[ro.Weights() <= top])
        >>> round(model.solve(ro.datasets.simulated(4)).variables["top"], 6)
        0.25
    """

    name: str
    size: Any = None
    _: KW_ONLY
    kind: str = "real"
    bounds: Any = None
    reads = ()

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.strip()):
            raise ModelError(f"A Variable's name must be some text; got {self.name!r}.")
        if self.size is not None and not same(self.size, "assets"):
            self._number("size", lambda n: isinstance(n, int) and n > 0, "a count or 'assets'")
            require_within(self.size, "elements", f"The size of the Variable {self.name!r}")
        self._choice("kind", ("real", "integer", "boolean"))
        self._freeze("bounds")
        if self.bounds is not None and not (
            isinstance(self.bounds, tuple) and len(self.bounds) == 2
        ):
            raise ModelError(f"The bounds of {self.name!r} must be a pair, such as (0, None).")

    def labels(self, market: Market) -> pd.Index | None:
        if self.size is None:
            return None
        return market.assets if self.size == "assets" else pd.RangeIndex(self.size)

    def ends(self, market: Market) -> tuple[Array, Array]:
        """The lowest and highest value of each element."""
        labels, what = self.labels(market), f"the bounds of {self.name!r}"
        names = pd.RangeIndex(1) if labels is None else labels
        low, high = (
            market.by_asset(free if end is None else end, what, names=names, finite=False)
            for end, free in zip(self.bounds or (None, None), (-np.inf, np.inf), strict=True)
        )
        if self.kind == "boolean":
            low, high = low.clip(min=0), high.clip(max=1)
        if self.kind != "real":
            low, high = np.ceil(low), np.floor(high)
        if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
            raise ModelError(f"No {self.kind} value lies within {what}. Give (lowest, highest).")
        return (low[0], high[0]) if labels is None else (low, high)

    def start(self, market: Market) -> Array:
        """Values within the bounds, for scales and first guesses."""
        return np.asarray(np.clip(0.0, *self.ends(market)))

    def compiled(self, market: Market) -> cp.Variable:
        """A new cvxpy variable."""
        ends, whole = list(self.ends(market)), self.kind != "real"
        start = self.start(market)
        variable = cp.Variable(start.shape, self.name, integer=whole, bounds=ends)
        variable.save_value(start)
        return variable

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        if market.variables is None:
            return market.cached((self, "stand-in"), lambda: self.compiled(market))
        found = market.variables[self.name]
        return found if isinstance(found, cp.Expression) else cp.Constant(found)

    def evaluate(self, w: Array, market: Market) -> Any:
        if market.variables is None:
            raise ModelError(
                f"{self!r} has a value only in a solution. Read it from solution.variables."
            )
        return market.variables[self.name]

    @property
    def latex(self) -> str:
        return typeset.text(self.name)

    @property
    def phrase(self) -> str:
        return self.name


def variables_in(value: Any) -> Iterator[Variable]:
    """Each use of a variable in a term, at any depth."""
    if isinstance(value, Variable):
        yield value
    elif isinstance(value, Term):
        for field in vars(value).values():
            if isinstance(field, Term | tuple):
                yield from variables_in(field)
    elif isinstance(value, tuple):
        for item in value:
            if isinstance(item, Term | tuple):
                yield from variables_in(item)


def substituted(value: Any, terms: Mapping[str, Term]) -> Any:
    """A term with other terms in place of the variables of these names."""
    if isinstance(value, Variable):
        return terms.get(value.name, value)
    if not any(variable.name in terms for variable in variables_in(value)):
        return value
    if isinstance(value, tuple):
        return tuple(substituted(item, terms) for item in value)
    fields = (field.name for field in dataclasses.fields(value) if field.init)
    return dataclasses.replace(value, **{f: substituted(getattr(value, f), terms) for f in fields})
