"""A dual bound on a quadratic under a limit on the number of assets.

    minimise (1, w)'C(1, w)   subject to   Σw = 1,   lower ≤ w ≤ upper,   at most k of w not zero

It is relaxed to Y = [[1, w'], [w, W]] positive semidefinite, with Y(−1, 1, …, 1) = 0 and the
perspective constraint Σ wᵢ²/Wᵢᵢ ≤ k (Frangioni and Gentile 2007). For long-only weights Y is also
non-negative, which is most of the bound's strength. ADMM alternates between the semidefinite face
and the rest (Oliveira, Wolkowicz and Xu 2018). Its multiplier gives a true bound, converged or not.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq

from riskopt.solvers import interrupts
from riskopt.solvers.options import Options
from riskopt.solvers.tolerances import MACHINE, TINY
from riskopt.solvers.verdict.quartics import orthogonal_to
from riskopt.values import Array

_PENALTY, _RELAXATION = 7.0, 1.6  # of ADMM, on the scaled problem
_STEPS_A_BOUND, _NEWTON_STEPS = 20, 8
_RIDGE = 1e-3  # of the mean variance, where a scale is taken from the inverse
_LOG_RANGE, _LOG_PRECISION = (-25.0, 10.0), 1e-3  # of the perspective constraint's multiplier


def dual_bounds(
    gram: Array, lower: Array, upper: Array, count: int, options: Options
) -> Iterator[float]:
    """One after every few steps, until the time is up. `gram` is C."""
    curvature, long_only = gram[1:, 1:], bool((lower >= 0).all())
    ridge = _RIDGE * curvature.diagonal().mean() * np.eye(len(curvature))
    residual = np.linalg.inv(curvature + ridge).diagonal() ** -0.5
    # In x = scale × w, each asset's own variance is the same, and a portfolio's |x| is near 1.
    scale, unit = residual / residual.mean() * count**0.5, residual.mean() ** 2 / count
    cost = gram / np.outer(np.append(1, scale), np.append(1, scale)) / unit
    budget, box = np.append(-1, 1 / scale), (scale * lower, scale * upper)
    along = np.outer(budget, budget) / (budget @ budget)
    point, multiplier = np.zeros((2, *cost.shape))
    while not options.expired:
        for _ in range(_STEPS_A_BOUND):
            interrupts.check()
            face = orthogonal_to(point - (cost + multiplier) / _PENALTY, budget) - along
            values, vectors = np.linalg.eigh(face)
            root = vectors[:, values > 0] * np.sqrt(values[values > 0])
            target = _RELAXATION * (root @ root.T) + (1 - _RELAXATION) * point
            target += multiplier / _PENALTY
            point = _nearest(target, count, long_only)
            multiplier = _PENALTY * (target - point)
            if options.expired:
                break
        yield unit * bound_from(-multiplier, cost, budget, box, count)


def bound_from(
    split: Array, cost: Array, budget: Array, box: tuple[Array, Array], count: int
) -> float:
    """For any symmetric M: C − M is at least its least eigenvalue on the budget's plane, and M is
    at least its separable part where the rest of it, and the weights, are non-negative."""
    split, (low, high) = (split + split.T) / 2, (np.minimum(box[0], 0), np.maximum(box[1], 0))
    kept = np.maximum(split, 0) * (low == 0).all()
    kept[0], kept[:, 0] = split[0], split[0]
    np.fill_diagonal(kept, split.diagonal())
    least = np.linalg.eigvalsh(orthogonal_to(cost - kept, budget))[0]
    least -= len(cost) * MACHINE * (np.linalg.norm(cost) + np.linalg.norm(kept))
    curve, slope = kept.diagonal()[1:] + least, kept[0, 1:]
    x = np.array([low, high, np.clip(-slope / np.maximum(curve, MACHINE), low, high)])
    gains = np.minimum((x * (curve * x + 2 * slope)).min(axis=0), 0)
    return float(kept[0, 0] + least + np.sort(gains)[:count].sum())


def _nearest(target: Array, count: int, long_only: bool) -> Array:
    """The projection on Y₀₀ = 1, Σ xᵢ²/Xᵢᵢ ≤ k and, for long-only weights, Y ≥ 0."""
    point = np.maximum(target, 0) if long_only else target.copy()
    first, second = point[0, 1:].copy(), target.diagonal()[1:]

    def moved(log_multiplier: float) -> tuple[Array, Array, float]:
        """The least 2(x − first)² + (X − second)² + γx²/X, by Newton's method on X."""
        gamma = np.exp(log_multiplier)
        force = 2 * gamma * first * first
        square = np.maximum(second, 0) + np.cbrt(force / 4)
        for _ in range(_NEWTON_STEPS):
            width = 2 * square + gamma
            lift = force / (width * width)
            square = np.maximum(square - (square - second - lift) / (1 + 4 * lift / width), 0)
        x = 2 * square * first / (2 * square + gamma)
        return x, square, float((x * x / (square + TINY)).sum()) - count

    low, high = _LOG_RANGE
    if moved(low)[2] > 0:
        slack = moved(high)[2] < 0
        low = brentq(lambda at: moved(at)[2], low, high, xtol=_LOG_PRECISION) if slack else high
    x, square, _ = moved(low)
    point[0, 1:] = point[1:, 0] = x
    np.fill_diagonal(point, np.append(1, square))
    return point
