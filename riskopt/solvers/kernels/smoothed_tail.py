"""A start for tail measures on many scenarios, by Newton's method on a smoothed objective.

max(u, 0) is replaced by a parabola on a narrow band around u = 0 (Alexander, Coleman and Li 2006).
Only the scenarios in that band have curvature, so a step costs one pass over the returns and one
small QP. The band narrows as the steps shorten. The end is near enough to the optimum that all but
a few hundred scenarios are on their final side of the threshold, and the simplex method does the
rest.
"""

from __future__ import annotations

import numpy as np

from riskopt.solvers import matrices
from riskopt.solvers.kernels import daqp
from riskopt.solvers.options import Options
from riskopt.solvers.standard import Standard
from riskopt.solvers.tolerances import SQP_LINEAR_RIDGE
from riskopt.terms.scenario_forms import Tail
from riskopt.values import Array

_LEAST_TAIL = 1000  # scenarios; with fewer, the simplex method alone is as fast
_MOST_COLUMNS, _STEPS, _HALVINGS = 600, 20, 6
_SAMPLE = 4000  # scenarios, for the first Hessian; and the most in the band


def suits(standard: Standard) -> bool:
    """Whether the only tail is a long one in the objective, and all constraints are hard."""
    is_lone = len(standard.parts) == 1 and isinstance(standard.parts[0].form, Tail)
    if not is_lone or standard.is_soft or standard.size > _MOST_COLUMNS:
        return False
    function, _, form, *_ = standard.parts[0]
    count = len(form.rates) / max(form.rates.sum(), 2)
    return not (function or form.path) and count >= max(_LEAST_TAIL, 8 * standard.assets)


def threshold_of(form: Tail, losses: Array) -> float:
    """The loss beyond which the rates sum to one: the value at risk. Zero, if it has none."""
    if not form.threshold:
        return 0.0
    worst = form.worst(losses)
    place = int(np.searchsorted(form.rates[worst].cumsum(), 1))
    return float(losses[worst[min(place, len(worst) - 1)]])


def start(standard: Standard, least: int, options: Options) -> Array | None:
    """Weights near the optimum, once the band holds only `least` scenarios. None if a QP fails."""
    (_, c, form), assets = next(standard.of_kind(Tail)), standard.assets
    returns, rates, linear = form.returns, form.rates, standard.linear[0] / c
    matrix = np.vstack([standard.linear[1:], matrices.dense(standard.matrix)])
    lower = np.concatenate([standard.lower, -np.inf + standard.constant[1:], standard.row_lower])
    upper = np.concatenate([standard.upper, -standard.constant[1:], standard.row_upper])

    def newton(x: Array, hessian: Array, gradient: Array) -> Array | None:
        unit = hessian.diagonal().mean() or 1.0
        whole = np.pad(hessian / unit, (0, len(x) - assets)) + SQP_LINEAR_RIDGE * np.eye(len(x))
        found = daqp.solve(whole, gradient / unit - whole @ x, matrix, lower, upper, options)
        return found and found.x

    sample = returns[:: 1 + len(returns) // _SAMPLE]
    if (x := newton(0 * linear, np.atleast_2d(np.cov(sample.T)), 0 * linear)) is None:
        return None
    losses, inside = form.shortfalls(x[:assets]), len(rates) / max(rates.sum(), 2)
    count, counted, slope = int(min(_SAMPLE, inside)), 0 * rates, np.zeros(assets)
    for _ in range(_STEPS):
        beyond = losses - threshold_of(form, losses)
        band = np.argpartition(np.abs(beyond), count)[:count]
        if options.expired or not (width := 2 * np.abs(beyond[band]).max()):
            break
        shares, density = rates * (beyond / width + 0.5).clip(0, 1), rates[band] / width
        changed = np.flatnonzero(shares != counted)
        slope, counted = slope - (shares - counted)[changed] @ returns[changed], shares
        near, gradient = returns[band], linear.copy()
        gradient[:assets] += slope
        if form.threshold:  # which is eliminated by its own Newton step
            mean = density @ near / density.sum()
            near -= mean
            gradient[:assets] += (shares.sum() - 1) * mean
        near *= np.sqrt(density)[:, None]
        if (target := newton(x, near.T @ near, gradient)) is None:
            return None
        step, change = target - x, returns @ (x - target)[:assets]
        here = form.of_losses(losses)
        for length in 0.5 ** np.arange(_HALVINGS):
            is_short = length * change[band].std() < width / 2
            if is_short or form.of_losses(losses + length * change) + length * linear @ step < here:
                break
        x, losses = x + length * step, losses + length * change
        if is_short and count <= least:
            break
        count = max(count // 3, least) if is_short else count
    return np.asarray(x[:assets])
