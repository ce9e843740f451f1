"""From a program to the standard form, and from its solution back to named values and duals."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from riskopt.caching import cached_property
from riskopt.solvers import matrices
from riskopt.solvers.matrices import Matrix
from riskopt.solvers.program import Program, Row
from riskopt.solvers.program.affine import WEIGHTS, Sum, gather
from riskopt.solvers.program.given import Given
from riskopt.solvers.standard.form import Part, Result, Separable, Standard
from riskopt.solvers.verdict.candidate import Candidate
from riskopt.solvers.verdict.evidence import Mapped
from riskopt.terms.base import Term
from riskopt.terms.forms import Affine, Piecewise, Quadratic, Root, Smooth, Weighted, leaves
from riskopt.terms.stepwise import Hinges
from riskopt.values import Array


class Place(NamedTuple):
    """Where the elements of a constraint stand, and what each was multiplied by."""

    row: Row
    indices: Array
    factors: Array


def lower(program: Program) -> Lowered:
    """The program's standard form, which is worked out once and kept beside it."""
    kept = vars(program)
    if "lowered" not in kept:
        kept["lowered"] = Lowered(program)
    lowered: Lowered = kept["lowered"]
    return lowered


def lower_like(program: Program, template: Program, changed: Collection[str]) -> None:
    """Lower a refilled program, where only its functions or only the limits of rows are new."""
    known, rows = lower(template), {row.name: row for row in program.rows}
    if all(_fits(rows[name], known.functions) for name in changed):
        vars(program)["lowered"] = known.with_functions_of(program, rows)
    elif program.market is template.market and all(_fits(rows[n], known.rows) for n in changed):
        vars(program)["lowered"] = known.with_limits_of([rows[name] for name in changed])


def _fits(row: Row, places: list[Place]) -> bool:
    """Whether it can stand where the row of its name does. Refilling shares what is unchanged."""
    old = next((place.row for place in places if place.row.name == row.name), None)
    if old is None or vars(row).get("scale") is not old.scale or row.keep is not old.keep:
        return False
    return row.form is old.form if old.is_linear else not row.is_linear


