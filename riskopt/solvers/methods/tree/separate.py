"""A program taken apart: sums over the assets of functions of one weight, and all the rest."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from riskopt.caching import cached_property
from riskopt.solvers.presolve.counts import least_move
from riskopt.solvers.program import Program, Row
from riskopt.solvers.program.shapes import has_integers, tree_of
from riskopt.terms.base import Term, combine
from riskopt.terms.forms import Piecewise, as_rows
from riskopt.terms.linear import Exposure
from riskopt.terms.stepwise import Hinges, LeastMove
from riskopt.terms.variables import Variable, variables_in, with_variables
from riskopt.values import Array


class _NoFormError(Exception):
    """Some integer part of the program does not look at one asset at a time."""


@dataclass
class Function:
    """linear'w + switch'z + Σ hinges + rest ≤ limit, for the user's booleans z.

    It is the objective, or one side of one element of a row, in units of that row's scale.
    """

    linear: Array
    switch: Array
    limit: float
    hinges: list[Hinges] = field(default_factory=list)
    rest: list[tuple[float, Term]] = field(default_factory=list)
    row: Row | None = None
    element: int = 0
    factor: float = 1.0
    """The function is this times the term."""

    @property
    def pure(self) -> bool:
        """Whether it is a hard row, with nothing but its sum over the assets."""
        return self.row is not None and self.row.price is None and not self.rest


def is_bent(hinges: Hinges) -> Array:
    """The assets whose functions are not convex."""
    jumps = (hinges.jump_below != 0) | (hinges.jump_above != 0)
    return np.broadcast_to(jumps | (hinges.below + hinges.above < 0), hinges.origin.shape)


class Separated:
    """`functions` begins with the objective. `base` has the rest of it, and the untouched rows.

    With `kinks`, convex piecewise linear terms are taken out too.
    """

    def __init__(self, program: Program, kinks: bool) -> None:
        self.program, self._kinks = program, kinks
        whole = [variable for variable in program.variables.values() if variable.kind != "real"]
        if len(whole) > 1 or any(v.kind != "boolean" or v.size != "assets" for v in whole):
            raise _NoFormError
        self.switch: Variable | None = whole[0] if whole else None
        self.gaps: list[tuple[LeastMove, float]] = []
        self.ranges = np.tile([[-np.inf], [np.inf]], (2, 1, program.size))
        """By the value of its boolean, the lowest and highest of each weight."""
        aim = self._functions(program.objective, np.array([program.direction]), None)[0]
        self.functions, rows = [aim], []
        for row in program.rows:
            if (floor := least_move(row)) is not None:
                self.gaps.append(floor)
            elif self._touches(row):
                self._add(row)
            else:
                rows.append(row)
        rest = combine(tuple(aim.rest) or ((1, Exposure(0)),), -aim.limit)
        self.base = Program(program.market, rest, False, tuple(rows), program.reference)

    @cached_property
    def limits(self) -> Array:
        return np.array([function.limit for function in self.functions])

    @cached_property
    def pure(self) -> Array:
        return np.array([function.pure for function in self.functions])

    @property
    def has_choices(self) -> bool:
        bent = any(is_bent(h).any() for function in self.functions for h in function.hinges)
        return bent or bool(self.gaps) or self.switch is not None

    def duals(self, of_base: dict[str, Array], prices: Array) -> dict[str, Array]:
        """The program's own, from those of `base` and the functions' multipliers."""
        duals = dict(of_base)
        for function, price in zip(self.functions, prices, strict=True):
            row = function.row
            if row is not None and not has_integers(row.term, row.market):
                found = duals.setdefault(row.name, np.zeros(len(row.bound)))
                found[function.element] -= price * function.factor
        return {name: self.program.direction * dual for name, dual in duals.items()}

    def _touches(self, row: Row) -> bool:
        if has_integers(row.term, row.market):
            return True
        signs = (1, -1) if row.sense == "==" else (row.sign,)
        parts = row.term.split()[0]
        return any(self._kink(part, sign * c) for c, part in parts for sign in signs)

    def _kink(self, part: Term, coefficient: float) -> Hinges | None:
        form = part.fast_form(self.program.market)
        if isinstance(form, Piecewise) and form.impact is None and (self._kinks or coefficient < 0):
            return Hinges(form.kinks, form.below, form.above)
        return None

    def _add(self, row: Row) -> None:
        for sign in (1.0, -1.0) if row.sense == "==" else (row.sign,):
            for function in self._functions(row.term, sign / row.scale, row):
                assets = np.flatnonzero((function.linear != 0) | (function.switch != 0))
                if function.pure and not function.hinges and len(assets) == 1:
                    self._confine(function, int(assets[0]))
                else:
                    self.functions.append(function)

    def _confine(self, function: Function, asset: int) -> None:
        slope = function.linear[asset]
        for on, ends in enumerate(self.ranges[:, :, asset]):
            room = function.limit - on * function.switch[asset]
            if slope > 0:
                ends[1] = min(ends[1], room / slope)
            elif slope < 0:
                ends[0] = max(ends[0], room / slope)
            elif room < -1e-9:
                ends[:] = np.inf, -np.inf

    def _functions(self, term: Term, factors: Array, row: Row | None) -> list[Function]:
        market, size, (parts, constant) = self.program.market, self.program.size, term.split()
        keep = np.arange(len(factors)) if row is None or row.keep is None else row.keep
        bound = np.zeros(1) if row is None else row.bound
        found = [
            Function(
                np.zeros(size), np.zeros(size), f * (b - constant), row=row, element=i, factor=f
            )
            for i, (f, b) in enumerate(zip(factors, bound, strict=True))
        ]

        def each(values: Array) -> zip[tuple[Function, Array]]:
            return zip(found, values[keep if len(values) > 1 else 0 * keep], strict=True)

        waiting = list(parts)
        while waiting:
            c, part = waiting.pop(0)
            form = part.stepwise(market) or self._kink(part, c * factors[0])
            if isinstance(form, Hinges):
                waiting += [(c, form.rest)] if form.rest else []
                members = np.ones((1, size)) if form.members is None else form.members
                for function, member in each(members):
                    function.hinges.append(form.times(c * function.factor * member))
            elif has_integers(part, market):
                for function, line in each(self._switched(part)):
                    function.linear += c * function.factor * line[:size]
                    function.switch += c * function.factor * line[size:-1]
                    function.limit -= c * function.factor * line[-1]
            elif row is not None and (rows := as_rows(part.fast_form(market))) is not None:
                for function, line in each(np.column_stack([rows.dense(size), rows.offset])):
                    function.linear += c * function.factor * line[:-1]
                    function.limit -= c * function.factor * line[-1]
            elif part.labels(market) is None:
                for function in found:
                    function.rest.append((c * function.factor, part))
            else:
                raise _NoFormError
        return found

    def _switched(self, part: Term) -> Array:
        """An affine term in the weights and the booleans, as rows of their coefficients and a 1."""
        market, size, switch = self.program.market, self.program.size, self.switch
        names = {variable.name for variable in variables_in(part)}
        if switch is None or names != {switch.name} or part.is_integer:
            raise _NoFormError
        tree = tree_of(part, market)
        others = [variable for variable in tree.variables() if variable.name() != switch.name]
        if not tree.is_affine() or len(others) > 1 or any(v.shape != (size,) for v in others):
            raise _NoFormError

        def at(point: Array) -> Array:
            scoped = with_variables(market, {switch.name: point[size:]})
            return np.atleast_1d(part.evaluate(point[:size], scoped))

        offset = at(np.zeros(2 * size))
        moves = (
            at(np.eye(1, 2 * size, i)[0]) - offset if others or i >= size else 0 * offset
            for i in range(2 * size)
        )
        return np.column_stack([*moves, offset])


def separated(program: Program, kinks: bool) -> Separated | None:
    """None where the program has integers of another kind."""
    try:
        return Separated(program, kinks)
    except _NoFormError:
        return None
