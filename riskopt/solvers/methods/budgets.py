"""Risk budgets by Newton's method: long-only, or over the sign patterns of a long-short book."""

from __future__ import annotations

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from riskopt.errors import InfeasibleError, ModelError
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program, Row
from riskopt.solvers.program.given import Given
from riskopt.solvers.tolerances import FEASIBILITY, NO_NET_WEIGHT, ROOT_OF_GAP, WELL_INSIDE
from riskopt.solvers.verdict.candidate import BEST_FOUND, GLOBAL, Candidate, Find
from riskopt.solvers.verdict.evidence import Stated
from riskopt.terms.budgets import ShareGap, budgeted_weights
from riskopt.terms.forms import Rows
from riskopt.values import Array

MOST_TO_ENUMERATE = 12
_MOST_SIDE_PROBLEMS = 128
_NONE = "No parity portfolio meets the other constraints."
_HEURISTIC = (
    "These assets have too many sign patterns to list. A heuristic began at the signs of the "
    "minimum-variance portfolio, and flipped one at a time while that helped."
)
_UNBUDGETED = (
    "Assets with no risk budget were held at zero, though a hedge could have no share too."
)
_SOME_RAYS = "Only some of the parity portfolios were tried beside cash."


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
        if program.variables or program.violation(w) > WELL_INSIDE:
            return None
        duals = {row.name: np.zeros(len(row.bound)) for row in program.rows}
        # Newton's method ends only at a root, so what is left of the gap is rounding error.
        root = Stated(min(gap.value(w), ROOT_OF_GAP))
        return Candidate(w, "direct", "newton", (root,), duals=duals)


class ParitySigns(Method):
    """Exact budgets by asset leave one portfolio for each pattern of signs (Bai et al. 2016)."""

    def accepts(self, task: Task) -> bool:
        return task.direct and _parity_row(task.program) is not None and not task.program.variables

    def route(self, task: Task) -> Route:
        outlook = GLOBAL if task.program.size <= MOST_TO_ENUMERATE else BEST_FOUND
        return Route("direct", "newton", "Newton's method on each sign pattern tried", outlook)

    def run(self, task: Task, find: Find) -> Candidate:
        return _best_signs(task, find)


def _parity_row(program: Program) -> Row | None:
    for row in program.hard if program.budget is not None else ():
        by_asset = isinstance(row.form, ShareGap) and row.form.membership is None
        if by_asset and row.sense != ">=" and row.bound[0] == 0:
            return row
    return None


def _best_signs(task: Task, find: Find) -> Candidate:
    """The best of all 2^(N−1) parity rays, or of those that a descent meets."""
    program, row = task.program, _parity_row(task.program)
    assert row is not None
    assert isinstance(row.form, ShareGap)
    budgets, cov = row.form.asset_budgets, row.form.cov
    others = program.keeping(other for other in program.rows if other is not row)

    def rank(ray: Array) -> tuple[float, float]:
        if abs(ray.sum()) < NO_NET_WEIGHT * np.abs(ray).sum():  # it cannot be scaled to the budget
            return np.inf, np.inf
        w = _on_budget(program, ray)
        return max(others.violation(w), WELL_INSIDE), program.direction * program.value(w)

    held, listed = budgets > 0, np.count_nonzero(budgets) <= MOST_TO_ENUMERATE
    long_only = (task.standard.lower[held] >= 0).all()
    if listed or long_only:
        signs = [
            (1.0, *rest) for rest in product((1.0, -1.0)[: 2 - long_only], repeat=held.sum() - 1)
        ]
        patterns = np.ones((len(signs), program.size))
        patterns[:, held] = signs
        rays = sorted(budgeted_weights(cov, budgets, patterns), key=rank)
    else:
        rays = [_descent(cov, budgets, rank, task.options)]
    # A risky asset has no share if its weight is zero, but also if its marginal risk is.
    riskless = cov.diagonal() == 0
    unbudgeted = cov[~held & ~riskless]
    at_zero = (task.standard.lower[~riskless] >= 0).all() and (unbudgeted[:, ~riskless] > 0).all()
    complete = bool(listed or long_only) and (not len(unbudgeted) or bool(at_zero))
    if riskless.any():
        return _beside_cash(task, others, rays, riskless, complete, find)
    if rank(rays[0])[0] > FEASIBILITY:
        raise InfeasibleError(_NONE, proved=complete)
    evidence = (Stated(rank(rays[0])[1]),) if complete else ()
    notes = () if complete else (_UNBUDGETED if listed or long_only else _HEURISTIC,)
    return Candidate(_on_budget(program, rays[0]), "direct", "newton", evidence, notes=notes)


def _descent(cov: Array, budgets: Array, rank: Callable[[Array], Any], options: Options) -> Array:
    """From the signs of the least variance, one is flipped at a time while that helps."""
    size = len(budgets)
    least = np.linalg.lstsq(cov, np.ones(size), rcond=None)[0]
    starts = np.ones(size), np.where(least < 0, -1.0, 1.0)
    best = min((budgeted_weights(cov, budgets, signs) for signs in starts), key=rank)
    score, improved = rank(best), True
    while improved and not options.expired:
        improved = False
        for flip in 1 - 2 * np.eye(size)[budgets > 0]:
            ray = budgeted_weights(cov, budgets, np.where(best < 0, -flip, flip), best)
            if (found := rank(ray)) < score:
                best, score, improved = ray, found, True
    return best


def _beside_cash(
    task: Task, others: Program, rays: list[Array], riskless: Array, complete: bool, find: Find
) -> Candidate:
    """Cash frees each ray's size. So each is a side problem, with linear rows that keep to it."""
    program, bound, found = task.program, np.inf, []
    for ray in rays[:_MOST_SIDE_PROBLEMS]:
        pivot = int(np.abs(ray).argmax())
        matrix = np.eye(len(ray)) - np.outer(ray / ray[pivot], np.eye(len(ray))[pivot])
        matrix = matrix[~riskless & (np.arange(len(ray)) != pivot)]
        zero = np.zeros(len(matrix))
        on_ray = [Row("parity ray", Given(Rows(zero, matrix)), "==", zero, program.market)]
        try:
            answer = find(
                others.keeping([*others.rows, *on_ray[: len(zero)]]), task.options.inner()
            )
        except InfeasibleError as error:
            complete &= error.proved
            continue
        bound = min(bound, -np.inf if answer.bound is None else program.direction * answer.bound)
        w = np.where(riskless, answer.weights, ray * (answer.weights[pivot] / ray[pivot]))
        if np.abs(w[~riskless]).sum() > NO_NET_WEIGHT**0.5 * np.abs(w).sum():
            found.append((program.direction * program.value(w), w))
    complete &= len(rays) <= _MOST_SIDE_PROBLEMS
    if not found:
        if bound == np.inf:
            raise InfeasibleError(_NONE, proved=complete)
        raise ModelError(
            "The best portfolio is all in cash, where no asset has a share of the risk. Cap the "
            "cash, or ask for some return or some risk."
        )
    w = min(found, key=lambda each: each[0])[1]
    evidence, notes = ((Stated(bound),), ()) if complete else ((), (_SOME_RAYS,))
    return Candidate(w, "direct", "newton", evidence, notes=notes)


def _on_budget(program: Program, ray: Array) -> Array:
    assert program.budget is not None
    return np.asarray(ray * (program.budget.bound[0] / ray.sum()))
