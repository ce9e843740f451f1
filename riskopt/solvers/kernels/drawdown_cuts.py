"""A drawdown measure on a long path, by cutting planes on stretches of consecutive rows.

The measure is the least z + Σ rateₛ·max(drawdownₛ − z, 0). With a variable for each row in the
tail, the time would grow much faster than the path. Here one variable stands for each stretch's
share of the sum, and lies above its tangents (Birge and Louveaux 1988). Neighbouring rows share
their peak and their side of z, so few tangents are needed. They are taken between the
relaxation's optimum and a slowly moving centre, which damps its zigzag (Ben-Ameur and Neto 2007).
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from riskopt.solvers.kernels.simplex import LinearProgram
from riskopt.solvers.tolerances import SOLVER_FINE, WELL_INSIDE
from riskopt.terms.scenario_forms import Tail
from riskopt.values import Array

_LONG = 150  # rows in the tail; with fewer, a variable for each is the faster
_STRETCHES = 50  # that the tail would fill
_MOST_CUTS = 100  # in a round
_TOWARDS = 0.25  # the centre's step to the relaxation's optimum


def suits(form: Tail) -> bool:
    return form.path and form.threshold and form.rates.max() * _LONG < 1


class Stretches:
    """`variables(costs)` adds variables of zero or more to the function that has the measure."""

    def __init__(
        self, form: Tail, unit: float, variables: Callable[[Array], Array], guess: Array
    ) -> None:
        self._form, self._unit, self._variables = form, unit, variables
        self._length = int(1 / (form.rates.max() * _STRETCHES))
        self._mass = form.rates.max() * self._length
        self._threshold = int(variables(np.array([unit]))[0])
        self._levels = np.full(1 + len(form.rates) // self._length, -1)
        losses = form.losses(guess)[0]
        self._centre = np.append(
            guess, losses[form.worst(losses)[int(1 / form.rates.max())]] / unit
        )

    def grow(self, lp: LinearProgram, w: Array) -> bool:
        """Add tangents that cut off the last solve; False if it has the measure's value already."""
        point = np.append(w, lp.x[self._threshold])
        self._centre += _TOWARDS * (point - self._centre)
        for at in self._centre, point:
            stretches, slopes, constants = self._tangents(at)
            levels = np.where(self._levels[stretches] < 0, 0, lp.x[self._levels[stretches]])
            beyond = slopes @ point + constants - levels
            broken = np.flatnonzero(beyond > WELL_INSIDE * point[-1] + 2 * SOLVER_FINE)
            if len(worst := broken[np.argsort(-beyond[broken])[:_MOST_CUTS]]):
                self._add(lp, stretches[worst], slopes[worst], constants[worst])
                return True
        return False

    def _tangents(self, at: Array) -> tuple[Array, Array, Array]:
        """In the weights and z, of each stretch that has a drawdown beyond z."""
        form, (losses, since) = self._form, self._form.losses(at[:-1])
        rows = np.flatnonzero(losses > self._unit * at[-1])
        stretches, starts = np.unique(rows // self._length, return_index=True)
        shares = form.rates[rows] / self._mass
        pieces = [
            form.exposures(rows, since),
            np.full(len(rows), -self._unit),
            form.offsets(rows, since),
        ]
        sums = np.add.reduceat(np.column_stack(pieces) * (shares / self._unit)[:, None], starts)
        return stretches, sums[:, :-1], sums[:, -1]

    def _add(self, lp: LinearProgram, stretches: Array, slopes: Array, constants: Array) -> None:
        new = stretches[self._levels[stretches] < 0]
        self._levels[new] = self._variables(np.full(len(new), self._unit * self._mass))
        shared = np.append(np.arange(slopes.shape[1] - 1), self._threshold)
        columns = np.column_stack([np.broadcast_to(shared, slopes.shape), self._levels[stretches]])
        lp.constraints(
            np.column_stack([slopes, -np.ones(len(slopes))]), -constants, columns=columns
        )
