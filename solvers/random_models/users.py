"""What users write for themselves, beside its NumPy: non-convex formulas, and variables."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

import riskopt as ro
from solvers.random_models.cases import Rule
from solvers.random_models.formulas import Formula, Random
from solvers.random_models.samples import Sample

SWITCHED_OFF = 1e-6  # the judge's tolerance on a row, which is all that ties a weight to its switch


def nonconvex(s: Sample, rng: Random) -> Formula:
    """A `Custom` formula. Odd powers and reciprocals are convex to cvxpy, on part of the line."""
    centred, tilt = s.rows - s.mean, rng.normal(size=s.size)
    mixed = rng.normal(size=(s.size, s.size))
    mixed = (mixed + mixed.T) / 2
    # Each takes cvxpy or NumPy, and the weights.
    bodies: dict[str, Callable[[Any, Any], Any]] = {
        "skewness": lambda lib, x: lib.sum((-centred @ x) ** 3) / len(centred),
        "cubes": lambda lib, x: np.abs(tilt) @ (x - s.benchmark) ** 3,
        "fifth_power": lambda lib, x: (tilt @ x) ** 5 + lib.sum(x**2),
        "negative_reciprocal": lambda lib, x: (lib.sum(x**2) * -1 - 1) ** -1,
        "product": lambda lib, x: x[0] * x[1] - x[1] * x[2],
        "indefinite": lambda lib, x: lib.sum(lib.multiply(x, mixed @ x)),
        "concave": lambda lib, x: tilt @ x - lib.sum(x**2),
        "double_well": lambda lib, x: lib.sum(((3 * x - 1) ** 2 - 0.5) ** 2) / 10,
        "bump": lambda lib, x: lib.exp(-4 * lib.sum((x - s.benchmark) ** 2)) + 0.1 * tilt @ x,
        "log_penalty": lambda lib, x: lib.sum(lib.log(0.05 + x**2)) / 10 + tilt @ x,
    }
    name = str(rng.choice(list(bodies)))

    def written(w: Any, market: ro.Market) -> Any:
        return bodies[name](cp, w if s.wealth == 1 else w / s.wealth)

    written.__name__ = name
    return Formula(ro.Custom(written), 1, numeric=lambda x: bodies[name](np, x))


def largest_weight(s: Sample, unit: float, most: float | None = None) -> Formula:
    """A variable above every weight. It is `unit` times a share of wealth."""
    cap = ro.Variable("cap", bounds=None if most is None else (0, most * unit))
    return Formula(cap, unit, cp.max, rows=(ro.Weights() <= s.wealth / unit * cap,))


def loan(s: Sample, unit: float, most: float) -> Formula:
    """A variable for what is invested beyond the wealth, of which it is `unit` times a share."""
    owed = ro.Variable("loan", bounds=(0, most * unit))
    spent = ro.Exposure(1) - s.wealth / unit * owed == s.wealth
    return Formula(owed, unit, lambda x: cp.sum(x) - 1, rows=(spent,))


def traded(s: Sample, unit: float) -> Formula:
    """The total of a variable an asset, each above the size of its trade."""
    moved = ro.Variable("traded", "assets")
    rows = tuple(s.wealth / unit * moved >= sign * ro.Trades() for sign in (1, -1))
    return Formula(ro.Total(moved), unit, lambda x: cp.norm1(x - s.previous), rows=rows)


def switches(s: Sample, big: float, of_trades: bool) -> Rule:
    """No more positions, or trades, than the witness has, by rows with a big M."""
    on = ro.Variable("on", "assets", kind="boolean")
    moves, origin = (ro.Trades(), s.previous) if of_trades else (ro.Weights(), np.zeros(s.size))
    signs = (1,) if s.is_long and not of_trades else (1, -1)
    count = Formula(
        ro.Total(on),
        1,
        lambda x: 0 * cp.sum(x),
        lambda x: int((np.abs(x - origin) > SWITCHED_OFF).sum()),
        rows=tuple(sign * moves <= big * s.wealth * on for sign in signs),
        origin=origin,
    )
    return Rule(count, "<=", count(s.witness), "integer")
