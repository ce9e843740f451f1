"""Immutable facts about a problem: its rows, its objective, and what kind it is."""

from riskopt.solvers.program.problem import BUDGET, Program, bind, budget_constraint
from riskopt.solvers.program.rows import TOLERANCE, Row, bind_row, magnitude

__all__ = [
    "BUDGET",
    "TOLERANCE",
    "Program",
    "Row",
    "bind",
    "bind_row",
    "budget_constraint",
    "magnitude",
]
