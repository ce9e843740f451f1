"""The perspective relaxation (Frangioni and Gentile 2006), by Newton's method on its dual.

    minimise    value + g'u + ½‖Lu‖² + ½ Σ dᵢuᵢ² + impact + s₀(x),   for u = x − centre,
    subject to  sₖ(x) ≤ limitₖ,   lower ≤ matrix @ x ≤ upper,   each xᵢ in one of its pieces

Each s is separable, and affine on a piece. With multipliers for Lu, the rows and the sums, all that
is left is a parabola on each piece of each asset, so any multipliers give a dual bound. The best
give that of the convex envelopes of ½dᵢuᵢ² + s, asset by asset. There, no more assets hesitate
between pieces than there are multipliers (Udell and Boyd 2016), so with a factor model rounding
costs little. The least over an asset's pieces is smoothed to a soft minimum, whose temperature
falls by stages.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg

from riskopt.solvers import interrupts
from riskopt.solvers.kernels import daqp
from riskopt.solvers.kernels.sqp import Minorant, Pieces
from riskopt.solvers.kernels.sqp.solver import Polyhedron
from riskopt.solvers.options import Options
from riskopt.solvers.tolerances import (
    IDLE_DAMPING,
    PROXIMAL_CURVATURE,
    ROUNDING,
    STAGE_SETTLED,
    TINY,
)
from riskopt.terms.forms import Piecewise
from riskopt.values import Array

_COOLING = 0.1  # from one stage's temperature to the next
_MOST_STEPS, _MOST_SHORTENINGS = 25, 20  # in a stage, and in a step
_SUFFICIENT = 0.1  # Armijo's share of the ascent that the slope promises


class Quadric(NamedTuple):
    """The smooth part of the objective: its value and g at the centre, L, d and any impact."""

    centre: Array
    value: float
    gradient: Array
    loadings: Array
    curve: Array
    impact: Piecewise | None = None


class Dual(NamedTuple):
    """Multipliers, with their bound and the mix of pieces that they make each asset choose."""

    bound: float
    multipliers: Array
    x: Array
    shares: Array
    """By piece and asset, as are the next two."""
    at: Array
    extra: Array
    """How much the bound rises if the asset is held to that piece."""
    settled: bool
    """Whether the ascent ended. It never does where nothing is feasible."""


class _Smoothed(NamedTuple):
    value: float
    shares: Array
    at: Array


class Perspective:
    """Multipliers stand in the order of Lu, the rows' sides, and the sums."""

    def __init__(self, quadric: Quadric, rows: Polyhedron, limits: Array, options: Options) -> None:
        self.quadric, self._options = quadric, options
        (matrix, lower, upper), loadings = rows, quadric.loadings
        caps, floors = np.isfinite(upper), np.isfinite(lower) & (lower < upper)
        self._matrix = np.vstack([loadings, matrix[caps], -matrix[floors]])
        self._levels = np.concatenate(
            [loadings @ quadric.centre, upper[caps], -lower[floors], limits]
        )
        self._factors, self._rows = len(loadings), len(self._matrix)
        self._lowest = np.zeros(len(self._levels) - self._factors)
        self._lowest[: caps.sum()][(lower == upper)[caps]] = -np.inf
        # An asset with little curvature, such as cash, gets a proximal term during the ascent.
        curve = quadric.curve
        self._stiff = np.maximum(curve, PROXIMAL_CURVATURE * curve.mean())

    def solve(
        self, pieces: Pieces, start: Dual | None, hot: float, cold: float, cutoff: float = np.inf
    ) -> Dual:
        """From one temperature down to the other, or until the bound reaches `cutoff`.

        With both at zero there is no smoothing, which suits functions that are convex.
        """
        v = np.zeros(len(self._levels)) if start is None else start.multipliers
        x, temperature = self.quadric.centre if start is None else start.x, max(hot, cold)
        while True:
            proximal = (self._stiff - self.quadric.curve) * (self.quadric.centre - x)
            v, found, settled = self._ascend(pieces, v, proximal, temperature, cutoff)
            x, minorant = (found.shares * found.at).sum(axis=0), self._minorant(v)
            costs = self._costs(minorant, pieces, np.maximum(self.quadric.curve, TINY))[0]
            least = costs.min(axis=0)
            bound = minorant.constant + float(least.sum())
            if temperature <= cold * (1 + _COOLING) or bound >= cutoff or not settled:
                return Dual(bound, v, x, found.shares, found.at, costs - least, settled)
            temperature = max(temperature * _COOLING, cold)

    def tangent(self, dual: Dual) -> Minorant:
        """The Lagrangian's slopes at the dual's point, from which an SQP can start."""
        minorant, (centre, _, _, _, curve, _) = self._minorant(dual.multipliers), self.quadric
        return minorant._replace(x=dual.x, gradient=minorant.gradient + curve * (dual.x - centre))

    def _minorant(self, v: Array, proximal: Array | float = 0.0) -> Minorant:
        centre, value, gradient, *_ = self.quadric
        z, gradient = v[: self._factors], gradient + proximal
        constant = value - gradient @ centre - z @ z / 2 - v @ self._levels
        slopes = gradient + v[: self._rows] @ self._matrix
        return Minorant(centre, float(constant), slopes, np.append(1.0, v[self._rows :]))

    def _costs(self, minorant: Minorant, pieces: Pieces, curve: Array) -> tuple[Array, Array]:
        """The Lagrangian's least on each piece, and where. With impact, √|trade| is a root."""
        if (impact := self.quadric.impact) is None or impact.impact is None:
            return minorant.costs(pieces, curve)
        (slope, level), held = pieces.weighted(minorant.multipliers), impact.breakpoints
        slope, rate = slope + minorant.gradient, 1.5 * impact.impact
        at_held = slope + curve * (held - minorant.x)
        root = 2 * at_held / (rate + np.sqrt(rate**2 + 4 * curve * np.abs(at_held)) + TINY)
        at = np.clip(held - root * np.abs(root), pieces.low, pieces.high)
        level = (
            level + curve / 2 * (at - minorant.x) ** 2 + impact.impact * np.abs(at - held) ** 1.5
        )
        return np.where(pieces.valid, slope * at + level, np.inf), at

    def _smoothed(self, pieces: Pieces, v: Array, proximal: Array, temperature: float) -> _Smoothed:
        minorant = self._minorant(v, proximal)
        costs, at = self._costs(minorant, pieces, self._stiff)
        least = costs.min(axis=0)
        # The floor on the exponent spares the slow arithmetic of subnormal numbers.
        exponents = (least - costs) / (temperature or TINY)
        odds = np.exp(np.maximum(exponents, np.log(ROUNDING))) * (exponents > np.log(ROUNDING))
        total = odds.sum(axis=0)
        value = minorant.constant + float(least.sum() - temperature * np.log(total).sum())
        return _Smoothed(value, odds / total, at)

    def _ascend(
        self, pieces: Pieces, v: Array, proximal: Array, temperature: float, cutoff: float
    ) -> tuple[Array, _Smoothed, bool]:
        """The top of the smoothed dual, by damped Newton steps; and whether it was reached."""
        now = self._smoothed(pieces, v, proximal, temperature)
        for _ in range(_MOST_STEPS):
            interrupts.check()
            if self._options.expired or (now.value >= cutoff and not proximal.any()):
                break
            if (found := self._step(pieces, v, now, temperature)) is None:
                break
            (step, ascent), length = found, 1.0
            noise = ROUNDING * (abs(now.value) + np.abs(v) @ np.abs(self._levels))
            if ascent <= max(STAGE_SETTLED * temperature, noise):
                return v, now, True
            for _ in range(_MOST_SHORTENINGS):
                new = self._smoothed(pieces, v + length * step, proximal, temperature)
                share = (new.value - now.value) / (length * ascent)
                if share >= _SUFFICIENT:
                    break
                length *= max(0.5 / (1 - share), 0.1)  # the top of the parabola through the trial
            else:
                break
            v, now = v + length * step, new
        return v, now, False

    def _step(
        self, pieces: Pieces, v: Array, now: _Smoothed, temperature: float
    ) -> tuple[Array, float] | None:
        """Newton's step within the multipliers' signs, and the dual's slope along it."""
        (_, shares, at), factors, matrix = now, self._factors, self._matrix
        # What the multipliers of an asset multiply: its weight, and its part of each sum.
        slopes = np.concatenate([np.ones((1, *at.shape)), pieces.slope[1:]])
        parts = np.concatenate([at[None], pieces.slope[1:] * at + pieces.level[1:]])
        means = (shares * parts).sum(axis=1)
        gradient = np.append(matrix @ means[0], means[1:].sum(axis=1)) - self._levels
        gradient[:factors] -= v[:factors]
        # They respond as the weight slides within a piece, and as the shares of pieces shift.
        stiff, impact = self._stiff, self.quadric.impact
        if impact is not None and impact.impact is not None:
            stiff = stiff + 0.75 * impact.impact / np.sqrt(np.abs(at - impact.breakpoints) + TINY)
        sliding = shares * ((pieces.low < at) & (at < pieces.high)) / stiff
        apart = parts - means[:, None]
        response = np.einsum("kpi,lpi->kli", sliding * slopes, slopes)
        if temperature:
            response += np.einsum("kpi,lpi->kli", shares * apart / temperature, apart)
        moving = np.flatnonzero(response[0, 0])
        columns = matrix[:, moving] * np.sqrt(response[0, 0, moving])
        rows = np.vstack(
            [columns[factors:], response[0, 1:, moving].T / response[0, 0, moving] ** 0.5]
        )
        hessian, count = rows @ rows.T, self._rows - factors
        hessian[count:, count:] = response[1:, 1:].sum(axis=2)
        # The multipliers of Lu are free, so they are eliminated.
        cross = columns[:factors] @ rows.T
        solved = _shifted_solve(columns[:factors], np.column_stack([gradient[:factors], cross]))
        hessian -= cross.T @ solved[:, 1:]
        sizes = np.vstack([matrix[factors:], np.abs(pieces.slope[1:]).max(axis=1)]) ** 2
        jumps = np.abs(pieces.level[1:]).max(axis=1) ** 2 * len(at[0]) ** 2
        sizes[count:] += jumps
        usual = sizes @ (1 / self._stiff)
        hessian += np.diag(IDLE_DAMPING * np.where(usual > 0, usual + hessian.diagonal(), 1.0))
        rest = _boxed(
            hessian, gradient[factors:] - cross.T @ solved[:, 0], self._lowest - v[factors:]
        )
        if rest is None:
            return None
        step = np.append(solved[:, 0] - solved[:, 1:] @ rest, rest)
        return step, float(gradient @ step)


def _shifted_solve(columns: Array, sides: Array) -> Array:
    """(I + UU')⁻¹ sides, through U'U where that is the smaller."""
    if not columns.size:
        return sides
    wide = columns.shape[1] >= len(columns)
    square = columns @ columns.T if wide else columns.T @ columns
    square.flat[:: len(square) + 1] += 1
    factor = linalg.lapack.dpotrf(square)[0]
    inner = linalg.lapack.dpotrs(factor, sides if wide else columns.T @ sides)[0]
    return np.asarray(inner if wide else sides - columns @ inner)


def _boxed(hessian: Array, gradient: Array, lowest: Array) -> Array | None:
    """The step, of at least `lowest`, that maximises gradient's − ½ s'Hs."""
    if not len(gradient):
        return gradient
    units = hessian.diagonal() ** -0.5
    size = np.abs(units * gradient).max() or 1.0
    none, endless = np.zeros((0, len(units))), np.full(len(units), np.inf)
    scaled = hessian * np.outer(units, units), -units * gradient / size
    found = daqp.solve_loosely(*scaled, none, lowest / units / size, endless)
    return None if found is None else np.maximum(size * units * found.x, lowest)
