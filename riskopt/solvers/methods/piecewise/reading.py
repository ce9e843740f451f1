"""A program as a piecewise problem, and the way back to its duals and evidence."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from riskopt.solvers.methods.piecewise.problem import Point, Problem
from riskopt.solvers.presolve.linear_rows import LinearRows
from riskopt.solvers.program import Program, Row
from riskopt.solvers.program.sums import Sum, sum_of
from riskopt.solvers.verdict.evidence import Evidence, Mapped, Multipliers, reach_of
from riskopt.terms.forms import Piecewise, Quadratic, Root
from riskopt.values import Array

_KINDS = (Quadratic, Root, Piecewise)


class Function(NamedTuple):
    """The objective, or a curved row less its bound."""

    parts: Sum
    row: Row | None = None
    root: tuple[float, float] | None = None
    """(c, constant) where the stated function is c × √(the square) + constant."""


def functions_of(program: Program) -> list[Function] | None:
    """The objective and the curved rows, if all have the method's forms and one has a square."""
    found = []
    for row in (None, *(row for row in program.rows if row.affine is None)):
        if row is not None and (row.sense == "==" or row.labels is not None):
            return None
        term, sign = (program.objective, program.direction) if row is None else (row.term, row.sign)
        parts = sum_of(term, program.market, sign, _KINDS)
        function = None if parts is None else _function(parts, row, program)
        if function is None:
            return None
        found.append(function)
    return found if any(each.parts.of_kind(Quadratic) for each in found) else None


def _function(parts: Sum, row: Row | None, program: Program) -> Function | None:
    """A root that stands alone is squared."""
    if row is not None:
        if any(form.impact is not None for _, form in parts.of_kind(Piecewise)):
            return None
        parts = parts._replace(constant=parts.constant - row.sign * row.bound[0])
    if not (roots := parts.of_kind(Root)):
        return Function(parts, row)
    c, root = roots[0]
    priced = program.has_soft_rows if row is None else row.price is not None
    if priced or len(parts.forms) > 1 or parts.linear.any() or (row and parts.constant >= 0):
        return None
    level = 0.0 if row is None else (parts.constant / c) ** 2
    return Function(Sum(parts.linear, -level, [(1.0, root.square)]), row, (c, parts.constant))


