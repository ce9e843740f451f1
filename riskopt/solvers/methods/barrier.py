"""Variances with a logarithmic barrier, by Newton's method.

Cross-validating a penalised risk parity solves some eighty of these, and a conic solver takes ten
times as long.
"""

from __future__ import annotations

import numpy as np

from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.presolve.linear_rows import LinearRows
from riskopt.solvers.program import TOLERANCE, Program
from riskopt.solvers.verdict.candidate import Candidate, Find
from riskopt.terms.barrier import LogSum
from riskopt.terms.forms import Quadratic, leaves
from riskopt.values import Array


def _pieces(program: Program) -> tuple[Array, Array] | None:
    """M and the pulls, when the minimised objective is w'Mw − Σ pullᵢ log wᵢ."""
    signed = leaves(program.form, program.direction)
    pulls = [c * form.pull for c, form in signed if isinstance(form, LogSum) and c > 0]
    squares = [(c, form) for c, form in signed if isinstance(form, Quadratic) and c > 0]
    if len(pulls) != 1 or len(squares) != len(signed) - 1 or not squares or not pulls[0].all():
        return None
    if any(np.any(form.centre) for _, form in squares):
        return None
    return np.asarray(sum(c * form.factor * form.risk.matrix for c, form in squares)), pulls[0]


class Barrier(Method):
    """The optimum under the budget alone, if it meets the other rows too."""

    first_try = True

    def accepts(self, task: Task) -> bool:
        budget = task.program.budget
        funded = task.direct and budget is not None and budget.bound[0] > 0
        return funded and task.structure.linear_rows and _pieces(task.program) is not None

    def route(self, task: Task) -> Route:
        return Route("direct", "newton", "Newton's method on the barrier")

    def run(self, task: Task, find: Find) -> Candidate | None:
        program, budget, pieces = task.program, task.program.budget, _pieces(task.program)
        assert budget is not None
        assert pieces is not None
        found = _newton(*pieces, budget.bound[0])
        if found is None or program.violation(found[0]) > TOLERANCE / 100:
            return None
        (matrix, pull), (w, price) = pieces, found
        value, slope = program.direction * program.value(w), 2 * matrix @ w - pull / w
        evidence = LinearRows(program.keeping([budget])).conditions(
            w, value, slope, np.array([price])
        )
        duals = {row.name: np.zeros(len(row.bound)) for row in program.rows}
        duals[budget.name] = np.array([program.direction * price])
        return Candidate(w, "direct", "newton", (evidence,), duals=duals)


def _newton(matrix: Array, pull: Array, total: float) -> tuple[Array, float] | None:
    """The least w'Mw − Σ pullᵢ log wᵢ with Σw = `total`, and its slope in `total`.

    Newton's method, with steps that keep the weights positive. None if it does not settle.
    """
    w, ones = total * pull / pull.sum(), np.ones(len(pull))
    for _ in range(60):
        gradient = 2 * matrix @ w - pull / w
        hessian = 2 * matrix + np.diag(pull / (w * w))
        downhill, level = np.linalg.solve(hessian, np.column_stack([gradient, ones])).T
        multiplier = downhill.sum() / level.sum()
        shrinks = (downhill - multiplier * level) / w
        w = w * (1 - shrinks / max(1.0, shrinks.max() / 0.8))
        if np.abs(shrinks).max() < 1e-9:
            return w, float(multiplier)
    return None
