"""Whole lots nearest to given amounts of money, within a budget."""

from __future__ import annotations

import warnings

import cvxpy as cp
import numpy as np

from riskopt.values import Array

_MOST_ROUNDS = 12
_SETTINGS = {"mip_rel_gap": 1e-4, "mip_max_nodes": 200}


def nearest_lots(targets: Array, units: Array, budget: float) -> Array:
    """The counts n of least Σ (n × unit − target)² that cost no more than `budget`.

    No count has the other sign than its target. The targets must be within the budget.
    """
    counts = np.round(targets / units)
    room = np.where(targets < 0, np.inf, counts)
    deficit = float(counts @ units - budget)
    if deficit <= 0 or not len(units):
        return np.asarray(counts + 0.0)
    over = counts * units - targets
    cuts = _cheapest_cuts(over, units, np.minimum(room, np.ceil(deficit / units)), deficit)
    if cuts @ units < deficit:  # by no more than the solver's tolerance
        harm = np.where(cuts < room, units * (units - 2 * (over - cuts * units)), np.inf)
        cuts[np.argmin(np.where(units >= deficit - cuts @ units, harm, np.inf))] += 1
    return np.asarray(counts - cuts + 0.0)


def _cheapest_cuts(over: Array, units: Array, most: Array, deficit: float) -> Array:
    """How many lots to take off each asset: a knapsack whose costs are convex.

    An asset's added error lies above the chord from each count to the next. Chords are added
    where the answer falls, until they are exact there.
    """
    size = len(units)
    scale = float(np.min(units) * deficit)

    def harm(asset: Array, cuts: Array) -> Array:
        return np.asarray(cuts * units[asset] * (cuts * units[asset] - 2 * over[asset]) / scale)

    every = np.arange(size)
    chords = {(i, 2**p - 1) for i in range(size) for p in range(int(most[i]).bit_length())}
    taken, errors = (
        cp.Variable(size, integer=True, bounds=[0, most]),
        cp.Variable(size, nonneg=True),
    )
    covered = np.minimum(units / deficit, 1) @ taken >= 1
    best = np.minimum(over > 0, most)  # rounding everything down is within the budget
    for _ in range(_MOST_ROUNDS):
        asset, at = np.array(sorted(chords)).T
        slope = harm(asset, at + 1) - harm(asset, at)
        above = errors[asset] >= harm(asset, at) + cp.multiply(slope, taken[asset] - at)
        with warnings.catch_warnings():  # at the limit on nodes, the best list so far serves
            warnings.simplefilter("ignore", UserWarning)
            cp.Problem(cp.Minimize(cp.sum(errors)), [above, covered]).solve("HIGHS", **_SETTINGS)
        if taken.value is None:
            break
        cuts = np.round(taken.value)
        if harm(every, cuts).sum() <= harm(every, best).sum():
            best = cuts
        new = {(i, int(k)) for i, k in enumerate(cuts) if k and (i, int(k) - 1) not in chords}
        if not new - chords:
            break
        chords |= new | {(i, k - 1) for i, k in new}
    return np.asarray(best)
