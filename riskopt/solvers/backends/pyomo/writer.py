"""What a translation adds to a Pyomo model: auxiliary variables, constraints and named parts."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple

import pyomo.environ as pyo

DOWN, UP, EXACT = 1, -1, 0
"""Which way the problem presses an expression."""


class Role(NamedTuple):
    """What an outside solver must be told about a named part."""

    push: int = EXACT
    shape: Literal["norm", "quotient", "entropy", "cone", "log", "inverse"] | None = None
    """√(squares), squares / y, −(x log x), y exp(x / y), or a log x or x⁻ᵖ undone at x = 0."""
    sign: int = 0
    """1 if it is never negative, −1 if never positive."""


class Writer:
    """Adds them to `model`, and keeps what is known of each."""

    def __init__(self, model: pyo.ConcreteModel, convex: bool) -> None:
        self.model, self.convex = model, convex
        model.helper = pyo.VarList()
        model.definition = pyo.ConstraintList()
        model.part = pyo.Expression(pyo.Any)
        self.starts: list[tuple[Any, Any]] = []
        """Each auxiliary variable, with the number or expression that gives its first value."""
        self.roles: dict[int, Role] = {}

    def auxiliary(self, start: Any) -> Any:
        """A new variable."""
        variable = self.model.helper.add()
        self.starts.append((variable, start))
        return variable

    def require(self, relation: Any) -> None:
        """A constraint that defines an auxiliary variable."""
        if relation is not True:
            self.model.definition.add(relation)

    def named(self, element: Any, role: Role = Role()) -> Any:
        """The element as a number, a variable or a named part."""
        if isinstance(element, float | int) or not element.is_expression_type():
            return element
        if element.is_named_expression_type():
            return element
        index = len(self.model.part)
        self.model.part[index], self.roles[index] = element, role
        return self.model.part[index]
