"""Faster forms of a term: NumPy values and derivatives that must agree with its expression."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, ClassVar, NamedTuple, TypeAlias, TypeVar

import cvxpy as cp
import numpy as np
from scipy import sparse

from riskopt.data.covariance import Covariance
from riskopt.terms.scenario_forms import Nonsmooth as Nonsmooth
from riskopt.terms.scenario_forms import Quantile
from riskopt.terms.scenario_forms import Tail as Tail
from riskopt.values import Array

Owner = TypeVar("Owner")
Work = TypeVar("Work")


class Smooth:
    """A twice differentiable scalar function of the weights."""

    cone_a_row: ClassVar[bool] = False
    """Whether a conic solver needs a cone for every row of the data, and so is the slower."""
    curvature: ClassVar[int | None] = None
    """1 if it is convex, and −1 if concave. 0 if it is neither, and its formula has no variables of
    its own. With None the formula is built to find out, which is slow."""

    def value(self, w: Array) -> float:
        raise NotImplementedError

    def gradient(self, w: Array) -> Array:
        raise NotImplementedError

    def hessian(self, w: Array) -> Array:
        raise NotImplementedError


def at_last_point(method: Callable[[Owner, Array], Work]) -> Callable[[Owner, Array], Work]:
    """For the work that a form's value and derivatives share: a solver asks for them in turn."""

    @wraps(method)
    def remembered(self: Owner, w: Array) -> Work:
        key, last = w.tobytes(), vars(self).get("_last")
        if last is None or last[0] != key:
            last = vars(self)["_last"] = key, method(self, w)
        found: Work = last[1]
        return found

    return remembered


@dataclass(frozen=True)
class Affine(Smooth):
    """c'w + offset."""

    coefficients: Array
    offset: float = 0.0

    def expression(self, w: cp.Expression) -> cp.Expression:
        linear = self.coefficients @ w
        return linear + self.offset if self.offset else linear

    def value(self, w: Array) -> float:
        return float(self.coefficients @ w + self.offset)

    def gradient(self, w: Array) -> Array:
        return self.coefficients

    def hessian(self, w: Array) -> Array:
        return np.zeros((len(w), len(w)))


@dataclass(frozen=True)
class Quadratic(Smooth):
    """factor · ((w − centre)'Σ(w − centre) + constant), with a constant of zero or more."""

    risk: Covariance
    factor: float = 1.0
    centre: Array | float = 0.0
    constant: float = 0.0

    def deviations(self, w: cp.Expression) -> cp.Expression:
        """The vector whose squares sum to the quadratic, before its factor."""
        moved = self.risk.root @ (w - self.centre if np.any(self.centre) else w)
        return cp.hstack([moved, np.sqrt([self.constant])]) if self.constant else moved

    def expression(self, w: cp.Expression) -> cp.Expression:
        return self.factor * cp.sum_squares(self.deviations(w))

    def value(self, w: Array) -> float:
        offset = w - self.centre
        return self.factor * (max(float(offset @ self.risk.times(offset)), 0.0) + self.constant)

    def gradient(self, w: Array) -> Array:
        return 2 * self.factor * self.risk.times(w - self.centre)

    def hessian(self, w: Array) -> Array:
        return 2 * self.factor * self.risk.matrix


@dataclass(frozen=True)
class Root(Smooth):
    """The square root of a quadratic."""

    square: Quadratic

    def expression(self, w: cp.Expression) -> cp.Expression:
        return self.square.factor**0.5 * cp.norm(self.square.deviations(w))

    def value(self, w: Array) -> float:
        return float(self.square.value(w) ** 0.5)

    def gradient(self, w: Array) -> Array:
        return self.square.gradient(w) / (2 * self._positive(w))

    def hessian(self, w: Array) -> Array:
        slope = self.gradient(w)
        return np.asarray((self.square.hessian(w) / 2 - np.outer(slope, slope)) / self._positive(w))

    def _positive(self, w: Array) -> float:
        # At the cone's tip the gradient becomes 0, which is a subgradient.
        return self.value(w) or 1e-9 * float(self.square.risk.diagonal.max()) ** 0.5


@dataclass(frozen=True)
class Weighted(Smooth):
    """A linear combination of smooth functions."""

    parts: Sequence[tuple[float, Smooth]]
    constant: float = 0.0

    def value(self, w: Array) -> float:
        return sum((c * part.value(w) for c, part in self.parts), self.constant)

    def gradient(self, w: Array) -> Array:
        return np.asarray(sum(c * part.gradient(w) for c, part in self.parts))

    def hessian(self, w: Array) -> Array:
        return np.asarray(sum(c * part.hessian(w) for c, part in self.parts))


@dataclass(frozen=True)
class Quotient(Smooth):
    """One smooth function over another."""

    top: Smooth
    bottom: Smooth

    def value(self, w: Array) -> float:
        return float(np.divide(self.top.value(w), self.bottom.value(w)))

    def gradient(self, w: Array) -> Array:
        change = self.top.gradient(w) - self.value(w) * self.bottom.gradient(w)
        return change / self.bottom.value(w)

    def hessian(self, w: Array) -> Array:
        cross = np.outer(self.gradient(w), self.bottom.gradient(w))
        curvature = self.top.hessian(w) - self.value(w) * self.bottom.hessian(w)
        return np.asarray((curvature - cross - cross.T) / self.bottom.value(w))


