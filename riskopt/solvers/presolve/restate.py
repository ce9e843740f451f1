"""Convex sets and objectives that are written with non-convex terms, restated as convex ones."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from riskopt.solvers.presolve.step import Step
from riskopt.solvers.program import Program, Row
from riskopt.solvers.program.shapes import bends
from riskopt.solvers.verdict.candidate import Candidate
from riskopt.solvers.verdict.evidence import Mapped
from riskopt.terms.bets import OfCore
from riskopt.terms.ratios import RatioTerm
from riskopt.terms.variables import with_variables

Slope = Callable[[Candidate], float]
"""d(new bound)/d(old bound)."""


def with_convex_floors(program: Program) -> Step | None:
    """Floors on ENC and on ratios become convex rows."""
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
