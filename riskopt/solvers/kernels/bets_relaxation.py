"""Dual bounds on a quadratic under a minimum on the effective number of bets.

    minimise w'Qw   subject to   normal'w = 1,   Gw ≥ 0,   ENB(m) ≥ target,   mₖ = |Bₖw|²

The variances m that meet the minimum form a convex cone. The first relaxation lets m exceed them,
and charges the excess to the objective. The second lifts ww' to W ⪰ 0 with GWG' ≥ 0 (Shor 1987;
Sherali and Adams 1990). Either only proposes multipliers c and N ≥ 0, and a level. If c'm ≥ 0 on
that cone and

    Q − Σ cₖ Bₖ'Bₖ − G'NG − level × normal normal'  ⪰  −εQ,

then every feasible w has w'Qw ≥ level / (1 + ε). Both conditions are checked here.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import linalg
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp

from riskopt.solvers import progress
from riskopt.solvers.options import Options
from riskopt.solvers.threads import muted_warnings
from riskopt.solvers.tolerances import MACHINE, ROUNDING
from riskopt.terms.shares import EffectiveNumber
from riskopt.values import Array

_LOG_MULTIPLIERS = np.arange(-25.0, 13.0)  # a first scan, in units of the range of the costs


def least_cost(costs: Array, measure: EffectiveNumber, target: float) -> float:
    """At most costs'p, for all shares p whose effective number reaches the target.

    By Gibbs's inequality at order 1, and else by Hölder's. Each holds for any multiplier.
    """
    lowest, order = costs.min(), measure.order
    above = costs - lowest

    def loss(log_multiplier: float) -> float:
        theta = np.exp(log_multiplier) * (above.max() or 1.0)
        if order == 1:
            bound = theta * (np.log(target) - logsumexp(-above / theta, b=measure.relative))
        else:
            sign, conjugate = np.sign(order - 1), order / (order - 1)
            gaps = (theta - sign * above) / measure.weights ** (1 / order)
            log_norm = logsumexp(conjugate * np.log(gaps[gaps > 0])) / conjugate
            bound = sign * (theta - np.exp(log_norm - np.log(target) / conjugate))
        return float(ROUNDING * (theta + np.abs(costs).max()) - bound)

    first = min(_LOG_MULTIPLIERS, key=loss)
    return float(lowest - minimize_scalar(loss, bounds=(first - 1, first + 1)).fun)


class BetsProblem(NamedTuple):
    """Q is definite, and near 1 at the optimum. `bet` has the k of each row of `exposures`."""

    quadratic: Array
    normal: Array
    inequalities: Array
    exposures: Array
    bet: Array
    measure: EffectiveNumber
    target: float

    def checked(self, level: float, of_bets: Array, products: Array) -> float:
        """The bound that some multipliers give. `products` is G'NG."""
        costs = (of_bets - least_cost(of_bets, self.measure, self.target))[self.bet]
        terms = [
            self.quadratic,
            -(self.exposures.T * costs) @ self.exposures,
            -(products + products.T) / 2,
            -level * np.outer(self.normal, self.normal),
        ]
        rounding = len(self.normal) * MACHINE * sum(map(np.linalg.norm, terms))
        slack = sum(terms) - rounding * np.eye(len(self.normal))
        return float(level / (1 - min(linalg.eigvalsh(slack, self.quadratic)[0], 0)))

    def convex_bound(self, options: Options) -> float:
        whitened = linalg.eigvalsh(self.exposures.T @ self.exposures, self.quadratic)
        exposures = self.exposures / np.sqrt(whitened[-1])  # as large as leaves the rest convex
        w, m = cp.Variable(len(self.normal)), cp.Variable(len(self.measure.relative))
        rest = cp.quad_form(w, self.quadratic - exposures.T @ exposures, assume_PSD=True)
        of_bets, of_rows = self._summed(cp.square(exposures @ w)) <= m, self.inequalities @ w >= 0
        level = self._least(rest + cp.sum(m), m, [of_bets, of_rows, self.normal @ w == 1], options)
        if level is None:
            return -np.inf
        products = np.outer(np.maximum(of_rows.dual_value, 0) @ self.inequalities, self.normal)
        return self.checked(level, (1 - of_bets.dual_value) / whitened[-1], products)

    def lifted_bound(self, options: Options) -> float:
        rows, size = self.inequalities, len(self.normal)
        square, m = cp.Variable((size, size), PSD=True), cp.Variable(len(self.measure.relative))
        of_bets = m == self._summed(cp.sum(cp.multiply(self.exposures @ square, self.exposures), 1))
        pairs = np.triu_indices(len(rows))
        of_rows = (rows @ square @ rows.T)[pairs] >= 0
        stated = [of_bets, of_rows, self.normal @ square @ self.normal == 1]
        level = self._least(cp.sum(cp.multiply(self.quadratic, square)), m, stated, options)
        if level is None:
            return -np.inf
        multipliers = np.zeros((len(rows), len(rows)))
        multipliers[pairs] = np.maximum(of_rows.dual_value, 0)
        return self.checked(level, of_bets.dual_value, rows.T @ multipliers @ rows)

    def _summed(self, squares: cp.Expression) -> Any:
        return (self.bet == np.arange(self.bet.max() + 1)[:, None]).astype(float) @ squares

    def _least(
        self, objective: Any, m: cp.Variable, rows: list[Any], options: Options
    ) -> float | None:
        order, total = self.measure.order, cp.sum(m)
        if order == 1:
            entropy = -cp.sum(cp.rel_entr(m, total * self.measure.relative))
            enough = entropy >= np.log(self.target) * total
        else:
            norm = cp.pnorm(cp.multiply(self.measure.weights ** (1 / order), m), order)
            limit = self.target ** (1 / order - 1) * total
            enough = norm <= limit if order > 1 else norm >= limit
        problem = cp.Problem(cp.Minimize(objective), [*rows, enough])
        try:
            with muted_warnings():
                problem.solve("CLARABEL", time_limit=options.seconds_left)
        except cp.SolverError as error:
            progress.remark(f"the relaxation gave no bound: {error}")
            return None
        solved = problem.value is not None and 0 < problem.value < np.inf
        return float(problem.value) if solved and rows[0].dual_value is not None else None
