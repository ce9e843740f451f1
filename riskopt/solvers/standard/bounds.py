"""Bounds on the columns that the constraints imply."""

from __future__ import annotations

from collections import Counter

import numpy as np

from riskopt.solvers.propagation import propagated
from riskopt.solvers.standard.form import Standard
from riskopt.solvers.tolerances import IMPLIED_MARGIN, SHORT
from riskopt.terms.forms import Quadratic, Root
from riskopt.values import Array


def implied_bounds(standard: Standard) -> tuple[Array, Array]:
    """From the hard linear rows, and from caps on risk, leverage, turnover and the like."""
    low, high = standard.lower.copy(), standard.upper.copy()
    with np.errstate(all="ignore"):
        _within_separable_caps(standard, low, high)
    hard = np.flatnonzero(np.isinf(standard.row_penalty))
    limits = standard.row_lower[hard], standard.row_upper[hard]
    low, high = propagated(standard.matrix[hard], *limits, low, high)
    if np.isinf(high - low)[: standard.assets].any():
        with np.errstate(all="ignore"):
            _within_risk_caps(standard, low, high)
    # Where a cap leaves a single point, rounding may cross its ends.
    crossed = (high < low) & (low <= high + SHORT)
    low[crossed] = high[crossed] = np.clip(high, standard.lower, standard.upper)[crossed]
    return low, high


def _within_risk_caps(standard: Standard, low: Array, high: Array) -> None:
    """On the ellipsoid d'Σd ≤ v, each |dᵢ| is at most √(v·Σ⁻¹ᵢᵢ)."""
    counts, (_, rises, jumps) = Counter(p.function for p in standard.parts), standard.separable
    for j, c, form, _, block in standard.parts:
        square = form.square if isinstance(form, Root) else form
        alone = counts[j] == 1 and not (standard.linear[j].any() or rises[j].any())
        alone = alone and (jumps is None or not jumps[:, j].any())
        is_cap = j and c > 0 and np.isinf(standard.penalty[j])
        if not (is_cap and alone and isinstance(square, Quadratic)):
            continue
        level = max(-standard.constant[j] / c, 0.0) ** (1 if square is form else 2)
        reach = (1 + IMPLIED_MARGIN) * np.sqrt(level / square.factor * square.risk.precisions)
        columns = standard.blocks[block]
        low[columns] = np.fmax(low[columns], square.centre - reach)
        high[columns] = np.fmin(high[columns], square.centre + reach)


def _within_separable_caps(standard: Standard, low: Array, high: Array) -> None:
    """Each summand is at least its own minimum, which leaves the others only so much room."""
    assets, (breakpoints, rises, jumps) = standard.assets, standard.separable
    curved = {part.function for part in standard.parts}
    for j in np.flatnonzero(np.isinf(standard.penalty) & rises.any(axis=(1, 2))):
        convex = (rises[j] >= 0).all() and (jumps is None or not jumps[:, j].any())
        if not j or j in curved or not convex or standard.linear[j, assets:].any():
            continue
        points, rise, slopes = (
            breakpoints[:, :assets],
            rises[j, :, :assets],
            standard.linear[j, :assets],
        )
        at_points = (rise * np.maximum(points[:, None] - points, 0)).sum(axis=1)
        # Adding a multiple of the budget moves the slope of one side to the other.
        least, most = _net_exposure(standard)
        for tilt in (0.0, -slopes.max(), -(slopes + rise.sum(axis=0)).min()):
            left, right = slopes + tilt, slopes + tilt + rise.sum(axis=0)
            total = most if tilt > 0 else least if tilt < 0 else 0.0
            if np.isfinite(total) and (left <= 0).all() and (right >= 0).all():
                lowest = (left * points + at_points).min(axis=0)
                room = max(tilt * total - standard.constant[j] - lowest.sum(), 0.0) + lowest
                ends = (room + (rise * points).sum(axis=0)) / right
                high[:assets] = np.fmin(high[:assets], np.where(right > 0, ends, np.inf))
                low[:assets] = np.fmax(low[:assets], np.where(left < 0, room / left, -np.inf))


def _net_exposure(standard: Standard) -> tuple[float, float]:
    """The least and the most that the weights may sum to."""
    matrix, assets = standard.matrix, standard.assets
    sums = (abs(matrix).sum(axis=1) == assets) & ((matrix[:, :assets] == 1).sum(axis=1) == assets)
    sums &= np.isinf(standard.row_penalty)
    return standard.row_lower[sums].max(initial=-np.inf), standard.row_upper[sums].min(
        initial=np.inf
    )
