"""Smooth programs from fast forms, from cvxpy's derivatives, or from both at once."""

from __future__ import annotations

from functools import partial

import cvxpy as cp
import numpy as np
from scipy import sparse

from riskopt.solvers.backends.formulation import Formulation, Trees
from riskopt.solvers.backends.smooth.engine import Engine, scalar_form
from riskopt.solvers.backends.smooth.problem import Block, SmoothProblem
from riskopt.solvers.program import Program, Row
from riskopt.solvers.verdict.candidate import UnsupportedError
from riskopt.terms.base import Parts, Term, combine
from riskopt.terms.forms import Affine, Smooth, Weighted
from riskopt.values import Array

_KINKED = (
    "cvxpy's smooth solvers cannot take a kinked term (abs, max, a norm) that is pushed against "
    "its curvature. Use backend='pyomo'."
)


class FastBlock:
    """NumPy forms in the weights, each with its row and a factor."""

    def __init__(self, entries: list[tuple[int, float, Smooth]], assets: int) -> None:
        self.rows = np.array([row for row, _, _ in entries])
        self.forms = [(factor, form) for _, factor, form in entries]
        self._assets = assets
        self.jacobian_pattern = (
            np.repeat(self.rows, assets),
            np.tile(np.arange(assets), len(entries)),
        )
        rows, columns = np.tril_indices(assets)
        self.hessian_pattern = rows, columns

    def values(self, x: Array) -> Array:
        w = x[: self._assets]
        return np.array([factor * form.value(w) for factor, form in self.forms])

    def jacobian(self, x: Array) -> Array:
        w = x[: self._assets]
        return np.concatenate([factor * form.gradient(w) for factor, form in self.forms])

    def hessian(self, x: Array, multipliers: Array) -> Array:
        w = x[: self._assets]
        total = np.zeros((self._assets, self._assets))
        for multiplier, (factor, form) in zip(multipliers, self.forms, strict=True):
            total += multiplier * factor * form.hessian(w)
        return total[self.hessian_pattern]


def from_formulation(formulation: Formulation) -> SmoothProblem:
    """The native cvxpy problem, with whatever the user has done to it."""
    problem = formulation.problem
    if not cp.Problem(problem.objective, list(map(scalar_form, problem.constraints))).is_dnlp():
        raise UnsupportedError(_KINKED)
    goal = problem.objective.expr * (-1 if isinstance(problem.objective, cp.Maximize) else 1)
    engine = Engine(formulation, goal, problem.constraints)
    place = {constraint.id: i for i, constraint in enumerate(problem.constraints)}
    slots = {
        name: np.arange(*engine.starts[place[row.id] : place[row.id] + 2])
        for name, row in formulation.rows.items()
        if row.id in place
    }
    return SmoothProblem(
        engine.matrix, engine.offset, engine.lower, engine.upper, engine.x_lower, engine.x_upper,
        [engine], engine.lift, slots, formulation.w.size, engine.named, engine.load,
    )  # fmt: skip


def from_program(program: Program) -> SmoothProblem:
    """Fast forms wherever a term has one, and cvxpy's derivatives for the rest."""
    assets = program.size
    linear = [row for row in program.rows if row.affine is not None and row.price is None]
    curved = [row for row in program.rows if all(row is not other for other in linear)]
    terms = [program.objective, *(row.term for row in curved)]
    fast, rest = zip(*(_divided(term, program) for term in terms), strict=True)
    blocks: list[Block] = []
    named = {}
    if any(rest) or program.has_soft_rows:
        engine = _engine(program, curved, rest)
        blocks += [engine] if len(engine.rows) else []
        starts, matrix, offset = engine.starts, engine.matrix, engine.offset
        lower, upper, lift = engine.lower, engine.upper, engine.lift
        x_lower, x_upper, named = engine.x_lower, engine.x_upper, engine.named
    else:
        starts = 1 + np.arange(len(terms))
        matrix, offset = sparse.csr_array((len(terms), assets)), np.zeros(len(terms))
        lower, upper = np.full(len(terms), -np.inf), np.zeros(len(terms))
        x_lower, x_upper = np.full(assets, -np.inf), np.full(assets, np.inf)
        lift = partial(np.array, dtype=float)
    slots = {row.name: np.arange(starts[i], starts[i + 1]) for i, row in enumerate(curved)}
    entries = [(0, program.direction / program.scale, fast[0])] if fast[0] else []
    for row, form in zip(curved, fast[1:], strict=True):
        at = slots[row.name]
        upper[at] = row.sign * row.bound / row.scale
        lower[at] = upper[at] if row.sense == "==" else -np.inf
        if form is not None:
            entries += [(i, row.sign / scale, form) for i, scale in zip(at, row.scale, strict=True)]
    if entries:
        blocks.append(FastBlock(entries, assets))
    matrices, offsets, lowers, uppers = [matrix], [offset], [lower], [upper]
    for row in linear:
        assert row.affine is not None
        slots[row.name] = sum(map(len, offsets)) + np.arange(len(row.bound))
        factor = row.sign / row.scale
        block = sparse.csr_array(factor[:, None] * row.affine.dense(assets))
        block.resize(len(factor), len(x_lower))
        matrices.append(block)
        offsets.append(factor * row.affine.offset)
        uppers.append(factor * row.bound)
        lowers.append(uppers[-1] if row.sense == "==" else np.full(len(factor), -np.inf))
    offset, lower, upper = map(np.concatenate, (offsets, lowers, uppers))
    matrix = sparse.vstack(matrices)
    return SmoothProblem(
        matrix, offset, lower, upper, x_lower, x_upper, blocks, lift, slots, assets, named
    )


def _divided(term: Term, program: Program) -> tuple[Smooth | None, Parts]:
    """The smooth parts as one form, with the constant, and the parts that need cvxpy."""
    parts, constant = term.split()
    forms = [(c, part, part.fast_form(program.market)) for c, part in parts]
    smooth = [(c, form) for c, _, form in forms if isinstance(form, Smooth)]
    rest = tuple((c, part) for c, part, form in forms if not isinstance(form, Smooth))
    if len(smooth) == 1 and smooth[0][0] == 1 and not constant:
        return smooth[0][1], rest
    if not smooth:
        return (Affine(np.zeros(program.size), constant) if constant else None), rest
    return Weighted(smooth, constant), rest


def _engine(program: Program, curved: list[Row], rest: tuple[Parts, ...]) -> Engine:
    trees = Trees(program)
    nothing = 0 * cp.sum(trees.w)
    constraints = []
    for row, parts in zip(curved, rest[1:], strict=True):
        left = trees.scaled(row, combine(parts)) if parts else nothing
        if row.price is not None:
            left = left - trees.slack(row)
        constraints.append(left == 0 if row.sense == "==" else left <= 0)
    goal = program.direction / program.scale * trees.of(combine(rest[0])) if rest[0] else nothing
    goal = sum(trees.penalties, goal)
    if not (goal.is_linearizable_convex() and all(c.is_dnlp() for c in constraints)):
        raise UnsupportedError(_KINKED)
    return Engine(trees, goal, constraints + trees.auxiliary)
