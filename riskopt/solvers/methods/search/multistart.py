"""Multistart search after Ugray et al. (2007).

It tries the starts that the terms propose, then their proposals around each new best point,
then scattered points that pass a merit filter and a distance filter. Decisions are taken
between batches of a fixed size, so the result does not depend on the number of workers.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from riskopt.errors import InfeasibleError
from riskopt.solvers import interrupts, progress
from riskopt.solvers.backends.smooth.problem import ABANDONED, STOPPED, Local, SmoothProblem
from riskopt.solvers.methods.search.record import Attempt, Record
from riskopt.solvers.methods.search.starts import Starts
from riskopt.solvers.options import Multistart, Options
from riskopt.solvers.program import Program
from riskopt.solvers.tolerances import FEASIBILITY, GOAL_GAP, GOAL_OF_ZERO, SAME_START
from riskopt.values import Array

_BATCH = 4
_PENALTY = 10.0  # on a relative violation, in the merit of a trial point
_WAIT = 8  # rejections in a row, after which a filter is relaxed
_BASIN = 0.75
_UNDEFINED = 1e6  # the merit of a point outside the domain


@dataclass
class Search:
    """One run. It stops at `goal` or `bound`, which no point can beat; the goal is likely met."""

    program: Program
    problem: SmoothProblem
    local: Callable[..., Local]
    solver: str
    options: Options
    goal: float | None = None
    bound: float = -np.inf
    looseness: float = 1.0

    def __post_init__(self) -> None:
        self.settings = self.options.search or Multistart()
        self.starts = Starts(self.program, self.problem, np.random.default_rng(self.options.seed))
        self.record = Record()
        self.timed_out = False
        self._named = {n: v.start(self.program.market) for n, v in self.program.variables.items()}
        # A local solve costs about N³, so large problems get fewer.
        self.effort = min(1.0, 60 / self.program.size)

    def run(self, relaxed: Array | None) -> Record:
        """Search, beginning with the optimum of the convex part, where there is one."""
        centre = self.starts.centre()
        if centre is None:
            raise InfeasibleError("No portfolio was found that meets the linear constraints.")
        near = centre if relaxed is None else relaxed
        first = [("hint", w) for w in self.options.hints]
        first += [("relaxation", relaxed)] if relaxed is not None else []
        if self.goal is None:
            first.append(("equal weights", centre))
            self._try(first)
            self._propose("proposed", near, 16)
        else:
            self._propose("proposed", near, 16)
            self._try([*first, ("equal weights", centre)])
        self._explore()
        scattered, fruitless = self._scattered(near), 0.0
        patience = self.settings.patience
        while not self._over() and (patience is None or fruitless < patience * self.effort):
            batch = [("scattered", w) for w in islice(scattered, _BATCH)]
            if not batch:
                break
            fruitless += len(batch) if self.record.best else len(batch) / 3
            if self._try(batch):
                fruitless = 0
                self._explore()
        return self.record

    def finish(self, rough: Record, basins: list[Array]) -> Record:
        """Solve from the basins that a rough search found, and keep its attempts on record."""
        for attempt in self._solve_all([("surveyed", w) for w in basins]):
            self._add(attempt)
        self.record.attempts[:0] = rough.attempts
        self.timed_out = self.options.expired
        return self.record

    def _reached_goal(self) -> bool:
        best, program = self.record.best, self.program
        goal = self.bound if self.goal is None else max(self.goal, self.bound)
        if best is None or np.isinf(goal):
            return False
        shortfall = program.direction * program.value(best.weights, best.named) - goal
        return bool(shortfall <= (GOAL_GAP * abs(goal) or GOAL_OF_ZERO))

    def _over(self) -> bool:
        if self._reached_goal() or len(self.record.attempts) >= self.settings.starts:
            return True
        self.timed_out = bool(self.record.attempts) and self.options.expired
        return self.timed_out

    def _explore(self) -> None:
        while self.record.best and self._propose("neighbour", self.record.best.weights, 8):
            pass

    def _propose(self, origin: str, near: Array, keep: int) -> bool:
        if self._over():
            return False
        tried = [attempt.start for attempt in self.record.attempts]
        chosen: list[Array] = []
        for w in sorted(
            self.starts.proposed(near, max(int(128 * self.effort**2), 8)), key=self._merit
        ):
            known = np.array([*tried, *chosen]).reshape(-1, len(w))
            if (np.abs(known - w).max(axis=1) > SAME_START * np.abs(w).max()).all():
                chosen.append(w)
            if len(chosen) >= max(keep * self.effort, _BATCH):
                break
        return self._try([(origin, w) for w in chosen])

    def _scattered(self, near: Array) -> Iterator[Array]:
        threshold, basin, rejected = np.inf, _BASIN, 0
        while not self._over() and (points := self.starts.scattered(near, 2 * _WAIT)):
            for w in points:
                if not self.settings.filters:
                    yield w
                    continue
                merit = self._merit(w, threshold)
                if merit <= threshold and not self.record.in_known_basin(w, basin):
                    threshold, basin, rejected = merit, _BASIN, 0
                    yield w
                elif (rejected := rejected + 1) >= _WAIT:
                    threshold += 0.5 * (1 + abs(threshold))
                    basin, rejected = basin / 2, 0

    def _merit(self, w: Array, most: float = np.inf) -> float:
        """The objective plus a penalty on violations. An objective above `most` needs none."""
        program, named = self.program, self._named
        with np.errstate(all="ignore"):
            merit = program.direction * program.value(w, named) / program.scale
            if merit <= most:
                curved = (row for row in program.hard if row.affine is None)
                merit += _PENALTY * sum(row.violation(w, named) for row in curved)
        return merit if np.isfinite(merit) else _UNDEFINED

    def _try(self, starts: list[tuple[str, Array]]) -> bool:
        improved = False
        # Where one good start can end the search, it is not kept waiting for a batch.
        while starts and not self._over():
            size = 1 if self.goal is not None and not self.record.attempts else _BATCH
            size = min(size, self.settings.starts - len(self.record.attempts))
            batch, starts = starts[:size], starts[size:]
            for attempt in self._solve_all(batch):
                improved |= self._add(attempt)
        return improved

    def _add(self, attempt: Attempt) -> bool:
        if attempt.local is not None:
            attempt.named = self.problem.variables(attempt.local.x)
            broken = self.program.violation(attempt.weights, attempt.named)
            attempt.violation = max(attempt.violation, broken)
        attempt.looseness = self.looseness
        progress.update(f"{len(self.record.attempts) + 1} starts, {len(self.record.optima)} optima")
        return self.record.add(attempt)

    def _solve_all(self, batch: list[tuple[str, Array]]) -> list[Attempt]:
        problem, local = self.problem, self.local
        if self.solver == "newton":
            local = partial(local, known=self.record.settled())
        tasks = (
            (local, self.solver, problem, origin, w, problem.lift(w))
            for index, (origin, w) in enumerate(batch)
            if not (index and self.options.expired)
        )
        if self.settings.n_jobs == 1:
            return [_attempt(*task) for task in tasks]
        from joblib import Parallel, delayed, parallel_config

        with parallel_config("loky", inner_max_num_threads=1):
            return list(Parallel(self.settings.n_jobs)([delayed(_attempt)(*t) for t in tasks]))


def _attempt(
    local: Callable[[SmoothProblem, Array], Local],
    solver: str,
    problem: SmoothProblem,
    origin: str,
    start: Array,
    lifted: Array,
) -> Attempt:
    try:
        with np.errstate(all="ignore"):
            found = local(problem, lifted)
            merit, violation = problem.assess(found.x)
            strayed = violation > FEASIBILITY and found.status != ABANDONED
            if strayed and problem.assess(lifted)[1] <= FEASIBILITY:
                # A feasible start is itself a result, even when the solver strays from it.
                found = found._replace(x=lifted, status=STOPPED, multipliers=0 * found.multipliers)
                merit, violation = problem.assess(lifted)
    except Exception as error:  # noqa: BLE001 - one start must not end the search; its row says why
        return Attempt(origin, start, solver, f"failed: {type(error).__name__}: {error}")
    finally:
        interrupts.check()
    return Attempt(origin, start, solver, found.status, found, merit, violation)
