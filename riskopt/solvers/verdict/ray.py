"""The evidence that a model is unbounded: a feasible point, and a checked ray from it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from riskopt.errors import UnboundedError, listing
from riskopt.solvers.program import Program
from riskopt.solvers.tolerances import RAY, RAY_GAIN
from riskopt.solvers.verdict.candidate import Candidate
from riskopt.terms.modified import ModifiedES, ModifiedVaR
from riskopt.values import Array, brief

# Distances along the ray, in portfolios. The rounding error of a curved term limits the first two.
_FOR_THE_OBJECTIVE, _FOR_CURVED_ROWS, _FOR_LINEAR_ROWS = (1e3, 1e6, 1e9), 1e6, 1e18


class UncheckedRayError(UnboundedError):
    """A solver's word that the objective has no limit, with its direction if it gave one."""

    def __init__(self, ray: Candidate | None = None) -> None:
        super().__init__("The objective improves without limit.")
        self.ray = ray


def checked_ray(program: Program, origin: Candidate, ray: Candidate) -> UnboundedError | None:
    """The error, if the constraints hold along the ray and the objective keeps on gaining."""
    units, market = program.units, program.market
    moves = {
        name: ray.variables.get(name, 0 * start) / units.of(name)
        for name, start in origin.variables.items()
    }
    along = ray.weights / units.weights
    length = max([np.abs(along).max(), *(np.abs(move).max() for move in moves.values())])
    if not 0 < length < np.inf:
        return None

    def cleaned(move: Array) -> Array:
        return np.where(np.abs(move) > RAY * length, move / length, 0.0)

    along, moves = cleaned(along), {name: cleaned(move) for name, move in moves.items()}

    def at(distance: float) -> tuple[Array, dict[str, Array]]:
        named = {
            n: origin.variables[n] + distance * units.of(n) * move for n, move in moves.items()
        }
        return origin.weights + distance * units.weights * along, named

    for name, variable in program.variables.items():
        low, high = variable.ends(market)
        if np.isfinite(np.where(moves[name] > 0, high, low))[moves[name] != 0].any():
            return None
    for row in program.hard:
        distance = _FOR_LINEAR_ROWS if row.is_linear else _FOR_CURVED_ROWS
        w, named = at(distance)
        size = distance * row.scale * max(np.abs(along).sum(), 1.0)
        if not row.is_linear:  # what it grows to in an ordinary direction, which may be no more
            ordinary = distance * program.points[-1]
            size = np.fmax(np.abs(row.value(ordinary, named)), row.scale)
        if not (row.excess(row.value(w, named)) <= RAY * size).all():
            return None
    values = [program.direction * program.value(*at(far)) for far in _FOR_THE_OBJECTIVE]
    first, second = -np.diff(values) / np.diff(_FOR_THE_OBJECTIVE)
    if not (first > RAY_GAIN * program.scale and second > first / 2):
        return None
    return _error(program, along, [name for name, move in moves.items() if move.any()])


def _error(program: Program, along: Array, variables: list[str]) -> UnboundedError:
    start = f"The model is unbounded: {brief(program.objective)} improves without limit"
    if not along.any():
        return UnboundedError(
            f"{start} even with bounded weights. Give bounds= to its variables: "
            f"{listing(variables)}."
        )
    large = np.abs(along) >= np.abs(along).max() / 10
    sides = [
        f"{side} {listing(program.market.assets[large & (sign * along > 0)], 5)}"
        for side, sign in (("long", 1), ("short", -1))
        if (large & (sign * along > 0)).any()
    ]
    # Far along the ray the portfolio is the ray, which may lie outside an expansion's domain.
    parts = (p for _, p in program.objective.split()[0] if isinstance(p, ModifiedVaR | ModifiedES))
    notes = "".join(f" Along it, {note}" for p in parts for note in p.notes(along, program.market))
    error = UnboundedError(
        f"{start}, because nothing limits going {' and '.join(sides)}. Bound Weights() or "
        f"Leverage(), or add a limit on risk.{notes}"
    )
    error.ray = pd.Series(along, program.market.assets, name="ray")
    return error
