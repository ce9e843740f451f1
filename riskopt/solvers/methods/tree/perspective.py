"""Dual bounds that keep a diagonal part of the quadratic with each asset's own choice.

Minimising that part on each disjunct is the dual of the perspective bound (Frangioni and Gentile
2006).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from riskopt.caching import cached_property
from riskopt.data.covariance import LowRankCovariance
from riskopt.solvers.kernels.perspective import Dual, Perspective, Quadric
from riskopt.solvers.kernels.sqp import Minorant, Pieces, Relaxed, smooth_function
from riskopt.solvers.kernels.sqp.objectives import Fraction
from riskopt.solvers.methods.tree.smooth import SmoothNodes
from riskopt.solvers.methods.tree.split import Split
from riskopt.solvers.tolerances import (
    DIAGONAL_SHARE,
    KKT_RESIDUAL,
    LEAST_DIAGONAL,
    LEAST_RESIDUAL_VARIANCE,
    ROOT_TEMPERATURES,
    ROUNDING,
    ROWS_PRICED,
)
from riskopt.terms.forms import Piecewise, Quadratic, Smooth, Weighted, leaves
from riskopt.values import Array

_MOST_ASSETS = 1500  # of a dense covariance
_MOST_TUNINGS, _LONGEST_STEP = 12, 10.0  # of the curved rows' multipliers; the second is a factor
_SLOPES = 0.1, 4.0  # a variance falls as the multiplier to the power −2, or slower


class Priced(NamedTuple):
    """The multipliers of the curved rows, the relaxation that they give, and its solution."""

    multipliers: Array
    kernel: Perspective
    dual: Dual


def split_curvature(form: Smooth) -> tuple[Array, Array] | None:
    """L and d, with L'L + diag(d) the Hessian of the quadratics in a convex form.

    A factor model's d is its specific risk. None where there is no diagonal to speak of.
    """
    squares = [
        (2 * c * q.factor, q.risk) for c, q in leaves(form) if c and isinstance(q, Quadratic)
    ]
    factored = [(c, risk) for c, risk in squares if isinstance(risk, LowRankCovariance)]
    if not squares or min(c for c, _ in squares) < 0:
        return None
    if len(factored) < len(squares):
        if len(squares[0][1].diagonal) > _MOST_ASSETS:
            return None
        return _split_matrix(np.asarray(sum(c * risk.matrix for c, risk in squares)))
    curve = np.asarray(sum(c * risk.specific for c, risk in factored))
    return (np.vstack([c**0.5 * r.loadings for c, r in factored]), curve) if curve.any() else None


def _split_matrix(hessian: Array) -> tuple[Array, Array] | None:
    """The largest d in proportion to the residual variances."""
    risky = hessian.diagonal() > 0
    block = hessian[np.ix_(risky, risky)]
    factor, failed = linalg.lapack.dpotrf(block) if risky.any() else (None, True)
    if failed:
        return None
    residual = 1 / linalg.lapack.dpotri(factor)[0].diagonal()
    scaled = block / np.sqrt(np.outer(residual, residual))
    lowest = linalg.eigvalsh(scaled, subset_by_index=(0, 0))[0]
    if (residual < LEAST_RESIDUAL_VARIANCE * block.diagonal()).any() or lowest < LEAST_DIAGONAL:
        return None
    loadings, curve = np.zeros((len(block), len(hessian))), np.zeros(len(hessian))
    curve[risky] = DIAGONAL_SHARE * lowest * residual
    loadings[:, risky] = linalg.cholesky(block - np.diag(curve[risky]))
    return loadings, curve


class Relaxations:
    """The perspective relaxations about a point, with the curved rows priced into the objective.

    Whatever is not quadratic is replaced by its tangent there, so their bounds are true at any
    point and any multipliers.
    """

    def __init__(self, smooth: SmoothNodes, centre: Array, impact: Piecewise | None = None) -> None:
        self._smooth, self._centre, self._impact = smooth, centre, impact
        standard = smooth.standard
        self.rows = [smooth_function(standard, j) for j in range(1, len(standard.linear))]

    def at(self, multipliers: Array) -> Perspective | None:
        """None where there is no diagonal to speak of."""
        smooth, centre = self._smooth, self._centre
        priced = [(y, row) for y, row in zip(multipliers, self.rows, strict=True) if y > 0]
        form = Weighted([(1.0, smooth.sqp.objective.form), *priced])
        if (curvature := split_curvature(form)) is None:
            return None
        quadric = Quadric(
            centre, form.value(centre), form.gradient(centre), *curvature, self._impact
        )
        return Perspective(quadric, smooth.sqp.linear, smooth.limits, smooth.options)

    def tuned(self, first: Priced, solve: Callable[[Perspective, Dual], Dual]) -> Priced:
        """At multipliers where the curved rows hold, by secant steps on the logarithms of both."""
        now, slopes, last = first, np.ones(len(self.rows)), None
        for _ in range(_MOST_TUNINGS if self.rows else 0):
            multipliers, _, dual = now
            spread = (dual.shares * (dual.at - dual.x) ** 2).sum(axis=0)
            excess = np.array([row.value(dual.x) for row in self.rows]) + self._curves @ spread / 2
            lost = multipliers @ np.abs(excess)
            if not dual.settled or lost <= ROWS_PRICED * self._smooth.parts.base.scale:
                break
            miss = np.log1p(np.maximum(excess, 1 / _LONGEST_STEP - 1))
            if last is not None:
                slopes = np.clip(np.nan_to_num((last[0] - miss) / last[1], nan=1.0), *_SLOPES)
            step = np.clip(miss / slopes, -np.log(_LONGEST_STEP), np.log(_LONGEST_STEP))
            multipliers, last = multipliers * np.exp(step), (miss, step)
            if (kernel := self.at(multipliers)) is None:
                break
            now = Priced(multipliers, kernel, solve(kernel, dual))
        return now

    @cached_property
    def _curves(self) -> Array:
        """Each curved row's diagonal part."""
        found = map(split_curvature, self.rows)
        return np.array([0 * self._centre if each is None else each[1] for each in found])


