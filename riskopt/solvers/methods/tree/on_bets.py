"""A minimum on ENB, or the highest ENB, beside anything convex: by branching on the exposures."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from riskopt.solvers.backends.smooth.problem import CONVERGED, STOPPED, Local
from riskopt.solvers.kernels.branch_and_bound import Budget, explore
from riskopt.solvers.kernels.sqp import Relaxed
from riskopt.solvers.kernels.sqp.objectives import Objective
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.methods.search.record import Attempt, Record
from riskopt.solvers.methods.search.run import from_one_start
from riskopt.solvers.methods.tree.directions import Directions
from riskopt.solvers.methods.tree.disjuncts import Disjuncts, implied_box
from riskopt.solvers.methods.tree.flips import flip_search
from riskopt.solvers.methods.tree.incumbent import (
    IF_IT_CLOSES,
    TREE,
    Incumbent,
    allowance,
    candidate,
)
from riskopt.solvers.methods.tree.relaxer import Relaxer, is_smooth
from riskopt.solvers.methods.tree.residual import Lifted, can_lift
from riskopt.solvers.methods.tree.smooth import SmoothNodes
from riskopt.solvers.methods.tree.split import Split, split
from riskopt.solvers.program import Program, Row
from riskopt.solvers.program.structure import Structure
from riskopt.solvers.threads import one_thread
from riskopt.solvers.tolerances import GAP, NEARLY_FEASIBLE, SETTLED_STEP, TIE, ZERO
from riskopt.solvers.verdict.candidate import Candidate, Find
from riskopt.terms.bets import Bets
from riskopt.terms.forms import Smooth, Weighted, leaves
from riskopt.terms.linear import Exposure
from riskopt.values import Array

FEW_FACTORS, _WORTH_A_TRY = 5, 8  # on which the tree always closes, and often does
_FIRST_STARTS = 9  # the hints and the relaxation, which the root would try again
_STEPS = 4000  # of the local solves in one search, on up to 40 assets


@dataclass(frozen=True)
class Shape:
    """The bets, their row (None where they are the objective), and the convex remainder."""

    bets: Bets
    row: Row | None
    parts: Split

    @property
    def count(self) -> int:
        return len(self.bets.fit.matrix)

    @property
    def residual(self) -> bool:
        """Whether there is one more bet, which the tree can only relax."""
        return self.bets.fit.residual_root is not None


def shape_of(task: Task) -> Shape | None:
    if not task.direct or task.structure.one_optimum:
        return None
    if "shape" not in (kept := vars(task.structure)):
        kept["shape"] = _shape(task.program)
    shape: Shape | None = kept["shape"]
    return shape


def _shape(program: Program) -> Shape | None:
    (c, objective), *more = leaves(program.form, program.direction)
    rows = [row for row in program.hard if isinstance(row.form, Bets) and row.sense == ">="]
    if isinstance(objective, Bets) and c < 0 and not (more or rows or program.has_soft_rows):
        bets, row, rest = (
            objective,
            None,
            replace(program, objective=Exposure(0), objective_size=None),
        )
    elif len(rows) == 1 and isinstance(form := rows[0].form, Bets):
        bets, row = form, rows[0]
        rest = program.keeping(other for other in program.rows if other is not row)
    else:
        return None
    if not Structure(rest).one_optimum or (parts := split(rest)) is None:
        return None
    shape = Shape(bets, row, parts)
    return None if shape.residual and not can_lift(parts) else shape


@dataclass(frozen=True)
class BetsTree(Method):
    """It `leads` where the rest is smooth and no bet is a residual. Else the search does.

    On many factors only its search over signs leads. It branches after the cheaper bounds.
    """

    leads: bool

    def accepts(self, task: Task) -> bool:
        shape, options = shape_of(task), task.options
        if shape is None or task.has_reached_gap:
            return False
        quick = is_smooth(shape.parts) and not shape.residual
        worth = shape.count <= (_WORTH_A_TRY if quick else FEW_FACTORS)
        if quick and (options.search is None or options.side):
            return self.leads or (shape.count > FEW_FACTORS and (worth or options.wants_bound))
        return not self.leads and ((worth and not options.side) or options.wants_bound)

    def route(self, task: Task) -> Route:
        shape = shape_of(task)
        assert shape is not None
        text = f"branch and bound on the direction of {shape.count} exposures"
        if shape.residual:
            return Route("direct", TREE, f"{text} and a residual", IF_IT_CLOSES)
        if shape.count <= FEW_FACTORS:
            return Route("direct", TREE, text, "global, when the tree has closed")
        if not self.leads:
            return Route("direct", TREE, text, IF_IT_CLOSES)
        text, outlook = "a search over the signs of the exposures", "best_found, with a bound"
        return Route("direct", TREE, text, f"{outlook}, unless certify=True gives a proof")

    def run(self, task: Task, find: Find) -> Candidate | None:
        shape = shape_of(task)
        assert shape is not None
        with one_thread():
            return _Run(task, shape, find).result(last=not self.leads or shape.count <= FEW_FACTORS)


class _Run:
    def __init__(self, task: Task, shape: Shape, find: Find) -> None:
        self._task, self._shape = task, shape
        program, options, parts = task.program, task.options, shape.parts
        self._pieces = Disjuncts(parts, *implied_box(parts)).all
        self._relaxer = Relaxer(parts, self._pieces, options, find)
        self._incumbent, self._record = (
            Incumbent(program, max(options.gap or 0.0, GAP / 2)),
            Record(),
        )
        self._local, base = None, parts.base
        if (smooth := self._relaxer.smooth) is not None and shape.row is not None:
            whole = base.keeping([*base.rows, shape.row])
            self._local = SmoothNodes(parts, whole, smooth.sqp.objective, options)
        elif smooth is not None:
            assert isinstance(program.form, Smooth)
            objective = Objective(Weighted([(program.direction, program.form)]), program.size)
            self._local = SmoothNodes(parts, base, objective, options)

    def result(self, last: bool) -> Candidate | None:
        task, incumbent, began = self._task, self._incumbent, time.perf_counter()
        if task.known is not None:
            incumbent.offer(task.known.weights, task.known.variables)
        for hint in task.options.hints if task.known is None else ():
            self._improve(Relaxed(-np.inf, hint), "hint")
        if self._shape.count > FEW_FACTORS and task.known is None:
            self._search()
        tree = self._tree()
        budget, clock = self._budget(), task.options
        if last:  # Where a residual leaves a gap, SCIP may need the rest of the time.
            budget, clock = allowance(clock, budget, 0.5 if self._shape.residual else 0.95)
        elif incumbent.weights is not None:
            budget = Budget(1)
        outcome = explore(None, tree.visit, incumbent, budget, clock)
        if (
            self._shape.count <= FEW_FACTORS
            and outcome.bound < incumbent.cutoff
            and task.known is None
        ):
            self._search()
        if incumbent.duals is dict and incumbent.weights is not None and task.known is None:
            self._improve(Relaxed(-np.inf, incumbent.weights))
        found = candidate(incumbent, outcome, time.perf_counter() - began)
        if found is None or self._record.best is None:
            return found
        search, optima = self._record.tables(task.program)
        return replace(found, search=search, optima=optima)

    def _tree(self) -> Directions:
        bets, pieces, smooth = self._shape.bets, self._pieces, self._relaxer.smooth
        relaxer: Relaxer | Lifted = self._relaxer
        if self._shape.residual:
            assert smooth is not None
            relaxer = Lifted(bets, smooth, pieces, self._task.options)
            pieces = relaxer.pieces
        return Directions(bets, self._target(), pieces, relaxer, self._incumbent, self._improve)

    def _budget(self) -> Budget:
        count, scale = self._shape.count, min(1.0, 100 / self._task.program.size)
        if self._shape.residual:
            return Budget(int(1000 * scale), int(200 * scale))
        if count <= FEW_FACTORS:
            return Budget(20_000 if self._local else 2000)
        return Budget(int(1500 * scale), int(200 * scale)) if count <= _WORTH_A_TRY else Budget(1)

    def _search(self) -> None:
        """From the optimum of the convex part, and then with signs flipped."""
        program, incumbent, record = self._task.program, self._incumbent, self._record
        root = self._relaxer.solve(self._pieces)
        if root.w is None or self._local is None or self._shape.residual:
            return
        self._improve(root, "relaxation")
        bound = root.bound if self._shape.row else program.direction * program.best_possible
        most = _STEPS * min(1.0, 40 / program.size) ** 1.75

        def descend(w: Array) -> Attempt:
            self._improve(Relaxed(-np.inf, w), "neighbour")
            return record.attempts[-1]

        def done() -> bool:
            steps = sum(attempt.local.iterations for attempt in record.attempts if attempt.local)
            return incumbent.cutoff <= bound or steps > (most if record.best else 3 * most)

        first = record.best or record.attempts[-1]
        bets, rows, options = self._shape.bets, self._local.standard, self._task.options
        rugged = self._shape.row is None and len(rows.row_lower) > 1  # as under group totals
        flip_search(bets, rows, first, descend, done, options, rugged)

    def _target(self) -> float | Callable[[float], float]:
        row, program = self._shape.row, self._task.program
        if row is not None:
            return float(row.bound[0])
        rate = leaves(program.form, program.direction)[0][0]
        constant = program.direction * program.objective.split()[1]
        return lambda cutoff: max((cutoff - constant) / rate, ZERO)

    def _improve(self, start: Relaxed, origin: str = "node") -> None:
        assert start.w is not None
        program, incumbent = self._task.program, self._incumbent
        if self._local is None:
            if (
                incumbent.weights is None
                or program.violation(start.w, start.variables) < NEARLY_FEASIBLE
            ):
                found = from_one_start(self._task, start.w)
                if found is not None:
                    incumbent.offer(found.weights, found.variables, lambda: found.duals, TIE)
            return
        if any(
            np.allclose(start.w, tried.start, 0, SETTLED_STEP)
            for tried in self._record.attempts[:_FIRST_STARTS]
        ):
            return
        end = self._local.solve(self._pieces, replace(start, y=None))
        w = start.w if end.minorant is None else end.minorant.x
        attempt = Attempt(origin, start.w, "sqp", STOPPED if end.w is None else CONVERGED)
        attempt.merit = (
            incumbent.offer(w, {}, end.duals, 0 if end.w is None else TIE) / program.scale
        )
        attempt.violation = program.violation(w)
        attempt.local = Local(w, attempt.status, np.zeros(0), end.steps, "sqp")
        self._record.add(attempt)
