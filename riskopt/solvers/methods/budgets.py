"""Risk budgets by Newton's method: long-only, or over the sign patterns of a long-short book."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from riskopt.errors import InfeasibleError
from riskopt.solvers.answer import BEST_FOUND, Answer
from riskopt.solvers.program import TOLERANCE, Program, Row
from riskopt.terms.budgets import BudgetGap, budgeted_weights
from riskopt.values import Array

MOST_TO_ENUMERATE = 12


def seeks_parity(program: Program) -> bool:
    """Whether the objective is the gap to the risk budgets."""
    plain = isinstance(program.objective, BudgetGap) and not program.maximize
    return plain and program.budget is not None and not program.has_soft_rows


def solve_long_only(program: Program) -> Answer | None:
    """The portfolio with no gap, which no other can beat; None if a constraint excludes it."""
    assert isinstance(program.objective, BudgetGap)
    budgets = program.objective.asset_budgets(program.market)
    ray = budgeted_weights(program.market.cov_matrix, budgets, np.ones(program.size))
    w = _on_budget(program, ray)
    if program.violation(w) > TOLERANCE / 100:
        return None
    duals = {row.name: np.zeros(len(row.bound)) for row in program.rows}
    return Answer(w, "direct", "newton", duals=duals)


def parity_row(program: Program) -> Row | None:
    """The row that demands exact budgets by asset, which leaves one portfolio a sign pattern."""
    for row in program.hard if program.budget is not None else ():
        by_asset = isinstance(row.term, BudgetGap) and row.term.groups is None
        if by_asset and row.sense != ">=" and row.bound[0] == 0:
            return row
    return None


def solve_signs(program: Program) -> Answer:
    """The best of the 2^(N−1) parity portfolios (Bai et al. 2016), or of those a descent meets."""
    row, market, size = parity_row(program), program.market, program.size
    assert row is not None
    assert isinstance(row.term, BudgetGap)
    budgets, cov = row.term.asset_budgets(market), market.cov_matrix
    others = program.keeping(other for other in program.rows if other is not row)

    def rank(ray: Array) -> tuple[float, float]:
        if abs(ray.sum()) < 1e-9 * np.abs(ray).sum():  # it cannot be scaled to the budget
            return np.inf, np.inf
        w = _on_budget(program, ray)
        return max(others.violation(w), TOLERANCE / 100), program.direction * program.value(w)

    def rays(patterns: Iterator[Array]) -> Iterator[Array]:
        return (budgeted_weights(cov, budgets, signs) for signs in patterns)

    exhaustive = size <= MOST_TO_ENUMERATE
    if exhaustive:
        patterns = (np.array([1.0, *rest]) for rest in product((1.0, -1.0), repeat=size - 1))
        best = min(rays(patterns), key=rank)
    else:
        least = np.linalg.lstsq(cov, np.ones(size), rcond=None)[0]
        best = min(rays(iter([np.ones(size), np.where(least < 0, -1.0, 1.0)])), key=rank)
        score, improved = rank(best), True
        while improved:
            improved = False
            for flip in 1 - 2 * np.eye(size):
                ray = budgeted_weights(cov, budgets, np.where(best < 0, -flip, flip), best)
                if (found := rank(ray)) < score and budgets @ flip < 1 - 1e-12:
                    best, score, improved = ray, found, True
    if rank(best)[0] > TOLERANCE:
        raise InfeasibleError("No parity portfolio meets the other constraints.", proved=exhaustive)
    answer = Answer(_on_budget(program, best), "direct", "newton")
    if not exhaustive:
        answer.optimality = BEST_FOUND
        answer.notes.append(
            f"{size} assets have too many sign patterns to list. A heuristic began at the signs of "
            "the minimum-variance portfolio, and flipped one at a time while that helped."
        )
    return answer


def _on_budget(program: Program, ray: Array) -> Array:
    assert program.budget is not None
    return np.asarray(ray * (program.budget.bound[0] / ray.sum()))
