"""Plans on factor risk with linear costs, by semismooth Newton steps on the dual.

With Σ = B'B + D, all but the factors' exposures and a few constraints in each period is separable
by asset. Give those multipliers v. Each asset's path then has a closed form (`paths`), and the dual
function is concave and piecewise quadratic in v. Its gradient is the rows' residual, and its
generalised Hessian is −(MJM' + R), for the rows M and the paths' sensitivities J (Qi and Sun 1993).

An asset with little specific risk, such as cash, gets the term ρ(w − anchor)²/2. After each round
the anchor moves to w, and ρ falls (Rockafellar 1976).
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riskopt.solvers import tolerances
from riskopt.solvers.kernels.chains.paths import Paths
from riskopt.solvers.kernels.chains.problem import Problem, UnsuitedError
from riskopt.solvers.kernels.dual_newton.step import newton_step
from riskopt.solvers.options import Options
from riskopt.solvers.standard import Result
from riskopt.terms.forms import Quadratic
from riskopt.values import Array

__all__ = ["Problem", "UnsuitedError", "solve"]

_MOST_STEPS = 80  # more show nearly a linear program, or no feasible path
_ARMIJO, _BACKTRACKS, _FIRST_DAMPING = 1e-4, 30, 1e-2
_FLAT = 1e-2  # of the usual curvature: an asset with less gets the proximal term
_PROXIMAL = 1e-1, 1e-2, 1e-3, *[1e-4] * 12  # its ρ in each round, as a share of the same


class _Iterate(NamedTuple):
    v: Array
    path: Array
    trades: Array
    q: Array
    """The slope of each weight at zero, with the multipliers' prices."""
    values: Array
    """Of the coupling rows, less R times v."""
    dual: float
    residual: float


def solve(problem: Problem, options: Options) -> Result | None:
    """The optimum; None if the steps do not reach it."""
    paths = problem.paths
    if (paths.lower > paths.upper).any():
        return None
    usual = np.median(paths.curvature, axis=1, keepdims=True)
    is_flat = paths.curvature < _FLAT * usual
    anchor = np.clip(paths.start, paths.lower, paths.upper)
    slopes = problem.slopes[: problem.count].reshape(problem.shape)
    v, steps = _first_guess(problem, slopes, anchor), 0
    for share in _PROXIMAL:
        rho = share * usual * is_flat
        ascent = _Ascent(
            problem, replace(paths, curvature=paths.curvature + rho), slopes - rho * anchor
        )
        now, steps = ascent.run(v, steps, options)
        if now is None:
            return None
        moved = (rho / usual * np.abs(now.path - anchor)).max() * problem.shape[1]
        if moved < tolerances.DUAL_RESIDUAL:
            break
        v, anchor = now.v, now.path
    assert now is not None
    return _result(problem, ascent.paths, now, steps)


def _first_guess(problem: Problem, slopes: Array, held: Array) -> Array:
    """The factors' prices at the holdings, and a budget's at which those are best on average."""
    is_factor = problem.compliance > 0
    v = is_factor * problem.values(held) / np.where(is_factor, problem.compliance, 1)
    left = slopes + problem.prices(v) + problem.paths.curvature * held
    equalities = np.flatnonzero(
        (problem.lower == problem.upper) & np.isinf(problem.penalty) & ~is_factor
    )
    first = equalities[np.unique(problem.period[equalities], return_index=True)[1]]
    lengths = (problem.vectors**2).sum(axis=1)[problem.vector[first]]
    v[first] = -problem.values(left)[first] / np.maximum(lengths, tolerances.TINY)
    return np.asarray(v)


