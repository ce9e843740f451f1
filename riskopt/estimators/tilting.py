"""The probabilities of least relative entropy that meet linear views and views on CVaR."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from riskopt.errors import InfeasibleError, SolverError, listing
from riskopt.values import Array

_TOLERANCE = 1e-11  # in standard deviations of what a view is about
_MOST_STEPS = 200


class Condition(NamedTuple):
    """The expectation of `values`, which are of about unit size, is zero or at most zero."""

    name: str
    values: Array
    exact: bool = False


class TailView(NamedTuple):
    """The CVaR of `losses`, which are of about unit size, lies from `low` to `high`."""

    name: str
    losses: Array
    alpha: float
    low: float
    high: float

    def excess(self, threshold: float, level: float) -> Array:
        """Values whose least expectation over all thresholds is α × (CVaR − level)."""
        return np.asarray(np.maximum(self.losses - threshold, 0) - self.alpha * (level - threshold))

    def beyond(self, level: float, probabilities: Array) -> float:
        """α × (CVaR − level)."""
        at = self.quantile(probabilities)
        return float(probabilities @ self.excess(at, 0) - self.alpha * level)

    def quantile(self, probabilities: Array) -> float:
        """The threshold that gives that least expectation: the value at risk."""
        order = np.argsort(-self.losses)
        reached = np.searchsorted(np.cumsum(probabilities[order])[:-1], self.alpha)
        return float(self.losses[order[reached]])


class Tilt(NamedTuple):
    """Probabilities ∝ prior × exp(−Σ multiplier × values).

    `entropy` is their relative entropy. If they have not `met` the conditions, it is a lower bound
    on that of any which do, and higher than any probabilities can have.
    """

    logs: Array
    multipliers: Array
    entropy: float
    met: bool
    conflict: list[str]


def pooled(prior: Array, conditions: Sequence[Condition], tails: Sequence[TailView]) -> Array:
    """The probabilities nearest the prior that meet every view, or an InfeasibleError."""
    pool = _Pool(np.log(prior), list(conditions), tails)
    found = _required(pool.solve(pool.caps), proved=True)
    # A cap on CVaR is convex only at a fixed threshold. Each takes its best, until none moves.
    for _ in range(_MOST_STEPS):
        before = dict(pool.caps)
        for index, view in enumerate(tails):
            p = np.exp(found.logs)
            if index in pool.caps or view.beyond(view.high, p) > _TOLERANCE:
                best = pool.best_threshold(index, view.quantile(p))
                found = _required(best, proved=len(pool.caps) == 1)
                if view.beyond(view.low, np.exp(found.logs)) < -100 * _TOLERANCE:
                    del pool.caps[index]  # other views have since pulled it under its minimum
                    found = _required(pool.solve(pool.caps), proved=not pool.caps)
        if pool.caps == before:
            return np.asarray(np.exp(found.logs))
    raise _unsettled()


class _Pool:
    """The cuts found so far, and the threshold of each cap on CVaR that has been broken."""

    def __init__(self, logs: Array, conditions: list[Condition], tails: Sequence[TailView]) -> None:
        self.logs, self.conditions, self.tails = logs, conditions, tails
        self.caps: dict[int, float] = {}
        self._cuts: dict[tuple[int, float], Condition] = {}
        self._guess = np.zeros(0)

    def solve(self, caps: dict[int, float]) -> Tilt:
        """At these thresholds. A minimum on CVaR holds at every threshold, so gets cuts."""
        views = [(self.tails[index], threshold) for index, threshold in caps.items()]
        capped = [Condition(view.name, view.excess(at, view.high)) for view, at in views]
        while True:
            cuts = [cut for (index, _), cut in self._cuts.items() if index not in caps]
            found = _tilt(self.logs, [*capped, *self.conditions, *cuts], self._guess)
            p, known = np.exp(found.logs), len(self._cuts)
            self._guess = found.multipliers if found.met else self._guess
            for index, view in enumerate(self.tails):
                if found.met and index not in caps and view.beyond(view.low, p) < -_TOLERANCE:
                    at = view.quantile(p)
                    self._cuts[index, at] = Condition(view.name, -view.excess(at, view.low))
            if len(self._cuts) == known:
                return found

    def best_threshold(self, index: int, start: float) -> Tilt:
        """The best threshold for one cap. Each solve's multipliers bound all the others."""
        view = self.tails[index]
        order = np.argsort(view.losses)
        losses = view.losses[order]
        lower_bounds = np.where(losses <= view.high, 0.0, np.inf)
        others = {other: at for other, at in self.caps.items() if other != index}
        at, best = self.caps.get(index, min(start, view.high)), None
        while True:
            found = self.solve({index: at, **others})
            if best is None or (found.met and found.entropy < best.entropy - 1e-13):
                best, self.caps[index] = found, at
            rate = found.multipliers[0]
            free = (found.logs + rate * view.excess(at, view.high))[order]
            below = np.logaddexp.accumulate(free)
            above = np.logaddexp.accumulate((free - rate * losses)[::-1])[::-1]
            total = np.logaddexp(below, np.append(above[1:], -np.inf) + rate * losses)
            bounds = found.entropy - total - rate * view.alpha * (view.high - losses)
            lower_bounds = np.where(losses == at, np.inf, np.maximum(lower_bounds, bounds))
            if lower_bounds.min() >= min(best.entropy, _ceiling(self.logs)) - 1e-13:
                return best
            at = float(losses[lower_bounds.argmin()])


