"""Branch and bound. What a node is, and how it splits, is left to the caller."""

from __future__ import annotations

import heapq
from collections.abc import Callable
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from riskopt.errors import InfeasibleError
from riskopt.solvers import interrupts, progress
from riskopt.solvers.options import Options
from riskopt.solvers.program import TOLERANCE, Program
from riskopt.values import Array

_PROMISE = 0.35  # of the first gap; a tree that has closed less at its trial will not close


class EmptyError(InfeasibleError):
    """Evidence has shown every node of a tree to be empty."""


class Best:
    """The best point so far. Values are of direction × objective, and so are minimised."""

    def __init__(self, program: Program, gap: float) -> None:
        self._program, self._gap = program, gap
        self.value = self.cutoff = np.inf
        self.weights: Array | None = None
        self.variables: dict[str, Array] = {}
        self.duals: Callable[[], dict[str, Array]] = dict

    def offer(
        self,
        w: Array,
        variables: dict[str, Array],
        duals: Callable[[], dict[str, Array]] = dict,
        margin: float = 0.0,
    ) -> float:
        """Keep a feasible point that is better, or within `margin`. Its value, or else infinity."""
        program = self._program
        if not program.violation(w, variables) <= TOLERANCE / 2:
            return np.inf
        value = program.direction * program.value(w, variables)
        if value < self.value + margin * abs(value):
            self.value, self.weights, self.variables, self.duals = value, w, variables, duals
            moving = abs(value - program.direction * program.objective.split()[1])
            zero = 4e-10 * program.scale
            self.cutoff = value - (zero if moving < zero else self._gap * min(moving, abs(value)))
        return value


class Visit(NamedTuple):
    """What a node has shown. Without children its floor is final, even where a solver failed."""

    floor: float
    """For the children too. Minus infinity shows nothing; infinity, that the node is empty."""
    children: tuple[Any, ...] = ()
    rank: float = 0.0
    """Among nodes of one floor, the lowest goes first."""
    discarded: float = np.inf
    """The least floor of any parts of the node that no child covers."""


class Budget(NamedTuple):
    """How many nodes; and after how many a tree that makes too little headway gives up."""

    nodes: float = np.inf
    trial: float = np.inf


class Outcome(NamedTuple):
    floor: float
    nodes: int
    stopped: str | None
    """"nodes" or "time", when some were left open."""


def explore(
    root: Any, visit: Callable[[Any], Visit], best: Best, budget: Budget, options: Options
) -> Outcome:
    """Depth first until there is a point, and then the least floor first."""
    order, nodes, closed, first = count(), 0, np.inf, -np.inf
    waiting: list[tuple[float, float, int, Any]] = [(-np.inf, 0.0, 0, root)]
    diving, stopped = True, None
    while waiting:
        if diving and best.weights is not None:
            heapq.heapify(waiting)
            diving = False
        if not diving and waiting[0][0] >= best.cutoff:
            break
        if nodes and options.expired:
            stopped = "time"
            break
        slow = nodes == budget.trial and waiting[0][0] - first < _PROMISE * (best.cutoff - first)
        if nodes >= budget.nodes or (slow and not diving):
            stopped = "nodes"
            break
        floor, _, _, node = waiting.pop() if diving else heapq.heappop(waiting)
        found = visit(node)
        interrupts.check()
        lowest, floor, nodes = floor, max(floor, found.floor), nodes + 1
        first = floor if nodes == 1 else first
        children = found.children if floor < best.cutoff else ()
        closed = min(closed, found.discarded, np.inf if children else floor)
        for child in reversed(children):
            entry = floor, found.rank, -next(order), child
            waiting.append(entry) if diving else heapq.heappush(waiting, entry)
        if nodes % 16 == 1:
            _show(nodes, first, first if diving else lowest, best.value)
    return Outcome(min([closed, *(entry[0] for entry in waiting)]), nodes, stopped)


def _show(nodes: int, first: float, floor: float, value: float) -> None:
    if not np.isfinite([first, value]).all() or value <= first:
        progress.update(f"{nodes} nodes")
        return
    floor = max(floor, first)
    gap = (value - floor) / max(abs(value), abs(floor))
    progress.update(f"{nodes} nodes, a gap of {gap:.2%}", (floor - first) / (value - first))