class Reading:
    """The functions are the objective, the curved rows, the linear inequalities, the equalities.

    A soft bound on weights is a set of kinks. Any other soft row gets slack variables.
    """

    def __init__(self, program: Program, functions: list[Function]) -> None:
        self._program, self._functions, size = program, functions, program.size
        linear = [row for row in program.rows if row.affine is not None]
        soft_bounds = [row for row in linear if row.price is not None and _is_bound(row)]
        linear = [row for row in linear if row not in soft_bounds]
        self._rows = rows = LinearRows(program.keeping(linear))
        equal = rows.row_lower == rows.row_upper
        self._order = order = np.argsort(equal, kind="stable")
        self._signs = signs = np.where(np.isfinite(rows.row_upper), 1.0, -1.0)
        levels = np.where(signs > 0, rows.row_upper, rows.row_lower)
        fines = [(1.0, _fine(row, size)) for row in soft_bounds]
        self._kinks: list[Array] = []
        kinked = [(0, *fine) for fine in fines] + [
            (j, *part) for j, each in enumerate(functions) for part in each.parts.of_kind(Piecewise)
        ]
        layers = [self._layer(form.kinks) for _, _, form in kinked]
        self._soft_bounds = list(zip(soft_bounds, fines, layers, strict=False))
        curved = len(functions)
        matrix = np.vstack(
            [*(f.parts.linear for f in functions), (signs[:, None] * rows.matrix)[order]]
        )
        offsets = np.append([f.parts.constant for f in functions], -(signs * levels)[order])
        jumps, impact = (
            np.zeros((curved, len(self._kinks), size)),
            np.zeros((len(self._kinks), size)),
        )
        for (j, c, form), layer in zip(kinked, layers, strict=True):
            matrix[j] -= c * form.below
            offsets[j] += c * (form.below @ form.kinks)
            jumps[j, layer] += c * (form.above + form.below)
            if form.impact is not None:
                impact[layer] += c * form.impact
        self._units = units = np.ones(len(matrix))
        units[:curved] = [_unit(each, size) for each in functions]
        matrix[:curved] /= units[:curved, None]
        kinks = np.reshape(self._kinks, (-1, size))
        lower, upper, first = rows.lower, rows.upper, len(matrix) - int(equal.sum())
        if program.has_soft_rows:
            slacks = self._slacks(linear, first)
            count, matrix = slacks.shape[1], np.hstack([matrix, slacks])
            lower, upper = np.append(lower, [0] * count), np.append(upper, [np.inf] * count)
            kinks, jumps, impact = (
                np.concatenate([each, np.zeros((*each.shape[:-1], count))], axis=-1)
                for each in (kinks, jumps, impact)
            )
        squares = [
            (j, c / units[j], square)
            for j, each in enumerate(functions)
            for c, square in each.parts.of_kind(Quadratic)
        ]
        jumps, impact = jumps / units[:curved, None, None], impact / units[0]
        self.problem = Problem(
            size, lower, upper, matrix, offsets / units, first, kinks, jumps, squares,
            impact if impact.any() else None,
        )  # fmt: skip

    def _layer(self, kinks: Array) -> int:
        """Terms with the same kinks, such as turnover and costs, share them."""
        for layer, known in enumerate(self._kinks):
            if (known == kinks).all():
                return layer
        self._kinks.append(kinks)
        return len(self._kinks) - 1

    def _slacks(self, linear: list[Row], first: int) -> Array:
        """A column for each side on which a soft row may be broken, with its price on top."""
        units, curved = self._units, [each.row for each in self._functions]
        of_linear = [(row.price or 0) * row.scale for row in linear if not _is_bound(row)]
        prices = np.append(
            [(row.price or 0) * units[j] if row else 0 for j, row in enumerate(curved)],
            np.concatenate([[], *of_linear])[self._order],
        )
        soft = np.flatnonzero(prices)
        which = np.append(soft, soft[soft >= first])
        columns, each = np.zeros((len(prices), len(which))), np.arange(len(which))
        columns[0], columns[which, each] = (
            prices[which] / units[0],
            np.where(each < len(soft), -1, 1),
        )
        return columns

    def answer(self, point: Point) -> tuple[Array, Evidence, dict[str, Array]]:
        """The weights, the evidence on them, and the duals."""
        problem, program, units = self.problem, self._program, self._units
        (x, y, shares), size, curved = point, program.size, len(self._functions)
        values, slopes = problem.tangents(x, shares)
        zeros, w = np.zeros(len(y) - 1), x[:size]
        evidence: Evidence = Multipliers(
            x=x, x_lower=problem.lower, x_upper=problem.upper, objective=values[0],
            gradient=slopes[0], rows=values[1:], jacobian=slopes[1:], upper=zeros, y=y[1:],
            lower=np.where(np.arange(1, len(y)) < problem.equalities, -np.inf, 0),
            reach=reach_of(w), scale=units[0],
        )  # fmt: skip
        worth = units[0]
        if (root := self._functions[0].root) is not None:
            c, constant = root
            evidence = Mapped(evidence, lambda floor: c * max(floor, 0.0) ** 0.5 + constant)
            worth *= c / (2 * (values[0] * worth) ** 0.5) if values[0] > 0 else np.nan
        reduced, prices = (y @ slopes)[:size], -worth * y / units
        of_rows = np.empty(len(self._order))
        of_rows[self._order] = prices[curved:]
        duals = self._rows.duals(worth * reduced * (np.abs(reduced) > 1e-9), of_rows * self._signs)
        for (_, row, root), price in zip(self._functions[1:], prices[1:], strict=False):
            assert row is not None
            chain = 1.0 if root is None else -2 * root[1] / root[0] ** 2
            duals[row.name] = np.array([program.direction * row.sign * price * chain])
        for row, (_, fine), layer in self._soft_bounds:
            assert row.affine is not None
            slope = shares[layer, :size] * (fine.above + fine.below) - fine.below
            duals[row.name] = -program.direction * slope[row.affine.picks]
        return w, evidence, duals


def _is_bound(row: Row) -> bool:
    return row.affine is not None and row.affine.picks is not None


def _fine(row: Row, size: int) -> Piecewise:
    assert row.affine is not None
    kinks, prices = np.zeros(size), np.zeros(size)
    kinks[row.affine.picks], prices[row.affine.picks] = row.bound - row.affine.offset, row.price
    return Piecewise(kinks, prices * (row.sense != ">="), prices * (row.sense != "<="))


def _unit(function: Function, size: int) -> float:
    """The size of a typical slope. A cap on a square alone is measured by its level."""
    parts = function.parts
    if function.row is not None and function.root is not None:
        return -parts.constant
    slopes = np.abs(parts.linear)
    for c, square in parts.of_kind(Quadratic):
        slopes = slopes + 2 * c * square.factor * square.risk.diagonal / size**0.5
    for c, form in parts.of_kind(Piecewise):
        slopes = slopes + c * np.maximum(form.above, form.below)
        if form.impact is not None:
            slopes += c * form.impact / size**0.5
    return float(slopes.sum()) / size or 1.0
