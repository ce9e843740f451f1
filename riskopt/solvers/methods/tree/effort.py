"""How far a tree may go, and how its end is told."""

from __future__ import annotations

import numpy as np

from riskopt.solvers.methods.tree.engine import Best, Budget, EmptyError, Outcome
from riskopt.solvers.options import TREE_SECONDS, Options
from riskopt.solvers.verdict.candidate import Candidate
from riskopt.solvers.verdict.evidence import Stated

TREE = "tree"
"""The name of the solver, in a solution."""
IF_IT_CLOSES = "global, if the tree closes within its budget; else best_found, with a bound"
_AT_BUDGET = "The tree stopped at its budget of nodes. certify=True, gap= or time_limit= goes on."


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


def candidate(best: Best, outcome: Outcome, seconds: float) -> Candidate | None:
    """The best point with the tree's floor. With no point, it raises if there can be none."""
    if best.weights is None:
        if outcome.floor == np.inf:
            raise EmptyError("No portfolio meets the constraints.", proved=True)
        return None
    left_open = outcome.stopped is not None and outcome.floor < best.cutoff
    late = left_open and outcome.stopped == "time"
    note = "The time limit ended the tree." if late else _AT_BUDGET
    return Candidate(
        best.weights,
        "direct",
        TREE,
        (Stated(min(outcome.floor, best.value)),),
        best.variables,
        best.duals(),
        (note,) if late or (left_open and outcome.nodes > 1) else (),
        iterations=outcome.nodes,
        solver_seconds=seconds,
        cut_short=late,
    )
