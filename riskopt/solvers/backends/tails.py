"""Tail measures for a conic solver: on the scenarios that matter, or on one series of returns."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np

from riskopt.data.market import Market
from riskopt.solvers.program import Program
from riskopt.solvers.program.shapes import tree_of
from riskopt.terms.base import Term
from riskopt.terms.forms import Form, Least, Smooth, Tail
from riskopt.terms.scenarios import unit_of
from riskopt.values import Array

_FEW = 400  # rows; a second solve costs more than so many do
_TAILS = 3  # how many times a tail's own rows are taken at a guess


def calm_guess(market: Market) -> Array:
    """Weights, of any total, whose worst rows are likely those of a portfolio of low risk."""
    centred = market.scenarios.centred
    squares = np.einsum("ti,ti->i", centred, centred)
    return np.asarray((squares / squares.max() + 1e-12) ** -2)


class Tails:
    """The rows chosen so far for each measure. Any choice bounds the whole problem from below."""

    def __init__(self, program: Program, hints: tuple[Array, ...], whole: bool = False) -> None:
        self._market = market = program.market
        forms = {part: part.fast_form(market) for part in program.parts}
        self._forms = {part: form for part, form in forms.items() if isinstance(form, Tail)}
        self._chosen = {
            part: np.zeros(len(form.prices), dtype=bool)
            for part, form in self._forms.items()
            if form.threshold and not (form.path or whole)
            if len(form.prices) > _FEW and form.prices.sum() > 2 * _TAILS
        }
        if self._chosen:
            self._choose(hints[0] if hints else calm_guess(market))

    @property
    def is_partial(self) -> bool:
        return not all(chosen.all() for chosen in self._chosen.values())

    def grow(self, w: Array) -> bool:
        """Choose more rows, if some that were left out lie in a tail at these weights."""
        missed = any(not mask[self._worst(t, w, 1)].all() for t, mask in self._chosen.items())
        if missed:
            self._choose(w)
        return missed

    def _choose(self, w: Array) -> None:
        for part, chosen in self._chosen.items():
            chosen[self._worst(part, w, _TAILS, len(w))] = True

    def _worst(self, part: Term, w: Array, tails: float, more: int = 0) -> Array:
        form = self._forms[part]
        order = np.argsort(form.returns @ w)
        return order[: np.searchsorted(np.cumsum(form.prices[order]), tails) + 1 + more]

    def __contains__(self, part: Term) -> bool:
        return part in self._chosen

    def expression(self, part: Term, w: cp.Variable) -> cp.Expression:
        form, unit, rows = self._forms[part], unit_of(self._market), self._chosen[part]
        threshold = cp.Variable()
        losses = form.returns[rows] / -unit @ w
        return unit * (threshold + form.prices[rows] @ cp.pos(losses - threshold))


class Series:
    """The portfolio's return in each row, as one variable for all the terms that read it."""

    def __init__(self, market: Market, w: cp.Variable, helpers: list[cp.Constraint]) -> None:
        self._w, self._helpers = w, helpers
        self._rows = market.scenarios.centred / unit_of(market)
        self._series: cp.Variable | None = None

    @staticmethod
    def is_shared(market: Market, parts: list[Term]) -> bool:
        def may_read(form: Form | None) -> bool:
            if isinstance(form, Smooth):
                return form.cone_a_row
            return isinstance(form, Tail | Least | None)

        readers = {part for part in parts if may_read(part.fast_form(market))}
        if len(readers) < 2 or not market.has_returns or len(market.scenarios.returns) <= _FEW:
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
        if not np.abs(matrix - times * self._rows - shift).max() < 1e-13 * size:
            return None
        if self._series is None:
            self._series = cp.Variable(len(matrix))
            self._helpers.append(self._rows @ self._w == self._series)
        level = cp.Variable()  # else the shift would fill every row again
        self._helpers.append(shift / size @ self._w == level)
        return times * self._series + size * level
