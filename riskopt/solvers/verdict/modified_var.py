"""The evidence that modified VaR is at least some level on a cone of portfolios, and its check.

In whitened coordinates y, a portfolio's centred returns are Uy and its volatility is |y|. With s
and κ the third and fourth moments of Uy on the unit sphere, its risk there is

    q − as + bκ − cs² − gain'y,

which is homogeneous. So if its `excess` over level × normal'y is positive wherever the sphere meets
the cone Ay ≥ 0, every portfolio of the cone with normal'y = 1 has a risk above the level.

Take any centre y₀, with d = y − y₀ and s₀ its skewness. The excess is at least the quartic

    p(d, δ) = q − (a + 2cs₀)s + bκ + cs₀² + δ² − 2√c δ(s − s₀) − (gain + level × normal)'y

at δ = √c (s − s₀). Where c is negative, √c stands for zero. A certificate writes, on the sphere,

    p = z'Gz + Σᵢ (Ay)ᵢ v'Sᵢv,    with G and each Sᵢ positive semidefinite,

in the variables v and the basis z of `quartics` (Putinar 1993). The check trusts none of it: it
moves all that the identity misses into G, and then asks for eigenvalues above the rounding error
(Löfberg 2009). The constant is in the basis, so the residual of the optimality conditions is in G
too, and the level must lie low enough to pay for it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from riskopt.caching import cached_property
from riskopt.estimators.moments import SeriesMoments
from riskopt.solvers.tolerances import DEPENDENT, MACHINE, WHITENABLE
from riskopt.solvers.verdict.quartics import orthogonal_to, quartics
from riskopt.terms.modified import ModifiedRisk
from riskopt.values import Array

_CHUNK = 4096  # scenarios at a time, which limits the memory
_SENSITIVITY = 16  # bounds the derivatives of each term of the excess in the data, over its size


class Whitened:
    """A modified VaR on the portfolios w = basis @ y that meet some homogeneous equalities.

    Raises:
        LinAlgError: If some such portfolio has next to no variance, or there is none.
    """

    def __init__(self, risk: ModifiedRisk, equalities: Array) -> None:
        assert isinstance(risk.moments, SeriesMoments)
        centred, (self._shares, self.probabilities, _) = risk.moments.centred, risk.moments.shares
        self._centred, self._equalities = centred, equalities
        if centred.shape[1] - len(equalities) >= len(centred):
            raise np.linalg.LinAlgError("too few scenarios")
        free = linalg.null_space(equalities, DEPENDENT) if len(equalities) else None
        reduced = centred if free is None else centred @ free
        if not 0 < reduced.shape[1] < len(reduced):
            raise np.linalg.LinAlgError("no portfolio is left, or too many")
        root = np.asarray(np.linalg.qr(np.sqrt(self._shares)[:, None] * reduced, mode="r"))
        if not (np.abs(root.diagonal()) > WHITENABLE * np.abs(root).max()).all():
            raise np.linalg.LinAlgError("a singular covariance")
        inverse = linalg.solve_triangular(root, np.eye(len(root)))
        self.basis = inverse if free is None else free @ inverse
        self._root = root if free is None else root @ free.T
        self.returns, self.gain = centred @ self.basis, risk.mean @ self.basis
        self.coefficients, self.size = risk.expansion.polynomial, len(root)
        self._mean = risk.mean

    def direction(self, w: Array) -> Array:
        """The point of the sphere that a portfolio is a multiple of."""
        y = self._root @ w
        return np.asarray(y / np.linalg.norm(y))

    def risk(self, y: Array) -> tuple[Array, Array]:
        """The value and the gradient at a point of the sphere, or at each of some rows."""
        (q, a, b, c), series = self.coefficients, y @ self.returns.T
        square = series * series
        second = square * self.probabilities
        third = second * series
        s, k = third.sum(-1, keepdims=True), (second * square).sum(-1, keepdims=True)
        h, by_s = q - a * s + b * k - c * s * s, -a - 2 * c * s
        gradient = (3 * by_s * second + 4 * b * third) @ self.returns
        gradient += (h - 3 * by_s * s - 4 * b * k) * y
        return h[..., 0] - y @ self.gain, gradient - self.gain

    def rows(self, matrix: Array) -> tuple[Array, Array]:
        """Linear forms of w as unit forms of y, with their errors. Mere noise is left out."""
        rows, errors = matrix @ self.basis, self.error_of(matrix)
        norms = np.linalg.norm(rows, axis=1)
        kept = errors < np.sqrt(MACHINE) * norms
        return rows[kept] / norms[kept, None], errors[kept] / norms[kept]

    def error_of(self, matrix: Array) -> Array:
        """How far rounding may move linear forms of w, at any point of the sphere."""
        summed = np.linalg.norm(np.abs(matrix) @ np.abs(self.basis), axis=-1)
        drift = self._drift * np.linalg.norm(matrix, axis=-1)
        return np.asarray(len(self.basis) * MACHINE * (summed + drift))

    @cached_property
    def _drift(self) -> float:
        """How far the true null space of the equalities may lie from ours, in rounding errors."""
        if not len(self._equalities):
            return 0.0
        values = linalg.svdvals(self._equalities)
        condition = values[0] / values[len(self.basis) - self.size - 1]
        return float(condition * np.linalg.norm(self.basis, 2))

    @cached_property
    def rounding(self) -> float:
        """The most that whitening, and the sums over the scenarios, can have moved the risk."""
        (q, a, b, c), returns = np.abs(self.coefficients), self.returns
        leverage = (returns * returns).sum(axis=1)
        kurtosis = np.linalg.norm((returns.T * (self.probabilities * leverage)) @ returns, 2)
        skew = np.linalg.norm((returns.T * self._shares) @ returns - np.eye(self.size), 2)
        error = skew + self.error_of(self._centred).max() + len(returns) * MACHINE
        size = q + a * np.sqrt(kurtosis) + (b + c) * kurtosis
        return float(_SENSITIVITY * error * size + self.error_of(self._mean))


class Claim:
    """That the risk is above level × normal'w on the cone inequalities @ w ≥ 0."""

    def __init__(self, space: Whitened, normal: Array, inequalities: Array, level: float) -> None:
        self.space, self.level, self.normal = space, level, normal @ space.basis
        self.rows, self.row_errors = space.rows(inequalities)
        self._given = normal, inequalities

    def at(self, level: float) -> Claim:
        return Claim(self.space, *self._given, level)

    @property
    def rounding(self) -> float:
        return self.space.rounding + abs(self.level) * float(self.space.error_of(self._given[0]))

    def excess(self, y: Array) -> tuple[float, Array]:
        """Its value and gradient at a point of the sphere."""
        value, gradient = self.space.risk(y)
        return float(value - self.level * self.normal @ y), gradient - self.level * self.normal


