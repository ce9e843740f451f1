"""A formulation that nobody will read, written for the speed of cvxpy and of the solver.

cvxpy's time goes by the number of nodes, so linear parts are merged. A solver's goes by the dense
rows, so factor exposures and the portfolio's returns are computed once, as variables.
"""

from __future__ import annotations

import cvxpy as cp
import numpy as np
from scipy import sparse

from riskopt.data.covariance import Covariance, LowRankCovariance
from riskopt.solvers.backends.formulation import Formulation
from riskopt.solvers.backends.tails import Series, Tails
from riskopt.solvers.presolve.linear_rows import LinearRows
from riskopt.solvers.program import Program, Row
from riskopt.terms.base import Term
from riskopt.terms.forms import Affine, Piecewise, Quadratic, Root
from riskopt.values import Array

_MANY = 100  # assets; with fewer, another variable costs cvxpy more than it saves the solver


class Compact(Formulation):
    """`rows` holds only those that are curved or soft."""

    def __init__(self, program: Program, tails: Tails) -> None:
        self._tails = tails
        self._sizes: dict[bytes, cp.Expression] = {}
        self._exposures: dict[Covariance, tuple[cp.Variable, Array]] = {}
        super().__init__(program)

    def _state(self, rows: tuple[Row, ...]) -> list[cp.Constraint]:
        market, whole = self.program.market, [p for p in self.program.parts if p not in self._tails]
        if Series.is_shared(market, whole):
            self._balance.product = Series(market, self.w, self.helpers).product
        plain = [row for row in rows if row.affine is not None and row.price is None]
        stated = super()._state(tuple(row for row in rows if row not in plain))
        self._linear = linear = LinearRows(self.program.keeping(plain))
        lower = np.append(linear.lower, linear.row_lower)
        upper = np.append(linear.upper, linear.row_upper)
        x, matrix = self._through_factors(linear.matrix)
        equal, self._stacks = lower == upper, []
        floors, caps = (np.flatnonzero(np.isfinite(end) & ~equal) for end in (lower, upper))
        signs = np.repeat([-1.0, 1.0], [len(floors), len(caps)])
        for which, sign, is_equal in (
            (np.flatnonzero(equal), np.ones(equal.sum()), True),
            (np.append(floors, caps), signs, False),
        ):
            if len(which):
                left = _picked(matrix, which, sign, self.w.size) @ x
                right = np.where(sign > 0, upper[which], -lower[which])
                self._stacks.append((left == right if is_equal else left <= right, which, sign))
        return [*stated, *(constraint for constraint, _, _ in self._stacks)]

    def _through_factors(self, matrix: Array) -> tuple[cp.Expression, Array]:
        """Rows that are mixes of a factor model's loadings act on its exposures instead."""
        market = self.program.market
        risk = market.risk if market.has_risk else None
        if not isinstance(risk, LowRankCovariance) or self.w.size < _MANY or len(matrix) < 4:
            return self.w, matrix
        loadings = risk.loadings / (units := _row_sizes(risk.loadings))[:, None]
        mixes = np.linalg.lstsq(loadings @ loadings.T, loadings @ matrix.T)[0].T
        inside = np.abs(mixes @ loadings - matrix).max(axis=1, keepdims=True) < 1e-12
        if inside.sum() <= len(units) / 2:
            return self.w, matrix
        x = cp.hstack([self.w, self._exposure(risk)[0]])
        return x, np.hstack([matrix * ~inside, mixes * inside * (np.abs(mixes) > 1e-13)])

    def _exposure(self, risk: LowRankCovariance) -> tuple[cp.Variable, Array]:
        """Variables of about unit size, and what turns them into loadings @ w."""
        if risk not in self._exposures:
            units, exposures = _row_sizes(risk.loadings), cp.Variable(len(risk.loadings))
            self.helpers.append(risk.loadings / units[:, None] @ self.w == exposures)
            self._exposures[risk] = exposures, units
        return self._exposures[risk]

    def _goal(self) -> cp.Expression:
        return self._sum(self.program.objective, 1 / self.program.scale, is_goal=True)

    def scaled(self, row: Row, term: Term) -> cp.Expression:
        if row.labels is not None:
            return super().scaled(row, term)
        return self._sum(term, row.sign / float(row.scale[0]))

    def _sum(self, term: Term, factor: float, is_goal: bool = False) -> cp.Expression:
        """factor × a scalar term."""
        (parts, constant), pieces = term.split(), []
        linear, constant = np.zeros(self.w.size), factor * constant
        for coefficient, part in parts:
            c, form = factor * coefficient, part.fast_form(self.program.market)
            if isinstance(form, Affine):
                linear, constant = linear + c * form.coefficients, constant + c * form.offset
            elif isinstance(form, Piecewise) and form.impact is None:
                tilt, unit = c * (form.above - form.below) / 2, 1 / self.w.size
                linear, constant = linear + tilt, constant - tilt @ form.kinks
                pieces.append(c * unit * (form.above + form.below) / 2 @ self._size(form.kinks))
            elif isinstance(form, Quadratic) and is_goal and _is_dense(form.risk):
                # A solver takes a quadratic objective as it stands, and its root as dense rows.
                origin, square = (
                    np.zeros(self.w.size),
                    abs(c) * form.hessian(self.program.points[0]),
                )
                self.hessian = square if self.hessian is None else self.hessian + square
                linear, constant = (
                    linear + c * form.gradient(origin),
                    constant + c * form.value(origin),
                )
            elif isinstance(form, Quadratic):
                deviations, size = self._deviations(form)
                pieces.append(c * size**2 * cp.sum_squares(deviations))
            elif isinstance(form, Root):
                deviations, size = self._deviations(form.square)
                pieces.append(c * size * cp.norm(deviations))
            elif part in self._tails:
                pieces.append(c * self._tails.expression(part, self.w))
            else:
                pieces.append(self.of(part) if c == 1 else c * self.of(part))
        pieces += [linear @ self.w] if linear.any() or is_goal or not pieces else []
        total = sum(pieces[1:], pieces[0])
        return total + constant if constant else total

    def _size(self, kinks: Array) -> cp.Expression:
        """|w − kinks|, in typical weights."""
        if (key := kinks.tobytes()) not in self._sizes:
            moves = self.w.size * self.w
            self._sizes[key] = cp.abs(moves - self.w.size * kinks if kinks.any() else moves)
        return self._sizes[key]

    def _deviations(self, form: Quadratic) -> tuple[cp.Expression, float]:
        """A vector of about unit length, and what turns its length into the quadratic's root."""
        risk, size = form.risk, max(form.value(w) for w in self.program.points) ** 0.5 or 1.0
        factor, centre = form.factor**0.5 / size, form.centre + np.zeros(self.w.size)
        if isinstance(risk, LowRankCovariance) and len(risk.loadings) and self.w.size >= _MANY:
            exposures, units = self._exposure(risk)
            x, diagonal = cp.hstack([exposures, self.w]), np.append(units, risk.specific**0.5)
            moved = cp.multiply(factor * diagonal, x)
            shift = np.append(risk.loadings @ centre, risk.specific**0.5 * centre)
        else:
            moved, shift = (factor * risk.root) @ self.w, risk.root @ centre
        moved = moved - factor * shift if shift.any() else moved
        return cp.hstack([moved, [factor * form.constant**0.5]]) if form.constant else moved, size

    def _multipliers(self) -> dict[str, Array]:
        size, linear = self.w.size, self._linear
        slopes = np.zeros(size + len(linear.matrix))
        for constraint, which, signs in self._stacks:
            found = np.nan if constraint.dual_value is None else constraint.dual_value
            np.subtract.at(slopes, which, self.program.scale * signs * found)
        return linear.duals(slopes[:size], slopes[size:])

    def duals(self) -> dict[str, Array]:
        return super().duals() | self._multipliers()


def _is_dense(risk: Covariance) -> bool:
    return not isinstance(risk, LowRankCovariance) and not risk.singular


def _row_sizes(matrix: Array) -> Array:
    sizes = np.abs(matrix).max(axis=1)
    return np.where(sizes > 0, sizes, 1.0)


def _picked(matrix: Array, which: Array, signs: Array, size: int) -> Array | sparse.csr_array:
    """Signed rows of the identity with `matrix` below it."""
    is_bound = which < size
    rows = np.flatnonzero(~is_bound)
    block = signs[rows, None] * matrix[which[rows] - size]
    i, j = np.nonzero(block)
    where = np.append(np.flatnonzero(is_bound), rows[i]), np.append(which[is_bound], j)
    values, shape = np.append(signs[is_bound], block[i, j]), (len(which), matrix.shape[1])
    if size >= _MANY:
        return sparse.csr_array((values, where), shape)
    dense = np.zeros(shape)
    dense[where] = values
    return dense
