"""The portfolio's returns as one variable, for a cone program with several terms that read them."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np

from riskopt.data.market import Market
from riskopt.solvers.program.shapes import tree_of
from riskopt.solvers.tolerances import NEGLIGIBLE_COEFFICIENT
from riskopt.terms.base import Term
from riskopt.terms.forms import Form, Least, Smooth, Tail
from riskopt.terms.scenarios import unit_of

FEW_SCENARIOS = 400  # a second solve, or another variable, costs more than so many do


class Series:
    """The portfolio's return in each row, as one variable for all the terms that read it."""

    def __init__(self, market: Market, w: cp.Variable, auxiliary: list[cp.Constraint]) -> None:
        self._w, self._auxiliary = w, auxiliary
        self._rows = market.scenarios.centred / unit_of(market)
        self._series: cp.Variable | None = None

    @staticmethod
    def is_shared(market: Market, parts: list[Term]) -> bool:
        def may_read(form: Form | None) -> bool:
            if isinstance(form, Smooth):
                return form.cone_a_row
            return isinstance(form, Tail | Least | None)

        readers = {part for part in parts if may_read(part.fast_form(market))}
        if (
            len(readers) < 2
            or not market.has_returns
            or len(market.scenarios.returns) <= FEW_SCENARIOS
        ):
            return False
        shape, trees = market.scenarios.returns.shape, (tree_of(part, market) for part in readers)
        return sum(any(c.shape == shape for c in tree.constants()) for tree in trees) > 1

    def product(self, matrix: Any) -> cp.Expression | None:
        """matrix @ w, if it is a multiple of the returns plus the same vector in every row."""
        if not isinstance(matrix, np.ndarray) or matrix.shape != self._rows.shape:
            return None
        moves = self._rows - self._rows[0]
        times = np.vdot(matrix - matrix[0], moves) / np.vdot(moves, moves)
        shift, size = matrix[0] - times * self._rows[0], np.abs(matrix).max()
        if not np.abs(matrix - times * self._rows - shift).max() < NEGLIGIBLE_COEFFICIENT * size:
            return None
        if self._series is None:
            self._series = cp.Variable(len(matrix))
            self._auxiliary.append(self._rows @ self._w == self._series)
        level = cp.Variable()  # else the shift would fill every row again
        self._auxiliary.append(shift / size @ self._w == level)
        return times * self._series + size * level
