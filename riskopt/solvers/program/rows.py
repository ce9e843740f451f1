"""A constraint bound to its data: a number and a scale for each of its elements."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from riskopt.caching import cached_property
from riskopt.data.market import Market
from riskopt.errors import InfeasibleError, ModelError
from riskopt.terms.base import Term
from riskopt.terms.constraint import Constraint, Highest
from riskopt.terms.forms import Form, Rows, as_rows
from riskopt.terms.variables import Named, variables_in, with_variables
from riskopt.values import Array, brief

TOLERANCE = 1e-7


class ImpossibleBoundError(ModelError, InfeasibleError):
    """A bound beyond anything its term can reach: a misstated model, and an infeasible one."""


@lru_cache(maxsize=16)
def probes(size: int) -> Array:
    """Three ordinary portfolios, at which terms show their size. Not all sum to one."""
    tilts = np.random.default_rng(0).uniform(0.2, 1.8, (2, size))
    points = np.vstack([np.ones(size), tilts])
    return np.asarray(points / points.sum(axis=1, keepdims=True) * [[1], [1.1], [1]])


def magnitude(term: Term, market: Market, points: Array, book: float = 1.0) -> float:
    """How large the term's parts are at book × these portfolios. A variable is taken near 1."""
    typical = {v.name: np.clip(1.0, *v.ends(market)) for v in variables_in(term)}
    total, scoped = 0.0, with_variables(market, typical)
    for coefficient, part in term.split()[0]:
        rows = as_rows(part.fast_form(market))
        if rows is not None:
            size = book * (1.0 if rows.matrix is None else np.abs(rows.matrix).max(initial=0))
        else:
            with np.errstate(all="ignore"):
                sizes = np.abs([part.evaluate(book * w, scoped) for w in points])
            size = sizes[np.isfinite(sizes)].max(initial=0)
            # A term with a ceiling matters near it, however far below the probes may fall.
            size = min(size, abs(part.limits(market)[1]) or np.inf)
        total += abs(coefficient) * float(size)
    return total or 1.0


@dataclass(frozen=True, eq=False)
class Row:
    """One constraint, with a bound for each of its elements."""

    name: str
    term: Term
    sense: str
    bound: Array
    market: Market
    labels: pd.Index | None = None
    keep: Array | None = None
    """The elements whose bounds are finite, when not all are."""
    price: float | None = None
    pending: Highest | None = None
    """A bound that a first solve has yet to settle."""
    stated: Constraint | None = None
    """As the user wrote it."""
    book: float = 1.0
    """The size of the budget, where the weights are in percent or in money."""

    @property
    def sign(self) -> float:
        """sign × (value − bound) is at most zero, or is zero."""
        return -1.0 if self.sense == ">=" else 1.0

    @property
    def counts_bets(self) -> bool:
        """Only a count of bets has both a floor and a ceiling."""
        return bool(np.isfinite(self.term.limits(self.market)).all())

    @cached_property
    def form(self) -> Form | None:
        form = self.term.fast_form(self.market)
        return form.take(self.keep) if isinstance(form, Rows) and self.keep is not None else form

    @cached_property
    def affine(self) -> Rows | None:
        return as_rows(self.form)

    @cached_property
    def scale(self) -> Array:
        """What a violation of each element is measured against."""
        if self.affine is not None:
            matrix = self.affine.matrix
            sizes = np.ones(len(self.bound)) if matrix is None else np.abs(matrix).max(axis=1)
            return self.book * np.where(sizes > 0, sizes, 1.0)
        typical = magnitude(self.term, self.market, probes(len(self.market.assets)), self.book)
        return np.where(self.bound == 0, typical, np.maximum(np.abs(self.bound), 1e-3 * typical))

    def value(self, w: Array, named: Named | None = None) -> Array:
        if self.form is not None:
            return np.atleast_1d(self.form.value(w))
        found = np.atleast_1d(self.term.evaluate(w, with_variables(self.market, named)))
        return found if self.keep is None else found[self.keep]

    def excess(self, value: Array) -> Array:
        """How far each element is beyond its bound; negative where there is slack."""
        gap = value - self.bound
        return np.asarray(np.abs(gap) if self.sense == "==" else self.sign * gap)

    def violation(self, w: Array, named: Named | None = None) -> float:
        """The worst relative excess; infinite where the term is undefined."""
        worst = float((self.excess(self.value(w, named)) / self.scale).max())
        return np.inf if np.isnan(worst) else max(worst, 0.0)

    def at(self, bound: Array | float) -> Row:
        """The same row with another bound."""
        moved = replace(self, bound=np.broadcast_to(bound, self.bound.shape).copy(), pending=None)
        vars(moved)["form"] = self.form
        return moved

    def taking(self, elements: Array) -> Row:
        """The same row with only these of its elements."""
        keep = elements if self.keep is None else self.keep[elements]
        labels = None if self.labels is None else self.labels[elements]
        return replace(self, bound=self.bound[elements], labels=labels, keep=keep)


def bind_row(constraint: Constraint, name: str, market: Market) -> Row:
    """One constraint, with its bound aligned to the term's elements."""
    term, labels, bound = constraint.sides(market, name)
    pending = None
    if isinstance(bound, Highest):
        pending, bound = bound, np.zeros(1)
    keep = None
    if not np.isfinite(bound).all():
        free = bound == {"<=": np.inf, ">=": -np.inf}.get(constraint.sense, np.nan)
        if (np.isinf(bound) & ~free).any():
            raise ModelError(f"{name}: no portfolio can meet an infinite bound. Give a finite one.")
        keep = np.flatnonzero(~free)
        bound, labels = bound[keep], None if labels is None else labels[keep]
    return Row(
        name,
        term,
        constraint.sense,
        bound,
        market,
        labels,
        keep,
        constraint.price,
        pending,
        constraint,
    )


def require_reachable(row: Row) -> None:
    """Raise when a bound lies beyond its term's own limits, as ENB does above K."""
    low, high = row.term.limits(row.market)
    if row.sense != "<=" and row.bound.max() > high:
        why = ", the number of factors" if row.counts_bets else ""
        limit, text = high, f"cannot exceed {high:g}{why}. Lower the target"
    elif row.sense != ">=" and row.bound.min() < low:
        limit, text = low, f"is never below {low:g}. Raise the bound"
    else:
        return
    other = " or use other factors" if row.counts_bets else ""
    raise ImpossibleBoundError(
        f"{row.name} cannot hold: {brief(row.term)} {text} to {limit:g}{other}.",
        [row.name],
        proved=True,
        nearest={row.name: limit},
    )