class Expansion:
    """The parts of a certificate's identity, about a centre.

    Attributes:
        quartic: The coefficients of p.
        sphere: |y|² − 1, in the basis.
        on_sphere: The coefficients of |y|² − 1 and of δ²(|y|² − 1), which vanish there.
        rows: Ay, as forms of (1, d).
    """

    def __init__(self, claim: Claim, centre: Array) -> None:
        space, size = claim.space, claim.space.size
        self.basis = basis = quartics(size)
        (q, a, b, c), (one, *_, delta) = space.coefficients, np.eye(size + 2)

        def forms(matrix: Array) -> Array:
            return np.column_stack([matrix @ centre, matrix, np.zeros(len(matrix))])

        skewness = float(space.probabilities @ (space.returns @ centre) ** 3)
        root = np.sqrt(max(c, 0.0))
        of_skewness = -(a + 2 * c * skewness) * one - 2 * root * delta
        linear = forms((space.gain + claim.level * claim.normal)[None])[0]
        rest = (q + c * skewness**2) * one + 2 * root * skewness * delta - linear
        unit, shift = basis.product(one, one), basis.product(one, delta)
        gram = np.outer(unit, basis.product(one, rest)) + np.outer(shift, shift)
        for start in range(0, len(space.returns), _CHUNK):
            series = forms(space.returns[start : start + _CHUNK])
            squares = basis.product(series, series)
            weighted = squares.T * space.probabilities[start : start + _CHUNK]
            gram += weighted @ (b * squares + basis.product(series, of_skewness))
        self.quartic = basis.coefficients(gram)
        y = forms(np.eye(size))
        self.sphere, moved = basis.product(y, y).sum(axis=0) - unit, basis.product(y, delta)
        grams = np.outer(unit, self.sphere), moved.T @ moved - np.outer(shift, shift)
        self.on_sphere = np.array([basis.coefficients(each) for each in grams])
        self.rows = forms(claim.rows)[:, :-1]


class SumOfSquares(NamedTuple):
    """A certificate of a claim: y₀, G, the Sᵢ, and the multipliers of `Expansion.on_sphere`."""

    claim: Claim
    centre: Array
    gram: Array
    of_rows: Array
    of_sphere: Array

    def holds(self) -> bool:
        """No entry of v is missing from z, and z has a 1. So each error is a multiple of |z|²."""
        if not all(np.isfinite(each).all() for each in self[1:]):
            return False
        parts = Expansion(self.claim, self.centre)
        basis, of_rows = parts.basis, (self.of_rows + self.of_rows.swapaxes(1, 2)) / 2
        gram = (self.gram + self.gram.T) / 2
        terms = [
            parts.quartic,
            -basis.of_products(parts.rows, of_rows),
            -self.of_sphere @ parts.on_sphere,
            -basis.coefficients(gram),
        ]
        gram += (sum(terms) / basis.coefficients(np.ones_like(gram)))[basis.of_gram]
        values = np.linalg.eigvalsh(of_rows)
        sizes = np.abs(values).max(axis=1)
        summed = sum(np.linalg.norm(each) for each in (gram, *terms)) + sizes.sum()
        error = self.claim.rounding + (len(gram) + len(sizes)) * MACHINE * summed
        error += np.maximum(-values[:, 0], 0).sum() + self.claim.row_errors @ sizes
        return bool(np.linalg.eigvalsh(orthogonal_to(gram, parts.sphere))[0] > error)


class Empty(NamedTuple):
    """Positive multipliers that cancel a claim's rows, so that its cone is {0} (Stiemke 1915).

    On the sphere, rows that were all met would sum to at least their least singular value.
    """

    claim: Claim
    multipliers: Array

    def holds(self) -> bool:
        rows, y = self.claim.rows, self.multipliers
        if len(rows) <= rows.shape[1]:
            return False
        error = 2 * y @ (self.claim.row_errors + len(rows) * MACHINE)
        return bool(y.min() * linalg.svdvals(rows)[-1] > np.linalg.norm(y @ rows) + error)


@dataclass(frozen=True)
class OnEveryCone:
    """A certificate for each of some cones, which together hold every feasible portfolio."""

    certificates: tuple[SumOfSquares | Empty, ...]

    @cached_property
    def dual_bound(self) -> float:
        if not all(each.holds() for each in self.certificates):
            return -np.inf
        levels = (each.claim.level for each in self.certificates if isinstance(each, SumOfSquares))
        return min(levels, default=-np.inf)
