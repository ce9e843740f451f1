"""Column scaling: each block of variables is divided by its unit, so that it is near 1."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

import cvxpy as cp
import numpy as np
import pandas as pd

from riskopt.data.market import Market
from riskopt.solvers.presolve.step import Point, Step
from riskopt.solvers.program import Program, Row
from riskopt.solvers.program.given import Given
from riskopt.solvers.program.units import Units
from riskopt.solvers.verdict.candidate import Candidate
from riskopt.terms.base import Term, combine
from riskopt.terms.forms import Form, Rows
from riskopt.terms.positions import stepwise_expression
from riskopt.terms.ratios import Ratio, RatioTerm
from riskopt.terms.stepwise import HELD, Hinges, LeastMove
from riskopt.terms.substitution import stretched
from riskopt.terms.variables import Variable, substituted, variables_in
from riskopt.values import Array


@dataclass(frozen=True)
class _Stretched(Term):
    """The term at unit × w. The smallest position or trade is in that unit too."""

    term: Term
    unit: float

    def __repr__(self) -> str:
        """Errors name it as the user wrote it."""
        return repr(self.term)

    @property
    def is_integer(self) -> bool:  # type: ignore[override]
        return self.term.is_integer

    def stepwise(self, market: Market) -> Hinges | LeastMove | None:
        form, unit = self.term.stepwise(market), self.unit
        if not isinstance(form, Hinges):
            return form and form._replace(origin=form.origin / unit)
        rest = form.rest and _scaled(form.rest, unit, {}, market)
        below, above = unit * form.below, unit * form.above
        return replace(form, origin=form.origin / unit, below=below, above=above, rest=rest)

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        if self.is_integer and (
            form := self.stepwise(market)
        ):  # big-M rows are built after scaling
            return stepwise_expression(form, w, market)
        return self.term.expression(self.unit * w, market)

    def evaluate(self, w: Array, market: Market) -> Any:
        if (form := self.stepwise(market)) is None:
            return self.term.evaluate(self.unit * w, market)
        rest = getattr(form, "rest", None)
        return form.value(w) + (rest.evaluate(w, market) if rest else 0.0)

    def fast_form(self, market: Market) -> Form | None:
        form: Form | None = stretched(self.term.fast_form(market), self.unit)
        return form

    def labels(self, market: Market) -> pd.Index | None:
        return self.term.labels(market)

    def limits(self, market: Market) -> tuple[float, float]:
        return self.term.limits(market)


@dataclass(frozen=True)
class _Picked(Given):
    """Single weights, which stay so, under the labels of the term that picked them."""

    term: Term
    __hash__ = object.__hash__

    def labels(self, market: Market) -> pd.Index | None:
        return self.term.labels(market)


def _scaled(term: Term, unit: float, variables: Mapping[str, Term], market: Market) -> Term:
    """The same function, of scaled weights and variables."""

    def scaled(part: Term) -> Term:
        if isinstance(part, Variable):
            return variables.get(part.name, part)
        if isinstance(part, RatioTerm):
            return Ratio(*(_scaled(side, unit, variables, market) for side in part.sides()))
        form = part.fast_form(market)
        part = cast(Term, substituted(part, variables))
        if unit == 1 or (part.degree is not None and next(variables_in(part), None) is None):
            return float(unit ** (part.degree or 0)) * part  # its auxiliary variables shrink too
        if isinstance(form, Rows) and form.picks is not None:
            return unit * _Picked(Rows(form.offset / unit, picks=form.picks), part)
        in_unit = isinstance(part.stepwise(market), LeastMove)
        return (unit if in_unit else 1) * _Stretched(part, unit)

    parts, constant = term.split()
    inner = ((c * d, each) for c, part in parts for d, each in scaled(part).split()[0])
    return combine(tuple(inner), constant)


def with_scaled_columns(program: Program) -> Step | None:
    """The program in variables of about unit size. Its objective keeps its values."""
    units, market, unit = program.units, program.market, program.units.weights
    if units == Units():
        return None
    variables = {
        name: size * replace(each, bounds=tuple((end / size).tolist() for end in each.ends(market)))
        for name, each in program.variables.items()
        if (size := units.of(name)) != 1
    }
    origins = [form.origin for part in program.parts if (form := part.stepwise(market)) is not None]

    def scaled_row(row: Row) -> Row:
        if row.affine is None:
            return replace(row, term=_scaled(row.term, unit, variables, market))
        term = Given(replace(row.affine, offset=row.affine.offset / unit))
        price = row.price and row.price * unit
        return replace(row, term=term, bound=row.bound / unit, keep=None, price=price)

    def moved(point: Point, power: int) -> Point:
        named = {name: units.of(name) ** power * value for name, value in point.variables.items()}
        return replace(point, weights=unit**power * point.weights, variables=named)

    def undo(found: Candidate) -> Candidate:
        divided = {row.name for row in program.rows if row.affine is not None}
        duals = {
            name: dual / unit if name in divided else dual for name, dual in found.duals.items()
        }
        if (optima := found.optima) is not None:  # its last columns are the weights
            optima = optima.copy()
            optima.iloc[:, -program.size :] *= unit
        weights = unit * found.weights
        for origin in origins:  # what is no position or trade when scaled must be none in money
            weights = np.where(np.abs(found.weights - origin / unit) <= HELD, origin, weights)
        return replace(moved(found, 1), weights=weights, duals=duals, optima=optima)

    scaled = replace(
        program,
        objective=_scaled(program.objective, unit, variables, market),
        rows=tuple(map(scaled_row, program.rows)),
        units=Units(),
        reference=None if program.reference is None else program.reference / unit,
    )
    return Step(scaled, undo, lambda point: moved(point, -1))
