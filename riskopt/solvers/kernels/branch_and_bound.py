"""Branch and bound (Land and Doig 1960), for the least of a function over a set that can be split.

It dives depth first until there is an incumbent, and then takes the node of least dual bound. What
a node is, and how it splits, is left to the caller.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable
from itertools import count
from typing import Any, NamedTuple, Protocol

import numpy as np

from riskopt.solvers import interrupts, progress
from riskopt.solvers.options import Options

_PROMISE = 0.35  # of the first gap; a tree that has closed less at its trial will not close


class Leader(Protocol):
    """The incumbent. Its value is infinite until there is one."""

    value: float
    cutoff: float
    """A node whose dual bound reaches this is pruned."""


class Visit(NamedTuple):
    """What a node has shown. Without children its bound is final, even where a solver failed."""

    bound: float
    """For the children too. Minus infinity shows nothing; infinity, that the node is empty."""
    children: tuple[Any, ...] = ()
    rank: float = 0.0
    """Among nodes of one bound, the lowest goes first."""
    discarded: float = np.inf
    """The least bound of any parts of the node that no child covers."""


class Budget(NamedTuple):
    """How many nodes; and after how many a tree that makes too little headway gives up."""

    nodes: float = np.inf
    trial: float = np.inf


class Outcome(NamedTuple):
    bound: float
    nodes: int
    stopped: str | None
    """"nodes" or "time", when some were left open."""


def explore(
    root: Any, visit: Callable[[Any], Visit], incumbent: Leader, budget: Budget, options: Options
) -> Outcome:
    """The least dual bound over all the nodes, closed or left open."""
    order, nodes, closed, first = count(), 0, np.inf, -np.inf
    waiting: list[tuple[float, float, int, Any]] = [(-np.inf, 0.0, 0, root)]
    diving, stopped = True, None
    while waiting:
        if diving and incumbent.value < np.inf:
            heapq.heapify(waiting)
            diving = False
        if not diving and waiting[0][0] >= incumbent.cutoff:
            break
        if nodes and options.expired:
            stopped = "time"
            break
        slow = nodes == budget.trial and waiting[0][0] - first < _PROMISE * (
            incumbent.cutoff - first
        )
        if nodes >= budget.nodes or (slow and not diving):
            stopped = "nodes"
            break
        bound, _, _, node = waiting.pop() if diving else heapq.heappop(waiting)
        found = visit(node)
        interrupts.check()
        lowest, bound, nodes = bound, max(bound, found.bound), nodes + 1
        first = bound if nodes == 1 else first
        children = found.children if bound < incumbent.cutoff else ()
        closed = min(closed, found.discarded, np.inf if children else bound)
        for child in reversed(children):
            entry = bound, found.rank, -next(order), child
            waiting.append(entry) if diving else heapq.heappush(waiting, entry)
        if nodes % 16 == 1:
            _show(nodes, first, first if diving else lowest, incumbent.value)
    return Outcome(min([closed, *(entry[0] for entry in waiting)]), nodes, stopped)


def _show(nodes: int, first: float, bound: float, value: float) -> None:
    if not np.isfinite([first, value]).all() or value <= first:
        progress.update(f"{nodes} nodes")
        return
    bound = max(bound, first)
    gap = (value - bound) / max(abs(value), abs(bound))
    progress.update(f"{nodes} nodes, a gap of {gap:.2%}", (bound - first) / (value - first))
