"""From any Pyomo model to the local solvers: sparse linear rows, and CasADi for the rest.

Pyomo's own Ipopt interfaces need compiled programs that pip does not supply.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.core import expr as ex
from scipy import sparse

from riskopt.solvers import tolerances
from riskopt.solvers.backends.pyomo.model import NativeModel
from riskopt.solvers.backends.smooth.problem import Pattern, SmoothProblem
from riskopt.solvers.verdict.candidate import UnsupportedError
from riskopt.solvers.verdict.evidence import Multipliers
from riskopt.values import Array

_FUNCTIONS: dict[str, Any] = {
    **{name: getattr(ca, name) for name in ("exp", "log10", "sin", "cos", "tan", "asin", "acos")},
    **{name: getattr(ca, name) for name in ("atan", "sinh", "cosh", "tanh", "asinh", "acosh")},
    "atanh": ca.atanh,
    "abs": ca.fabs,
    "log": lambda x: ca.log(x + tolerances.LOG_SHIFT),
    "sqrt": lambda x: ca.sqrt(x + tolerances.SQRT_SHIFT),
}


@dataclass
class _Sum:
    """Σ coefficient × variable + constant + a non-linear remainder."""

    linear: dict[int, float] = field(default_factory=dict)
    constant: float = 0.0
    curved: list[Any] = field(default_factory=list)
    symbol: Any = None

    def add(self, other: _Sum, factor: float = 1.0) -> _Sum:
        for column, value in other.linear.items():
            self.linear[column] = self.linear.get(column, 0.0) + factor * value
        self.constant += factor * other.constant
        self.curved += other.curved if factor == 1 else [factor * part for part in other.curved]
        return self

    @property
    def is_constant(self) -> bool:
        return not self.linear and not self.curved


class _Reader:
    """Reads expressions. A linear argument of a non-linear function becomes one input, y = Ax."""

    def __init__(self, variables: list[Any]) -> None:
        self.variables = variables
        self.inputs: list[tuple[Any, dict[int, float]]] = []
        self._columns = {id(variable): column for column, variable in enumerate(variables)}
        self._seen: dict[int, _Sum] = {}

    def column(self, variable: Any) -> int:
        if id(variable) not in self._columns:
            self._columns[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return self._columns[id(variable)]

    def read(self, node: Any) -> _Sum:
        if not hasattr(node, "is_potentially_variable") or not node.is_potentially_variable():
            return _Sum(constant=float(pyo.value(node)))
        if id(node) not in self._seen:
            self._seen[id(node)] = self._read(node)
        return self._seen[id(node)]

    def _read(self, node: Any) -> _Sum:
        if node.is_variable_type():
            return _Sum({self.column(node): 1.0})
        if node.is_named_expression_type():
            return self.read(node.expr)
        if isinstance(node, ex.SumExpression):
            total = _Sum()
            for arg in node.args:
                if type(arg) is ex.MonomialTermExpression:
                    column = self.column(arg.args[1])
                    total.linear[column] = total.linear.get(column, 0.0) + pyo.value(arg.args[0])
                else:
                    total.add(self.read(arg))
            return total
        args = [self.read(arg) for arg in node.args]
        if isinstance(node, ex.NegationExpression):
            return _Sum().add(args[0], -1)
        if isinstance(node, ex.ProductExpression):
            fixed, other = args if args[0].is_constant else args[::-1]
            if fixed.is_constant:
                return _Sum().add(other, fixed.constant)
        if isinstance(node, ex.DivisionExpression) and args[1].is_constant:
            return _Sum().add(args[0], 1 / args[1].constant)
        return _Sum(curved=[_apply(node, [self._symbol(arg) for arg in args])])

    def _symbol(self, part: _Sum) -> Any:
        if part.symbol is None:
            pieces = list(part.curved)
            if part.linear:
                self.inputs.append((ca.SX.sym("y"), part.linear))
                pieces.append(self.inputs[-1][0])
            part.symbol = sum(pieces, part.constant)
        return part.symbol


def _apply(node: Any, args: list[Any]) -> Any:
    if isinstance(node, ex.ProductExpression):
        return args[0] * args[1]
    if isinstance(node, ex.DivisionExpression):
        return args[0] / args[1]
    if isinstance(node, ex.PowExpression):
        fractional = isinstance(args[1], float) and args[1] % 1
        return (args[0] + tolerances.POWER_SHIFT if fractional else args[0]) ** args[1]
    if isinstance(node, ex.UnaryFunctionExpression) and node.getname() in _FUNCTIONS:
        return _FUNCTIONS[node.getname()](args[0])
    raise UnsupportedError(
        f"Pyomo's {node.getname()} has no derivatives. Rewrite it, or name another Pyomo solver."
    )


def _matrix(rows: list[dict[int, float]], width: int) -> Any:
    ends = np.cumsum([0, *map(len, rows)])
    columns = [column for row in rows for column in row]
    values = [value for row in rows for value in row.values()]
    return sparse.csr_array((values, columns, ends), (len(rows), width), dtype=float)


class _Curved:
    """The non-linear remainders, with exact sparse derivatives."""

    def __init__(self, reader: _Reader, sums: list[_Sum]) -> None:
        self.rows = np.array([index for index, total in enumerate(sums) if total.curved])
        remainders = ca.vertcat(*(sum(sums[index].curved) for index in self.rows))
        inner = ca.Function("inner", [ca.vertcat(*(y for y, _ in reader.inputs))], [remainders])
        matrix = sparse.csc_matrix(
            _matrix([row for _, row in reader.inputs], len(reader.variables))
        )
        x, weights = ca.MX.sym("x", len(reader.variables)), ca.MX.sym("weights", len(self.rows))
        values = inner(ca.mtimes(ca.DM(matrix), x))
        jacobian = ca.jacobian(values, x)
        hessian = ca.tril(ca.hessian(ca.dot(weights, values), x)[0])
        self._values = ca.Function("values", [x], [values])
        self._jacobian = ca.Function("jacobian", [x], [jacobian.nz[:]])
        self._hessian = ca.Function("hessian", [x, weights], [hessian.nz[:]])
        rows, columns = (np.array(part, int) for part in jacobian.sparsity().get_triplet())
        self.jacobian_pattern: Pattern = self.rows[rows], columns
        rows, columns = (np.array(part, int) for part in hessian.sparsity().get_triplet())
        self.hessian_pattern: Pattern = rows, columns

    def values(self, x: Array) -> Array:
        return np.ravel(self._values(x).full())

    def jacobian(self, x: Array) -> Array:
        return np.ravel(self._jacobian(x).full())

    def hessian(self, x: Array, multipliers: Array) -> Array:
        return np.ravel(self._hessian(x, multipliers).full())


class Bridge:
    """The model as it now stands, the user's edits included."""

    def __init__(self, native: NativeModel) -> None:
        self._native = native
        constraints = list(native.model.component_data_objects(pyo.Constraint, active=True))
        reader = _Reader(native.weights)
        place_of = np.vectorize(reader.column, otypes=[int])
        named = {name: place_of(members) for name, members in native.named.items()}
        objective = reader.read(native.objective.expr)
        sums = [_Sum().add(objective, 1 if native.objective.sense == pyo.minimize else -1)]
        bodies = [constraint.body for constraint in constraints]  # kept alive: the reader holds ids
        sums += [reader.read(body) for body in bodies]
        self._variables, self._constraints = reader.variables, constraints
        place = {id(constraint): row for row, constraint in enumerate(constraints, 1)}
        removed = native.removed
        rows = [(None, None), *((constraint.lb, constraint.ub) for constraint in constraints)]
        bounds = [(v.value, v.value) if v.fixed else v.bounds for v in self._variables]
        self.problem = SmoothProblem(
            _matrix([total.linear for total in sums], len(bounds)),
            np.array([total.constant for total in sums]),
            *_ends(rows),
            *_ends(bounds),
            blocks=[_Curved(reader, sums)] if any(total.curved for total in sums) else [],
            lift=self._lift,
            slots={
                name: np.array([place[id(row)] for row in members])
                for name, members in native.rows.items()
                if name not in removed
            },
            assets=len(native.assets),
            named=named,
            load=self._load,
        )

    def _lift(self, w: Array) -> Array:
        self._native.start_at(w)
        return np.array([variable.value or 0.0 for variable in self._variables], dtype=float)

    def conditions(self, dual_of: Callable[[Any], float]) -> Multipliers:
        """At the model's own values, with an outside solver's dual for each constraint."""
        x = np.array([variable.value or 0.0 for variable in self._variables], dtype=float)
        y = np.array([dual_of(self._constraints[row - 1]) for row in self.problem.kept[1:]], float)
        return self.problem.conditions(x, -self._native.objective.sense * y, self._native.scale)

    def _load(self, x: Array) -> None:
        for variable, value in zip(self._variables, x, strict=True):
            variable.set_value(float(value), skip_validation=True)


def _ends(pairs: list[tuple[Any, Any]]) -> tuple[Array, Array]:
    lower = np.array([-np.inf if low is None else low for low, _ in pairs], dtype=float)
    return lower, np.array([np.inf if high is None else high for _, high in pairs], dtype=float)
