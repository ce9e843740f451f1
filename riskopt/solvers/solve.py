"""From a program to a checked solution: presolve, the methods in turn, undo, and the verdict."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from riskopt.errors import InfeasibleError, SolverError, UnboundedError
from riskopt.solvers import interrupts, progress
from riskopt.solvers.backends.native import Native
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.methods.table import METHODS
from riskopt.solvers.options import Options
from riskopt.solvers.presolve.chain import Presolved, presolve
from riskopt.solvers.presolve.pending import Settled, settle
from riskopt.solvers.program import Program
from riskopt.solvers.program.structure import Structure
from riskopt.solvers.solution import Solution, relative_gap
from riskopt.solvers.verdict.candidate import (
    BEST_FOUND,
    GLOBAL,
    Answer,
    Candidate,
    NoRewardError,
    UnsupportedError,
)
from riskopt.solvers.verdict.diagnosis import Doctor, of_failure
from riskopt.solvers.verdict.judge import judge, verify
from riskopt.solvers.verdict.report import leverage_notes, report
from riskopt.solvers.verdict.singular import posedness_notes


@dataclass(frozen=True)
class Prepared:
    """A program as the user stated it, and as the methods see it."""

    stated: Program
    presolved: Presolved
    task: Task


def solve(program: Program, options: Options) -> Solution:
    """The checked solution of a program."""
    with interrupts.honoured():
        return finish(*prepare(program, options))


def find(program: Program, options: Options) -> Answer:
    """A checked answer to a side problem, with no report and no diagnosis."""
    return _answer(presolved(program, options))


def prepare(program: Program, options: Options, held: bool = False) -> tuple[Prepared, Settled]:
    """Presolve, once the bounds that need a first solve have had it."""
    try:
        settled = settle(program, options, find)
        return presolved(settled.program, replace(options, hints=settled.hints), held), settled
    except InfeasibleError as error:
        if error.conflict or not options.diagnose:
            raise
        first = program.keeping(row for row in program.rows if row.pending is None)
        raise of_failure(Doctor(first, options, find), error) from None


def presolved(program: Program, options: Options, held: bool = False) -> Prepared:
    """A program whose bounds are all numbers, made ready for the methods."""
    reduced = presolve(program, options, held)
    if reduced.steps and options.reuse:  # the rows may differ from one point of a sweep to the next
        options = replace(options, reuse=None)
    structure = Structure(reduced.program)
    return Prepared(program, reduced, Task(structure, options, Native(structure, options, held)))


def finish(prepared: Prepared, settled: Settled) -> Solution:
    """Run the methods, and report their answer or explain why there is none."""
    program = prepared.stated
    try:
        answer = _answer(prepared)
    except (InfeasibleError, UnboundedError, SolverError) as error:
        answer = _second_opinion(prepared, error)
    w = answer.weights
    warnings = posedness_notes(program, w, answer.variables) + leverage_notes(program, w)
    answer = replace(
        answer,
        notes=(*settled.notes, *answer.notes, *warnings),
        optimality=answer.optimality if settled.proved else BEST_FOUND,
        cut_short=answer.cut_short or settled.cut_short,
    )
    solution = report(program, answer)
    solution.facts.update(settled.facts)
    return solution


def _second_opinion(
    prepared: Prepared, error: InfeasibleError | UnboundedError | SolverError
) -> Answer:
    """No solver's word on infeasibility stands against a feasible point. Else, the diagnosis."""
    program, task = prepared.stated, prepared.task
    no_reward = isinstance(error, NoRewardError)  # which does not say whether the rows can hold
    if task.structure.edits.made or not (task.options.diagnose or no_reward):
        raise error
    doctor = Doctor(program, task.options, find)
    if isinstance(error, InfeasibleError) and not no_reward and (point := doctor.witness()):
        starts = {name: each.start(program.market) for name, each in program.variables.items()}
        with np.errstate(all="ignore"):
            defined = np.isfinite(program.value(point.weights, starts | point.variables))
        if defined:
            options = replace(task.options, hints=(point.weights, *task.options.hints))
            again = replace(prepared, task=replace(task, options=options))
            return _answer(again, feasible=True)
    raise of_failure(doctor, error) from None


