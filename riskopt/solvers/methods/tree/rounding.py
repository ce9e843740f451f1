"""Branch and bound on the perspective relaxation, for functions with concave breakpoints.

Across a concave breakpoint the hull is a chord between the weight's two bounds, and says little.
With the weight's own share of the risk it is tight, and leaves few assets undecided. So the root
is rounded to a portfolio (Moehle, Kochenderfer, Boyd and Ang 2021), and those few are branched on.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from riskopt.solvers.kernels.branch_and_bound import Budget, Outcome, Visit, explore
from riskopt.solvers.kernels.perspective import Dual, Perspective
from riskopt.solvers.kernels.sqp import Relaxed
from riskopt.solvers.methods.base import Task
from riskopt.solvers.methods.tree.choices import Choices, Node, parted
from riskopt.solvers.methods.tree.heuristic import Heuristic, Settled
from riskopt.solvers.methods.tree.incumbent import allowance
from riskopt.solvers.methods.tree.perspective import Priced, Relaxations, temperatures
from riskopt.solvers.methods.tree.relaxer import is_smooth, objective_of
from riskopt.solvers.methods.tree.smooth import SmoothNodes
from riskopt.solvers.tolerances import NODE_TEMPERATURES, UNDECIDED, WORTH_SWAPS
from riskopt.values import Array

_WORK, _LEAST_TRIAL = 20_000, 200  # nodes times assets; and nodes before a slow tree gives up
_MOST_FOR_NODES = 150  # assets; with more, the root's gap is tiny and takes many nodes to close


class DualNode(NamedTuple):
    allowed: Array
    start: Dual


class Rounding:
    """Its nodes are solved by their duals, and are handed to `choices` where that fails."""

    _relaxations: Relaxations
    _root: Priced

    def __init__(self, choices: Choices, heuristic: Heuristic) -> None:
        self._choices, self._heuristic = choices, heuristic
        self._disjuncts, self._incumbent = choices.disjuncts, choices.incumbent

    def run(self, task: Task, allowed: Array, kicks: int) -> Outcome | None:
        """None where the risk has no diagonal part, or no rounding is feasible."""
        program, incumbent = task.program, self._incumbent
        if not (self._disjuncts.parts.has_concave_breakpoints and self._relax(task, allowed)):
            return None
        root = self._root.dual
        if (first := self._rounded(allowed, root)) is None:
            return None
        assert first.relaxed.w is not None
        for hint in task.options.hints:  # another account's weights are seldom worth a solve
            if program.direction * program.value(hint, incumbent.variables) < incumbent.value:
                disjunct = self._disjuncts.locate(hint, allowed)[0]
                self._heuristic.settle(disjunct, Relaxed(-np.inf, hint))
        if first.value - root.bound > WORTH_SWAPS * program.size_at(
            first.relaxed.w, incumbent.variables
        ):
            self._heuristic.improve(first, root.bound, kicks)
        nodes = _WORK // program.size if program.size <= _MOST_FOR_NODES else 1
        budget, clock = allowance(task.options, Budget(nodes, max(nodes // 4, _LEAST_TRIAL)))
        outcome = explore(DualNode(allowed, root), self._visit, incumbent, budget, clock)
        return outcome._replace(bound=max(outcome.bound, root.bound))

    def _relax(self, task: Task, allowed: Array) -> bool:
        """Solve the root, if the relaxation applies."""
        parts, smooth, impact = self._disjuncts.parts, self._choices.relaxer.smooth, None
        if smooth is None and (apart := parts.without_impact()) and is_smooth(apart[0]):
            (parts, impact), base = apart, apart[0].base
            smooth = SmoothNodes(parts, base, objective_of(base, alone=False), task.options)
        if smooth is None or smooth.sqp.objective.is_restated:
            return False
        size, pieces = task.program.size, self._disjuncts.all.only(allowed)
        self._relaxations = Relaxations(smooth, (*task.hints, np.full(size, 1 / size))[0], impact)
        multipliers = np.full(len(self._relaxations.rows), parts.base.scale)
        if (kernel := self._relaxations.at(multipliers)) is None:
            return False

        def solve(kernel: Perspective, start: Dual | None) -> Dual:
            return kernel.solve(pieces, start, *temperatures(kernel))

        self._root = self._relaxations.tuned(
            Priced(multipliers, kernel, solve(kernel, None)), solve
        )
        return self._root.dual.settled

    def _visit(self, node: DualNode | Node) -> Visit:
        if isinstance(node, Node):
            return self._choices.visit(node)
        disjuncts, incumbent = self._disjuncts, self._incumbent
        allowed, start = disjuncts.narrowed(node.allowed), node.start
        if allowed is None:
            return Visit(np.inf)
        hot, cold = np.multiply(NODE_TEMPERATURES, max(incumbent.value - start.bound, 0.0))
        dual = self._root.kernel.solve(
            disjuncts.all.only(allowed), start, hot, cold, incumbent.cutoff
        )
        if dual.bound >= incumbent.cutoff:
            return Visit(dual.bound)
        if not dual.settled:  # the SQP can tell whether the node is empty
            return Visit(dual.bound, (Node(allowed, Relaxed(-np.inf, start.x)),))
        own, doubt = self._leaning(dual)
        if not (doubt > UNDECIDED).any():
            self._settle(dual)
        left = allowed & (dual.bound + dual.extra < incumbent.cutoff)
        discarded = incumbent.cutoff if (left != allowed).any() else np.inf
        if not (open_ := (left & ~own).any(axis=0) & (left & own).any(axis=0)).any():
            return Visit(dual.bound, (Node(left, Relaxed(-np.inf, dual.x)),), discarded=discarded)
        spread = (dual.shares * (dual.at - dual.x) ** 2).sum(
            axis=0
        ) * self._root.kernel.quadric.curve
        regret = np.where(left & ~own, dual.extra, np.inf).min(axis=0)
        asset = int(np.lexsort((-regret, spread * (doubt > UNDECIDED), open_))[-1])
        halves = tuple(DualNode(half, dual) for half in parted(left, asset, own[:, asset]))
        return Visit(dual.bound, halves, discarded=discarded)

    def _leaning(self, dual: Dual) -> tuple[Array, Array]:
        """The choice that each asset leans to; and the share that it gives to others."""
        own = self._disjuncts.choosing(dual.shares.argmax(axis=0))
        return own, (dual.shares * ~own).sum(axis=0)

    def _rounded(self, allowed: Array, dual: Dual) -> Settled | None:
        """The surer half of the undecided assets is held to its choice, until none is left."""
        disjuncts, cold = self._disjuncts, temperatures(self._root.kernel)[1]
        while True:
            own, doubt = self._leaning(dual)
            if not len(undecided := np.flatnonzero(doubt > UNDECIDED)):
                return self._settle(dual)
            surer = undecided[np.argsort(doubt[undecided])][: (len(undecided) + 1) // 2]
            held = allowed.copy()
            held[:, surer] &= own[:, surer]
            if (narrow := disjuncts.narrowed(held)) is None:
                return None
            allowed = narrow
            dual = self._root.kernel.solve(disjuncts.all.only(allowed), dual, cold, cold)
            if not dual.settled:
                return None

    def _settle(self, dual: Dual) -> Settled | None:
        """The optimum on the choices that a dual leans to, which the SQP has only to confirm."""
        disjunct = dual.shares.argmax(axis=0)
        pieces = self._disjuncts.all.only(self._disjuncts.choosing(disjunct))

        def solve(kernel: Perspective, start: Dual) -> Dual:
            return kernel.solve(pieces, start, 0.0, 0.0)

        first = self._root._replace(dual=solve(self._root.kernel, dual))
        found = self._relaxations.tuned(first, solve)
        multipliers, kernel, dual = found if found.dual.settled else first._replace(dual=dual)
        minorant = kernel.tangent(dual)
        y = np.append(minorant.multipliers[1:], multipliers)
        return self._heuristic.settle(disjunct, Relaxed(-np.inf, dual.x, minorant, y=y))
