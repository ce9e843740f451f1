"""Derivatives of cvxpy trees, from cvxpy's own smooth canonicalisation and derivative engine."""

from __future__ import annotations

from collections import Counter
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality
from cvxpy.reductions.dnlp2smooth.dnlp2smooth import Dnlp2Smooth
from cvxpy.reductions.solvers.nlp_solvers.diff_engine import C_problem
from scipy import sparse

from riskopt.solvers.backends.formulation import Trees
from riskopt.solvers.backends.smooth.problem import Pattern
from riskopt.solvers.threads import muted_warnings
from riskopt.solvers.tolerances import INSIDE_DOMAIN
from riskopt.solvers.verdict.candidate import UnsupportedError
from riskopt.values import Array


def scalar_form(constraint: cp.Constraint) -> cp.Constraint:
    """An exponential cone as the inequality that it stands for."""
    if isinstance(constraint, cp.ExpCone):
        x, y, z = constraint.args
        return cp.multiply(y, cp.exp(x / cp.atoms.affine.wraps.nonneg_wrap(y))) <= z
    if not isinstance(constraint, Equality | Inequality):
        raise UnsupportedError(
            f"A {type(constraint).__name__} constraint has no smooth form. Write it with <= or ==."
        )
    return constraint


class Engine:
    """A cvxpy problem as rows g(x): the objective, its constraints, then those of new variables.

    Affine rows are handed over as a matrix, and the engine is a block for the rest.
    """

    def __init__(
        self, trees: Trees, objective: cp.Expression, constraints: list[cp.Constraint]
    ) -> None:
        w = self._w = trees.w
        # The first row makes w and the named variables the first, and keeps them in the problem.
        anchors = [0 * cp.sum(variable) for variable in (w, *trees.named.values())]
        anchored = cp.Minimize(sum(anchors[1:], anchors[0]) + objective)
        whole = cp.Problem(anchored, [scalar_form(c) for c in constraints])
        self._initial = [(v, v.value) for v in whole.variables() if v is not w]
        self._problem, self._shared = _with_shared_parts_named(whole)
        self._smooth = self._smoothed(np.full(w.size, 1 / w.size))
        ordered = self._smooth.constraints
        self._order = self._smooth.variables()
        self._engine: Any = None
        ends = np.cumsum([variable.size for variable in self._order])
        self._places = {
            v.id: np.arange(end - v.size, end).reshape(v.shape, order="F")
            for v, end in zip(self._order, ends, strict=True)
        }
        self.named = {name: self._places[variable.id] for name, variable in trees.named.items()}
        sizes = [1, *(constraint.size for constraint in ordered)]
        self.starts = np.cumsum(sizes)
        """Where each given constraint's rows begin."""
        self.upper = np.zeros(self.starts[-1])
        equal = np.repeat([False, *(isinstance(c, Equality) for c in ordered)], sizes)
        self.lower = np.where(equal, 0.0, -np.inf)
        self.x_lower, self.x_upper = (
            np.concatenate([_flat(v.get_bounds()[side], v) for v in self._order]) for side in (0, 1)
        )
        # An active-set step may land on a new variable's bound, where log and 1/x are undefined.
        self.x_lower[w.size :][self.x_lower[w.size :] == 0] = INSIDE_DOMAIN
        affine = [tree.expr.is_affine() for tree in (self._smooth.objective, *ordered)]
        self._split(np.repeat(affine, sizes), self._point())

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_engine": None}

    def _smoothed(self, w: Array) -> cp.Problem:
        """The smooth form at `w`, with the given constraints ahead of the new ones."""
        self._w.save_value(w)
        for variable, value in self._initial:
            variable.save_value(
                variable.project(np.ones(variable.shape)) if value is None else value
            )
        try:
            with muted_warnings(), np.errstate(all="ignore"):
                for variable, part in self._shared:
                    variable.save_value(part.value)
                smooth, inverse = Dnlp2Smooth().apply(self._problem)
        except (ValueError, TypeError) as error:
            raise UnsupportedError(
                f"cvxpy cannot put this problem in smooth form: {error}"
            ) from error
        by_id = {constraint.id: constraint for constraint in smooth.constraints}
        given = [by_id[inverse.cons_id_map[c.id]] for c in self._problem.constraints]
        added = [c for c in smooth.constraints if all(c is not g for g in given)]
        return cp.Problem(smooth.objective, given + added)

    def _point(self) -> Array:
        values = [_flat(1.0 if v.value is None else v.value, v) for v in self._order]
        return np.asarray(np.concatenate(values).clip(self.x_lower, self.x_upper))

    def lift(self, w: Array) -> Array:
        """A full start. Canonicalising again gives the new variables their values at `w`."""
        fresh = self._smoothed(w).variables()
        for mine, theirs in zip(self._order, fresh, strict=True):
            mine.save_value(theirs.value)
        return self._point()

    def load(self, x: Array) -> None:
        for variable in self._order:
            variable.save_value(x[self._places[variable.id]])

    def _split(self, affine: Array, x: Array) -> None:
        rows, columns = self._c().get_jacobian_sparsity_coo()
        size = len(x)
        rows = np.concatenate([np.zeros(size, int), np.asarray(rows, int) + 1])
        columns = np.concatenate([np.arange(size), np.asarray(columns, int)])
        self._curved_entries = ~affine[rows]
        slopes = np.where(self._curved_entries, 0, self._all_slopes(x))
        self.matrix = sparse.csr_array((slopes, (rows, columns)), (len(affine), size))
        self.offset = np.where(affine, self._all_values(x) - self.matrix @ x, 0)
        self.rows = np.flatnonzero(~affine)
        self.jacobian_pattern: Pattern = rows[self._curved_entries], columns[self._curved_entries]
        first, second = self._c().get_problem_hessian_sparsity_coo()
        self.hessian_pattern: Pattern = np.asarray(first, int), np.asarray(second, int)

    def _c(self) -> Any:
        if self._engine is None:
            try:
                self._engine = C_problem(self._smooth, verbose=False)
            except (NotImplementedError, ValueError) as error:
                raise UnsupportedError(
                    f"cvxpy has no derivatives for this problem: {error}"
                ) from error
            self._engine.init_jacobian_coo()
            self._engine.init_hessian_coo_lower_tri()
        return self._engine

    def _all_values(self, x: Array) -> Array:
        engine = self._c()
        return np.append(engine.objective_forward(x), engine.constraint_forward(x))

    def _all_slopes(self, x: Array) -> Array:
        self._all_values(x)
        return np.concatenate([self._c().gradient(), self._c().eval_jacobian_vals()])

    def values(self, x: Array) -> Array:
        return np.asarray(self._all_values(x)[self.rows])

    def jacobian(self, x: Array) -> Array:
        return np.asarray(self._all_slopes(x)[self._curved_entries])

    def hessian(self, x: Array, multipliers: Array) -> Array:
        self._all_slopes(x)
        weights = np.zeros(len(self.offset))
        weights[self.rows] = multipliers
        return np.asarray(self._c().eval_hessian_vals_coo_lower_tri(weights[0], weights[1:]))


