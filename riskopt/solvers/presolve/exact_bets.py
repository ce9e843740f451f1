"""The hidden convexity of a minimum on ENB, when nothing else constrains the weights.

Least variance and highest Sharpe ratio both maximise b'w / σ(w), with b all ones or the excess
means. In exposures that is a'e / ‖e‖ with a = Wb. The best signs are those of a, and the shares
p = e²/‖e‖² then maximise the concave Σ|a|√p over the convex set ENB(p) ≥ target. Whatever lies
outside the factors adds a fixed amount to the squared ratio, so fewer factors change nothing.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from riskopt.errors import ModelError
from riskopt.factors.base import FactorFit
from riskopt.solvers.presolve.ratio import is_volatility_ratio, unattained
from riskopt.solvers.presolve.step import Step
from riskopt.solvers.program import Program, Row
from riskopt.solvers.program.given import Given
from riskopt.solvers.program.shapes import plain_variance
from riskopt.solvers.program.structure import Structure
from riskopt.solvers.tolerances import (
    DEPENDENT,
    FUNDED_SIGNS,
    KKT_RESIDUAL,
    LEAST_EXPOSURE,
    NEGLIGIBLE_COEFFICIENT,
    NO_NET_WEIGHT,
    TINY,
    WHITE,
)
from riskopt.terms.bets import Bets
from riskopt.terms.forms import Affine, Rows, Smooth, leaves
from riskopt.terms.shares import EffectiveNumber
from riskopt.values import Array

_MOST_TO_CHOOSE_SIGNS = 60


@dataclass(frozen=True)
class ExactBets:
    """A program that has the exact form."""

    program: Program
    row: Row
    bets: Bets
    gain: Array
    """b."""
    in_span: bool

    @property
    def fit(self) -> FactorFit:
        return self.bets.fit

    @property
    def at_parity(self) -> bool:
        return bool(self.row.bound[0] >= len(self.fit.names))

    def weights(self) -> Array | None:
        """The optimum; None when the best direction has no positive budget, short of parity."""
        program, unmixing = self.program, self.fit.unmixing
        assert unmixing is not None
        assert program.budget is not None
        a, total = unmixing @ self.gain, float(program.budget.bound[0])
        sizes = _best_sizes(np.abs(a), self.bets.measure, float(self.row.bound[0]))
        exposures = np.where(a < 0, -sizes, sizes)
        outside = np.zeros(program.size)
        if not self.in_span and len(a) < program.size:
            outside = lapack.dpotrs(program.market.risk.cholesky, self.gain)[0] - a @ unmixing
        w = outside + (a @ exposures) * exposures @ unmixing
        if w.sum() / total <= NO_NET_WEIGHT * np.abs(w).sum() / abs(total):
            if not self.at_parity:
                return None
            if outside.any():
                raise unattained()
            w = (
                _best_funded_signs(a * sizes, unmixing.sum(axis=1) * sizes / total)
                * sizes
                @ unmixing
            )
        return np.asarray(w * total / w.sum())

    def duals(self, w: Array) -> dict[str, Array]:
        """The objective's gradient is Σ dual × gradient over the binding rows."""
        program, form = self.program, self.bets
        assert isinstance(program.form, Smooth)
        if self.at_parity:  # ENB's gradient vanishes at its peak, where its multiplier is infinite
            assert program.budget is not None
            along = program.form.gradient(w) @ w / program.budget.bound
            return {program.budget.name: along}
        binding = form.value(w) < self.row.bound[0] * (1 + KKT_RESIDUAL)
        normals = [
            row.affine.dense(len(w)) if row.affine else binding * form.gradient(w)[None]
            for row in program.rows
        ]
        found = np.linalg.lstsq(np.vstack(normals).T, program.form.gradient(w), rcond=None)[0]
        pieces = np.split(found, np.cumsum([len(normal) for normal in normals]))
        return {row.name: piece for row, piece in zip(program.rows, pieces, strict=False)}

    def on_best_ray(self) -> Program:
        """Parity as linear equalities, since no smooth solver can hold ENB at its very peak."""
        w = self.weights()
        assert w is not None
        relative = self.fit.matrix / (self.fit.matrix @ w)[:, None]
        zero = np.zeros(len(relative) - 1)
        rows = [row for row in self.program.rows if row is not self.row]
        if len(zero):
            term = Given(Rows(zero, relative[1:] - relative[0]))
            rows.append(replace(self.row, name="parity ray", term=term, sense="==", bound=zero))
        return self.program.keeping(rows)


