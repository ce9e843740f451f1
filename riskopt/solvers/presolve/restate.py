"""Convex sets and objectives that are written with non-convex terms, restated as convex ones."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from riskopt.solvers.presolve.step import Step
from riskopt.solvers.program import Program, Row
from riskopt.solvers.program.affine import gather
from riskopt.solvers.program.shapes import bends
from riskopt.solvers.verdict.candidate import Candidate
from riskopt.solvers.verdict.evidence import Mapped
from riskopt.terms.algebra import Absolute
from riskopt.terms.base import Term, combine
from riskopt.terms.bets import OfCore
from riskopt.terms.ratios import RatioTerm
from riskopt.terms.variables import with_variables

Slope = Callable[[Candidate], float]
"""d(new bound)/d(old bound)."""


def without_factors(program: Program) -> Step | None:
    """c × term + k becomes the term itself, where methods know a ratio or a count of bets by it.

    So the units in which such a constraint or objective is written cannot change its route.
    """

    def factors(term: Term) -> tuple[float, Term, float] | None:
        ((c, part), *more), constant = term.split()
        known = isinstance(part, OfCore | RatioTerm) or part.degree == 0
        return (c, part, constant) if known and c and not more and part is not term else None

    found = {row.name: each for row in program.rows if (each := factors(row.term))}
    objective = None if program.has_soft_rows else factors(program.objective)
    if not (found or objective):
        return None

    def plain(row: Row) -> Row:
        c, part, constant = found[row.name]
        sense = row.sense if c > 0 else row.sense.translate(str.maketrans("<>", "><"))
        price = row.price and row.price * abs(c)
        return replace(row, term=part, sense=sense, bound=(row.bound - constant) / c, price=price)

    rate, term, level = objective or (1.0, program.objective, 0.0)

    def undo(point: Candidate) -> Candidate:
        duals = {n: rate * dual / found.get(n, (1,))[0] for n, dual in point.duals.items()}
        shift = program.direction * level
        evidence = tuple(Mapped(e, lambda bound: abs(rate) * bound + shift) for e in point.evidence)
        tables = {"search": point.search, "optima": point.optima}
        for name, table in tables.items():
            if table is not None:
                tables[name] = table.assign(objective=rate * table["objective"] + level)
        return replace(
            point, duals=duals, evidence=evidence, search=tables["search"], optima=tables["optima"]
        )

    rows = tuple(plain(row) if row.name in found else row for row in program.rows)
    size = program.objective_size and program.objective_size / abs(rate)
    maximize = program.maximize == (rate > 0)
    return Step(
        replace(program, objective=term, maximize=maximize, rows=rows, objective_size=size), undo
    )


def with_convex_floors(program: Program) -> Step | None:
    """Minimums on ENC and on ratios become convex rows."""
    floors = (row for row in program.hard if row.sense == ">=" and row.affine is None)
    restated = {row.name: found for row in floors if (found := _restated(row))}
    if not restated:
        return None

    def undo(found: Candidate) -> Candidate:
        duals = {
            name: dual * restated[name][1](found) if name in restated else dual
            for name, dual in found.duals.items()
        }
        return replace(found, duals=duals)

    rows = (restated[row.name][0] if row.name in restated else row for row in program.rows)
    return Step(program.keeping(rows), undo)


def _restated(row: Row) -> tuple[Row, Slope] | None:
    term, market, bound = row.term, row.market, float(row.bound[0])
    if isinstance(term, OfCore) and bound > 0:
        (core, rises), (level, slope) = term.core(), term.core_at(bound)
        new = replace(row, term=core, sense=">=" if rises else "<=", bound=np.array([level]))
        return new, lambda found: slope
    if isinstance(term, RatioTerm):
        reward, risk = term.sides()
        surplus = reward - bound * risk if bound else reward
        if bends(surplus, market, -1):
            new = replace(row, term=surplus, bound=np.zeros(1))
            return new, lambda at: risk.evaluate(at.weights, with_variables(market, at.variables))
    return None


def with_linear_sizes(program: Program) -> Step | None:
    """A hard rest + c·|x| ≤ b, for an affine x and c > 0, is the two rows rest ± c·x ≤ b."""
    pairs = {row.name: found for row in program.hard if (found := _both_signs(row))}
    if not pairs:
        return None

    def undo(found: Candidate) -> Candidate:
        duals = dict(found.duals)
        for name, (_, mirror) in pairs.items():
            if name in duals and mirror.name in duals:
                duals[name] = duals[name] - duals.pop(mirror.name)
        return replace(found, duals=duals)

    return Step(
        program.keeping(new for row in program.rows for new in pairs.get(row.name, [row])), undo
    )


def _both_signs(row: Row) -> tuple[Row, Row] | None:
    """The second row is negated, so that a size of single weights gives plain bounds."""
    parts, constant = row.term.split()
    sizes = [(c, part) for c, part in parts if isinstance(part, Absolute)]
    if len(sizes) != 1 or row.sense == "==" or sizes[0][0] * row.sign <= 0:
        return None
    c, size = sizes[0]
    rest = tuple((d, part) for d, part in parts if part is not size)
    if gather(size.term, row.market).rest:
        return None
    inner, level = (c * size.term).split()
    term = combine((*inner, *rest), level + constant)
    mirror = combine((*inner, *((-d, part) for d, part in rest)), level - constant)
    sense = ">=" if row.sense == "<=" else "<="
    other = replace(row, name=f"{row.name}\0", term=mirror, sense=sense, bound=-row.bound)
    return replace(row, term=term), other


def with_convex_objective(program: Program) -> Step | None:
    """The highest ENC becomes the best value of its core."""
    objective = program.objective
    if not (isinstance(objective, OfCore) and program.maximize) or program.has_soft_rows:
        return None
    core, rises = objective.core()
    working = replace(program, objective=core, maximize=rises, objective_size=None)

    def back(bound: float) -> float:
        return -objective.of_core(working.direction * bound)

    def undo(found: Candidate) -> Candidate:
        slope = objective.core_at(program.value(found.weights))[1]
        duals = {name: dual / slope for name, dual in found.duals.items()}
        return replace(found, duals=duals, evidence=tuple(Mapped(e, back) for e in found.evidence))

    return Step(working, undo)
