"""Damped semismooth Newton steps on the dual function, inside proximal-point rounds.

The dual function g(v) is the least Lagrangian over the box. It is concave, its gradient is the
constraints' values at the minimiser, and its generalised Hessian is −MJM', for the constraints'
gradients M and the minimiser's sensitivities J (Qi and Sun 1993).

A column with little curvature, such as cash, makes g nearly piecewise linear. Such columns get the
term ρ(x − anchor)²/2, and after each round the anchor moves to x and ρ falls (Rockafellar 1976).
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from riskopt.solvers import tolerances
from riskopt.solvers.kernels.dual_newton.problem import Problem
from riskopt.solvers.kernels.dual_newton.separable import Minimiser
from riskopt.solvers.kernels.dual_newton.step import newton_step
from riskopt.values import Array

_ARMIJO, _BACKTRACKS = 1e-4, 30
_MOST_WHEN_FLAT = 15  # steps in a round. More show nearly an LP, which suits an interior point
_FIRST_DAMPING, _MOST_DAMPING = 1e-3, 1e3
_FIRST_PROXIMAL, _LEAST_PROXIMAL = 1e-1, 1e-8  # of the curvature that moves a weight by 1/N
_FARKAS_PROXIMAL = 1e-3  # of the same; it keeps a column without bounds from running away
_FLAT = 0.1  # of the proximal level: a column with less curvature of its own gets that level
_LEAST_KEPT = 0.1  # the share of any column's curvature that a step must leave


class Iterate(NamedTuple):
    v: Array
    """The multipliers: of the functions after the objective, and then of the rows."""
    minimiser: Minimiser
    objective: float
    values: Array
    """Of the constraints."""
    dual: float
    residual: float
    """The largest violation of the optimality conditions, as a share of its constraint's size."""