def temperatures(kernel: Perspective) -> tuple[float, float]:
    """The first and the last, from the diagonal part's value at a usual holding."""
    centre, curve = kernel.quadric.centre, kernel.quadric.curve
    size = np.abs(centre).sum() / np.count_nonzero(centre) if centre.any() else 1 / len(centre)
    hot, cold = np.multiply(ROOT_TEMPERATURES, curve.mean() * size**2)
    return float(hot), float(cold)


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
    for index in np.flatnonzero(excess > KKT_RESIDUAL):
        saving = used[index] - usage[index]
        rates = np.where(saving > ROUNDING, (costs - least) / saving, np.inf)
        order = np.argsort(rate := rates.min(axis=0))
        saved = np.cumsum((saving[rates.argmin(axis=0), assets] * (rate < np.inf))[order])
        last = np.searchsorted(saved, excess[index] - KKT_RESIDUAL)
        if last < len(order):
            multipliers[index] += rate[order[last]]
            constant -= rate[order[last]] * parts.limits[index]
    if constant != minorant.constant or (multipliers != minorant.multipliers).any():
        raised = minorant._replace(multipliers=multipliers).costs(disjuncts, curve)[0]
        if constant + raised.min(axis=0).sum() > minorant.constant + least.sum():
            return constant + float(raised.min(axis=0).sum()), raised - raised.min(axis=0)
    return minorant.constant + float(least.sum()), costs - least


def perspective_bound(smooth: SmoothNodes, disjuncts: Pieces, at: Relaxed) -> float:
    """The best such bound, about a good portfolio and at some multipliers of the curved rows."""
    if at.w is None or isinstance(smooth.sqp.objective, Fraction):
        return -np.inf
    relaxations = Relaxations(smooth, at.w)
    count = len(relaxations.rows)
    kernel = relaxations.at(np.zeros(count) if at.y is None else at.y[len(smooth.limits) :][:count])
    if kernel is None:
        return -np.inf
    dual = kernel.solve(disjuncts, None, *temperatures(kernel))
    return float(smooth.sqp.objective.back(dual.bound))
