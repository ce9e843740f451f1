"""The incumbent of a branch and bound, how far the search may go, and how its end is told."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from riskopt.errors import InfeasibleError
from riskopt.solvers.kernels.branch_and_bound import Budget, Outcome
from riskopt.solvers.options import TREE_SECONDS, Options
from riskopt.solvers.program import Program
from riskopt.solvers.tolerances import FEASIBILITY, ZERO
from riskopt.solvers.verdict.candidate import Candidate
from riskopt.solvers.verdict.evidence import Stated
from riskopt.values import Array

TREE = "tree"
"""The name of the solver, in a solution."""
IF_IT_CLOSES = "global, if the tree closes within its budget; else best_found, with a bound"
_AT_BUDGET = "The tree stopped at its budget of nodes. certify=True, gap= or time_limit= goes on."


class Incumbent:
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
        if not program.violation(w, variables) <= FEASIBILITY / 2:
            return np.inf
        value = program.direction * program.value(w, variables)
        if value < self.value + margin * abs(value):
            self.value, self.weights, self.variables, self.duals = value, w, variables, duals
            moving = abs(value - program.direction * program.objective.split()[1])
            zero = 0.4 * ZERO * program.scale
            self.cutoff = value - (zero if moving < zero else self._gap * min(moving, abs(value)))
        return value


def is_pressed(options: Options) -> bool:
    """Whether the user has asked for more than the budget of nodes."""
    asked = options.certify or options.gap is not None or options.time_limit is not None
    return asked and not options.side


def allowance(options: Options, budget: Budget, share: float = 0.95) -> tuple[Budget, Options]:
    """The nodes and the clock. Without a budget there is always a time limit, or `share` of one."""
    if not is_pressed(options):
        return budget, options
    seconds = TREE_SECONDS if options.time_limit is None else options.seconds_left
    return Budget(), options.restarted(time_limit=share * seconds)


def candidate(incumbent: Incumbent, outcome: Outcome, seconds: float) -> Candidate | None:
    """The best point with the tree's bound. With no point, it raises if there can be none."""
    if incumbent.weights is None:
        if outcome.bound == np.inf:
            raise InfeasibleError("No portfolio meets the constraints.", proved=True)
        return None
    left_open = outcome.stopped is not None and outcome.bound < incumbent.cutoff
    late = left_open and outcome.stopped == "time"
    note = "The time limit ended the tree." if late else _AT_BUDGET
    return Candidate(
        incumbent.weights,
        "direct",
        TREE,
        (Stated(min(outcome.bound, incumbent.value)),),
        incumbent.variables,
        incumbent.duals(),
        (note,) if late or (left_open and outcome.nodes > 1) else (),
        iterations=outcome.nodes,
        solver_seconds=seconds,
        cut_short=late,
    )
