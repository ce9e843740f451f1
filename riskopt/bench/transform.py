"""A problem in conic form, a ratio through its transform, and the way back from each."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from riskopt.bench.cone_program import ConeProgram
from riskopt.errors import ModelError, UnboundedError
from riskopt.models.core.model import Model
from riskopt.solvers.backends.formulation import Formulation
from riskopt.solvers.methods.base import Task
from riskopt.solvers.program import magnitude
from riskopt.solvers.solve import Staged
from riskopt.solvers.verdict.candidate import Candidate
from riskopt.terms import Custom, Variable
from riskopt.values import Array

_OTHERS = "others"
_MOST_LEVERAGE = 1e6  # beyond it, t is zero to a solver's accuracy


class Reading(NamedTuple):
    """The model's objective is offset + scale × the file's to this power."""

    objective_scale: float
    objective_power: float = 1
    objective_offset: float = 0
    divisor: str | None = None
    """The variable that the weights are to be divided by."""


class Conic(NamedTuple):
    cones: ConeProgram
    reading: Reading
    weights: list[int]
    """Their columns."""
    variables: dict[str, Array]
    """The columns of each of the user's variables."""


def is_ratio(task: Task) -> bool:
    """Whether it is convex only through the ratio transform."""
    return task.structure.one_optimum and not task.structure.convex


def conic(task: Task) -> Conic:
    """Of a convex problem, or of a ratio, whose divisor t is then the last column."""
    program, ratio = task.program, task.structure.ratio
    if ratio is None or task.structure.convex:
        source = task.native.formulation
        cones, reading = ConeProgram.of(source.problem), Reading(program.direction * program.scale)
    else:
        coefficient, reward, risk = ratio
        source, level = Formulation(program.seeking(risk)), cp.Variable()
        size, known = magnitude(reward, program.market, program.points), len(source.auxiliary)
        rules = [source.of(reward) / size >= level, *source.auxiliary[known:]]
        least = source.problem
        cones = ConeProgram.of(cp.Problem(least.objective, [*least.constraints, *rules]))
        scale, offset = coefficient * size / source.program.scale, program.objective.split()[1]
        reading = Reading(scale, -1, offset, f"x{len(cones.cost)}")
        cones = cones.homogenised(cones.starts[level.id])
    if source.w.id not in cones.starts:
        raise ModelError("Nothing in the model involves the weights. Add a budget or bounds.")

    def columns(variable: cp.Variable) -> Array:
        first = cones.starts[variable.id]
        return np.arange(first, first + variable.size).reshape(variable.shape)

    named = {name: columns(variable) for name, variable in source.named.items()}
    return Conic(cones, reading, columns(source.w).tolist(), named)


class RatioModel:
    """A ratio's transform as a convex model, so that every solver in a race gets the same one.

    Its weights are y = t w. One variable holds the cone program's other columns. It takes no
    power cones, which no formula of cvxpy's compiles back to.
    """

    def __init__(self, prepared: Staged, form: Conic) -> None:
        self.stated, self._undo = prepared.stated, prepared.presolved.undo
        self._conic = form
        cones, weights = self._conic.cones, self._conic.weights
        squared, _ = cones.norm() or (None, None)
        spent = [] if squared is None else np.flatnonzero(cones.cost).tolist()  # the norm's bound
        self._others = np.setdiff1d(np.arange(len(cones.cost)), [*weights, *spent])
        others, rules = Variable(_OTHERS, len(self._others)), []

        def term(formula: Callable[[Any], Any], matrix: Any, offset: Any = 0) -> Custom:
            on_w, on_x = matrix[:, weights], matrix[:, self._others]
            return Custom(lambda w, _, x: formula(on_w @ w + on_x @ x + offset), uses=[others])

        objective = term(cp.sum, cones.cost[None])
        alike: dict[tuple[str, int], list[int]] = {}  # a constraint for each cone would be slow
        for name, rows in cones.blocks():
            if rows[0] == squared:
                objective = term(cp.sum_squares, cones.matrix[rows[1:]])
            else:
                alike.setdefault((name, len(rows)), []).extend(rows)
        for (name, size), at in alike.items():
            margin = term(partial(_margins, name, size), cones.matrix[at], cones.offset[at])
            rule = margin == 0 if name == "L=" else margin >= 0
            rules.append(rule.named(f"the transform's cones {name} of {size}"))
        self.model = Model(minimize=objective, constraints=rules, budget=None)

    def point(self, y: Array, variables: Mapping[str, Array]) -> tuple[Array, dict[str, Array]]:
        """The ratio's weights and variables, from the model's."""
        x = np.zeros(len(self._conic.cones.cost))
        x[self._conic.weights], x[self._others] = y, variables[_OTHERS]
        if x[-1] * _MOST_LEVERAGE <= np.abs(y).max():
            raise UnboundedError("The ratio nears its highest value only at endless leverage.")
        named = {name: x[at] / x[-1] for name, at in self._conic.variables.items()}
        found = self._undo(Candidate(y / x[-1], "", "", variables=named))
        return found.weights, dict(found.variables)


def _margins(cone: str, size: int, g: Any) -> Any:
    """For the rows g of cones of one kind and size: a concave function, nonnegative inside each."""
    if cone == "Q":
        norms = [cp.norm(g[first + 1 : first + size]) for first in range(0, g.size, size)]
        return g[::size] - cp.hstack(norms)
    if cone == "EXP":
        return -cp.rel_entr(g[1::3], g[::3]) - g[2::3]
    return g
