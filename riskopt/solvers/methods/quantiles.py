"""Value at risk, as an objective or a chance constraint: a heuristic, and a disjunctive bound.

Once it is settled which scenarios may lie beyond it, VaR is the worst loss among the others, and
the problem is convex. The heuristic settles that by halves: it solves with the CVaR of what is
left of the tail, and sets the worst half of that aside (Larsen, Mausser and Uryasev 2002). Then it
tries to exchange each binding scenario for one that was set aside.

For the bound, the scenarios are dealt into more groups than the tail can touch. Every portfolio
then has some group wholly at or below its VaR, so the best of the problems that each see the
worst loss of one group is a relaxation.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import betaln

from riskopt.errors import InfeasibleError, SolverError, UnboundedError
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.methods.tree.incumbent import is_pressed
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program
from riskopt.solvers.program.given import Given
from riskopt.solvers.standard.bounds import implied_bounds
from riskopt.solvers.tolerances import FEASIBILITY, GAP
from riskopt.solvers.verdict.candidate import BEST_FOUND, Answer, Candidate, Find
from riskopt.solvers.verdict.evidence import Stated
from riskopt.terms.base import Term, combine
from riskopt.terms.scenario_forms import Quantile, Tail
from riskopt.values import Array

TAIL_DUALS = "The duals hold for the chosen set of scenarios beyond the VaR."
_STARTS = (1.0, 2.0, 4.0)  # times alpha, for the first CVaR; near 2.5 it is a normal's VaR
_MOST_EXCHANGES = 60
_MOST_GROUPS = 1000
_FEW_TAILS = 25.0  # the log of the count of possible tails, up to which a tree ends in seconds


def quantiles(program: Program, term: Term | None = None) -> list[Quantile]:
    """Those in one term, or by default in all the program."""
    parts = program.parts if term is None else [part for _, part in term.split()[0]]
    forms = (part.fast_form(program.market) for part in parts if part.is_integer)
    return [form for form in forms if isinstance(form, Quantile)]


def suits_a_tree(task: Task) -> bool:
    """Whether the weights are bounded, and the tails are few or the user asks for a proof."""
    forms = quantiles(task.program)
    if not forms or not task.options.automatic:
        return True
    counts = [(len(form.returns), int(form.room * len(form.returns))) for form in forms]
    tails = sum(-betaln(1 + rows - k, 1 + k) - np.log(1 + rows) for rows, k in counts)
    box = np.array(implied_bounds(task.standard))[:, : task.program.size]
    return bool(np.isfinite(box).all() and (tails <= _FEW_TAILS or is_pressed(task.options)))


class Discarding(Method):
    """Any program with a VaR."""

    first_try = True

    def accepts(self, task: Task) -> bool:
        return task.options.automatic and bool(quantiles(task.program))

    def route(self, task: Task) -> Route:
        task.structure.require_sound()
        text = "CVaR on ever fewer scenarios, then exchanges, and a bound from groups of scenarios"
        return Route("direct", "scenario discarding", text, BEST_FOUND)

    def run(self, task: Task, find: Find) -> Candidate | None:
        program, options = task.program, task.options.inner()
        best = _Search(program, options, find).run(task.hints)
        if best is None:
            return None
        bound = _bound(program, best.weights, options, find)
        notes, value = [TAIL_DUALS], program.direction * program.value(best.weights, best.variables)
        if bound < value - GAP * abs(value) and not (
            suits_a_tree(task) or is_pressed(task.options)
        ):
            notes.append("VaR is not convex. For a proof, bound the weights and give certify=True.")
        return Candidate(
            best.weights, "direct", self.route(task).solver, (Stated(bound),), best.variables,
            best.duals, tuple(notes), cut_short=options.expired,
        )  # fmt: skip


def _restated(program: Program, tail: Callable[[Quantile], Tail]) -> Program:
    """With a convex measure in place of each VaR."""

    def swapped(part: Term) -> Term:
        return next((Given(tail(form)) for form in quantiles(program, part)), part)

    def within(term: Term) -> Term:
        parts, constant = term.split()
        return combine(tuple((c, swapped(part)) for c, part in parts), constant)

    rows = [
        replace(r, term=within(r.term)) if quantiles(program, r.term) else r for r in program.rows
    ]
    return replace(program, objective=within(program.objective), rows=tuple(rows))


class _Search:
    """The heuristic. Only a point that meets the program's own constraints is kept."""

    def __init__(self, program: Program, options: Options, find: Find) -> None:
        self.program, self.options, self.find = program, options, find
        self.best: Answer | None = None
        self.value = np.inf

    def run(self, hints: tuple[Array, ...]) -> Answer | None:
        for times in _STARTS:
            if found := self._solve(partial(Quantile.mean_beyond, times=times)):
                self._discard(found.weights)
        for w in hints:
            self._settle(w)
        if self.best is None:
            for w in self._least_breaches():
                self._settle(w)
        self._exchange()
        return self.best

    def _solve(self, tail: Callable[[Quantile], Tail], near: Array | None = None) -> Answer | None:
        if self.options.expired and self.best is not None:
            return None
        options = replace(self.options, hints=() if near is None else (near,)).with_grace()
        try:
            return self.find(_restated(self.program, tail), options)
        except (InfeasibleError, UnboundedError, SolverError):  # other scenarios may do better
            return None

    def _discard(self, w: Array) -> None:
        share = 0.5
        while share * max(f.room * len(f.returns) for f in quantiles(self.program)) >= 1:
            found = self._solve(partial(Quantile.with_left, w=w, share=share), w)
            w, share = w if found is None else found.weights, share / 2
        self._settle(w)

    def _settle(self, w: Array) -> bool:
        """Solve with the tail that w has, for as long as that gives a better point."""
        gained = False
        while found := self._solve(partial(Quantile.with_left, w=w, share=0), w):
            w, program = found.weights, self.program
            value = program.direction * program.value(w, found.variables)
            if not value + GAP * abs(value) < self.value:
                break
            self.best, self.value, gained = found, value, True
        return gained

    def _exchange(self) -> None:
        """Free one binding scenario, and see which then takes its place."""
        tried: set[int] = set()
        while self.best is not None and len(tried) < _MOST_EXCHANGES and not self.options.expired:
            w = self.best.weights
            binding = (s for form in quantiles(self.program) for s in _binding(form, w))
            if (freed := next((s for s in binding if s not in tried), None)) is None:
                return
            tried.add(freed)
            if found := self._solve(partial(Quantile.with_left, w=w, share=0, freed=freed), w):
                self._settle(found.weights)

    def _least_breaches(self) -> Iterator[Array]:
        """Where a chance constraint is too tight for CVaR: the least of its own VaR."""
        program = self.program
        chances = [row for row in program.hard if quantiles(program, row.term)]
        rest = program.keeping(row for row in program.rows if row not in chances)
        for row in chances:
            least = _Search(rest.seeking(row.term, row.sign < 0), self.options, self.find).run(())
            if least is not None:
                yield least.weights


