"""The model as an outside solver needs it: a variable for each named part, and no holes.

A local solver stays inside each formula's domain. Branch and bound goes to the edge, where x²/y,
x log x and y exp(x/y) have a limit but no value, and it would rule those points out. They are often
optimal.
"""

from __future__ import annotations

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from riskopt.solvers import tolerances
from riskopt.solvers.backends.pyomo.model import NativeModel
from riskopt.solvers.backends.pyomo.writer import DOWN, EXACT, UP, Role

_STRETCH, _MARGIN = tolerances.SCIP_LOG_STRETCH, tolerances.SCIP_LOG_MARGIN
_TANGENTS = range(-4, 6)  # values of x/y at which a plane touches the exponential cone


def lifted(native: NativeModel, *, nonlinear: bool) -> Any:
    """A copy of the model. Without `nonlinear`, it is made as nearly quadratic as it can be."""
    model = native.model.clone()
    lifter = _Lifter(model, nonlinear, all(w.has_lb() and w.has_ub() for w in native.weights))
    pressed = native.linear_edits  # any other edit may press a part the other way
    for index, role in native.roles.items():
        part = model.part[index]
        formula, role = part.expr, role if pressed else role._replace(push=EXACT)
        part.set_value(lifter.lift(formula, role))
        if role.shape == "norm" and role.push != UP:
            lifter.box(formula.args[0], part.expr)
    return model


class _Lifter:
    def __init__(self, model: Any, nonlinear: bool, bounded: bool) -> None:
        model.lifted, model.link = pyo.VarList(), pyo.ConstraintList()
        self._model, self._nonlinear, self._bounded = model, nonlinear, bounded

    def lift(self, formula: Any, role: Role) -> Any:
        """What stands for a part's formula."""
        if role.shape == "quotient" or (role.shape == "norm" and not self._nonlinear):
            size = self._variable(formula, low=0)
            other = size if role.shape == "norm" else self._equal(formula.args[1], low=0)
            self._link(size * other, formula.args[0], role.push)
            return size
        if role.shape is None and formula.polynomial_degree() in (0, 1):
            return self._equal(formula)
        if not self._nonlinear:  # a solver of quadratic programs takes squares in the objective
            return formula
        if role.shape == "cone":
            return self._above_cone(formula)
        size = self._variable(formula, 0 if role.sign > 0 else None, 0 if role.sign < 0 else None)
        self._link(size, self._closed(formula, role.shape, role.push), role.push)
        return size

    def box(self, squares: Any, norm: Any) -> None:
        """No element passes the norm. From an unbounded linear relaxation SCIP gets no bound."""
        for element in () if self._bounded else identify_variables(squares):
            self._link(norm, element, DOWN)
            self._link(norm, -element, DOWN)

    def _above_cone(self, formula: Any) -> Any:
        """z ≥ y exp(x/y) as x ≤ y log z − y log y. With the division, SCIP's bounds are false.

        It does not see that the cone is convex, so tangent planes give it a first relaxation.
        """
        x, y = formula.args[1].args[0].args
        z, log = self._variable(formula, low=0), self._variable(pyo.log(formula))
        self._link(log, self._log(z), UP)
        self._link(x, y * log + self._entropy(y, UP), UP)
        for ratio in _TANGENTS:
            self._link(z, math.exp(ratio) * (x + (1 - ratio) * y), DOWN)
        return z

    def _closed(self, formula: Any, shape: str | None, push: int) -> Any:
        if shape == "inverse":
            x, power = formula.args
            return self._stretched(x) ** power / _STRETCH**power
        if shape == "entropy":
            return self._entropy(formula.args[0].args[0], push)
        return self._log(formula.args[0]) if shape == "log" else formula

    def _stretched(self, x: Any) -> Any:
        return self._equal(_STRETCH * x + _MARGIN, low=_MARGIN)

    def _log(self, x: Any) -> Any:
        return pyo.log(self._stretched(x)) - math.log(_STRETCH)

    def _entropy(self, x: Any, push: int) -> Any:
        u = self._stretched(x)
        # In a row of its own: beside a linear term, SCIP's presolve rounds it into infeasibility.
        entropy = self._variable(-u * pyo.log(u))
        self._link(entropy, -u * pyo.log(u), push)
        return (math.log(_STRETCH) * u + entropy) / _STRETCH

    def _variable(self, start: Any, low: float | None = None, high: float | None = None) -> Any:
        variable = self._model.lifted.add()
        variable.bounds = low, high
        value = pyo.value(start, exception=False)
        if isinstance(value, float | int) and math.isfinite(value):
            variable.set_value(value, skip_validation=True)
        return variable

    def _equal(self, formula: Any, low: float | None = None) -> Any:
        variable = self._variable(formula, low)
        self._link(variable, formula, EXACT)
        return variable

    def _link(self, left: Any, right: Any, push: int) -> None:
        self._model.link.add(
            left == right if push == EXACT else left >= right if push == DOWN else left <= right
        )
