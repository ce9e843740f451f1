"""The Newton step on the multipliers, under their signs and their penalties."""

from __future__ import annotations

from typing import Protocol

import numpy as np
from scipy.linalg import lapack

from riskopt.solvers.kernels import daqp
from riskopt.values import Array

_PIVOTS = 10  # rounds of block pivoting, after which it is taken to cycle


class Limits(Protocol):
    """Of the constraints that have multipliers."""

    lower: Array
    upper: Array
    penalty: Array


def newton_step(problem: Limits, v: Array, values: Array, hessian: Array) -> Array | None:
    """The p that maximises values'p − ½p'Hp − limit'(v + p), with |v + p| at most the penalties.

    A constraint's limit is its upper one where its multiplier is positive, and else its lower one.
    Block principal pivoting (Júdice and Pires 1994) guesses each multiplier's sign and whether it
    is at its penalty, solves for the others, and corrects all wrong guesses at once.
    """
    lower, upper, penalty = problem.lower, problem.upper, problem.penalty
    equal, broken = lower == upper, 1.0 * (values > upper) - (values < lower)
    side = first = np.where(v != 0, np.sign(v), np.where(equal & (broken == 0), 1, broken))
    capped = np.abs(v) >= penalty
    for _ in range(_PIVOTS):
        free, limit = np.flatnonzero((side != 0) & ~capped), np.where(side > 0, upper, lower)
        p = np.where(capped, np.copysign(penalty, side), 0) - v
        p[free] = 0
        if len(free):
            block = hessian.copy() if len(free) == len(v) else hessian[free][:, free]
            left = (values - hessian @ p - limit)[free]
            _, p[free], failed = lapack.dposv(block.T, left, lower=True, overwrite_a=True)
            if failed:
                break
        reached, new = values - hessian @ p, v + p
        signs = np.where(equal, np.copysign(1, new), side * (new * side > 0))
        signs = np.where(side == 0, 1.0 * (reached > upper) - (reached < lower), signs)
        stays = side * (reached - limit) >= 0
        at_penalty = np.where(capped, stays, (signs != 0) & (np.abs(new) > penalty))
        if ((signs == side) | equal).all() and (at_penalty == capped).all():
            return np.asarray(p)
        side, capped = signs, at_penalty
    nearer = np.where(upper - values < values - lower, 1, -1)
    return _within_signs(problem, v, values, hessian, np.where(first == 0, nearer, first))


def _within_signs(
    problem: Limits, v: Array, values: Array, hessian: Array, side: Array
) -> Array | None:
    """The step on which no inequality's multiplier changes sign: a QP with bounds alone."""
    equal, scale = problem.lower == problem.upper, hessian.diagonal() ** -0.5
    limit = np.where(side > 0, problem.upper, problem.lower)
    low = np.where(equal | (side < 0), -problem.penalty, 0)
    high = np.where(equal | (side > 0), problem.penalty, 0)
    slopes = (limit - values) * scale
    unit = scale * (np.abs(slopes * ((v != 0) | (slopes * side < 0))).max() or 1)
    found = daqp.solve_loosely(
        hessian * scale * scale[:, None],
        slopes * scale / unit,
        np.zeros((0, len(v))),
        (low - v) / unit,
        (high - v) / unit,
    )
    if found is None:
        return None
    held = found.multipliers
    new = np.where(held > 0, high, np.where(held < 0, low, v + found.x * unit))
    return np.asarray(new.clip(low, high) - v)
