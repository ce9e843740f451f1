"""The ratio transform (Charnes and Cooper 1962; Schaible 1974).

With y = t·w, the highest reward/risk is the least risk(y) for reward(y) = 1, once every
constant in the problem is multiplied by t.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
from scipy import sparse

from riskopt.data.market import Market
from riskopt.errors import InfeasibleError, UnboundedError
from riskopt.solvers.answer import Answer
from riskopt.solvers.backends import cvxpy_backend
from riskopt.solvers.backends.formulation import Formulation
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program, Row, magnitude
from riskopt.solvers.program.structure import Structure
from riskopt.terms.base import Term
from riskopt.terms.forms import Affine, Root, Rows, Smooth
from riskopt.terms.linear import LinearTerm
from riskopt.terms.variance import Variance, Volatility
from riskopt.values import Array

CONIC_SOLVERS = ("clarabel", "scs")
_MOST_LEVERAGE = 1e6


class NoRewardError(InfeasibleError):
    """The transformed problem is infeasible: so are the constraints, or no reward is positive."""


def _untransformed(y: Array, t: float, risk: float) -> Array:
    if risk < 1e-9:
        raise _riskless()
    if t * _MOST_LEVERAGE <= np.abs(y).max():
        raise unattained()
    return y / t


def _riskless() -> UnboundedError:
    return UnboundedError(
        "The ratio has no highest value: some portfolio has a positive reward and no risk in "
        "this data. Give more rows, or bound the weights."
    )


def unattained() -> UnboundedError:
    """The error for a ratio whose supremum needs infinite leverage."""
    return UnboundedError(
        "The ratio nears its highest value only as leverage grows without limit. This happens when "
        "the least risky portfolio has no positive excess return. Bound the weights or Leverage(), "
        "or check the means and the risk-free rate."
    )


def solve_conic(
    formulation: Formulation, structure: Structure, solver: str, options: Options
) -> Answer:
    """Any concave reward over any convex risk, under any convex constraints.

    cvxpy writes the problem as Ax + s = b with s in a cone. The column of a variable that stands
    for the number 1 is swapped with b, which makes that variable t. No term is rewritten.
    """
    assert structure.ratio is not None
    program, (coefficient, reward, risk) = structure.program, structure.ratio
    sizes = [magnitude(side, program.market, program.points) for side in (reward, risk)]
    known = len(formulation.helpers)
    top, bottom = (
        formulation.of(side) / size for side, size in zip((reward, risk), sizes, strict=True)
    )
    one, level = cp.Variable(), cp.Variable()
    unused = {c.id for c in formulation.original.constraints[len(formulation.constraints) :]}
    constraints = [c for c in formulation.problem.constraints if c.id not in unused]
    constraints += [*formulation.helpers[known:], top >= one, bottom <= level, 0 * one <= 1]
    problem = cp.Problem(cp.Minimize(level), constraints)
    chosen = cvxpy_backend.settings(solver, options, problem)
    with cvxpy_backend.calling(solver):
        data, chain, inverse = problem.get_problem_data(solver.upper(), solver_opts=chosen)
        column = data["param_prob"].var_id_to_col[one.id]
        matrix = sparse.csc_array(data["A"])
        swapped = [
            matrix[:, :column],
            sparse.csc_array(-data["b"][:, None]),
            matrix[:, column + 1 :],
        ]
        data["A"], data["b"] = sparse.hstack(swapped, "csc"), -matrix[:, [column]].toarray()[:, 0]
        problem.unpack_results(
            chain.solve_via_data(problem, data, solver_opts=chosen), chain, inverse
        )
    if problem.status == cp.INFEASIBLE:
        raise NoRewardError("No portfolio has a positive reward.", proved=True)
    if problem.status == cp.UNBOUNDED:
        raise _riskless()
    cvxpy_backend.require_solved(problem, solver)
    least, t = float(level.value), float(one.value)
    weights = _untransformed(formulation.w.value, t, least)
    for variable in formulation.problem.variables():
        if variable.value is not None:
            variable.save_value(variable.value / t)
    cvxpy_backend.require_added(formulation, solver)
    # The ratio is 1/level, and a bound moves t times as far in y as in w.
    factor = abs(coefficient) * sizes[0] / sizes[1] * t / least**2 / program.scale
    duals = {name: factor * dual for name, dual in formulation.duals().items()}
    stats = problem.solver_stats
    return Answer(
        weights, "cvxpy", solver, duals=duals, iterations=stats.num_iters,
        solver_seconds=stats.solve_time,
    )  # fmt: skip


@dataclass(frozen=True)
class GivenRows(LinearTerm):
    """Coefficients that a reformulation has worked out."""

    form: Affine | Rows

    def fast_form(self, market: Market) -> Affine | Rows:
        return self.form


def is_volatility_ratio(structure: Structure) -> bool:
    """Whether the aim is the highest ratio of a linear reward to the volatility."""
    if structure.ratio is None:
        return False
    _, reward, risk = structure.ratio
    form = reward.fast_form(structure.program.market)
    return isinstance(risk, Volatility) and isinstance(form, Affine)


def is_quadratic(structure: Structure) -> bool:
    """Whether the transform gives a quadratic program."""
    plain = structure.linear_rows and structure.program.budget is not None
    return plain and is_volatility_ratio(structure)


def solve_quadratic(
    structure: Structure, solve: Callable[[Program], Answer | None]
) -> Answer | None:
    """The ratio through any solver of quadratic programs. The budget gives t = 1'y / budget."""
    assert structure.ratio is not None
    program, (coefficient, reward, risk) = structure.program, structure.ratio
    market, budget = program.market, program.budget
    gain, spread = reward.fast_form(market), risk.fast_form(market)
    assert budget is not None
    assert isinstance(gain, Affine)
    assert isinstance(spread, Root)
    total = float(budget.bound[0])
    to_t = np.full(program.size, 1 / total)
    others = [row for row in program.rows if row is not budget]
    excess = gain.coefficients + gain.offset * to_t
    excess_size = float(np.abs(excess).max()) or 1.0

    def fixed(name: str, coefficients: Array, sense: str, level: float) -> Row:
        return Row(name, GivenRows(Affine(coefficients)), sense, np.array([level]), market)

    rows = [_homogeneous(row, to_t) for row in others]
    rows += [fixed(budget.name, excess / excess_size, "==", 1.0), fixed("", to_t, ">=", 0.0)]
    try:
        answer = solve(Program(market, Variance(), False, tuple(rows)))
    except InfeasibleError as error:
        raise NoRewardError("No portfolio has a positive reward.", proved=True) from error
    if answer is None:
        return None
    y = answer.weights
    t, variance = float(to_t @ y), float(y @ market.risk.times(y))
    w = _untransformed(y, t, variance / float(market.risk.diagonal @ (y * y)))
    objective = program.form
    assert isinstance(objective, Smooth)
    factor = -coefficient * gain.value(w) / spread.value(w) * t / (2 * variance)
    duals = {row.name: factor * answer.duals[row.name] for row in others}
    # The objective's gradient is Σ dual × row, and along w that leaves one unknown.
    along = sum(duals[r.name] @ (r.affine.value(w) - r.affine.offset) for r in others if r.affine)
    duals[budget.name] = np.array([(objective.gradient(w) @ w - along) / total])
    return replace(answer, weights=w, duals=duals)


def _homogeneous(row: Row, to_t: Array) -> Row:
    assert row.affine is not None
    level = row.bound - row.affine.offset
    zero = np.zeros(len(level))
    form = replace(row.affine, offset=zero)
    if level.any():
        form = Rows(zero, row.affine.dense(len(to_t)) - np.outer(level, to_t))
    term: Term = GivenRows(form)
    return replace(row, term=term, bound=zero, keep=None)
