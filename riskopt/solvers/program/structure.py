"""What kind of problem a program is, read off its terms."""

from __future__ import annotations

from functools import cached_property

import cvxpy as cp
import numpy as np

from riskopt.data.market import Market
from riskopt.errors import ModelError
from riskopt.solvers.program import Program, Row
from riskopt.terms.base import Term
from riskopt.terms.forms import Affine, Quadratic, Root, Rows
from riskopt.terms.ratios import RatioTerm
from riskopt.values import brief

OBJECTIVE = "objective"


def _tree(part: Term, market: Market) -> cp.Expression:
    def build() -> cp.Expression:
        w = cp.Variable(len(market.assets), bounds=[-1, 1] if part.is_integer else None)
        return part.expression(w, market)

    return market.cached((part, "tree"), build)


def bends(term: Term, market: Market, push: float) -> bool:
    """Whether the term is convex when pushed down (+1), concave when up (−1), affine when 0."""
    for coefficient, part in term.split()[0]:
        side, form = np.sign(coefficient * push), part.fast_form(market)
        if isinstance(form, Affine | Rows) or coefficient == 0:
            continue
        if isinstance(form, Quadratic | Root):
            fits = side > 0
        else:
            tree = _tree(part, market)
            fits = (side < 0 or tree.is_convex()) and (side > 0 or tree.is_concave())
        if not fits:
            return False
    return True


def push_of(row: Row) -> float:
    """+1 for an upper bound, −1 for a lower one, 0 for an equality."""
    return 0.0 if row.sense == "==" else row.sign


def is_convex(row: Row) -> bool:
    """Whether the portfolios that meet the row are known to form a convex set."""
    return row.affine is not None or bends(row.term, row.market, push_of(row))


def require_sound(term: Term, market: Market, push: float, where: str) -> None:
    """A term that is a minimum over helper variables is exact only when it is pushed down."""
    for coefficient, part in term.split()[0]:
        side = coefficient * push
        if isinstance(part, RatioTerm):
            for half, sign in zip(part.sides(), (1, -1), strict=True):
                require_sound(half, market, sign * side, where)
            if side >= 0 and len(_tree(part, market).variables()) > 1:
                raise ModelError(f"In {where!r}: {part!r} can only be maximised or bounded below.")
        elif not isinstance(part.fast_form(market), Affine | Rows | Quadratic | Root):
            _require_side(part, market, side, where)


def _require_side(part: Term, market: Market, side: float, where: str) -> None:
    tree = _tree(part, market)
    if len(tree.variables()) > 1 and tree.is_dcp() and not bends(part, market, side):
        way = "minimised or bounded above" if tree.is_convex() else "maximised or bounded below"
        raise ModelError(f"In {where!r}: {part!r} can only be {way}. Turn it the other way.")


class Structure:
    """The facts that routes are chosen by."""

    def __init__(self, program: Program) -> None:
        self.program = program

    @cached_property
    def nonconvex_rows(self) -> list[Row]:
        """The rows that are not convex."""
        return [row for row in self.program.rows if not is_convex(row)]

    @cached_property
    def convex_objective(self) -> bool:
        program = self.program
        return bends(program.objective, program.market, program.direction)

    @property
    def convex(self) -> bool:
        return self.convex_objective and not self.nonconvex_rows

    @cached_property
    def ratio(self) -> tuple[float, Term, Term] | None:
        """(c, reward, risk) when the aim is the highest ratio of a concave to a convex term.

        The objective is c × reward / risk, plus a constant.
        """
        program = self.program
        parts, _ = program.objective.split()
        coefficient, part = parts[0]
        if len(parts) > 1 or not isinstance(part, RatioTerm) or program.has_soft_rows:
            return None
        reward, risk = part.sides()
        fits = bends(reward, program.market, -1) and bends(risk, program.market, 1)
        return (coefficient, reward, risk) if fits and coefficient * program.direction < 0 else None

    @property
    def culprits(self) -> list[str]:
        """What makes the problem non-convex."""
        objective = (
            [] if self.convex_objective else [f"{OBJECTIVE} {brief(self.program.objective)}"]
        )
        return objective + [row.name for row in self.nonconvex_rows]

    @property
    def linear_rows(self) -> bool:
        """Whether every row is linear and hard."""
        return all(row.affine is not None and row.price is None for row in self.program.rows)

    def require_sound(self) -> None:
        program = self.program
        if not self.convex_objective:
            require_sound(program.objective, program.market, program.direction, OBJECTIVE)
        for row in self.nonconvex_rows:
            require_sound(row.term, program.market, push_of(row), row.name)
