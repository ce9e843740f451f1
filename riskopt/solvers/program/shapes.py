"""The shape of a term, read off its form or formula: curvature, integers, auxiliary variables."""

from __future__ import annotations

import cvxpy as cp
import numpy as np

from riskopt.data.market import Market
from riskopt.errors import ModelError
from riskopt.terms.base import Term
from riskopt.terms.forms import (
    Affine,
    Form,
    Least,
    Nonsmooth,
    Piecewise,
    Quadratic,
    Root,
    Rows,
    Smooth,
)
from riskopt.terms.ratios import RatioTerm
from riskopt.terms.variables import variables_in


def tree_of(part: Term, market: Market) -> cp.Expression:
    """The term's formula, in stand-in variables."""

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
        elif isinstance(form, Nonsmooth):
            fits = form.bends(side)
        elif isinstance(form, Least):
            fits = side < 0
        elif isinstance(form, Smooth) and form.curvature is not None:
            fits = side * form.curvature > 0
        else:
            tree = tree_of(part, market)
            fits = (side < 0 or tree.is_convex()) and (side > 0 or tree.is_concave())
        if not fits:
            return False
    return True


def _is_nonconvex(form: Form | None) -> bool:
    return isinstance(form, Smooth) and form.curvature == 0


def has_integers(term: Term, market: Market) -> bool:
    """Whether the term needs integer variables: by its own word, or as its formula shows."""

    def needs(part: Term) -> bool:
        if part.is_integer or part.fast_form(market) is not None:
            return part.is_integer
        if isinstance(part, RatioTerm):
            return any(has_integers(side, market) for side in part.sides())
        return any(map(_is_whole, _variables(part, market)))

    return any(needs(part) for _, part in term.split()[0])


def _variables(part: Term, market: Market) -> list[cp.Variable]:
    return list(tree_of(part, market).variables())


def _is_whole(variable: cp.Variable) -> bool:
    return bool(variable.attributes["boolean"] or variable.attributes["integer"])


def _has_auxiliaries(part: Term, market: Market) -> bool:
    named = {variable.name for variable in variables_in(part)}
    return sum(variable.name() not in named for variable in _variables(part, market)) > 1


def plain_variance(form: Form | None, market: Market) -> Quadratic | None:
    """The quadratic, when the form is a multiple of the portfolio's variance or of its root."""
    square = form.square if isinstance(form, Root) else form
    if not isinstance(square, Quadratic) or np.any(square.centre) or square.constant:
        return None
    return square if market.has_risk and square.risk is market.risk else None


def require_sound(term: Term, market: Market, push: float, where: str) -> None:
    """A term that is a minimum over auxiliary variables is exact only when it is pushed down."""
    for coefficient, part in term.split()[0]:
        side = coefficient * push
        if isinstance(part, RatioTerm):
            for half, sign in zip(part.sides(), (1, -1), strict=True):
                require_sound(half, market, sign * side, where)
            if side >= 0 and _has_auxiliaries(part, market):
                raise ModelError(f"In {where!r}: {part!r} can only be maximised or bounded below.")
            continue
        form = part.fast_form(market)
        if not (
            isinstance(form, Affine | Rows | Quadratic | Root | Piecewise) or _is_nonconvex(form)
        ):
            _require_side(part, market, side, where)


def _require_side(part: Term, market: Market, side: float, where: str) -> None:
    tree = tree_of(part, market)
    if _has_auxiliaries(part, market) and tree.is_dcp() and not bends(part, market, side):
        way = "minimised or bounded above" if tree.is_convex() else "maximised or bounded below"
        raise ModelError(f"In {where!r}: {part!r} can only be {way}. Turn it the other way.")
