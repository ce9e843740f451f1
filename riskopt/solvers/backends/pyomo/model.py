"""A formulation as a real ConcreteModel, and what the user has since done to it."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
from cvxpy.constraints import Equality
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from riskopt.errors import ModelError
from riskopt.solvers.backends.formulation import Formulation
from riskopt.solvers.backends.pyomo.translate import Translator
from riskopt.solvers.backends.pyomo.writer import DOWN, EXACT, UP
from riskopt.solvers.backends.smooth.engine import scalar_form
from riskopt.values import Array, freeze


class NativeModel:
    """`model.w` is indexed by asset name; `model.row` and `model.variable` by name and position."""

    def __init__(self, formulation: Formulation, convex: bool) -> None:
        program = formulation.program
        self.assets = [freeze(name) for name in program.market.assets]
        model = self.model = pyo.ConcreteModel("riskopt")
        model.assets = pyo.Set(initialize=self.assets, dimen=None)
        model.w = pyo.Var(model.assets)
        self.convex, translator = convex, Translator(model, convex)
        translator.bind(formulation.w, self.weights)
        model.variable = pyo.Var(pyo.Any, dense=False)
        self.named: dict[str, Array] = {}
        for name, variable in formulation.named.items():
            members = [model.variable[name, index] for index in range(variable.size)]
            translator.bind(variable, members)
            translator.starts += zip(members, np.ravel(variable.value), strict=True)
            self.named[name] = np.fromiter(members, object).reshape(variable.shape)
        model.row = pyo.Constraint(pyo.Any)
        self.rows: dict[str, list[Any]] = {}
        for name, constraint in formulation.rows.items():
            self.rows[name] = []
            for index, relation in enumerate(self._relations(translator, constraint)):
                model.row[name, index] = relation
                self.rows[name].append(model.row[name, index])
        for constraint in formulation.auxiliary:
            if isinstance(constraint, cp.ExpCone) and not constraint.args[1].is_constant():
                translator.exponential_cone(*constraint.args)
                continue
            for relation in self._relations(translator, scalar_form(constraint)):
                translator.require(relation)
        objective = translator.elements(
            formulation.problem.objective.expr, UP if program.maximize else DOWN
        )
        sense = pyo.maximize if program.maximize else pyo.minimize
        model.objective = pyo.Objective(expr=objective[0], sense=sense)
        self.scale = program.scale
        self.best_possible = program.best_possible / program.scale
        self._starts, self.roles = translator.starts, translator.roles
        self.start_at(program.points[-1])
        self._built = {id(part): (part, part.expr) for part in self._active()}
        self._objective, self._bounds = (model.objective.expr, sense), self._variable_states()

    def _relations(self, translator: Translator, constraint: cp.Constraint) -> list[Any]:
        equal = isinstance(constraint, Equality)
        bodies = translator.elements(constraint.expr, EXACT if equal else DOWN)
        # Pyomo refuses a relation between plain numbers.
        zero = MonomialTermExpression((0.0, self.weights[0]))
        bodies = [LinearExpression([zero, b]) if isinstance(b, float) else b for b in bodies]
        return [body == 0 if equal else body <= 0 for body in bodies]

    @property
    def weights(self) -> list[Any]:
        return [self.model.w[name] for name in self.assets]

    def variables(self) -> dict[str, Array]:
        """The named variables after a solve."""
        read = np.vectorize(lambda member: member.value or 0.0, otypes=[float])
        return {name: read(members) for name, members in self.named.items()}

    @property
    def minimised_value(self) -> float:
        return float(self.objective.sense * pyo.value(self.objective))

    def start_at(self, w: Array) -> None:
        """Give the weights these values, and every auxiliary variable one that suits them."""
        for variable, weight in zip(self.weights, w, strict=True):
            if not variable.fixed:
                variable.set_value(float(weight), skip_validation=True)
        for variable, start in self._starts:
            if isinstance(start, tuple):
                combine, items = start
                start = combine([pyo.value(item, exception=False) or 0.0 for item in items])
            variable.set_value(float(np.real(start)), skip_validation=True)

    def _active(self) -> list[Any]:
        return list(self.model.component_data_objects(pyo.Constraint, active=True))

    def _variable_states(self) -> list[tuple[Any, ...]]:
        variables = self.model.component_data_objects(pyo.Var)
        return [(v.bounds, v.fixed, v.is_continuous()) for v in variables]

    @property
    def added(self) -> list[Any]:
        """The constraints that the user has added or rewritten."""
        return [c for c in self._active() if self._built.get(id(c), (c, None))[1] is not c.expr]

    @property
    def removed(self) -> set[str]:
        """The names of the model's constraints that the user has switched off or rewritten."""
        intact = {id(c) for c in self._active()} - {id(c) for c in self.added}
        return {name for name, rows in self.rows.items() if any(id(r) not in intact for r in rows)}

    @property
    def objective(self) -> Any:
        """The one active objective."""
        active = list(self.model.component_data_objects(pyo.Objective, active=True))
        if len(active) != 1:
            raise ModelError(f"The Pyomo model has {len(active)} active objectives. Keep just one.")
        return active[0]

    @property
    def new_objective(self) -> bool:
        expression, sense = self._objective
        return self.objective.expr is not expression or self.objective.sense != sense

    @property
    def edited(self) -> bool:
        changed = self._variable_states() != self._bounds
        return bool(self.added or self.removed or self.new_objective or changed)

    @property
    def linear_edits(self) -> bool:
        """Whether the edits leave a convex problem convex."""
        goals = [self.objective.expr] if self.new_objective else []
        return all(e.polynomial_degree() in (0, 1) for e in [*goals, *(c.body for c in self.added)])

    @property
    def has_integers(self) -> bool:
        return any(not (fixed or continuous) for _, fixed, continuous in self._variable_states())
