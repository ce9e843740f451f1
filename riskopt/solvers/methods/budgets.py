"""Risk budgets by Newton's method: long-only, or over the sign patterns of a long-short book."""

from __future__ import annotations

from itertools import product

import numpy as np

from riskopt.errors import InfeasibleError
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.program import TOLERANCE, Program, Row
from riskopt.solvers.verdict.candidate import BEST_FOUND, GLOBAL, Candidate, Find
from riskopt.solvers.verdict.evidence import Stated
from riskopt.terms.budgets import ShareGap, budgeted_weights
from riskopt.values import Array

MOST_TO_ENUMERATE = 12
_ROUNDING = 1e-18


class LongOnlyParity(Method):
    """The least gap to the risk budgets. The portfolio that has none is at the term's limit."""

    first_try = True

    def accepts(self, task: Task) -> bool:
        program = task.program
        plain = task.direct and isinstance(program.form, ShareGap) and not program.maximize
        return plain and program.budget is not None and not program.has_soft_rows

    def route(self, task: Task) -> Route:
        text = "Newton's method for exact risk budgets"
        return Route("direct", "newton", text, "global, if the budgets can be met")

    def run(self, task: Task, find: Find) -> Candidate | None:
        program, gap = task.program, task.program.form
        assert isinstance(gap, ShareGap)
        w = _on_budget(program, budgeted_weights(gap.cov, gap.asset_budgets, np.ones(program.size)))
        if program.variables or program.violation(w) > TOLERANCE / 100:
            return None
        duals = {row.name: np.zeros(len(row.bound)) for row in program.rows}
        # Newton's method ends only at a root, so what is left of the gap is rounding error.
        root = Stated(min(gap.value(w), _ROUNDING))
        return Candidate(w, "direct", "newton", (root,), duals=duals)


class ParitySigns(Method):
    """Exact budgets by asset leave one portfolio for each pattern of signs (Bai et al. 2016)."""

    def accepts(self, task: Task) -> bool:
        return task.direct and _parity_row(task.program) is not None and not task.program.variables

    def route(self, task: Task) -> Route:
        outlook = GLOBAL if task.program.size <= MOST_TO_ENUMERATE else BEST_FOUND
        return Route("direct", "newton", "Newton's method on each sign pattern tried", outlook)

    def run(self, task: Task, find: Find) -> Candidate:
        return _best_signs(task)


def _parity_row(program: Program) -> Row | None:
    for row in program.hard if program.budget is not None else ():
        by_asset = isinstance(row.form, ShareGap) and row.form.membership is None
        if by_asset and row.sense != ">=" and row.bound[0] == 0:
            return row
    return None


def _best_signs(task: Task) -> Candidate:
    """The best of all 2^(N−1) parity portfolios, or of those that a descent meets."""
    program, size = task.program, task.program.size
    row = _parity_row(program)
    assert row is not None
    assert isinstance(row.form, ShareGap)
    budgets, cov = row.form.asset_budgets, row.form.cov
    others = program.keeping(other for other in program.rows if other is not row)

    def rank(ray: Array) -> tuple[float, float]:
        if abs(ray.sum()) < 1e-9 * np.abs(ray).sum():  # it cannot be scaled to the budget
            return np.inf, np.inf
        w = _on_budget(program, ray)
        return max(others.violation(w), TOLERANCE / 100), program.direction * program.value(w)

    exhaustive = size <= MOST_TO_ENUMERATE
    if exhaustive:
        patterns = np.array([(1.0, *rest) for rest in product((1.0, -1.0), repeat=size - 1)])
        best = min(budgeted_weights(cov, budgets, patterns), key=rank)
    else:
        least = np.linalg.lstsq(cov, np.ones(size), rcond=None)[0]
        starts = np.ones(size), np.where(least < 0, -1.0, 1.0)
        best = min((budgeted_weights(cov, budgets, signs) for signs in starts), key=rank)
        score, improved = rank(best), True
        while improved and not task.options.expired:
            improved = False
            for flip in 1 - 2 * np.eye(size):
                ray = budgeted_weights(cov, budgets, np.where(best < 0, -flip, flip), best)
                if (found := rank(ray)) < score and budgets @ flip < 1 - 1e-12:
                    best, score, improved = ray, found, True
    if rank(best)[0] > TOLERANCE:
        raise InfeasibleError("No parity portfolio meets the other constraints.", proved=exhaustive)
    w = _on_budget(program, best)
    if exhaustive:
        return Candidate(w, "direct", "newton", (Stated(rank(best)[1]),))
    note = (
        f"{size} assets have too many sign patterns to list. A heuristic began at the signs of "
        "the minimum-variance portfolio, and flipped one at a time while that helped."
    )
    return Candidate(w, "direct", "newton", notes=(note,))


def _on_budget(program: Program, ray: Array) -> Array:
    assert program.budget is not None
    return np.asarray(ray * (program.budget.bound[0] / ray.sum()))
