"""Dual bounds that keep a diagonal part of the quadratic with each asset's own choice.

Minimising that part on each disjunct is the dual of the perspective bound (Frangioni and Gentile
2006).
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from riskopt.solvers.kernels.sqp import Minorant, Pieces
from riskopt.solvers.methods.tree.smooth import SmoothNodes
from riskopt.solvers.methods.tree.split import Split
from riskopt.values import Array

_MOST_ASSETS = 1500


def separable_curvature(hessian: Array) -> Array | None:
    """A positive d with hessian − diag(d) definite, in proportion to the residual variances."""
    if len(hessian) > _MOST_ASSETS:
        return None
    risky, curve = hessian.diagonal() > 0, np.full(len(hessian), 1e-300)
    block = hessian[np.ix_(risky, risky)]
    factor, failed = linalg.lapack.dpotrf(block) if risky.any() else (None, True)
    if failed:
        return None
    residual = 1 / linalg.lapack.dpotri(factor)[0].diagonal()
    scaled = block / np.sqrt(np.outer(residual, residual))
    lowest = linalg.eigvalsh(scaled, subset_by_index=(0, 0))[0]
    if (residual < 1e-8 * block.diagonal()).any() or lowest < 1e-4:
        return None
    curve[risky] = 0.99 * lowest * residual
    return curve


def sharpened(
    minorant: Minorant, disjuncts: Pieces, parts: Split, curve: Array | None
) -> tuple[float, Array]:
    """The minorant's least on the disjuncts themselves, and how much more it is in each.

    Where the cheapest disjuncts together break a row, its multiplier first rises until they do not.
    """
    costs, at = minorant.costs(disjuncts, curve)
    assets, least = np.arange(costs.shape[1]), costs.min(axis=0)
    multipliers, constant, cheapest = (
        minorant.multipliers.copy(),
        minorant.constant,
        costs.argmin(axis=0),
    )
    usage = disjuncts.slope * at + disjuncts.level
    used = usage[:, cheapest, assets]
    excess = np.where(parts.pure, used.sum(axis=1) - parts.limits, 0.0)
    for index in np.flatnonzero(excess > 1e-9):
        saving = used[index] - usage[index]
        rates = np.where(saving > 1e-12, (costs - least) / saving, np.inf)
        order = np.argsort(rate := rates.min(axis=0))
        saved = np.cumsum((saving[rates.argmin(axis=0), assets] * (rate < np.inf))[order])
        last = np.searchsorted(saved, excess[index] - 1e-9)
        if last < len(order):
            multipliers[index] += rate[order[last]]
            constant -= rate[order[last]] * parts.limits[index]
    if constant != minorant.constant or (multipliers != minorant.multipliers).any():
        raised = minorant._replace(multipliers=multipliers).costs(disjuncts, curve)[0]
        if constant + raised.min(axis=0).sum() > minorant.constant + least.sum():
            return constant + float(raised.min(axis=0).sum()), raised - raised.min(axis=0)
    return minorant.constant + float(least.sum()), costs - least


def perspective_bound(
    smooth: SmoothNodes, disjuncts: Pieces, curve: Array, x: Array, gap: Array
) -> float:
    """The best such bound at the root, over the tangent point and all the multipliers.

    The least over each asset's disjuncts is smoothed for the ascent, and exact for the bound.
    `gap` is the move from the root's optimum x to a good portfolio, which sets the scales.
    """
    from scipy.optimize import minimize

    linear, parts = smooth.standard, smooth.parts
    (value, gradient), risky = smooth.sqp.objective.tangent(x), curve > 1e-200
    inverse = np.zeros((len(x), len(x)))
    rest = (smooth.sqp.objective.hessian(x) - np.diag(curve))[np.ix_(risky, risky)]
    inverse[np.ix_(risky, risky)] = np.linalg.inv(rest)
    caps, floors = np.isfinite(linear.row_upper), np.isfinite(linear.row_lower)
    matrix = np.vstack([smooth.sqp.linear.matrix[caps], -smooth.sqp.linear.matrix[floors]])
    limits = np.concatenate([linear.row_upper[caps], -linear.row_lower[floors]])
    pure, assets = np.flatnonzero(parts.pure), len(x)
    energy = float(np.quantile((curve * gap**2)[gap != 0], 0.9)) / 2
    force = (2 * energy * curve[risky].mean()) ** 0.5
    usage = np.abs(disjuncts.slope * (x + gap) + disjuncts.level)[pure].max(
        axis=(1, 2), initial=1e-300
    )
    by_row = np.append(np.full(len(limits), force), energy / usage) / assets**0.5
    units = np.append(force * risky, by_row)

    def dual(scaled: Array, heat: float) -> tuple[float, Array]:
        tilt, y, multiplier = np.split(scaled * units, [assets, assets + len(limits)])
        multipliers, moved = np.eye(1, len(parts.pure))[0], inverse @ tilt
        multipliers[pure] = multiplier
        tilted = gradient + tilt + y @ matrix
        constant = value - (gradient + tilt) @ x - tilt @ moved / 2 - y @ limits
        costs, at = Minorant(x, 0.0, tilted, multipliers).costs(disjuncts, curve)
        least = costs.min(axis=0)
        odds = np.exp((least - costs) / (heat * energy or 1e-300))
        shares = odds / odds.sum(axis=0)
        w, used = (
            (shares * at).sum(axis=0),
            (shares * (disjuncts.slope * at + disjuncts.level))[pure],
        )
        bound = constant - multiplier @ parts.limits[pure] + least.sum()
        bound -= heat * energy * np.log(odds.sum(axis=0)).sum()
        slopes = [w - x - moved, matrix @ w - limits, used.sum(axis=(1, 2)) - parts.limits[pure]]
        return (value - bound) / energy, -np.concatenate(slopes) * units / energy

    scaled, bounds = np.zeros(len(units)), [(None, None)] * assets + [(0, None)] * len(by_row)
    for heat in (1e-1, 1e-2, 1e-3):
        settings = {"method": "L-BFGS-B", "bounds": bounds, "options": {"maxfun": 80}}
        scaled = minimize(dual, scaled, (heat,), jac=True, **settings).x
    return float(smooth.sqp.objective.back(value - energy * dual(scaled, 0.0)[0]))
