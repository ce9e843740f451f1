"""`active=True` for the terms that read scenarios.

The return beyond an index is that of a portfolio with one more asset, the index, held at −1. So a
term states its plain formula alone, and `with_active` applies it to that larger portfolio.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, TypeVar

import cvxpy as cp
import numpy as np

from riskopt.data.market import Market
from riskopt.terms.base import Term
from riskopt.terms.forms import Smooth
from riskopt.terms.scenario_forms import OfReturns
from riskopt.values import Array

Kind = TypeVar("Kind", bound=type[Term])


def with_active(kind: Kind) -> Kind:
    """Gives its meaning to the field `active` of a term that reads only `market.scenarios`."""
    for name in ("expression", "evaluate", "subgradient"):
        if hasattr(kind, name):
            setattr(kind, name, _either(getattr(kind, name), _HOOKS[name]))
    return with_active_form(kind)


def with_active_form(kind: Kind) -> Kind:
    """The same, for a term whose formula and value both come from its form."""
    kind.fast_form = _either(kind.fast_form, _fast_form)  # type: ignore[method-assign]
    degree = kind.degree
    kind.degree = property(lambda self: None if self.active else degree)  # type: ignore[assignment]
    return kind


def _either(plain: Callable[..., Any], active: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(plain)
    def hook(self: Any, *arguments: Any, **named: Any) -> Any:
        if not self.active:
            return plain(self, *arguments, **named)
        *point, market = (*arguments, *named.values())
        return active(replace(self, active=False), *point, _with_index_held(market))

    return hook


def _with_index_held(market: Market) -> Market:
    return market.cached("index held", market.with_index_as_asset)


def _short(w: Array) -> Array:
    return np.append(w, -1.0)


def _fast_form(term: Term, market: Market) -> Any:
    form = term.fast_form(market)
    if isinstance(form, OfReturns):
        return replace(form, returns=form.returns[:, :-1], targets=form.returns[:, -1])
    return _Beyond(form) if isinstance(form, Smooth) else None


@dataclass(frozen=True)
class _Beyond(Smooth):
    inner: Smooth
    cone_a_row = True

    @property
    def curvature(self) -> int | None:  # type: ignore[override]
        return self.inner.curvature

    def value(self, w: Array) -> float:
        return self.inner.value(_short(w))

    def gradient(self, w: Array) -> Array:
        return self.inner.gradient(_short(w))[:-1]

    def hessian(self, w: Array) -> Array:
        return self.inner.hessian(_short(w))[:-1, :-1]


_HOOKS: dict[str, Callable[..., Any]] = {
    "expression": lambda term, w, market: term.expression(cp.hstack([w, [-1.0]]), market),
    "evaluate": lambda term, w, market: term.evaluate(_short(w), market),
    "subgradient": lambda term, w, market: term.subgradient(_short(w), market)[:-1],
}
