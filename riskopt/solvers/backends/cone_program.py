"""The standard form in cvxpy, written for the speed of cvxpy and of the solver.

cvxpy's time goes by the number of nodes, so all linear constraints are two. A solver's goes by the
dense rows, so factor exposures and the portfolio's returns are computed once, as variables.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from riskopt.data.covariance import Covariance, LowRankCovariance
from riskopt.solvers import matrices
from riskopt.solvers.backends.formulation import Formulation
from riskopt.solvers.backends.series import Series
from riskopt.solvers.kernels.scenarios import ScenarioSet
from riskopt.solvers.matrices import Matrix
from riskopt.solvers.plans.forms import BlockCovariance
from riskopt.solvers.program import Program, Row
from riskopt.solvers.standard import Part, Result, Standard
from riskopt.solvers.tolerances import NEGLIGIBLE_COEFFICIENT, ROUNDING
from riskopt.solvers.verdict.evidence import Evidence
from riskopt.terms.forms import Quadratic, Root, Tail
from riskopt.values import Array

_MANY = 100  # assets; with fewer, another variable costs cvxpy more than it saves the solver


class ConeProgram(Formulation):
    """For a standard form of `program` that has hard constraints and no breakpoints.

    A tail that has a set among the `scenarios` is stated on those alone. With `dense`, quadratics
    in the objective are left in `hessian`, for a solver that takes them as they stand. The numbers
    of a `refillable` one are cvxpy's parameters.
    """

    def __init__(
        self,
        program: Program,
        standard: Standard,
        scenarios: Mapping[Tail, ScenarioSet],
        dense: bool = True,
        refillable: bool = False,
    ) -> None:
        self._parameters: dict[Any, cp.Parameter] | None = {} if refillable else None
        self._standard, self._scenarios, self._dense = standard, scenarios, dense
        self._exposures: dict[Covariance, tuple[cp.Variable, Array]] = {}
        super().__init__(program)

    def refill(self, program: Program, standard: Standard) -> None:
        """Take the numbers of a standard form that has the same structure."""
        assert self._parameters is not None
        self.program, self._standard, self.hessian = program, standard, None
        for j in range(len(standard.linear)):
            linear, constant = self._affine(j)
            self._parameters["linear", j].save_value(linear)
            self._parameters["constant", j].save_value(np.array(constant))
        for place, (_, which, sign) in enumerate(self._stacks):
            self._parameters["limits", place].save_value(self._limits(which, sign))

    def _number(self, key: Any, value: Any) -> Any:
        if self._parameters is None:
            return value
        return self._parameters.setdefault(key, cp.Parameter(np.shape(value), value=value))

    def _limits(self, which: Array, sign: Array) -> Array:
        standard = self._standard
        lower = np.append(standard.lower, standard.row_lower)[which]
        return np.where(sign > 0, np.append(standard.upper, standard.row_upper)[which], -lower)

    def result(self, evidence: tuple[Evidence, ...]) -> Result:
        """After a solve."""
        standard, size = self._standard, self._standard.size
        y = np.zeros(size + len(standard.row_lower))
        for constraint, which, signs in self._stacks:
            np.add.at(y, which, signs * _dual(constraint))
        of_functions = np.array([1.0, *(_dual(each).item() for each in self._functions)])
        iterations = self.problem.solution.attr.get("num_iters")
        return Result(
            np.array(self._x.value), y[:size], y[size:], of_functions, evidence, iterations
        )

    def _state(self, rows: tuple[Row, ...]) -> list[cp.Constraint]:
        standard, market = self._standard, self.program.market
        whole = [p.term for p in standard.parts if p.term and not self._is_partial(p.form)]
        if Series.is_shared(market, whole):
            self._balance.product = Series(market, self.w, self.auxiliary).product
        blocks = [self.w, *(cp.vec(each, "C") for each in self.named.values())]
        own = sum(block.size for block in blocks)
        blocks += [cp.Variable(standard.size - own)] if own < standard.size else []
        self._x = cp.hstack(blocks) if len(blocks) > 1 else self.w
        self._functions = [self._function(j) <= 0 for j in range(1, len(standard.linear))]
        self._stacks = self._linear(own)
        linear = (constraint for constraint, _, _ in self._stacks)
        return [*super()._state(standard.formulas), *self._functions, *linear]

    def _linear(self, own: int) -> list[tuple[cp.Constraint, Array, Array]]:
        """The equalities and the inequalities, each with its places among the bounds and rows."""
        standard, stacks = self._standard, list[tuple[cp.Constraint, Array, Array]]()
        lower, upper = (
            np.append(standard.lower, standard.row_lower),
            np.append(standard.upper, standard.row_upper),
        )
        lower[self.w.size : own], upper[self.w.size : own] = -np.inf, np.inf  # cvxpy has these
        x, matrix = self._through_factors(standard.matrix)
        matrix = matrices.stacked([matrices.selection(np.arange(standard.size), x.size), matrix])
        equal = np.flatnonzero(lower == upper)
        floors, caps = (
            np.flatnonzero(np.isfinite(end) & (lower < upper) | (lower > upper))
            for end in (lower, upper)
        )
        signs = np.repeat([-1.0, 1.0], [len(floors), len(caps)])
        for which, sign in ((equal, np.ones(len(equal))), (np.append(floors, caps), signs)):
            if len(which):
                left = matrices.rows_times(matrix[which], sign) @ x
                right = self._number(("limits", len(stacks)), self._limits(which, sign))
                stacks.append((left == right if which is equal else left <= right, which, sign))
        return stacks

    def _through_factors(self, matrix: Matrix) -> tuple[cp.Expression, Matrix]:
        """Rows that are mixes of a factor model's loadings act on its exposures instead."""
        market, size = self.program.market, self.w.size
        risk = market.risk if market.has_risk else None
        if not isinstance(risk, LowRankCovariance) or size < _MANY:
            return self._x, matrix
        wide = np.flatnonzero((matrix[:, :size] != 0).sum(axis=1) > 2)
        rows = matrices.dense(matrix[wide][:, :size])
        loadings = risk.loadings / _row_sizes(risk.loadings)[:, None]
        mixes = np.linalg.lstsq(loadings @ loadings.T, loadings @ rows.T)[0].T
        inside = np.abs(mixes @ loadings - rows).max(axis=1) < ROUNDING
        if inside.sum() <= max(len(loadings) / 2, 3):
            return self._x, matrix
        kept, on_factors = np.ones(matrix.shape[0]), np.zeros((matrix.shape[0], len(loadings)))
        kept[wide[inside]] = 0
        on_factors[wide[inside]] = (mixes * (np.abs(mixes) > NEGLIGIBLE_COEFFICIENT))[inside]
        blocks = [matrices.rows_times(matrix[:, :size], kept), matrix[:, size:], on_factors]
        return cp.hstack([self._x, self._exposure(risk)[0]]), matrices.beside(blocks)

    def _exposure(self, risk: LowRankCovariance) -> tuple[cp.Variable, Array]:
        """Variables of about unit size, and what turns them into loadings @ w."""
        if risk not in self._exposures:
            units, exposures = _row_sizes(risk.loadings), cp.Variable(len(risk.loadings))
            self.auxiliary.append(risk.loadings / units[:, None] @ self.w == exposures)
            self._exposures[risk] = exposures, units
        return self._exposures[risk]

    def _goal(self) -> cp.Expression:
        return -self._function(0) if self.program.maximize else self._function(0)

    def _is_partial(self, form: object) -> bool:
        return isinstance(form, Tail) and form in self._scenarios

    def _affine(self, j: int) -> tuple[Array, float]:
        """A function's linear part and constant, once its dense quadratics are in `hessian`."""
        standard, origin = self._standard, np.zeros(self.w.size)
        linear, constant = standard.linear[j].copy(), standard.constant[j]
        for _, c, form, *_ in filter(
            is_in_hessian, standard.parts if self._dense and not j else ()
        ):
            square = c * form.hessian(origin)
            self.hessian = square if self.hessian is None else self.hessian + square
            linear[: self.w.size] += c * form.gradient(origin)
            constant += c * form.value(origin)
        return linear, constant

    def _function(self, j: int) -> cp.Expression:
        (linear, constant), pieces = self._affine(j), []
        for part in self._standard.parts:
            function, c, form, term, *_ = part
            if function != j or (self._dense and is_in_hessian(part)):
                continue
            if isinstance(form, Quadratic):
                deviations, size = self._deviations(form)
                pieces.append(c * size**2 * cp.sum_squares(deviations))
            elif isinstance(form, Root):
                deviations, size = self._deviations(form.square)
                pieces.append(c * size * cp.norm(deviations))
            elif self._is_partial(form):
                pieces.append(c * self._scenarios[form].expression(self.w))
            else:
                assert term is not None
                pieces.append(self.of(term) if c == 1 else c * self.of(term))
        may_change = self._parameters is not None
        if may_change or linear.any() or not j or not pieces:
            pieces.append(self._number(("linear", j), linear) @ self._x)
        total = sum(pieces[1:], pieces[0])
        return total + self._number(("constant", j), constant) if may_change or constant else total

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


def _dual(constraint: cp.Constraint) -> Array:
    return np.asarray(np.nan if constraint.dual_value is None else constraint.dual_value)


def is_in_hessian(part: Part) -> bool:
    """Whether it is a dense quadratic in the objective, which a solver may take as it stands."""
    if part.function or not isinstance(part.form, Quadratic):
        return False
    risk = part.form.risk
    return not isinstance(risk, LowRankCovariance | BlockCovariance) and not risk.singular


def _row_sizes(matrix: Array) -> Array:
    sizes = np.abs(matrix).max(axis=1)
    return np.where(sizes > 0, sizes, 1.0)
