"""What solving its periods apart gives a plan that is not convex: a start, and a bound."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from riskopt.data.market import Market
from riskopt.errors import DataError, InfeasibleError, SolverError, UnboundedError
from riskopt.models.core.model import Model
from riskopt.solvers import progress
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program
from riskopt.solvers.program.path import PathMarket
from riskopt.solvers.solution import Solution
from riskopt.solvers.solve import solve
from riskopt.solvers.verdict.candidate import Candidate
from riskopt.solvers.verdict.evidence import Stated
from riskopt.solvers.verdict.judge import judge
from riskopt.terms.base import Term, combine
from riskopt.terms.constraint import Highest
from riskopt.terms.costs import TradingCost
from riskopt.terms.inputs import inputs_of
from riskopt.terms.positions import TradeCount
from riskopt.terms.trading import Turnover
from riskopt.values import Array

Problems = Sequence[tuple[Model, Market]]

_START_GAP = 0.01  # at which the solve of one period may stop, as it gives only a start
_NEVER_NEGATIVE = TradingCost, Turnover, TradeCount


def myopic_path(problems: Problems, held: Array, options: Options) -> Array:
    """The path that never looks ahead. It holds its weights in a period that has no answer."""
    path = []
    for period, (model, market) in enumerate(problems):
        market = market.view().revised(previous=held) if period else market
        inner = _share_of(options, 2 * len(problems), gap=_START_GAP)
        if found := _solved(model.bind(market, options), inner, f"period {period + 1} alone"):
            held = found.weights.to_numpy()
        path.append(held)
    return np.array(path)


def with_bound(
    solution: Solution, plan: Program, problems: Problems, discount: float, options: Options
) -> Solution:
    """The solution judged again, with the bound of a relaxation in which the periods are apart.

    It leaves out the later periods' trading costs, and their constraints that read `previous`.
    """
    programs = [model.bind(market, options) for model, market in problems]
    relaxed = [programs[0], *map(_unlinked, programs[1:])]
    # `Highest()` is settled over the whole plan, so a period alone would be another problem.
    if any(type(row.pending) is Highest for row in plan.rows) or None in relaxed:
        return solution
    least = 0.0
    for period, program in enumerate(filter(None, relaxed)):
        inner = _share_of(options, len(relaxed) - period, side=False)
        found = None if options.expired else _solved(program, inner, "a bound on one period")
        if found is None or found.bound is None:
            return solution
        least += discount**period * program.direction * found.bound
    assert isinstance(plan.market, PathMarket)
    known = [] if solution.bound is None else [plan.direction * solution.bound]
    point, evidence = plan.market.point_of(np.array(solution.path)), map(Stated, [least, *known])
    again = Candidate(point, solution.backend, solution.solver, (*evidence,), solution.point[1])
    answer = judge(plan, [again])
    notes = [*solution.notes, *answer.notes]
    return replace(solution, bound=answer.bound, optimality=answer.optimality, notes=notes)


def _unlinked(program: Program) -> Program | None:
    """None unless all that the objective reads of `previous` is a cost, and something is left."""
    parts, constant = program.objective.split()
    kept = tuple((c, part) for c, part in parts if not _is_linked(part))
    costs = (
        type(part) in _NEVER_NEGATIVE and c * program.direction >= 0
        for c, part in parts
        if _is_linked(part)
    )
    if not (kept and all(costs)):
        return None
    rows = tuple(row for row in program.rows if not _is_linked(row.term))
    return replace(program, objective=combine(kept, constant), rows=rows)


def _is_linked(term: Term) -> bool:
    return "previous" in inputs_of(term)


def _share_of(options: Options, solves: int, **changes: object) -> Options:
    """For one of so many solves, which share what is left of a time limit."""
    seconds = options.time_limit and options.seconds_left / solves
    return options.inner(**changes).restarted(time_limit=seconds)


def _solved(program: Program, options: Options, purpose: str) -> Solution | None:
    """A failure costs only a start or a bound. The plan's own solve explains any that matters."""
    try:
        with progress.stage(purpose):
            return solve(program, options)
    except (InfeasibleError, UnboundedError, SolverError, DataError) as error:
        progress.remark(str(error))
        return None
