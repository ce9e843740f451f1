"""From a program to a checked solution: try the routes, check, certify, or explain the failure."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from riskopt.errors import InfeasibleError, SolverError, UnboundedError
from riskopt.solvers.answer import BEST_FOUND, Answer, UnsupportedError
from riskopt.solvers.certify import certified
from riskopt.solvers.job import Job
from riskopt.solvers.options import Options
from riskopt.solvers.presolve.pending import Settled, settle
from riskopt.solvers.program import Program
from riskopt.solvers.routes import plan
from riskopt.solvers.solution import Solution
from riskopt.solvers.verdict import diagnosis
from riskopt.solvers.verdict.check import leverage_notes, posedness_notes, report, verify


def solve(program: Program, options: Options) -> Solution:
    """The checked solution of a program."""
    job, settled = prepare(program, options)
    return finish(job, settled)


def prepare(program: Program, options: Options) -> tuple[Job, Settled]:
    """The job, once the bounds that need a first solve have had it."""
    try:
        settled = settle(program, options, find)
        return Job(settled.program, replace(options, hints=settled.hints), find), settled
    except InfeasibleError as error:
        if error.conflict or not options.diagnose:
            raise
        first = program.keeping(row for row in program.rows if row.pending is None)
        raise diagnosis.of_infeasible(first, options, error, find) from None


def finish(job: Job, settled: Settled) -> Solution:
    """Run a prepared job."""
    program, options = job.stated, job.options
    try:
        answer = _answer(job)
    except (InfeasibleError, UnboundedError, SolverError) as error:
        if job.edited or not options.diagnose:
            raise
        raise diagnosis.of_failure(program, options, error, find) from None
    warnings = posedness_notes(program, answer.weights) + leverage_notes(program, answer.weights)
    answer.notes = [*settled.notes, *answer.notes, *warnings]
    if not settled.proved:
        answer.optimality = BEST_FOUND
    solution = report(program, answer)
    solution.facts.update(settled.facts)
    return solution


def find(program: Program, options: Options) -> Answer:
    """A verified answer to a side problem, with no report and no diagnosis."""
    return _answer(Job(program, options, find))


def _answer(job: Job) -> Answer:
    # Solvers visit points where a term is undefined. The check catches any NaN that matters.
    with np.errstate(all="ignore"):
        return certified(job, _first_verified) if job.options.certify else _first_verified(job)


def _first_verified(job: Job) -> Answer:
    options = job.options
    failures: list[str] = []
    doubt: InfeasibleError | None = None
    for route in plan(job):
        try:
            answer = route.run()
            if answer is None:
                if not route.first_try:
                    failures.append(f"the fast route ({route.method}) did not settle this problem")
                continue
            answer = job.restatement.invert(answer)
            verify(job.stated, answer)
        except InfeasibleError as error:
            if error.proved or not (job.convex or job.is_ratio) or not options.retry:
                raise
            doubt = error  # a conic solver can prove it, or refute it
            failures.append(str(error).rstrip("."))
        except SolverError as error:
            if not options.retry or (isinstance(error, UnsupportedError) and not failures):
                raise
            failures.append(str(error).rstrip("."))
            if time.monotonic() > options.deadline:
                failures.append(f"the time limit of {options.time_limit:g} s has passed")
                break
        else:
            if failures:
                answer.notes.insert(
                    0, f"Fell back to {route.method} ({answer.solver}): {'; '.join(failures)}."
                )
            return answer
    if doubt is not None:
        raise doubt
    raise SolverError(
        f"No answer passed the check: {'; '.join(failures)}. Loosen constraints that leave almost "
        "no room, allow more time, or name another solver."
    )
