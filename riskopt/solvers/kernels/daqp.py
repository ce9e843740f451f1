"""DAQP (Arnström, Bemporad and Axehill 2022): a dual active-set method for dense convex QPs."""

from __future__ import annotations

from typing import Any, NamedTuple

import daqp
import numpy as np

from riskopt.solvers.options import Options
from riskopt.solvers.tolerances import DAQP, ELASTIC
from riskopt.values import Array

_FAR = 1e30
_EQUALITY, _SOFT = 5, 8  # DAQP's flags


class Optimum(NamedTuple):
    x: Array
    multipliers: Array
    """Of the bounds and then of the rows; positive where an upper limit binds."""
    iterations: int


def _limits(lower: Array, upper: Array) -> tuple[Array, Array, Array]:
    sense = np.where(lower == upper, _EQUALITY, 0).astype(np.intc)
    return np.minimum(upper, _FAR), np.maximum(lower, -_FAR), sense


def solve(
    hessian: Array, linear: Array, matrix: Array, lower: Array, upper: Array, options: Options
) -> Optimum | None:
    """The least ½x'Hx + linear'x. The limits are those of x, then those of matrix @ x."""
    settings: dict[str, Any] = {"primal_tol": DAQP, "iter_limit": 20 * len(lower) + 100}
    if options.time_limit is not None:
        settings["time_limit"] = options.seconds_left
    problem = hessian, linear, np.ascontiguousarray(matrix), *_limits(lower, upper)
    x, _, flag, info = daqp.solve(*problem, **settings | options.extras("daqp"))
    return Optimum(x, info["lam"], int(info["iterations"])) if flag == 1 else None


def solve_elastic(
    hessian: Array, linear: Array, matrix: Array, lower: Array, upper: Array
) -> tuple[Optimum | None, bool]:
    """As `solve`, and whether the rows hold. If they cannot, they are broken as little as may be.

    Their multipliers are then large, and point to the variables that could restore them.
    """
    upper, lower, sense = _limits(lower, upper)
    problem = *map(np.ascontiguousarray, (hessian, linear, matrix)), upper, lower
    x, _, flag, info = daqp.solve(*problem, sense.copy(), primal_tol=DAQP)
    if not (holds := flag == 1):
        sense[len(linear) :] = _SOFT
        x, _, flag, info = daqp.solve(*problem, sense, primal_tol=DAQP, rho_soft=ELASTIC)
    return Optimum(x, info["lam"], int(info["iterations"])) if flag > 0 else None, holds


class Projector:
    """A quadratic program whose linear term alone changes."""

    def __init__(self, hessian: Array, matrix: Array, lower: Array, upper: Array) -> None:
        upper, lower, self._sense = _limits(lower, upper)
        self._data = hessian, np.ascontiguousarray(matrix), upper, lower
        self._model: daqp.Model | None = None

    def solve(self, linear: Array) -> Array | None:
        if self._model is None:
            hessian, *rest = self._data
            model = daqp.Model()
            if model.setup(hessian, linear, *rest, self._sense.copy())[0] < 0:
                return None
            self._model = model
        else:
            self._model.update(f=linear)
        x, _, flag, _ = self._model.solve()
        if flag < 1:
            self._model = None
            return None
        return np.array(x)


def solve_loosely(
    hessian: Array, linear: Array, matrix: Array, lower: Array, upper: Array
) -> Optimum | None:
    """As `solve`, for the many small steps of an SQP. Equal limits may repeat what others imply."""
    limits = np.minimum(upper, _FAR), np.maximum(lower, -_FAR), np.zeros(len(lower), np.intc)
    settings = {"primal_tol": DAQP, "iter_limit": 20 * len(lower) + 100}
    x, _, flag, info = daqp.solve(
        hessian, linear, np.ascontiguousarray(matrix), *limits, **settings
    )
    return Optimum(x, info["lam"], int(info["iterations"])) if flag == 1 else None
