"""Scenario generation: a tail measure on the scenarios that have mattered so far.

Leaving scenarios out can only lower the measure, so any choice of them gives a relaxation. Its
optimum is exact once every scenario in its own tail is in (Künzi-Bay and Mayer 2006).
"""

from __future__ import annotations

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from riskopt.solvers.tolerances import SOLVER_FINE
from riskopt.terms.scenario_forms import Tail
from riskopt.values import Array

_MOST_SAMPLED = 2000  # rows, for the size of a return


def calm_guess(form: Tail) -> Array:
    """Weights, of any total, whose worst scenarios are likely those of a portfolio of low risk."""
    sample = _sample(form)
    variances = np.einsum("ti,ti->i", sample, sample) / len(sample) - sample.mean(axis=0) ** 2
    return np.asarray((variances / (variances.max() or 1.0) + np.finfo(float).eps ** 0.75) ** -2)


def _sample(form: Tail) -> Array:
    return form.returns[:: 1 + len(form.returns) // _MOST_SAMPLED]


class ScenarioSet:
    """The scenarios that have entered. On a path, one enters again for each peak before it.

    Attributes:
        unit: The size of a return, which losses are divided by.
        certain: Scenarios that are taken to lie in the tail, and so need no breakpoint.
    """

    def __init__(self, form: Tail) -> None:
        sample = _sample(form)
        self.form, self.unit = form, float(np.vdot(sample, sample) / sample.size) ** 0.5 or 1.0
        self.certain = np.zeros(len(form.rates), dtype=bool)
        self._entered: set[int] = set()

    def __len__(self) -> int:
        return len(self._entered)

    def enter_worst(self, w: Array, tails: float, more: int = 0) -> tuple[Array, Array]:
        """So many times the tail at w. It gives the new scenarios, and where each loss begins."""
        losses, since = self.form.losses(w)
        order = np.argsort(-losses)
        count = np.searchsorted(np.cumsum(self.form.rates[order]), tails) + 1 + more
        return self._enter(
            self._fresh(order[:count] if self.form.threshold else order, since), since
        )

    def enter_violated(self, w: Array, covered: Array, least: int) -> tuple[Array, Array]:
        """The worst of those whose losses pass what is `covered`. The set may double.

        One that was `certain` is broken if its loss falls short.
        """
        losses, since = self.form.losses(w)
        beyond = (losses / self.unit - covered) * np.where(self.certain, -1, 1)
        broken = self._fresh(np.flatnonzero(beyond > SOLVER_FINE), since)
        worst = broken[np.argsort(-beyond[broken])]
        if self.form.path and self.form.is_worst:  # the deepest of each fall
            worst = worst[np.sort(np.unique(since[worst], return_index=True)[1])]
        return self._enter(worst[: max(least, len(self))], since)

    def enter_around(self, points: Sequence[Array], width: int) -> tuple[Array, Array]:
        """Those within `width` places of the threshold at any of the points."""
        places = np.empty((len(points), len(self.certain)), int)
        for place, w in zip(places, points, strict=True):
            losses, since = self.form.losses(w)
            order = np.argsort(-losses)
            inside = np.cumsum(self.form.rates[order]) < 1 if self.form.threshold else losses > 0
            place[order] = np.arange(len(order)) - inside.sum()
        self.certain = places.max(axis=0) < -width
        return self._enter(np.flatnonzero(~self.certain & (places.min(axis=0) <= width)), since)

    def expression(self, w: cp.Expression) -> cp.Expression:
        """For a measure that is not on a path."""
        form, rows = self.form, np.array(sorted(self._entered)) // len(self.certain)
        z = cp.Variable(value=0.0) if form.threshold else 0.0
        levels = form.targets_at(rows) / self.unit
        total = z + form.rates[rows] @ cp.pos(form.returns[rows] / -self.unit @ w + levels - z)
        if (sure := form.rates * self.certain).any():
            total += sure @ form.returns / -self.unit @ w - sure.sum() * z
            total += 0.0 if form.targets is None else sure @ form.targets / self.unit
        return self.unit * total

    def _fresh(self, rows: Array, since: Array) -> Array:
        fresh = [key not in self._entered for key in _keys(rows, since)]
        return np.asarray(rows[np.array(fresh, dtype=bool)])

    def _enter(self, rows: Array, since: Array) -> tuple[Array, Array]:
        self._entered.update(_keys(rows, since))
        return rows, since


def _keys(rows: Array, since: Array) -> list[int]:
    return list((rows * len(since) + since[rows]).tolist())
