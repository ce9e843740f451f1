"""Tabu search (Glover 1989) for the k assets that a quadratic is least on.

    minimise w'Qw   subject to   Σw = 1,   w = 0 outside a set S of k assets

On S the least is 1 / (1'Q_S⁻¹1). Removing an asset and adding another are two updates of rank one,
so all k(N − k) swaps are scored exactly at once. The best is made even if it is uphill, and may not
be undone for a while.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from riskopt.solvers import interrupts
from riskopt.solvers.options import Options
from riskopt.solvers.tolerances import ROUNDING
from riskopt.values import Array

_STAYS_OUT, _STAYS_IN = (10, 40), (1, 6)  # swaps; each tenure is drawn from its range


def best_supports(
    quadratic: Array, held: Array, long_only: bool, swaps: int, options: Options
) -> list[Array]:
    """Each set that was the best so far, the best first. Q must be definite on the sets."""
    rng, held, diagonal = np.random.default_rng(options.seed), held.copy(), quadratic.diagonal()
    until, best, found = np.zeros(len(diagonal), int), 0.0, list[Array]()
    for swap in range(swaps):
        interrupts.check()
        rows = quadratic[held]
        factor, failed = lapack.dpotrf(rows[:, held])
        if failed or options.expired:
            break
        inverse = lapack.dpotrs(factor, np.eye(len(held)))[0]
        w, pivots, hedges = inverse.sum(axis=1), inverse.diagonal(), inverse @ rows
        short = long_only and w.min() < 0
        if w.sum() > best and not short:
            best = w.sum() * (1 + ROUNDING)
            found.append(held.copy())
        gain = hedges * (w / pivots)[:, None] + (1 - hedges.sum(axis=0))
        residual = hedges * hedges / pivots[:, None] + (diagonal - (rows * hedges).sum(axis=0))
        gain *= np.maximum(gain, 0) if long_only else gain
        scores = gain / np.maximum(residual, ROUNDING * diagonal.max())
        scores += (w.sum() - w * w / pivots)[:, None]
        scores[:, held] = -np.inf
        if short:
            scores[w >= 0] = -np.inf
        if short or scores.max() <= best:  # a new best overrides the tabu
            scores[:, until > swap] = -np.inf
            scores[(until[held] > swap) & (not short)] = -np.inf
        leaving, entering = np.unravel_index(scores.argmax(), scores.shape)
        if scores[leaving, entering] > -np.inf:
            until[held[leaving]] = swap + rng.integers(*_STAYS_OUT)
            until[entering], held[leaving] = swap + rng.integers(*_STAYS_IN), entering
    return found[::-1]
