"""A minimum on ENB over more factors than branch and bound closes: a bound, and a second search."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import linalg

from riskopt.errors import InfeasibleError
from riskopt.solvers.kernels.bets_relaxation import BetsProblem
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.methods.search.run import MultistartSearch
from riskopt.solvers.methods.tree.on_bets import FEW_FACTORS, Shape, shape_of
from riskopt.solvers.methods.tree.relaxer import is_smooth, objective_of
from riskopt.solvers.program.structure import Structure
from riskopt.solvers.standard.cone import homogenised, quadratic_on_cone
from riskopt.solvers.threads import one_thread
from riskopt.solvers.tolerances import DEPENDENT, WELL_CONDITIONED
from riskopt.solvers.verdict.candidate import BEST_FOUND, Candidate, Find
from riskopt.solvers.verdict.evidence import Stated

_MOST_ASSETS, _MOST_LIFTED = 500, 50
_SHIFTS = (0, 1, 100)  # constants added to the objective, in assets' variances, to make it definite


def _unfinished(task: Task) -> Shape | None:
    """The shape, where there is a portfolio and the factors are many."""
    if task.known is None or task.options.side or task.has_reached_gap:
        return None
    shape = shape_of(task)
    return shape if shape is not None and shape.count > FEW_FACTORS else None


class BetsBound(Method):
    """For a quadratic objective under a budget. Only the linear constraints enter the bound."""

    first_try = True

    def __init__(self, lifted: bool) -> None:
        self._lifted = lifted

    def accepts(self, task: Task) -> bool:
        if (shape := _unfinished(task)) is None or shape.row is None or not is_smooth(shape.parts):
            return False
        parts, most = shape.parts, _MOST_LIFTED if self._lifted else _MOST_ASSETS
        wanted = task.program.size <= most and (task.options.wants_bound or not self._lifted)
        return wanted and not (parts.functions[0].hinges or Structure(parts.base).is_ratio)

    def route(self, task: Task) -> Route:
        kind = "semidefinite" if self._lifted else "convex"
        return Route("cvxpy", "clarabel", f"a {kind} relaxation of the bets", BEST_FOUND)

    def run(self, task: Task, find: Find) -> Candidate | None:
        shape, known = shape_of(task), task.known
        assert shape is not None
        assert shape.row is not None
        assert known is not None
        objective, w = objective_of(shape.parts.base, alone=True), known.weights
        cone = homogenised(task.standard, w)
        if not objective.quadratic or cone is None or not cone.is_exact:
            return None
        free, rows = np.eye(len(w)), cone.inequalities
        if len(cone.equalities):
            free = linalg.null_space(cone.equalities, DEPENDENT)
        if self._lifted:  # its size grows as the square of their number
            rows = rows[np.argsort(rows @ w)[: 2 * len(w) + 1]]
        for shift in objective.gram.diagonal()[1:].mean() * np.array(_SHIFTS):
            quadratic = quadratic_on_cone(objective.gram, cone.normal)
            quadratic = free.T @ (quadratic + shift * np.outer(cone.normal, cone.normal)) @ free
            values = np.linalg.eigvalsh(quadratic)
            if values[0] > WELL_CONDITIONED * values[-1]:
                break
        else:
            return None
        unit, bets, target = objective.value(w) + shift, shape.bets, float(shape.row.bound[0])
        exposures = bets.matrix @ free / np.linalg.norm(bets.matrix @ w)
        linear = cone.normal @ free, rows @ free
        problem = BetsProblem(quadratic / unit, *linear, exposures, bets.bet, bets.measure, target)
        with one_thread():
            bound = (problem.lifted_bound if self._lifted else problem.convex_bound)(task.options)
        if not bound > 0:
            return None
        return replace(
            known.as_candidate(), evidence=(Stated(objective.back(unit * bound - shift)),)
        )


class SecondSearch(MultistartSearch):
    """The general search after the one over signs: each finds optima that the other misses."""

    first_try = True

    def accepts(self, task: Task) -> bool:
        return _unfinished(task) is not None

    def run(self, task: Task, find: Find) -> Candidate | None:  # type: ignore[override]
        try:
            return super().run(task, find)
        except InfeasibleError:  # the known portfolio stands
            return None