class Lowered:
    """A standard form, with the place of each of the program's constraints in it.

    Attributes:
        bounds: The hard constraints on single weights, which are bounds on columns.
        rows: The other linear constraints.
        functions: The curved ones. An equality stands twice, once for each side.
    """

    def __init__(self, program: Program) -> None:
        # It does not keep the program, which keeps it: a cycle would outlive the solve.
        self.direction, self.scale = program.direction, program.scale
        self.bounds, self.rows, self.functions = list[Row](), list[Place](), list[Place]()
        self._market, self._blocks = program.market, {WEIGHTS: slice(0, program.size)}
        lower, upper, integer = self._columns(program)
        self._size, formulas = len(lower), []
        for row in program.rows:
            if (picks := row.picks) is not None and row.price is None:
                self.bounds.append(row)
                if row.sense != "<=":
                    lower[picks] = np.maximum(lower[picks], _level(row))
                if row.sense != ">=":
                    upper[picks] = np.minimum(upper[picks], _level(row))
            elif row.is_linear:
                self.rows.append(_after(self.rows, 0, row, 1 / row.scale))
            elif row.labels is not None and not all(self._is_summed(t) for _, t in row.total.rest):
                formulas.append(row)
            else:
                for sign in (1.0, -1.0) if row.sense == "==" else (row.sign,):
                    self.functions.append(_after(self.functions, 1, row, sign / row.scale))
        matrix, row_lower, row_upper, row_penalty = self._linear_rows()
        self.standard = Standard(
            self._blocks, lower, upper, integer, matrix, row_lower, row_upper, row_penalty,
            *self._functions(program), tuple(formulas),
        )  # fmt: skip

    def with_functions_of(self, program: Program, rows: dict[str, Row]) -> Lowered:
        """A copy with the same columns and linear rows."""
        new = object.__new__(Lowered)
        vars(new).update(vars(self), _market=program.market)
        new.functions = [Place(rows[row.name], *rest) for row, *rest in self.functions]
        linear, constant, _, separable, parts = new._functions(program)
        new.standard = replace(
            self.standard, linear=linear, constant=constant, separable=separable, parts=parts
        )
        return new

    def with_limits_of(self, rows: list[Row]) -> Lowered:
        """A copy in which these linear rows have other bounds."""
        new, moved = object.__new__(Lowered), {row.name: row for row in rows}
        vars(new).update(vars(self))
        new.rows = [Place(moved.get(row.name, row), *rest) for row, *rest in self.rows]
        lower, upper = new._row_limits()
        new.standard = replace(self.standard, row_lower=lower, row_upper=upper)
        return new

    def candidate(self, result: Result, solver: str, backend: str = "direct") -> Candidate:
        """A solution of the standard form in the program's terms."""
        scale = self.scale
        return Candidate(
            result.x[self._blocks[WEIGHTS]],
            backend,
            solver,
            tuple(Mapped(each, lambda bound: scale * bound) for each in result.evidence),
            self.variables(result.x),
            self.duals(result),
            iterations=result.iterations,
        )

    def variables(self, x: Array) -> dict[str, Array]:
        return {name: x[self._blocks[name]].reshape(shape) for name, shape in self._shapes.items()}

    def duals(self, result: Result) -> dict[str, Array]:
        """d(objective)/d(bound), by name. Of equal bounds on a weight, the first has the dual."""
        unclaimed, rate, duals = result.of_bounds.copy(), -self.direction * self.scale, {}
        for row, is_floor, is_cap in self._tightest:
            left = unclaimed[row.picks]
            claimed = np.where(left < 0, is_floor, is_cap)
            unclaimed[row.picks] = left * ~claimed  # which leaves a NaN as it is
            duals[row.name] = rate * claimed * left
        for places, y in ((self.rows, result.of_rows), (self.functions, result.of_functions)):
            for row, indices, factors in places:
                duals[row.name] = duals.get(row.name, 0.0) + rate * factors * y[indices]
        return duals

    @cached_property
    def _tightest(self) -> list[tuple[Row, Array, Array]]:
        """Each row of bounds, and where it is what sets a column's lower bound, and its upper."""
        lower, upper = self.standard.lower, self.standard.upper
        return [
            (
                row,
                (_level(row) == lower[row.picks]) & (row.sense != "<="),
                (_level(row) == upper[row.picks]) & (row.sense != ">="),
            )
            for row in self.bounds
        ]

    def _columns(self, program: Program) -> tuple[Array, Array, Array]:
        size, self._shapes = program.size, {}
        lower, upper, integer = [np.full(size, -np.inf)], [np.full(size, np.inf)], [[False] * size]
        for name, variable in program.variables.items():
            low, high = variable.ends(program.market)
            self._blocks[name], self._shapes[name] = slice(size, size + low.size), low.shape
            size += low.size
            lower.append(low.ravel())
            upper.append(high.ravel())
            integer.append([variable.kind != "real"] * low.size)
        return np.concatenate(lower), np.concatenate(upper), np.concatenate(integer)

    def _across(self, total: Sum) -> Matrix:
        """A sum's coefficients on all the columns."""
        count = len(total.offset)
        blocks = [
            total.blocks[name]
            if name in total.blocks
            else matrices.zeros(count, at.stop - at.start)
            for name, at in self._blocks.items()
        ]
        return blocks[0] if len(blocks) == 1 else matrices.beside(blocks)

    def _penalties(self, places: list[Place]) -> list[Array]:
        return [(row.price or np.inf) / self.scale * row.scale for row, _, _ in places]

    def _linear_rows(self) -> tuple[Matrix, Array, Array, Array]:
        blocks = [matrices.rows_times(self._across(row.total), f) for row, _, f in self.rows]
        matrix = matrices.stacked([np.zeros((0, self._size)), *blocks])
        return matrix, *self._row_limits(), np.concatenate([[], *self._penalties(self.rows)])

    def _row_limits(self) -> tuple[Array, Array]:
        lower, upper = [np.zeros(0)], [np.zeros(0)]
        for row, _, factors in self.rows:
            level = factors * (row.bound - row.total.offset)
            lower.append(level - np.inf if row.sense == "<=" else level)
            upper.append(level + np.inf if row.sense == ">=" else level)
        return np.concatenate(lower), np.concatenate(upper)

    def _functions(
        self, program: Program
    ) -> tuple[Array, Array, Array, Separable, tuple[Part, ...]]:
        penalty = np.concatenate([[np.inf], *self._penalties(self.functions)])
        self._linear, self._constant = np.zeros((len(penalty), self._size)), np.zeros(len(penalty))
        self._layers, self._parts = list[tuple[Array, Array]](), list[Part]()
        first, rate = np.zeros(1, int), self.direction / self.scale
        if all(isinstance(form, Smooth | Piecewise) for _, _, form in program.summands):
            self._constant[0] = rate * program.objective.split()[1]
            for c, term, form in program.summands:
                self._add_form(0, rate * c, form, term)
        else:
            self._add(program.total, first, first, np.array([rate]))
        for row, indices, factors in self.functions:
            self._constant[indices] = -factors * row.bound
            self._add(row.total, row.elements, indices, factors)
        breakpoints = np.zeros((len(self._layers), self._size))
        tables = np.zeros((3, len(penalty), len(self._layers), self._size))
        for layer, (points, table) in enumerate(self._layers):
            breakpoints[layer, : len(points)], tables[:, :, layer, : len(points)] = points, table
        separable = Separable(breakpoints, tables[0], tables[1:] if tables[1:].any() else None)
        return self._linear, self._constant, penalty, separable, tuple(self._parts)

    def _is_summed(self, term: Term) -> bool:
        return isinstance(term.stepwise(self._market), Hinges)

    def _add(self, total: Sum, elements: Array, indices: Array, factors: Array) -> None:
        """Add a sum to some functions, one for each of its elements."""
        self._constant[indices] += factors * total.offset
        if total.blocks:
            self._linear[indices] += factors[:, None] * matrices.dense(self._across(total))
        for c, term in total.rest:
            form = term.stepwise(self._market) or term.fast_form(self._market)
            if isinstance(form, Hinges):
                members = 1.0 if form.members is None else form.members[elements]
                self._add_hinges(form, indices, c * factors[:, None] * members)
                if form.rest:
                    self._add(
                        gather(form.rest, self._market, elements), elements, indices, c * factors
                    )
            else:
                for function, factor in zip(indices.tolist(), factors.tolist(), strict=True):
                    self._add_form(function, c * factor, form, term)

    def _add_form(self, function: int, c: float, form: Any, term: Term | None) -> None:
        if isinstance(form, Affine):
            self._linear[function, self._blocks[WEIGHTS]] += c * form.coefficients
            self._constant[function] += c * form.offset
        elif isinstance(form, Piecewise) and c:
            for layer in form.layers():
                self._add_slopes(function, layer.breakpoints, c * layer.below, c * layer.above)
                if layer.impact is not None:  # the only `Piecewise` that is ever a part
                    none = np.zeros(len(layer.impact))
                    impact = Piecewise(layer.breakpoints, none, none, layer.impact)
                    self._parts.append(Part(function, c, impact, Given(impact)))
        elif isinstance(form, Weighted) and all(
            isinstance(leaf, Affine | Quadratic | Root) for _, leaf in leaves(form)
        ):
            self._constant[function] += c * form.constant
            for inner, part in form.parts:
                self._add_form(function, c * inner, part, None)
        elif c:
            self._parts.append(Part(function, c, form, term or Given(form)))

    def _add_hinges(self, form: Hinges, indices: Array, factors: Array) -> None:
        below = factors * form.below + 0 * form.origin
        table = self._add_slopes(indices, form.origin, below, factors * form.above)
        if form.jumps:
            table[1, indices] += factors * form.jump_below
            table[2, indices] += factors * form.jump_above

    def _add_slopes(self, functions: Array | int, origin: Array, below: Array, above: Any) -> Array:
        """The slope below the breakpoint is linear. Equal breakpoints share a layer's table."""
        table = next((t for at, t in self._layers if at is origin or (at == origin).all()), None)
        if table is None:
            table = np.zeros((3, len(self._constant), len(origin)))
            self._layers.append((origin, table))
        self._linear[functions, self._blocks[WEIGHTS]] -= below
        self._constant[functions] += below @ origin
        table[0, functions] += below + above
        return table


def _level(row: Row) -> Array:
    assert row.affine is not None
    return np.asarray(row.bound - row.affine.offset)


def _after(places: list[Place], first: int, row: Row, factors: Array) -> Place:
    start = places[-1].indices[-1] + 1 if places else first
    return Place(row, np.arange(start, start + len(factors)), factors)
