"""The size of a book that has no budget to state it, as a dollar-neutral one in money."""

from __future__ import annotations

import numpy as np

from riskopt.solvers.program import Program, Row, magnitude
from riskopt.solvers.program.problem import MOST_AS_SHARES
from riskopt.values import Array

_MONEY = 1e3  # a larger book is in money


def is_unsized(program: Program) -> bool:
    """Whether nothing has said yet how large the weights are."""
    in_shares = program.budget is not None and abs(program.budget.bound[0]) <= MOST_AS_SHARES
    return program.book == 1 and bool(program.rows) and not in_shares


def book_of(weights: Array) -> float:
    """The gross size of weights in money, and otherwise 1."""
    gross = float(np.abs(weights).sum())
    return gross if gross > _MONEY else 1.0


def likely_book(program: Program) -> float:
    """The size at which a middling constraint binds. A wide bound may only stand for none."""

    def size(row: Row) -> float:
        unit = magnitude(row.term, program.market, program.points)
        return float((np.abs(row.bound).max() / unit) ** (1 / (row.term.degree or 1)))

    sizes = [size(row) for row in program.rows if row.bound.any() and row.term.degree != 0]
    return book_of(np.median(sizes or [1.0], keepdims=True))
