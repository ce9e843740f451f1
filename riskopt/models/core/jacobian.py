"""How the weights of a solved model move with the means, or with one of the market's columns."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from riskopt.data.columns import Column, with_gaps
from riskopt.errors import ModelError, RiskoptError
from riskopt.models.core.reruns import Rerun
from riskopt.solvers.options import Options
from riskopt.solvers.sensitivity import Sensitivity, has_smooth_conditions, no_derivative
from riskopt.solvers.solution import Solution
from riskopt.solvers.solve import presolved
from riskopt.values import Array

Found = TypeVar("Found")

# Steps, as shares of the input's largest entry. One that is solved for must clear solvers' noise.
_IN_THE_DATA, _BETWEEN_SOLVES = 1e-5, 1e-3
_SIDES_AGREE = 0.05  # of the largest change in a weight: more than curvature gives over such a step
_NOISE = 1e-6  # of the gross weight: what two solves of one problem may differ by


def jacobian(at: Rerun, solution: Solution, name: str, options: Options) -> pd.DataFrame:
    """`at` has the strategy and the market that gave the solution."""
    if at.resolver is None:
        raise ModelError(f"jacobian is for a Model, and not {at.strategy!r}. Compare two solves.")
    market, program = at.market, at.program({}, options)
    structure = presolved(program, options).task.structure  # which restates some minimums as convex
    if not structure.one_optimum or solution.optimality != "global":
        raise ModelError(
            "jacobian needs a convex model and a proved optimum, since the weights of any other "
            "may jump. Compare two solves instead."
        )
    is_mean = name == "mean"
    values = (
        market.mean_vector if is_mean else with_gaps(Column(name), market.columns, market.assets)
    )
    size = np.abs(values[np.isfinite(values)]).max(initial=0) or 1.0

    def around(call: Callable[[Any], Found], share: float) -> Iterator[tuple[Found, Found, float]]:
        """Each entry lower and higher. One at the end of its range, as a zero cost, only rises."""
        for asset in range(len(values)):
            step = share * size * np.eye(1, len(values), asset)[0]
            down, here, up = (
                {"mean": moved} if is_mean else {"columns": {name: moved}}
                for moved in (values - step, values, values + step)
            )
            try:
                lower, distance = call(down), 2 * share * size
            except ModelError:
                lower, distance = call(here), share * size
            yield lower, call(up), distance

    if exact := has_smooth_conditions(program, solution):
        nudges = around(lambda inputs: at.program(inputs, options), _IN_THE_DATA)
        found = Sensitivity(program, solution).derivatives(nudges)
    else:
        solves = around(lambda inputs: _weights(at, inputs, options), _BETWEEN_SOLVES)
        found = _differences(solution.weights.to_numpy(), list(solves))
    table = pd.DataFrame(found + 0.0, market.assets, market.assets)
    table.attrs["method"] = "KKT system" if exact else "central differences"
    return table.rename_axis(index="weight", columns=name)


def _weights(at: Rerun, inputs: Any, options: Options) -> Array:
    try:
        return np.asarray(at.solve(inputs, None, options.restarted()).weights)
    except ModelError:
        raise
    except RiskoptError as error:
        raise no_derivative(f"a small change in the input ends in this: {error}") from error


def _differences(w: Array, solves: list[tuple[Array, Array, float]]) -> Array:
    lower, higher, distances = (np.array(each).T for each in zip(*solves, strict=True))
    rises, falls, noise = higher - w[:, None], w[:, None] - lower, _NOISE * np.abs(w).sum()
    two_sided = distances == distances.max()
    if np.abs(rises - falls)[:, two_sided].max() > _SIDES_AGREE * np.abs(rises).max() + noise:
        raise no_derivative("a small rise and a small fall in the input have different effects")
    return np.asarray((higher - lower) / distances)