@dataclass(frozen=True)
class Rows:
    """A vector of affine functions: Aw + offset, or, for plain bounds, w[picks] + offset."""

    offset: Array
    matrix: Any = None
    """An array, or a CSR array for a large factor model or a plan."""
    picks: Array | None = None

    def expression(self, w: cp.Expression) -> cp.Expression:
        if self.picks is None:
            linear = self.matrix @ w
        else:
            linear = w if np.array_equal(self.picks, np.arange(w.size)) else w[self.picks]
        return linear + self.offset if self.offset.any() else linear

    def value(self, w: Array) -> Array:
        linear = w[self.picks] if self.matrix is None else self.matrix @ w
        return np.asarray(linear + self.offset)

    def dense(self, size: int) -> Array:
        """A as an array with `size` columns."""
        if self.matrix is not None:
            full = self.matrix.toarray() if sparse.issparse(self.matrix) else self.matrix
            return np.asarray(full)
        matrix = np.zeros((len(self.offset), size))
        matrix[np.arange(len(matrix)), self.picks] = 1
        return matrix

    def take(self, rows: Array) -> Rows:
        """Some of the rows."""
        if self.picks is not None:
            return Rows(self.offset[rows], picks=self.picks[rows])
        return Rows(self.offset[rows], self.matrix[rows])


@dataclass(frozen=True, eq=False)
class Piecewise(Nonsmooth):
    """Σ above·max(Δ, 0) + below·max(−Δ, 0) + impact·|Δ|^(3/2), for Δ = w − breakpoints.

    Each array has an entry an asset, or several rows of them. A breakpoint is concave where its
    two rates sum to less than zero, as a tax's may.
    """

    breakpoints: Array
    above: Array
    below: Array
    impact: Array | None = None

    def layers(self) -> list[Piecewise]:
        """Forms with one breakpoint an asset, which sum to this one."""
        if self.breakpoints.ndim == 1:
            return [self]
        impacts = [None] * len(self.above) if self.impact is None else self.impact
        rows = zip(self.breakpoints, self.above, self.below, impacts, strict=True)
        return [Piecewise(*row) for row in rows]

    def bends(self, side: float) -> bool:
        fits = side > 0 or (side < 0 and self.impact is None)
        return fits and bool((side * (self.above + self.below) >= 0).all())

    @property
    def steepest(self) -> Array:
        """By asset, the most that the linear rates add up to."""
        return np.asarray(np.atleast_2d(np.maximum(abs(self.above), abs(self.below))).sum(axis=0))

    def expression(self, w: cp.Expression) -> cp.Expression:
        total: cp.Expression = cp.Constant(0.0)
        for layer in self.layers():
            moves, rises = w - layer.breakpoints, layer.above + layer.below
            if len(assets := np.flatnonzero(rises)):
                total += rises[assets] @ cp.pos(moves[assets]) - layer.below @ moves
            if layer.impact is not None and layer.impact.any():
                assets = np.flatnonzero(layer.impact)
                total += layer.impact[assets] @ cp.power(cp.abs(moves[assets]), 1.5)
        return total

    def value(self, w: Array) -> float:
        moves = w - self.breakpoints
        total = np.vdot(self.above, moves.clip(0)) - np.vdot(self.below, np.minimum(moves, 0))
        return float(
            total if self.impact is None else total + np.vdot(self.impact, abs(moves) ** 1.5)
        )


@dataclass(frozen=True, eq=False)
class RobustRoot(Nonsmooth):
    """√(square + (spreads'|w|)²), for spreads that are zero or more, and not all zero."""

    square: Quadratic
    spreads: Array

    def expression(self, w: cp.Expression) -> cp.Expression:
        doubt = cp.sum(cp.abs(cp.multiply(self.spreads, w)))
        return cp.norm(cp.hstack([Root(self.square).expression(w), doubt]))

    def value(self, w: Array) -> float:
        return float(np.sqrt(self.square.value(w) + (self.spreads @ np.abs(w)) ** 2))


@dataclass(frozen=True)
class Least:
    """The least of some smooth concave functions."""

    parts: Sequence[Smooth]

    def value(self, w: Array) -> float:
        return min(part.value(w) for part in self.parts)


Form: TypeAlias = Smooth | Rows | Nonsmooth | Least | Quantile


def as_rows(form: Form | None) -> Rows | None:
    """The form as affine rows, when it is affine."""
    if isinstance(form, Affine):
        return Rows(np.array([form.offset]), form.coefficients[None])
    return form if isinstance(form, Rows) else None


def leaves(form: Form | None, factor: float = 1.0) -> list[tuple[float, Form | None]]:
    """A form as a flat list of (coefficient, plain form), without its constants."""
    if not isinstance(form, Weighted):
        return [(factor, form)]
    return [leaf for c, part in form.parts for leaf in leaves(part, factor * c)]


class Aims(NamedTuple):
    """Starts that a term proposes: portfolios whose `loadings @ w` points along each target.

    With no loadings, the targets are weights.
    """

    loadings: Array | None
    targets: Array
