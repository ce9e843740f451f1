"""The problem as arrays, and its Newton system."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from riskopt.data.covariance import Covariance, LowRankCovariance
from riskopt.terms.forms import Quadratic
from riskopt.values import Array

# These keep a singular system solvable. They slow Newton's steps, and do not move their limit.
_FLAT, _DEPENDENT = 1e-8, 1e-13
Solve = Callable[[Array, Array], tuple[Array, Array]]


class Point(NamedTuple):
    x: Array
    y: Array
    """A multiplier for each function; the objective's is 1."""
    shares: Array
    """Of each kink's jump in slope, the share that counts: 1 above it, and 0 below."""


@dataclass(frozen=True)
class Problem:
    """The least f₀(x) for x within bounds, fⱼ(x) ≤ 0 for j < `equalities`, and the rest zero.

    fⱼ = linear[j] @ x + offsets[j] + Σ jumps[j]·max(x − kinks, 0) + its squares. Only the first
    len(jumps) functions are curved. x is the weights, then a slack for each soft row. The slopes
    are scaled to about 1.
    """

    assets: int
    lower: Array
    upper: Array
    linear: Array
    offsets: Array
    equalities: int
    kinks: Array
    """A row for each set of kinks, such as the holdings or zero."""
    jumps: Array
    squares: list[tuple[int, float, Quadratic]]
    """(j, c, q) adds c × q to fⱼ."""
    impact: Array | None
    """The objective also has Σ impact·|x − kinks|^(3/2)."""

    def smooth(self, x: Array) -> tuple[Array, Array]:
        """The functions' values and slopes, but for their kinks and the impact."""
        values, slopes, w = self.linear @ x + self.offsets, self.linear.copy(), x[: self.assets]
        for j, c, square in self.squares:
            moved, size = w - square.centre, c * square.factor
            pull = square.risk.times(moved)
            values[j] += size * (moved @ pull + square.constant)
            slopes[j, : self.assets] += 2 * size * pull
        return values, slopes

    def tangents(self, x: Array, shares: Array) -> tuple[Array, Array]:
        """Values at x and slopes of planes that lie below the functions, for shares in [0, 1]."""
        values, slopes = self.smooth(x)
        moves, counted, curved = x - self.kinks, self.jumps * shares, len(self.jumps)
        values[:curved] += counted.reshape(curved, -1) @ moves.ravel()
        slopes[:curved] += counted.sum(axis=1)
        if self.impact is not None:
            pulls = self.impact * np.copysign(np.sqrt(np.abs(moves)), moves)
            values[0] += np.vdot(pulls, moves)
            slopes[0] += 1.5 * pulls.sum(axis=0)
        return values, slopes

    def prices(self, y: Array) -> Array:
        """The jump in the Lagrangian's slope at each kink."""
        curved = len(self.jumps)
        return np.asarray(y[:curved] @ self.jumps.reshape(curved, -1)).reshape(self.kinks.shape)

    def system(self, y: Array, free: Array, extra: Array, rows: Array, give: Array) -> Solve | None:
        """Solves (H + diag(extra)) dx + rows'dy = a and rows dx − give dy = b, on the free x.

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
        inverse = _inverse(dense, diagonal, _FLAT, 0.0)
        if inverse is None:
            return None
        spread = inverse(edge.T)
        schur = edge @ spread
        schur[:count, :count] += give
        small = _inverse(schur, 1.0 * (np.arange(len(edge)) >= count), _FLAT, _DEPENDENT)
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
    for share in (ridge, 1e-10, 1e-7):
        own[:] = total * (1 + share)
        factor, failed = lapack.dpotrf(block.T, lower=True, clean=False)
        if not failed:
            return lambda side: lapack.dpotrs(factor, side, lower=True)[0]
    return None