def _binding(form: Quantile, w: Array) -> list[int]:
    losses = form.shortfalls(w)
    near = np.abs(losses - form.of(losses)) <= FEASIBILITY * np.abs(losses).mean()
    return [int(scenario) for scenario in np.flatnonzero(near)]


def _bound(program: Program, w: Array, options: Options, find: Find) -> float:
    """On the minimised objective. Of several VaRs one is relaxed so, and the others are dropped."""
    holders = [row for row in program.rows if quantiles(program, row.term)]
    dropped = holders if quantiles(program, program.objective) else holders[1:]
    program = program.keeping(row for row in program.rows if row not in dropped)
    form, *others = quantiles(program)
    order = np.argsort(-form.shortfalls(w))
    # Each group costs the tail at least its least likely scenario.
    cheapest = np.cumsum(np.sort(form.probabilities))
    count = int(np.searchsorted(cheapest, form.room, "right")) + 1
    if others or count > _MOST_GROUPS:
        return -np.inf
    turn = np.arange(len(order)) % (2 * count)  # dealt to and fro, so that the groups are alike
    groups, bound = np.minimum(turn, 2 * count - 1 - turn), np.inf
    for group in range(count):
        if options.expired:
            return -np.inf
        worst = partial(Quantile.worst_of, rows=order[groups == group])
        try:
            found = find(_restated(program, worst), options)
        except InfeasibleError as error:
            if error.proved:
                continue
            return -np.inf
        except (UnboundedError, SolverError):
            return -np.inf
        if found.bound is None:
            return -np.inf
        bound = min(bound, program.direction * found.bound)
    return bound
