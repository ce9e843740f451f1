"""A program as scaled cvxpy trees: the intermediate form that every backend starts from."""

from __future__ import annotations

import cvxpy as cp
import numpy as np

from riskopt.solvers.backends.balance import Balancer
from riskopt.solvers.program import Program, Row
from riskopt.terms.base import Term
from riskopt.terms.intervals import SoundProblem
from riskopt.terms.ratios import RatioTerm
from riskopt.terms.variables import with_variables
from riskopt.values import Array


class Trees:
    """Builds terms in one weight variable, and keeps the constraints on their auxiliaries."""

    def __init__(self, program: Program, box: tuple[Array, Array] | None = None) -> None:
        self.program = program
        self.w = cp.Variable(program.size, name="w", bounds=None if box is None else list(box))
        market = program.market
        self.named = {name: each.compiled(market) for name, each in program.variables.items()}
        self._balance = Balancer(self.w, program.points)
        self.auxiliary = self._balance.auxiliary
        if isinstance(program.objective.split()[0][0][1], RatioTerm) and not program.is_integer:
            self._state_bounds()
        self._market = with_variables(market, self.named)
        self.penalties: list[cp.Expression] = []
        """What soft rows add to the scaled objective."""

    def _state_bounds(self) -> None:
        """As constraints, since cvxpy would clip what the ratio transform has multiplied by t."""
        for name, bounded in self.named.items():
            free = self.named[name] = cp.Variable(bounded.shape, name, value=bounded.value)
            ends = self.program.variables[name].ends(self.program.market)
            for sign, end in zip((-1, 1), map(np.atleast_1d, ends), strict=True):
                if len(kept := np.flatnonzero(np.isfinite(end))):
                    self.auxiliary.append(sign * cp.vec(free, "C")[kept] <= sign * end[kept])

    def of(self, term: Term) -> cp.Expression:
        return self._balance(term.expression(self.w, self._market))

    def variables(self) -> dict[str, Array]:
        """The named variables after a solve."""
        return {name: np.array(each.value, dtype=float) for name, each in self.named.items()}

    def slack(self, row: Row) -> cp.Expression:
        """By how much a soft row is broken, in the row's scaled units. It is paid for."""
        assert row.price is not None
        sides = [cp.Variable(len(row.bound), nonneg=True) for _ in range(1 + (row.sense == "=="))]
        self.penalties += [row.price / self.program.scale * row.scale @ side for side in sides]
        return sides[0] - sides[1] if row.sense == "==" else sides[0]

    def scaled(self, row: Row, term: Term) -> cp.Expression:
        """sign × term / scale, with an element for each of the row's."""
        tree = self.of(term)
        if row.keep is not None and tree.ndim:
            tree = tree[row.keep]
        factor = row.sign / row.scale
        if tree.ndim == 0 and len(factor) == 1:
            return tree if factor[0] == 1 else float(factor[0]) * tree
        return tree if (factor == 1).all() and tree.ndim else cp.multiply(factor, tree)


class Formulation(Trees):
    """The whole program."""

    hessian: Array | None = None
    """Of a part ½w'Hw of the minimised objective, which `problem` leaves out."""

    def __init__(self, program: Program, box: tuple[Array, Array] | None = None) -> None:
        super().__init__(program, box)
        self.rows: dict[str, cp.Constraint] = {}
        stated = self._state(program.rows)
        self.constraints = [*stated, *self.auxiliary]
        """Without those that only the objective needs."""
        goal = self._goal()
        if self.penalties:
            goal = goal + program.direction * sum(self.penalties)
        objective = cp.Maximize(goal) if program.maximize else cp.Minimize(goal)
        self.problem = SoundProblem(objective, [*stated, *self.auxiliary])
        self.original = self.problem

    def _state(self, rows: tuple[Row, ...]) -> list[cp.Constraint]:
        for row in rows:
            left = self.scaled(row, row.term)
            if row.price is not None:
                left = left - self.slack(row)
            right = np.reshape(row.sign * row.bound / row.scale, left.shape)
            self.rows[row.name] = left == right if row.sense == "==" else left <= right
        return list(self.rows.values())

    def _goal(self) -> cp.Expression:
        return (1 / self.program.scale) * self.of(self.program.objective)

    @property
    def added(self) -> list[cp.Constraint]:
        """The constraints that the user has put into the problem."""
        own = {constraint.id for constraint in self.original.constraints}
        return [constraint for constraint in self.problem.constraints if constraint.id not in own]

    def duals(self) -> dict[str, Array]:
        """The duals of the last solve, in the user's units."""
        found = {name: constraint.dual_value for name, constraint in self.rows.items()}
        known = [
            np.full(len(row.bound), np.nan) if (dual := found.get(row.name)) is None else dual
            for row in self.program.rows
        ]
        return self.program.duals(known)
