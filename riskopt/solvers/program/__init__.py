"""Immutable facts about a problem: its rows, its objective, its units, and what kind it is."""

from riskopt.solvers.program.binding import BUDGET, bind, budget_constraint
from riskopt.solvers.program.problem import Program
from riskopt.solvers.program.rows import Row, bind_row
from riskopt.solvers.program.units import magnitude

__all__ = [
    "BUDGET",
    "Program",
    "Row",
    "bind",
    "bind_row",
    "budget_constraint",
    "magnitude",
]