class Ascent:
    """Iterating over it takes the steps. If they end and it has `converged`, `now` is optimal."""

    def __init__(self, problem: Problem, start: Array, v: Array | None) -> None:
        self.problem, self.converged = problem, False
        f, assets = problem.functions, problem.assets
        # What each function bends by, at a move of 1/N.
        self._bending = f.curvature + (0 if f.impact is None else 0.75 * assets**0.5 * f.impact)
        slopes = np.abs(f.gradients(np.zeros(len(f.lower)), slice(1))[0, :assets])
        slope = max(float(slopes.mean()), float(self._bending[0, :assets].mean()) / assets) or 1.0
        self._usual_curvature, self._damping = slope * assets, _FIRST_DAMPING
        self._level = _FIRST_PROXIMAL * self._usual_curvature
        anchor = np.append(start, np.zeros(len(f.lower) - len(start)))
        anchor[len(anchor) - problem.rows.links :] = problem.rows.times(anchor)[
            : problem.rows.links
        ]
        self._begin_round(self._first_guess(slopes) if v is None else v, anchor)

    def __iter__(self) -> Iterator[Iterate]:
        steps, last = 0, np.inf
        while True:
            now, moved = self.now, self._moved()
            # A round need be no more exact than the anchor is.
            wanted = max(tolerances.DUAL_RESIDUAL, tolerances.ROUND_SHARE * min(moved, 1.0))
            stalled = last / 2 < now.residual < tolerances.DUAL_ACCEPTABLE
            if now.residual < wanted or stalled:
                if moved < tolerances.KKT_RESIDUAL:
                    self.converged = True
                    return
                fall = 5 if steps > 2 else 30
                self._level = max(self._level / fall, _LEAST_PROXIMAL * self._usual_curvature)
                self._begin_round(now.v, now.minimiser.x)
                steps, last = 0, np.inf
            elif (self._own_curvature(now.v) + self._rho).min() < _FLAT**2 * self._level:
                self._begin_round(now.v, now.minimiser.x)
            elif steps >= _MOST_WHEN_FLAT and 2 * np.count_nonzero(self._rho) > len(self._rho):
                return
            elif self._step() or now.residual < tolerances.DUAL_ACCEPTABLE:
                steps, last = steps + 1, now.residual
                yield self.now
            else:
                return

    def farkas_candidate(self) -> tuple[Array, Minimiser] | None:
        """The hard constraints' multipliers, if their sum seems positive all over the box.

        With them comes the point at which that sum is least. The dual function of an infeasible
        problem rises without end, and its multipliers tend to such a certificate.
        """
        problem, now, curved = self.problem, self.now, self.problem.curved
        if now.dual <= now.objective:
            return None
        v, lifted = now.v * np.isinf(problem.penalty), slice(curved, curved + problem.rows.links)
        y, first = np.append(0.0, v[:curved]), len(self._rho) - problem.rows.links
        # Of the exposures' multipliers, only the share that caps on risk account for.
        v[lifted] *= (y @ self._bending / (self._own_curvature(now.v) + self._rho))[first:]
        rho = np.full(len(self._rho), _FARKAS_PROXIMAL * self._usual_curvature)
        linear = problem.rows.transposed_times(v[curved:]) - rho * now.minimiser.x
        found = problem.functions.minimiser(y, linear, rho)
        return (v, found) if v @ self._measured(v, found.x)[2] > 0 else None

    def _first_guess(self, slopes: Array) -> Array:
        """A cap on risk starts at a tenth of the multiplier that it would have alone."""
        problem, assets = self.problem, self.problem.assets
        v, curvature = np.zeros(len(problem.lower)), problem.functions.curvature[:, :assets]
        for j in np.flatnonzero(curvature[1:].any(axis=1)):
            usual = np.maximum(curvature[j + 1], _FLAT * curvature[j + 1].mean())
            alone = np.sqrt(slopes**2 @ (1 / usual) / 2)
            v[j] = np.clip(alone / 10 - curvature[0].mean() / usual.mean(), 0, problem.penalty[j])
        return v

    def _weights(self, v: Array) -> Array:
        return np.append(1.0, v[: self.problem.curved])

    def _own_curvature(self, v: Array) -> Array:
        return np.asarray(self._weights(v) @ self._bending)

    def _begin_round(self, v: Array, anchor: Array) -> None:
        own = self._own_curvature(v)
        self._rho, self._anchor = self._level * (own < _FLAT * self._level), anchor
        self._is_proximal, self.now = bool(self._rho.any()), self._at(v)
        # The damping's metric is the Hessian's diagonal as if every column were free.
        own += self._rho
        self._free = 1 / np.maximum(own, _FLAT * np.median(own))

    def _moved(self) -> float:
        """The largest slope of the proximal term, as a share of the objective's usual slope."""
        if not self._is_proximal:
            return 0.0
        slopes = self._rho * np.abs(self.now.minimiser.x - self._anchor)
        return float(slopes.max() * self.problem.assets / self._usual_curvature)

    def _at(self, v: Array) -> Iterate:
        problem, curved, rho = self.problem, self.problem.curved, self._rho
        linear = problem.rows.transposed_times(v[curved:]) - rho * self._anchor
        found = problem.functions.minimiser(self._weights(v), linear, rho)
        objective, values, excess = self._measured(v, found.x)
        dual = objective + v @ excess + rho @ (found.x - self._anchor) ** 2 / 2
        paid = (np.abs(v) >= problem.penalty) & (v * excess > 0)
        residual = np.max(np.abs(excess) * ~paid / problem.sizes, initial=0)
        return Iterate(v, found, objective, values, float(dual), float(residual))

    def _measured(self, v: Array, x: Array) -> tuple[float, Array, Array]:
        """The objective, the constraints, and their excesses over the limits that v presses on."""
        problem, functions = self.problem, self.problem.functions.values(x)
        values = np.append(functions[1:], problem.rows.times(x))
        inside = values.clip(problem.lower, problem.upper)
        limits = np.where(v > 0, problem.upper, np.where(v < 0, problem.lower, inside))
        return float(functions[0]), values, values - limits

    def _step(self) -> bool:
        """One step with an Armijo search; False if none raises the dual function."""
        problem, now = self.problem, self.now
        gradients = problem.functions.gradients(now.minimiser.x, slice(1, None))
        hessian = problem.rows.gram(now.minimiser.sensitivity, gradients)
        metric = np.append(gradients**2 @ self._free, problem.rows.rough_diagonal(self._free))
        metric = np.maximum(metric, self._free.mean() * tolerances.LEAST_CURVATURE)
        ridge = tolerances.RIDGES[0] * (hessian.diagonal() + metric)
        hessian[np.diag_indices_from(hessian)] += (
            self._damping * min(now.residual, 1) * metric + ridge
        )
        if (p := newton_step(problem, now.v, now.values, hessian)) is None:
            return False
        falls = -p[: problem.curved] @ self._bending[1:] / (self._own_curvature(now.v) + self._rho)
        length = longest = (1 - _LEAST_KEPT) / max(float(falls.max()), 1 - _LEAST_KEPT)
        gain = float(p @ hessian @ p)
        terms = np.abs(now.v) @ problem.sizes + self._weights(now.v) @ np.abs(
            problem.functions.constant
        )
        noise = tolerances.DUAL_NOISE * (abs(now.dual) + terms)
        for _ in range(_BACKTRACKS):
            new = self._at(self._along(p, length))
            rise, expected = new.dual - now.dual, length * gain
            if rise >= _ARMIJO * expected - noise:
                cut = longest / length
                self._damping = min(
                    self._damping * (4 * cut**0.5 if cut > 1 else 0.25), _MOST_DAMPING
                )
                self.now = new
                return True
            length *= np.clip(np.nan_to_num(expected / (expected - rise) / 2), 0.1, 0.5)
        return False

    def _along(self, p: Array, length: float) -> Array:
        """A multiplier that rounding leaves just short of its penalty is put on it."""
        v, penalty = self.now.v + length * p, self.problem.penalty
        return np.where(np.abs(v) > (1 - tolerances.ROUNDING) * penalty, np.copysign(penalty, v), v)
