"""The continuous problem that is left once the integer choices are made."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from riskopt.data.market import Market
from riskopt.solvers import matrices
from riskopt.solvers.presolve.counts import least_move
from riskopt.solvers.program import Program, Row
from riskopt.solvers.program.given import Given
from riskopt.solvers.tolerances import OUTSIDE_ZERO
from riskopt.solvers.verdict.candidate import Candidate
from riskopt.terms.base import Term, combine
from riskopt.terms.forms import Affine, Rows
from riskopt.terms.scenario_forms import Quantile
from riskopt.terms.stepwise import LeastMove
from riskopt.terms.variables import substituted
from riskopt.values import Array, freeze

POSITION_DUALS = "The duals hold for the chosen set of positions."


@dataclass(frozen=True)
class _Fixed(Term):
    """What stands for a variable whose values are chosen."""

    values: Any
    elements: pd.Index | None

    def labels(self, market: Market) -> pd.Index | None:
        return self.elements

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return cp.Constant(np.array(self.values))

    def fast_form(self, market: Market) -> Affine | Rows:
        zero = np.zeros((*np.shape(self.values), len(market.assets)))
        if self.elements is None:
            return Affine(zero, self.values)
        return Rows(np.array(self.values), zero)


def with_integers_fixed(program: Program, at: Candidate) -> tuple[Program, dict[str, Array]]:
    """The program under the point's choices, and the values of its integer variables."""
    variables = program.variables
    whole = {n: np.round(at.variables[n]) + 0.0 for n, v in variables.items() if v.kind != "real"}
    if whole:
        terms = {n: _Fixed(freeze(whole[n]), variables[n].labels(program.market)) for n in whole}
        rows = (_plainest(replace(row, term=substituted(row.term, terms))) for row in program.rows)
        objective = substituted(program.objective, terms)
        program = replace(program, objective=objective, rows=tuple(filter(None, rows)))
    if any(part.is_integer for part in program.parts):
        program = _with_positions_fixed(program, at.weights)
    return program, whole


def _plainest(row: Row) -> Row | None:
    """A hard row that no weight is left in goes, and one that bounds single weights says so."""
    if row.affine is None or row.affine.matrix is None or row.price is not None:
        return row
    elements, picks, values = matrices.entries(row.affine.matrix)
    if not len(picks):
        return None
    single = np.array_equal(elements, np.arange(len(row.bound))) and len(set(picks)) == len(picks)
    if single and (values == 1).all():
        return replace(row, term=Given(Rows(row.affine.offset, picks=picks)), keep=None)
    return row


def box_rows(program: Program, low: Array, high: Array) -> list[Row]:
    """low ≤ w ≤ high, where they are finite."""
    rows, free = [], low != high
    for sense, end, chosen in (("==", low, ~free), (">=", low, free), ("<=", high, free)):
        if len(picks := np.flatnonzero(chosen & np.isfinite(end))):
            term = Given(Rows(np.zeros(len(picks)), picks=picks))
            rows.append(Row(f"positions {sense}", term, sense, end[picks], program.market))
    return rows


class _Sides:
    """Holds each weight on the side of every jump that it is on, so the jumps are constants."""

    def __init__(self, program: Program, w: Array) -> None:
        self._market, self._w = program.market, w
        self.low, self.high = np.full(len(w), -np.inf), np.full(len(w), np.inf)

    def keep(self, origin: Array, below: Any, above: Any, least: float = 0.0) -> Array:
        """The weights, with those near the origin at it. `below` and `above` mark the jumps."""
        w = np.where(np.abs(self._w - origin) > OUTSIDE_ZERO, self._w, origin)
        down, up = (w < origin) & (below != 0), (w > origin) & (above != 0)
        floored, capped = up | (~down & (below != 0)), down | (~up & (above != 0))
        self.low[floored] = np.maximum(self.low, origin + least * up)[floored]
        self.high[capped] = np.minimum(self.high, origin - least * down)[capped]
        return w

    def fixed(self, term: Term) -> Term:
        parts, constant = term.split()
        return combine(tuple((c, new) for c, part in parts for new in self._fixed(part)), constant)

    def _fixed(self, part: Term) -> list[Term]:
        if part.is_integer and isinstance(tail := part.fast_form(self._market), Quantile):
            return [Given(tail.with_left(self._w, 0))]
        form = part.stepwise(self._market) if part.is_integer else None
        if form is None:
            return [part]
        if isinstance(form, LeastMove):
            least = form.value(self.keep(form.origin, form.counted, form.counted))
            self.keep(form.origin, form.counted, form.counted, least if least < np.inf else 0.0)
            return [_Fixed(least if least < np.inf else 0.0, None)]
        w = self.keep(form.origin, form.jump_below, form.jump_above)
        slopes, levels = form.line(np.sign(w - form.origin))
        line: Affine | Rows = Affine(slopes, levels.sum())
        if form.members is not None:
            line = Rows(form.members @ levels, form.members * slopes)
        return [Given(line), *([form.rest] if form.rest else [])]


def _with_positions_fixed(program: Program, w: Array) -> Program:
    sides, rows = _Sides(program, w), []
    for row in program.rows:
        if (floor := least_move(row)) is not None:
            sides.keep(floor[0].origin, floor[0].counted, floor[0].counted, floor[1])
        elif not any(part.is_integer for _, part in row.term.split()[0]):
            rows.append(row)
        elif kept := _plainest(replace(row, term=sides.fixed(row.term))):
            rows.append(kept)
    objective = sides.fixed(program.objective)
    rows += box_rows(program, sides.low, sides.high)
    return replace(program, objective=objective, rows=tuple(rows))
