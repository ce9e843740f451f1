"""A standard form, split into the separable sums that are branched on, and the rest."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riskopt.solvers import matrices
from riskopt.solvers.presolve.counts import least_move
from riskopt.solvers.program import Program, Row
from riskopt.solvers.program.affine import WEIGHTS, Sum
from riskopt.solvers.program.given import Product, as_term
from riskopt.solvers.program.shapes import has_integers
from riskopt.solvers.standard import lower
from riskopt.solvers.tolerances import KKT_RESIDUAL
from riskopt.terms.base import Parts, combine
from riskopt.terms.forms import Piecewise
from riskopt.terms.stepwise import Hinges
from riskopt.values import Array


class Function(NamedTuple):
    """linear'w + switch'z + Σ hinges + rest ≤ limit, for the user's booleans z.

    It is the objective, or `factor` times one element of a row.
    """

    linear: Array
    switch: Array
    limit: float
    hinges: list[Hinges]
    rest: Parts
    row: Row | None = None
    element: int = 0
    factor: float = 1.0

    @property
    def pure(self) -> bool:
        """Whether it is a hard row, with nothing but its sum over the assets."""
        return self.row is not None and self.row.price is None and not self.rest


def has_jump(hinges: Hinges) -> Array:
    """By asset."""
    jumps = (hinges.jump_below != 0) | (hinges.jump_above != 0)
    return np.broadcast_to(jumps, hinges.origin.shape)


def is_concave(hinges: Hinges) -> Array:
    """By asset, whether the slope falls at the origin."""
    return np.broadcast_to(hinges.below + hinges.above < 0, hinges.origin.shape)


def split(program: Program) -> Split | None:
    """None where some integer part of the program does not look at one asset at a time."""
    if "split" not in (kept := vars(program)):
        whole = [variable for variable in program.variables.values() if variable.kind != "real"]
        fits = len(whole) < 2 and all(v.kind == "boolean" and v.size == "assets" for v in whole)
        lowered = lower(program)
        sizes = {j for row, indices, _ in lowered.functions if least_move(row) for j in indices}
        terms = [part.term for part in lowered.standard.parts if part.function not in sizes]
        terms += [row.term for row in lowered.standard.formulas]
        fits &= not any(term and has_integers(term, program.market) for term in terms)
        kept["split"] = Split(program) if fits else None
    found: Split | None = kept["split"]
    return found


class Split:
    """`functions` begins with the objective. `base` has the rest of it, and the other rows.

    Attributes:
        gaps: Each least size of a position or trade.
        ranges: By the value of its boolean, the lowest and highest of each weight.
    """

    def __init__(self, program: Program) -> None:
        self.program, lowered, size = program, lower(program), program.size
        self._standard = standard = lowered.standard
        self.switch = next((v for v in program.variables.values() if v.kind != "real"), None)
        self.gaps = list(filter(None, map(least_move, program.rows)))
        self.ranges = np.tile([[-np.inf], [np.inf]], (2, 1, size))
        objective = self._function(0, standard.linear[0], -standard.constant[0], program.scale)
        self.functions = [objective._replace(linear=np.zeros(size), rest=())]
        taken = set[Row]()
        for row, indices, factors in lowered.functions:
            sides = [self._function(j, standard.linear[j], -standard.constant[j]) for j in indices]
            if has_integers(row.term, row.market) or any(side.hinges for side in sides):
                taken.add(row)
                self._add(row, sides * (least_move(row) is None), factors)
        for row, indices, factors in lowered.rows:
            if self.switch is not None and self.switch.name in row.total.blocks:
                taken.add(row)
                matrix = matrices.dense(standard.matrix[indices])
                for sign, limits in (
                    (1, standard.row_upper[indices]),
                    (-1, standard.row_lower[indices]),
                ):
                    pairs = zip(sign * matrix, sign * limits, strict=True)
                    sides = [self._function(None, *pair) for pair in pairs if pair[1] < np.inf]
                    self._add(row, sides, sign * factors)
        total = Sum(np.array([-objective.limit]), {WEIGHTS: objective.linear[None]}, objective.rest)
        rows = tuple(row for row in program.rows if row not in taken)
        self.base = Program(
            program.market, as_term(total, {}, size), False, rows, program.units, program.reference
        )
        self.limits = np.array([function.limit for function in self.functions])
        self.pure = np.array([function.pure for function in self.functions])

    @property
    def has_choices(self) -> bool:
        hinges = (each for function in self.functions for each in function.hinges)
        steps = any(has_jump(each).any() for each in hinges) or bool(self.gaps)
        return steps or self.switch is not None or self.has_concave_breakpoints

    @property
    def has_concave_breakpoints(self) -> bool:
        hinges = (each for function in self.functions for each in function.hinges)
        return any(is_concave(each).any() for each in hinges)

    def without_impact(self) -> tuple[Split, Piecewise] | None:
        """Where the objective has one term of market impact: all else, and that term's form."""
        (parts, constant), base, bare = self.base.objective.split(), self.base, copy.copy(self)
        forms = [(c, part.fast_form(base.market)) for c, part in parts]
        found = [(c, form) for c, form in forms if isinstance(form, Piecewise)]
        if len(found) != 1 or found[0][0] < 0 or found[0][1].impact is None or len(parts) == 1:
            return None
        ((c, impact),) = found
        rest = tuple(
            part for part, (_, form) in zip(parts, forms, strict=True) if form is not impact
        )
        bare.base = replace(base, objective=combine(rest, constant))
        return bare, replace(impact, impact=c * np.asarray(impact.impact))

    def duals(self, of_base: dict[str, Array], multipliers: Array) -> dict[str, Array]:
        """The program's own, from those of `base` and the functions' multipliers."""
        duals = dict(of_base)
        for function, multiplier in zip(self.functions, multipliers, strict=True):
            row = function.row
            if row is not None and not has_integers(row.term, row.market):
                found = duals.setdefault(row.name, np.zeros(len(row.bound)))
                found[function.element] -= multiplier * function.factor
        return {name: self.program.direction * dual for name, dual in duals.items()}

    def _function(self, j: int | None, linear: Array, limit: float, unit: float = 1.0) -> Function:
        """`unit` times a function of the standard form, or with no `j` a linear row."""
        standard, size, linear = self._standard, self.program.size, unit * linear
        (breakpoints, rises, jumps), hinges = standard.separable, []
        for layer, points in enumerate(breakpoints[:, :size] if j is not None else ()):
            steps = np.zeros((2, size)) if jumps is None else unit * jumps[:, j, layer, :size]
            if steps.any() or rises[j, layer].any():
                hinges.append(Hinges(points, 0.0, unit * rises[j, layer, :size], *steps))
        rest = [
            (unit * p.coefficient, p.term) for p in standard.parts if p.function == j and p.term
        ]
        switch = np.zeros(size)
        for name, variable in self.program.variables.items():
            if (own := linear[standard.blocks[name]]).any() and variable is self.switch:
                switch = own
            elif own.any():
                rest.append((1, Product(own[None], variable)))
        return Function(linear[:size], switch, unit * limit, hinges, tuple(rest))

    def _add(self, row: Row, sides: list[Function], factors: Array) -> None:
        for element, side in enumerate(sides):
            function = side._replace(row=row, element=element, factor=factors[element])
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
            elif room < -KKT_RESIDUAL:
                ends[:] = np.inf, -np.inf
