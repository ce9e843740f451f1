"""From a model and its data to a program."""

from __future__ import annotations

from collections.abc import Sequence

from riskopt.data.market import Market
from riskopt.errors import ModelError
from riskopt.solvers.program.measure import measured
from riskopt.solvers.program.problem import Program
from riskopt.solvers.program.rows import Row, bind_row
from riskopt.terms.base import Term
from riskopt.terms.constraint import Constraint
from riskopt.terms.linear import Exposure

BUDGET = "budget"


def budget_constraint(market: Market, budget: float) -> Constraint:
    """The weights sum to the budget. Futures and forwards use none of it."""
    return Constraint(Exposure(market.funded if market.unfunded else 1), "==", budget, BUDGET)


def bind(
    market: Market,
    objective: Term,
    maximize: bool,
    constraints: Sequence[Constraint],
    budget: float | None,
) -> Program:
    """Join a model to its data."""
    if objective.labels(market) is not None:
        raise ModelError(
            f"The objective {objective!r} has many elements, and must be one number. "
            "Use a term such as Exposure(...) or Variance()."
        )
    if budget is not None:
        constraints = [budget_constraint(market, budget), *constraints]
    given = {constraint.name for constraint in constraints}
    rows: dict[str, Row] = {}
    for constraint in constraints:
        name, copy = constraint.label, 1
        while name in rows or (constraint.name is None and name in given):
            copy += 1
            name = f"{constraint.label} #{copy}"
        rows[name] = bind_row(constraint, name, market)
    stated = tuple(row for row in rows.values() if row.bound.size)
    return measured(Program(market, objective, maximize, stated))
