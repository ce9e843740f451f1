"""What integer programs need before and after branch and bound."""

from __future__ import annotations

from dataclasses import replace

import cvxpy as cp
import numpy as np

from riskopt.errors import ModelError, UnboundedError, listing
from riskopt.solvers.backends.cvxpy_backend import solve_problem
from riskopt.solvers.backends.formulation import Formulation
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program, Row, bind_row
from riskopt.solvers.program.linear_rows import LinearRows
from riskopt.solvers.program.structure import is_convex
from riskopt.terms.base import Term, combine
from riskopt.terms.linear import Exposure, Weights
from riskopt.terms.positions import SmallestPosition
from riskopt.values import Array

_HELD = 1e-6  # a branch-and-bound solver's zero


def has_integers(term: Term) -> bool:
    return any(part.is_integer for _, part in term.split()[0])


def weight_box(program: Program, options: Options) -> tuple[Array, Array]:
    """Finite bounds on each weight, which the constraints imply. They size the big-M rows."""
    usable = [row for row in program.hard if not has_integers(row.term) and is_convex(row)]
    plain = LinearRows(program.keeping(row for row in usable if row.affine is not None))
    low, high = plain.lower, plain.upper
    if program.budget is not None:
        total = program.budget.bound[0]
        if np.isfinite(low).all():
            high = np.minimum(high, total - low.sum() + low)
        if np.isfinite(high).all():
            low = np.maximum(low, total - high.sum() + high)
    if np.isfinite(low).all() and np.isfinite(high).all():
        return np.minimum(low, high), high
    formulation, pull = (
        Formulation(program.seeking(Exposure(0)).keeping(usable)),
        cp.Parameter(len(low)),
    )
    problem = cp.Problem(cp.Maximize(pull @ formulation.w), formulation.constraints)
    for ends, sign in ((low, -1), (high, 1)):
        for asset in np.flatnonzero(np.isinf(ends)):
            pull.value = sign * np.eye(1, len(low), int(asset))[0]
            try:
                solve_problem(problem, "clarabel", options)
            except UnboundedError as error:
                terms = listing(dict.fromkeys(part for part in program.parts if part.is_integer))
                raise ModelError(
                    f"{terms} needs bounded weights, and nothing bounds "
                    f"{program.market.assets[asset]!r}. Add Weights() >= 0, or a cap on Leverage()."
                ) from error
            ends[asset] = sign * (problem.value + 1e-7)
    return low, high


def with_positions_fixed(program: Program, w: Array) -> Program:
    """The continuous problem on the positions that `w` holds.

    Solving it gives exact zeros, full accuracy, and duals for that choice of positions.
    """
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
        elif not has_integers(row.term):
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
