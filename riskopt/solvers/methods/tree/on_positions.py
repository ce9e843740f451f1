"""Limits on positions and trades, fees, and choices of sign: the heuristic, and then the tree."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from riskopt.solvers.backends import cvxpy_backend
from riskopt.solvers.backends.native import weight_box
from riskopt.solvers.kernels.branch_and_bound import Budget, Outcome, explore
from riskopt.solvers.kernels.sqp import Relaxed
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.methods.positions import POSITION_DUALS, box_rows
from riskopt.solvers.methods.tree.cardinality import SparseQuadratic
from riskopt.solvers.methods.tree.choices import Choices, Node
from riskopt.solvers.methods.tree.disjuncts import Disjuncts, implied_box
from riskopt.solvers.methods.tree.heuristic import Heuristic
from riskopt.solvers.methods.tree.incumbent import (
    IF_IT_CLOSES,
    TREE,
    Incumbent,
    allowance,
    candidate,
    is_pressed,
)
from riskopt.solvers.methods.tree.relaxer import Relaxer, is_smooth
from riskopt.solvers.methods.tree.rounding import Rounding
from riskopt.solvers.methods.tree.split import Split, split
from riskopt.solvers.program import Program
from riskopt.solvers.program.structure import Structure
from riskopt.solvers.threads import one_thread
from riskopt.solvers.tolerances import SOLVER_GAP
from riskopt.solvers.verdict.candidate import Candidate, Find
from riskopt.terms.forms import Affine, Form, Rows
from riskopt.terms.variables import with_variables

_MOST_FOR_HIGHS, _MOST_FOR_SCIP = 100, 30  # assets; above these they rarely end within their minute
_FEW = 20  # assets, on which HiGHS is done before the heuristic is


def is_linear(task: Task) -> bool:
    """Whether the problem is a linear program, apart from its integers."""
    problem = task.native.formulation.problem
    trees = [problem.objective.expr, *(arg for c in problem.constraints for arg in c.args)]
    plain = all(len(c.args) == 2 for c in problem.constraints)  # a cone has other sides
    return task.structure.convex and plain and all(tree.is_pwl() for tree in trees)


def hands_over(task: Task) -> bool:
    """Whether another solver's tree is to follow ours, which it beats on linear problems."""
    parts, size = split(task.program), task.program.size
    if parts is None or not task.options.automatic:
        return True
    curved = any(not isinstance(form, Affine | Rows) for form in _forms(parts.base))
    ours = (curved and is_smooth(parts)) or Structure(parts.base).is_ratio
    if ours or not task.structure.integer:
        return False
    if size > _MOST_FOR_HIGHS and not is_pressed(task.options):
        return False
    wanted = size <= _MOST_FOR_SCIP or is_pressed(task.options)
    return is_linear(task) or (wanted and "scip" in cvxpy_backend.installed())


def _forms(program: Program) -> list[Form | None]:
    return [program.form, *(row.form for row in program.rows)]


class PositionTree(Method):
    """Any program whose integers or concave breakpoints ask where each single weight lies."""

    def accepts(self, task: Task) -> bool:
        structure = task.structure
        if not task.options.automatic or structure.one_optimum:
            return False
        parts = split(task.program)
        if parts is None or not parts.has_choices:
            return False
        # Our own terms need bounded weights anyway, and `weight_box` says so or finds the bounds.
        if not any(part.is_integer for part in task.program.parts):
            with np.errstate(all="ignore"):
                if not np.isfinite(implied_box(parts)).all():
                    return False
        if structure.integer:
            return not (task.program.size <= _FEW and hands_over(task) and is_linear(task))
        return task.options.search is None and Structure(parts.base).one_optimum

    def route(self, task: Task) -> Route:
        task.structure.require_sound()
        choice = "positions" if task.structure.integer else "signs"
        text = f"pruning and swaps, then branch and bound on the {choice}"
        return Route("direct", TREE, text, IF_IT_CLOSES)

    def run(self, task: Task, find: Find) -> Candidate | None:
        with one_thread():
            return _solve(task, find)


