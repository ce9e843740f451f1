"""A node's relaxation as a side problem, for any terms that the other methods can solve."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from riskopt.errors import InfeasibleError, SolverError, UnboundedError
from riskopt.solvers import interrupts
from riskopt.solvers.kernels.sqp import Minorant, Pieces, Relaxed
from riskopt.solvers.kernels.sqp.objectives import Objective
from riskopt.solvers.methods.positions import box_rows
from riskopt.solvers.methods.tree.smooth import SmoothNodes
from riskopt.solvers.methods.tree.split import Split
from riskopt.solvers.options import Multistart, Options
from riskopt.solvers.program import Program, Row
from riskopt.solvers.program.given import Given
from riskopt.solvers.program.structure import Structure, is_convex
from riskopt.solvers.tolerances import FEASIBILITY, KKT_RESIDUAL, ROUNDING
from riskopt.solvers.verdict.candidate import Answer, Find
from riskopt.terms.base import Parts, Term, combine
from riskopt.terms.forms import Affine, Piecewise, Rows
from riskopt.terms.linear import Exposure
from riskopt.values import Array

_FAILURES = InfeasibleError, SolverError, UnboundedError


def _as_terms(pieces: Pieces, index: int) -> tuple[Parts, float]:
    """One convex function as a line and its breakpoints. Its pieces are in order."""
    slope, level = (part[index] for part in pieces.lines(pieces.valid.argmax(axis=0)))
    low, high = pieces.box
    constant = float(level.sum() + slope[low == high] @ low[low == high])
    slope = slope * (low < high)
    parts: list[tuple[float, Term]] = [(1, Given(Affine(slope)))] if slope.any() else []
    for valid, start, steeper in zip(pieces.valid, pieces.low, pieces.slope[index], strict=True):
        bend = np.where(
            valid & (steeper - slope > ROUNDING * np.abs(slope)) & (low < high), steeper - slope, 0
        )
        if bend.any():
            parts.append((1, Given(Piecewise(np.where(bend > 0, start, 0.0), bend, 0 * bend))))
        slope = slope + bend
    return tuple(parts), constant


class SideSolves:
    """As `SmoothNodes`, for a base with any objective and rows."""

    def __init__(self, parts: Split, options: Options, find: Find) -> None:
        base = parts.base
        self.parts, self._find = parts, find
        self._options = options.inner(search=options.search or Multistart(4))
        nothing = Objective(Affine(np.zeros(base.size)), base.size)
        linear = base.seeking(Exposure(0)).keeping(row for row in base.hard if row.affine)
        self._linear = SmoothNodes(parts, linear, nothing, options)

    def solve(
        self,
        pieces: Pieces,
        start: Relaxed | None = None,
        cutoff: float = np.inf,
        cuts: Array | None = None,
    ) -> Relaxed:
        hints = () if start is None or start.w is None else (start.w,)
        bare = replace(pieces, slope=pieces.slope * self.parts.pure[:, None, None])
        inside = self._linear.solve(bare, Relaxed(-np.inf, *hints), cuts=cuts)
        if inside.bound == np.inf:
            return inside
        program = self._program(pieces, cuts)
        try:
            answer = self._find(program, replace(self._options, hints=hints))
        except _FAILURES as error:
            interrupts.check()
            if not isinstance(error, InfeasibleError):
                return Relaxed(-np.inf)
            return Relaxed(np.inf if error.proved else self._bound_without_point(program))
        return self._read(program, answer, pieces)

    def curvature(self, at: Relaxed) -> tuple[Array, Array]:
        """A guess: the objective bends as the volatility would, if that were of its size."""
        assert at.w is not None
        base, (matrix, lower, upper) = self.parts.base, self._linear.sqp.linear
        cov = base.market.cov_matrix if base.market.has_risk else np.eye(base.size)
        size = abs(base.value(at.w, at.variables) - base.objective.split()[1]) or base.scale
        hessian = cov * size / (at.w @ cov @ at.w or cov.diagonal().mean())
        return hessian, matrix[lower == upper]

    def _program(self, pieces: Pieces, cuts: Array | None) -> Program:
        base, linear, (low, high) = self.parts.base, self._linear.standard, pieces.box
        tighter = (low > linear.lower) | (low == high), (high < linear.upper) | (low == high)
        box = np.where(tighter[0], low, -np.inf), np.where(tighter[1], high, np.inf)
        rows = [*base.rows, *box_rows(base, *box)]
        if cuts is not None:
            zero = np.zeros(len(cuts))
            rows.append(Row("cuts", Given(Rows(zero, cuts)), ">=", zero, base.market))
        for index, function in enumerate(self.parts.functions[1:], 1):
            assert function.row is not None
            parts, constant = _as_terms(pieces, index)
            most = np.maximum(*(pieces.values(end)[index] for end in (low, high))).sum()
            if function.pure and most <= function.limit + KKT_RESIDUAL:
                continue
            term = combine((*function.rest, *parts) or ((1, Exposure(0)),))
            price = function.row.price and function.row.price / abs(function.factor)
            limit = np.array([function.limit - constant])
            rows.append(Row(f"sum {index}", term, "<=", limit, base.market, price=price))
        (parts, constant), (rest, more) = _as_terms(pieces, 0), base.objective.split()
        return replace(base, objective=combine(rest + parts, constant + more), rows=tuple(rows))

    def _read(self, program: Program, answer: Answer, pieces: Pieces) -> Relaxed:
        w, duals = np.clip(answer.weights, *pieces.box), answer.duals
        count, gradient = len(self.parts.functions), np.zeros(len(w))
        multipliers = np.array([1.0, *(-np.sum(duals.get(f"sum {i}", 0)) for i in range(1, count))])
        for row in program.rows:
            if row.picks is not None and row.name in duals:
                gradient[row.picks] += np.nan_to_num(duals[row.name])
        known = np.nan_to_num(multipliers)
        gradient -= (
            known @ pieces.lines(pieces.distance(w).argmin(axis=0))[0] * np.less(*pieces.box)
        )
        own = {row.name: duals[row.name] for row in self.parts.base.rows if row.name in duals}
        return Relaxed(
            -np.inf if answer.bound is None else answer.bound,
            w,
            Minorant(w, 0.0, gradient, known),
            variables=answer.variables,
            duals=lambda: self.parts.duals(own, multipliers) if duals else {},
        )

    def _bound_without_point(self, program: Program) -> float:
        """A solver's word that a node is empty counts only if the least violation is positive."""
        convex = [row for row in program.hard if is_convex(row)]
        soft = (replace(row, price=1 / float(row.scale.max())) for row in convex)
        if self._bound(Program(program.market, Exposure(0), False, tuple(soft))) > FEASIBILITY / 10:
            return np.inf
        ratio = Structure(program).ratio
        if ratio is not None and self._bound(program.keeping(convex).seeking(-ratio[1])) >= 0:
            return program.objective.split()[1]  # no reward is positive
        return -np.inf

    def _bound(self, program: Program) -> float:
        try:
            bound = self._find(program, self._options).bound
        except _FAILURES:
            interrupts.check()
            return -np.inf
        return -np.inf if bound is None else bound
