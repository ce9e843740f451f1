"""The problem in the layout of the piecewise methods, and its Newton system."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from riskopt.data.covariance import Covariance, LowRankCovariance
from riskopt.solvers import matrices
from riskopt.solvers.standard import Standard
from riskopt.solvers.tolerances import LEAST_CURVATURE, RIDGES
from riskopt.terms.forms import Piecewise, Quadratic
from riskopt.values import Array

Solve = Callable[[Array, Array], tuple[Array, Array]]


class Point(NamedTuple):
    x: Array
    y: Array
    """A multiplier for each function; the objective's is 1."""
    shares: Array
    """Of each breakpoint's rise in slope, the share that counts: 1 above it, and 0 below."""


@dataclass(frozen=True)
class Problem:
    """The least f₀(x) for x within bounds, fⱼ(x) ≤ 0 for j < `equalities`, and the rest zero.

    fⱼ = linear[j] @ x + offsets[j] + Σ rises[j]·max(x − breakpoints, 0) + squares. Only the first
    len(rises) functions are curved. x begins with the weights, which are all that the squares
    read. The gradients are scaled to about 1.
    """

    assets: int
    lower: Array
    upper: Array
    linear: Array
    offsets: Array
    equalities: int
    breakpoints: Array
    """A row for each set of breakpoints, such as the holdings or zero."""
    rises: Array
    squares: list[tuple[int, float, Quadratic]]
    """(j, c, q) adds c × q to fⱼ."""
    impact: Array | None
    """The objective also has Σ impact·|x − breakpoints|^(3/2)."""

    @classmethod
    def of(cls, standard: Standard) -> tuple[Problem, Array, Array]:
        """With what each function was multiplied by, and the order in which the rows now stand."""
        (breakpoints, rises, _), assets = standard.separable, standard.assets
        equal, capped = standard.row_lower == standard.row_upper, np.isfinite(standard.row_upper)
        order, impact = np.argsort(equal, kind="stable"), np.zeros(breakpoints.shape)
        for _, c, form in standard.of_kind(Piecewise):
            layer = (breakpoints[:, :assets] == form.breakpoints).all(axis=1).argmax()
            impact[layer, :assets] += c * np.asarray(form.impact)
        slopes = (np.abs(standard.linear) + rises.sum(axis=1) / 2)[:, :assets]
        plain = ~slopes.any(axis=1) & (standard.constant < 0)
        slopes[0] += impact.sum(axis=0)[:assets] / assets**0.5
        for j, c, square in standard.of_kind(Quadratic):
            slopes[j] += 2 * c * square.factor * square.risk.diagonal / assets**0.5
        sizes = slopes.mean(axis=1)
        sizes[1:] = np.where(plain, -standard.constant, sizes)[1:]  # a lone square has its level
        factors = np.append(1 / np.where(sizes > 0, sizes, 1.0), np.where(capped, 1.0, -1.0)[order])
        levels = np.where(capped, standard.row_upper, standard.row_lower)[order]
        problem = cls(
            assets,
            standard.lower,
            standard.upper,
            factors[:, None] * np.vstack([standard.linear, matrices.dense(standard.matrix)[order]]),
            factors * np.append(standard.constant, -levels),
            len(factors) - int(equal.sum()),
            breakpoints,
            rises * factors[: len(rises), None, None],
            [(j, c * factors[j], square) for j, c, square in standard.of_kind(Quadratic)],
            factors[0] * impact if impact.any() else None,
        )
        return problem, factors, order

    def smooth(self, x: Array) -> tuple[Array, Array]:
        """The functions' values and slopes, but for their breakpoints and the impact."""
        values, slopes, w = self.linear @ x + self.offsets, self.linear.copy(), x[: self.assets]
        for j, c, square in self.squares:
            moved, size = w - square.centre, c * square.factor
            marginal = square.risk.times(moved)
            values[j] += size * (moved @ marginal + square.constant)
            slopes[j, : self.assets] += 2 * size * marginal
        return values, slopes

    def tangents(self, x: Array, shares: Array) -> tuple[Array, Array]:
        """Values at x and slopes of planes that lie below the functions, for shares in [0, 1]."""
        values, slopes = self.smooth(x)
        moves, counted, curved = x - self.breakpoints, self.rises * shares, len(self.rises)
        values[:curved] += counted.reshape(curved, -1) @ moves.ravel()
        slopes[:curved] += counted.sum(axis=1)
        if self.impact is not None:
            roots = self.impact * np.copysign(np.sqrt(np.abs(moves)), moves)
            values[0] += np.vdot(roots, moves)
            slopes[0] += 1.5 * roots.sum(axis=0)
        return values, slopes

    def weighted_rises(self, y: Array) -> Array:
        """The rise in the Lagrangian's slope at each breakpoint."""
        curved = len(self.rises)
        return np.asarray(y[:curved] @ self.rises.reshape(curved, -1)).reshape(
            self.breakpoints.shape
        )

    def system(
        self, y: Array, free: Array, extra: Array, rows: Array, regularisation: Array
    ) -> Solve | None:
        """Solves (H + diag(extra)) dx + rows'dy = a and rows dx − regularisation dy = b, on `free`.

        H is the Lagrangian's Hessian. A factor model's loadings join the rows, so that it needs no
        matrix larger than the factors and rows together.
        """
        held, count = free[: np.searchsorted(free, self.assets)], len(rows)
        diagonal, dense, border = extra.copy(), None, [rows]
        for risk, size in self._curvatures(y).items():
            if isinstance(risk, LowRankCovariance):
                diagonal[: len(held)] += size * risk.specific[held]
                border.append(np.zeros((len(risk.loadings), len(free))))
                border[-1][:, : len(held)] = size**0.5 * risk.loadings[:, held]
            else:
                block = size * risk.matrix.take(held, 0).take(held, 1)
                dense = block if dense is None else dense + block
        edge = np.concatenate(border) if len(border) > 1 else rows
        inverse = _inverse(dense, diagonal, LEAST_CURVATURE, 0.0)
        if inverse is None:
            return None
        spread = inverse(edge.T)
        schur = edge @ spread
        schur[:count, :count] += regularisation
        small = _inverse(schur, 1.0 * (np.arange(len(edge)) >= count), LEAST_CURVATURE, RIDGES[0])
        if small is None:
            return None

        def solve(a: Array, b: Array) -> tuple[Array, Array]:
            alone = inverse(a)
            side = edge @ alone
            side[:count] -= b
            dy = small(side)
            return alone - spread @ dy, dy[:count]

        return solve

    def _curvatures(self, y: Array) -> dict[Covariance, float]:
        sizes: dict[Covariance, float] = {}
        for j, c, square in self.squares:
            if y[j] > 0:
                sizes[square.risk] = sizes.get(square.risk, 0.0) + 2 * c * square.factor * y[j]
        return sizes


def _inverse(
    block: Array | None, diagonal: Array, least: float, ridge: float
) -> Callable[[Array], Array] | None:
    """Division by diag(diagonal) plus a block in its leading corner, which is overwritten."""
    size = len(diagonal)
    if block is None or not size:
        divisor = np.maximum(diagonal, least)
        return lambda side: (side.T / divisor).T
    if len(block) < size:
        block = np.pad(block, (0, size - len(block)))
    own = block.ravel()[:: size + 1]
    total = own + diagonal
    total[total <= 0] = least
    for share in (ridge, *RIDGES[1:]):
        own[:] = total * (1 + share)
        factor, failed = lapack.dpotrf(block.T, lower=True, clean=False)
        if not failed:
            return lambda side: lapack.dpotrs(factor, side, lower=True)[0]
    return None