def _budget(parts: Split, quick: bool, bound: float, incumbent: Incumbent) -> Budget:
    program = parts.program
    size, w = program.size, incumbent.weights
    if not quick:
        return Budget(max((2000 if Structure(parts.base).one_optimum else 300) // size, 1))
    if size > 100 and w is not None:
        market = with_variables(program.market, incumbent.variables)
        gross = sum(abs(c * part.evaluate(w, market)) for c, part in program.objective.split()[0])
        if incumbent.value - bound > gross / 2:
            return Budget(1)  # as for a tracker, where only the perspective bound says anything
    nodes = int(np.clip(400_000 / size, 200, 5000))
    return Budget(nodes, nodes // 8 if size > 12 else np.inf)


def _branch(
    task: Task, choices: Choices, root: Node, budget: Budget, sparse: SparseQuadratic
) -> Outcome:
    """The tabu search and the semidefinite bound come before a tree goes on past its budget."""
    options, incumbent = task.options, choices.incumbent
    goes_on = is_pressed(options) and not hands_over(task)
    whole, clock = allowance(options, budget) if goes_on else (budget, options)
    outcome = explore(root, choices.visit, incumbent, budget if sparse.applies else whole, clock)
    if not outcome.stopped:
        return outcome
    assert root.start is not None
    sparse.improve()
    bound = float(np.fmax(outcome.bound, choices.root_bound(root.start)))
    if goes_on and sparse.applies and bound < incumbent.cutoff:
        bound = max(bound, sparse.dual_bound(clock))
        if bound < incumbent.cutoff:
            outcome = explore(root, choices.visit, incumbent, whole, clock)
    return outcome._replace(bound=max(outcome.bound, bound))


def _solve(task: Task, find: Find) -> Candidate | None:
    program, options, began = task.program, task.options, time.perf_counter()
    parts = split(program)
    assert parts is not None
    box = implied_box(parts)
    if not np.isfinite(box).all():
        wider = weight_box(program.keeping([*program.rows, *box_rows(program, *box)]), options)
        box = np.maximum(box[0], wider[0]), np.minimum(box[1], wider[1])
    disjuncts, incumbent = (
        Disjuncts(parts, *box),
        Incumbent(program, max(options.gap or 0.0, SOLVER_GAP)),
    )
    allowed = disjuncts.narrowed(disjuncts.all.valid)
    if allowed is None:
        return candidate(incumbent, Outcome(np.inf, 1, None), 0.0)
    hull = disjuncts.hull(allowed)
    relaxer = Relaxer(parts, hull, options, find)
    choices = Choices(disjuncts, relaxer, incumbent)
    quick, size = relaxer.smooth is not None, program.size
    heuristic = Heuristic(choices, 3000 if quick else 2000, options)
    kicks = min(size // 5, 12) if quick else 0
    if (outcome := Rounding(choices, heuristic).run(task, allowed, kicks)) is not None:
        return _told(program, incumbent, outcome, began)
    for hint in options.hints:
        heuristic.settle(disjuncts.locate(hint, allowed)[0], Relaxed(-np.inf, hint))
    if (root := relaxer.solve(hull)).w is None:
        return candidate(incumbent, Outcome(root.bound, 1, None), 0.0)
    heuristic.run(allowed, root, kicks)
    budget, before = _budget(parts, quick, root.bound, incumbent), incumbent.value
    if hands_over(task) and is_linear(task):
        budget = Budget(1)
    sparse = SparseQuadratic(choices, heuristic, allowed, options)
    outcome = _branch(task, choices, Node(allowed, root), budget, sparse)
    if incumbent.weights is not None and incumbent.value < before:
        on = 0 if parts.switch is None else incumbent.variables[parts.switch.name]
        held = allowed & (disjuncts.on == on)
        heuristic.settle(
            disjuncts.locate(incumbent.weights, held)[0], Relaxed(-np.inf, incumbent.weights)
        )
    return _told(program, incumbent, outcome, began)


def _told(
    program: Program, incumbent: Incumbent, outcome: Outcome, began: float
) -> Candidate | None:
    found = candidate(incumbent, outcome, time.perf_counter() - began)
    if found is None or not program.is_integer:
        return found
    return replace(found, notes=(*found.notes, POSITION_DUALS))
