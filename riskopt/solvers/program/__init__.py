"""A model bound to its data: numbers for bounds, names for rows, and a scale for each."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from riskopt.data.labels import aligned
from riskopt.data.market import Market
from riskopt.errors import InfeasibleError, ModelError
from riskopt.terms.base import Term
from riskopt.terms.constraint import Constraint, Highest
from riskopt.terms.forms import Form, Rows, as_rows
from riskopt.terms.linear import Exposure
from riskopt.values import Array, Labelled, brief

TOLERANCE = 1e-7
BUDGET = "budget"


class ImpossibleBoundError(ModelError, InfeasibleError):
    """A bound beyond anything its term can reach: a misstated model, and an infeasible one."""


@lru_cache(maxsize=16)
def probes(size: int) -> Array:
    """Three ordinary portfolios, at which terms show their size. Not all sum to one."""
    tilts = np.random.default_rng(0).uniform(0.2, 1.8, (2, size))
    points = np.vstack([np.ones(size), tilts])
    return np.asarray(points / points.sum(axis=1, keepdims=True) * [[1], [1.1], [1]])


def magnitude(term: Term, market: Market, points: Array) -> float:
    """How large the term's parts are at these portfolios."""
    total = 0.0
    for coefficient, part in term.split()[0]:
        rows = as_rows(part.fast_form(market))
        if rows is not None:
            size = 1.0 if rows.matrix is None else np.abs(rows.matrix).max(initial=0)
        else:
            with np.errstate(all="ignore"):
                sizes = np.abs([part.evaluate(w, market) for w in points])
            size = sizes[np.isfinite(sizes)].max(initial=0)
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
    text: str = ""

    @property
    def sign(self) -> float:
        """sign × (value − bound) is at most zero, or is zero."""
        return -1.0 if self.sense == ">=" else 1.0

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
            return np.where(sizes > 0, sizes, 1.0)
        typical = magnitude(self.term, self.market, probes(len(self.market.assets)))
        return np.where(self.bound == 0, typical, np.maximum(np.abs(self.bound), 1e-3 * typical))

    def value(self, w: Array) -> Array:
        if self.form is not None:
            return np.atleast_1d(self.form.value(w))
        found = np.atleast_1d(self.term.evaluate(w, self.market))
        return found if self.keep is None else found[self.keep]

    def excess(self, value: Array) -> Array:
        """How far each element is beyond its bound; negative where there is slack."""
        gap = value - self.bound
        return np.asarray(np.abs(gap) if self.sense == "==" else self.sign * gap)

    def violation(self, w: Array) -> float:
        """The worst relative excess; infinite where the term is undefined."""
        worst = float((self.excess(self.value(w)) / self.scale).max())
        return np.inf if np.isnan(worst) else max(worst, 0.0)

    def at(self, bound: Array | float) -> Row:
        """The same row with another bound."""
        moved = replace(self, bound=np.broadcast_to(bound, self.bound.shape).copy(), pending=None)
        vars(moved)["form"] = self.form
        return moved


