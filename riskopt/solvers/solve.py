"""From a program to a checked solution: presolve, the methods in turn, undo, and the verdict."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from riskopt.errors import InfeasibleError, SolverError, UnboundedError
from riskopt.solvers import interrupts, progress
from riskopt.solvers.backends.native import Native
from riskopt.solvers.methods.base import Route, Task
from riskopt.solvers.methods.table import METHODS
from riskopt.solvers.options import Options
from riskopt.solvers.presolve.book import book_of, is_unsized, likely_book
from riskopt.solvers.presolve.chain import Presolved, presolve
from riskopt.solvers.presolve.pending import Settled, settle
from riskopt.solvers.program import Program
from riskopt.solvers.program.structure import Structure
from riskopt.solvers.solution import Solution
from riskopt.solvers.verdict.candidate import (
    BEST_FOUND,
    GLOBAL,
    Answer,
    Candidate,
    NoRewardError,
)
from riskopt.solvers.verdict.diagnosis import Doctor, of_failure
from riskopt.solvers.verdict.history import Failure, History
from riskopt.solvers.verdict.judge import judge
from riskopt.solvers.verdict.report import leverage_notes, report
from riskopt.solvers.verdict.singular import posedness_notes

_SAME_SIZE = 30  # books within this factor are solved equally well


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
        same = settled.hints is options.hints
        hinted = options if same else replace(options, hints=settled.hints)
        return presolved(settled.program, hinted, held), settled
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
    try:
        prepared, answer = _at_its_size(prepared)
    except (InfeasibleError, UnboundedError, SolverError) as error:
        answer = _second_opinion(prepared, error)
    program, w = prepared.stated, answer.weights
    warnings = posedness_notes(program, w, answer.variables) + leverage_notes(program, w)
    if warnings or settled.notes:  # a first step always leaves one
        answer = replace(
            answer,
            notes=(*settled.notes, *answer.notes, *warnings),
            optimality=answer.optimality if settled.proved else BEST_FOUND,
            cut_short=answer.cut_short or settled.cut_short,
        )
    solution = report(program, answer)
    solution.facts.update(settled.facts)
    return solution


def _at_its_size(prepared: Prepared) -> tuple[Prepared, Answer]:
    """With no budget to give the book's size, an answer stands if it has the size it was solved at.

    Evidence and tolerances take the weights to be near 1, and mislead on a book in money.
    """
    if not prepared.task.native.held and is_unsized(prepared.stated):
        book = likely_book(prepared.stated)
        for _ in range(3):
            sized = _sized(prepared, book)
            try:
                answer = _answer(sized)
            except (InfeasibleError, UnboundedError, SolverError):
                if book == 1:
                    raise
                break  # the model as stated has the last word
            found = book_of(answer.weights)
            no_time = prepared.task.options.expired
            if book / _SAME_SIZE < found and (found < _SAME_SIZE * book or no_time):
                return sized, answer
            book = found
    return prepared, _answer(prepared)


def _sized(prepared: Prepared, book: float) -> Prepared:
    if book == 1 or prepared.stated.book != 1 or prepared.task.native.held:
        return prepared
    return presolved(prepared.stated.with_book(book), prepared.task.options)


def _answer(prepared: Prepared, overruled: Failure | None = None) -> Answer:
    """Each method that accepts the task, until the verdict is "global" or the time is up."""
    task, tried = prepared.task, set[Route]()
    history, into = History(prepared.stated, task.options, overruled), prepared.presolved.into
    if prepared.stated.book != 1:
        hints = tuple(into(Candidate(w, "", "")).weights for w in task.options.hints)
        task = replace(task, options=replace(task.options, hints=hints))
    for method in METHODS:
        if not method.accepts(task) or (route := method.route(task)) in tried:
            continue
        tried.add(route)
        name = f"{route.text} ({route.solver})"
        try:
            with progress.stage(name), np.errstate(all="ignore"):
                found = _undone(prepared, task, method.run(task, find))
            if found is not None:
                if task.options.seen is not None:
                    task.options.seen.append(found)
                history.add(found, name, promised=route.outlook == GLOBAL)
            elif not method.first_try:
                history.miss(f"the fast route ({route.text}) did not settle this problem")
        except (InfeasibleError, UnboundedError, SolverError) as error:
            history.fail(error)
        finally:
            interrupts.check()
        if history.settled:
            break
        task = replace(task, known=history.answer and into(history.answer))
    return history.result()


def _undone(prepared: Prepared, task: Task, found: Candidate | None) -> Candidate | None:
    if found is not None and task.structure.edits.new_objective:
        found = replace(found, edited_value=task.native.edited_value(found.backend))
    return None if found is None else prepared.presolved.undo(found)


def _second_opinion(prepared: Prepared, error: Failure) -> Answer:
    """Solve again where a known point refutes the error. Otherwise explain it."""
    task = prepared.task
    no_reward = isinstance(error, NoRewardError)  # which does not say whether the rows can hold
    if task.structure.edits.made or not (task.options.diagnose or no_reward):
        raise error
    doctor = Doctor(prepared.stated, task.options, find)
    if (point := doctor.refutation(error)) is None:
        explained = of_failure(doctor, error)
        # While it looks for the nearest bounds, the diagnosis may come upon a feasible point.
        clash = isinstance(explained, InfeasibleError) and explained.conflict
        if not clash or (point := doctor.refutation(explained)) is None:
            raise explained from None
    options = replace(task.options, hints=(point.weights, *task.options.hints))
    again = _sized(replace(prepared, task=replace(task, options=options)), book_of(point.weights))
    try:
        return _answer(again, overruled=error)
    except SolverError as failure:
        note = f"This portfolio meets the constraints, but it was not optimised. {failure}"
        return judge(prepared.stated, [replace(point, notes=(note,), cut_short=options.expired)])
