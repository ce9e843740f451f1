"""From a program to a checked solution: presolve, the methods in turn, postsolve, the verdict."""

from __future__ import annotations

import time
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
from riskopt.solvers.program.measure import measured_at
from riskopt.solvers.program.structure import Structure
from riskopt.solvers.program.units import Units
from riskopt.solvers.solution import Solution
from riskopt.solvers.tolerances import SLIGHTLY_MISJUDGED
from riskopt.solvers.verdict.candidate import GLOBAL, Answer, Candidate, Find, NoRewardError
from riskopt.solvers.verdict.diagnosis import Doctor, of_failure
from riskopt.solvers.verdict.history import Failure, History
from riskopt.solvers.verdict.judge import judge, judge_stand_in
from riskopt.solvers.verdict.ray import UncheckedRayError
from riskopt.solvers.verdict.report import leverage_notes, report
from riskopt.solvers.verdict.singular import posedness_notes
from riskopt.solvers.verdict.size import with_stated_size

_MOST_RESCALINGS = 2


@dataclass(frozen=True)
class Staged:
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


def prepare(program: Program, options: Options, held: bool = False) -> tuple[Staged, Settled]:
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


def presolved(program: Program, options: Options, held: bool = False) -> Staged:
    """A program whose bounds are all numbers, made ready for the methods."""
    reduced = presolve(program, options, held)
    structure = Structure(reduced.program)
    unit = program.units.weights / reduced.program.units.weights
    task = Task(structure, options, Native(structure, options, held), unit=unit)
    return Staged(program, reduced, task)


def finish(prepared: Staged, settled: Settled, restricted: bool = False) -> Solution:
    """Run the methods, and report their answer or explain why there is none.

    A `restricted` program leaves out portfolios that the user's problem allows.
    """
    try:
        answer = _answer(prepared)
    except (InfeasibleError, UnboundedError, SolverError) as error:
        answer = _unless_refuted(prepared, error)
    if restricted or not settled.proved:
        answer = judge_stand_in(answer, is_relaxation=not restricted)
    if not prepared.task.structure.edits.made:
        answer = with_stated_size(prepared.stated, answer)
    if settled.notes:  # a first step always leaves one
        notes, cut_short = (*settled.notes, *answer.notes), answer.cut_short or settled.cut_short
        answer = replace(answer, notes=notes, cut_short=cut_short)
    solution = reported(prepared.stated, answer)
    solution.facts.update(settled.facts)
    return solution


def reported(program: Program, answer: Answer) -> Solution:
    """The solution of a judged answer, with any warnings on it."""
    w = answer.weights
    if warnings := posedness_notes(program, w, answer.variables) + leverage_notes(program, w):
        answer = replace(answer, notes=(*answer.notes, *warnings))
    return report(program, answer)


def _answer(prepared: Staged, overruled: Failure | None = None) -> Answer:
    history = History(prepared.stated, prepared.task.options, overruled)
    _try_methods(prepared, history, 0 if prepared.task.structure.edits.made else _MOST_RESCALINGS)
    return history.result()


def _try_methods(prepared: Staged, history: History, rescalings: int) -> None:
    """Each method that accepts the task, until the verdict is "global" or the time is up.

    They begin again in other units if an unproved point shows that the scaling is far off. A
    problem with one optimum gets the rest of them in both, and at last in the best point's own.
    """
    task, tried, into = prepared.task, set[Route](), prepared.presolved.into
    if task.unit != 1:
        hints = tuple(w / task.unit for w in task.options.hints)
        task = replace(task, options=replace(task.options, hints=hints))
    for method in METHODS:
        if not method.accepts(task) or (route := method.route(task)) in tried:
            continue
        tried.add(route)
        found = _try(method, route, replace(prepared, task=task), history)
        if rescalings and (better := _rescaled(prepared, route, found, history)):
            _begin_again(better, prepared, history, rescalings - 1)
            rescalings = 0
            if not task.structure.one_optimum:
                return
        if history.settled:
            return
        task = replace(task, known=history.answer and into(history.answer))
    if rescalings and task.structure.one_optimum and (best := history.answer):
        point = best.weights, best.variables
        if better := measured_at(prepared.stated, *point, best.bound, SLIGHTLY_MISJUDGED):
            _begin_again(better, prepared, history, 0)


def _rescaled(
    prepared: Staged, route: Route, found: Candidate | None, history: History
) -> Program | None:
    """The program in other units, if its own may be why a method has ended with no proof."""
    task, promised = prepared.task, route.outlook == GLOBAL
    if history.settled:
        return None
    if found is not None and not found.cut_short:
        bound = history.answer.bound if history.answer and promised else None
        if better := measured_at(prepared.stated, found.weights, found.variables, bound):
            return better
    in_users_units = task.native.held and task.program.units != Units()  # as when compiled
    return prepared.stated if promised and in_users_units else None


def _begin_again(better: Program, prepared: Staged, history: History, rescalings: int) -> None:
    history.miss("the problem was then scaled again")
    _try_methods(presolved(better, prepared.task.options), history, rescalings)


def _try(method: Method, route: Route, prepared: Staged, history: History) -> Candidate | None:
    """Run one method, and enter what came of it. Its point is returned, feasible or not."""
    task, name, found = prepared.task, f"{route.text} ({route.solver})", None
    try:
        with progress.stage(name), np.errstate(all="ignore"):
            found = _postsolved(prepared, timed(method, task, find))
        if found is not None:
            if task.options.seen is not None:
                task.options.seen.append(found)
            history.add(found, name, promised=route.outlook == GLOBAL)
        elif not method.first_try:
            history.miss(f"the fast route ({route.text}) did not settle this problem")
    except UncheckedRayError as claim:
        if task.structure.edits.made:  # the objective and rows are then the solver's alone
            raise UnboundedError(*claim.args) from None
        ray = claim.ray and prepared.presolved.undo(claim.ray)
        history.fail(Doctor(history.program, task.options, find).of_ray(ray, route.solver))
    except (InfeasibleError, UnboundedError, SolverError) as error:
        history.fail(error)
    finally:
        interrupts.check()
    return found


def timed(method: Method, task: Task, find: Find) -> Candidate | None:
    """The method's point. A direct method is its own solver, so all its time counts."""
    began = time.perf_counter()
    found = method.run(task, find)
    if found is None or found.solver_seconds is not None or found.backend != "direct":
        return found
    return replace(found, solver_seconds=time.perf_counter() - began)


def _postsolved(prepared: Staged, found: Candidate | None) -> Candidate | None:
    if found is None:
        return None
    if prepared.task.structure.edits.new_objective:
        found = replace(found, edited_value=prepared.task.native.edited_value(found.backend))
    return prepared.presolved.undo(found)


def _unless_refuted(prepared: Staged, error: Failure) -> Answer:
    """Explain the error. If that turns up a feasible portfolio after all, solve from there."""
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
    try:
        return _answer(replace(prepared, task=replace(task, options=options)), overruled=error)
    except SolverError as failure:
        note = f"This portfolio meets the constraints, but it was not optimised. {failure}"
        return judge(prepared.stated, [replace(point, notes=(note,), cut_short=options.expired)])