@dataclass(frozen=True, eq=False)
class Program:
    """What every route solves."""

    market: Market
    objective: Term
    maximize: bool
    rows: tuple[Row, ...]
    reference: Array | None = None
    """A portfolio to take scales from, in place of the usual probes."""

    @property
    def size(self) -> int:
        return len(self.market.assets)

    @property
    def direction(self) -> float:
        """direction × objective is minimised."""
        return -1.0 if self.maximize else 1.0

    @property
    def points(self) -> Array:
        return probes(self.size) if self.reference is None else self.reference[None]

    @cached_property
    def form(self) -> Form | None:
        return self.objective.fast_form(self.market)

    @cached_property
    def scale(self) -> float:
        """The objective's size, as a power of ten."""
        size = magnitude(self.objective, self.market, self.points)
        return float(10.0 ** np.round(np.log10(size)))

    @cached_property
    def hard(self) -> tuple[Row, ...]:
        return tuple(row for row in self.rows if row.price is None)

    @property
    def has_soft_rows(self) -> bool:
        return len(self.hard) < len(self.rows)

    @cached_property
    def parts(self) -> list[Term]:
        """Every plain term in the objective and the rows."""
        terms = [self.objective, *(row.term for row in self.rows)]
        return [part for term in terms for _, part in term.split()[0]]

    @property
    def is_integer(self) -> bool:
        return any(part.is_integer for part in self.parts)

    @cached_property
    def budget(self) -> Row | None:
        """The row that fixes the sum of the weights at something other than zero."""
        for row in self.hard:
            form = row.affine
            if row.sense == "==" and form is not None and form.matrix is not None:
                sums = form.matrix.shape[0] == 1 and (form.matrix == 1).all()
                if sums and not form.offset.any() and row.bound[0] != 0:
                    return row
        return None

    @property
    def best_possible(self) -> float:
        """The objective's own limit in the direction that it is pushed; often infinite."""
        return self.objective.limits(self.market)[self.maximize]

    def value(self, w: Array) -> float:
        """The objective, with the price of broken soft constraints."""
        form = self.form
        plain = self.objective.evaluate(w, self.market) if form is None else form.value(w)
        fines = sum(
            row.price * np.maximum(row.excess(row.value(w)), 0).sum()
            for row in self.rows
            if row.price is not None
        )
        return float(plain + self.direction * fines)

    def violation(self, w: Array) -> float:
        return max((row.violation(w) for row in self.hard), default=0.0)

    def duals(self, multipliers: Iterable[Array]) -> dict[str, Array]:
        """d(objective)/d(bound), from the multipliers of sign × (value − bound) / scale."""
        return {
            row.name: -self.direction * self.scale * row.sign * np.ravel(found) / row.scale
            for row, found in zip(self.rows, multipliers, strict=True)
        }

    def keeping(self, rows: Iterable[Row]) -> Program:
        return replace(self, rows=tuple(rows))

    def swapping(self, old: Row, new: Row) -> Program:
        return self.keeping(new if row is old else row for row in self.rows)

    def seeking(self, objective: Term, maximize: bool = False) -> Program:
        """The hard constraints, with another objective."""
        return Program(self.market, objective, maximize, self.hard)


def bind(
    market: Market,
    objective: Term,
    maximize: bool,
    constraints: Sequence[Constraint],
    budget: float | None,
) -> Program:
    """Join a model to its data."""
    if objective.labels(market) is not None:
        raise ModelError(
            f"The objective {objective!r} has many elements, and must be one number. "
            "Use a term such as Exposure(...) or Variance()."
        )
    if budget is not None:
        constraints = [Constraint(Exposure(1), "==", budget, BUDGET), *constraints]
    given = {constraint.name for constraint in constraints}
    rows: dict[str, Row] = {}
    for constraint in constraints:
        name, copy = constraint.label, 1
        while name in rows or (constraint.name is None and name in given):
            copy += 1
            name = f"{constraint.label} #{copy}"
        rows[name] = bind_row(constraint, name, market)
    return Program(market, objective, maximize, tuple(r for r in rows.values() if r.bound.size))


def bind_row(constraint: Constraint, name: str, market: Market) -> Row:
    """One constraint, with its bound aligned to the term's elements."""
    term, bound, pending = constraint.term, constraint.bound, None
    if isinstance(bound, Term):
        term, bound = term - bound, 0.0
    labels = term.labels(market)
    if isinstance(bound, Highest):
        if labels is not None:
            raise ModelError(f"{name}: {bound!r} bounds a single number, not many elements.")
        pending, bound = bound, np.zeros(1)
    elif isinstance(bound, Labelled | tuple):
        if labels is None:
            raise ModelError(f"{name}: {term!r} is a single number, so give one number as a bound.")
        bound = aligned(bound, labels, f"the bound of {name!r}", finite=False)
    else:
        bound = np.full(1 if labels is None else len(labels), float(bound))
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
        constraint.text,
    )


def require_reachable(row: Row) -> None:
    """Raise when a bound lies beyond its term's own limits, as ENB does above K."""
    low, high = row.term.limits(row.market)
    if row.sense != "<=" and row.bound.max() > high:
        limit, text = high, f"cannot exceed {high:g}, the number of factors. Lower the target"
    elif row.sense != ">=" and row.bound.min() < low:
        limit, text = low, f"is never below {low:g}. Raise the bound"
    else:
        return
    raise ImpossibleBoundError(
        f"{row.name} cannot hold: {brief(row.term)} {text} to {limit:g} or use other factors.",
        [row.name],
        proved=True,
        nearest={row.name: limit},
    )
