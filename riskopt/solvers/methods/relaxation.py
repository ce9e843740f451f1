"""The problem without its non-convex rows: a bound, a start, and a test of the other rows."""

from __future__ import annotations

from dataclasses import replace

from riskopt.errors import InfeasibleError, SolverError, UnboundedError
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.methods.tree.split import split
from riskopt.solvers.program import Program
from riskopt.solvers.program.shapes import has_integers
from riskopt.solvers.program.structure import Structure
from riskopt.solvers.verdict.candidate import BEST_FOUND, Candidate, Find
from riskopt.solvers.verdict.evidence import Stated
from riskopt.terms.variance import Ridge, Variance
from riskopt.values import Array


def _convex_part(task: Task) -> Program:
    hard, market = task.structure.nonconvex_rows, task.program.market
    rows = (row for row in task.program.rows if row not in hard)
    return task.program.keeping(row for row in rows if not has_integers(row.term, market))


def _keeps_objective(task: Task) -> bool:
    """Whether it can be bounded on the convex rows: as it stands, or by branch and bound."""
    structure, program = task.structure, task.program
    if structure.edits.new_objective:
        return False
    easy = structure.convex_objective or structure.ratio is not None
    if easy and not has_integers(program.objective, program.market):
        return True
    relaxed = _convex_part(task)
    parts = split(relaxed) if len(relaxed.rows) < len(program.rows) else None
    return parts is not None and Structure(parts.base).convex


def relax(task: Task, find: Find) -> tuple[Array | None, Stated]:
    """A portfolio that meets the convex rows, and a dual bound on the objective under them."""
    relaxed, bound = _convex_part(task), Stated(float("-inf"))
    quiet = Variance() if relaxed.market.has_risk else Ridge()
    first = relaxed if _keeps_objective(task) else relaxed.seeking(quiet)
    for attempt in (first, relaxed.seeking(Ridge())):
        try:
            answer = find(attempt, task.options.inner())
        except (UnboundedError, SolverError, InfeasibleError) as error:
            last = error  # the search does without this start
            continue
        if attempt is relaxed and answer.bound is not None:
            bound = Stated(relaxed.direction * answer.bound)
        return answer.weights, bound
    if isinstance(last, InfeasibleError) and not task.structure.edits.made and task.known is None:
        raise last
    return None, bound


class RelaxationBound(Method):
    """For an answer to a non-convex problem that has come with no bound at all."""

    def accepts(self, task: Task) -> bool:
        unbounded = (
            task.known is not None and task.known.bound is None and task.known.search is None
        )
        return unbounded and not task.structure.one_optimum and _keeps_objective(task)

    def route(self, task: Task) -> Route:
        return Route("direct", "relaxation", "a bound from the convex part", BEST_FOUND)

    def run(self, task: Task, find: Find) -> Candidate:
        assert task.known is not None
        return replace(task.known.as_candidate(), evidence=(relax(task, find)[1],))