def _ceiling(logs: Array) -> float:
    """More than the highest relative entropy, which all mass on the least likely row has."""
    return float(1 - logs.min())


def _tilt(logs: Array, conditions: Sequence[Condition], guess: Array) -> Tilt:
    """Newton's method on the dual, which has a variable for each condition."""
    values = np.array([each.values for each in conditions]).reshape(len(conditions), len(logs))
    lowest = np.array([-np.inf if each.exact else 0.0 for each in conditions])

    def dual(multipliers: Array) -> float:
        exponents = logs - multipliers @ values
        return float(-exponents.max() - np.log(np.exp(exponents - exponents.max()).sum()))

    multipliers = np.zeros(len(conditions))
    if len(guess) == len(conditions) and dual(np.maximum(guess, lowest)) > 0:
        multipliers = np.maximum(guess, lowest)
    entropy = dual(multipliers)
    for _ in range(_MOST_STEPS):
        tilted = logs - multipliers @ values + entropy
        if entropy > _ceiling(logs):
            blamed = np.abs(multipliers) > 1e-4 * np.abs(multipliers).max()
            names = dict.fromkeys(conditions[i].name for i in np.flatnonzero(blamed).tolist())
            return Tilt(tilted, multipliers, entropy, False, list(names))
        p = np.exp(tilted)
        misses = values @ p
        if (np.abs(np.maximum(misses, lowest - multipliers)) <= _TOLERANCE).all():
            return Tilt(tilted, multipliers, entropy, True, [])
        step, free = -multipliers, (misses > 0) | (multipliers > lowest + _TOLERANCE)
        step[free] = _newton_step(values[free], p, (lowest - multipliers)[free])
        for _ in range(100):
            trial = np.maximum(multipliers + step, lowest)
            reached = dual(trial)
            if reached >= entropy + 0.1 * misses @ step - 1e-14 * (1 + np.abs(trial).sum()):
                break
            step /= 2
        multipliers, entropy = trial, reached
    raise _unsettled()


def _newton_step(values: Array, p: Array, least: Array) -> Array:
    from scipy.optimize import lsq_linear

    sizes = np.sqrt(values**2 @ p) + 1e-15
    scaled = values / sizes[:, None]
    misses = scaled @ p
    centred = scaled - misses[:, None]
    # The ridge lets views repeat one another.
    upper = linalg.cholesky((centred * p) @ centred.T + 1e-12 * np.eye(len(misses)))
    aim = linalg.solve_triangular(upper, misses, trans="T")
    return np.asarray(lsq_linear(upper, aim, (least * sizes, np.inf), "bvls", tol=1e-15).x / sizes)


def _unsettled() -> SolverError:
    return SolverError(
        "Entropy pooling did not converge: the views lie at the very edge of what the rows allow. "
        "Move them toward the sample's own figures."
    )


def _required(found: Tilt, proved: bool) -> Tilt:
    if found.met:
        return found
    lead = "No weighting of the rows meets" if proved else "No weighting was found that meets"
    together = " together" if len(found.conflict) > 1 else ""
    raise InfeasibleError(
        f"{lead} {listing(found.conflict)}{together}. Probabilities can only stress what is in the "
        "data: soften the views, check their units (per period, unless annualized=True), or give "
        "more rows.",
        found.conflict,
        proved,
    )
