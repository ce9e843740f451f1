"""A scalar term as a sum of convex forms, for the methods that are chosen by them."""

from __future__ import annotations

from typing import NamedTuple, TypeVar

import numpy as np

from riskopt.data.market import Market
from riskopt.terms.base import Term
from riskopt.terms.forms import Affine, Form, Weighted
from riskopt.values import Array

Kind = TypeVar("Kind")


class Sum(NamedTuple):
    """linear'w + constant + Σ c × form, where each c is positive and no form is affine."""

    linear: Array
    constant: float
    forms: list[tuple[float, Form]]

    def of_kind(self, kind: type[Kind]) -> list[tuple[float, Kind]]:
        return [(c, form) for c, form in self.forms if isinstance(form, kind)]


def sum_of(term: Term, market: Market, sign: float, kinds: tuple[type, ...]) -> Sum | None:
    """sign × term, if it is affine but for positive multiples of forms of these kinds."""
    parts, constant = term.split()
    linear, constant = np.zeros(len(market.assets)), sign * constant
    waiting = [(sign * c, part.fast_form(market)) for c, part in parts if c]
    forms: list[tuple[float, Form]] = []
    for c, form in waiting:
        if isinstance(form, Weighted):
            waiting += [(c * inner, part) for inner, part in form.parts if inner]
            constant += c * form.constant
        elif isinstance(form, Affine):
            linear += c * form.coefficients
            constant += c * form.offset
        elif form is not None and c > 0 and isinstance(form, kinds):
            forms.append((c, form))
        else:
            return None
    return Sum(linear, constant, forms)
