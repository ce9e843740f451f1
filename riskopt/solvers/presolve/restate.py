"""Convex sets and aims that are written with non-convex terms, restated as convex ones."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from riskopt.solvers.answer import Answer
from riskopt.solvers.program import Program, Row
from riskopt.solvers.program.structure import bends
from riskopt.terms.bets import ENC, PowerSum
from riskopt.terms.ratios import RatioTerm
from riskopt.terms.variance import Ridge
from riskopt.values import Array

Slope = Callable[[Array], float]


@dataclass
class Restatement:
    """An equivalent program, and the way back."""

    program: Program
    bound_slopes: dict[str, Slope]
    """d(new bound)/d(old bound), by row."""
    objective_slope: Slope | None = None
    """d(old objective)/d(new objective)."""

    def invert(self, answer: Answer) -> Answer:
        """The answer in the terms that the user wrote."""
        w = answer.weights
        duals = dict(answer.duals)
        for name, slope in self.bound_slopes.items():
            if name in duals:
                duals[name] = duals[name] * slope(w)
        if self.objective_slope is None:
            return replace(answer, duals=duals)
        duals = {name: dual * self.objective_slope(w) for name, dual in duals.items()}
        return replace(answer, duals=duals, bound=None)


def restate(program: Program) -> Restatement:
    """Floors on ENC and on ratios become convex rows; the highest ENC becomes a convex aim."""
    rows, slopes = [], {}
    for row in program.rows:
        found = _restated_row(row) if row.sense == ">=" and row.price is None else None
        rows.append(found[0] if found else row)
        if found:
            slopes[row.name] = found[1]
    working = program.keeping(rows) if slopes else program
    objective = program.objective
    if isinstance(objective, ENC) and program.maximize and not program.has_soft_rows:
        core = Ridge() if objective.order == 2 else PowerSum(objective.order)
        working = replace(working, objective=core, maximize=objective.order <= 1)

        def slope(w: Array) -> float:
            return 1 / _core_slope(objective.order, objective.evaluate(w, program.market))

        return Restatement(working, slopes, slope)
    return Restatement(working, slopes)


def _restated_row(row: Row) -> tuple[Row, Slope] | None:
    term, market, bound = row.term, row.market, float(row.bound[0])
    if isinstance(term, ENC) and bound > 0:
        order = term.order
        level = np.log(bound) if order == 1 else bound ** (1 - order)
        core = Ridge() if order == 2 else PowerSum(order)
        new = replace(row, term=core, sense="<=" if order > 1 else ">=", bound=np.array([level]))
        return new, lambda w: _core_slope(order, bound)
    if isinstance(term, RatioTerm):
        reward, risk = term.sides()
        surplus = reward - bound * risk if bound else reward
        if bends(surplus, market, -1):
            new = replace(row, term=surplus, bound=np.zeros(1))
            return new, lambda w: float(risk.evaluate(w, market))
    return None


def _core_slope(order: float, enc: float) -> float:
    """d(core)/d(ENC)."""
    return 1 / enc if order == 1 else float((1 - order) * enc**-order)