def _answer(prepared: Prepared, feasible: bool = False) -> Answer:
    """Each method that accepts the task, until the verdict is "global" or the time is up."""
    task, options = prepared.task, prepared.task.options
    candidates: list[Candidate] = []
    failures = ["a solver had wrongly found no feasible portfolio"] if feasible else []
    tried: set[Route] = set()
    doubt: InfeasibleError | None = None
    for method in METHODS:
        if not method.accepts(task) or (route := method.route(task)) in tried:
            continue
        if tried and options.expired:
            break
        tried.add(route)
        try:
            found = _attempt(method, route, prepared, task)
            if found is not None:
                # Solvers visit points where a term is undefined, and the verdict catches any NaN.
                with np.errstate(all="ignore"):
                    verify(prepared.stated, found)
                    task = replace(task, known=judge(prepared.stated, [*candidates, found]))
                candidates.append(found)
        except (InfeasibleError, UnboundedError, SolverError) as error:
            if not options.retry or _is_final(error, bool(failures), feasible or bool(candidates)):
                raise
            doubt = error if isinstance(error, InfeasibleError) and not feasible else doubt
            failures.append(str(error).rstrip("."))
            progress.remark(failures[-1])
            continue
        if found is None:
            if not method.first_try:
                failures.append(f"the fast route ({route.text}) did not settle this problem")
            continue
        assert task.known is not None
        last = route
        progress.remark(f"{task.known.optimality}, {_gap(prepared.stated, task.known)}")
        if task.known.optimality == GLOBAL:
            break
        if route.outlook == GLOBAL:
            failures.append(
                f"the evidence from {route.solver} left {_gap(prepared.stated, task.known)}"
            )
            if not options.retry:
                break
    if task.known is not None:
        return _with_history(task.known, last, failures, options)
    if doubt is not None and not options.expired:
        raise doubt
    if options.expired:
        failures.append(f"the time limit of {options.time_limit:g} s has passed")
    raise SolverError(
        f"No answer passed the check: {'; '.join(failures)}. Loosen constraints that leave almost "
        "no room, allow more time, or name another solver."
    )


def _attempt(method: Method, route: Route, prepared: Prepared, task: Task) -> Candidate | None:
    try:
        with progress.stage(f"{route.text} ({route.solver})"), np.errstate(all="ignore"):
            found = method.run(task, find)
            if found is not None and task.structure.edits.new_objective:
                found = replace(found, edited_value=task.native.edited_value(found.backend))
            return None if found is None else prepared.presolved.undo(found)
    finally:
        interrupts.check()


def _is_final(error: Exception, is_retry: bool, feasible: bool) -> bool:
    """Whether no later method can change what an error says."""
    if isinstance(error, InfeasibleError):
        return not feasible and (error.proved or isinstance(error, NoRewardError))
    if isinstance(error, UnsupportedError):
        return not (is_retry or feasible)
    return isinstance(error, UnboundedError)


def _gap(program: Program, answer: Answer) -> str:
    if answer.bound is None:
        return "no bound"
    value = program.value(answer.weights, answer.variables)
    return f"a gap of {relative_gap(value, answer.bound):.2g}"


def _with_history(answer: Answer, last: Route, failures: list[str], options: Options) -> Answer:
    """The answer, with a note of every fallback, and of a clock that stopped it."""
    proved, notes = answer.optimality == GLOBAL, []
    if failures:
        lead = f"Fell back to {last.text} ({last.solver})"
        if not proved and (last.outlook == GLOBAL or options.certify):
            lead = "This portfolio is feasible, but it was not proved the best"
        notes.append(f"{lead}: {'; '.join(failures)}.")
    late = options.expired and not proved
    if late and not any("time limit" in note for note in answer.notes):
        notes.append(f"The time limit of {options.time_limit:g} s ended the solve.")
    cut_short = not proved and (late or answer.cut_short)
    return replace(answer, notes=(*notes, *answer.notes), cut_short=cut_short)
