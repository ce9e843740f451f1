"""Forms after a change of variables: in another unit, or on some columns of a longer vector."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from riskopt.terms.forms import (
    Affine,
    Least,
    Piecewise,
    Quadratic,
    RobustRoot,
    Root,
    Rows,
    Smooth,
    Weighted,
)
from riskopt.terms.scenario_forms import OfReturns
from riskopt.values import Array


@dataclass(frozen=True)
class _Substituted(Smooth):
    """A linear change of variables keeps a function's shape."""

    inner: Smooth

    @property
    def cone_a_row(self) -> bool:  # type: ignore[override]
        return self.inner.cone_a_row

    @property
    def curvature(self) -> int | None:  # type: ignore[override]
        return self.inner.curvature


@dataclass(frozen=True)
class OnBlock(_Substituted):
    """A form of some columns, as a function of them all."""

    columns: slice

    def value(self, w: Array) -> float:
        return self.inner.value(w[self.columns])

    def gradient(self, w: Array) -> Array:
        gradient = np.zeros(len(w))
        gradient[self.columns] = self.inner.gradient(w[self.columns])
        return gradient

    def hessian(self, w: Array) -> Array:
        hessian = np.zeros((len(w), len(w)))
        hessian[self.columns, self.columns] = self.inner.hessian(w[self.columns])
        return hessian


@dataclass(frozen=True)
class _Stretched(_Substituted):
    unit: float

    def value(self, w: Array) -> float:
        return self.inner.value(self.unit * w)

    def gradient(self, w: Array) -> Array:
        return self.unit * self.inner.gradient(self.unit * w)

    def hessian(self, w: Array) -> Array:
        return self.unit**2 * self.inner.hessian(self.unit * w)


def stretched(form: Any, unit: float) -> Any:
    """The form of f(unit × w), of the same kind."""
    match form:
        case Affine():
            return Affine(unit * form.coefficients, form.offset)
        case Rows() if form.matrix is not None:
            return Rows(form.offset, unit * form.matrix)
        case Quadratic(risk, factor, centre, constant):
            return Quadratic(risk, factor * unit**2, centre / unit, constant / unit**2)
        case Root():
            return Root(stretched(form.square, unit))
        case RobustRoot():
            return RobustRoot(stretched(form.square, unit), unit * form.spreads)
        case Weighted():
            return Weighted([(c, stretched(part, unit)) for c, part in form.parts], form.constant)
        case Least():
            return Least([stretched(part, unit) for part in form.parts])
        case Piecewise(breakpoints, above, below, impact):
            impact = None if impact is None else unit**1.5 * impact
            return Piecewise(breakpoints / unit, unit * above, unit * below, impact)
        case OfReturns():
            return replace(form, returns=unit * form.returns)
        case Smooth():
            return _Stretched(form, unit)
    return None
