"""Huge penalties, capped at a size that solvers can resolve.

An alpha of −1e6 on one asset, or a soft constraint at a price of 1e9, leaves the rest of the
objective below any solver's precision. Lowering a penalty is a relaxation, so dual bounds stay
true. Where the answer pays none of it, that answer is the optimum as stated (Han and Mangasarian
1979).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from riskopt.solvers import matrices
from riskopt.solvers.presolve.step import Step
from riskopt.solvers.program import Program
from riskopt.solvers.program.affine import Sum
from riskopt.solvers.program.given import Given, as_term
from riskopt.solvers.standard import Standard, lower
from riskopt.solvers.standard.bounds import implied_bounds
from riskopt.solvers.tolerances import FEASIBILITY, OUTLIER, PROHIBITIVE
from riskopt.solvers.verdict.candidate import Candidate
from riskopt.terms.base import Parts
from riskopt.terms.forms import Piecewise, Quadratic, Quotient, Root
from riskopt.values import Array


def with_capped_prices(program: Program) -> Step | None:
    """Of soft constraints."""
    if not (soft := [row for row in program.rows if row.price is not None]):
        return None
    units = {row.name: program.scale / float(row.scale.max()) for row in soft}
    huge = {row.name for row in soft if (row.price or 0) > PROHIBITIVE * units[row.name]}
    rows = (
        replace(r, price=OUTLIER * units[r.name]) if r.name in huge else r for r in program.rows
    )
    return Step(program.keeping(rows)) if huge else None


def with_capped_slopes(program: Program) -> Step | None:
    """Of the objective's linear and separable terms, in a program whose columns are scaled.

    In each column they sum to a convex function. Its slopes are capped around its lowest point.
    """
    alone = isinstance(program.form, Quadratic | Root | Quotient)
    if alone or (program.objective_size is None and program.sizes.limit == np.inf):
        return None
    cap, lowered, sign = OUTLIER * program.scale, lower(program), program.direction
    most, blocks = (
        cap if program.objective_size else PROHIBITIVE * program.scale,
        lowered.standard.blocks,
    )
    costs, (points, above, below), rest = _column_functions(program, lowered.standard)
    order, columns = np.argsort(points, axis=0), np.arange(len(costs))
    points, above, below = (np.take_along_axis(each, order, 0) for each in (points, above, below))
    slopes = costs - below.sum(axis=0) + np.vstack([0 * costs, np.cumsum(above + below, axis=0)])
    turns = np.vstack([0 * costs - np.inf, points, 0 * costs + np.inf])
    lowest = turns[(slopes < 0).sum(axis=0), columns].clip(*implied_bounds(lowered.standard))
    steepest = np.abs(slopes).max(axis=0) * np.isfinite(lowest)
    huge, kept = steepest > cap, np.where(steepest > most, slopes.clip(-cap, cap), slopes)
    lowest = np.where(huge, lowest, 0.0)
    size = max(program.scale, float(np.abs(kept).max()) / OUTLIER)
    if not huge.any():
        return Step(replace(program, objective_size=size))
    rises, moves = np.diff(kept, axis=0), lowest - points
    level = (
        (costs - kept[0]) @ lowest
        + np.vdot(above - rises, moves.clip(0))
        + np.vdot(below, (-moves).clip(0))
    )
    if rises.any():
        separable = Piecewise(*(each[:, : program.size] for each in (points, rises, 0 * rises)))
        rest = (*rest, (sign, Given(separable)))
    linear = {name: sign * kept[:1, at] for name, at in blocks.items()}
    total = Sum(program.total.offset + sign * level, linear, rest)

    def undo(found: Candidate) -> Candidate:
        x = np.concatenate(
            [found.weights, *(np.ravel(found.variables[n]) for n in program.variables)]
        )
        # A solver's last digits, times the penalty, would swamp the objective.
        x = np.where(huge & (np.abs(x - lowest) <= FEASIBILITY), lowest, x)
        duals, removed = (
            dict(found.duals),
            sign * (slopes - kept)[(points < x).sum(axis=0), columns],
        )
        for row in lowered.bounds:
            if row.name in duals and row.affine is not None:
                owed = removed[row.picks] * (row.bound - row.affine.offset == x[row.picks])
                duals[row.name], removed[row.picks] = (
                    duals[row.name] + owed,
                    removed[row.picks] - owed,
                )
        return replace(
            found, weights=x[: program.size], variables=lowered.variables(x), duals=duals
        )

    objective = as_term(total, program.variables, program.size)
    return Step(replace(program, objective=objective, objective_size=size), undo)


def _column_functions(program: Program, standard: Standard) -> tuple[Array, Array, Parts]:
    """The minimised objective's costs; its breakpoints and rates above and below; and the rest."""
    costs, layers, rest = np.zeros(standard.size), [], []
    for name, matrix in program.total.blocks.items():
        costs[standard.blocks[name]] = program.direction * matrices.dense(matrix)[0]
    for c, part in program.total.rest:
        form, rate = part.fast_form(program.market), program.direction * c
        if not isinstance(form, Piecewise) or rate < 0:
            rest.append((c, part))
            continue
        layers += [
            (each.breakpoints, rate * each.above, rate * each.below) for each in form.layers()
        ]
        if form.impact is not None:
            rest.append((c, Given(replace(form, above=0 * form.above, below=0 * form.below))))
    table = np.reshape(layers, (-1, 3, program.size)).swapaxes(0, 1)
    return costs, np.pad(table, ((0, 0), (0, 0), (0, standard.size - program.size))), tuple(rest)
