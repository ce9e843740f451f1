"""Floors that keep a diagonal part of the quadratic with each asset's own choice.

Minimising that part cell by cell is the dual of the perspective bound (Frangioni and Gentile 2006).
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from riskopt.solvers.methods.tree.pieces import Minorant, Pieces
from riskopt.solvers.methods.tree.separate import Separated
from riskopt.solvers.methods.tree.stepper import Stepper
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
    minorant: Minorant, cells: Pieces, parts: Separated, curve: Array | None
) -> tuple[float, Array]:
    """The minorant's least on the cells themselves, and how much more it is in each.

    Where the cheapest cells together break a row, its price is first raised until they do not.
    """
    costs, at = minorant.costs(cells, curve)
    assets, least = np.arange(costs.shape[1]), costs.min(axis=0)
    prices, constant, cheapest = minorant.prices.copy(), minorant.constant, costs.argmin(axis=0)
    usage = cells.slope * at + cells.level
    used = usage[:, cheapest, assets]
    excess = np.where(parts.pure, used.sum(axis=1) - parts.limits, 0.0)
    for index in np.flatnonzero(excess > 1e-9):
        saving = used[index] - usage[index]
        rates = np.where(saving > 1e-12, (costs - least) / saving, np.inf)
        order = np.argsort(rate := rates.min(axis=0))
        saved = np.cumsum((saving[rates.argmin(axis=0), assets] * (rate < np.inf))[order])
        last = np.searchsorted(saved, excess[index] - 1e-9)
        if last < len(order):
            prices[index] += rate[order[last]]
            constant -= rate[order[last]] * parts.limits[index]
    if constant != minorant.constant or (prices != minorant.prices).any():
        raised = minorant._replace(prices=prices).costs(cells, curve)[0]
        if constant + raised.min(axis=0).sum() > minorant.constant + least.sum():
            return constant + float(raised.min(axis=0).sum()), raised - raised.min(axis=0)
    return minorant.constant + float(least.sum()), costs - least


def perspective_floor(stepper: Stepper, cells: Pieces, curve: Array, x: Array, gap: Array) -> float:
    """The best such floor at the root, over the tangent point and all the multipliers.

    The least over each asset's cells is smoothed for the ascent, and taken exactly for the floor.
    `gap` is the move from the root's optimum x to a good portfolio, which sets the scales.
    """
    from scipy.optimize import minimize

    linear, parts = stepper.linear, stepper.parts
    (value, gradient), risky = stepper.aim.tangent(x), curve > 1e-200
    inverse = np.zeros((len(x), len(x)))
    rest = (stepper.aim.hessian(x) - np.diag(curve))[np.ix_(risky, risky)]
    inverse[np.ix_(risky, risky)] = np.linalg.inv(rest)
    caps, floors = np.isfinite(linear.row_upper), np.isfinite(linear.row_lower)
    matrix = np.vstack([linear.matrix[caps], -linear.matrix[floors]])
    limits = np.concatenate([linear.row_upper[caps], -linear.row_lower[floors]])
    pure, assets = np.flatnonzero(parts.pure), len(x)
    energy = float(np.quantile((curve * gap**2)[gap != 0], 0.9)) / 2
    force = (2 * energy * curve[risky].mean()) ** 0.5
    usage = np.abs(cells.slope * (x + gap) + cells.level)[pure].max(axis=(1, 2), initial=1e-300)
    by_row = np.append(np.full(len(limits), force), energy / usage) / assets**0.5
    units = np.append(force * risky, by_row)

    def dual(scaled: Array, heat: float) -> tuple[float, Array]:
        tilt, y, price = np.split(scaled * units, [assets, assets + len(limits)])
        prices, moved = np.eye(1, len(parts.pure))[0], inverse @ tilt
        prices[pure] = price
        pull = gradient + tilt + y @ matrix
        constant = value - (gradient + tilt) @ x - tilt @ moved / 2 - y @ limits
        costs, at = Minorant(x, 0.0, pull, prices).costs(cells, curve)
        least = costs.min(axis=0)
        odds = np.exp((least - costs) / (heat * energy or 1e-300))
        shares = odds / odds.sum(axis=0)
        w, used = (shares * at).sum(axis=0), (shares * (cells.slope * at + cells.level))[pure]
        floor = constant - price @ parts.limits[pure] + least.sum()
        floor -= heat * energy * np.log(odds.sum(axis=0)).sum()
        slopes = [w - x - moved, matrix @ w - limits, used.sum(axis=(1, 2)) - parts.limits[pure]]
        return (value - floor) / energy, -np.concatenate(slopes) * units / energy

    scaled, bounds = np.zeros(len(units)), [(None, None)] * assets + [(0, None)] * len(by_row)
    for heat in (1e-1, 1e-2, 1e-3):
        settings = {"method": "L-BFGS-B", "bounds": bounds, "options": {"maxfun": 80}}
        scaled = minimize(dual, scaled, (heat,), jac=True, **settings).x
    return float(stepper.aim.back(value - energy * dual(scaled, 0.0)[0]))
