"""The continuous problem that is left once the integer choices are made."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from riskopt.data.market import Market
from riskopt.solvers.presolve.ratio import GivenRows
from riskopt.solvers.program import Program, Row, bind_row
from riskopt.solvers.verdict.candidate import Candidate
from riskopt.terms.base import Term, combine
from riskopt.terms.forms import Affine, Rows
from riskopt.terms.linear import Exposure, Weights
from riskopt.terms.positions import SmallestPosition
from riskopt.terms.variables import Variable, substituted
from riskopt.values import Array, freeze

_HELD = 1e-6  # a branch-and-bound solver's zero


@dataclass(frozen=True)
class _Fixed(Term):
    """What stands for a variable whose values are chosen."""

    values: Any
    size: Any

    def labels(self, market: Market) -> pd.Index | None:
        return Variable("fixed", self.size).labels(market)

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return cp.Constant(np.array(self.values))

    def fast_form(self, market: Market) -> Affine | Rows:
        zero = np.zeros((*np.shape(self.values), len(market.assets)))
        return Affine(zero, self.values) if self.size is None else Rows(np.array(self.values), zero)


def with_integers_fixed(program: Program, at: Candidate) -> tuple[Program, dict[str, Array]]:
    """The program under the point's choices, and the values of its integer variables."""
    variables = program.variables
    whole = {n: np.round(at.variables[n]) + 0.0 for n, v in variables.items() if v.kind != "real"}
    if whole:
        terms = {name: _Fixed(freeze(whole[name]), variables[name].size) for name in whole}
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
    elements, picks = np.nonzero(row.affine.matrix)
    if not len(picks):
        return None
    single = np.array_equal(elements, np.arange(len(row.bound))) and len(set(picks)) == len(picks)
    if single and (row.affine.matrix[elements, picks] == 1).all():
        return replace(row, term=GivenRows(Rows(row.affine.offset, picks=picks)), keep=None)
    return row


def _has_positions(term: Term) -> bool:
    return any(part.is_integer for _, part in term.split()[0])


def _with_positions_fixed(program: Program, w: Array) -> Program:
    market = program.market
    w = np.where(np.abs(w) > _HELD, w, 0)

    def fixed(term: Term) -> Term:
        parts, constant = term.split()
        constant += sum(c * part.evaluate(w, market) for c, part in parts if part.is_integer)
        return combine(
            tuple(p for p in parts if not p[1].is_integer) or ((1, Exposure(0)),), constant
        )

    rows: list[Row] = []
    least = 0.0
    for row in program.rows:
        if isinstance(row.term, SmallestPosition) and row.price is None:
            least = max(least, float(row.bound[0]))
        elif not _has_positions(row.term):
            rows.append(row)
        elif not all(part.is_integer for _, part in row.term.split()[0]):
            rows.append(replace(row, term=fixed(row.term)))
    plain = [row.term for row in program.hard if isinstance(row.term, SmallestPosition)]
    if sum(isinstance(part, SmallestPosition) for part in program.parts) > len(plain):
        least = max(least, float(np.abs(w[w != 0]).min(initial=np.inf)))
    pins = [(w == 0, "==", 0.0), *([(w > 0, ">=", least), (w < 0, "<=", -least)] if least else [])]
    for chosen, sense, level in pins:
        if chosen.any():
            pin = Weights(market.assets[chosen])._compare(sense, level)
            rows.append(bind_row(pin, f"positions {sense}", market))
    return replace(program, objective=fixed(program.objective), rows=tuple(rows))
