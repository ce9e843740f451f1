"""Reformulations of the standard form, each for the kernels that cannot take something in it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from riskopt.solvers import matrices
from riskopt.solvers.presolve.step import Reformulation
from riskopt.solvers.standard import Part, Result, Separable, Standard
from riskopt.solvers.verdict.evidence import Mapped
from riskopt.terms.forms import Least, Root


def roots_squared(standard: Standard, objective: bool = True) -> Reformulation:
    """A hard function c√q + k that has nothing else becomes quadratic.

    As the objective it is c²q; as a constraint, with k < 0, it is (c/k)²q − 1 ≤ 0.
    """
    if next(standard.of_kind(Root), None) is None:
        return Reformulation(standard)
    constant, parts, rates = standard.constant.copy(), [], np.ones(len(standard.constant))
    counts = np.bincount([part.function for part in standard.parts], minlength=len(constant))
    alone = (
        (counts == 1) & ~standard.linear.any(axis=1) & ~standard.separable.rises.any(axis=(1, 2))
    )
    alone[1:] &= np.isinf(standard.penalty[1:]) & (constant[1:] < 0)
    alone[0] &= objective and not standard.is_soft
    root = None
    for part in standard.parts:
        j, c, form, *_ = part
        if isinstance(form, Root) and c > 0 and alone[j]:
            level = -constant[j] if j else 1.0
            part = Part(j, (c / level) ** 2, form.square, block=part.block)
            constant[j], rates[j], root = -float(j > 0), 2 / level, root if j else part
        parts.append(part)

    def undo(result: Result) -> Result:
        result = result._replace(of_functions=result.of_functions * np.append(1.0, rates[1:]))
        if root is None:
            return result
        square = root.coefficient * root.form.value(result.x[standard.blocks[root.block]])
        offset = standard.constant[0]
        evidence = (Mapped(e, lambda bound: max(bound, 0) ** 0.5 + offset) for e in result.evidence)
        return result.times(0.5 / square**0.5 if square else np.nan)._replace(
            evidence=tuple(evidence)
        )

    return Reformulation(replace(standard, constant=constant, parts=tuple(parts)), undo)


def breakpoints_as_rows(standard: Standard, every: bool = False) -> Reformulation:
    """Each convex rise·max(x − b, 0) becomes linear.

    In the objective alone it is the soft row x ≤ b. Where a constraint has it too, it is rise·u for
    an auxiliary variable with u ≥ x − b and u ≥ 0. With `every`, one outside its bounds has a row
    too, so that the structure stays as the breakpoints move.
    """
    breakpoints, rises, _ = standard.separable
    if not len(breakpoints):
        return Reformulation(standard)
    layers, columns = np.nonzero(rises.any(axis=0))
    points, rates = breakpoints[layers, columns], rises[:, layers, columns]
    # A breakpoint at or outside a bound leaves the function linear.
    passed, inside = points <= standard.lower[columns], points < standard.upper[columns]
    passed, inside = passed & (not every), inside | every
    linear, constant = standard.linear.copy(), standard.constant - rates[:, passed] @ points[passed]
    np.add.at(linear.T, columns[passed], rates[:, passed].T)
    columns, points, rates = (each[..., inside & ~passed] for each in (columns, points, rates))
    shared = np.flatnonzero(rates[1:].any(axis=0))
    none = Separable(breakpoints[:0], rises[:, :0])
    penalty = np.where(rates[1:].any(axis=0), np.inf, rates[0])
    flat = replace(standard, linear=linear, constant=constant, separable=none)
    flat = flat.with_rows(matrices.selection(columns, standard.size), -np.inf, points, penalty)
    shape = len(flat.row_lower), len(shared)
    first = len(standard.row_lower)
    excesses = matrices.from_entries(first + shared, np.arange(len(shared)), -1.0, shape)
    flat = flat.with_columns("excess", np.zeros(len(shared)), excesses, rates[:, shared])
    return Reformulation(flat, lambda result: result.within(standard))


def soft_rows_as_slacks(standard: Standard) -> Reformulation:
    """Each side on which a soft constraint may be broken gets a variable, at its penalty."""
    if not standard.is_soft:
        return Reformulation(standard)
    soft, functions = np.isfinite(standard.row_penalty), np.flatnonzero(standard.penalty < np.inf)
    above, below = (
        np.flatnonzero(soft & np.isfinite(end)) for end in (standard.row_upper, standard.row_lower)
    )
    rows, count = np.append(above, below), len(above) + len(below) + len(functions)
    signs = np.repeat([-1.0, 1.0], [len(above), len(below)])
    of_rows = matrices.from_entries(rows, np.arange(len(rows)), signs, (len(soft), count))
    linear = np.zeros((len(standard.penalty), count))
    linear[0] = np.append(standard.row_penalty[rows], standard.penalty[functions])
    linear[functions, np.arange(len(rows), count)] = -1
    hard = replace(
        standard, row_penalty=standard.row_penalty + np.inf, penalty=standard.penalty + np.inf
    )
    wider = hard.with_columns("slack", np.zeros(count), of_rows, linear)
    return Reformulation(wider, lambda result: result.within(standard))


def soft_bounds_as_breakpoints(standard: Standard) -> Reformulation:
    """A soft row on one column is a breakpoint of the objective, and needs no row or variable."""
    if not np.isfinite(standard.row_penalty).any():
        return Reformulation(standard)
    rows, columns, values = matrices.entries(standard.matrix)
    single = np.bincount(rows, minlength=len(standard.row_lower)) == 1
    single &= np.isfinite(standard.row_penalty)
    rows, columns, values = (each[single[rows]] for each in (rows, columns, values))
    capped, floored = (np.isfinite(end[rows]) for end in (standard.row_upper, standard.row_lower))
    points = np.where(capped, standard.row_upper[rows], standard.row_lower[rows]) / values
    rates = standard.row_penalty[rows] * np.abs(values)
    below, rise = rates * np.where(values > 0, floored, capped), rates * capped + rates * floored
    # The k-th soft bound on a column goes to the k-th new layer.
    order, (breakpoints, rises, _) = np.argsort(columns, kind="stable"), standard.separable
    layers = np.empty(len(rows), int)
    layers[order] = (
        len(breakpoints) + np.arange(len(rows)) - np.searchsorted(columns[order], columns[order])
    )
    more = layers.max(initial=len(breakpoints) - 1) + 1 - len(breakpoints)
    breakpoints, rises = (
        np.pad(breakpoints, ((0, more), (0, 0))),
        np.pad(rises, ((0, 0), (0, more), (0, 0))),
    )
    breakpoints[layers, columns], rises[0, layers, columns] = points, rise
    linear, constant, kept = (
        standard.linear.copy(),
        standard.constant.copy(),
        np.flatnonzero(~single),
    )
    np.subtract.at(linear[0], columns, below)
    constant[0] += below @ points

    def undo(result: Result) -> Result:
        assert result.shares is not None
        y = np.zeros(len(single))
        y[kept], y[rows] = result.of_rows, (result.shares[layers, columns] * rise - below) / values
        return result._replace(of_rows=y)

    folded = replace(
        standard, matrix=standard.matrix[kept], row_lower=standard.row_lower[kept],
        row_upper=standard.row_upper[kept], row_penalty=standard.row_penalty[kept],
        linear=linear, constant=constant, separable=Separable(breakpoints, rises),
    )  # fmt: skip
    return Reformulation(folded, undo)


def least_as_epigraph(standard: Standard, unit: float) -> Reformulation:
    """Minimising −c·min(g₁, g₂, …) is minimising unit·t, with each −c·gᵢ ≤ unit·t."""
    part = next((p for p in standard.parts if isinstance(p.form, Least) and not p.function), None)
    if part is None:
        return Reformulation(standard)
    first, count, (breakpoints, rises, _) = (
        len(standard.linear),
        len(part.form.parts),
        standard.separable,
    )
    sides = (
        Part(first + i, part.coefficient, g, block=part.block)
        for i, g in enumerate(part.form.parts)
    )
    longer = replace(
        standard,
        linear=np.pad(standard.linear, ((0, count), (0, 0))),
        constant=np.pad(standard.constant, (0, count)),
        penalty=np.append(standard.penalty, np.full(count, np.inf)),
        separable=Separable(breakpoints, np.pad(rises, ((0, count), (0, 0), (0, 0)))),
        parts=(*(other for other in standard.parts if other is not part), *sides),
    )
    column = unit * np.concatenate([[1.0], np.zeros(first - 1), -np.ones(count)])[:, None]
    wider = longer.with_columns(
        "epigraph", np.array([-np.inf]), np.zeros((len(standard.row_lower), 1)), column
    )
    return Reformulation(wider, lambda result: result.within(standard))
