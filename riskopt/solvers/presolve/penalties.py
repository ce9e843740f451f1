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
from riskopt.solvers.program.affine import WEIGHTS, Sum
from riskopt.solvers.program.given import Given, as_term
from riskopt.solvers.standard import lower
from riskopt.solvers.standard.bounds import implied_bounds
from riskopt.solvers.tolerances import FEASIBILITY, OUTLIER, PENALTY_CAP
from riskopt.solvers.verdict.candidate import Candidate
from riskopt.terms.base import Term
from riskopt.terms.forms import Piecewise
from riskopt.values import Array


def with_capped_prices(program: Program) -> Step | None:
    """Of soft constraints."""
    soft = [row for row in program.rows if row.price is not None]
    units = {row.name: program.scale / float(row.scale.max()) for row in soft}
    huge = {row.name for row in soft if (row.price or 0) > OUTLIER * units[row.name]}
    rows = (
        replace(r, price=PENALTY_CAP * units[r.name]) if r.name in huge else r for r in program.rows
    )
    return Step(program.keeping(rows)) if huge else None


def with_capped_coefficients(program: Program) -> Step | None:
    """Of the objective's linear and separable terms, in a program whose columns are scaled."""
    if program.objective_size is None and program.sizes.limit == np.inf:
        return None
    most, cap = OUTLIER * program.scale, PENALTY_CAP * program.scale
    lowered, total = lower(program), program.total
    standard, costs = lowered.standard, np.zeros(lowered.standard.size)
    for name, matrix in total.blocks.items():
        costs[standard.blocks[name]] = program.direction * matrices.dense(matrix)[0]
    low, high = implied_bounds(standard)
    ends = np.where(costs > 0, low, high)
    # A cost that pushes its variable to a bound is a penalty on the distance from that bound.
    huge = (np.abs(costs) > most) & np.isfinite(ends)
    kept, ends = np.where(huge, np.sign(costs) * cap, costs), np.where(huge, ends, 0.0)
    removed, rests = program.direction * (costs - kept), [np.where(huge, ends, np.nan)]

    def capped(c: float, part: Term) -> tuple[float, Term]:
        form = part.fast_form(program.market)
        if not isinstance(form, Piecewise) or program.direction * c * form.steepest.max() <= most:
            return c, part
        for layer in form.layers():
            points = np.where(abs(c) * layer.steepest > most, layer.breakpoints, np.nan)
            rests.append(np.append(points, np.full(standard.size - program.size, np.nan)))
        above, below = (
            np.where(abs(c) * r > most, cap / abs(c), r) for r in (form.above, form.below)
        )
        return c, Given(replace(form, above=above, below=below))

    rest = tuple(capped(*each) for each in total.rest)
    size = float(np.abs(kept).max()) if np.abs(kept).max() > most else program.scale
    if not huge.any() and len(rests) == 1:
        return Step(replace(program, objective_size=size))
    blocks = {name: program.direction * kept[None, standard.blocks[name]] for name in total.blocks}
    objective = as_term(
        Sum(total.offset + removed @ ends, blocks, rest), program.variables, program.size
    )

    def undo(found: Candidate) -> Candidate:
        x = np.concatenate(
            [found.weights, *(np.ravel(found.variables[n]) for n in program.variables)]
        )
        for points in rests:  # a solver's last digits, times the penalty, would swamp the objective
            x = np.where(np.abs(x - points) <= FEASIBILITY, points, x)
        duals, left = dict(found.duals), removed.copy()
        for row in lowered.bounds:
            if row.name in duals and row.affine is not None:
                owed: Array = left[row.picks] * (row.bound - row.affine.offset == ends[row.picks])
                duals[row.name], left[row.picks] = duals[row.name] + owed, left[row.picks] - owed
        weights = x[standard.blocks[WEIGHTS]]
        return replace(found, weights=weights, variables=lowered.variables(x), duals=duals)

    return Step(replace(program, objective=objective, objective_size=size), undo)