def recognise(structure: Structure) -> ExactBets | None:
    """The exact form, whether the model came from the catalogue or was typed by hand."""
    program = structure.program
    floors = [row for row in program.rows if isinstance(row.form, Bets)]
    if len(floors) != 1 or program.budget is None or program.has_soft_rows:
        return None
    row, bets, market = floors[0], floors[0].form, program.market
    assert isinstance(bets, Bets)
    fit = bets.fit
    rest = [other for other in program.rows if other is not row and other is not program.budget]
    if row.sense != ">=" or len(rest) > 1 or fit.unmixing is None:
        return None
    if rest and not _confines_to_span(rest[0], fit.unmixing):
        return None
    gain = np.full(program.size, 1 / program.budget.bound[0])
    (coefficient, form), *more = leaves(program.form, program.direction)
    if is_volatility_ratio(structure):
        assert structure.ratio is not None
        reward = structure.ratio[1].fast_form(market)
        assert isinstance(reward, Affine)
        gain = reward.coefficients + reward.offset * gain
    elif more or coefficient <= 0 or plain_variance(form, market) is None:
        return None
    if market.risk.cholesky is None:
        # It then holds only inside the span, and not for factors fitted to a filtered covariance.
        white = fit.unmixing @ market.cov_matrix @ fit.unmixing.T
        if not rest or not np.allclose(white, np.eye(len(white)), atol=WHITE):
            return None
    if np.linalg.norm(fit.unmixing @ gain) <= DEPENDENT * np.linalg.norm(
        fit.unmixing
    ) * np.linalg.norm(gain):
        raise ModelError(
            "No mix of these factors' portfolios has a net weight (or an excess return): the "
            "weights on every parity ray sum to zero. Use more factors."
        )
    return ExactBets(program, row, bets, gain, bool(rest))


def _confines_to_span(row: Row, unmixing: Array) -> bool:
    """Whether the row leaves the mixes of the factors' portfolios free, and nothing else."""
    form, (count, size) = row.affine, unmixing.shape
    if form is None or row.sense != "==" or (row.bound != form.offset).any():
        return False
    matrix = form.dense(size) / row.scale[:, None]
    blind = np.abs(matrix @ unmixing.T).max() < KKT_RESIDUAL * np.abs(unmixing).max()
    return bool(blind and np.linalg.matrix_rank(matrix) == size - count)


def on_parity_ray(program: Program) -> Step | None:
    """Exact parity, for a named solver or backend, which cannot use the closed form."""
    exact = recognise(Structure(program))
    return Step(exact.on_best_ray()) if exact and exact.at_parity else None


def _best_sizes(a: Array, measure: EffectiveNumber, target: float) -> Array:
    """√p. The optimality conditions leave one number, θ, that runs from no constraint to parity."""
    from scipy.optimize import brentq

    even, order = np.sqrt(measure.relative), measure.order
    a = a / (a / even).max()

    def sizes(theta: float) -> Array:
        """Solves (1−θ)(1 − a/x) + θ·BoxCox(x²/even²) = 0, which rises in x, by bisection."""
        if theta in (0, 1):
            return np.asarray(even if theta else a)
        low, high = np.log(np.maximum(a / even, LEAST_EXPOSURE)), np.zeros(len(a))
        for _ in range(58):
            middle = (low + high) / 2
            tilt = 2 * middle if order == 1 else np.expm1(2 * (order - 1) * middle) / (order - 1)
            above = (1 - theta) * (1 - a / even * np.exp(-middle)) + theta * tilt > 0
            low, high = np.where(above, low, middle), np.where(above, middle, high)
        return np.asarray(even * np.exp(high))

    def surplus(theta: float) -> float:
        return measure.value(sizes(theta) ** 2) - target

    theta = 0.0
    if target >= len(a) or surplus(1) <= 0:
        theta = 1.0
    elif surplus(0) < 0:
        theta = brentq(surplus, 0, 1, xtol=TINY, rtol=NEGLIGIBLE_COEFFICIENT, maxiter=1000)
    found = sizes(theta)
    return np.asarray(found / np.linalg.norm(found))


def _best_funded_signs(gains: Array, budgets: Array) -> Array:
    """The signs with the most gain among those whose weights sum to more than zero."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    if len(gains) > _MOST_TO_CHOOSE_SIGNS or not budgets.any():
        raise ModelError(
            "The parity portfolio of highest Sharpe ratio has weights that sum to zero or less, "
            "and no other could be chosen. Use fewer factors, or select='min_variance'."
        )
    budgets = budgets / np.abs(budgets).sum()
    funded = LinearConstraint(2 * budgets, budgets.sum() + FUNDED_SIGNS)
    costs = -gains / np.abs(gains).max()
    found = milp(
        costs, integrality=1, bounds=Bounds(0, 1), constraints=funded, options={"mip_rel_gap": 0}
    )
    return np.asarray(2 * found.x.round() - 1)
