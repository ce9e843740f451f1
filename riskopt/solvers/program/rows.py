"""A constraint bound to its data: a number and a scale for each of its elements."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from riskopt.caching import cached_property
from riskopt.data.market import Market
from riskopt.errors import InfeasibleError, ModelError
from riskopt.solvers import matrices
from riskopt.solvers.matrices import Matrix
from riskopt.solvers.program.affine import WEIGHTS, Sum, gather
from riskopt.solvers.program.path import gross_size
from riskopt.solvers.program.units import Units, probes_in, sizes_of
from riskopt.solvers.tolerances import (
    FEASIBILITY,
    MACHINE,
    PROHIBITIVE,
    ROUNDING,
    SMALLEST_BOUND,
    SMALLEST_PORTFOLIO,
    WELL_INSIDE,
    ZERO,
)
from riskopt.terms.base import Term
from riskopt.terms.constraint import Constraint, Highest
from riskopt.terms.forms import Form, Rows, as_rows, at_last_point
from riskopt.terms.variables import Named, variables_in, with_variables
from riskopt.values import Array, brief


class ImpossibleBoundError(ModelError, InfeasibleError):
    """A bound beyond anything its term can reach: a misstated model, and an infeasible one."""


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
    units: Units = Units()
    """Those of its program."""
    defines: bool = False
    """Whether it only equates some columns to sums of others. It is in no report or conflict."""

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
    def total(self) -> Sum:
        """The term, with its affine parts added up."""
        if self.affine is not None and self.affine.matrix is not None:
            return Sum(self.affine.offset, {WEIGHTS: self.affine.matrix})
        return gather(self.term, self.market, self.elements)

    @property
    def elements(self) -> Array:
        return np.arange(len(self.bound)) if self.keep is None else self.keep

    @property
    def picks(self) -> Array | None:
        """The weights that it bounds, if it is a plain bound on each."""
        return None if self.affine is None else self.affine.picks

    @property
    def is_linear(self) -> bool:
        """Whether it is affine in the weights and the user's variables."""
        return self.affine is not None or not self.total.rest

    @cached_property
    def _integers(self) -> set[str]:
        return {each.name for each in variables_in(self.term) if each.kind != "real"}

    @cached_property
    def _coefficients(self) -> Matrix:
        """Of a linear row, per unit of each continuous column. The M of a big-M row is left out."""
        if self.affine is not None:
            return self.units.weights * self.total.blocks[WEIGHTS]
        blocks = self.total.blocks
        names = [name for name in blocks if name not in self._integers] or list(blocks)
        return matrices.beside(
            [m if (u := self.units.of(n)) == 1 else u * m for n, m in blocks.items() if n in names]
        )

    @cached_property
    def _typical(self) -> Array:
        """The least that each element is measured against, at a portfolio of the usual size."""
        if self.is_linear:
            return matrices.row_medians(self._coefficients)
        points = self.units.weights * probes_in(self.market)[-1:]
        size = sizes_of(self.term, self.market, points, self.units, self.total).ordinary
        return np.where(np.abs(self.bound) <= ZERO * size, size, SMALLEST_BOUND * size)

    @cached_property
    def scale(self) -> Array:
        """What each element is divided by, so that a solver sees numbers near 1."""
        if self.picks is not None or self.defines:
            return np.full(len(self.bound), self.units.weights)
        if not self.is_linear:
            return np.asarray(np.maximum(np.abs(self.bound), self._typical))
        sizes = matrices.largest(self._coefficients, 1)
        if sizes.max() > PROHIBITIVE * matrices.smallest(self._coefficients):
            sizes = np.where(sizes > PROHIBITIVE * self._typical, self._typical, sizes)
        return np.where(sizes > 0, sizes, 1.0)

    def value(self, w: Array, named: Named | None = None) -> Array:
        if self.form is not None:
            return np.atleast_1d(self.form.value(w))
        return self._evaluated(w, named) if named else self._at_weights(w).copy()

    @at_last_point
    def _at_weights(self, w: Array) -> Array:
        """A formula is slow to evaluate, and the check and the report both ask."""
        return self._evaluated(w, None)

    def _evaluated(self, w: Array, named: Named | None) -> Array:
        found = np.atleast_1d(self.term.evaluate(w, with_variables(self.market, named)))
        return found if self.keep is None else found[self.keep]

    def excess(self, value: Array) -> Array:
        """How far each element is beyond its bound; negative where there is slack."""
        gap = value - self.bound
        return np.asarray(np.abs(gap) if self.sense == "==" else self.sign * gap)

    def violations(self, excess: Array, w: Array, named: Named | None) -> Array:
        """Each excess as a share of what the row sums at this point: Σ|aᵢxᵢ| + |b|, if linear.

        Where that vanishes, as for w ≥ 0, the measure is the row's median coefficient times the
        size of the portfolio. So neither a unit nor one huge coefficient can hide a violation.
        """
        gross = max(gross_size(w, self.market), SMALLEST_PORTFOLIO * self.units.weights)
        if self.picks is not None:
            return np.asarray(excess / np.maximum(np.abs(self.bound), gross))
        total, share = self.total, gross / self.units.weights
        level, size, point = self.bound - total.offset, 0.0, {**(named or {}), WEIGHTS: w}
        for name, matrix in total.blocks.items():
            values = np.atleast_1d(point[name])
            summed = abs(matrix) @ np.abs(values)
            if name and name in self._integers:  # they are exact, so they only move the bound
                level, summed = level - matrix @ values, MACHINE / FEASIBILITY * summed
            size = size + summed
        if total.rest and len(total.rest) + len(total.blocks) > 1 and len(self.bound) == 1:
            market = with_variables(self.market, named)
            size += sum(np.abs(c * part.evaluate(w, market)).max() for c, part in total.rest)
        size = size + np.abs(level)
        if total.rest:
            size = np.fmax(size, min(share, 1.0) * self._typical)
        elif not (size.all() and (excess <= ROUNDING * size).all()):
            size = np.maximum(size, share * self._typical)
        return np.asarray(excess / np.where(size > 0, size, 1.0))

    def violation(self, w: Array, named: Named | None = None) -> float:
        """The worst of `violations`; infinite where the term is undefined."""
        excess = self.excess(self.value(w, named))
        if (worst := float(excess.max())) > 0:
            worst = float(self.violations(excess, w, named).max())
        return np.inf if np.isnan(worst) else max(worst, 0.0)

    def holds(self, w: Array, named: Named | None = None) -> bool:
        """Whether `violation` is within FEASIBILITY. Rounding error needs no closer measure."""
        if self.form is not None and (self.excess(self.value(w)) <= self._rounding).all():
            return True
        return self.violation(w, named) <= FEASIBILITY

    @cached_property
    def _rounding(self) -> Array:
        """Each violation is measured against at least the element's own level."""
        offset = 0.0 if self.picks is not None else self.total.offset
        return ROUNDING * np.abs(self.bound - offset)

    def penalty(self, w: Array, named: Named | None = None) -> float:
        """What a soft row costs. A solver's last digits cost nothing, however high the price."""
        assert self.price is not None
        excess = self.excess(self.value(w, named))
        return self.price * float(excess[~(self.violations(excess, w, named) <= WELL_INSIDE)].sum())

    def at(self, bound: Array | float) -> Row:
        """The same row with another bound."""
        moved = replace(self, bound=np.broadcast_to(bound, self.bound.shape).copy(), pending=None)
        vars(moved)["form"] = self.form
        return moved

    def taking(self, elements: Array) -> Row:
        """The same row with only these of its elements."""
        labels = None if self.labels is None else self.labels[elements]
        return replace(
            self, bound=self.bound[elements], labels=labels, keep=self.elements[elements]
        )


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