def _with_shared_parts_named(
    problem: cp.Problem,
) -> tuple[cp.Problem, list[tuple[cp.Variable, cp.Expression]]]:
    """A variable for each small smooth part that is used twice; cvxpy would copy it each time."""
    uses: Counter[int] = Counter()
    shared: list[tuple[cp.Variable, cp.Expression]] = []
    rebuilt: dict[int, Any] = {}

    def count(node: Any) -> None:
        uses[id(node)] += 1
        for arg in node.args if uses[id(node)] == 1 else ():
            count(arg)

    def rebuild(node: Any) -> Any:
        if id(node) not in rebuilt:
            new = node.copy([rebuild(arg) for arg in node.args]) if node.args else node
            if uses[id(node)] > 1 and node.size <= 50 and node.is_smooth() and not node.is_affine():
                shared.append((cp.Variable(node.shape, nonneg=node.is_nonneg()), new))
                new = shared[-1][0]
            rebuilt[id(node)] = new
        return rebuilt[id(node)]

    roots = [problem.objective, *problem.constraints]
    for root in roots:
        count(root)
    objective, *constraints = map(rebuild, roots)
    return cp.Problem(objective, [*constraints, *(name == part for name, part in shared)]), shared


def _flat(values: Any, variable: cp.Variable) -> Array:
    return np.broadcast_to(np.asarray(values, dtype=float), variable.shape).flatten(order="F")