class _Ascent:
    """Damped Newton steps, with an Armijo search, on the dual of one proximal round."""

    def __init__(self, problem: Problem, paths: Paths, slopes: Array) -> None:
        self.problem, self.paths, self._slopes, self._damping = (
            problem,
            paths,
            slopes,
            _FIRST_DAMPING,
        )
        # The Hessian's diagonal if every ordinary asset were free. Factors have R, and need none.
        free = 1 / np.maximum(
            paths.curvature, np.median(paths.curvature, axis=1, keepdims=True) / 10
        )
        self._metric = (free @ problem.vectors.T**2)[problem.period, problem.vector]
        self._metric = np.maximum(self._metric, free.min()) * (problem.compliance == 0)

    def run(self, v: Array, steps: int, options: Options) -> tuple[_Iterate | None, int]:
        now, last = self._at(v), np.inf
        while now.residual >= tolerances.DUAL_RESIDUAL:
            acceptable = now.residual < tolerances.DUAL_ACCEPTABLE
            spent = (
                steps >= _MOST_STEPS or options.expired or (acceptable and now.residual > last / 2)
            )
            if spent or (new := self._step(now)) is None:
                return now if acceptable else None, steps
            now, last, steps = new, now.residual, steps + 1
        return now, steps

    def _at(self, v: Array) -> _Iterate:
        problem, q = self.problem, self._slopes + self.problem.prices(v)
        path = self.paths.minimiser(q)
        trades, values = self.paths.trades(path), problem.values(path) - problem.compliance * v
        inside = values.clip(problem.lower, problem.upper)
        limits = np.where(v > 0, problem.upper, np.where(v < 0, problem.lower, inside))
        dual = self.paths.cost(path, trades, q) - v @ (limits + problem.compliance * v / 2)
        paid = (np.abs(v) >= problem.penalty) & (v * (values - limits) > 0)
        residual = np.max(np.abs(values - limits) * ~paid) / max(np.abs(path).sum(axis=1).max(), 1)
        return _Iterate(v, path, trades, q, values, float(dual), float(residual))

    def _step(self, now: _Iterate) -> _Iterate | None:
        problem, penalty = self.problem, self.problem.penalty
        hessian = problem.gram(*self.paths.runs(now.path, now.trades))
        damping = self._damping * min(now.residual, 1) + tolerances.RIDGES[0]
        hessian[np.diag_indices_from(hessian)] += problem.compliance + damping * self._metric
        if (p := newton_step(problem, now.v, now.values, hessian)) is None:
            return None
        gain, length = float(p @ hessian @ p), 1.0
        noise = tolerances.DUAL_NOISE * float(abs(now.dual) + np.abs(now.q * now.path).sum())
        for _ in range(_BACKTRACKS):
            v = now.v + length * p
            at_penalty = np.abs(v) > (1 - tolerances.ROUNDING) * penalty
            new = self._at(np.where(at_penalty, np.copysign(penalty, v), v))
            rise, expected = new.dual - now.dual, length * gain
            if rise >= _ARMIJO * expected - noise:
                self._damping *= 4 if length < 1 else 1 / 4
                return new
            length *= np.clip(np.nan_to_num(expected / (expected - rise) / 2), 0.1, 0.5)
        return None


def _result(problem: Problem, paths: Paths, now: _Iterate, steps: int) -> Result:
    """The evidence is recomputed on the standard form, with no proximal term."""
    standard, x = problem.standard, np.append(now.path, now.trades)
    of_trades, of_rises = paths.subgradients(now.path, now.trades, now.q)
    (breakpoints, rises, _), gradient = standard.separable, standard.linear[0].copy()
    value = gradient @ x + standard.constant[0] + np.vdot(rises[0], np.maximum(x - breakpoints, 0))
    for _, c, form in standard.of_kind(Quadratic):
        value, gradient = value + c * form.value(x), gradient + c * form.gradient(x)
    gradient += np.append(of_rises, of_trades + paths.sell)
    y = np.append(of_trades, now.v)[: len(standard.row_lower)]
    evidence = standard.conditions(x, np.array([value]), gradient[None], y)
    of_bounds = -evidence.reduced_costs * ((x <= standard.lower) | (x >= standard.upper))
    return Result(x, of_bounds, y, np.ones(1), (evidence,), steps)
