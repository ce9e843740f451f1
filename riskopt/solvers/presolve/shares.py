"""Weights in percent or in money, as shares of the budget: solvers need numbers near 1."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from riskopt.data.market import Market
from riskopt.solvers.presolve.ratio import GivenRows
from riskopt.solvers.presolve.step import Point, Step
from riskopt.solvers.program import Program, Row
from riskopt.solvers.verdict.candidate import Candidate
from riskopt.terms.base import Term, combine
from riskopt.terms.forms import Affine, Form, Piecewise, Quadratic, Root, Rows
from riskopt.terms.positions import least_move_expression
from riskopt.terms.ratios import Ratio, RatioTerm
from riskopt.terms.stepwise import HELD, Hinges, LeastMove
from riskopt.terms.variables import substituted
from riskopt.values import Array


@dataclass(frozen=True)
class _OfShares(Term):
    """The term at book × w."""

    term: Term
    book: float

    def __repr__(self) -> str:
        """Errors name it as the user wrote it."""
        return repr(self.term)

    @property
    def is_integer(self) -> bool:  # type: ignore[override]
        return self.term.is_integer

    def stepwise(self, market: Market) -> Hinges | None:
        form, book = self.term.stepwise(market), self.book
        if not isinstance(form, Hinges):
            return None
        rest = None if form.rest is None else _of_shares(form.rest, book, market)
        below, above = book * form.below, book * form.above
        return replace(form, origin=form.origin / book, below=below, above=above, rest=rest)

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return self.term.expression(self.book * w, market)

    def evaluate(self, w: Array, market: Market) -> Any:
        return self.term.evaluate(_in_money(w, self.book, [self.term], market), market)

    def labels(self, market: Market) -> pd.Index | None:
        return self.term.labels(market)

    def limits(self, market: Market) -> tuple[float, float]:
        return self.term.limits(market)

    def fast_form(self, market: Market) -> Form | None:
        form, book = self.term.fast_form(market), self.book
        if isinstance(form, Affine):
            return Affine(book * form.coefficients, form.offset)
        if isinstance(form, Rows):
            return Rows(form.offset, book * form.dense(len(market.assets)))
        if isinstance(form, Piecewise):
            impact = None if form.impact is None else book**1.5 * form.impact
            return Piecewise(form.kinks / book, book * form.above, book * form.below, impact)
        square = form.square if isinstance(form, Root) else form
        if not isinstance(square, Quadratic):
            return None
        square = Quadratic(
            square.risk, square.factor * book**2, square.centre / book, square.constant / book**2
        )
        return Root(square) if isinstance(form, Root) else square


@dataclass(frozen=True)
class _LeastOfShares(_OfShares):
    """The smallest position or trade at book × w, over the book."""

    def stepwise(self, market: Market) -> LeastMove:  # type: ignore[override]
        form = self.term.stepwise(market)
        assert isinstance(form, LeastMove)
        return LeastMove(form.origin / self.book, form.counted)

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return least_move_expression(self.stepwise(market), w)

    def evaluate(self, w: Array, market: Market) -> Any:
        return self.stepwise(market).value(w)


def _in_money(w: Array, book: float, terms: Iterable[Term], market: Market) -> Array:
    """book × w. What is no position or trade as a share must be none in money either."""
    money = book * w
    for form in (term.stepwise(market) for term in terms if term.is_integer):
        if form is not None:
            money = np.where(np.abs(w - form.origin / book) <= HELD, form.origin, money)
    return money


def _of_shares(term: Term, book: float, market: Market) -> Term:
    def scaled(coefficient: float, part: Term) -> tuple[float, Term]:
        if isinstance(part, RatioTerm):
            return coefficient, Ratio(*(_of_shares(side, book, market) for side in part.sides()))
        if part.is_integer and isinstance(part.stepwise(market), LeastMove):
            return coefficient * book, _LeastOfShares(part, book)
        if part.degree is None:
            return coefficient, _OfShares(part, book)
        return coefficient * book**part.degree, part  # its helper variables shrink too

    parts, constant = term.split()
    return combine(tuple(scaled(*each) for each in parts), constant)


def in_shares(program: Program, book: float) -> Step:
    """A user's real variable is taken to be in money too, unless its bounds give it a size."""
    divided = {row.name for row in program.rows if row.affine is not None}
    money = {
        name: book * variable
        for name, variable in program.variables.items()
        if variable.kind == "real"
        and np.isin(variable.ends(program.market), (-np.inf, 0, np.inf)).all()
    }

    def times(factor: float, point: Point) -> Point:
        named = {n: factor * value if n in money else value for n, value in point.variables.items()}
        return replace(point, weights=factor * point.weights, variables=named)

    def undo(found: Candidate) -> Candidate:
        duals = {n: dual / book if n in divided else dual for n, dual in found.duals.items()}
        if (optima := found.optima) is not None:  # its last columns are the weights
            optima = optima.copy()
            optima.iloc[:, -program.size :] *= book
        weights = _in_money(found.weights, book, program.parts, program.market)
        return replace(times(book, found), weights=weights, duals=duals, optima=optima)

    def restated(term: Term) -> Term:
        return _of_shares(substituted(term, money), book, program.market)

    def row_in_shares(row: Row) -> Row:
        if row.affine is None:
            return replace(row, term=restated(row.term))
        term = GivenRows(replace(row.affine, offset=row.affine.offset / book))
        price = row.price and row.price * book
        return replace(row, term=term, bound=row.bound / book, keep=None, price=price)

    rows = tuple(map(row_in_shares, program.rows))
    shares = replace(program, objective=restated(program.objective), rows=rows)
    return Step(shares, undo, lambda point: times(1 / book, point))
