"""A model bound to its data. A point of it is the weights and the user's named variables."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from riskopt.caching import cached_property
from riskopt.data.market import Market
from riskopt.errors import ModelError
from riskopt.solvers.program.affine import Sum, gather
from riskopt.solvers.program.rows import Row
from riskopt.solvers.program.shapes import has_integers
from riskopt.solvers.program.units import Sizes, Units, probes_in, sizes_of
from riskopt.solvers.tolerances import NEGLIGIBLE_COEFFICIENT, OUTLIER, ZERO
from riskopt.terms.base import Term
from riskopt.terms.forms import Form, at_last_point
from riskopt.terms.variables import Named, Variable, variables_in, with_variables
from riskopt.values import Array, same

_MOST_MOVED = 8  # holdings, to see how large the objective is near a point


@dataclass(frozen=True, eq=False)
class Program:
    """What every method solves."""

    market: Market
    objective: Term
    maximize: bool
    rows: tuple[Row, ...]
    units: Units = Units()
    reference: Array | None = None
    """A portfolio to take scales from, in place of the usual probes."""
    objective_size: float | None = None
    """Where it is known better than the probes would tell."""

    def __post_init__(self) -> None:
        """Backends and duals go by name, so a row that a method adds may not repeat one."""
        rows: dict[str, Row] = {}
        for row in self.rows:
            name = row.name
            while name in rows:
                name += "'"
            fits = name == row.name and row.units == self.units
            rows[name] = row if fits else replace(row, name=name, units=self.units)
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
        if self.reference is not None:
            return self.reference[None]
        return self.units.weights * probes_in(self.market)

    @cached_property
    def form(self) -> Form | None:
        return self.objective.fast_form(self.market)

    @cached_property
    def summands(self) -> tuple[tuple[float, Term, Form | None], ...]:
        """The objective's plain terms, each with its coefficient and its form."""
        return tuple(
            (c, part, part.fast_form(self.market)) for c, part in self.objective.split()[0]
        )

    @cached_property
    def total(self) -> Sum:
        """The objective, with its affine parts added up."""
        return gather(self.objective, self.market, np.zeros(1, int))

    @cached_property
    def sizes(self) -> Sizes:
        return sizes_of(self.objective, self.market, self.points[-1:], self.units, self.total)

    @cached_property
    def scale(self) -> float:
        """The objective's size, as a power of ten."""
        return float(10.0 ** np.round(np.log10(self.objective_size or self.sizes.ordinary)))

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
        terms = [row.term for row in self.rows if row.affine is None]  # forms read no variables
        for variable in variables_in((*[self.objective] * (self.form is None), *terms)):
            if not same(found.setdefault(variable.name, variable), variable):
                raise ModelError(
                    f"Two variables are named {variable.name!r}, and they differ: "
                    f"{found[variable.name]!r} and {variable!r}. Rename one, or use one twice."
                )
        return found

    @cached_property
    def has_only_forms(self) -> bool:
        """Whether no term has to be read from its cvxpy formula."""
        return all(part.fast_form(self.market) is not None for part in self.parts)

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
                sums = form.matrix.shape[0] == 1 and (form.dense(self.size) == 1).all()
                if sums and not form.offset.any() and abs(row.bound[0]) > NEGLIGIBLE_COEFFICIENT:
                    return row
        return None

    @property
    def best_possible(self) -> float:
        """The objective's own limit in the direction that it is pushed; often infinite."""
        parts, constant = self.objective.split()
        ends = (c * part.limits(self.market)[(c > 0) == self.maximize] for c, part in parts if c)
        return float(sum(ends, constant))

    def value(self, w: Array, named: Named | None = None) -> float:
        """The objective, with the penalties of broken soft constraints."""
        values, penalties = self._values(w, named)
        return float(sum(values, self.objective.split()[1]) + self.direction * penalties)

    def size_at(self, w: Array, named: Named | None = None) -> float:
        """The sizes of the objective's parts and penalties at a point, added up."""
        values, penalties = self._values(w, named)
        return float(sum(map(abs, values)) + penalties)

    def _values(self, w: Array, named: Named | None) -> tuple[list[float], float]:
        """Of each summand, and the penalties. The verdict asks for them at one point in turn."""
        return self._evaluated(w, named) if named else self._at_weights(w)

    @at_last_point
    def _at_weights(self, w: Array) -> tuple[list[float], float]:
        return self._evaluated(w, None)

    def _evaluated(self, w: Array, named: Named | None) -> tuple[list[float], float]:
        market = with_variables(self.market, named)
        values: list[Any] = [
            c * (part.evaluate(w, market) if form is None else form.value(w))
            for c, part, form in self.summands
        ]
        return values, sum(row.penalty(w, named) for row in self.rows if row.price is not None)

    def is_zero(self, w: Array, named: Named, *values: float) -> bool:
        """Whether minimised values are nothing, beside the objective's usual size.

        They must be so beside the move of a middling holding too. Else a huge coefficient on some
        other asset would make every value look like zero.
        """
        constant = self.direction * self.objective.split()[1]
        size = max(abs(value - constant) for value in values)
        if not size or not size <= ZERO * self.scale:
            return not size
        market, largest = with_variables(self.market, named), np.argsort(-np.abs(w))[:_MOST_MOVED]
        steps = [self.units.weights * np.eye(1, len(w), asset)[0] for asset in largest]
        points = [w, *(w + way * step for step in steps for way in (1, -1))]
        here, *moved = (self.objective.evaluate(point, market) for point in points)
        changes = np.nan_to_num(np.abs(np.array(moved) - here))
        changes = np.sort(changes[changes > 0])
        ordinary = changes[changes <= OUTLIER * changes.min(initial=np.inf)]
        return not len(ordinary) or bool(size <= ZERO * ordinary[len(ordinary) // 2])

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

    def swapping(self, old: Row, new: Row) -> Program:
        return self.keeping(new if row is old else row for row in self.rows)

    def seeking(self, objective: Term, maximize: bool = False) -> Program:
        """The hard constraints, with another objective."""
        return Program(self.market, objective, maximize, self.hard, self.units)
