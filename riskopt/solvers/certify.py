"""Proofs for non-convex problems, by SCIP's spatial branch and bound."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from riskopt.errors import InfeasibleError, SolverError
from riskopt.solvers.answer import GLOBAL, Answer
from riskopt.solvers.job import Job
from riskopt.solvers.options import Multistart

GAP = 1e-5
"""A proof shows that no portfolio is better by this share of the objective."""


def certified(job: Job, search: Callable[[Job], Answer]) -> Answer:
    """The search's answer with a proof, or with the bound that SCIP reached in the time allowed.

    The best point goes to SCIP as a cutoff: it looks only for portfolios that beat it by GAP, so
    a proof that there is none closes the gap.
    """
    from riskopt.solvers.backends.pyomo import external

    options, program = job.options, job.program
    if not (job.convex or job.is_ratio or job.exact):
        external.require("scip")
    doubt = answer = cutoff = None
    try:
        answer = search(job)
    except InfeasibleError as error:
        if error.proved:
            raise
        doubt = error
    if answer is not None:
        if answer.optimality == GLOBAL or program.is_integer:
            return answer
        if job.new_objective or (job.edited and options.backend == "cvxpy"):
            raise SolverError("These edits cannot be certified. Add constraints through Pyomo.")
        if not job.held:
            job.rescale(answer.weights)
        cutoff = _cutoff(job, answer)
    seconds = external.DEFAULT_SECONDS if options.time_limit is None else options.seconds_left
    result = external.solve(job.native, "scip", seconds, cutoff)
    if result.weights is not None:
        # SCIP's point is good to its own tolerance; a local solve from it gives ours.
        job.options = replace(
            options, hints=(result.weights,), search=Multistart(1), time_limit=None
        )
        try:
            better = search(job)
        finally:
            job.options = options
        if answer is None or _gain(job, answer, better) > GAP / 10:
            if answer is not None:
                better.search, better.optima = answer.search, answer.optima
            answer = better
            answer.notes.append("SCIP found this portfolio, which the search had missed.")
    if answer is None:
        if result.status == "infeasible":
            raise InfeasibleError("No portfolio meets the constraints.", proved=True)
        raise InfeasibleError(f"{doubt} SCIP found neither one nor a proof in {seconds:.3g} s.")
    return _with_bound(job, answer, result.status, result.bound, cutoff, seconds)


def _gain(job: Job, old: Answer, new: Answer) -> float:
    before, after = (job.program.value(answer.weights) for answer in (old, new))
    return job.program.direction * (before - after) / (abs(before) or 1.0)


def _cutoff(job: Job, answer: Answer) -> float:
    program = job.program
    value = program.value(answer.weights) / program.scale
    return value - program.direction * 0.99 * GAP * abs(value)


def _with_bound(
    job: Job, answer: Answer, status: str, bound: float | None, cutoff: float | None, seconds: float
) -> Answer:
    program, sign = job.program, job.program.direction
    value = program.value(answer.weights)
    if status == "infeasible":
        bound = cutoff
    elif bound is not None and cutoff is not None:
        bound = sign * min(sign * bound, sign * cutoff)
    best = max(
        sign * program.best_possible, -np.inf if bound is None else sign * bound * program.scale
    )
    if np.isinf(best):
        answer.notes.append(
            f"SCIP reached no bound in {seconds:.3g} s. Bound the weights, or wait longer."
        )
        return answer
    answer.bound = sign * min(best, sign * value)
    gap = abs(value - answer.bound) / (abs(value) or 1.0)
    if gap <= GAP:
        answer.optimality = GLOBAL
        answer.notes.append(f"SCIP proved that no portfolio is better by {GAP:g} of the objective.")
    else:
        answer.notes.append(
            f"SCIP stopped ({status}) within {seconds:.3g} s, at a gap of {gap:.3%}."
        )
    return answer
