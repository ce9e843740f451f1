"""A model bound to its data. A point of it is the weights and the user's named variables."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from riskopt.caching import cached_property
from riskopt.data.market import Market
from riskopt.errors import ModelError
from riskopt.solvers.program.rows import Row, bind_row, magnitude, probes
from riskopt.solvers.program.shapes import has_integers
from riskopt.terms.base import Term
from riskopt.terms.constraint import Constraint
from riskopt.terms.forms import Form
from riskopt.terms.linear import Exposure
from riskopt.terms.variables import Named, Variable, variables_in, with_variables
from riskopt.values import Array, same

BUDGET = "budget"
MOST_AS_SHARES = 5  # a larger budget is in percent or in money


@dataclass(frozen=True, eq=False)
class Program:
    """What every method solves."""

    market: Market
    objective: Term
    maximize: bool
    rows: tuple[Row, ...]
    reference: Array | None = None
    """A portfolio to take scales from, in place of the usual probes."""

    def __post_init__(self) -> None:
        """Backends and duals go by name, so a row that a method adds may not repeat one."""
        if len({row.name for row in self.rows}) < len(self.rows):
            rows: dict[str, Row] = {}
            for row in self.rows:
                name = row.name
                while name in rows:
                    name += "'"
                rows[name] = row if name == row.name else replace(row, name=name)
            object.__setattr__(self, "rows", tuple(rows.values()))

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

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """The user's variables, by name."""
        found: dict[str, Variable] = {}
        for variable in variables_in(tuple(self.parts)):
            if not same(found.setdefault(variable.name, variable), variable):
                raise ModelError(
                    f"Two variables are named {variable.name!r}, and they differ: "
                    f"{found[variable.name]!r} and {variable!r}. Rename one, or use one twice."
                )
        return found

    @cached_property
    def is_integer(self) -> bool:
        formless = [self.objective] if self.form is None else []
        formless += [row.term for row in self.rows if row.form is None]
        declared = any(part.is_integer for part in self.parts)
        return declared or any(has_integers(term, self.market) for term in formless)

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
    def book(self) -> float:
        return max((row.book for row in self.rows), default=1.0)

    @property
    def best_possible(self) -> float:
        """The objective's own limit in the direction that it is pushed; often infinite."""
        return self.objective.limits(self.market)[self.maximize]

    def value(self, w: Array, named: Named | None = None) -> float:
        """The objective, with the price of broken soft constraints."""
        form, market = self.form, with_variables(self.market, named)
        plain = self.objective.evaluate(w, market) if form is None else form.value(w)
        fines = sum(
            row.price * np.maximum(row.excess(row.value(w, named)), 0).sum()
            for row in self.rows
            if row.price is not None
        )
        return float(plain + self.direction * fines)

    def violation(self, w: Array, named: Named | None = None) -> float:
        return max((row.violation(w, named) for row in self.hard), default=0.0)

    def duals(self, multipliers: Iterable[Array]) -> dict[str, Array]:
        """d(objective)/d(bound), from the multipliers of sign × (value − bound) / scale."""
        return {
            row.name: -self.direction * self.scale * row.sign * np.ravel(found) / row.scale
            for row, found in zip(self.rows, multipliers, strict=True)
        }

    def keeping(self, rows: Iterable[Row]) -> Program:
        return replace(self, rows=tuple(rows))

    def with_book(self, book: float) -> Program:
        return self.keeping(replace(row, book=book) for row in self.rows)

    def swapping(self, old: Row, new: Row) -> Program:
        return self.keeping(new if row is old else row for row in self.rows)

    def seeking(self, objective: Term, maximize: bool = False) -> Program:
        """The hard constraints, with another objective."""
        return Program(self.market, objective, maximize, self.hard)


def budget_constraint(market: Market, budget: float) -> Constraint:
    """The weights sum to the budget. Futures and forwards use none of it."""
    return Constraint(Exposure(market.funded if market.unfunded else 1), "==", budget, BUDGET)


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
        constraints = [budget_constraint(market, budget), *constraints]
    given = {constraint.name for constraint in constraints}
    rows: dict[str, Row] = {}
    for constraint in constraints:
        name, copy = constraint.label, 1
        while name in rows or (constraint.name is None and name in given):
            copy += 1
            name = f"{constraint.label} #{copy}"
        rows[name] = bind_row(constraint, name, market)
    program = Program(market, objective, maximize, tuple(r for r in rows.values() if r.bound.size))
    if budget is not None and abs(budget) > MOST_AS_SHARES:
        return program.with_book(abs(budget))
    return program
